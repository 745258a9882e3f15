//! Bindings of `sojourn_queue::arrival_chain`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::arrival_chain;

use crate::convert::{VectorOut, run};
use crate::law::PyLaw;

/// Returns the least count that an arrival sees, the probabilities from there on, σ, 1 − σ, and the
/// chance of an empty system.
#[pyfunction]
fn seen_at_arrivals<'py>(
    gaps: PyRef<'py, PyLaw>,
    mean_gap: f64,
    service_rate: f64,
    servers: usize,
    capacity: Option<usize>,
) -> PyResult<(usize, VectorOut<'py>, f64, f64, f64)> {
    let (py, gaps) = (gaps.py(), &gaps.0);
    let law =
        run(py, || arrival_chain::at_arrivals(gaps, mean_gap, service_rate, servers, capacity))?;
    Ok((law.first, law.seen.into_pyarray(py), law.decay.0, law.decay.1, law.empty))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(seen_at_arrivals, module)?)
}
