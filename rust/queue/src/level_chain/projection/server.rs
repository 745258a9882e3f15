//! One server, in the basis u.

use sojourn_laws::PhaseType;
use sojourn_linalg::{Matrix, product, row_times, times_column};
use sojourn_numerics::error::Result;

/// The law (β, S) and its exit rates, in the basis u.
pub struct Server {
    pub start: Vec<f64>,
    pub moves: Matrix,
    pub exits: Vec<f64>,
    pub fastest: f64,
}

impl Server {
    pub fn new(law: &PhaseType) -> Result<Self> {
        let (b, times) = (law.order(), row_times(&law.alpha, &law.resolvent_matrix(0.0)?));
        let roots: Vec<f64> =
            times.iter().map(|t| (t / times.iter().sum::<f64>()).sqrt()).collect();
        // The reflection that takes the first axis to √π has orthonormal rows, and √π is the first.
        let normal = |i: usize| roots[i] + f64::from(i == 0);
        let q = Matrix::from_fn(b, b, |i, j| normal(i) * normal(j) / normal(0) - f64::from(i == j));
        let rates = law.moves.to_dense();
        let scaled = Matrix::from_fn(b, b, |i, j| {
            if i == j { -law.totals[i] } else { rates[(i, j)] * roots[i] / roots[j] }
        });
        let rotated =
            |entry: &dyn Fn(usize) -> f64| times_column(&q, &(0..b).map(entry).collect::<Vec<_>>());
        Ok(Self {
            start: rotated(&|i| law.alpha[i] / roots[i]),
            moves: product(product(q.as_ref(), scaled.as_ref()).as_ref(), q.as_ref()),
            exits: rotated(&|i| law.exits[i] * roots[i]),
            fastest: law.totals.iter().fold(0.0, |most, &total| most.max(total)),
        })
    }

    /// This server, with u₁, u₂, … rotated into the combinations that the columns of `axes` give.
    pub fn turned(&self, axes: &Matrix) -> Self {
        let b = self.start.len();
        let entry =
            |i: usize, j: usize| if i * j == 0 { f64::from(i == j) } else { axes[(j - 1, i - 1)] };
        let q = Matrix::from_fn(b, b, entry);
        Self {
            start: times_column(&q, &self.start),
            moves: product(product(q.as_ref(), self.moves.as_ref()).as_ref(), q.transpose()),
            exits: times_column(&q, &self.exits),
            fastest: self.fastest,
        }
    }
}
