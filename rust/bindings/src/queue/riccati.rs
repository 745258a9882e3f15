//! Bindings of `sojourn_queue::riccati`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::riccati;

use crate::convert::{MatrixOut, VectorIn, VectorOut, matrix_out, run, vector};
use crate::law::PyLaw;

/// Returns the wait's start vector v, the chance of not waiting, the mean wait, and the number of
/// doublings.
#[pyfunction]
fn riccati_wait<'py>(
    py: Python<'py>,
    gaps: &PyLaw,
    service: &PyLaw,
) -> PyResult<(VectorOut<'py>, f64, f64, usize)> {
    let wait = run(py, || riccati::wait(gaps.as_phase_type()?, service.as_phase_type()?))?;
    Ok((wait.v.into_pyarray(py), wait.idle, wait.mean, wait.steps))
}

#[pyfunction]
fn riccati_decay<'py>(
    gaps: &PyLaw,
    service: &PyLaw,
    v: VectorIn<'py>,
    idle: f64,
) -> PyResult<MatrixOut<'py>> {
    let (py, v) = (v.py(), vector(&v));
    let decay =
        run(py, || riccati::decay(gaps.as_phase_type()?, service.as_phase_type()?, &v, idle))?;
    Ok(matrix_out(py, &decay))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(riccati_wait, module)?)?;
    module.add_function(wrap_pyfunction!(riccati_decay, module)?)
}
