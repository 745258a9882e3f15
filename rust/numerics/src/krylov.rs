//! Fixed points of an affine map, x = M x + b, by restarted GMRES (Saad and Schultz).

use crate::error::Result;
use crate::interrupt;
use crate::slices::{add_scaled, dot};

/// The d that solves d − M d = `residual`.
///
/// Takes at most `steps` products with M, and stops once the norm of what is left is below
/// `target`.
pub fn correction(
    mut apply: impl FnMut(&[f64]) -> Vec<f64>,
    residual: &[f64],
    steps: usize,
    target: f64,
) -> Result<Vec<f64>> {
    let size = norm(residual);
    let mut basis = Vec::new();
    let mut next = residual.to_vec();
    let mut length = size;
    // The Hessenberg matrix by columns, made triangular by the rotations as it grows.
    let mut columns: Vec<Vec<f64>> = Vec::new();
    let mut rotations: Vec<(f64, f64)> = Vec::new();
    let mut right = vec![size];
    while basis.len() < steps && length > 0.0 && right[basis.len()].abs() > target {
        interrupt::check()?;
        next.iter_mut().for_each(|x| *x /= length);
        let mut image = apply(&next);
        image.iter_mut().zip(&next).for_each(|(mapped, x)| *mapped = x - *mapped);
        basis.push(next);
        let mut column = Vec::with_capacity(basis.len());
        for vector in &basis {
            let overlap = dot(vector, &image);
            add_scaled(&mut image, -overlap, vector);
            column.push(overlap);
        }
        length = norm(&image);
        for (i, &(cos, sin)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cos * column[i] + sin * column[i + 1], cos * column[i + 1] - sin * column[i]);
        }
        let last = columns.len();
        let diagonal = column[last].hypot(length);
        if diagonal == 0.0 {
            break;
        }
        let (cos, sin) = (column[last] / diagonal, length / diagonal);
        column[last] = diagonal;
        right.push(-sin * right[last]);
        right[last] *= cos;
        rotations.push((cos, sin));
        columns.push(column);
        next = image;
    }
    let mut solution = vec![0.0; residual.len()];
    for (i, column) in columns.iter().enumerate().rev() {
        let coefficient = right[i] / column[i];
        add_scaled(&mut right[..i], -coefficient, column);
        add_scaled(&mut solution, coefficient, &basis[i]);
    }
    Ok(solution)
}

pub fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}
