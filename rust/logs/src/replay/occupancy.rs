//! The number present, between the first arrival and the last departure.

use sojourn_numerics::error::Result;
use sojourn_numerics::event_list::EventList;

use super::instants::{poll, same_instant};

pub struct Occupancy {
    /// The time spent with 0, 1, 2… customers present.
    pub time_with: Vec<f64>,
    /// The number that each customer found.
    pub seen: Vec<i64>,
}

/// `times` must be in order. One whose response is infinite was turned away.
pub fn occupancy(times: &[f64], responses: &[f64]) -> Result<Occupancy> {
    let origin = times.first().copied().unwrap_or(0.0);
    let mut departures = EventList::default();
    let (mut time_with, mut seen) = (vec![0.0], Vec::with_capacity(times.len()));
    let mut clock = 0.0;
    let mut spend = |present: usize, until: f64| {
        if present == time_with.len() {
            time_with.push(0.0);
        }
        time_with[present] += until - clock;
        clock = until;
    };
    for (n, (time, response)) in times.iter().zip(responses).enumerate() {
        poll(n)?;
        let arrival = (time - origin).abs();
        while let Some((departure, ())) = departures.pop_by(same_instant(arrival, origin)) {
            spend(departures.len() + 1, departure.min(arrival));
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
    Ok(Occupancy { time_with, seen })
}
