//! The gaps of one period, as the solver sees them: logarithms of transforms, and Poisson counts.

use sojourn_laws::{Counts, Law};
use sojourn_numerics::C64;
use sojourn_numerics::error::Result;
use sojourn_numerics::special::ln_1p;

/// ln E e^(−sX) on any branch, and its derivative in s.
#[derive(Clone, Copy, Debug)]
pub struct LogTransform {
    pub value: C64,
    pub slope: C64,
}

impl LogTransform {
    /// Builds it from the transform, the transform minus 1, and the transform's derivative.
    pub fn new(lst: C64, less_one: impl FnOnce() -> C64, derivative: C64) -> Self {
        if lst.l1_norm() < f64::MIN_POSITIVE {
            // An upper bound on the value, and no slope: no root is accepted here.
            return Self { value: f64::MIN_POSITIVE.ln().into(), slope: f64::NAN.into() };
        }
        let value = if lst.re > 0.5 { ln_1p(less_one()) } else { lst.ln() };
        Self { value, slope: derivative.fdiv(lst) }
    }
}

/// The gaps of one period. A law that comes up several times in it is listed, and evaluated, once.
pub trait Cycle {
    /// The law of each gap in turn, as an index into what `transforms` and `counts` return.
    fn order(&self) -> &[usize];

    /// The mean length of a period.
    fn duration(&self) -> f64;

    fn transforms(&self, s: C64) -> Vec<LogTransform>;

    /// The chances of 0 … n − 1 Poisson events during each law.
    fn counts(&self, rate: f64, n: usize) -> Result<Vec<Counts>>;
}

/// A period of given laws.
pub struct Laws<'a> {
    laws: Vec<&'a Law>,
    parts: Vec<Vec<Part>>,
    order: Vec<usize>,
    duration: f64,
}

/// A part of a law: with probability e^`ln_weight`, the gap is `offset` plus a draw from `law`,
/// which starts at 0.
///
/// Taking the offset out keeps the transform of a constant gap from underflowing.
struct Part {
    ln_weight: f64,
    offset: f64,
    law: Law,
}

impl<'a> Laws<'a> {
    pub fn new(laws: Vec<&'a Law>, order: Vec<usize>) -> Self {
        let means: Vec<f64> = laws.iter().map(|law| law.mean()).collect();
        let mut repeats = vec![0.0; laws.len()];
        order.iter().for_each(|&law| repeats[law] += 1.0);
        let duration = means.iter().zip(repeats).map(|(mean, repeats)| mean * repeats).sum();
        let parts = laws.iter().map(|law| split(law, 1.0)).collect();
        Self { laws, parts, order, duration }
    }
}

fn split(law: &Law, weight: f64) -> Vec<Part> {
    let (offset, law) = match law {
        Law::Mixture(parts) => {
            let likely = parts.iter().filter(|(p, _)| *p > 0.0);
            return likely.flat_map(|(p, law)| split(law, weight * p)).collect();
        }
        Law::Atoms(atoms) => {
            let least = atoms.points.first().copied().unwrap_or(f64::INFINITY);
            let points = atoms.points.iter().map(|x| x - least).collect();
            (least, Law::atoms(points, atoms.probs.clone()))
        }
        Law::Density(density) => (density.start(), Law::Density(density.shifted(density.start()))),
        Law::Gamma { .. } | Law::PhaseType(_) => (0.0, law.clone()),
    };
    vec![Part { ln_weight: weight.ln(), offset, law }]
}

impl Part {
    fn transform(&self, s: C64) -> LogTransform {
        let own = match &self.law {
            Law::Gamma { shape, scale } => LogTransform {
                value: -shape * ln_1p(s * scale),
                slope: -shape * scale / (1.0 + s * scale),
            },
            law => {
                let lst = law.lst(s);
                LogTransform::new(lst, || lst - 1.0, law.lst_derivative(s))
            }
        };
        LogTransform {
            value: own.value + self.ln_weight - s * self.offset,
            slope: own.slope - self.offset,
        }
    }
}

fn transform(law: &Law, parts: &[Part], s: C64) -> LogTransform {
    let mut whole = if let [only] = parts {
        only.transform(s)
    } else {
        let each: Vec<LogTransform> = parts.iter().map(|part| part.transform(s)).collect();
        let top = each.iter().map(|part| part.value.re).fold(f64::MIN, f64::max);
        let (mut sum, mut slope) = (C64::ZERO, C64::ZERO);
        for part in each.iter().filter(|part| part.value.re > top - 50.0) {
            let share = (part.value - top).exp();
            sum += share;
            slope += share * part.slope;
        }
        LogTransform { value: sum.ln() + top, slope: slope / sum }
    };
    // Heavy traffic needs the relative accuracy of the logarithm where it is near 0.
    if whole.value.l1_norm() < 0.1 && !matches!(law, Law::Gamma { .. }) {
        whole.value = ln_1p(law.remainder(s, 1));
    }
    whole
}

impl Cycle for Laws<'_> {
    fn order(&self) -> &[usize] {
        &self.order
    }

    fn duration(&self) -> f64 {
        self.duration
    }

    fn transforms(&self, s: C64) -> Vec<LogTransform> {
        self.laws.iter().zip(&self.parts).map(|(law, parts)| transform(law, parts, s)).collect()
    }

    fn counts(&self, rate: f64, n: usize) -> Result<Vec<Counts>> {
        self.laws.iter().map(|law| law.poisson_counts(rate, n)).collect()
    }
}
