//! The fast paths: systems that are first come, first served, and whose servers never rest while
//! anybody waits. They take a block of customers at a time, and need few events or none.

mod branches;
mod fork_join;
mod kiefer_wolfowitz;
mod offered_wait;
mod retrial;
mod workload;

pub use branches::Branch;
pub use fork_join::ForkJoin;
pub use kiefer_wolfowitz::Servers;
pub use offered_wait::OfferedWait;
pub use retrial::Retrials;
use sojourn_numerics::error::Result;
pub use workload::Workload;

use crate::random::Arrivals;
use crate::system::System;
use crate::tallies::Group;
use crate::threads::Monitor;

/// Between calls, the clock reads zero and the next customer is about to arrive. So times stay
/// small, and keep their digits, however long the run is.
pub trait Recursion {
    /// Takes one customer for each gap, and lets that gap pass after them.
    fn serve(&mut self, gaps: &[f64], monitor: &Monitor) -> Result<()>;

    /// The number of customers inside.
    fn present(&self) -> usize;

    /// A time before which the system cannot be empty.
    fn backlog(&self) -> f64;

    /// Hands over what was seen since the last call.
    fn close(&mut self) -> Group;

    /// The system itself, if it obeys the recursion of Kiefer and Wolfowitz.
    fn as_workload(&mut self) -> Option<&mut Workload> {
        None
    }
}

/// A recursion, and the arrivals that drive it.
pub struct Driven {
    pub arrivals: Arrivals,
    pub recursion: Box<dyn Recursion>,
}

impl System for Driven {
    fn advance(&mut self, customers: usize, monitor: &Monitor) -> Result<()> {
        self.recursion.serve(self.arrivals.take(customers), monitor)
    }

    fn present(&self) -> usize {
        self.recursion.present()
    }

    fn until_regeneration(&mut self) -> usize {
        if self.present() == 0 && self.arrivals.is_fresh(0) {
            return 0;
        }
        // Those who arrive before the backlog is done cannot find the system empty. The margin is
        // for rounding.
        let mut backlog = self.recursion.backlog() * (1.0 - 1e-9);
        let gaps = self.arrivals.peek((4 * self.recursion.present()).clamp(64, 1 << 16));
        let too_soon = gaps[..gaps.len() - 1].iter().take_while(|&gap| {
            backlog -= gap;
            backlog > 0.0
        });
        too_soon.count() + 1
    }

    fn close(&mut self) -> Group {
        self.recursion.close()
    }

    fn as_workload(&mut self) -> Option<(&mut Workload, &mut Arrivals)> {
        Some((self.recursion.as_workload()?, &mut self.arrivals))
    }
}

/// Sets `times` to the arrival times that `gaps` give, and returns the time of the next.
pub fn arrival_times(gaps: &[f64], times: &mut Vec<f64>) -> f64 {
    let mut now = 0.0;
    times.resize(gaps.len(), 0.0);
    // Each sum waits on the one before, so two gaps are taken at once.
    let ((pairs, last), (gaps, last_gap)) = (times.as_chunks_mut(), gaps.as_chunks());
    for (times, &[e0, e1]) in pairs.iter_mut().zip(gaps) {
        (*times, now) = ([now, now + e0], now + (e0 + e1));
    }
    last.fill(now);
    now + last_gap.first().unwrap_or(&0.0)
}

/// Drops the first `gone` of `times`, and counts the rest from `horizon`.
pub fn carry_over(times: &mut Vec<f64>, gone: usize, horizon: f64) {
    times.drain(..gone);
    times.iter_mut().for_each(|time| *time -= horizon);
}
