//! All that is tallied of one place over one stretch of a run.

use std::mem::take;

use sojourn_numerics::vector::larger;

use super::{Output, Stay};
use crate::engine::system::System;
use crate::engine::visit::Outcome;
use crate::tallies::{Bins, Group, Histogram, Occupancy, TimeTally};

const BATCH: usize = 256;

/// A histogram that is fed one value at a time, and bins them in batches.
struct Times {
    histogram: Box<Histogram>,
    batch: Box<[f64; BATCH]>,
    batched: usize,
}

impl Times {
    fn new(bins: Bins) -> Self {
        Times {
            histogram: Box::new(Histogram::new(bins)),
            batch: Box::new([0.0; BATCH]),
            batched: 0,
        }
    }

    #[inline(always)]
    fn push(&mut self, time: f64) {
        self.batch[self.batched % BATCH] = larger(time, 0.0);
        self.batched += 1;
        if self.batched == BATCH {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        self.histogram.record(&self.batch[..take(&mut self.batched)]);
    }

    fn close(&mut self) -> TimeTally {
        self.flush();
        self.histogram.close()
    }
}

/// The times that only a station has.
struct Waits {
    of_all: Times,
    of_those_never_served: Times,
}

impl Waits {
    #[inline(never)]
    fn record_never_served(&mut self, wait: f64) {
        self.of_all.push(wait);
        self.of_those_never_served.push(wait);
    }
}

/// The times that only a language model has.
struct TokenTimes {
    first_token: Times,
    per_token: Times,
}

pub struct Tally {
    prefix: String,
    pub present: Occupancy,
    /// The number who wait, if it is counted.
    pub waiting: Option<Occupancy>,
    /// The number of replicas, if it changes.
    pub running: Option<Occupancy>,
    responses: Times,
    waits: Option<Waits>,
    held: Option<Times>,
    join_waits: Option<Times>,
    token_times: Option<Box<TokenTimes>>,
    /// The tokens of output.
    pub tokens: u64,
    /// The time of the servers that were at work.
    pub busy: f64,
    turned_away: u64,
    /// The number of stays that ended with each [`Outcome`].
    outcomes: [u64; 6],
    /// The visits that a client cancelled before their service had started.
    withdrawn: u64,
    tries: u64,
}

impl Tally {
    /// `bins` gives the range of the histograms, and the place says how fine they are.
    pub fn new(system: &System, index: usize, counts_waiting: bool, bins: Bins) -> Self {
        let place = &system.places[index];
        let times = || Times::new(Bins { bits: place.bits, atoms: place.has_atoms, ..bins });
        let has_tokens = |&station: &usize| system.stations[station].language.is_some();
        let token_times = |_| Box::new(TokenTimes { first_token: times(), per_token: times() });
        Tally {
            prefix: place.prefix.clone(),
            present: Occupancy::default(),
            waiting: counts_waiting.then(Occupancy::default),
            running: system.counts_replicas_at(index).then(Occupancy::default),
            responses: times(),
            waits: place.station.map(|_| Waits { of_all: times(), of_those_never_served: times() }),
            held: system.has_stays_at(index).then(times),
            join_waits: place.has_join.then(times),
            token_times: place.station.filter(has_tokens).map(token_times),
            tokens: 0,
            busy: 0.0,
            turned_away: 0,
            outcomes: [0; 6],
            withdrawn: 0,
            tries: 0,
        }
    }

    #[inline(always)]
    pub fn arrive(&mut self, now: f64, is_admitted: bool) {
        self.present.arrive(now, is_admitted);
        self.turned_away += u64::from(!is_admitted);
    }

    #[inline(always)]
    pub fn begin_wait(&mut self, now: f64) {
        if let Some(waiting) = &mut self.waiting {
            waiting.arrive(now, true);
        }
    }

    #[inline(always)]
    pub fn end_wait(&mut self, now: f64) {
        if let Some(waiting) = &mut self.waiting {
            waiting.depart(now);
        }
    }

    pub fn running(&mut self) -> &mut Occupancy {
        self.running.as_mut().expect("the place counts replicas")
    }

    /// The numbers that are followed through time.
    pub fn counts(&mut self) -> impl Iterator<Item = &mut Occupancy> {
        std::iter::once(&mut self.present).chain(&mut self.waiting).chain(&mut self.running)
    }

