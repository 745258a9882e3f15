//! Bindings of `sojourn_queue::embedded`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_numerics::C64;
use sojourn_queue::departure_chain;
use sojourn_queue::embedded::{Residual, Stream};

use crate::convert::{MatrixIn, MatrixOut, VectorIn, VectorOut, matrix, matrix_out, run, vector};
use crate::law::PyLaw;

/// A Markovian arrival process, uniformized.
#[pyclass(frozen, name = "Stream", module = "sojourn._core")]
pub struct PyStream(pub Stream);

#[pymethods]
impl PyStream {
    /// `rates` holds D₀, D₁, …, one under the other.
    #[new]
    fn new(rates: MatrixIn, margin: f64) -> Self {
        Self(Stream::new(&matrix(&rates), margin))
    }

    #[getter]
    fn rate(&self) -> f64 {
        self.0.rate
    }

    fn found<'py>(
        &self,
        start: MatrixIn<'py>,
        jumps: usize,
        stride: usize,
    ) -> PyResult<MatrixOut<'py>> {
        let (py, start) = (start.py(), matrix(&start));
        Ok(matrix_out(py, &run(py, || self.0.found(&start, jumps, stride))?))
    }

    /// G, the phase while idle, and their error.
    fn passage<'py>(
        &self,
        service: PyRef<'py, PyLaw>,
        mean: f64,
    ) -> PyResult<(MatrixOut<'py>, VectorOut<'py>, f64)> {
        let (py, service) = (service.py(), &service.0);
        let found = run(py, || departure_chain::passage(&self.0, service, mean))?;
        Ok((matrix_out(py, &found.matrix), found.idle.into_pyarray(py), found.error))
    }

    fn ladder_moments<'py>(
        &self,
        service: PyRef<'py, PyLaw>,
        moments: Vec<f64>,
        g: MatrixIn<'py>,
    ) -> PyResult<(Vec<MatrixOut<'py>>, f64)> {
        let (py, service, g) = (service.py(), &service.0, matrix(&g));
        let (found, error) =
            run(py, || departure_chain::ladder_moments(&self.0, service, &moments, &g))?;
        Ok((found.iter().map(|moment| matrix_out(py, moment)).collect(), error))
    }

    /// The time in each state, the services that start in each, the jumps used, and the error.
    fn at_departures<'py>(
        &self,
        service: PyRef<'py, PyLaw>,
        mean: f64,
        capacity: usize,
        fold: MatrixIn<'py>,
        instant: f64,
    ) -> PyResult<(MatrixOut<'py>, MatrixOut<'py>, usize, f64)> {
        let (py, service, fold) = (service.py(), &service.0, matrix(&fold));
        let law = run(py, || {
            departure_chain::at_departures(&self.0, service, mean, capacity, &fold, instant)
        })?;
        Ok((matrix_out(py, &law.time), matrix_out(py, &law.starts), law.jumps, law.error))
    }
}

/// The time left of a service, jointly with the Poisson count so far.
#[pyclass(frozen, name = "Residual", module = "sojourn._core")]
struct PyResidual(Residual);

#[pymethods]
impl PyResidual {
    #[new]
    fn new(service: PyRef<PyLaw>, rate: f64, jumps: usize) -> Self {
        Self(Residual::new(&service.0, rate, jumps))
    }

    /// The transform of the time left, at each jump, for each s in turn.
    fn transforms<'py>(&self, s: VectorIn<'py, C64>) -> PyResult<VectorOut<'py, C64>> {
        let (py, s) = (s.py(), vector(&s));
        Ok(run(py, || self.0.at(&s))?.into_pyarray(py))
    }

    /// θʳ/r! times the r-th moment at each jump, given E S … E Sʳ⁺¹.
    fn moment<'py>(&self, py: Python<'py>, moments: Vec<f64>) -> PyResult<VectorOut<'py>> {
        Ok(run(py, || self.0.moment(&moments))?.into_pyarray(py))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyStream>()?;
    module.add_class::<PyResidual>()
}
