//! The tallies of the whole system and of each place in it.

use sojourn_numerics::vector::larger;

use super::Layout;
use super::engine::Books;
use super::station::{Departure, Watcher};
use crate::tallies::{Bins, Group, Histogram, Occupancy, TimeTally};

const BATCH: usize = 1024;

/// A histogram that is fed one value at a time.
pub struct Times {
    histogram: Histogram,
    pending: Vec<f64>,
}

impl Times {
    pub fn new(bins: Bins) -> Self {
        Times { histogram: Histogram::new(bins), pending: Vec::new() }
    }

    pub fn close(&mut self) -> TimeTally {
        self.flush();
        self.histogram.close()
    }

    #[inline(always)]
    pub fn push(&mut self, time: f64) {
        self.pending.push(larger(time, 0.0));
        if self.pending.len() == BATCH {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        self.histogram.record(&self.pending);
        self.pending.clear();
    }
}

struct Account {
    prefix: String,
    /// Whether its customers are visits to one station, and so have a wait.
    has_line: bool,
    present: Occupancy,
    waiting: Occupancy,
    /// The response, the wait, and the wait of those who left unserved.
    times: [Times; 3],
    busy: f64,
    lost: f64,
    unserved: f64,
}

impl Account {
    fn new(prefix: &str, has_line: bool, bins: Bins) -> Self {
        Account {
            prefix: prefix.into(),
            has_line,
            present: Occupancy::default(),
            waiting: Occupancy::default(),
            times: [(); 3].map(|()| Times::new(bins)),
            busy: 0.0,
            lost: 0.0,
            unserved: 0.0,
        }
    }

    #[inline(always)]
    fn arrive(&mut self, now: f64, stays: bool) {
        self.present.arrive(now, stays);
        self.lost += f64::from(!stays);
    }

    #[inline(always)]
    fn leave(&mut self, arrived: f64, now: f64) {
        self.present.depart(now);
        self.times[0].push(now - arrived);
    }

    #[inline(always)]
    fn end_visit(&mut self, Departure { job, is_served }: &Departure, now: f64) {
        self.leave(job.arrived, now);
        self.times[1].push(job.wait.unwrap_or(now - job.arrived));
        if job.wait.is_none() {
            self.times[2].push(now - job.arrived);
        }
        self.unserved += f64::from(!is_served);
        self.busy += job.busy;
    }

    fn close(&mut self, group: &mut Group) {
        let (name, kept) =
            (|name| format!("{}{name}", self.prefix), if self.has_line { 3 } else { 1 });
        for (times, what) in self.times.iter_mut().zip(["response", "wait", "abandoned"]).take(kept)
        {
            group.times.push((name(what), times.close()));
        }
        group.counts.push((name("in_system"), self.present.close()));
        if self.has_line {
            group.counts.push((name("in_queue"), self.waiting.close()));
        }
        let sums =
            [("busy", &mut self.busy), ("lost", &mut self.lost), ("unserved", &mut self.unserved)];
        group.sums.extend(sums.map(|(what, sum)| (name(what), std::mem::take(sum))));
    }
}

pub struct Ledger {
    whole: Account,
    /// By demand.
    places: Vec<Option<Account>>,
}

impl Ledger {
    pub fn new(layout: &Layout, is_one_station: bool, bins: Bins) -> Self {
        let account =
            |prefix: &String| Account::new(prefix, true, Bins { bits: layout.place_bits, ..bins });
        Ledger {
            whole: Account::new("", is_one_station, bins),
            places: layout.demands.iter().map(|each| each.prefix.as_ref().map(account)).collect(),
        }
    }

    /// Calls `enter` for each account in which the visits of this demand count.
    #[inline(always)]
    fn each(&mut self, demand: usize, mut enter: impl FnMut(&mut Account)) {
        if let Some(place) = &mut self.places[demand] {
            enter(place);
        }
        if self.whole.has_line {
            enter(&mut self.whole);
        }
    }

    fn accounts(&mut self) -> impl Iterator<Item = &mut Account> {
        std::iter::once(&mut self.whole).chain(self.places.iter_mut().flatten())
    }

    pub fn restart_clock(&mut self, now: f64) {
        for account in self.accounts() {
            account.present.restart_clock(now);
            account.waiting.restart_clock(now);
        }
    }

    pub fn close(&mut self) -> Group {
        let mut group = Group::default();
        self.accounts().for_each(|account| account.close(&mut group));
        group
    }
}

impl Books for Ledger {
    #[inline(always)]
    fn begin_visit(&mut self, demand: usize, now: f64, is_admitted: bool) {
        self.each(demand, |account| account.arrive(now, is_admitted));
    }

    #[inline(always)]
    fn end_visit(&mut self, departure: &Departure, now: f64) {
        self.each(
            departure.job.demand,
            #[inline(always)]
            |account| account.end_visit(departure, now),
        );
        if !self.whole.has_line {
            self.whole.busy += departure.job.busy;
        }
    }

    #[inline(always)]
    fn begin_trip(&mut self, now: f64) {
        self.whole.arrive(now, true);
    }

    fn end_trip(&mut self, began: f64, now: f64) {
        self.whole.leave(began, now);
    }
}

impl Watcher for Ledger {
    #[inline(always)]
    fn waits(&mut self, demand: usize, now: f64) {
        self.each(demand, |account| account.waiting.arrive(now, true));
    }

    #[inline(always)]
    fn stops_waiting(&mut self, demand: usize, now: f64) {
        self.each(demand, |account| account.waiting.depart(now));
    }
}
