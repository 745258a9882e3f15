//! The chain of MAP/PH/c/K, where each event of the MAP (D₀, D₁) brings k customers.
//!
//! A state of level n is (phase of the arrivals, configuration of the servers), with the
//! configuration running fastest. D₁ is factored as E P, where the rows of P are the distinct laws
//! of the phase just after an event, its *restarts*: one for a renewal process.
//!
//! The customers of a batch join one by one, in no time. An *entry* into level n is (customers of
//! the batch still to come, restart, configuration). Those who find no room are lost.

use faer::{MatMut, MatRef};

use super::{Pool, ordered};
use crate::error::Result;
use crate::law::PhaseType;
use crate::linalg::{Matrix, Sparse};

pub struct Arrivals {
    /// D₀ without its diagonal.
    pub moves: Sparse,
    /// E, and its row sums.
    pub events: Sparse,
    pub event_rates: Vec<f64>,
    /// P.
    pub restarts: Sparse,
    pub batch: usize,
}

impl Arrivals {
    pub fn new(d0: &Matrix, d1: &Matrix, batch: usize) -> Self {
        let (a, d0, d1) = (d0.nrows(), Sparse::from_dense(d0), Sparse::from_dense(d1));
        let event_rates = d1.row_sums();
        let (mut laws, mut events) = (Vec::<Vec<(usize, f64)>>::new(), Vec::new());
        for (i, &rate) in event_rates.iter().enumerate().filter(|(_, rate)| **rate > 0.0) {
            let law: Vec<_> = d1.row(i).map(|(j, part)| (j, part / rate)).collect();
            let same = |(x, y): (&(usize, f64), &(usize, f64))| {
                x.0 == y.0 && (x.1 - y.1).abs() <= 8.0 * f64::EPSILON * x.1
            };
            let known = laws.iter().position(|l| l.len() == law.len() && l.iter().zip(&law).all(same));
            events.push((i, known.unwrap_or(laws.len()), rate));
            if known.is_none() {
                laws.push(law);
            }
        }
        let rows = laws.iter().enumerate();
        let restarts = rows.flat_map(|(r, law)| law.iter().map(move |&(j, p)| (r, j, p))).collect();
        Self {
            moves: Sparse::from_triplets(a, a, d0.triplets().filter(|(i, j, _)| i != j).collect()),
            events: Sparse::from_triplets(a, laws.len(), events),
            restarts: Sparse::from_triplets(laws.len(), a, restarts),
            event_rates,
            batch,
        }
    }

    pub fn phases(&self) -> usize {
        self.event_rates.len()
    }
}

pub struct Chain {
    pub arrivals: Arrivals,
    pub pool: Pool,
    pub capacity: Option<usize>,
}

impl Chain {
    pub fn new(
        arrivals: Arrivals,
        service: &PhaseType,
        servers: usize,
        capacity: Option<usize>,
    ) -> Result<Self> {
        Ok(Self { arrivals, pool: Pool::new(&ordered(service)?, servers)?, capacity })
    }

    pub(super) fn configurations(&self, level: usize) -> usize {
        self.pool.layer(level).size()
    }

    pub(super) fn states(&self, level: usize) -> usize {
        self.arrivals.phases() * self.configurations(level)
    }

    /// The number of entries for each count of customers still to come.
    pub(super) fn restarts(&self, level: usize) -> usize {
        self.arrivals.restarts.nrows() * self.configurations(level)
    }

    /// The flow of entries into the next level, given the flow into this one, times `scale`, and
    /// the time spent in its states.
    pub(super) fn climb(&self, level: usize, entries: &[f64], scale: f64, time: &[f64]) -> Vec<f64> {
        let (layer, last) = (self.pool.layer(level), self.restarts(level));
        let mut leaving = vec![0.0; entries.len()];
        leaving.iter_mut().zip(&entries[last..]).for_each(|(x, entry)| *x = scale * entry);
        add_mixed(time, &self.arrivals.events, &mut leaving[entries.len() - last..]);
        if level >= self.pool.servers() {
            return leaving;
        }
        let mut next = vec![0.0; entries.len() / layer.size() * layer.start.ncols()];
        for (from, to) in leaving.chunks(layer.size()).zip(next.chunks_mut(layer.start.ncols())) {
            layer.start.add_row_times(from, to);
        }
        next
    }

