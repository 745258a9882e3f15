//! One station, driven by hand.

use super::*;
use crate::engine::flow::Flow;
use crate::engine::observer::{Observer, PoolId, Requests};
use crate::engine::system::{Class, Demand, StationRules, System};
use crate::engine::ties::Ties;
use crate::engine::visit::{Outcome, Request};
use crate::engine::workload::Needs;
use crate::random::{Grid, Seed};

/// A station with one server and room for two, which nobody observes.
fn station() -> (AnyStation, Observer<Requests>) {
    let plain = StationRules::new(1, Discipline::named("fifo").unwrap());
    let rules = StationRules { capacity: 2, ..plain };
    let sink = Requests::new(&rules, 0, false);
    let demand = Demand::recorded(0, Vec::new());
    let class = Class { flow: Flow::Visit(0), places: vec![] };
    let system = System::new(vec![rules], vec![demand], vec![class], vec![], vec![]);
    let (mut observer, id) = (Observer::new(&system, sink), PoolId { station: 0, replica: 0 });
    let random = (Seed(0), Grid(None));
    (AnyStation::new(id, &system.stations[0], random, 0.0, &mut observer), observer)
}

fn arrival(work: f64, patience: f64) -> Arrival {
    let (request, needs) =
        (Request::default(), Needs { work, tokens: Default::default(), patience, priority: 0 });
    Arrival { request, task: None, demand: 0, needs, stays: false, balancer: 0 }
}

fn next_outcome(station: &mut AnyStation, observer: &mut Observer<Requests>) -> Option<Outcome> {
    let time = station.next_event();
    station.fire(Ties::counted_from(0.0), time, observer).0.map(|departure| departure.outcome)
}

#[test]
fn a_visit_that_makes_calls_holds_its_server_and_its_place_until_it_leaves() {
    let (mut station, mut observer) = station();
    let caller = || Arrival { stays: true, ..arrival(1.0, f64::INFINITY) };
    let [first, second] = [(); 2].map(|()| station.arrive(caller(), 0.0, &mut observer).unwrap().0);
    assert_eq!(next_outcome(&mut station, &mut observer), Some(Outcome::Served));
    assert_eq!(station.next_event(), f64::INFINITY);

    assert_eq!(station.arrive(caller(), 5.0, &mut observer), None);
    station.leave(first, Outcome::Served, 5.0, &mut observer);
    assert_eq!((station.next_event(), station.visit(second).wait), (6.0, Some(5.0)));
}

#[test]
fn a_customer_whose_wait_equals_its_patience_is_served() {
    let (mut station, mut observer) = station();
    station.arrive(arrival(0.1 + 0.2, 0.0), 0.0, &mut observer);
    station.arrive(arrival(1.0, 0.3), 0.0, &mut observer);
    // The event between the two services is the deadline, which was cancelled.
    let outcomes = [(); 3].map(|()| next_outcome(&mut station, &mut observer));
    assert_eq!(outcomes, [Some(Outcome::Served), None, Some(Outcome::Served)]);
}

#[test]
fn a_cancelled_visit_leaves_no_server_held() {
    let (mut station, mut observer) = station();
    let first = station.arrive(arrival(9.0, 0.0), 0.0, &mut observer).unwrap().0;
    station.arrive(arrival(1.0, 2.0), 0.0, &mut observer);
    assert_eq!(next_outcome(&mut station, &mut observer), Some(Outcome::GaveUp));
    station.leave(first, Outcome::Cancelled, 2.0, &mut observer);
    station.arrive(arrival(1.0, 0.0), 2.0, &mut observer);
    assert_eq!((station.present(), station.next_event()), (1, 3.0));
}
