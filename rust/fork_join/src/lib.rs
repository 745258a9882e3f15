//! Solvers for fork-join systems with Poisson arrivals and exponential servers. Each method has a
//! module of its own name, and `curve` adds up the times that they give.
//!
//! Time is counted in mean gaps between arrivals, so λ = 1 and a rate is one over a load.

pub mod curve;

pub mod aggregation;
pub mod alternating;
pub mod fork_chain;
pub mod fork_pair;

use sojourn_numerics::error::{Error, Result};

fn check_stable(rates: &[f64]) -> Result<()> {
    match rates.iter().find(|&&rate| !(rate > 1.0 && rate.is_finite())) {
        Some(rate) => Err(Error::Input(format!(
            "a load of {} has no steady state; it must lie between 0 and 1",
            1.0 / rate
        ))),
        None => Ok(()),
    }
}
