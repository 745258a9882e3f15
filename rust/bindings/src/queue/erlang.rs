//! Bindings of `sojourn_queue::erlang`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_numerics::interrupt;
use sojourn_queue::erlang;

use crate::convert::{VectorIn, VectorOut, run, vector};

#[pyfunction]
fn erlang_b(servers: f64, load: f64) -> f64 {
    erlang::erlang_b(servers, load)
}

#[pyfunction]
fn erlang_c(servers: f64, load: f64) -> f64 {
    erlang::erlang_c(servers, load)
}

/// The chances of waiting, of abandoning and of being served.
#[pyfunction]
fn erlang_a(servers: f64, load: f64, patience: f64) -> (f64, f64, f64) {
    let chances = erlang::erlang_a(servers, load, patience);
    (chances.waits, chances.abandons, chances.served)
}

#[pyfunction]
fn erlang_a_level(servers: f64, load: f64, patience: f64, time: f64) -> f64 {
    erlang::erlang_a_level(servers, load, patience, time)
}

fn each(py: Python<'_>, n: usize, at: impl Fn(usize) -> f64 + Sync) -> PyResult<VectorOut<'_>> {
    let values = run(py, || {
        let mut values = Vec::with_capacity(n);
        for start in (0..n).step_by(4096) {
            interrupt::check()?;
            values.extend((start..n.min(start + 4096)).map(&at));
        }
        Ok(values)
    })?;
    Ok(values.into_pyarray(py))
}

#[pyfunction]
fn erlang_b_each<'py>(servers: VectorIn<'py>, load: VectorIn<'py>) -> PyResult<VectorOut<'py>> {
    let (c, a) = (vector(&servers), vector(&load));
    each(load.py(), c.len(), |i| erlang::erlang_b(c[i], a[i]))
}

#[pyfunction]
fn erlang_c_each<'py>(servers: VectorIn<'py>, load: VectorIn<'py>) -> PyResult<VectorOut<'py>> {
    let (c, a) = (vector(&servers), vector(&load));
    each(load.py(), c.len(), |i| erlang::erlang_c(c[i], a[i]))
}

#[pyfunction]
fn erlang_a_each<'py>(
    servers: VectorIn<'py>,
    load: VectorIn<'py>,
    patience: VectorIn<'py>,
) -> PyResult<VectorOut<'py>> {
    let (c, a, patience) = (vector(&servers), vector(&load), vector(&patience));
    each(load.py(), c.len(), |i| erlang::erlang_a(c[i], a[i], patience[i]).abandons)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(erlang_b, module)?)?;
    module.add_function(wrap_pyfunction!(erlang_c, module)?)?;
    module.add_function(wrap_pyfunction!(erlang_a, module)?)?;
    module.add_function(wrap_pyfunction!(erlang_a_level, module)?)?;
    module.add_function(wrap_pyfunction!(erlang_b_each, module)?)?;
    module.add_function(wrap_pyfunction!(erlang_c_each, module)?)?;
    module.add_function(wrap_pyfunction!(erlang_a_each, module)?)
}
