//! Bindings of `sojourn_fit`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_fit::{self as fit, Branch, Budget, Groups};

use crate::convert::{MatrixOut, VectorIn, VectorOut, matrix_out, run, vector};

/// The weight, the number of phases and the mean of each Erlang branch.
type Parts = Vec<(f64, usize, f64)>;

#[pyfunction]
fn fit_hyper_erlang(
    values: VectorIn,
    masses: Option<VectorIn>,
    powers: usize,
    phases: usize,
    phase_price: f64,
    branch_price: f64,
) -> PyResult<Parts> {
    let (py, values, masses) = (values.py(), vector(&values), masses.as_ref().map(vector));
    let branches = run(py, || {
        let groups = Groups::new(&values, masses.as_deref(), powers, phases)?;
        fit::fit_hyper_erlang(&groups, Budget { phases, phase_price, branch_price })
    })?;
    Ok(branches.iter().map(|branch| (branch.weight, branch.phases, branch.mean)).collect())
}

#[pyfunction]
fn hyper_erlang_log_likelihood(
    parts: Parts,
    values: VectorIn,
    masses: Option<VectorIn>,
) -> PyResult<f64> {
    let (py, values, masses) = (values.py(), vector(&values), masses.as_ref().map(vector));
    let branches: Vec<_> =
        parts.iter().map(|&(weight, phases, mean)| Branch { weight, phases, mean }).collect();
    run(py, || Ok(fit::mean_log_density(&branches, &values, masses.as_deref())))
}

#[pyfunction]
fn fit_mmpp<'py>(
    gaps: VectorIn<'py>,
    fewest: usize,
    most: usize,
) -> PyResult<(VectorOut<'py>, MatrixOut<'py>, f64)> {
    let (py, gaps) = (gaps.py(), vector(&gaps));
    let mmpp = run(py, || fit::fit_mmpp(&gaps, fewest..=most))?;
    Ok((mmpp.rates.into_pyarray(py), matrix_out(py, &mmpp.switches), mmpp.log_likelihood))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_hyper_erlang, module)?)?;
    module.add_function(wrap_pyfunction!(hyper_erlang_log_likelihood, module)?)?;
    module.add_function(wrap_pyfunction!(fit_mmpp, module)?)
}
