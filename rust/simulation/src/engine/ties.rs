//! The one rule for ties.
//!
//! Times that differ only by rounding are one instant, and its events happen at the earliest of
//! those times. The rule is relative, so it does not depend on the unit of time. Within an instant,
//! whatever the discipline:
//!
//! 1. At each station, services end. Then the shift changes, servers come back, the delay of a
//!    batch ends, and customers give up or try again. So a customer whose wait equals its patience
//!    is served. After that, a fleet changes its number of replicas.
//! 2. Once no station has anything left to do, requests move on: first those that were blocked,
//!    and then those whose visits ended. So they find the places that were freed at this instant,
//!    at whichever station.
//! 3. Delayed branches of a fork are sent, unless their request has just been decided. Then clients
//!    stop waiting, or try again. So a reply that takes just the timeout is in time.
//! 4. New requests arrive.
//!
//! A batch stays open throughout the instant at which it starts, so those who arrive together are
//! served together.

/// The relative error that a time can gather from the sums that lead to it.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub struct Ties {
    /// The absolute error that times brought with them. It is never zero.
    slack: f64,
}

impl Ties {
    /// The rule for a clock that reads zero at `origin`, as a log's does at its first stamp. Large
    /// stamps were rounded before the origin was taken off, and that error remains.
    pub fn counted_from(origin: f64) -> Self {
        Ties { slack: f64::EPSILON * origin.abs() + f64::MIN_POSITIVE }
    }

    /// Whether an event that is due at `time` happens no later than the instant `now`. One that is
    /// due at an infinite time never happens.
    #[inline(always)]
    pub fn is_due(self, time: f64, now: f64) -> bool {
        time < now * (1.0 + ROUNDING) + self.slack
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_does_not_part_two_times_in_any_unit() {
        let ties = Ties::counted_from(0.0);
        for unit in [1e-200, 1e-9, 1.0, std::f64::consts::PI, 1e200] {
            assert!(ties.is_due(0.1 * unit + 0.2 * unit, 0.3 * unit));
            assert!(!ties.is_due(0.300_000_000_001 * unit, 0.3 * unit));
        }
    }

    #[test]
    fn zero_is_due_at_zero_and_infinity_never() {
        let ties = Ties::counted_from(0.0);
        assert!(ties.is_due(0.0, 0.0) && ties.is_due(1e300, f64::INFINITY));
        assert!(!ties.is_due(f64::INFINITY, f64::INFINITY));
    }

    #[test]
    fn large_stamps_keep_their_ties() {
        let origin = 1.7e9;
        let arrival = (origin + 0.3) - origin;
        assert!(!Ties::counted_from(0.0).is_due(0.3, arrival));
        assert!(Ties::counted_from(origin).is_due(0.3, arrival));
    }
}
