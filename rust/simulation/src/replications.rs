//! A system through time, by independent replications from time 0.
//!
//! Replication i has the same draws in every study of one seed, whichever windows are asked for.

use std::collections::BTreeSet;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use rand::RngExt;
use sojourn_numerics::error::Result;
use sojourn_numerics::sampling::Choice;

use crate::engine::{
    Engine, Observer, Randomness, Request, Sampled, System, Ties, Windows, Workload,
};
use crate::random::{Grid, Seed, Stream};
use crate::tallies::{Bins, Group};
use crate::threads::{Monitor, Threads};

const GROUPS: usize = 32;
const EVENTS_BETWEEN_CHECKS: u64 = 1 << 10;

/// The most events for which a replication goes on, given those up to the end of its last window.
fn event_budget(events_so_far: u64) -> u64 {
    30 * events_so_far + 60_000
}

pub struct Study {
    /// Sorted window edges. Two equal edges ask for one instant, at which a probe is sent in: an
    /// extra request, whose times are those of a customer who would arrive then.
    pub edges: Vec<f64>,
    /// The choice of the probe's class.
    pub probe: Choice,
    pub start: Vec<Backlog>,
    /// Whether those who come after the last window can delay those in it.
    pub later_arrivals_matter: bool,
    /// Whether only counts are wanted, so that nobody need be followed past the last window.
    pub counts_only: bool,
    pub replications: usize,
    /// The numbers of those replications that are not to be run, in rising order.
    pub left_out: Vec<usize>,
    /// The most visits that may be under way at once.
    pub most_present: usize,
    pub seed: Seed,
}

/// Requests that are present at time 0. They belong to no window.
pub struct Backlog {
    pub class: usize,
    /// The place that they have reached. Without one, they begin their flow.
    pub place: Option<usize>,
    pub count: usize,
}

#[derive(Default)]
pub struct Observed {
    /// For each group of replications, the tallies of each window.
    pub groups: Vec<Vec<Group>>,
    /// The earliest time at which a replication was given up before all its customers had left.
    pub given_up: Option<f64>,
    /// A time at which a replication came to hold too many before its last window was over. The
    /// tallies are then incomplete.
    pub overflow: Option<f64>,
    /// The number of replications that deadlocked, and the stations at which any did.
    pub deadlocks: usize,
    pub deadlocked: BTreeSet<usize>,
    /// The number of events in all replications, as a measure of their cost.
    pub events: u64,
}

impl Observed {
    fn add(&mut self, other: Observed) {
        self.groups.extend(other.groups);
        self.given_up = self.given_up.into_iter().chain(other.given_up).reduce(f64::min);
        self.overflow = self.overflow.or(other.overflow);
        self.deadlocks += other.deadlocks;
        self.deadlocked.extend(other.deadlocked);
        self.events += other.events;
    }
}

pub fn replicate(
    system: &System,
    (grid, bins): (Grid, Bins),
    study: &Study,
    threads: &Threads,
) -> Result<Observed> {
    let is_run = |number: &usize| study.left_out.binary_search(number).is_err();
    let groups = GROUPS.min(study.replications - study.left_out.len());
    let has_overflowed = AtomicBool::new(false);
    let run_group = |group: usize, monitor: &Monitor| {
        let mut observer = Observer::new(system, Windows::new(system, bins, &study.edges));
        let mut observed = Observed::default();
        for number in (0..study.replications).filter(is_run).skip(group).step_by(groups) {
            if has_overflowed.load(Relaxed) {
                break;
            }
            let seed = study.seed.child(number);
            let (workload, random) =
                (Sampled::new(system, seed, grid), Randomness::new(system, seed, grid));
            let engine = Engine::new(system, workload, observer, &random, Ties::counted_from(0.0));
            let mut replication =
                Replication { engine, study, seed, monitor, events: 0, is_overfull: false };
            replication.fill(system.sources.len());
            observed.add(replication.run()?);
            has_overflowed.fetch_or(observed.overflow.is_some(), Relaxed);
            observer = replication.end();
            monitor.report(1);
        }
        observed.groups.push(observer.sink.close());
        Ok(observed)
    };
    let mut observed = Observed::default();
    threads.map(groups, run_group)?.into_iter().for_each(|share| observed.add(share));
    Ok(observed)
}

