//! Bindings of `sojourn_fork_join::aggregation`. Rates are in units of the arrival rate.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_fork_join::aggregation::{self, Network};

use crate::convert::{VectorOut, call_back, run};

/// Reads a network from Python: a station's rate, or a pair of "is it parallel" and the parts.
fn network(spec: &Bound<'_, PyAny>) -> PyResult<Network> {
    if let Ok(rate) = spec.extract() {
        return Ok(Network::Station(rate));
    }
    let (parallel, parts): (bool, Vec<Bound<'_, PyAny>>) = spec.extract()?;
    let parts = parts.iter().map(network).collect::<PyResult<_>>()?;
    Ok(if parallel { Network::Parallel(parts) } else { Network::Series(parts) })
}

#[pyfunction]
fn closed_throughputs<'py>(
    py: Python<'py>,
    spec: Bound<'py, PyAny>,
    jobs: usize,
    alone: Py<PyAny>,
) -> PyResult<(VectorOut<'py>, usize)> {
    let network = network(&spec)?;
    let alone = || call_back(|py| alone.call0(py)?.extract(py));
    let found = run(py, || aggregation::throughputs(&network, jobs, alone))?;
    Ok((found.rates.into_pyarray(py), found.exact))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(closed_throughputs, module)?)
}
