//! M/PH/c with many servers, in a basis in which few terms matter.
//!
//! Given the number present, the servers are nearly independent, and each has the phases' long-run
//! law π. Take row vectors u₀ = π, u₁, …, orthonormal under the weights 1/π, and write the law of
//! the configuration as a polynomial in them. The monomial with exponents k stands for k₀ servers
//! of the law u₀, k₁ of the "law" u₁, and so on. Moves, starts and finishes act on monomials as
//! they do on configurations, with the rates of one server written in the new basis. Only the term
//! u₀ⁿ has any mass, and the others shrink fast with their *degree* k₁ + k₂ + …, whatever c is. They
//! shrink far faster along some combinations of the uᵢ than along others, so the basis is first
//! turned to those. Then only the largest terms are kept (Galerkin's method), and ever more of them
//! until nothing changes.
//!
//! With Lₙ the moves, Fₙ the finishes, Bₙ the start that leads to level n, and H = F B at level c,
//!
//! ```text
//! xₙ = xₙ₋₁ Rₙ,    Rₙ = λ Bₙ (λ − Lₙ − Rₙ₊₁ Fₙ₊₁)⁻¹,    λ + R (L − λ) + R² H = 0 above c.
//! ```
//!
//! By the distributional form of Little's law, the wait is matrix-exponential with T = L + R H.

mod basis;
mod server;
mod tail;

use basis::Basis;
use faer::Side;
use server::Server;
use sojourn_laws::PhaseType;
use sojourn_linalg::kronecker::times_blocks;
use sojourn_linalg::{Lu, Matrix, product};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
pub use tail::Projected;
use tail::{MOMENTS, advance, unsettled, until_settled};

use super::{Counts, Ladder, Queued, Steady, ordered};

const FIRST_TERMS: usize = 20;
const FIRST_DEGREE: usize = 5;
/// These are fitted to measured runs. A term is taken to shrink by `FALL` with each power of the
/// main axis. With each power of another axis, it also shrinks by that axis's share of the spread
/// to the power `FALL_POWER`.
const FALL: f64 = 0.3;
const FALL_POWER: f64 = 0.2;
const TOLERANCE: f64 = 3e-9;
/// From this many terms on, the accuracy of sweeps (`LOOSE_TOLERANCE`) is enough.
const MANY_TERMS: usize = 300;
const LOOSE_TOLERANCE: f64 = 2e-8;
/// A level keeps fewer digits if it is rarer than this share of the likeliest level, or of the
/// first level with a line.
const RARE: f64 = 1e-4;

/// Solves M/PH/c by projection. Fails with `TooLarge` rather than use more than `most_terms`
/// monomials.
pub fn project(rate: f64, law: &PhaseType, servers: usize, most_terms: usize) -> Result<Steady> {
    let server = Server::new(&ordered(law)?)?;
    let (server, falls) = principal_axes(rate, server, servers, most_terms)?;
    let (mut known, mut sizes) = (Basis::constant(server.start.len()), vec![1.0]);
    let (mut last, mut last_change) = (None::<Solution>, 0.0);
    for count in term_counts(first_terms(server.start.len()), most_terms) {
        let basis = known.grown(&sizes, &falls, count, servers);
        let is_complete = basis.len() < count;
        let found = match solve(rate, &server, &basis, servers) {
            Err(Error::Convergence(_)) if !is_complete => continue,
            found => found?,
        };
        let change = last.map_or(f64::INFINITY, |last| difference(&found, &last, servers));
        // The changes fall geometrically, so the next is about this one times their last ratio.
        let ratio = if last_change < 1.0 { change / last_change } else { 1.0 };
        let left = if is_complete { 0.0 } else { change * (10.0 * ratio).clamp(0.2, 1.0) };
        if left <= if count < MANY_TERMS { TOLERANCE } else { LOOSE_TOLERANCE } {
            let Solution { counts, wait, .. } = found;
            // A change far below the tolerance may be luck.
            let dropped = if is_complete { 0.0 } else { left.max(TOLERANCE) };
            let error = dropped + 1e-13 * (servers as f64 + 10.0 / (1.0 - counts.ratio));
            return Ok(Steady { counts, queued: Queued::Projected(wait), error });
        }
        let greatest = |term| {
            found
                .shapes
                .iter()
                .filter_map(|x| x.get(term))
                .fold(0.0, |most, x: &f64| x.abs().max(most))
        };
        sizes = (0..basis.len()).map(greatest).collect();
        (known, last, last_change) = (basis, Some(found), change);
    }
    Err(too_many(most_terms))
}

