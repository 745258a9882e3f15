//! Identical servers with one line, each of which takes one visit. They may also be shared by all.

use sojourn_numerics::vector::smaller;

use super::discipline::Service;
use super::occupants::Occupants;
use super::pool::Pool;
use super::preemption::Preemption;
use super::processor::Processor;
use super::servers::Servers;
use super::shifts::Shifts;
use super::waiting::WaitingRoom;
use crate::engine::observer::{Observer, PoolId, Sink};
use crate::engine::slab::Slot;
use crate::engine::system::StationRules;
use crate::engine::ties::Ties;
use crate::engine::visit::{State, Ticket, Visit, Visits};
use crate::random::{Grid, Seed};

pub struct Identical {
    shifts: Shifts,
    is_shared: bool,
    /// Whether those who wait stand in line. With retrials they do not.
    has_line: bool,
    /// Whether there is any event but the end of a service. Without one, `plan` is faster.
    has_timers: bool,
    room: WaitingRoom,
    pool: Pool,
    processor: Processor,
    preemption: Option<Preemption>,
}

impl Identical {
    /// Idle servers, who begin at the time `now`.
    pub fn new(
        id: PoolId,
        rules: &StationRules,
        (seed, grid): (Seed, Grid),
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Self {
        let shifts = Shifts::new(rules.servers, rules.roster.as_ref(), now);
        observer.sink.change_servers(id, shifts.on_shift, now);
        // Under processor sharing everybody is let in, and the processor divides the servers.
        let ready = if rules.is_shared() { usize::MAX } else { shifts.on_shift };
        Identical {
            shifts,
            is_shared: rules.is_shared(),
            has_line: rules.retrial.is_none(),
            has_timers: !rules.is_always_ready(),
            room: WaitingRoom::new((rules.discipline.line)(seed.child(0))),
            pool: Pool::new(rules, ready, seed.child(1), grid, now),
            processor: Processor::new(rules, now),
            preemption: match rules.discipline.service {
                Service::Preemptive(rank) => Some(Preemption::new(rank)),
                Service::Uninterrupted | Service::Shared => None,
            },
        }
    }

    /// Hands a newcomer the server of a visit that must give way. Gives false if none must.
    #[inline(never)]
    fn preempt_for(
        &mut self,
        newcomer: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        let visit = &occupants.visits[newcomer];
        let as_if_working = Visit { work: self.processor.end_of(visit), ..*visit };
        let find = |rule: &mut Preemption| rule.victim(&as_if_working, &occupants.visits);
        let Some(victim) = self.preemption.as_mut().and_then(find) else { return false };
        self.stop_work(victim, occupants, observer);
        let ticket = occupants.begin_wait(victim, self.now(), observer);
        self.room.join(ticket, &occupants.visits[victim]);
        self.start_work(newcomer, occupants, observer);
        self.pool.direct_idle_servers(self.now(), occupants.waiting);
        true
    }

    /// Starts or resumes the work of a visit that has been given a server.
    #[inline(always)]
    fn start_work(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        let visit = &mut occupants.visits[slot];
        observer.sink.take_server(occupants.id, visit.demand as usize, self.now());
        let ticket = visit.set_state(slot, State::Working);
        self.processor.start(slot, visit);
        if let Some(preemption) = &mut self.preemption {
            preemption.note_start(ticket, &occupants.visits, self.processor.working());
        }
    }

    /// Takes a visit whose work is not done off its server.
    fn stop_work(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        let visit = &mut occupants.visits[slot];
        observer.sink.free_server(occupants.id, visit.demand as usize, self.now());
        self.processor.stop(visit);
    }

    /// Gives a ready server to a visit that waits.
    #[inline(always)]
    fn serve_waiting(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        self.pool.acquire();
        occupants.end_wait(slot, self.now(), observer);
        self.start_work(slot, occupants, observer);
    }

    /// Changes the shift, or takes back a server from its setup or vacation.
    #[inline(never)]
    fn fire_timer(
        &mut self,
        ties: Ties,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        if ties.is_due(self.shifts.next_change, self.now()) {
            self.change_shift(occupants, observer);
        } else {
            debug_assert!(ties.is_due(self.pool.next_return(), self.now()));
            self.pool.take_back();
        }
        self.dispatch(occupants, observer);
    }

    #[cold]
    fn change_shift(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        let (before, after) = self.shifts.change();
        observer.sink.change_servers(occupants.id, after, self.now());
        if self.is_shared {
            return self.processor.share_among(after);
        }
        self.pool.resize(before, after);
        if self.shifts.interrupts() {
            // A server that is held after its visit's own work cannot be interrupted.
            let may_work = after.saturating_sub(occupants.holding);
            for _ in may_work..self.processor.working() {
                self.interrupt_one(occupants, observer);
            }
        }
    }

    /// Sends a visit back to wait, since its server goes: the one that a preemptive discipline would
    /// have give way first, or else the last to start.
    fn interrupt_one(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        let order = |(_, visit): &(Slot, &mut Visit)| (visit.since.to_bits(), visit.number);
        let slot = match &mut self.preemption {
            Some(rule) => rule.first_to_give_way(&occupants.visits).map(|(_, slot)| slot),
            None => occupants.visits.working().max_by_key(order).map(|(slot, _)| slot),
        };
        let slot = slot.expect("somebody is in service");
        self.stop(slot, occupants, observer);
        let ticket = occupants.begin_wait(slot, self.now(), observer);
        // A preemptive discipline has its own place for a visit that was interrupted.
        match self.preemption {
            Some(_) => self.room.join(ticket, &occupants.visits[slot]),
            None => self.room.join_at_head(ticket),
        }
    }
}

impl Servers for Identical {
    #[inline(always)]
    fn now(&self) -> f64 {
        self.processor.now()
    }

