//! Products of dense matrices, kept clear of subnormal numbers.
//!
//! Probabilities in a long chain of phases span the whole range of a double, and on many processors
//! each operation that underflows takes a hundred cycles. Where that could happen, both factors are
//! first scaled up by powers of two, which is exact, until their largest entries are near 2⁵⁰⁰.
//! Results that would be subnormal become 0.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par, unzip, zip};
use sojourn_numerics::vector::vectorized;

use super::Matrix;

/// If a side is shorter than this, checking the entries for underflow costs more than it saves.
const LARGE: usize = 64;
/// Factors are scaled up to about 2 to this power. None is scaled down, since its least entries may
/// matter as much as its greatest.
const TOP: f64 = 500.0;

/// `target += a b`.
#[inline(never)]
pub fn add_product(target: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>) {
    if a.nrows().min(a.ncols()).min(b.ncols()) >= LARGE {
        let [(least_a, most_a), (least_b, most_b)] = [a, b].map(magnitudes);
        if least_a * least_b < f64::MIN_POSITIVE && most_a + most_b < TOP.exp2() {
            return add_lifted_product(target, Lifted::new(a, most_a), Lifted::new(b, most_b));
        }
    }
    matmul(target, Accum::Add, a, b, 1.0, Par::Seq);
}

pub fn product(a: MatRef<f64>, b: MatRef<f64>) -> Matrix {
    let mut result = Matrix::zeros(a.nrows(), b.ncols());
    add_product(result.as_mut(), a, b);
    result
}

/// About the least magnitude other than 0, and the greatest. NaN where that is not known.
fn magnitudes(a: MatRef<f64>) -> (f64, f64) {
    let Some(a) = a.try_as_col_major().or(a.transpose().try_as_col_major()) else {
        return (f64::NAN, f64::NAN);
    };
    vectorized(
        #[inline(always)]
        || {
            // Magnitudes sort as their bits do. Subtracting 1 wraps zero round to the greatest
            // value, so the minimum skips it.
            let (mut least, mut most) = (u64::MAX, 0);
            for j in 0..a.ncols() {
                for x in a.col(j).as_slice() {
                    least = least.min(x.abs().to_bits().wrapping_sub(1));
                    most = most.max(x.abs().to_bits());
                }
            }
            (f64::from_bits(least), f64::from_bits(most))
        },
    )
}

/// A factor of a product, scaled up by dividing it by `unit`.
struct Lifted {
    entries: Matrix,
    unit: f64,
}

impl Lifted {
    fn new(a: MatRef<f64>, most: f64) -> Self {
        let lift = (TOP - most.log2().ceil()).min(2.0 * TOP).exp2();
        Self { entries: zip!(a).map(|unzip!(x)| lift * x), unit: lift.recip() }
    }
}

fn add_lifted_product(target: MatMut<f64>, a: Lifted, b: Lifted) {
    let mut lifted = Matrix::zeros(target.nrows(), target.ncols());
    matmul(lifted.as_mut(), Accum::Replace, &a.entries, &b.entries, 1.0, Par::Seq);
    // The product of the two units may itself underflow.
    let (first, second) = (a.unit.max(b.unit), a.unit.min(b.unit));
    let floor = f64::MIN_POSITIVE / second / first;
    zip!(target, &lifted).for_each(|unzip!(sum, x)| *sum += above(*x, floor) * first * second);
}

/// x, or 0 if its magnitude is under `floor`. It uses a bit mask, since a branch would let the
/// compiler multiply first and choose afterwards.
#[inline(always)]
fn above(x: f64, floor: f64) -> f64 {
    f64::from_bits(x.to_bits() & u64::from(x.abs() >= floor).wrapping_neg())
}
