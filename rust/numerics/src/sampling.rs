//! Weighted choices, and walks through the phases of a chain. The caller brings the random numbers.

/// A random choice of an index, with probability proportional to its weight.
#[derive(Clone)]
pub struct Choice {
    indices: Vec<usize>,
    /// Cumulative probabilities, without the last.
    limits: Vec<f64>,
}

impl Choice {
    /// A choice among the indices of `weights`, at least one of which must be positive.
    pub fn new(weights: &[f64]) -> Self {
        Choice::among(weights.iter().copied().enumerate())
    }

    fn among(weighted: impl Iterator<Item = (usize, f64)>) -> Self {
        let (indices, weights): (Vec<usize>, Vec<f64>) =
            weighted.filter(|&(_, weight)| weight > 0.0).unzip();
        let total: f64 = weights.iter().sum();
        let running = weights.iter().scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum / total)
        });
        Choice { limits: running.take(indices.len() - 1).collect(), indices }
    }

    /// The index that a uniform number picks.
    #[inline]
    pub fn at(&self, uniform: f64) -> usize {
        self.indices[self.limits.partition_point(|&limit| limit <= uniform)]
    }

    /// Like `at`, but it uses up no random number if there is only one index to choose.
    #[inline]
    pub fn draw(&self, uniform: impl FnOnce() -> f64) -> usize {
        if self.limits.is_empty() { self.indices[0] } else { self.at(uniform()) }
    }
}

/// A Markov chain in continuous time on n phases. A move to n or beyond is *marked*.
pub struct Chain {
    holding: Vec<f64>,
    moves: Vec<Choice>,
}

impl Chain {
    /// Builds a chain from a row of rates for each phase: the n unmarked moves, then the marked
    /// ones.
    pub fn new(rates: &[Vec<f64>]) -> Self {
        Chain::from_moves(
            rates.iter().map(|row| row.iter().copied().enumerate().collect()).collect(),
        )
    }

    /// Builds a chain from the target and the rate of each phase's moves.
    pub fn from_moves(moves: Vec<Vec<(usize, f64)>>) -> Self {
        Chain {
            holding: moves.iter().map(|row| 1.0 / row.iter().map(|m| m.1).sum::<f64>()).collect(),
            moves: moves.into_iter().map(|row| Choice::among(row.into_iter())).collect(),
        }
    }

    /// The time from `phase` to the first marked move, and that move's place among the marked.
    /// `step` gives an exponential of mean 1, and its pick of the moves.
    #[inline]
    pub fn walk(
        &self,
        mut phase: usize,
        mut step: impl FnMut(&Choice) -> (f64, usize),
    ) -> (f64, usize) {
        let mut time = 0.0;
        while phase < self.holding.len() {
            let (exponential, next) = step(&self.moves[phase]);
            (time, phase) = (time + self.holding[phase] * exponential, next);
        }
        (time, phase - self.holding.len())
    }
}