    /// Records the times and the outcome of a stay. It leaves the counts alone, since a stay may
    /// end in a later window than the one that it belongs to.
    #[inline(always)]
    pub fn record(&mut self, stay: &Stay, now: f64) {
        let response = now - stay.arrived;
        self.responses.push(response);
        self.outcomes[stay.outcome as usize] += 1;
        match (&mut self.waits, stay.wait) {
            (Some(waits), Some(wait)) => waits.of_all.push(wait),
            (Some(waits), None) => {
                waits.record_never_served(response);
                self.withdrawn += u64::from(stay.outcome == Outcome::TimedOut);
            }
            (None, _) => self.tries += u64::from(stay.tries),
        }
        if let (Some(time), Some(held)) = (stay.held, &mut self.held) {
            held.push(time);
        }
        if let (Some(time), Some(join_waits)) = (stay.join_wait, &mut self.join_waits) {
            join_waits.push(time);
        }
    }

    /// Records the times of an output. Like `record`, it leaves the count of tokens alone.
    pub fn record_output(&mut self, output: &Output) {
        let times = self.token_times.as_mut().expect("the place is at a language model");
        times.first_token.push(output.first_token);
        if let Some(time) = output.per_token {
            times.per_token.push(time);
        }
    }

    /// Records the wait of a visit that started its service and will never end.
    pub fn record_wait(&mut self, wait: f64) {
        self.waits.as_mut().expect("a visit is at a station").of_all.push(wait);
    }

    /// The number of stays that were recorded.
    pub fn recorded(&self) -> u64 {
        self.outcomes.iter().sum()
    }

    pub fn name(&self, what: &str) -> String {
        format!("{}{what}", self.prefix)
    }

    /// Moves the tallies into a group, under the names that Python reads, and starts afresh.
    pub fn close(&mut self, group: &mut Group) {
        let name = |what| format!("{}{what}", self.prefix);
        group.times.push((name("response"), self.responses.close()));
        if let Some(waits) = &mut self.waits {
            group.times.push((name("wait"), waits.of_all.close()));
            group.times.push((name("abandoned"), waits.of_those_never_served.close()));
        }
        if let Some(held) = &mut self.held {
            group.times.push((name("held"), held.close()));
        }
        if let Some(join_waits) = &mut self.join_waits {
            group.times.push((name("join_wait"), join_waits.close()));
        }
        if let Some(times) = &mut self.token_times {
            group.times.push((name("first_token"), times.first_token.close()));
            group.times.push((name("per_token"), times.per_token.close()));
            group.sums.push((name("tokens"), take(&mut self.tokens) as f64));
        }
        group.counts.push((name("in_system"), self.present.close()));
        if let Some(waiting) = &mut self.waiting {
            group.counts.push((name("in_queue"), waiting.close()));
        }
        if let Some(running) = &mut self.running {
            group.counts.push((name("running"), running.close()));
        }
        let (recorded, outcomes) = (self.recorded(), take(&mut self.outcomes));
        let numbers = [
            ("lost", take(&mut self.turned_away)),
            ("unserved", recorded - outcomes[Outcome::Served as usize]),
            ("lost_later", outcomes[Outcome::Lost as usize]),
            ("gave_up", outcomes[Outcome::GaveUp as usize]),
            ("withdrawn", take(&mut self.withdrawn)),
            ("tries", take(&mut self.tries)),
        ];
        group.sums.extend(numbers.map(|(what, number)| (name(what), number as f64)));
        group.sums.push((name("busy"), take(&mut self.busy)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::station::Discipline;
    use crate::engine::system::{Place, StationRules};
    use crate::engine::visit::Request;

    #[test]
    fn a_customer_who_gave_up_waited_for_its_whole_stay() {
        let place = Place {
            prefix: "a.".into(),
            station: Some(0),
            has_join: false,
            bits: 4,
            has_atoms: false,
            is_tallied: true,
        };
        let bins = Bins { bits: 4, floor: 0.25, doublings: 8, atoms: false, tolerance: 0.0 };
        let station = StationRules::new(1, Discipline::named("fifo").unwrap());
        let system = System::new(vec![station], vec![], vec![], vec![], vec![place]);
        let (mut tally, mut group) = (Tally::new(&system, 0, false, bins), Group::default());
        for (outcome, wait) in [(Outcome::Served, Some(1.0)), (Outcome::GaveUp, None)] {
            let request = Request::default();
            let stay = Stay { wait, ..Stay::new(request, 2.0, 0, outcome) };
            tally.record(&stay, 5.0);
        }
        tally.close(&mut group);
        let sums: Vec<_> = group.times.iter().map(|(name, times)| (&name[..], times.sum)).collect();
        assert_eq!(sums, [("a.response", 6.0), ("a.wait", 4.0), ("a.abandoned", 3.0)]);
        assert!(group.sums.contains(&("a.gave_up".into(), 1.0)));
        assert_eq!(tally.recorded(), 0);
    }
}
