//! One station, and the life of a visit to it.
//!
//! A visit waits, gets a server and works. When its work is done, [`Station::fire`] reports that,
//! and it leaves. One that makes calls, or may be blocked, stays until the network lets it
//! [`Station::leave`].
//!
//! `AnyStation` brings the servers to the present, acts on the station, and then calls `plan`.

use sojourn_numerics::vector::smaller;

use super::balking::Balking;
use super::occupants::Occupants;
use super::servers::Servers;
use crate::engine::observer::{Observer, PoolId, Sink};
use crate::engine::slab::Slot;
use crate::engine::system::StationRules;
use crate::engine::ties::Ties;
use crate::engine::visit::{Outcome, Request, State, Visit};
use crate::engine::workload::Needs;
use crate::random::{Grid, Seed, Variates};

/// A request at the door of a station.
pub struct Arrival {
    pub request: Request,
    pub task: Option<Slot>,
    pub demand: usize,
    pub needs: Needs,
    /// Whether it stays after its own work, to make calls or because it may be blocked.
    pub stays: bool,
    pub balancer: u16,
}

/// What the flow learns of a visit that has left, or whose own work is done.
#[derive(Clone, Copy)]
pub struct Departure {
    pub request: Request,
    pub task: Option<Slot>,
    pub outcome: Outcome,
    /// Whether the visit is still there, to make its calls or to wait for room ahead.
    pub stays: bool,
    pub balancer: u16,
}

impl Departure {
    #[inline(always)]
    fn of(visit: &Visit, outcome: Outcome, stays: bool) -> Self {
        let Visit { request, task, balancer, .. } = *visit;
        Departure { request, task, outcome, stays, balancer }
    }
}

pub struct Station<S> {
    pub servers: S,
    pub occupants: Occupants,
    pub capacity: usize,
    pub balking: Option<Box<Balking>>,
    /// Whether a visit that stays after its own work keeps its server.
    holds: bool,
    /// The number of visits so far.
    admitted: u64,
    retrial_delays: Option<Variates>,
    /// When the servers next act, as of the last call of `plan`.
    next_of_servers: f64,
}

impl<S: Servers> Station<S> {
    /// An empty station with these servers, which have used the first two children of the seed.
    pub fn new(id: PoolId, rules: &StationRules, (seed, grid): (Seed, Grid), servers: S) -> Self {
        let delays = |sampler| Variates::new(sampler, seed.child(2), grid);
        Station {
            servers,
            occupants: Occupants::new(id),
            capacity: rules.capacity,
            // A replay draws its patience from child 3.
            balking: Balking::new(&rules.balking, seed.child(4)),
            holds: rules.holds && !rules.is_shared(),
            admitted: 0,
            retrial_delays: rules.retrial.as_ref().map(delays),
            next_of_servers: f64::INFINITY,
        }
    }

    #[inline(always)]
    fn now(&self) -> f64 {
        self.servers.now()
    }

    /// Gives the time of the station's next event.
    #[inline(always)]
    pub fn plan(&mut self) -> f64 {
        debug_assert!(self.occupants.visits.len() <= self.capacity);
        self.next_of_servers = self.servers.plan(&self.occupants);
        if !self.occupants.has_deadlines {
            return self.next_of_servers;
        }
        smaller(self.next_of_servers, self.occupants.deadlines.next_time())
    }

    /// Admits a visit. Gives its slot, and whether the station's next event may have changed.
    /// Gives None if the station is full, or the visit balks.
    #[inline(always)]
    pub fn arrive(
        &mut self,
        arrival: Arrival,
        observer: &mut Observer<impl Sink>,
    ) -> Option<(Slot, bool)> {
        let Arrival { request, task, demand, needs, stays, balancer } = arrival;
        let (now, present) = (self.now(), self.occupants.visits.len());
        let balks = self.balking.as_mut().is_some_and(|balking| balking.leaves(present));
        let is_admitted = present < self.capacity && !balks;
        let window = observer.visit_begins(demand, request, now, is_admitted);
        if !is_admitted {
            return None;
        }
        self.admitted += 1;
        let slot = self.occupants.visits.acquire();
        let visit = &mut self.occupants.visits[slot];
        (visit.request, visit.task, visit.demand) = (request, task, demand as u32);
        (visit.number, visit.arrived, visit.window) = (self.admitted, now, window);
        (visit.work, visit.priority) = (needs.work, needs.priority);
        (visit.wait, visit.busy) = (None, 0.0);
        (visit.stays, visit.balancer) = (stays, balancer);

        self.servers.note_arrival(slot, &needs);
        if self.servers.try_start(slot, &mut self.occupants, observer) {
            return Some((slot, true));
        }
        let ticket = self.occupants.begin_wait(slot, now, observer);
        let delay = self.retrial_delays.as_mut().map_or(needs.patience, Variates::draw);
        if delay < f64::INFINITY {
            self.occupants.set_deadline(slot, now + delay);
        }
        let changes_plan = self.servers.line_up(ticket, &mut self.occupants, observer);
        Some((slot, changes_plan || self.occupants.has_deadlines))
    }