    /// The flow of customers turned away, given the same for the top level.
    pub(super) fn overflow(&self, top: usize, entries: &[f64], time: &[f64]) -> f64 {
        let parts = entries.chunks(self.restarts(top)).enumerate();
        let cut_short: f64 = parts.map(|(left, part)| left as f64 * part.iter().sum::<f64>()).sum();
        cut_short + self.arrivals.batch as f64 * self.event_rate(time)
    }

    /// The flow of events, given the time spent in the states of a level.
    pub(super) fn event_rate(&self, time: &[f64]) -> f64 {
        let by_phase = time.chunks(time.len() / self.arrivals.phases());
        by_phase.zip(&self.arrivals.event_rates).map(|(x, rate)| rate * super::steady::total(x)).sum()
    }

    /// Appends the flow of `entries` by configuration alone, if its customers have to wait.
    pub(super) fn record(&self, into_level: usize, entries: &[f64], found: &mut Vec<f64>) {
        if into_level > self.pool.servers() {
            let (start, size) = (found.len(), self.configurations(into_level));
            found.resize(start + size, 0.0);
            entries.chunks(size).for_each(|part| add_scaled(&mut found[start..], 1.0, part));
        }
    }
}

#[inline]
pub(super) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(sum, x)| *sum += factor * x);
}

/// `target += row (A ⊗ I)`.
pub(super) fn add_mixed(row: &[f64], a: &Sparse, target: &mut [f64]) {
    let size = row.len() / a.nrows();
    for (i, j, value) in a.triplets() {
        add_scaled(&mut target[j * size..][..size], value, &row[i * size..][..size]);
    }
}

/// `target += (A ⊗ I) X`.
pub(super) fn add_mixed_rows(mut target: MatMut<f64>, a: &Sparse, x: MatRef<f64>) {
    let size = x.nrows() / a.ncols();
    for (i, j, value) in a.triplets() {
        let rows = target.as_mut().subrows_mut(i * size, size);
        faer::zip!(rows, x.subrows(j * size, size)).for_each(|faer::unzip!(sum, x)| *sum += value * x);
    }
}

/// `X (I ⊗ B)`.
pub(super) fn times_blocks(x: &Matrix, b: &Sparse) -> Matrix {
    let blocks = x.ncols() / b.nrows();
    let mut result = Matrix::zeros(x.nrows(), blocks * b.ncols());
    for block in 0..blocks {
        for (i, j, value) in b.triplets() {
            let source = x.col_as_slice(block * b.nrows() + i);
            add_scaled(result.col_as_slice_mut(block * b.ncols() + j), value, source);
        }
    }
    result
}

/// `(I ⊗ B) X`.
pub(super) fn blocks_times(b: &Sparse, x: &Matrix) -> Matrix {
    times_blocks(&x.transpose().to_owned(), &b.transpose()).transpose().to_owned()
}

/// `target += A ⊗ B`, for the factors as lists of (row, column, value) and B of this shape.
pub(super) fn add_kronecker(
    mut target: MatMut<f64>,
    a: impl Iterator<Item = (usize, usize, f64)>,
    b: &Sparse,
) {
    for (i, j, outer) in a {
        for (k, l, inner) in b.triplets() {
            target[(i * b.nrows() + k, j * b.ncols() + l)] += outer * inner;
        }
    }
}

/// `target += A ⊗ I`, with an identity of this size.
pub(super) fn add_spread(mut target: MatMut<f64>, a: &Sparse, size: usize) {
    for (i, j, value) in a.triplets() {
        (0..size).for_each(|k| target[(i * size + k, j * size + k)] += value);
    }
}

pub(super) fn identity(order: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    (0..order).map(|i| (i, i, 1.0))
}
