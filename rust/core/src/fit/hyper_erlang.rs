//! The EM step for a mixture of Erlang laws.
//!
//! Branch i has weight pᵢ, kᵢ phases and mean μᵢ; g is the mixture's density. For data f and an
//! emphasis w(x) = w₀ + w₁x + w₂x², the objective is
//!
//! ```text
//! ∫ w f ln g − ∫ w g,      ∫ w g = Σ pᵢ c(kᵢ, μᵢ),      c(k, μ) = w₀ + w₁μ + w₂μ²(1 + 1/k).
//! ```
//!
//! It is greatest at g = f whatever w is, and for w = 1 it is the mean log-likelihood less one. The
//! E step shares the data among the branches: branch i gets a mass Aᵢ, with means Xᵢ of x and Lᵢ of
//! ln x. The M step then solves
//!
//! ```text
//! μ (k + μ c′/c) = k X,      p = A / c,
//! ```
//!
//! which for w = 1 is μ = X and p = A: the algorithm of Thümmler, Buchholz and Telek.

use super::groups::Groups;
use crate::special::ln_gamma;

/// Terms this far below the largest, in logarithms, do not change a sum of doubles.
const NEGLIGIBLE: f64 = -37.0;

/// One Erlang law of a mixture.
#[derive(Clone, Copy)]
pub struct Branch {
    pub weight: f64,
    pub phases: usize,
    pub mean: f64,
}

/// What the E step gives one branch: A, X and L.
#[derive(Clone, Copy, Default)]
pub struct Share {
    pub mass: f64,
    pub x: f64,
    pub ln_x: f64,
}

/// A mixture's density, with each branch as exp(a + b ln x − c x).
struct Density {
    coefficients: Vec<[f64; 3]>,
    terms: Vec<f64>,
}

impl Density {
    fn new(branches: &[Branch]) -> Self {
        let coefficients = branches.iter().map(|branch| {
            let k = branch.phases as f64;
            let rate = k / branch.mean;
            [branch.weight.ln() + k * rate.ln() - ln_gamma(k), k - 1.0, rate]
        });
        Self { coefficients: coefficients.collect(), terms: vec![0.0; branches.len()] }
    }

    /// ln g(x), and the sum of `terms`, which are left proportional to the branches' densities.
    fn evaluate(&mut self, x: f64, ln_x: f64) -> (f64, f64) {
        let mut top = f64::NEG_INFINITY;
        for (term, [a, b, c]) in self.terms.iter_mut().zip(&self.coefficients) {
            *term = a + b * ln_x - c * x;
            top = if *term > top { *term } else { top };
        }
        let mut sum = 0.0;
        for term in &mut self.terms {
            *term = if *term - top < NEGLIGIBLE { 0.0 } else { (*term - top).exp() };
            sum += *term;
        }
        (top + sum.ln(), sum)
    }
}

/// The mean of ln g over positive `values`, weighted by `masses` if given.
pub fn mean_log_density(branches: &[Branch], values: &[f64], masses: Option<&[f64]>) -> f64 {
    let mut density = Density::new(branches);
    let mut ln_g = |x: f64| density.evaluate(x, x.ln()).0;
    match masses {
        None => values.iter().map(|&x| ln_g(x)).sum::<f64>() / values.len() as f64,
        Some(masses) => {
            let sum: f64 = values.iter().zip(masses).map(|(&x, mass)| mass * ln_g(x)).sum();
            sum / masses.iter().sum::<f64>()
        }
    }
}

impl Groups {
    /// c(k, μ) and μ c′.
    fn mean_emphasis(&self, k: f64, mean: f64) -> (f64, f64) {
        let [w0, w1, w2] = self.emphasis;
        let (linear, square) = (w1 * mean, w2 * mean * mean * (1.0 + 1.0 / k));
        (w0 + linear + square, linear + 2.0 * square)
    }

    /// The E step: each branch's share of the data, and the objective.
    pub(super) fn expect(&self, branches: &[Branch]) -> (Vec<Share>, f64) {
        let mut density = Density::new(branches);
        let mut shares = vec![Share::default(); branches.len()];
        let mut objective = 0.0;
        for ((&mass, &x), &ln_x) in self.mass.iter().zip(&self.x).zip(&self.ln_x) {
            let (ln_g, sum) = density.evaluate(x, ln_x);
            objective += mass * ln_g;
            let scale = mass / sum;
            for (share, term) in shares.iter_mut().zip(&density.terms) {
                let part = scale * term;
                share.mass += part;
                share.x += part * x;
                share.ln_x += part * ln_x;
            }
        }
        for (share, branch) in shares.iter_mut().zip(branches) {
            objective -= branch.weight * self.mean_emphasis(branch.phases as f64, branch.mean).0;
            *share = if share.mass < 1e-100 {
                // A branch that explains nothing stays where it is.
                Share { mass: 1e-100, x: branch.mean, ln_x: branch.mean.ln() - 1.0 }
            } else {
                Share { mass: share.mass, x: share.x / share.mass, ln_x: share.ln_x / share.mass }
            };
        }
        (shares, objective)
    }

    /// The M step: the branch of `phases` phases that best explains a share.
    pub(super) fn maximise(&self, share: &Share, phases: usize) -> Branch {
        let k = phases as f64;
        let mut mean = share.x;
        // μc′/c lies in [0, 2] and moves slowly with μ, so the substitution contracts.
        for _ in 0..50 {
            let (c, slope) = self.mean_emphasis(k, mean);
            let previous = std::mem::replace(&mut mean, share.x / (1.0 + slope / (c * k)));
            if (mean - previous).abs() <= 1e-12 * mean {
                break;
            }
        }
        Branch { weight: share.mass / self.mean_emphasis(k, mean).0, phases, mean }
    }

    /// What the M step's objective gains when a branch of this mean goes from k phases to k + 1.
    /// It falls as k grows.
    pub(super) fn gain_of_phase(&self, share: &Share, mean: f64, phases: usize) -> f64 {
        let k = phases as f64;
        let emphasis = self.mean_emphasis(k, mean).0 / self.mean_emphasis(k + 1.0, mean).0;
        let shape = (k + 1.0) * (1.0 / k).ln_1p();
        share.mass * (shape + share.ln_x - share.x / mean + (emphasis / mean).ln())
    }
}
