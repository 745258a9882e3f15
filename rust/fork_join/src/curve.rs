//! A tail P(X > t) that is a Chebyshev series on each of some panels, and the sum of two such
//! times.

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;
use sojourn_numerics::special::gauss_legendre;

/// A tail that is continuous from 0 on, and taken as 0 past the last edge.
pub struct Curve {
    edges: Vec<f64>,
    /// The coefficients, panel by panel.
    series: Vec<f64>,
    terms: usize,
}

impl Curve {
    pub fn new(edges: Vec<f64>, series: Vec<f64>) -> Self {
        Self { terms: series.len() / (edges.len() - 1), edges, series }
    }

    /// The panel that holds `t`; one past the last, beyond the end.
    fn panel(&self, t: f64) -> usize {
        self.edges.partition_point(|&edge| edge <= t).max(1) - 1
    }

    /// The tail and the density at `t`, by Clenshaw's recurrence and its derivative.
    fn within(&self, panel: usize, t: f64) -> (f64, f64) {
        let Some(&[low, high]) = self.edges.get(panel..panel + 2) else { return (0.0, 0.0) };
        let u = (2.0 * (t - low) / (high - low) - 1.0).clamp(-1.0, 1.0);
        let series = &self.series[panel * self.terms..][..self.terms];
        let (mut b, mut slope) = ((0.0, 0.0), (0.0, 0.0));
        for c in series[1..].iter().rev() {
            slope = (2.0 * (b.0 + u * slope.0) - slope.1, slope.0);
            b = (c - b.1 + 2.0 * u * b.0, b.0);
        }
        (series[0] - b.1 + u * b.0, -2.0 * (b.0 + u * slope.0 - slope.1) / (high - low))
    }

    pub fn at(&self, t: f64) -> (f64, f64) {
        self.within(self.panel(t), t)
    }

    /// P(X + Y > t) at each time, for an independent Y with the tail `other`.
    pub fn plus(&self, other: &Self, times: &[f64]) -> Result<Vec<f64>> {
        let (nodes, weights) = gauss_legendre(self.terms * 2 / 3);
        let tail = |&t: &f64| {
            interrupt::check()?;
            let mirrored = self.edges.iter().rev().map(|edge| t - edge);
            let mut cuts: Vec<f64> = other.edges.iter().copied().chain(mirrored).collect();
            cuts.retain(|cut| (0.0..=t).contains(cut));
            cuts.sort_by(f64::total_cmp);
            let mut sum = other.at(t).0 + (1.0 - other.at(0.0).0) * self.at(t).0;
            for ends in cuts.windows(2) {
                let (middle, half) = ((ends[0] + ends[1]) / 2.0, (ends[1] - ends[0]) / 2.0);
                let (own, others) = (self.panel(t - middle), other.panel(ends[0]));
                if own + 1 == self.edges.len() || others + 1 == other.edges.len() {
                    continue;
                }
                for (u, weight) in nodes.iter().zip(&weights) {
                    let y = middle + half * u;
                    sum += half * weight * self.within(own, t - y).0 * other.within(others, y).1;
                }
            }
            Ok(sum)
        };
        times.iter().map(tail).collect()
    }
}
