//! The unit in which measured times were written, such as a millisecond.
//!
//! 0.1 + 0.2 is not 0.3 in binary, so sums of decimal times lose their ties. Whole numbers of the
//! data's unit keep them. A value is taken for a whole number of units if it is as near to one as
//! its history explains: its own rounding; that of a long running sum; or, for the difference of
//! two large stamps, theirs, which shows in its trailing zero bits.

/// A unit of `step` / `per_second` seconds. Both are whole numbers, so count × `step` /
/// `per_second` is the float nearest to the time as it was written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub step: u64,
    pub per_second: f64,
}

/// Seconds in a week, over 100. Its multiples cover thirds, and fractions of hours and days.
const SEXAGESIMAL: f64 = 6048.0;
/// Below this count, rounding is under a hundredth of a unit, so a fit is hardly ever by chance.
const SURE: f64 = (1_u64 << 46) as f64;
const WHOLE: f64 = (1_u64 << 53) as f64;
/// The spacing of floats near the seconds since 1970, until the year 2106.
const COARSEST_GRAIN: f64 = 1.0 / (1 << 21) as f64;

/// The longest unit of which all the values are whole multiples. None if there is none, or if all
/// are zero.
pub fn common_unit(values: &[f64]) -> Option<Unit> {
    let decades = |first: f64| (0..19).map(move |power| first * 10_f64.powi(power));
    let mut sure = decades(1.0).chain(decades(SEXAGESIMAL));
    // Microseconds since 1970 take nearly all of a float's bits, so only real clocks are tried.
    let clocks = [1.0, 1e3, 1e6, 1e9];
    sure.find_map(|per_second| fit(values, per_second, SURE, sure_slack)).or_else(|| {
        clocks.iter().find_map(|&per_second| fit(values, per_second, WHOLE, clock_slack))
    })
}

/// How far a value's `count` of units may be from a whole number, if its lowest set bit is worth
/// `grain` units.
fn sure_slack(count: f64, grain: f64) -> f64 {
    let own = (4.0 * f64::EPSILON * count).min(1e-2);
    own.max((1e-12 * count).min(1e-6)).max(grain.min(1e-3))
}

fn clock_slack(count: f64, grain: f64) -> f64 {
    (f64::EPSILON * count).max(grain).min(0.3)
}

fn fit(
    values: &[f64],
    per_second: f64,
    most: f64,
    slack: impl Fn(f64, f64) -> f64,
) -> Option<Unit> {
    let mut step = 0;
    for value in values {
        let count = value.abs() * per_second;
        if count >= most || count.is_nan() {
            return None;
        }
        let whole = (count + 0.5) as i64;
        let off = (count - whole as f64).abs();
        if off > f64::EPSILON * count.min(SURE) {
            let grain = lowest_bit(*value).min(COARSEST_GRAIN);
            if whole == 0 || off > slack(count, grain * per_second) {
                return None;
            }
        }
        if step != 1 {
            step = gcd(step, whole as u64);
        }
    }
    (step > 0).then(|| {
        let shared = gcd(step, per_second as u64);
        Unit { step: step / shared, per_second: per_second / shared as f64 }
    })
}

/// The value of the lowest binary digit that is not zero.
fn lowest_bit(value: f64) -> f64 {
    let bits = value.abs().to_bits();
    let rest = if bits << 12 == 0 { 0 } else { bits & (bits - 1) };
    f64::from_bits(bits) - f64::from_bits(rest)
}

fn gcd(mut a: u64, mut b: u64) -> u64 {
    while a != 0 {
        (a, b) = (b % a, a);
    }
    b
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unit_of(values: &[f64]) -> Option<(u64, f64)> {
        common_unit(values).map(|unit| (unit.step, unit.per_second))
    }

    fn stamps(per_second: f64) -> Vec<f64> {
        (0..200_u32).map(|n| 1.76e9 + f64::from(n * n + n / 3) / per_second).collect()
    }

    #[test]
    fn finds_the_longest_unit() {
        assert_eq!(unit_of(&[0.0, 0.1 + 0.2, 0.7]), Some((1, 10.0)));
        assert_eq!(unit_of(&[120.0, -300.0]), Some((60, 1.0)));
        assert_eq!(unit_of(&[1.0 / 3.0, 1.0, 1e6]), Some((1, 3.0)));
        assert_eq!(unit_of(&[1.125, 2.0]), Some((1, 8.0)));
        assert_eq!(unit_of(&[3e-9, 5e-9]), Some((1, 1e9)));
    }

    #[test]
    fn sees_through_the_rounding_of_an_epoch() {
        for per_second in [1e3, 1e6] {
            let stamps = stamps(per_second);
            let gaps: Vec<f64> = stamps.windows(2).map(|pair| pair[1] - pair[0]).collect();
            assert_eq!(unit_of(&stamps), Some((1, per_second)));
            assert_eq!(unit_of(&gaps), Some((1, per_second)));
        }
    }

    #[test]
    fn continuous_values_have_none() {
        let roots: Vec<f64> = (2..50).map(|n| f64::from(n).sqrt()).collect();
        assert_eq!(unit_of(&roots), None);
        assert_eq!(unit_of(&[0.0]), None);
        assert_eq!(unit_of(&[1.0, f64::INFINITY]), None);
    }
}