/// The number of terms to start with. With two phases each term is a degree, and high degrees lose
/// digits over many servers.
fn first_terms(phases: usize) -> usize {
    if phases == 2 { FIRST_DEGREE + 1 } else { FIRST_TERMS }
}

fn term_counts(first: usize, most: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(first), |count| Some(count + count / 2))
        .take_while(move |&n| n <= most)
}

fn too_many(most_terms: usize) -> Error {
    Error::TooLarge(format!("more than {most_terms} terms are needed"))
}

/// Turns u₁, u₂, … to the axes of a rough solution. Also guesses how fast the powers of each shrink.
fn principal_axes(
    rate: f64,
    server: Server,
    servers: usize,
    most_terms: usize,
) -> Result<(Server, Vec<f64>)> {
    let phases = server.start.len();
    let (constant, alike) = (Basis::constant(phases), vec![FALL; phases - 1]);
    // The first count is enough for all the monomials up to the second degree.
    for count in term_counts((phases * (phases + 1) / 2).max(first_terms(phases)), most_terms) {
        let basis = constant.grown(&[1.0], &alike, count, servers);
        let shapes = match solve(rate, &server, &basis, servers) {
            Err(Error::Convergence(_)) if basis.len() == count => continue,
            found => found?.shapes,
        };
        let eigen =
            basis.spread(&shapes).self_adjoint_eigen(Side::Lower).map_err(|_| unsettled())?;
        let widest = eigen.S()[phases - 2].max(f64::MIN_POSITIVE);
        let share = |i: usize| (eigen.S()[i] / widest).clamp(1e-15, 1.0);
        let falls = (0..phases - 1).map(|i| FALL * share(i).powf(FALL_POWER)).collect();
        return Ok((server.turned(&eigen.U().to_owned()), falls));
    }
    Err(too_many(most_terms))
}

/// For each level, the probability below which it need not keep its relative accuracy.
fn floors(counts: &Counts, servers: usize) -> impl Fn(usize) -> f64 {
    let likeliest = counts.present.iter().fold(0.0, |most: f64, &p| most.max(p));
    move |n| RARE * if n < servers { likeliest } else { counts.present[servers] }
}

fn difference(fine: &Solution, rough: &Solution, servers: usize) -> f64 {
    let moments = fine.moments.into_iter().zip(rough.moments).map(|(a, b)| (a, b, 0.0));
    let (fine, rough) = (&fine.counts, &rough.counts);
    let floor = floors(fine, servers);
    let levels = fine.present.iter().zip(&rough.present).enumerate();
    let pairs = levels.map(|(n, (&a, &b))| (a, b, floor(n)));
    let means = [(fine.delayed, rough.delayed, 0.0), (fine.waiting, rough.waiting, 0.0)];
    let change = |(a, b, floor): (f64, f64, f64)| (a - b).abs() / (a.abs() + floor).max(1e-300);
    pairs.chain(means).chain(moments).map(change).fold(0.0, f64::max)
}

struct Solution {
    counts: Counts,
    wait: Projected,
    /// The moments of the wait, each divided by n!. At a light load the counts say little about
    /// them.
    moments: [f64; MOMENTS],
    /// The law of the configuration at some levels, each scaled down if that level is rare.
    shapes: Vec<Vec<f64>>,
}

