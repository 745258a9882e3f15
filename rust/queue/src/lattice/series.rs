//! Power series on a lattice, by FFT.
//!
//! A series Σ cₖ zᵏ is evaluated on a circle of radius e^tilt. A small circle keeps the terms past
//! the FFT's length from wrapping round; a large one lets a fast-falling series keep its digits.

use std::sync::Arc;

use sojourn_fft::{ComplexToReal, RealToComplex};
use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

/// What wraps round is damped by e to the minus this.
const DAMPING: f64 = 28.0;

pub struct Circle {
    pub len: usize,
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
}

fn failed(_: sojourn_fft::FftError) -> Error {
    Error::Convergence("a transform on the lattice is not finite".into())
}

/// c e^exponent, where the factor alone may overflow.
pub fn tilted(c: f64, exponent: f64) -> f64 {
    if exponent < 700.0 { c * exponent.exp() } else { (c.abs().ln() + exponent).exp().copysign(c) }
}

impl Circle {
    pub fn new(len: usize) -> Self {
        Self { len, forward: sojourn_fft::forward(len), inverse: sojourn_fft::inverse(len) }
    }

    /// The series times e^−`shift`, at z = e^(tilt − 2πij/len) for j = 0 … len/2.
    pub fn values(&self, series: &[f64], tilt: f64, shift: f64) -> Result<Vec<C64>> {
        interrupt::check()?;
        let mut padded = vec![0.0; self.len];
        for (k, (entry, &c)) in padded.iter_mut().zip(series).enumerate() {
            *entry = tilted(c, tilt * k as f64 - shift);
        }
        let mut values = self.forward.make_output_vec();
        self.forward.process(&mut padded, &mut values).map_err(failed)?;
        Ok(values)
    }

    /// The first `count` terms of the series with these values.
    pub fn series(&self, mut values: Vec<C64>, tilt: f64, count: usize) -> Result<Vec<f64>> {
        interrupt::check()?;
        (values[0].im, values[self.len / 2].im) = (0.0, 0.0);
        let mut series = self.inverse.make_output_vec();
        self.inverse.process(&mut values, &mut series).map_err(failed)?;
        let term = |k: usize| tilted(series[k] / self.len as f64, -tilt * k as f64);
        Ok((0..count).map(term).collect())
    }
}

/// P(W > k) for k < `count`, where W is a sum of ladder heights: each has probability `heights[k]`
/// of being k and `far` of being past those, and the rest ends the sum. `decay` is the tail's rate.
pub fn compound_tail(heights: &[f64], far: f64, decay: f64, count: usize) -> Result<Vec<f64>> {
    let mut tails = vec![far; heights.len()];
    for k in (1..heights.len()).rev() {
        tails[k - 1] = tails[k] + heights[k];
    }
    let circle = Circle::new((4 * count).next_power_of_two());
    let tilt = decay - DAMPING / circle.len as f64;
    let mut values = circle.values(&tails[..count], tilt, 0.0)?;
    for (value, height) in values.iter_mut().zip(circle.values(&heights[..count], tilt, 0.0)?) {
        *value /= 1.0 - height;
    }
    circle.series(values, tilt, count)
}

/// E f(Tₙ) and E f(E + Tₙ) for n < `count`, where Tₙ is the sum of n `gaps`, E has the masses
/// `lead`, and each f is zero past its values.
pub fn after_gaps(
    f: &[f64],
    g: &[f64],
    gaps: &[f64],
    lead: &[f64],
    count: usize,
) -> Result<[Vec<f64>; 2]> {
    let circle = Circle::new((4 * f.len()).next_power_of_two());
    let damping = DAMPING / circle.len as f64;
    let (gap, lead) = (circle.values(gaps, -damping, 0.0)?, circle.values(lead, -damping, 0.0)?);
    let (f, g) = (circle.values(f, damping, 0.0)?, circle.values(g, damping, 0.0)?);

    // Parseval's sum, in which each further gap multiplies a term by the gap's transform.
    let term = |j: usize| {
        let weight = if j.is_multiple_of(circle.len / 2) { 1.0 } else { 2.0 } / circle.len as f64;
        (gap[j], weight * f[j].conj(), weight * g[j].conj() * lead[j])
    };
    let mut terms: Vec<_> = (0..gap.len()).map(term).collect();
    let negligible = 1e-22 * terms[0].1.l1_norm().min(terms[0].2.l1_norm());
    let mut sums = [Vec::new(), Vec::new()];
    for _ in 0..count {
        interrupt::check()?;
        let (mut first, mut second) = (0.0, 0.0);
        terms.retain_mut(|(gap, f, g)| {
            (first, second) = (first + f.re, second + g.re);
            (*f, *g) = (*f * *gap, *g * *gap);
            f.l1_norm() + g.l1_norm() > negligible
        });
        sums[0].push(first);
        sums[1].push(second);
    }
    Ok(sums)
}
