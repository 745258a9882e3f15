//! The extension module `sojourn._core`: arrays in and out of `sojourn-core`.

pub mod convert;
pub mod law;
mod numerics;

mod alternating;
mod birth_death;
mod embedded;
mod fit;
mod fixed_point;
mod fork;
mod levels;
mod periodic;
mod replay;
mod retrial;
mod simulation;
mod single;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    law::register(module)?;
    numerics::register(module)?;
    alternating::register(module)?;
    birth_death::register(module)?;
    embedded::register(module)?;
    fit::register(module)?;
    fixed_point::register(module)?;
    fork::register(module)?;
    levels::register(module)?;
    periodic::register(module)?;
    replay::register(module)?;
    retrial::register(module)?;
    simulation::register(module)?;
    single::register(module)?;
    Ok(())
}
