//! A density that is a polynomial on each of its panels.
//!
//! On a panel, x = centre + half·u and the density in u is Σ cₙ Pₙ(u), with Legendre's polynomials.
//! A slow exponential is integrated by the Gauss rule. A fast one is integrated exactly, by
//! ∫ Pₙ(u) e^(−zu) du = 2 (−1)ⁿ iₙ(z) with the modified spherical Bessel functions (Filon's
//! method), so that a transform costs the same at any frequency.

use std::sync::LazyLock;

use sojourn_numerics::C64;
use sojourn_numerics::special::{exp_remainder, gauss_legendre, legendre};

/// The number of Gauss nodes on each panel.
pub const NODES: usize = 16;

/// The number of terms in the Taylor series that stands for all the panels with |s| x ≤ 2.
const TERMS: usize = 26;

static RULE: LazyLock<(Vec<f64>, Vec<f64>)> = LazyLock::new(|| gauss_legendre(NODES));

#[derive(Clone, Debug)]
struct Panel {
    centre: f64,
    half: f64,
    masses: [f64; NODES],
    coefficients: [f64; NODES],
    /// The Legendre coefficients of x times the density.
    weighted: [f64; NODES],
    /// Σ mass (x / right edge)ᵏ / k!, over this panel and all before it.
    series: [f64; TERMS],
}

#[derive(Clone, Debug)]
pub struct Density {
    panels: Vec<Panel>,
}

impl Density {
    /// Panel i is [`lows[i]`, `highs[i]`]; `masses` holds weight × density at each panel's nodes.
    pub fn new(lows: &[f64], highs: &[f64], masses: &[f64]) -> Self {
        let panel = |((low, high), masses): ((&f64, &f64), &[f64; NODES])| {
            let (centre, half) = ((low + high) / 2.0, (high - low) / 2.0);
            let (mut coefficients, mut weighted) = ([0.0; NODES], [0.0; NODES]);
            for (u, mass) in RULE.0.iter().zip(masses) {
                for (n, p) in legendre(*u).take(NODES).enumerate() {
                    coefficients[n] += (n as f64 + 0.5) * mass * p;
                    weighted[n] += (n as f64 + 0.5) * mass * p * (centre + half * u);
                }
            }
            Panel { centre, half, masses: *masses, coefficients, weighted, series: [0.0; TERMS] }
        };
        Self::of(lows.iter().zip(highs).zip(masses.as_chunks().0).map(panel).collect())
    }

    /// Sorts the panels, and accumulates their series.
    fn of(mut panels: Vec<Panel>) -> Self {
        panels.sort_by(|a, b| a.right().total_cmp(&b.right()));
        let (mut series, mut edge) = ([0.0; TERMS], 0.0);
        for panel in &mut panels {
            let right = panel.right().max(f64::MIN_POSITIVE);
            let mut shrink = 1.0;
            for term in &mut series {
                *term *= shrink;
                shrink *= edge / right;
            }
            for (x, mut term) in panel.nodes() {
                for (k, sum) in series.iter_mut().enumerate() {
                    *sum += term;
                    term *= x / right / (k + 1) as f64;
                }
            }
            (panel.series, edge) = (series, right);
        }
        Self { panels }
    }

    /// Gauss nodes and their masses: a rule for the mean of any smooth function.
    pub fn nodes(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.panels.iter().flat_map(Panel::nodes)
    }

    /// The least point of the support.
    pub fn start(&self) -> f64 {
        self.panels.iter().map(|panel| panel.centre - panel.half).fold(f64::INFINITY, f64::min)
    }

    /// The density of X − `by`.
    pub fn shifted(&self, by: f64) -> Self {
        let shift = |panel: &Panel| Panel {
            centre: panel.centre - by,
            weighted: std::array::from_fn(|n| panel.weighted[n] - by * panel.coefficients[n]),
            ..*panel
        };
        Self::of(self.panels.iter().map(shift).collect())
    }

