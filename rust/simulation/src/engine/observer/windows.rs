//! The sink for windows of time, which adds up many replications.
//!
//! The times of a stay belong to the window of its arrival, whenever it ends. Counts, completions
//! and the use of the servers belong to the window of the moment itself.

use super::staffing::{Staffing, Usage};
use super::tally::Tally;
use super::teams::{TeamTime, WatchedTeam};
use super::{Output, PoolId, Sink, Stay, TeamUse};
use crate::engine::system::System;
use crate::engine::visit::{Outcome, Request};
use crate::tallies::{Bins, Group, Occupancy};

/// The tally of one place in one window, with the sums that only windows need.
struct WindowTally {
    tally: Tally,
    admitted: u64,
    departed: u64,
    completed: u64,
    /// The visits that started their service but never ended.
    never_finished: u64,
    /// The time of the servers that were on shift, or finishing after it.
    staffed: f64,
}

struct WatchedStation {
    staffing: Staffing,
    /// The places that see its visits.
    places: Vec<usize>,
    /// The servers that visits have: a row for each replica's slot, with an entry for each place.
    taken_by_place: Vec<f64>,
    teams: Vec<WatchedTeam>,
}

pub struct Windows {
    /// Sorted window edges. Two equal edges ask for one instant.
    edges: Vec<f64>,
    /// The tallies by window and place. One more row follows the counts outside the windows.
    tallies: Vec<Vec<WindowTally>>,
    /// The time of each team, by window. The teams of all stations follow each other.
    team_times: Vec<Vec<TeamTime>>,
    /// The row for the present, and the index and the time of the edge at which that changes.
    current: usize,
    next_edge: (usize, f64),
    stations: Vec<WatchedStation>,
    /// The places that count the visits for each demand, as indices into those of its station.
    places_of: Vec<Vec<usize>>,
    /// The stays that belong to some window, and are not over yet.
    unfinished: usize,
}

const NO_EDGE: (usize, f64) = (0, f64::INFINITY);

impl Windows {
    /// Nothing counts until `begin_replication` is called.
    pub fn new(system: &System, bins: Bins, edges: &[f64]) -> Self {
        debug_assert!(edges.len() >= 2 && edges.is_sorted());
        let row = |_| {
            let tallies = system.places.iter().enumerate().map(|(index, place)| WindowTally {
                tally: Tally::new(system, index, place.station.is_some(), bins),
                admitted: 0,
                departed: 0,
                completed: 0,
                never_finished: 0,
                staffed: 0.0,
            });
            tallies.collect()
        };
        let stations = system.stations.iter().enumerate().map(|(station, rules)| WatchedStation {
            staffing: Staffing::new(rules),
            places: system.places_at(station),
            taken_by_place: Vec::new(),
            teams: WatchedTeam::all_of(rules),
        });
        let stations: Vec<_> = stations.collect();
        let places_of = system.demands.iter().map(|demand| {
            let all = &stations[demand.station].places;
            (0..all.len()).filter(|&index| demand.places.contains(&all[index])).collect()
        });
        let teams = stations.iter().map(|station| station.teams.len()).sum();
        Windows {
            team_times: vec![vec![TeamTime::default(); teams]; edges.len()],
            edges: edges.to_vec(),
            tallies: edges.iter().map(row).collect(),
            current: edges.len() - 1,
            next_edge: NO_EDGE,
            places_of: places_of.collect(),
            stations,
            unfinished: 0,
        }
    }

