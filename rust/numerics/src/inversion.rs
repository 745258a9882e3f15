//! A function of time from its Laplace transform.
//!
//! The trapezoidal rule on the line Re s = A/2t gives the alternating series
//!
//! ```text
//! f(t) ≈ (e^(A/2) / t) Σ′ (−1)ᵏ Re f̂((A + 2πik) / 2t),
//! ```
//!
//! with an error of e^(−A) f(3t). The second half of its N terms is faded out: by Euler's binomial
//! average at first, and then by a wide window, with which a corner of f is felt only within
//! 46 t/N of it. There the error falls as 1/N, and at a jump it does not fall.
//!
//! The error is read from what the last quarter of the terms adds. That is taken as a complex
//! number, whose real part alone would swing through zero near a corner.
//!
//! Source: Abate and Whitt, "Numerical inversion of Laplace transforms of probability
//! distributions".

use std::f64::consts::PI;

use crate::error::Result;
use crate::poisson::UNDERFLOW;
use crate::{C64, interrupt};

const A: f64 = 23.0;
const FIRST_TERMS: usize = 48;
/// The relative error at which more terms are of no use.
const FINEST: f64 = 1e-10;
/// The rounding error of the sum, as a share of its first term.
const NOISE: f64 = 1e-14;
/// The window falls to e^(−`SHARPNESS`) at its ends.
const SHARPNESS: f64 = 36.0;
/// The most terms that are held at once, unless one time needs more.
const BATCH: usize = 1 << 16;

/// The accuracy to aim for, and the number of terms to spend on it.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Up to this many terms are spent on digits that were not asked for.
    pub cheap_terms: usize,
    pub most_terms: usize,
    /// The relative error that is asked for.
    pub tolerance: f64,
}

/// The value of f at one time, with its error.
#[derive(Clone, Copy, Default)]
pub struct Estimate {
    pub value: f64,
    /// An upper estimate of the absolute error, not counting rounding.
    pub error: f64,
    /// Whether the error is as small as was asked for. If not, the terms ran out.
    pub is_settled: bool,
}

/// Computes f at each of the `times`, which are positive. `slacks` are absolute errors that are
/// allowed on top of the relative tolerance.
///
/// If f falls at least as fast as e^(−`decay` t), its error falls as fast. The points at which
/// `transform` is called come in runs of one real part and evenly spaced imaginary parts.
pub fn invert(
    mut transform: impl FnMut(&[C64]) -> Result<Vec<C64>>,
    times: &[f64],
    slacks: &[f64],
    decay: f64,
    effort: Effort,
) -> Result<Vec<Estimate>> {
    let mut estimates = vec![Estimate { is_settled: true, ..Estimate::default() }; times.len()];
    let live = (0..times.len()).filter(|&i| decay * times[i] < UNDERFLOW);
    // A stack of the times that have not settled, each with its terms so far. Those with the most
    // terms are on top.
    let mut open: Vec<(usize, Vec<C64>)> = live.rev().map(|i| (i, Vec::new())).collect();
    while let Some(known) = open.last().map(|(_, terms)| terms.len()) {
        interrupt::check()?;
        let n = (2 * known).max(FIRST_TERMS);
        let alike = open.iter().rev().take_while(|(_, terms)| terms.len() == known);
        let batch = open.split_off(open.len() - alike.take((BATCH / n).max(1)).count());
        let line = |t: f64| (known..n).map(move |k| C64::new(A / 2.0, PI * k as f64) / t - decay);
        let points: Vec<C64> = batch.iter().flat_map(|(i, _)| line(times[*i])).collect();
        let (values, all, fewer) = (transform(&points)?, weights(n), weights(n * 3 / 4));

        for ((i, mut terms), more) in batch.into_iter().zip(values.chunks(n - known)) {
            terms.extend_from_slice(more);
            let sum = |weights: &[f64]| terms.iter().zip(weights).map(|(f, w)| f * w).sum::<C64>();
            let (total, scale) = (sum(&all), (A / 2.0 - decay * times[i]).exp() / times[i]);
            let change = (total - sum(&fewer)).norm();
            let is_finest = change <= (FINEST * total.re.abs()).max(NOISE * terms[0].re.abs());
            // An error that falls as 1/N is three times what the last quarter took off it.
            let (value, error) = (total.re * scale, 3.0 * change * scale);
            let is_settled = is_finest || error <= effort.tolerance * value.abs() + slacks[i];
            estimates[i] = Estimate { value, error, is_settled };
            let limit = if is_settled { effort.cheap_terms } else { effort.most_terms };
            if !is_finest && n < limit && change.is_finite() {
                open.push((i, terms));
            }
        }
    }
    Ok(estimates)
}

