//! The trees of a trace through their services, from an empty system.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use crate::engine::{
    ByService, ClientRules, Demand, Engine, Flow, Journeys, Observer, Place, Randomness, Recorded,
    RecordedTrees, Recording, Records, StationRules, System, Ties, TreeRouter, Trees, Workload,
};
use crate::random::{Grid, Sampler, Seed, Stream, Variates};
use crate::replay::has_run_away;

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
    /// Whether it was stopped there, since retries had run away.
    pub is_cut_short: bool,
    /// How often batches were started short, since nobody was left to complete them.
    pub standstills: usize,
}

/// What each visit meets. `requests` gives the arrivals, and its durations are not used. The seed is
/// for all that the trace does not show.
///
/// The run ends when nothing can move any more. After a deadlock, some visits have `never_left`.
pub fn replay_trees(
    services: Vec<Service>,
    clients: &[ClientRules],
    requests: Recording,
    trees: Trees,
    seed: Seed,
) -> Result<Replayed> {
    requests.check()?;
    trees.check(services.len(), clients.len())?;
    if requests.times.len() != trees.roots.len() {
        return Err(Error::Input("a replay of trees needs a root for each request".into()));
    }
    let seeds: Vec<Seed> = (0..services.len()).map(|service| seed.child(service)).collect();
    let patience = services.iter().zip(&seeds).map(|(service, seed)| {
        service.patience.as_ref().map(|law| Variates::new(law, seed.child(3), Grid(None)))
    });
    let workload = RecordedTrees::new(Recorded::new(requests, None), trees, patience.collect());
    let mut stations: Vec<_> = services.into_iter().map(|service| service.station).collect();
    for (service, station) in stations.iter_mut().enumerate() {
        for skill in station.teams.iter_mut().flat_map(|team| team.skills.iter_mut().flatten()) {
            *skill = workload.visitors().class_at(service, *skill);
        }
    }
    let system = system_of(stations);
    let observer = Observer::new(&system, ByService::new(&system.stations, &trees));
    let random = Randomness { stations: seeds, routing: seed, grid: Grid(None) };
    let router = TreeRouter::new(&workload, clients, seed.of(Stream::Routing, 0));
    let ties = Ties::counted_from(requests.origin());
    let mut engine = Engine::with_router(&system, router, workload, observer, &random, ties);

    let has_batches = system.stations.iter().any(|station| station.batching.is_some());
    let (mut is_cut_short, mut standstills) = (false, 0);
    for events in 1_u64.. {
        if events.is_multiple_of(EVENTS_BETWEEN_CHECKS) {
            interrupt::check()?;
            is_cut_short = has_run_away(trees.rows(), engine.router().visits(), engine.present());
            if is_cut_short {
                break;
            }
        }
        // Shifts and vacations go on for ever, so the end need not show as a lack of events.
        if engine.workload().next_arrival() == f64::INFINITY {
            if has_batches && engine.is_at_rest() && engine.stop_awaiting_arrivals() {
                standstills += 1;
                continue;
            }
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
    let visits: Vec<_> =
        (0..system.stations.len()).map(|service| engine.workload().visits_to(service)).collect();
    let (router, observer) = engine.into_parts();
    let services = observer.sink.close(end, &visits);
    Ok(Replayed { journeys: router.into_journeys(), services, end, is_cut_short, standstills })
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::{Discipline, Outcome};

    /// Two requests, at 0 and 1. Each works for 1, makes a call that takes 4, and works for 2.
    const PAIR: Trees = Trees {
        roots: &[0, 1],
        services: &[0, 0, 1, 1],
        ranks: &[0, 1, 2, 3],
        parents: &[-1, -1, 0, 1],
        levels: &[0; 4],
        turns: &[-1, -1, 0, 0],
        pauses: &[0.0; 4],
        first_work: &[1.0, 1.0, 4.0, 4.0],
        last_work: &[2.0, 2.0, 0.0, 0.0],
        ways_there: &[0.0; 4],
        ways_back: &[0.0; 4],
        timeouts: &[f64::INFINITY; 4],
        priorities: None,
        classes: None,
        clients: None,
    };

    fn pool(servers: usize) -> StationRules {
        StationRules::new(servers, Discipline::named("fifo").unwrap())
    }

    fn run(stations: [StationRules; 2], trees: Trees) -> Result<Replayed> {
        let services = stations.map(|station| Service { station, patience: None });
        let times = &[0.0, 1.0];
        let requests = Recording {
            times,
            durations: times,
            tokens: None,
            priorities: None,
            classes: None,
            users: None,
        };
        replay_trees(services.into(), &[], requests, trees, Seed(0))
    }

    #[test]
    fn a_worker_is_held_while_its_call_waits() {
        let found = run([pool(2), pool(1)], PAIR).unwrap();
        assert_eq!(found.journeys.replied, [7.0, 11.0, 5.0, 9.0]);
        assert_eq!(found.journeys.held, [4.0, 7.0, 0.0, 0.0]);
        assert_eq!(found.services[0].busy, [7.0, 10.0]);
    }

    #[test]
    fn a_lost_call_ends_its_caller() {
        let found = run([pool(2), StationRules { capacity: 1, ..pool(1) }], PAIR).unwrap();
        assert_eq!((found.journeys.outcomes[1], found.journeys.replied[1]), (Outcome::Lost, 2.0));
        assert!(found.services.iter().all(|records| records.never_left == 0));
    }

    #[test]
    fn a_service_that_calls_itself_can_deadlock() {
        let found = run([pool(2), pool(1)], Trees { services: &[0; 4], ..PAIR }).unwrap();
        assert_eq!(found.services[0].never_left, 4);
    }

    #[test]
    fn a_parent_that_is_no_row_is_refused() {
        assert!(run([pool(1), pool(1)], Trees { parents: &[-1, -1, 0, 4], ..PAIR }).is_err());
    }
}
