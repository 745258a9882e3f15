//! The requests of a log through one station, from an empty system.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use crate::engine::{
    Class, ClientRules, Demand, Engine, FleetRules, Flow, Observer, Place, Randomness, Recorded,
    Recording, Records, Requests, Service, Sink, StationRules, System, Ties, Tried, Tries,
    Workload,
};
use crate::random::{Grid, Sampler, Seed, Stream, Variates};
pub use crate::recursions::{count_present, replay_in_order, replay_round_robin};

const EVENTS_BETWEEN_CHECKS: u64 = 1 << 16;
/// A replay follows so many visits for each row, and the spare ones beyond.
const MOST_VISITS_PER_ROW: usize = 6;
const SPARE_VISITS: usize = 10_000_000;
const SPARE_PRESENT: usize = 2_000_000;

/// What each request meets. The seed is for all that the log does not show: patience, setups,
/// vacations and a random order.
pub fn replay(
    station: StationRules,
    patience: Option<Sampler>,
    log: Recording,
    seed: Seed,
) -> Result<Records> {
    let sink = Requests::new(&station, log.times.len(), log.users.is_some());
    let system = one_station(station, None, log);
    let (sink, end, standstills) = run(&system, patience, log, sink, seed, |_, _| false)?;
    let mut records = Records { standstills, ..sink.close(end) };
    restore_digits(&mut records, &system.stations[0], log.durations.iter().copied());
    Ok(records)
}

/// The same under a client, whose retries bring the same work. Gives None if they run away.
pub fn replay_tries(
    station: StationRules,
    patience: Option<Sampler>,
    client: ClientRules,
    log: Recording,
    seed: Seed,
) -> Result<Option<Tried>> {
    let (sink, mut is_cut_short) = (Tries::new(&station, log.times.len()), false);
    let system = one_station(station, Some(client), log);
    let (sink, end, standstills) = run(&system, patience, log, sink, seed, |sink, present| {
        is_cut_short = has_run_away(log.times.len(), sink.count(), present);
        is_cut_short
    })?;
    if is_cut_short {
        return Ok(None);
    }
    let mut tried = sink.close(end);
    tried.tries.standstills = standstills;
    let durations = tried.rows.iter().map(|&row| log.durations[row as usize]);
    restore_digits(&mut tried.tries, &system.stations[0], durations);
    Ok(Some(tried))
}

/// Whether retries have made so many `visits` of a log's rows, or have left so many `present`, that
/// they would outgrow the memory.
pub(crate) fn has_run_away(rows: usize, visits: usize, present: usize) -> bool {
    let in_proportion = MOST_VISITS_PER_ROW * rows;
    visits > (SPARE_VISITS + in_proportion).min(u32::MAX as usize / 2)
        || present > SPARE_PRESENT + in_proportion
}

/// Runs a log to its end, and gives the sink, the time and the `standstills` of its records.
/// `must_stop` is asked now and then, with the number present.
fn run<S: Sink>(
    system: &System,
    patience: Option<Sampler>,
    log: Recording,
    sink: S,
    seed: Seed,
    mut must_stop: impl FnMut(&S, usize) -> bool,
) -> Result<(S, f64, usize)> {
    log.check()?;
    if system.stations[0].servers == 0 {
        return Err(Error::Input("a replay needs a server".into()));
    }
    if system.stations[0].language.is_some() && log.tokens.is_none() {
        return Err(Error::Input("a language model needs the tokens of each request".into()));
    }
    let patience = patience.map(|law| Variates::new(&law, seed.child(3), Grid(None)));
    let routing = seed.of(Stream::Routing, 0);
    let random = Randomness { stations: vec![seed], routing, grid: Grid(None) };
    let (workload, observer) = (Recorded::new(log, patience), Observer::new(system, sink));
    let mut engine =
        Engine::new(system, workload, observer, &random, Ties::counted_from(log.origin()));

    let mut standstills = 0;
    for events in 0_u64.. {
        if events.is_multiple_of(EVENTS_BETWEEN_CHECKS) {
            interrupt::check()?;
            let present = engine.present();
            if must_stop(engine.sink(), present) {
                break;
            }
        }
        // Shifts and vacations go on for ever, so the end does not show as a lack of events.
        if engine.workload().next_arrival() == f64::INFINITY && engine.is_at_rest() {
            if engine.stop_awaiting_arrivals() {
                standstills += 1;
                continue;
            }
            break;
        }
        if !engine.step(f64::INFINITY) {
            debug_assert!(engine.now() < f64::INFINITY, "a system without events is at rest");
            engine.admit_next();
        }
    }
    let end = engine.now();
    Ok((engine.into_observer().sink, end, standstills))
}

fn one_station(station: StationRules, client: Option<ClientRules>, log: Recording) -> System {
    let demand = Demand::recorded(0, vec![Tries::VISITS]);
    let class = |_| match client {
        None => Class { flow: Flow::Visit(0), places: Vec::new() },
        Some(_) => {
            let flow = Flow::Retried { client: 0, flow: Box::new(Flow::Visit(0)) };
            Class { flow, places: vec![Tries::REQUESTS] }
        }
    };
    let last_class = log.classes.into_iter().flatten().copied().max().unwrap_or(0);
    let classes = (0..=last_class).map(class).collect();
    let mut places = vec![Place::recorded(0)];
    if client.is_some() {
        places.push(Place { station: None, ..Place::recorded(0) });
    }
    System::new(vec![station], vec![demand], classes, Vec::new(), places)
        .with_clients(client.into_iter().collect())
}

