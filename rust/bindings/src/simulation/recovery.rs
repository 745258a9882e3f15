//! Bindings of `sojourn_simulation::recovery`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_numerics::error::Result;
use sojourn_numerics::sampling::Choice;
use sojourn_simulation::model::{Kind, Model};
use sojourn_simulation::random::Seed;
use sojourn_simulation::recovery::{Experiment, Fate, Run, Surge, Trial};
use sojourn_simulation::threads::Threads;

use super::fields::{Fields, FromFields, read, unknown};
use crate::convert::run;

impl FromFields for Trial {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Trial {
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
    trial: &Bound<'_, PyDict>,
    threads: usize,
    task: impl Fn(&Experiment, &Threads) -> Result<T> + Send + Sync,
) -> PyResult<T> {
    let (py, model, trial): (_, Model, _) = (model.py(), read(model)?, read(trial)?);
    let Kind::Events { system, .. } = &model.kind else {
        return Err(unknown("surge at", "a recursion"));
    };
    run(py, || {
        let threads = Threads { limit: threads, vector: true, progress: &|_| Ok(()) };
        task(&Experiment { system, grid: model.grid, trial: &trial }, &threads)
    })
}

/// The fate and the tallies of each run whose number lies in a range.
#[pyfunction]
fn run_surges<'py>(
    model: Bound<'py, PyDict>,
    trial: Bound<'py, PyDict>,
    surge: Bound<'py, PyDict>,
    numbers: (usize, usize),
    threads: usize,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let surge = read(&surge)?;
    let runs = with_experiment(&model, &trial, threads, |experiment, threads| {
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
    let seen = run.stretches.iter().flatten();
    let seen = seen.flat_map(|each| [each.area, each.squares, each.arrived, each.served]);
    let report = PyDict::new(py);
    report.set_item("fate", fate)?;
    report.set_item("time", run.time)?;
    report.set_item("last_healthy", run.last_healthy)?;
    report.set_item("seen", seen.collect::<Vec<_>>().into_pyarray(py))?;
    report.set_item("events", run.events)?;
    Ok(report)
}

/// For each run whose number lies in a range, the least burst that tips it, and the events spent.
#[pyfunction]
fn tipping_points(
    model: Bound<'_, PyDict>,
    trial: Bound<'_, PyDict>,
    guess: usize,
    most: usize,
    numbers: (usize, usize),
    threads: usize,
) -> PyResult<Vec<(Option<usize>, u64)>> {
    let points = with_experiment(&model, &trial, threads, |experiment, threads| {
        experiment.tipping_points((guess, most), numbers.0..numbers.1, threads)
    })?;
    Ok(points.into_iter().map(|point| (point.burst, point.events)).collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(run_surges, module)?)?;
    module.add_function(wrap_pyfunction!(tipping_points, module)?)
}
