//! Times as a random number of exponential stages, by uniformisation.
//!
//! A chain whose rates are at most Λ can be uniformized at the rate Λ. The time until it ends
//! is then the sum of as many stages as it makes jumps, and their law takes positive terms only.

use sojourn_laws::PhaseType;
use sojourn_linalg::{add_scaled, dot};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::vector::vectorized;

use super::Pool;
use super::ladder::total;

/// Probabilities below this share of the whole are dropped.
const NEGLIGIBLE: f64 = 1e-100;
/// The most multiplications to spend: about a minute.
const MAX_WORK: f64 = 2e11;
const MAX_STAGES: usize = 50_000_000;

pub struct Stages {
    /// The rate Λ of each stage.
    pub rate: f64,
    pub pmf: Vec<f64>,
    /// Past the end of `pmf`, the chance of each further stage shrinks by this factor.
    pub ratio: f64,
}

impl Stages {
    /// The stages of the wait. `start` has a row for each number found waiting; past its end, each
    /// row is `ratio` times the one before. `prompt` is the chance of no wait, and `error` the
    /// relative error of all these.
    pub(crate) fn of_wait(
        pool: &Pool,
        start: &[f64],
        prompt: f64,
        ratio: f64,
        error: f64,
    ) -> Result<Self> {
        let scale = total(start);
        let mut line =
            Line::new(pool, if scale > 1e-300 { start } else { &[] }, scale, ratio, error / 1e3);
        let mut stages = Self { rate: line.rate, pmf: vec![prompt], ratio: 0.0 };
        let (mut tail, mut work) = (Tail::new(line.high, error), 0.0);
        while line.low < line.high {
            let ending = line.ending();
            work += (line.steps.len() * (line.high - line.low + 8)) as f64;
            stages.push(scale * ending, work)?;
            if ratio > 0.0
                && let Some(ratio) = tail.ratio(stages.pmf.len(), ending, || line.left())
            {
                return Ok(Self { ratio, ..stages });
            }
            line.jump(stages.pmf.len().is_multiple_of(32));
        }
        Ok(stages)
    }

    /// The sum of this time and an independent one with the given `law`, whose rates must be at
    /// most Λ.
    pub fn followed_by(&self, law: &PhaseType, error: f64) -> Result<Self> {
        let stays: Vec<f64> = law.totals.iter().map(|total| (self.rate - total).max(0.0)).collect();
        let mut sum = Self { rate: self.rate, pmf: vec![0.0], ratio: 0.0 };
        let (mut inside, mut next) = (vec![0.0; law.order()], vec![0.0; law.order()]);
        let (mut tail, mut entering) = (Tail::new(self.pmf.len(), error), 0.0);
        loop {
            let stage = sum.pmf.len() - 1;
            entering = self.pmf.get(stage).copied().unwrap_or(entering * self.ratio);
            add_scaled(&mut inside, entering, &law.alpha);
            let ending = dot(&inside, &law.exits) / self.rate;
            sum.push(ending, (stage * (law.moves.nonzeros() + 4 * law.order())) as f64)?;
            let left = || total(&inside) + entering * self.ratio / (1.0 - self.ratio);
            if let Some(ratio) = tail.ratio(stage, ending, left) {
                return Ok(Self { ratio, ..sum });
            }
            law.moves.add_row_times(&inside, &mut next);
            for ((inside, next), stay) in inside.iter_mut().zip(&mut next).zip(&stays) {
                *inside = (*inside * stay + std::mem::take(next)) / self.rate;
            }
        }
    }

    fn push(&mut self, chance: f64, work: f64) -> Result<()> {
        self.pmf.push(chance);
        if self.pmf.len().is_multiple_of(16) {
            interrupt::check()?;
        }
        if work > MAX_WORK || self.pmf.len() > MAX_STAGES {
            return Err(Error::TooLarge(format!(
                "the distribution of this time needs more than {} stages; its mean is known, \
                 and method=\"simulation\" gives the rest",
                self.pmf.len()
            )));
        }
        Ok(())
    }
}

/// Watches for a geometric tail: a constant chance of ending at the next stage.
struct Tail {
    checkpoint: usize,
    hazard: f64,
    error: f64,
}

impl Tail {
    fn new(checkpoint: usize, error: f64) -> Self {
        Self { checkpoint, hazard: 0.0, error }
    }

    /// The tail's ratio, once it is geometric. The checkpoints move apart, so that a slow drift is
    /// not taken for a limit.
    fn ratio(&mut self, stage: usize, ending: f64, left: impl Fn() -> f64) -> Option<f64> {
        if stage <= self.checkpoint {
            return None;
        }
        let left = left();
        if left < NEGLIGIBLE {
            return Some(0.0);
        }
        let before = std::mem::replace(&mut self.hazard, ending / left);
        self.checkpoint = stage + stage / 2;
        ((self.hazard - before).abs() < self.error * self.hazard)
            .then(|| (1.0 - self.hazard).max(0.0))
    }
}

