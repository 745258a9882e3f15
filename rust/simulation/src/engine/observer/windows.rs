//! The sink for windows of time, which adds up many replications.
//!
//! The times of a stay belong to the window of its arrival, whenever it ends. Counts, completions
//! and the use of the servers belong to the window of the moment itself.

use super::staffing::Staffing;
use super::tally::Tally;
use super::{Sink, Stay};
use crate::engine::system::System;
use crate::engine::visit::{Outcome, Request};
use crate::tallies::{Bins, Group, Occupancy};

/// The tally of one place in one window, with the sums that only windows need.
struct WindowTally {
    tally: Tally,
    admitted: u64,
    completed: u64,
    /// The visits that started their service but never ended.
    never_finished: u64,
    /// The time of the servers that were on shift, or finishing after it.
    staffed: f64,
}

impl WindowTally {
    #[inline(always)]
    fn in_service(&self) -> usize {
        self.tally.present.level() - self.tally.waiting.as_ref().map_or(0, Occupancy::level)
    }
}

struct WatchedStation {
    staffing: Staffing,
    staffing_at_start: Staffing,
    /// The places that see its visits. The first of them sees all.
    places: Vec<usize>,
}

pub struct Windows {
    /// Sorted window edges. Two equal edges ask for one instant.
    edges: Vec<f64>,
    /// The tallies by window and place. One more row follows the counts outside the windows.
    tallies: Vec<Vec<WindowTally>>,
    /// The row for the present, and the index and the time of the edge at which that changes.
    current: usize,
    next_edge: (usize, f64),
    stations: Vec<WatchedStation>,
    /// The station of each place, if it has one.
    station_of: Vec<Option<usize>>,
    /// The stays that belong to some window, and are not over yet.
    unfinished: usize,
}

const NO_EDGE: (usize, f64) = (0, f64::INFINITY);

impl Windows {
    /// Nothing counts until `begin_replication` is called.
    pub fn new(system: &System, bins: Bins, edges: &[f64]) -> Self {
        debug_assert!(edges.len() >= 2 && edges.is_sorted());
        let row = |_| {
            let tallies = system.places.iter().map(|place| WindowTally {
                tally: Tally::new(place, place.station.is_some(), bins),
                admitted: 0,
                completed: 0,
                never_finished: 0,
                staffed: 0.0,
            });
            tallies.collect()
        };
        let station_of: Vec<_> = system.places.iter().map(|place| place.station).collect();
        let stations = system.stations.iter().enumerate().map(|(station, rules)| {
            let mut places: Vec<_> =
                (0..station_of.len()).filter(|&place| station_of[place] == Some(station)).collect();
            places.sort_by_cached_key(|&place| !system.covers_station(place));
            debug_assert!(places.first().is_none_or(|&place| system.covers_station(place)));
            let staffing = Staffing::at_start(rules);
            WatchedStation { staffing, staffing_at_start: staffing, places }
        });
        Windows {
            edges: edges.to_vec(),
            tallies: edges.iter().map(row).collect(),
            current: edges.len() - 1,
            next_edge: NO_EDGE,
            stations: stations.collect(),
            station_of,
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
        for WindowTally { tally, .. } in &mut self.tallies[0] {
            tally.present.count_once();
            tally.waiting.iter_mut().for_each(Occupancy::count_once);
        }
        (0..self.stations.len()).for_each(|station| self.add_usage(station, 1.0));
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
        for WindowTally { tally, .. } in &mut self.tallies[self.current] {
            tally.present.resume(0, 0.0);
            tally.waiting.iter_mut().for_each(|waiting| waiting.resume(0, 0.0));
        }
        self.stations.iter_mut().for_each(|station| station.staffing = station.staffing_at_start);
        self.unfinished = 0;
    }

    /// The tallies of each window.
    pub fn close(mut self) -> Vec<Group> {
        self.tallies.pop();
        let close_window = |row: Vec<WindowTally>| {
            let mut group = Group::default();
            for mut own in row {
                let endless = own.admitted - own.tally.recorded();
                let sums = [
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
        self.tallies.into_iter().map(close_window).collect()
    }

    /// Brings the tallies up to the present, before a place changes, and gives that of the place.
    #[inline(always)]
    fn present_tally(&mut self, place: usize, now: f64) -> &mut WindowTally {
        if now >= self.next_edge.1 {
            self.pass_edges(now);
        }
        if let Some(station) = self.station_of[place] {
            self.pass_station_to(station, now);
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
        (0..self.stations.len()).for_each(|station| self.pass_station_to(station, now));
        let rows = self.tallies.get_disjoint_mut([self.current, row]);
        let [old, new] = rows.expect("the rows differ");
        for (WindowTally { tally: old, .. }, WindowTally { tally: new, .. }) in
            old.iter_mut().zip(new)
        {
            new.present.resume(old.present.pause(now), now);
            if let (Some(old), Some(new)) = (&mut old.waiting, &mut new.waiting) {
                new.resume(old.pause(now), now);
            }
        }
        self.current = row;
    }

    #[inline(always)]
    fn pass_station_to(&mut self, station: usize, now: f64) {
        let elapsed = self.stations[station].staffing.pass_to(now);
        if elapsed > 0.0 && self.current != self.outside() {
            self.add_usage(station, elapsed);
        }
    }

    #[inline(always)]
    fn add_usage(&mut self, station: usize, weight: f64) {
        let (WatchedStation { staffing, places, .. }, row) =
            (&self.stations[station], &mut self.tallies[self.current]);
        let Some(&whole) = places.first() else { return };
        let usage = staffing.usage(row[whole].in_service());
        for &place in places {
            let own = &mut row[place];
            own.tally.busy += weight * usage.share * own.in_service() as f64;
            own.staffed += weight * usage.staffed;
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
        own.completed += u64::from(stay.outcome == Outcome::Served);
        if stay.window as usize != self.outside() {
            self.tallies[stay.window as usize][place].tally.record(stay, now);
            self.unfinished -= 1;
        }
    }

    fn change_servers(&mut self, station: usize, servers: usize, now: f64) {
        self.pass_edges(now);
        self.pass_station_to(station, now);
        self.stations[station].staffing.on_shift = servers;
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
    use crate::engine::system::{Place, StationRules};

    /// Windows that watch one station with two servers.
    fn windows(edges: &[f64]) -> Windows {
        let station = StationRules::new(2, Discipline::named("fifo").unwrap());
        let place = Place {
            prefix: String::new(),
            station: Some(0),
            has_join: false,
            bits: 4,
            has_atoms: false,
        };
        let system = System::new(vec![station], vec![], vec![], vec![], vec![place]);
        Windows::new(
            &system,
            Bins { bits: 4, floor: 0.25, doublings: 8, atoms: false, tolerance: 0.0 },
            edges,
        )
    }

    fn arrive(windows: &mut Windows, now: f64) -> Stay {
        let (request, outcome) = (Request::default(), Outcome::Served);
        windows.arrive(0, request, now, true);
        Stay {
            request,
            arrived: now,
            window: windows.window(),
            outcome,
            wait: Some(0.0),
            busy: 0.0,
            join_wait: None,
        }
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
        windows.change_servers(0, 1, 2.5);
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
