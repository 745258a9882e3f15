//! The branch-free functions against the standard library, and wide lanes against scalar code.

use sojourn_numerics::vector::{add, exp, ln, sine, use_scalar, vectorized};

fn grid(low: f64, high: f64) -> Vec<f64> {
    (0..1003).map(|i| low + (high - low) * f64::from(i) / 1002.0).collect()
}

fn in_lanes(xs: &[f64]) -> Vec<[f64; 3]> {
    vectorized(
        #[inline(always)]
        || xs.iter().map(|&x| [ln(x), exp(x), sine(x)]).collect(),
    )
}

#[test]
fn the_functions_have_their_stated_accuracy() {
    for x in grid(-690.0, 345.0) {
        assert!((exp(x) / x.exp() - 1.0).abs() < 1e-11, "exp {x}");
        assert!((ln(x.exp()) - x).abs() < 1e-12 * x.abs().max(1.0), "ln {x}");
    }
    for x in grid(-std::f64::consts::FRAC_PI_2, std::f64::consts::FRAC_PI_2) {
        assert!((sine(x) - x.sin()).abs() < 1e-9, "sine {x}");
    }
}

#[test]
fn wide_and_scalar_code_give_the_same_bits() {
    let work = || {
        let (xs, mut sums) = (grid(1e-3, 1.5), vec![0.0; 1003]);
        add(&xs, &grid(-7.0, 11.0), &mut sums);
        (in_lanes(&xs), sums)
    };
    let wide = work();
    use_scalar();
    assert_eq!(wide, work());
}
