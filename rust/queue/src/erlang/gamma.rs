//! The two halves of a Poisson law, as multiples of the term between them.
//!
//! With p(s, x) = xˢ e⁻ˣ / Γ(s + 1), for any real s ≥ 0:
//!
//! ```text
//! below(s, x) = s/x + s(s−1)/x² + …           = Q(s, x) / p(s, x)
//! above(s, x) = 1 + x/(s+1) + x²/(s+1)(s+2) + … = P(s, x) / p(s, x)
//! ```
//!
//! P and Q are the regularised incomplete gamma functions. Both ratios take a bounded time: where x
//! is near a large s, and the sums would need about √s terms, Temme's expansion replaces them. With
//! η²/2 = x/s − 1 − ln(x/s), η of the sign of x − s, and z = η √(s/2),
//!
//! ```text
//! below = Γ*(s) √(πs/2) e^{z²} erfc(z) + Σ βₙ ηⁿ,
//! above = Γ*(s) √(πs/2) e^{z²} erfc(−z) − Σ βₙ ηⁿ,
//! βₙ = dₙ₊₁ + (n + 2) βₙ₊₂ / s,      Γ*(s) = 1 + β₁/s,      Σ dₙ ηⁿ = η / (x/s − 1).
//! ```
//!
//! The expansion is due to Temme, and the recurrence for β to Gil, Segura and Temme.

use std::f64::consts::FRAC_PI_2;

/// The least s at which Temme's expansion has full precision.
const LARGE: f64 = 12.0;
/// The values of x/s for which |η| < 1.
const NEAR: std::ops::Range<f64> = 0.31..2.35;
/// Up to this whole s, the finite sum is the quickest.
const FEW_TERMS: f64 = 32.0;
const TERMS: usize = 28;
const D: [f64; TERMS + 1] = temme_coefficients();

/// The sum of the Poisson terms of mean `x` below `s`, divided by the term at `s`. May be infinite.
pub fn below(s: f64, x: f64) -> f64 {
    if s <= FEW_TERMS && s == f64::from(s as u32) {
        return (1..=s as u32).fold(0.0, |sum, k| (1.0 + sum) * (f64::from(k) / x));
    }
    // Far out, e^{z²} erfc(z) loses digits, and the continued fraction is short.
    if s >= LARGE && NEAR.contains(&(x / s)) && x - s < 8.0 * s.sqrt() {
        let temme = Temme::new(s, x);
        return temme.scale * libm::erfc(temme.z) + temme.correction;
    }
    if x > s + 1.0 {
        let gap = x - s;
        return s / continued_fraction(gap + 1.0, |k| (k * (s - k), gap + 2.0 * k + 1.0));
    }
    (inverse_term(s, x) - above_by_series(s, x).sum).max(0.0)
}

/// The Poisson terms from `s` upwards, each divided by the term at `s`.
pub struct Above {
    /// The sum of the terms. May be infinite.
    pub sum: f64,
    /// The mean distance from `s`, weighted by the terms.
    pub mean: f64,
}

/// The terms of a Poisson law of mean `x` from `s` upwards.
pub fn above(s: f64, x: f64) -> Above {
    if (s < LARGE && x <= s + 1.0) || x <= NEAR.start * s {
        return above_by_series(s, x);
    }
    let gap = s - x;
    if gap > 3.0 * s.sqrt() {
        // Here the mean is much smaller than the two terms whose difference gives it below.
        let mean = x / continued_fraction(gap + 1.0, |k| ((k + 1.0) * x, gap + k + 1.0));
        return Above { sum: s / (gap + mean), mean };
    }
    let sum = if s >= LARGE && NEAR.contains(&(x / s)) {
        let temme = Temme::new(s, x);
        temme.scale * libm::erfc(-temme.z) - temme.correction
    } else {
        inverse_term(s, x) - below(s, x)
    };
    Above { sum, mean: s / sum - gap }
}

