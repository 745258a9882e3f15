//! The tails as sums of powers of the roots: T_r(j) = Σ_k β_{r,k} σ_k^j.
//!
//! Any such sum obeys the recursion if β_{r+1,k} = β_{r,k} A_r(σ_k)/σ_k^jump. The N conditions
//! T_r(j) = 1 for −jump < j ≤ 0 then fix the weights. With one law they are a Vandermonde system,
//! whose solution is β_k = σ_k^{N−1} Π_{l≠k} (1 − σ_l)/(σ_k − σ_l).
//!
//! T is the chance that a random walk reaches the boundary, so conditions that hold to within ε
//! leave a relative error of at most ε at every j. That makes the error measurable afterwards.

use std::f64::consts::TAU;

use sojourn_linalg::{Lu, Matrix};
use sojourn_numerics::error::Result;
use sojourn_numerics::{C64, interrupt};

use super::roots::{Equation, Root, exp_m1};
use super::{Backlog, Mode, Solution};

/// The largest dense system for the weights.
const MAX_DEGREE: usize = 4000;

/// The weights averaged over the period, with what the error estimate needs.
struct Weights {
    modes: Vec<Mode>,
    means: Vec<f64>,
    /// How closely the boundary conditions hold.
    defect: f64,
}

/// The solution by the roots, or `None` if their weights cannot be had.
pub(super) fn solve(equation: &Equation, roots: &[Root]) -> Result<Option<Solution>> {
    let weights = if equation.cycle.order().len() == 1 {
        Some(by_products(roots, equation.degree())?)
    } else {
        by_elimination(equation, roots)?
    };
    let Some(Weights { modes, means, defect }) = weights else { return Ok(None) };

    let rounding = 4.0 * f64::EPSILON * equation.degree() as f64;
    let (mut busy_error, mut mean_error) = (0.0, 0.0);
    for (mode, root) in modes.iter().zip(roots) {
        let doubt = rounding + 2.0 * root.uncertainty;
        busy_error += mode.tail(1.0).norm() * doubt;
        mean_error += mode.mean().norm() * (doubt + 2.0 * root.uncertainty / exp_m1(mode.w).norm());
    }
    let backlog = Backlog::from_modes(modes);
    let error = defect + busy_error / backlog.busy() + mean_error / backlog.mean().max(0.0);
    Ok(error.is_finite().then(|| Solution { backlog, means, error, roots: Vec::new() }))
}

fn by_products(roots: &[Root], degree: usize) -> Result<Weights> {
    // Differences of roots are taken between the values 1 − σ where those are the smaller.
    let mut all = Vec::with_capacity(degree);
    for root in roots {
        let (z, rest) = (root.w.exp(), -exp_m1(root.w));
        all.push((z, rest));
        if !root.real {
            all.push((z.conj(), rest.conj()));
        }
    }
    let mut modes = Vec::with_capacity(roots.len());
    let mut k = 0;
    for root in roots {
        interrupt::check()?;
        let (z, rest) = all[k];
        let (mut weight, mut exponent) = (C64::ONE, 0);
        for (_, &(other, other_rest)) in all.iter().enumerate().filter(|&(l, _)| l != k) {
            let difference = if z.re > 0.5 { other_rest - rest } else { z - other };
            weight *= other_rest * (z / difference);
            if !(1e-100..1e100).contains(&weight.l1_norm()) {
                let (_, shift) = libm::frexp(weight.l1_norm());
                weight *= libm::ldexp(1.0, -shift);
                exponent += shift;
            }
        }
        let copies: u8 = if root.real { 1 } else { 2 };
        modes.push(Mode { w: root.w, weight: weight * libm::ldexp(copies.into(), exponent) });
        k += usize::from(copies);
    }
    // Moving σ_l moves every other weight through its factor 1 − σ_l.
    let moved: f64 = roots.iter().map(|root| 4.0 * root.uncertainty / exp_m1(root.w).norm()).sum();
    let size: f64 = modes.iter().map(|mode| mode.weight.norm()).sum();
    let total: f64 = modes.iter().map(|mode| mode.weight.re).sum();
    let means = vec![modes.iter().map(|mode| mode.mean().re).sum()];
    Ok(Weights { modes, means, defect: (total - 1.0).abs() + moved * size })
}

fn by_elimination(equation: &Equation, roots: &[Root]) -> Result<Option<Weights>> {
    let (n, jump) = (equation.degree(), equation.jump);
    if n > MAX_DEGREE {
        return Ok(None);
    }
    let mut shapes = Vec::with_capacity(roots.len());
    for root in roots {
        interrupt::check()?;
        shapes.push(shape(equation, root));
    }
    // One real unknown for a real root, and two for a conjugate pair.
    let mut columns = Vec::with_capacity(n);
    for (k, root) in roots.iter().enumerate() {
        columns.push((k, C64::ONE));
        if !root.real {
            columns.push((k, C64::I));
        }
    }
    let system = Matrix::from_fn(n, n, |row, column| {
        let (k, unit) = columns[column];
        (unit * shapes[k][row]).re
    });
    let Ok(unknowns) = Lu::new(system).solve_column(&vec![1.0; n]) else { return Ok(None) };
    let mut weights = vec![C64::ZERO; roots.len()];
    for (column, &(k, unit)) in columns.iter().enumerate() {
        weights[k] += unit * unknowns[column];
    }

    let period = n / jump;
    let (mut values, mut doubts) = (vec![0.0; n], vec![0.0; n]);
    let mut means = vec![0.0; period];
    let mut modes = Vec::with_capacity(roots.len());
    for ((root, shape), &weight) in roots.iter().zip(&shapes).zip(&weights) {
        for (row, entry) in shape.iter().enumerate() {
            values[row] += (weight * entry).re;
            doubts[row] += (weight * entry).l1_norm() * (root.residual + 4.0 * f64::EPSILON);
        }
        let unit_mean = Mode { w: root.w, weight }.mean();
        for (mean, entry) in means.iter_mut().zip(shape.iter().step_by(jump)) {
            *mean += (unit_mean * entry).re;
        }
        let average = shape.iter().step_by(jump).sum::<C64>() / period as f64;
        modes.push(Mode { w: root.w, weight: weight * average });
    }
    means.iter_mut().for_each(|mean| *mean = mean.max(0.0));
    let defect = values.iter().zip(&doubts).map(|(value, doubt)| (value - 1.0).abs() + doubt);
    Ok(Some(Weights { modes, means, defect: defect.fold(0.0, f64::max) }))
}

/// One root's term in each boundary condition, up to a factor that keeps the largest at 1.
fn shape(equation: &Equation, root: &Root) -> Vec<C64> {
    let transforms = equation.transforms(root.w);
    let mut logs = Vec::with_capacity(equation.degree());
    let mut log = C64::ZERO;
    for &law in equation.cycle.order() {
        logs.extend((0..equation.jump).map(|i| log - i as f64 * root.w));
        log += transforms[law].value - equation.jump as f64 * root.w;
        log.im %= TAU;
    }
    let largest = logs.iter().map(|log| log.re).fold(f64::MIN, f64::max);
    logs.iter().map(|log| (log - largest).exp()).collect()
}
