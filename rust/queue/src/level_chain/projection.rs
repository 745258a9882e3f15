//! M/PH/c with many servers, in a basis in which few terms matter.
//!
//! Given the number present, the servers are nearly independent, and each has the phases' long-run
//! law π. Take row vectors u₀ = π, u₁, …, orthonormal under the weights 1/π, and write the law of
//! the configuration as a polynomial in them. The monomial with exponents k stands for k₀ servers
//! of the law u₀, k₁ of the "law" u₁, and so on. Moves, starts and finishes act on monomials as
//! they do on configurations, with the rates of one server written in the new basis. Only the term
//! u₀ⁿ has any mass, and the others shrink fast with their *degree* k₁ + k₂ + …, whatever c is. So
//! those above some degree are dropped (Galerkin's method), and the degree is raised until nothing
//! changes.
//!
//! With Lₙ the moves, Fₙ the finishes, Bₙ the start that leads to level n, and H = F B at level c,
//!
//! ```text
//! xₙ = xₙ₋₁ Rₙ,    Rₙ = λ Bₙ (λ − Lₙ − Rₙ₊₁ Fₙ₊₁)⁻¹,    λ + R (L − λ) + R² H = 0 above c.
//! ```
//!
//! By the distributional form of Little's law, the wait is matrix-exponential with T = L + R H.

use std::collections::HashMap;

use sojourn_laws::PhaseType;
use sojourn_linalg::kronecker::times_blocks;
use sojourn_linalg::{Lu, Matrix, Sparse, dot, product, row_times, times_column};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::{Counts, Ladder, Queued, Stages, Steady, ordered};

const FIRST_DEGREE: usize = 4;
const TOLERANCE: f64 = 3e-9;
/// Levels rarer than this share of the likeliest, or of the first with a line, hold fewer digits.
const RARE: f64 = 1e-4;
/// A vector that changes by less than this has reached its limit.
const SETTLED: f64 = 2e-15;
const MOST_STEPS: usize = 200_000;

/// Gives up with `TooLarge` rather than use more than `most_terms` monomials.
pub fn project(rate: f64, law: &PhaseType, servers: usize, most_terms: usize) -> Result<Steady> {
    let server = Server::new(&ordered(law)?)?;
    let (mut last, mut last_change) = (None::<Counts>, 0.0);
    for degree in (FIRST_DEGREE..).step_by(2) {
        let basis = Basis::new(server.start.len(), degree.min(servers), most_terms)?;
        let (counts, wait) = match solve(rate, &server, &basis, servers) {
            Err(Error::Convergence(_)) if degree < servers => continue,
            found => found?,
        };
        let change = last.map_or(f64::INFINITY, |last| difference(&counts, &last, servers));
        // The changes fall geometrically, so the next is about this one times their last ratio.
        let ratio = if last_change < 1.0 { change / last_change } else { 1.0 };
        let left = if degree >= servers { 0.0 } else { change * (10.0 * ratio).min(1.0) };
        if left <= TOLERANCE {
            let error = left + 1e-13 * (servers as f64 + 10.0 / (1.0 - counts.ratio));
            return Ok(Steady { counts, queued: Queued::Projected(wait), error });
        }
        (last, last_change) = (Some(counts), change);
    }
    unreachable!("the degree reaches the number of servers")
}

fn difference(fine: &Counts, rough: &Counts, servers: usize) -> f64 {
    let likeliest = fine.present.iter().fold(0.0, |most: f64, &p| most.max(p));
    let floor = |n: usize| RARE * if n < servers { likeliest } else { fine.present[servers] };
    let levels = fine.present.iter().zip(&rough.present).enumerate();
    let pairs = levels.map(|(n, (&a, &b))| (a, b, floor(n)));
    let means = [(fine.delayed, rough.delayed, 0.0), (fine.waiting, rough.waiting, 0.0)];
    let change = |(a, b, floor): (f64, f64, f64)| (a - b).abs() / (a + floor).max(1e-300);
    pairs.chain(means).map(change).fold(0.0, f64::max)
}

