//! Bindings of `sojourn_queue::birth_death`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::birth_death;

use crate::convert::{VectorIn, VectorOut, run, vector};

#[pyfunction]
fn birth_death_counts(
    py: Python<'_>,
    servers: f64,
    load: f64,
    impatience: f64,
    capacity: u64,
) -> PyResult<(u64, VectorOut<'_>)> {
    let window = run(py, || birth_death::multi_server(servers, load, impatience, capacity))?;
    Ok((window.first, window.pmf.into_pyarray(py)))
}

#[pyfunction]
fn mixed_poisson<'py>(
    weights: VectorIn<'py>,
    means: VectorIn<'py>,
    last: u64,
) -> PyResult<(u64, VectorOut<'py>)> {
    let (py, weights, means) = (weights.py(), vector(&weights), vector(&means));
    let window = run(py, || birth_death::mixed_poisson(&weights, &means, last))?;
    Ok((window.first, window.pmf.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(birth_death_counts, module)?)?;
    module.add_function(wrap_pyfunction!(mixed_poisson, module)?)
}
