//! Those who wait for a server: a discipline's line, kept clear of customers who have left it.

use super::discipline::Line;
use crate::engine::slab::{Slot, is_mostly_void};
use crate::engine::visit::{Ticket, Visit, Visits};

pub struct WaitingRoom {
    line: Box<dyn Line>,
    /// The number of tickets in the line, the void ones included.
    tickets: usize,
    /// Customers who go before all in the line. The last of them is the next.
    ahead: Vec<Ticket>,
}

impl WaitingRoom {
    pub fn new(line: Box<dyn Line>) -> Self {
        WaitingRoom { line, tickets: 0, ahead: Vec::new() }
    }

    #[inline(always)]
    pub fn join(&mut self, ticket: Ticket, visit: &Visit) {
        self.tickets += 1;
        self.line.join(ticket, visit);
    }

    pub fn join_at_head(&mut self, ticket: Ticket) {
        self.ahead.push(ticket);
    }

    /// Takes out the visit whose turn it is.
    #[inline(always)]
    pub fn next(&mut self, visits: &Visits) -> Option<Slot> {
        loop {
            let ticket = match self.ahead.pop() {
                Some(ticket) => ticket,
                None => {
                    self.tickets = self.tickets.checked_sub(1)?;
                    self.line.next().expect("the line holds a ticket")
                }
            };
            if visits.is_valid(ticket) {
                return Some(ticket.slot);
            }
        }
    }

    /// Takes out the visit whose turn it is, if it is accepted. Otherwise it returns to the line.
    pub fn next_if(&mut self, visits: &Visits, accept: impl FnOnce(Slot) -> bool) -> Option<Slot> {
        debug_assert!(self.ahead.is_empty());
        let slot = self.next(visits)?;
        if accept(slot) {
            return Some(slot);
        }
        // A line puts a visit that has had its turn before the others of its priority.
        self.join(visits[slot].ticket(slot), &Visit { wait: Some(0.0), ..visits[slot] });
        None
    }

    /// Drops the void tickets if they far outnumber the customers who are `waiting`.
    pub fn forget_those_gone(&mut self, visits: &Visits, waiting: usize) {
        if is_mostly_void(self.tickets, waiting) {
            self.line.retain(&mut |ticket| {
                let is_valid = visits.is_valid(ticket);
                self.tickets -= usize::from(!is_valid);
                is_valid
            });
            debug_assert!(self.tickets <= waiting);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::station::discipline::Discipline;
    use crate::engine::visit::State;
    use crate::random::Seed;

    #[test]
    fn customers_who_left_are_passed_over_and_do_not_pile_up() {
        let mut room = WaitingRoom::new((Discipline::named("lifo").unwrap().line)(Seed(0)));
        let mut visits = Visits::default();
        let [patient, passing, interrupted] = [(); 3].map(|()| visits.acquire());
        room.join(visits[patient].set_state(patient, State::Waiting), &Visit::default());
        for _ in 0..1000 {
            room.join(visits[passing].set_state(passing, State::Waiting), &Visit::default());
            visits[passing].set_state(passing, State::Gone);
            room.forget_those_gone(&visits, 1);
        }
        assert!(room.tickets < 100);
        room.join_at_head(visits[interrupted].set_state(interrupted, State::Waiting));
        assert_eq!([(); 3].map(|()| room.next(&visits)), [Some(interrupted), Some(patient), None]);
    }
}
