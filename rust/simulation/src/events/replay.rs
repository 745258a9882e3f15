//! A log's own customers through one station, under any order of service.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::event_list::Numbered;
use sojourn_numerics::interrupt;

use super::Facility;
use super::jobs::Job;
use super::station::{Station, Watcher};
use crate::random::{Grid, Seed};

/// What each customer met. One who is turned away has an infinite wait and response.
pub struct Replayed {
    pub arrivals: Vec<f64>,
    pub waits: Vec<f64>,
    pub responses: Vec<f64>,
    /// The time for which each held a server; infinite for one who was let in and never left.
    pub busy: Vec<f64>,
}

struct Unwatched;

impl Watcher for Unwatched {
    fn waits(&mut self, _: usize, _: f64) {}
    fn stops_waiting(&mut self, _: usize, _: f64) {}
}

/// In an open loop, `times` are the arrivals, in order and from 0. In a closed one they are the
/// pauses, and `following` has the same user's next request, or −1.
pub fn replay(
    facility: &Facility,
    (times, durations): (&[f64], &[f64]),
    priorities: Option<&[i64]>,
    following: Option<&[i64]>,
    seed: Seed,
) -> Result<Replayed> {
    let count = times.len();
    let lengths = [Some(durations.len()), priorities.map(<[_]>::len), following.map(<[_]>::len)];
    if lengths.into_iter().flatten().any(|length| length != count) {
        return Err(Error::Input("a replay needs one of each value for each customer".into()));
    }
    let after = |n: usize| following.and_then(|next| usize::try_from(next[n]).ok());
    let mut due = Numbered::default();
    let mut is_first = vec![following.is_some(); count];
    (0..count).filter_map(after).for_each(|n| is_first[n] = false);
    (0..count).filter(|&n| n == 0 || is_first[n]).for_each(|n| due.schedule(times[n].abs(), n));

    let never = vec![f64::INFINITY; count];
    let (arrivals, busy) = (vec![0.0; count], vec![0.0; count]);
    let mut met = Replayed { arrivals, waits: never.clone(), responses: never, busy };
    let mut station = Station::new(facility, seed, Grid(None));
    loop {
        let (event, arrival) = (station.next_event(), due.peek().map(|(time, _)| time));
        let left = if arrival.is_some_and(|arrival| arrival < event)
            && let Some((now, n)) = due.take_by(event)
        {
            if n.is_multiple_of(1 << 16) {
                interrupt::check()?;
            }
            if following.is_none() && n + 1 < count {
                due.schedule(times[n + 1].abs(), n + 1);
            }
            met.arrivals[n] = now;
            let priority = priorities.map_or(0, |each| each[n] as usize);
            let job = Job { trip: n, priority, arrived: now, work: durations[n], ..Job::default() };
            let is_admitted = station.arrive(job, f64::INFINITY, &mut Unwatched).is_some();
            met.busy[n] = if is_admitted { f64::INFINITY } else { 0.0 };
            (!is_admitted).then_some((n, now))
        } else if event < f64::INFINITY && (arrival.is_some() || !station.is_stuck(event)) {
            station.step(event, &mut Unwatched).map(|departure| {
                let Job { trip: n, wait, busy, arrived, .. } = departure.job;
                (met.waits[n], met.responses[n]) = (wait.unwrap_or(0.0), event - arrived);
                met.busy[n] = busy;
                (n, event)
            })
        } else {
            return Ok(met);
        };
        if let Some((next, now)) = left.and_then(|(n, now)| Some((after(n)?, now))) {
            due.schedule(now + times[next], next);
        }
    }
}
