//! The tallies of the whole system and of each place in it.

use std::mem::take;

use sojourn_numerics::vector::larger;

use super::engine::Books;
use super::station::{Departure, Watcher};
use super::{Demand, Layout};
use crate::tallies::{Bins, Group, Histogram, Occupancy, TimeTally};

const BATCH: usize = 256;

/// A histogram that is fed one value at a time.
pub struct Times {
    histogram: Histogram,
    /// The first `waiting` of these are not yet in the histogram.
    pending: Box<[f64; BATCH]>,
    waiting: usize,
}

impl Times {
    pub fn new(bins: Bins) -> Self {
        Times { histogram: Histogram::new(bins), pending: Box::new([0.0; BATCH]), waiting: 0 }
    }

    pub fn close(&mut self) -> TimeTally {
        self.flush();
        self.histogram.close()
    }

    #[inline(always)]
    pub fn push(&mut self, time: f64) {
        self.pending[self.waiting % BATCH] = larger(time, 0.0);
        self.waiting += 1;
        if self.waiting == BATCH {
            self.flush();
        }
    }

    #[inline(never)]
    fn flush(&mut self) {
        self.histogram.record(&self.pending[..take(&mut self.waiting)]);
    }
}

struct Account {
    prefix: String,
    /// Whether its customers are visits to one station, and so have a wait.
    has_line: bool,
    present: Occupancy,
    /// None where those who wait are just those present beyond the servers.
    waiting: Option<Occupancy>,
    /// The response, the wait, and the wait of those who left unserved.
    times: [Times; 3],
    busy: f64,
    lost: u64,
    unserved: u64,
}

impl Account {
    fn new(prefix: &str, has_line: bool, counts_line: bool, bins: Bins) -> Self {
        Account {
            prefix: prefix.into(),
            has_line,
            present: Occupancy::default(),
            waiting: (has_line && counts_line).then(Occupancy::default),
            times: [(); 3].map(|()| Times::new(bins)),
            busy: 0.0,
            lost: 0,
            unserved: 0,
        }
    }

    #[inline(always)]
    fn arrive(&mut self, now: f64, stays: bool) {
        self.present.arrive(now, stays);
        self.lost += u64::from(!stays);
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
        self.unserved += u64::from(!is_served);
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
        if let Some(waiting) = &mut self.waiting {
            group.counts.push((name("in_queue"), waiting.close()));
        }
        let [lost, unserved] = [&mut self.lost, &mut self.unserved].map(|n| take(n) as f64);
        let sums = [("busy", take(&mut self.busy)), ("lost", lost), ("unserved", unserved)];
        group.sums.extend(sums.map(|(what, sum)| (name(what), sum)));
    }
}

pub struct Ledger {
    whole: Account,
    /// By demand.
    places: Vec<Option<Account>>,
}

impl Ledger {
    pub fn new(layout: &Layout, is_one_station: bool, bins: Bins) -> Self {
        let account = |demand: &Demand| {
            let counts_line = is_one_station || !layout.facilities[demand.station].is_plain_pool();
            Some(Account::new(
                demand.prefix.as_ref()?,
                true,
                counts_line,
                layout.bins_of(demand, bins),
            ))
        };
        Ledger {
            whole: Account::new("", is_one_station, !layout.facilities[0].is_plain_pool(), bins),
            places: layout.demands.iter().map(account).collect(),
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
            account.waiting.iter_mut().for_each(|waiting| waiting.restart_clock(now));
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
        self.each(demand, |account| account.waiting.iter_mut().for_each(|n| n.arrive(now, true)));
    }

    #[inline(always)]
    fn stops_waiting(&mut self, demand: usize, now: f64) {
        self.each(demand, |account| account.waiting.iter_mut().for_each(|n| n.depart(now)));
    }
}
