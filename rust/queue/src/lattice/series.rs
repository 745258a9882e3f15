//! Power series on a lattice, by FFT.
//!
//! A series Σ cₖ zᵏ is evaluated on a circle of radius e^tilt. A small circle keeps the terms past
//! the FFT's length from wrapping round; a large one lets a fast-falling series keep its digits.

use std::f64::consts::TAU;
use std::sync::Arc;

use sojourn_fft::{ComplexToReal, RealToComplex};
use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::special::exp_remainder;
use sojourn_numerics::vector::vectorized;

/// Terms that wrap round the FFT are damped by e^(−`DAMPING`).
const DAMPING: f64 = 28.0;
const LANES: usize = 8;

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

/// Multiplies term k by e^(`tilt` k + `offset`), with one exponential for each block of terms.
pub fn tilt_all(terms: &mut [f64], tilt: f64, offset: f64) {
    let width = ((20.0 / tilt.abs()) as usize).clamp(1, 512);
    let within: Vec<f64> = (0..width).map(|j| (tilt * j as f64).exp()).collect();
    for (start, block) in (0..).step_by(width).zip(terms.chunks_mut(width)) {
        let exponent = tilt * f64::from(start) + offset;
        if exponent.abs() < 680.0 {
            let factor = exponent.exp();
            block.iter_mut().zip(&within).for_each(|(c, within)| *c *= factor * within);
        } else {
            (0..).zip(block).for_each(|(j, c)| *c = tilted(*c, exponent + tilt * f64::from(j)));
        }
    }
}

impl Circle {
    pub fn new(len: usize) -> Self {
        Self { len, forward: sojourn_fft::forward(len), inverse: sojourn_fft::inverse(len) }
    }

    /// The series times e^−`shift`, at z = e^(tilt − 2πij/len) for j = 0 … len/2.
    pub fn values(&self, series: &[f64], tilt: f64, shift: f64) -> Result<Vec<C64>> {
        interrupt::check()?;
        let mut padded = vec![0.0; self.len];
        let count = series.len().min(self.len);
        padded[..count].copy_from_slice(&series[..count]);
        tilt_all(&mut padded[..count], tilt, -shift);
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
        series.truncate(count);
        series.iter_mut().for_each(|term| *term /= self.len as f64);
        tilt_all(&mut series, -tilt, 0.0);
        Ok(series)
    }

    /// 1 − z at the same j on the unit circle, without cancellation.
    pub fn chords(&self) -> impl Iterator<Item = C64> + Clone {
        const BLOCK: usize = 512;
        let angle = TAU / self.len as f64;
        let chord = move |j: usize| -exp_remainder(C64::new(0.0, -angle * j as f64), 1);
        let within: Arc<[C64]> = (0..BLOCK).map(chord).collect();
        let block = move |start: C64| {
            let within = within.clone();
            (0..BLOCK).map(move |j| start + within[j] - start * within[j])
        };
        (0..).step_by(BLOCK).map(chord).flat_map(block)
    }
}

/// P(W > k) for k < `count`, where W is a sum of ladder heights. A height is k with probability
/// `heights[k]`, and past all of those with probability `far`; otherwise the sum ends. `decay` is
/// the tail's rate.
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
        [gap[j], weight * f[j].conj(), weight * g[j].conj() * lead[j]]
    };
    let negligible = 1e-22 * term(0)[1].l1_norm().min(term(0)[2].l1_norm());
    let mut sums = vec![[[0.0; LANES]; 2]; count];
    for start in (0..gap.len()).step_by(LANES * GROUPS) {
        interrupt::check()?;
        let mut block = [[[0.0; LANES]; 6]; GROUPS];
        for (i, j) in (start..gap.len()).take(LANES * GROUPS).enumerate() {
            let parts = term(j).into_iter().flat_map(|z| [z.re, z.im]);
            block[i / LANES].iter_mut().zip(parts).for_each(|(row, part)| row[i % LANES] = part);
        }
        vectorized(
            #[inline(always)]
            || add_powers(&mut block, &mut sums, negligible),
        );
    }
    Ok([0, 1].map(|which| sums.iter().map(|sum| sum[which].iter().sum()).collect()))
}

/// The number of groups of lanes that advance together.
const GROUPS: usize = 8;

/// Adds the real parts of f qⁿ and g qⁿ to `sums[n]`, until all are negligible. A group has the
/// real and imaginary parts of q, f and g.
#[inline(always)]
fn add_powers(block: &mut [[[f64; LANES]; 6]], sums: &mut [[[f64; LANES]; 2]], negligible: f64) {
    for sums in sums.chunks_mut(4) {
        let mut is_alive = false;
        for x in block.iter_mut().flat_map(|group| group[2..].as_flattened_mut()) {
            // Tiny terms are dropped before they can become subnormal.
            let matters = x.abs() > 1e-3 * negligible;
            (*x, is_alive) = (if matters { *x } else { 0.0 }, is_alive | (x.abs() > negligible));
        }
        if !is_alive {
            return;
        }
        for sum in sums {
            let [mut first, mut second] = *sum;
            for group in block.iter_mut() {
                let [q_re, q_im, f_re, f_im, g_re, g_im] = *group;
                for i in 0..LANES {
                    (first[i], second[i]) = (first[i] + f_re[i], second[i] + g_re[i]);
                    group[2][i] = f_re[i] * q_re[i] - f_im[i] * q_im[i];
                    group[3][i] = f_re[i] * q_im[i] + f_im[i] * q_re[i];
                    group[4][i] = g_re[i] * q_re[i] - g_im[i] * q_im[i];
                    group[5][i] = g_re[i] * q_im[i] + g_im[i] * q_re[i];
                }
            }
            *sum = [first, second];
        }
    }
}
