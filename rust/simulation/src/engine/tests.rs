//! The router and the kernel, on small systems whose every event can be worked out by hand.

use super::Outcome::{Cancelled, GaveUp, Lost, Served};
use super::*;
use crate::random::{Grid, Process, Sampler, Seed};

const FOR_EVER: f64 = 1e6;

/// Keeps the time and the outcome with which each stay ended, by place.
struct Endings(Vec<Vec<(f64, Outcome)>>);

impl Sink for Endings {
    fn arrive(&mut self, place: usize, _: Request, now: f64, is_admitted: bool) {
        if !is_admitted {
            self.0[place].push((now, Outcome::Lost));
        }
    }

    fn begin_wait(&mut self, _: usize, _: f64) {}

    fn end_wait(&mut self, _: usize, _: f64) {}

    fn leave(&mut self, place: usize, stay: &Stay, now: f64) {
        self.0[place].push((now, stay.outcome));
    }
}

/// One server with a fixed service time.
#[derive(Clone, Copy)]
struct Server {
    service: f64,
    capacity: usize,
    patience: f64,
}

fn server(service: f64) -> Server {
    Server { service, capacity: usize::MAX, patience: FOR_EVER }
}

fn no_room(service: f64) -> Server {
    Server { capacity: 1, ..server(service) }
}

fn fork(branches: Vec<(Flow, f64)>, wait_for: usize, cancel: bool) -> Flow {
    let branches = branches.into_iter().map(|(flow, delay)| Branch { flow, delay }).collect();
    let rest = if cancel { Rest::Cancelled } else { Rest::RunOn };
    Flow::Fork(Fork { branches, wait_for, rest })
}

/// A fork that sends to the first so many stations at once.
fn plain_fork(count: usize, wait_for: usize, cancel: bool) -> Flow {
    fork((0..count).map(|station| (Flow::Visit(station), 0.0)).collect(), wait_for, cancel)
}

/// The endings of so many requests that come `gap` apart. Place i is station i, the next is that of
/// whole requests, and one more is free for a measured flow.
fn run(servers: &[Server], flow: Flow, gap: f64, requests: usize) -> Vec<Vec<(f64, Outcome)>> {
    let fifo = Discipline::named("fifo").unwrap();
    let stations =
        servers.iter().map(|s| StationRules { capacity: s.capacity, ..StationRules::new(1, fifo) });
    let demands = servers.iter().enumerate().map(|(station, server)| Demand {
        station,
        service: Some(Sampler::Constant(server.service)),
        tokens: None,
        patience: Some(Sampler::Constant(server.patience)),
        priority: 0,
        calls: None,
        may_be_blocked: false,
        places: vec![station],
    });
    let classes = vec![Class { flow, places: vec![servers.len()] }];
    let sources = vec![Source::Arrivals(Process::Renewal(Sampler::Constant(gap)))];
    let system = System::new(stations.collect(), demands.collect(), classes, sources, Vec::new());

    let mut workload = Sampled::new(&system, Seed(0), Grid(None));
    workload.begin_with_arrival(0);
    let observer = Observer::new(&system, Endings(vec![Vec::new(); servers.len() + 2]));
    let random = Randomness::new(&system, Seed(0), Grid(None));
    let mut engine = Engine::new(&system, workload, observer, &random, Ties::counted_from(0.0));
    for _ in 0..requests {
        while engine.step(f64::INFINITY) {}
        engine.admit_next();
    }
    engine.workload().stop(0);
    while engine.step(2.0 * FOR_EVER) {}
    assert!(engine.is_empty());
    engine.into_observer().sink.0
}

