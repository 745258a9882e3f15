//! Special functions, each in the form that does not cancel.

use std::f64::consts::{PI, TAU};

use crate::C64;

pub fn ln_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}

/// ln n! minus Stirling's formula for it.
pub fn stirling_error(n: f64) -> f64 {
    if n < 16.0 {
        return ln_gamma(n + 1.0) - (n + 0.5) * n.ln() + n - 0.5 * TAU.ln();
    }
    let r = 1.0 / (n * n);
    (1.0 / 12.0 - r * (1.0 / 360.0 - r * (1.0 / 1260.0 - r * (1.0 / 1680.0 - r / 1188.0)))) / n
}

/// k ln(k / mean) + mean − k.
pub fn deviance(k: f64, mean: f64) -> f64 {
    let v = (k - mean) / (k + mean);
    if v.abs() >= 0.1 {
        return k * (k / mean).ln() + mean - k;
    }
    let series = (1..10).rev().fold(0.0, |sum, j| (sum + 1.0 / f64::from(2 * j + 1)) * v * v);
    (k - mean) * v + 2.0 * k * v * series
}

/// ln(e^−mean mean^k / k!) for any real k ≥ 0, by Loader's saddle-point form.
pub fn ln_poisson_pmf(k: f64, mean: f64) -> f64 {
    if k == 0.0 {
        -mean
    } else if mean == 0.0 {
        f64::NEG_INFINITY
    } else {
        -stirling_error(k) - deviance(k, mean) - 0.5 * (TAU * k).ln()
    }
}

pub fn poisson_pmf(k: f64, mean: f64) -> f64 {
    ln_poisson_pmf(k, mean).exp()
}

/// 1/k!.
const TAYLOR: [f64; 20] = {
    let (mut terms, mut k) = ([1.0; 20], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

/// e^z minus the first `order` terms of its Taylor series, for an order up to 2.
#[inline]
pub fn exp_remainder(z: C64, order: usize) -> C64 {
    let size = z.norm_sqr();
    if order == 0 || size > 0.25 {
        let head = [C64::ZERO, C64::ONE, 1.0 + z][order];
        return match z {
            _ if z.re < -746.0 => -head,
            C64 { re, im: 0.0 } => re.exp() - head,
            _ => z.exp() - head,
        };
    }
    let terms = match size {
        ..1e-8 => 4,
        ..1e-3 => 9,
        _ => 16,
    };
    let sum = TAYLOR[order..order + terms].iter().rev().fold(C64::ZERO, |sum, c| sum * z + c);
    if order == 1 { sum * z } else { sum * z * z }
}

/// ln z, for a z whose square is a normal number.
#[inline]
pub fn ln(z: C64) -> C64 {
    C64::new(0.5 * z.norm_sqr().ln(), z.im.atan2(z.re))
}

/// ln(1 + z).
#[inline]
pub fn ln_1p(z: C64) -> C64 {
    match z.norm_sqr() {
        ..1e-8 => z * (1.0 - z * (0.5 - z * (1.0 / 3.0 - z * 0.25))),
        size @ ..0.25 => C64::new(0.5 * (2.0 * z.re + size).ln_1p(), z.im.atan2(1.0 + z.re)),
        _ => (1.0 + z).ln(),
    }
}

/// The Legendre polynomials P₀(u), P₁(u), …
pub fn legendre(u: f64) -> impl Iterator<Item = f64> {
    let (mut before, mut now, mut n) = (0.0, 1.0, 0.0);
    std::iter::repeat_with(move || {
        (before, now) = (now, ((2.0 * n + 1.0) * u * now - n * before) / (n + 1.0));
        n += 1.0;
        before
    })
}

/// The rising nodes and the weights of the n-point Gauss rule on [−1, 1].
pub fn gauss_legendre(n: usize) -> (Vec<f64>, Vec<f64>) {
    let node = |i: usize| {
        let mut u = -(PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos();
        let mut slope = 1.0;
        for _ in 0..6 {
            let (before, now) = legendre(u).take(n + 1).fold((0.0, 0.0), |last, p| (last.1, p));
            slope = n as f64 * (u * now - before) / (u * u - 1.0);
            u -= now / slope;
        }
        (u, 2.0 / ((1.0 - u * u) * slope * slope))
    };
    (0..n).map(node).unzip()
}

/// The incomplete beta function I_x(a, b) over x^a (1−x)^b / (a B(a, b)), by Lentz's method.
///
/// It converges quickly for x < (a + 1) / (a + b + 2).
pub fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    let mut c = 1.0;
    let mut d = 1.0 / (1.0 - (a + b) * x / (a + 1.0));
    let mut value = d;
    for m in (1..100_000).map(f64::from) {
        let even = m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m));
        let odd = -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0));
        for coefficient in [even, odd] {
            d = 1.0 / (1.0 + coefficient * d);
            c = 1.0 + coefficient / c;
            value *= c * d;
        }
        if (c * d - 1.0).abs() < 1e-15 {
            break;
        }
    }
    value
}
