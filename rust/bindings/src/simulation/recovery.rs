//! Bindings of `sojourn_simulation::recovery`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_numerics::error::Result;
use sojourn_numerics::sampling::Choice;
use sojourn_simulation::model::{Kind, Model};
use sojourn_simulation::random::Seed;
use sojourn_simulation::recovery::{Criteria, Experiment, Fate, Run, Seen, Surge};
use sojourn_simulation::threads::Threads;

use super::fields::{Fields, FromFields, read, unknown};
use crate::convert::run;

impl FromFields for Criteria {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Criteria {
            classes: Choice::new(&f.get::<Vec<f64>>("classes")?),
            healthy: f.get("healthy")?,
            settle: f.get("settle")?,
            end: f.get("end")?,
            ceiling: f.get("ceiling")?,
            ceiling_per_request: f.get("ceiling_per_request")?,
            most_events: f.get("most_events")?,
            seed: Seed(f.get("seed")?),
        })
    }
}

impl FromFields for Surge {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Surge {
            place: f.get("place")?,
            at_once: f.get("at_once")?,
            later: f.get("later")?,
            duration: f.get("duration")?,
        })
    }
}

fn with_experiment<T: Send>(
    model: &Bound<'_, PyDict>,
    criteria: &Bound<'_, PyDict>,
    threads: usize,
    task: impl Fn(&Experiment, &Threads) -> Result<T> + Send + Sync,
) -> PyResult<T> {
    let (py, model, criteria): (_, Model, _) = (model.py(), read(model)?, read(criteria)?);
    let Kind::Events { system, .. } = &model.kind else {
        return Err(unknown("surge at", "a recursion"));
    };
    run(py, || {
        let threads = Threads { limit: threads, vector: true, progress: &|_| Ok(()) };
        task(&Experiment { system, grid: model.grid, criteria: &criteria }, &threads)
    })
}

/// The fate and the tallies of each run whose number lies in a range.
#[pyfunction]
fn run_surges<'py>(
    model: Bound<'py, PyDict>,
    criteria: Bound<'py, PyDict>,
    surge: Bound<'py, PyDict>,
    numbers: (usize, usize),
    threads: usize,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let surge = read(&surge)?;
    let runs = with_experiment(&model, &criteria, threads, |experiment, threads| {
        experiment.runs(surge, numbers.0..numbers.1, threads)
    })?;
    runs.into_iter().map(|each| run_out(model.py(), each)).collect()
}

fn run_out(py: Python<'_>, run: Run) -> PyResult<Bound<'_, PyDict>> {
    let fate = match run.fate {
        Fate::Recovered => "recovered",
        Fate::RanAway => "ran away",
        Fate::Lasted => "lasted",
    };
    let column = |read: fn(&Seen) -> f64| {
        run.stretches.iter().flatten().map(read).collect::<Vec<_>>().into_pyarray(py)
    };
    let report = PyDict::new(py);
    report.set_item("fate", fate)?;
    report.set_item("last_healthy", run.last_healthy)?;
    report.set_item("mean", column(|seen| seen.mean))?;
    report.set_item("mean_square", column(|seen| seen.mean_square))?;
    report.set_item("arrived", column(|seen| seen.arrived))?;
    report.set_item("served", column(|seen| seen.served))?;
    report.set_item("events", run.events)?;
    Ok(report)
}

/// For each run whose number lies in a range, the least burst that tips it, and the events spent.
#[pyfunction]
fn tipping_points(
    model: Bound<'_, PyDict>,
    criteria: Bound<'_, PyDict>,
    shape: Bound<'_, PyDict>,
    guess: usize,
    most: usize,
    numbers: (usize, usize),
    threads: usize,
) -> PyResult<Vec<(Option<usize>, u64)>> {
    let shape = read(&shape)?;
    let points = with_experiment(&model, &criteria, threads, |experiment, threads| {
        experiment.tipping_points(shape, (guess, most), numbers.0..numbers.1, threads)
    })?;
    Ok(points.into_iter().map(|point| (point.burst, point.events)).collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(run_surges, module)?)?;
    module.add_function(wrap_pyfunction!(tipping_points, module)?)
}
