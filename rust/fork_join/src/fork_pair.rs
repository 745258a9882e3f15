//! Two exponential branches in closed form, at a cost that does not depend on the load.
//!
//! Rates are λ = 1, μ₁ and μ₂; π(i, j) is the law of the two queues and Π its generating function.
//! With S = λ + μ₁ + μ₂, let v₁ ≤ λ < v₂ < v₃ be the roots of v (S − v)² = 4 λ μ₁ μ₂, and
//! U(p) = √(1 − v₁/p). Flatto and Hahn ("Two parallel queues created by arrivals with two demands
//! I") give the edge of the law, for either order of the rates:
//!
//! ```text
//! h₁(p) = Π(μ₁/p, 0) ∝ (U(p) + U(μ₁)) / ((U(p) + U(μ₂)) (U(p) − sign(μ₂ − μ₁) U(λ)))
//! ```
//!
//! Its cut (0, v₁) and its pole λ make π(i, 0) a mixture of the sequences (v/μ₁)^i.
//!
//! At fixed xy the kernel of the balance equations is quadratic, so the generating function of
//! min(i, j) is a sum of two residues. Its only singularity is a cut, and by the distributional
//! form of Little's law the first sibling's response time is a mixture of exponentials of rate
//! w − λ, v₂ < w < v₃. With p the complex root of p² − (S − w) p + λ μ₁ μ₂ / w, the mixing
//! density is
//!
//! ```text
//! |p|² Re[h₁(p)/(μ₁ − p) + h₂(p)/(μ₂ − p)] / (π λ √((w − v₁)(w − v₂)(v₃ − w) / w))
//! ```

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::special::gauss_legendre;
use sojourn_numerics::{C64, interrupt, roots};

/// The most complex numbers that one call for the joint law may store, and may compute.
const MAX_HELD: usize = 40_000_000;
const MAX_COMPUTED: usize = 1_000_000_000;

/// A mixture of exponential laws.
#[derive(Default)]
pub struct Exponentials {
    pub weights: Vec<f64>,
    pub rates: Vec<f64>,
}

impl FromIterator<(f64, f64)> for Exponentials {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(terms: I) -> Self {
        let (weights, rates) = terms.into_iter().unzip();
        Self { weights, rates }
    }
}

/// One term of π(i, 0) = Σ weight (v/μ₁)^i.
struct Term {
    weight: f64,
    v: f64,
    /// λ − v, which a subtraction would lose in heavy traffic.
    slack: f64,
}

/// h(p) = scale (U + own) / ((U + other)(U − pole)).
struct Edge {
    scale: f64,
    own: f64,
    other: f64,
    pole: f64,
    /// 1 − pole², that is v₁/λ.
    v1: f64,
}

impl Edge {
    /// h where U(p) = `u` and 1 − λ/p = `excess`.
    fn at(&self, u: C64, excess: C64) -> C64 {
        let from_pole =
            if self.pole > 0.0 { self.v1 * excess / (u + self.pole) } else { u - self.pole };
        self.scale * (u + self.own) / ((u + self.other) * from_pole)
    }
}

pub struct Pair {
    mu: [f64; 2],
    v1: f64,
    /// λ − v₁.
    slack: f64,
}

impl Pair {
    pub fn new(mu: [f64; 2]) -> Result<Self> {
        super::check_stable(&mu)?;
        let sum = mu[0] + mu[1];
        let spare = (mu[0] - 1.0) + (mu[1] - 1.0);
        // The cubic in λ − v, over (μ₁ + μ₂)²: only its constant term is negative.
        let (skew, linear) = (((mu[0] - mu[1]) / sum).powi(2), spare / sum);
        let cubic = |e: f64| e * (linear + e / sum * (2.0 + (e - 1.0) / sum)) - skew;
        let slack = roots::solve(cubic, 0.0, 2.0)?;
        let v1 = 4.0 * (mu[0] / (sum + slack)) * (mu[1] / (sum + slack));
        Ok(Self { mu, v1, slack })
    }

    /// U(μ) for branch `k`.
    fn root_at(&self, k: usize) -> f64 {
        ((self.mu[k] - 1.0 + self.slack) / self.mu[k]).sqrt()
    }

