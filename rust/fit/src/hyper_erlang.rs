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

use std::array::from_fn;

use sojourn_numerics::slices::dot;
use sojourn_numerics::special::ln_gamma;
use sojourn_numerics::vector::{exp, larger, ln, vectorized};

use super::groups::Groups;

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

/// The number of points that are processed together, whatever the width of a vector register.
const WIDTH: usize = 16;
type Row = [f64; WIDTH];

/// Splits the values into rows, and pads the last row with `filler`.
#[inline(always)]
fn rows(values: &[f64], filler: f64) -> impl Iterator<Item = Row> {
    let (whole, rest) = values.as_chunks();
    let last = (!rest.is_empty()).then(|| from_fn(|i| rest.get(i).copied().unwrap_or(filler)));
    whole.iter().copied().chain(last)
}

/// A mixture's density, with each branch as exp(a + b ln x − c x).
struct Density {
    coefficients: Vec<[f64; 3]>,
    terms: Vec<Row>,
}

impl Density {
    fn new(branches: &[Branch]) -> Self {
        let coefficients = branches.iter().map(|branch| {
            let k = branch.phases as f64;
            let rate = k / branch.mean;
            [branch.weight.ln() + k * rate.ln() - ln_gamma(k), k - 1.0, rate]
        });
        Self { coefficients: coefficients.collect(), terms: vec![[0.0; WIDTH]; branches.len()] }
    }

    /// Returns ln g(x) and the sum of `terms`, which it leaves proportional to the branches'
    /// densities.
    #[inline(always)]
    fn evaluate(&mut self, x: &Row, ln_x: &Row) -> (Row, Row) {
        let (mut top, mut sum) = ([f64::NEG_INFINITY; WIDTH], [0.0; WIDTH]);
        for (terms, [a, b, c]) in self.terms.iter_mut().zip(&self.coefficients) {
            for i in 0..WIDTH {
                terms[i] = a + b * ln_x[i] - c * x[i];
                top[i] = larger(terms[i], top[i]);
            }
        }
        for terms in &mut self.terms {
            for i in 0..WIDTH {
                let below = terms[i] - top[i];
                terms[i] = if below < NEGLIGIBLE { 0.0 } else { exp(below) };
                sum[i] += terms[i];
            }
        }
        for i in 0..WIDTH {
            top[i] += ln(sum[i]);
        }
        (top, sum)
    }
}

/// The mean of ln g over positive `values`, weighted by `masses` if given.
pub fn mean_log_density(branches: &[Branch], values: &[f64], masses: Option<&[f64]>) -> f64 {
    let mut density = Density::new(branches);
    let mut logs = Vec::with_capacity(values.len() + WIDTH);
    vectorized(
        #[inline(always)]
        || {
            for x in rows(values, 1.0) {
                logs.extend(density.evaluate(&x, &x.map(f64::ln)).0);
            }
        },
    );
    logs.truncate(values.len());
    match masses {
        None => logs.iter().sum::<f64>() / values.len() as f64,
        Some(masses) => dot(&logs, masses) / masses.iter().sum::<f64>(),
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
        let (mut sums, mut logs) = (vec![[[0.0; WIDTH]; 3]; branches.len()], [0.0; WIDTH]);
        vectorized(
            #[inline(always)]
            || {
                let points = rows(&self.x, 1.0).zip(rows(&self.ln_x, 0.0));
                for (mass, (x, ln_x)) in rows(&self.mass, 0.0).zip(points) {
                    let (ln_g, mut scale) = density.evaluate(&x, &ln_x);
                    for i in 0..WIDTH {
                        logs[i] += mass[i] * ln_g[i];
                        scale[i] = mass[i] / scale[i];
                    }
                    for (sums, &terms) in sums.iter_mut().zip(&density.terms) {
                        for i in 0..WIDTH {
                            let part = scale[i] * terms[i];
                            sums[0][i] += part;
                            sums[1][i] += part * x[i];
                            sums[2][i] += part * ln_x[i];
                        }
                    }
                }
            },
        );
        let mut objective: f64 = logs.iter().sum();
        let mut shares = Vec::with_capacity(branches.len());
        for (sums, branch) in sums.iter().zip(branches) {
            let [mass, x, ln_x] = sums.map(|lanes| lanes.iter().sum::<f64>());
            objective -= branch.weight * self.mean_emphasis(branch.phases as f64, branch.mean).0;
            shares.push(if mass < 1e-100 {
                // A branch that explains nothing stays where it is.
                Share { mass: 1e-100, x: branch.mean, ln_x: branch.mean.ln() - 1.0 }
            } else {
                Share { mass, x: x / mass, ln_x: ln_x / mass }
            });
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