/// The law (β, S) and its exit rates, in the basis u.
struct Server {
    start: Vec<f64>,
    moves: Matrix,
    exits: Vec<f64>,
    fastest: f64,
}

impl Server {
    fn new(law: &PhaseType) -> Result<Self> {
        let (b, times) = (law.order(), row_times(&law.alpha, &law.resolvent_matrix(0.0)?));
        let roots: Vec<f64> =
            times.iter().map(|t| (t / times.iter().sum::<f64>()).sqrt()).collect();
        // The reflection that takes the first axis to √π has orthonormal rows, and √π is the first.
        let normal = |i: usize| roots[i] + f64::from(i == 0);
        let q = Matrix::from_fn(b, b, |i, j| normal(i) * normal(j) / normal(0) - f64::from(i == j));
        let rates = law.moves.to_dense();
        let scaled = Matrix::from_fn(b, b, |i, j| {
            if i == j { -law.totals[i] } else { rates[(i, j)] * roots[i] / roots[j] }
        });
        let rotated =
            |entry: &dyn Fn(usize) -> f64| times_column(&q, &(0..b).map(entry).collect::<Vec<_>>());
        Ok(Self {
            start: rotated(&|i| law.alpha[i] / roots[i]),
            moves: product(product(q.as_ref(), scaled.as_ref()).as_ref(), q.as_ref()),
            exits: rotated(&|i| law.exits[i] * roots[i]),
            fastest: law.totals.iter().fold(0.0, |most, &total| most.max(total)),
        })
    }
}

/// The exponents k₁, k₂, … of the monomials, by rising degree.
struct Basis {
    exponents: Vec<Vec<usize>>,
    numbers: HashMap<Vec<usize>, usize>,
}

/// L, F and B.
struct Level {
    moves: Matrix,
    finish: Sparse,
    start: Sparse,
}

impl Basis {
    fn new(phases: usize, degree: usize, most_terms: usize) -> Result<Self> {
        let (mut exponents, mut next) = (vec![vec![0; phases - 1]], 0);
        while let Some(k) = exponents.get(next).filter(|k| degree_of(k) < degree).cloned() {
            let last_used = k.iter().rposition(|&power| power > 0).unwrap_or(0);
            exponents.extend((last_used..k.len()).map(|i| raised(&k, i)));
            if exponents.len() > most_terms {
                return Err(Error::TooLarge(format!("more than {most_terms} terms are needed")));
            }
            next += 1;
        }
        Ok(Self { numbers: exponents.iter().cloned().zip(0..).collect(), exponents })
    }

    fn size(&self, busy: usize) -> usize {
        self.exponents.partition_point(|k| degree_of(k) <= busy)
    }

    /// The monomials are scaled to unit norm, which brings in the square roots.
    fn level(&self, server: &Server, busy: usize) -> Level {
        let (size, fewer, root) = (self.size(busy), self.size(busy - 1), (busy as f64).sqrt());
        let (mut moves, mut finish, mut start) = (Matrix::zeros(size, size), vec![], vec![]);
        for (others, k) in self.exponents[..fewer].iter().enumerate() {
            let with = |i: usize| Some((i + 1, *self.numbers.get(&raised(k, i))?, k[i] + 1));
            let joined = [(0, others, busy - degree_of(k))].into_iter();
            let joined: Vec<_> = (joined.chain((0..k.len()).filter_map(with)))
                .map(|(law, term, count)| (law, term, (count as f64).sqrt()))
                .collect();
            for &(i, from, weight) in &joined {
                finish.push((from, others, server.exits[i] * weight * root));
                start.push((others, from, server.start[i] * weight / root));
                for &(j, to, other_weight) in &joined {
                    moves[(from, to)] += server.moves[(i, j)] * weight * other_weight;
                }
            }
        }
        let finish = Sparse::from_triplets(size, fewer, finish);
        Level { moves, finish, start: Sparse::from_triplets(fewer, size, start) }
    }
}

