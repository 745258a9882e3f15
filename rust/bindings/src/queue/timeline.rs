//! Bindings of `sojourn_queue::timeline`.

use std::sync::{Mutex, PoisonError};

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_linalg::Matrix;
use sojourn_numerics::error::Result;
use sojourn_queue::level_chain::ordered;
use sojourn_queue::timeline::{Chain, Schedules, Snapshot, Station, Subject};

use crate::convert::{
    MatrixIn, MatrixOut, ScheduleIn, VectorIn, matrix_out, run, schedule, vector,
};
use crate::law::PyLaw;

/// A queue through time. A window is a start and an end, which are the same for an instant.
#[pyclass(frozen, module = "sojourn._core")]
struct TimeChain(Mutex<Chain>);

impl TimeChain {
    fn with<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Chain) -> Result<T> + Send,
    ) -> PyResult<T> {
        run(py, || work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

fn subject(is_response: bool) -> Subject {
    if is_response { Subject::Response } else { Subject::Wait }
}

#[pymethods]
impl TimeChain {
    /// The three `schedules` are the arrival rate, the number of servers and the pace of service.
    #[new]
    #[pyo3(signature = (service, schedules, *, impatience, capacity, interrupts, speed, is_per_agent, start))]
    #[allow(clippy::too_many_arguments, reason = "they are keywords")]
    fn new(
        py: Python,
        service: &PyLaw,
        schedules: [ScheduleIn; 3],
        impatience: f64,
        capacity: Option<usize>,
        interrupts: bool,
        speed: Vec<f64>,
        is_per_agent: bool,
        start: usize,
    ) -> PyResult<Self> {
        let [arrival_rate, servers, pace] = schedules.map(schedule);
        run(py, || {
            let (service, capacity) =
                (ordered(service.as_phase_type()?)?, capacity.unwrap_or(usize::MAX));
            let station =
                Station { service, impatience, capacity, interrupts, speed, is_per_agent };
            Ok(Self(Mutex::new(Chain::new(
                station,
                Schedules { arrival_rate, servers, pace },
                start,
            ))))
        })
    }

    fn settle(&self, py: Python, period: f64) -> PyResult<f64> {
        self.with(py, |chain| chain.settle(period))
    }

    /// The state just before the step that holds `time`: a table with the row, the count and the
    /// probability of each state, and the number of servers.
    fn state_before<'py>(&self, py: Python<'py>, time: f64) -> PyResult<(MatrixOut<'py>, usize)> {
        let Snapshot { cells, servers } = self.with(py, |chain| chain.state_before(time))?;
        let table = Matrix::from_fn(cells.len(), 3, |i, column| {
            let (row, count, chance) = cells[i];
            [row as f64, count as f64, chance][column]
        });
        Ok((matrix_out(py, &table), servers))
    }

    fn start_from(&self, table: MatrixIn<'_>, servers: usize) -> PyResult<()> {
        let lines = table.as_array();
        let cells = lines.outer_iter().map(|line| (line[0] as usize, line[1] as usize, line[2]));
        let state = Snapshot { cells: cells.collect(), servers };
        self.with(table.py(), |chain| {
            chain.start_from(&state);
            Ok(())
        })
    }

    fn set_servers(&self, py: Python, index: usize, servers: usize) -> PyResult<()> {
        self.with(py, |chain| {
            chain.set_servers(index, servers);
            Ok(())
        })
    }

    /// The figures of a window. Each count is given as its least value and the probabilities from
    /// there on.
    fn census<'py>(&self, py: Python<'py>, window: (f64, f64)) -> PyResult<Bound<'py, PyDict>> {
        let (found, census) =
            (PyDict::new(py), self.with(py, |chain| chain.census(window.0, window.1))?);
        for (name, row) in
            [("present", census.present), ("waiting", census.waiting), ("seen", census.seen)]
        {
            found.set_item(name, (row.first, row.values.into_pyarray(py)))?;
        }
        for (name, value) in [
            ("busy", census.busy),
            ("staffed", census.staffed),
            ("throughput", census.throughput),
            ("lost", census.lost),
            ("prompt", census.prompt),
            ("delayed", census.delayed),
        ] {
            found.set_item(name, value)?;
        }
        Ok(found)
    }

    /// Two rows with a column for each of the `times`: the share of all arrivals that are not done
    /// by then, and the share that have started service.
    fn tails<'py>(
        &self,
        is_response: bool,
        window: (f64, f64),
        times: VectorIn<'py>,
    ) -> PyResult<MatrixOut<'py>> {
        let (py, times) = (times.py(), vector(&times));
        let shares = self.with(py, |chain| chain.tails(subject(is_response), window, &times))?;
        Ok(matrix_out(py, &Matrix::from_fn(2, shares.len(), |row, i| shares[i][row])))
    }

    fn moments(
        &self,
        py: Python,
        is_response: bool,
        window: (f64, f64),
        order: usize,
    ) -> PyResult<(Vec<f64>, f64)> {
        self.with(py, |chain| chain.moments(subject(is_response), window, order))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<TimeChain>()
}
