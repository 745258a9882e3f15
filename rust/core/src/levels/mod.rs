//! Queues with phase-type service, as Markov chains whose level is the number present.

mod pool;

pub use pool::{Layer, Pool};
