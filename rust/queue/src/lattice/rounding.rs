//! A law on the lattice 0, h, 2h, …: each mass is split between its two neighbours so that the
//! mean stays the same. That adds a variance of h²/6 to a smooth law.

use sojourn_laws::{Atoms, Law, Piece};
use sojourn_numerics::error::Result;

pub struct Rounded {
    /// The masses at 0, h, … `cells` · h.
    pub masses: Vec<f64>,
    /// The probability past the last point.
    pub beyond: f64,
}

pub fn round(law: &Law, step: f64, cells: usize) -> Result<Rounded> {
    let end = step * cells as f64;
    let (mut masses, mut beyond) = (vec![0.0; cells + 1], 0.0);
    let mut add = |place: f64, mass: f64| {
        let cell = (place as usize).min(cells - 1);
        masses[cell + 1] += mass * (place - cell as f64);
        masses[cell] += mass * ((cell + 1) as f64 - place);
    };
    for (weight, piece) in law.pieces()? {
        match piece {
            Piece::Atoms(Atoms { points, probs, .. }) => {
                for (x, p) in points.iter().zip(probs) {
                    // An atom on a lattice point must stay there, whatever the division's rounding.
                    let (place, nearest) = (x / step, (x / step).round());
                    let place =
                        if (place - nearest).abs() <= 1e-11 * place { nearest } else { place };
                    if place <= cells as f64 {
                        add(place, weight * p)
                    } else {
                        beyond += weight * p
                    }
                }
            }
            Piece::Density(density) => {
                density.visit_cells(step, end, |x, mass| add(x / step, weight * mass));
                density.visit(end, f64::INFINITY, &[], |_, mass| beyond += weight * mass);
            }
        }
    }
    let scale = 1.0 / (compensated_sum(&masses) + beyond);
    masses.iter_mut().for_each(|mass| *mass = mass.max(0.0) * scale);
    Ok(Rounded { masses, beyond: beyond * scale })
}

/// Kahan's sum. Near load 1, a total mass off by 1e-13 would act as a leak.
fn compensated_sum(terms: &[f64]) -> f64 {
    let step = |(sum, lost): (f64, f64), term: &f64| {
        let next = sum + (term - lost);
        (next, (next - sum) - (term - lost))
    };
    terms.iter().fold((0.0, 0.0), step).0
}
