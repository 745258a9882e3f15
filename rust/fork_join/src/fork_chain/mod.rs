//! The chain on three queue lengths: two branches and a shared queue, or three branches.
//!
//! Two branches are truncated to a [`Basis`] each, and form the phases of the third queue, which is
//! solved without truncation by [`Levels`]. The bases grow until the first moments of every law
//! stop moving. The last move is the error reported: it measures the coarser of the two solutions,
//! and the finer one is returned.

mod basis;
mod levels;
mod passage;
mod survival;
mod sweep;

pub use survival::Survival;

use sojourn_linalg::add_scaled;
use sojourn_numerics::error::{Error, Result};

use self::basis::{Basis, Station, contract, kronecker, rotate};
use self::levels::Levels;
use self::passage::Passage;
use self::survival::Clock;

/// The number of moments compared between truncations. The sixth weighs the law near its 99.8th
/// percentile.
const MOMENTS: usize = 6;
/// The third queue's tail is compared at this many lengths.
const SHORT_LENGTHS: usize = 24;
/// The most entries in the table of the third queue's tail.
const MAX_LENGTHS: usize = 1 << 21;
/// A result with a larger error than this cannot be called exact.
const WORST_ERROR: f64 = 1e-3;

/// The third queue, by its service rate.
#[derive(Clone, Copy)]
pub enum Third {
    Shared(f64),
    Branch(f64),
}

impl Third {
    fn rate(self) -> f64 {
        let (Self::Shared(rate) | Self::Branch(rate)) = self;
        rate
    }

    /// The ratio by which the queue's tail falls. A shared queue's is at worst that of Poisson
    /// arrivals in pairs.
    fn ratio(self) -> f64 {
        match self {
            Self::Shared(nu) => (1.0 + (1.0 + 4.0 * nu).sqrt()) / (2.0 * nu),
            Self::Branch(mu) => 1.0 / mu,
        }
    }
}

pub struct Chain {
    mu: [f64; 2],
    third: Third,
    grade: usize,
    bases: [Basis; 3],
    levels: Levels,
    /// The stationary law in the three bases, with the last index fastest.
    law: Vec<f64>,
    /// E[Tᵏ]/k! of the end-to-end time, from k = 1.
    pub response: Vec<f64>,
    /// E[Tᵏ]/k! of the join wait, from k = 1. With a shared queue it holds only the mean.
    pub join_wait: Vec<f64>,
    /// E[C(W, k)] of the number waiting in the third queue, from k = 1.
    pub waiting: Vec<f64>,
    /// The third queue's tail at the first few lengths, which moments blur.
    short: Vec<f64>,
    pub error: f64,
}

impl Chain {
    /// Refines until the error is below `rtol` or the next step would pass `most` phases.
    pub fn solve(mu: [f64; 2], third: Third, rtol: f64, most: usize) -> Result<Self> {
        crate::check_stable(&[mu[0], mu[1], 1.0 / third.ratio()])?;
        let mut grade = Self::first_grade(mu, rtol, most);
        let mut chain = Self::truncated(mu, third, grade)?;
        loop {
            grade += 1;
            let mut finer = Self::truncated(mu, third, grade)?;
            let moves = finer.figures().zip(chain.figures()).map(|(x, y)| (y / x - 1.0).abs());
            let moved = moves.fold(0.0, |most, x| if x > most || x.is_nan() { x } else { most });
            finer.error = moved.max(finer.rounding());
            let stalled = finer.error > chain.error && finer.error < 1e3 * finer.rounding();
            chain = finer;
            let done = chain.error <= rtol.max(chain.rounding()) || stalled;
            if done || phases(mu, grade + 1) > most || grade > 20 {
                break;
            }
        }
        if chain.error <= WORST_ERROR.max(rtol) {
            return Ok(Self { error: chain.error.max(rtol / 4.0), ..chain });
        }
        Err(Error::Convergence(format!(
            "the fork-join chain settled only to a relative error of {:.1e}; simulate it instead",
            chain.error
        )))
    }

    /// A finer chain to read tails from, since a tail's values settle two grades later than
    /// moments.
    pub fn for_tails(&self) -> Result<Self> {
        Ok(Self { error: self.error, ..Self::truncated(self.mu, self.third, self.grade + 2)? })
    }

