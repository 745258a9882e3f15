//! Workloads: when requests arrive, and what each of their visits needs.

mod recorded;
mod sampled;

pub use recorded::{Recorded, Recording};
pub use sampled::Sampled;

use super::visit::Request;
use crate::language::Tokens;

/// What one visit asks of its station.
pub struct Needs {
    /// At a language model, this is the time that the request would take alone.
    pub work: f64,
    /// Only a language model reads the tokens.
    pub tokens: Tokens,
    /// The time that it will wait for service to start. It may be infinite.
    pub patience: f64,
    pub priority: u32,
}

pub trait Workload {
    /// When the next request arrives, as far as is known yet. It is infinite if none is on its way.
    fn next_arrival(&self) -> f64;

    /// Hands over that request.
    fn take_arrival(&mut self) -> Request;

    /// What a request needs on a visit for this demand. It is asked even if the visit is then
    /// lost, so that models of every capacity see the same random numbers.
    fn needs(&mut self, request: Request, demand: usize) -> Needs;

    /// Tells the workload that a request is over, whatever its outcome. In a closed loop, its user
    /// now begins to think.
    fn request_ended(&mut self, request: Request, now: f64);
}
