//! A solved queue, and the wait of an admitted customer that follows from it.
//!
//! A customer who finds every server busy and j others waiting starts at the (j + 1)-th departure.
//! The pair (j, configuration) is a Markov chain that only falls, so the wait is of phase type. A
//! small chain is given as it is, and a large one as a number of [`Stages`].

use sojourn_linalg::Matrix;
use sojourn_linalg::kronecker::{add_kronecker, identity};
use sojourn_numerics::error::Result;

use super::{Counts, Fluid, Pool, Projected, Stages, Wait};

/// Up to this order the chain is kept as it is, which costs the same however stiff it is.
const SMALL_CHAIN: usize = 200;

/// The part of a solution from which the wait follows, for customers who find every server busy.
pub enum Queued {
    /// Row j is the law of the servers' configuration, for an arrival that finds j waiting.
    Found(Vec<f64>, Pool),
    Fluid(Box<Fluid>),
    Projected(Projected),
}

pub struct Steady {
    pub counts: Counts,
    pub queued: Queued,
    /// An estimate of the relative error.
    pub error: f64,
}

impl Steady {
    pub fn wait(&self) -> Result<Wait> {
        let admitted = self.counts.prompt + self.counts.delayed;
        let (found, pool) = match &self.queued {
            Queued::Found(found, pool) => (found, pool),
            Queued::Fluid(fluid) => return Ok(fluid.wait()),
            Queued::Projected(wait) => {
                return wait.stages(self.counts.prompt, self.counts.delayed).map(Wait::Stages);
            }
        };
        let size = pool.handover.nrows();
        let chances = &self.counts.seen[pool.servers().min(self.counts.seen.len())..];
        let rows = found.chunks(size).zip(chances);
        let start: Vec<f64> =
            rows.flat_map(|(row, chance)| row.iter().map(move |x| x * chance / admitted)).collect();
        if self.counts.ratio == 0.0 && (1..=SMALL_CHAIN).contains(&start.len()) {
            Ok(chain(pool, &start))
        } else {
            let prompt = self.counts.prompt / admitted;
            Stages::of_wait(pool, &start, prompt, self.counts.ratio, self.error).map(Wait::Stages)
        }
    }
}

/// The wait as a phase-type law. Its rows are reversed, so that a triangular service law gives a
/// triangular chain.
fn chain(pool: &Pool, start: &[f64]) -> Wait {
    let (full, states) = (pool.layer(usize::MAX), start.len());
    let (size, mut moves) = (full.size(), Matrix::zeros(states, states));
    add_kronecker(moves.as_mut(), identity(states / size), &full.moves);
    let falls = (1..states / size).map(|row| (row - 1, row, 1.0));
    add_kronecker(moves.as_mut(), falls, &pool.handover);
    let exits = [&vec![0.0; states - size][..], &full.finish_rates].concat();
    Wait::Phases { start: start.rchunks(size).flatten().copied().collect(), moves, exits }
}
