//! All the stations on one clock, as the router sees them.

use super::fleet::Fleet;
use super::observer::{Observer, PoolId, Sink};
use super::slab::Slot;
use super::station::{AnyStation, Arrival, Departure};
use super::system::System;
use super::ties::Ties;
use super::tournament::Tournament;
use super::visit::{Outcome, Request, Visit};
use super::workload::Workload;
use crate::random::{Grid, Seed};

/// Where a visit is. The address is valid until it leaves.
#[derive(Clone, Copy, Default)]
pub struct VisitAddress {
    pub station: u32,
    /// The slot of its replica, in a fleet.
    pub replica: u32,
    pub slot: Slot,
}

/// A station of the system, in one copy or in several.
#[allow(clippy::large_enum_variant, reason = "a lone station is read in place, which is faster")]
enum Site<'a> {
    Lone(AnyStation),
    Fleet(Box<Fleet<'a>>),
}

/// Where the visits for one demand go.
#[derive(Clone, Copy)]
struct Destination {
    station: u32,
    stays: bool,
}

pub struct Network<'a, W, S> {
    pub now: f64,
    pub workload: W,
    pub observer: Observer<S>,
    sites: Vec<Site<'a>>,
    /// By demand.
    destinations: Vec<Destination>,
    /// The time of each site's next event.
    next_events: Tournament,
}

impl<'a, W: Workload, S: Sink> Network<'a, W, S> {
    /// An empty network at time 0. `seeds` has a seed for each station.
    pub fn new(
        system: &'a System,
        workload: W,
        mut observer: Observer<S>,
        seeds: &[Seed],
        grid: Grid,
    ) -> Self {
        let mut next_events = Tournament::new(system.stations.len());
        let sites = (0..).zip(system.stations.iter().zip(seeds)).map(|(index, (rules, &seed))| {
            if let Some(fleet_rules) = &rules.fleet {
                let fleet = Fleet::new(index, (rules, fleet_rules), seed, grid, &mut observer);
                next_events.set(index as usize, fleet.next_event());
                return Site::Fleet(Box::new(fleet));
            }
            let pool = PoolId { station: index, replica: 0 };
            let mut station = AnyStation::new(pool, rules, (seed, grid), 0.0, &mut observer);
            next_events.set(index as usize, station.next_event());
            Site::Lone(station)
        });
        let sites = sites.collect();
        let destinations = system
            .demands
            .iter()
            .map(|demand| Destination { station: demand.station as u32, stays: demand.stays() });
        let destinations = destinations.collect();
        Network { now: 0.0, workload, observer, sites, destinations, next_events }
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
        let Destination { station: index, stays } = self.destinations[demand];
        let needs = self.workload.needs(request, demand);
        let arrival = Arrival { request, task, demand, needs, stays, balancer: 0 };
        match &mut self.sites[index as usize] {
            Site::Lone(station) => {
                let (slot, next_event) = station.arrive(arrival, self.now, &mut self.observer)?;
                if let Some(time) = next_event {
                    self.next_events.set(index as usize, time);
                }
                Some(VisitAddress { station: index, replica: 0, slot })
            }
            Site::Fleet(fleet) => {
                let (replica, slot) = fleet.arrive(arrival, self.now, &mut self.observer)?;
                self.next_events.set(index as usize, fleet.next_event());
                Some(VisitAddress { station: index, replica, slot })
            }
        }
    }

    /// Carries out the next event of any station. A visit whose outcome is decided leaves at once,
    /// unless it has calls to make or may be blocked: that one stays until `end` is called.
    #[inline(always)]
    pub fn fire(&mut self, ties: Ties) -> Option<Departure> {
        let index = self.next_events.winner();
        let (departure, next_event) = match &mut self.sites[index] {
            Site::Lone(station) => station.fire(ties, self.now, &mut self.observer),
            Site::Fleet(fleet) => {
                (fleet.fire(ties, self.now, &mut self.observer), fleet.next_event())
            }
        };
        self.next_events.set(index, next_event);
        departure
    }

    /// Ends a visit in whatever state it is.
    #[inline(never)]
    pub fn end(&mut self, at: VisitAddress, outcome: Outcome) {
        let next_event = match &mut self.sites[at.station as usize] {
            Site::Lone(station) => station.leave(at.slot, outcome, self.now, &mut self.observer).1,
            Site::Fleet(fleet) => {
                fleet.end((at.replica, at.slot), outcome, self.now, &mut self.observer);
                fleet.next_event()
            }
        };
        self.next_events.set(at.station as usize, next_event);
    }

