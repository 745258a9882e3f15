//! What a run records, in memory that does not grow with its length.

mod histogram;
mod layers;
mod occupancy;

pub use histogram::{Bins, Histogram, TimeTally, Uncounted};
pub use occupancy::{CountTally, Occupancy};

/// Everything seen over a run of consecutive customers, by name.
#[derive(Default)]
pub struct Group {
    pub times: Vec<(String, TimeTally)>,
    pub counts: Vec<(String, CountTally)>,
    pub sums: Vec<(String, f64)>,
}
