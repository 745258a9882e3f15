//! Random numbers, the variates of each law, and arrival processes.

mod arrivals;
mod generator;
mod variates;

pub use arrivals::{Arrivals, Process};
pub use generator::{Seed, Stream};
pub use variates::{Grid, Sampler, Variates};
