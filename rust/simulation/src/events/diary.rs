//! The tallies of a system through time, with a page for each window.
//!
//! A customer's times go on the page of its arrival, whenever it leaves. Counts, completions and
//! the work of the servers go on the page of the time itself. Those present at time 0 are on no
//! page.

use std::sync::Arc;

use sojourn_numerics::schedule::Schedule;

use super::engine::Books;
use super::jobs::Job;
use super::ledger::Times;
use super::station::{Departure, Watcher};
use super::{Layout, Route};
use crate::tallies::{Bins, CountTally, Group};

/// A count's weights, by its value.
#[derive(Default)]
struct Weights(Vec<f64>);

impl Weights {
    fn add(&mut self, count: usize, weight: f64) {
        if count >= self.0.len() {
            self.0.resize(count + 16, 0.0);
        }
        self.0[count] += weight;
    }

    fn with(self, seen: Weights) -> CountTally {
        let length = self.0.len().max(seen.0.len());
        let [mut time, mut seen] = [self.0, seen.0];
        time.resize(length, 0.0);
        seen.resize(length, 0.0);
        let first = (0..length).position(|n| time[n] + seen[n] > 0.0).unwrap_or(0);
        CountTally { first, time: time.split_off(first), seen: seen.split_off(first) }
    }
}

#[derive(Default)]
struct Page {
    present: Weights,
    waiting: Weights,
    seen: Weights,
    /// The response, the wait, and the wait of those who left unserved.
    times: Option<Box<[Times; 3]>>,
    /// The admitted, and of them those who have left and those who have been given a wait.
    admitted: f64,
    responses: f64,
    waits: f64,
    lost: f64,
    completed: f64,
    /// The time of the servers at work, and that of those at work or on shift.
    busy: f64,
    staffed: f64,
}

struct Account {
    prefix: String,
    /// Where its customers wait, unless they are whole trips.
    station: Option<usize>,
    bins: Bins,
    present: usize,
    waiting: usize,
    pages: Vec<Page>,
}

impl Account {
    fn record(&mut self, page: usize, which: usize, time: f64) {
        let bins = self.bins;
        let times = || Box::new([(); 3].map(|()| Times::new(bins)));
        self.pages[page].times.get_or_insert_with(times)[which].push(time);
    }

    fn record_wait(&mut self, page: usize, wait: f64) {
        self.pages[page].waits += 1.0;
        self.record(page, 1, wait);
    }
}

/// Accounts that change together: those of one station, or that of whole trips.
struct Book {
    accounts: Vec<usize>,
    servers: Arc<Schedule>,
    is_shared: bool,
    /// The time up to which the pages are complete.
    now: f64,
}

pub struct Diary {
    /// Of the windows, in order. Two equal ones make an instant.
    edges: Vec<f64>,
    /// That of the whole comes first.
    accounts: Vec<Account>,
    books: Vec<Book>,
    /// By demand: its book, and its own account if it has one.
    demands: Vec<(usize, Option<usize>)>,
    /// The visits and trips that are on some page, and not yet over.
    pub open: usize,
}

impl Diary {
    pub fn new(layout: &Layout, bins: Bins, edges: &[f64]) -> Self {
        let account = |prefix: &str, station, bins| Account {
            prefix: prefix.into(),
            station,
            bins,
            present: 0,
            waiting: 0,
            pages: edges[1..].iter().map(|_| Page::default()).collect(),
        };
        let book = |servers, is_shared| Book { accounts: Vec::new(), servers, is_shared, now: 0.0 };
        let constant =
            |count| Arc::new(Schedule { values: vec![count], ends: vec![0.0], repeats: false });
        let mut books: Vec<_> = (layout.facilities.iter())
            .map(|each| {
                let roster = each.roster.as_ref().map(|roster| roster.servers.clone());
                book(
                    roster.unwrap_or(constant(each.servers as f64)),
                    each.order == super::Order::Sharing,
                )
            })
            .collect();
        let is_one_station = matches!(layout.route, Route::Classes);
        if !is_one_station {
            books.push(book(constant(0.0), false));
        }
        let whole = books.len() - 1;
        books[whole].accounts.push(0);
        let (mut accounts, mut demands) =
            (vec![account("", is_one_station.then_some(0), bins)], vec![]);
        for demand in &layout.demands {
            let own = demand.prefix.as_ref().map(|prefix| {
                accounts.push(account(prefix, Some(demand.station), layout.bins_of(demand, bins)));
                books[demand.station].accounts.push(accounts.len() - 1);
                accounts.len() - 1
            });
            demands.push((demand.station, own));
        }
        Diary { edges: edges.to_vec(), accounts, books, demands, open: 0 }
    }

    pub fn end(&self) -> f64 {
        self.edges[self.edges.len() - 1]
    }

    pub fn is_instant(&self) -> bool {
        self.edges[0] == self.end()
    }

    fn page_of(&self, time: f64) -> Option<usize> {
        if self.is_instant() {
            return (time == self.end()).then_some(0);
        }
        let passed = self.edges.partition_point(|&edge| edge <= time);
        (time > 0.0 && (1..self.edges.len()).contains(&passed)).then(|| passed - 1)
    }

    /// Gives the state of a book this weight on a page, with so many servers on shift.
    fn weigh(&mut self, book: usize, page: usize, weight: f64, servers: f64) {
        let Book { accounts, is_shared, .. } = &self.books[book];
        let in_service = |account: &Account| (account.present - account.waiting) as f64;
        let all = in_service(&self.accounts[accounts[0]]);
        let share = if *is_shared && all > servers { servers / all } else { 1.0 };
        for &number in accounts {
            let account = &mut self.accounts[number];
            let (busy, page) = (share * in_service(account), &mut account.pages[page]);
            page.present.add(account.present, weight);
            page.waiting.add(account.waiting, weight);
            page.busy += weight * busy;
            page.staffed += weight * servers.max(share * all);
        }
    }

