//! The extension module `sojourn._core`: arrays in and out of the other crates.

pub mod convert;
pub mod law;
mod numerics;

mod chain;
mod fields;
mod fit;
mod fork_join;
mod logs;
mod queue;
mod simulation;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    law::register(module)?;
    numerics::register(module)?;
    chain::register(module)?;
    fields::register(module)?;
    fit::register(module)?;
    fork_join::register(module)?;
    queue::register(module)?;
    logs::register(module)?;
    simulation::register(module)?;
    Ok(())
}
