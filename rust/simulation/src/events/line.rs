//! Orders of service: who is next among those who wait.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::jobs::{Job, Jobs, Ticket, is_cluttered};
use crate::random::Seed;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// By priority, and in order of arrival within one.
    Fifo,
    /// The same, and the latest arrival of the lowest priority gives way.
    Preemptive,
    Lifo,
    Random,
    ShortestFirst,
    Srpt,
    Sharing,
}

impl Order {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "fifo" | "priority" => Order::Fifo,
            "preemptive" => Order::Preemptive,
            "lifo" => Order::Lifo,
            "random" => Order::Random,
            "shortest-first" => Order::ShortestFirst,
            "srpt" => Order::Srpt,
            "processor-sharing" => Order::Sharing,
            _ => return None,
        })
    }
}

/// A line for each priority.
#[derive(Default)]
struct Lines {
    each: Vec<VecDeque<Ticket>>,
    /// A bit for each line that may hold somebody, so that the first is found without a search.
    /// The last bit stands for all later lines, and stays set.
    used: u64,
}

impl Lines {
    const LAST_BIT: usize = 63;

    #[inline(always)]
    fn join(&mut self, ticket: Ticket, job: &Job) {
        if self.each.len() <= job.priority {
            self.each.resize_with(job.priority + 1, VecDeque::new);
        }
        self.used |= 1 << job.priority.min(Self::LAST_BIT);
        // One who was interrupted came before all of that priority who wait.
        match job.wait {
            Some(_) => self.each[job.priority].push_front(ticket),
            None => self.each[job.priority].push_back(ticket),
        }
    }

    #[inline(always)]
    fn next(&mut self) -> Option<Ticket> {
        let first = self.used.trailing_zeros() as usize;
        let ticket = self.each.get_mut(first..)?.iter_mut().find_map(VecDeque::pop_front);
        self.used ^= u64::from(self.each[first].is_empty() & (first < Self::LAST_BIT)) << first;
        ticket
    }
}

enum Store {
    ByPriority(Lines),
    Stack(Vec<Ticket>),
    Urn(Vec<Ticket>, Xoshiro256PlusPlus),
    ByWork(BinaryHeap<Reverse<(u64, u64, Ticket)>>),
}

pub struct Line {
    store: Store,
    /// Void tickets included.
    entries: usize,
}

impl Line {
    pub fn new(order: Order, seed: Seed) -> Self {
        let store = match order {
            Order::Fifo | Order::Preemptive | Order::Sharing => Store::ByPriority(Lines::default()),
            Order::Lifo => Store::Stack(Vec::new()),
            Order::Random => Store::Urn(Vec::new(), seed.scalar()),
            Order::ShortestFirst | Order::Srpt => Store::ByWork(BinaryHeap::new()),
        };
        Line { store, entries: 0 }
    }

    #[inline(always)]
    pub fn join(&mut self, ticket: Ticket, job: &Job) {
        self.entries += 1;
        match &mut self.store {
            Store::ByPriority(lines) => lines.join(ticket, job),
            Store::Stack(tickets) | Store::Urn(tickets, _) => tickets.push(ticket),
            Store::ByWork(heap) => heap.push(Reverse((job.work.to_bits(), job.number, ticket))),
        }
    }

    #[inline(always)]
    pub fn next(&mut self, jobs: &Jobs) -> Option<Ticket> {
        while self.entries > 0 {
            self.entries -= 1;
            let ticket = match &mut self.store {
                Store::ByPriority(lines) => lines.next()?,
                Store::Stack(tickets) => tickets.pop()?,
                Store::Urn(tickets, rng) => tickets.swap_remove(rng.random_range(0..tickets.len())),
                Store::ByWork(heap) => heap.pop()?.0.2,
            };
            if jobs.holds(ticket) {
                return Some(ticket);
            }
        }
        None
    }

    /// Forgets those who have left, once they are many.
    pub fn tidy(&mut self, jobs: &Jobs, waiting: usize) {
        if !is_cluttered(self.entries, waiting) {
            return;
        }
        match &mut self.store {
            Store::ByPriority(lines) => {
                lines.each.iter_mut().for_each(|l| l.retain(|&t| jobs.holds(t)))
            }
            Store::Stack(tickets) | Store::Urn(tickets, _) => tickets.retain(|&t| jobs.holds(t)),
            Store::ByWork(heap) => heap.retain(|entry| jobs.holds(entry.0.2)),
        }
        // Those whom a shift interrupted wait too, but not here.
        self.entries = match &self.store {
            Store::ByPriority(lines) => lines.each.iter().map(VecDeque::len).sum(),
            Store::Stack(tickets) | Store::Urn(tickets, _) => tickets.len(),
            Store::ByWork(heap) => heap.len(),
        };
    }
}
