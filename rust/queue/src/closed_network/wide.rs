//! Non-negative numbers with a far wider range than a float has.

use std::iter::Sum;
use std::ops::{Add, Mul};

/// 2^256, the factor between one exponent and the next.
const STEP: f64 = f64::from_bits((1023 + 256) << 52);
const HIGHEST: f64 = f64::from_bits((1023 + 128) << 52);

/// The number `digits` × 2^(256 × `exponent`). Unless it is zero, `digits` lies within 2^±128.
#[derive(Clone, Copy, Debug)]
pub struct Wide {
    digits: f64,
    exponent: i32,
}

impl Wide {
    pub const ZERO: Wide = Wide { digits: 0.0, exponent: i32::MIN / 4 };
    pub const ONE: Wide = Wide { digits: 1.0, exponent: 0 };

    #[inline(always)]
    fn new(mut digits: f64, mut exponent: i32) -> Self {
        if digits == 0.0 {
            return Wide::ZERO;
        }
        while digits >= HIGHEST && digits.is_finite() {
            (digits, exponent) = (digits / STEP, exponent + 1);
        }
        while digits < 1.0 / HIGHEST {
            (digits, exponent) = (digits * STEP, exponent - 1);
        }
        Wide { digits, exponent }
    }

    /// This number divided by another, as a float.
    pub fn over(self, other: Wide) -> f64 {
        let steps = (self.exponent - other.exponent).clamp(-6, 6);
        let half = STEP.sqrt().powi(steps);
        self.digits / other.digits * half * half
    }
}

impl Add for Wide {
    type Output = Wide;

    #[inline(always)]
    fn add(self, other: Wide) -> Wide {
        match self.exponent - other.exponent {
            0 => Wide::new(self.digits + other.digits, self.exponent),
            1 => Wide::new(self.digits + other.digits / STEP, self.exponent),
            -1 => Wide::new(self.digits / STEP + other.digits, other.exponent),
            2.. => self,
            _ => other,
        }
    }
}

impl Mul for Wide {
    type Output = Wide;

    #[inline(always)]
    fn mul(self, other: Wide) -> Wide {
        Wide::new(self.digits * other.digits, self.exponent + other.exponent)
    }
}

impl Mul<f64> for Wide {
    type Output = Wide;

    #[inline(always)]
    fn mul(self, factor: f64) -> Wide {
        Wide::new(self.digits * factor, self.exponent)
    }
}

impl Sum for Wide {
    fn sum<I: Iterator<Item = Wide>>(terms: I) -> Wide {
        terms.fold(Wide::ZERO, Add::add)
    }
}

/// The share that each weight has of their sum.
pub fn shares(weights: &[Wide]) -> Vec<f64> {
    let total = weights.iter().copied().sum();
    weights.iter().map(|weight| weight.over(total)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_terms_of_a_poisson_distribution_far_past_overflow_have_its_mean() {
        let mut terms = vec![Wide::ONE];
        (1..8000).for_each(|n| terms.push(terms[n - 1] * (5000.0 / n as f64)));
        let mean: f64 = shares(&terms).iter().enumerate().map(|(n, p)| n as f64 * p).sum();
        assert!((mean / 5000.0 - 1.0).abs() < 1e-13);
        assert_eq!((Wide::ZERO * terms[5000] + Wide::ONE).over(Wide::ONE), 1.0);
    }
}
