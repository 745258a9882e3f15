//! Running an EM map to its fixed point, and racing several starts.
//!
//! With F the map, r = F(θ) − θ and v = F(F(θ)) − 2F(θ) + θ, the squared extrapolation of Varadhan
//! and Roland is θ + 2ar + a²v with a = |r|/|v|; a = 1 gives two plain steps. An extrapolation that
//! lowers the objective is discarded, so the ascent stays monotone.

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

/// Parameters under an EM map, in coordinates in which every real vector is a valid model.
#[derive(Clone)]
pub struct Ascent {
    pub theta: Vec<f64>,
    /// The objective one plain step before `theta`, so a lower bound on the objective there.
    pub objective: f64,
    /// The longest extrapolation allowed: it grows with success and shrinks with failure.
    reach: f64,
}

impl Ascent {
    pub fn new(theta: Vec<f64>) -> Self {
        Self { theta, objective: f64::NEG_INFINITY, reach: 4.0 }
    }

    /// Runs one extrapolated cycle and returns its gain. `step` maps θ to F(θ) and the objective at
    /// θ.
    pub fn cycle(
        &mut self,
        mut step: impl FnMut(&[f64]) -> Result<(Vec<f64>, f64)>,
    ) -> Result<f64> {
        let (once, _) = step(&self.theta)?;
        let (twice, plain) = step(&once)?;
        let differences = || {
            let points = self.theta.iter().zip(&once).zip(&twice);
            points.map(|((t0, t1), t2)| (t0, t1 - t0, t2 - 2.0 * t1 + t0))
        };
        let (r2, v2) = differences().fold((0.0, 0.0), |s, (_, r, v)| (s.0 + r * r, s.1 + v * v));
        let a = if v2 > 0.0 { f64::sqrt(r2 / v2).clamp(1.0, self.reach) } else { 1.0 };
        let leap: Vec<f64> = differences().map(|(t, r, v)| t + 2.0 * a * r + a * a * v).collect();
        let (landed, leapt) = step(&leap)?;

        let before = self.objective;
        if leapt >= plain && landed.iter().all(|t| t.is_finite()) {
            (self.theta, self.objective) = (landed, leapt);
            self.reach = self.reach.max(2.0 * a);
        } else {
            (self.theta, self.objective) = (twice, plain);
            self.reach = (a / 2.0).max(2.0);
        }
        Ok(self.objective - before)
    }
}

/// A candidate fit that can be improved step by step.
pub trait Runner {
    /// Improves the fit a little, and returns whether more can be gained.
    fn advance(&mut self) -> Result<bool>;
    fn score(&self) -> f64;
}

/// Advances a runner until it settles, for at most `cycles` cycles.
pub fn run(runner: &mut impl Runner, cycles: usize) -> Result<()> {
    for _ in 0..cycles {
        interrupt::check()?;
        if !runner.advance()? {
            break;
        }
    }
    Ok(())
}

/// Picks the best of one or more candidates by successive halving: the fewer remain, the more
/// cycles each gets.
pub fn race<R: Runner>(mut field: Vec<R>) -> Result<R> {
    let mut cycles = 3;
    while field.len() > 1 {
        for runner in &mut field {
            run(runner, cycles)?;
        }
        let rank = |runner: &R| runner.score().max(f64::NEG_INFINITY); // `max` drops a NaN
        field.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        field.truncate(field.len().div_ceil(2));
        cycles += cycles / 2;
    }
    Ok(field.swap_remove(0))
}
