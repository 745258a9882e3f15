//! Inverses, stationary vectors and exponentials of Markov chains, without subtraction.
//!
//! A chain is given by its `moves` (rates or probabilities between distinct states; the diagonal is
//! ignored) and its `exits` (from each state to the outside). The diagonal is rebuilt as a sum, as
//! Grassmann, Taksar and Heyman do, so that every entry of a result has a small *relative* error.

use std::sync::{Arc, Mutex, PoisonError};

use faer::reborrow::*;
use faer::{MatMut, MatRef};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::{Matrix, Sparse, add_product, product, row_sums, row_times};

/// Below this order, plain elimination beats block products.
const LEAF: usize = 16;

/// The inverse of diag(moves 1 + exits) − moves: the mean time in each state, from each state.
///
/// That is (−T)⁻¹ for a sub-generator T, and (I − P)⁻¹ for a substochastic P.
pub fn m_matrix_inverse(moves: MatRef<f64>, exits: &[f64]) -> Result<Matrix> {
    let mut work = moves.to_owned();
    invert(work.as_mut(), exits.to_vec())?;
    Ok(work)
}

fn invert(whole: MatMut<f64>, exits: Vec<f64>) -> Result<()> {
    let n = exits.len();
    if n <= LEAF {
        return invert_leaf(whole, exits);
    }
    if n > 256 {
        interrupt::check()?;
    }
    let half = n / 2;
    let (mut a, mut b, mut c, mut d) = whole.split_at_mut(half, half);
    let mut leaving = exits[..half].to_vec();
    for j in 0..n - half {
        for i in 0..half {
            leaving[i] += b[(i, j)];
        }
    }
    invert(a.rb_mut(), leaving)?;

    // The second half, with its excursions into the first folded in.
    let (ab, ca) = (product(a.rb(), b.rb()), product(c.rb(), a.rb()));
    add_product(d.rb_mut(), c.rb(), ab.as_ref());
    let mut leaving = super::times_column(&ca, &exits[..half]);
    leaving.iter_mut().zip(&exits[half..]).for_each(|(sum, exit)| *sum += exit);
    invert(d.rb_mut(), leaving)?;

    b.copy_from(product(ab.as_ref(), d.rb()));
    c.copy_from(product(d.rb(), ca.as_ref()));
    add_product(a, b.rb(), ca.as_ref());
    Ok(())
}

/// Gauss–Jordan elimination in place.
fn invert_leaf(mut whole: MatMut<f64>, mut exits: Vec<f64>) -> Result<()> {
    let n = exits.len();
    let mut a = [[0.0; LEAF]; LEAF];
    for j in 0..n {
        for i in 0..n {
            a[i][j] = whole[(i, j)];
        }
    }
    for k in 0..n {
        let scale = 1.0 / (exits[k] + a[k][k + 1..n].iter().sum::<f64>());
        if !scale.is_finite() {
            return Err(Error::Convergence(
                "a Markov chain has states that it never leaves".into(),
            ));
        }
        a[k][k] = 1.0;
        a[k] = a[k].map(|entry| entry * scale);
        let (pivot_row, exit) = (a[k], exits[k] * scale);
        for i in (0..n).filter(|&i| i != k) {
            let share = std::mem::take(&mut a[i][k]);
            for j in 0..LEAF {
                a[i][j] += share * pivot_row[j];
            }
            exits[i] += share * exit;
        }
    }
    for j in 0..n {
        for i in 0..n {
            whole[(i, j)] = a[i][j];
        }
    }
    Ok(())
}

/// The stationary vector of a generator or a stochastic matrix with one closed class.
pub fn stationary(moves: MatRef<f64>) -> Result<Vec<f64>> {
    let n = moves.nrows();
    let anchor = recurrent_state(moves);
    let other = |i: usize| i + usize::from(i >= anchor);
    let rest = Matrix::from_fn(n - 1, n - 1, |i, j| moves[(other(i), other(j))]);
    let returns: Vec<f64> = (0..n - 1).map(|i| moves[(other(i), anchor)]).collect();
    let starts: Vec<f64> = (0..n - 1).map(|j| moves[(anchor, other(j))]).collect();
    let mut visits = row_times(&starts, &m_matrix_inverse(rest.as_ref(), &returns)?);
    visits.insert(anchor, 1.0);
    let total: f64 = visits.iter().sum();
    if !total.is_finite() {
        return Err(Error::Convergence("a stationary vector overflowed".into()));
    }
    Ok(visits.iter().map(|x| x / total).collect())
}

/// A state that the chain visits often: the likeliest after some steps of its lazy jump chain,
/// provided that every state leads to it, and otherwise one that every state does lead to.
fn recurrent_state(moves: MatRef<f64>) -> usize {
    let n = moves.nrows();
    let jumps = Matrix::from_fn(n, n, |i, j| if i == j { 0.0 } else { moves[(i, j)] });
    let totals = row_sums(&jumps);
    let mut p = vec![1.0; n];
    for _ in 0..8 {
        let leaving: Vec<f64> = (0..n).map(|i| p[i] / totals[i].max(1e-280)).collect();
        let entering = row_times(&leaving, &jumps);
        p = (0..n).map(|i| (p[i] + entering[i]) / 2.0).collect();
    }
    let likeliest = (0..n).max_by(|&i, &j| p[i].total_cmp(&p[j])).unwrap_or(0);

    // Search backwards from each state not yet reached: the last root is in the closed class.
    let (mut reached, mut root) = (vec![false; n], likeliest);
    for start in std::iter::once(likeliest).chain(0..n) {
        if std::mem::replace(&mut reached[start], true) {
            continue;
        }
        root = start;
        let mut stack = vec![start];
        while let Some(j) = stack.pop() {
            for (i, &rate) in jumps.col_as_slice(j).iter().enumerate() {
                if rate > 0.0 && !std::mem::replace(&mut reached[i], true) {
                    stack.push(i);
                }
            }
        }
    }
    root
}

