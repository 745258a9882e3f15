//! A queue through time: Poisson arrivals and servers that follow schedules, first come first
//! served.
//!
//! [`rules`] has the states and their moves, and [`uniformization`] carries probabilities forward.
//! A [`Chain`] records the course of the system, as far as it is asked. [`census`] reads counts off
//! that course, and [`customers`] follows arriving customers into later steps.

mod census;
mod customers;
mod jump;
mod mass;
mod rules;
mod uniformization;

use std::collections::HashMap;

pub use census::Census;
use mass::Mass;
pub use mass::Row;
use rules::{Rules, States};
pub use rules::{Station, Subject};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::schedule::{Schedule, has_reached};
use uniformization::{Flow, Stretch};

/// Past this many stored numbers, the oldest details are dropped, to be computed again if needed.
const MOST_STORED: usize = 20_000_000;
/// A law that changes by less than this in a whole stretch has reached its steady state.
const STEADY: f64 = 2e-14;
const CYCLE_TOLERANCE: f64 = 1e-10;
const MOST_CYCLES: usize = 200_000;

pub struct Schedules {
    pub arrival_rate: Schedule,
    pub servers: Schedule,
    /// A factor on the rates of service.
    pub pace: Schedule,
}

/// A period in which no scheduled value changes.
#[derive(Clone, Copy)]
struct Step<'a> {
    start: f64,
    end: f64,
    rules: Rules<'a>,
}

impl Step<'_> {
    /// The time from which to follow a customer who arrives at `time`. Within an endless step any
    /// time will do, and an early one keeps the digits of a short wait.
    fn clock(&self, time: f64) -> f64 {
        if self.end == f64::INFINITY { self.start } else { time }
    }
}

/// The model, with no record of its course.
struct Model {
    states: States,
    schedules: Schedules,
}

impl Model {
    fn step_at(&self, time: f64) -> Step<'_> {
        let Schedules { arrival_rate, servers, pace } = &self.schedules;
        let steps @ [rate, servers, pace] = [arrival_rate, servers, pace].map(|s| s.step_at(time));
        let (arrival_rate, servers, pace) = (rate.value, servers.value as usize, pace.value);
        Step {
            start: steps.iter().fold(0.0, |latest, step| latest.max(step.start)),
            end: steps.iter().fold(f64::INFINITY, |first, step| first.min(step.end)),
            rules: Rules { states: &self.states, arrival_rate, servers, pace },
        }
    }

    /// Each step that overlaps the time from `start` to `end`, with the part that does.
    fn steps(&self, start: f64, end: f64) -> impl Iterator<Item = (Step<'_>, f64, f64)> {
        let cut = move |from: f64| {
            let step = self.step_at(from);
            (from < end).then_some((
                step,
                from,
                if has_reached(step.end, end) { end } else { step.end },
            ))
        };
        std::iter::successors(cut(start), move |last| cut(last.2))
    }
}

/// A part of a step, with the law at its start and the integral of the law over it.
struct Slice {
    start: f64,
    end: f64,
    law: Mass,
    integral: Mass,
}

/// The course of the system during one step.
struct Record {
    start: f64,
    /// The law just before the step, and the servers then.
    entry: (Mass, usize),
    slices: Vec<Slice>,
    /// The law at the end of the slices, and whether it has stopped changing.
    last: Mass,
    is_steady: bool,
}

impl Record {
    fn new(step: Step, entry: (Mass, usize)) -> Self {
        let last = step.rules.change_servers(Subject::System, &entry.0, entry.1);
        Self { start: step.start, entry, slices: Vec::new(), last, is_steady: false }
    }

    fn reached(&self) -> f64 {
        self.slices.last().map_or(self.start, |slice| slice.end)
    }

    fn stored(&self) -> usize {
        self.slices.iter().map(|slice| slice.law.size() + slice.integral.size()).sum()
    }
}

#[derive(Default)]
struct Course {
    records: Vec<Record>,
    stored: usize,
    /// The time that was last asked for, and the law then.
    cursor: Option<(f64, Mass)>,
}

fn system(rules: Rules) -> Flow {
    Flow { rules, subject: Subject::System, feed: None }
}

