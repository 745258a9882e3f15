//! Servers that differ, or that take several visits at once.
//!
//! A *team* is one of the user's `pools`: servers with the same skills and pace. (The engine's
//! `Pool` only counts the servers that are ready, and each team has one.) Each team has a line of its
//! own, which holds all whom it can serve. So a visit stands in several lines, and its tickets in the
//! others become void when one team takes it.
//!
//! A server always takes a *batch*. Without batching, that is a single visit.

mod batch;
mod interruptions;
mod lines;
mod rules;
mod seating;
mod team;

use std::collections::VecDeque;

use sojourn_numerics::vector::smaller;

use crate::engine::observer::{Observer, PoolId, Sink, TeamUse};
use crate::engine::slab::{Slab, Slot};
use crate::engine::station::occupants::Occupants;
use crate::engine::station::processor::Processor;
use crate::engine::station::servers::Servers;
use crate::engine::system::StationRules;
use crate::engine::ties::Ties;
use crate::engine::visit::{State, Ticket, Visits};
use crate::random::{Grid, Seed};
use batch::Batch;
use lines::{Lines, Position};
pub use rules::{Batching, TeamRules};
use team::Team;

/// Where a visit that has a server is.
#[derive(Clone, Copy, Default)]
struct Seat {
    batch: Slot,
    /// The time of a server that it had used before this batch.
    busy_before: f64,
}

pub struct Teams {
    /// The teams, in the order in which an arrival tries them.
    teams: Vec<Team>,
    /// Whether the user named the teams, so that each has figures of its own.
    are_named: bool,
    lines: Lines,
    /// Where a newcomer waits.
    position: Position,
    batching: Batching,
    batches: Slab<Batch>,
    /// The seat of each visit that has a server, by the visit's slot.
    seats: Vec<Seat>,
    processor: Processor,
    /// The visits of a batch that is done, which the station has yet to hear of.
    finished: VecDeque<Slot>,
    /// Whether idle servers switch off, or go on vacation.
    has_absences: bool,
    /// The servers of all teams that are on shift, or working past it.
    staffed: usize,
    /// A reused buffer for the numbers of each class for whom no server is starting up.
    unprovided: Vec<usize>,
}

impl Teams {
    /// Idle servers, who begin at the time `now`.
    pub fn new(
        id: PoolId,
        rules: &StationRules,
        (seed, grid): (Seed, Grid),
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Self {
        let (servers, roster) = (rules.servers, rules.roster.clone());
        let all = [TeamRules { servers, roster, skills: None, pace: 1.0, prefix: String::new() }];
        let team_rules = if rules.teams.is_empty() { &all[..] } else { &rules.teams };
        let teams = team_rules.iter().enumerate();
        let teams = teams.map(|(n, own)| Team::new(own, rules, seed.child(1).child(n), grid, now));
        let mut servers = Teams {
            teams: teams.collect(),
            are_named: !rules.teams.is_empty(),
            lines: Lines::new(team_rules, rules, seed.child(0)),
            position: if rules.retrial.is_some() { Position::InOrbit } else { Position::InOrder },
            batching: rules.batching.clone().unwrap_or(Batching::ONE_BY_ONE),
            batches: Slab::default(),
            seats: Vec::new(),
            processor: Processor::new(rules, now),
            finished: VecDeque::new(),
            has_absences: rules.setup.is_some() || rules.vacation.is_some(),
            staffed: 0,
            unprovided: Vec::new(),
        };
        observer.sink.change_servers(id, 0, now);
        (0..team_rules.len()).for_each(|team| servers.report(team, id, observer));
        servers
    }

    /// Tells the observer how a team's servers are used, after a change.
    fn report(&mut self, number: usize, id: PoolId, observer: &mut Observer<impl Sink>) {
        let (now, team) = (self.processor.now(), &mut self.teams[number]);
        let (old, new) = (team.reported, team.present_use());
        if old.staffed != new.staffed {
            self.staffed = self.staffed - old.staffed + new.staffed;
            observer.sink.change_servers(id, self.staffed, now);
        }
        if self.are_named {
            team.report((id, number), new, now, observer);
        } else {
            team.reported = new;
        }
    }

    /// Applies the policy for idle servers. The teams start up servers in their order, each for
    /// those who have none on its way.
    fn direct_idle_servers(&mut self) {
        if !self.has_absences {
            return;
        }
        self.unprovided.clear();
        self.unprovided.extend(self.lines.waiting_by_class());
        for (number, team) in self.teams.iter_mut().enumerate() {
            let wanted = self.lines.servers_wanted(number, &self.unprovided, &self.batching);
            team.pool.direct_idle_servers(self.processor.now(), wanted);
            let provided = team.pool.starting() * self.batching.most;
            self.lines.provide_for(number, provided, &mut self.unprovided);
        }
    }
}

impl Servers for Teams {
    fn now(&self) -> f64 {
        self.processor.now()
    }

    fn pass_to(&mut self, now: f64) {
        self.processor.pass_to(now);
    }

    fn plan(&mut self, occupants: &Occupants) -> f64 {
        self.processor.plan();
        if !self.finished.is_empty() {
            return self.now();
        }
        let of_teams =
            self.teams.iter().map(|t| smaller(t.shifts.next_change, t.pool.next_return()));
        let delay_end = self.lines.next_delay_end(&occupants.visits);
        of_teams.fold(smaller(self.processor.next_end(), delay_end), smaller)
    }

