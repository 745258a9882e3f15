//! Bindings of `sojourn_queue::retrial_chain`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_linalg::Matrix;
use sojourn_numerics::error::Result;
use sojourn_queue::retrial_chain::Queue;

use crate::convert::{MatrixIn, VectorOut, matrix, run};
use crate::law::PyLaw;

/// MAP/PH/c with exponential retrials.
#[pyclass(frozen, module = "sojourn._core")]
struct RetrialChain {
    d0: Matrix,
    d1: Matrix,
    arrival_rate: f64,
    service: Py<PyLaw>,
    servers: usize,
    retrial_rate: f64,
}

impl RetrialChain {
    fn queue(&self) -> Result<Queue<'_>> {
        let service = self.service.get().as_phase_type()?;
        Ok(Queue {
            d0: &self.d0,
            d1: &self.d1,
            arrival_rate: self.arrival_rate,
            service,
            servers: self.servers,
            retrial_rate: self.retrial_rate,
            load: self.arrival_rate * service.moment(1)? / self.servers as f64,
        })
    }
}

#[pymethods]
impl RetrialChain {
    #[new]
    fn new(
        d0: MatrixIn,
        d1: MatrixIn,
        arrival_rate: f64,
        service: Py<PyLaw>,
        servers: usize,
        retrial_rate: f64,
    ) -> Self {
        Self { d0: matrix(&d0), d1: matrix(&d1), arrival_rate, service, servers, retrial_rate }
    }

    /// The number of levels that the tolerance is expected to need.
    fn levels(&self, py: Python<'_>, tolerance: f64) -> PyResult<usize> {
        run(py, || Ok(self.queue()?.reach(tolerance)?.levels))
    }

    /// The orbit's probabilities, its mean, the ratio of its tail, the share blocked and the error.
    fn orbit<'py>(
        &self,
        py: Python<'py>,
        tolerance: f64,
        max_levels: usize,
    ) -> PyResult<(VectorOut<'py>, f64, f64, f64, f64)> {
        let orbit = run(py, || self.queue()?.orbit(tolerance, max_levels))?;
        Ok((orbit.pmf.into_pyarray(py), orbit.mean, orbit.ratio, orbit.blocked, orbit.error))
    }

    /// The probabilities of the number present: at a random time, and as a new customer finds it.
    fn present<'py>(
        &self,
        py: Python<'py>,
        top: usize,
    ) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
        let present = run(py, || self.queue()?.present(top))?;
        Ok((present.at_random.into_pyarray(py), present.on_arrival.into_pyarray(py)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<RetrialChain>()
}
