//! The trees of a trace through their services, from an empty system.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use crate::engine::{
    ByService, Demand, Engine, Flow, Journeys, Observer, Place, Randomness, Recorded,
    RecordedTrees, Recording, Records, StationRules, System, Ties, TreeRouter, Trees, Workload,
};
use crate::random::{Grid, Sampler, Seed, Variates};

/// A look at every service costs more than an event, so it is taken only now and then.
const EVENTS_BETWEEN_CHECKS: u64 = 1 << 12;

pub struct Service {
    pub station: StationRules,
    pub patience: Option<Sampler>,
}

pub struct Replayed {
    pub journeys: Journeys,
    /// The records of each service. Those of a visit that was never sent are 0.
    pub services: Vec<Records>,
    /// The time at which the run ended.
    pub end: f64,
}

/// What each visit meets. `requests` gives the arrivals, and its durations are not used. The seed is
/// for all that the trace does not show.
///
/// The run ends when nothing can move any more. After a deadlock, some visits have `never_left`.
pub fn replay_trees(
    services: Vec<Service>,
    requests: Recording,
    trees: Trees,
    seed: Seed,
) -> Result<Replayed> {
    requests.check()?;
    trees.check(services.len())?;
    if requests.times.len() != trees.roots.len() {
        return Err(Error::Input("a replay of trees needs a root for each request".into()));
    }
    let seeds: Vec<Seed> = (0..services.len()).map(|service| seed.child(service)).collect();
    let patience = services.iter().zip(&seeds).map(|(service, seed)| {
        service.patience.as_ref().map(|law| Variates::new(law, seed.child(3), Grid(None)))
    });
    let workload = RecordedTrees::new(Recorded::new(requests, None), trees, patience.collect());
    let system = system_of(services.into_iter().map(|service| service.station).collect());
    let observer = Observer::new(&system, ByService::new(&system.stations, &trees));
    let random = Randomness { stations: seeds, routing: seed, grid: Grid(None) };
    let (router, ties) = (TreeRouter::new(trees), Ties::counted_from(requests.origin()));
    let mut engine = Engine::with_router(&system, router, workload, observer, &random, ties);

    for events in 1_u64.. {
        if events.is_multiple_of(EVENTS_BETWEEN_CHECKS) {
            interrupt::check()?;
        }
        // Shifts and vacations go on for ever, so the end need not show as a lack of events.
        if engine.workload().next_arrival() == f64::INFINITY {
            let is_stuck = events.is_multiple_of(EVENTS_BETWEEN_CHECKS) && engine.is_at_rest();
            if is_stuck || engine.router().is_idle() {
                break;
            }
        }
        if !engine.step(f64::INFINITY) {
            if engine.now() == f64::INFINITY {
                break;
            }
            engine.admit_next();
        }
    }
    let end = engine.now();
    let (router, observer) = engine.into_parts();
    Ok(Replayed { journeys: router.into_journeys(), services: observer.sink.close(end), end })
}

/// A station and a place for each service. The flows are empty, since the trees take their part.
fn system_of(stations: Vec<StationRules>) -> System {
    let mut demands = Vec::new();
    for service in 0..stations.len() {
        for stays in [false, true] {
            debug_assert_eq!(demands.len(), TreeRouter::demand(service, stays));
            let calls = stays.then(|| Flow::Series(Vec::new()));
            demands.push(Demand { calls, ..Demand::recorded(service, vec![service]) });
        }
    }
    let places = (0..stations.len()).map(Place::recorded).collect();
    System::new(stations, demands, Vec::new(), Vec::new(), places)
}