/// exp(T t) for the sub-generator T with these moves and exits.
pub fn expm(moves: MatRef<f64>, exits: &[f64], t: f64) -> Result<Matrix> {
    let n = exits.len();
    let flow = Flow::new(&Sparse::from_dense(&moves.to_owned()), exits);
    let doublings = (flow.rate * t).log2().ceil().max(0.0);
    let mut power = flow.short_matrix(flow.rate * t / doublings.exp2());
    for _ in 0..doublings as usize {
        power = square_stochastic(&power)?;
    }
    Ok(power.submatrix(0, 0, n, n).to_owned())
}

/// Squares a stochastic matrix. Its rows are scaled back to 1, or their rounding errors would
/// double with each squaring.
fn square_stochastic(p: &Matrix) -> Result<Matrix> {
    interrupt::check()?;
    let mut square = product(p.as_ref(), p.as_ref());
    let totals = row_sums(&square);
    for j in 0..square.ncols() {
        for (entry, total) in square.col_as_slice_mut(j).iter_mut().zip(&totals) {
            *entry = if *entry < f64::MIN_POSITIVE { 0.0 } else { *entry / total };
        }
    }
    Ok(square)
}

/// Carries a distribution over any length of time, however stiff the chain.
///
/// Absorption is one more state, the last. A time is split into its binary digits, in units of the
/// fastest holding time; the matrix for each digit is computed once.
#[derive(Debug)]
pub struct Flow {
    rate: f64,
    step: Sparse,
    /// A dense copy of `step`, if it has so many entries that dense products are quicker.
    dense_step: Option<Matrix>,
    powers: Mutex<Vec<Arc<Matrix>>>,
}

impl Flow {
    pub fn new(moves: &Sparse, exits: &[f64]) -> Self {
        let n = exits.len();
        let mut entries: Vec<_> = moves.triplets().filter(|(i, j, _)| i != j).collect();
        entries.extend(exits.iter().enumerate().map(|(i, &exit)| (i, n, exit)));
        let mut totals = vec![0.0; n + 1];
        entries.iter().for_each(|&(i, _, rate)| totals[i] += rate);
        let rate = totals.iter().fold(f64::MIN_POSITIVE, |most, &total| most.max(total));
        entries.extend(totals.iter().enumerate().map(|(i, total)| (i, i, rate - total)));
        entries.iter_mut().for_each(|entry| entry.2 /= rate);
        let step = Sparse::from_triplets(n + 1, n + 1, entries);
        let dense_step = (n > LEAF && 8 * step.nonzeros() > n * n).then(|| step.to_dense());
        Self { rate, step, dense_step, powers: Mutex::default() }
    }

    /// The distribution at time `t`, from `start`. Both include the absorbing state.
    pub fn advance(&self, start: &[f64], t: f64) -> Result<Vec<f64>> {
        let ticks = (self.rate * t).min(f64::MAX);
        let mut state = self.short(start, ticks.fract());
        let (mut left, mut digit) = (ticks.trunc(), 0);
        while left > 0.0 {
            let power = self.power(digit)?;
            let n = power.nrows() - 1;
            let drained = digit % 8 == 7 && power.submatrix(0, 0, n, n).norm_max() == 0.0;
            if left % 2.0 == 1.0 || drained {
                state = row_times(&state, &power);
            }
            left = if drained { 0.0 } else { (left / 2.0).trunc() };
            digit += 1;
        }
        Ok(state)
    }

    fn power(&self, digit: usize) -> Result<Arc<Matrix>> {
        // The lock is not held while computing, since a poll for Ctrl-C may wait for the caller.
        let lock = || self.powers.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = lock().get(digit) {
            return Ok(known.clone());
        }
        let fresh = match digit {
            0 => self.short_matrix(1.0),
            _ => square_stochastic(&*self.power(digit - 1)?)?,
        };
        let mut powers = lock();
        if powers.len() == digit {
            powers.push(Arc::new(fresh));
        }
        Ok(powers[digit].clone())
    }

    fn short_matrix(&self, ticks: f64) -> Matrix {
        let n = self.step.nrows();
        let mut result = Matrix::zeros(n, n);
        for i in 0..n {
            let mut unit = vec![0.0; n];
            unit[i] = 1.0;
            result.col_as_slice_mut(i).copy_from_slice(&self.short(&unit, ticks));
        }
        result.transpose().to_owned()
    }

    /// Uniformisation over at most one tick, until no entry changes any more.
    fn short(&self, start: &[f64], ticks: f64) -> Vec<f64> {
        let mut term: Vec<f64> = start.iter().map(|x| x * (-ticks).exp()).collect();
        let (mut sum, mut next) = (term.clone(), vec![0.0; start.len()]);
        for k in 1..180 {
            match &self.dense_step {
                Some(step) => next = row_times(&term, step),
                None => self.step.add_row_times(&term, &mut next),
            }
            let (factor, mut changed) = (ticks / f64::from(k), false);
            for ((term, next), sum) in term.iter_mut().zip(&mut next).zip(&mut sum) {
                *term = std::mem::take(next) * factor;
                *sum += *term;
                changed |= *term > 1e-18 * *sum;
            }
            if !changed {
                break;
            }
        }
        sum
    }
}
