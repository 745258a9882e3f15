//! Bindings of the replay of a log.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_simulation::engine::{Outcome, Recording, Records, StationRules};
use sojourn_simulation::random::Seed;
use sojourn_simulation::replay;

use super::fields::read;
use crate::convert::{VectorIn, VectorOut, lent, run, to_python};

/// Gives the fields of the engine's `Records` by name. With `users` the loop is closed, and `times`
/// are the pauses.
///
/// A language model needs `tokens`: the prompts and the outputs. Its records have the `tokens` that
/// each was given, and `first_tokens` and `per_tokens`, which are NaN where there is no such time.
///
/// With a `client` the records are of its tries, with their `rows`, and with whether each request
/// `succeeded` or `timed_out`. There are none if its retries run away.
#[pyfunction]
#[pyo3(signature = (station, times, durations, *, patience, client, priorities, users, seed, classes=None, tokens=None))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
fn replay_events<'py>(
    station: Bound<'py, PyDict>,
    times: VectorIn<'py>,
    durations: VectorIn<'py>,
    patience: Option<Bound<'py, PyDict>>,
    client: Option<Bound<'py, PyDict>>,
    priorities: Option<VectorIn<'py, i64>>,
    users: Option<VectorIn<'py, i64>>,
    seed: u64,
    classes: Option<VectorIn<'py, i64>>,
    tokens: Option<(VectorIn<'py>, VectorIn<'py>)>,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    let (py, station): (_, StationRules) = (station.py(), read(&station)?);
    let patience = patience.as_ref().map(read).transpose()?;
    let (times, durations) = (lent(&times), lent(&durations));
    let (priorities, users) = (priorities.as_ref().map(lent), users.as_ref().map(lent));
    let (priorities, users) = (priorities.as_deref(), users.as_deref());
    let classes = classes.as_ref().map(lent);
    let classes = classes.as_deref();
    let tokens = station.language.zip(tokens);
    let tokens =
        tokens.map(|(rules, (prompts, outputs))| rules.checked(&lent(&prompts), &lent(&outputs)));
    let tokens = tokens.transpose().map_err(to_python)?;
    let tokens = tokens.as_deref();
    let log =
        Recording { times: &times, durations: &durations, tokens, priorities, classes, users };
    let Some(client) = client.as_ref().map(read).transpose()? else {
        let records = run(py, || replay::replay(station, patience, log, Seed(seed)))?;
        return records_by_name(py, records).map(Some);
    };
    let tried = run(py, || replay::replay_tries(station, patience, client, log, Seed(seed)))?;
    let Some(tried) = tried else { return Ok(None) };
    let found = records_by_name(py, tried.tries)?;
    found.set_item("rows", tried.rows.into_pyarray(py))?;
    found.set_item("succeeded", are(py, &tried.outcomes, Outcome::Served))?;
    found.set_item("timed_out", are(py, &tried.outcomes, Outcome::TimedOut))?;
    Ok(Some(found))
}

/// Whether each of the outcomes is this one.
pub fn are<'py>(py: Python<'py>, outcomes: &[Outcome], outcome: Outcome) -> VectorOut<'py, bool> {
    outcomes.iter().map(|&each| each == outcome).collect::<Vec<_>>().into_pyarray(py)
}

pub fn records_by_name(py: Python<'_>, records: Records) -> PyResult<Bound<'_, PyDict>> {
    let found = PyDict::new(py);
    let outputs = records.outputs.iter();
    for (name, column) in [
        ("tokens", outputs.clone().map(|each| each.0.into()).collect()),
        ("first_tokens", outputs.clone().map(|each| each.1.unwrap_or(f64::NAN)).collect()),
        ("per_tokens", outputs.map(|each| each.2.unwrap_or(f64::NAN)).collect()),
        ("arrivals", records.arrivals),
        ("waits", records.waits),
        ("responses", records.responses),
        ("busy", records.busy),
        ("time_with_present", records.time_with_present),
        ("time_with_waiting", records.time_with_waiting),
    ] {
        found.set_item(name, column.into_pyarray(py))?;
    }
    found.set_item("gave_up", records.gave_up.into_pyarray(py))?;
    found.set_item("cancelled", records.cancelled.into_pyarray(py))?;
    found.set_item("seen", records.seen.into_pyarray(py))?;
    found.set_item("replicas", records.replicas.into_pyarray(py))?;
    let (changes, running): (Vec<_>, Vec<_>) = records.running.into_iter().unzip();
    found.set_item("running", (changes.into_pyarray(py), running.into_pyarray(py)))?;
    found.set_item("staffed", records.staffed)?;
    found.set_item("teams", records.teams)?;
    let served_by = records.served_by.into_iter().map(|team| team.map_or(-1, i64::from));
    found.set_item("served_by", served_by.collect::<Vec<_>>().into_pyarray(py))?;
    found.set_item("standstills", records.standstills)?;
    found.set_item("never_left", records.never_left)?;
    Ok(found)
}

/// The waits of an open loop that is served in order of arrival. Replicas take turns.
#[pyfunction]
#[pyo3(signature = (times, durations, servers, capacity, replicas=1))]
fn replay_in_order<'py>(
    times: VectorIn<'py>,
    durations: VectorIn<'py>,
    servers: usize,
    capacity: Option<usize>,
    replicas: usize,
) -> PyResult<VectorOut<'py>> {
    let (py, capacity) = (times.py(), capacity.unwrap_or(usize::MAX));
    let (times, durations) = (lent(&times), lent(&durations));
    let waits =
        run(py, || replay::replay_round_robin(&times, &durations, servers, capacity, replicas))?;
    Ok(waits.into_pyarray(py))
}

/// The time spent with each number present, and the number that each request found.
#[pyfunction]
fn replay_occupancy<'py>(
    times: VectorIn<'py>,
    responses: VectorIn<'py>,
) -> PyResult<(VectorOut<'py>, VectorOut<'py, i64>)> {
    let py = times.py();
    let (times, responses) = (lent(&times), lent(&responses));
    let found = run(py, || replay::count_present(&times, &responses))?;
    Ok((found.time_with.into_pyarray(py), found.seen.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(replay_events, module)?)?;
    module.add_function(wrap_pyfunction!(replay_in_order, module)?)?;
    module.add_function(wrap_pyfunction!(replay_occupancy, module)?)
}
