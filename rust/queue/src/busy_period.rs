//! The equation of the busy period of M/G/1: x = s + Σ λ (1 − B(x)), for Re s ≥ 0.
//!
//! A delay with the transform V(s) has the transform V(x) once all the work that arrives during it
//! is done too. The right side contracts by the load ρ, so its steps always converge. A secant step
//! is tried first, and is kept if it does better.

use sojourn_laws::Law;
use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};

const MOST_STEPS: usize = 2000;
const RTOL: f64 = 1e-14;

#[derive(Clone, Copy)]
struct Point {
    x: C64,
    /// x minus the right side of the equation.
    residual: C64,
}

/// The root x for each `s`. `streams` has the rate and the law of each stream of work, and `idle`
/// is 1 − ρ.
pub fn roots(streams: &[(f64, &Law)], idle: f64, s: &[C64]) -> Result<Vec<C64>> {
    let evaluate = |xs: Vec<C64>, which: &[usize]| -> Result<Vec<Point>> {
        let each = xs.iter().zip(which);
        let mut points: Vec<_> =
            each.map(|(&x, &i)| Point { x, residual: idle * x - s[i] }).collect();
        for (rate, law) in streams {
            let remainders = law.remainders(&xs, 2)?;
            points.iter_mut().zip(remainders).for_each(|(point, r)| point.residual += rate * r);
        }
        Ok(points)
    };
    let mut open: Vec<usize> = (0..s.len()).collect();
    let mut best = evaluate(s.to_vec(), &open)?;
    let mut other: Vec<Option<Point>> = vec![None; s.len()];
    for _ in 0..MOST_STEPS {
        open.retain(|&i| best[i].residual.norm() > RTOL * (s[i].norm() + idle * best[i].x.norm()));
        if open.is_empty() {
            return Ok(best.into_iter().map(|point| point.x).collect());
        }
        let step = |&i: &usize| {
            let Point { x, residual } = best[i];
            let secant =
                other[i].map(|last| x - residual * (x - last.x) / (residual - last.residual));
            other[i] =
                other[i].filter(|_| secant.is_some_and(|x| x.is_finite() && x.re >= s[i].re));
            secant.filter(|_| other[i].is_some()).unwrap_or(x - residual)
        };
        let tried = evaluate(open.iter().map(step).collect(), &open)?;
        for (&i, point) in open.iter().zip(tried) {
            if point.residual.norm() < best[i].residual.norm() {
                other[i] = Some(std::mem::replace(&mut best[i], point));
            } else if other[i].take().is_none() {
                // Not even a plain contraction step gains, so the residual is rounding error.
                best[i].residual = C64::ZERO;
            }
        }
    }
    Err(Error::Convergence(format!("a busy period's root did not settle in {MOST_STEPS} steps")))
}
