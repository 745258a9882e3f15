//! Bindings of the replay of a log.

use std::num::NonZeroUsize;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_core::replay;

use crate::convert::{VectorIn, VectorOut, run, vector};

#[pyfunction]
fn replay_waits<'py>(
    py: Python<'py>,
    times: VectorIn<'py>,
    durations: VectorIn<'py>,
    servers: usize,
    capacity: Option<usize>,
) -> PyResult<VectorOut<'py>> {
    let (times, durations) = (vector(&times), vector(&durations));
    Ok(run(py, || replay::waits(&times, &durations, servers, capacity))?.into_pyarray(py))
}

#[pyfunction]
fn replay_occupancy<'py>(
    py: Python<'py>,
    times: VectorIn<'py>,
    durations: VectorIn<'py>,
    waits: VectorIn<'py>,
) -> PyResult<(VectorOut<'py>, VectorOut<'py, i64>)> {
    let (times, durations, waits) = (vector(&times), vector(&durations), vector(&waits));
    let found = run(py, || replay::occupancy(&times, &durations, &waits))?;
    Ok((found.time_with.into_pyarray(py), found.seen.into_pyarray(py)))
}

#[pyfunction]
fn split_clocks<'py>(
    py: Python<'py>,
    stamps: &[u8],
    width: NonZeroUsize,
) -> PyResult<(VectorOut<'py, i64>, VectorOut<'py, i64>, Vec<String>)> {
    let clocks = run(py, || Ok(replay::split_clocks(stamps, width.get())))?;
    Ok((clocks.nanoseconds.into_pyarray(py), clocks.codes.into_pyarray(py), clocks.remainders))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(replay_waits, module)?)?;
    module.add_function(wrap_pyfunction!(replay_occupancy, module)?)?;
    module.add_function(wrap_pyfunction!(split_clocks, module)?)
}
