//! The server of a language model. Its "servers" are the places in its batch.
//!
//! The [`Scheduler`] carries out the steps. [`Steps`] keeps the line and the places for it: a
//! visit waits until a step admits it, and again if it is preempted. Those who arrive at the very
//! instant at which a step begins still join it.

use sojourn_numerics::vector::smaller;

use super::occupants::Occupants;
use super::servers::Servers;
use super::shifts::Shifts;
use super::waiting::WaitingRoom;
use crate::engine::observer::{Observer, Output, PoolId, Sink};
use crate::engine::slab::Slot;
use crate::engine::system::StationRules;
use crate::engine::ties::Ties;
use crate::engine::visit::{State, Ticket, Visit, Visits};
use crate::engine::workload::Needs;
use crate::language::{Progress, Scheduler, StepRules};
use crate::random::Seed;

pub struct Steps {
    now: f64,
    shifts: Shifts,
    pub scheduler: Scheduler,
    room: WaitingRoom,
    /// Those who were preempted go before all in the line. The last of them is the next.
    preempted: Vec<Ticket>,
}

impl Steps {
    /// An idle server, which begins at the time `now`.
    pub fn new(
        id: PoolId,
        rules: &StationRules,
        steps: StepRules,
        seed: Seed,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Self {
        let shifts = Shifts::new(rules.servers, rules.roster.as_ref(), now);
        observer.sink.change_servers(id, shifts.on_shift, now);
        let room = WaitingRoom::new((rules.discipline.line)(seed.child(0)));
        Steps { now, shifts, scheduler: Scheduler::new(steps), room, preempted: Vec::new() }
    }

    #[inline]
    fn can_admit(&self, occupants: &Occupants) -> bool {
        occupants.waiting > 0 && self.busy(occupants) < self.shifts.on_shift
    }

    #[inline]
    fn has_work(&self, occupants: &Occupants) -> bool {
        self.scheduler.under_way() > 0 || self.can_admit(occupants)
    }

    fn begin_step(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        let Steps { now, scheduler, preempted, .. } = self;
        scheduler.begin_step(*now, |slot| {
            preempted.push(send_back(slot, *now, occupants, observer));
        });
    }

    /// Takes the first in line into the step that is open. Gives None if it does not fit.
    #[inline]
    fn admit_first(&mut self, visits: &Visits) -> Option<Slot> {
        while let Some(&ticket) = self.preempted.last() {
            if visits.is_valid(ticket) {
                self.scheduler.admit(ticket.slot).ok()?;
                return self.preempted.pop().map(|ticket| ticket.slot);
            }
            self.preempted.pop();
        }
        self.room.next_if(visits, |slot| self.scheduler.admit(slot).is_ok())
    }

    fn start_work(
        &self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        occupants.end_wait(slot, self.now, observer);
        let visit = &mut occupants.visits[slot];
        observer.sink.take_server(occupants.id, visit.demand as usize, self.now);
        visit.set_state(slot, State::Working);
        visit.wait.get_or_insert(self.now - visit.arrived);
        visit.since = self.now;
    }

    #[cold]
    fn change_shift(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        let (_, places) = self.shifts.change();
        observer.sink.change_servers(occupants.id, places, self.now);
        while self.shifts.interrupts()
            && self.busy(occupants) > places
            && let Some(slot) = self.scheduler.latest_admitted()
        {
            self.scheduler.remove(slot, self.now);
            self.preempted.push(send_back(slot, self.now, occupants, observer));
        }
    }
}

/// Adds the time since a visit was admitted to the time for which it had a place.
#[inline]
fn end_work(visit: &mut Visit, now: f64) {
    visit.busy += now - std::mem::replace(&mut visit.since, now);
}

/// Frees the place of a visit that the scheduler has taken out, and lets it wait again.
#[cold]
fn send_back(
    slot: Slot,
    now: f64,
    occupants: &mut Occupants,
    observer: &mut Observer<impl Sink>,
) -> Ticket {
    end_work(&mut occupants.visits[slot], now);
    observer.sink.free_server(occupants.id, occupants.visits[slot].demand as usize, now);
    occupants.begin_wait(slot, now, observer)
}

impl Servers for Steps {
    #[inline]
    fn now(&self) -> f64 {
        self.now
    }

