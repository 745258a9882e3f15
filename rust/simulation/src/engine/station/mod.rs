//! A `station` admits visits, and follows each until it leaves. Its `servers` decide who is served
//! when. They are `identical`, or `teams` with their own skills, paces and batches, or the places
//! in the `steps` of a language model.
//!
//! Servers are put together from small parts:
//!
//! - a `pool`, from which a visit acquires a server, and the `shifts` that change its size;
//! - the `processor`, which does the work of those who hold a server;
//! - a `discipline`, which orders those who wait, and may allow `preemption`.

mod any;
mod balking;
mod completions;
mod discipline;
mod identical;
mod occupants;
mod pool;
mod preemption;
mod processor;
mod servers;
mod shifts;
#[allow(clippy::module_inception, reason = "this file only lists the parts")]
mod station;
mod steps;
mod teams;
#[cfg(test)]
mod tests;
mod waiting;

pub use any::AnyStation;
pub use discipline::{Discipline, Line, Service};
pub use shifts::Roster;
pub use station::{Arrival, Departure};
pub use teams::{Batching, TeamRules};
