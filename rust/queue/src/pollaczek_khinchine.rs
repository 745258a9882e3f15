//! The number left behind by a departure from M/GI/1, by recursions of positive terms.
//!
//! With Y the number of arrivals during a service, a = P(Y = 0), āₖ = P(Y > k) and load ρ,
//!
//! ```text
//! a P(N = n) = (1 − ρ) āₙ₋₁                    + Σ āₖ P(N = n − k),  k = 1 … n − 1
//! a P(N > n) = (1 − ρ) āₙ + E (Y − n − 1)⁺     + Σ āₖ P(N > n − k),  k = 1 … n
//! ```

use sojourn_laws::{Counts, Law};
use sojourn_linalg::dot;
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use crate::embedded::overshoot;

/// The probabilities and the tail of N, below `n`. The service is given as atoms and densities.
pub fn queue_length(service: &Law, rate: f64, load: f64, n: usize) -> Result<Counts> {
    let arrivals = service.poisson_counts(rate, n)?;
    let mut excess = vec![overshoot(service, rate, n, 2)?[1]; n];
    for k in (1..n).rev() {
        excess[k - 1] = excess[k] + arrivals.tail[k];
    }
    let width = arrivals.tail.iter().take_while(|&&tail| tail > 1e-150).count().max(1);
    let backwards: Vec<f64> = arrivals.tail[1..width].iter().rev().copied().collect();
    let carried = |earlier: &[f64]| {
        let reach = earlier.len().min(backwards.len());
        dot(&earlier[earlier.len() - reach..], &backwards[backwards.len() - reach..])
    };
    // Subnormal numbers are slow, and mean nothing here.
    let next = |sum: f64| if sum > 1e-150 { sum / arrivals.pmf[0] } else { 0.0 };

    let (idle, mut pmf, mut tail) = (1.0 - load, vec![1.0 - load], vec![load]);
    for k in 1..n {
        interrupt::check()?;
        pmf.push(next(idle * arrivals.tail[k - 1] + carried(&pmf[1..])));
        tail.push(next(idle * arrivals.tail[k] + excess[k] + carried(&tail)));
    }
    Ok(Counts { pmf, tail })
}
