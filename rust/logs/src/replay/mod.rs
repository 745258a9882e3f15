//! A recorded log run through a queue, the inverse of that, and the scanning of its time stamps.

mod clocks;
mod instants;
mod occupancy;
mod recover;
mod serve;

pub use clocks::{Clocks, split_clocks};
pub use occupancy::{Occupancy, occupancy};
pub use recover::services;
pub use serve::{Served, System, pauses, serve_closed, serve_open};