    fn try_start(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        if self.batching.most > 1 && self.join_newest_batch(slot, occupants, observer) {
            return true;
        }
        if self.batching.least > 1 {
            return false;
        }
        let free = self.first_team(&occupants.visits[slot], |team| team.pool.has_ready_server());
        let Some(team) = free else { return self.preempt_for(slot, occupants, observer) };
        self.teams[team].pool.acquire();
        self.start_batch(team, slot, occupants, observer);
        true
    }

    fn line_up(
        &mut self,
        ticket: Ticket,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        self.lines.join(ticket, self.position, &occupants.visits);
        if self.batching.delay < f64::INFINITY {
            self.lines.set_delay(ticket, self.now() + self.batching.delay);
        }
        self.dispatch(occupants, observer);
        true
    }

    fn retry(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> bool {
        let free = self.first_team(&occupants.visits[slot], |team| team.pool.has_ready_server());
        if free.is_none() {
            return false;
        }
        self.lines.leave(slot, &occupants.visits);
        occupants.end_wait(slot, self.now(), observer);
        self.try_start(slot, occupants, observer)
    }

    fn fire(
        &mut self,
        ties: Ties,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) -> Option<Slot> {
        let now = self.now();
        let is_due = |time| ties.is_due(time, now);
        if self.finished.is_empty() && is_due(self.processor.next_end()) {
            self.finish_batch(&mut occupants.visits);
        }
        if let Some(slot) = self.finished.pop_front() {
            return Some(slot);
        }
        let teams = &mut self.teams;
        if teams.iter().any(|team| is_due(team.shifts.next_change)) {
            // All teams change before any takes work, so that none takes it on its way out.
            for team in 0..self.teams.len() {
                if is_due(self.teams[team].shifts.next_change) {
                    self.change_shift(team, occupants, observer);
                }
            }
        } else if let Some(team) = teams.iter_mut().find(|team| is_due(team.pool.next_return())) {
            team.pool.take_back();
        } else {
            self.lines.end_delay(&occupants.visits);
        }
        self.dispatch(occupants, observer);
        None
    }

    fn withdraw(&mut self, slot: Slot, visits: &Visits) {
        self.lines.leave(slot, visits);
    }

    fn stop(&mut self, slot: Slot, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        self.stop_work(slot, &mut occupants.visits);
        self.release(slot, occupants, observer);
    }

    fn release(
        &mut self,
        slot: Slot,
        occupants: &mut Occupants,
        observer: &mut Observer<impl Sink>,
    ) {
        if let Some(team) = self.unseat(slot, occupants, observer) {
            self.teams[team].pool.release();
        }
    }

    fn dispatch(&mut self, occupants: &mut Occupants, observer: &mut Observer<impl Sink>) {
        for team in 0..self.teams.len() {
            while self.teams[team].pool.has_ready_server()
                && self.lines.has_batch(team, &self.batching)
                && let Some(first) = self.lines.next(team, &occupants.visits)
            {
                occupants.end_wait(first, self.now(), observer);
                self.teams[team].pool.acquire();
                self.start_batch(team, first, occupants, observer);
            }
        }
        self.direct_idle_servers();
    }

    /// Each line drops its void tickets whenever somebody joins it, so nothing is left to do.
    fn forget_those_gone(&mut self, _: &Occupants) {}

    fn on_shift(&self) -> usize {
        self.teams.iter().map(|team| team.shifts.on_shift).sum()
    }

    fn busy(&self, _: &Occupants) -> usize {
        self.batches.len()
    }

    fn is_at_rest(&self, now: f64, _: &Occupants) -> bool {
        let may_start = |(number, team): (usize, &Team)| {
            let is_only_delayed = self.lines.waiting(number) > 0 && self.batching.delay.is_finite();
            (is_only_delayed || self.lines.has_batch(number, &self.batching))
                && team.shifts.has_server_beyond(team.taken, now)
        };
        self.processor.working() + self.finished.len() == 0
            && !self.teams.iter().enumerate().any(may_start)
    }

    fn awaits_arrivals(&self, now: f64) -> bool {
        let awaits = |(number, team): (usize, &Team)| {
            self.lines.waiting(number) > 0
                && !self.lines.has_batch(number, &self.batching)
                && team.shifts.has_server_beyond(team.taken, now)
        };
        self.batching.delay == f64::INFINITY && self.teams.iter().enumerate().any(awaits)
    }

    fn stop_awaiting_arrivals(&mut self, occupants: &mut Occupants) {
        let waiting = occupants.visits.entries().filter(|(_, visit)| visit.state == State::Waiting);
        for slot in waiting.map(|(slot, _)| slot).collect::<Vec<_>>() {
            self.lines.make_overdue(slot, &occupants.visits);
        }
    }

    fn retire(&mut self, occupants: &Occupants, now: f64, observer: &mut Observer<impl Sink>) {
        observer.sink.change_servers(occupants.id, 0, now);
        if self.are_named {
            for (number, team) in self.teams.iter_mut().enumerate() {
                team.report((occupants.id, number), TeamUse::default(), now, observer);
            }
        }
    }

    fn restart_clock(&mut self, visits: &mut Visits) {
        let now = self.now();
        self.processor.restart_clock(visits);
        self.lines.restart_clock(now);
        self.batches.entries().for_each(|(_, batch)| batch.restart_clock(now));
        for team in &mut self.teams {
            team.pool.restart_clock(now);
            team.preemption.iter_mut().for_each(|rule| rule.rank_again(visits));
        }
    }
}