fn solve(rate: f64, server: &Server, basis: &Basis, servers: usize) -> Result<Solution> {
    let full = basis.level(server, servers);
    let handover = times_blocks(&full.finish.to_dense(), &full.start);
    let identity = |size: usize| Matrix::identity(size, size);
    let size = handover.nrows();
    let mut staying = upper_levels(rate, &full.moves, &handover)?;
    let ratio = Lu::new(staying.clone()).solve((identity(size) * rate).as_ref())?;
    let generator = &full.moves + product(ratio.as_ref(), handover.as_ref());

    let (mut level, mut steps) = (full, Vec::new());
    for busy in (1..=servers).rev() {
        interrupt::check()?;
        // All that enters a level leaves it by a finish. Imposing that stops rounding errors from
        // growing.
        staying.col_as_slice_mut(0).fill(0.0);
        level.finish.triplets().filter(|f| f.1 == 0).for_each(|(i, _, f)| staying[(i, 0)] = f);
        let step = Lu::new(staying).solve_left((level.start.to_dense() * rate).as_ref())?;
        let returning = times_blocks(&step, &level.finish);
        steps.push(step);
        level = basis.level(server, (busy - 1).max(1));
        let size = returning.nrows();
        staying = identity(size) * rate - level.moves.submatrix(0, 0, size, size) - returning;
    }

    let (mut ladder, mut x) = (Ladder::default(), vec![1.0]);
    let mut climb = |growth: f64| ladder.push(growth / rate, growth);
    climb(1.0);
    let mut kept = Vec::new();
    for (n, step) in (1..).zip(steps.iter().rev()) {
        climb(advance(&mut x, step)?.0);
        kept.push((n, x.clone()));
    }
    let mut start = Lu::new(identity(size) - &ratio).solve_row(&x)?;
    let mut waiting: usize = 0;
    until_settled(&mut x, &ratio, |x, growth| {
        if waiting.is_power_of_two() {
            kept.push((servers + waiting, x.to_vec()));
        }
        waiting += 1;
        climb(growth);
    })?;
    let counts = ladder.geometric(servers)?;
    let mass = start[0];
    start.iter_mut().for_each(|term| *term /= mass);
    let wait = Projected { start, generator, rate: server.fastest * servers as f64 };
    let shapes = weighted(kept, &counts, servers);
    Ok(Solution { counts, moments: wait.moments()?, wait, shapes })
}

fn weighted(levels: Vec<(usize, Vec<f64>)>, counts: &Counts, servers: usize) -> Vec<Vec<f64>> {
    let floor = floors(counts, servers);
    let scaled = |(n, x): (usize, Vec<f64>)| {
        let chance = counts.present.get(n).unwrap_or(&0.0);
        let weight = (chance / (chance + floor(n)).max(1e-300)).sqrt();
        x.into_iter().map(|term| weight * term).collect()
    };
    levels.into_iter().map(scaled).collect()
}

/// λ − L − R H, by Bini and Meini's cyclic reduction. The known root at 1 is first moved to 0.
fn upper_levels(rate: f64, moves: &Matrix, handover: &Matrix) -> Result<Matrix> {
    let mut up = Matrix::identity(moves.nrows(), moves.nrows()) * rate;
    let (mut local, mut down) = (&up - moves, handover.clone());
    local[(0, 0)] -= rate;
    down.col_as_slice_mut(0).fill(0.0);
    let mut staying = local.clone();
    for _ in 0..60 {
        interrupt::check()?;
        let factors = Lu::new(local.clone());
        let falling = factors.solve(down.as_ref())?;
        let returning = product(up.as_ref(), falling.as_ref());
        staying -= &returning;
        // Each change is about the square of the one before.
        if returning.norm_max() < 1e-9 * rate {
            return Ok(staying);
        }
        let rising = factors.solve(up.as_ref())?;
        local -= returning + product(down.as_ref(), rising.as_ref());
        (up, down) =
            (product(up.as_ref(), rising.as_ref()), product(down.as_ref(), falling.as_ref()));
    }
    Err(unsettled())
}
