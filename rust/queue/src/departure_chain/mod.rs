//! MAP/G/1/K, and the first K levels of MAP/G/1, from the count and phase at departures.
//!
//! Aₖ holds the chance of k arrivals during a service, and Âₖ the mean time within a service for
//! which there have been k. The count falls by one at a time, so the levels can be removed from the
//! top. With n the highest level left, Cₖ is a service that ends, k arrivals later, at n or above,
//! followed by the way back to n; Gₙ is the way from n down to n − 1:
//!
//! ```text
//! Gₙ = (I − C₁)⁻¹ A₀,      Cₖ ← Aₖ + Cₖ₊₁ Gₙ.
//! ```
//!
//! Going up again gives xₙ, how often a service starts with n present, and the share of time with n
//! present is proportional to Σ xᵢ Âₙ₋ᵢ. Each arrival beyond K changes the phase by a matrix F: the
//! identity if it is lost, and the G of `passage` if the room is unlimited. Then the recursion is
//! Ramaswami's. Nothing is subtracted, so a loss of 1e-200 keeps its digits.

mod passage;

pub use passage::{Passage, ladder_moments, passage};

use sojourn_laws::Law;
use sojourn_linalg::{Matrix, add_product, add_scaled, dot, from_rows, m_matrix_inverse, product};
use sojourn_linalg::{row_sums, row_times, stationary};
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use crate::embedded::blocks::Blocks;
use crate::embedded::stream::Stream;
use crate::embedded::weights::{self, Weights, more_jumps, series};
use crate::embedded::{TINY, common_scale};

/// The least chance of a service without arrivals. It keeps an overloaded chain irreducible.
const LEAST_DESCENT: f64 = 1e-280;

/// The solved chain. Each matrix has a row for each count 0 … K and a column for each phase, and
/// all entries share one unknown factor.
pub struct AtDepartures {
    /// The time spent in each state. With unlimited room, the last row has no meaning.
    pub time: Matrix,
    /// The number of services that start in each state.
    pub starts: Matrix,
    /// The number of uniformized jumps after which a service has ended or the room is full.
    pub jumps: usize,
    /// A bound on the relative error from cutting off series.
    pub error: f64,
}

/// Solves the chain at departures. `fold` is F. `instant` is the chance that a service takes no
/// time, or 0 if the room is unlimited.
pub fn at_departures(
    stream: &Stream,
    service: &Law,
    mean_service: f64,
    capacity: usize,
    fold: &Matrix,
    instant: f64,
) -> Result<AtDepartures> {
    let m = stream.order;
    let counted = Service::new(stream, service, mean_service, capacity, fold)?;
    let levels = Levels::new(&counted.ends, capacity, fold)?;

    // After an idle period, a batch of b starts a service with b present.
    let (idle_time, mut batches) = stream.next_arrival()?;
    let_in_more(&mut batches, capacity, instant);
    let whole_batches = folded(&batches, capacity, Matrix::zeros(m, m), fold);
    let mut cycle = product(whole_batches.as_ref(), levels.descent(capacity).as_ref());
    for n in (1..capacity.min(batches.end())).rev() {
        cycle = product((cycle + batches.block(n)).as_ref(), levels.descent(n).as_ref());
    }
    let emptied = stationary((cycle + batches.block(0)).as_ref())?;
    let mut entries = vec![0.0; (capacity + 1) * m];
    batches.scatter(&emptied, 0, &mut entries[..capacity * m]);
    entries[capacity * m..].copy_from_slice(&row_times(&emptied, &whole_batches));

    let (starts, scale) = levels.climb(&counted.ends.below, entries, stream.largest_batch())?;
    let mut time = vec![0.0; (capacity + 1) * m];
    add_scaled(&mut time, scale, &row_times(&emptied, &idle_time));
    let full = counted.during.at_least(fold);
    for (n, start) in starts.chunks(m).enumerate().skip(1) {
        interrupt::check()?;
        counted.during.below.scatter(start, 0, &mut time[n * m..capacity * m]);
        if let Some(block) = full.get(capacity - n) {
            add_scaled(&mut time[capacity * m..], 1.0, &row_times(start, block));
        }
    }
    Ok(AtDepartures {
        time: from_rows(capacity + 1, m, &time),
        starts: from_rows(capacity + 1, m, &starts),
        jumps: counted.jumps,
        error: counted.error,
    })
}

