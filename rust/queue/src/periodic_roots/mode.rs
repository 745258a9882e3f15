//! One power of a root in a tail, and the table of probabilities that such terms add up to.

use sojourn_linalg::add_scaled;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::vector::vectorized;
use sojourn_numerics::{C64, interrupt};

use super::roots::exp_m1;

/// The longest table of probabilities.
const MAX_TABLE: usize = 20_000_000;
const BLOCK: usize = 128;

/// The term Re(weight · e^{wj}) of a tail. A complex mode stands for its conjugate too.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub w: C64,
    pub weight: C64,
}

impl Mode {
    pub(super) fn tail(&self, j: f64) -> C64 {
        self.weight * (self.w * j).exp()
    }

    /// The sum of the term over j ≥ 1.
    pub(super) fn mean(&self) -> C64 {
        self.tail(1.0) / -exp_m1(self.w)
    }
}

/// One mode's term in the probabilities, a block of consecutive levels at a time.
struct Term {
    value: C64,
    /// σ^BLOCK.
    stride: C64,
    /// The real and the imaginary parts of σ^0 … σ^(BLOCK − 1).
    powers: [Vec<f64>; 2],
}

impl Term {
    fn new(mode: &Mode) -> Self {
        let z = mode.w.exp();
        let powers = std::iter::successors(Some(C64::ONE), |power| Some(power * z));
        let normal = |power: C64| if power.l1_norm() < 1e-290 { C64::ZERO } else { power };
        let (re, im) = powers.map(normal).take(BLOCK).map(|power| (power.re, power.im)).unzip();
        let value = -exp_m1(mode.w) * mode.tail(1.0);
        Self { value, stride: (mode.w * BLOCK as f64).exp(), powers: [re, im] }
    }
}

/// The probabilities of 1, 2 … stages, until only the first mode is left or nothing is.
pub(super) fn tabulate(modes: &[Mode]) -> Result<Vec<f64>> {
    let mut terms: Vec<Term> = modes.iter().map(Term::new).collect();
    let negligible = 1e-40 * terms.iter().map(|term| term.value.norm()).sum::<f64>();
    let mut pmf = Vec::new();
    while pmf.len() < MAX_TABLE {
        interrupt::check()?;
        let mut block = [0.0; BLOCK];
        vectorized(|| {
            for term in &mut terms {
                add_scaled(&mut block, term.value.re, &term.powers[0]);
                add_scaled(&mut block, -term.value.im, &term.powers[1]);
                term.value *= term.stride;
            }
        });
        pmf.extend(block.map(|entry| entry.max(0.0)));
        let first = terms[0].value.l1_norm();
        let floor = (1e-17 * first).max(negligible);
        if terms[1..].iter().all(|term| term.value.l1_norm() <= floor) {
            return Ok(pmf);
        }
        terms.retain(|term| term.value.l1_norm() >= floor.min(first));
    }
    Err(Error::TooLarge(format!(
        "the distribution needs a table of over {MAX_TABLE} entries; only its mean is available"
    )))
}
