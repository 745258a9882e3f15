//! Whether a system comes back after a surge of extra requests.
//!
//! A run starts empty, gets the surge on top of its ordinary arrivals, and counts who is present at
//! each place. It has *recovered* when an ordinary arrival finds every count at or below its healthy
//! limit. It has *run away* when a count passes the ceiling. Otherwise it *lasts* to its end.
//!
//! Without a surge, run i has the same draws as replication i of a study with the same seed.

use std::ops::Range;

use rand::RngExt;
use sojourn_numerics::error::Result;
use sojourn_numerics::sampling::Choice;

use crate::engine::{
    Engine, Needs, Observer, Outcome, Randomness, Request, Sampled, Sink, Stay, System, Ties,
    Workload,
};
use crate::random::{Grid, Seed, Stream};
use crate::threads::{Monitor, Threads};

/// The number of equal stretches of time in which a run is tallied.
const STRETCHES: usize = 4;
const EVENTS_BETWEEN_CHECKS: u64 = 1 << 12;
/// The row that marks a request of the surge.
const EXTRA: u32 = 1;
/// A tipping point is found to within this share of itself, or to one request.
const RESOLUTION: f64 = 0.01;

/// The rules by which runs are judged.
pub struct Criteria {
    /// The choice of an extra request's class.
    pub classes: Choice,
    /// The highest healthy count at each place. Without any, no run recovers.
    pub healthy: Vec<usize>,
    /// The time before which a run does not count as recovered.
    pub settle: f64,
    pub end: f64,
    /// The count from which a line does not come back, and what each extra request adds to it.
    pub ceiling: f64,
    pub ceiling_per_request: f64,
    /// A run that has taken so many events ends there.
    pub most_events: u64,
    pub seed: Seed,
}

/// Extra requests: some at time 0, and more that are spread evenly over a duration.
#[derive(Clone, Copy)]
pub struct Surge {
    /// The place that those of the first class have reached. The other classes have the places that
    /// follow it. Without one, they begin their flow.
    pub place: Option<usize>,
    pub at_once: usize,
    pub later: usize,
    pub duration: f64,
}

impl Surge {
    /// When the request with this number comes. It is infinite past the last.
    fn time_of(&self, number: usize) -> f64 {
        if number < self.at_once {
            0.0
        } else if number < self.at_once + self.later {
            self.duration * (number + 1 - self.at_once) as f64 / self.later as f64
        } else {
            f64::INFINITY
        }
    }

    /// A surge of so many requests, which are divided as those of this one are.
    fn with_size(self, size: usize) -> Self {
        let later = size * self.later / (self.at_once + self.later).max(1);
        Surge { at_once: size - later, later, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Recovered,
    RanAway,
    Lasted,
}

/// What one place saw in one stretch.
#[derive(Clone, Copy, Default)]
pub struct Seen {
    /// The means over time of the count, and of its square. They are integrals until it is over.
    pub mean: f64,
    pub mean_square: f64,
    pub arrived: f64,
    pub served: f64,
}

pub struct Run {
    pub fate: Fate,
    /// The last time at which it was seen healthy.
    pub last_healthy: f64,
    /// For each stretch that was completed, by place.
    pub stretches: Vec<Vec<Seen>>,
    pub events: u64,
}

/// The smallest burst from which one run did not recover, if any tried was so large.
pub struct TippingPoint {
    pub burst: Option<usize>,
    pub events: u64,
}

/// A system, and the rules by which its runs are judged.
pub struct Experiment<'a> {
    pub system: &'a System,
    pub grid: Grid,
    pub criteria: &'a Criteria,
}

impl Experiment<'_> {
    /// The runs with these numbers, each under the same surge.
    pub fn runs(&self, surge: Surge, numbers: Range<usize>, threads: &Threads) -> Result<Vec<Run>> {
        threads.map(numbers.len(), |index, monitor| self.run(surge, numbers.start + index, monitor))
    }

    /// The tipping point of each of these runs, among the surges that have this `shape`. The search
    /// starts at `guess`, and ends at `most`.
    pub fn tipping_points(
        &self,
        shape: Surge,
        (guess, most): (usize, usize),
        numbers: Range<usize>,
        threads: &Threads,
    ) -> Result<Vec<TippingPoint>> {
        threads.map(numbers.len(), |index, monitor| {
            let mut events = 0;
            let burst = least_that_tips(guess, most, |size| {
                let run = self.run(shape.with_size(size), numbers.start + index, monitor)?;
                events += run.events;
                Ok(run.fate != Fate::Recovered)
            })?;
            Ok(TippingPoint { burst, events })
        })
    }

