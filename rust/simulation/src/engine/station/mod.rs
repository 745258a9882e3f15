//! A station is put together from small parts:
//!
//! - the `pool` of servers, which a visit acquires and releases;
//! - the `processor`, which does the work of those who hold a server;
//! - a `discipline`, which orders those who wait, and may allow `preemption`.

mod completions;
mod discipline;
mod pool;
mod preemption;
mod processor;
#[allow(clippy::module_inception, reason = "this file only lists the parts")]
mod station;
#[cfg(test)]
mod tests;
mod waiting;

pub use discipline::{Discipline, Line, Service};
pub use station::{Arrival, Departure, Station};
