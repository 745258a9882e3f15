//! Linear systems along one queue's [`Basis`], solved in time linear in its size, as for a
//! tridiagonal system.
//!
//! With poles tₖ and sₖ = √(1 − tₖ²), the shift A = `down`/ω is a cascade of filters:
//!
//! ```text
//! (A x)ₖ  = tₖ xₖ + sₖ gₖ,    gₖ₋₁ = sₖ xₖ − tₖ gₖ,    and g₋₁ = p(0);
//! (Aᵀx)ₖ = tₖ xₖ + sₖ fₖ,    fₖ₊₁ = sₖ xₖ − tₖ fₖ.
//! ```
//!
//! For (M + μ `busy` − λ `up` − μ Q `down`) x = r, put p = λ/ω and q = μωQ, and let Fₖ collect p fₖ
//! and the term in p(0). Going up, Fₖ = Pₖ gₖ₋₁ + Rₖ with P₀ = μ, and xₖ = uₖ + Xₖ gₖ, where
//!
//! ```text
//! Nₖ = M + μ − tₖ (p + q) − sₖ² Pₖ        Wₖ = sₖ (p − tₖ Pₖ)
//! Xₖ = Nₖ⁻¹ sₖ (q − tₖ Pₖ)                Pₖ₊₁ = Wₖ Xₖ + tₖ² Pₖ
//! uₖ = Nₖ⁻¹ (rₖ + sₖ Rₖ)                  Rₖ₊₁ = Wₖ uₖ − tₖ Rₖ
//! ```
//!
//! Going down then gives each gₖ and xₖ.

use sojourn_linalg::{Matrix, add_scaled, inverse, product, times_column};
use sojourn_numerics::error::Result;

use super::basis::{Station, combine};

/// Solves the scalar case, M = `leave`, λ = `feed` and Q = 1, in place. `gains` is scratch space
/// for the Xₖ.
pub fn solve_line(station: Station, leave: f64, feed: f64, x: &mut [f64], gains: &mut [f64]) {
    let Station { basis, rate: mu } = station;
    let (p, q) = (feed / basis.omega, mu * basis.omega);
    let (mut slope, mut offset) = (mu, 0.0);
    for (k, (t, s)) in basis.stages().enumerate() {
        let pivot = 1.0 / (leave - t * p + t * (mu * t - q) + s * s * (mu - slope));
        let w = s * (p - t * slope);
        gains[k] = pivot * s * (q - t * slope);
        x[k] = pivot * (x[k] + s * offset);
        (slope, offset) = (w * gains[k] + t * t * slope, w * x[k] - t * offset);
    }
    let mut g = 0.0;
    for (k, (t, s)) in basis.stages().enumerate().rev() {
        x[k] += gains[k] * g;
        g = s * x[k] - t * g;
    }
}

/// The solver for the block case, with λ = 1: each xₖ is a law of a second queue, on which M and Q
/// act.
pub struct BlockLine<'a> {
    station: Station<'a>,
    /// Nₖ⁻¹, Wₖ and Xₖ.
    steps: Vec<[Matrix; 3]>,
}

impl<'a> BlockLine<'a> {
    pub fn new(station: Station<'a>, m: &Matrix, on_service: &Matrix) -> Result<Self> {
        let Station { basis, rate: mu } = station;
        let one = &Matrix::identity(m.nrows(), m.nrows());
        let (p, q) = (1.0 / basis.omega, &combine(&[(mu * basis.omega, on_service)]));
        let mut slope = combine(&[(mu, one)]);
        let mut steps = Vec::with_capacity(basis.size());
        for (t, s) in basis.stages() {
            let short = &combine(&[(mu, one), (-1.0, &slope)]);
            let pivot =
                inverse(combine(&[(1.0, m), (t * (mu * t - p), one), (-t, q), (s * s, short)]))?;
            let w = combine(&[(s * p, one), (-s * t, &slope)]);
            let gain = product(pivot.as_ref(), combine(&[(s, q), (-s * t, &slope)]).as_ref());
            slope = combine(&[(1.0, &product(w.as_ref(), gain.as_ref())), (t * t, &slope)]);
            steps.push([pivot, w, gain]);
        }
        Ok(Self { station, steps })
    }

    pub fn solve(&self, x: &mut [f64]) {
        let width = x.len() / self.steps.len();
        let stages = || self.station.basis.stages().zip(&self.steps);
        let mut offset = vec![0.0; width];
        for (x, ((t, s), [pivot, w, _])) in x.chunks_mut(width).zip(stages()) {
            add_scaled(x, s, &offset);
            x.copy_from_slice(&times_column(pivot, x));
            carry(&mut offset, (t, 1.0), &times_column(w, x));
        }
        let mut g = vec![0.0; width];
        for (x, (stage, [_, _, gain])) in x.chunks_mut(width).zip(stages()).rev() {
            add_scaled(x, 1.0, &times_column(gain, &g));
            carry(&mut g, stage, x);
        }
    }
}

/// Passes `x` through one filter of the cascade: g ← s x − t g.
pub fn carry(g: &mut [f64], (t, s): (f64, f64), x: &[f64]) {
    for (g, x) in g.iter_mut().zip(x) {
        *g = s * x - t * *g;
    }
}

/// Adds one customer to each of the laws in `laws`, and adds the result to `target`.
pub fn add_joined(station: Station, target: &mut [f64], laws: &[f64]) {
    let (basis, scale) = (station.basis, 1.0 / station.basis.omega);
    for (target, law) in target.chunks_mut(basis.size()).zip(laws.chunks(basis.size())) {
        let mut f = 0.0;
        for ((sum, x), (t, s)) in target.iter_mut().zip(law).zip(basis.stages()) {
            *sum += scale * (t * x + s * f);
            f = s * x - t * f;
        }
    }
}
