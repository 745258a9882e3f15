//! The readings of the work clock at which the visits in service are done.

use crate::engine::slab::Slot;
use crate::engine::tournament::Tournament;

/// A tournament tree with an entry for each visit in service. These are few, however many wait.
pub struct Completions {
    ends: Tournament,
    /// The visit that each entry stands for.
    visits: Vec<Slot>,
    free: Vec<usize>,
    /// An entry that was just removed, but is still in `ends`. The next in line is likely to take
    /// it, and that saves one of two passes through the tree.
    vacated: Option<usize>,
}

impl Completions {
    pub fn new() -> Self {
        Completions { ends: Tournament::new(1), visits: vec![0], free: vec![0], vacated: None }
    }

    /// The earliest end. It is infinite if nobody is in service.
    #[inline(always)]
    pub fn first_end(&mut self) -> f64 {
        self.clear_vacated();
        self.ends.earliest()
    }

    /// Removes the visit with the earliest end, and gives both.
    #[inline(always)]
    pub fn pop_first(&mut self) -> (Slot, f64) {
        debug_assert!(
            self.vacated.is_none(),
            "`first_end` has not been read since the last change"
        );
        self.vacated = Some(self.ends.winner());
        (self.visits[self.ends.winner()], self.ends.earliest())
    }

    /// Gives the entry, with which to remove the visit again.
    #[inline(always)]
    pub fn insert(&mut self, visit: Slot, end: f64) -> u32 {
        let entry = self.vacated.take().or_else(|| self.free.pop()).unwrap_or_else(|| self.grow());
        self.visits[entry] = visit;
        self.ends.set(entry, end);
        entry as u32
    }

    #[inline(always)]
    pub fn remove(&mut self, entry: u32) {
        self.clear_vacated();
        self.vacated = Some(entry as usize);
    }

    #[inline(always)]
    fn clear_vacated(&mut self) {
        if let Some(entry) = self.vacated.take() {
            self.free.push(entry);
            self.ends.set(entry, f64::INFINITY);
        }
    }

    /// Doubles the entries, and gives the first of the new ones.
    #[cold]
    fn grow(&mut self) -> usize {
        let count = self.visits.len();
        self.ends.make_room_for(count);
        self.visits.resize(2 * count, 0);
        self.free.extend((count + 1..2 * count).rev());
        count
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn visits_come_out_in_order_of_their_ends() {
        let mut completions = Completions::new();
        let ends = [5.0, 1.0, 4.0, 2.0, 3.0];
        let entries: Vec<u32> =
            (0..).zip(ends).map(|(i, end)| completions.insert(i, end)).collect();
        completions.remove(entries[3]);
        for visit in [1, 4, 2, 0] {
            assert_eq!(completions.first_end(), ends[visit]);
            assert_eq!(completions.pop_first(), (visit as Slot, ends[visit]));
        }
        assert_eq!(completions.first_end(), f64::INFINITY);
    }
}