fn above_by_series(s: f64, x: f64) -> Above {
    let (mut term, mut sum, mut moment, mut k) = (1.0, 1.0, 0.0, 0.0);
    while k * term >= 0.25 * f64::EPSILON * moment && term > 0.0 {
        k += 1.0;
        term *= x / (s + k);
        sum += term;
        moment += k * term;
    }
    Above { sum, mean: moment / sum }
}

/// 1 / p(s, x).
fn inverse_term(s: f64, x: f64) -> f64 {
    if s < LARGE {
        libm::tgamma(s + 1.0) * (x - s * x.ln()).exp()
    } else {
        2.0 * Temme::new(s, x).scale
    }
}

/// b₀ + a₁/(b₁ + a₂/(b₂ + …)) by Lentz's method, where `term(k)` is (aₖ, bₖ).
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (mut value, mut upper, mut lower) = (first, first, 0.0);
    // The slowest of the fractions above, at x = 1 and s near 0, settles within 100 terms.
    for k in 1..500 {
        let (a, b) = term(f64::from(k));
        lower = 1.0 / (b + a * lower);
        upper = b + a / upper;
        let factor = upper * lower;
        if !factor.is_finite() {
            break;
        }
        value *= factor;
        if (factor - 1.0).abs() <= f64::EPSILON {
            break;
        }
    }
    value
}

struct Temme {
    z: f64,
    /// Γ*(s) √(πs/2) e^{z²}.
    scale: f64,
    /// Σ βₙ ηⁿ, which means something only where |η| < 1.
    correction: f64,
}

impl Temme {
    fn new(s: f64, x: f64) -> Self {
        let half_square = half_square_of_eta(s, x);
        let (square, inverse) = (2.0 * half_square, 1.0 / s);
        let (mut even, mut odd, mut even_sum, mut odd_sum) = (0.0, 0.0, 0.0, 0.0);
        for pair in (0..TERMS / 2).rev() {
            let n = 2 * pair;
            even = D[n + 1] + (n + 2) as f64 * inverse * even;
            odd = D[n + 2] + (n + 3) as f64 * inverse * odd;
            even_sum = even_sum * square + even;
            odd_sum = odd_sum * square + odd;
        }
        let exponent = s * half_square;
        Self {
            z: exponent.sqrt().copysign(x - s),
            scale: (1.0 + odd * inverse) * FRAC_PI_2.sqrt() * s.sqrt() * exponent.exp(),
            correction: even_sum + square.sqrt().copysign(x - s) * odd_sum,
        }
    }
}

/// x/s − 1 − ln(x/s), without the cancellation near x = s.
fn half_square_of_eta(s: f64, x: f64) -> f64 {
    let excess = (x - s) / s;
    if excess.abs() > 0.25 {
        return if excess.is_finite() { excess - (x / s).ln() } else { f64::INFINITY };
    }
    // ln(x/s) = 2 atanh(t), and |t| ≤ 1/7.
    let t = excess / (2.0 + excess);
    let square = t * t;
    let series = (1..=10).rev().fold(0.0, |sum, k| sum * square + 1.0 / f64::from(2 * k + 1));
    t * (excess - 2.0 * square * series)
}

/// The dₙ. The series m(η) = x/s − 1 obeys m m′ = η (1 + m), and Σ dₙ ηⁿ is η/m.
const fn temme_coefficients() -> [f64; TERMS + 1] {
    let (mut m, mut d) = ([0.0; TERMS + 2], [0.0; TERMS + 1]);
    (m[1], d[0]) = (1.0, 1.0);
    let mut n = 1;
    while n <= TERMS {
        m[n + 1] = m[n] / (n + 2) as f64;
        let mut i = 2;
        while i <= n {
            m[n + 1] -= 0.5 * m[i] * m[n + 2 - i];
            i += 1;
        }
        while i > 1 {
            d[n] -= m[i] * d[n + 1 - i];
            i -= 1;
        }
        n += 1;
    }
    d
}