    /// The index of the row that stands for the time outside all windows.
    #[inline(always)]
    fn outside(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn end(&self) -> f64 {
        self.edges[self.edges.len() - 1]
    }

    pub fn is_instant(&self) -> bool {
        self.edges[0] == self.end()
    }

    /// Whether some stay that belongs to a window is not over yet.
    pub fn has_unfinished_stays(&self) -> bool {
        self.unfinished > 0
    }

    /// Lets the windows open when their time comes. Those who have arrived so far belong to none.
    pub fn begin_replication(&mut self) {
        if !self.is_instant() {
            self.next_edge = (0, self.edges[0]);
        }
    }

    /// Notes the counts at the instant. Those who arrive until `close_instant` belong to it.
    pub fn open_instant(&mut self) {
        debug_assert!(self.is_instant());
        self.switch_to(0, self.end());
        let counts = self.tallies[0].iter_mut().flat_map(|own| own.tally.counts());
        counts.for_each(Occupancy::count_once);
        for pool in self.pools() {
            let staffing = &self.stations[pool.station as usize].staffing;
            self.add_usage(pool, staffing.usage(pool.replica as usize, 1.0));
        }
        let teams = self.stations.iter().flat_map(|station| &station.teams);
        teams.zip(&mut self.team_times[0]).for_each(|(team, time)| time.add(team.present, 1.0));
    }

    pub fn close_instant(&mut self) {
        self.switch_to(self.outside(), self.end());
    }

    /// Records the wait of a visit that has started its service, and is left behind for ever.
    pub fn note_never_finished(&mut self, places: &[usize], window: u32, wait: f64) {
        if window as usize != self.outside() {
            for &place in places {
                let own = &mut self.tallies[window as usize][place];
                own.tally.record_wait(wait);
                own.never_finished += 1;
            }
        }
    }

    /// Completes the last window, and empties the system for the next replication.
    pub fn end_replication(&mut self) {
        self.pass_edges(self.end());
        debug_assert_eq!(self.current, self.outside());
        let counts = self.tallies[self.current].iter_mut().flat_map(|own| own.tally.counts());
        counts.for_each(|count| count.resume(0, 0.0));
        for station in &mut self.stations {
            station.staffing.pools.clear();
            station.taken_by_place.clear();
            station.teams.iter_mut().for_each(WatchedTeam::clear);
        }
        self.unfinished = 0;
    }

    /// The tallies of each window.
    pub fn close(mut self) -> Vec<Group> {
        self.tallies.pop();
        let close_window = |(row, team_times): (Vec<WindowTally>, Vec<TeamTime>)| {
            let mut group = Group::default();
            let teams = self.stations.iter().flat_map(|station| &station.teams);
            group
                .sums
                .extend(teams.zip(team_times).flat_map(|(team, time)| time.named(&team.prefix)));
            for mut own in row {
                let endless = own.admitted - own.tally.recorded();
                let sums = [
                    ("admitted", own.admitted as f64),
                    ("departed", own.departed as f64),
                    ("completed", own.completed as f64),
                    ("staffed", own.staffed),
                    ("endless_response", endless as f64),
                    ("endless_wait", (endless - own.never_finished) as f64),
                ];
                group.sums.extend(sums.map(|(what, sum)| (own.tally.name(what), sum)));
                own.tally.close(&mut group);
            }
            group
        };
        self.tallies.into_iter().zip(self.team_times).map(close_window).collect()
    }

    /// Brings the tallies up to the present, before a place changes, and gives that of the place.
    #[inline(always)]
    fn present_tally(&mut self, place: usize, now: f64) -> &mut WindowTally {
        if now >= self.next_edge.1 {
            self.pass_edges(now);
        }
        &mut self.tallies[self.current][place]
    }

    #[cold]
    fn pass_edges(&mut self, now: f64) {
        while let (edge, time) = self.next_edge
            && time <= now
        {
            // Window i begins at edge i, and the row after the last window is that of the outside.
            self.switch_to(edge, time);
            self.next_edge = self.edges.get(edge + 1).map_or(NO_EDGE, |&time| (edge + 1, time));
        }
    }

    /// Carries the counts over into another row.
    fn switch_to(&mut self, row: usize, now: f64) {
        self.pools().into_iter().for_each(|pool| self.pass_pool_to(pool, now));
        let teams = self.stations.iter_mut().flat_map(|station| &mut station.teams);
        for (team, time) in teams.zip(&mut self.team_times[self.current]) {
            let TeamTime { busy, staffed } = team.take(now);
            (time.busy, time.staffed) = (time.busy + busy, time.staffed + staffed);
        }
        let rows = self.tallies.get_disjoint_mut([self.current, row]);
        let [old, new] = rows.expect("the rows differ");
        for (old, new) in old.iter_mut().zip(new) {
            for (old, new) in old.tally.counts().zip(new.tally.counts()) {
                new.resume(old.pause(now), now);
            }
        }
        self.current = row;
    }

    fn pools(&self) -> Vec<PoolId> {
        let of_station = |(station, own): (u32, &WatchedStation)| {
            (0..own.staffing.pools.len() as u32).map(move |replica| PoolId { station, replica })
        };
        (0..).zip(&self.stations).flat_map(of_station).collect()
    }

    /// Brings the tallies up to the present, before a pool changes, and gives its station.
    #[inline(always)]
    fn updated_station(&mut self, pool: PoolId, now: f64) -> &mut WatchedStation {
        if now >= self.next_edge.1 {
            self.pass_edges(now);
        }
        self.pass_pool_to(pool, now);
        &mut self.stations[pool.station as usize]
    }

    #[inline(always)]
    fn pass_pool_to(&mut self, pool: PoolId, now: f64) {
        let staffing = &mut self.stations[pool.station as usize].staffing;
        let usage = staffing.pass_to(pool.replica as usize, now);
        if self.current != self.outside() {
            self.add_usage(pool, usage);
        }
    }

    #[inline(always)]
    fn add_usage(&mut self, pool: PoolId, usage: Usage) {
        let WatchedStation { places, taken_by_place, .. } = &self.stations[pool.station as usize];
        let row = &taken_by_place[pool.replica as usize * places.len()..];
        for (&place, &count) in places.iter().zip(row) {
            let own = &mut self.tallies[self.current][place];
            own.tally.busy += usage.of_each * count;
            own.staffed += usage.staffed;
        }
    }

    #[inline(always)]
    fn count_taken(&mut self, pool: PoolId, demand: usize, change: i32, now: f64) {
        let replica = pool.replica as usize;
        let taken = &mut self.updated_station(pool, now).staffing.pools[replica].taken;
        *taken = taken.wrapping_add_signed(change as isize);
        self.count_share(pool, demand, change.into());
    }

    #[inline(always)]
    fn count_share(&mut self, pool: PoolId, demand: usize, change: f64) {
        let WatchedStation { places, taken_by_place, .. } =
            &mut self.stations[pool.station as usize];
        for &index in &self.places_of[demand] {
            taken_by_place[pool.replica as usize * places.len() + index] += change;
        }
    }
}

impl Sink for Windows {
    #[inline]
    fn arrive(&mut self, place: usize, _: Request, now: f64, is_admitted: bool) {
        let own = self.present_tally(place, now);
        own.tally.arrive(now, is_admitted);
        own.admitted += u64::from(is_admitted);
        self.unfinished += usize::from(is_admitted && self.current != self.outside());
    }

