//! Bindings of `sojourn_queue::deterministic_service`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::deterministic_service::Slots;

use super::embedded::PyStream;
use crate::convert::{MatrixOut, VectorOut, matrix_out, run};

/// The stationary queue of MAP/D/c.
#[pyclass(frozen, name = "Slots", module = "sojourn._core")]
struct PySlots(Slots);

#[pymethods]
impl PySlots {
    #[new]
    fn new(stream: PyRef<PyStream>, duration: f64, servers: usize) -> PyResult<Self> {
        let arrivals = &stream.0;
        run(stream.py(), || Slots::new(arrivals, duration, servers)).map(Self)
    }

    /// The chance of a queue in each phase, its mean length, the jumps in a service, and the error.
    fn summary<'py>(&self, py: Python<'py>) -> (VectorOut<'py>, f64, usize, f64) {
        (self.0.waiting.clone().into_pyarray(py), self.0.mean, self.0.jumps, self.0.error)
    }

    fn not_waiting<'py>(&self, py: Python<'py>) -> PyResult<(usize, MatrixOut<'py>)> {
        let (first, rows) = run(py, || self.0.not_waiting())?;
        Ok((first, matrix_out(py, &rows)))
    }

    fn table<'py>(&self, py: Python<'py>) -> PyResult<(MatrixOut<'py>, f64)> {
        let table = run(py, || self.0.table())?;
        Ok((matrix_out(py, &table.rows), table.decay))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PySlots>()
}
