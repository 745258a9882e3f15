//! Laws of a non-negative time X, as the solvers see them: through transforms and Poisson counts.

mod atoms;
mod condensed;
mod counts;
mod density;
pub mod gamma;
mod phase_type;

pub use atoms::Atoms;
pub use counts::Counts;
pub use density::{Density, NODES};
pub use phase_type::PhaseType;

use std::sync::Arc;

use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::poisson::{UNDERFLOW, mean_cutoff};
use sojourn_numerics::special::{exp_remainder, ln_gamma};
use sojourn_numerics::{interrupt, roots};

#[derive(Clone, Debug)]
pub enum Law {
    Atoms(Arc<Atoms>),
    Gamma {
        shape: f64,
        scale: f64,
    },
    PhaseType(Arc<PhaseType>),
    Density(Density),
    /// Weighted parts. Atoms and densities may have any total mass.
    Mixture(Vec<(f64, Law)>),
}

pub enum Piece<'a> {
    Atoms(&'a Atoms),
    Density(&'a Density),
}

impl Law {
    pub fn atoms(points: Vec<f64>, probs: Vec<f64>) -> Self {
        Self::Atoms(Arc::new(Atoms::new(points, probs)))
    }

    /// E e^(−sX), for Re s ≥ 0.
    pub fn lst(&self, s: C64) -> C64 {
        self.remainder(s, 0)
    }

    /// The transform minus the first `order` (0, 1 or 2) terms of its series at 0:
    /// lst(s), lst(s) − 1, or lst(s) − 1 + s E X. None of them cancels at small s.
    pub fn remainder(&self, s: C64, order: usize) -> C64 {
        match self {
            Self::Atoms(law) => law.remainder(s, order),
            Self::Gamma { shape, scale } => gamma::remainder(*shape, s * scale, order),
            Self::PhaseType(law) => law.remainder(s, order),
            Self::Density(law) => law.remainder(s, order),
            Self::Mixture(parts) => parts.iter().map(|(p, law)| p * law.remainder(s, order)).sum(),
        }
    }

    /// `remainder` at many points. For many atoms it is far quicker along the lines of an
    /// inversion.
    pub fn remainders(&self, s: &[C64], order: usize) -> Result<Vec<C64>> {
        match self {
            Self::Atoms(law) => law.remainders(s, order),
            Self::Mixture(parts) => {
                let mut sums = vec![C64::ZERO; s.len()];
                for (p, law) in parts {
                    let terms = law.remainders(s, order)?;
                    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += p * term);
                }
                Ok(sums)
            }
            _ => s.iter().map(|&s| interrupt::check().map(|()| self.remainder(s, order))).collect(),
        }
    }

    /// −E X e^(−sX).
    pub fn lst_derivative(&self, s: C64) -> C64 {
        match self {
            Self::Atoms(law) => {
                let atoms = law.points.iter().zip(&law.probs);
                atoms.map(|(x, p)| -p * x * exp_remainder(-s * x, 0)).sum()
            }
            Self::Gamma { shape, scale } => {
                -shape * scale * gamma::remainder(shape + 1.0, s * scale, 0)
            }
            Self::PhaseType(law) => law.lst_derivative(s),
            Self::Density(law) => law.lst_derivative(s),
            Self::Mixture(parts) => parts.iter().map(|(p, law)| p * law.lst_derivative(s)).sum(),
        }
    }

    pub fn mean(&self) -> f64 {
        -self.lst_derivative(C64::ZERO).re
    }

    /// The atoms and the densities, each with its weight. Closed forms have neither.
    pub fn pieces(&self) -> Result<Vec<(f64, Piece<'_>)>> {
        match self {
            Self::Atoms(law) => Ok(vec![(1.0, Piece::Atoms(law))]),
            Self::Density(law) => Ok(vec![(1.0, Piece::Density(law))]),
            Self::Mixture(parts) => {
                let mut pieces = Vec::new();
                for (p, law) in parts {
                    pieces.extend(law.pieces()?.into_iter().map(|(q, piece)| (p * q, piece)));
                }
                Ok(pieces)
            }
            _ => Err(Error::Input(
                "this computation needs a distribution as atoms and densities".into(),
            )),
        }
    }

    /// Points and masses that integrate over [`low`, `high`] a function smooth between the `cuts`.
    pub fn nodes(&self, low: f64, high: f64, cuts: &[f64]) -> Result<Vec<(f64, f64)>> {
        let mut nodes = Vec::new();
        for (weight, piece) in self.pieces()? {
            let mut keep = |x: f64, mass: f64| nodes.push((x, weight * mass));
            match piece {
                Piece::Density(law) => law.visit(low, high, cuts, keep),
                Piece::Atoms(Atoms { points, probs, .. }) => {
                    let inside = points.iter().zip(probs).filter(|(x, _)| (low..=high).contains(x));
                    inside.for_each(|(&x, &p)| keep(x, p));
                }
            }
        }
        Ok(nodes)
    }

    /// The law of X − `level`, where that is positive: its mass is P(X > level).
    pub fn excess(&self, level: f64) -> Result<Self> {
        let part = |(weight, piece): (f64, Piece)| match piece {
            Piece::Density(law) => (weight, Self::Density(law.excess(level))),
            Piece::Atoms(Atoms { points, probs, .. }) => {
                let above = points.iter().zip(probs).filter(|(x, _)| **x > level);
                let (points, probs) = above.map(|(x, p)| (x - level, p)).unzip();
                (weight, Self::atoms(points, probs))
            }
        };
        Ok(Self::Mixture(self.pieces()?.into_iter().map(part).collect()))
    }

    /// E (X − x)⁺.
    pub fn stop_loss(&self, x: f64) -> Result<f64> {
        Ok(self.stop_losses(&[x])?[0])
    }

    /// `stop_loss` at many levels.
    pub fn stop_losses(&self, levels: &[f64]) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; levels.len()];
        for (weight, piece) in self.pieces()? {
            interrupt::check()?;
            let terms = match piece {
                Piece::Atoms(law) => law.stop_losses(levels),
                Piece::Density(law) => law.stop_losses(levels),
            };
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
        }
        Ok(sums)
    }

    pub fn poisson_counts(&self, rate: f64, n: usize) -> Result<Counts> {
        match self {
            Self::Atoms(law) => Counts::of_atoms(law.resolving(rate), rate, n),
            Self::Gamma { shape, scale } => Ok(gamma::poisson_counts(*shape, rate * scale, n)),
            Self::PhaseType(law) => law.poisson_counts(rate, n),
            Self::Density(law) => {
                Counts::of_atoms(law.resolving(rate, mean_cutoff(n as f64, UNDERFLOW)), rate, n)
            }
            Self::Mixture(parts) => {
                let mut sum = Counts { pmf: vec![0.0; n], tail: vec![0.0; n] };
                for (p, law) in parts {
                    let part = law.poisson_counts(rate, n)?;
                    for k in 0..n {
                        sum.pmf[k] += p * part.pmf[k];
                        sum.tail[k] += p * part.tail[k];
                    }
                }
                Ok(sum)
            }
        }
    }
}

/// The shape k of the Weibull law with Γ(1 + 2/k) / Γ(1 + 1/k)² = 1 + scv.
pub fn weibull_shape(scv: f64) -> Result<f64> {
    const ZETA: [f64; 3] =
        [1.644_934_066_848_226_4, 1.202_056_903_159_594_2, 1.082_323_233_711_138];
    let spread = |x: f64| match x < 1e-4 {
        true => x * x * (ZETA[0] - x * (2.0 * ZETA[1] - x * 3.5 * ZETA[2])),
        false => ln_gamma(1.0 + 2.0 * x) - 2.0 * ln_gamma(1.0 + x),
    };
    Ok(1.0 / roots::solve(|x| spread(x) - scv.ln_1p(), 0.0, 100.0)?)
}
