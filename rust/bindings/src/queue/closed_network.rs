//! Bindings of `sojourn_queue::closed_network`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::closed_network::{Closed, Count, Node};

use crate::convert::{VectorOut, run};

/// A count at a random time and on arrival. Each is its least value and the probabilities from
/// there on.
type Counts<'py> = [(usize, VectorOut<'py>); 2];

fn counts_out(py: Python<'_>, counts: [Count; 2]) -> Counts<'_> {
    counts.map(|(first, pmf)| (first, pmf.into_pyarray(py)))
}

#[pyclass(frozen, module = "sojourn._core")]
struct ClosedNetwork(Closed);

#[pymethods]
impl ClosedNetwork {
    /// Each station is given as its number of servers, its speeds and its demand.
    #[new]
    fn new(
        py: Python,
        stations: Vec<(f64, Vec<f64>, f64)>,
        think_time: f64,
        users: usize,
    ) -> PyResult<Self> {
        let node = |(servers, speed, demand)| Node { servers, speed, demand };
        let stations: Vec<_> = stations.into_iter().map(node).collect();
        run(py, || Closed::new(&stations, think_time, users)).map(Self)
    }

    #[getter]
    fn throughput(&self) -> f64 {
        self.0.throughput
    }

    fn on_trips<'py>(&self, py: Python<'py>) -> Counts<'py> {
        counts_out(py, self.0.on_trips())
    }

    fn at_stations<'py>(&self, py: Python<'py>) -> PyResult<Vec<Counts<'py>>> {
        Ok(run(py, || self.0.at_stations())?.into_iter().map(|each| counts_out(py, each)).collect())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ClosedNetwork>()
}