/// The law of (number waiting ahead, configuration), for a customer who still waits.
///
/// A column is one configuration, so that a step is a few vector operations. Only the rows from
/// `low` to `high` hold anything, and a spare row on top stands for the geometric tail.
struct Line {
    rate: f64,
    ratio: f64,
    /// How far a row may be from the geometric tail, and still count as part of it.
    slack: f64,
    /// The chance of a departure at a jump, by configuration.
    departures: Vec<f64>,
    /// A jump, as (from, to, chance) between offsets in the table.
    steps: Vec<(usize, usize, f64)>,
    now: Vec<f64>,
    next: Vec<f64>,
    stride: usize,
    low: usize,
    high: usize,
}

impl Line {
    fn new(pool: &Pool, start: &[f64], scale: f64, ratio: f64, slack: f64) -> Self {
        let full = pool.layer(pool.servers());
        let (size, stride) = (full.size(), start.len() / full.size() + 1);
        let mut totals = full.moves.row_sums();
        add_scaled(&mut totals, 1.0, &full.finish_rates);
        let rate = totals.iter().fold(0.0_f64, |most, &total| most.max(total));

        let stays = totals.iter().enumerate().map(|(s, total)| (s, s, rate - total));
        let level = full.moves.triplets().chain(stays).map(|step| (step, 0));
        let mut steps: Vec<_> = (level.chain(pool.handover.triplets().map(|step| (step, 1))))
            .map(|((from, to, value), fall)| (from * stride + fall, to * stride, value / rate))
            // Every configuration keeps its stay, so that every column is written.
            .filter(|step| step.2 > 0.0 || step.0 == step.1)
            .collect();
        steps.sort_by_key(|step| step.1);
        let (mut now, next) = (vec![0.0; size * stride], vec![0.0; size * stride]);
        start.iter().enumerate().for_each(|(i, x)| now[i % size * stride + i / size] = x / scale);
        let departures = full.finish_rates.iter().map(|finish| finish / rate).collect();
        Self { rate, ratio, slack, departures, steps, now, next, stride, low: 0, high: stride - 1 }
    }

    fn row(&self, row: usize) -> impl Iterator<Item = &f64> {
        self.now[row..].iter().step_by(self.stride)
    }

    /// The chance that the wait ends at the next jump.
    fn ending(&self) -> f64 {
        if self.low > 0 { 0.0 } else { self.row(0).zip(&self.departures).map(|(x, p)| x * p).sum() }
    }

    /// The chance of still waiting, with a geometric tail.
    fn left(&self) -> f64 {
        let table: f64 = self.now.chunks(self.stride).map(|rows| total(&rows[..self.high])).sum();
        table + self.row(self.high - 1).sum::<f64>() * self.ratio / (1.0 - self.ratio)
    }

    fn is_geometric_at(&self, row: usize) -> bool {
        let pairs = self.row(row).zip(self.row(row - 1));
        let distance: f64 = pairs.map(|(upper, lower)| (upper - self.ratio * lower).abs()).sum();
        distance <= self.slack * self.row(row).sum::<f64>()
    }

    /// Advances the law by one jump. `flush` clears numbers on their way to being subnormal, which
    /// are many times slower.
    fn jump(&mut self, flush: bool) {
        let (low, high) = (self.low.saturating_sub(1), self.high);
        for now in self.now.chunks_mut(self.stride) {
            now[low..self.low].fill(0.0);
            now[high] = self.ratio * now[high - 1];
            if flush {
                now[low..high].iter_mut().filter(|x| **x < 1e-200).for_each(|x| *x = 0.0);
            }
        }
        let Self { steps, now, next, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for steps in steps.chunk_by(|a, b| a.1 == b.1) {
                    gather(&mut next[steps[0].1..][low..high], steps, &now[low..]);
                }
            },
        );
        std::mem::swap(&mut self.now, &mut self.next);
        // What falls from the geometric tail keeps its shape, so the table can end ever lower.
        while flush && self.ratio > 0.0 && self.high > 2 && self.is_geometric_at(self.high - 1) {
            self.high -= 1;
        }
        if self.ratio == 0.0 {
            let matters = |&row: &usize| self.row(row).sum::<f64>() >= NEGLIGIBLE;
            let first = (low..high).find(matters).unwrap_or(high);
            (self.low, self.high) =
                (first, (first..high).rfind(matters).map_or(first, |row| row + 1));
        }
    }
}

/// Sets a column to the sum of the `steps` into it.
#[inline(always)]
fn gather(column: &mut [f64], steps: &[(usize, usize, f64)], source: &[f64]) {
    let rows = column.len();
    column.fill(0.0);
    let (pairs, last) = steps.as_chunks();
    for &[(first, _, p), (second, _, q)] in pairs {
        let terms = source[first..][..rows].iter().zip(&source[second..][..rows]);
        column.iter_mut().zip(terms).for_each(|(sum, (x, y))| *sum += p * x + q * y);
    }
    last.iter().for_each(|&(from, _, chance)| add_scaled(column, chance, &source[from..]));
}
