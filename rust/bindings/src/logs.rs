//! Bindings of `sojourn_logs`, apart from the splitting of fields.

use std::num::NonZeroUsize;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_logs::{calls, clocks, recover, replicas};
use sojourn_numerics::unit;

use crate::convert::{VectorIn, VectorOut, lent, run};

type IntsOut<'py> = VectorOut<'py, i64>;

#[pyfunction]
fn replay_pauses<'py>(
    times: VectorIn<'py>,
    responses: VectorIn<'py>,
    users: VectorIn<'py, i64>,
) -> PyResult<VectorOut<'py>> {
    let py = times.py();
    let (times, responses, users) = (lent(&times), lent(&responses), lent(&users));
    Ok(run(py, || recover::pauses(&times, &responses, &users))?.into_pyarray(py))
}

#[pyfunction]
#[pyo3(signature = (times, responses, servers, sharing, replicas=None))]
fn recover_services<'py>(
    times: VectorIn<'py>,
    responses: VectorIn<'py>,
    servers: usize,
    sharing: bool,
    replicas: Option<VectorIn<'py, i32>>,
) -> PyResult<VectorOut<'py>> {
    let py = times.py();
    let (times, responses, replicas) =
        (lent(&times), lent(&responses), replicas.as_ref().map(lent));
    let recovered = || recover::services(&times, &responses, servers, sharing, replicas.as_deref());
    Ok(run(py, recovered)?.into_pyarray(py))
}

#[pyfunction]
fn order_of_turns<'py>(times: VectorIn<'py>, codes: VectorIn<'py, i32>) -> PyResult<IntsOut<'py>> {
    let (py, times, codes) = (times.py(), lent(&times), lent(&codes));
    Ok(run(py, || replicas::order_of_turns(&times, &codes))?.into_pyarray(py))
}

/// Four numbers for each spell: its replica, its first and last rows, and its requests.
#[pyfunction]
fn replica_spells<'py>(
    times: VectorIn<'py>,
    responses: VectorIn<'py>,
    replicas: VectorIn<'py, i32>,
    longest_gaps: VectorIn<'py>,
) -> PyResult<IntsOut<'py>> {
    let py = times.py();
    let (times, responses) = (lent(&times), lent(&responses));
    let (replicas, longest_gaps) = (lent(&replicas), lent(&longest_gaps));
    let spells = run(py, || replicas::spells(&times, &responses, &replicas, &longest_gaps))?;
    let numbers =
        spells.iter().flat_map(|each| [each.replica, each.first, each.last, each.requests]);
    Ok(numbers.map(|number| number as i64).collect::<Vec<_>>().into_pyarray(py))
}

/// Gives the fields of `calls::Steps` by name.
#[pyfunction]
fn recover_steps<'py>(
    parents: VectorIn<'py, i64>,
    sent: VectorIn<'py>,
    began: VectorIn<'py>,
    ended: VectorIn<'py>,
    replied: VectorIn<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, parents) = (parents.py(), lent(&parents));
    let [sent, began, ended, replied] = &[&sent, &began, &ended, &replied].map(lent);
    let log = calls::Logged { parents: &parents, sent, began, ended, replied };
    let steps = run(py, || calls::steps(log))?;

    let found = PyDict::new(py);
    for (name, column) in [
        ("first_work", steps.first_work),
        ("last_work", steps.last_work),
        ("own_work", steps.own_work),
        ("pause", steps.pause),
        ("work_in_pause", steps.work_in_pause),
    ] {
        found.set_item(name, column.into_pyarray(py))?;
    }
    found.set_item("level", steps.level.into_pyarray(py))?;
    found.set_item("turn", steps.turn.into_pyarray(py))?;
    Ok(found)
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
    let clocks = run(py, || Ok(clocks::split_clocks(stamps, width.get())))?;
    let out = |values: Vec<i64>| values.into_pyarray(py);
    Ok((out(clocks.nanoseconds), out(clocks.codes), out(clocks.lengths), clocks.remainders))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(replay_pauses, module)?)?;
    module.add_function(wrap_pyfunction!(recover_services, module)?)?;
    module.add_function(wrap_pyfunction!(recover_steps, module)?)?;
    module.add_function(wrap_pyfunction!(order_of_turns, module)?)?;
    module.add_function(wrap_pyfunction!(replica_spells, module)?)?;
    module.add_function(wrap_pyfunction!(common_unit, module)?)?;
    module.add_function(wrap_pyfunction!(split_clocks, module)?)
}
