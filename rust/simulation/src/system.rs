//! What every simulated system can do, and what it reports.

use sojourn_numerics::error::Result;

use super::census::LevelTally;
use super::durations::DurationTally;
use super::unlimited::Unlimited;
use super::watch::Watch;

/// Everything seen over a run of consecutive customers, by name.
#[derive(Default)]
pub struct Group {
    pub durations: Vec<(String, DurationTally)>,
    pub levels: Vec<(String, LevelTally)>,
}

/// Between calls, the clock reads zero and the next customer is about to arrive. So times stay
/// small, and keep their digits, however long the run is.
pub trait System {
    /// Takes one customer for each gap, and lets that gap pass after them.
    fn serve(&mut self, gaps: &[f64], watch: &Watch) -> Result<()>;

    /// The number of customers inside.
    fn present(&self) -> usize;

    /// A time before which the system cannot be empty.
    fn backlog(&self) -> f64;

    /// Hands over what was seen since the last call.
    fn close(&mut self) -> Group;

    /// The system itself, if it obeys the recursion of Kiefer and Wolfowitz.
    fn as_unlimited(&mut self) -> Option<&mut Unlimited> {
        None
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
