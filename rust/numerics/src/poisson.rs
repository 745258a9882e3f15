//! Poisson probabilities, and the counts at which a Poisson sum may be cut.
//!
//! Every cut-off is Chernoff's bound: a count as far from the mean as k, on k's side, has a
//! probability of at most e^(−d), where d = k ln(k / mean) + mean − k is the deviance.

use crate::error::Result;
use crate::interrupt;
use crate::slices::dot;
use crate::special::{deviance, poisson_pmf};

/// e^(−`UNDERFLOW`) is below the least double.
pub const UNDERFLOW: f64 = 745.0;

/// Newton's method from outside the root of a convex function, so that every iterate is a bound.
fn tighten(mut x: f64, step: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..4 {
        x -= Some(step(x)).filter(|step| step.is_finite()).unwrap_or(0.0);
    }
    x
}

/// A count that is exceeded with a probability below e^(−`rarity`).
pub fn upper_cutoff(mean: f64, rarity: f64) -> f64 {
    if mean == 0.0 {
        return 0.0;
    }
    let bernstein = mean + rarity / 3.0 + (rarity * (rarity / 9.0 + 2.0 * mean)).sqrt();
    tighten(bernstein, |k| (deviance(k, mean) - rarity) / (k / mean).ln()).ceil()
}

/// A count such that the probability of anything lower is below e^(−`rarity`).
pub fn lower_cutoff(mean: f64, rarity: f64) -> f64 {
    (mean - (2.0 * rarity * mean).sqrt()).max(0.0).floor()
}

/// The mean past which `count` or fewer have a probability below e^(−`rarity`).
pub fn mean_cutoff(count: f64, rarity: f64) -> f64 {
    let loose = count + rarity + (rarity * (rarity + 2.0 * count)).sqrt();
    tighten(loose, |mean| (deviance(count.max(1.0), mean) - rarity) / (1.0 - count / mean))
}

/// The Poisson probabilities that exceed a floor: `probs[i]` is that of `first + i`.
pub struct PoissonWindow {
    pub first: usize,
    pub probs: Vec<f64>,
}

impl PoissonWindow {
    pub fn new(mean: f64, floor: f64) -> Self {
        let mode = mean as usize;
        let peak = poisson_pmf(mode as f64, mean);
        let mut probs = Vec::with_capacity(256 + 64 * mode.isqrt());
        probs.push(peak);
        let (mut first, mut p) = (mode, peak);
        while first > 0 && p > floor {
            p *= first as f64 / mean;
            first -= 1;
            probs.push(p);
        }
        probs.reverse();
        let mut count = mode as f64;
        p = peak;
        while p > floor {
            count += 1.0;
            p *= mean / count;
            probs.push(p);
        }
        Self { first, probs }
    }
}

/// E f(K) for K Poisson with each of the `means`, where `f` takes many whole numbers at once.
pub fn poisson_averages(
    mut f: impl FnMut(&[f64]) -> Result<Vec<f64>>,
    means: &[f64],
) -> Result<Vec<f64>> {
    // Past this mean, K is within a few parts in a million of it.
    const SHARP: f64 = 1e11;
    let mut order: Vec<usize> = (0..means.len()).collect();
    order.sort_by(|&i, &j| means[i].total_cmp(&means[j]));
    let mut averages = vec![0.0; means.len()];
    // The values of f from `first` on; rising means move along it.
    let (mut first, mut known) = (0, Vec::new());
    for i in order {
        interrupt::check()?;
        if means[i] > SHARP {
            averages[i] = f(&[means[i].min(f64::MAX).floor()])?[0];
            continue;
        }
        let window = PoissonWindow::new(means[i], 1e-300);
        if window.first < first || window.first > first + known.len() {
            (first, known) = (window.first, Vec::new());
        }
        let wanted = first + known.len()..window.first + window.probs.len();
        if !wanted.is_empty() {
            let ahead = if means.len() > 1 { 64 } else { 0 };
            known.extend(f(&(wanted.start..wanted.end + ahead)
                .map(|k| k as f64)
                .collect::<Vec<_>>())?);
        }
        averages[i] = dot(&window.probs, &known[window.first - first..]);
    }
    Ok(averages)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MEANS: [f64; 7] = [1e-9, 0.01, 1.0, 7.5, 300.0, 1e4, 1e6];

    fn mass(counts: std::ops::Range<u64>, mean: f64) -> f64 {
        counts.map(|k| poisson_pmf(k as f64, mean)).sum()
    }

    #[test]
    fn cutoffs_leave_out_less_than_they_promise_and_the_upper_is_tight() {
        for (mean, rarity) in MEANS.into_iter().flat_map(|mean| [(mean, 40.0), (mean, 600.0)]) {
            let (low, high) =
                (lower_cutoff(mean, rarity) as u64, upper_cutoff(mean, rarity) as u64);
            let promised = f64::exp(-rarity);
            assert!(mass(high + 1..high + 20_000, mean) < promised, "{mean}");
            assert!(mass(low.saturating_sub(20_000)..low, mean) < promised, "{mean}");
            assert!(mass(high - 2..high + 20_000, mean) > 1e-3 * promised, "{mean}");
        }
    }

    #[test]
    fn past_the_mean_cutoff_a_count_is_all_but_certain() {
        for count in [0, 1, 30, 5000] {
            let below = mass(0..count + 1, mean_cutoff(count as f64, 100.0));
            assert!((1e-5..1.0).contains(&(below * f64::exp(100.0))), "{count}");
        }
    }

    #[test]
    fn averages_give_the_factorial_moment() {
        let pairs = |ks: &[f64]| Ok(ks.iter().map(|k| k * (k - 1.0)).collect());
        for (average, mean) in poisson_averages(pairs, &MEANS).unwrap().iter().zip(MEANS) {
            assert!((average / (mean * mean) - 1.0).abs() < 1e-12, "{mean}");
        }
    }
}