/// A response is the difference of two readings of the clock, which has fewer digits than the log's
/// durations. At full speed it is at least the wait plus the duration, and just that if nothing can
/// interrupt or slow a service.
fn restore_digits(
    records: &mut Records,
    station: &StationRules,
    durations: impl Iterator<Item = f64>,
) {
    if !station.speed.is_empty() || !station.has_identical_servers() {
        return;
    }
    let runs_through = matches!(station.discipline.service, Service::Uninterrupted)
        && station.roster.as_ref().is_none_or(|roster| !roster.interrupts);
    for (row, (response, duration)) in records.responses.iter_mut().zip(durations).enumerate() {
        if !records.gave_up[row] && !records.cancelled[row] {
            let pace_in = |fleet: &FleetRules| fleet.pace_of(records.replicas[row] as usize);
            let pace = station.fleet.as_ref().map_or(1.0, pace_in);
            let least = records.waits[row] + duration / pace;
            *response = if runs_through { least } else { response.max(least) };
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use sojourn_numerics::schedule::Schedule;

    use super::*;
    use crate::engine::{Discipline, Roster};

    const DISCIPLINES: [&str; 7] =
        ["fifo", "preemptive", "lifo", "random", "shortest-first", "srpt", "processor-sharing"];

    fn station(servers: usize, discipline: &str) -> StationRules {
        StationRules::new(servers, Discipline::named(discipline).unwrap())
    }

    fn open<'a>(times: &'a [f64], durations: &'a [f64]) -> Recording<'a> {
        Recording { times, durations, tokens: None, priorities: None, classes: None, users: None }
    }

    fn run(station: StationRules, log: Recording) -> Records {
        replay(station, None, log, Seed(1)).unwrap()
    }

    #[test]
    fn two_who_share_a_server_go_at_half_speed() {
        let records = run(station(1, "processor-sharing"), open(&[0.0, 1.0], &[3.0, 1.0]));
        assert_eq!(records.responses, [4.0, 2.0]);
        assert_eq!((records.seen, records.time_with_present), (vec![0, 1], vec![0.0, 2.0, 2.0]));
    }

    #[test]
    fn a_user_waits_for_the_reply() {
        let log = Recording { users: Some(&[0, 1, 1]), ..open(&[0.0, 0.0, 1.0], &[2.0; 3]) };
        let records = run(station(1, "fifo"), log);
        assert_eq!((records.arrivals, records.waits), (vec![0.0, 0.0, 5.0], vec![0.0, 2.0, 0.0]));
    }

    #[test]
    fn a_departure_frees_its_place_for_an_arrival_at_that_instant_under_every_discipline() {
        for (origin, gap) in [(0.0, PI), (0.0, 0.1), (1.7e9, PI), (0.0, 1e-9 / 3.0)] {
            let times: Vec<f64> = (0..1000).map(|n| origin + f64::from(n) * gap).collect();
            for discipline in DISCIPLINES {
                let no_room = StationRules { capacity: 1, ..station(1, discipline) };
                let records = run(no_room, open(&times, &[gap; 1000]));
                assert!(records.waits.iter().all(|&wait| wait == 0.0), "{discipline}, {gap}");
            }
        }
    }

    #[test]
    fn the_recursion_gives_the_waits_of_the_engine() {
        for unit in [1.0, 0.1, PI] {
            let times: Vec<f64> = (0..600).map(|n| unit * f64::from(3 * n + n * n % 3)).collect();
            let durations: Vec<f64> = (0..600).map(|n| unit * f64::from(n * n * n % 17)).collect();
            for (servers, capacity) in [(1, 1), (1, 4), (3, 3), (3, 5), (3, usize::MAX)] {
                let fast = replay_in_order(&times, &durations, servers, capacity).unwrap();
                let rules = StationRules { capacity, ..station(servers, "fifo") };
                let records = run(rules, open(&times, &durations));
                let agree = |(a, b): (&f64, &f64)| a == b || (a - b).abs() < 1e-11 * a.min(*b);
                let responses: Vec<f64> = fast.iter().zip(&durations).map(|(w, d)| w + d).collect();
                let seen = count_present(&times, &responses).unwrap().seen;
                assert!(seen.into_iter().eq(records.seen.iter().map(|&n| i64::from(n))));
                assert!(
                    fast.iter().zip(&records.waits).all(agree),
                    "{unit}, {servers}, {capacity}"
                );
            }
        }
    }

    #[test]
    fn a_customer_gives_up_during_a_setup() {
        let rules = StationRules { setup: Some(Sampler::Constant(3.0)), ..station(1, "fifo") };
        let patience = Some(Sampler::Constant(2.0));
        let records = replay(rules, patience, open(&[0.0, 1.0], &[4.0; 2]), Seed(1)).unwrap();
        assert_eq!((records.gave_up, records.responses), (vec![true, false], vec![2.0, 6.0]));
        assert_eq!(records.time_with_waiting, [4.0, 2.0, 1.0]);
    }

    #[test]
    fn a_roster_that_closes_leaves_customers_behind() {
        let servers = Schedule { values: vec![1.0, 0.0], ends: vec![2.0, 3.0], repeats: false };
        for (interrupts, never_left) in [(false, 1), (true, 2)] {
            let roster = Some(Roster { servers: servers.clone().into(), interrupts });
            let records =
                run(StationRules { roster, ..station(1, "fifo") }, open(&[0.0; 2], &[3.0; 2]));
            assert_eq!(records.never_left, never_left);
        }
    }
}
