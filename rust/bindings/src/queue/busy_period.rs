//! Bindings of `sojourn_queue::busy_period`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_numerics::C64;
use sojourn_queue::busy_period;

use crate::convert::{VectorIn, VectorOut, run, vector};
use crate::law::PyLaw;

#[pyfunction]
fn busy_period_roots<'py>(
    streams: Vec<(f64, Py<PyLaw>)>,
    idle: f64,
    s: VectorIn<'py, C64>,
) -> PyResult<VectorOut<'py, C64>> {
    let streams: Vec<_> = streams.iter().map(|(rate, law)| (*rate, &law.get().0)).collect();
    let (py, s) = (s.py(), vector(&s));
    Ok(run(py, || busy_period::roots(&streams, idle, &s))?.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(busy_period_roots, module)?)
}
