//! The lines of all teams, and which of those in them have waited out the delay of a batch.

use std::collections::VecDeque;

use super::rules::{Batching, TeamRules};
use crate::engine::slab::Slot;
use crate::engine::station::waiting::WaitingRoom;
use crate::engine::system::StationRules;
use crate::engine::visit::{State, Ticket, Visits};
use crate::random::Seed;

/// Those whom one team can serve.
struct TeamLine {
    skills: Option<Vec<u32>>,
    room: WaitingRoom,
    waiting: usize,
    /// The number among them who may start a batch of any size.
    overdue: usize,
}

impl TeamLine {
    fn serves(&self, class: u32) -> bool {
        self.skills.as_ref().is_none_or(|skills| skills.contains(&class))
    }
}

/// Where a visit joins the lines.
#[derive(Clone, Copy, PartialEq)]
pub enum Position {
    /// The discipline places it.
    InOrder,
    /// It goes before all others.
    AtHead,
    /// It waits outside the lines, and will try again.
    InOrbit,
}

pub struct Lines {
    lines: Vec<TeamLine>,
    waiting_by_class: Vec<usize>,
    /// Whether the visit in each slot is overdue, while it waits.
    is_overdue: Vec<bool>,
    /// When each visit will be overdue. The delay is the same for all, so these are in order.
    delays: VecDeque<(f64, Ticket)>,
}

impl Lines {
    pub fn new(teams: &[TeamRules], station: &StationRules, seed: Seed) -> Self {
        let lines = teams.iter().enumerate().map(|(number, team)| TeamLine {
            skills: team.skills.clone(),
            room: WaitingRoom::new((station.discipline.line)(seed.child(number))),
            waiting: 0,
            overdue: 0,
        });
        let (waiting_by_class, is_overdue) = (Vec::new(), Vec::new());
        Lines { lines: lines.collect(), waiting_by_class, is_overdue, delays: VecDeque::new() }
    }

    pub fn serves(&self, team: usize, class: u32) -> bool {
        self.lines[team].serves(class)
    }

    /// The number of those who wait whom a team can serve.
    pub fn waiting(&self, team: usize) -> usize {
        self.lines[team].waiting
    }

    /// Whether a free server of this team would start a batch.
    pub fn has_batch(&self, team: usize, batching: &Batching) -> bool {
        self.lines[team].waiting >= batching.least || self.lines[team].overdue > 0
    }

    pub fn join(&mut self, ticket: Ticket, position: Position, visits: &Visits) {
        let (slot, visit) = (ticket.slot as usize, &visits[ticket.slot]);
        let class = visit.request.class;
        self.is_overdue.resize(self.is_overdue.len().max(slot + 1), false);
        self.waiting_by_class.resize(self.waiting_by_class.len().max(class as usize + 1), 0);
        self.waiting_by_class[class as usize] += 1;
        for line in self.lines.iter_mut().filter(|line| line.serves(class)) {
            line.room.forget_those_gone(visits, line.waiting);
            line.waiting += 1;
            match position {
                Position::InOrder => line.room.join(ticket, visit),
                Position::AtHead => line.room.join_at_head(ticket),
                Position::InOrbit => {}
            }
        }
    }

    /// Takes a visit out of the counts. Its tickets become void when its state changes.
    pub fn leave(&mut self, slot: Slot, visits: &Visits) {
        let class = visits[slot].request.class;
        let was_overdue = std::mem::take(&mut self.is_overdue[slot as usize]);
        self.waiting_by_class[class as usize] -= 1;
        for line in self.lines.iter_mut().filter(|line| line.serves(class)) {
            line.waiting -= 1;
            line.overdue -= usize::from(was_overdue);
        }
    }

    /// Takes out the visit that the discipline puts first, among those whom a team can serve.
    pub fn next(&mut self, team: usize, visits: &Visits) -> Option<Slot> {
        let slot = self.lines[team].room.next(visits)?;
        self.leave(slot, visits);
        Some(slot)
    }

    pub fn make_overdue(&mut self, slot: Slot, visits: &Visits) {
        debug_assert_eq!(visits[slot].state, State::Waiting);
        if !std::mem::replace(&mut self.is_overdue[slot as usize], true) {
            let class = visits[slot].request.class;
            let lines = self.lines.iter_mut().filter(|line| line.serves(class));
            lines.for_each(|line| line.overdue += 1);
        }
    }

    pub fn set_delay(&mut self, ticket: Ticket, end: f64) {
        self.delays.push_back((end, ticket));
    }

    /// When the next visit that still waits will be overdue. It is infinite if none will.
    pub fn next_delay_end(&mut self, visits: &Visits) -> f64 {
        while self.delays.front().is_some_and(|&(_, ticket)| !visits.is_valid(ticket)) {
            self.delays.pop_front();
        }
        self.delays.front().map_or(f64::INFINITY, |&(end, _)| end)
    }

    /// Makes the visit overdue whose time `next_delay_end` has given.
    pub fn end_delay(&mut self, visits: &Visits) {
        let (_, ticket) = self.delays.pop_front().expect("a delay is running");
        self.make_overdue(ticket.slot, visits);
    }

    /// The number of each class who wait.
    pub fn waiting_by_class(&self) -> &[usize] {
        &self.waiting_by_class
    }

    /// The number of servers that a team could use, for so many of each class who wait.
    pub fn servers_wanted(&self, team: usize, by_class: &[usize], batching: &Batching) -> usize {
        let line = &self.lines[team];
        let served = (0..).zip(by_class).filter(|&(class, _)| line.serves(class));
        let waiting = served.map(|(_, count)| count).sum();
        // Those who have a server on its way are the first in line, and so the first overdue.
        let overdue = line.overdue.saturating_sub(line.waiting - waiting);
        batching.batches_for(waiting, overdue)
    }

    /// Takes up to so many `customers` whom a team can serve off the counts of their classes.
    pub fn provide_for(&self, team: usize, mut customers: usize, by_class: &mut [usize]) {
        for (_, count) in (0..).zip(by_class).filter(|(class, _)| self.serves(team, *class)) {
            let provided = customers.min(*count);
            (*count, customers) = (*count - provided, customers - provided);
        }
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        self.delays.iter_mut().for_each(|(end, _)| *end -= now);
    }
}
