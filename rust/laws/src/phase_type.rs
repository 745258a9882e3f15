//! The time until a Markov chain leaves its phases.
//!
//! With start α, sub-generator T and exit rates t: the tail is α e^(Tx) 1, the transform is α (sI −
//! T)⁻¹ t, and the n-th moment is n! α (−T)⁻ⁿ 1. The law has an atom of 1 − α 1 at zero.

use std::sync::OnceLock;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use sojourn_linalg::{Flow, Matrix, Sparse, dot, m_matrix_inverse, times_column};
use sojourn_numerics::C64;
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;
use sojourn_numerics::sampling::{Chain, Choice};

use super::Counts;

#[derive(Debug)]
pub struct PhaseType {
    pub alpha: Vec<f64>,
    /// The rates between distinct phases.
    pub moves: Sparse,
    pub exits: Vec<f64>,
    /// The rate of leaving each phase: −Tᵢᵢ.
    pub totals: Vec<f64>,
    /// Whether every move goes to a later phase.
    pub is_triangular: bool,
    pub atom: f64,
    /// (−T)⁻¹ 1: the mean time left, from each phase.
    pub remaining: Vec<f64>,
    flow: OnceLock<Flow>,
}

impl PhaseType {
    /// Builds the law. The diagonal of `t` is ignored, and rebuilt from `exits`.
    pub fn new(alpha: Vec<f64>, t: &Sparse, exits: Vec<f64>, atom: f64) -> Result<Self> {
        let n = alpha.len();
        let moves = Sparse::from_triplets(n, n, t.triplets().filter(|(i, j, _)| i != j).collect());
        let totals = moves.row_sums().iter().zip(&exits).map(|(sum, exit)| sum + exit).collect();
        let is_triangular = moves.triplets().all(|(i, j, _)| i < j);
        let (remaining, flow) = (Vec::new(), OnceLock::new());
        let mut law = Self { alpha, moves, exits, totals, is_triangular, atom, remaining, flow };
        let remaining = law.resolvent(0.0)?(&vec![1.0; n]);
        law.remaining = remaining;
        Ok(law)
    }

    pub fn erlang(k: usize, rate: f64) -> Result<Self> {
        let only = |place: usize, value: f64| {
            (0..k).map(|i| if i == place { value } else { 0.0 }).collect()
        };
        let moves = Sparse::from_triplets(k, k, (1..k).map(|i| (i - 1, i, rate)).collect());
        Self::new(only(0, 1.0), &moves, only(k - 1, rate), 0.0)
    }

    pub fn hyperexponential(probs: Vec<f64>, rates: Vec<f64>) -> Result<Self> {
        let no_moves = Sparse::from_triplets(rates.len(), rates.len(), Vec::new());
        Self::new(probs, &no_moves, rates, 0.0)
    }

    pub fn draws(&self, n: usize, seed: u64) -> Result<Vec<f64>> {
        let end = self.order();
        let start = Choice::new(&[&self.alpha[..], &[self.atom]].concat());
        let moves = (0..end).map(|i| self.moves.row(i).chain([(end, self.exits[i])]).collect());
        let chain = Chain::from_moves(moves.collect());
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut draw = || {
            let phase = start.at(rng.random());
            chain.walk(phase, |moves| (rng.sample(Exp1), moves.at(rng.random()))).0
        };
        (0..n).map(|_| interrupt::check().map(|()| draw())).collect()
    }

    pub fn order(&self) -> usize {
        self.alpha.len()
    }

    /// P(X > x), P(X ≤ x) and the density, at x ≥ 0.
    pub fn at(&self, x: f64) -> Result<[f64; 3]> {
        let flow = self.flow.get_or_init(|| Flow::new(&self.moves, &self.exits));
        let state = flow.advance(&[&self.alpha[..], &[self.atom]].concat(), x)?;
        let (inside, outside) = state.split_at(self.order());
        Ok([inside.iter().sum(), outside[0], dot(inside, &self.exits)])
    }

    pub fn moment(&self, n: usize) -> Result<f64> {
        if n == 1 {
            return Ok(dot(&self.alpha, &self.remaining));
        }
        let solve = self.resolvent(0.0)?;
        let step =
            |column: Vec<f64>, k: usize| solve(&column).iter().map(|x| x * k as f64).collect();
        Ok(dot(&self.alpha, &(1..=n).fold(vec![1.0; self.order()], step)))
    }

