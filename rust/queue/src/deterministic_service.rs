//! MAP/D/c, watched once per service time D (Crommelin).
//!
//! The customers in service now are gone a time D later, and nobody else is. So the number waiting
//! is a random walk held at zero, L′ = (L + arrivals − c)⁺, and the number present is N′ = L +
//! arrivals. Let Aⱼ be a step by j, Gₖ the walk's first descent, by k, and Φⱼ its first return to j
//! or lower after one step. Then (Grassmann and Jain)
//!
//! ```text
//! Φⱼ = Aⱼ + Σ_{i > max(j, 0)} Φᵢ Gᵢ₋ⱼ,      Gₖ = (I − Φ₀)⁻¹ Φ₋ₖ,      Rₖ = Φₖ (I − Φ₀)⁻¹,
//! πₙ = Σ πₙ₋ₖ Rₖ,      π₀ = π₀ Σ_{j ≤ 0} Φⱼ,
//! ```
//!
//! where πₙ holds the chance of L = n and of each phase. The matrices have the order of the MAP,
//! whatever c is, and only about √c of them matter if the arrivals are Poisson.

use sojourn_linalg::{
    Lu, Matrix, add_scaled, dot, from_rows, m_matrix_inverse, product, row_times, stationary,
};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::poisson::PoissonWindow;

use crate::embedded::TINY;
use crate::embedded::accelerate::fixed_point;
use crate::embedded::blocks::Blocks;
use crate::embedded::stream::Stream;

/// Steps less likely than this do not change G.
const NEGLIGIBLE: f64 = 1e-22;
const MOST_ENTRIES: usize = 20_000_000;
const MOST_PRODUCTS: usize = 20_000_000_000;

/// The stationary walk. Blocks are numbered by the arrivals, j + c.
pub struct Slots {
    servers: usize,
    arrivals: Blocks,
    /// Φⱼ for j > 0.
    rises: Blocks,
    /// (I − Φ₀)⁻¹.
    visits: Matrix,
    /// π₀.
    empty: Vec<f64>,
    /// The chance of L > 0 and of each phase.
    pub waiting: Vec<f64>,
    /// E L.
    pub mean: f64,
    /// The most jumps of the uniformized stream that can fall within D.
    pub jumps: usize,
    /// An estimate of the relative error of G.
    pub error: f64,
}

/// The πₙ as rows. Past the last row, each is `decay` times the one before.
pub struct Table {
    /// A row for each n from 0.
    pub rows: Matrix,
    /// The ratio of the geometric tail, or zero if the rows go on until they underflow.
    pub decay: f64,
}

impl Slots {
    /// Solves the walk. The queue must be stable.
    pub fn new(stream: &Stream, duration: f64, servers: usize) -> Result<Self> {
        let (arrivals, jumps) = arrivals_within(stream, duration)?;
        // Servers that no burst ever reaches change nothing.
        let (m, c) = (stream.order, servers.min(arrivals.end()));
        let mut likely = arrivals.clone();
        likely.trim(NEGLIGIBLE);
        let first = likely.first.min(c - 1);

        let mut descents = Blocks::zeros(m, m, first..c);
        let mut error = f64::EPSILON;
        if arrivals.end() > c {
            let likely = likely.over(first..likely.end().max(c + 1));
            let mut guess = vec![0.0; (c - first) * m];
            likely.scatter(&stream.phases()?, first, &mut guess);
            let total: f64 = guess.iter().sum();
            guess.iter_mut().for_each(|entry| *entry /= total);
            let unpack = |g: &[f64]| Blocks {
                first,
                width: m,
                rows: g.chunks(guess.len()).map(<[f64]>::to_vec).collect(),
            };
            let (g, estimate) = fixed_point(guess.repeat(m), guess.len(), |g| {
                let phi = returns(likely.clone(), &unpack(g), c)?;
                Ok(phi.over(first..c).premultiplied(&visits(&phi, c)?).rows.concat())
            })?;
            (descents, error) = (unpack(&g), estimate);
        }
        // Where the queue never forms, only the sum of the steps matters.
        let steps = arrivals.over(first..arrivals.end().max(c + 1));
        let phi = returns(steps, &descents, c)?;
        let (visits, rises) = (visits(&phi, c)?, phi.over(c + 1..phi.end()));

        let mut empty = stationary(phi.sum(|count| f64::from(count <= c)).as_ref())?;
        let r = product(rises.sum(|_| 1.0).as_ref(), visits.as_ref());
        let slope = product(rises.sum(|count| (count - c) as f64).as_ref(), visits.as_ref());
        let renewals = Lu::new(Matrix::identity(m, m) - &r);
        let mut all = renewals.solve_row(&empty)?;
        let total: f64 = all.iter().sum();
        all.iter_mut().chain(&mut empty).for_each(|entry| *entry = (*entry / total).max(0.0));
        let mean = dot(&row_times(&all, &slope), &renewals.solve_column(&vec![1.0; m])?);
        let waiting = row_times(&all, &r);
        Ok(Self { servers: c, arrivals, rises, visits, empty, waiting, mean, jumps, error })
    }

