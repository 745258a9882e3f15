//! The sink for the steady state, which tallies each place until a group of customers is closed.

use super::tally::Tally;
use super::{Sink, Stay};
use crate::engine::system::System;
use crate::engine::visit::Request;
use crate::tallies::{Bins, Group};

pub struct SteadyState {
    /// The tally of each place.
    tallies: Vec<Tally>,
}

impl SteadyState {
    pub fn new(system: &System, bins: Bins) -> Self {
        // At a plain station the line is the number present less the servers, so it is not counted.
        let counts_waiting = |place: usize, station: usize| {
            let rules = &system.stations[station];
            let is_plain =
                rules.is_always_ready() && !rules.is_shared() && rules.servers < usize::MAX;
            !(is_plain && system.covers_station(place))
        };
        let tallies = system.places.iter().enumerate().map(|(index, place)| {
            Tally::new(place, place.station.is_some_and(|at| counts_waiting(index, at)), bins)
        });
        SteadyState { tallies: tallies.collect() }
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        for tally in &mut self.tallies {
            tally.present.restart_clock(now);
            if let Some(waiting) = &mut tally.waiting {
                waiting.restart_clock(now);
            }
        }
    }

    /// Hands over what was seen since the last call, up to the last restart of the clock.
    pub fn close(&mut self) -> Group {
        let mut group = Group::default();
        self.tallies.iter_mut().for_each(|tally| tally.close(&mut group));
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
}