#[test]
fn a_trip_ends_where_it_is_lost_or_gives_up() {
    let tandem = || Flow::Series(vec![Flow::Visit(0), Flow::Visit(1), Flow::Visit(2)]);
    let ends = run(&[server(1.0), no_room(5.0), server(1.0)], tandem(), 1.0, 2);
    assert_eq!(ends[3], [(2.0, Lost), (7.0, Served)]);
    let impatient = Server { patience: 2.0, ..server(5.0) };
    let ends = run(&[server(1.0), impatient, server(1.0)], tandem(), 1.0, 2);
    assert_eq!(
        (&ends[2][..], &ends[3][..]),
        (&[(7.0, Served)][..], &[(4.0, GaveUp), (7.0, Served)][..])
    );
}

#[test]
fn a_request_finds_the_place_that_is_freed_at_that_instant_whichever_station_is_first() {
    for (first, second) in [(0, 1), (1, 0)] {
        for unit in [1.0, 0.1, std::f64::consts::PI] {
            let tandem = Flow::Series(vec![Flow::Visit(first), Flow::Visit(second)]);
            let ends = run(&[no_room(unit); 2], tandem, unit, 200);
            assert!(ends[2].iter().all(|&(_, outcome)| outcome == Served));
        }
    }
}

#[test]
fn a_quorum_leaves_the_other_branches_running_unless_it_cancels_them() {
    let servers = [server(1.0), server(2.0), server(3.0)];
    let ends = run(&servers, plain_fork(3, 2, false), 9.0, 1);
    assert_eq!((ends[2][0], ends[3][0]), ((3.0, Served), (2.0, Served)));
    let ends = run(&servers, plain_fork(3, 2, true), 9.0, 1);
    assert_eq!((ends[2][0], ends[3][0]), ((2.0, Cancelled), (2.0, Served)));
}

#[test]
fn branches_that_end_at_one_instant_are_all_served() {
    let ends = run(&[server(1.0); 3], plain_fork(3, 1, true), 9.0, 1);
    assert!(ends[..4].iter().all(|place| place == &[(1.0, Served)]));
}

#[test]
fn a_fork_fails_once_its_quorum_is_out_of_reach() {
    let servers = [no_room(5.0), Server { patience: 2.0, ..server(5.0) }, server(0.5)];
    // The second request is lost at the first branch, and gives up at the second at time 3.
    assert_eq!(run(&servers, plain_fork(3, 3, false), 1.0, 2)[3][0], (1.0, Lost));
    assert_eq!(run(&servers, plain_fork(3, 2, false), 1.0, 2)[3][0], (3.0, GaveUp));
    assert_eq!(run(&servers, plain_fork(3, 1, false), 1.0, 2)[3][1], (1.5, Served));
}

#[test]
fn a_delayed_branch_is_sent_only_if_it_is_still_needed() {
    let hedged = |delay| fork(vec![(Flow::Visit(0), 0.0), (Flow::Visit(1), delay)], 1, true);
    assert_eq!(run(&[server(3.0), server(1.0)], hedged(3.0), 9.0, 1)[1], []);
    assert_eq!(run(&[server(3.0), server(1.0)], hedged(1.0), 9.0, 1)[2], [(2.0, Served)]);
    let ends = run(&[no_room(9.0), no_room(9.0)], hedged(2.0), 1.0, 2);
    assert_eq!(ends[2], [(3.0, Lost), (9.0, Served)]);
}

#[test]
fn cancelling_reaches_into_nested_forks_and_closes_their_place() {
    let inner = fork(vec![(Flow::Visit(1), 0.0), (Flow::Visit(2), 0.0)], 2, true);
    let measured = Flow::Measured { places: vec![4], flow: Box::new(inner) };
    let outer = fork(vec![(Flow::Visit(0), 0.0), (measured, 0.0)], 1, true);
    let ends = run(&[server(2.0), server(1.0), server(5.0)], outer, 9.0, 1);
    assert_eq!(
        [1, 2, 3, 4].map(|place| ends[place][0]),
        [(1.0, Served), (2.0, Cancelled), (2.0, Served), (2.0, Cancelled)]
    );
}
