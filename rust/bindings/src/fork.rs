//! Bindings of `sojourn_core::fork`. Rates are in units of the arrival rate.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_core::fork::{self, Chain, Curve, Exponentials, Network, Pair, Survival, Third};

use crate::convert::{VectorIn, VectorOut, call_back, run, vector};

type TwoVectors<'py> = (VectorOut<'py>, VectorOut<'py>);

fn mixture(py: Python<'_>, law: Exponentials) -> TwoVectors<'_> {
    (law.weights.into_pyarray(py), law.rates.into_pyarray(py))
}

#[pyclass(frozen, module = "sojourn._core")]
struct ForkPair(Pair);

#[pymethods]
impl ForkPair {
    #[new]
    fn new(py: Python<'_>, rates: [f64; 2]) -> PyResult<Self> {
        run(py, || Pair::new(rates)).map(Self)
    }

    fn first_response<'py>(&self, py: Python<'py>) -> TwoVectors<'py> {
        mixture(py, self.0.first_response())
    }

    fn join_wait<'py>(&self, py: Python<'py>) -> TwoVectors<'py> {
        mixture(py, self.0.join_wait())
    }

    fn joint<'py>(
        &self,
        py: Python<'py>,
        first: VectorIn<'py, usize>,
        second: VectorIn<'py, usize>,
    ) -> PyResult<VectorOut<'py>> {
        let states: Vec<_> = vector(&first).into_iter().zip(vector(&second)).collect();
        Ok(run(py, || self.0.joint(&states))?.into_pyarray(py))
    }
}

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

#[pyclass(frozen, module = "sojourn._core")]
struct TailCurve(Curve);

#[pymethods]
impl TailCurve {
    #[new]
    fn new(edges: VectorIn<'_>, series: VectorIn<'_>) -> Self {
        Self(Curve::new(vector(&edges), vector(&series)))
    }

    /// The tail and the density.
    fn at<'py>(&self, py: Python<'py>, times: VectorIn<'py>) -> TwoVectors<'py> {
        let (tail, density): (Vec<_>, Vec<_>) =
            times.as_array().iter().map(|&t| self.0.at(t)).unzip();
        (tail.into_pyarray(py), density.into_pyarray(py))
    }

    fn plus<'py>(
        &self,
        py: Python<'py>,
        other: &Self,
        times: VectorIn<'py>,
    ) -> PyResult<VectorOut<'py>> {
        let times = vector(&times);
        Ok(run(py, || self.0.plus(&other.0, &times))?.into_pyarray(py))
    }
}

/// A rate, or a pair of "is it parallel" and the parts.
fn network(spec: &Bound<'_, PyAny>) -> PyResult<Network> {
    if let Ok(rate) = spec.extract() {
        return Ok(Network::Station(rate));
    }
    let (parallel, parts): (bool, Vec<Bound<'_, PyAny>>) = spec.extract()?;
    let parts = parts.iter().map(network).collect::<PyResult<_>>()?;
    Ok(if parallel { Network::Parallel(parts) } else { Network::Series(parts) })
}

#[pyfunction]
fn closed_throughputs<'py>(
    py: Python<'py>,
    spec: Bound<'py, PyAny>,
    jobs: usize,
    alone: Py<PyAny>,
) -> PyResult<(VectorOut<'py>, usize)> {
    let network = network(&spec)?;
    let alone = || call_back(|py| alone.call0(py)?.extract(py));
    let found = run(py, || fork::throughputs(&network, jobs, alone))?;
    Ok((found.rates.into_pyarray(py), found.exact))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ForkPair>()?;
    module.add_class::<ForkChain>()?;
    module.add_class::<ForkTime>()?;
    module.add_class::<TailCurve>()?;
    module.add_function(wrap_pyfunction!(closed_throughputs, module)?)
}
