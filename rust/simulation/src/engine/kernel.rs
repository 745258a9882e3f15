//! The clock, and the loop that takes events in the order that `ties` lays down.

use std::collections::VecDeque;
use std::ops::Range;

use sojourn_numerics::vector::smaller;

use super::network::Network;
use super::observer::{Observer, Sink};
use super::router::Router;
use super::routing::Routing;
use super::slab::Slot;
use super::station::Departure;
use super::system::System;
use super::ties::Ties;
use super::visit::{Outcome, Request, Visit};
use super::workload::Workload;
use crate::random::{Grid, Seed, Stream};

/// The random numbers that a system draws by itself, apart from its workload.
pub struct Randomness {
    /// The seed of each station, for its order of service, setups, vacations and retrials.
    pub stations: Vec<Seed>,
    pub routing: Seed,
    pub grid: Grid,
}

impl Randomness {
    pub fn new(system: &System, seed: Seed, grid: Grid) -> Self {
        let stations = (0..system.stations.len()).map(|index| seed.of(Stream::Station, index));
        Randomness { stations: stations.collect(), routing: seed.of(Stream::Routing, 0), grid }
    }
}

/// A system at work. Its driver calls `step` until that gives false, and then `admit_next`.
pub struct Engine<'a, W, S, R = Router<'a>> {
    system: &'a System,
    network: Network<'a, W, S>,
    router: R,
    ties: Ties,
    /// The tasks whose visits ended at this instant, and which wait until no station has anything
    /// left to do in it.
    held_back: VecDeque<(Slot, Outcome)>,
}

impl<'a, W: Workload, S: Sink, R: Routing<W>> Engine<'a, W, S, R> {
    /// An empty system at time 0, whose requests this router leads.
    pub fn with_router(
        system: &'a System,
        router: R,
        workload: W,
        observer: Observer<S>,
        random: &Randomness,
        ties: Ties,
    ) -> Self {
        let network = Network::new(system, workload, observer, &random.stations, random.grid);
        Engine { system, network, router, ties, held_back: VecDeque::new() }
    }

    #[inline(always)]
    pub fn now(&self) -> f64 {
        self.network.now
    }

    #[inline(always)]
    pub fn workload(&mut self) -> &mut W {
        &mut self.network.workload
    }

    #[inline(always)]
    pub fn sink(&mut self) -> &mut S {
        &mut self.network.observer.sink
    }

    pub fn router(&self) -> &R {
        &self.router
    }

    pub fn into_observer(self) -> Observer<S> {
        self.network.observer
    }

    pub fn into_parts(self) -> (R, Observer<S>) {
        (self.router, self.network.observer)
    }

    /// Carries out one event that comes before the next arrival, and no later than `limit`. If
    /// there is none, moves the clock to the earlier of those two times, and gives false.
    #[inline(always)]
    pub fn step(&mut self, limit: f64) -> bool {
        let arrival = smaller(self.network.workload.next_arrival(), limit);
        let timer = self.router.next_timer();
        let (at_station, elsewhere) = (self.network.next_event(), smaller(timer, arrival));
        debug_assert!(smaller(at_station, elsewhere) >= self.now(), "an event is overdue");
        self.network.now = smaller(at_station, elsewhere);
        if self.ties.is_due(at_station, elsewhere) {
            self.fire_station();
            return true;
        }
        debug_assert!(self.held_back.is_empty());
        let is_timer = self.ties.is_due(timer, arrival);
        if is_timer {
            self.router.fire_timer(&mut self.network);
            self.move_requests_on();
        }
        is_timer
    }

    #[inline(always)]
    fn fire_station(&mut self) {
        match self.network.fire(self.ties) {
            Some(Departure { request, task: None, .. }) => {
                self.network.workload.request_ended(request, self.network.now);
            }
            Some(Departure { task: Some(task), outcome, stays, .. }) => {
                if !self.has_requests_to_move() && self.are_stations_done() {
                    return self.router.resume(task, outcome, &mut self.network);
                }
                self.router.hold_back(task, stays);
                self.held_back.push_back((task, outcome));
            }
            None => {}
        }
        self.move_requests_on();
    }

    #[inline(always)]
    fn has_requests_to_move(&self) -> bool {
        !self.held_back.is_empty() || self.router.has_blocked()
    }

