//! The recursion of Kiefer and Wolfowitz for the requests of a log, held in a heap.
//!
//! Request n arrives at t(n). With f the earliest time at which a server is free of all earlier
//! requests, it waits max(f − t(n), 0). Ties follow the engine's rule.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::event_list::EventList;
use sojourn_numerics::interrupt;

use crate::engine::{Recording, Ties};

const ROWS_BETWEEN_CHECKS: usize = 1 << 16;

/// The waits of an open loop that is served in order of arrival. That of a request which finds all
/// places taken is infinite. A `capacity` of `usize::MAX` stands for no limit.
pub fn replay_in_order(
    times: &[f64],
    durations: &[f64],
    servers: usize,
    capacity: usize,
) -> Result<Vec<f64>> {
    replay_round_robin(times, durations, servers, capacity, 1)
}

/// The same for so many replicas, which take the requests in turn.
pub fn replay_round_robin(
    times: &[f64],
    durations: &[f64],
    servers: usize,
    capacity: usize,
    replicas: usize,
) -> Result<Vec<f64>> {
    let log =
        Recording { times, durations, tokens: None, priorities: None, classes: None, users: None };
    log.check()?;
    if servers == 0 || replicas == 0 {
        return Err(Error::Input("a replay needs a server".into()));
    }
    let (origin, ties) = (log.origin(), Ties::counted_from(log.origin()));
    let mut fleet: Vec<(EventList, EventList)> =
        (0..replicas).map(|_| Default::default()).collect();
    let mut turn = 0;
    let mut waits = vec![0.0; times.len()];
    for (row, (wait, (time, duration))) in
        waits.iter_mut().zip(times.iter().zip(durations)).enumerate()
    {
        if row.is_multiple_of(ROWS_BETWEEN_CHECKS) {
            interrupt::check()?;
        }
        let (busy_until, departures) = &mut fleet[turn];
        turn = if turn + 1 == replicas { 0 } else { turn + 1 };
        let arrival = (time - origin).abs();
        while ties.is_due(departures.first(), arrival) {
            departures.pop_by(f64::INFINITY);
        }
        if departures.len() >= capacity {
            *wait = f64::INFINITY;
            continue;
        }
        let has_free_server = ties.is_due(busy_until.first(), arrival);
        let must_wait = !has_free_server && busy_until.len() == servers;
        let start = if must_wait { busy_until.first() } else { arrival };
        if has_free_server || must_wait {
            busy_until.postpone(start + duration);
        } else {
            busy_until.push(start + duration, ());
        }
        if capacity < usize::MAX {
            departures.push(start + duration, ());
        }
        *wait = start - arrival;
    }
    Ok(waits)
}

/// The number present, between the first arrival and the last departure.
pub struct Presence {
    /// The time spent with 0, 1, 2… requests present.
    pub time_with: Vec<f64>,
    /// The number that each request found.
    pub seen: Vec<i64>,
}

/// Counts those present, from the arrivals in order and the responses. A request whose response is
/// infinite was turned away.
pub fn count_present(times: &[f64], responses: &[f64]) -> Result<Presence> {
    let origin = times.first().copied().unwrap_or(0.0);
    let (ties, mut departures) = (Ties::counted_from(origin), EventList::default());
    let (mut time_with, mut seen) = (vec![0.0], Vec::with_capacity(times.len()));
    let mut clock = 0.0;
    let mut spend = |present: usize, until: f64| {
        if present == time_with.len() {
            time_with.push(0.0);
        }
        time_with[present] += until - clock;
        clock = until;
    };
    for (row, (time, response)) in times.iter().zip(responses).enumerate() {
        if row.is_multiple_of(ROWS_BETWEEN_CHECKS) {
            interrupt::check()?;
        }
        let arrival = (time - origin).abs();
        while ties.is_due(departures.first(), arrival) {
            spend(departures.len(), departures.first().min(arrival));
            departures.pop_by(f64::INFINITY);
        }
        spend(departures.len(), arrival);
        seen.push(departures.len() as i64);
        if response.is_finite() {
            departures.push(arrival + response, ());
        }
    }
    while let Some((departure, ())) = departures.pop_by(f64::INFINITY) {
        spend(departures.len() + 1, departure);
    }
    Ok(Presence { time_with, seen })
}
