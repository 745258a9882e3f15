//! PH/PH/1 without the product of the two phase spaces.
//!
//! Gaps are (α, T) of order a with exit rates t; services are (β, S) of order b with exit rates s.
//! With X the minimal a×b solution of T X + X S + t β + X s α X = 0,
//!
//! ```text
//! v = α X,    U = S + s v,
//! ```
//!
//! the wait is phase-type (v, U), and the response time (β, U). The number that an arrival finds
//! is n or more with probability β Âⁿ 1, where Â = E exp(U · gap).

use sojourn_laws::PhaseType;
use sojourn_linalg::{Matrix, add_product, dot, m_matrix_inverse, product, riccati};
use sojourn_linalg::{row_times, times_column};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

pub struct Wait {
    pub v: Vec<f64>,
    /// 1 − v 1: the chance of not waiting.
    pub idle: f64,
    pub mean: f64,
    pub steps: usize,
}

pub fn wait(gaps: &PhaseType, service: &PhaseType) -> Result<Wait> {
    let (a, b) = (gaps.order(), service.order());
    let mut generator = Matrix::from_fn(a + b, a + b, |i, j| match (i < a, j < a) {
        (true, false) => gaps.exits[i] * service.alpha[j - a],
        (false, true) => service.exits[i - a] * gaps.alpha[j],
        _ => 0.0,
    });
    gaps.moves.triplets().for_each(|(i, j, rate)| generator[(i, j)] = rate);
    service.moves.triplets().for_each(|(i, j, rate)| generator[(a + i, a + j)] = rate);

    let solution = riccati(generator, a)?;
    let (v, idle) = (row_times(&gaps.alpha, &solution.x), dot(&gaps.alpha, &solution.defect));
    Ok(Wait { mean: dot(&v, &service.remaining) / idle, v, idle, steps: solution.steps })
}

/// Â = E exp(U · gap).
pub fn decay(gaps: &PhaseType, service: &PhaseType, v: &[f64], idle: f64) -> Result<Matrix> {
    let mut moves = service.moves.to_dense();
    for (j, share) in v.iter().enumerate() {
        moves.col_as_slice_mut(j).iter_mut().zip(&service.exits).for_each(|(u, s)| *u += s * share);
    }
    let ladder = Ladder { moves, exits: service.exits.iter().map(|s| s * idle).collect() };
    if gaps.is_triangular { by_phases(gaps, &ladder) } else { by_doubling(gaps, &ladder) }
}

/// U, as moves and exits.
struct Ladder {
    moves: Matrix,
    exits: Vec<f64>,
}

/// (rate · I − Q)⁻¹ for the sub-generator Q.
fn resolvent(moves: &Matrix, exits: &[f64], rate: f64) -> Result<Matrix> {
    m_matrix_inverse(moves.as_ref(), &exits.iter().map(|exit| exit + rate).collect::<Vec<_>>())
}

fn times(a: &Matrix, b: &Matrix) -> Matrix {
    product(a.as_ref(), b.as_ref())
}

/// For gaps without cycles: Zᵢ = (−Tᵢᵢ − U)⁻¹ (tᵢ I + Σⱼ Tᵢⱼ Zⱼ) from the last phase back, and
/// Â = Σ αᵢ Zᵢ. A run of equal phases in series is one matrix power.
fn by_phases(gaps: &PhaseType, u: &Ladder) -> Result<Matrix> {
    let (a, b) = (gaps.order(), u.exits.len());
    let mut readers = vec![0; a];
    gaps.moves.triplets().for_each(|(_, j, _)| readers[j] += 1);
    let continues_run = |i: usize, readers: &[usize]| {
        let feeds_next = gaps.moves.row(i).next() == Some((i + 1, gaps.totals[i]));
        feeds_next
            && gaps.totals[i] == gaps.totals[i + 1]
            && gaps.alpha[i + 1] == 0.0
            && readers[i + 1] == 1
    };

    let mut z: Vec<Matrix> = vec![Matrix::new(); a];
    let mut total = Matrix::zeros(b, b);
    let mut end = a;
    while let Some(last) = end.checked_sub(1) {
        let rate = gaps.totals[last];
        let mut value = Matrix::identity(b, b) * (gaps.exits[last] / rate);
        for (j, onward) in gaps.moves.row(last) {
            value += &z[j] * (onward / rate);
            readers[j] -= 1;
            if readers[j] == 0 {
                z[j] = Matrix::new();
            }
        }
        end = (0..last).rev().take_while(|&i| continues_run(i, &readers)).last().unwrap_or(last);
        let mut phase = resolvent(&u.moves, &u.exits, rate)? * rate;
        let mut exponent = last - end + 1;
        while exponent > 0 {
            interrupt::check()?;
            if exponent % 2 == 1 {
                value = times(&phase, &value);
            }
            exponent /= 2;
            if exponent > 0 {
                phase = times(&phase, &phase);
            }
        }
        total += &value * gaps.alpha[end];
        if readers[end] > 0 {
            z[end] = value;
        }
    }
    Ok(total)
}

/// Row k of Â is α Z, where T Z + Z U = −t eₖ. A Cayley transform turns that into Z = Z₀ + F Z E
/// with F and E substochastic, and Smith's doubling sums the series.
fn by_doubling(gaps: &PhaseType, u: &Ladder) -> Result<Matrix> {
    let b = u.exits.len();
    let (gap_moves, u_totals) = (gaps.moves.to_dense(), totals(&u.moves, &u.exits));
    let fastest = |rates: &[f64]| rates.iter().fold(0.0_f64, |most, &rate| most.max(rate));
    let (p, q) = (fastest(&u_totals), fastest(&gaps.totals));
    let step = |moves: &Matrix, totals: &[f64], rate: f64| {
        let n = totals.len();
        Matrix::from_fn(n, n, |i, j| if i == j { rate - totals[i] } else { moves[(i, j)] } / rate)
    };
    let (left, right) = (resolvent(&gap_moves, &gaps.exits, p)?, resolvent(&u.moves, &u.exits, q)?);
    let mut f = times(&left, &step(&gap_moves, &gaps.totals, q)) * p;
    let mut e = times(&step(&u.moves, &u_totals, p), &right) * q;
    let mut powers = Vec::new();
    while f.norm_max() * e.norm_max() > 1e-40 {
        if powers.len() > 200 {
            return Err(Error::Convergence(
                "the distribution of the queue's length did not settle".into(),
            ));
        }
        let squares = (times(&f, &f), times(&e, &e));
        powers.push((f, e));
        (f, e) = squares;
    }

    let ending = times_column(&left, &gaps.exits);
    let mut result = Matrix::zeros(b, b);
    for k in 0..b {
        interrupt::check()?;
        let mut z = Matrix::from_fn(gaps.order(), b, |i, j| (p + q) * ending[i] * right[(k, j)]);
        for (f, e) in &powers {
            let later = times(f, &z);
            add_product(z.as_mut(), later.as_ref(), e.as_ref());
        }
        row_times(&gaps.alpha, &z)
            .iter()
            .enumerate()
            .for_each(|(j, &entry)| result[(k, j)] = entry);
    }
    Ok(result)
}

fn totals(moves: &Matrix, exits: &[f64]) -> Vec<f64> {
    let n = exits.len();
    (0..n)
        .map(|i| exits[i] + (0..n).filter(|&j| j != i).map(|j| moves[(i, j)]).sum::<f64>())
        .collect()
}
