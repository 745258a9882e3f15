//! The description of a team, and of the batches that its servers take.

use crate::engine::station::shifts::Roster;

#[derive(Clone)]
pub struct TeamRules {
    /// With a roster, this is the most that are ever on shift.
    pub servers: usize,
    pub roster: Option<Roster>,
    /// The classes that it serves. None stands for all.
    pub skills: Option<Vec<u32>>,
    pub pace: f64,
    /// The text that the names of its tallies begin with, such as "pools[senior].".
    pub prefix: String,
}

#[derive(Clone)]
pub struct Batching {
    pub most: usize,
    /// A batch starts when so many wait, or when one has waited for the `delay`.
    pub least: usize,
    /// It is infinite if the batch waits until it has its least size.
    pub delay: f64,
    /// A batch of n takes the time of its first visit, divided by `speed[n - 1]`. The last value
    /// holds beyond, and an empty list means full speed.
    pub speed: Vec<f64>,
}

impl Batching {
    pub const ONE_BY_ONE: Self =
        Batching { most: 1, least: 1, delay: f64::INFINITY, speed: Vec::new() };

    pub fn speed_of(&self, size: usize) -> f64 {
        self.speed.get(size - 1).or(self.speed.last()).copied().unwrap_or(1.0)
    }

    /// The number of batches that could start, with so many `waiting` of whom some are `overdue`.
    pub fn batches_for(&self, waiting: usize, overdue: usize) -> usize {
        let (full, rest) = (waiting / self.most, waiting % self.most);
        full + usize::from(rest >= self.least || overdue > full * self.most)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_last_batch_counts_if_it_is_large_enough_or_overdue() {
        let batching = Batching { most: 4, least: 3, ..Batching::ONE_BY_ONE };
        let cases = [(0, 0), (2, 0), (2, 1), (3, 0), (6, 4), (6, 5), (8, 8)];
        let batches = cases.map(|(waiting, overdue)| batching.batches_for(waiting, overdue));
        assert_eq!(batches, [0, 0, 1, 1, 1, 2, 2]);
    }
}