/// The law after `time` has passed within one step, and the integral of the law over that time.
fn advance(rules: Rules, law: &Mass, mut time: f64) -> Result<(Mass, Mass)> {
    let (mut law, mut integral) = (vec![law.clone()], Mass::default());
    while time > 0.0 {
        let Stretch { length, ends, integrals } = system(rules).stretch(&law, time)?;
        integral.add_scaled(1.0, &integrals[0]);
        (law, time) = (ends, time - length);
    }
    Ok((law.remove(0), integral))
}

impl Course {
    /// The record of the step that holds `time`, carried on at least to `until`.
    fn record(&mut self, model: &Model, time: f64, until: f64) -> Result<&Record> {
        loop {
            let last = self.records.len() - 1;
            let step = model.step_at(self.records[last].start);
            if !has_reached(time, step.end) {
                break;
            }
            self.extend(model, last, step.end)?;
            let entry = (self.records[last].last.clone(), step.rules.servers);
            self.records
                .push(Record::new(Step { start: step.end, ..model.step_at(step.end) }, entry));
        }
        let index = self.records.partition_point(|record| has_reached(time, record.start)) - 1;
        self.extend(model, index, until)?;
        Ok(&self.records[index])
    }

    fn extend(&mut self, model: &Model, index: usize, until: f64) -> Result<()> {
        if self.stored > MOST_STORED {
            for (_, record) in self.records.iter_mut().enumerate().filter(|(i, _)| *i != index) {
                (record.slices, record.last, record.is_steady) =
                    (Vec::new(), Mass::default(), false);
            }
            self.stored = 0;
        }
        let record = &mut self.records[index];
        let step = Step { start: record.start, ..model.step_at(record.start) };
        if record.last.size() == 0 {
            *record = Record::new(step, std::mem::take(&mut record.entry));
        }
        while record.reached() < until.min(step.end) && !record.is_steady {
            let (start, law) = (record.reached(), vec![record.last.clone()]);
            let left = (step.end - start).min(f64::MAX);
            let Stretch { length, mut ends, mut integrals } =
                system(step.rules).stretch(&law, left)?;
            let [law] = <[Mass; 1]>::try_from(law).unwrap_or_default();
            record.last = ends.remove(0);
            record.is_steady = length < left && record.last.distance(&law) < STEADY;
            let end = if length < left { start + length } else { step.end };
            self.stored += law.size() + integrals[0].size();
            record.slices.push(Slice { start, end, law, integral: integrals.remove(0) });
        }
        Ok(())
    }

    fn law_at(&mut self, model: &Model, time: f64) -> Result<Mass> {
        let cursor = self.cursor.take();
        let record = self.record(model, time, time)?;
        let Some(slice) = record.slices.get(record.slices.partition_point(|s| s.end <= time))
        else {
            return Ok(record.last.clone());
        };
        let nearer = cursor.as_ref().filter(|(at, _)| slice.start < *at && *at <= time);
        let (from, law) = nearer.map_or((slice.start, &slice.law), |(at, law)| (*at, law));
        let (law, _) = advance(model.step_at(time).rules, law, time - from)?;
        self.cursor = Some((time, law.clone()));
        Ok(law)
    }

    /// The integral of the law from `start` to `end`, which lie within one step.
    fn integral(&mut self, model: &Model, start: f64, end: f64) -> Result<Mass> {
        let (rules, mut sum) = (model.step_at(start).rules, Mass::default());
        let first = self.law_at(model, start)?;
        let record = self.record(model, start, end)?;
        let overlapping = &record.slices[record.slices.partition_point(|s| s.end <= start)..];
        let mut reached = None;
        for slice in overlapping.iter().take_while(|slice| slice.start < end) {
            if start <= slice.start && slice.end <= end {
                sum.add_scaled(1.0, &slice.integral);
                continue;
            }
            let (from, law) =
                if start > slice.start { (start, &first) } else { (slice.start, &slice.law) };
            let (law, part) = advance(rules, law, slice.end.min(end) - from)?;
            sum.add_scaled(1.0, &part);
            reached = Some((slice.end.min(end), law));
        }
        sum.add_scaled((end - record.reached().max(start)).max(0.0), &record.last);
        self.cursor = reached;
        Ok(sum)
    }
}

