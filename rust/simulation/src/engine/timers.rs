//! Timers that can be cancelled.
//!
//! Cancelling takes constant time: the timer stays in the heap, and rings for nobody when its time
//! comes. Cancelled timers are dropped once they are the majority, so they do not pile up.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::slab::{Slab, Slot, is_mostly_void};

/// A handle with which to cancel a timer. Handles sort in the order in which the timers were set.
/// The default one stands for no timer.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timer {
    /// Timers are numbered from 1. The numbers begin again after four billion, and only the order
    /// of two timers on either side of that moment can suffer.
    number: u32,
    slot: Slot,
}

/// A time and a timer in one number, so that the heap compares them in one step. Times are never
/// negative, so they sort as their bits do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

impl Entry {
    fn new(time: f64, Timer { number, slot }: Timer) -> Self {
        debug_assert!(time.is_sign_positive() && !time.is_nan());
        Entry(u128::from(time.to_bits()) << 64 | u128::from(number) << 32 | u128::from(slot))
    }

    #[inline(always)]
    fn time(self) -> f64 {
        f64::from_bits((self.0 >> 64) as u64)
    }

    fn timer(self) -> Timer {
        Timer { number: (self.0 >> 32) as u32, slot: self.0 as u32 }
    }
}

/// Timers that each carry a `T`. Those that are due at the same time ring in the order of setting.
#[derive(Default)]
pub struct Timers<T> {
    heap: BinaryHeap<Reverse<Entry>>,
    /// The number of each pending timer, and what it carries. A free slot has the number 0.
    pending: Slab<(u32, T)>,
    last_number: u32,
}

impl<T: Copy + Default> Timers<T> {
    /// When the next timer is due, cancelled or not. It is infinite if there is none.
    #[inline(always)]
    pub fn next_time(&self) -> f64 {
        self.heap.peek().map_or(f64::INFINITY, |Reverse(entry)| entry.time())
    }

    /// Whether every timer has rung or was cancelled.
    pub fn is_empty(&self) -> bool {
        self.pending.len() == 0
    }

    #[inline]
    pub fn set(&mut self, time: f64, item: T) -> Timer {
        self.last_number = self.last_number.checked_add(1).unwrap_or(1);
        let timer = Timer { number: self.last_number, slot: self.pending.acquire() };
        self.pending[timer.slot] = (timer.number, item);
        self.heap.push(Reverse(Entry::new(time, timer)));
        if is_mostly_void(self.heap.len(), self.pending.len()) {
            self.drop_cancelled();
        }
        timer
    }

    #[cold]
    fn drop_cancelled(&mut self) {
        let is_pending = |timer: Timer| self.pending[timer.slot].0 == timer.number;
        self.heap.retain(|Reverse(entry)| is_pending(entry.timer()));
    }

    /// Stops a timer, and gives what it carried. Gives None if it has rung or was cancelled before.
    #[inline(always)]
    pub fn cancel(&mut self, timer: Timer) -> Option<T> {
        if timer.number == 0 || self.pending[timer.slot].0 != timer.number {
            return None;
        }
        self.pending[timer.slot].0 = 0;
        self.pending.release(timer.slot);
        Some(self.pending[timer.slot].1)
    }

    /// Takes the next timer off the heap. Gives None if it was cancelled.
    #[inline]
    pub fn ring(&mut self) -> Option<(Timer, T)> {
        let timer = self.heap.pop()?.0.timer();
        Some((timer, self.cancel(timer)?))
    }

    /// Makes `now` the new time zero.
    pub fn restart_clock(&mut self, now: f64) {
        debug_assert!(self.next_time() >= now, "a timer is overdue");
        let mut entries = std::mem::take(&mut self.heap).into_vec();
        for Reverse(entry) in &mut entries {
            *entry = Entry::new(entry.time() - now, entry.timer());
        }
        self.heap = entries.into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring_all(timers: &mut Timers<char>) -> String {
        let mut rung = String::new();
        while timers.next_time() < f64::INFINITY {
            rung.extend(timers.ring().map(|(_, item)| item));
        }
        rung
    }

    #[test]
    fn timers_ring_by_time_and_then_in_the_order_of_setting() {
        let mut timers = Timers::default();
        for (time, item) in [(2.0, 'b'), (2.0, 'c'), (1.0, 'a'), (2.0, 'd'), (3.0, 'e')] {
            timers.set(time, item);
        }
        timers.restart_clock(0.5);
        assert_eq!(timers.next_time(), 0.5);
        assert_eq!(ring_all(&mut timers), "abcde");
    }

    #[test]
    fn an_old_handle_does_not_cancel_the_timer_that_took_its_slot() {
        let mut timers = Timers::default();
        let old = timers.set(1.0, 'a');
        assert_eq!(timers.cancel(old), Some('a'));
        timers.set(2.0, 'b');
        assert_eq!((timers.cancel(old), timers.cancel(Timer::default())), (None, None));
        assert_eq!(ring_all(&mut timers), "b");
    }

    #[test]
    fn cancelled_timers_do_not_pile_up() {
        let mut timers = Timers::default();
        for _ in 0..10_000 {
            let timer = timers.set(1e9, 'a');
            timers.cancel(timer);
        }
        assert!(timers.heap.len() < 100);
    }
}
