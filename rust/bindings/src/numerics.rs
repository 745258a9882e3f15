//! Bindings of the shared linear algebra and root-finding.

use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use sojourn_core::{linalg, roots};

use crate::convert::{MatrixIn, MatrixOut, VectorIn, VectorOut};
use crate::convert::{call_back, matrix, matrix_out, run, vector};

#[pyfunction]
fn stationary<'py>(moves: MatrixIn<'py>) -> PyResult<VectorOut<'py>> {
    let (py, moves) = (moves.py(), matrix(&moves));
    Ok(run(py, || linalg::stationary(moves.as_ref()))?.into_pyarray(py))
}

#[pyfunction]
fn m_matrix_inverse<'py>(moves: MatrixIn<'py>, exits: VectorIn) -> PyResult<MatrixOut<'py>> {
    let (py, moves, exits) = (moves.py(), matrix(&moves), vector(&exits));
    Ok(matrix_out(py, &run(py, || linalg::m_matrix_inverse(moves.as_ref(), &exits))?))
}

#[pyfunction]
fn first_crossings(
    py: Python<'_>,
    f: Py<PyAny>,
    count: usize,
    start: f64,
    whole: bool,
) -> PyResult<VectorOut<'_>> {
    let evaluate = |xs: &[f64], which: &[usize]| {
        call_back(|py| {
            Ok(vector(&f.bind(py).call1((xs.to_pyarray(py), which.to_pyarray(py)))?.extract()?))
        })
    };
    Ok(run(py, || roots::first_crossings(evaluate, count, start, whole))?.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(stationary, module)?)?;
    module.add_function(wrap_pyfunction!(m_matrix_inverse, module)?)?;
    module.add_function(wrap_pyfunction!(first_crossings, module)?)
}
