//! Bindings of `sojourn_fork_join::alternating`. Rates are relative to the arrival rate.

use pyo3::prelude::*;
use sojourn_fork_join::alternating::{Branch, Pair, Plan, Upstream};

use crate::convert::{run, to_python};
use crate::queue::periodic_roots::{PyBacklog, Solved, solved};

/// Two exponential branches and the shared queue, solved.
#[pyclass(frozen, name = "AlternatingPair", module = "sojourn._core")]
struct PyPair(Pair);

#[pymethods]
impl PyPair {
    /// Solves the pair while holding the interpreter lock: releasing it would take as long.
    #[new]
    fn new(mu1: f64, mu2: f64, nu: f64) -> PyResult<Self> {
        Pair::solve(mu1, mu2, nu).map(Self).map_err(to_python)
    }

    fn stationary(&self) -> [f64; 4] {
        self.0.stationary
    }

    fn at_departures(&self) -> [[f64; 4]; 2] {
        self.0.at_departures
    }

    fn sigma(&self) -> [f64; 2] {
        self.0.sigma
    }

    fn beta(&self) -> [f64; 2] {
        self.0.weights.map(|weights| weights[0])
    }

    fn backlog(&self, parity: Option<usize>) -> PyBacklog {
        PyBacklog(self.0.backlog(parity))
    }

    fn during(&self, parity: usize) -> PyBacklog {
        PyBacklog(self.0.during(parity))
    }
}

/// The truncated joint chain of the branches, each given by its rates, routing and loads.
#[pyclass(frozen, name = "AlternatingChain", module = "sojourn._core")]
struct PyChain(Plan);

type Stations = (Vec<f64>, Vec<Vec<f64>>, Vec<f64>);

#[pymethods]
impl PyChain {
    #[new]
    fn new(py: Python, branches: Vec<Stations>) -> PyResult<Self> {
        let branch = |(rates, routing, loads)| Branch { rates, routing, loads };
        let branches: Vec<Branch> = branches.into_iter().map(branch).collect();
        run(py, || Ok(Self(Plan::new(&branches))))
    }

    /// The number of states, the work in transitions, the chance that a branch is full, and whether
    /// the chain is small enough to solve.
    fn size(&self) -> (f64, f64, f64, bool) {
        (self.0.states, self.0.work, self.0.tail, self.0.fits)
    }

    /// Solves the shared queue, and also returns the mean and variance of each gap into it.
    fn solve<'py>(&self, py: Python<'py>, nu: f64) -> PyResult<(Solved<'py>, Vec<(f64, f64)>)> {
        let (solution, moments) = run(py, || {
            let upstream = Upstream::new(&self.0)?;
            Ok((upstream.shared_queue(nu)?, upstream.moments()?))
        })?;
        Ok((solved(py, solution), moments))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyPair>()?;
    module.add_class::<PyChain>()
}
