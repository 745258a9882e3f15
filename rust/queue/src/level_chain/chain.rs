//! The chain of MAP/PH/c/K, where the moves Dⱼ of the arrivals bring j customers, up to k.
//!
//! A state of level n is (phase of the arrivals, configuration of the servers), with the
//! configuration running fastest. Each Dⱼ is factored as Eⱼ P, where the rows of P are the distinct
//! laws of the phase just after an event, its *restarts*: one for a renewal process.
//!
//! The customers of a batch join one by one, in no time. An *entry* into level n is (customers of
//! the batch still to come, restart, configuration). Those who find no room are lost.

use sojourn_laws::PhaseType;
use sojourn_linalg::kronecker::add_mixed;
use sojourn_linalg::{Matrix, Sparse, add_scaled};
use sojourn_numerics::error::Result;

use super::ladder::total;
use super::{Pool, ordered};

pub struct Arrivals {
    /// D₀ without its diagonal.
    pub moves: Sparse,
    /// E = [E₁ … Eₖ].
    pub events: Sparse,
    /// The rate of arrival events, and of arriving customers, in each phase.
    pub event_rates: Vec<f64>,
    pub customer_rates: Vec<f64>,
    /// P, whose rows are the restarts.
    pub restarts: Sparse,
    /// k, the size of the largest batch.
    pub batch: usize,
}

impl Arrivals {
    /// Builds the arrivals from D₀ and the pairs (j, Dⱼ).
    pub fn new(d0: &Matrix, batches: &[(usize, Matrix)]) -> Self {
        let a = d0.nrows();
        let (mut laws, mut events) = (Vec::<Vec<(usize, f64)>>::new(), Vec::new());
        let mut customer_rates = vec![0.0; a];
        for (size, d) in batches {
            let d = Sparse::from_dense(d);
            for (i, rate) in d.row_sums().into_iter().enumerate().filter(|(_, rate)| *rate > 0.0) {
                let law: Vec<_> = d.row(i).map(|(j, part)| (j, part / rate)).collect();
                let restart = laws.iter().position(|known| is_same(known, &law));
                events.push((i, size - 1, restart.unwrap_or(laws.len()), rate));
                customer_rates[i] += *size as f64 * rate;
                if restart.is_none() {
                    laws.push(law);
                }
            }
        }
        let (r, batch) = (laws.len(), batches.iter().fold(1, |most, (size, _)| most.max(*size)));
        let events = events.iter().map(|&(i, left, restart, rate)| (i, left * r + restart, rate));
        let events = Sparse::from_triplets(a, batch * r, events.collect());
        let rows = laws.iter().enumerate();
        let restarts = rows.flat_map(|(i, law)| law.iter().map(move |&(j, p)| (i, j, p))).collect();
        let moves = Sparse::from_dense(d0).triplets().filter(|(i, j, _)| i != j).collect();
        Self {
            moves: Sparse::from_triplets(a, a, moves),
            event_rates: events.row_sums(),
            restarts: Sparse::from_triplets(r, a, restarts),
            events,
            customer_rates,
            batch,
        }
    }

    pub fn phases(&self) -> usize {
        self.event_rates.len()
    }
}

fn is_same(x: &[(usize, f64)], y: &[(usize, f64)]) -> bool {
    let close = |(x, y): (&(usize, f64), &(usize, f64))| {
        x.0 == y.0 && (x.1 - y.1).abs() <= 8.0 * f64::EPSILON * x.1
    };
    x.len() == y.len() && x.iter().zip(y).all(close)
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

    pub(crate) fn configurations(&self, level: usize) -> usize {
        self.pool.layer(level).size()
    }

    pub(crate) fn states(&self, level: usize) -> usize {
        self.arrivals.phases() * self.configurations(level)
    }

    /// The number of entries for each count of customers still to come.
    pub(crate) fn restarts(&self, level: usize) -> usize {
        self.arrivals.restarts.nrows() * self.configurations(level)
    }

    /// The flow of entries into the next level. `entries` × `scale` is the flow into this level,
    /// and `time` is the time spent in its states.
    pub(crate) fn climb(
        &self,
        level: usize,
        entries: &[f64],
        scale: f64,
        time: &[f64],
    ) -> Vec<f64> {
        let (layer, last) = (self.pool.layer(level), self.restarts(level));
        let mut leaving = vec![0.0; entries.len()];
        leaving.iter_mut().zip(&entries[last..]).for_each(|(x, entry)| *x = scale * entry);
        add_mixed(time, &self.arrivals.events, &mut leaving);
        if level >= self.pool.servers() {
            return leaving;
        }
        let mut next = vec![0.0; entries.len() / layer.size() * layer.start.ncols()];
        for (from, to) in leaving.chunks(layer.size()).zip(next.chunks_mut(layer.start.ncols())) {
            layer.start.add_row_times(from, to);
        }
        next
    }

    /// The flow of customers turned away, given the `entries` into the top level and the `time`
    /// spent in its states.
    pub(crate) fn overflow(&self, top: usize, entries: &[f64], time: &[f64]) -> f64 {
        let parts = entries.chunks(self.restarts(top)).enumerate();
        let cut_short: f64 = parts.map(|(left, part)| left as f64 * part.iter().sum::<f64>()).sum();
        cut_short + flow(time, &self.arrivals.customer_rates)
    }

    /// Appends the flow of `entries` by configuration alone, if its customers have to wait.
    pub(crate) fn record(&self, into_level: usize, entries: &[f64], found: &mut Vec<f64>) {
        if into_level > self.pool.servers() {
            let (start, size) = (found.len(), self.configurations(into_level));
            found.resize(start + size, 0.0);
            entries.chunks(size).for_each(|part| add_scaled(&mut found[start..], 1.0, part));
        }
    }
}

/// A flow, from the time spent in the states of a level and its rate in each phase of the arrivals.
pub(crate) fn flow(time: &[f64], rates: &[f64]) -> f64 {
    time.chunks(time.len() / rates.len()).zip(rates).map(|(part, rate)| rate * total(part)).sum()
}