    /// Moves those who were blocked and now find room, and then those who were held back.
    #[inline(always)]
    fn move_requests_on(&mut self) {
        while self.has_requests_to_move() && self.are_stations_done() {
            if !self.router.move_one_blocked(&mut self.network) {
                let Some((task, outcome)) = self.held_back.pop_front() else { return };
                self.router.resume_out_of_line(task, outcome, &mut self.network);
            }
        }
    }

    /// Whether no station has anything left to do at this instant.
    #[inline(always)]
    fn are_stations_done(&self) -> bool {
        !self.ties.is_due(self.network.next_event(), self.network.now)
    }

    /// Lets the workload's next request arrive. The clock must have reached it.
    #[inline(always)]
    pub fn admit_next(&mut self) -> Request {
        debug_assert_eq!(self.network.workload.next_arrival(), self.now());
        let request = self.network.workload.take_arrival();
        self.router.begin(request, &mut self.network);
        request
    }

    /// Lets a request arrive now that the workload has not scheduled.
    #[inline(never)]
    pub fn admit(&mut self, request: Request) {
        self.router.begin(request, &mut self.network);
    }

    /// The number of visits at all stations together.
    pub fn present(&self) -> usize {
        self.network.present()
    }

    /// The number of replicas that the fleets have had at once.
    pub fn replicas(&self) -> usize {
        self.network.replicas()
    }

    /// Whether no request that is inside will ever move again, unless more arrive.
    pub fn is_at_rest(&self) -> bool {
        self.router.is_at_rest() && self.stations().all(|station| self.network.is_at_rest(station))
    }

    /// The stations at which some wait for a batch that more arrivals could complete.
    pub fn awaiting_arrivals(&self) -> impl Iterator<Item = usize> {
        self.stations().filter(|&station| self.network.awaits_arrivals(station))
    }

    /// Starts the batches of one station that wait for more arrivals, as is needed at the end of a
    /// log. Gives false if there is no such station.
    pub fn stop_awaiting_arrivals(&mut self) -> bool {
        let Some(station) = self.awaiting_arrivals().next() else { return false };
        self.network.stop_awaiting_arrivals(station);
        true
    }

    fn stations(&self) -> Range<usize> {
        0..self.system.stations.len()
    }

    /// Shows the sink every visit that is still under way, with the places at which it counts and
    /// the window in which it arrived.
    pub fn for_each_visit(&mut self, mut show: impl FnMut(&mut S, &Visit, &[usize], u32)) {
        self.network.for_each_visit(|sink, visit| {
            show(sink, visit, &self.system.demands[visit.demand as usize].places, visit.window);
        });
    }
}

impl<'a, W: Workload, S: Sink> Engine<'a, W, S> {
    /// An empty system at time 0, whose requests follow its flows.
    pub fn new(
        system: &'a System,
        workload: W,
        observer: Observer<S>,
        random: &Randomness,
        ties: Ties,
    ) -> Self {
        let router = Router::new(system, random.routing, random.grid);
        Self::with_router(system, router, workload, observer, random, ties)
    }

    /// Lets some requests arrive now, which fleets deal out evenly. With a `place`, they have got
    /// that far, and have only the rest of their flow to go. If it is a branch of a fork, they end
    /// with that branch.
    pub fn admit_backlog(&mut self, request: Request, place: Option<usize>, count: usize) {
        self.network.take_backlog(true);
        (0..count).for_each(|_| self.admit_at(request, place));
        self.network.take_backlog(false);
    }

    /// Lets one request arrive now. With a `place`, it has got that far.
    pub fn admit_at(&mut self, request: Request, place: Option<usize>) {
        match place.map(|place| self.system.first_step_at(place)) {
            Some(step) => self.router.begin_at(step, request, &mut self.network),
            None => self.admit(request),
        }
    }

    /// The stations that hold each other up for ever, through blocking. It is empty if none do.
    pub fn deadlock(&mut self) -> Vec<usize> {
        self.router.deadlock(&mut self.network)
    }

    /// Whether no request is inside, and the router has no timer running.
    pub fn is_empty(&self) -> bool {
        let is_empty = self.present() == 0 && self.router.is_at_rest();
        debug_assert!(!is_empty || self.router.is_idle(), "a task or a join has leaked");
        is_empty
    }

    /// Makes the present the new time zero, so that times stay small and keep their digits. The
    /// caller must do the same for the workload and the sink.
    pub fn restart_clock(&mut self) {
        debug_assert!(self.held_back.is_empty());
        self.router.restart_clock(self.now());
        self.network.restart_clock();
    }
}