    #[inline]
    fn pass_to(&mut self, now: f64) {
        self.now = now;
    }

    #[inline]
    fn plan(&mut self, occupants: &Occupants) -> f64 {
        if !self.scheduler.is_in_a_step() && self.has_work(occupants) {
            return self.now;
        }
        smaller(self.scheduler.next_end(), self.shifts.next_change)
    }

    #[inline]
    fn note_arrival(&mut self, slot: Slot, needs: &Needs) {
        self.scheduler.register(slot, needs.tokens);
    }

    /// Every visit lines up, since only a step can admit it.
    fn try_start(&mut self, _: Slot, _: &mut Occupants, _: &mut Observer<impl Sink>) -> bool {
        false
    }

    fn line_up(
        &mut self,
        ticket: Ticket,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        self.room.join(ticket, &occupants.visits[ticket.slot]);
        self.dispatch(occupants, observer);
        true
    }

    fn retry(&mut self, _: Slot, _: &mut Occupants, _: &mut Observer<impl Sink>) -> bool {
        unreachable!("a language model has no retrials")
    }

    fn fire(
        &mut self,
        ties: Ties,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> Option<Slot> {
        if ties.is_due(self.scheduler.next_end(), self.now) {
            self.scheduler.end_run();
        }
        if let Some(slot) = self.scheduler.take_finished() {
            end_work(&mut occupants.visits[slot], self.now);
            occupants.visits[slot].set_state(slot, State::Holding);
            return Some(slot);
        }
        if ties.is_due(self.shifts.next_change, self.now) {
            self.change_shift(occupants, observer);
        }
        self.dispatch(occupants, observer);
        None
    }

    fn withdraw(&mut self, _: Slot, _: &Visits) {}

    fn stop(&mut self, slot: Slot, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        self.scheduler.remove(slot, self.now);
        end_work(&mut occupants.visits[slot], self.now);
        self.release(slot, occupants, observer);
    }

    fn release(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        observer.sink.free_server(occupants.id, occupants.visits[slot].demand as usize, self.now);
    }

    fn note_departure(&mut self, slot: Slot, visit: &Visit, observer: &mut Observer<impl Sink>) {
        let Progress { tokens, produced, first_token } = self.scheduler.progress(slot);
        let Some(first_token) = first_token else { return };
        // Once its work is done, `since` is the time of its last token.
        let per_token = (produced == tokens.output && produced > 1)
            .then(|| (visit.since - first_token) / f64::from(produced - 1));
        let output = Output {
            request: visit.request,
            window: visit.window,
            tokens: produced,
            first_token: first_token - visit.arrived,
            per_token,
        };
        observer.output_ends(visit, &output, self.now);
    }

    fn dispatch(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        if !self.scheduler.is_in_a_step() {
            // All who have finished leave first, and so does a shift that ends now.
            let is_too_soon =
                self.scheduler.next_finished().is_some() || self.shifts.next_change <= self.now;
            if is_too_soon || !self.has_work(occupants) {
                return;
            }
            self.begin_step(occupants, observer);
        } else if !self.scheduler.is_open(self.now) {
            if self.can_admit(occupants) {
                self.scheduler.interrupt(self.now);
            }
            return;
        }
        while self.can_admit(occupants)
            && let Some(slot) = self.admit_first(&occupants.visits)
        {
            self.start_work(slot, occupants, observer);
        }
    }

    fn forget_those_gone(&mut self, occupants: &Occupants) {
        self.room.forget_those_gone(&occupants.visits, occupants.waiting);
    }

    fn on_shift(&self) -> usize {
        self.shifts.on_shift
    }

    #[inline]
    fn busy(&self, occupants: &Occupants) -> usize {
        self.scheduler.under_way() + occupants.holding
    }

    fn is_at_rest(&self, now: f64, occupants: &Occupants) -> bool {
        let may_start =
            occupants.waiting > 0 && self.shifts.has_server_beyond(occupants.holding, now);
        !may_start && self.scheduler.under_way() == 0
    }

    fn restart_clock(&mut self, _: &mut Visits) {
        self.scheduler.restart_clock(std::mem::take(&mut self.now));
    }
}
