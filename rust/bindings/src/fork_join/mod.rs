//! Bindings of `sojourn_fork_join`, a file for each module.

mod aggregation;
mod alternating;
mod curve;
mod fork_chain;
mod fork_pair;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    aggregation::register(module)?;
    alternating::register(module)?;
    curve::register(module)?;
    fork_chain::register(module)?;
    fork_pair::register(module)?;
    Ok(())
}
