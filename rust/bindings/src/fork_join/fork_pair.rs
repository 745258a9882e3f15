//! Bindings of `sojourn_fork_join::fork_pair`. Rates are in units of the arrival rate.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_fork_join::fork_pair::{Exponentials, Pair};

use crate::convert::{TwoVectors, VectorIn, VectorOut, run, vector};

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

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ForkPair>()
}
