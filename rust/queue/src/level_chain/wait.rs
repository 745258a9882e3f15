//! The law of the wait of an admitted customer.
//!
//! One who finds every server busy and j others waiting starts at the (j + 1)-th departure. The pair
//! (j, configuration) is a Markov chain that only falls, so the wait is of phase type. A small chain
//! is given as it is, and a large one as a number of [`Stages`].

use sojourn_linalg::Matrix;
use sojourn_linalg::kronecker::{add_kronecker, identity};
use sojourn_numerics::error::Result;

use super::{Queued, Stages, Steady};

/// Up to this order the chain is kept as it is, which costs the same however stiff it is.
const SMALL_CHAIN: usize = 200;

pub enum Wait {
    /// What `start` lacks of 1 is an atom at zero.
    Phases {
        start: Vec<f64>,
        moves: Matrix,
        exits: Vec<f64>,
    },
    Stages(Stages),
}

impl Steady {
    pub fn wait(&self) -> Result<Wait> {
        let admitted = self.counts.prompt + self.counts.delayed;
        let found = match &self.queued {
            Queued::Found(found) => found,
            Queued::Fluid(fluid) => {
                return Ok(fluid.wait());
            }
        };
        let size = self.pool.handover.nrows();
        let chances = &self.counts.seen[self.pool.servers().min(self.counts.seen.len())..];
        let rows = found.chunks(size).zip(chances);
        let start: Vec<f64> =
            rows.flat_map(|(row, chance)| row.iter().map(move |x| x * chance / admitted)).collect();
        if self.counts.ratio == 0.0 && (1..=SMALL_CHAIN).contains(&start.len()) {
            Ok(self.chain(&start))
        } else {
            let prompt = self.counts.prompt / admitted;
            Stages::of_wait(&self.pool, &start, prompt, self.counts.ratio, self.error)
                .map(Wait::Stages)
        }
    }

    /// With the rows in reverse, so that a triangular service law gives a triangular chain.
    fn chain(&self, start: &[f64]) -> Wait {
        let (full, states) = (self.pool.layer(usize::MAX), start.len());
        let (size, mut moves) = (full.size(), Matrix::zeros(states, states));
        add_kronecker(moves.as_mut(), identity(states / size), &full.moves);
        let falls = (1..states / size).map(|row| (row - 1, row, 1.0));
        add_kronecker(moves.as_mut(), falls, &self.pool.handover);
        let exits = [&vec![0.0; states - size][..], &full.finish_rates].concat();
        Wait::Phases { start: start.rchunks(size).flatten().copied().collect(), moves, exits }
    }
}
