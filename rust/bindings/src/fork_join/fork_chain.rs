//! Bindings of `sojourn_fork_join::fork_chain`. Rates are in units of the arrival rate.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_fork_join::fork_chain::{Chain, Survival, Third};

use crate::convert::{VectorIn, VectorOut, run, vector};

#[pyclass(frozen, module = "sojourn._core")]
struct ForkChain(Chain);

#[pymethods]
impl ForkChain {
    #[new]
    fn new(
        py: Python<'_>,
        rates: [f64; 2],
        third: f64,
        shared: bool,
        rtol: f64,
        most: usize,
    ) -> PyResult<Self> {
        let third = if shared { Third::Shared(third) } else { Third::Branch(third) };
        run(py, || Chain::solve(rates, third, rtol, most)).map(Self)
    }

    #[staticmethod]
    fn expected_phases(rates: [f64; 2], rtol: f64, most: usize) -> usize {
        Chain::expected_phases(rates, rtol, most)
    }

    fn for_tails(&self, py: Python<'_>) -> PyResult<Self> {
        run(py, || self.0.for_tails()).map(Self)
    }

    #[getter]
    fn error(&self) -> f64 {
        self.0.error
    }

    #[getter]
    fn sizes(&self) -> [usize; 3] {
        self.0.sizes()
    }

    /// The means of the response time, the join wait and the number waiting in the third queue.
    #[getter]
    fn means(&self) -> (f64, f64, f64) {
        (self.0.response[0], self.0.join_wait[0], self.0.waiting[0])
    }

    fn length_tails<'py>(&self, py: Python<'py>) -> PyResult<VectorOut<'py>> {
        Ok(run(py, || self.0.length_tails())?.into_pyarray(py))
    }

    fn response_law(&self, py: Python<'_>) -> PyResult<ForkTime> {
        run(py, || self.0.response_law()).map(ForkTime)
    }

    fn join_wait_law(&self, py: Python<'_>) -> PyResult<ForkTime> {
        run(py, || self.0.join_wait_law()).map(ForkTime)
    }
}

#[pyclass(frozen, module = "sojourn._core")]
struct ForkTime(Survival);

#[pymethods]
impl ForkTime {
    fn sf<'py>(&self, py: Python<'py>, times: VectorIn<'py>) -> PyResult<VectorOut<'py>> {
        let times = vector(&times);
        Ok(run(py, || self.0.at(&times))?.into_pyarray(py))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ForkChain>()?;
    module.add_class::<ForkTime>()
}
