//! A station with any kind of servers.

use super::identical::Identical;
use super::occupants::Occupants;
use super::servers::Servers;
use super::station::{Arrival, Departure, Station};
use super::steps::Steps;
use super::teams::Teams;
use crate::engine::observer::{Observer, PoolId, Sink};
use crate::engine::slab::Slot;
use crate::engine::system::StationRules;
use crate::engine::ties::Ties;
use crate::engine::visit::{Outcome, Visit};
use crate::random::{Grid, Seed};

#[allow(clippy::large_enum_variant, reason = "the usual station is read in place, which is faster")]
pub enum AnyStation {
    Identical(Station<Identical>),
    Teams(Box<Station<Teams>>),
    Steps(Box<Station<Steps>>),
}

/// Evaluates an expression for the station, whichever its kind. Only the code for identical servers
/// is inlined, which keeps the loop over events small.
macro_rules! with_station {
    ($any:expr, $station:ident => $expression:expr) => {
        match $any {
            AnyStation::Identical($station) => $expression,
            AnyStation::Teams($station) => out_of_line(|| $expression),
            AnyStation::Steps($station) => out_of_line(|| $expression),
        }
    };
}

#[inline(never)]
fn out_of_line<T>(work: impl FnOnce() -> T) -> T {
    work()
}

impl AnyStation {
    /// An empty station, whose servers begin at the time `now`.
    pub fn new(
        id: PoolId,
        rules: &StationRules,
        random: (Seed, Grid),
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Self {
        if let Some(steps) = rules.language {
            let servers = Steps::new(id, rules, steps, random.0, now, observer);
            return AnyStation::Steps(Box::new(Station::new(id, rules, random, servers)));
        }
        if rules.has_teams() {
            let servers = Teams::new(id, rules, random, now, observer);
            return AnyStation::Teams(Box::new(Station::new(id, rules, random, servers)));
        }
        let servers = Identical::new(id, rules, random, now, observer);
        AnyStation::Identical(Station::new(id, rules, random, servers))
    }

    /// Tells a new replica its pace. Only steps need it, since their times are not a visit's work.
    pub fn at_pace(mut self, pace: f64) -> Self {
        if let AnyStation::Steps(station) = &mut self {
            station.servers.scheduler.speed_up(pace);
        }
        self
    }

    #[inline(always)]
    fn occupants(&self) -> &Occupants {
        with_station!(self, station => &station.occupants)
    }

    #[inline(always)]
    pub fn present(&self) -> usize {
        self.occupants().visits.len()
    }

    #[inline(always)]
    pub fn is_full(&self) -> bool {
        with_station!(self, station => station.occupants.visits.len() >= station.capacity)
    }

    pub fn on_shift(&self) -> usize {
        with_station!(self, station => station.servers.on_shift())
    }

    /// The servers that are at work or held.
    pub fn busy_servers(&self) -> usize {
        with_station!(self, station => station.servers.busy(&station.occupants))
    }

    pub fn visit(&self, slot: Slot) -> &Visit {
        &self.occupants().visits[slot]
    }

    pub fn visits(&mut self) -> impl Iterator<Item = &mut Visit> {
        with_station!(self, station => &mut station.occupants).visits.present()
    }

    pub fn next_event(&mut self) -> f64 {
        with_station!(self, station => station.plan())
    }

    /// Admits a visit. Gives its slot and, if it may have changed, the time of the next event.
    /// Gives None if the station is full, or the visit balks.
    #[inline(always)]
    pub fn arrive(
        &mut self,
        arrival: Arrival,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> Option<(Slot, Option<f64>)> {
        with_station!(self, station => {
            station.servers.pass_to(now);
            let (slot, changes_plan) = station.arrive(arrival, observer)?;
            Some((slot, if changes_plan { Some(station.plan()) } else { None }))
        })
    }

    /// Does [`Station::fire`], and also gives the time of the next event.
    #[inline(always)]
    pub fn fire(
        &mut self,
        ties: Ties,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> (Option<Departure>, f64) {
        with_station!(self, station => {
            station.servers.pass_to(now);
            (station.fire(ties, observer), station.plan())
        })
    }

    /// Does [`Station::leave`], and also gives the time of the next event.
    #[inline(always)]
    pub fn leave(
        &mut self,
        slot: Slot,
        outcome: Outcome,
        now: f64,
        observer: &mut Observer<impl Sink>,
    ) -> (Departure, f64) {
        with_station!(self, station => {
            station.servers.pass_to(now);
            (station.leave(slot, outcome, observer), station.plan())
        })
    }

    pub fn suspend_balking(&mut self, is_suspended: bool) {
        if let Some(balking) = with_station!(self, station => &mut station.balking) {
            balking.is_suspended = is_suspended;
        }
    }

    /// See [`Station::is_at_rest`].
    pub fn is_at_rest(&self, now: f64) -> bool {
        with_station!(self, station => station.is_at_rest(now))
    }

    /// Whether some wait here for a batch that more arrivals could complete.
    pub fn awaits_arrivals(&self, now: f64) -> bool {
        with_station!(self, station => station.servers.awaits_arrivals(now)) && !self.is_full()
    }

    /// Serves those who wait for a batch, however few they are. Gives the time of the next event.
    pub fn stop_awaiting_arrivals(&mut self, now: f64, observer: &mut Observer<impl Sink>) -> f64 {
        with_station!(self, station => {
            station.servers.pass_to(now);
            station.servers.stop_awaiting_arrivals(&mut station.occupants);
            station.servers.dispatch(&mut station.occupants, observer);
            station.plan()
        })
    }

    /// Tells the observer that the servers of this empty station go for good.
    pub fn retire(&mut self, now: f64, observer: &mut Observer<impl Sink>) {
        with_station!(self, station => station.servers.retire(&station.occupants, now, observer));
    }

    /// Makes `now` the new time zero, and gives the time of the next event.
    pub fn restart_clock(&mut self, now: f64) -> f64 {
        with_station!(self, station => {
            station.servers.pass_to(now);
            station.restart_clock();
            station.plan()
        })
    }
}
