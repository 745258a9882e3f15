//! The description of a model, and the choice of the code that runs it.

use crate::events::{self, Layout};
use crate::random::{Arrivals, Grid, Process, Sampler, Seed, Variates};
pub use crate::recursions::Branch;
use crate::recursions::{Driven, ForkJoin, OfferedWait, Recursion, Retrials, Workload};
use crate::system::System;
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
    Events(Layout),
}

/// The systems of `recursions`.
pub enum FastPath {
    Workload {
        service: Sampler,
        servers: usize,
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
    ForkJoin {
        branches: Vec<Branch>,
        shared: Option<Sampler>,
        branch_bits: u32,
    },
}

impl Model {
    /// An empty copy of the model.
    pub(crate) fn start(&self, seed: Seed) -> Box<dyn System> {
        match &self.kind {
            Kind::Recursion(process, path) => Box::new(Driven {
                arrivals: Arrivals::new(process, seed.child(0), self.grid),
                recursion: path.start(seed, self.grid, self.bins),
            }),
            Kind::Events(layout) => events::start(self, layout, seed),
        }
    }
}

impl FastPath {
    fn start(&self, seed: Seed, grid: Grid, bins: Bins) -> Box<dyn Recursion> {
        let (work, other) = (seed.child(1), seed.child(2));
        let services = |law| Variates::new(law, work, grid);
        match self {
            FastPath::Workload { service, servers } => {
                Box::new(Workload::new(services(service), *servers, bins))
            }
            FastPath::OfferedWait { service, servers, capacity, patience } => {
                let patience = patience.as_ref().map(|law| Variates::new(law, other, grid));
                Box::new(OfferedWait::new(services(service), patience, *servers, *capacity, bins))
            }
            FastPath::Retrial { service, servers, delay } => {
                Box::new(Retrials::new(services(service), *servers, (delay, other, grid), bins))
            }
            FastPath::ForkJoin { branches, shared, branch_bits } => {
                let bins = (bins, Bins { bits: *branch_bits, ..bins });
                Box::new(ForkJoin::new(branches, shared.as_ref(), (work, grid), bins))
            }
        }
    }
}
