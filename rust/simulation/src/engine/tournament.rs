//! The earliest of some times that keep changing.

use std::hint::select_unpredictable;

const NEVER: u64 = f64::INFINITY.to_bits();

/// A binary tree in which each node holds the earlier of its two children. Ties go to the left.
///
/// Unlike a heap, it takes the same steps for every change, so no branch is mispredicted.
pub struct Tournament {
    /// The time at each node, and the index of the leaf that it came from. Node n has the children
    /// 2n and 2n + 1, and the leaves are the later half. Times are never negative, so they sort as
    /// their bits do.
    times: Vec<u64>,
    indices: Vec<usize>,
    /// The root, node 1, is kept apart.
    earliest: u64,
    winner: usize,
}

impl Tournament {
    /// A tournament of `count` times, which are all infinite at first.
    pub fn new(count: usize) -> Self {
        let nodes = 2 * count.next_power_of_two();
        Tournament {
            times: vec![NEVER; nodes],
            indices: vec![0; nodes],
            earliest: NEVER,
            winner: 0,
        }
    }

    #[inline(always)]
    pub fn earliest(&self) -> f64 {
        f64::from_bits(self.earliest)
    }

    /// The least index that has the earliest time.
    #[inline(always)]
    pub fn winner(&self) -> usize {
        self.winner
    }

    pub fn time(&self, index: usize) -> f64 {
        let leaf = self.times.len() / 2 + index;
        f64::from_bits(if leaf == 1 { self.earliest } else { self.times[leaf] })
    }

    /// Doubles the number of times, if there is none with this index yet.
    pub fn make_room_for(&mut self, index: usize) {
        let count = self.times.len() / 2;
        if index >= count {
            let old = std::mem::replace(self, Tournament::new(index + 1));
            (0..count).for_each(|earlier| self.set(earlier, old.time(earlier)));
        }
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, time: f64) {
        debug_assert!(time.is_sign_positive() && !time.is_nan());
        let (mut earliest, mut winner) = (time.to_bits(), index);
        let mut node = self.times.len() / 2 + index;
        if node > 1 {
            let times = self.times.as_mut_slice();
            let indices = &mut self.indices[..times.len()];
            // The mask changes no node, but shows the compiler that all are in bounds.
            let mask = times.len().checked_sub(1).expect("there is a leaf");
            while node > 1 {
                let (own, other) = (node & mask, (node ^ 1) & mask);
                (times[own], indices[own]) = (earliest, winner);
                let loses = times[other] < earliest + node as u64 % 2;
                winner = select_unpredictable(loses, indices[other], winner);
                earliest = earliest.min(times[other]);
                node /= 2;
            }
        }
        (self.earliest, self.winner) = (earliest, winner);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_winner_is_the_first_of_the_earliest() {
        for count in [1, 3, 4, 5, 16, 17, 100] {
            let (mut tree, mut times) = (Tournament::new(count), vec![f64::INFINITY; count]);
            for step in 0..500 {
                let (index, time) = (step * step % 101 % count, (step * 7 % 11) as f64);
                tree.set(index, time);
                times[index] = time;
                let earliest = times.iter().copied().fold(f64::INFINITY, f64::min);
                assert_eq!((tree.earliest(), tree.time(index)), (earliest, time));
                assert_eq!(Some(tree.winner()), times.iter().position(|&t| t == earliest));
            }
        }
    }
}
