//! Events in order of time, and what counts as one instant.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

/// Times of at least zero, earliest first. Such floats are ordered as their bits are.
#[derive(Default)]
pub struct Events<T: Ord = ()>(BinaryHeap<Reverse<(u64, T)>>);

impl<T: Ord + Copy> Events<T> {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn push(&mut self, time: f64, what: T) {
        self.0.push(Reverse((time.to_bits(), what)));
    }

    pub fn first(&self) -> Option<(f64, T)> {
        self.0.peek().map(|&Reverse((bits, what))| (f64::from_bits(bits), what))
    }

    pub fn pop_by(&mut self, limit: f64) -> Option<(f64, T)> {
        let first = self.first().filter(|&(time, _)| time <= limit)?;
        self.0.pop();
        Some(first)
    }

    pub fn replace_first(&mut self, time: f64, what: T) {
        if let Some(mut first) = self.0.peek_mut() {
            *first = Reverse((time.to_bits(), what));
        }
    }
}

/// The latest time that only rounding sets apart from `time`, which counts from `origin`.
/// Times that are whole numbers of a unit need none of this; it serves those that have no unit.
pub fn same_instant(time: f64, origin: f64) -> f64 {
    time + f64::EPSILON * (4.0 * time + origin.abs())
}

/// Lets Ctrl-C stop a pass over the customers.
pub fn poll(customer: usize) -> Result<()> {
    if customer.is_multiple_of(1 << 16) { interrupt::check() } else { Ok(()) }
}
