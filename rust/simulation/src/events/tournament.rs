//! The earliest of some times that keep changing.

use std::hint::select_unpredictable;

/// A binary tree in which each node holds the earlier of its two children. Ties go to the left.
pub struct Tournament {
    times: Vec<f64>,
    winners: Vec<usize>,
}

impl Tournament {
    /// All times are infinite at first.
    pub fn new(count: usize) -> Self {
        let nodes = 2 * count.next_power_of_two();
        Tournament { times: vec![f64::INFINITY; nodes], winners: vec![0; nodes] }
    }

    #[inline(always)]
    pub fn first(&self) -> (f64, usize) {
        (self.times[1], self.winners[1])
    }

    pub fn time(&self, index: usize) -> f64 {
        self.times[self.times.len() / 2 + index]
    }

    /// Times are never negative, so they sort as their bits do.
    #[inline(always)]
    pub fn set(&mut self, index: usize, time: f64) {
        let (mut node, mut best, mut winner) =
            (self.times.len() / 2 + index, time.to_bits(), index);
        loop {
            (self.times[node], self.winners[node]) = (f64::from_bits(best), winner);
            if node == 1 {
                return;
            }
            let (rival, other) = (self.times[node ^ 1].to_bits(), self.winners[node ^ 1]);
            let loses = rival < best + (node & 1) as u64;
            (best, winner, node) =
                (best.min(rival), select_unpredictable(loses, other, winner), node / 2);
        }
    }
}
