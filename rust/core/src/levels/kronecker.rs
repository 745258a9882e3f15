//! Products with A ⊗ I and I ⊗ B for sparse A and B, which are never formed.

use faer::{MatMut, MatRef};

use crate::linalg::{Matrix, Sparse};

#[inline]
pub(super) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(sum, x)| *sum += factor * x);
}

/// `target += row (A ⊗ I)`.
pub(super) fn add_mixed(row: &[f64], a: &Sparse, target: &mut [f64]) {
    let size = row.len() / a.nrows();
    for (i, j, value) in a.triplets() {
        add_scaled(&mut target[j * size..][..size], value, &row[i * size..][..size]);
    }
}

/// `target += (A ⊗ I) X`.
pub(super) fn add_mixed_rows(mut target: MatMut<f64>, a: &Sparse, x: MatRef<f64>) {
    let size = x.nrows() / a.ncols();
    for (i, j, value) in a.triplets() {
        let rows = target.as_mut().subrows_mut(i * size, size);
        faer::zip!(rows, x.subrows(j * size, size))
            .for_each(|faer::unzip!(sum, x)| *sum += value * x);
    }
}

/// `X (I ⊗ B)`.
pub(super) fn times_blocks(x: &Matrix, b: &Sparse) -> Matrix {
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
pub(super) fn blocks_times(b: &Sparse, x: &Matrix) -> Matrix {
    times_blocks(&x.transpose().to_owned(), &b.transpose()).transpose().to_owned()
}

/// `target += A ⊗ B`, for A as a list of (row, column, value).
pub(super) fn add_kronecker(
    mut target: MatMut<f64>,
    a: impl Iterator<Item = (usize, usize, f64)>,
    b: &Sparse,
) {
    for (i, j, outer) in a {
        for (k, l, inner) in b.triplets() {
            target[(i * b.nrows() + k, j * b.ncols() + l)] += outer * inner;
        }
    }
}

/// `target += A ⊗ I`, with an identity of this size.
pub(super) fn add_spread(mut target: MatMut<f64>, a: &Sparse, size: usize) {
    for (i, j, value) in a.triplets() {
        (0..size).for_each(|k| target[(i * size + k, j * size + k)] += value);
    }
}

pub(super) fn identity(order: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..order).map(|i| (i, i, 1.0))
}
