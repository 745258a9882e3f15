//! The earliest of some times that keep changing.

use std::hint::select_unpredictable;

/// Times are never negative, so they sort as their bits do.
#[derive(Clone, Copy)]
struct Entrant {
    time: u64,
    index: usize,
}

const NEVER: Entrant = Entrant { time: f64::INFINITY.to_bits(), index: 0 };

/// A binary tree in which each node holds the earlier of its two children. Ties go to the left.
///
/// Unlike a heap, it takes the same steps for every change, so no branch is mispredicted.
pub struct Tournament {
    /// The children of node n, from the root at 1. Leaves are the nodes from `matches.len()` on.
    matches: Vec<[Entrant; 2]>,
    winner: Entrant,
}

impl Tournament {
    /// All times are infinite at first.
    pub fn new(count: usize) -> Self {
        Tournament { matches: vec![[NEVER; 2]; count.next_power_of_two()], winner: NEVER }
    }

    #[inline(always)]
    pub fn first(&self) -> (f64, usize) {
        (f64::from_bits(self.winner.time), self.winner.index)
    }

    pub fn time(&self, index: usize) -> f64 {
        let leaf = self.matches.len() + index;
        f64::from_bits(if leaf == 1 { self.winner } else { self.matches[leaf / 2][leaf % 2] }.time)
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, time: f64) {
        let matches = self.matches.as_mut_slice();
        let (mut node, mut best) = (matches.len() + index, Entrant { time: time.to_bits(), index });
        while node > 1 {
            let (pair, side) = (&mut matches[node / 2], node % 2);
            let rival = pair[1 - side];
            pair[side] = best;
            let loses = rival.time < best.time + side as u64;
            best.index = select_unpredictable(loses, rival.index, best.index);
            best.time = best.time.min(rival.time);
            node /= 2;
        }
        self.winner = best;
    }
}
