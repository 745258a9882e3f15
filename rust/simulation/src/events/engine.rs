//! The loop over events.

use sojourn_numerics::error::Result;
use sojourn_numerics::event_list::EventList;
use sojourn_numerics::vector::smaller;

use super::fork::Fork;
use super::jobs::Job;
use super::ledger::Ledger;
use super::station::{Departure, Handle, Station, Watcher};
use super::tournament::Tournament;
use super::trips::{Classes, Network};
use super::{Layout, Route};
use crate::model::Model;
use crate::random::{Arrivals, Seed, Variates};
use crate::system::System;
use crate::tallies::Group;
use crate::threads::Monitor;

const EVENTS_BETWEEN_CHECKS: u64 = 1 << 20;

/// Is told all that happens.
pub trait Books: Watcher {
    /// The places that its keeper needs among the sources.
    const EXTRA_SOURCES: usize = 0;

    fn begin_visit(&mut self, demand: usize, now: f64, is_admitted: bool);
    fn end_visit(&mut self, departure: &Departure, now: f64);
    fn begin_trip(&mut self, now: f64);
    fn end_trip(&mut self, began: f64, now: f64);
}

/// Leads customers through the stations.
pub trait Router {
    fn arrive(&mut self, source: usize, floor: &mut Floor<impl Books>);

    /// A visit has ended by itself.
    fn depart(&mut self, _job: &Job, _floor: &mut Floor<impl Books>) {}

    /// When the router next acts of its own accord.
    fn next_event(&self) -> f64 {
        f64::INFINITY
    }

    fn step(&mut self, _floor: &mut Floor<impl Books>) {}

    fn restart_clock(&mut self, _now: f64) {}
}

struct Draws {
    station: usize,
    priority: usize,
    services: Variates,
    patience: Option<Variates>,
}

/// The stations, as a router sees them.
pub struct Floor<B> {
    pub now: f64,
    pub books: B,
    pub stations: Vec<Station>,
    due: Tournament,
    draws: Vec<Draws>,
    /// In a closed system: the think times, and when each user who thinks is done.
    thinking: Option<(Variates, EventList)>,
}

impl<B: Books> Floor<B> {
    /// None if the visit is turned away.
    #[inline(always)]
    pub fn visit(&mut self, demand: usize, trip: usize) -> Option<Handle> {
        let Draws { station, priority, services, patience } = &mut self.draws[demand];
        let (index, priority, now) = (*station, *priority, self.now);
        let job =
            Job { demand, trip, priority, arrived: now, work: services.draw(), ..Job::default() };
        let patience = patience.as_mut().map_or(f64::INFINITY, Variates::draw);
        let handle = self.stations[index].arrive(job, patience, &mut self.books);
        self.books.begin_visit(demand, now, handle.is_some());
        self.due.set(index, self.stations[index].next_event());
        handle
    }

    pub fn cancel(&mut self, demand: usize, handle: Handle) {
        let index = self.draws[demand].station;
        let departure = self.stations[index].cancel(handle, self.now, &mut self.books);
        self.record(index, departure.as_ref());
    }

    #[inline(always)]
    pub fn begin_trip(&mut self) {
        self.books.begin_trip(self.now);
    }

    pub fn end_trip(&mut self, began: f64) {
        self.books.end_trip(began, self.now);
        if let Some((lengths, ends)) = &mut self.thinking {
            ends.push(self.now + lengths.draw(), ());
        }
    }

    #[inline(always)]
    fn record(&mut self, station: usize, departure: Option<&Departure>) {
        self.due.set(station, self.stations[station].next_event());
        if let Some(departure) = departure {
            self.books.end_visit(departure, self.now);
        }
    }
}

pub struct Engine<R, B = Ledger> {
    pub floor: Floor<B>,
    pub router: R,
    pub sources: Vec<Arrivals>,
    /// The next arrival from each source.
    pub arrivals: Tournament,
    regenerating: Option<usize>,
    block: usize,
    since_restart: usize,
}

/// What is done with a router, whichever it is.
pub trait WithRouter {
    type Output;

    fn with<R: Router + 'static>(self, router: impl Fn(Seed) -> R) -> Self::Output;
}

pub fn route<W: WithRouter>(layout: &Layout, work: W) -> W::Output {
    match &layout.route {
        Route::Classes => work.with(|_| Classes),
        Route::Network { entry, onward } => {
            work.with(|seed| Network::new(entry, onward, seed.child(5)))
        }
        Route::Fork { delays, wait_for, cancel } => {
            let has_shared = layout.demands.len() > delays.len();
            work.with(|_| Fork::new(delays, *wait_for, *cancel, has_shared))
        }
    }
}

/// An empty copy of the model, for the steady state.
pub fn start(model: &Model, layout: &Layout, seed: Seed) -> Box<dyn System> {
    route(layout, Start(model, layout, seed))
}

struct Start<'a>(&'a Model, &'a Layout, Seed);

impl WithRouter for Start<'_> {
    type Output = Box<dyn System>;

    fn with<R: Router + 'static>(self, router: impl Fn(Seed) -> R) -> Box<dyn System> {
        let Start(model, layout, seed) = self;
        let ledger = Ledger::new(layout, matches!(layout.route, Route::Classes), model.bins);
        let mut engine = Engine::new(router(seed), ledger, model, layout, seed);
        for (i, source) in engine.sources.iter_mut().enumerate() {
            let is_first = i == layout.regenerating.unwrap_or(0);
            engine.arrivals.set(i, if is_first { 0.0 } else { source.draw() });
        }
        engine.restart_clock();
        Box::new(engine)
    }
}

