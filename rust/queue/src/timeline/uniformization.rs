//! Probabilities some time later, and their integrals, as Poisson mixtures of a chain's jumps.
//!
//! With Λ no less than any rate of leaving, P = I + Q/Λ, and K the Poisson count of mean Λt,
//!
//! ```text
//! x(t) = Σ P(K = k) x Pᵏ,        ∫₀ᵗ x(u) du = Σ P(K > k) x Pᵏ / Λ.
//! ```
//!
//! Several *layers* can move together, each feeding the next. The first layer of customers is fed
//! by the system's arrivals. Layer j then holds Σ ageʲ/j!, whose integral gives moment j + 1.

use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::poisson::PoissonWindow;
use sojourn_numerics::vector::vectorized;

use super::jump::Jump;
use super::mass::Mass;
use super::rules::{Rules, Subject};

/// The mean number of jumps in one stretch of time, after which Λ is chosen anew.
const JUMPS: f64 = 600.0;
const RAREST_COUNT: f64 = 1e-17;
const MOST_NUMBERS: usize = 20_000_000;

/// The rules and the subject by which a set of layers moves.
#[derive(Clone, Copy)]
pub struct Flow<'a> {
    pub rules: Rules<'a>,
    pub subject: Subject,
    /// The rate at which the first layer feeds the second, if the first is the system and the
    /// others are customers.
    pub feed: Option<f64>,
}

pub struct Stretch {
    pub length: f64,
    pub ends: Vec<Mass>,
    pub integrals: Vec<Mass>,
}

impl Flow<'_> {
    fn subject_of(&self, layer: usize) -> Subject {
        if layer == 0 && self.feed.is_some() { Subject::System } else { self.subject }
    }

    /// The greatest rate of leaving, if each count were greater by `margin`.
    fn fastest(&self, layers: &[Mass], margin: usize) -> f64 {
        let of_layer = |(layer, mass): (usize, &Mass)| {
            let rate = |(row, cells): (usize, &super::mass::Row)| {
                self.rules.fastest(self.subject_of(layer), row, cells.counts().end - 1 + margin)
            };
            mass.rows().map(rate).fold(0.0, f64::max)
        };
        let fed = |layer: &Mass| {
            Flow { feed: None, ..*self }.fastest(std::slice::from_ref(layer), margin)
        };
        let fastest = layers.iter().enumerate().map(of_layer).fold(0.0, f64::max);
        if self.feed.is_some() { fastest.max(fed(&layers[0])) } else { fastest }
    }

    /// The layers after `time`, or after less if that would take many jumps.
    pub fn stretch(&self, layers: &[Mass], time: f64) -> Result<Stretch> {
        if layers.iter().map(Mass::size).sum::<usize>() > MOST_NUMBERS {
            return Err(Error::TooLarge(format!(
                "more than {MOST_NUMBERS} states hold probability; use method=\"simulation\""
            )));
        }
        let grows = self.subject_of(0) == Subject::System && self.rules.arrival_rate > 0.0;
        let mut margin = if grows { 24 } else { 0 };
        loop {
            let rate = self.fastest(layers, margin).max(1e-9 / time).max(f64::MIN_POSITIVE);
            let length = if rate * time < 1.5 * JUMPS { time } else { JUMPS / rate };
            let found = vectorized(
                #[inline(always)]
                || self.mix(layers, rate, length),
            )?;
            match found {
                Some(stretch) => return Ok(stretch),
                None => margin = 4 * margin.max(8),
            }
        }
    }

    /// One stretch of uniformization, or `None` if the mass spread to states that are left faster
    /// than `rate`.
    #[inline(always)]
    fn mix(&self, layers: &[Mass], rate: f64, length: f64) -> Result<Option<Stretch>> {
        interrupt::check()?;
        let PoissonWindow { first, probs } = PoissonWindow::new(rate * length, RAREST_COUNT);
        let mut beyond = vec![0.0; probs.len()];
        (1..probs.len()).rev().for_each(|k| beyond[k - 1] = beyond[k] + probs[k]);
        let (all, none) = (beyond[0] + probs[0], vec![Mass::default(); layers.len()]);
        let (mut now, mut next) = (layers.to_vec(), none.clone());
        let mut stretch = Stretch { length, ends: none.clone(), integrals: none };
        let jump_of = |layer| Jump::new(self.rules, self.subject_of(layer), rate);
        let mut jumps: Vec<_> = (0..layers.len()).map(jump_of).collect();
        for k in 0..first + probs.len() {
            let within = k.checked_sub(first);
            for (layer, mass) in now.iter().enumerate() {
                let later = within.map_or(1.0, |i| beyond[i] / all);
                stretch.integrals[layer].add_scaled(later / rate, mass);
                if let Some(i) = within {
                    stretch.ends[layer].add_scaled(probs[i] / all, mass);
                }
                jumps[layer].make(mass, &mut next[layer]);
                match self.feed {
                    _ if layer == 0 => {}
                    Some(feed) if layer == 1 => {
                        self.rules.admit(self.subject, &now[0], feed / rate, &mut next[1]);
                    }
                    _ => next[layer].add_scaled(1.0 / rate, &now[layer - 1]),
                }
            }
            std::mem::swap(&mut now, &mut next);
            if k % 8 == 7 {
                now.iter_mut().for_each(Mass::trim);
                if self.fastest(&now, 0) > rate {
                    return Ok(None);
                }
            }
        }
        stretch.ends.iter_mut().chain(&mut stretch.integrals).for_each(Mass::trim);
        Ok(Some(stretch))
    }
}
