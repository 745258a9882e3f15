//! Fixed points of maps between stochastic matrices, by Anderson's acceleration.
//!
//! Plain iteration crawls when the arrivals change phase rarely. Anderson's method mixes the last
//! few iterates so that their residuals cancel. Here it mixes the logarithms of the entries, which
//! keeps them positive and gives the small ones their digits.

use sojourn_numerics::anderson::Anderson;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::TINY;

const PLAIN_STEPS: usize = 3;
const MOST_STEPS: usize = 3000;
/// The number of steps without progress after which the residual is taken to be rounding error.
const PATIENCE: usize = 6;

/// The fixed point, as rows of length `width` that sum to 1, and an estimate of its relative error.
pub fn fixed_point(
    mut x: Vec<f64>,
    width: usize,
    mut map: impl FnMut(&[f64]) -> Result<Vec<f64>>,
) -> Result<(Vec<f64>, f64)> {
    let mut anderson = Anderson::default();
    let mut last: Option<(Vec<f64>, Vec<f64>)> = None;
    let (mut best, mut best_size, mut stalled) = (Vec::new(), f64::INFINITY, 0);
    // The largest ratio seen of a change in x to the change in its residual.
    let mut amplification: f64 = 1.0;
    for step in 0..MOST_STEPS {
        interrupt::check()?;
        let image = map(&x)?;
        let weigh = |logs: Vec<f64>| -> Vec<f64> {
            logs.iter().zip(&image).map(|(log, entry)| log * entry / (entry + 1e-12)).collect()
        };
        let residual = weigh(log_ratios(&image, &x));
        let size = largest(&residual);
        stalled = if size < 0.5 * best_size { 0 } else { stalled + 1 };
        if size < best_size {
            (best, best_size) = (image.clone(), size);
        }
        if best_size < 1e-15 || (best_size < 1e-13 && stalled >= PATIENCE) {
            return Ok((best, best_size.max(1e-15) * amplification));
        }
        if let Some((image_before, mut difference)) = last.take() {
            difference.iter_mut().zip(&residual).for_each(|(old, new)| *old = new - *old);
            let moved = log_ratios(&image, &image_before);
            let ratio = largest(&weigh(moved.clone())) / largest(&difference).max(1e-15);
            amplification = if size < 1e-3 { amplification.max(ratio) } else { 1.0 };
            anderson.record(moved, difference);
        }
        x.clone_from(&image);
        if step >= PLAIN_STEPS {
            let leap = anderson.extrapolation(&residual);
            let damping = largest(&weigh(leap.clone())).max(1.0);
            x.iter_mut()
                .zip(leap)
                .for_each(|(x, log)| *x *= (log / damping).clamp(-1.0, 1.0).exp());
            for row in x.chunks_mut(width) {
                let total: f64 = row.iter().sum();
                row.iter_mut().for_each(|entry| *entry /= total);
            }
        }
        if stalled % 40 == 39 {
            anderson = Anderson::default();
        }
        last = Some((image, residual));
    }
    Err(Error::Convergence(format!(
        "the first-passage probabilities still change by {best_size:.0e} after {MOST_STEPS} steps; \
         the arrivals may change phase too rarely. Use method=\"simulation\""
    )))
}

fn log_ratios(new: &[f64], old: &[f64]) -> Vec<f64> {
    new.iter().zip(old).map(|(new, old)| ((new + TINY) / (old + TINY)).ln()).collect()
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| most.max(value.abs()))
}
