//! The future event list: things that are due at known times, earliest first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// Times are never negative, so they sort as their bits do.
struct Entry<T>(u64, T);

impl<T> Ord for Entry<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.cmp(&self.0)
    }
}

impl<T> PartialOrd for Entry<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Entry<T> {}

pub struct EventList<T = ()>(BinaryHeap<Entry<T>>);

impl<T> Default for EventList<T> {
    fn default() -> Self {
        EventList(BinaryHeap::new())
    }
}

impl<T> EventList<T> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Infinite if nothing is due.
    #[inline]
    pub fn first(&self) -> f64 {
        self.0.peek().map_or(f64::INFINITY, |entry| f64::from_bits(entry.0))
    }

    /// Zero if nothing is due.
    pub fn last(&self) -> f64 {
        f64::from_bits(self.0.iter().map(|entry| entry.0).max().unwrap_or(0))
    }

    #[inline]
    pub fn push(&mut self, time: f64, item: T) {
        self.0.push(Entry(time.to_bits(), item));
    }

    /// Takes the first entry, if it is due by `time`.
    #[inline]
    pub fn pop_by(&mut self, time: f64) -> Option<(f64, T)> {
        let due = self.first();
        if due <= time { self.0.pop().map(|entry| (due, entry.1)) } else { None }
    }

    /// Moves the first entry to `time`.
    #[inline]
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

    /// Calls `time` zero. No entry may be due before it.
    pub fn restart_clock(&mut self, time: f64, mut adjust: impl FnMut(&mut T)) {
        let mut entries = std::mem::take(&mut self.0).into_vec();
        for Entry(due, item) in &mut entries {
            *due = (f64::from_bits(*due) - time).to_bits();
            adjust(item);
        }
        self.0 = entries.into();
    }
}
