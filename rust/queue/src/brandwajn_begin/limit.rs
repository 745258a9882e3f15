//! The limits of the rates as n grows, with unlimited room.
//!
//! Constant rates solve both recurrences when θ = u − α is the positive root of A(θ) B(−θ) = 1,
//! with A and B the transforms of gaps and service. Then α/u = A(θ), the true decay of the queue,
//! which is why the approximation is asymptotically exact. With a = τ (θ − T)⁻¹ 1 and
//! b = σ (−θ − S)⁻¹ 1, the equation without its root at zero is a/b = A(θ), and u = 1/a.

use sojourn_laws::PhaseType;
use sojourn_linalg::dot;
use sojourn_numerics::error::Result;
use sojourn_numerics::roots;

use crate::level_chain::Shifted;

/// The least rate, as a share of the rate that it competes with, so that their ratio is finite.
pub const FLOOR: f64 = 1e-280;

pub struct Limit {
    pub arrival: f64,
    pub service: f64,
    /// The law of the gap's phase.
    pub phases: Vec<f64>,
}

impl Limit {
    pub fn new(gaps: &PhaseType, service: &PhaseType) -> Result<Self> {
        let times = |law: &PhaseType, shift: f64| {
            let resolvent = Shifted::new(law, shift).ok().filter(Shifted::converges)?;
            let mut row = law.alpha.clone();
            resolvent.solve(&mut row);
            Some(row)
        };
        let total = |row: &[f64]| row.iter().sum::<f64>();
        // Past the pole of B the root has been passed.
        let excess = |theta: f64| match (times(gaps, theta), times(service, -theta)) {
            (Some(a), Some(b)) if total(&b).is_finite() => {
                1.0 - total(&a) / total(&b) / dot(&a, &gaps.exits).max(FLOOR)
            }
            _ => 1.0,
        };
        let pole = service.totals.iter().fold(f64::INFINITY, |least, &total| least.min(total));
        let theta = roots::solve(|theta| excess(theta).max(-1e3), 0.0, pole)?;

        let mut phases = gaps.alpha.clone();
        Shifted::new(gaps, theta)?.solve(&mut phases);
        let service = 1.0 / total(&phases);
        let arrival = service * dot(&phases, &gaps.exits).max(FLOOR);
        phases.iter_mut().for_each(|phase| *phase *= service);
        Ok(Self { arrival, service, phases })
    }

    /// Whether a level can be the last, given its service rate and its probability relative to
    /// p(0).
    pub fn is_reached(&self, service: f64, weight: f64) -> bool {
        (service / self.service - 1.0).abs() <= 1e-12 || weight < 1e-100
    }
}
