//! The steady state, assembled level by level.
//!
//! As many customers cross from n − 1 to n as cross back. Per such crossing, a solver gives the
//! time spent at n and the crossings from n to n + 1. Products of the latter weigh the levels, with
//! no subtraction, so that the rarest level keeps its digits.

use sojourn_linalg::{Matrix, dot};
use sojourn_numerics::error::{Error, Result};

/// A weight that has fallen by a factor of e^`OUT_OF_RANGE` has underflowed.
const OUT_OF_RANGE: f64 = 760.0;

/// The levels from the bottom up. Per crossing into each, it holds the time spent there and the
/// crossings onward.
#[derive(Default)]
pub struct Ladder {
    time: Vec<f64>,
    onward: Vec<f64>,
    /// The heaviest level so far, and the logarithm of its weight over that of the next to come.
    peak: usize,
    drop: f64,
}

/// The law of the number present, and the figures that follow from it.
#[derive(Default)]
pub struct Counts {
    /// P(n present) at a random time, and as an arrival finds it.
    pub present: Vec<f64>,
    pub seen: Vec<f64>,
    /// The factor by which both tables shrink at each level past their ends.
    pub ratio: f64,
    /// The shares of all arrivals that are lost, start at once, and wait.
    pub lost: f64,
    pub prompt: f64,
    pub delayed: f64,
    /// The mean numbers in service and waiting.
    pub busy: f64,
    pub waiting: f64,
}

/// The totals over all levels past the last one of a ladder, per crossing into them.
#[derive(Default)]
pub(crate) struct Beyond {
    pub time: f64,
    pub arrivals: f64,
    /// The integral of the number waiting.
    pub waiting: f64,
}

impl Ladder {
    /// Adds a level. At the top of a finite queue, `onward` counts the customers turned away.
    pub fn push(&mut self, time: f64, onward: f64) {
        if self.drop < 0.0 {
            (self.peak, self.drop) = (self.time.len(), 0.0);
        }
        self.drop -= onward.ln();
        self.time.push(time);
        self.onward.push(onward);
    }

    /// Whether the next level is too rare for double precision.
    pub fn has_faded(&self) -> bool {
        self.drop > OUT_OF_RANGE
    }

    /// The counts of a queue with this capacity. The ladder may stop short of it, if it has faded.
    pub fn full(&self, servers: usize, capacity: usize) -> Result<Counts> {
        Ok(self.close(servers, capacity, &Beyond::default())?.0)
    }

    /// The counts of a queue with unlimited room, whose last level repeats for ever.
    pub fn geometric(&self, servers: usize) -> Result<Counts> {
        let last = self.time.len() - 1;
        let ratio = self.onward[last];
        let levels = if ratio < 1.0 { 1.0 / (1.0 - ratio) } else { f64::NAN };
        let time = self.time[last] * levels;
        let waiting = time * ((last - servers) as f64 + levels);
        let beyond = Beyond { time, arrivals: ratio * levels, waiting };
        Ok(Counts { ratio, ..self.close(servers, usize::MAX, &beyond)?.0 })
    }

    /// The counts, and the number of crossings into `beyond` per unit of time and per arrival.
    pub(crate) fn close(
        &self,
        servers: usize,
        capacity: usize,
        beyond: &Beyond,
    ) -> Result<(Counts, [f64; 2])> {
        let levels = self.time.len();
        let mut weights = vec![1.0; levels + 1];
        (self.peak..levels).for_each(|n| weights[n + 1] = weights[n] * self.onward[n]);
        (0..self.peak).rev().for_each(|n| weights[n] = weights[n + 1] / self.onward[n]);
        let entering = weights[levels];
        let time = dot(&self.time, &weights) + entering * beyond.time;
        let arrivals = weights[1..].iter().sum::<f64>() + entering * beyond.arrivals;
        if !(time.is_finite() && arrivals.is_finite() && time > 0.0 && arrivals > 0.0) {
            return Err(Error::Convergence(
                "the probabilities of neighbouring levels are too far apart for double precision"
                    .into(),
            ));
        }

        let present: Vec<f64> = self.time.iter().zip(&weights).map(|(t, w)| t * w / time).collect();
        let seen: Vec<f64> = weights[1..].iter().map(|weight| weight / arrivals).collect();
        let rates = [entering / time, entering / arrivals];
        let mean = |of: &dyn Fn(usize) -> usize| -> f64 {
            present.iter().enumerate().map(|(n, p)| of(n) as f64 * p).sum()
        };
        let (free, room) = (servers.min(levels), capacity.min(levels));
        let counts = Counts {
            ratio: 0.0,
            lost: seen.get(capacity).copied().unwrap_or(0.0),
            prompt: seen[..free].iter().sum(),
            delayed: seen[free..room].iter().sum::<f64>() + rates[1] * beyond.arrivals,
            busy: mean(&|n| n.min(servers)) + rates[0] * beyond.time * servers as f64,
            waiting: mean(&|n| n.saturating_sub(servers)) + rates[0] * beyond.waiting,
            present,
            seen,
        };
        Ok((counts, rates))
    }
}

/// Scales `row` to a total of 1, unless it is all zeros, and returns the total that it had.
pub(crate) fn normalise(row: &mut [f64]) -> f64 {
    let sum = total(row);
    if sum >= f64::MIN_POSITIVE {
        let scale = 1.0 / sum;
        row.iter_mut().for_each(|x| *x *= scale);
    }
    sum
}

pub(crate) fn total(row: &[f64]) -> f64 {
    let (fours, rest) = row.as_chunks::<4>();
    let sums = fours.iter().fold([0.0; 4], |sums, x| std::array::from_fn(|i| sums[i] + x[i]));
    sums.iter().chain(rest).sum()
}

/// Whether an elimination has reached its limit: no entry, however small, changes any more.
pub(crate) fn has_settled(new: &Matrix, old: &Matrix) -> bool {
    let close = |(x, y): (&f64, &f64)| (x - y).abs() <= 4.0 * f64::EPSILON * x + 1e-300;
    (0..new.ncols()).all(|j| new.col_as_slice(j).iter().zip(old.col_as_slice(j)).all(close))
}

/// The error after `levels` levels of `states` states, of which `distinct` were eliminated.
///
/// An elimination that takes k levels to settle stops about k/36 steps short of its limit, and each
/// level that reuses it adds that error to the weights.
pub(crate) fn rounding(states: usize, levels: usize, distinct: usize) -> f64 {
    let reused = levels.saturating_sub(distinct) as f64;
    let each = 8.0 + 2.0 * (states as f64).sqrt();
    f64::EPSILON * (each * (levels + 8) as f64 + reused * distinct as f64 / 4.0)
}
