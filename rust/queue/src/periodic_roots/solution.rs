//! A solved periodic queue, and the work that its arrivals find.

use sojourn_numerics::C64;
use sojourn_numerics::error::Result;

use super::mode::{Mode, tabulate};

/// The law of the number of stages that an arrival finds.
#[derive(Clone, Debug)]
pub struct Backlog {
    /// ln σ1, the rate at which the tail ends up falling.
    pub(super) ln_ratio: f64,
    pub(super) form: Form,
}

#[derive(Clone, Debug)]
pub(super) enum Form {
    /// The dominant mode comes first.
    Modes(Vec<Mode>),
    /// T(1) … T(L), continued geometrically.
    Tails(Vec<f64>),
}

impl Backlog {
    pub fn from_modes(modes: Vec<Mode>) -> Self {
        Self { ln_ratio: modes[0].w.re, form: Form::Modes(modes) }
    }

    pub fn ln_ratio(&self) -> f64 {
        self.ln_ratio
    }

    pub fn mean(&self) -> f64 {
        match &self.form {
            Form::Modes(modes) => modes.iter().map(|mode| mode.mean().re).sum(),
            Form::Tails(tails) => total(tails, self.ln_ratio),
        }
    }

    /// The chance of finding any work.
    pub fn busy(&self) -> f64 {
        let busy = match &self.form {
            Form::Modes(modes) => modes.iter().map(|mode| mode.tail(1.0).re).sum(),
            Form::Tails(tails) => tails[0],
        };
        busy.clamp(0.0, 1.0)
    }

    /// Probabilities of 0, 1, 2 … stages; each one past the end is σ1 times the one before.
    pub fn pmf(&self) -> Result<Vec<f64>> {
        let mut pmf = vec![1.0 - self.busy()];
        match &self.form {
            Form::Modes(modes) => pmf.extend(tabulate(modes)?),
            Form::Tails(tails) => {
                pmf.extend(tails.windows(2).map(|pair| (pair[0] - pair[1]).max(0.0)));
                pmf.push(-tails[tails.len() - 1] * self.ln_ratio.exp_m1());
            }
        }
        Ok(pmf)
    }
}

/// A solved periodic queue.
#[derive(Clone, Debug)]
pub struct Solution {
    /// The backlog that an arrival finds, averaged over all positions in the period.
    pub backlog: Backlog,
    /// The mean number of stages found, by position in the period.
    pub means: Vec<f64>,
    /// Estimated relative error.
    pub error: f64,
    /// All N roots, σ1 first; empty if they were not sought, or if rounding hides some of them.
    pub roots: Vec<C64>,
}

/// Σ_{j≥1} T(j).
pub(super) fn total(tails: &[f64], ln_ratio: f64) -> f64 {
    tails.iter().sum::<f64>() + tails[tails.len() - 1] * ln_ratio.exp() / -ln_ratio.exp_m1()
}
