//! The Riccati equation of a fluid queue, by alternating-directional doubling.
//!
//! A generator has two sets of states, "first" and "second", with blocks [[T, B], [C, S]]. The
//! minimal non-negative solution of
//!
//! ```text
//! T X + X S + B + X C X = 0
//! ```
//!
//! gives, from each first state, the second state in which the time spent in the second set first
//! catches up with the time spent in the first.
//!
//! Source: Wang, Wang and Li, "Alternating-directional doubling algorithm for M-matrix algebraic
//! Riccati equations", in the form without subtraction of Nguyen and Poloni, "Componentwise
//! accurate fluid queue computations using doubling algorithms". The iterate [[F, X], [Y, E]] is a
//! stochastic matrix throughout, so no shift is needed near load 1, and 1 − X 1 is F 1.

use faer::MatRef;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::{Matrix, add_product, m_matrix_inverse, product, row_sums, times_column};

const MAX_STEPS: usize = 200;

pub struct Riccati {
    pub x: Matrix,
    /// 1 − X 1.
    pub defect: Vec<f64>,
    pub steps: usize,
}

/// Solves the equation for a generator whose first set is its leading `first` states.
///
/// The generator's diagonal is ignored.
pub fn riccati(generator: Matrix, first: usize) -> Result<Riccati> {
    let second = generator.nrows() - first;
    let (mut f, mut x, mut y, mut e) = {
        let start = discretise(generator, first)?;
        let (f, x, y, e) = start.split_at(first, first);
        (f.to_owned(), x.to_owned(), y.to_owned(), e.to_owned())
    };
    for steps in 1..=MAX_STEPS {
        interrupt::check()?;
        let before = x.clone();
        if second <= first {
            double(&mut f, &mut x, &mut y, &mut e)?;
        } else {
            double(&mut e, &mut y, &mut x, &mut f)?;
        }
        // What X can still gain is at most F 1 times E 1; the first test is for its tiny entries.
        let settled =
            (0..second).all(|j| (0..first).all(|i| x[(i, j)] - before[(i, j)] <= 1e-9 * x[(i, j)]));
        if settled && e.norm_max().min(f.norm_max()) < 1e-17 {
            return Ok(Riccati { defect: row_sums(&f), x, steps });
        }
    }
    Err(Error::Convergence(format!("the Riccati equation did not settle in {MAX_STEPS} doublings")))
}

/// The Cayley transform of the generator, with each set's own step.
fn discretise(mut q: Matrix, first: usize) -> Result<Matrix> {
    let n = q.nrows();
    (0..n).for_each(|i| q[(i, i)] = 0.0);
    let totals = row_sums(&q);
    let fastest = |rates: &[f64]| rates.iter().fold(0.0_f64, |most, &rate| most.max(rate));
    let rates = [fastest(&totals[..first]), fastest(&totals[first..])];
    let own = |j: usize| rates[usize::from(j >= first)];
    let other = |j: usize| rates[usize::from(j < first)];

    // (I − Q / other)⁻¹ (I + Q / own), where each column of Q is divided by its rate.
    let exits: Vec<f64> = (0..n).map(other).collect();
    let mut resolvent = m_matrix_inverse(q.as_ref(), &exits)?;
    for j in 0..n {
        q[(j, j)] = own(j) - totals[j];
        q.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry /= own(j));
        resolvent
            .col_as_slice_mut(j)
            .iter_mut()
            .zip(&exits)
            .for_each(|(entry, rate)| *entry *= rate);
    }
    Ok(product(resolvent.as_ref(), q.as_ref()))
}

/// One doubling, with the only inverse on the side of `e`.
fn double(f: &mut Matrix, x: &mut Matrix, y: &mut Matrix, e: &mut Matrix) -> Result<()> {
    let times = |a: &Matrix, b: &Matrix| product(a.as_ref(), b.as_ref());
    let mut exits = times_column(y, &row_sums(f));
    exits.iter_mut().zip(row_sums(e)).for_each(|(exit, more)| *exit += more);
    let returns = m_matrix_inverse(times(y, x).as_ref(), &exits)?;
    let (fx, onward, back) = (times(f, x), times(&returns, e), times(&returns, &times(y, f)));

    *f = times(f, f);
    let add = |target: &mut Matrix, a: MatRef<f64>, b: &Matrix| {
        add_product(target.as_mut(), a, b.as_ref())
    };
    add(f, fx.as_ref(), &back);
    add(x, fx.as_ref(), &onward);
    add(y, e.as_ref(), &back);
    *e = times(e, &onward);
    Ok(())
}
