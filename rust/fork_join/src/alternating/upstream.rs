//! The k gap laws of section 5 of the paper, for branches that are Jackson networks.
//!
//! Gap r starts from the states that the r-th departure of a cycle leaves, weighted by the
//! stationary flow into them: α_r. With D the generator without the departures and d their rates,
//! it is phase-type, and its transform is α_r (sI − D)⁻¹ d. Position 0 is the departure that leaves
//! a multiple of k upstream, the paper's even case.

use std::cell::{LazyCell, OnceCell};

use sojourn_laws::Counts;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::{C64, interrupt};
use sojourn_queue::periodic_roots::{self, Cycle, LogTransform, Solution};

use super::chain::{Chain, Plan};

/// The most passes of one solve in a branch with feedback.
const MAX_PASSES: usize = 100_000;

pub struct Upstream {
    chain: Chain,
    order: Vec<usize>,
    /// α_r, for the one r that each state belongs to.
    starts: Vec<f64>,
    departures: Vec<C64>,
    has_feedback: bool,
    duration: f64,
    /// The error that stopped a solve, if any. A transform can only signal it by being NaN.
    failure: OnceCell<Error>,
}

impl Upstream {
    pub fn new(plan: &Plan) -> Result<Self> {
        let chain = Chain::new(plan)?;
        let stationary = chain.stationary((1e-2 * plan.tail).max(1e-13))?;
        let size = stationary.len();
        let (mut starts, mut departures) = (vec![0.0; size], vec![C64::ZERO; size]);
        let mut has_feedback = false;
        for (i, j, rate) in chain.moves.triplets() {
            if chain.jobs[j] < chain.jobs[i] {
                starts[j] += stationary[i] * rate;
                departures[i] += rate;
            } else if j < i {
                has_feedback = true;
            }
        }
        let order = (0..plan.branches()).collect();
        let (duration, failure) = (0.0, OnceCell::new());
        let mut upstream =
            Self { chain, order, starts, departures, has_feedback, duration, failure };
        let flows = upstream.mix(&vec![C64::ONE; size]);
        for state in 0..size {
            let position = upstream.position(state);
            upstream.starts[state] /= flows[position].re;
        }
        upstream.duration = upstream.mix(&upstream.tail(C64::ZERO)).iter().map(|m| m.re).sum();
        Ok(upstream)
    }

    /// Solves the shared queue with service rate ν.
    ///
    /// The arrivals that the truncation drops lengthen the period a little past 1. Time is
    /// stretched to match, so that the shared queue keeps its load exactly.
    pub fn shared_queue(&self, nu: f64) -> Result<Solution> {
        self.unless_failed(periodic_roots::solve(self, 1, nu / self.duration, true))
    }

    /// The mean and the variance of each gap.
    pub fn moments(&self) -> Result<Vec<(f64, f64)>> {
        let remaining = self.tail(C64::ZERO);
        let halves = self.mix(&self.resolve(C64::ZERO, &remaining));
        let moments = |(mean, half): (&C64, C64)| {
            (mean.re / self.duration, (2.0 * half.re - mean.re.powi(2)) / self.duration.powi(2))
        };
        self.unless_failed(Ok(self.mix(&remaining).iter().zip(halves).map(moments).collect()))
    }

    fn unless_failed<T>(&self, outcome: Result<T>) -> Result<T> {
        self.failure.get().cloned().map_or(outcome, Err)
    }

    fn position(&self, state: usize) -> usize {
        let k = self.order.len();
        (k - self.chain.jobs[state] % k) % k
    }

    /// α_r · column, for each r.
    fn mix(&self, column: &[C64]) -> Vec<C64> {
        let mut sums = vec![C64::ZERO; self.order.len()];
        for (state, (start, entry)) in self.starts.iter().zip(column).enumerate() {
            sums[self.position(state)] += start * entry;
        }
        sums
    }

    /// (sI − D)⁻¹ 1.
    fn tail(&self, s: C64) -> Vec<C64> {
        self.resolve(s, &vec![C64::ONE; self.starts.len()])
    }

    /// (sI − D)⁻¹ column. One backward pass solves it, unless siblings can return to a station.
    fn resolve(&self, s: C64, column: &[C64]) -> Vec<C64> {
        self.unless_failed(Ok(())).and_then(|()| self.passes(s, column)).unwrap_or_else(|error| {
            self.failure.get_or_init(|| error);
            vec![f64::NAN.into(); column.len()]
        })
    }

    fn passes(&self, s: C64, column: &[C64]) -> Result<Vec<C64>> {
        let Chain { moves, totals, jobs, .. } = &self.chain;
        let mut x = vec![C64::ZERO; column.len()];
        for _ in 0..MAX_PASSES {
            interrupt::check()?;
            let mut settled = true;
            for i in (0..x.len()).rev() {
                let quiet = moves.row(i).filter(|&(j, _)| jobs[j] >= jobs[i]);
                let onward: C64 = quiet.map(|(j, rate)| rate * x[j]).sum();
                let value = (column[i] + onward) / (s + totals[i]);
                settled &= (value - x[i]).l1_norm() <= 1e-14 * value.l1_norm();
                x[i] = value;
            }
            if settled || !self.has_feedback {
                return Ok(x);
            }
        }
        Err(Error::Convergence(
            "siblings circle too long inside a branch for this method; simulate the model".into(),
        ))
    }
}

impl Cycle for Upstream {
    fn order(&self) -> &[usize] {
        &self.order
    }

    fn duration(&self) -> f64 {
        self.duration
    }

    fn transforms(&self, s: C64) -> Vec<LogTransform> {
        let ends = self.resolve(s, &self.departures);
        let (lst, slope) = (self.mix(&ends), self.mix(&self.resolve(s, &ends)));
        let tail = LazyCell::new(|| self.mix(&self.tail(s)));
        self.order.iter().map(|&r| LogTransform::new(lst[r], || -s * tail[r], -slope[r])).collect()
    }

    fn counts(&self, rate: f64, n: usize) -> Result<Vec<Counts>> {
        let s = C64::from(rate);
        let step = |column: &[C64]| self.resolve(s, column).iter().map(|x| rate * x).collect();
        let mut ends = self.resolve(s, &self.departures);
        let mut goes_on: Vec<C64> = step(&vec![C64::ONE; ends.len()]);
        let mut counts = vec![Counts { pmf: Vec::new(), tail: Vec::new() }; self.order.len()];
        for _ in 0..n {
            interrupt::check()?;
            let chances = self.mix(&ends).into_iter().zip(self.mix(&goes_on));
            for (counts, (pmf, tail)) in counts.iter_mut().zip(chances) {
                counts.pmf.push(pmf.re);
                counts.tail.push(tail.re);
            }
            (ends, goes_on) = (step(&ends), step(&goes_on));
        }
        self.unless_failed(Ok(counts))
    }
}
