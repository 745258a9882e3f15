//! The number of Poisson events during a time X.

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;
use sojourn_numerics::poisson::{PoissonWindow, UNDERFLOW, mean_cutoff};

/// The law of the number Y of Poisson events during X, for k = 0 … n − 1.
#[derive(Clone, Debug)]
pub struct Counts {
    /// P(Y = k).
    pub pmf: Vec<f64>,
    /// P(Y > k), as a sum of positive terms.
    pub tail: Vec<f64>,
}

impl Counts {
    /// Builds the counts from the probabilities below n, and the probability of n or more.
    pub(crate) fn new(pmf: Vec<f64>, mut beyond: f64) -> Self {
        let mut tail = vec![0.0; pmf.len()];
        for k in (0..pmf.len()).rev() {
            tail[k] = beyond;
            beyond += pmf[k];
        }
        Self { pmf, tail }
    }

    pub(crate) fn of_atoms(
        atoms: impl IntoIterator<Item = (f64, f64)>,
        rate: f64,
        n: usize,
    ) -> Result<Self> {
        let (mut pmf, mut beyond) = (vec![0.0; n], 0.0);
        let certain = mean_cutoff(n as f64, UNDERFLOW);
        for (x, weight) in atoms {
            if rate * x >= certain {
                beyond += weight;
            } else if weight > 0.0 {
                interrupt::check()?;
                let window = PoissonWindow::new(rate * x, 1e-300 / weight.clamp(1e-280, 1.0));
                let inside = n.saturating_sub(window.first).min(window.probs.len());
                for (sum, p) in pmf.iter_mut().skip(window.first).zip(&window.probs) {
                    *sum += weight * p;
                }
                beyond += weight * window.probs[inside..].iter().sum::<f64>();
            }
        }
        Ok(Self::new(pmf, beyond))
    }
}
