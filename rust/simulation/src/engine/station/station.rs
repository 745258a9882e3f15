//! One station, and the life of a visit to it.
//!
//! A visit waits, acquires a server and works. When its work is done, [`Station::fire`] reports
//! that, and the visit holds its server until the caller lets it [`Station::leave`].
//!
//! The caller brings a station to the present with `pass_to`, acts on it, and then calls `plan`.

use sojourn_numerics::schedule::has_reached;
use sojourn_numerics::vector::smaller;

use super::discipline::Service;
use super::pool::Pool;
use super::preemption::Preemption;
use super::processor::Processor;
use super::waiting::WaitingRoom;
use crate::engine::observer::{Observer, Sink};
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
}

/// What the flow learns of a visit that has left.
#[derive(Clone, Copy)]
pub struct Departure {
    pub request: Request,
    pub task: Option<Slot>,
    pub outcome: Outcome,
}

pub struct Station {
    /// The station's index in the system.
    index: usize,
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
    shifts: Option<Shifts>,
    next_shift: f64,
    /// Whether any event but the end of a service has been needed. Until then, `plan` is faster.
    has_timers: bool,
}

struct Shifts {
    roster: Roster,
    on_shift: usize,
    is_shared: bool,
}

impl Station {
    pub fn new(index: usize, rules: &StationRules, seed: Seed, grid: Grid) -> Self {
        let (on_shift, is_shared) = (rules.servers_at_start(), rules.is_shared());
        let first_change = |roster: &Roster| roster.servers.step_at(0.0).end;
        let delays = |sampler| Variates::new(sampler, seed.child(2), grid);
        Station {
            index,
            capacity: rules.capacity,
            visits: Visits::default(),
            admitted: 0,
            waiting: 0,
            room: WaitingRoom::new((rules.discipline.line)(seed.child(0))),
            pool: Pool::new(rules, seed.child(1), grid),
            processor: Processor::new(rules),
            preemption: match rules.discipline.service {
                Service::Preemptive(rank) => Some(Preemption::new(rank)),
                Service::Uninterrupted | Service::Shared => None,
            },
            retrial_delays: rules.retrial.as_ref().map(delays),
            deadlines: Timers::default(),
            shifts: rules.roster.clone().map(|roster| Shifts { roster, on_shift, is_shared }),
            next_shift: rules.roster.as_ref().map_or(f64::INFINITY, first_change),
            has_timers: !rules.is_always_ready(),
        }
    }

