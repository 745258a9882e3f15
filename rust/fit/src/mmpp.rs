//! Fitting a Markov-modulated Poisson process to a sequence of gaps, by Rydén's EM algorithm.
//!
//! State i has arrival rate λᵢ and switches to j at rate qᵢⱼ. With Λ = diag(λ), D = Q − Λ and
//! E(t) = exp(Dt), the likelihood of gaps t₁, t₂, … is π E(t₁)Λ E(t₂)Λ ⋯ 1, with π uniform. If H is
//! the gradient of its logarithm in D, the expected time in state i is Hᵢᵢ and the expected number
//! of switches is qᵢⱼHᵢⱼ. The M step divides expected counts by expected times.
//!
//! Gaps are rounded to a geometric grid, on which E(2t) = E(t)². Only the lowest octave needs
//! matrix exponentials: the others follow by squaring, and the gradient flows back the same way.

use sojourn_linalg::{Matrix, expm};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

use super::climb::{Ascent, Runner, race, run};

/// Grid points per octave, while fitting and for the reported likelihood.
const COARSE: usize = 8;
const FINE: usize = 128;
/// Gaps are raised to this share of the mean gap, which bounds the number of squarings.
const SHORTEST: f64 = 1e-7;
/// The backward pass restarts after this many gaps, which bounds the memory.
const BLOCK: usize = 1 << 16;
/// The search uses `STRETCHES` runs of `STRETCH` gaps each. Only the last steps use all the gaps.
const STRETCHES: usize = 32;
const STRETCH: usize = 1024;
const SETTLED: f64 = 1e-6;

/// A fitted process, in the units of the gaps.
pub struct Mmpp {
    pub rates: Vec<f64>,
    /// Q, with zeros on its diagonal.
    pub switches: Matrix,
    /// The mean log-likelihood per gap.
    pub log_likelihood: f64,
}

/// The best process found with a number of states in `states`, by the Bayesian information
/// criterion.
pub fn fit_mmpp(gaps: &[f64], states: std::ops::RangeInclusive<usize>) -> Result<Mmpp> {
    let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
    if !(mean > 0.0 && mean.is_finite()) || *states.start() == 0 {
        return Err(Error::Input("an MMPP needs a state, and gaps with a positive mean".into()));
    }
    let scaled = |t: &f64| (t / mean).max(SHORTEST);
    let stride = (gaps.len() / STRETCHES).max(STRETCH);
    let stretches = gaps.chunks(stride).flat_map(|part| part.iter().take(STRETCH));
    let seen: Vec<f64> = stretches.map(scaled).collect();
    let grid = Grid::new(seen.iter().copied(), COARSE);

    let n = seen.len() as f64;
    let criterion = |c: &Candidate| c.score() - c.ascent.theta.len() as f64 * n.ln() / (2.0 * n);
    let mut best: Option<Candidate> = None;
    for m in states {
        let starts = [1, 4, 16, 64, 256]
            .map(|window| Candidate { grid: &grid, ascent: Ascent::new(start(&seen, m, window)) });
        let mut candidate = race(starts.into())?;
        run(&mut candidate, 60)?;
        if best.as_ref().is_some_and(|best| criterion(best) >= criterion(&candidate)) {
            break;
        }
        best = Some(candidate);
    }
    let mut theta = best.map(|best| best.ascent.theta).unwrap_or_default();
    if seen.len() < gaps.len() {
        let grid = Grid::new(gaps.iter().map(scaled), COARSE);
        let mut whole = Candidate { grid: &grid, ascent: Ascent::new(theta) };
        run(&mut whole, 3)?;
        theta = whole.ascent.theta;
    }

    let fine = Grid::new(gaps.iter().map(scaled), FINE);
    let theta = fine.expect(&theta)?.closed().maximise();
    let log_likelihood = fine.step(&theta)?.1 - mean.ln();
    if !log_likelihood.is_finite() {
        return Err(Error::Convergence("the EM algorithm found no MMPP".into()));
    }
    let (rates, q) = decode(&theta);
    Ok(Mmpp {
        rates: rates.iter().map(|rate| rate / mean).collect(),
        switches: q / mean,
        log_likelihood,
    })
}

/// A starting θ. Its arrival rates are spread over the quantiles of the local rate in windows of
/// `window` gaps, and its states last about two windows.
fn start(gaps: &[f64], m: usize, window: usize) -> Vec<f64> {
    let mut local: Vec<f64> =
        gaps.chunks(window).map(|w| w.len() as f64 / w.iter().sum::<f64>()).collect();
    local.sort_by(f64::total_cmp);
    let mut theta = Vec::with_capacity(m * m);
    for i in 0..m {
        let place = 0.02 + 0.88 * i as f64 / (m.max(2) - 1) as f64;
        // The factor keeps the states apart when the quantiles tie.
        let rate = local[(place * local.len() as f64) as usize] * (0.8 + 0.4 * place);
        let switch = rate / (2 * window * m) as f64;
        theta.extend((0..m).map(|j| if i == j { rate.ln() } else { switch.ln() }));
    }
    theta
}

