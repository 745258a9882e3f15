//! The event engine, which simulates models, follows them through time, and replays logs.
//!
//! A [`System`] describes the stations, the classes of requests and the [`Flow`] of each class. An
//! [`Engine`] runs it with three parts that know little of each other:
//!
//! - a [`Workload`] says when requests arrive and what each visit needs. It is sampled or recorded;
//! - the router leads each request along its flow, and sees the [`Outcome`] of every visit. The
//!   requests of a trace have a [`TreeRouter`], which leads each along its recorded tree;
//! - the [`Observer`] tells a [`Sink`] what happens: one for the steady state, one for windows of
//!   time, and one for single requests.
//!
//! An event costs O(log n) in the requests that are present. `ties` has the one rule for events
//! that fall on the same instant.

mod client;
mod fleet;
mod flow;
mod kernel;
mod network;
mod observer;
mod router;
mod routing;
mod slab;
mod station;
mod system;
#[cfg(test)]
mod tests;
mod ties;
mod timers;
mod tournament;
mod trees;
mod visit;
mod workload;

pub use client::ClientRules;
pub(crate) use fleet::Balancers;
pub use fleet::{AutoscalerRules, Balancer, DemandMetric, FleetRules, Scaling};
pub use flow::{Branch, Flow, Fork, Rest};
pub use kernel::{Engine, Randomness};
pub use observer::{
    Observer, Output, PoolId, Records, Requests, Sink, Stay, SteadyState, TeamUse, Tried, Tries,
    Windows,
};
pub use station::{Batching, Discipline, Line, Roster, Service, TeamRules};
pub use system::{Class, Demand, Place, Source, StationRules, System};
pub use ties::Ties;
pub use trees::{ByService, Journeys, RecordedTrees, TreeRouter, Trees};
pub use visit::{Outcome, Request, Ticket, Visit};
pub use workload::{Needs, Recorded, Recording, Sampled, Workload};
