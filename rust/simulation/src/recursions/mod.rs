//! The fast paths: systems that are first come, first served, and whose servers never rest while
//! anybody waits. They take a block of customers at a time, and need few events or none.
//!
//! Each is tested against the engine, which can run the same systems.

mod branches;
mod fifo_fleet;
mod fifo_queue;
mod fork_join;
mod kiefer_wolfowitz;
mod line;
mod offered_wait;
mod recorded;
mod retrial;

use std::any::Any;

pub use branches::Branch;
pub use fifo_fleet::FifoFleet;
pub use fifo_queue::{ExtraTallies, FifoQueue};
pub use fork_join::ForkJoin;
pub use kiefer_wolfowitz::Servers;
pub use line::{Line, MachineRules};
pub use offered_wait::OfferedWait;
pub use recorded::{count_present, replay_in_order, replay_round_robin};
pub use retrial::Retrials;
use sojourn_numerics::error::Result;

use crate::tallies::Group;
use crate::threads::Monitor;

/// Between calls, the clock reads zero and the next customer is about to arrive. So times stay
/// small, and keep their digits, however long the run is.
pub trait Recursion: Any {
    /// Takes one customer for each gap, and lets that gap pass after them.
    fn serve(&mut self, gaps: &[f64], monitor: &Monitor) -> Result<()>;

    /// The number of customers inside.
    fn present(&self) -> usize;

    /// A time before which the system cannot be empty.
    fn backlog(&self) -> f64;

    /// Hands over what was seen since the last call.
    fn close(&mut self) -> Group;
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