    pub(super) fn remainder(&self, s: C64, order: usize) -> C64 {
        let modulus = s.norm();
        let on_panel = |panel: &Panel| -> C64 {
            if panel.is_slow(s, modulus) {
                return panel.nodes().map(|(x, mass)| mass * exp_remainder(-s * x, order)).sum();
            }
            let series = [C64::from(2.0 * panel.coefficients[0]), -2.0 * s * panel.weighted[0]];
            panel.filon(&panel.coefficients, s) - series[..order].iter().sum::<C64>()
        };
        let (near, far) =
            self.panels.split_at(self.panels.partition_point(|p| modulus * p.right() <= 2.0));
        let head = near.last().map_or(C64::ZERO, |panel| {
            let z = -s * panel.right();
            let sum =
                panel.series[order..].iter().rev().fold(C64::ZERO, |sum, term| sum * z + term);
            sum * z.powu(order as u32)
        });
        head + far.iter().map(on_panel).sum::<C64>()
    }

    pub(super) fn lst_derivative(&self, s: C64) -> C64 {
        let modulus = s.norm();
        let on_panel = |panel: &Panel| -> C64 {
            if panel.is_slow(s, modulus) {
                return panel.nodes().map(|(x, mass)| mass * x * exp_remainder(-s * x, 0)).sum();
            }
            panel.filon(&panel.weighted, s)
        };
        -self.panels.iter().map(on_panel).sum::<C64>()
    }

    /// E (X − x)⁺ at each of the `levels` x.
    pub(super) fn stop_losses(&self, levels: &[f64]) -> Vec<f64> {
        // For each panel: the mass of all later panels, and their expected excess over its right
        // edge.
        let mut beyond = vec![[0.0; 2]; self.panels.len()];
        for (i, [panel, next]) in self.panels.windows(2).map(|p| [&p[0], &p[1]]).enumerate().rev() {
            let ([mass, excess], edge) = (beyond[i + 1], panel.right());
            let (own, tilt) = (2.0 * next.coefficients[0], next.coefficients[1] / 1.5);
            let inside = own * (next.centre - edge) + tilt * next.half;
            beyond[i] = [mass + own, excess + mass * (next.right() - edge) + inside];
        }
        let at = |&level: &f64| {
            let i = self.panels.partition_point(|panel| panel.right() <= level);
            self.panels.get(i).map_or(0.0, |panel| {
                let from = ((level - panel.centre) / panel.half).clamp(-1.0, 1.0);
                let inside = panel.nodes_between(from, 1.0).map(|(x, mass)| mass * (x - level));
                inside.sum::<f64>() + beyond[i][1] + beyond[i][0] * (panel.right() - level)
            })
        };
        levels.iter().map(at).collect()
    }

    /// Calls `f` with the points and masses of a rule over [`low`, `high`], split at the `cuts`.
    pub fn visit(&self, low: f64, high: f64, cuts: &[f64], mut f: impl FnMut(f64, f64)) {
        for panel in &self.panels {
            let place = |x: f64| ((x - panel.centre) / panel.half).clamp(-1.0, 1.0);
            let (from, to) = (place(low), place(high));
            if panel.is_sliver() {
                let inside = low < panel.centre && panel.centre <= high;
                panel.nodes().filter(|_| inside).for_each(|(x, mass)| f(x, mass));
                continue;
            }
            if from >= to {
                continue;
            }
            let mut ends: Vec<f64> =
                cuts.iter().map(|&x| place(x)).filter(|&u| from < u && u < to).collect();
            if ends.is_empty() && (from, to) == (-1.0, 1.0) {
                panel.nodes().for_each(|(x, mass)| f(x, mass));
                continue;
            }
            ends.extend([from, to]);
            ends.sort_by(f64::total_cmp);
            ends.windows(2)
                .flat_map(|u| panel.nodes_between(u[0], u[1]))
                .for_each(|(x, mass)| f(x, mass));
        }
    }