    /// The edge on which branch `k` alone is busy, scaled so that the other is an M/M/1 queue.
    fn edge(&self, k: usize) -> Edge {
        let (mu, other_mu) = (self.mu[k], self.mu[1 - k]);
        let pole = self.slack.sqrt().copysign(other_mu - mu);
        let (own, other) = (self.root_at(k), self.root_at(1 - k));
        let edge = Edge { scale: 1.0, own, other, pole, v1: self.v1 };
        let total = edge.at(own.into(), ((mu - 1.0) / mu).into()).re;
        Edge { scale: (other_mu - 1.0) / other_mu / total, ..edge }
    }

    fn edge_terms(&self, k: usize) -> Vec<Term> {
        let Edge { scale, own, other, pole, v1 } = self.edge(k);
        let finest = own.min(other).min(if pole == 0.0 { 1.0 } else { pole.abs() });
        // Along the cut v = v₁ cos² ψ and U = i tan ψ.
        let mut terms: Vec<Term> = graded_rule(finest)
            .map(|(psi, step)| {
                let u = C64::new(0.0, psi.tan());
                let h = scale * (u + own) / ((u + other) * (u - pole));
                let (v, slack) = (v1 * psi.cos().powi(2), self.slack + v1 * psi.sin().powi(2));
                Term { weight: -h.im * u.im * step / FRAC_PI_2, v, slack }
            })
            .collect();
        if pole > 0.0 {
            let weight = 2.0 * pole * scale * (pole + own) / ((pole + other) * v1);
            terms.push(Term { weight, v: 1.0, slack: 0.0 });
        }
        terms
    }

    /// The response time of the sibling that finishes first.
    pub fn first_response(&self) -> Exponentials {
        let ([mu1, mu2], v1) = (self.mu, self.v1);
        let spare = [mu1 - 1.0, mu2 - 1.0];
        // Each difference of roots comes from a product, since they crowd in light and heavy
        // traffic.
        let width = (v1 * (4.0 * (1.0 + mu1 + mu2) - 3.0 * v1)).sqrt();
        let past = [0, 1].map(|k| {
            let to_v3 = 1.0 + self.mu[1 - k] + (width - v1) / 2.0;
            self.mu[k] / (spare[k] + self.slack) * spare[1 - k] * (spare[1 - k] / to_v3)
        });
        let slowest = spare[0] + past[0];
        let (r1, r2) = (v1.sqrt(), (1.0 + slowest).sqrt());
        let p_past_v1 = r1 * (slowest + self.slack) / (2.0 * (r1 + r2));
        let edges = [self.edge(0), self.edge(1)];

        // Along the cut w = v₂ + (v₃ − v₂) sin² ψ.
        let term = |(psi, step): (f64, f64)| {
            let along = width * psi.sin().powi(2);
            let rate = slowest + along;
            let stretch = ((1.0 + rate) / (rate + self.slack)).sqrt();
            let height = width * (2.0 * psi).sin() / (4.0 * stretch);
            let shifted = C64::new(p_past_v1 - along / 2.0, height);
            let p = shifted + v1;
            let (u, excess) = ((shifted / p).sqrt(), (shifted - self.slack) / p);
            let part = |k: usize| {
                let to_mu = C64::new((spare[k] + past[1 - k] + along) / 2.0, -height);
                (edges[k].at(u, excess) / to_mu).re
            };
            (p.norm_sqr() * (part(0) + part(1)) * stretch * step / FRAC_PI_2, rate)
        };
        graded_rule((past[0].min(past[1]) / width).sqrt()).map(term).collect()
    }

    /// The time from the first sibling's finish to the other's.
    ///
    /// The other then needs d services with probability μ₁ P(i − j = d) / λ, and crossings of the
    /// level d give μ₁ P(i − j = d + 1) = μ₂ (P(i − j = d) − π(d, 0)).
    pub fn join_wait(&self) -> Exponentials {
        let side = |k: usize| {
            self.edge_terms(k).into_iter().map(move |Term { weight, v, slack }| {
                let gaps = self.mu.map(|mu| mu - 1.0 + slack);
                (weight * v * (self.mu[0] / gaps[0]) * (self.mu[1] / gaps[1]), gaps[k])
            })
        };
        side(0).chain(side(1)).collect()
    }

