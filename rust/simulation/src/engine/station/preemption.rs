//! The choice of the visit in service that gives way to a newcomer.

use std::collections::BinaryHeap;

use crate::engine::slab::{Slot, is_mostly_void};
use crate::engine::visit::{Ticket, Visit, Visits};

pub struct Preemption {
    pub rank: fn(&Visit) -> u64,
    /// The rank, the number and the ticket of each visit in service. The greatest gives way first.
    in_service: BinaryHeap<(u64, u64, Ticket)>,
}

impl Preemption {
    pub fn new(rank: fn(&Visit) -> u64) -> Self {
        Preemption { rank, in_service: BinaryHeap::new() }
    }

    /// Notes a visit that has gone into service, as one of so many that are `working`.
    #[inline(never)]
    pub fn note_start(&mut self, ticket: Ticket, visits: &Visits, working: usize) {
        let visit = &visits[ticket.slot];
        self.in_service.push(((self.rank)(visit), visit.number, ticket));
        if is_mostly_void(self.in_service.len(), working) {
            self.in_service.retain(|&(_, _, ticket)| visits.is_valid(ticket));
        }
    }

    /// The visit that must give way, if any. The newcomer's work must be on the work clock, as
    /// that of the visits in service is.
    pub fn victim(&mut self, newcomer: &Visit, visits: &Visits) -> Option<Slot> {
        let (rank, slot) = self.first_to_give_way(visits)?;
        ((self.rank)(newcomer) < rank).then_some(slot)
    }

    /// The visit in service with the greatest rank, and that rank.
    pub fn first_to_give_way(&mut self, visits: &Visits) -> Option<(u64, Slot)> {
        loop {
            let &(rank, _, ticket) = self.in_service.peek()?;
            if visits.is_valid(ticket) {
                return Some((rank, ticket.slot));
            }
            self.in_service.pop();
        }
    }

    /// Ranks everybody again, as is needed after the clocks were restarted.
    pub fn rank_again(&mut self, visits: &Visits) {
        let mut entries = std::mem::take(&mut self.in_service).into_vec();
        entries.retain(|&(_, _, ticket)| visits.is_valid(ticket));
        for (rank, _, ticket) in &mut entries {
            *rank = (self.rank)(&visits[ticket.slot]);
        }
        self.in_service = entries.into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::visit::State;

    #[test]
    fn the_latest_of_the_lowest_priority_gives_way_but_not_to_an_equal() {
        let mut preemption = Preemption::new(|visit| visit.priority.into());
        let mut visits = Visits::default();
        for (number, priority) in [(1, 2), (2, 2), (3, 1)] {
            let slot = visits.acquire();
            visits[slot] = Visit { number, priority, ..Visit::default() };
            preemption.note_start(visits[slot].set_state(slot, State::Working), &visits, 3);
        }
        let newcomer = |priority| Visit { priority, ..Visit::default() };
        assert_eq!(preemption.victim(&newcomer(2), &visits), None);
        assert_eq!(preemption.victim(&newcomer(1), &visits), Some(1));
        visits[1].set_state(1, State::Waiting);
        assert_eq!(preemption.victim(&newcomer(1), &visits), Some(0));
    }
}
