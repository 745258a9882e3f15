//! The law of the wait of an admitted customer.
//!
//! One who finds every server busy and j others waiting starts at the (j + 1)-th departure. The pair
//! (j, configuration) is a Markov chain that only falls. Uniformised at the rate Λ, it makes the
//! wait a random number of exponential stages, whose law takes positive terms only.

use super::kronecker::{add_kronecker, add_scaled, identity};
use super::steady::total;
use super::{Queued, Steady};
use crate::error::{Error, Result};
use crate::interrupt;
use crate::linalg::Matrix;

/// Up to this order the chain is kept as it is, which costs the same however stiff it is.
const SMALL_CHAIN: usize = 200;
/// Probabilities below this share of the chance of waiting are dropped.
const NEGLIGIBLE: f64 = 1e-100;
/// The most multiplications to spend on the stages: about a minute.
const MAX_WORK: f64 = 2e11;
const MAX_STAGES: usize = 50_000_000;

pub enum Wait {
    /// A phase-type law. What `start` lacks of 1 is an atom at zero.
    Phases { start: Vec<f64>, moves: Matrix, exits: Vec<f64> },
    /// Past the end of `pmf`, the chance of each further stage shrinks by `ratio`.
    Stages { rate: f64, pmf: Vec<f64>, ratio: f64 },
}

impl Steady {
    pub fn wait(&self) -> Result<Wait> {
        let admitted = self.counts.prompt + self.counts.delayed;
        let found = match &self.queued {
            Queued::Found(found) => found,
            Queued::Fluid(fluid) => {
                return Ok(fluid.wait());
            }
        };
        let size = self.pool.handover.nrows();
        let chances = &self.counts.seen[self.pool.servers().min(self.counts.seen.len())..];
        let rows = found.chunks(size).zip(chances);
        let start: Vec<f64> =
            rows.flat_map(|(row, chance)| row.iter().map(move |x| x * chance / admitted)).collect();
        if self.counts.ratio == 0.0 && (1..=SMALL_CHAIN).contains(&start.len()) {
            Ok(self.chain(&start))
        } else {
            self.stages(&start, self.counts.prompt / admitted)
        }
    }

    /// With the rows in reverse, so that a triangular service law gives a triangular chain.
    fn chain(&self, start: &[f64]) -> Wait {
        let (full, states) = (self.pool.layer(usize::MAX), start.len());
        let (size, mut moves) = (full.size(), Matrix::zeros(states, states));
        add_kronecker(moves.as_mut(), identity(states / size), &full.moves);
        let falls = (1..states / size).map(|row| (row - 1, row, 1.0));
        add_kronecker(moves.as_mut(), falls, &self.pool.handover);
        let exits = [&vec![0.0; states - size][..], &full.finish_rates].concat();
        Wait::Phases { start: start.rchunks(size).flatten().copied().collect(), moves, exits }
    }

    fn stages(&self, start: &[f64], prompt: f64) -> Result<Wait> {
        let (full, ratio) = (self.pool.layer(usize::MAX), self.counts.ratio);
        let (size, rows) = (full.size(), start.len() / full.size());
        let mut totals = full.moves.row_sums();
        add_scaled(&mut totals, 1.0, &full.finish_rates);
        let rate = totals.iter().fold(0.0_f64, |most, &total| most.max(total));

        // A step as (from, to, chance) between columns. A column is one configuration, with a
        // spare row on top for the geometric tail.
        let stride = rows + 1;
        let stays = totals.iter().enumerate().map(|(s, total)| (s, s, rate - total));
        let same_row = full.moves.triplets().chain(stays).map(|step| (step, 0));
        let steps: Vec<_> = (same_row.chain(self.pool.handover.triplets().map(|step| (step, 1))))
            .map(|((from, to, value), fall)| (from * stride + fall, to * stride, value / rate))
            .filter(|step| step.2 > 0.0)
            .collect();
        let (mut now, mut next) = (vec![0.0; size * stride], vec![0.0; size * stride]);
        let scale = total(start);
        start.iter().enumerate().for_each(|(i, x)| now[i % size * stride + i / size] = x / scale);

        let row_total = |table: &[f64], row: usize| table[row..].iter().step_by(stride).sum::<f64>();
        let (mut low, mut high) = (0, if scale > 1e-300 { rows } else { 0 });
        let (mut pmf, mut work) = (vec![prompt], 0.0);
        let (mut checkpoint, mut last_hazard) = (rows, 0.0);
        while low < high {
            let ends = if low == 0 { &full.finish_rates[..] } else { &[] };
            let ending: f64 = now.iter().step_by(stride).zip(ends).map(|(x, end)| x * end / rate).sum();
            pmf.push(scale * ending);
            if ratio > 0.0 && pmf.len() > checkpoint {
                // The tail is geometric once the chance of ending at the next stage is constant.
                let left = now.chunks(stride).map(|column| {
                    total(&column[..rows]) + column[rows - 1] * ratio / (1.0 - ratio)
                });
                let left: f64 = left.sum();
                let hazard = ending / left;
                if (hazard - last_hazard).abs() < self.error * hazard || left < NEGLIGIBLE {
                    return Ok(Wait::Stages { rate, pmf, ratio: (1.0 - hazard).max(0.0) });
                }
                (checkpoint, last_hazard) = (checkpoint + checkpoint / 2, hazard);
            }

            let wider = low.saturating_sub(1);
            for (column, fresh) in now.chunks_mut(stride).zip(next.chunks_mut(stride)) {
                column[wider..low].fill(0.0);
                column[high] = ratio * column[high - 1];
                fresh[wider..high].fill(0.0);
            }
            low = wider;
            for &(from, to, chance) in &steps {
                add_scaled(&mut next[to + low..to + high], chance, &now[from + low..]);
            }
            std::mem::swap(&mut now, &mut next);
            while ratio == 0.0 && low < high && row_total(&now, high - 1) < NEGLIGIBLE {
                high -= 1;
            }
            while ratio == 0.0 && low < high && row_total(&now, low) < NEGLIGIBLE {
                low += 1;
            }

            if pmf.len() % 64 == 0 {
                interrupt::check()?;
                // Subnormal numbers are many times slower.
                for column in now.chunks_mut(stride) {
                    column[low..high].iter_mut().filter(|x| **x < 1e-150).for_each(|x| *x = 0.0);
                }
            }
            work += (steps.len() * (high - low + 8)) as f64;
            if work > MAX_WORK || pmf.len() > MAX_STAGES {
                return Err(Error::TooLarge(format!(
                    "the law of the wait needs more than {} stages over {} states; its mean is \
                     known, and method=\"simulation\" gives the rest",
                    pmf.len(),
                    start.len()
                )));
            }
        }
        Ok(Wait::Stages { rate, pmf, ratio: 0.0 })
    }
}
