//! Bindings of `sojourn_fork_join::curve`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_fork_join::curve::Curve;

use crate::convert::{TwoVectors, VectorIn, VectorOut, run, vector};

#[pyclass(frozen, module = "sojourn._core")]
struct TailCurve(Curve);

#[pymethods]
impl TailCurve {
    #[new]
    fn new(edges: VectorIn<'_>, series: VectorIn<'_>) -> Self {
        Self(Curve::new(vector(&edges), vector(&series)))
    }

    /// The tail and the density at each time.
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

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<TailCurve>()
}
