//! Sums over many atoms: their transform along a line, and their expected excess.
//!
//! An inversion wants the transform at s, s + d, s + 2d, …. Each exponential then follows from the
//! last by one product, in vector lanes. With e₁(z) = eᶻ − 1 and e₂(z) = eᶻ − 1 − z,
//!
//! ```text
//! e₁(z + δ) = e₁(z) + e₁(δ) + e₁(z) e₁(δ),      e₂(z + δ) = e₂(z) + e₂(δ) + e₁(z) e₁(δ),
//! ```
//!
//! so the remainders of short times do not cancel either.

use std::sync::OnceLock;

use sojourn_numerics::error::Result;
use sojourn_numerics::special::exp_remainder;
use sojourn_numerics::vector::vectorized;
use sojourn_numerics::{C64, interrupt};

use crate::condensed::condense;

const LANES: usize = 8;
/// The number of atoms that advance together: few enough to stay in the L1 cache.
const BLOCK: usize = 256;
/// Fewer atoms or points than this are summed one by one.
const FEW: usize = 8;
/// The logarithm of a term that is left out, since its products would be subnormal.
const NEGLIGIBLE: f64 = -690.0;
/// With fewer atoms than this, condensing them would not pay.
const MANY: usize = 512;
/// A stretch of atoms is condensed for exponentials whose exponent changes by at most this over it.
const TURN: f64 = 14.0;
const LEVELS: usize = 20;

type Rule = (Vec<f64>, Vec<f64>);

/// Points in rising order, and their masses.
#[derive(Debug)]
pub struct Atoms {
    pub points: Vec<f64>,
    pub probs: Vec<f64>,
    /// Condensed copies of the atoms. At level k, a stretch is at most (the greatest point) / 2ᵏ
    /// wide.
    condensed: [OnceLock<Rule>; LEVELS],
    /// For each point, the mass from it on and the expected excess over it.
    beyond: OnceLock<Vec<[f64; 2]>>,
}

impl Atoms {
    pub fn new(mut points: Vec<f64>, mut probs: Vec<f64>) -> Self {
        if !points.is_sorted() {
            let mut atoms: Vec<_> = points.into_iter().zip(probs).collect();
            atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
            (points, probs) = atoms.into_iter().unzip();
        }
        Self { points, probs, condensed: Default::default(), beyond: OnceLock::new() }
    }

    /// Points and masses with the same mean of e^(−sx), for any |s| up to `modulus`.
    fn rule(&self, modulus: f64) -> (&[f64], &[f64]) {
        let Self { points, probs, .. } = self;
        let greatest = points.last().copied().unwrap_or(0.0);
        let level = (greatest * modulus / TURN).log2().ceil() as usize;
        if points.len() < MANY || level >= LEVELS {
            return (points, probs);
        }
        let width = greatest / f64::from(1 << level);
        let (points, probs) = self.condensed[level].get_or_init(|| condense(points, probs, width));
        (points, probs)
    }

    /// Points and masses with the same Poisson counts at this rate.
    pub fn resolving(&self, rate: f64) -> impl Iterator<Item = (f64, f64)> {
        let (points, probs) = self.rule(8.0 * rate);
        points.iter().copied().zip(probs.iter().copied())
    }

    pub(crate) fn remainder(&self, s: C64, order: usize) -> C64 {
        let (points, probs) = self.rule(s.norm());
        points.iter().zip(probs).map(|(x, p)| p * exp_remainder(-s * x, order)).sum()
    }

    /// `remainder` at each of many points.
    pub(crate) fn remainders(&self, s: &[C64], order: usize) -> Result<Vec<C64>> {
        let mut values = Vec::with_capacity(s.len());
        while values.len() < s.len() {
            interrupt::check()?;
            let rest = &s[values.len()..];
            if let Some(line) = evenly_spaced(rest, self.points.len()) {
                let (points, probs) = self.rule(line[0].norm().max(line[line.len() - 1].norm()));
                values.extend(along(points, probs, line, order)?);
            } else {
                values.push(self.remainder(rest[0], order));
            }
        }
        Ok(values)
    }

    /// E (X − x)⁺ at each of the `levels` x, as sums of positive terms.
    pub(crate) fn stop_losses(&self, levels: &[f64]) -> Vec<f64> {
        let points = &self.points;
        let beyond = self.beyond.get_or_init(|| {
            let mut table = vec![[0.0; 2]; points.len() + 1];
            for i in (0..points.len()).rev() {
                let [mass, excess] = table[i + 1];
                let gap = points.get(i + 1).map_or(0.0, |next| next - points[i]);
                table[i] = [mass + self.probs[i], excess + mass * gap];
            }
            table
        });
        let mut i: usize = 0;
        let at = |&level: &f64| {
            // Levels often come in order, and each is then near the last.
            let (low, high) = (i.saturating_sub(8), (i + 8).min(points.len()));
            let is_near = low < high && points[low] <= level && level < points[high - 1];
            let range = if is_near { low..high } else { 0..points.len() };
            i = range.start + points[range].partition_point(|&x| x <= level);
            points.get(i).map_or(0.0, |point| beyond[i][1] + beyond[i][0] * (point - level))
        };
        levels.iter().map(at).collect()
    }
}

