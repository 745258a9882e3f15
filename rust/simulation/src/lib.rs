//! The simulator.
//!
//! A [`model::Model`] is started as a `System`, which draws from [`random`] and keeps [`tallies`].
//! [`steady_state`] runs copies of it on [`threads`], and cuts them into groups.

pub mod events;
pub mod model;
pub mod random;
mod recursions;
pub mod steady_state;
mod system;
pub mod tallies;
#[cfg(test)]
mod tests;
pub mod threads;
