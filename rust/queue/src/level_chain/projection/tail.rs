//! The levels above c of the projected chain, and the wait that follows from them.

use sojourn_linalg::{Lu, Matrix, dot, row_times};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use crate::level_chain::Stages;

/// A vector that changes by less than this has reached its limit.
const SETTLED: f64 = 2e-15;
pub(super) const MOMENTS: usize = 5;
const MOST_STEPS: usize = 200_000;

pub(super) fn unsettled() -> Error {
    Error::Convergence("the projected chain did not settle".into())
}

/// Advances `x` by one step and rescales it to a mass of 1. Returns the mass before rescaling, and
/// the relative change of `x`.
pub(super) fn advance(x: &mut Vec<f64>, step: &Matrix) -> Result<(f64, f64)> {
    let mut next = row_times(x, step);
    let mass = next[0];
    next.iter_mut().for_each(|term| *term /= mass);
    let change: f64 = next.iter().zip(&*x).map(|(new, old)| (new - old).powi(2)).sum();
    *x = next;
    if mass > 0.0 { Ok((mass, (change / dot(x, x)).sqrt())) } else { Err(unsettled()) }
}

/// Advances `x` until it settles. `each` gets the vector before every step, and the mass after it.
pub(super) fn until_settled(
    x: &mut Vec<f64>,
    step: &Matrix,
    mut each: impl FnMut(&[f64], f64),
) -> Result<()> {
    let (mut last_change, mut left) = (f64::INFINITY, 1.0);
    for _ in 0..MOST_STEPS {
        interrupt::check()?;
        let before = x.clone();
        let (mass, change) = match advance(x, step) {
            // The dropped terms can outweigh a remainder this small.
            Err(_) | Ok((1.0.., _)) if left < 1e-12 => return Ok(()),
            found => found?,
        };
        each(&before, mass);
        // At a light load the vector settles slowly, but nothing is left of it long before.
        left *= mass;
        if left < 1e-100 || change < SETTLED || (change < 30.0 * SETTLED && change >= last_change) {
            return Ok(());
        }
        last_change = change;
    }
    Err(unsettled())
}

/// The wait of the customers who have to wait.
pub struct Projected {
    pub(super) start: Vec<f64>,
    /// The generator T.
    pub(super) generator: Matrix,
    /// A bound on the rate at which any configuration is left.
    pub(super) rate: f64,
}

impl Projected {
    /// The moments of the wait, each divided by n!, in units of the mean time between jumps.
    pub(super) fn moments(&self) -> Result<[f64; MOMENTS]> {
        let factors = Lu::new(&self.generator / -self.rate);
        let (mut x, mut moments) = (self.start.clone(), [0.0; MOMENTS]);
        for moment in &mut moments {
            x = factors.solve_row(&x)?;
            *moment = x[0];
        }
        Ok(moments)
    }

    pub(crate) fn stages(&self, prompt: f64, delayed: f64) -> Result<Stages> {
        let (size, rate) = (self.start.len(), self.rate);
        let step = Matrix::identity(size, size) + &self.generator / rate;
        let (mut stages, mut left) = (Stages { rate, pmf: vec![prompt], ratio: 0.0 }, delayed);
        until_settled(&mut self.start.clone(), &step, |x, mass| {
            let ending = -dot(x, self.generator.col_as_slice(0)) / rate;
            stages.pmf.push(left * ending.max(0.0));
            (stages.ratio, left) = (mass, left * mass);
        })?;
        if stages.ratio < 1.0 { Ok(stages) } else { Err(unsettled()) }
    }
}