    /// Carries out one event that is due, in the order that `ties` lays down. If that ends a visit
    /// or its own work, says so.
    #[inline(always)]
    pub fn fire(&mut self, ties: Ties, observer: &mut Observer<impl Sink>) -> Option<Departure> {
        if self.occupants.has_deadlines && !ties.is_due(self.next_of_servers, self.now()) {
            return self.ring_deadline(observer);
        }
        let slot = self.servers.fire(ties, &mut self.occupants, observer)?;
        if self.occupants.visits[slot].stays {
            return Some(self.begin_stay(slot, observer));
        }
        self.servers.release(slot, &mut self.occupants, observer);
        Some(self.depart(slot, Outcome::Served, None, observer))
    }

    /// Lets a visit give up or, with retrials, try again. The deadline may have been cancelled.
    #[inline(never)]
    fn ring_deadline(&mut self, observer: &mut Observer<impl Sink>) -> Option<Departure> {
        let (_, slot) = self.occupants.deadlines.ring()?;
        let Some(delays) = &mut self.retrial_delays else {
            return Some(self.leave(slot, Outcome::GaveUp, observer));
        };
        if !self.servers.retry(slot, &mut self.occupants, observer) {
            self.occupants.set_deadline(slot, self.servers.now() + delays.draw());
        }
        self.servers.dispatch(&mut self.occupants, observer);
        None
    }

    /// Keeps a visit whose own work is done.
    #[inline(never)]
    fn begin_stay(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) -> Departure {
        self.occupants.visits[slot].since = self.now();
        if self.holds {
            self.occupants.holding += 1;
        } else {
            self.servers.release(slot, &mut self.occupants, observer);
            self.occupants.visits[slot].set_state(slot, State::Staying);
            self.servers.dispatch(&mut self.occupants, observer);
        }
        Departure::of(&self.occupants.visits[slot], Outcome::Served, true)
    }

    /// Ends a visit in whatever state it is, and frees its place and any server that it holds.
    #[inline(always)]
    pub fn leave(
        &mut self,
        slot: Slot,
        outcome: Outcome,
        observer: &mut Observer<impl Sink>,
    ) -> Departure {
        let (now, occupants) = (self.servers.now(), &mut self.occupants);
        let Visit { state, since, .. } = occupants.visits[slot];
        let held = matches!(state, State::Holding | State::Staying).then(|| now - since);
        match state {
            State::Waiting => {
                self.servers.withdraw(slot, &occupants.visits);
                occupants.end_wait(slot, now, observer);
            }
            State::Working => self.servers.stop(slot, occupants, observer),
            State::Holding => {
                occupants.holding -= 1;
                occupants.visits[slot].busy += now - since;
                self.servers.release(slot, occupants, observer);
            }
            State::Staying => {}
            State::Gone => unreachable!("a visit leaves only once"),
        }
        let departure = self.depart(slot, outcome, held, observer);
        self.servers.forget_those_gone(&self.occupants);
        departure
    }

    /// Frees the place of a visit that has no server any more, and calls the next in line.
    #[inline(always)]
    fn depart(
        &mut self,
        slot: Slot,
        outcome: Outcome,
        held: Option<f64>,
        observer: &mut Observer<impl Sink>,
    ) -> Departure {
        let visit = &mut self.occupants.visits[slot];
        visit.set_state(slot, State::Gone);
        let departure = Departure::of(visit, outcome, false);
        self.servers.note_departure(slot, visit, observer);
        observer.visit_ends(visit, outcome, held, self.servers.now());
        self.occupants.visits.release(slot);
        self.servers.dispatch(&mut self.occupants, observer);
        departure
    }

    /// Whether nobody who is here will ever end a wait or a service, unless somebody else arrives,
    /// or one who stays is let go.
    pub fn is_at_rest(&self, now: f64) -> bool {
        let may_give_up = self.retrial_delays.is_none() && !self.occupants.deadlines.is_empty();
        self.servers.is_at_rest(now, &self.occupants) && !may_give_up
    }

    /// Makes the present the new time zero.
    pub fn restart_clock(&mut self) {
        let now = self.now();
        self.servers.restart_clock(&mut self.occupants.visits);
        self.occupants.deadlines.restart_clock(now);
        for visit in self.occupants.visits.present() {
            (visit.arrived, visit.since) = (visit.arrived - now, visit.since - now);
        }
    }
}