fn degree_of(exponents: &[usize]) -> usize {
    exponents.iter().sum()
}

fn raised(exponents: &[usize], i: usize) -> Vec<usize> {
    let mut more = exponents.to_vec();
    more[i] += 1;
    more
}

fn solve(rate: f64, server: &Server, basis: &Basis, servers: usize) -> Result<(Counts, Projected)> {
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
        // All that enters a level leaves it by a finish. Saying so stops rounding from growing.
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
    for step in steps.iter().rev() {
        climb(advance(&mut x, step)?.0);
    }
    let mut start = Lu::new(identity(size) - &ratio).solve_row(&x)?;
    until_settled(&mut x, &ratio, |_, growth| climb(growth))?;
    let counts = ladder.geometric(servers)?;
    let mass = start[0];
    start.iter_mut().for_each(|term| *term /= mass);
    Ok((counts, Projected { start, generator, rate: server.fastest * servers as f64 }))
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
        let (rising, falling) = (factors.solve(up.as_ref())?, factors.solve(down.as_ref())?);
        let returning = product(up.as_ref(), falling.as_ref());
        staying -= &returning;
        // Each change is about the square of the one before.
        if returning.norm_max() < 1e-9 * rate {
            return Ok(staying);
        }
        local -= returning + product(down.as_ref(), rising.as_ref());
        (up, down) =
            (product(up.as_ref(), rising.as_ref()), product(down.as_ref(), falling.as_ref()));
    }
    Err(unsettled())
}

fn unsettled() -> Error {
    Error::Convergence("the projected chain did not settle".into())
}

/// Takes `x` one step on and back to a mass of 1. Gives the mass that it reached, and how it
/// changed.
fn advance(x: &mut Vec<f64>, step: &Matrix) -> Result<(f64, f64)> {
    let mut next = row_times(x, step);
    let mass = next[0];
    next.iter_mut().for_each(|term| *term /= mass);
    let change: f64 = next.iter().zip(&*x).map(|(new, old)| (new - old).powi(2)).sum();
    *x = next;
    if mass > 0.0 { Ok((mass, (change / dot(x, x)).sqrt())) } else { Err(unsettled()) }
}

/// Shows `each` the vector before every step, and the mass after it.
fn until_settled(x: &mut Vec<f64>, step: &Matrix, mut each: impl FnMut(&[f64], f64)) -> Result<()> {
    let (mut last_change, mut left) = (f64::INFINITY, 1.0);
    for _ in 0..MOST_STEPS {
        interrupt::check()?;
        let before = x.clone();
        let (mass, change) = match advance(x, step) {
            // The dropped terms can outweigh a remainder this small.
            Err(_) if left < 1e-12 => return Ok(()),
            found => found?,
        };
        each(&before, mass);
        // At a light load the vector settles slowly, but nothing is left of it long before.
        left *= mass;
        if left < 1e-100 || change < SETTLED || (change < 30.0 * SETTLED && change >= last_change) {
            return Ok(());
        }
        last_change = change;
    }
    Err(unsettled())
}

/// The wait of those who wait.
pub struct Projected {
    start: Vec<f64>,
    /// T.
    generator: Matrix,
    /// No configuration is left faster than this.
    rate: f64,
}

impl Projected {
    pub(crate) fn stages(&self, prompt: f64, delayed: f64) -> Result<Stages> {
        let (size, rate) = (self.start.len(), self.rate);
        let step = Matrix::identity(size, size) + &self.generator / rate;
        let (mut stages, mut left) = (Stages { rate, pmf: vec![prompt], ratio: 0.0 }, delayed);
        until_settled(&mut self.start.clone(), &step, |x, mass| {
            let ending = -dot(x, self.generator.col_as_slice(0)) / rate;
            stages.pmf.push(left * ending.max(0.0));
            (stages.ratio, left) = (mass, left * mass);
        })?;
        Ok(stages)
    }
}
