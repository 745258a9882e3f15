//! Bindings of `sojourn_queue::closed_network`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_queue::closed_network::classes::{self, Mixed, Station};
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

type CountOut<'py> = (usize, VectorOut<'py>);

/// The number present, and three counts for each closed class, as `classes::Counts` has them.
type ClassCounts<'py> = (CountOut<'py>, Vec<[CountOut<'py>; 3]>);

fn class_counts_out(py: Python<'_>, counts: classes::Counts) -> ClassCounts<'_> {
    let out = |(first, pmf): Count| (first, pmf.into_pyarray(py));
    (out(counts.present), counts.classes.into_iter().map(|each| each.map(out)).collect())
}

#[pyclass(frozen, module = "sojourn._core")]
struct MixedNetwork(Mixed);

#[pymethods]
impl MixedNetwork {
    /// Each station is given as its number of servers, its speeds, the work of the open classes in
    /// unit time, and the demand of each closed class.
    #[new]
    fn new(
        py: Python,
        stations: Vec<(f64, Vec<f64>, f64, Vec<f64>)>,
        think_times: Vec<f64>,
        users: Vec<usize>,
    ) -> PyResult<Self> {
        let station = |(servers, speed, demand, demands)| Station {
            node: Node { servers, speed, demand },
            demands,
        };
        let stations = stations.into_iter().map(station).collect();
        run(py, || Mixed::new(stations, think_times, &users)).map(Self)
    }

    #[getter]
    fn throughputs(&self) -> Vec<f64> {
        self.0.throughputs.clone()
    }

    fn on_trips<'py>(&self, py: Python<'py>) -> PyResult<ClassCounts<'py>> {
        Ok(class_counts_out(py, run(py, || self.0.on_trips())?))
    }

    fn at_stations<'py>(&self, py: Python<'py>) -> PyResult<Vec<ClassCounts<'py>>> {
        let found = run(py, || self.0.at_stations())?;
        Ok(found.into_iter().map(|each| class_counts_out(py, each)).collect())
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<ClosedNetwork>()?;
    module.add_class::<MixedNetwork>()
}
