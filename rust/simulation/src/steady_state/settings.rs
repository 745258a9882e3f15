//! What the caller chooses about a run towards the steady state.

use super::cuts::Renovation;
use crate::random::Seed;

/// The number of groups into which the customers of a run are divided.
pub const GROUPS: usize = 64;

pub struct Settings {
    pub customers: u64,
    pub seed: Seed,
    /// The event to use, in place of the pilot's choice.
    pub renovation: Option<Renovation>,
    /// Limits on the customers from which the warm-up is judged.
    pub least_pilot: u64,
    pub most_pilot: u64,
    /// The most customers that may be inside at once.
    pub most_present: usize,
}
