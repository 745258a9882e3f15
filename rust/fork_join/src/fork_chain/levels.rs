//! An exponential server fed by a chain of phases, whose coefficients may have either sign.
//!
//! The phases move by `rising`, which also adds a customer, and by `staying`. With service rate ν
//! and θ the law of the phases, the law at length n is Rⁿ (I − R) θ, where
//!
//! ```text
//! rising + (staying − ν I) R + ν R² = 0.
//! ```
//!
//! Cyclic reduction (Bini and Meini) finds R. It asks nothing of the signs, unlike the
//! eliminations for true rates in `linalg`.

use sojourn_linalg::{
    Lu, Matrix, add_product, add_scaled, dot, inverse, product, row_times, times_column,
};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::basis::{Basis, combine};

const MAX_HALVINGS: usize = 50;
/// A table of lengths ends where the chance of a longer queue falls below this.
const NEGLIGIBLE: f64 = 1e-17;

pub struct Levels {
    r: Matrix,
    phases: Vec<f64>,
}

/// a − factor · I.
fn less_identity(mut a: Matrix, factor: f64) -> Matrix {
    (0..a.nrows()).for_each(|i| a[(i, i)] -= factor);
    a
}

impl Levels {
    /// Solves the queue. In a law of the phases, the first coefficient is the total probability
    /// divided by `mass`.
    pub fn new(rising: &Matrix, staying: &Matrix, nu: f64, mass: f64) -> Result<Self> {
        let n = rising.nrows();
        let mut balance = combine(&[(1.0, rising), (1.0, staying)]);
        let scale = balance.norm_max();
        (0..n).for_each(|j| balance[(0, j)] = if j == 0 { scale } else { 0.0 });
        let unit: Vec<f64> = (0..n).map(|i| if i == 0 { scale / mass } else { 0.0 }).collect();
        let phases = Lu::new(balance).solve_column(&unit)?;

        let (mut up, mut down) = (rising.clone(), less_identity(Matrix::zeros(n, n), -nu));
        let mut middle = less_identity(staying.clone(), nu);
        let mut boundary = middle.clone();
        for _ in 0..MAX_HALVINGS {
            interrupt::check()?;
            let stay = inverse(combine(&[(-1.0, &middle)]))?;
            let climb = product(stay.as_ref(), up.as_ref());
            let returns = product(down.as_ref(), climb.as_ref());
            boundary = combine(&[(1.0, &boundary), (1.0, &returns)]);
            // The next correction would be about the square of this one.
            if returns.norm_max() <= 1e-10 * nu.min(1.0) {
                let r = Lu::new(combine(&[(-1.0, &boundary)])).solve(rising.as_ref())?;
                return Ok(Self { r, phases });
            }
            let fall = product(stay.as_ref(), down.as_ref());
            middle = combine(&[(1.0, &middle), (1.0, &returns)]);
            add_product(middle.as_mut(), up.as_ref(), fall.as_ref());
            up = product(up.as_ref(), climb.as_ref());
            down = product(down.as_ref(), fall.as_ref());
        }
        Err(Error::Convergence("the fork-join chain did not settle; simulate it instead".into()))
    }

    /// The joint law, with the length expanded in `basis` as the last index.
    pub fn expand(&self, basis: &Basis) -> Result<Vec<f64>> {
        let mut rest = self.phases.clone();
        add_scaled(&mut rest, -1.0, &times_column(&self.r, &self.phases));
        let mut tensor = vec![0.0; rest.len() * basis.size()];
        for (k, (t, s)) in basis.stages().enumerate() {
            interrupt::check()?;
            let filter = less_identity(combine(&[(-t / basis.omega, &self.r)]), -1.0);
            let summed = Lu::new(filter).solve_column(&rest)?;
            rest = times_column(&self.r, &summed);
            for (phase, &value) in summed.iter().enumerate() {
                tensor[phase * basis.size() + k] = s * value;
                rest[phase] = rest[phase] / basis.omega - t * value;
            }
        }
        Ok(tensor)
    }

    /// E[C(W, k)] for k = 1, …, `count`, where W is the number waiting.
    pub fn waiting_moments(&self, count: usize) -> Result<Vec<f64>> {
        let sum = Lu::new(less_identity(combine(&[(-1.0, &self.r)]), -1.0));
        let mut state = times_column(&self.r, &self.phases);
        let mut next = |_| {
            state = sum.solve_column(&times_column(&self.r, &state))?;
            Ok(state[0] / self.phases[0])
        };
        (0..count).map(&mut next).collect()
    }

    /// P(N ≥ n) for n = 0, 1, …. It ends at about `most`, or once it is negligible or stops
    /// falling.
    pub fn tails(&self, most: usize) -> Result<Vec<f64>> {
        // Row b of `near` reads the total b levels higher, and `stride` passes all of them at once.
        let mut near = vec![(0..self.phases.len()).map(|i| f64::from(i == 0)).collect::<Vec<_>>()];
        let (mut stride, mut state) = (self.r.clone(), self.phases.clone());
        let mut tails: Vec<f64> = Vec::new();
        while tails.len() < most {
            interrupt::check()?;
            for row in &near {
                let tail = dot(row, &state) / self.phases[0];
                let ended = tails.len() > 3 && tails[tails.len() - 2] < NEGLIGIBLE;
                if ended || tail <= 0.0 || tails.last().is_some_and(|&last| tail >= last) {
                    return Ok(tails);
                }
                tails.push(tail);
            }
            state = times_column(&stride, &state);
            if tails.len() >= near.len() * 256 {
                near.extend(near.clone().iter().map(|row| row_times(row, &stride)));
                stride = product(stride.as_ref(), stride.as_ref());
            }
        }
        Ok(tails)
    }
}