    /// Takes these visits off their list, and ends them. They go in the order in which they arrived,
    /// so that the order of a fork's branches makes no difference.
    pub fn cancel(&mut self, visits: &mut Vec<VisitAddress>, outcome: Outcome) {
        visits.sort_unstable_by_key(|&at| self.visit_at(at).number);
        visits.drain(..).for_each(|at| self.end(at, outcome));
    }

    fn visit_at(&self, at: VisitAddress) -> &Visit {
        match &self.sites[at.station as usize] {
            Site::Lone(station) => station.visit(at.slot),
            Site::Fleet(fleet) => fleet.station(at.replica).visit(at.slot),
        }
    }

    /// The pace of the replica that a visit is at.
    pub fn pace_at(&self, at: VisitAddress) -> f64 {
        match &self.sites[at.station as usize] {
            Site::Lone(_) => 1.0,
            Site::Fleet(fleet) => fleet.pace_at(at.replica),
        }
    }

    /// Begins or ends the arrival of a backlog. Fleets deal it out in turn, and none of it balks.
    pub fn take_backlog(&mut self, is_backlog: bool) {
        for site in &mut self.sites {
            match site {
                Site::Lone(station) => station.suspend_balking(is_backlog),
                Site::Fleet(fleet) => {
                    fleet.backlog_dealt = is_backlog.then_some(0);
                    fleet.stations().for_each(|station| station.suspend_balking(is_backlog));
                }
            }
        }
    }

    /// Whether a station has no place left. A fleet always has one, as far as can be known.
    #[inline(always)]
    pub fn is_full(&self, station: usize) -> bool {
        matches!(&self.sites[station], Site::Lone(station) if station.is_full())
    }

    /// Whether some wait at a station for a batch that more arrivals could complete.
    pub fn awaits_arrivals(&self, station: usize) -> bool {
        match &self.sites[station] {
            Site::Lone(station) => station.awaits_arrivals(self.now),
            Site::Fleet(fleet) => fleet.awaits_arrivals(self.now),
        }
    }

    /// Serves those who wait at a station for a batch, however few they are.
    pub fn stop_awaiting_arrivals(&mut self, index: usize) {
        let next_event = match &mut self.sites[index] {
            Site::Lone(station) => station.stop_awaiting_arrivals(self.now, &mut self.observer),
            Site::Fleet(fleet) => {
                fleet.stop_awaiting_arrivals(self.now, &mut self.observer);
                fleet.next_event()
            }
        };
        self.next_events.set(index, next_event);
    }

    /// The number of visits at all stations together.
    pub fn present(&self) -> usize {
        let at_site = |site: &Site| match site {
            Site::Lone(station) => station.present(),
            Site::Fleet(fleet) => fleet.present(),
        };
        self.sites.iter().map(at_site).sum()
    }

    /// The number of replicas that the fleets have had at once.
    pub fn replicas(&self) -> usize {
        let at_site = |site: &Site| if let Site::Fleet(fleet) = site { fleet.slots() } else { 0 };
        self.sites.iter().map(at_site).sum()
    }

    /// Whether no visit to a station will end its wait or its work, unless something else happens.
    pub fn is_at_rest(&self, station: usize) -> bool {
        match &self.sites[station] {
            Site::Lone(station) => station.is_at_rest(self.now),
            Site::Fleet(fleet) => fleet.is_at_rest(self.now),
        }
    }

    /// Shows every visit that is under way, together with the sink.
    pub fn for_each_visit(&mut self, mut show: impl FnMut(&mut S, &Visit)) {
        let mut show_all = |station: &mut AnyStation| {
            station.visits().for_each(|visit| show(&mut self.observer.sink, visit));
        };
        for site in &mut self.sites {
            match site {
                Site::Lone(station) => show_all(station),
                Site::Fleet(fleet) => fleet.stations().for_each(&mut show_all),
            }
        }
    }

    /// Makes the present the new time zero at every station.
    pub fn restart_clock(&mut self) {
        for (index, site) in self.sites.iter_mut().enumerate() {
            let next_event = match site {
                Site::Lone(station) => station.restart_clock(self.now),
                Site::Fleet(fleet) => {
                    fleet.restart_clock(self.now);
                    fleet.next_event()
                }
            };
            self.next_events.set(index, next_event);
        }
        self.now = 0.0;
    }
}
