//! Bindings of `sojourn_queue::brandwajn_begin`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_linalg::from_rows;
use sojourn_queue::brandwajn_begin as solver;

use super::level_chain::{Summary, Tables, summary, tables};
use crate::convert::{MatrixOut, VectorOut, matrix_out, run};
use crate::law::PyLaw;

/// Returns the summary, the tables, α(n), u(n), and a row of two means for each iteration.
#[pyfunction]
fn brandwajn_begin<'py>(
    py: Python<'py>,
    gaps: &PyLaw,
    service: &PyLaw,
    capacity: Option<usize>,
) -> PyResult<(Summary, Tables<'py>, VectorOut<'py>, VectorOut<'py>, MatrixOut<'py>)> {
    let point =
        run(py, || solver::solve(gaps.as_phase_type()?, service.as_phase_type()?, capacity))?;
    Ok((
        summary(&point.counts),
        tables(py, &point.counts),
        point.arrival_rates.into_pyarray(py),
        point.service_rates.into_pyarray(py),
        matrix_out(py, &from_rows(point.history.len(), 2, point.history.as_flattened())),
    ))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(brandwajn_begin, module)?)
}
