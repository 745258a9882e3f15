//! Kronecker products of sparse matrices. Those with an identity are applied, and never formed.

use faer::{MatMut, MatRef};

use crate::{Matrix, Sparse, add_scaled};

/// Row, column and value.
type Entry = (usize, usize, f64);

/// `target += row (A ⊗ I)`.
pub fn add_mixed(row: &[f64], a: &Sparse, target: &mut [f64]) {
    let size = row.len() / a.nrows();
    for (i, j, value) in a.triplets() {
        add_scaled(&mut target[j * size..][..size], value, &row[i * size..][..size]);
    }
}

/// `target += (A ⊗ I) X`.
pub fn add_mixed_rows(mut target: MatMut<f64>, a: &Sparse, x: MatRef<f64>) {
    let size = x.nrows() / a.ncols();
    for (i, j, value) in a.triplets() {
        let rows = target.as_mut().subrows_mut(i * size, size);
        faer::zip!(rows, x.subrows(j * size, size))
            .for_each(|faer::unzip!(sum, x)| *sum += value * x);
    }
}

/// `X (I ⊗ B)`.
pub fn times_blocks(x: &Matrix, b: &Sparse) -> Matrix {
    let blocks = x.ncols() / b.nrows();
    let mut result = Matrix::zeros(x.nrows(), blocks * b.ncols());
    for block in 0..blocks {
        for (i, j, value) in b.triplets() {
            let source = x.col_as_slice(block * b.nrows() + i);
            add_scaled(result.col_as_slice_mut(block * b.ncols() + j), value, source);
        }
    }
    result
}

/// `(I ⊗ B) X`.
pub fn blocks_times(b: &Sparse, x: &Matrix) -> Matrix {
    times_blocks(&x.transpose().to_owned(), &b.transpose()).transpose().to_owned()
}

/// `target += A ⊗ B`, for A as a list of entries.
pub fn add_kronecker(mut target: MatMut<f64>, a: impl Iterator<Item = Entry>, b: &Sparse) {
    entries(a, b).for_each(|(i, j, value)| target[(i, j)] += value);
}

/// `A ⊗ B`.
pub fn kronecker(a: &Sparse, b: &Sparse) -> Sparse {
    let (rows, columns) = (a.nrows() * b.nrows(), a.ncols() * b.ncols());
    Sparse::from_triplets(rows, columns, entries(a.triplets(), b).collect())
}

fn entries(a: impl Iterator<Item = Entry>, b: &Sparse) -> impl Iterator<Item = Entry> {
    a.flat_map(move |(i, j, x)| {
        b.triplets().map(move |(k, l, y)| (i * b.nrows() + k, j * b.ncols() + l, x * y))
    })
}

/// `target += A ⊗ I`, with an identity of this size.
pub fn add_spread(mut target: MatMut<f64>, a: &Sparse, size: usize) {
    for (i, j, value) in a.triplets() {
        (0..size).for_each(|k| target[(i * size + k, j * size + k)] += value);
    }
}

pub fn identity(order: usize) -> impl Iterator<Item = Entry> {
    (0..order).map(|i| (i, i, 1.0))
}

pub fn sparse_identity(order: usize) -> Sparse {
    Sparse::from_triplets(order, order, identity(order).collect())
}
