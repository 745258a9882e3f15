//! Special functions, roots and linear solvers against closed forms.

use sojourn_numerics::sampling::Choice;
use sojourn_numerics::{C64, krylov, roots, special};

fn assert_near(found: f64, expected: f64, rtol: f64) {
    assert!((found - expected).abs() <= rtol * expected.abs(), "{found} is not {expected}");
}

#[test]
fn poisson_probabilities_follow_their_recurrence() {
    for mean in [1e-3, 2.5, 600.0_f64] {
        let mut expected = (-mean).exp();
        for k in 0..40 {
            assert_near(special::poisson_pmf(f64::from(k), mean), expected, 1e-12);
            expected *= mean / f64::from(k + 1);
        }
    }
    assert_near(special::poisson_pmf(1e12, 1e12), (std::f64::consts::TAU * 1e12).powf(-0.5), 1e-12);
}

#[test]
fn small_arguments_keep_their_digits() {
    let z = C64::new(1e-9, 0.0);
    assert_near(special::exp_remainder(z, 2).re, 0.5e-18 + 1e-27 / 6.0, 1e-14);
    assert_near(special::ln_1p(z).re, 1e-9 - 0.5e-18, 1e-14);
}

#[test]
fn a_gauss_rule_is_exact_up_to_its_degree() {
    let (nodes, weights) = special::gauss_legendre(9);
    let integral: f64 = nodes.iter().zip(weights).map(|(u, w)| w * u.powi(16)).sum();
    assert_near(integral, 2.0 / 17.0, 1e-14);
}

#[test]
fn the_beta_fraction_gives_a_binomial_tail() {
    let x = 0.3_f64;
    let front = x.powi(2) * (1.0 - x).powi(3) * 12.0 / 2.0;
    let two_of_four = 1.0 - (1.0 - x).powi(4) - 4.0 * x * (1.0 - x).powi(3);
    assert_near(front * special::beta_fraction(2.0, 3.0, x), two_of_four, 1e-13);
}

#[test]
fn a_root_has_all_its_digits_at_any_scale() {
    for scale in [1e-150, 1.0, 1e150] {
        let root = roots::solve(|x| (x / scale).powi(3) - 2.0, 0.0, 5.0 * scale).unwrap();
        assert_near(root, scale * 2f64.cbrt(), 1e-15);
    }
    assert!(roots::solve(|x| x * x + 1.0, -1.0, 1.0).is_err());
}

#[test]
fn crossings_are_the_least_points_that_reach_zero() {
    let levels = [0.5, 0.99, 2.0];
    let f = |xs: &[f64], which: &[usize]| {
        Ok(xs.iter().zip(which).map(|(x, &i)| -(-x).exp_m1() - levels[i]).collect())
    };
    let found = roots::first_crossings(f, 3, 1.0, false).unwrap();
    assert_near(found[0], 2f64.ln(), 1e-13);
    assert_near(found[1], 100f64.ln(), 1e-13);
    assert_eq!(found[2], f64::INFINITY);
    assert_eq!(roots::first_crossings(f, 2, 1.0, true).unwrap(), [1.0, 5.0]);
}

#[test]
fn gmres_finds_the_fixed_point_of_an_affine_map() {
    let apply = |d: &[f64]| vec![0.5 * d[1], 0.25 * d[0]];
    let found = krylov::correction(apply, &[1.0, 1.0], 5, 1e-15).unwrap();
    assert_near(found[0], 12.0 / 7.0, 1e-14);
    assert_near(found[1], 10.0 / 7.0, 1e-14);
}

#[test]
fn a_choice_gives_each_outcome_its_share() {
    let (choice, mut counts) = (Choice::new(&[1.0, 0.0, 6.0, 3.0]), [0; 4]);
    for i in 0..10_000 {
        counts[choice.at((f64::from(i) + 0.5) / 10_000.0)] += 1;
    }
    assert_eq!(counts, [1000, 0, 6000, 3000]);
}