    fn pass(&mut self, book: usize, now: f64) {
        let mut time = std::mem::replace(&mut self.books[book].now, now).max(self.edges[0]);
        while time < now.min(self.end()) {
            let page = self.edges.partition_point(|&edge| edge <= time) - 1;
            let step = self.books[book].servers.step_at(time);
            let until = now.min(self.edges[page + 1]).min(step.end);
            self.weigh(book, page, until - time, step.value);
            time = until;
        }
    }

    /// Notes the counts at the instant.
    pub fn look(&mut self) {
        for book in 0..self.books.len() {
            self.weigh(book, 0, 1.0, self.books[book].servers.step_at(self.end()).value);
        }
    }

    /// The accounts in which the visits of this demand count, brought up to now.
    fn accounts_of(&mut self, demand: usize, now: f64) -> impl Iterator<Item = usize> + use<> {
        let (book, own) = self.demands[demand];
        self.pass(book, now);
        own.into_iter().chain(self.accounts[0].station.map(|_| 0))
    }

    fn arrive(&mut self, number: usize, now: f64, is_admitted: bool) {
        let (page, account) = (self.page_of(now), &mut self.accounts[number]);
        if let Some(page) = page.map(|page| &mut account.pages[page]) {
            page.seen.add(account.present, 1.0);
            *(if is_admitted { &mut page.admitted } else { &mut page.lost }) += 1.0;
            self.open += usize::from(is_admitted);
        }
        account.present += usize::from(is_admitted);
    }

    /// Gives the page of the customer.
    fn leave(&mut self, number: usize, arrived: f64, now: f64, is_served: bool) -> Option<usize> {
        let (own, current, account) =
            (self.page_of(arrived), self.page_of(now), &mut self.accounts[number]);
        account.present -= 1;
        current.inspect(|&page| account.pages[page].completed += f64::from(is_served));
        own.inspect(|&page| {
            self.open -= 1;
            account.pages[page].responses += 1.0;
            account.record(page, 0, now - arrived);
        })
    }

    /// Ends a replication, in which these jobs never left.
    pub fn turn_over<'a>(&mut self, left: impl Iterator<Item = &'a mut Job>) {
        (0..self.books.len()).for_each(|book| self.pass(book, f64::INFINITY));
        for job in left {
            if let (Some(page), Some(wait)) = (self.page_of(job.arrived), job.wait) {
                for number in self.accounts_of(job.demand, f64::INFINITY) {
                    self.accounts[number].record_wait(page, wait);
                }
            }
        }
        self.books.iter_mut().for_each(|book| book.now = 0.0);
        self.accounts.iter_mut().for_each(|account| (account.present, account.waiting) = (0, 0));
        self.open = 0;
    }

    /// The tallies of each window.
    pub fn close(self) -> Vec<Group> {
        let mut groups: Vec<Group> = self.edges[1..].iter().map(|_| Group::default()).collect();
        for Account { prefix, station, bins, pages, .. } in self.accounts {
            let (name, kept) =
                (|what| format!("{prefix}{what}"), if station.is_some() { 3 } else { 1 });
            for (page, group) in pages.into_iter().zip(&mut groups) {
                let mut times =
                    page.times.unwrap_or_else(|| Box::new([(); 3].map(|()| Times::new(bins))));
                for (times, what) in
                    times.iter_mut().zip(["response", "wait", "abandoned"]).take(kept)
                {
                    group.times.push((name(what), times.close()));
                }
                group.counts.push((name("in_system"), page.present.with(page.seen)));
                if station.is_some() {
                    group.counts.push((name("in_queue"), page.waiting.with(Weights::default())));
                }
                let sums = [
                    ("lost", page.lost),
                    ("completed", page.completed),
                    ("busy", page.busy),
                    ("staffed", page.staffed),
                    ("endless_response", page.admitted - page.responses),
                    (
                        "endless_wait",
                        if station.is_some() { page.admitted - page.waits } else { 0.0 },
                    ),
                ];
                group.sums.extend(sums.map(|(what, sum)| (name(what), sum)));
            }
        }
        groups
    }
}

impl Books for Diary {
    const EXTRA_SOURCES: usize = 1;

    fn begin_visit(&mut self, demand: usize, now: f64, is_admitted: bool) {
        self.accounts_of(demand, now).for_each(|number| self.arrive(number, now, is_admitted));
    }

    fn end_visit(&mut self, Departure { job, is_served }: &Departure, now: f64) {
        for number in self.accounts_of(job.demand, now) {
            if let Some(page) = self.leave(number, job.arrived, now, *is_served) {
                let account = &mut self.accounts[number];
                account.record_wait(page, job.wait.unwrap_or(now - job.arrived));
                if job.wait.is_none() {
                    account.record(page, 2, now - job.arrived);
                }
            }
        }
    }

    fn begin_trip(&mut self, now: f64) {
        self.pass(self.books.len() - 1, now);
        self.arrive(0, now, true);
    }

    fn end_trip(&mut self, began: f64, now: f64) {
        self.pass(self.books.len() - 1, now);
        self.leave(0, began, now, true);
    }
}

impl Watcher for Diary {
    fn waits(&mut self, demand: usize, now: f64) {
        self.accounts_of(demand, now).for_each(|number| self.accounts[number].waiting += 1);
    }

    fn stops_waiting(&mut self, demand: usize, now: f64) {
        self.accounts_of(demand, now).for_each(|number| self.accounts[number].waiting -= 1);
    }
}
