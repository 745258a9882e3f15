//! The first-come-first-served queue on given customers, from an empty system.
//!
//! Customer n arrives at t(n) and needs s(n). With f the earliest time at which one of the c
//! servers is free of earlier customers, it waits w(n) = max(f − t(n), 0) and leaves at
//! t(n) + w(n) + s(n). This is the recursion of Kiefer and Wolfowitz, "On the theory of queues with
//! many servers", held in a heap. A customer who leaves at the instant of an arrival leaves first.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

const POLL_EVERY: usize = 1 << 16;

/// Times of at least zero, earliest first. Such floats are ordered as their bits are.
#[derive(Default)]
struct Agenda(BinaryHeap<Reverse<u64>>);

impl Agenda {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn push(&mut self, time: f64) {
        self.0.push(Reverse(time.to_bits()));
    }

    fn pop_by(&mut self, limit: f64) -> Option<f64> {
        let earliest = f64::from_bits(self.0.peek()?.0);
        (earliest <= limit).then(|| {
            self.0.pop();
            earliest
        })
    }
}

/// The latest time that only rounding sets apart from `time`, as it does 0.1 + 0.2 from 0.3.
fn same_instant(time: f64, origin: f64) -> f64 {
    time + 4.0 * f64::EPSILON * (time + origin.abs())
}

/// Each customer's wait, or infinity for one who finds all `capacity` places taken.
/// `times` must be in order.
pub fn waits(
    times: &[f64],
    durations: &[f64],
    servers: usize,
    capacity: Option<usize>,
) -> Result<Vec<f64>> {
    if servers == 0 || times.len() != durations.len() {
        return Err(Error::Input("a replay needs a server, and a duration for each time".into()));
    }
    let origin = times.first().copied().unwrap_or(0.0);
    let (mut busy_until, mut departures) = (Agenda::default(), Agenda::default());
    let mut waits = Vec::with_capacity(times.len());
    for (n, (time, duration)) in times.iter().zip(durations).enumerate() {
        if n % POLL_EVERY == 0 {
            interrupt::check()?;
        }
        let arrival = (time - origin).abs();
        let now = same_instant(arrival, origin);
        while departures.pop_by(now).is_some() {}
        if capacity.is_some_and(|places| departures.len() >= places) {
            waits.push(f64::INFINITY);
            continue;
        }
        let limit = if busy_until.len() < servers { now } else { f64::INFINITY };
        let start = busy_until.pop_by(limit).filter(|&free| free > now).unwrap_or(arrival);
        busy_until.push(start + duration);
        if capacity.is_some() {
            departures.push(start + duration);
        }
        waits.push(start - arrival);
    }
    Ok(waits)
}

/// The number present, between the first arrival and the last departure.
pub struct Occupancy {
    /// The time spent with 0, 1, 2… customers present.
    pub time_with: Vec<f64>,
    /// The number that each customer found.
    pub seen: Vec<i64>,
}

pub fn occupancy(times: &[f64], durations: &[f64], waits: &[f64]) -> Result<Occupancy> {
    let origin = times.first().copied().unwrap_or(0.0);
    let mut departures = Agenda::default();
    let (mut time_with, mut seen) = (vec![0.0], Vec::with_capacity(times.len()));
    let mut clock = 0.0;
    let mut spend = |present: usize, until: f64| {
        if present == time_with.len() {
            time_with.push(0.0);
        }
        time_with[present] += until - clock;
        clock = until;
    };
    for (n, ((time, duration), wait)) in times.iter().zip(durations).zip(waits).enumerate() {
        if n % POLL_EVERY == 0 {
            interrupt::check()?;
        }
        let arrival = (time - origin).abs();
        while let Some(departure) = departures.pop_by(same_instant(arrival, origin)) {
            spend(departures.len() + 1, departure.min(arrival));
        }
        spend(departures.len(), arrival);
        seen.push(departures.len() as i64);
        if wait.is_finite() {
            departures.push(arrival + wait + duration);
        }
    }
    while let Some(departure) = departures.pop_by(f64::INFINITY) {
        spend(departures.len() + 1, departure);
    }
    Ok(Occupancy { time_with, seen })
}
