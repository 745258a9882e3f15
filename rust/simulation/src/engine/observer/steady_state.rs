//! The sink for the steady state, which tallies each place until a group of customers is closed.

use super::staffing::Staffing;
use super::tally::Tally;
use super::teams::WatchedTeam;
use super::{Output, PoolId, Sink, Stay, TeamUse};
use crate::engine::system::System;
use crate::engine::visit::Request;
use crate::tallies::{Bins, Group};

/// A station whose number of servers changes, so that their time has to be added up.
struct Scaled {
    staffing: Staffing,
    staffed: f64,
    /// The places that see its visits.
    places: Vec<usize>,
}

pub struct SteadyState {
    /// The tally of each place.
    tallies: Vec<Tally>,
    /// The servers of each station whose number of replicas changes.
    scaled: Vec<Option<Scaled>>,
    /// The teams of each station.
    teams: Vec<Vec<WatchedTeam>>,
}

impl SteadyState {
    pub fn new(system: &System, bins: Bins) -> Self {
        // At a plain station the line is the number present less the servers, so it is not counted.
        // That fails where visits make calls without holding their servers.
        let counts_waiting = |place: usize, station: usize| {
            let rules = &system.stations[station];
            let is_plain_pool =
                rules.is_always_ready() && !rules.is_shared() && rules.servers < usize::MAX;
            let is_plain = is_plain_pool && rules.fleet.is_none() && rules.holds;
            !(is_plain && system.covers_station(place))
        };
        let tallies = system.places.iter().enumerate().map(|(index, place)| {
            let counts_waiting = place.station.is_some_and(|at| counts_waiting(index, at));
            Tally::new(system, index, counts_waiting, bins)
        });
        let scaled = system.stations.iter().enumerate().map(|(station, rules)| {
            rules.has_changing_servers().then(|| Scaled {
                staffing: Staffing::new(rules),
                staffed: 0.0,
                places: system.places_at(station),
            })
        });
        let teams = system.stations.iter().map(WatchedTeam::all_of).collect();
        SteadyState { tallies: tallies.collect(), scaled: scaled.collect(), teams }
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        self.tallies.iter_mut().flat_map(Tally::counts).for_each(|count| count.restart_clock(now));
        for station in self.scaled.iter_mut().flatten() {
            station.staffed += station.staffing.pass_all_to(now);
            station.staffing.restart_clock();
        }
        self.teams.iter_mut().flatten().for_each(|team| team.restart_clock(now));
    }

    /// Hands over what was seen since the last call, up to the last restart of the clock.
    pub fn close(&mut self) -> Group {
        let mut group = Group::default();
        self.tallies.iter_mut().for_each(|tally| tally.close(&mut group));
        for station in self.scaled.iter_mut().flatten() {
            let staffed = std::mem::take(&mut station.staffed);
            let names = station.places.iter().map(|&place| self.tallies[place].name("staffed"));
            group.sums.extend(names.map(|name| (name, staffed)));
        }
        for team in self.teams.iter_mut().flatten() {
            group.sums.extend(std::mem::take(&mut team.time).named(&team.prefix));
        }
        group
    }
}

impl Sink for SteadyState {
    #[inline(always)]
    fn arrive(&mut self, place: usize, _: Request, now: f64, is_admitted: bool) {
        self.tallies[place].arrive(now, is_admitted);
    }

    fn counts_waiting(&self, place: usize) -> bool {
        self.tallies[place].waiting.is_some()
    }

    #[inline(always)]
    fn begin_wait(&mut self, place: usize, now: f64) {
        self.tallies[place].begin_wait(now);
    }

    #[inline(always)]
    fn end_wait(&mut self, place: usize, now: f64) {
        self.tallies[place].end_wait(now);
    }

    #[inline(always)]
    fn leave(&mut self, place: usize, stay: &Stay, now: f64) {
        let tally = &mut self.tallies[place];
        tally.present.depart(now);
        tally.record(stay, now);
        tally.busy += stay.busy;
    }

    fn note_output(&mut self, place: usize, output: &Output, _: f64) {
        self.tallies[place].record_output(output);
        self.tallies[place].tokens += u64::from(output.tokens);
    }

    fn change_servers(&mut self, pool: PoolId, servers: usize, now: f64) {
        if let Some(Scaled { staffing, staffed, .. }) = &mut self.scaled[pool.station as usize] {
            *staffed += staffing.pass_to(pool.replica as usize, now).staffed;
            staffing.pools[pool.replica as usize].on_shift = servers;
        }
    }

    fn change_team(&mut self, pool: PoolId, team: usize, change: (TeamUse, TeamUse), now: f64) {
        self.teams[pool.station as usize][team].change(change, now);
    }

    fn start_replica(&mut self, place: usize, now: f64) {
        self.tallies[place].running().arrive(now, true);
    }

    fn end_replica(&mut self, place: usize, now: f64) {
        self.tallies[place].running().depart(now);
    }
}
