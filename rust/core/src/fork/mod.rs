//! Fork-join systems with Poisson arrivals and exponential servers.
//!
//! Time is counted in mean gaps between arrivals, so λ = 1 and a rate is one over a load.

mod basis;
mod chain;
mod closed;
mod curve;
mod levels;
mod pair;
mod passage;
mod survival;
mod sweep;

pub use chain::{Chain, Third};
pub use closed::{Network, Throughputs, throughputs};
pub use curve::Curve;
pub use pair::{Exponentials, Pair};
pub use survival::Survival;

use crate::error::{Error, Result};

fn check_stable(rates: &[f64]) -> Result<()> {
    match rates.iter().find(|&&rate| !(rate > 1.0 && rate.is_finite())) {
        Some(rate) => Err(Error::Input(format!(
            "a load of {} has no steady state; it must lie between 0 and 1",
            1.0 / rate
        ))),
        None => Ok(()),
    }
}