/// Corrects the batches for services that take no time, each with the chance p.
///
/// Such customers at the head of a batch leave before the rest come. So a batch of b > K at an idle
/// server starts p + … + p^(b − K) more services with K present. Each of those ends in level K − 1
/// like any other, so as many are taken off the entries into that level.
fn let_in_more(batches: &mut Blocks, capacity: usize, instant: f64) {
    if instant == 0.0 {
        return;
    }
    let more = |size: usize| size.saturating_sub(capacity) as i32;
    let starts = batches.sum(|size| instant * (1.0 - instant.powi(more(size))) / (1.0 - instant));
    for (count, sign) in [(capacity, 1.0), (capacity - 1, -1.0)] {
        let mut change = Blocks::identity(starts.nrows()).premultiplied(&starts);
        change.first = count;
        batches.add(sign, &change);
    }
}

/// Σ Bₖ F^(k − from) over the blocks from `from` on, with `last` in the place after them.
fn folded(blocks: &Blocks, from: usize, last: Matrix, fold: &Matrix) -> Matrix {
    (from..blocks.end()).rev().fold(last, |later, count| {
        let mut sum = blocks.block(count);
        add_product(sum.as_mut(), later.as_ref(), fold.as_ref());
        sum
    })
}

/// A matrix for each number of arrivals under K, and one for all the others, folded by F.
struct Tally {
    below: Blocks,
    beyond: Matrix,
    limit: usize,
}

impl Tally {
    fn new(order: usize, limit: usize) -> Self {
        Self {
            below: Blocks::zeros(order, order, 0..0),
            beyond: Matrix::zeros(order, order),
            limit,
        }
    }

    /// The matrices for k or more arrivals, from k = 0 for as long as they are not zero.
    fn at_least(&self, fold: &Matrix) -> Vec<Matrix> {
        let end = if self.beyond.norm_max() > 0.0 { self.limit } else { self.below.end() };
        let mut sums = vec![self.beyond.clone()];
        for count in (0..end).rev() {
            let mut sum = self.below.block(count);
            add_product(sum.as_mut(), sums[sums.len() - 1].as_ref(), fold.as_ref());
            sums.push(sum);
        }
        sums.reverse();
        sums
    }
}

/// The arrivals during one service.
struct Service {
    /// The Aₖ.
    ends: Tally,
    /// The Âₖ.
    during: Tally,
    jumps: usize,
    error: f64,
}

impl Service {
    fn new(stream: &Stream, law: &Law, mean: f64, limit: usize, fold: &Matrix) -> Result<Self> {
        let m = stream.order;
        let steps = stream.with_powers(fold);
        let (mut ends, mut during) = (Tally::new(m, limit), Tally::new(m, limit));
        let (mut now, mut spilled) = (Blocks::identity(m), Matrix::zeros(m, m));
        // No Aₖ is much smaller than the chance of no jump, or of enough to fill the room twice.
        let filling = 2.0 * (limit + 8) as f64 / stream.arrivals_per_jump()?;
        let mut counts = weights::poisson_counts(law, stream.rate, filling as usize + 1)?;
        let floor = (1e-25 * counts.pmf[0].min(counts.tail[counts.tail.len() - 1])).max(TINY);
        let (mut jumps, mut lasts) = (0, 1.0);
        while now.len() > 0 {
            interrupt::check()?;
            if jumps == counts.pmf.len() {
                counts = law.poisson_counts(stream.rate, more_jumps(jumps)?)?;
            }
            lasts = counts.tail[jumps];
            for (tally, weight) in
                [(&mut ends, counts.pmf[jumps]), (&mut during, lasts / stream.rate)]
            {
                tally.below.add(weight, &now);
                tally.beyond += &spilled * weight;
            }
            now = stream.advance(&now);
            let mut next = folded(&now, limit, Matrix::zeros(m, m), fold);
            if spilled.norm_max() > 0.0 {
                for (p, power) in &steps {
                    let later = product(spilled.as_ref(), power.as_ref());
                    add_product(next.as_mut(), p.as_ref(), later.as_ref());
                }
            }
            spilled = next;
            now.truncate(limit);
            now.trim(floor / lasts);
            jumps += 1;
            if lasts < 0.5 && jumps % 16 == 0 && now.row_sums().iter().all(|&left| left < 1e-25) {
                break;
            }
        }

        // From here on the room is full, and only the phase still moves.
        let mut error = 0.0;
        if lasts >= TINY && spilled.norm_max() > 0.0 {
            let step = stream.step(fold);
            let weights = Weights::new(law, &[mean], stream.rate, &step, jumps)?;
            let rest = |order: usize| series(&weights.of_order[order][jumps..], &step);
            ends.beyond += product(spilled.as_ref(), rest(0)?.as_ref());
            during.beyond += product(spilled.as_ref(), rest(1)?.as_ref()) / stream.rate;
            error = weights.error;
        }
        Ok(Self { ends, during, jumps, error })
    }
}

