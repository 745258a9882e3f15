//! Arithmetic in vector lanes, with the instructions chosen at run time.
//!
//! A loop of plain arithmetic on slices, inside [`vectorized`], is compiled once for each
//! instruction set. The elementary functions here have no branches and no tables, so they do not
//! hinder that.

use std::cell::Cell;
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::Arch;

thread_local! {
    static ARCH: Cell<Arch> = Cell::new(widest());
}

/// The widest instruction set of this processor. The benchmarks set `SOJOURN_AVX2` to limit a newer
/// processor to what most have.
fn widest() -> Arch {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = std::env::var_os("SOJOURN_AVX2").and(pulp::x86::V3::try_new()) {
        return Arch::V3(avx2);
    }
    Arch::new()
}

/// Turns the wide instructions off for this thread.
pub fn use_scalar() {
    ARCH.set(Arch::Scalar);
}

#[inline]
pub fn arch() -> Arch {
    ARCH.get()
}

/// Runs `work`, which must be `#[inline(always)]`, with the widest instructions at hand.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    arch().dispatch(work)
}

/// The larger of two numbers. It is quicker than `f64::max`, whose rule on NaN is of no use here.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: [f64; N]) -> f64 {
    let mut sum = coefficients[N - 1];
    for k in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[k]);
    }
    sum
}

/// 1/first!, and then every `step`-th reciprocal factorial.
const fn taylor<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let (mut terms, mut factorial, mut n) = ([1.0; N], 1.0, 1);
    while n < first + N * step - (step - 1) {
        factorial *= n as f64;
        if n >= first && (n - first).is_multiple_of(step) {
            terms[(n - first) / step] = 1.0 / factorial;
        }
        n += 1;
    }
    terms
}

/// ln x for x > 0, to 1e-12. With x = 2ᵖm and m within a factor √2 of 1, it is p ln 2 + 2 atanh((m
/// − 1)/(m + 1)).
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    const ROOT: u64 = FRAC_1_SQRT_2.to_bits();
    const WHOLE: f64 = (1u64 << 52) as f64;
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - ROOT);
    let power = f64::from_bits(bits >> 52 | WHOLE.to_bits()) - (WHOLE + 1023.0);
    let m = f64::from_bits((bits & ((1 << 52) - 1)) + ROOT);
    let s = (m - 1.0) / (m + 1.0);
    let terms = [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0, 2.0 / 13.0];
    power.mul_add(LN_2, s * polynomial(s * s, terms))
}

/// eˣ to 1e-11, held between 1e-300 and 1e150 so that a draw is positive and has a square.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    const ROUND: f64 = (3u64 << 51) as f64;
    let x = smaller(larger(x, -690.0), 345.0);
    let shifted = x.mul_add(LOG2_E, ROUND);
    let rest = polynomial((shifted - ROUND).mul_add(-LN_2, x), const { taylor::<10>(0, 1) });
    f64::from_bits(rest.to_bits().wrapping_add(shifted.to_bits() << 52))
}

/// sin x for |x| ≤ π/2, to 1e-9.
#[inline(always)]
pub fn sine(x: f64) -> f64 {
    x * polynomial(-x * x, const { taylor::<7>(1, 2) })
}

pub fn add(a: &[f64], b: &[f64], sums: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            for ((sum, a), b) in sums.iter_mut().zip(a).zip(b) {
                *sum = a + b;
            }
        },
    );
}