/// The law of the system at one time, from which a [`Chain`] can start.
pub struct Snapshot {
    /// The row, the number present and the probability of each state.
    pub cells: Vec<(usize, usize, f64)>,
    /// The servers at that time, on which the meaning of a row depends.
    pub servers: usize,
}

pub struct Chain {
    model: Model,
    course: Course,
    /// A cache, by time of arrival, of that customer's law at the end of its step.
    at_step_end: HashMap<(u64, Subject), Mass>,
}

impl Chain {
    /// A chain with `start` customers present at time 0, none of whom has had any service.
    pub fn new(station: Station, schedules: Schedules, start: usize) -> Self {
        let states = States::new(station, schedules.servers.greatest() as usize);
        let mut law = Mass::default();
        law.row(states.row(0, 0)).add(start, 1.0);
        let model = Model { states, schedules };
        let mut chain = Self { model, course: Course::default(), at_step_end: HashMap::new() };
        chain.begin_with((law, 0));
        chain
    }

    fn begin_with(&mut self, entry: (Mass, usize)) {
        let records = vec![Record::new(self.model.step_at(0.0), entry)];
        self.course = Course { records, ..Course::default() };
        self.at_step_end.clear();
    }

    /// The law just before the step that holds `time`.
    pub fn state_before(&mut self, time: f64) -> Result<Snapshot> {
        let (law, servers) = &self.course.record(&self.model, time, 0.0)?.entry;
        Ok(Snapshot { cells: law.cells().collect(), servers: *servers })
    }

    /// Forgets the course so far, and starts at time 0 from this law.
    pub fn start_from(&mut self, state: &Snapshot) {
        let mut law = Mass::default();
        for &(row, count, chance) in &state.cells {
            law.row(row).add(count, chance);
        }
        self.begin_with((law, state.servers));
    }

    /// Restarts from the periodic steady state, to which the law returns every `period`. Returns an
    /// estimate of the distance from that state.
    pub fn settle(&mut self, period: f64) -> Result<f64> {
        let (mut changes, mut entry) = (Vec::new(), self.course.records[0].entry.clone());
        while changes.len() < MOST_CYCLES {
            let after = self.course.record(&self.model, period, 0.0)?.entry.clone();
            let change = after.0.distance(&entry.0);
            entry = after;
            self.begin_with(entry.clone());
            changes.push(change);
            let span = (changes.len() / 8).max(1);
            let Some(earlier) = changes.len().checked_sub(span + 2).map(|i| changes[i + 1]) else {
                continue;
            };
            let ratio = (change / earlier).powf(1.0 / span as f64);
            if change < STEADY || (ratio < 1.0 && change < CYCLE_TOLERANCE * (1.0 - ratio)) {
                return Ok(CYCLE_TOLERANCE.max(STEADY * changes.len() as f64));
            }
        }
        Err(Error::TooLarge(format!("the queue had not settled after {MOST_CYCLES} cycles")))
    }

    /// Changes one step of the schedule of servers, in every cycle. The course before it stays.
    pub fn set_servers(&mut self, index: usize, servers: usize) {
        let schedule = &mut self.model.schedules.servers;
        if std::mem::replace(&mut schedule.values[index], servers as f64) == servers as f64 {
            return;
        }
        let start = index.checked_sub(1).map_or(0.0, |before| schedule.ends[before]);
        let course = &mut self.course;
        let first = course.records.partition_point(|record| !has_reached(record.start, start));
        let outdated = course.records.split_off(first);
        course.stored = course.stored.saturating_sub(outdated.iter().map(Record::stored).sum());
        if let Some(Record { start, entry, .. }) = outdated.into_iter().next() {
            course.records.push(Record::new(Step { start, ..self.model.step_at(start) }, entry));
        }
        course.cursor = None;
        self.at_step_end.retain(|&(time, _), _| f64::from_bits(time) < start);
    }

    /// The weight of an arrival in each step, in an average from `start` to `end`. If nobody
    /// arrives then, each instant counts equally, as for a customer who would.
    fn weights(&self, start: f64, end: f64) -> impl Fn(Rules) -> f64 + use<> {
        let arrivals = self.model.schedules.arrival_rate.integral(start, end);
        move |rules| {
            if arrivals > 0.0 { rules.arrival_rate / arrivals } else { 1.0 / (end - start) }
        }
    }
}
