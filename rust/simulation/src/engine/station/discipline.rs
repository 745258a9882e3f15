//! Disciplines: who is next among those who wait, and what happens to those in service.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use crate::engine::visit::{Ticket, Visit};
use crate::random::Seed;

/// Makes an empty line. The seed is for a line that chooses at random.
type NewLine = fn(Seed) -> Box<dyn Line>;

#[derive(Clone, Copy)]
pub struct Discipline {
    pub line: NewLine,
    pub service: Service,
}

#[derive(Clone, Copy)]
pub enum Service {
    /// A service that has started runs to its end.
    Uninterrupted,
    /// The function ranks visits. A newcomer who finds no free server takes that of the visit with
    /// the greatest rank, if its own is less. Among equals, the latest arrival gives way.
    Preemptive(fn(&Visit) -> u64),
    /// Nobody waits, and all who are present share the servers equally.
    Shared,
}

/// The order of those who wait.
///
/// A line need not notice when a customer gives up or is cancelled. The station passes over such
/// a ticket when it comes up, and calls `retain` if they become many.
pub trait Line {
    fn join(&mut self, ticket: Ticket, visit: &Visit);

    /// Takes out the ticket whose turn it is. It is called only while the line holds one.
    fn next(&mut self) -> Option<Ticket>;

    fn retain(&mut self, keep: &mut dyn FnMut(Ticket) -> bool);
}

impl Discipline {
    pub fn named(name: &str) -> Option<Self> {
        use Service::{Preemptive, Shared, Uninterrupted};

        fn empty<L: Line + Default + 'static>(_: Seed) -> Box<dyn Line> {
            Box::new(L::default())
        }
        let (line, service): (NewLine, _) = match name {
            "fifo" | "priority" => (empty::<ByPriority>, Uninterrupted),
            "preemptive" => (empty::<ByPriority>, Preemptive(|visit| visit.priority.into())),
            "lifo" => (empty::<LastFirst>, Uninterrupted),
            "random" => (AtRandom::empty, Uninterrupted),
            "shortest-first" => (empty::<ByWork>, Uninterrupted),
            "srpt" => (empty::<ByWork>, Preemptive(|visit| visit.work.to_bits())),
            "processor-sharing" => (empty::<ByPriority>, Shared),
            _ => return None,
        };
        Some(Discipline { line, service })
    }
}

/// Serves by priority, and in order of arrival within one priority.
#[derive(Default)]
struct ByPriority {
    queues: Vec<VecDeque<Ticket>>,
    /// A bit for each queue that holds somebody, so that the first is found without a search.
    /// The last bit stands for all later queues, and stays set.
    used: u64,
}

impl ByPriority {
    const LAST_BIT: usize = 63;
}

impl Line for ByPriority {
    fn join(&mut self, ticket: Ticket, visit: &Visit) {
        let priority = visit.priority as usize;
        if self.queues.len() <= priority {
            self.queues.resize_with(priority + 1, VecDeque::new);
        }
        self.used |= 1 << priority.min(Self::LAST_BIT);
        // A visit that was interrupted arrived before all of its priority who wait.
        match visit.wait {
            Some(_) => self.queues[priority].push_front(ticket),
            None => self.queues[priority].push_back(ticket),
        }
    }

    fn next(&mut self) -> Option<Ticket> {
        let first = self.used.trailing_zeros() as usize;
        let ticket = self.queues.get_mut(first..)?.iter_mut().find_map(VecDeque::pop_front);
        self.used ^= u64::from(self.queues[first].is_empty() & (first < Self::LAST_BIT)) << first;
        ticket
    }

    fn retain(&mut self, keep: &mut dyn FnMut(Ticket) -> bool) {
        self.queues.iter_mut().for_each(|queue| queue.retain(|&ticket| keep(ticket)));
    }
}

#[derive(Default)]
struct LastFirst(Vec<Ticket>);

impl Line for LastFirst {
    fn join(&mut self, ticket: Ticket, _: &Visit) {
        self.0.push(ticket);
    }

    fn next(&mut self) -> Option<Ticket> {
        self.0.pop()
    }

    fn retain(&mut self, keep: &mut dyn FnMut(Ticket) -> bool) {
        self.0.retain(|&ticket| keep(ticket));
    }
}

struct AtRandom {
    tickets: Vec<Ticket>,
    generator: Xoshiro256PlusPlus,
}

impl AtRandom {
    fn empty(seed: Seed) -> Box<dyn Line> {
        Box::new(AtRandom { tickets: Vec::new(), generator: seed.scalar() })
    }
}

impl Line for AtRandom {
    fn join(&mut self, ticket: Ticket, _: &Visit) {
        self.tickets.push(ticket);
    }

    fn next(&mut self) -> Option<Ticket> {
        let index = self.generator.random_range(0..self.tickets.len());
        Some(self.tickets.swap_remove(index))
    }

    fn retain(&mut self, keep: &mut dyn FnMut(Ticket) -> bool) {
        self.tickets.retain(|&ticket| keep(ticket));
    }
}

/// Serves the least work first, and equal work in order of arrival.
#[derive(Default)]
struct ByWork(BinaryHeap<Reverse<(u64, u64, Ticket)>>);

impl Line for ByWork {
    fn join(&mut self, ticket: Ticket, visit: &Visit) {
        self.0.push(Reverse((visit.work.to_bits(), visit.number, ticket)));
    }

    fn next(&mut self) -> Option<Ticket> {
        self.0.pop().map(|Reverse((_, _, ticket))| ticket)
    }

    fn retain(&mut self, keep: &mut dyn FnMut(Ticket) -> bool) {
        self.0.retain(|&Reverse((_, _, ticket))| keep(ticket));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::visit::{State, Visits};

    /// The order in which a discipline takes customers with these priorities and works, once the
    /// second of them has left the line.
    fn order(name: &str, customers: &[(u32, f64)]) -> Vec<u32> {
        let mut line = (Discipline::named(name).unwrap().line)(Seed(1));
        let mut visits = Visits::default();
        for (number, &(priority, work)) in (0..).zip(customers) {
            let slot = visits.acquire();
            let visit = Visit { number, priority, work, ..Visit::default() };
            line.join(visits[slot].set_state(slot, State::Waiting), &visit);
        }
        line.retain(&mut |ticket| ticket.slot != 1);
        customers[1..].iter().map(|_| line.next().unwrap().slot).collect()
    }

    #[test]
    fn each_discipline_has_its_order() {
        let customers = [(70, 2.0), (0, 0.5), (1, 3.0), (65, 1.0), (1, 2.0)];
        assert_eq!(order("priority", &customers), [2, 4, 3, 0]);
        assert_eq!(order("lifo", &customers), [4, 3, 2, 0]);
        assert_eq!(order("shortest-first", &customers), [3, 0, 4, 2]);
    }

    #[test]
    fn a_random_order_takes_everybody_once() {
        let mut taken = order("random", &[(0, 1.0); 30]);
        assert!(!taken.is_sorted());
        taken.sort_unstable();
        assert!(taken.into_iter().eq((0..30).filter(|&slot| slot != 1)));
    }
}
