//! A queue length, truncated to a few geometric sequences in place of a few lengths.
//!
//! A law p whose tail falls about as ρⁱ is written p(i) = ωⁱ Σ cₖ φₖ(i), with ω = √ρ. The φₖ are
//! the sequences tₖⁱ made orthonormal (the Takenaka–Malmquist basis), and operators are projected
//! on them. With every tₖ = 0 this is the usual truncation. Here the tₖ spread from ω to about 0,
//! so that twenty of them serve a load of 0.99, where a plain table needs two thousand entries.
//!
//! As t₀ = ω, the first sequence is the law of an M/M/1 queue and its coefficient is the total
//! probability: the projection conserves probability, and leaves each branch exact.

use sojourn_linalg::{Matrix, add_scaled, product};

/// A basis for one queue's length, with the operators that act on columns of its coefficients.
pub struct Basis {
    pub omega: f64,
    poles: Vec<f64>,
    norms: Vec<f64>,
    /// The operator that adds a customer. It is lower triangular.
    pub up: Matrix,
    /// The operator that removes a customer, and drops the mass at length 0. It is upper
    /// triangular.
    pub down: Matrix,
    /// The operator that keeps only the lengths above 0.
    pub busy: Matrix,
    /// The law of an empty queue, and also the row that reads p(0).
    pub empty: Vec<f64>,
    /// The total probability is this times the first coefficient.
    pub mass: f64,
}

/// A queue and its service rate.
#[derive(Clone, Copy)]
pub struct Station<'a> {
    pub basis: &'a Basis,
    pub rate: f64,
}

/// ln((1 + ω) / (1 − ω)): the range of scales between one customer and the mean length.
fn span(ratio: f64) -> f64 {
    2.0 * ratio.sqrt().atanh()
}

/// How many sequences a branch gets. Each step of `grade` gains most of a digit.
pub fn size(ratio: f64, grade: usize) -> usize {
    let per_step = span(ratio) / (1.0 + span(ratio) / 12.0) * 0.62;
    3 + grade + (per_step * 4.0 + (per_step - 1.0).max(0.0) * grade as f64) as usize
}

impl Basis {
    /// The basis of a branch. Heavy traffic has its detail at long lengths, so the poles then crowd
    /// towards ω.
    pub fn of_branch(ratio: f64, grade: usize) -> Self {
        let crowding = (1.2 + span(ratio) / 10.0).min(2.0);
        Self::new(ratio, 1, size(ratio, grade) - 1, 0.3, crowding)
    }

    /// The basis of the third queue, where poles cost little. Siblings come in pairs, which gives
    /// its law a part of alternating sign.
    pub fn of_third(ratio: f64, grade: usize) -> Self {
        let spread = 8 + grade + (span(ratio) * (0.5 + 0.4 * grade as f64)) as usize;
        Self::new(ratio, 5, spread, 1.2, 1.0)
    }

    /// A basis with `repeats` poles at ω, each of which makes one more moment exact, and `spread`
    /// poles from ω to a little below 0, by `overshoot` on the scale of [`span`].
    fn new(ratio: f64, repeats: usize, spread: usize, overshoot: f64, crowding: f64) -> Self {
        let (omega, span, size) = (ratio.sqrt(), span(ratio), repeats + spread);
        let range = span + overshoot * span.min(1.0);
        let pole = |k: usize| {
            let place = k as f64 / (spread - 1) as f64;
            ((span - range * place.powf(crowding)) / 2.0).tanh()
        };
        let poles: Vec<f64> =
            std::iter::repeat_n(omega, repeats).chain((0..spread).map(pole)).collect();
        let norms: Vec<f64> = poles.iter().map(|t| ((1.0 - t) * (1.0 + t)).sqrt()).collect();
        let between = |from: usize, to: usize| poles[from..to].iter().map(|t| -t).product::<f64>();
        let shift = Matrix::from_fn(size, size, |k, l| match l.cmp(&k) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => poles[k],
            std::cmp::Ordering::Greater => norms[k] * norms[l] * between(k + 1, l),
        });
        Self {
            up: Matrix::from_fn(size, size, |k, l| shift[(l, k)] / omega),
            down: Matrix::from_fn(size, size, |k, l| shift[(k, l)] * omega),
            busy: product(shift.transpose(), shift.as_ref()),
            empty: (0..size).map(|k| norms[k] * between(0, k)).collect(),
            mass: 1.0 / norms[0],
            omega,
            poles,
            norms,
        }
    }

    pub fn size(&self) -> usize {
        self.poles.len()
    }

    /// Each pole t, with √(1 − t²).
    pub fn stages(&self) -> impl DoubleEndedIterator<Item = (f64, f64)> + ExactSizeIterator {
        self.poles.iter().copied().zip(self.norms.iter().copied())
    }

    pub fn identity(&self) -> Matrix {
        Matrix::identity(self.size(), self.size())
    }

    /// The generator of a server of this rate.
    pub fn serving(&self, rate: f64) -> Matrix {
        combine(&[(rate, &self.down), (-rate, &self.busy)])
    }

    /// The generator of the number ahead of a tagged customer, who leaves from 0.
    pub fn advancing(&self, rate: f64) -> Matrix {
        combine(&[(rate, &self.down), (-rate, &self.identity())])
    }

    /// The row that reads the total probability.
    pub fn total(&self) -> Vec<f64> {
        (0..self.size()).map(|k| if k == 0 { self.mass } else { 0.0 }).collect()
    }
}

/// Σ factor · matrix.
pub fn combine(terms: &[(f64, &Matrix)]) -> Matrix {
    let mut sum = Matrix::zeros(terms[0].1.nrows(), terms[0].1.ncols());
    for (factor, matrix) in terms {
        for j in 0..sum.ncols() {
            add_scaled(sum.col_as_slice_mut(j), *factor, matrix.col_as_slice(j));
        }
    }
    sum
}

/// Σ factor · a ⊗ b.
pub fn kronecker(terms: &[(f64, &Matrix, &Matrix)]) -> Matrix {
    let (outer, inner) = (terms[0].1.nrows(), terms[0].2.nrows());
    let mut sum = Matrix::zeros(outer * inner, outer * inner);
    for j in 0..outer * inner {
        for (factor, a, b) in terms {
            for (i, part) in sum.col_as_slice_mut(j).chunks_mut(inner).enumerate() {
                add_scaled(part, factor * a[(i, j / inner)], b.col_as_slice(j % inner));
            }
        }
    }
    sum
}

/// Applies `row` to the first index of `tensor`, which is stored with its last index fastest.
pub fn contract(row: &[f64], tensor: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; tensor.len() / row.len()];
    for (&factor, slice) in row.iter().zip(tensor.chunks(result.len())) {
        add_scaled(&mut result, factor, slice);
    }
    result
}

/// Moves the first index of `tensor`, of this `size`, to the last place.
pub fn rotate(tensor: &[f64], size: usize) -> Vec<f64> {
    let rest = tensor.len() / size;
    (0..tensor.len()).map(|at| tensor[at % size * rest + at / size]).collect()
}
