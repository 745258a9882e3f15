//! Anderson's acceleration of an iteration x ← g(x).
//!
//! With f = g(x) − x, the next point is g − ΔG γ, where the columns of ΔG and ΔF are the last few
//! changes of g and f, and γ minimises |f − ΔF γ|. On a linear map this is close to GMRES.
//!
//! Source: Walker and Ni, "Anderson acceleration for fixed-point iterations".

use crate::slices::{add_scaled, dot};

/// The number of changes that are remembered.
pub const DEPTH: usize = 12;
/// A change of f is left out if newer ones explain all but this share of its square.
const DEPENDENT: f64 = 1e-13;

/// A column of ΔF and one of ΔG.
#[derive(Default)]
struct Change {
    residual: Vec<f64>,
    image: Vec<f64>,
}

#[derive(Default)]
pub struct Anderson {
    /// The latest f and g.
    latest: Option<(Vec<f64>, Vec<f64>)>,
    /// The remembered changes, newest first.
    changes: Vec<Change>,
    /// ΔFᵀ ΔF and ΔFᵀ f.
    gram: [[f64; DEPTH]; DEPTH],
    projections: [f64; DEPTH],
}

impl Anderson {
    /// Takes g(x) in `point` and g(x) − x in `residual`, and leaves the next x in `point`.
    pub fn improve(&mut self, point: &mut [f64], residual: Vec<f64>) {
        let Some((mut df, mut dg)) = self.latest.take() else {
            self.latest = Some((residual, point.to_vec()));
            return;
        };
        df.iter_mut().zip(&residual).for_each(|(old, new)| *old = new - *old);
        dg.iter_mut().zip(&*point).for_each(|(old, new)| *old = new - *old);
        let mut spare = self.push(Change { residual: df, image: dg }).image;
        point.clone_into(&mut spare);
        // f moved by the newest column of ΔF, which spares a pass over each of the others.
        for i in (1..self.changes.len()).rev() {
            self.projections[i] = self.projections[i - 1] + self.gram[0][i];
        }
        self.projections[0] = dot(&self.changes[0].residual, &residual);
        self.leap(point);
        self.latest = Some((residual, spare));
    }

    /// Notes the latest changes of g and f, for a caller who measures them in its own way.
    pub fn record(&mut self, image: Vec<f64>, residual: Vec<f64>) {
        self.push(Change { residual, image });
    }

    /// −ΔG γ for this f, from the changes that were recorded.
    pub fn extrapolation(&mut self, residual: &[f64]) -> Vec<f64> {
        for (projection, change) in self.projections.iter_mut().zip(&self.changes) {
            *projection = dot(&change.residual, residual);
        }
        let mut leap = vec![0.0; residual.len()];
        self.leap(&mut leap);
        leap
    }

    /// Adds a change, and returns the one that it displaces, whose memory can be reused.
    fn push(&mut self, newest: Change) -> Change {
        let oldest = if self.changes.len() == DEPTH { self.changes.pop() } else { None };
        self.changes.insert(0, newest);
        self.gram.rotate_right(1);
        self.gram.iter_mut().for_each(|row| row.rotate_right(1));
        for (i, change) in self.changes.iter().enumerate() {
            let overlap = dot(&change.residual, &self.changes[0].residual);
            (self.gram[i][0], self.gram[0][i]) = (overlap, overlap);
        }
        oldest.unwrap_or_default()
    }

    fn leap(&self, point: &mut [f64]) {
        for (weight, change) in self.weights().iter().zip(&self.changes) {
            add_scaled(point, -weight, &change.image);
        }
    }

    /// γ, by elimination on the normal equations from the newest change on.
    fn weights(&self) -> [f64; DEPTH] {
        let (n, mut gram, mut right) = (self.changes.len(), self.gram, self.projections);
        let mut used = Vec::new();
        for i in 0..n {
            if gram[i][i] > (DEPENDENT * self.gram[i][i]).max(f64::MIN_POSITIVE) {
                used.push(i);
                let pivot = gram[i];
                for j in i + 1..n {
                    add_scaled(&mut gram[j], -pivot[j] / pivot[i], &pivot);
                    right[j] -= pivot[j] / pivot[i] * right[i];
                }
            }
        }
        let mut weights = [0.0; DEPTH];
        for &i in used.iter().rev() {
            weights[i] = (right[i] - dot(&gram[i][..n], &weights)) / gram[i][i];
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A map whose fixed point is 1, 2, 3, …, and which plain steps near by 0.1% each.
    fn slow(x: &[f64]) -> Vec<f64> {
        let rates = [0.999, 0.9, 0.5, -0.7, 0.2];
        (0..x.len()).map(|i| rates[i % 5] * (x[i] - (i + 1) as f64) + (i + 1) as f64).collect()
    }

    fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
        a.iter().zip(b).map(|(a, b)| a - b).collect()
    }

    fn assert_settled(x: &[f64]) {
        assert!((1..).zip(x).all(|(i, x)| (x / f64::from(i) - 1.0).abs() < 1e-10), "{x:?}");
    }

    #[test]
    fn a_slow_linear_map_settles_in_more_steps_than_are_remembered() {
        let (mut anderson, mut x) = (Anderson::default(), vec![0.0; 40]);
        for _ in 0..20 {
            let mut image = slow(&x);
            let residual = difference(&image, &x);
            anderson.improve(&mut image, residual);
            x = image;
        }
        assert_settled(&x);
    }

    #[test]
    fn recorded_changes_may_outnumber_the_unknowns() {
        let (mut anderson, mut x) = (Anderson::default(), vec![0.0; 2]);
        let mut last: Option<(Vec<f64>, Vec<f64>)> = None;
        for _ in 0..8 {
            let image = slow(&x);
            let residual = difference(&image, &x);
            if let Some((g, f)) = last.replace((image.clone(), residual.clone())) {
                anderson.record(difference(&image, &g), difference(&residual, &f));
            }
            x = image;
            add_scaled(&mut x, 1.0, &anderson.extrapolation(&residual));
        }
        assert_settled(&x);
    }
}