/// The sign of each of `n` terms, times its share in the average of the later partial sums.
fn weights(n: usize) -> Vec<f64> {
    let half = n / 2;
    let mut binomial = 1.0;
    let window = |j: usize| {
        if n > FIRST_TERMS {
            let x = 2.0 * j as f64 / half as f64 - 1.0;
            return (SHARPNESS * ((1.0 - x * x).sqrt() - 1.0)).exp();
        }
        let next = binomial * (half - j) as f64 / (j + 1) as f64;
        std::mem::replace(&mut binomial, next)
    };
    let mut later: Vec<f64> = (0..=half).map(window).collect();
    (0..half).rev().for_each(|j| later[j] += later[j + 1]);
    let share =
        |k: usize| if k == 0 { 0.5 } else { later[(k + half + 1).saturating_sub(n)] / later[0] };
    (0..n).map(|k| if k % 2 == 0 { share(k) } else { -share(k) }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const EFFORT: Effort = Effort { cheap_terms: 96, most_terms: 100_000, tolerance: 1e-4 };

    fn inverse(f: impl Fn(C64) -> C64, times: &[f64], decay: f64) -> Vec<Estimate> {
        let transform = |s: &[C64]| Ok(s.iter().map(|&s| f(s)).collect());
        invert(transform, times, &vec![0.0; times.len()], decay, EFFORT).unwrap()
    }

    #[test]
    fn a_smooth_tail_keeps_its_relative_error_far_out() {
        let times = [1e-6, 0.3, 5.0, 400.0];
        let found = inverse(|s| 1.0 / (s + 1.0) + 1.0 / (s + 1.0).powu(2), &times, 0.99);
        for (estimate, t) in found.iter().zip(times) {
            assert!(estimate.is_settled);
            assert!((estimate.value / ((1.0 + t) * f64::exp(-t)) - 1.0).abs() < 1e-8, "{t}");
        }
    }

    #[test]
    fn a_branch_point_does_no_harm() {
        let times = [0.01, 1.0, 1e4];
        for (estimate, t) in inverse(|s| 1.0 / s.sqrt(), &times, 0.0).iter().zip(times) {
            assert!((estimate.value * (PI * t).sqrt() - 1.0).abs() < 1e-9, "{t}");
        }
    }

    #[test]
    fn the_error_is_bounded_on_a_corner_and_at_any_distance_from_it() {
        let times: Vec<f64> = (-60..=60).map(|i| 1.0 + (f64::from(i) / 100.0).powi(5)).collect();
        let found = inverse(|s| (1.0 - (-s).exp()) / (s * s), &times, 0.0);
        for (estimate, t) in found.iter().zip(times) {
            assert!(estimate.is_settled);
            assert!((estimate.value - t.min(1.0)).abs() < 1.01 * estimate.error + 1e-9, "{t}");
            assert!(estimate.error <= 1e-4);
        }
    }

    #[test]
    fn a_jump_is_never_settled_but_its_neighbourhood_is() {
        let found = inverse(|s| (2.0 - (-s).exp()) / s, &[0.999, 1.0, 1.001], 0.0);
        assert_eq!(found.iter().map(|at| at.is_settled).collect::<Vec<_>>(), [true, false, true]);
        assert!((found[0].value - 2.0).abs() < 2e-4 && (found[2].value - 1.0).abs() < 1e-4);
    }
}
