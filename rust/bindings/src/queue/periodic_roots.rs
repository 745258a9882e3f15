//! Bindings of `sojourn_queue::periodic_roots`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_numerics::C64;
use sojourn_queue::periodic_roots::{self as solver, Backlog, Laws, Solution};

use crate::convert::{VectorOut, run};
use crate::law::PyLaw;

/// The law of the number of exponential stages that an arrival finds.
#[pyclass(frozen, name = "Backlog", module = "sojourn._core")]
pub struct PyBacklog(pub Backlog);

#[pymethods]
impl PyBacklog {
    fn mean(&self) -> f64 {
        self.0.mean()
    }

    fn busy(&self) -> f64 {
        self.0.busy()
    }

    fn ln_ratio(&self) -> f64 {
        self.0.ln_ratio()
    }

    fn pmf<'py>(&self, py: Python<'py>) -> PyResult<VectorOut<'py>> {
        Ok(run(py, || self.0.pmf())?.into_pyarray(py))
    }
}

/// The backlog, its mean by position in the period, the relative error, and the roots.
pub type Solved<'py> = (PyBacklog, VectorOut<'py>, f64, VectorOut<'py, C64>);

pub fn solved(py: Python<'_>, solution: Solution) -> Solved<'_> {
    let Solution { backlog, means, error, roots } = solution;
    (PyBacklog(backlog), means.into_pyarray(py), error, roots.into_pyarray(py))
}

#[pyfunction]
fn periodic_queue<'py>(
    py: Python<'py>,
    laws: Vec<PyRef<PyLaw>>,
    order: Vec<usize>,
    jump: usize,
    rate: f64,
    by_roots: bool,
) -> PyResult<Solved<'py>> {
    let laws = laws.iter().map(|law| &law.0).collect();
    Ok(solved(py, run(py, || solver::solve(&Laws::new(laws, order), jump, rate, by_roots))?))
}

#[pyfunction]
fn periodic_roots<'py>(
    py: Python<'py>,
    laws: Vec<PyRef<PyLaw>>,
    order: Vec<usize>,
    jump: usize,
    rate: f64,
) -> PyResult<VectorOut<'py, C64>> {
    let laws = laws.iter().map(|law| &law.0).collect();
    Ok(run(py, || solver::all_roots(&Laws::new(laws, order), jump, rate))?.into_pyarray(py))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyBacklog>()?;
    module.add_function(wrap_pyfunction!(periodic_queue, module)?)?;
    module.add_function(wrap_pyfunction!(periodic_roots, module)?)
}
