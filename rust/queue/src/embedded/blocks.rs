//! A run of matrices, one for each count, kept side by side so that sums run along long rows.

use sojourn_linalg::{Matrix, add_scaled};

/// The matrices for the counts `first`, `first + 1`, …; those of all other counts are zero.
#[derive(Clone)]
pub struct Blocks {
    pub first: usize,
    /// The number of columns of each matrix.
    pub width: usize,
    pub rows: Vec<Vec<f64>>,
}

impl Blocks {
    pub fn zeros(height: usize, width: usize, counts: std::ops::Range<usize>) -> Self {
        Self { first: counts.start, width, rows: vec![vec![0.0; counts.len() * width]; height] }
    }

    /// The identity, at the count 0.
    pub fn identity(order: usize) -> Self {
        let mut blocks = Self::zeros(order, order, 0..1);
        (0..order).for_each(|i| blocks.rows[i][i] = 1.0);
        blocks
    }

    pub fn len(&self) -> usize {
        self.rows[0].len() / self.width
    }

    /// One more than the last count.
    pub fn end(&self) -> usize {
        self.first + self.len()
    }

    pub fn block(&self, count: usize) -> Matrix {
        if !(self.first..self.end()).contains(&count) {
            return Matrix::zeros(self.rows.len(), self.width);
        }
        let start = (count - self.first) * self.width;
        Matrix::from_fn(self.rows.len(), self.width, |i, j| self.rows[i][start + j])
    }

    /// Row i of the blocks from `count` on, which must not be under `first`.
    pub fn row_from(&self, i: usize, count: usize) -> &[f64] {
        &self.rows[i][(count.min(self.end()) - self.first) * self.width..]
    }

    /// Adds `row` times the blocks from `count` on to `target`, as far as both reach.
    pub fn scatter(&self, row: &[f64], count: usize, target: &mut [f64]) {
        let skipped = (self.first.saturating_sub(count) * self.width).min(target.len());
        for (i, &factor) in row.iter().enumerate() {
            add_scaled(&mut target[skipped..], factor, self.row_from(i, count.max(self.first)));
        }
    }

    /// The same blocks on another run of counts: cut off, or filled up with zeros.
    pub fn over(&self, counts: std::ops::Range<usize>) -> Self {
        let mut other = Self::zeros(self.rows.len(), self.width, counts);
        let start = self.first.max(other.first);
        for (i, row) in other.rows.iter_mut().enumerate() {
            let skipped = ((start - other.first) * self.width).min(row.len());
            add_scaled(&mut row[skipped..], 1.0, self.row_from(i, start));
        }
        other
    }

    /// `self += factor × other`.
    pub fn add(&mut self, factor: f64, other: &Self) {
        if other.len() == 0 || factor == 0.0 {
            return;
        }
        if self.len() == 0 {
            self.first = other.first;
        } else if other.first < self.first {
            *self = self.over(other.first..self.end());
        }
        let (start, len) = (other.first - self.first, self.end().max(other.end()) - self.first);
        for (row, source) in self.rows.iter_mut().zip(&other.rows) {
            row.resize(len * self.width, 0.0);
            add_scaled(&mut row[start * self.width..], factor, source);
        }
    }

    /// Drops the counts from `end` on.
    pub fn truncate(&mut self, end: usize) {
        let kept = end.saturating_sub(self.first) * self.width;
        self.rows.iter_mut().for_each(|row| row.truncate(kept));
    }

    /// Drops the blocks at either end whose entries are all below `floor`.
    pub fn trim(&mut self, floor: f64) {
        let last = self.rows.iter().filter_map(|row| row.iter().rposition(|&x| x >= floor)).max();
        self.truncate(last.map_or(0, |last| self.first + last / self.width + 1));
        let start = self.rows.iter().filter_map(|row| row.iter().position(|&x| x >= floor)).min();
        let dropped = start.unwrap_or(0) / self.width;
        if dropped > 0 {
            self.rows.iter_mut().for_each(|row| drop(row.drain(..dropped * self.width)));
            self.first += dropped;
        }
    }

    pub fn row_sums(&self) -> Vec<f64> {
        self.rows.iter().map(|row| row.iter().sum()).collect()
    }

    /// Σ weight(k) × the block of the count k.
    pub fn sum(&self, weight: impl Fn(usize) -> f64) -> Matrix {
        let mut sum = Matrix::zeros(self.rows.len(), self.width);
        for (i, row) in self.rows.iter().enumerate() {
            for (count, entries) in (self.first..).zip(row.chunks(self.width)) {
                entries.iter().enumerate().for_each(|(j, x)| sum[(i, j)] += weight(count) * x);
            }
        }
        sum
    }

    /// `factor` × each block.
    pub fn premultiplied(&self, factor: &Matrix) -> Self {
        let mut result = Self::zeros(factor.nrows(), self.width, self.first..self.end());
        for (i, row) in result.rows.iter_mut().enumerate() {
            for (j, source) in self.rows.iter().enumerate() {
                add_scaled(row, factor[(i, j)], source);
            }
        }
        result
    }
}