    /// The least N that occurs, and the chance of each N and phase from there up to c.
    pub fn not_waiting(&self) -> Result<(usize, Matrix)> {
        let (m, first) = (self.empty.len(), self.arrivals.first.min(self.servers));
        let counts = self.servers + 1 - first;
        let (mut queue, mut present) = (self.empty.clone(), vec![0.0; counts * m]);
        self.extend(&mut queue, counts)?;
        for (n, row) in queue.chunks(m).enumerate() {
            interrupt::check()?;
            self.arrivals.scatter(row, first, &mut present[n * m..]);
        }
        Ok((first, from_rows(counts, m, &present)))
    }

    /// The πₙ until they underflow, or have been geometric for longer than a step can reach.
    pub fn table(&self) -> Result<Table> {
        let m = self.empty.len();
        let mut queue = self.empty.clone();
        let mut span = (self.rises.len() + 16).next_multiple_of(2);
        loop {
            if 2 * span * m > MOST_ENTRIES || 2 * span * m * m * self.rises.len() > MOST_PRODUCTS {
                return Err(Error::TooLarge(format!(
                    "the queue length has no geometric tail within its first {span} values, so only \
                     means and the chance of waiting are known; method=\"simulation\" gives more"
                )));
            }
            self.extend(&mut queue, 2 * span + 1)?;
            let row = |n: usize| &queue[n * m..][..m];
            let total = |n: usize| row(n).iter().sum::<f64>();
            let decay = (total(2 * span) / total(span)).powf(1.0 / span as f64);
            let follows = |n: usize| {
                let factor = (total(2 * span) / total(span)).powf((n - span) as f64 / span as f64);
                let gap: f64 =
                    row(n).iter().zip(row(span)).map(|(x, y)| (x - factor * y).abs()).sum();
                gap < 1e-12 * total(n)
            };
            let vanished = queue[span * m..].iter().all(|&p| p < TINY);
            // Two slow ratios look like one over a short stretch, but then the total is wrong.
            let known: f64 = self.waiting.iter().sum();
            let beyond = known - queue[m..].iter().sum::<f64>();
            let missing = (beyond * (1.0 - decay) - total(2 * span) * decay).abs();
            let adds_up = missing < known * (1e-11 * (1.0 - decay) + 1e-14);
            if vanished || (decay < 1.0 && adds_up && (span..=2 * span).all(follows)) {
                let rows = from_rows(2 * span + 1, m, &queue);
                return Ok(Table { rows, decay: if vanished { 0.0 } else { decay } });
            }
            span *= 2;
        }
    }

    /// Continues the πₙ up to `len` rows.
    fn extend(&self, queue: &mut Vec<f64>, len: usize) -> Result<()> {
        let m = self.empty.len();
        let known = queue.len() / m;
        let mut inflow = vec![0.0; (len - known) * m];
        for n in known.saturating_sub(self.rises.len() + 1)..len {
            interrupt::check()?;
            if n >= known {
                let row = row_times(&inflow[(n - known) * m..][..m], &self.visits);
                queue.extend(row.iter().map(|&p| if p < 1e-5 * TINY { 0.0 } else { p }));
            }
            let next = known.max(n + 1);
            let target = &mut inflow[(next - known) * m..];
            self.rises.scatter(&queue[n * m..][..m], self.servers + next - n, target);
        }
        Ok(())
    }
}

/// The chance of each number of arrivals within `duration`, and the jumps that this took.
fn arrivals_within(stream: &Stream, duration: f64) -> Result<(Blocks, usize)> {
    let window = PoissonWindow::new(stream.rate * duration, TINY);
    let (mut now, jumps) = (Blocks::identity(stream.order), window.first + window.probs.len());
    let mut sum = Blocks::zeros(stream.order, stream.order, 0..0);
    for jump in 0..jumps {
        interrupt::check()?;
        if jump >= window.first {
            sum.add(window.probs[jump - window.first], &now);
        }
        now = stream.advance(&now);
        now.trim(TINY);
    }
    sum.trim(TINY);
    Ok((sum, jumps))
}

/// The Φⱼ, from the Aⱼ and the Gₖ.
fn returns(mut phi: Blocks, descents: &Blocks, c: usize) -> Result<Blocks> {
    let m = phi.width;
    for count in (c + 1..phi.end()).rev() {
        if count % 16 == 0 {
            interrupt::check()?;
        }
        for row in &mut phi.rows {
            let (lower, here) = row.split_at_mut((count - phi.first) * m);
            for (&factor, descent) in here.iter().zip(&descents.rows) {
                add_scaled(&mut lower[(count - c) * m..], factor, descent);
            }
        }
    }
    Ok(phi)
}

/// (I − Φ₀)⁻¹.
fn visits(phi: &Blocks, c: usize) -> Result<Matrix> {
    m_matrix_inverse(phi.block(c).as_ref(), &phi.over(phi.first..c).row_sums())
}
