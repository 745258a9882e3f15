//! The earliest of some times that keep changing.

use std::hint::select_unpredictable;

/// Times are never negative, so they sort as their bits do.
#[derive(Clone, Copy)]
struct Entry {
    time: u64,
    index: usize,
}

const NEVER: Entry = Entry { time: f64::INFINITY.to_bits(), index: 0 };

/// A binary tree in which each node holds the earlier of its two children. Ties go to the left.
///
/// Unlike a heap, it takes the same steps for every change, so no branch is mispredicted.
pub struct Tournament {
    /// Node n has the children 2n and 2n + 1. The root is node 1, and the leaves are the later half.
    nodes: Vec<Entry>,
    winner: Entry,
}

impl Tournament {
    /// A tournament of `count` times, which are all infinite at first.
    pub fn new(count: usize) -> Self {
        Tournament { nodes: vec![NEVER; 2 * count.next_power_of_two()], winner: NEVER }
    }

    #[inline(always)]
    pub fn earliest(&self) -> f64 {
        f64::from_bits(self.winner.time)
    }

    /// The least index that has the earliest time.
    #[inline(always)]
    pub fn winner(&self) -> usize {
        self.winner.index
    }

    pub fn time(&self, index: usize) -> f64 {
        let leaf = self.nodes.len() / 2 + index;
        f64::from_bits(if leaf == 1 { self.winner } else { self.nodes[leaf] }.time)
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, time: f64) {
        let nodes = self.nodes.as_mut_slice();
        let (mut node, mut best) = (nodes.len() / 2 + index, Entry { time: time.to_bits(), index });
        // The mask changes no node, but shows the compiler that all are in bounds.
        let mask = nodes.len().checked_sub(1).expect("there is a leaf");
        while node > 1 {
            let rival = nodes[(node ^ 1) & mask];
            nodes[node & mask] = best;
            let loses = rival.time < best.time + node as u64 % 2;
            best.index = select_unpredictable(loses, rival.index, best.index);
            best.time = best.time.min(rival.time);
            node /= 2;
        }
        self.winner = best;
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
