//! Replaces many atoms by a few that give the same mean of any slowly changing function.
//!
//! The atoms of each short stretch give way to their own Gauss rule: `NODES` points with positive
//! masses, and the same moments up to the order 2 `NODES` − 1.
//!
//! Source: Golub and Welsch, "Calculation of Gauss quadrature rules".

use faer::Side;
use sojourn_linalg::{Matrix, dot};

use crate::NODES;

/// A stretch ends at most this many times as far from zero as it starts, so that short times keep
/// their digits.
const GROWTH: f64 = 16.0;

/// Condenses atoms whose `points` are in rising order, over stretches no wider than `width`.
pub fn condense(points: &[f64], probs: &[f64], width: f64) -> (Vec<f64>, Vec<f64>) {
    let (mut nodes, mut start) = (Vec::new(), 0);
    while let Some(&low) = points.get(start) {
        let high = (low + width).min(GROWTH * low).max(low);
        let end = start + points[start..].partition_point(|&x| x <= high);
        let (x, p) = (&points[start..end], &probs[start..end]);
        let rule = if x.len() > 2 * NODES { gauss_rule(x, p) } else { None };
        nodes.extend(rule.unwrap_or_else(|| x.iter().copied().zip(p.iter().copied()).collect()));
        start = end;
    }
    nodes.into_iter().unzip()
}

/// The Gauss rule of these atoms, by Lanczos's recurrence for their orthonormal polynomials.
fn gauss_rule(points: &[f64], probs: &[f64]) -> Option<Vec<(f64, f64)>> {
    let (low, width) = (points[0], points[points.len() - 1] - points[0]);
    let mass: f64 = probs.iter().sum();
    if width == 0.0 || mass == 0.0 {
        return Some(vec![(low, mass)]);
    }
    let places: Vec<f64> = points.iter().map(|x| (x - low) / width).collect();
    let mut now: Vec<f64> = probs.iter().map(|p| (p / mass).sqrt()).collect();
    let (mut other, mut jacobi) = (vec![0.0; now.len()], Matrix::zeros(NODES, NODES));
    let (mut link, mut order) = (0.0, 0);
    loop {
        for ((other, now), place) in other.iter_mut().zip(&now).zip(&places) {
            *other = place * now - link * *other;
        }
        let centre = dot(&other, &now);
        other.iter_mut().zip(&now).for_each(|(other, now)| *other -= centre * now);
        (jacobi[(order, order)], link) = (centre, dot(&other, &other).sqrt());
        order += 1;
        if order == NODES || link < 1e-9 {
            break;
        }
        jacobi[(order, order - 1)] = link;
        let scale = 1.0 / link;
        other.iter_mut().for_each(|x| *x *= scale);
        std::mem::swap(&mut now, &mut other);
    }
    let eigen = jacobi.submatrix(0, 0, order, order).self_adjoint_eigen(Side::Lower).ok()?;
    let node = |i| (low + width * eigen.S()[i].clamp(0.0, 1.0), mass * eigen.U()[(0, i)].powi(2));
    Some((0..order).map(node).collect())
}
