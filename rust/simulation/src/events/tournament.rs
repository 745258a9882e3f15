//! The earliest of some times that keep changing.

/// A binary tree in which each node holds the earlier of its two children. Ties go to the left.
pub struct Tournament {
    nodes: Vec<(f64, usize)>,
}

impl Tournament {
    /// All times are infinite at first.
    pub fn new(count: usize) -> Self {
        Tournament { nodes: vec![(f64::INFINITY, 0); 2 * count.next_power_of_two()] }
    }

    #[inline]
    pub fn first(&self) -> (f64, usize) {
        self.nodes[1]
    }

    pub fn time(&self, index: usize) -> f64 {
        self.nodes[self.nodes.len() / 2 + index].0
    }

    #[inline]
    pub fn set(&mut self, index: usize, time: f64) {
        let mut node = self.nodes.len() / 2 + index;
        self.nodes[node] = (time, index);
        while node > 1 {
            node /= 2;
            let is_right = self.nodes[2 * node + 1].0 < self.nodes[2 * node].0;
            self.nodes[node] = self.nodes[2 * node + usize::from(is_right)];
        }
    }
}
