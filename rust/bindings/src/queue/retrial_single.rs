//! Bindings of `sojourn_queue::retrial_single`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::retrial_single::single_server;

use crate::convert::{VectorOut, run};
use crate::law::PyLaw;

/// The chances of each size of the orbit of M/G/1, with the server idle and with it busy.
#[pyfunction]
fn retrial_single<'py>(
    py: Python<'py>,
    service: &PyLaw,
    arrival_rate: f64,
    retrial_rate: f64,
    length: usize,
) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
    let law = run(py, || single_server(&service.0, arrival_rate, retrial_rate, length))?;
    Ok((law.idle.into_pyarray(py), law.busy.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(retrial_single, module)?)
}
