//! Simulation of the steady state of any model.
//!
//! A pilot run chooses where runs are cut (`pilot`, `cuts`). Independent streams then share the
//! customers, and tally them in groups of whole cycles, from whose scatter the caller makes
//! intervals. Streams and groups depend on the seed and the number of customers, and never on the
//! number of threads.

mod cuts;
mod pilot;
mod settings;
mod simulator;
mod stream;

pub use cuts::{Limits, Renovation, Scheme};
pub use pilot::Plan;
use settings::GROUPS;
pub use settings::Settings;
use sojourn_numerics::error::Result;
use stream::Stream;

use crate::model::Model;
use crate::tallies::Group;
use crate::threads::Threads;

/// The fewest customers for which another stream is started.
const SHORTEST_STREAM: u64 = 100_000;

pub struct Run {
    pub plan: Plan,
    pub streams: usize,
    pub tallies: Tallies,
}

#[derive(Default)]
pub struct Tallies {
    pub groups: Vec<Group>,
    /// The cuts that were found, and the searches that were given up.
    pub cuts: u64,
    pub failures: u64,
    /// The customers before the first group of each stream.
    pub discarded: u64,
}

pub fn simulate(model: &Model, settings: &Settings, threads: &Threads) -> Result<Run> {
    let Settings { customers, seed, most_present, .. } = *settings;
    let quiet = Threads { progress: &|_| (threads.progress)(0), ..*threads };
    let pilot = |_, monitor: &_| {
        pilot::plan(&mut Stream::new(model, seed.child(0), most_present, monitor), settings)
    };
    let plan = quiet.map(1, pilot)?.remove(0);

    let shortest = SHORTEST_STREAM.max(4 * plan.warm_up);
    let streams = 1 << (customers / shortest).clamp(1, GROUPS as u64).ilog2();
    let parts = threads.map(streams, |index, monitor| {
        let mut stream = Stream::new(model, seed.child(index + 1), most_present, monitor);
        let share = (customers + index as u64) / streams as u64;
        tally(&mut stream, plan.scheme, share, (GROUPS / streams) as u64)
    })?;
    let mut tallies = Tallies::default();
    for part in parts {
        tallies.groups.extend(part.groups);
        tallies.cuts += part.cuts;
        tallies.discarded += part.discarded;
        tallies.failures += part.failures;
    }
    Ok(Run { plan, streams, tallies })
}

/// Ends group g at the first cut after g/`groups` of the customers.
fn tally(stream: &mut Stream, scheme: Scheme, customers: u64, groups: u64) -> Result<Tallies> {
    let mut tallies = Tallies::default();
    // A cut that falls inside a group adds nothing to an interval, so few are looked for; but for
    // the paper's event all are, since its cycles are what its user wants to see.
    let (window, spacing) = match scheme {
        Scheme::Renovation(Renovation { window, limits: Some(_), .. }) => (window as u64, 1),
        Scheme::Renovation(Renovation { window, .. }) => {
            (window as u64, 128 * window as u64 + 16384)
        }
        _ => (0, u64::MAX),
    };
    let allowance = 2 * customers + 8 * window;
    match scheme {
        Scheme::Regeneration => {}
        Scheme::Renovation(_) => tallies.failures += u64::from(!stream.seek(scheme, allowance)?),
        Scheme::BatchMeans { warm_up } => stream.advance(warm_up)?,
    }
    stream.system.close();
    let start = stream.served;
    tallies.discarded = start;
    for group in 1..=groups {
        let target =
            start + (u128::from(customers) * u128::from(group) / u128::from(groups)) as u64;
        if stream.served >= target {
            continue;
        }
        while stream.served < target {
            stream.advance((target - stream.served).saturating_sub(window).clamp(1, spacing))?;
            let found = stream.seek(scheme, start + allowance)?;
            *(if found { &mut tallies.cuts } else { &mut tallies.failures }) += 1;
        }
        tallies.groups.push(stream.system.close());
    }
    Ok(tallies)
}