    #[inline]
    fn begin_wait(&mut self, place: usize, now: f64) {
        self.present_tally(place, now).tally.begin_wait(now);
    }

    #[inline]
    fn end_wait(&mut self, place: usize, now: f64) {
        self.present_tally(place, now).tally.end_wait(now);
    }

    #[inline]
    fn leave(&mut self, place: usize, stay: &Stay, now: f64) {
        let own = self.present_tally(place, now);
        own.tally.present.depart(now);
        own.departed += 1;
        own.completed += u64::from(stay.outcome == Outcome::Served);
        if stay.window as usize != self.outside() {
            self.tallies[stay.window as usize][place].tally.record(stay, now);
            self.unfinished -= 1;
        }
    }

    fn note_output(&mut self, place: usize, output: &Output, now: f64) {
        self.present_tally(place, now).tally.tokens += u64::from(output.tokens);
        if output.window as usize != self.outside() {
            self.tallies[output.window as usize][place].tally.record_output(output);
        }
    }

    fn change_servers(&mut self, pool: PoolId, servers: usize, now: f64) {
        let (replica, station) = (pool.replica as usize, &mut self.stations[pool.station as usize]);
        let entries = station.taken_by_place.len().max((replica + 1) * station.places.len());
        station.taken_by_place.resize(entries, 0.0);
        self.updated_station(pool, now).staffing.pools[replica].on_shift = servers;
    }

