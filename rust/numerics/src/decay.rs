//! The rate at which a light tail falls, from its Cramér–Lundberg equation.

use crate::error::Result;
use crate::roots::first_crossings_to;

/// The rate θ at which a tail falls: where `excess`, negative for small θ > 0, reaches zero.
///
/// Such an equation holds a transform at −θ, which has no value past its first singularity: there
/// `excess` gives NaN or infinity. The answer is within `rtol`, and never past the root or the
/// singularity. It is 0 if no rate is slow enough, and infinite if none is too fast.
pub fn decay_rate(
    mut excess: impl FnMut(f64) -> Result<f64>,
    start: f64,
    rtol: f64,
) -> Result<f64> {
    let mut slow_enough: f64 = 0.0;
    let at = |rates: &[f64], _: &[usize]| {
        let value = Some(excess(rates[0])?).filter(|x| !x.is_nan()).unwrap_or(f64::INFINITY);
        if value <= 0.0 {
            slow_enough = slow_enough.max(rates[0]);
        }
        Ok(vec![value])
    };
    let too_fast = first_crossings_to(at, 1, start, false, rtol)?[0];
    Ok(if too_fast.is_finite() { slow_enough } else { too_fast })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_decay_of_m_m_1_is_found_from_either_side_of_the_pole() {
        let excess = |x: f64| Ok(if x < 1.0 { 0.3 / (1.0 - x) - 1.0 } else { f64::NAN });
        for start in [1e-9, 0.5, 1e9] {
            let rate = decay_rate(excess, start, 1e-12).unwrap();
            assert!((0.7 - 1e-11..=0.7 + 1e-15).contains(&rate), "{rate}");
        }
    }

    #[test]
    fn the_decay_stops_at_a_branch_point_that_comes_before_any_root() {
        let rate = decay_rate(|x| Ok(-1.0 - (2.0 - x).sqrt()), 1.0, 1e-9).unwrap();
        assert!((2.0 - 1e-8..=2.0).contains(&rate), "{rate}");
        assert_eq!(decay_rate(|_| Ok(f64::NAN), 1.0, 1e-9), Ok(0.0));
        assert_eq!(decay_rate(|_| Ok(-1.0), 1.0, 1e-9), Ok(f64::INFINITY));
    }
}