    /// π(i, j) at each of `states`, to about 1e-16 in absolute terms.
    pub fn joint(&self, states: &[(usize, usize)]) -> Result<Vec<f64>> {
        let mut columns: Vec<usize> = states.iter().map(|state| state.1).collect();
        columns.sort_unstable();
        columns.dedup();
        let (Some(&last), Some(longest)) = (columns.last(), states.iter().map(|s| s.0).max())
        else {
            return Ok(Vec::new());
        };
        // Enough points on the unit circle for the aliased terms to vanish.
        let points = (40.0 / self.mu[0].ln()).max(longest as f64 + 2.0).min(1e15);
        let points = (points as usize).next_power_of_two();
        let half = points / 2 + 1;
        if half.saturating_mul(columns.len()) > MAX_HELD
            || half.saturating_mul(last + 1) > MAX_COMPUTED
        {
            return Err(Error::TooLarge(format!(
                "the joint distribution at {} lengths of the second queue, up to {last}, is too \
                 large a table at these loads; ask for fewer or shorter ones at a time",
                columns.len()
            )));
        }

        let mut spectra = self.column_transforms(&columns, points)?;
        let inverse = sojourn_fft::inverse(points);
        let mut tables = Vec::with_capacity(columns.len());
        while let Some(mut spectrum) = spectra.pop() {
            (spectrum[0].im, spectrum[half - 1].im) = (0.0, 0.0);
            let mut table = inverse.make_output_vec();
            inverse.process(&mut spectrum, &mut table).expect("the lengths match");
            tables.push(table);
        }
        tables.reverse();
        let column = |j: usize| &tables[columns.partition_point(|&c| c < j)];
        Ok(states.iter().map(|&(i, j)| (column(j)[i] / points as f64).max(0.0)).collect())
    }

    /// Rⱼ(x) = Σᵢ π(i, j) xⁱ for each j of `columns`, on half the unit circle.
    ///
    /// Balance gives −λx Rⱼ₋₁ + (λ + μ₂ + f) Rⱼ − μ₂ Rⱼ₊₁ = f π(0, j), with f = μ₁ (1 − 1/x). It
    /// splits into a stable sweep down and a stable sweep up.
    fn column_transforms(&self, columns: &[usize], points: usize) -> Result<Vec<Vec<C64>>> {
        let ([mu1, mu2], last) = (self.mu, columns[columns.len() - 1]);
        let mut beyond: Vec<(f64, f64)> =
            self.edge_terms(1).iter().map(|term| (term.weight, term.v / mu2)).collect();
        let mut idle = vec![0.0; last + 1];
        for (weight, ratio) in &mut beyond {
            for value in &mut idle {
                *value += *weight;
                *weight = if *weight > 1e-200 { *weight * *ratio } else { 0.0 };
            }
        }
        let edge = self.edge(0);
        let mut spectra = vec![Vec::with_capacity(points / 2 + 1); columns.len()];
        let mut carried = vec![C64::ZERO; last + 2];
        for step in 0..=points / 2 {
            interrupt::check()?;
            let angle = -TAU * step as f64 / points as f64;
            let gap = C64::new(2.0 * (angle / 2.0).sin().powi(2), -angle.sin());
            let (x, f) = (1.0 - gap, mu1 * gap.conj());
            let middle = 1.0 + mu2 + f;
            let large = middle * (1.0 + (1.0 - 4.0 * mu2 * x / middle / middle).sqrt()) / 2.0;
            let (small, shrink) = (x / large, mu2 / large);
            let tail = beyond.iter().map(|(weight, ratio)| weight / (large - mu2 * ratio));
            carried[last + 1] = f * tail.sum::<C64>();
            let source = f / large;
            for j in (1..=last).rev() {
                carried[j] = source * idle[j] + shrink * carried[j + 1];
            }
            let excess = (mu1 - 1.0 + gap) / mu1;
            carried[0] = edge.at((self.slack + self.v1 * excess).sqrt(), excess);
            for j in 1..=last {
                carried[j] = carried[j] + small * carried[j - 1];
            }
            for (spectrum, &j) in spectra.iter_mut().zip(columns) {
                spectrum.push(carried[j]);
            }
        }
        Ok(spectra)
    }
}

/// Nodes and weights on (0, π/2), for an integrand that varies on the scale `finest` near 0.
///
/// The panels halve until well past that scale, because the far tail draws on the very end.
fn graded_rule(finest: f64) -> impl Iterator<Item = (f64, f64)> {
    let panels = (16.0 * PI / finest.clamp(1e-18, 1.0)).log2().ceil() as i32;
    let (nodes, weights) = gauss_legendre(12);
    let mut rule = Vec::new();
    for panel in 0..panels {
        let high = FRAC_PI_2 * 0.5_f64.powi(panel);
        let half = if panel + 1 == panels { high / 2.0 } else { high / 4.0 };
        rule.extend(nodes.iter().zip(&weights).map(|(u, w)| (high - half + half * u, half * w)));
    }
    rule.into_iter()
}