impl<R: Router, B: Books> Engine<R, B> {
    /// No arrival is due yet.
    pub fn new(router: R, books: B, model: &Model, layout: &Layout, seed: Seed) -> Self {
        let grid = model.grid;
        // The first of each kind draws as the fast paths do, so that those can check this.
        let stream =
            |kind, i| if i == 0 { seed.child(kind) } else { seed.child(8 + kind).child(i) };
        let draws = layout.demands.iter().enumerate().map(|(i, demand)| Draws {
            station: demand.station,
            priority: demand.priority,
            services: Variates::new(&demand.service, stream(1, i), grid),
            patience: demand.patience.as_ref().map(|law| Variates::new(law, stream(2, i), grid)),
        });
        let stations = layout.facilities.iter().enumerate();
        let thinking = layout.think.as_ref().map(|law| {
            let (mut lengths, mut ends) =
                (Variates::new(law, seed.child(4), grid), EventList::default());
            (0..layout.users).for_each(|_| ends.push(lengths.draw(), ()));
            (lengths, ends)
        });
        let stations: Vec<_> =
            stations.map(|(i, each)| Station::new(each, stream(3, i), grid)).collect();
        let mut due = Tournament::new(stations.len());
        stations.iter().enumerate().for_each(|(i, station)| due.set(i, station.next_event()));
        let floor = Floor { now: 0.0, books, stations, due, draws: draws.collect(), thinking };
        let sources = layout.sources.iter().enumerate();
        Engine {
            floor,
            router,
            sources: sources.map(|(i, each)| Arrivals::new(each, stream(0, i), grid)).collect(),
            arrivals: Tournament::new(layout.sources.len() + B::EXTRA_SOURCES),
            regenerating: layout.regenerating,
            block: model.block,
            since_restart: 0,
        }
    }

    #[inline(always)]
    fn next_arrival(&self) -> f64 {
        self.floor.thinking.as_ref().map_or(self.arrivals.earliest(), |(_, ends)| ends.first())
    }

    /// Carries out all that happens up to the next arrival. Gives the events, that one included.
    #[inline(always)]
    pub fn run_on(&mut self, monitor: &Monitor) -> Result<u64> {
        let mut events = 0;
        loop {
            events += 1;
            let (due, routed) = (self.floor.due.earliest(), self.router.next_event());
            let arrival = self.next_arrival();
            self.floor.now = smaller(due, smaller(routed, arrival));
            if due <= smaller(routed, arrival) {
                let (index, floor) = (self.floor.due.winner(), &mut self.floor);
                let departure = floor.stations[index].step(due, &mut floor.books);
                floor.record(index, departure.as_ref());
                if let Some(departure) = departure {
                    self.router.depart(&departure.job, floor);
                }
            } else if routed <= arrival {
                self.router.step(&mut self.floor);
            } else {
                return Ok(events);
            }
            if events % EVENTS_BETWEEN_CHECKS == 0 {
                monitor.check()?;
            }
        }
    }
}

impl<R: Router> Engine<R> {
    fn restart_clock(&mut self) {
        let (now, floor) = (self.floor.now, &mut self.floor);
        for (i, station) in floor.stations.iter_mut().enumerate() {
            station.restart_clock(now);
            floor.due.set(i, station.next_event());
        }
        for i in 0..self.sources.len() {
            self.arrivals.set(i, self.arrivals.time(i) - now);
        }
        if let Some((_, ends)) = &mut floor.thinking {
            ends.restart_clock(now, |()| ());
        }
        floor.books.restart_clock(now);
        self.router.restart_clock(now);
        (floor.now, self.since_restart) = (0.0, 0);
    }
}

impl<R: Router + 'static> System for Engine<R> {
    fn advance(&mut self, customers: usize, monitor: &Monitor) -> Result<()> {
        for left in (0..=customers).rev() {
            self.run_on(monitor)?;
            if left == 0 {
                break;
            }
            let (now, source) = (self.arrivals.earliest(), self.arrivals.winner());
            match &mut self.floor.thinking {
                Some((_, ends)) => drop(ends.pop_by(f64::INFINITY)),
                None => self.arrivals.set(source, now + self.sources[source].draw()),
            }
            self.router.arrive(source, &mut self.floor);
        }
        self.since_restart += customers;
        let thinkers = self.floor.thinking.as_ref().map_or(0, |(_, ends)| ends.len());
        if self.since_restart >= self.block.max(self.present() + thinkers) {
            self.restart_clock();
        }
        Ok(())
    }

    fn present(&self) -> usize {
        self.floor.stations.iter().map(Station::present).sum()
    }

    fn until_regeneration(&mut self) -> usize {
        let Some(source) = self.regenerating else { return 1 << 10 };
        let is_empty = self.present() == 0 && self.router.next_event() == f64::INFINITY;
        let is_next = self.arrivals.winner() == source;
        usize::from(!(is_empty && is_next && self.sources[source].is_fresh(0)))
    }

    fn close(&mut self) -> Group {
        self.restart_clock();
        self.floor.books.close()
    }
}