    fn run(&self, surge: Surge, number: usize, monitor: &Monitor) -> Result<Run> {
        let Experiment { system, grid, criteria } = *self;
        let seed = criteria.seed.child(number);
        let mut workload = Sampled::new(system, seed, grid);
        (0..system.sources.len()).for_each(|source| workload.begin_with_gap(source, 0));
        let extra = surge.at_once + surge.later;
        let ceiling = criteria.ceiling + criteria.ceiling_per_request * extra as f64;
        let observer = Observer::new(system, Counts::new(system, ceiling as usize));
        let (random, ties) = (Randomness::new(system, seed, grid), Ties::counted_from(0.0));
        let mut engine = Engine::new(system, WithSurge(workload), observer, &random, ties);
        let mut classes = seed.of(Stream::Probe, 0).scalar();

        let stretch = criteria.end / STRETCHES as f64;
        let (mut sent, mut events, mut last_healthy, mut stretches) = (0, 0, 0.0, Vec::new());
        let (mut next_extra, mut next_edge) = (surge.time_of(0), stretch);
        let fate = loop {
            events += 1;
            if events % EVENTS_BETWEEN_CHECKS == 0 {
                monitor.check()?;
                if events > criteria.most_events {
                    break Fate::Lasted;
                }
            }
            if engine.sink().has_run_away {
                break Fate::RanAway;
            }
            if engine.step(next_extra.min(next_edge)) {
                continue;
            }
            // One of three things is due: an extra request, the end of a stretch, or an arrival.
            let now = engine.now();
            if now >= next_extra {
                let class = criteria.classes.at(classes.random());
                let place = surge.place.map(|first| first + class);
                engine.admit_at(Request { class: class as u32, row: EXTRA }, place);
                sent += 1;
                next_extra = surge.time_of(sent);
            } else if now >= next_edge {
                stretches.push(engine.sink().close(now, stretch));
                if stretches.len() == STRETCHES {
                    break Fate::Lasted;
                }
                next_edge += stretch;
            } else {
                if engine.sink().are_within(&criteria.healthy) {
                    last_healthy = now;
                    if now >= criteria.settle {
                        break Fate::Recovered;
                    }
                }
                engine.admit_next();
            }
        };
        Ok(Run { fate, last_healthy, stretches, events })
    }
}

/// Steps away from the guess in strides that double, and then bisects. No burst at all never tips.
fn least_that_tips(
    guess: usize,
    most: usize,
    mut tips: impl FnMut(usize) -> Result<bool>,
) -> Result<Option<usize>> {
    let resolution = |burst: usize| ((RESOLUTION * burst as f64) as usize).max(1);
    let (mut safe, mut tipping) = (0, None);
    let (mut burst, mut stride) = (guess.clamp(1, most), 2 * resolution(guess));
    loop {
        if tips(burst)? {
            tipping = Some(burst);
        } else {
            safe = burst;
        }
        burst = match tipping {
            None if safe == most => return Ok(None),
            None => most.min(safe + stride),
            Some(high) if high - safe <= resolution(high) => {
                return Ok(Some((safe + high).div_ceil(2)));
            }
            Some(high) => high.saturating_sub(stride).max((safe + high) / 2),
        };
        stride *= 2;
    }
}

/// The ordinary workload. The end of an extra request sets no user thinking.
struct WithSurge(Sampled);

impl Workload for WithSurge {
    #[inline(always)]
    fn next_arrival(&self) -> f64 {
        self.0.next_arrival()
    }

    #[inline(always)]
    fn take_arrival(&mut self) -> Request {
        self.0.take_arrival()
    }

    #[inline(always)]
    fn needs(&mut self, request: Request, demand: usize) -> Needs {
        self.0.needs(request, demand)
    }

    #[inline(always)]
    fn request_ended(&mut self, request: Request, now: f64) {
        if request.row != EXTRA {
            self.0.request_ended(request, now);
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Count {
    present: usize,
    since: f64,
    seen: Seen,
}

impl Count {
    #[inline(always)]
    fn pass_to(&mut self, now: f64) {
        let area = self.present as f64 * (now - self.since);
        self.seen.mean += area;
        self.seen.mean_square += area * self.present as f64;
        self.since = now;
    }
}

/// The sink, which keeps the number present at each place.
struct Counts {
    places: Vec<Count>,
    ceiling: usize,
    has_run_away: bool,
}

impl Counts {
    fn new(system: &System, ceiling: usize) -> Self {
        Counts { places: vec![Count::default(); system.places.len()], ceiling, has_run_away: false }
    }

    fn are_within(&self, limits: &[usize]) -> bool {
        let mut pairs = self.places.iter().zip(limits);
        !limits.is_empty() && pairs.all(|(count, &limit)| count.present <= limit)
    }

    /// Hands over what was seen in the stretch of this length that ends now.
    fn close(&mut self, now: f64, length: f64) -> Vec<Seen> {
        let close = |count: &mut Count| {
            count.pass_to(now);
            let seen = std::mem::take(&mut count.seen);
            Seen { mean: seen.mean / length, mean_square: seen.mean_square / length, ..seen }
        };
        self.places.iter_mut().map(close).collect()
    }
}

impl Sink for Counts {
    #[inline(always)]
    fn arrive(&mut self, place: usize, _: Request, now: f64, is_admitted: bool) {
        let count = &mut self.places[place];
        count.pass_to(now);
        count.seen.arrived += 1.0;
        count.present += usize::from(is_admitted);
        self.has_run_away |= count.present > self.ceiling;
    }

    fn counts_waiting(&self, _: usize) -> bool {
        false
    }

    fn begin_wait(&mut self, _: usize, _: f64) {}

    fn end_wait(&mut self, _: usize, _: f64) {}

    #[inline(always)]
    fn leave(&mut self, place: usize, stay: &Stay, now: f64) {
        let count = &mut self.places[place];
        count.pass_to(now);
        count.seen.served += f64::from(stay.outcome == Outcome::Served);
        count.present -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_burst_that_tips_is_found_from_any_guess() {
        let search = |guess, least| least_that_tips(guess, 5000, |burst| Ok(burst >= least));
        for guess in [1, 7, 98, 4000, 9000] {
            for least in [1, 2, 98, 150] {
                assert_eq!(search(guess, least).unwrap(), Some(least));
            }
            assert!(search(guess, 3000).unwrap().is_some_and(|burst| burst.abs_diff(3000) <= 15));
            assert_eq!(search(guess, 5001).unwrap(), None);
        }
    }
}
