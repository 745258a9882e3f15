//! Sparse matrices, compressed by rows.

use super::Matrix;

#[derive(Clone, Debug)]
pub struct Sparse {
    ncols: usize,
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Sparse {
    /// Builds a matrix from (row, column, value) in any order. Repeated places add up, and zeros
    /// are dropped.
    pub fn from_triplets(
        nrows: usize,
        ncols: usize,
        mut entries: Vec<(usize, usize, f64)>,
    ) -> Self {
        entries.retain(|entry| entry.2 != 0.0);
        entries.sort_by_key(|&(i, j, _)| (i, j));
        let mut starts = vec![0; nrows + 1];
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for run in entries.chunk_by(|x, y| (x.0, x.1) == (y.0, y.1)) {
            starts[run[0].0 + 1] += 1;
            columns.push(run[0].1 as u32);
            values.push(run.iter().map(|entry| entry.2).sum());
        }
        for i in 0..nrows {
            starts[i + 1] += starts[i];
        }
        Self { ncols, starts, columns, values }
    }

    pub fn from_dense(a: &Matrix) -> Self {
        let places = (0..a.nrows()).flat_map(|i| (0..a.ncols()).map(move |j| (i, j, a[(i, j)])));
        Self::from_triplets(a.nrows(), a.ncols(), places.filter(|entry| entry.2 != 0.0).collect())
    }

    pub fn to_dense(&self) -> Matrix {
        let mut dense = Matrix::zeros(self.nrows(), self.ncols);
        for (i, j, value) in self.triplets() {
            dense[(i, j)] = value;
        }
        dense
    }

    pub fn nrows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn ncols(&self) -> usize {
        self.ncols
    }

    pub fn nonzeros(&self) -> usize {
        self.values.len()
    }

    /// The (column, value) pairs of one row, by rising column.
    #[inline]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let range = self.starts[i]..self.starts[i + 1];
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&j, &v)| (j as usize, v))
    }

    pub fn triplets(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.nrows()).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// The (column, value) pairs of all rows in turn.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.columns.iter().zip(&self.values).map(|(&j, &value)| (j as usize, value))
    }

    /// The index of entry (i, j) in `entries`, or `None` if it is zero.
    pub(crate) fn place(&self, i: usize, j: usize) -> Option<usize> {
        (self.starts[i]..self.starts[i + 1]).find(|&place| self.columns[place] as usize == j)
    }

    pub(crate) fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    pub fn transpose(&self) -> Self {
        Self::from_triplets(
            self.ncols,
            self.nrows(),
            self.triplets().map(|(i, j, v)| (j, i, v)).collect(),
        )
    }

    pub fn row_sums(&self) -> Vec<f64> {
        (0..self.nrows()).map(|i| self.row(i).map(|(_, value)| value).sum()).collect()
    }

    /// `target += row A`.
    pub fn add_row_times(&self, row: &[f64], target: &mut [f64]) {
        for (i, &x) in row.iter().enumerate().filter(|(_, x)| **x != 0.0) {
            for (j, value) in self.row(i) {
                target[j] += x * value;
            }
        }
    }

    pub fn row_times(&self, row: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; self.ncols];
        self.add_row_times(row, &mut result);
        result
    }

    pub fn times_column(&self, column: &[f64]) -> Vec<f64> {
        (0..self.nrows()).map(|i| self.row(i).map(|(j, value)| value * column[j]).sum()).collect()
    }
}
