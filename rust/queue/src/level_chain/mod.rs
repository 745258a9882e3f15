//! Queues with phase-type service, as Markov chains whose level is the number present.
//!
//! | Queue | Solver | Idea |
//! | --- | --- | --- |
//! | MAP/PH/c/K | [`eliminate`] | dense elimination from the top level down |
//! | MAP/PH/c | [`eliminate`] | the same, below a Riccati equation for all the upper levels |
//! | either, with large levels | [`sweep`] | sparse Gauss–Seidel sweeps with aggregation |
//! | M/PH/c, with many servers | [`project`] | dense elimination in a small basis of polynomials |
//!
//! Each gives a [`Steady`], from which the law of the wait follows on demand.

mod chain;
mod elimination;
mod fluid;
pub(crate) mod ladder;
mod phases;
mod pool;
mod projection;
mod stages;
mod steady;
mod sweeps;
mod wait;

pub use chain::{Arrivals, Chain};
pub use elimination::eliminate;
pub use fluid::Fluid;
pub use ladder::{Counts, Ladder};
pub use phases::{Shifted, ordered};
pub use pool::{Layer, Pool};
pub use projection::{Projected, project};
pub use stages::Stages;
pub use steady::{Queued, Steady};
pub use sweeps::sweep;
pub use wait::Wait;