struct Replication<'a> {
    engine: Engine<'a, Sampled, Windows>,
    study: &'a Study,
    seed: Seed,
    monitor: &'a Monitor,
    events: u64,
    is_overfull: bool,
}

impl Replication<'_> {
    /// Puts in those who are present at time 0, and starts the sources.
    fn fill(&mut self, sources: usize) {
        for source in 0..sources {
            let own = self.study.start.iter().filter(|backlog| backlog.class == source);
            self.engine.workload().begin_with_gap(source, own.map(|backlog| backlog.count).sum());
        }
        for &Backlog { class, place, count } in &self.study.start {
            self.engine.admit_backlog(Request { class: class as u32, row: 0 }, place, count);
            self.events += count as u64;
        }
        self.engine.sink().begin_replication();
    }

    /// Runs through the windows, and on until each of their customers has left or never will.
    fn run(&mut self) -> Result<Observed> {
        let (end, is_instant) = (self.engine.sink().end(), self.engine.sink().is_instant());
        // A probe goes before any other request of its instant.
        while self.run_to_arrival(end)? && !(is_instant && self.engine.now() == end) {
            if self.is_overfull {
                return Ok(Observed { overflow: Some(self.engine.now()), ..Observed::default() });
            }
            self.engine.admit_next();
        }
        if is_instant {
            self.send_probe();
        }
        let given_up = if self.study.counts_only { None } else { self.follow_past(end)? };
        let deadlocked = BTreeSet::from_iter(self.engine.deadlock());
        let (deadlocks, events) = (usize::from(!deadlocked.is_empty()), self.events);
        Ok(Observed { given_up, deadlocks, deadlocked, events, ..Observed::default() })
    }

    /// Follows the customers of the windows. If that takes too long or too much memory, gives up,
    /// and gives the time at which it did.
    fn follow_past(&mut self, end: f64) -> Result<Option<f64>> {
        // Without arrivals nothing would end the wait for a station that has closed, so the system
        // is also looked at after pauses that grow.
        let (budget, mut pause) = (event_budget(self.events), end.max(1.0) / 16.0);
        let (mut next_look, mut is_look) = (end + pause, true);
        loop {
            let now = self.engine.now();
            if !self.engine.sink().has_unfinished_stays() {
                return Ok(None);
            }
            if self.events > budget || self.is_overfull || now > 1e200 {
                return Ok(Some(now));
            }
            if is_look && self.engine.is_at_rest() && !self.will_a_batch_fill() {
                return Ok(None);
            }
            is_look = !self.run_to_arrival(next_look)?;
            if is_look {
                pause *= 1.5;
                next_look += pause;
            } else {
                let request = self.engine.admit_next();
                if !self.study.later_arrivals_matter {
                    self.engine.workload().stop(request.class as usize);
                }
            }
        }
    }

    fn will_a_batch_fill(&mut self) -> bool {
        self.engine.workload().next_arrival() < f64::INFINITY
            && self.engine.awaiting_arrivals().next().is_some()
    }

    /// Carries out all events up to the next arrival, and gives true. If `limit` comes first, stops
    /// there and gives false.
    fn run_to_arrival(&mut self, limit: f64) -> Result<bool> {
        loop {
            self.events += 1;
            if self.events.is_multiple_of(EVENTS_BETWEEN_CHECKS) {
                self.check()?;
            }
            if !self.engine.step(limit) {
                return Ok(self.engine.workload().next_arrival() <= limit);
            }
        }
    }

    #[cold]
    fn check(&mut self) -> Result<()> {
        self.is_overfull = self.engine.present() > self.study.most_present;
        self.monitor.check()
    }

    fn send_probe(&mut self) {
        let mut generator = self.seed.of(Stream::Probe, 0).scalar();
        let source = self.study.probe.at(generator.random());
        self.engine.sink().open_instant();
        if let Some(request) = self.engine.workload().take_extra_arrival(source, generator.random())
        {
            self.engine.admit(request);
        }
        self.engine.sink().close_instant();
    }

    /// Gives the observer back, ready for the next replication.
    fn end(mut self) -> Observer<Windows> {
        self.engine.for_each_visit(|windows, visit, places, window| {
            if let Some(wait) = visit.wait {
                windows.note_never_finished(places, window, wait);
            }
        });
        self.engine.sink().end_replication();
        self.engine.into_observer()
    }
}
