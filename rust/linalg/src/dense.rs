//! Dense matrices on faer, on one thread, and with the check for singularity that faer leaves out.

use faer::MatRef;
use faer::linalg::solvers::{PartialPivLu, Solve};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::{Matrix, dot, product};

pub fn from_rows(rows: usize, columns: usize, entries: &[f64]) -> Matrix {
    Matrix::from_fn(rows, columns, |i, j| entries[i * columns + j])
}

pub fn row_times(row: &[f64], a: &Matrix) -> Vec<f64> {
    (0..a.ncols()).map(|j| dot(row, a.col_as_slice(j))).collect()
}

pub fn times_column(a: &Matrix, column: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; a.nrows()];
    for (j, &x) in column.iter().enumerate() {
        for (sum, entry) in result.iter_mut().zip(a.col_as_slice(j)) {
            *sum += entry * x;
        }
    }
    result
}

pub fn row_sums(a: &Matrix) -> Vec<f64> {
    times_column(a, &vec![1.0; a.ncols()])
}

/// row Aⁿ column, for each whole exponent n.
pub fn power_terms(row: &[f64], a: &Matrix, column: &[f64], exponents: &[f64]) -> Result<Vec<f64>> {
    let mut order: Vec<usize> = (0..exponents.len()).collect();
    order.sort_by(|&i, &j| exponents[i].total_cmp(&exponents[j]));
    let (mut squares, mut terms) = (vec![a.clone()], vec![0.0; exponents.len()]);
    let (mut row, mut reached) = (row.to_vec(), 0.0);
    for i in order {
        while reached < exponents[i] && row.iter().any(|&x| x != 0.0) {
            interrupt::check()?;
            // A squaring costs as much as some n/8 steps, so it must save that many.
            let left = exponents[i] - reached;
            let widest = squares.len() - 1;
            if left >= (2.0 + row.len() as f64 / 4.0) * (widest as f64).exp2()
                && squares[widest].norm_max() > 0.0
            {
                squares.push(product(squares[widest].as_ref(), squares[widest].as_ref()));
                continue;
            }
            let digit = (left.log2() as usize).min(widest);
            row = row_times(&row, &squares[digit]);
            reached += (digit as f64).exp2();
        }
        terms[i] = dot(&row, column);
    }
    Ok(terms)
}

/// An LU factorisation whose solutions are checked by their residuals.
pub struct Lu {
    matrix: Matrix,
    factors: PartialPivLu<f64>,
}

impl Lu {
    #[inline(never)]
    pub fn new(matrix: Matrix) -> Self {
        Self { factors: matrix.partial_piv_lu(), matrix }
    }

    /// Solves A X = B for X.
    #[inline(never)]
    pub fn solve(&self, b: MatRef<f64>) -> Result<Matrix> {
        checked(self.matrix.as_ref(), self.factors.solve(b), b)
    }

    /// Solves X A = B for X.
    #[inline(never)]
    pub fn solve_left(&self, b: MatRef<f64>) -> Result<Matrix> {
        let x = self.factors.solve_transpose(b.transpose());
        Ok(checked(self.matrix.transpose(), x, b.transpose())?.transpose().to_owned())
    }

    pub fn solve_column(&self, b: &[f64]) -> Result<Vec<f64>> {
        let x = self.solve(MatRef::from_column_major_slice(b, b.len(), 1))?;
        Ok(x.col_as_slice(0).to_vec())
    }

    pub fn solve_row(&self, b: &[f64]) -> Result<Vec<f64>> {
        let x = self.solve_left(MatRef::from_row_major_slice(b, 1, b.len()))?;
        Ok((0..b.len()).map(|j| x[(0, j)]).collect())
    }
}

/// Tests A X = B on one mixture of the columns, which costs n² and not n³.
fn checked(a: MatRef<f64>, x: Matrix, b: MatRef<f64>) -> Result<Matrix> {
    let mix = Matrix::from_fn(b.ncols(), 1, |i, _| 1.0 + (i as f64).sin() / 2.0);
    let found = product(a, product(x.as_ref(), mix.as_ref()).as_ref());
    let wanted = product(b, mix.as_ref());
    let allowed = 1e-6 * b.norm_max() * b.ncols() as f64;
    if (0..b.nrows()).all(|i| (found[(i, 0)] - wanted[(i, 0)]).abs() <= allowed) {
        Ok(x)
    } else {
        Err(Error::Convergence("a linear system is singular to working precision".into()))
    }
}

pub fn inverse(a: Matrix) -> Result<Matrix> {
    let identity = Matrix::identity(a.nrows(), a.nrows());
    Lu::new(a).solve(identity.as_ref())
}
