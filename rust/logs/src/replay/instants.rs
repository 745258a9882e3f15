//! What counts as one instant.

use sojourn_numerics::error::Result;
use sojourn_numerics::interrupt;

/// The latest time that only rounding sets apart from `time`, which counts from `origin`.
/// Times that are whole numbers of a unit need none of this; it serves those that have no unit.
pub fn same_instant(time: f64, origin: f64) -> f64 {
    time + f64::EPSILON * (4.0 * time + origin.abs())
}

/// Lets Ctrl-C stop a pass over the customers.
pub fn poll(customer: usize) -> Result<()> {
    if customer.is_multiple_of(1 << 16) { interrupt::check() } else { Ok(()) }
}
