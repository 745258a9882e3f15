//! The event simulator, for every system that has no fast path.
//!
//! A [`station`] is put together from an order of service ([`line`]), the pace of those in service
//! ([`service`]) and what its servers do when idle ([`rest`]). A [`Route`] leads customers from
//! station to station. An event costs O(log n) in the customers present.
//!
//! At one instant, services end first; then shifts change and servers come back; then customers
//! give up or try again; and arrivals come last.

mod diary;
mod engine;
mod fork;
mod jobs;
mod ledger;
mod line;
mod replay;
mod replications;
mod rest;
mod seats;
mod service;
mod station;
mod tournament;
mod trips;

use std::sync::Arc;

pub(crate) use engine::start;
pub use line::Order;
pub use replay::{Replayed, replay};
pub use replications::{Observed, Study, replicate};
use sojourn_numerics::sampling::Choice;
use sojourn_numerics::schedule::Schedule;

use crate::random::{Process, Sampler};
use crate::tallies::Bins;

/// The servers of a station, and the rules that they follow.
pub struct Facility {
    /// With a roster, the most that it has.
    pub servers: usize,
    pub roster: Option<Roster>,
    /// The places, those in service included.
    pub capacity: usize,
    pub order: Order,
    /// Of each customer, by the number in service. The last holds beyond; none means 1.
    pub speed: Vec<f64>,
    pub setup: Option<Sampler>,
    pub vacation: Option<Sampler>,
    /// The delay of a customer who finds no free server, and then has no place in a line.
    pub retrial: Option<Sampler>,
}

impl Facility {
    /// Whether only the ends of services and of patience happen by themselves here.
    fn is_always_ready(&self) -> bool {
        let waits_for = [&self.setup, &self.vacation, &self.retrial];
        self.roster.is_none() && waits_for.iter().all(|law| law.is_none())
    }

    /// Whether exactly those wait who are present beyond the servers.
    fn is_plain_pool(&self) -> bool {
        self.is_always_ready() && self.order != Order::Sharing && self.servers < usize::MAX
    }
}

/// The number of servers through time.
#[derive(Clone)]
pub struct Roster {
    pub servers: Arc<Schedule>,
    /// Whether servers who go interrupt their services. Otherwise they finish them first.
    pub interrupts: bool,
}

/// The customers of one class at one station.
pub struct Demand {
    pub station: usize,
    pub service: Sampler,
    pub patience: Option<Sampler>,
    /// 0 goes first.
    pub priority: usize,
    /// What the names of its tallies begin with, if it has its own.
    pub prefix: Option<String>,
}

pub enum Route {
    /// Source i brings demand i, and there is one station.
    Classes,
    /// Demands are chosen in turn. The outcome past the last demand ends the trip.
    Network { entry: Choice, onward: Vec<Choice> },
    /// A sibling for each delay, which may go on to one further, shared demand.
    Fork { delays: Vec<f64>, wait_for: usize, cancel: bool },
}

pub struct Layout {
    pub facilities: Vec<Facility>,
    pub demands: Vec<Demand>,
    pub route: Route,
    pub sources: Vec<Process>,
    /// In a closed system, in place of sources.
    pub users: usize,
    pub think: Option<Sampler>,
    /// The source whose fresh arrivals to an empty system start the future anew, if there is one.
    pub regenerating: Option<usize>,
    /// Each doubling of a time at a place is cut into 2^bits bins.
    pub place_bits: u32,
}

impl Layout {
    /// For the times of one demand, from those of the whole.
    fn bins_of(&self, demand: &Demand, whole: Bins) -> Bins {
        // At a station of a network, only its own services or shifts can make a time recur.
        let is_smooth = matches!(self.route, Route::Network { .. })
            && demand.service.has_density()
            && self.facilities[demand.station].roster.is_none();
        Bins { bits: self.place_bits, atoms: whole.atoms && !is_smooth, ..whole }
    }
}
