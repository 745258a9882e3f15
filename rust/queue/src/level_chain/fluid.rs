//! The levels from c up of MAP/PH/c, as a fluid queue.
//!
//! The fluid is the time until a server is free for a new customer. It falls at rate 1 while the
//! phase of the arrivals moves (the states of level c − 1), and each customer raises it by the time
//! to the next departure (the entries into level c). With Q the generator over both sets, the law Ψ
//! of the state in which an entry's busy period ends solves
//!
//! ```text
//! Q₊₊ Ψ + Ψ Q₋₋ + Q₊₋ + Ψ Q₋₊ Ψ = 0.
//! ```
//!
//! With K = Q₊₊ + Ψ Q₋₊ and z the flow of entries into level c, the fluid has the density
//! z e^(Kx) 1. Customers with a wait of x arrive at the rate z e^(Kx) w, where w adds the rates at
//! which a new batch and the next of the same batch join. The entries into level c + n are z Rⁿ.
//!
//! The phase-type form of the wait is due to Asmussen and Møller.

use sojourn_linalg::kronecker::{add_kronecker, add_spread, identity};
use sojourn_linalg::{Matrix, Sparse, add_scaled, dot, m_matrix_inverse, riccati};
use sojourn_linalg::{row_sums, row_times, times_column};
use sojourn_numerics::error::{Error, Result};

use super::ladder::Beyond;
use super::{Chain, Wait};

pub struct Fluid {
    /// z, scaled to a total of 1.
    pub entries: Vec<f64>,
    /// The total of z per unit of time, and per arrival.
    pub rates: [f64; 2],
    /// The time in each state of a level, per entry.
    pub times: Matrix,
    events: Sparse,
    /// The number of entries for each count of customers still to come.
    restarts: usize,
    /// K without its diagonal, w, and (−K)⁻¹.
    moves: Matrix,
    joining: Vec<f64>,
    inverse: Matrix,
    fastest: f64,
}

/// Adds Q₊₊ to the top left of `target`.
fn add_rising(chain: &Chain, target: &mut Matrix) {
    let (pool, restarts) = (&chain.pool, chain.arrivals.restarts.nrows());
    let blocks = restarts * chain.arrivals.batch;
    add_kronecker(target.as_mut(), identity(blocks), &pool.layer(pool.servers()).moves);
    let next_of_batch = (restarts..blocks).map(|block| (block, block - restarts, 1.0));
    add_kronecker(target.as_mut(), next_of_batch, &pool.handover);
}

/// Ψ, the law of the state in which an entry's busy period ends.
pub(crate) fn first_returns(chain: &Chain) -> Result<Matrix> {
    let (arrivals, servers) = (&chain.arrivals, chain.pool.servers());
    let (full, below) = (chain.pool.layer(servers), chain.pool.layer(servers - 1));
    let (restarts, falling) = (chain.restarts(servers), chain.states(servers - 1));
    let rising = arrivals.batch * restarts;

    let mut q = Matrix::zeros(rising + falling, rising + falling);
    add_rising(chain, &mut q);
    let (_, ends, begins, idle) = q.split_at_mut(rising, rising);
    add_kronecker(ends, arrivals.restarts.triplets(), &full.finish);
    add_kronecker(begins, arrivals.events.triplets(), &below.start);
    add_spread(idle, &arrivals.moves, below.size());
    let mut psi = riccati(q, rising)?.x;
    // Every busy period ends, so a row's shortfall from 1 is rounding error, which K⁻¹ would
    // magnify.
    let totals = row_sums(&psi);
    for j in 0..falling {
        psi.col_as_slice_mut(j).iter_mut().zip(&totals).for_each(|(x, total)| *x /= total);
    }
    Ok(psi)
}

impl Fluid {
    pub(crate) fn new(
        chain: &Chain,
        psi: &Matrix,
        times: Matrix,
        entries: Vec<f64>,
    ) -> Result<Self> {
        let servers = chain.pool.servers();
        let (full, below) = (chain.pool.layer(servers), chain.pool.layer(servers - 1));
        let (rising, restarts) = (psi.nrows(), chain.restarts(servers));
        let mut moves = Matrix::zeros(rising, rising);
        for (phase, block, rate) in chain.arrivals.events.triplets() {
            for (from, to, share) in below.start.triplets() {
                let target = moves.col_as_slice_mut(block * full.size() + to);
                let source = psi.col_as_slice(phase * below.size() + from);
                add_scaled(target, rate * share, source);
            }
        }
        let mut joining = row_sums(&moves);
        add_rising(chain, &mut moves);

        // −K 1, the one subtraction of the method.
        let (mut exits, mut fastest) = (Vec::with_capacity(rising), 0.0_f64);
        for (i, &finish) in full.finish_rates.iter().cycle().take(rising).enumerate() {
            let is_last = i < restarts;
            exits.push(if is_last { finish } else { 0.0 } - joining[i]);
            joining[i] += if is_last { 0.0 } else { finish };
            fastest = fastest.max(finish).max(joining[i]);
        }
        let inverse = m_matrix_inverse(moves.as_ref(), &exits)?;
        if !(0..rising).all(|i| inverse[(i, i)] > 0.0) {
            return Err(Error::Convergence(
                "the load is too close to 1 for double precision".into(),
            ));
        }
        let events = chain.arrivals.events.clone();
        Ok(Self {
            entries,
            rates: [0.0; 2],
            times,
            events,
            restarts,
            moves,
            joining,
            inverse,
            fastest,
        })
    }

    pub(crate) fn beyond(&self) -> Beyond {
        let time = row_times(&self.entries, &self.inverse);
        Beyond {
            time: time.iter().sum(),
            arrivals: dot(&time, &self.joining),
            waiting: dot(&row_times(&time, &self.inverse), &self.joining),
        }
    }

    /// The relative error that rounding in −K 1 can grow to, in K⁻² and far out in the tails.
    pub(crate) fn error(&self) -> f64 {
        let longest = row_sums(&self.inverse).into_iter().fold(0.0, f64::max);
        64.0 * f64::EPSILON * self.fastest * longest
    }

    /// R, which takes the entries into one level to the entries into the next.
    pub fn ratio(&self) -> Matrix {
        let (entries, size) = (self.times.nrows(), self.times.ncols() / self.events.nrows());
        let mut ratio = Matrix::from_fn(entries, entries, |i, j| f64::from(i == j + self.restarts));
        for (phase, block, rate) in self.events.triplets() {
            for s in 0..size {
                let target = ratio.col_as_slice_mut(block * size + s);
                add_scaled(target, rate, self.times.col_as_slice(phase * size + s));
            }
        }
        ratio
    }

    /// The wait: its density z e^(Kx) w, rescaled by h = (−K)⁻¹ w to be a Markov chain.
    pub(crate) fn wait(&self) -> Wait {
        let h = times_column(&self.inverse, &self.joining);
        let kept: Vec<usize> = (0..h.len()).filter(|&i| h[i] > 1e-290).collect();
        let moves = Matrix::from_fn(kept.len(), kept.len(), |i, j| {
            if i == j { 0.0 } else { self.moves[(kept[i], kept[j])] * (h[kept[j]] / h[kept[i]]) }
        });
        let start = kept.iter().map(|&i| self.rates[1] * self.entries[i] * h[i]).collect();
        let exits = kept.iter().map(|&i| self.joining[i] / h[i]).collect();
        Wait::Phases { start, moves, exits }
    }
}
