//! One station, and the life of a visit to it.
//!
//! A visit waits, acquires a server and works. When its work is done, [`Station::fire`] reports
//! that, and it leaves. One that makes calls stays until the network lets it [`Station::leave`].
//!
//! The network brings a station to the present with `pass_to`, acts on it, and then calls `plan`.

use sojourn_numerics::schedule::has_reached;
use sojourn_numerics::vector::smaller;

use super::discipline::Service;
use super::pool::Pool;
use super::preemption::Preemption;
use super::processor::Processor;
use super::waiting::WaitingRoom;
use crate::engine::observer::{Observer, PoolId, Sink};
use crate::engine::slab::Slot;
use crate::engine::system::{Roster, StationRules};
use crate::engine::ties::Ties;
use crate::engine::timers::Timers;
use crate::engine::visit::{Outcome, Request, State, Ticket, Visit, Visits};
use crate::engine::workload::Needs;
use crate::random::{Grid, Seed, Variates};

/// A request at the door of a station.
pub struct Arrival {
    pub request: Request,
    pub task: Option<Slot>,
    pub demand: usize,
    pub needs: Needs,
    pub makes_calls: bool,
    pub balancer: u16,
}

/// What the flow learns of a visit that has left, or whose own work is done.
#[derive(Clone, Copy)]
pub struct Departure {
    pub request: Request,
    pub task: Option<Slot>,
    pub outcome: Outcome,
    /// Whether the visit is still there, to make its calls.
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

pub struct Station {
    id: PoolId,
    on_shift: usize,
    is_shared: bool,
    /// Whether a visit keeps its server during its calls, and how many do so now.
    holds: bool,
    holding: usize,
    capacity: usize,
    visits: Visits,
    /// The number of visits so far, and the number that are waiting now.
    admitted: u64,
    waiting: usize,
    room: WaitingRoom,
    pool: Pool,
    processor: Processor,
    preemption: Option<Preemption>,
    retrial_delays: Option<Variates>,
    /// The times at which those who wait give up or, with retrials, try again.
    deadlines: Timers<Slot>,
    roster: Option<Roster>,
    next_shift: f64,
    /// Whether any event but the end of a service has been needed. Until then, `plan` is faster.
    has_timers: bool,
}

impl Station {
    /// An empty station, whose servers begin at the time `now`.
    pub fn new(
        id: PoolId,
        rules: &StationRules,
        (seed, grid): (Seed, Grid),
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Self {
        let (on_shift, is_shared) = (rules.servers_at(now), rules.is_shared());
        let first_change = |roster: &Roster| roster.servers.step_at(now).end;
        let delays = |sampler| Variates::new(sampler, seed.child(2), grid);
        observer.sink.change_servers(id, on_shift, now);
        Station {
            id,
            on_shift,
            is_shared,
            holds: rules.holds && !is_shared,
            holding: 0,
            capacity: rules.capacity,
            visits: Visits::default(),
            admitted: 0,
            waiting: 0,
            room: WaitingRoom::new((rules.discipline.line)(seed.child(0))),
            pool: Pool::new(rules, seed.child(1), grid, now),
            processor: Processor::new(rules, now),
            preemption: match rules.discipline.service {
                Service::Preemptive(rank) => Some(Preemption::new(rank)),
                Service::Uninterrupted | Service::Shared => None,
            },
            retrial_delays: rules.retrial.as_ref().map(delays),
            deadlines: Timers::default(),
            roster: rules.roster.clone(),
            next_shift: rules.roster.as_ref().map_or(f64::INFINITY, first_change),
            has_timers: !rules.is_always_ready(),
        }
    }

    #[inline(always)]
    pub fn present(&self) -> usize {
        self.visits.len()
    }

    pub fn on_shift(&self) -> usize {
        self.on_shift
    }

    /// The servers that are at work or held.
    pub fn busy_servers(&self) -> usize {
        let taken = self.processor.working() + self.holding;
        if self.is_shared { taken.min(self.on_shift) } else { taken }
    }

    pub fn visit(&self, slot: Slot) -> &Visit {
        &self.visits[slot]
    }

    pub fn visits(&mut self) -> impl Iterator<Item = &mut Visit> {
        self.visits.present()
    }

    #[inline(always)]
    fn now(&self) -> f64 {
        self.processor.now()
    }

    #[inline(always)]
    pub fn pass_to(&mut self, now: f64) {
        self.processor.pass_to(now);
    }

    /// Gives the time of the station's next event.
    #[inline(always)]
    pub fn plan(&mut self) -> f64 {
        debug_assert!(self.waiting + self.processor.working() <= self.present());
        debug_assert!(self.present() <= self.capacity);
        debug_assert!(
            self.waiting == 0 || !self.pool.has_ready_server() || self.retrial_delays.is_some(),
            "a server idles while a customer waits"
        );
        self.processor.plan();
        if !self.has_timers {
            return self.processor.next_end();
        }
        let timer = smaller(self.pool.next_return(), self.deadlines.next_time());
        smaller(self.processor.next_end(), smaller(self.next_shift, timer))
    }

    /// Admits a visit. Gives its slot, and whether the station's next event may have changed.
    /// Gives None if the station is full.
    #[inline(always)]
    pub fn arrive(
        &mut self,
        arrival: Arrival,
        observer: &mut Observer<impl Sink>,
    ) -> Option<(Slot, bool)> {
        let Arrival { request, task, demand, needs, makes_calls, balancer } = arrival;
        let (now, has_room) = (self.now(), self.present() < self.capacity);
        let window = observer.visit_begins(demand, request, now, has_room);
        if !has_room {
            return None;
        }
        self.admitted += 1;
        let slot = self.visits.acquire();
        let visit = &mut self.visits[slot];
        (visit.request, visit.task, visit.demand) = (request, task, demand as u32);
        (visit.number, visit.arrived, visit.window) = (self.admitted, now, window);
        (visit.work, visit.priority) = (needs.work, needs.priority);
        (visit.wait, visit.busy) = (None, 0.0);
        (visit.makes_calls, visit.balancer) = (makes_calls, balancer);

        if self.pool.has_ready_server() {
            self.pool.acquire();
            self.start_work(slot, observer);
        } else if self.preemption.is_none() || !self.preempt_for(slot, observer) {
            let ticket = self.begin_wait(slot, observer);
            self.line_up(ticket, needs.patience);
            self.pool.direct_idle_servers(now, self.waiting);
            return Some((slot, self.has_timers));
        }
        Some((slot, true))
    }

    /// Hands a newcomer the server of a visit that must give way. Gives false if none must.
    #[inline(never)]
    fn preempt_for(&mut self, newcomer: Slot, observer: &mut Observer<impl Sink>) -> bool {
        let visit = &self.visits[newcomer];
        let as_if_working = Visit { work: self.processor.end_of(visit), ..*visit };
        let find = |preemption: &mut Preemption| preemption.victim(&as_if_working, &self.visits);
        let Some(victim) = self.preemption.as_mut().and_then(find) else { return false };
        self.stop_work(victim, observer);
        let ticket = self.begin_wait(victim, observer);
        self.room.join(ticket, &self.visits[victim]);
        self.start_work(newcomer, observer);
        self.pool.direct_idle_servers(self.now(), self.waiting);
        true
    }

    /// Puts a newcomer in line until its patience ends or, with retrials, sets its next try.
    #[inline(always)]
    fn line_up(&mut self, ticket: Ticket, patience: f64) {
        let delay = match &mut self.retrial_delays {
            Some(delays) => delays.draw(),
            None => {
                self.room.join(ticket, &self.visits[ticket.slot]);
                patience
            }
        };
        if delay < f64::INFINITY {
            self.set_deadline(ticket.slot, delay);
        }
    }

    #[inline(never)]
    fn set_deadline(&mut self, slot: Slot, delay: f64) {
        self.has_timers = true;
        self.visits[slot].deadline = self.deadlines.set(self.now() + delay, slot);
    }

    #[inline(always)]
    fn begin_wait(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) -> Ticket {
        self.waiting += 1;
        let visit = &mut self.visits[slot];
        observer.wait_begins(visit, self.processor.now());
        visit.set_state(slot, State::Waiting)
    }

    #[inline(always)]
    fn end_wait(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) {
        debug_assert_eq!(self.visits[slot].state, State::Waiting);
        self.waiting -= 1;
        observer.wait_ends(&self.visits[slot], self.now());
        if self.has_timers {
            let deadline = std::mem::take(&mut self.visits[slot].deadline);
            self.deadlines.cancel(deadline);
        }
    }

    /// Starts or resumes the work of a visit that has been given a server.
    #[inline(always)]
    fn start_work(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) {
        let visit = &mut self.visits[slot];
        observer.sink.take_server(self.id, visit.demand as usize, self.processor.now());
        let ticket = visit.set_state(slot, State::Working);
        self.processor.start(slot, visit);
        if let Some(preemption) = &mut self.preemption {
            preemption.note_start(ticket, &self.visits, self.processor.working());
        }
    }

    /// Takes a visit whose work is not done off its server.
    fn stop_work(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) {
        let visit = &mut self.visits[slot];
        observer.sink.free_server(self.id, visit.demand as usize, self.processor.now());
        self.processor.stop(visit);
    }

    /// Takes back the server of a visit whose work is done.
    #[inline(always)]
    fn release_server(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) {
        observer.sink.free_server(self.id, self.visits[slot].demand as usize, self.now());
        self.pool.release();
    }

    /// Gives a ready server to a visit that waits.
    #[inline(always)]
    fn serve_waiting(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) {
        self.pool.acquire();
        self.end_wait(slot, observer);
        self.start_work(slot, observer);
    }

    /// Gives the free servers to those who wait, and directs the servers that remain.
    #[inline(always)]
    fn dispatch(&mut self, observer: &mut Observer<impl Sink>) {
        while self.pool.has_ready_server()
            && let Some(slot) = self.room.next(&self.visits)
        {
            self.serve_waiting(slot, observer);
        }
        self.pool.direct_idle_servers(self.now(), self.waiting);
    }

    /// Carries out one event that is due, in the order that `ties` lays down. If that ends a visit
    /// or its own work, says so.
    #[inline(always)]
    pub fn fire(&mut self, ties: Ties, observer: &mut Observer<impl Sink>) -> Option<Departure> {
        if self.has_timers && !ties.is_due(self.processor.next_end(), self.now()) {
            let slot = self.fire_timer(ties, observer)?;
            return Some(self.leave(slot, Outcome::GaveUp, observer));
        }
        debug_assert!(ties.is_due(self.processor.next_end(), self.now()));
        let slot = self.processor.finish(&mut self.visits);
        if self.visits[slot].makes_calls {
            return Some(self.begin_calls(slot, observer));
        }
        self.release_server(slot, observer);
        Some(self.depart(slot, Outcome::Served, None, observer))
    }

    #[inline(never)]
    fn begin_calls(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) -> Departure {
        self.visits[slot].since = self.now();
        if self.holds {
            self.holding += 1;
        } else {
            self.release_server(slot, observer);
            self.visits[slot].set_state(slot, State::Calling);
            self.dispatch(observer);
        }
        Departure::of(&self.visits[slot], Outcome::Served, true)
    }

    /// Carries out any event but the end of a service. Gives the visit that gives up, if one does.
    #[inline(never)]
    fn fire_timer(&mut self, ties: Ties, observer: &mut Observer<impl Sink>) -> Option<Slot> {
        if ties.is_due(self.next_shift, self.now()) {
            self.change_shift(observer);
        } else if ties.is_due(self.pool.next_return(), self.now()) {
            self.pool.take_back();
        } else {
            debug_assert!(ties.is_due(self.deadlines.next_time(), self.now()));
            let (_, slot) = self.deadlines.ring()?;
            match &mut self.retrial_delays {
                None => return Some(slot),
                Some(_) if self.pool.has_ready_server() => self.serve_waiting(slot, observer),
                Some(delays) => {
                    let delay = delays.draw();
                    self.set_deadline(slot, delay);
                }
            }
        }
        self.dispatch(observer);
        None
    }

    /// Ends a visit in whatever state it is, and frees its place and any server that it holds.
    #[inline(never)]
    pub fn leave(
        &mut self,
        slot: Slot,
        outcome: Outcome,
        observer: &mut Observer<impl Sink>,
    ) -> Departure {
        let Visit { state, since, .. } = self.visits[slot];
        let held = matches!(state, State::Holding | State::Calling).then(|| self.now() - since);
        match state {
            State::Waiting => self.end_wait(slot, observer),
            State::Working => {
                self.stop_work(slot, observer);
                self.pool.release();
            }
            State::Holding => {
                self.holding -= 1;
                self.visits[slot].busy += self.now() - since;
                self.release_server(slot, observer);
            }
            State::Calling => {}
            State::Gone => unreachable!("a visit leaves only once"),
        }
        let departure = self.depart(slot, outcome, held, observer);
        self.room.forget_those_gone(&self.visits, self.waiting);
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
        let visit = &mut self.visits[slot];
        visit.set_state(slot, State::Gone);
        let departure = Departure::of(visit, outcome, false);
        observer.visit_ends(visit, outcome, held, self.processor.now());
        self.visits.release(slot);
        self.dispatch(observer);
        departure
    }

    #[cold]
    fn change_shift(&mut self, observer: &mut Observer<impl Sink>) {
        let roster = self.roster.as_ref().expect("only a roster has shifts");
        let (step, interrupts) = (roster.servers.step_at(self.next_shift), roster.interrupts);
        let (before, after) = (self.on_shift, step.value as usize);
        (self.on_shift, self.next_shift) = (after, step.end);
        observer.sink.change_servers(self.id, after, self.now());
        if self.is_shared {
            return self.processor.share_among(after);
        }
        self.pool.resize(before, after);
        if interrupts {
            // A server that is held for calls cannot be interrupted.
            let may_work = after.saturating_sub(self.holding);
            (may_work..self.processor.working()).for_each(|_| self.interrupt_one(observer));
        }
    }

    /// Sends a visit back to wait, since its server goes: the one that a preemptive discipline would
    /// have give way first, or else the last to start.
    fn interrupt_one(&mut self, observer: &mut Observer<impl Sink>) {
        let order = |(_, visit): &(Slot, &mut Visit)| (visit.since.to_bits(), visit.number);
        let slot = match &mut self.preemption {
            Some(preemption) => preemption.first_to_give_way(&self.visits).map(|(_, slot)| slot),
            None => self.visits.working().max_by_key(order).map(|(slot, _)| slot),
        };
        let slot = slot.expect("somebody is in service");
        self.stop_work(slot, observer);
        self.pool.release();
        let ticket = self.begin_wait(slot, observer);
        // A preemptive discipline has its own place for a visit that was interrupted.
        match self.preemption {
            Some(_) => self.room.join(ticket, &self.visits[slot]),
            None => self.room.join_at_head(ticket),
        }
    }

    /// Whether nobody who is here will ever end a wait or a service, unless a call comes back.
    pub fn is_at_rest(&self, now: f64) -> bool {
        let is_past_closing = |roster: &Roster| has_reached(now, roster.servers.closing_time());
        let has_closed = self.on_shift == 0 && self.roster.as_ref().is_some_and(is_past_closing);
        let may_start = self.waiting > 0 && !has_closed && !self.are_all_servers_held();
        let may_finish = self.processor.next_end() < f64::INFINITY
            || (self.processor.working() > 0 && !has_closed);
        let may_give_up = self.waiting > 0
            && self.retrial_delays.is_none()
            && self.deadlines.next_time() < f64::INFINITY;
        !(may_start || may_finish || may_give_up)
    }

    /// Whether visits hold as many servers for their calls as any shift to come will have.
    fn are_all_servers_held(&self) -> bool {
        match &self.roster {
            Some(roster) if self.next_shift < f64::INFINITY => {
                self.holding > 0 && self.holding as f64 >= roster.servers.greatest()
            }
            _ => self.holding >= self.on_shift,
        }
    }

    /// Makes the present the new time zero.
    pub fn restart_clock(&mut self) {
        debug_assert!(self.roster.is_none(), "a roster needs the time of day");
        let now = self.now();
        self.processor.restart_clock(&mut self.visits);
        self.pool.restart_clock(now);
        self.deadlines.restart_clock(now);
        for visit in self.visits.present() {
            (visit.arrived, visit.since) = (visit.arrived - now, visit.since - now);
        }
        if let Some(preemption) = &mut self.preemption {
            preemption.rank_again(&self.visits);
        }
    }
}