    /// Like `visit`, over [0, `end`], for a function that is linear between the multiples of
    /// `step`.
    pub fn visit_cells(&self, step: f64, end: f64, mut f: impl FnMut(f64, f64)) {
        let (nodes, weights) = gauss_legendre(3);
        for panel in self.panels.iter().filter(|panel| panel.centre - panel.half <= end) {
            let (low, high) = (panel.centre - panel.half, (panel.centre + panel.half).min(end));
            if panel.is_sliver() {
                panel.nodes().filter(|_| panel.centre <= end).for_each(|(x, mass)| f(x, mass));
                continue;
            }
            let powers = panel.powers();
            for cell in (low / step) as usize..(high / step).ceil() as usize {
                let place = |x: f64| (x.clamp(low, high) - panel.centre) / panel.half;
                let (from, to) = (place(cell as f64 * step), place((cell + 1) as f64 * step));
                if to - from > 0.02 {
                    panel.nodes_between(from, to).for_each(|(x, mass)| f(x, mass));
                    continue;
                }
                let half = (to - from) / 2.0;
                let u: [f64; 3] = std::array::from_fn(|i| from + half * (1.0 + nodes[i]));
                (0..3).for_each(|i| {
                    f(
                        panel.centre + panel.half * u[i],
                        half * weights[i] * polynomial(&powers, u[i]),
                    )
                });
            }
        }
    }

    /// The density of X − `level`, where that is positive.
    pub fn excess(&self, level: f64) -> Self {
        let (mut lows, mut highs, mut masses) = (Vec::new(), Vec::new(), Vec::new());
        for panel in self.panels.iter().filter(|panel| panel.centre + panel.half > level) {
            let from = ((level - panel.centre) / panel.half).max(-1.0);
            lows.push((panel.centre - panel.half - level).max(0.0));
            highs.push(panel.centre + panel.half - level);
            masses.extend(panel.nodes_between(from, 1.0).map(|(_, mass)| mass));
        }
        Self::new(&lows, &highs, &masses)
    }

    /// The density on `count` equal panels that has, on each, the same first moments as the
    /// `masses` at 0, `step`, 2 `step`, …: it has their transform at low frequencies.
    pub fn smoothing(masses: &[f64], step: f64, count: usize) -> Self {
        let half = step * (masses.len() - 1) as f64 / (2 * count) as f64;
        let mut moments = vec![[0.0; NODES]; count];
        for (k, mass) in masses.iter().enumerate() {
            let place = k as f64 * step / half;
            let i = (place as usize / 2).min(count - 1);
            moments[i]
                .iter_mut()
                .zip(legendre(place - (2 * i + 1) as f64))
                .for_each(|(sum, p)| *sum += mass * p);
        }
        let at_nodes = |moments: &[f64; NODES]| -> [f64; NODES] {
            let density = |u: f64| -> f64 {
                (0..)
                    .zip(moments)
                    .zip(legendre(u))
                    .map(|((n, m), p)| (f64::from(n) + 0.5) * m * p)
                    .sum()
            };
            std::array::from_fn(|i| RULE.1[i] * density(RULE.0[i]))
        };
        let edges: Vec<f64> = (0..=count).map(|i| 2.0 * half * i as f64).collect();
        Self::new(
            &edges[..count],
            &edges[1..],
            &moments.iter().flat_map(at_nodes).collect::<Vec<_>>(),
        )
    }

    /// The arguments from which [`Density::new`] rebuilds this density.
    pub fn arguments(&self) -> [Vec<f64>; 3] {
        let edges =
            |side: f64| self.panels.iter().map(|panel| panel.centre + side * panel.half).collect();
        [edges(-1.0), edges(1.0), self.panels.iter().flat_map(|panel| panel.masses).collect()]
    }

    /// Points and masses close enough to integrate Poisson probabilities of mean up to `reach`.
    pub fn resolving(&self, rate: f64, reach: f64) -> Vec<(f64, f64)> {
        let mut atoms = Vec::new();
        for panel in &self.panels {
            let mut low = -1.0;
            while low < 1.0 {
                let mean = rate * (panel.centre + panel.half * low);
                let width = 2.0 * (mean.max(0.0) + 1.0).sqrt() / (rate * panel.half);
                let high = if mean >= reach { 1.0 } else { (low + width).min(1.0) };
                atoms.extend(panel.nodes_between(low, high));
                low = high;
            }
        }
        atoms
    }
}

