//! Bindings of `sojourn_core::embedded`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_core::embedded::{self, Residual, Slots, Stream};
use sojourn_core::error::Result;
use sojourn_core::{C64, interrupt};

use crate::convert::{MatrixIn, MatrixOut, VectorIn, VectorOut, matrix, matrix_out, run, vector};
use crate::law::PyLaw;

/// The least count seen, the law from there, σ, 1 − σ, and the chance of an empty system.
#[pyfunction]
fn seen_at_arrivals<'py>(
    gaps: PyRef<'py, PyLaw>,
    mean_gap: f64,
    service_rate: f64,
    servers: usize,
    capacity: Option<usize>,
) -> PyResult<(usize, VectorOut<'py>, f64, f64, f64)> {
    let (py, gaps) = (gaps.py(), &gaps.0);
    let law = run(py, || embedded::at_arrivals(gaps, mean_gap, service_rate, servers, capacity))?;
    Ok((law.first, law.seen.into_pyarray(py), law.decay.0, law.decay.1, law.empty))
}

/// A Markovian arrival process on a Poisson clock.
#[pyclass(frozen, name = "Stream", module = "sojourn._core")]
struct PyStream(Stream);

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
        ticks: usize,
        stride: usize,
    ) -> PyResult<MatrixOut<'py>> {
        let (py, start) = (start.py(), matrix(&start));
        Ok(matrix_out(py, &run(py, || self.0.found(&start, ticks, stride))?))
    }

    /// G, the phase while idle, and their error.
    fn passage<'py>(
        &self,
        service: PyRef<'py, PyLaw>,
        mean: f64,
    ) -> PyResult<(MatrixOut<'py>, VectorOut<'py>, f64)> {
        let (py, service) = (service.py(), &service.0);
        let found = run(py, || embedded::passage(&self.0, service, mean))?;
        Ok((matrix_out(py, &found.matrix), found.idle.into_pyarray(py), found.error))
    }

    fn ladder_moments<'py>(
        &self,
        service: PyRef<'py, PyLaw>,
        moments: Vec<f64>,
        g: MatrixIn<'py>,
    ) -> PyResult<(Vec<MatrixOut<'py>>, f64)> {
        let (py, service, g) = (service.py(), &service.0, matrix(&g));
        let (found, error) = run(py, || embedded::ladder_moments(&self.0, service, &moments, &g))?;
        Ok((found.iter().map(|moment| matrix_out(py, moment)).collect(), error))
    }

    /// The time in each state, the services that start in each, the ticks used, and the error.
    fn at_departures<'py>(
        &self,
        service: PyRef<'py, PyLaw>,
        mean: f64,
        capacity: usize,
        fold: MatrixIn<'py>,
    ) -> PyResult<(MatrixOut<'py>, MatrixOut<'py>, usize, f64)> {
        let (py, service, fold) = (service.py(), &service.0, matrix(&fold));
        let law = run(py, || embedded::at_departures(&self.0, service, mean, capacity, &fold))?;
        Ok((matrix_out(py, &law.time), matrix_out(py, &law.starts), law.ticks, law.error))
    }
}

/// The time left of a service, jointly with the ticks of a clock so far.
#[pyclass(frozen, name = "Residual", module = "sojourn._core")]
struct PyResidual(Residual);

#[pymethods]
impl PyResidual {
    #[new]
    fn new(service: PyRef<PyLaw>, rate: f64, ticks: usize) -> Self {
        Self(Residual::new(&service.0, rate, ticks))
    }

    /// For each s in turn, the transform at each tick.
    fn transforms<'py>(&self, s: VectorIn<'py, C64>) -> PyResult<VectorOut<'py, C64>> {
        let (py, s) = (s.py(), vector(&s));
        let at = |&s: &C64| interrupt::check().and_then(|()| self.0.at(s));
        Ok(run(py, || s.iter().map(at).collect::<Result<Vec<_>>>())?.concat().into_pyarray(py))
    }

    /// θʳ/r! times the r-th moment at each tick, given E S … E Sʳ⁺¹.
    fn moment<'py>(&self, py: Python<'py>, moments: Vec<f64>) -> PyResult<VectorOut<'py>> {
        Ok(run(py, || self.0.moment(&moments))?.into_pyarray(py))
    }
}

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

    /// The chance of a queue in each phase, its mean length, the ticks in a service, and the error.
    fn summary<'py>(&self, py: Python<'py>) -> (VectorOut<'py>, f64, usize, f64) {
        (self.0.waiting.clone().into_pyarray(py), self.0.mean, self.0.ticks, self.0.error)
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
    module.add_function(wrap_pyfunction!(seen_at_arrivals, module)?)?;
    module.add_class::<PyStream>()?;
    module.add_class::<PyResidual>()?;
    module.add_class::<PySlots>()
}
