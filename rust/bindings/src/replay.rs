//! Bindings of the replay of a log.

use std::borrow::Cow;
use std::num::NonZeroUsize;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_logs::replay;

use crate::convert::{VectorIn, VectorOut, run, vector};

type IntsOut<'py> = VectorOut<'py, i64>;

/// A log can be too long to copy at each call. A trace's arrays are read-only, so they stay put.
fn lent<'a>(array: &'a VectorIn<'_>) -> Cow<'a, [f64]> {
    array.as_slice().map_or_else(|_| Cow::Owned(vector(array)), Cow::Borrowed)
}

#[pyfunction]
fn replay_waits<'py>(
    py: Python<'py>,
    times: VectorIn<'py>,
    durations: VectorIn<'py>,
    servers: usize,
    capacity: Option<usize>,
) -> PyResult<VectorOut<'py>> {
    let (times, durations) = (lent(&times), lent(&durations));
    Ok(run(py, || replay::waits(&times, &durations, servers, capacity))?.into_pyarray(py))
}

#[pyfunction]
fn replay_occupancy<'py>(
    py: Python<'py>,
    times: VectorIn<'py>,
    durations: VectorIn<'py>,
    waits: VectorIn<'py>,
) -> PyResult<(VectorOut<'py>, IntsOut<'py>)> {
    let (times, durations, waits) = (lent(&times), lent(&durations), lent(&waits));
    let found = run(py, || replay::occupancy(&times, &durations, &waits))?;
    Ok((found.time_with.into_pyarray(py), found.seen.into_pyarray(py)))
}

#[pyfunction]
fn split_clocks<'py>(
    py: Python<'py>,
    stamps: &[u8],
    width: NonZeroUsize,
) -> PyResult<(IntsOut<'py>, IntsOut<'py>, IntsOut<'py>, Vec<String>)> {
    let clocks = run(py, || Ok(replay::split_clocks(stamps, width.get())))?;
    let out = |values: Vec<i64>| values.into_pyarray(py);
    Ok((out(clocks.nanoseconds), out(clocks.codes), out(clocks.lengths), clocks.remainders))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(replay_waits, module)?)?;
    module.add_function(wrap_pyfunction!(replay_occupancy, module)?)?;
    module.add_function(wrap_pyfunction!(split_clocks, module)?)
}