    /// The map from a column y to (sI − T)⁻¹ y, for real s ≥ 0.
    pub fn resolvent(&self, s: f64) -> Result<impl Fn(&[f64]) -> Vec<f64> + '_> {
        let inverse = if self.is_triangular { None } else { Some(self.resolvent_matrix(s)?) };
        Ok(move |y: &[f64]| match &inverse {
            Some(inverse) => times_column(inverse, y),
            None => {
                let mut x = y.to_vec();
                for i in (0..x.len()).rev() {
                    let later: f64 = self.moves.row(i).map(|(j, rate)| rate * x[j]).sum();
                    x[i] = (x[i] + later) / (s + self.totals[i]);
                }
                x
            }
        })
    }

    /// (sI − T)⁻¹, for real s ≥ 0.
    pub fn resolvent_matrix(&self, s: f64) -> Result<Matrix> {
        let exits: Vec<f64> = self.exits.iter().map(|exit| exit + s).collect();
        m_matrix_inverse(self.moves.to_dense().as_ref(), &exits)
    }

    /// (sI − T)⁻¹ y. The matrix is diagonally dominant, so elimination needs no pivoting.
    fn solve(&self, s: C64, mut y: Vec<C64>) -> Vec<C64> {
        let n = self.order();
        if self.is_triangular {
            for i in (0..n).rev() {
                let later: C64 = self.moves.row(i).map(|(j, rate)| rate * y[j]).sum();
                y[i] = (y[i] + later).fdiv(s + self.totals[i]);
            }
            return y;
        }
        let mut rows = vec![vec![C64::ZERO; n]; n];
        self.moves.triplets().for_each(|(i, j, rate)| rows[i][j] = rate.into());
        let mut exits: Vec<C64> = self.exits.iter().map(|exit| exit + s).collect();
        for k in 0..n {
            let (done, rest) = rows.split_at_mut(k + 1);
            let pivot = &mut done[k];
            pivot[k] = (exits[k] + pivot[k + 1..].iter().sum::<C64>()).finv();
            for (i, row) in (k + 1..).zip(rest).filter(|(_, row)| row[k] != C64::ZERO) {
                let share = row[k] * pivot[k];
                (k + 1..n).for_each(|j| row[j] += share * pivot[j]);
                (exits[i], y[i]) = (exits[i] + share * exits[k], y[i] + share * y[k]);
            }
        }
        for i in (0..n).rev() {
            y[i] = (y[i] + (i + 1..n).map(|j| rows[i][j] * y[j]).sum::<C64>()) * rows[i][i];
        }
        y
    }

    fn through(&self, s: C64, column: &[f64], solves: usize) -> C64 {
        let x = (0..solves).fold(column.iter().map(C64::from).collect(), |y, _| self.solve(s, y));
        self.alpha.iter().zip(x).map(|(a, x)| a * x).sum()
    }

    pub(super) fn remainder(&self, s: C64, order: usize) -> C64 {
        match order {
            0 => self.atom + self.through(s, &self.exits, 1),
            1 => -s * self.through(s, &vec![1.0; self.order()], 1),
            _ => s * s * self.through(s, &self.remaining, 1),
        }
    }

    pub(super) fn lst_derivative(&self, s: C64) -> C64 {
        -self.through(s, &self.exits, 2)
    }

    pub(super) fn poisson_counts(&self, rate: f64, n: usize) -> Result<Counts> {
        let solve = self.resolvent(rate)?;
        let step =
            |column: &[f64]| -> Vec<f64> { solve(column).iter().map(|x| x * rate).collect() };
        let (mut ends, mut goes_on) = (solve(&self.exits), step(&vec![1.0; self.order()]));
        let mut counts = Counts { pmf: vec![0.0; n], tail: vec![0.0; n] };
        for k in 0..n {
            interrupt::check()?;
            counts.pmf[k] = dot(&self.alpha, &ends) + if k == 0 { self.atom } else { 0.0 };
            counts.tail[k] = dot(&self.alpha, &goes_on);
            if counts.tail[k] < f64::MIN_POSITIVE {
                break;
            }
            (ends, goes_on) = (step(&ends), step(&goes_on));
        }
        Ok(counts)
    }
}
