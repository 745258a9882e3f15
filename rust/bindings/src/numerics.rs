//! Bindings of the shared linear algebra and root-finding.

use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use sojourn_numerics::{roots, special};

use crate::convert::{MatrixIn, MatrixOut, VectorIn, VectorOut};
use crate::convert::{call_back, matrix, matrix_out, run, vector};

#[pyfunction]
fn stationary<'py>(moves: MatrixIn<'py>) -> PyResult<VectorOut<'py>> {
    let (py, moves) = (moves.py(), matrix(&moves));
    Ok(run(py, || sojourn_linalg::stationary(moves.as_ref()))?.into_pyarray(py))
}

#[pyfunction]
fn m_matrix_inverse<'py>(moves: MatrixIn<'py>, exits: VectorIn) -> PyResult<MatrixOut<'py>> {
    let (py, moves, exits) = (moves.py(), matrix(&moves), vector(&exits));
    Ok(matrix_out(py, &run(py, || sojourn_linalg::m_matrix_inverse(moves.as_ref(), &exits))?))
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

#[pyfunction]
fn power_terms<'py>(
    row: VectorIn<'py>,
    matrix: MatrixIn,
    column: VectorIn,
    exponents: VectorIn,
) -> PyResult<VectorOut<'py>> {
    let (py, a) = (row.py(), crate::convert::matrix(&matrix));
    let (row, column, exponents) = (vector(&row), vector(&column), vector(&exponents));
    Ok(run(py, || sojourn_linalg::power_terms(&row, &a, &column, &exponents))?.into_pyarray(py))
}

#[pyfunction]
fn poisson_averages<'py>(f: Py<PyAny>, means: VectorIn<'py>) -> PyResult<VectorOut<'py>> {
    let (py, means) = (means.py(), vector(&means));
    let evaluate = |ks: &[f64]| {
        call_back(|py| Ok(vector(&f.bind(py).call1((ks.to_pyarray(py),))?.extract()?)))
    };
    Ok(run(py, || special::poisson_averages(evaluate, &means))?.into_pyarray(py))
}

#[pyfunction]
fn gamma_density<'py>(shape: f64, x: VectorIn<'py>) -> VectorOut<'py> {
    x.as_array().map(|&x| sojourn_laws::gamma::density(shape, x)).into_pyarray(x.py())
}

#[pyfunction]
fn weibull_shape(py: Python, scv: f64) -> PyResult<f64> {
    run(py, || sojourn_laws::weibull_shape(scv))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(power_terms, module)?)?;
    module.add_function(wrap_pyfunction!(poisson_averages, module)?)?;
    module.add_function(wrap_pyfunction!(gamma_density, module)?)?;
    module.add_function(wrap_pyfunction!(weibull_shape, module)?)?;
    module.add_function(wrap_pyfunction!(stationary, module)?)?;
    module.add_function(wrap_pyfunction!(m_matrix_inverse, module)?)?;
    module.add_function(wrap_pyfunction!(first_crossings, module)?)
}