    #[inline(always)]
    fn pass_to(&mut self, now: f64) {
        self.processor.pass_to(now);
    }

    #[inline(always)]
    fn plan(&mut self, occupants: &Occupants) -> f64 {
        debug_assert!(occupants.waiting + self.processor.working() <= occupants.visits.len());
        debug_assert!(
            occupants.waiting == 0 || !self.pool.has_ready_server() || !self.has_line,
            "a server idles while a customer waits"
        );
        self.processor.plan();
        if !self.has_timers {
            return self.processor.next_end();
        }
        let timer = smaller(self.shifts.next_change, self.pool.next_return());
        smaller(self.processor.next_end(), timer)
    }

    #[inline(always)]
    fn try_start(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        if !self.pool.has_ready_server() {
            return self.preemption.is_some() && self.preempt_for(slot, occupants, observer);
        }
        self.pool.acquire();
        self.start_work(slot, occupants, observer);
        true
    }

    #[inline(always)]
    fn line_up(
        &mut self,
        ticket: Ticket,
        occupants: &mut Occupants,
        _: &mut Observer<impl Sink>,
    ) -> bool {
        if self.has_line {
            self.room.join(ticket, &occupants.visits[ticket.slot]);
        }
        self.pool.direct_idle_servers(self.now(), occupants.waiting);
        self.has_timers
    }

    fn retry(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        let is_free = self.pool.has_ready_server();
        if is_free {
            self.serve_waiting(slot, occupants, observer);
        }
        is_free
    }

    #[inline(always)]
    fn fire(
        &mut self,
        ties: Ties,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> Option<Slot> {
        if self.has_timers && !ties.is_due(self.processor.next_end(), self.now()) {
            self.fire_timer(ties, occupants, observer);
            return None;
        }
        debug_assert!(ties.is_due(self.processor.next_end(), self.now()));
        Some(self.processor.finish(&mut occupants.visits))
    }

    fn withdraw(&mut self, _: Slot, _: &Visits) {}

    fn stop(&mut self, slot: Slot, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        self.stop_work(slot, occupants, observer);
        self.pool.release();
    }

    #[inline(always)]
    fn release(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        observer.sink.free_server(occupants.id, occupants.visits[slot].demand as usize, self.now());
        self.pool.release();
    }

    #[inline(always)]
    fn dispatch(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        while self.pool.has_ready_server()
            && let Some(slot) = self.room.next(&occupants.visits)
        {
            self.serve_waiting(slot, occupants, observer);
        }
        self.pool.direct_idle_servers(self.now(), occupants.waiting);
    }

    #[inline(always)]
    fn forget_those_gone(&mut self, occupants: &Occupants) {
        self.room.forget_those_gone(&occupants.visits, occupants.waiting);
    }

    fn on_shift(&self) -> usize {
        self.shifts.on_shift
    }

    fn busy(&self, occupants: &Occupants) -> usize {
        let taken = self.processor.working() + occupants.holding;
        if self.is_shared { taken.min(self.shifts.on_shift) } else { taken }
    }

    fn is_at_rest(&self, now: f64, occupants: &Occupants) -> bool {
        let may_start =
            occupants.waiting > 0 && self.shifts.has_server_beyond(occupants.holding, now);
        let may_finish = self.processor.next_end() < f64::INFINITY
            || (self.processor.working() > 0 && !self.shifts.has_closed(now));
        !(may_start || may_finish)
    }

    fn restart_clock(&mut self, visits: &mut Visits) {
        debug_assert!(self.shifts.next_change == f64::INFINITY, "a roster needs the time of day");
        let now = self.now();
        self.processor.restart_clock(visits);
        self.pool.restart_clock(now);
        if let Some(preemption) = &mut self.preemption {
            preemption.rank_again(visits);
        }
    }
}
