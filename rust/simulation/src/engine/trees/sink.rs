//! The sink for trees, which keeps the rows of each service as a replay of one station would.

use super::steps::Trees;
use super::workload::Visitors;
use crate::engine::observer::{PoolId, Records, Requests, Sink, Stay, TeamUse};
use crate::engine::system::StationRules;
use crate::engine::visit::Request;

/// Place i and station i are both service i.
pub struct ByService(Vec<Requests>);

impl ByService {
    pub fn new(stations: &[StationRules], trees: &Trees) -> Self {
        let sinks = stations
            .iter()
            .enumerate()
            .map(|(service, rules)| Requests::of_service(rules, trees.rows_of(service).len()));
        ByService(sinks.collect())
    }

    /// The records of a run that ended at the time `now`, with so many `visits` to each service.
    pub fn close(self, now: f64, visits: &[usize]) -> Vec<Records> {
        let close = |(mut sink, &rows): (Requests, &usize)| {
            sink.grow_to(rows);
            sink.close(now)
        };
        self.0.into_iter().zip(visits).map(close).collect()
    }
}

impl Sink for ByService {
    fn arrive(&mut self, place: usize, visit: Request, now: f64, is_admitted: bool) {
        self.0[place].grow_to(visit.row as usize + 1);
        self.0[place].arrive(place, visit, now, is_admitted);
    }

    fn begin_wait(&mut self, place: usize, now: f64) {
        self.0[place].begin_wait(place, now);
    }

    fn end_wait(&mut self, place: usize, now: f64) {
        self.0[place].end_wait(place, now);
    }

    fn leave(&mut self, place: usize, stay: &Stay, now: f64) {
        self.0[place].leave(place, stay, now);
    }

    fn change_servers(&mut self, pool: PoolId, servers: usize, now: f64) {
        self.0[pool.station as usize].change_servers(pool, servers, now);
    }

    fn take_server(&mut self, pool: PoolId, demand: usize, now: f64) {
        self.0[pool.station as usize].take_server(pool, demand, now);
    }

    fn free_server(&mut self, pool: PoolId, demand: usize, now: f64) {
        self.0[pool.station as usize].free_server(pool, demand, now);
    }

    fn change_team(&mut self, pool: PoolId, team: usize, change: (TeamUse, TeamUse), now: f64) {
        self.0[pool.station as usize].change_team(pool, team, change, now);
    }

    fn note_team(&mut self, pool: PoolId, visit: (Request, u32), team: usize) {
        self.0[pool.station as usize].note_team(pool, visit, team);
    }

    fn assign(&mut self, visit: Request, replica: u32) {
        let service = Visitors { services: self.0.len() }.service_of(visit);
        self.0[service].grow_to(visit.row as usize + 1);
        self.0[service].assign(visit, replica);
    }

    fn start_replica(&mut self, place: usize, now: f64) {
        self.0[place].start_replica(place, now);
    }

    fn end_replica(&mut self, place: usize, now: f64) {
        self.0[place].end_replica(place, now);
    }
}