    /// The number of phases at which [`Chain::solve`] is expected to stop.
    pub fn expected_phases(mu: [f64; 2], rtol: f64, most: usize) -> usize {
        let first = Self::first_grade(mu, rtol, most);
        phases(mu, first + 2).min(most).max(phases(mu, first + 1))
    }

    fn first_grade(mu: [f64; 2], rtol: f64, most: usize) -> usize {
        let wanted = (-rtol.log10() - 4.0).round().clamp(0.0, 5.0) as usize;
        (0..=wanted).rev().find(|grade| phases(mu, grade + 1) <= most).unwrap_or(0)
    }

    fn truncated(mu: [f64; 2], third: Third, grade: usize) -> Result<Self> {
        let [first, second] = mu.map(|mu| Basis::of_branch(1.0 / mu, grade));
        let bases = [first, second, Basis::of_third(third.ratio(), grade)];
        let [first, second, last] = &bases;
        let (same_i, same_j) = (first.identity(), second.identity());
        let arrive = (1.0, &first.up, &second.up);
        let depart = [(mu[0], &first.down, &same_j), (mu[1], &same_i, &second.down)];
        let leave = [
            (-1.0, &same_i, &same_j),
            (-mu[0], &first.busy, &same_j),
            (-mu[1], &same_i, &second.busy),
        ];
        let (rising, other): (&[_], &[_]) = match third {
            Third::Shared(_) => (&depart, &[arrive]),
            Third::Branch(_) => (&[arrive], &depart),
        };
        let staying = kronecker(&[other, &leave].concat());
        let levels =
            Levels::new(&kronecker(rising), &staying, third.rate(), first.mass * second.mass)?;
        let (law, waiting) = (levels.expand(last)?, levels.waiting_moments(MOMENTS)?);
        let short = levels.tails(SHORT_LENGTHS)?;
        let (response, join_wait, error) = (Vec::new(), Vec::new(), f64::INFINITY);
        let mut chain = Self {
            mu,
            third,
            grade,
            bases,
            levels,
            law,
            response,
            join_wait,
            waiting,
            short,
            error,
        };
        (chain.response, chain.join_wait) = match third {
            Third::Shared(_) => chain.moments_through_shared()?,
            Third::Branch(_) => chain.moments_of_three(),
        };
        Ok(chain)
    }

    /// The figures that must agree between truncations. The high moments of a short queue depend on
    /// unlikely lengths, so they get a floor.
    fn figures(&self) -> impl Iterator<Item = f64> {
        let floor = 1e-3 * self.waiting[0].min(1.0);
        let waiting = self.waiting.iter().map(move |moment| moment + floor);
        let short = self.short.iter().map(|tail| tail + 1e-3);
        self.response.iter().chain(&self.join_wait).copied().chain(waiting).chain(short)
    }

    /// The relative error from rounding, which grows near saturation.
    fn rounding(&self) -> f64 {
        let heaviest = self.bases.iter().map(|basis| basis.omega.powi(2)).fold(0.0, f64::max);
        1e-12 + 1e-14 / (1.0 - heaviest).powi(2)
    }

    pub fn sizes(&self) -> [usize; 3] {
        self.bases.each_ref().map(Basis::size)
    }

    /// P(N ≥ n) for the third queue.
    pub fn length_tails(&self) -> Result<Vec<f64>> {
        self.levels.tails(MAX_LENGTHS)
    }

    pub fn response_law(&self) -> Result<Survival> {
        let mut survival = Survival::default();
        let Third::Shared(nu) = self.third else {
            survival.add((0..3).map(|k| self.clock(k)).collect(), self.law.clone());
            return Ok(survival);
        };
        let decay = (self.mu[0].min(self.mu[1]) - 1.0).min(nu * (1.0 - self.third.ratio()));
        for (count, passage) in self.passages() {
            let (clock, start) = passage.law(decay, (self.error / 30.0).clamp(1e-12, 1e-7))?;
            survival.add(vec![clock], start.iter().map(|x| count * x).collect());
        }
        Ok(survival)
    }

    /// The law of the join wait, for three branches.
    pub fn join_wait_law(&self) -> Result<Survival> {
        if let Third::Shared(_) = self.third {
            return Err(Error::TooLarge(
                "with a shared queue the join wait has only a mean".into(),
            ));
        }
        let mut survival = Survival::default();
        for (k, left) in self.left_by_first().into_iter().enumerate() {
            survival.add(vec![self.clock((k + 1) % 3), self.clock((k + 2) % 3)], left);
        }
        Ok(survival)
    }