/// Evaluates a polynomial by Estrin's scheme, whose products do not wait on each other.
#[inline(always)]
fn polynomial(c: &[f64; NODES], u: f64) -> f64 {
    let (u2, u4) = (u * u, u * u * (u * u));
    let four = |k: usize| (c[k] + c[k + 1] * u) + (c[k + 2] + c[k + 3] * u) * u2;
    (four(0) + four(4) * u4) + (four(8) + four(12) * u4) * (u4 * u4)
}

impl Panel {
    fn right(&self) -> f64 {
        self.centre + self.half
    }

    /// Whether the panel is so narrow that rounding would move its edges, as happens beside a pole.
    fn is_sliver(&self) -> bool {
        self.half < 1e-9 * self.centre
    }

    fn nodes(&self) -> impl Iterator<Item = (f64, f64)> {
        RULE.0.iter().zip(self.masses).map(|(u, mass)| (self.centre + self.half * u, mass))
    }

    /// The density at several values of u at once, by Clenshaw's recurrence.
    fn density(&self, u: &[f64; NODES]) -> [f64; NODES] {
        let (mut later, mut now) = ([0.0; NODES], [0.0; NODES]);
        for (n, c) in self.coefficients.iter().enumerate().map(|(n, c)| (n as f64, c)).rev() {
            let (rise, fall) = ((2.0 * n + 1.0) / (n + 1.0), (n + 1.0) / (n + 2.0));
            let next = std::array::from_fn(|i| c + rise * u[i] * now[i] - fall * later[i]);
            (later, now) = (now, next);
        }
        now
    }

    /// The density's coefficients in powers of u.
    fn powers(&self) -> [f64; NODES] {
        let (mut before, mut now, mut sum) = ([0.0; NODES], [0.0; NODES], [0.0; NODES]);
        now[0] = 1.0;
        for (n, c) in self.coefficients.iter().enumerate().map(|(n, c)| (n as f64, c)) {
            sum.iter_mut().zip(now).for_each(|(sum, p)| *sum += c * p);
            let raised = |i: usize| if i > 0 { now[i - 1] } else { 0.0 };
            let next =
                std::array::from_fn(|i| ((2.0 * n + 1.0) * raised(i) - n * before[i]) / (n + 1.0));
            (before, now) = (now, next);
        }
        sum
    }

    /// The Gauss rule on a part of the panel, between two values of u.
    fn nodes_between(&self, low: f64, high: f64) -> impl Iterator<Item = (f64, f64)> {
        let (centre, half) = ((low + high) / 2.0, (high - low) / 2.0);
        let (nodes, weights) = &*RULE;
        let u = std::array::from_fn(|i| centre + half * nodes[i]);
        let density = self.density(&u);
        (0..NODES).map(move |i| (self.centre + self.half * u[i], half * weights[i] * density[i]))
    }

    fn underflows(&self, s: C64) -> bool {
        s.re * (self.centre - self.half) > 746.0
    }

    fn is_slow(&self, s: C64, modulus: f64) -> bool {
        modulus * self.half <= 8.0 && !self.underflows(s)
    }

    /// ∫ Σ cₙ Pₙ(u) e^(−sx) du. The upward recurrence is stable enough for |z| > 8.
    fn filon(&self, coefficients: &[f64; NODES], s: C64) -> C64 {
        if self.underflows(s) {
            return C64::ZERO;
        }
        let inverse = (s * self.half).finv();
        let left = (-s * (self.centre - self.half)).exp();
        let right = exp_remainder(-s * (self.centre + self.half), 0);
        let (mut before, mut now) = (-(left + right) * inverse, (left - right) * inverse);
        let mut sum = C64::ZERO;
        for (n, c) in coefficients.iter().enumerate() {
            sum += c * now;
            (before, now) = (now, before + (2 * n + 1) as f64 * inverse * now);
        }
        sum
    }
}
