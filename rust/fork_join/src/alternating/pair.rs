//! Two exponential branches, in closed form: sections 3 and 4 of the paper.
//!
//! A departure leaves the branches in one of four states: both empty (00), only the first busy
//! (I0), only the second (0J), or both (IJ). With m = μ1 + μ2, the time to the next one has
//!
//! ```text
//! A_IJ = m/(m + s),    A_00 = A_IJ/(1 + s),    A_I0 = (μ1 + A_IJ)/(μ1 + 1 + s),    A_0J likewise.
//! ```
//!
//! The even and odd gaps A_p and A_i mix these by the chances P of each state. With σ1 > 0 > σ2 the
//! roots of z² = A_p(ν(1−z)) A_i(ν(1−z)), an arrival of parity r finds j or more in the shared
//! queue with chance β_r σ1^j + (1 − β_r) σ2^j, where
//!
//! ```text
//! β_r (1 − A_r(σ1)/σ1) + (1 − β_r)(1 − A_r(σ2)/σ2) = 0.
//! ```

use std::f64::consts::PI;

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::{C64, roots};
use sojourn_queue::periodic_roots::{Backlog, Mode, dominant};

use super::flatto_hahn::axes;

/// The solved pair. Arrays of four are indexed by state (00, I0, 0J, IJ), and arrays of two by
/// parity (even, odd).
#[derive(Clone, Debug)]
pub struct Pair {
    /// Π, the chance of each state at a random time.
    pub stationary: [f64; 4],
    /// P, the chance of each state just after a departure. Each parity sums to ½.
    pub at_departures: [[f64; 4]; 2],
    pub sigma: [f64; 2],
    /// β_r and 1 − β_r.
    pub weights: [[f64; 2]; 2],
    ln_sigma1: f64,
    /// ν E A_r.
    services: [f64; 2],
}

impl Pair {
    pub fn solve(mu1: f64, mu2: f64, nu: f64) -> Result<Self> {
        if !(mu1 > 1.0 && mu2 > 1.0 && nu > 2.0 && (mu1 + mu2 + nu).is_finite()) {
            return Err(Error::Input(
                "every queue of the fork needs a load between 0 and 1".into(),
            ));
        }
        let [first, second] = axes(mu1, mu2);
        let (only1, only2) = (first.even + first.odd, second.even + second.odd);
        let both = if mu1 <= mu2 { 1.0 / mu2 - only2 } else { 1.0 / mu1 - only1 };
        let stationary = [first.origin, only1, only2, both];
        // Only a departure enters a state with an empty queue, and they come at rate 2.
        let entered = |origin: f64, only1: f64, only2: f64| {
            let [p00, pi0, p0j] =
                [origin, only1 * (1.0 + mu1), only2 * (1.0 + mu2)].map(|x| x / 2.0);
            [p00, pi0, p0j, (0.5 - p00 - pi0 - p0j).max(0.0)]
        };
        let at_departures =
            [entered(first.origin, first.even, second.even), entered(0.0, first.odd, second.odd)];

        let mix = |by_state: [f64; 4]| {
            at_departures.map(|p| 2.0 * (0..4).map(|state| p[state] * by_state[state]).sum::<f64>())
        };
        // A_r(s), and (1 − A_r(s))/s, at s = ν · distance.
        let gaps = |distance: f64| {
            let s = nu * distance;
            let [none, one, two, all] =
                [1.0, mu1 + 1.0, mu2 + 1.0, mu1 + mu2].map(|r| 1.0 / (r + s));
            let ends = (mu1 + mu2) * all;
            (
                mix([ends * none, (mu1 + ends) * one, (mu2 + ends) * two, ends]),
                mix([(1.0 + all) * none, (1.0 + all) * one, (1.0 + all) * two, all]),
            )
        };
        let ln_c = |distance: f64| {
            let ([even, odd], [even_tail, odd_tail]) = gaps(distance);
            let short = nu * distance * (even_tail + even * odd_tail);
            if short < 0.5 { (-short).ln_1p() } else { (even * odd).ln() }
        };
        let ln_sigma1 = dominant(ln_c, 2.0, nu)?;
        let root_c = |z: f64| gaps(1.0 - z).0.iter().product::<f64>().sqrt();
        let sigma = [ln_sigma1.exp(), roots::solve(|z| z + root_c(z), -root_c(0.0), 0.0)?];

        let (at1, at2) = (gaps(-ln_sigma1.exp_m1()).0, gaps(1.0 - sigma[1]).0);
        let weights = [0, 1].map(|r| {
            let (u1, u2) = (1.0 - at1[r] / sigma[0], 1.0 - at2[r] / sigma[1]);
            [u2 / (u2 - u1), u1 / (u1 - u2)]
        });
        let services = gaps(0.0).1.map(|mean| nu * mean);
        Ok(Self { stationary, at_departures, sigma, weights, ln_sigma1, services })
    }

    /// The number found in the shared queue by arrivals of one parity, or by all.
    pub fn backlog(&self, parity: Option<usize>) -> Backlog {
        self.sum(|k| match parity {
            Some(r) => self.weights[r][k],
            None => (self.weights[0][k] + self.weights[1][k]) / 2.0,
        })
    }

    /// γ_r: the number in the shared queue at a random time within a gap of one parity.
    ///
    /// The queue falls from j at rate ν γ_r(j), and does so in a gap exactly when it starts the
    /// gap at j or more and ends it below j.
    pub fn during(&self, r: usize) -> Backlog {
        let rests = [-self.ln_sigma1.exp_m1(), 1.0 - self.sigma[1]];
        let falls = |k: usize| self.weights[r][k] / self.sigma[k] - self.weights[1 - r][k];
        self.sum(|k| falls(k) / (rests[k] * self.services[r]))
    }

    fn sum(&self, weight: impl Fn(usize) -> f64) -> Backlog {
        Backlog::from_modes(vec![
            Mode { w: self.ln_sigma1.into(), weight: weight(0).into() },
            Mode { w: C64::new((-self.sigma[1]).ln(), PI), weight: weight(1).into() },
        ])
    }
}
