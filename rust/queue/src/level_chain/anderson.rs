//! Anderson's acceleration of an iteration x ← g(x).
//!
//! With f = g(x) − x, the next point is g − ΔG γ, where the columns of ΔG and ΔF are the last few
//! changes of g and f, and γ minimises |f − ΔF γ|. On a linear map this is close to GMRES.

use sojourn_linalg::{Lu, Matrix, add_scaled, dot};

pub const DEPTH: usize = 12;

#[derive(Default)]
pub struct Anderson {
    /// The latest f and g.
    latest: Option<(Vec<f64>, Vec<f64>)>,
    /// Columns of ΔF and ΔG; a new one replaces the oldest.
    changes: Vec<(Vec<f64>, Vec<f64>)>,
    /// ΔFᵀ ΔF and ΔFᵀ f.
    gram: [[f64; DEPTH]; DEPTH],
    projections: [f64; DEPTH],
    steps: usize,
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
        let slot = self.steps % DEPTH;
        self.steps += 1;
        if slot == self.changes.len() {
            self.changes.push(Default::default());
        }
        let (_, mut spare) = std::mem::replace(&mut self.changes[slot], (df, dg));
        point.clone_into(&mut spare);

        let newest = &self.changes[slot].0;
        for (i, (df, _)) in self.changes.iter().enumerate() {
            let overlap = dot(df, newest);
            (self.gram[i][slot], self.gram[slot][i]) = (overlap, overlap);
            self.projections[i] += overlap;
        }
        self.projections[slot] = dot(newest, &residual);
        for (weight, (_, dg)) in self.weights().unwrap_or_default().iter().zip(&self.changes) {
            add_scaled(point, -weight, dg);
        }
        self.latest = Some((residual, spare));
    }

    /// γ, from the normal equations with columns of length 1. None leaves a plain step.
    fn weights(&self) -> Option<Vec<f64>> {
        let n = self.changes.len();
        let lengths: Vec<f64> = (0..n).map(|i| self.gram[i][i].sqrt().max(1e-150)).collect();
        let cosines = Matrix::from_fn(n, n, |i, j| {
            if i == j { 1.0 + 1e-12 } else { self.gram[i][j] / lengths[i] / lengths[j] }
        });
        let scaled = |x: &[f64]| x.iter().zip(&lengths).map(|(x, l)| x / l).collect::<Vec<_>>();
        Some(scaled(&Lu::new(cosines).solve_column(&scaled(&self.projections)).ok()?))
    }
}