/// Decodes θ into λ and the switching rates q. θ is a matrix by rows, with ln λᵢ on the diagonal
/// and ln qᵢⱼ off it.
fn decode(theta: &[f64]) -> (Vec<f64>, Matrix) {
    let m = theta.len().isqrt();
    let rate = |i: usize, j: usize| theta[i * m + j].exp();
    let q = Matrix::from_fn(m, m, |i, j| if i == j { 0.0 } else { rate(i, j) });
    ((0..m).map(|i| rate(i, i)).collect(), q)
}

struct Candidate<'a> {
    grid: &'a Grid,
    ascent: Ascent,
}

impl Runner for Candidate<'_> {
    fn advance(&mut self) -> Result<bool> {
        Ok(self.ascent.cycle(|theta| self.grid.step(theta))? > SETTLED)
    }

    fn score(&self) -> f64 {
        self.ascent.objective
    }
}

/// The expected counts and times that the E step finds.
struct Expected {
    /// The expected numbers of arrivals on the diagonal, and of switches off it.
    counts: Matrix,
    times: Vec<f64>,
    log_likelihood: f64,
}

impl Expected {
    fn maximise(&self) -> Vec<f64> {
        let m = self.times.len();
        (0..m * m).map(|e| (self.counts[(e / m, e % m)] / self.times[e / m]).ln()).collect()
    }

    /// Adds a switch from the last state back to the first, as if the log repeated. Each state is
    /// then left as often as it is entered, so the fitted chain shares its time as the log did, and
    /// its long-run rate is the log's: one arrival in a mean gap.
    fn closed(mut self) -> Self {
        let m = self.times.len();
        let net = |i: usize| (0..m).map(|j| self.counts[(j, i)] - self.counts[(i, j)]).sum();
        let surplus: Vec<f64> = (0..m).map(net).collect();
        let total: f64 = surplus.iter().map(|s| s.max(0.0)).sum();
        for (i, from) in surplus.iter().enumerate().filter(|&(_, &s)| s > 0.0) {
            for (j, to) in surplus.iter().enumerate().filter(|&(_, &s)| s < 0.0) {
                self.counts[(i, j)] -= from * to / total;
            }
        }
        let arrivals: f64 = (0..m).map(|i| self.counts[(i, i)]).sum();
        let stretch = arrivals / self.times.iter().sum::<f64>();
        self.times.iter_mut().for_each(|time| *time *= stretch);
        self
    }
}

/// Gaps as points of the grid `shortest` · 2^(point / `per_octave`).
struct Grid {
    points: Vec<u16>,
    size: usize,
    shortest: f64,
    per_octave: usize,
}

/// E(t) at a grid point, divided by exp(`ln_scale`) so that long gaps do not underflow.
struct Transfer {
    matrix: Matrix,
    ln_scale: f64,
    /// The factor taken out at the last squaring.
    shrunk: f64,
}

impl Grid {
    fn new(gaps: impl Iterator<Item = f64> + Clone, per_octave: usize) -> Self {
        let shortest = gaps.clone().fold(f64::INFINITY, f64::min);
        let points: Vec<u16> =
            gaps.map(|t| ((t / shortest).log2() * per_octave as f64).round() as u16).collect();
        let size = points.iter().max().map_or(0, |&top| usize::from(top) + 1);
        Self { points, size, shortest, per_octave }
    }

    fn time(&self, point: usize) -> f64 {
        self.shortest * (point as f64 / self.per_octave as f64).exp2()
    }

    /// One EM step, and the log-likelihood per gap before it.
    fn step(&self, theta: &[f64]) -> Result<(Vec<f64>, f64)> {
        if !theta.iter().all(|t| (-100.0..5.0 - SHORTEST.ln()).contains(t)) {
            // Only a wild extrapolation lands here, and it loses to the plain steps.
            return Ok((theta.to_vec(), f64::NEG_INFINITY));
        }
        let expected = self.expect(theta)?;
        Ok((expected.maximise(), expected.log_likelihood / self.points.len() as f64))
    }

    fn expect(&self, theta: &[f64]) -> Result<Expected> {
        let (rates, q) = decode(theta);
        let m = rates.len();
        let transfers = self.transfers(&q, &rates)?;
        let (gradients, arrivals, log_likelihood) = self.forward_backward(&transfers, &rates)?;
        let h = self.pull_back(&q, &rates, &transfers, gradients)?;
        let count = |i: usize, j| if i == j { arrivals[i] } else { q[(i, j)] * h[(i, j)] };
        Ok(Expected {
            // A floor on the counts keeps the chain irreducible.
            counts: Matrix::from_fn(m, m, |i, j| count(i, j).max(1e-6)),
            times: (0..m).map(|i| h[(i, i)].max(SHORTEST)).collect(),
            log_likelihood,
        })
    }

