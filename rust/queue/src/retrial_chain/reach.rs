//! Predicts how large the orbit gets, without solving the chain.
//!
//! A large orbit refills a free server at once, so its probabilities end by falling at the rate η
//! of the ordinary queue. With B(·) the transform of the service time, 1/η = B(−s/c) at the s > 0
//! for which the largest eigenvalue of D0 + D1/η is s.
//!
//! Before that, the servers of M/M/c are close to a loss system fed at rate λ + nθ, which gives
//!
//! ```text
//! p(n) / p(n − 1) ≈ ρ (1 + λ/(nθ)) ErlangB(c − 1, (λ + nθ)/μ).
//! ```
//!
//! Other laws stretch the fall by ln ρ / ln η. This only sets the first cut: the chain checks it.

use sojourn_linalg::{Lu, Matrix, dot};
use sojourn_numerics::decay::decay_rate;
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use super::Queue;
use crate::erlang::erlang_b;

/// The fewest levels from which the rate of decay can be read below the cut.
const LEAST_LEVELS: f64 = 8.0;
/// A cap on the levels: more than any memory holds, and well inside a `usize`.
const MOST_LEVELS: f64 = 1e12;

pub struct Reach {
    /// A cut that should meet the tolerance.
    pub levels: usize,
    /// η, the factor by which the probabilities fall at each level far out.
    pub decay: f64,
}

/// How much a cut at `level` moves the mean, per unit of probability there, with a margin.
pub fn cut_effect(level: f64, ratio: f64) -> f64 {
    let run = 1.0 / (1.0 - ratio);
    4.0 * (level + run) * run
}

impl Queue<'_> {
    pub fn reach(&self, tolerance: f64) -> Result<Reach> {
        let decay = self.decay()?;
        let stretch = decay.ln() / self.load.ln();
        let erlangs = self.load * self.servers as f64;
        // The logarithm of the probability at `level`, against the likeliest level above 0.
        let (mut level, mut fallen) = (1.0_f64, 0.0_f64);
        while level < LEAST_LEVELS || (level < MOST_LEVELS && fallen > (tolerance / 2e3).ln()) {
            let step = (level / 32.0).ceil();
            let retries = (level + step / 2.0) * self.retrial_rate / self.arrival_rate;
            let blocking = erlang_b(self.servers as f64 - 1.0, erlangs * (1.0 + retries));
            let ratio = self.load * (1.0 + 1.0 / retries) * blocking;
            // Retrials are Poisson, so regular laws steepen the fall only where they matter little.
            let steepness = stretch.min(1.0 + retries * blocking);
            fallen = (fallen + step * (steepness * ratio.ln()).max(decay.ln())).min(0.0);
            level += step;
            interrupt::check()?;
        }
        Ok(Reach { levels: level as usize, decay })
    }

    /// An upper bound on η.
    fn decay(&self) -> Result<f64> {
        if self.is_scalar() {
            return Ok(self.load);
        }
        let (law, c) = (self.service, self.servers as f64);
        let moves = law.moves.to_dense();
        let pole = c * law.totals.iter().copied().fold(f64::MAX, f64::min);
        // B(−s/c), if s is below the root. Beyond its pole the transform is undefined.
        let growth = |s: f64| {
            let service = Matrix::from_fn(law.order(), law.order(), |i, j| {
                if i == j { law.totals[i] - s / c } else { -moves[(i, j)] }
            });
            let transform = positive_solution(service, &law.exits).map(|x| dot(&law.alpha, &x));
            transform.filter(|z| {
                let phases = self.d0.nrows();
                let arrivals = Matrix::from_fn(phases, phases, |i, j| {
                    f64::from(i == j) * s - self.d0[(i, j)] - z * self.d1[(i, j)]
                });
                positive_solution(arrivals, &vec![1.0; phases]).is_some()
            })
        };
        let root = decay_rate(|s| Ok(growth(s).map_or(f64::NAN, |_| -1.0)), pole / 2.0, 5e-5)?;
        Ok((1.0 / growth(root).unwrap_or(1.0)).min(1.0 - f64::EPSILON))
    }
}

/// A⁻¹ b if it is positive, as it is when A is a nonsingular M-matrix.
fn positive_solution(a: Matrix, b: &[f64]) -> Option<Vec<f64>> {
    Lu::new(a).solve_column(b).ok().filter(|x| x.iter().all(|&entry| entry > 0.0))
}
