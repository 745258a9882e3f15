//! Bindings of `sojourn_queue::pollaczek_khinchine`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::pollaczek_khinchine;

use crate::convert::{VectorOut, run};
use crate::law::PyLaw;

#[pyfunction]
fn departure_counts<'py>(
    py: Python<'py>,
    service: &PyLaw,
    rate: f64,
    load: f64,
    n: usize,
) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
    let counts = run(py, || pollaczek_khinchine::queue_length(&service.0, rate, load, n))?;
    Ok((counts.pmf.into_pyarray(py), counts.tail.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(departure_counts, module)?)
}
