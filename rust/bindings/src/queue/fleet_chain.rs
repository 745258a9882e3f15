//! Bindings of `sojourn_queue::fleet_chain`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::fleet_chain::{self, Balancer, Fleet, Replica};

use crate::convert::{VectorOut, run};

/// The states; the distributions of the numbers present and waiting; the mean busy servers; what an
/// arrival finds at each pace; and the share that is neglected.
type Figures<'py> = (usize, VectorOut<'py>, VectorOut<'py>, f64, Vec<(f64, VectorOut<'py>)>, f64);

#[pyclass(frozen, module = "sojourn._core")]
struct FleetChain(Fleet);

#[pymethods]
impl FleetChain {
    /// A replica is given as its servers, its capacity, its rates of completion and its impatience.
    #[new]
    fn new(
        py: Python,
        replica: (usize, Option<usize>, Vec<f64>, f64),
        paces: Vec<f64>,
        balancer: &str,
    ) -> PyResult<Self> {
        let (servers, capacity, completions, impatience) = replica;
        let capacity = capacity.unwrap_or(usize::MAX);
        let replica = Replica { servers, capacity, completions, impatience };
        run(py, || Ok(Self(Fleet::new(replica, paces, Balancer::named(balancer)?))))
    }

    fn expected_size(&self, py: Python, trial_states: usize) -> PyResult<(f64, f64)> {
        run(py, || fleet_chain::expected_size(&self.0, trial_states))
    }

    fn solve<'py>(&self, py: Python<'py>, most_states: usize) -> PyResult<Figures<'py>> {
        let solved = run(py, || fleet_chain::solve(&self.0, most_states))?;
        let found = solved.found.into_iter().map(|(pace, row)| (pace, row.into_pyarray(py)));
        let (present, waiting) = (solved.present.into_pyarray(py), solved.waiting.into_pyarray(py));
        Ok((solved.states, present, waiting, solved.busy, found.collect(), solved.neglected))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<FleetChain>()
}
