//! Those who are at a station, as the station and its servers both see them.

use crate::engine::observer::{Observer, PoolId, Sink};
use crate::engine::slab::Slot;
use crate::engine::timers::Timers;
use crate::engine::visit::{State, Ticket, Visits};

pub struct Occupants {
    pub id: PoolId,
    pub visits: Visits,
    pub waiting: usize,
    /// The number whose own work is done, and who stay and keep their servers.
    pub holding: usize,
    /// The times at which those who wait give up or, with retrials, try again.
    pub deadlines: Timers<Slot>,
    /// Whether a deadline has ever been set. Until then, the station need not look at them.
    pub has_deadlines: bool,
}

impl Occupants {
    pub fn new(id: PoolId) -> Self {
        let (visits, deadlines) = (Visits::default(), Timers::default());
        Occupants { id, visits, waiting: 0, holding: 0, deadlines, has_deadlines: false }
    }

    #[inline(always)]
    pub fn begin_wait(
        &mut self,
        slot: Slot,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Ticket {
        self.waiting += 1;
        let visit = &mut self.visits[slot];
        observer.wait_begins(visit, now);
        visit.set_state(slot, State::Waiting)
    }

    /// Ends a wait, and cancels its deadline. The caller gives the visit its next state.
    #[inline(always)]
    pub fn end_wait(&mut self, slot: Slot, now: f64, observer: &mut Observer<impl Sink>) {
        debug_assert_eq!(self.visits[slot].state, State::Waiting);
        self.waiting -= 1;
        observer.wait_ends(&self.visits[slot], now);
        if self.has_deadlines {
            let deadline = std::mem::take(&mut self.visits[slot].deadline);
            self.deadlines.cancel(deadline);
        }
    }

    #[inline(never)]
    pub fn set_deadline(&mut self, slot: Slot, time: f64) {
        self.has_deadlines = true;
        self.visits[slot].deadline = self.deadlines.set(time, slot);
    }
}
