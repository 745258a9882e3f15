//! A Markovian stream of arrivals, uniformized.
//!
//! D_b holds the rates at which the phase changes and b customers arrive, b = 0, 1, …. At each jump
//! of a Poisson process of rate θ it takes a step, with P₀ = I + D₀/θ and P_b = D_b/θ. The matrix
//! Kʲₖ holds the chance of k arrivals and of each phase after j jumps: Kʲ⁺¹ₖ = Σ P_b Kʲₖ₋b.

use sojourn_linalg::{
    Matrix, add_product, add_scaled, m_matrix_inverse, product, row_sums, stationary,
};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::TINY;
use super::blocks::Blocks;

const MOST_ENTRIES: usize = 50_000_000;
const MOST_PRODUCTS: f64 = 1e11;

#[derive(Clone, Copy)]
struct Move {
    from: usize,
    to: usize,
    size: usize,
    chance: f64,
}

/// A Markovian arrival process, with or without batches.
#[derive(Clone)]
pub struct Stream {
    /// The number of phases.
    pub order: usize,
    /// θ.
    pub rate: f64,
    /// The b that occur, rising from 0, each with its P_b.
    steps: Vec<(usize, Matrix)>,
    moves: Vec<Move>,
}

impl Stream {
    /// Builds the stream from D₀, D₁, …, stacked one under the other. θ is `margin` times as high
    /// as it must be; with a margin above 1, the powers of a step settle even if the phases follow
    /// each other in a cycle.
    pub fn new(rates: &Matrix, margin: f64) -> Self {
        let order = rates.ncols();
        let mut steps: Vec<_> = (0..rates.nrows() / order)
            .map(|size| (size, rates.subrows(size * order, order)))
            .filter(|(size, d)| *size == 0 || d.norm_max() > 0.0)
            .map(|(size, d)| (size, d.to_owned()))
            .collect();
        (0..order).for_each(|i| steps[0].1[(i, i)] = 0.0);
        let mut leaving = vec![0.0; order];
        steps.iter().for_each(|(_, d)| add_scaled(&mut leaving, 1.0, &row_sums(d)));
        let fastest = leaving.iter().copied().fold(0.0, f64::max);
        let rate = if order == 1 { fastest } else { margin * fastest };
        (0..order).for_each(|i| steps[0].1[(i, i)] = rate - leaving[i]);

        let mut moves = Vec::new();
        for (size, p) in &mut steps {
            for (from, to) in (0..order).flat_map(|i| (0..order).map(move |j| (i, j))) {
                p[(from, to)] /= rate;
                if p[(from, to)] > 0.0 {
                    moves.push(Move { from, to, size: *size, chance: p[(from, to)] });
                }
            }
        }
        Self { order, rate, steps, moves }
    }

    pub(crate) fn largest_batch(&self) -> usize {
        self.steps[self.steps.len() - 1].0
    }

    /// The law of the phase at a random time.
    pub(crate) fn phases(&self) -> Result<Vec<f64>> {
        stationary(self.step(&Matrix::identity(self.order, self.order)).as_ref())
    }

    pub(crate) fn arrivals_per_jump(&self) -> Result<f64> {
        let phases = self.phases()?;
        Ok(self.moves.iter().map(|step| phases[step.from] * step.chance * step.size as f64).sum())
    }

    /// Each P_b, with F to the power b.
    pub(crate) fn with_powers(&self, fold: &Matrix) -> Vec<(&Matrix, Matrix)> {
        let (mut power, mut exponent) = (Matrix::identity(self.order, self.order), 0);
        let mut pairs = Vec::new();
        for (size, p) in &self.steps {
            for _ in exponent..*size {
                power = product(power.as_ref(), fold.as_ref());
            }
            exponent = *size;
            pairs.push((p, power.clone()));
        }
        pairs
    }

    /// Σ P_b Fᵇ: one step, where each arrival changes the phase by F.
    pub(crate) fn step(&self, fold: &Matrix) -> Matrix {
        let mut sum = Matrix::zeros(self.order, self.order);
        for (p, power) in self.with_powers(fold) {
            add_product(sum.as_mut(), p.as_ref(), power.as_ref());
        }
        sum
    }

    /// From each phase: the mean time in each phase until the next arrival, and the size of that
    /// arrival jointly with the phase after it.
    pub(crate) fn next_arrival(&self) -> Result<(Matrix, Blocks)> {
        let mut arrivals = self.advance(&Blocks::identity(self.order));
        arrivals = arrivals.over(1..arrivals.end());
        let jumps = m_matrix_inverse(self.steps[0].1.as_ref(), &arrivals.row_sums())?;
        Ok((&jumps / self.rate, arrivals.premultiplied(&jumps)))
    }

    /// Kʲ⁺¹ from Kʲ.
    pub(crate) fn advance(&self, now: &Blocks) -> Blocks {
        Self::apply(&self.moves, self.largest_batch(), now)
    }

    fn apply(moves: &[Move], largest: usize, now: &Blocks) -> Blocks {
        let mut next = Blocks::zeros(now.rows.len(), now.width, now.first..now.end() + largest);
        for step in moves {
            let target = &mut next.rows[step.from][step.size * now.width..];
            add_scaled(target, step.chance, &now.rows[step.to]);
        }
        next
    }

    /// The counts that customers find when they arrive at the jumps 1 … `jumps`, if nobody leaves.
    ///
    /// Row n of `start` holds the chance of the count n and of each phase. Entry (j, i) of the
    /// result is the mean number of customers at jump j + 1 who find a count between i and i + 1
    /// times `stride`, those ahead in their own batch included.
    pub fn found(&self, start: &Matrix, jumps: usize, stride: usize) -> Result<Matrix> {
        let (bins, end) = (start.nrows() / stride, start.nrows() / stride * stride);
        let products = jumps as f64 * end as f64 * (self.moves.len() + self.largest_batch()) as f64;
        if jumps.saturating_mul(bins) > MOST_ENTRIES || products > MOST_PRODUCTS {
            return Err(Error::TooLarge(format!(
                "the distribution of the wait needs {jumps} steps over {end} counts, which is too \
                 many; its mean is known, and method=\"simulation\" gives more"
            )));
        }
        let forward: Vec<_> =
            self.moves.iter().map(|m| Move { from: m.to, to: m.from, ..*m }).collect();
        let rows = (0..self.order).map(|i| start.col_as_slice(i).to_vec()).collect();
        let mut now = Blocks { first: 0, width: 1, rows };
        let mut found = Matrix::zeros(bins, jumps);
        for jump in 0..jumps {
            interrupt::check()?;
            now.truncate(end);
            now.trim(TINY);
            // `brings` is the chance, by phase, of a batch of more than `ahead` customers.
            let mut met = vec![0.0; now.len() + self.largest_batch()];
            let mut brings = vec![0.0; self.order];
            for pair in self.steps.windows(2).rev() {
                add_scaled(&mut brings, 1.0, &row_sums(&pair[1].1));
                for ahead in pair[0].0..pair[1].0 {
                    now.scatter(&brings, now.first, &mut met[ahead..]);
                }
            }
            let column = found.col_as_slice_mut(jump);
            let (head, rest) = met.split_at((stride - now.first % stride).min(met.len()));
            let parts = std::iter::once(head).chain(rest.chunks(stride));
            for (bin, part) in column.iter_mut().skip(now.first / stride).zip(parts) {
                *bin = part.iter().sum();
            }
            now = Self::apply(&forward, self.largest_batch(), &now);
        }
        Ok(found.transpose().to_owned())
    }
}
