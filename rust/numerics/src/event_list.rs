//! The future event list: things that are due at known times, earliest first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// An event, as the bits of its time, its rank and its item. Times are never negative, so they sort
/// as their bits do. The rank breaks ties.
struct Entry<T, Rank>(u64, Rank, T);

impl<T, Rank: Ord> Ord for Entry<T, Rank> {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.0, &other.1).cmp(&(self.0, &self.1))
    }
}

impl<T, Rank: Ord> PartialOrd for Entry<T, Rank> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T, Rank: Ord> PartialEq for Entry<T, Rank> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<T, Rank: Ord> Eq for Entry<T, Rank> {}

pub struct EventList<T = (), Rank = ()>(BinaryHeap<Entry<T, Rank>>);

impl<T, Rank: Ord> Default for EventList<T, Rank> {
    fn default() -> Self {
        EventList(BinaryHeap::new())
    }
}

/// A list of events that are numbers. Among those due at the same time, the least comes first.
pub type Numbered = EventList<(), usize>;

impl Numbered {
    #[inline(always)]
    pub fn schedule(&mut self, time: f64, number: usize) {
        self.0.push(Entry(time.to_bits(), number, ()));
    }

    #[inline(always)]
    pub fn peek(&self) -> Option<(f64, usize)> {
        self.0.peek().map(|entry| (f64::from_bits(entry.0), entry.1))
    }

    /// Takes the first entry, if it is due by `time`.
    #[inline(always)]
    pub fn take_by(&mut self, time: f64) -> Option<(f64, usize)> {
        let first = self.peek().filter(|&(due, _)| due <= time)?;
        self.0.pop().map(|_| first)
    }
}

impl<T, Rank: Ord> EventList<T, Rank> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The time of the earliest event, or infinity if the list is empty.
    #[inline(always)]
    pub fn first(&self) -> f64 {
        self.0.peek().map_or(f64::INFINITY, |entry| f64::from_bits(entry.0))
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&T) -> bool) {
        self.0.retain(|entry| keep(&entry.2));
    }

    /// The time of the latest event, or zero if the list is empty.
    pub fn last(&self) -> f64 {
        f64::from_bits(self.0.iter().map(|entry| entry.0).max().unwrap_or(0))
    }
}

impl<T> EventList<T> {
    #[inline(always)]
    pub fn push(&mut self, time: f64, item: T) {
        self.0.push(Entry(time.to_bits(), (), item));
    }

    /// The time and the item of the first entry.
    #[inline(always)]
    pub fn peek_item(&self) -> Option<(f64, &T)> {
        self.0.peek().map(|entry| (f64::from_bits(entry.0), &entry.2))
    }

    /// Takes the first entry, if it is due by `time`.
    #[inline(always)]
    pub fn pop_by(&mut self, time: f64) -> Option<(f64, T)> {
        let due = self.first();
        if due <= time { self.0.pop().map(|entry| (due, entry.2)) } else { None }
    }

    /// Moves the first entry to `time`.
    #[inline(always)]
    pub fn postpone(&mut self, time: f64) {
        if let Some(mut entry) = self.0.peek_mut() {
            entry.0 = time.to_bits();
        }
    }

    /// The times, in order.
    pub fn into_times(self) -> Vec<f64> {
        let mut bits: Vec<u64> = self.0.into_iter().map(|entry| entry.0).collect();
        bits.sort_unstable();
        bits.into_iter().map(f64::from_bits).collect()
    }

    /// Shifts every event so that `time` becomes zero. No entry may be due before `time`.
    pub fn restart_clock(&mut self, time: f64, mut adjust: impl FnMut(&mut T)) {
        let mut entries = std::mem::take(&mut self.0).into_vec();
        for Entry(due, (), item) in &mut entries {
            *due = (f64::from_bits(*due) - time).to_bits();
            adjust(item);
        }
        self.0 = entries.into();
    }
}