    #[inline]
    fn take_server(&mut self, pool: PoolId, demand: usize, now: f64) {
        self.count_taken(pool, demand, 1, now);
    }

    #[inline]
    fn free_server(&mut self, pool: PoolId, demand: usize, now: f64) {
        self.count_taken(pool, demand, -1, now);
    }

    fn change_share(&mut self, pool: PoolId, demand: usize, change: f64, now: f64) {
        self.updated_station(pool, now);
        self.count_share(pool, demand, change);
    }

    fn change_team(&mut self, pool: PoolId, team: usize, change: (TeamUse, TeamUse), now: f64) {
        self.updated_station(pool, now).teams[team].change(change, now);
    }

    fn start_replica(&mut self, place: usize, now: f64) {
        self.present_tally(place, now).tally.running().arrive(now, true);
    }

    fn end_replica(&mut self, place: usize, now: f64) {
        self.present_tally(place, now).tally.running().depart(now);
    }

    #[inline(always)]
    fn window(&self) -> u32 {
        self.current as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::station::Discipline;
    use crate::engine::system::{Demand, Place, StationRules};

    const POOL: PoolId = PoolId { station: 0, replica: 0 };

    /// Windows that watch one station with two servers.
    fn windows(edges: &[f64]) -> Windows {
        let station = StationRules::new(2, Discipline::named("fifo").unwrap());
        let place = Place {
            prefix: String::new(),
            station: Some(0),
            has_join: false,
            bits: 4,
            has_atoms: false,
            is_tallied: true,
        };
        let demand = Demand::recorded(0, vec![0]);
        let system = System::new(vec![station], vec![demand], vec![], vec![], vec![place]);
        let bins = Bins { bits: 4, floor: 0.25, doublings: 8, atoms: false, tolerance: 0.0 };
        let mut windows = Windows::new(&system, bins, edges);
        windows.change_servers(POOL, 2, 0.0);
        windows
    }

    fn arrive(windows: &mut Windows, now: f64) -> Stay {
        let (request, outcome) = (Request::default(), Outcome::Served);
        windows.arrive(0, request, now, true);
        windows.take_server(POOL, 0, now);
        Stay { wait: Some(0.0), ..Stay::new(request, now, windows.window(), outcome) }
    }

    /// The sum of the responses, and some other sums by name.
    fn sums<const N: usize>(group: &Group, names: [&str; N]) -> (f64, [f64; N]) {
        let sum = |name| group.sums.iter().find(|(own, _)| own == name).unwrap().1;
        (group.times[0].1.sum, names.map(sum))
    }

    #[test]
    fn a_response_belongs_to_the_window_of_its_arrival_and_work_to_that_of_the_moment() {
        let mut windows = windows(&[0.0, 2.0, 4.0]);
        windows.begin_replication();
        let stay = arrive(&mut windows, 1.5);
        windows.change_servers(POOL, 1, 2.5);
        windows.free_server(POOL, 0, 3.0);
        windows.leave(0, &stay, 3.0);
        arrive(&mut windows, 3.75);
        assert!(windows.has_unfinished_stays());
        windows.end_replication();
        let (groups, names) =
            (windows.close(), ["busy", "staffed", "completed", "endless_response"]);
        assert_eq!(sums(&groups[0], names), (1.5, [0.5, 4.0, 0.0, 0.0]));
        assert_eq!(sums(&groups[1], names), (0.0, [1.25, 2.5, 1.0, 1.0]));
    }

    #[test]
    fn at_the_instant_zero_only_the_probe_counts_as_an_arrival() {
        let mut windows = windows(&[0.0, 0.0]);
        let backlog = arrive(&mut windows, 0.0);
        windows.begin_replication();
        windows.open_instant();
        let probe = arrive(&mut windows, 0.0);
        windows.close_instant();
        windows.leave(0, &backlog, 1.0);
        windows.leave(0, &probe, 3.0);
        windows.end_replication();
        assert_eq!(sums(&windows.close()[0], ["busy", "staffed"]), (3.0, [1.0, 2.0]));
    }
}
