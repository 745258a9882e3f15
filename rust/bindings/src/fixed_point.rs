//! Bindings of `sojourn_core::fixed_point`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_core::fixed_point;
use sojourn_core::linalg::from_rows;

use crate::convert::{MatrixOut, VectorOut, matrix_out, run};
use crate::law::PyLaw;
use crate::levels::{Summary, Tables, summary, tables};

/// Also gives α(n), u(n), and a row of two means for each iteration.
#[pyfunction]
fn brandwajn_begin<'py>(
    py: Python<'py>,
    gaps: &PyLaw,
    service: &PyLaw,
    capacity: Option<usize>,
) -> PyResult<(Summary, Tables<'py>, VectorOut<'py>, VectorOut<'py>, MatrixOut<'py>)> {
    let point =
        run(py, || fixed_point::solve(gaps.as_phase_type()?, service.as_phase_type()?, capacity))?;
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
