//! The gamma law of scale 1, whose transform is (1 + z)^−shape.

use sojourn_numerics::C64;
use sojourn_numerics::special::{beta_fraction, exp_remainder, ln_1p, ln_gamma, poisson_pmf};

use super::Counts;

pub fn density(shape: f64, x: f64) -> f64 {
    if shape >= 1.0 {
        return poisson_pmf(shape - 1.0, x);
    }
    ((shape - 1.0) * x.ln() - x - ln_gamma(shape)).exp()
}

pub fn remainder(shape: f64, z: C64, order: usize) -> C64 {
    let log = ln_1p(z);
    let head = exp_remainder(-shape * log, order);
    // The second term of the series is −shape z, and z − ln(1 + z) is itself a remainder.
    if order == 2 { head + shape * exp_remainder(log, 2) } else { head }
}

/// The law of the Poisson count during a gamma time, which is negative binomial.
pub fn poisson_counts(shape: f64, rate: f64, n: usize) -> Counts {
    let (p, q) = (rate / (1.0 + rate), 1.0 / (1.0 + rate));
    // A term is value × e^exponent, since the first may underflow and later ones not.
    let (mut value, mut exponent) = (1.0, -shape * rate.ln_1p());
    let mut pmf = Vec::with_capacity(n + 1);
    for k in (0..=n).map(|k| k as f64) {
        pmf.push(value * exponent.exp());
        value *= p * (shape + k) / (k + 1.0);
        if value > 1e10 {
            (value, exponent) = (1.0, exponent + value.ln());
        }
    }
    let (last, k) = (pmf.pop().unwrap_or_default(), n as f64);
    let beyond = if p < (k + 1.0) / (k + shape + 2.0) {
        last * beta_fraction(k, shape, p)
    } else {
        1.0 - last * k / shape * beta_fraction(shape, k, q)
    };
    Counts::new(pmf, beyond)
}
