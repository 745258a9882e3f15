//! Brandwajn and Begin's approximation of PH/PH/1 and PH/PH/1/N.
//!
//! Gaps are (τ, T) and service is (σ, S). Given the number present n, the two phases are taken as
//! independent. The queue is then an M(n)/PH/1/N queue with arrival rates α(n), and also a
//! PH/M(n)/1/N queue with service rates u(n). The laws sₙ and gₙ of the phases, given n, solve
//!
//! ```text
//! sₙ (α(n) I − S) = u(n) sₙ₋₁ + α(n) σ,     upwards from s₀ = σ, with α(N) = 0,
//! gₙ (u(n) I − T) = α(n) gₙ₊₁ + u(n) τ,     downwards from g_(N+1) = τ, with u(0) = 0.
//! ```
//!
//! Each is the mirror image of the other, and yields the rates that the other needs. At the fixed
//! point p(n) ∝ Π α(k − 1)/u(k), and an arrival finds n with a chance in proportion to α(n) p(n).
//!
//! Source: Brandwajn and Begin, on the fixed-point approximation of Ph/Ph/1 and Ph/Ph/1/N, section
//! 2.

mod limit;

use sojourn_laws::PhaseType;
use sojourn_linalg::dot;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use crate::level_chain::{Counts, Ladder, Shifted, ordered};
use limit::{FLOOR, Limit};

/// The relative change of the rates at which the iteration stops.
const TOLERANCE: f64 = 1e-11;
const MAX_ITERATIONS: usize = 20_000;
const MAX_LEVELS: usize = 20_000_000;

pub struct FixedPoint {
    pub counts: Counts,
    /// The arrival rates α(n) and the service rates u(n), from n = 0.
    pub arrival_rates: Vec<f64>,
    pub service_rates: Vec<f64>,
    /// For each iteration, the mean number present in M(n)/PH/1 and in PH/M(n)/1.
    pub history: Vec<[f64; 2]>,
}

pub fn solve(gaps: &PhaseType, service: &PhaseType, capacity: Option<usize>) -> Result<FixedPoint> {
    let (gaps, service) = (ordered(gaps)?, ordered(service)?);
    let limit = capacity.is_none().then(|| Limit::new(&gaps, &service)).transpose()?;
    let levels = capacity.unwrap_or(16) + 1;
    let mut rates = Rates {
        arrival: vec![1.0 / dot(&gaps.alpha, &gaps.remaining); levels],
        service: vec![0.0; levels],
        limit,
    };
    let mut history = Vec::new();
    for _ in 0..MAX_ITERATIONS {
        rates.solve_service(&service)?;
        let first = rates.counts()?;
        let change = rates.solve_arrivals(&gaps)?;
        let counts = rates.counts()?;
        history.push([first.busy + first.waiting, counts.busy + counts.waiting]);
        if change <= TOLERANCE {
            let Rates { arrival: arrival_rates, service: service_rates, .. } = rates;
            return Ok(FixedPoint { counts, arrival_rates, service_rates, history });
        }
    }
    Err(Error::Convergence(format!(
        "the fixed point was not reached in {MAX_ITERATIONS} iterations; method=\"exact\" needs none"
    )))
}

struct Rates {
    arrival: Vec<f64>,
    service: Vec<f64>,
    /// The rates past the last level, if the room is unlimited.
    limit: Option<Limit>,
}

impl Rates {
    /// Solves M(n)/PH/1 for u, given α. With unlimited room, it adds levels until u is at its
    /// limit.
    fn solve_service(&mut self, service: &PhaseType) -> Result<()> {
        let mut recurrence = Recurrence::new(service, &service.alpha);
        let (mut n, mut weight, mut settled) = (1, 1.0, 0);
        while n < self.service.len() {
            let is_last = n + 1 == self.service.len();
            let competing = if is_last && self.limit.is_none() { 0.0 } else { self.arrival[n] };
            self.service[n] = recurrence.step(competing)?;
            if let Some(limit) = &self.limit {
                weight *= self.arrival[n - 1] / self.service[n];
                settled = if limit.is_reached(self.service[n], weight) { settled + 1 } else { 0 };
                if is_last && settled < 4 {
                    self.arrival.push(limit.arrival);
                    self.service.push(limit.service);
                }
                if n == MAX_LEVELS {
                    return Err(Error::TooLarge(format!(
                        "the rates have not settled by {n} customers; use method=\"exact\""
                    )));
                }
            }
            n += 1;
        }
        Ok(())
    }

    /// Solves PH/M(n)/1 for α, given u. Returns the largest relative change.
    fn solve_arrivals(&mut self, gaps: &PhaseType) -> Result<f64> {
        let above = self.limit.as_ref().map_or(&gaps.alpha, |limit| &limit.phases);
        let (mut recurrence, mut change) = (Recurrence::new(gaps, above), 0.0_f64);
        for (arrival, &service) in self.arrival.iter_mut().zip(&self.service).rev() {
            let old = std::mem::replace(arrival, recurrence.step(service)?);
            change = change.max((old / *arrival - 1.0).abs());
        }
        Ok(change)
    }

    fn counts(&self) -> Result<Counts> {
        let mut ladder = Ladder::default();
        ladder.push(1.0 / self.arrival[0], 1.0);
        for (arrival, service) in self.arrival.iter().zip(&self.service).skip(1) {
            ladder.push(1.0 / service, arrival / service);
        }
        match &self.limit {
            None => ladder.full(1, self.service.len() - 1),
            Some(limit) => {
                ladder.push(1.0 / limit.service, limit.arrival / limit.service);
                ladder.geometric(1)
            }
        }
    }
}

/// The law of one clock's phase, carried from level to level.
struct Recurrence<'a> {
    law: &'a PhaseType,
    phases: Vec<f64>,
    fresh: Vec<f64>,
    steps: usize,
}

impl<'a> Recurrence<'a> {
    fn new(law: &'a PhaseType, phases: &[f64]) -> Self {
        Self { law, phases: phases.to_vec(), fresh: law.alpha.clone(), steps: 0 }
    }

    /// Moves to the next level, where the other clock rings at the rate `competing`, and gives this
    /// clock's rate there.
    ///
    /// The new law is rate × φ + competing × ψ, with φ and ψ the old law and the start, times the
    /// resolvent. Its total of 1 fixes the rate, and 1 − competing × ψ 1 is ψ · exits: no
    /// subtraction.
    fn step(&mut self, competing: f64) -> Result<f64> {
        self.steps += 1;
        if self.steps.is_multiple_of(64) {
            interrupt::check()?;
        }
        let resolvent = Shifted::new(self.law, competing)?;
        self.fresh.copy_from_slice(&self.law.alpha);
        resolvent.solve(&mut self.fresh);
        resolvent.solve(&mut self.phases);
        let rate = dot(&self.fresh, &self.law.exits).max(FLOOR) / self.phases.iter().sum::<f64>();
        for (phase, fresh) in self.phases.iter_mut().zip(&self.fresh) {
            *phase = rate * *phase + competing * fresh;
        }
        Ok(rate)
    }
}
