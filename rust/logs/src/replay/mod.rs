//! A recorded log run through a first-come-first-served queue, and the scanning of its time stamps.

mod clocks;
mod queue;

pub use clocks::{Clocks, split_clocks};
pub use queue::{Occupancy, occupancy, waits};
