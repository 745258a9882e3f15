//! M/G/1 with retrials: the joint law of the orbit's size and the state of the server.
//!
//! Let aⱼ be the chance of more than j arrivals during a service, A(z) their generating function,
//! and iₙ and bₙ the chances of n in orbit with the server idle and busy. Then
//!
//! ```text
//! i₀ = (1 − ρ) exp(−(λ/θ) ∫₀¹ A(u) / (1 − A(u)) du),
//! nθ iₙ = λ bₙ₋₁,
//! (1 − a₀) bₙ = a₀ iₙ + Σ aⱼ (iₙ₋ⱼ + bₙ₋ⱼ),   j = 1 … n.
//! ```
//!
//! These are the coefficients of Keilson, Cozzolino and Young's generating functions. Every term
//! is positive, so a tiny probability keeps its digits.

use sojourn_laws::Law;
use sojourn_linalg::dot;
use sojourn_numerics::C64;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::special::gauss_legendre;

/// The longest table, and the most multiplications: a few seconds of work.
const MAX_LENGTH: usize = 1 << 24;
const MAX_WORK: f64 = 5e9;
const FIRST_WIDTH: usize = 256;
/// The running terms are scaled down once they pass 2 to this power. A power of two scales them
/// without rounding.
const RESCALE_BITS: i32 = 256;

pub struct SingleServer {
    pub idle: Vec<f64>,
    pub busy: Vec<f64>,
}

/// iₙ and bₙ for n = 0 … `length` − 1.
pub fn single_server(
    service: &Law,
    arrival_rate: f64,
    retrial_rate: f64,
    length: usize,
) -> Result<SingleServer> {
    // The aⱼ are needed up to the table's length, or until they underflow.
    let mut width = length.min(FIRST_WIDTH);
    let counts = loop {
        if length > MAX_LENGTH || length as f64 * width as f64 > MAX_WORK {
            return Err(Error::TooLarge(format!(
                "this figure needs the chances of {length} sizes of the orbit, which is too many \
                 for this service distribution. The means are exact; for more, use \
                 method=\"simulation\"."
            )));
        }
        let counts = service.poisson_counts(arrival_rate, width)?;
        if width == length || counts.tail[width - 1] < f64::MIN_POSITIVE {
            break counts;
        }
        width = length.min(4 * width);
    };
    let (none, first) = (counts.pmf[0], counts.tail[0]);
    let later = counts.tail[1..].iter().rev().skip_while(|&&a| a < f64::MIN_POSITIVE);
    let reversed: Vec<f64> = later.copied().collect();
    let slowness = arrival_rate / retrial_rate;

    // With slow retrials i₀ is under the least double, so the terms are held apart from a common
    // scale factor.
    let ln_first = ln_empty(service, arrival_rate, slowness);
    let (mut idle, mut busy) = (Vec::with_capacity(length), Vec::with_capacity(length));
    let mut orbit: Vec<f64> = Vec::with_capacity(length);
    let (mut i, mut shifts, mut scale) = (1.0, 0.0, ln_first.exp());
    for n in 0..length {
        if n % 256 == 0 {
            interrupt::check()?;
        }
        let used = n.min(reversed.len());
        let mut b =
            (first * i + dot(&reversed[reversed.len() - used..], &orbit[n - used..])) / none;
        idle.push(i * scale);
        busy.push(b * scale);
        orbit.push(i + b);
        while b > libm::scalbn(1.0, RESCALE_BITS) && b.is_finite() {
            orbit[n - used..].iter_mut().for_each(|p| *p = libm::scalbn(*p, -RESCALE_BITS));
            b = libm::scalbn(b, -RESCALE_BITS);
            shifts += f64::from(RESCALE_BITS);
            scale = (ln_first + shifts * std::f64::consts::LN_2).exp();
        }
        i = slowness * b / (n + 1) as f64;
    }
    Ok(SingleServer { idle, busy })
}

/// ln i₀. The integrand turns sharply near u = 1 in heavy traffic, so the panels halve towards it.
fn ln_empty(service: &Law, arrival_rate: f64, slowness: f64) -> f64 {
    let spare = 1.0 - arrival_rate * service.mean();
    let integrand = |x: f64| {
        let s = C64::from(arrival_rate * x);
        -service.remainder(s, 1).re / (x * spare + service.remainder(s, 2).re)
    };
    let (nodes, weights) = gauss_legendre(12);
    let (mut integral, mut high) = (0.0, 1.0_f64);
    // As x = 1 − u falls to 0 the integrand rises to this limit.
    let limit = arrival_rate * service.mean() / spare;
    while high * (limit - integrand(high)) > f64::EPSILON * integral {
        let panel = nodes.iter().zip(&weights).map(|(u, w)| w * integrand(high * (3.0 + u) / 4.0));
        integral += high / 4.0 * panel.sum::<f64>();
        high /= 2.0;
    }
    spare.ln() - slowness * (integral + high * limit)
}