/// The leading points of `s`, if they rise evenly along a vertical line and the recurrence would
/// pay.
fn evenly_spaced(s: &[C64], atoms: usize) -> Option<&[C64]> {
    let is_even = |three: &[C64]| {
        let bend = (three[2].im - three[1].im) - (three[1].im - three[0].im);
        three.iter().all(|point| point.re == s[0].re) && bend.abs() < 2e-15 * three[2].im
    };
    let length = if atoms < FEW { 0 } else { 2 + s.windows(3).take_while(|s| is_even(s)).count() };
    (length >= FEW).then(|| &s[..length])
}

fn along(points: &[f64], probs: &[f64], s: &[C64], order: usize) -> Result<Vec<C64>> {
    let spacing = (s[s.len() - 1] - s[0]) / (s.len() - 1) as f64;
    let (mut short, mut long) = (Vec::new(), Vec::new());
    // These hold Σ p e₂(z) and Σ p e₂(δ) over the short atoms, and the mass and mean of the long
    // ones.
    let (mut second, mut second_step, mut mass, mut mean) = (C64::ZERO, C64::ZERO, 0.0, 0.0);
    for (&x, &p) in points.iter().zip(probs) {
        let (z, delta) = (-s[0] * x, -spacing * x);
        if order > 0 && z.l1_norm() < 1.0 {
            let (start, step) = (exp_remainder(z, 2), exp_remainder(delta, 2));
            (second, second_step) = (second + p * start, second_step + p * step);
            let step = if delta.im.abs() < 1.0 { step + delta } else { exp_remainder(delta, 1) };
            short.push([p * (start + z), step, p * step]);
        } else {
            (mass, mean) = (mass + p, mean + p * x);
            if z.re > NEGLIGIBLE {
                long.push([p * z.exp(), exp_remainder(delta, 1), C64::ZERO]);
            }
        }
    }
    let (short, long) = (advance(&short, s.len())?, advance(&long, s.len())?);
    let value = |k: usize| match order {
        0 => long[k][0],
        1 => long[k][0] - mass + short[k][0],
        _ => {
            let next = second + (second_step + short[k][1]);
            long[k][0] - mass + s[k] * mean + std::mem::replace(&mut second, next)
        }
    };
    Ok((0..s.len()).map(value).collect())
}

/// Σ v and Σ v w over the `terms` [v, w, c], before each of `count` steps v ← v + v w + c.
fn advance(terms: &[[C64; 3]], count: usize) -> Result<Vec<[C64; 2]>> {
    let mut sums = vec![[C64::ZERO; 2]; count];
    for block in terms.chunks(BLOCK) {
        interrupt::check()?;
        let mut groups = vec![[[0.0; LANES]; 6]; block.len().div_ceil(LANES)];
        for (i, term) in block.iter().enumerate() {
            for (row, part) in
                groups[i / LANES].iter_mut().zip(term.iter().flat_map(|z| [z.re, z.im]))
            {
                row[i % LANES] = part;
            }
        }
        vectorized(
            #[inline(always)]
            || {
                for sum in &mut sums {
                    let [a, b, c, d] = step(&mut groups).map(|lanes| lanes.iter().sum::<f64>());
                    *sum = [sum[0] + C64::new(a, b), sum[1] + C64::new(c, d)];
                }
            },
        );
    }
    Ok(sums)
}

#[inline(always)]
fn step(groups: &mut [[[f64; LANES]; 6]]) -> [[f64; LANES]; 4] {
    let mut sums = [[0.0; LANES]; 4];
    for [v_re, v_im, w_re, w_im, c_re, c_im] in groups {
        for i in 0..LANES {
            let re = v_re[i] * w_re[i] - v_im[i] * w_im[i];
            let im = v_re[i] * w_im[i] + v_im[i] * w_re[i];
            sums[0][i] += v_re[i];
            sums[1][i] += v_im[i];
            sums[2][i] += re;
            sums[3][i] += im;
            v_re[i] += re + c_re[i];
            v_im[i] += im + c_im[i];
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    fn atoms() -> (Vec<f64>, Vec<f64>) {
        (0..601).map(|i| (f64::from(i * 37 % 601).powi(3) * 1e-7, 1.0 / 601.0)).unzip()
    }

    #[test]
    fn the_recurrence_on_condensed_atoms_agrees_with_one_exponential_for_each_term() {
        let (points, probs) = atoms();
        let law = Atoms::new(points.clone(), probs.clone());
        for (t, order) in [0.01, 3.0, 1e9].into_iter().flat_map(|t| [(t, 0), (t, 1), (t, 2)]) {
            let line = |k: i32| C64::new(11.5, std::f64::consts::PI * f64::from(k)) / t - 1e-10;
            let s: Vec<_> = (0..48).chain([5, 3]).chain(384..768).map(line).collect();
            assert_eq!(evenly_spaced(&s, points.len()).map(<[_]>::len), Some(48));
            for (found, &s) in law.remainders(&s, order).unwrap().iter().zip(&s) {
                let term = |(x, p): (&f64, &f64)| p * exp_remainder(-s * x, order);
                let wanted: C64 = points.iter().zip(&probs).map(term).sum();
                assert!((found / wanted - 1.0).norm() < 1e-11, "{t} {order} {s}");
            }
        }
    }

    #[test]
    fn stop_losses_are_the_mean_excess() {
        let ((points, probs), levels) = (atoms(), [0.0, 1e-7, 2.5, 21.59, 30.0]);
        for (found, level) in
            Atoms::new(points.clone(), probs).stop_losses(&levels).iter().zip(levels)
        {
            let wanted: f64 = points.iter().map(|x| (x - level).max(0.0) / 601.0).sum();
            assert!((found - wanted).abs() <= 1e-13 * wanted, "{level}");
        }
    }
}