    #[inline(always)]
    pub fn present(&self) -> usize {
        self.visits.len()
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
        let Arrival { request, task, demand, needs } = arrival;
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

        if self.pool.has_ready_server() {
            self.pool.acquire();
            self.start_work(slot);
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
        self.processor.stop(&mut self.visits[victim]);
        let ticket = self.begin_wait(victim, observer);
        self.room.join(ticket, &self.visits[victim]);
        self.start_work(newcomer);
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
    fn start_work(&mut self, slot: Slot) {
        let visit = &mut self.visits[slot];
        let ticket = visit.set_state(slot, State::Working);
        self.processor.start(slot, visit);
        if let Some(preemption) = &mut self.preemption {
            preemption.note_start(ticket, &self.visits, self.processor.working());
        }
    }

    /// Gives a ready server to a visit that waits.
    #[inline(always)]
    fn call(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) {
        self.pool.acquire();
        self.end_wait(slot, observer);
        self.start_work(slot);
    }

    /// Gives the free servers to those who wait, and directs the servers that remain.
    #[inline(always)]
    fn dispatch(&mut self, observer: &mut Observer<impl Sink>) {
        while self.pool.has_ready_server()
            && let Some(slot) = self.room.next(&self.visits)
        {
            self.call(slot, observer);
        }
        self.pool.direct_idle_servers(self.now(), self.waiting);
    }

    /// Carries out one event that is due, in the order that `ties` lays down. If that decides the
    /// outcome of a visit, gives both. The visit is then still here, and holds what it held.
    #[inline(always)]
    pub fn fire(
        &mut self,
        ties: Ties,
        observer: &mut Observer<impl Sink>,
    ) -> Option<(Slot, Outcome)> {
        if self.has_timers && !ties.is_due(self.processor.next_end(), self.now()) {
            return self.fire_timer(ties, observer).map(|slot| (slot, Outcome::GaveUp));
        }
        debug_assert!(ties.is_due(self.processor.next_end(), self.now()));
        Some((self.processor.finish(&mut self.visits), Outcome::Served))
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
                Some(_) if self.pool.has_ready_server() => self.call(slot, observer),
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
    #[inline(always)]
    pub fn leave(
        &mut self,
        slot: Slot,
        outcome: Outcome,
        observer: &mut Observer<impl Sink>,
    ) -> Departure {
        let mut visit = &mut self.visits[slot];
        if visit.state == State::Holding {
            self.pool.release();
            visit.set_state(slot, State::Gone);
        } else {
            self.break_off(slot, observer);
            visit = &mut self.visits[slot];
        }
        let departure = Departure { request: visit.request, task: visit.task, outcome };
        observer.visit_ends(visit, outcome, self.processor.now());
        self.visits.release(slot);
        self.dispatch(observer);
        departure
    }

    /// Takes a visit whose work is not done out of the line or out of service.
    #[inline(never)]
    fn break_off(&mut self, slot: Slot, observer: &mut Observer<impl Sink>) {
        if self.visits[slot].state == State::Waiting {
            self.end_wait(slot, observer);
            self.visits[slot].set_state(slot, State::Gone);
            self.room.forget_those_gone(&self.visits, self.waiting);
        } else {
            self.processor.stop(&mut self.visits[slot]);
            self.pool.release();
            self.visits[slot].set_state(slot, State::Gone);
        }
    }

    #[cold]
    fn change_shift(&mut self, observer: &mut Observer<impl Sink>) {
        let now = self.now();
        let shifts = self.shifts.as_mut().expect("only a roster has shifts");
        let step = shifts.roster.servers.step_at(self.next_shift);
        let (before, after) = (shifts.on_shift, step.value as usize);
        (shifts.on_shift, self.next_shift) = (after, step.end);
        observer.sink.change_servers(self.index, after, now);
        if shifts.is_shared {
            return self.processor.share_among(after);
        }
        self.pool.resize(before, after);
        if shifts.roster.interrupts {
            (after..self.processor.working()).for_each(|_| self.interrupt_one(observer));
        }
    }

    /// Sends a visit back to wait, since its server goes: the one that a preemptive discipline would
    /// have give way first, or else the last to start.
    fn interrupt_one(&mut self, observer: &mut Observer<impl Sink>) {
        let order = |(_, visit): &(Slot, &mut Visit)| (visit.started.to_bits(), visit.number);
        let slot = match &mut self.preemption {
            Some(preemption) => preemption.first_to_give_way(&self.visits).map(|(_, slot)| slot),
            None => self.visits.working().max_by_key(order).map(|(slot, _)| slot),
        };
        let slot = slot.expect("somebody is in service");
        self.processor.stop(&mut self.visits[slot]);
        self.pool.release();
        let ticket = self.begin_wait(slot, observer);
        // A preemptive discipline has its own place for a visit that was interrupted.
        match self.preemption {
            Some(_) => self.room.join(ticket, &self.visits[slot]),
            None => self.room.join_at_head(ticket),
        }
    }

    /// Whether nobody who is here will ever leave. That holds for an empty station too.
    pub fn is_at_rest(&self, now: f64) -> bool {
        let has_closed = |shifts: &Shifts| {
            shifts.on_shift == 0 && has_reached(now, shifts.roster.servers.closing_time())
        };
        let may_finish = self.processor.next_end() < f64::INFINITY;
        let may_give_up =
            self.retrial_delays.is_none() && self.deadlines.next_time() < f64::INFINITY;
        self.present() == 0
            || (self.shifts.as_ref().is_some_and(has_closed) && !may_finish && !may_give_up)
    }

    /// Makes the present the new time zero.
    pub fn restart_clock(&mut self) {
        debug_assert!(self.shifts.is_none(), "a roster needs the time of day");
        let now = self.now();
        self.processor.restart_clock(&mut self.visits);
        self.pool.restart_clock(now);
        self.deadlines.restart_clock(now);
        self.visits.present().for_each(|visit| visit.arrived -= now);
        if let Some(preemption) = &mut self.preemption {
            preemption.rank_again(&self.visits);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::flow::Flow;
    use crate::engine::observer::Requests;
    use crate::engine::station::discipline::Discipline;
    use crate::engine::system::{Class, Demand, System};

    /// A station with one server and room for two, which nobody observes.
    fn station() -> (Station, Observer<Requests>) {
        let plain = StationRules::new(1, Discipline::named("fifo").unwrap());
        let rules = StationRules { capacity: 2, ..plain };
        let station = Station::new(0, &rules, Seed(0), Grid(None));
        let sink = Requests::new(&rules, 0, false);
        let demand =
            Demand { station: 0, service: None, patience: None, priority: 0, places: vec![] };
        let class = Class { flow: Flow::Visit(0), places: vec![] };
        let system = System::new(vec![rules], vec![demand], vec![class], vec![], vec![]);
        (station, Observer::new(&system, sink))
    }

    fn arrival(work: f64, patience: f64) -> Arrival {
        let needs = Needs { work, patience, priority: 0 };
        Arrival { request: Request::default(), task: None, demand: 0, needs }
    }

    fn next_event(
        station: &mut Station,
        observer: &mut Observer<Requests>,
    ) -> Option<(Slot, Outcome)> {
        let time = station.plan();
        station.pass_to(time);
        station.fire(Ties::counted_from(0.0), observer)
    }

    #[test]
    fn a_visit_holds_its_server_and_its_place_until_it_leaves() {
        let (mut station, mut observer) = station();
        let [first, second] =
            [(); 2].map(|()| station.arrive(arrival(1.0, f64::INFINITY), &mut observer).unwrap().0);
        assert_eq!(next_event(&mut station, &mut observer), Some((first, Outcome::Served)));
        assert_eq!(station.plan(), f64::INFINITY);

        station.pass_to(5.0);
        assert_eq!(station.arrive(arrival(1.0, f64::INFINITY), &mut observer), None);
        station.leave(first, Outcome::Served, &mut observer);
        assert_eq!((station.plan(), station.visit(second).wait), (6.0, Some(5.0)));
    }

    #[test]
    fn a_customer_whose_wait_equals_its_patience_is_served() {
        let (mut station, mut observer) = station();
        let first = station.arrive(arrival(0.1 + 0.2, 0.0), &mut observer).unwrap().0;
        let second = station.arrive(arrival(1.0, 0.3), &mut observer).unwrap().0;
        assert_eq!(next_event(&mut station, &mut observer), Some((first, Outcome::Served)));
        station.leave(first, Outcome::Served, &mut observer);
        assert_eq!(next_event(&mut station, &mut observer), None, "the deadline was cancelled");
        assert_eq!(next_event(&mut station, &mut observer), Some((second, Outcome::Served)));
    }

    #[test]
    fn a_cancelled_visit_leaves_no_server_held() {
        let (mut station, mut observer) = station();
        let first = station.arrive(arrival(9.0, 0.0), &mut observer).unwrap().0;
        let second = station.arrive(arrival(1.0, 2.0), &mut observer).unwrap().0;
        assert_eq!(next_event(&mut station, &mut observer), Some((second, Outcome::GaveUp)));
        station.leave(second, Outcome::GaveUp, &mut observer);
        station.leave(first, Outcome::Cancelled, &mut observer);
        station.arrive(arrival(1.0, 0.0), &mut observer);
        assert_eq!((station.present(), station.plan()), (1, 3.0));
    }
}
