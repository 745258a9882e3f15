//! The stationary law of a birth-death chain: p(n) / p(n−1) = birth rate at n−1 / death rate at n.
//!
//! The products start from the most likely count and run outwards until they underflow, so nothing
//! overflows, and ten million servers cost only the counts that can occur.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::poisson::{UNDERFLOW, lower_cutoff, upper_cutoff};

const MOST_COUNTS: usize = 50_000_000;

/// The probabilities of the counts `first`, `first + 1`, …; all others are below 1e-307.
pub struct Window {
    /// The least count.
    pub first: u64,
    /// The probabilities, which sum to one.
    pub pmf: Vec<f64>,
}

/// The law on 0..=`last` with p(n) = `ratio(n)` p(n−1), for a ratio that does not increase.
pub fn stationary(last: u64, ratio: impl Fn(f64) -> f64) -> Result<Window> {
    let (mut mode, mut beyond) = (0, last + 1);
    while beyond - mode > 1 {
        let middle = mode + (beyond - mode) / 2;
        if ratio(middle as f64) > 1.0 {
            mode = middle;
        } else {
            beyond = middle;
        }
    }
    let mut pmf = vec![1.0];
    extend(&mut pmf, (1..=mode).rev().map(|n| 1.0 / ratio(n as f64)))?;
    pmf.reverse();
    let first = mode + 1 - pmf.len() as u64;
    extend(&mut pmf, (mode + 1..=last).map(|n| ratio(n as f64)))?;
    let total: f64 = pmf.iter().sum();
    pmf.iter_mut().for_each(|p| *p /= total);
    Ok(Window { first, pmf })
}

/// Appends the running products of `factors` until they underflow.
fn extend(weights: &mut Vec<f64>, factors: impl Iterator<Item = f64>) -> Result<()> {
    let mut weight = 1.0;
    for factor in factors {
        weight *= factor;
        if weight < f64::MIN_POSITIVE {
            break;
        }
        if weights.len() == MOST_COUNTS {
            return Err(too_wide());
        }
        weights.push(weight);
    }
    Ok(())
}

fn too_wide() -> Error {
    Error::TooLarge(format!("the number present spreads over more than {MOST_COUNTS} values"))
}

/// The number in M/M/c/K, where each waiting customer leaves at `impatience` times the service
/// rate.
pub fn multi_server(servers: f64, load: f64, impatience: f64, capacity: u64) -> Result<Window> {
    stationary(capacity, |n| load / (n.min(servers) + (n - servers).max(0.0) * impatience))
}

/// A mixture of Poisson laws, each conditioned not to exceed `last`, with the given total
/// `weights`.
pub fn mixed_poisson(weights: &[f64], means: &[f64], last: u64) -> Result<Window> {
    let capped = || means.iter().map(|mean| mean.min(last as f64));
    let (least, most) = (capped().fold(f64::MAX, f64::min), capped().fold(0.0, f64::max));
    let first = lower_cutoff(least, UNDERFLOW) as u64;
    if upper_cutoff(most, UNDERFLOW) - first as f64 > MOST_COUNTS as f64 {
        return Err(too_wide());
    }
    let mut pmf = Vec::new();
    for (&weight, &mean) in weights.iter().zip(means) {
        interrupt::check()?;
        let part = stationary(last, |n| mean / n)?;
        let start = (part.first - first) as usize;
        pmf.resize(pmf.len().max(start + part.pmf.len()), 0.0);
        pmf[start..].iter_mut().zip(&part.pmf).for_each(|(total, p)| *total += weight * p);
    }
    Ok(Window { first, pmf })
}