    fn station(&self, k: usize) -> Station<'_> {
        Station { basis: &self.bases[k], rate: [self.mu[0], self.mu[1], self.third.rate()][k] }
    }

    fn clock(&self, k: usize) -> Clock {
        let Station { basis, rate } = self.station(k);
        Clock::new(basis.advancing(rate), basis.total())
    }

    /// One passage for each branch that may finish last, with the number of branches that it stands
    /// for.
    fn passages(&self) -> Vec<(f64, Passage<'_>)> {
        let first = Passage::new([0, 1, 2].map(|k| self.station(k)), &self.law);
        if self.mu[0] == self.mu[1] {
            return vec![(2.0, first)];
        }
        let [rows, columns, n] = self.sizes();
        let cell = |at: usize| &self.law[(at % rows * columns + at / rows) * n..][..n];
        let swapped: Vec<f64> = (0..rows * columns).flat_map(cell).copied().collect();
        vec![(1.0, first), (1.0, Passage::new([1, 0, 2].map(|k| self.station(k)), &swapped))]
    }

    fn moments_through_shared(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        let (mut response, mut join_wait) = (vec![0.0; MOMENTS], 0.0);
        for (count, passage) in self.passages() {
            let (wait, moments) = passage.moments(MOMENTS)?;
            add_scaled(&mut response, count, &moments);
            join_wait += count * wait;
        }
        Ok((response, vec![join_wait]))
    }

    fn moments_of_three(&self) -> (Vec<f64>, Vec<f64>) {
        let response = moments_of_last(&[0, 1, 2].map(|k| self.station(k)), &self.law);
        let mut join_wait = vec![0.0; MOMENTS];
        for (k, left) in self.left_by_first().iter().enumerate() {
            let others = [1, 2].map(|step| self.station((k + step) % 3));
            add_scaled(&mut join_wait, 1.0, &moments_of_last(&others, left));
        }
        (response, join_wait)
    }

    /// For each branch k, the law of the numbers ahead in k + 1 and k + 2 when k finishes first.
    fn left_by_first(&self) -> Vec<Vec<f64>> {
        let mut spent = self.law.clone();
        time_until_first(&[0, 1, 2].map(|k| self.station(k)), 0.0, &mut spent);
        let mut left = |k: usize| {
            let Station { basis, rate } = self.station(k);
            let exits: Vec<f64> = basis.empty.iter().map(|x| rate * x).collect();
            let others = contract(&exits, &spent);
            spent = rotate(&spent, basis.size());
            others
        };
        (0..3).map(&mut left).collect()
    }
}

fn phases(mu: [f64; 2], grade: usize) -> usize {
    mu.iter().map(|mu| basis::size(1.0 / mu, grade)).product()
}

/// Applies (s − T₁ ⊕ T₂ ⊕ …)⁻¹ in place, T being each station's triangular `advancing`.
fn time_until_first(stations: &[Station], s: f64, tensor: &mut [f64]) {
    let Some((Station { basis, rate }, others)) = stations.split_first() else {
        tensor[0] /= s;
        return;
    };
    let width = tensor.len() / basis.size();
    for k in (0..basis.size()).rev() {
        let (here, solved) = tensor[k * width..].split_at_mut(width);
        for (step, slice) in solved.chunks(width).enumerate() {
            add_scaled(here, rate * basis.down[(k, k + 1 + step)], slice);
        }
        time_until_first(others, s + rate * (1.0 - basis.down[(k, k)]), here);
    }
}

/// E[Tᵏ]/k! for the last sibling to finish, by inclusion and exclusion over the first finisher of
/// each subset.
fn moments_of_last(stations: &[Station], tensor: &[f64]) -> Vec<f64> {
    let mut moments = vec![0.0; MOMENTS];
    for subset in 1..1_usize << stations.len() {
        let (mut kept, mut law) = (Vec::new(), tensor.to_vec());
        for (k, &station) in stations.iter().enumerate() {
            if subset >> k & 1 == 1 {
                kept.push(station);
                law = rotate(&law, station.basis.size());
            } else {
                law = contract(&station.basis.total(), &law);
            }
        }
        let sign = if kept.len() % 2 == 1 { 1.0 } else { -1.0 };
        let mass: f64 = kept.iter().map(|station| station.basis.mass).product();
        for moment in &mut moments {
            time_until_first(&kept, 0.0, &mut law);
            *moment += sign * mass * law[0];
        }
    }
    moments
}
