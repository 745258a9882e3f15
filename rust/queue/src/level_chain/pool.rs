//! Identical servers with a phase-type law (β, S), described by how many are in each phase.
//!
//! With n busy servers and b phases there are C(n + b − 1, b − 1) *configurations*, not bⁿ. They
//! are numbered by their suffix sums sⱼ, the servers in phase j or later, in the combinatorial
//! number system:
//!
//! ```text
//! index = Σ C(sⱼ + b − 1 − j, b − j),   j = 1 … b − 1
//! ```
//!
//! A move to a later phase raises the index, so a triangular S gives triangular matrices.
//!
//! Counting the servers in each phase is due to Ramaswami and Lucantoni.

use sojourn_laws::PhaseType;
use sojourn_linalg::Sparse;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;

/// The configurations of n busy servers, and what can happen to them.
pub struct Layer {
    /// Rates at which a server changes phase: n → n, with no diagonal.
    pub moves: Sparse,
    /// Rates at which a server finishes: n → n − 1.
    pub finish: Sparse,
    /// Probabilities with which one more server starts: n → n + 1. When all are busy it is the
    /// identity, since one more customer then changes nothing.
    pub start: Sparse,
    /// The row sums of `finish`.
    pub finish_rates: Vec<f64>,
}

impl Layer {
    pub fn size(&self) -> usize {
        self.finish_rates.len()
    }
}

pub struct Pool {
    /// A layer for each number of busy servers, from 0 to all.
    pub layers: Vec<Layer>,
    /// Rates at which, with all busy, a server finishes and at once starts again.
    pub handover: Sparse,
}

impl Pool {
    /// Builds the pool. It needs one server or more, and a law with no atom at zero.
    pub fn new(law: &PhaseType, servers: usize) -> Result<Self> {
        let numbering = Numbering::new(law.order(), servers)?;
        let layers: Vec<Layer> =
            (0..=servers).map(|busy| numbering.layer(law, busy, servers)).collect::<Result<_>>()?;
        let (full, below) = (&layers[servers], &layers[servers - 1]);
        let restarts = full.finish.triplets().flat_map(|(from, via, rate)| {
            below.start.row(via).map(move |(to, share)| (from, to, rate * share))
        });
        let handover = Sparse::from_triplets(full.size(), full.size(), restarts.collect());
        Ok(Self { layers, handover })
    }

    pub fn servers(&self) -> usize {
        self.layers.len() - 1
    }

    /// The layer with this many customers present, waiting ones included.
    pub fn layer(&self, present: usize) -> &Layer {
        &self.layers[present.min(self.servers())]
    }

    /// The rates of a departure with this many present, when a waiting customer takes its place.
    pub fn departures(&self, present: usize) -> &Sparse {
        if present > self.servers() { &self.handover } else { &self.layer(present).finish }
    }
}

/// `ways[p][n]` is the number of configurations of n servers over p + 1 phases.
struct Numbering {
    ways: Vec<Vec<usize>>,
}

impl Numbering {
    fn new(phases: usize, servers: usize) -> Result<Self> {
        let mut ways = vec![vec![1_usize; servers + 1]; phases];
        for p in 1..phases {
            for n in 1..=servers {
                ways[p][n] = ways[p][n - 1].saturating_add(ways[p - 1][n]);
            }
        }
        if ways[phases - 1][servers] > u32::MAX as usize {
            return Err(Error::TooLarge(format!(
                "{servers} servers with {phases} phases have more than {} configurations",
                u32::MAX
            )));
        }
        Ok(Self { ways })
    }

    fn size(&self, busy: usize) -> usize {
        self.ways[self.ways.len() - 1][busy]
    }

    fn index(&self, counts: &[usize]) -> usize {
        let (mut later, mut index) = (0, 0);
        for (count, ways) in counts.iter().rev().zip(&self.ways[1..]) {
            later += count;
            index += if later > 0 { ways[later - 1] } else { 0 };
        }
        index
    }

    fn layer(&self, law: &PhaseType, busy: usize, servers: usize) -> Result<Layer> {
        let size = self.size(busy);
        let list = || Vec::with_capacity(2 * size);
        let (mut moves, mut finish, mut start) = (list(), list(), list());
        let mut counts = vec![0; law.order()];
        counts[0] = busy;
        let joining = |counts: &mut [usize], phase: usize| {
            counts[phase] += 1;
            let index = self.index(counts);
            counts[phase] -= 1;
            index
        };
        for from in 0..size {
            if from % 1024 == 1023 {
                interrupt::check()?;
            }
            for phase in 0..law.order() {
                if busy < servers && law.alpha[phase] > 0.0 {
                    start.push((from, joining(&mut counts, phase), law.alpha[phase]));
                }
                if counts[phase] > 0 {
                    let here = counts[phase] as f64;
                    counts[phase] -= 1;
                    for (next, rate) in law.moves.row(phase) {
                        moves.push((from, joining(&mut counts, next), here * rate));
                    }
                    if law.exits[phase] > 0.0 {
                        finish.push((from, self.index(&counts), here * law.exits[phase]));
                    }
                    counts[phase] += 1;
                }
            }
            if busy == servers {
                start.push((from, from, 1.0));
            }
            advance(&mut counts);
        }
        let fewer = busy.checked_sub(1).map_or(0, |fewer| self.size(fewer));
        let finish = Sparse::from_triplets(size, fewer, finish);
        Ok(Layer {
            moves: Sparse::from_triplets(size, size, moves),
            start: Sparse::from_triplets(size, self.size(servers.min(busy + 1)), start),
            finish_rates: finish.row_sums(),
            finish,
        })
    }
}

/// Steps to the configuration with the next index, if there is one.
fn advance(counts: &mut [usize]) {
    let last = counts.len() - 1;
    if let Some(phase) = counts[..last].iter().rposition(|&count| count > 0) {
        let gathered = std::mem::take(&mut counts[last]);
        counts[phase] -= 1;
        counts[phase + 1] = gathered + 1;
    }
}
