//! The arithmetic of a level's blocks, for matrices and for plain numbers.
//!
//! The elimination is written once over [`Block`]. For M/M/c every block is 1 × 1, and compiling
//! it for `f64` removes every allocation and loop from the innermost step.

use sojourn_linalg::{Matrix, Sparse, add_product, m_matrix_inverse, product, stationary};
use sojourn_numerics::error::Result;

/// A dense matrix of any shape, rows and columns included.
pub trait Block: Clone {
    /// The type of a matrix of rates, which is mostly zeros.
    type Rates;

    fn rates(sparse: Sparse) -> Self::Rates;
    fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self;
    fn times(&self, other: &Self) -> Self;
    /// `self + a b`.
    fn plus_product(self, a: &Self, b: &Self) -> Self;
    /// `self + factor a b`.
    fn plus_flow(self, factor: f64, a: &Self, b: &Self::Rates) -> Self;
    /// `rates self`.
    fn after(&self, rates: &Self::Rates) -> Self;
    fn plus(self, other: &Self) -> Self;
    fn scaled(self, factor: f64) -> Self;
    fn total(&self) -> f64;
    /// The mean time in each state from each state, given the moves and a column of exit rates.
    fn times_spent(&self, exits: &Self) -> Result<Self>;
    /// The stationary row of a chain with these moves.
    fn stationary(&self) -> Result<Self>;

    fn filled(rows: usize, columns: usize, value: f64) -> Self {
        Self::from_fn(rows, columns, |_, _| value)
    }
}

impl Block for f64 {
    type Rates = f64;

    fn rates(sparse: Sparse) -> f64 {
        sparse.triplets().map(|entry| entry.2).sum()
    }
    fn from_fn(_: usize, _: usize, entry: impl Fn(usize, usize) -> f64) -> f64 {
        entry(0, 0)
    }
    fn times(&self, other: &f64) -> f64 {
        self * other
    }
    fn plus_product(self, a: &f64, b: &f64) -> f64 {
        self + a * b
    }
    fn plus_flow(self, factor: f64, a: &f64, b: &f64) -> f64 {
        self + a * (factor * b)
    }
    fn after(&self, rates: &f64) -> f64 {
        rates * self
    }
    fn plus(self, other: &f64) -> f64 {
        self + other
    }
    fn scaled(self, factor: f64) -> f64 {
        self * factor
    }
    fn total(&self) -> f64 {
        *self
    }
    fn times_spent(&self, exits: &f64) -> Result<f64> {
        Ok(exits.recip())
    }
    fn stationary(&self) -> Result<f64> {
        Ok(1.0)
    }
}

impl Block for Matrix {
    type Rates = Sparse;

    fn rates(sparse: Sparse) -> Sparse {
        sparse
    }
    fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Matrix::from_fn(rows, columns, entry)
    }
    fn times(&self, other: &Self) -> Self {
        product(self.as_ref(), other.as_ref())
    }
    fn plus_product(mut self, a: &Self, b: &Self) -> Self {
        add_product(self.as_mut(), a.as_ref(), b.as_ref());
        self
    }
    fn plus_flow(mut self, factor: f64, a: &Self, b: &Sparse) -> Self {
        for (i, j, rate) in b.triplets() {
            let rate = factor * rate;
            for (sum, entry) in self.col_as_slice_mut(j).iter_mut().zip(a.col_as_slice(i)) {
                *sum += rate * entry;
            }
        }
        self
    }
    fn after(&self, rates: &Sparse) -> Self {
        Matrix::from_fn(rates.nrows(), self.ncols(), |i, j| {
            rates.row(i).map(|(k, rate)| rate * self[(k, j)]).sum()
        })
    }
    fn plus(mut self, other: &Self) -> Self {
        for j in 0..self.ncols() {
            let sums = self.col_as_slice_mut(j).iter_mut();
            sums.zip(other.col_as_slice(j)).for_each(|(sum, entry)| *sum += entry);
        }
        self
    }
    fn scaled(mut self, factor: f64) -> Self {
        for j in 0..self.ncols() {
            self.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry *= factor);
        }
        self
    }
    fn total(&self) -> f64 {
        self.sum()
    }
    fn times_spent(&self, exits: &Self) -> Result<Self> {
        m_matrix_inverse(self.as_ref(), exits.col_as_slice(0))
    }
    fn stationary(&self) -> Result<Self> {
        let row = stationary(self.as_ref())?;
        Ok(Matrix::from_fn(1, row.len(), |_, j| row[j]))
    }
}
