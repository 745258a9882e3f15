//! A system through time, by independent replications from time 0.
//!
//! Replication i has the same draws in every study of one seed, whichever windows are asked for.

use rand::RngExt;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::sampling::Choice;

use super::Layout;
use super::diary::Diary;
use super::engine::{Engine, Router, WithRouter, route};
use crate::model::Model;
use crate::random::Seed;
use crate::tallies::Group;
use crate::threads::{Monitor, Threads};

const GROUPS: usize = 32;
const MOST_PRESENT: usize = 30_000_000;
/// After the last window, customers are followed for this many times the events so far, and a few.
const PATIENCE: (u64, u64) = (30, 60_000);

pub struct Study {
    /// Of the windows, in order. Two equal ones make an instant, at which a customer is sent in.
    pub edges: Vec<f64>,
    /// The source of that customer.
    pub probe: Choice,
    /// Those present at time 0, by source.
    pub start: Vec<usize>,
    /// Whether those who come after the last window can delay those in it.
    pub later_arrivals_matter: bool,
    pub replications: usize,
    pub seed: Seed,
}

#[derive(Default)]
pub struct Observed {
    /// For each group of replications, the tallies of each window.
    pub groups: Vec<Vec<Group>>,
    /// The earliest time at which a replication was given up with customers still open.
    pub given_up: Option<f64>,
    /// Of all replications, as a measure of their cost.
    pub events: u64,
}

impl Observed {
    fn add(&mut self, other: Observed) {
        self.groups.extend(other.groups);
        self.given_up = self.given_up.into_iter().chain(other.given_up).reduce(f64::min);
        self.events += other.events;
    }
}

pub fn replicate(
    model: &Model,
    layout: &Layout,
    study: &Study,
    threads: &Threads,
) -> Result<Observed> {
    let groups = GROUPS.min(study.replications);
    let each = |group: usize, monitor: &Monitor| {
        route(layout, Share { model, layout, study, group, groups, monitor })
    };
    let mut observed = Observed::default();
    threads.map(groups, each)?.into_iter().for_each(|share| observed.add(share));
    Ok(observed)
}

/// The replications of one group.
struct Share<'a> {
    model: &'a Model,
    layout: &'a Layout,
    study: &'a Study,
    group: usize,
    groups: usize,
    monitor: &'a Monitor,
}

impl WithRouter for Share<'_> {
    type Output = Result<Observed>;

    fn with<R: Router + 'static>(self, router: impl Fn(Seed) -> R) -> Self::Output {
        let Share { model, layout, study, monitor, .. } = self;
        let mut diary = Diary::new(layout, model.bins, &study.edges);
        let mut observed = Observed::default();
        for number in (self.group..study.replications).step_by(self.groups) {
            let seed = study.seed.child(number);
            let mut engine = Engine::new(router(seed), diary, model, layout, seed);
            observed.add(follow(&mut engine, study, seed, monitor)?);
            let floor = &mut engine.floor;
            floor.books.turn_over(floor.stations.iter_mut().flat_map(|station| station.jobs()));
            diary = engine.floor.books;
            monitor.report(1);
        }
        observed.groups.push(diary.close());
        Ok(observed)
    }
}

/// One replication, until every customer of the windows has left or never will, or until it is
/// given up. Its tallies stay in the diary.
fn follow<R: Router>(
    engine: &mut Engine<R, Diary>,
    study: &Study,
    seed: Seed,
    monitor: &Monitor,
) -> Result<Observed> {
    let (observer, end) = (engine.sources.len(), engine.floor.books.end());
    // Only those present at the start arrive at time 0, and only the probe at its instant.
    let is_instant = engine.floor.books.is_instant();
    let apart = |time: f64| {
        if time == 0.0 || (is_instant && time == end) {
            time.next_up().max(f64::MIN_POSITIVE)
        } else {
            time
        }
    };
    for (source, &count) in study.start.iter().enumerate() {
        (0..count).for_each(|_| engine.router.arrive(source, &mut engine.floor));
        engine.arrivals.set(source, apart(engine.sources[source].first_time()));
    }
    engine.arrivals.set(observer, end);
    let (mut arrivals, mut most, mut pause) = (0, None, end.max(1.0) / 16.0);
    let mut events = study.start.iter().sum::<usize>() as u64;
    let given_up = loop {
        monitor.check()?;
        events += engine.run_on(monitor)?;
        let (now, source) = (engine.arrivals.earliest(), engine.arrivals.winner());
        let floor = &mut engine.floor;
        if source < observer {
            let is_over = most.is_some() && !study.later_arrivals_matter;
            let next =
                if is_over { f64::INFINITY } else { apart(now + engine.sources[source].draw()) };
            engine.arrivals.set(source, next);
            engine.router.arrive(source, floor);
            arrivals += 1;
        } else {
            if most.is_none() && is_instant {
                floor.books.look();
                engine.router.arrive(study.probe.at(seed.child(6).scalar().random()), floor);
            }
            most.get_or_insert(PATIENCE.0 * events + PATIENCE.1);
            engine.arrivals.set(observer, now + pause);
            pause *= 1.5;
        }
        if arrivals % 1024 == 0 && floor.stations.iter().any(|s| s.present() > MOST_PRESENT) {
            return Err(Error::TooLarge(format!(
                "a simulated line grew past {MOST_PRESENT} customers, which is all that memory allows"
            )));
        }
        let Some(most) = most else { continue };
        if floor.books.open == 0 {
            break None;
        }
        if events > most || now > 1e200 {
            break Some(now);
        }
        if source == observer
            && engine.router.next_event() == f64::INFINITY
            && floor.stations.iter().all(|station| station.is_stuck(now))
        {
            break None;
        }
    };
    Ok(Observed { groups: Vec::new(), given_up, events })
}
