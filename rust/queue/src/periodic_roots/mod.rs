//! Periodic arrivals of exponential stages of work: the appendix of Mailles and Kadaoui-Abbassi,
//! "Résolution analytique de file d'attente avec arrivées générées par parallélisation".
//!
//! Gaps are drawn from the laws A_0 … A_{p−1} in turn, and each arrival brings `jump` stages that
//! one server completes at rate ν. That covers periodic arrivals (jump 1), batches and Erlang
//! service (p = 1). With a_r(k) the chance of k completions in gap r, the chance T_r(j) that the
//! arrival before that gap finds j stages or more obeys
//!
//! ```text
//! T_{r+1}(j) = Σ_k a_r(k) T_r(j − jump + k)  for j ≥ 1,        T_r(j) = 1  for j ≤ 0.
//! ```
//!
//! Let N = p · jump, A_r(z) = E[exp(−ν(1 − z) A_r)] and C = Π A_r. The solution is a sum of powers
//! of the N roots of z^N = C(z) in the unit disc (`roots`, `weights`). Where that sum would cancel,
//! the equation itself is solved, in positive terms (`walk`).

mod cycle;
mod mode;
mod roots;
mod solution;
mod walk;
mod weights;

pub use cycle::{Cycle, Laws, LogTransform};
pub use mode::Mode;
pub use roots::dominant;
pub use solution::{Backlog, Solution};

use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};

use roots::Equation;

/// If the sum over the roots is this accurate, it is not checked against the recursion.
const TRUSTED: f64 = 1e-10;
/// No answer is given with a larger relative error.
const TOLERATED: f64 = 1e-6;
/// The relative error of a law's numerical form, which heavy traffic magnifies.
const LAW_ERROR: f64 = 3e-13;

/// Solves the queue whose arrivals follow `cycle` and bring `jump` stages of the given rate each.
///
/// Without `by_roots` only σ1 is sought, which is quicker for many laws with costly transforms.
pub fn solve(cycle: &dyn Cycle, jump: usize, rate: f64, by_roots: bool) -> Result<Solution> {
    let equation = Equation::new(cycle, jump, rate)?;
    let first = equation.dominant_root()?;
    let roots = if by_roots { equation.upper_roots(&first)? } else { None };
    let summed = match &roots {
        Some(roots) => weights::solve(&equation, roots)?,
        None => None,
    };
    let mut best = match summed {
        Some(summed) if summed.error <= TRUSTED => summed,
        summed => match (summed, walk::solve(&equation, &first)) {
            (_, Err(Error::Interrupted)) => return Err(Error::Interrupted),
            (Some(summed), Ok(walked)) if summed.error < walked.error => summed,
            (Some(summed), Err(_)) if summed.error <= TOLERATED => summed,
            (_, walked) => walked?,
        },
    };
    best.error += LAW_ERROR / (1.0 - equation.load);
    let tolerated = TOLERATED.max(2.0 * LAW_ERROR / (1.0 - equation.load));
    if !(best.error <= tolerated && best.backlog.mean().is_finite()) {
        return Err(Error::Convergence(format!(
            "the periodic queue was solved only to a relative error of {:.1e}; simulate it instead",
            best.error
        )));
    }
    best.roots = roots.as_deref().map(roots::with_conjugates).unwrap_or_default();
    Ok(best)
}

/// The N roots alone, σ1 first; none if rounding in the transforms hides some of them.
pub fn all_roots(cycle: &dyn Cycle, jump: usize, rate: f64) -> Result<Vec<C64>> {
    let equation = Equation::new(cycle, jump, rate)?;
    let roots = equation.upper_roots(&equation.dominant_root()?)?;
    Ok(roots.as_deref().map(roots::with_conjugates).unwrap_or_default())
}
