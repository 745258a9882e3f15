//! A model as it is simulated: a system for the engine or for a fast path, and how to tally it.

use crate::engine::{Balancer, System};
use crate::random::{Grid, Process, Sampler, Seed, Stream, Variates};
pub use crate::recursions::{Branch, ExtraTallies, MachineRules};
use crate::recursions::{FifoFleet, FifoQueue, ForkJoin, Line, OfferedWait, Recursion, Retrials};
use crate::tallies::Bins;

pub struct Model {
    pub kind: Kind,
    pub grid: Grid,
    pub bins: Bins,
    /// How many customers to take between restarts of the clock.
    pub block: usize,
}

pub enum Kind {
    Recursion(Process, FastPath),
    Events {
        system: System,
        /// The source whose fresh arrival to an empty system starts the future anew, if any does.
        regenerating: Option<usize>,
    },
}

/// The systems of `recursions`.
pub enum FastPath {
    Fifo {
        service: Sampler,
        servers: usize,
        extra: ExtraTallies,
    },
    Fleet {
        service: Sampler,
        servers: usize,
        replicas: usize,
        balancer: Balancer,
    },
    OfferedWait {
        service: Sampler,
        servers: usize,
        capacity: Option<usize>,
        patience: Option<Sampler>,
    },
    Retrial {
        service: Sampler,
        servers: usize,
        delay: Sampler,
    },
    Line {
        machines: Vec<MachineRules>,
        machine_bits: u32,
    },
    ForkJoin {
        branches: Vec<Branch>,
        shared: Option<Sampler>,
        branch_bits: u32,
        /// Whether each branch has tallies of its own.
        tallied: Vec<bool>,
    },
}

impl FastPath {
    /// An empty copy of the system.
    pub(crate) fn start(&self, seed: Seed, grid: Grid, bins: Bins) -> Box<dyn Recursion> {
        let (work, other) = (seed.of(Stream::Service, 0), seed.of(Stream::Patience, 0));
        let services = |law| Variates::new(law, work, grid);
        match self {
            FastPath::Fifo { service, servers, extra } => {
                Box::new(FifoQueue::new(services(service), *servers, bins, *extra))
            }
            FastPath::Fleet { service, servers, replicas, balancer } => {
                let balancer = (*balancer, seed.of(Stream::Station, 0));
                Box::new(FifoFleet::new(services(service), (*servers, *replicas), balancer, bins))
            }
            FastPath::OfferedWait { service, servers, capacity, patience } => {
                let patience = patience.as_ref().map(|law| Variates::new(law, other, grid));
                Box::new(OfferedWait::new(services(service), patience, *servers, *capacity, bins))
            }
            FastPath::Retrial { service, servers, delay } => {
                Box::new(Retrials::new(services(service), *servers, (delay, other, grid), bins))
            }
            FastPath::Line { machines, machine_bits } => {
                let bins = (bins, Bins { bits: *machine_bits, ..bins });
                Box::new(Line::new(machines, (seed, grid), bins))
            }
            FastPath::ForkJoin { branches, shared, branch_bits, tallied } => {
                let bins = (bins, Bins { bits: *branch_bits, ..bins });
                Box::new(ForkJoin::new(branches, shared.as_ref(), (work, grid), bins, tallied))
            }
        }
    }
}
