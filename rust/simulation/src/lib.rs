//! The simulator.
//!
//! The [`engine`] runs any system event by event. Five drivers use it: [`steady_state`] cuts long
//! runs into groups, [`replications`] follows a system through time, [`recovery`] sees whether it
//! comes back after a surge, [`replay`] runs a log, and [`replay_trees`] runs a trace of calls. For
//! the simplest systems, `recursions` has faster paths that give the same figures. [`language`] has
//! the steps of a language model's server.

pub mod engine;
pub mod language;
pub mod model;
pub mod random;
pub mod recovery;
mod recursions;
pub mod replay;
pub mod replay_trees;
pub mod replications;
pub mod steady_state;
pub mod tallies;
#[cfg(test)]
mod tests;
pub mod threads;

/// The examples in the manual run as tests.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/architecture.md")]
struct Manual;
