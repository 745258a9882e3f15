//! Bindings of the replay of a log.

use std::borrow::Cow;
use std::num::NonZeroUsize;

use numpy::{Element, IntoPyArray};
use pyo3::prelude::*;
use sojourn_logs::replay;
use sojourn_numerics::unit;

use crate::convert::{VectorIn, VectorOut, run, vector};

type IntsOut<'py> = VectorOut<'py, i64>;

/// A log can be too long to copy at each call. A trace's arrays are read-only, so they stay put.
fn lent<'a, T: Element + Copy>(array: &'a VectorIn<'_, T>) -> Cow<'a, [T]> {
    array.as_slice().map_or_else(|_| Cow::Owned(vector(array)), Cow::Borrowed)
}

/// With `users` the loop is closed, and `times` are the pauses. Gives arrivals, waits and
/// responses.
#[pyfunction]
fn replay_serve<'py>(
    times: VectorIn<'py>,
    users: Option<VectorIn<'py, i64>>,
    durations: VectorIn<'py>,
    servers: usize,
    capacity: Option<usize>,
    sharing: bool,
) -> PyResult<(VectorOut<'py>, VectorOut<'py>, VectorOut<'py>)> {
    let py = times.py();
    let (times, users, durations) = (lent(&times), users.as_ref().map(lent), lent(&durations));
    let system = replay::System { servers, capacity, sharing };
    let served = run(py, || match &users {
        Some(users) => replay::serve_closed(&times, users, &durations, system),
        None => replay::serve_open(&times, &durations, system),
    })?;
    let out = |values: Vec<f64>| values.into_pyarray(py);
    Ok((out(served.arrivals), out(served.waits), out(served.responses)))
}

#[pyfunction]
fn replay_pauses<'py>(
    times: VectorIn<'py>,
    responses: VectorIn<'py>,
    users: VectorIn<'py, i64>,
) -> PyResult<VectorOut<'py>> {
    let py = times.py();
    let (times, responses, users) = (lent(&times), lent(&responses), lent(&users));
    Ok(run(py, || replay::pauses(&times, &responses, &users))?.into_pyarray(py))
}

#[pyfunction]
fn replay_occupancy<'py>(
    times: VectorIn<'py>,
    responses: VectorIn<'py>,
) -> PyResult<(VectorOut<'py>, IntsOut<'py>)> {
    let py = times.py();
    let (times, responses) = (lent(&times), lent(&responses));
    let found = run(py, || replay::occupancy(&times, &responses))?;
    Ok((found.time_with.into_pyarray(py), found.seen.into_pyarray(py)))
}

#[pyfunction]
fn recover_services<'py>(
    times: VectorIn<'py>,
    responses: VectorIn<'py>,
    servers: usize,
    sharing: bool,
) -> PyResult<VectorOut<'py>> {
    let py = times.py();
    let (times, responses) = (lent(&times), lent(&responses));
    Ok(run(py, || replay::services(&times, &responses, servers, sharing))?.into_pyarray(py))
}

/// The unit as (step, per_second).
#[pyfunction]
fn common_unit(values: VectorIn<'_>) -> PyResult<Option<(u64, f64)>> {
    let (py, values) = (values.py(), lent(&values));
    Ok(run(py, || Ok(unit::common_unit(&values)))?.map(|unit| (unit.step, unit.per_second)))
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
    module.add_function(wrap_pyfunction!(replay_serve, module)?)?;
    module.add_function(wrap_pyfunction!(replay_pauses, module)?)?;
    module.add_function(wrap_pyfunction!(recover_services, module)?)?;
    module.add_function(wrap_pyfunction!(common_unit, module)?)?;
    module.add_function(wrap_pyfunction!(replay_occupancy, module)?)?;
    module.add_function(wrap_pyfunction!(split_clocks, module)?)
}
