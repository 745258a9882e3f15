//! Products, solvers and Markov chains against plain loops and closed forms.

use sojourn_linalg::{Lu, Matrix, expm, from_rows, m_matrix_inverse, product, stationary};
use sojourn_numerics::vector::use_scalar;

fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-12 * expected.abs(), "{found} is not {expected}");
}

fn scattered(rows: usize, columns: usize, least: f64) -> Matrix {
    Matrix::from_fn(rows, columns, |i, j| least.powf(((i * 31 + j * 17) % 23) as f64 / 22.0))
}

#[test]
fn products_match_a_plain_loop_on_wide_and_scalar_code() {
    for _ in 0..2 {
        for (n, least) in [(1, 0.1), (7, 0.1), (70, 0.1), (70, 1e-200)] {
            let (a, b) = (scattered(n + 2, n, least), scattered(n, n + 1, least));
            let found = product(a.as_ref(), b.as_ref());
            for (i, j) in (0..n + 2).flat_map(|i| (0..=n).map(move |j| (i, j))) {
                assert_near(found[(i, j)], (0..n).map(|k| a[(i, k)] * b[(k, j)]).sum());
            }
        }
        use_scalar();
    }
}

#[test]
fn a_system_that_needs_pivoting_is_solved_from_either_side() {
    let lu = Lu::new(from_rows(2, 2, &[0.0, 2.0, 4.0, 1.0]));
    assert_eq!(lu.solve_column(&[6.0, 11.0]).unwrap(), [2.0, 3.0]);
    assert_eq!(lu.solve_row(&[12.0, 7.0]).unwrap(), [2.0, 3.0]);
    assert!(Lu::new(from_rows(2, 2, &[1.0; 4])).solve_column(&[1.0, 2.0]).is_err());
}

#[test]
fn a_stationary_vector_keeps_the_digits_of_tiny_probabilities() {
    let rate = |i: usize, j: usize| if j == i + 1 { 0.01 } else { f64::from(i == j + 1) };
    let found = stationary(Matrix::from_fn(100, 100, rate).as_ref()).unwrap();
    for (k, &p) in found.iter().enumerate() {
        assert_near(p, 0.99 * 0.01f64.powi(k as i32));
    }
}

#[test]
fn two_phases_in_series_have_their_times_and_probabilities() {
    let (moves, exits) = (from_rows(2, 2, &[0.0, 2.0, 0.0, 0.0]), [0.0, 2.0]);
    let times = m_matrix_inverse(moves.as_ref(), &exits).unwrap();
    assert_eq!(times, from_rows(2, 2, &[0.5, 0.5, 0.0, 0.5]));
    assert_near(expm(moves.as_ref(), &exits, 30.0).unwrap()[(0, 1)], 60.0 * (-60f64).exp());
}
