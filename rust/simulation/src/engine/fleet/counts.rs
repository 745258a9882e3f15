//! The requests that one balancer has in flight at each replica, and where they are fewest.

/// The count of a position that has no replica. It is never the least.
const ABSENT: u32 = u32::MAX;

/// A binary tree in which each node holds the lesser of its two children. Node n has the children
/// 2n and 2n + 1, and the leaves are the later half.
pub struct Counts {
    nodes: Vec<u32>,
}

impl Counts {
    pub fn new() -> Self {
        Counts { nodes: vec![ABSENT; 2] }
    }

    #[inline(always)]
    fn leaves(&self) -> usize {
        self.nodes.len() / 2
    }

    #[inline(always)]
    pub fn at(&self, position: usize) -> u32 {
        self.nodes[self.leaves() + position]
    }

    #[inline(always)]
    pub fn set(&mut self, position: usize, count: u32) {
        let (mut node, mut least) = (self.leaves() + position, count);
        while node > 1 {
            self.nodes[node] = least;
            least = least.min(self.nodes[node ^ 1]);
            node /= 2;
        }
        self.nodes[1] = least;
    }

    /// Adds a replica with no requests, in the position after the last.
    pub fn add(&mut self, position: usize) {
        if position == self.leaves() {
            let old = std::mem::replace(self, Counts { nodes: vec![ABSENT; 4 * position] });
            (0..position).for_each(|earlier| self.set(earlier, old.at(earlier)));
        }
        self.set(position, 0);
    }

    pub fn remove(&mut self, position: usize) {
        self.set(position, ABSENT);
    }

    /// The first position from `start` on, going round, whose count is the least.
    #[inline(always)]
    pub fn first_least_from(&self, start: usize) -> usize {
        let (least, mut node) = (self.nodes[1], self.leaves() + start);
        while self.nodes[node] != least {
            // This moves to the largest subtree just to the right. After the last comes the root.
            node = (node + 1) >> (node + 1).trailing_zeros();
        }
        while node < self.leaves() {
            node = 2 * node + usize::from(self.nodes[2 * node] != least);
        }
        node - self.leaves()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_finds_what_a_scan_does() {
        for replicas in [1, 2, 3, 8, 13, 70] {
            let (mut tree, mut counts) = (Counts::new(), vec![0; replicas]);
            (0..=replicas).for_each(|position| tree.add(position));
            tree.remove(replicas);
            for step in 0..2000 {
                let (position, start) = (step * step % 211 % replicas, step * 5 % replicas);
                counts[position] = (step * 7 % 11) as u32;
                tree.set(position, counts[position]);
                let scanned = (start..replicas).chain(0..start).min_by_key(|&each| counts[each]);
                assert_eq!(Some(tree.first_least_from(start)), scanned);
            }
        }
    }
}