    fn transfers(&self, q: &Matrix, rates: &[f64]) -> Result<Vec<Transfer>> {
        let mut transfers: Vec<Transfer> = Vec::with_capacity(self.size);
        for point in 0..self.size {
            transfers.push(match point.checked_sub(self.per_octave) {
                None => Transfer {
                    matrix: expm(q.as_ref(), rates, self.time(point))?,
                    ln_scale: 0.0,
                    shrunk: 1.0,
                },
                Some(half) => {
                    let Transfer { matrix, ln_scale, .. } = &transfers[half];
                    let square = matrix * matrix;
                    let shrunk = square.norm_max();
                    Transfer {
                        matrix: square / shrunk,
                        ln_scale: 2.0 * ln_scale + shrunk.ln(),
                        shrunk,
                    }
                }
            });
        }
        Ok(transfers)
    }

    /// The gradient in each transfer matrix, the expected arrivals by state, and the
    /// log-likelihood.
    fn forward_backward(
        &self,
        transfers: &[Transfer],
        rates: &[f64],
    ) -> Result<(Vec<Matrix>, Vec<f64>, f64)> {
        let m = rates.len();
        // EΛ for each grid point, by rows.
        let entries =
            |t: &Transfer| (0..m * m).map(|e| t.matrix[(e / m, e % m)] * rates[e % m]).collect();
        let kernels: Vec<Vec<f64>> = transfers.iter().map(entries).collect();
        let mut sums = vec![vec![0.0; m * m]; self.size];
        let (mut arrivals, mut log_likelihood) = (vec![0.0; m], 0.0);
        // Row k is the law of the state before gap k of a block, given the past.
        let mut filtered = vec![1.0 / m as f64; (self.points.len().min(BLOCK) + 1) * m];
        let mut inverses = Vec::new();

        for block in self.points.chunks(BLOCK) {
            interrupt::check()?;
            inverses.clear();
            for (k, &point) in block.iter().enumerate() {
                let (before, after) = filtered[k * m..(k + 2) * m].split_at_mut(m);
                let kernel = &kernels[usize::from(point)];
                for (j, next) in after.iter_mut().enumerate() {
                    *next =
                        before.iter().zip(kernel[j..].iter().step_by(m)).map(|(a, e)| a * e).sum();
                }
                let total: f64 = after.iter().sum();
                after.iter_mut().for_each(|a| *a /= total);
                inverses.push(1.0 / total);
                log_likelihood += total.ln() + transfers[usize::from(point)].ln_scale;
            }
            let (mut future, mut scaled) = (vec![1.0; m], vec![0.0; m]);
            for (k, &point) in block.iter().enumerate().rev() {
                let (before, after) = filtered[k * m..(k + 2) * m].split_at(m);
                for j in 0..m {
                    arrivals[j] += after[j] * future[j];
                    scaled[j] = future[j] * inverses[k];
                }
                let rows = kernels[usize::from(point)].chunks_exact(m);
                let sum_rows = sums[usize::from(point)].chunks_exact_mut(m);
                for (((row, sum_row), a), next) in rows.zip(sum_rows).zip(before).zip(&mut future) {
                    *next = row.iter().zip(&scaled).map(|(e, b)| e * b).sum();
                    sum_row.iter_mut().zip(&scaled).for_each(|(sum, b)| *sum += a * b);
                }
            }
            filtered.copy_within(block.len() * m..(block.len() + 1) * m, 0);
        }
        let gradients =
            sums.iter().map(|sum| Matrix::from_fn(m, m, |i, j| sum[i * m + j] * rates[j]));
        Ok((gradients.collect(), arrivals, log_likelihood))
    }

    /// Computes H from the gradients G in the transfer matrices. In the lowest octave, the part of
    /// a grid point is ∫ E(s)ᵀ G E(t − s)ᵀ ds: a corner of the exponential of Van Loan's block
    /// matrix.
    fn pull_back(
        &self,
        q: &Matrix,
        rates: &[f64],
        transfers: &[Transfer],
        mut gradients: Vec<Matrix>,
    ) -> Result<Matrix> {
        let m = rates.len();
        let mut h = Matrix::zeros(m, m);
        while let Some(g) = gradients.pop() {
            let point = gradients.len();
            if let Some(half) = point.checked_sub(self.per_octave) {
                let e = transfers[half].matrix.transpose();
                gradients[half] += (e * &g + &g * e) / transfers[point].shrunk;
                continue;
            }
            // Scaled by ε, Gᵀ is a set of moves that take the place of some arrivals.
            let outflows: Vec<f64> = (0..m).map(|i| g.col(i).sum()).collect();
            let epsilon = rates
                .iter()
                .zip(&outflows)
                .map(|(rate, out)| rate / out)
                .fold(f64::INFINITY, f64::min)
                / 2.0;
            if !epsilon.is_normal() {
                continue;
            }
            let moves = Matrix::from_fn(2 * m, 2 * m, |i, j| match (i < m, j < m) {
                (true, false) => epsilon * g[(j - m, i)],
                (false, true) => 0.0,
                _ => q[(i % m, j % m)],
            });
            let diverted = rates.iter().zip(&outflows).map(|(rate, out)| rate - epsilon * out);
            let exits: Vec<f64> = diverted.chain(rates.iter().copied()).collect();
            h += expm(moves.as_ref(), &exits, self.time(point))?.submatrix(0, m, m, m).transpose()
                / epsilon;
        }
        Ok(h)
    }
}
