//! Retrial queues: a customer who finds every server busy joins an orbit, and from there tries
//! again after exponential times until one is free.

mod block;
mod chain;
mod level;
mod reach;

pub use chain::{Orbit, Present};
pub use reach::Reach;

use sojourn_laws::PhaseType;
use sojourn_linalg::Matrix;

/// MAP/PH/c with retrials.
pub struct Queue<'a> {
    /// Rates of the arrival process's moves without an arrival, and with one.
    pub d0: &'a Matrix,
    pub d1: &'a Matrix,
    pub arrival_rate: f64,
    pub service: &'a PhaseType,
    pub servers: usize,
    /// θ, the rate at which one customer in orbit tries.
    pub retrial_rate: f64,
    pub load: f64,
}

impl Queue<'_> {
    /// Whether this is M/M/c, where the number of busy servers is the whole state of a level.
    fn is_scalar(&self) -> bool {
        self.d0.nrows() == 1 && self.service.alpha.len() == 1
    }
}