/// The chain with its levels removed one by one.
struct Levels {
    order: usize,
    /// Gₙ for n = 1 … K, each by columns.
    descents: Vec<f64>,
    /// (I − C₁)⁻¹ for n = 1 … K − 1, each by columns.
    visits: Vec<f64>,
    /// The Cₖ of the highest level.
    at_least: Vec<Matrix>,
}

impl Levels {
    fn new(ends: &Tally, capacity: usize, fold: &Matrix) -> Result<Self> {
        let (m, at_least) = (fold.nrows(), ends.at_least(fold));
        let down = ends.below.block(0) + &at_least[0] * LEAST_DESCENT;
        let exits = row_sums(&down);
        let reach = (at_least.len() - 1).max(1);
        let stack = |block: &dyn Fn(usize) -> Matrix| {
            let mut stacked = Matrix::zeros((reach + 1) * m, m);
            (0..reach).for_each(|k| stacked.as_mut().subrows_mut(k * m, m).copy_from(block(k + 1)));
            stacked
        };
        let a = stack(&|k| ends.below.block(k));
        let mut c = stack(&|k| at_least.get(k).map_or(Matrix::zeros(m, m), Matrix::clone));
        let mut next = c.clone();

        let (mut descents, mut visits) = (vec![0.0; capacity * m * m], vec![0.0; capacity * m * m]);
        let store = |all: &mut [f64], n: usize, matrix: &Matrix| {
            let columns = all[(n - 1) * m * m..].chunks_mut(m).take(m);
            columns
                .enumerate()
                .for_each(|(j, column)| column.copy_from_slice(matrix.col_as_slice(j)));
        };
        store(&mut descents, capacity, &at_least[0]);
        for n in (1..capacity).rev() {
            interrupt::check()?;
            let stays = m_matrix_inverse(c.subrows(0, m), &exits)?;
            let descent = product(stays.as_ref(), down.as_ref());
            let rows = reach.min(n - 1) * m;
            let mut target = next.as_mut().subrows_mut(0, rows);
            target.copy_from(a.subrows(0, rows));
            add_product(target, c.subrows(m, rows), descent.as_ref());
            std::mem::swap(&mut c, &mut next);
            store(&mut visits, n, &stays);
            store(&mut descents, n, &descent);
        }
        Ok(Self { order: m, descents, visits, at_least })
    }

    fn descent(&self, n: usize) -> Matrix {
        let m = self.order;
        from_rows(m, m, &self.descents[(n - 1) * m * m..]).transpose().to_owned()
    }

    /// Computes the xₙ from the `entries` into each level that end an idle period, and the factor
    /// by which those were scaled on the way.
    fn climb(&self, a: &Blocks, mut entries: Vec<f64>, batch: usize) -> Result<(Vec<f64>, f64)> {
        let m = self.order;
        let capacity = entries.len() / m - 1;
        let times = |row: &[f64], all: &[f64], n: usize, result: &mut [f64]| {
            let columns = all[(n - 1) * m * m..].chunks(m);
            result.iter_mut().zip(columns).for_each(|(entry, column)| *entry += dot(row, column));
        };
        let (mut starts, mut shrinks) = (vec![0.0; entries.len()], vec![1.0; capacity + 1]);
        let (mut flow, mut lower) = (vec![0.0; m], vec![0.0; m]);
        for n in 1..capacity {
            interrupt::check()?;
            let highest = (n + self.at_least.len()).max(batch).min(capacity);
            flow.copy_from_slice(&entries[highest * m..][..m]);
            for level in (n..highest).rev() {
                lower.copy_from_slice(&entries[level * m..][..m]);
                times(&flow, &self.descents, level + 1, &mut lower);
                std::mem::swap(&mut flow, &mut lower);
            }
            let start = &mut starts[n * m..][..m];
            times(&flow, &self.visits, n, start);
            let total: f64 = start.iter().sum();
            if total < TINY && n >= batch {
                break;
            }
            if total > 1.0 {
                shrinks[n] = 1.0 / total;
                let pending = start.iter_mut().chain(&mut entries[n * m..(highest + 1) * m]);
                pending.for_each(|entry| *entry /= total);
            }
            if n + 1 < capacity {
                let (inside, top) = entries.split_at_mut((capacity - 1) * m);
                a.scatter(start, 2, &mut inside[(n + 1) * m..]);
                if let Some(block) = self.at_least.get(capacity - n) {
                    add_scaled(top, 1.0, &row_times(start, block));
                }
            }
        }
        starts[capacity * m..].copy_from_slice(&entries[capacity * m..]);
        let scales = common_scale(&shrinks);
        for (start, scale) in starts.chunks_mut(m).zip(&scales) {
            start.iter_mut().for_each(|entry| *entry *= scale);
        }
        Ok((starts, scales[0]))
    }
}
