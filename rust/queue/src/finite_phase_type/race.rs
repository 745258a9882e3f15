//! A race between a clock that has just started, (α, T), and one that is under way, (·, S).
//!
//! If the older clock is in phase i, the mean time spent in the pair of phases (j, k) before either
//! rings is Xⱼₖ, where
//!
//! ```text
//! Tᵀ X + X S + αᵀ eᵢ = 0.
//! ```
//!
//! Triangular laws give X by substitution. With cycles, X = Σ (Pᵀ)ⁿ C Qⁿ over the Cayley transforms
//! P = (γ + T)(γ − T)⁻¹ and Q likewise, summed by Smith's doubling.
//! Both add positive terms only.

use sojourn_laws::PhaseType;
use sojourn_linalg::{Matrix, add_product, dot, product, row_sums, row_times, times_column};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use crate::level_chain::Shifted;

/// The outcome of the race. Each row is for one starting phase of the older clock.
pub struct Race {
    /// The chance that the fresh clock rings first, by the phase of the older one.
    pub fresh_wins: Matrix,
    /// The chance that the older clock rings first, by the phase of the fresh one.
    pub older_wins: Matrix,
    /// The mean length of the race.
    pub time: Vec<f64>,
}

impl Race {
    pub fn new(fresh: &PhaseType, older: &PhaseType) -> Result<Self> {
        let (a, b) = (fresh.order(), older.order());
        let triangular = fresh.is_triangular && older.is_triangular;
        let series = (!triangular).then(|| Series::new(fresh, older)).transpose()?;
        let mut race =
            Self { fresh_wins: Matrix::zeros(b, b), older_wins: Matrix::zeros(b, a), time: vec![] };
        // Holds Xᵀ, so that a column is one phase of the fresh clock.
        let mut times = Matrix::zeros(b, a);
        for i in 0..b {
            interrupt::check()?;
            match &series {
                Some(series) => series.sum(i, &mut times),
                None => substitute(fresh, older, i, &mut times)?,
            }
            for (k, chance) in times_column(&times, &fresh.exits).into_iter().enumerate() {
                race.fresh_wins[(i, k)] = chance;
            }
            for j in 0..a {
                race.older_wins[(i, j)] = dot(times.col_as_slice(j), &older.exits);
            }
            race.time.push(row_sums(&times).iter().sum());
        }
        Ok(race)
    }

    /// How far the chances of a row are from adding up to 1: a measure of the rounding error.
    pub fn defect(&self) -> f64 {
        let totals = row_sums(&self.fresh_wins).into_iter().zip(row_sums(&self.older_wins));
        totals.fold(0.0, |worst, (fresh, older)| worst.max((fresh + older - 1.0).abs()))
    }
}

fn substitute(fresh: &PhaseType, older: &PhaseType, i: usize, times: &mut Matrix) -> Result<()> {
    times.fill(0.0);
    let mut column = vec![0.0; older.order()];
    for j in 0..fresh.order() {
        times[(i, j)] += fresh.alpha[j];
        Shifted::new(older, fresh.totals[j])?.solve(times.col_as_slice_mut(j));
        column.copy_from_slice(times.col_as_slice(j));
        for (next, rate) in fresh.moves.row(j) {
            for (sum, time) in times.col_as_slice_mut(next).iter_mut().zip(&column) {
                *sum += rate * time;
            }
        }
    }
    Ok(())
}

struct Series {
    /// 2γ α (γ − T)⁻¹ and (γ − S)⁻¹: the two factors of the first term.
    first: (Vec<f64>, Matrix),
    /// P and Q, squared again and again.
    powers: Vec<(Matrix, Matrix)>,
}

impl Series {
    fn new(fresh: &PhaseType, older: &PhaseType) -> Result<Self> {
        let gamma = fresh.totals.iter().chain(&older.totals).fold(0.0_f64, |most, &x| most.max(x));
        let cayley = |law: &PhaseType| -> Result<(Matrix, Matrix)> {
            let (resolvent, mut step) = (law.resolvent_matrix(gamma)?, law.moves.to_dense());
            law.totals.iter().enumerate().for_each(|(i, total)| step[(i, i)] = gamma - total);
            Ok((product(step.as_ref(), resolvent.as_ref()), resolvent))
        };
        let ((mut p, left), (mut q, right)) = (cayley(fresh)?, cayley(older)?);
        let start = row_times(&fresh.alpha, &left).iter().map(|x| 2.0 * gamma * x).collect();
        let mut powers = Vec::new();
        while p.norm_max() * q.norm_max() > 1e-150 {
            if powers.len() == 60 {
                return Err(Error::Convergence(
                    "the rates of the phases are too far apart for double precision".into(),
                ));
            }
            let squares = (product(p.as_ref(), p.as_ref()), product(q.as_ref(), q.as_ref()));
            powers.push((p, q));
            (p, q) = squares;
        }
        Ok(Self { first: (start, right), powers })
    }

    fn sum(&self, i: usize, times: &mut Matrix) {
        let (start, right) = &self.first;
        *times = Matrix::from_fn(right.ncols(), start.len(), |k, j| right[(i, k)] * start[j]);
        for (p, q) in &self.powers {
            let half = product(q.transpose(), times.as_ref());
            add_product(times.as_mut(), half.as_ref(), p.as_ref());
        }
    }
}
