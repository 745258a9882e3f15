//! One level of the chain: the states with n customers in orbit.
//!
//! Block k of a level holds the states with k busy servers: how many are in each phase of service,
//! and the phase of the arrivals. Only block c leads up, by a blocked arrival, so
//!
//! ```text
//! π(n, k) = π(n − 1, c) R(n, k),
//! ```
//!
//! and R(n, ·) follows from R(n + 1, ·). With the levels above folded in, level n is block
//! tridiagonal but for its last row, which holds the returns from above. Eliminating the blocks
//! 0, 1, … in turn gives
//!
//! ```text
//! π(n, k) = π(n, k + 1) A(k) + π(n, c) B(k),
//! ```
//!
//! at a cost linear in c. Every term is positive: the diagonals are rebuilt from the exit rates.

use sojourn_linalg::kronecker::{kronecker, sparse_identity};
use sojourn_linalg::{Sparse, row_sums};
use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

use super::Queue;
use super::block::Block;
use crate::level_chain::Pool;

/// From this order of a block on, one elimination is long enough to poll for Ctrl-C within it.
const SLOW_ORDER: usize = 64;

/// The rates out of one block, the same in every level.
struct Rates<B: Block> {
    order: usize,
    /// The rates of phase changes within the block.
    moves: B,
    /// A column: the arrival rate in each state.
    arriving: B,
    /// The rates of an arrival: into block k + 1, or from block c into the next level.
    arrive: B::Rates,
    /// The rates of a retrial, for a retrial rate of 1: into block k + 1 of the level below.
    retry: B::Rates,
    /// The rates at which a service ends, into block k − 1.
    finish: B::Rates,
}

/// Works down through the levels, from the highest that is kept.
pub struct Descent<B: Block> {
    rates: Vec<Rates<B>>,
    retrial_rate: f64,
    /// A(k) and B(k) of the level last eliminated.
    links: Vec<(B, B)>,
    /// R(n, c), R(n, c − 1), … of the level last solved; empty above the highest.
    visits: Vec<B>,
}

impl<B: Block> Descent<B> {
    pub fn new(queue: &Queue) -> Result<Self> {
        let pool = Pool::new(queue.service, queue.servers)?;
        let phases = queue.d0.nrows();
        let (hidden, arrivals) = (Sparse::from_dense(queue.d0), Sparse::from_dense(queue.d1));
        let (same_phase, arrival_rates) = (sparse_identity(phases), row_sums(queue.d1));
        let rates = pool.layers.iter().map(|layer| {
            let order = layer.size() * phases;
            let moves = kronecker(&layer.moves, &same_phase).to_dense()
                + kronecker(&sparse_identity(layer.size()), &hidden).to_dense();
            Rates {
                order,
                moves: B::from_fn(order, order, |i, j| if i == j { 0.0 } else { moves[(i, j)] }),
                arriving: B::from_fn(order, 1, |i, _| arrival_rates[i % phases]),
                arrive: B::rates(kronecker(&layer.start, &arrivals)),
                retry: B::rates(kronecker(&layer.start, &same_phase)),
                finish: B::rates(kronecker(&layer.finish, &same_phase)),
            }
        });
        let (rates, retrial_rate) = (rates.collect(), queue.retrial_rate);
        Ok(Self { rates, retrial_rate, links: Vec::new(), visits: Vec::new() })
    }

    pub fn servers(&self) -> usize {
        self.rates.len() - 1
    }

    /// Forgets the levels solved so far. The next one solved is the highest, where blocked arrivals
    /// are lost.
    pub fn restart(&mut self) {
        self.visits.clear();
    }

    /// A column: the arrival rate in each state of block k.
    pub fn arriving(&self, k: usize) -> &B {
        &self.rates[k].arriving
    }

    /// A column of ones, as long as block k.
    pub fn ones(&self, k: usize) -> B {
        B::filled(self.rates[k].order, 1, 1.0)
    }

    /// R(n, k) for the level last solved.
    pub fn visits(&self, k: usize) -> &B {
        &self.visits[self.servers() - k]
    }

    /// Finds R(n, ·), for n ≥ 1.
    pub fn solve(&mut self, n: usize) -> Result<()> {
        let (moves, exits) = self.eliminate(n)?;
        let full = moves.times_spent(&exits)?.after(&self.rates[self.servers()].arrive);
        self.visits.clear();
        let mut block = full.clone();
        for (a, b) in self.links.iter().rev() {
            let next = full.times(b).plus_product(&block, a);
            self.visits.push(std::mem::replace(&mut block, next));
        }
        self.visits.push(block);
        Ok(())
    }

    /// The rows π(0, 0) … π(0, c), scaled to a total of 1. Level 1 must be the last one solved.
    pub fn empty_orbit(&mut self) -> Result<Vec<B>> {
        let mut full = self.eliminate(0)?.0.stationary()?;
        // In light traffic the blocks span more than the range of a double. So each row is found
        // as a share of the rows so far, and `kept` tells how much the earlier ones shrank.
        let mut rows = vec![(full.clone(), 1.0)];
        for (a, b) in self.links.iter().rev() {
            let row = full.times(b).plus_product(&rows[rows.len() - 1].0, a);
            let kept = 1.0 / (1.0 + row.total());
            full = full.scaled(kept);
            rows.push((row.scaled(kept), kept));
        }
        let mut scale = 1.0;
        let rescaled = rows.into_iter().rev().map(|(row, kept)| {
            let row = row.scaled(scale);
            scale *= kept;
            row
        });
        Ok(rescaled.collect())
    }

    /// Fills `links`, and gives the moves within block c and its exits to the level below, when
    /// the chain is watched in that block alone.
    fn eliminate(&mut self, n: usize) -> Result<(B, B)> {
        let c = self.servers();
        let full = &self.rates[c];
        let (leaving, returning) =
            (n as f64 * self.retrial_rate, (n + 1) as f64 * self.retrial_rate);
        self.links.clear();

        // With the blocks under k folded in, `moves` holds the moves within block k, and `exits`
        // its exits to the level below through those blocks. `entering` holds the rates into block
        // k from block c by way of the levels above, and `escaping` the rate from block c to the
        // level below by that way.
        let mut moves = self.rates[0].moves.clone();
        let mut exits = B::filled(self.rates[0].order, 1, 0.0);
        let mut entering = B::filled(full.order, self.rates[0].order, 0.0);
        let mut escaping = B::filled(full.order, 1, 0.0);
        for (k, pair) in self.rates.windows(2).enumerate() {
            let (here, next) = (&pair[0], &pair[1]);
            if full.order >= SLOW_ORDER {
                interrupt::check()?;
            }
            let down = exits.plus(&B::filled(here.order, 1, leaving));
            let spent = moves.times_spent(&down.clone().plus(&here.arriving))?;
            let (a, b) = (spent.after(&next.finish), entering.times(&spent));

            moves = next.moves.clone().plus_flow(1.0, &a, &here.arrive);
            exits = a.times(&down);
            escaping = escaping.plus_product(&b, &down);
            entering = B::filled(full.order, next.order, 0.0).plus_flow(1.0, &b, &here.arrive);
            if let Some(above) = self.visits.get(c - k) {
                entering = entering.plus_flow(returning, above, &here.retry);
            }
            self.links.push((a, b));
        }
        if self.visits.is_empty() {
            let identity = B::from_fn(full.order, full.order, |i, j| f64::from(i == j));
            moves = moves.plus_flow(1.0, &identity, &full.arrive);
        }
        Ok((moves.plus(&entering), exits.plus(&escaping)))
    }
}
