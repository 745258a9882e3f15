//! The sink for a log under a client. It keeps a row for each try, and how each request ended.

use super::requests::{Records, Requests};
use super::{Output, PoolId, Sink, Stay, TeamUse};
use crate::engine::system::StationRules;
use crate::engine::visit::{Outcome, Request};

pub struct Tried {
    /// The records of the tries, in the order in which they were made.
    pub tries: Records,
    /// The row of the log that each try was made for.
    pub rows: Vec<u32>,
    /// How each request of the log ended.
    pub outcomes: Vec<Outcome>,
}

/// Each try has a window of its own, so that its stay comes back with its number.
pub struct Tries {
    visits: Requests,
    rows: Vec<u32>,
    outcomes: Vec<Outcome>,
}

impl Tries {
    /// The place that sees the visits of tries, and the one that sees whole requests.
    pub const VISITS: usize = 0;
    pub const REQUESTS: usize = 1;

    pub fn new(rules: &StationRules, requests: usize) -> Self {
        Tries {
            visits: Requests::of_tries(rules, requests),
            rows: Vec::with_capacity(requests),
            outcomes: vec![Outcome::Served; requests],
        }
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// The records of a run that ended at the time `now`.
    pub fn close(self, now: f64) -> Tried {
        Tried { tries: self.visits.close(now), rows: self.rows, outcomes: self.outcomes }
    }

    /// The try that is about to arrive, as a row of `visits`.
    fn next_try(&mut self) -> Request {
        self.visits.grow_to(self.count() + 1);
        Request { class: 0, row: self.count() as u32 }
    }
}

impl Sink for Tries {
    fn arrive(&mut self, place: usize, request: Request, now: f64, is_admitted: bool) {
        if place == Self::VISITS {
            let next_try = self.next_try();
            self.rows.push(request.row);
            self.visits.arrive(place, next_try, now, is_admitted);
        }
    }

    fn begin_wait(&mut self, place: usize, now: f64) {
        self.visits.begin_wait(place, now);
    }

    fn end_wait(&mut self, place: usize, now: f64) {
        self.visits.end_wait(place, now);
    }

    fn leave(&mut self, place: usize, stay: &Stay, now: f64) {
        if place == Self::VISITS {
            let request = Request { class: 0, row: stay.window };
            self.visits.leave(place, &Stay { request, ..*stay }, now);
        } else {
            self.outcomes[stay.request.row as usize] = stay.outcome;
        }
    }

    fn note_output(&mut self, place: usize, output: &Output, now: f64) {
        let request = Request { class: 0, row: output.window };
        self.visits.note_output(place, &Output { request, ..*output }, now);
    }

    fn change_servers(&mut self, pool: PoolId, servers: usize, now: f64) {
        self.visits.change_servers(pool, servers, now);
    }

    fn take_server(&mut self, pool: PoolId, demand: usize, now: f64) {
        self.visits.take_server(pool, demand, now);
    }

    fn free_server(&mut self, pool: PoolId, demand: usize, now: f64) {
        self.visits.free_server(pool, demand, now);
    }

    fn change_team(&mut self, pool: PoolId, team: usize, change: (TeamUse, TeamUse), now: f64) {
        self.visits.change_team(pool, team, change, now);
    }

    fn note_team(&mut self, pool: PoolId, (_, window): (Request, u32), team: usize) {
        self.visits.note_team(pool, (Request { class: 0, row: window }, window), team);
    }

    fn assign(&mut self, _: Request, replica: u32) {
        let next_try = self.next_try();
        self.visits.assign(next_try, replica);
    }

    fn start_replica(&mut self, place: usize, now: f64) {
        self.visits.start_replica(place, now);
    }

    fn end_replica(&mut self, place: usize, now: f64) {
        self.visits.end_replica(place, now);
    }

    fn window(&self) -> u32 {
        self.count() as u32 - 1
    }
}
