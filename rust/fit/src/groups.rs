//! Data reduced to narrow groups on a logarithmic scale.
//!
//! An Erlang log-density is linear in x and ln x, so a group enters the likelihood through its mass
//! and its means of those two. The only loss is that its members share one assignment to branches.
//! An EM step then costs the same for a thousand samples and for ten million.

use sojourn_numerics::error::{Error, Result};

const MOST_GROUPS: f64 = 1024.0;

/// Groups in increasing order, in units of the data's mean.
pub struct Groups {
    /// The mass of each group, times the emphasis w(x).
    pub(super) mass: Vec<f64>,
    pub(super) x: Vec<f64>,
    pub(super) ln_x: Vec<f64>,
    /// The coefficients of the emphasis w(x) = w₀ + w₁x + w₂x², whose mean over the data is 1.
    pub(super) emphasis: [f64; 3],
    pub(super) mean: f64,
}

impl Groups {
    /// Groups sorted positive `values`, finely enough for Erlang laws of up to `phases` phases.
    ///
    /// Without `masses` the values weigh the same. The emphasis gives equal weight to the law and
    /// to its versions biased by x, …, x^`powers`, which are where its higher moments come from.
    pub fn new(
        values: &[f64],
        masses: Option<&[f64]>,
        powers: usize,
        phases: usize,
    ) -> Result<Self> {
        let ordered = values.is_sorted() && masses.is_none_or(|m| m.len() == values.len());
        let (low, high) = match values {
            [low, .., high] | [low @ high] if ordered && *low > 0.0 && high.is_finite() => {
                (low, high)
            }
            _ => return Err(Error::Input("a fit needs sorted, positive, finite values".into())),
        };
        let mass_of = |i: usize| masses.map_or(1.0, |m| m[i]);
        let sum = |f: &dyn Fn(f64) -> f64| -> f64 {
            values.iter().enumerate().map(|(i, &x)| mass_of(i) * f(x)).sum()
        };
        let total = sum(&|_| 1.0);
        let mean = sum(&|x| x) / total;
        let mut emphasis = [0.0; 3];
        let powers = powers.min(2);
        for (j, w) in emphasis.iter_mut().enumerate().take(powers + 1) {
            let moment = if j == 2 { sum(&|x| (x / mean).powi(2)) / total } else { 1.0 };
            *w = 1.0 / (moment * (powers + 1) as f64);
        }

        // The logarithm of an Erlang time has a standard deviation of 1/√k or more.
        let width = (0.15 / (phases as f64).sqrt()).max((high / low).ln() / MOST_GROUPS);
        let mut groups = Self { mass: vec![], x: vec![], ln_x: vec![], emphasis, mean };
        let mut start = 0;
        while start < values.len() {
            let edge = values[start] * width.exp();
            let end = start + values[start..].partition_point(|&x| x <= edge);
            groups.push((start..end).map(|i| (values[i] / mean, mass_of(i) / total)));
            start = end;
        }
        Ok(groups)
    }

    fn push(&mut self, members: impl Iterator<Item = (f64, f64)>) {
        let [w0, w1, w2] = self.emphasis;
        let (mut mass, mut sum, mut ln_sum) = (0.0, 0.0, 0.0);
        for (x, share) in members {
            let weight = share * (w0 + x * (w1 + x * w2));
            mass += weight;
            sum += weight * x;
            ln_sum += weight * x.ln();
        }
        if mass > 0.0 {
            self.mass.push(mass);
            self.x.push(sum / mass);
            self.ln_x.push(ln_sum / mass);
        }
    }
}
