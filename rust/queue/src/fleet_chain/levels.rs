//! The stationary vector of a chain whose states lie in levels, and which moves one level at a time.
//!
//! Gauss–Seidel sweeps balance the states within each level. The levels' masses M then follow from
//! the birth-death chain of the mean rates at which each is left,
//!
//! ```text
//! M(n + 1) / M(n) = rise(n) / fall(n + 1).
//! ```
//!
//! Those rates count the moves to states that were left out. So what such a move carries is not
//! lost: it is spread over the level that it was bound for.
//!
//! Source: Takahashi, "A lumping method for numerical calculations of stationary distributions of
//! Markov chains".

use std::ops::Range;

use sojourn_linalg::{Sparse, dot};
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

/// The least mass of a level, and the least share of a state in it. They keep subnormals out.
const FLOOR: f64 = 1e-100;

/// A chain whose states are numbered level by level.
pub(super) struct Levels {
    /// The states of each level.
    pub ranges: Vec<Range<usize>>,
    /// Row j has the rates into state j.
    pub inflows: Sparse,
    /// The mean time of one stay in each state.
    pub stays: Vec<f64>,
    pub rises: Vec<f64>,
    pub falls: Vec<f64>,
    /// The share of its old value that a probability keeps in a sweep. It damps a chain that cycles.
    pub inertia: f64,
}

impl Levels {
    /// Sweeps until no probability changes by more than `tolerance` × (itself + `small`). Gives the
    /// sweeps that this took, or `None` if `most_sweeps` were not enough.
    pub fn settle(
        &self,
        x: &mut [f64],
        tolerance: f64,
        small: f64,
        most_sweeps: usize,
    ) -> Result<Option<usize>> {
        let mut before = x.to_vec();
        let mut masses = self.rescale(x);
        for sweep in 1..=most_sweeps {
            interrupt::check()?;
            let levels = 0..self.ranges.len();
            for level in levels.clone().chain(levels.rev().skip(1)) {
                self.balance(x, self.ranges[level].clone(), masses[level]);
            }
            masses = self.rescale(x);
            let mut pairs = x.iter().zip(&before);
            if pairs.all(|(new, old)| (new - old).abs() <= tolerance * (new + small)) {
                return Ok(Some(sweep));
            }
            before.copy_from_slice(x);
        }
        Ok(None)
    }

    fn balance(&self, x: &mut [f64], level: Range<usize>, mass: f64) {
        for j in level.clone() {
            let inflow: f64 = self.inflows.row(j).map(|(i, rate)| x[i] * rate).sum();
            x[j] = self.inertia * x[j] + (1.0 - self.inertia) * inflow * self.stays[j];
        }
        scale_to(&mut x[level], mass);
    }

    /// Gives each level the mass that the birth-death chain has there, and returns those masses.
    fn rescale(&self, x: &mut [f64]) -> Vec<f64> {
        let mean = |rates: &[f64], level: &Range<usize>| {
            dot(&x[level.clone()], &rates[level.clone()]) / x[level.clone()].iter().sum::<f64>()
        };
        let mut logs = vec![0.0];
        for (level, pair) in self.ranges.windows(2).enumerate() {
            let ratio = mean(&self.rises, &pair[0]) / mean(&self.falls, &pair[1]);
            logs.push(logs[level] + ratio.ln());
        }
        let top = logs.iter().copied().fold(0.0, f64::max);
        let mut masses: Vec<f64> = logs.iter().map(|log| (log - top).exp()).collect();
        scale_to(&mut masses, 1.0);
        for (level, &mass) in self.ranges.iter().zip(&masses) {
            scale_to(&mut x[level.clone()], mass);
        }
        masses
    }
}

fn scale_to(x: &mut [f64], mass: f64) {
    let factor = mass / x.iter().sum::<f64>();
    x.iter_mut().for_each(|p| *p = (*p * factor).max(FLOOR * mass));
}
