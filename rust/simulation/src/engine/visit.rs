//! Requests, their visits to stations, and how those end.

use super::slab::{Slab, Slot};
use super::timers::Timer;

#[derive(Clone, Copy, Default)]
pub struct Request {
    pub class: u32,
    /// Its row in a recorded workload. Sampled requests need no number, and have 0.
    pub row: u32,
}

/// How a visit, a branch of a fork or a whole request ended.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Outcome {
    #[default]
    Served,
    /// It found a station full, or balked.
    Lost,
    /// Its patience ran out before its service started.
    GaveUp,
    /// The fork that sent it no longer needs it.
    Cancelled,
    /// The visit had its own service, and then one of its calls failed.
    CallFailed,
    /// Its client stopped waiting for it and, if it is a visit, cancelled it.
    TimedOut,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum State {
    #[default]
    Gone,
    Waiting,
    /// It holds a server, and its work is being done.
    Working,
    /// Its work is done, and it holds its server until it leaves.
    Holding,
    /// It has no server, and wants none: its work is done, and it waits for its calls or for room.
    Staying,
}

/// One stay of a request at one station. A discipline may read the public fields.
#[derive(Clone, Copy, Default)]
pub struct Visit {
    /// The visits to a station are numbered in order of arrival.
    pub number: u64,
    /// Priority 0 goes first.
    pub priority: u32,
    pub arrived: f64,
    /// The work that is left. In service, it is the reading of the processor's work clock at which
    /// the work is done, which orders those in service in the same way.
    pub work: f64,
    /// The time until service first started, once it has.
    pub wait: Option<f64>,
    pub(super) request: Request,
    pub(super) demand: u32,
    /// The router's task that makes this visit. There is none if the visit is the whole request.
    pub(super) task: Option<Slot>,
    /// The observer's window in which it arrived.
    pub(super) window: u32,
    pub(super) state: State,
    /// The time of one server that it has used.
    pub(super) busy: f64,
    /// When it last went into service or, if it stays after that, when its own work was done.
    pub(super) since: f64,
    /// Whether it stays after its own work, to make calls or because it may be blocked.
    pub(super) stays: bool,
    /// The balancer that sent it, in a fleet.
    pub(super) balancer: u16,
    /// Its entry among the processor's completions, while it works.
    pub(super) completion: u32,
    /// The timer at which it gives up or tries again, while it waits.
    pub(super) deadline: Timer,
    /// The number of changes of state that this slot has seen.
    pub(super) version: u32,
}

/// Names a visit for as long as it stays in its present state. After that the ticket is void, so a
/// line needs no search to forget a customer who has left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    pub(super) slot: Slot,
    version: u32,
}

/// The visits that are at one station.
pub(super) type Visits = Slab<Visit>;

impl Visit {
    /// Puts the visit in this slot into a new state, which voids its tickets. Gives a new ticket.
    #[inline(always)]
    pub(super) fn set_state(&mut self, slot: Slot, state: State) -> Ticket {
        debug_assert_ne!(self.state, state);
        self.state = state;
        self.version = self.version.wrapping_add(1);
        self.ticket(slot)
    }

    /// The ticket of the visit in this slot, for its present state.
    #[inline(always)]
    pub(super) fn ticket(&self, slot: Slot) -> Ticket {
        Ticket { slot, version: self.version }
    }
}

impl Visits {
    #[inline(always)]
    pub fn is_valid(&self, ticket: Ticket) -> bool {
        self[ticket.slot].version == ticket.version
    }

    pub fn working(&mut self) -> impl Iterator<Item = (Slot, &mut Visit)> {
        self.entries().filter(|(_, visit)| visit.state == State::Working)
    }

    pub fn present(&mut self) -> impl Iterator<Item = &mut Visit> {
        self.entries().map(|(_, visit)| visit).filter(|visit| visit.state != State::Gone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_is_void_after_any_change_of_state() {
        let mut visits = Visits::default();
        let slot = visits.acquire();
        let first = visits[slot].set_state(slot, State::Waiting);
        assert!(visits.is_valid(first));
        visits[slot].set_state(slot, State::Working);
        let second = visits[slot].set_state(slot, State::Waiting);
        assert!(!visits.is_valid(first) && visits.is_valid(second));
    }
}
