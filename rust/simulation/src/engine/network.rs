//! All the stations on one clock, as the router sees them.

use super::observer::{Observer, Sink};
use super::slab::Slot;
use super::station::{Arrival, Departure, Station};
use super::system::System;
use super::ties::Ties;
use super::tournament::Tournament;
use super::visit::{Outcome, Request};
use super::workload::Workload;
use crate::random::{Grid, Seed};

/// The station and the slot of a visit. They are valid until it leaves.
#[derive(Clone, Copy)]
pub struct VisitAddress {
    pub station: u32,
    pub slot: Slot,
}

pub struct Network<W, S> {
    pub now: f64,
    pub workload: W,
    pub observer: Observer<S>,
    pub stations: Vec<Station>,
    /// The station of each demand.
    station_of: Vec<usize>,
    /// The time of each station's next event.
    next_events: Tournament,
}

impl<W: Workload, S: Sink> Network<W, S> {
    /// An empty network at time 0. `seeds` has a seed for each station.
    pub fn new(
        system: &System,
        workload: W,
        observer: Observer<S>,
        seeds: &[Seed],
        grid: Grid,
    ) -> Self {
        let mut next_events = Tournament::new(system.stations.len());
        let stations = system.stations.iter().enumerate().map(|(index, rules)| {
            let mut station = Station::new(index, rules, seeds[index], grid);
            next_events.set(index, station.plan());
            station
        });
        let stations = stations.collect();
        let station_of = system.demands.iter().map(|demand| demand.station).collect();
        Network { now: 0.0, workload, observer, stations, station_of, next_events }
    }

    /// The time of the next event at any station.
    #[inline(always)]
    pub fn next_event(&self) -> f64 {
        self.next_events.earliest()
    }

    /// Sends a request to the station of a demand. Gives None if the station is full.
    // One copy of this, with registers of its own, is faster than one in each caller.
    #[inline(never)]
    pub fn visit(
        &mut self,
        demand: usize,
        request: Request,
        task: Option<Slot>,
    ) -> Option<VisitAddress> {
        let index = self.station_of[demand];
        let station = &mut self.stations[index];
        let needs = self.workload.needs(request, demand);
        station.pass_to(self.now);
        let (slot, changes_plan) =
            station.arrive(Arrival { request, task, demand, needs }, &mut self.observer)?;
        if changes_plan {
            self.next_events.set(index, station.plan());
        }
        Some(VisitAddress { station: index as u32, slot })
    }

    /// Carries out the next event of any station. A visit whose outcome is decided leaves at once.
    #[inline(always)]
    pub fn fire(&mut self, ties: Ties) -> Option<Departure> {
        let index = self.next_events.winner();
        let station = &mut self.stations[index];
        station.pass_to(self.now);
        let mut departure = None;
        if let Some((slot, outcome)) = station.fire(ties, &mut self.observer) {
            departure = Some(station.leave(slot, outcome, &mut self.observer));
        }
        self.next_events.set(index, station.plan());
        departure
    }

    /// Removes some visits, waiting or in service. They go in the order in which they arrived, so
    /// that the order of a fork's branches makes no difference.
    pub fn cancel(&mut self, visits: &mut [VisitAddress]) {
        visits.sort_unstable_by_key(|at| self.stations[at.station as usize].visit(at.slot).number);
        for at in visits {
            let station = &mut self.stations[at.station as usize];
            station.pass_to(self.now);
            station.leave(at.slot, Outcome::Cancelled, &mut self.observer);
            self.next_events.set(at.station as usize, station.plan());
        }
    }

    /// Makes the present the new time zero at every station.
    pub fn restart_clock(&mut self) {
        for (index, station) in self.stations.iter_mut().enumerate() {
            station.pass_to(self.now);
            station.restart_clock();
            self.next_events.set(index, station.plan());
        }
        self.now = 0.0;
    }
}
