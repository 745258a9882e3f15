//! Bindings of `sojourn_simulation`.

mod fields;
mod language;
mod model;
mod recovery;
mod replay;
mod replay_trees;
mod system;

use fields::{Fields, FromFields, read, unknown};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_numerics::error::Result;
use sojourn_numerics::sampling::Choice;
use sojourn_simulation::model::{Kind, Model};
use sojourn_simulation::random::{Grid, Seed, Variates};
use sojourn_simulation::replications::{self, Backlog, Study};
use sojourn_simulation::steady_state::{self, Limits, Renovation, Scheme, Settings};
use sojourn_simulation::tallies::Group;
use sojourn_simulation::threads::Threads;

use crate::convert::{VectorOut, call_back, run};

impl FromFields for Renovation {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let limits = f.optional("limits")?;
        Ok(Renovation { window: f.get("window")?, level: f.get("level")?, limits })
    }
}

impl FromFields for Limits {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Limits {
            drift: f.get("drift")?,
            longest_service: f.get("longest_service")?,
            shortest_gap: f.get("shortest_gap")?,
        })
    }
}

#[pyfunction]
#[pyo3(signature = (model, *, customers, pilot, most_present, seed, renovation, threads, vector, progress))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
fn simulate<'py>(
    py: Python<'py>,
    model: Bound<'py, PyDict>,
    customers: u64,
    pilot: (u64, u64),
    most_present: usize,
    seed: u64,
    renovation: Option<Bound<'py, PyDict>>,
    threads: usize,
    vector: bool,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let model = read(&model)?;
    let settings = Settings {
        customers,
        seed: Seed(seed),
        renovation: renovation.as_ref().map(read).transpose()?,
        least_pilot: pilot.0,
        most_pilot: pilot.1,
        most_present,
    };
    let progress = reporter(&progress);
    let outcome = run(py, || {
        let threads = Threads { limit: threads, vector, progress: &progress };
        steady_state::simulate(&model, &settings, &threads)
    })?;

    let report = PyDict::new(py);
    match outcome.plan.scheme {
        Scheme::Regeneration => report.set_item("scheme", "regeneration")?,
        Scheme::Renovation(event) => {
            report.set_item("scheme", "renovation")?;
            report.set_item("window", event.window)?;
            report.set_item("level", event.level)?;
        }
        Scheme::BatchMeans { .. } => report.set_item("scheme", "batch means")?,
    }
    report.set_item("settled", outcome.plan.settled)?;
    report.set_item("warm_up", outcome.plan.warm_up)?;
    report.set_item("discarded", outcome.tallies.discarded)?;
    report.set_item("streams", outcome.streams)?;
    report.set_item("cuts", outcome.tallies.cuts)?;
    report.set_item("failures", outcome.tallies.failures)?;
    let groups = outcome.tallies.groups.into_iter().map(|group| group_out(py, group));
    report.set_item("groups", groups.collect::<PyResult<Vec<_>>>()?)?;
    Ok(report)
}

impl FromFields for Backlog {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Backlog { class: f.get("class")?, place: f.get("place")?, count: f.get("count")? })
    }
}

impl FromFields for Study {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Study {
            edges: f.get("edges")?,
            probe: Choice::new(&f.get::<Vec<f64>>("probe")?),
            start: f.parts("start")?,
            later_arrivals_matter: f.get("later_arrivals_matter")?,
            counts_only: f.get("counts_only")?,
            replications: f.get("replications")?,
            left_out: f.get("left_out")?,
            most_present: f.get("most_present")?,
            seed: Seed(f.get("seed")?),
        })
    }
}

/// The tallies of each group in each window, and how the replications ended.
#[pyfunction]
fn replicate<'py>(
    model: Bound<'py, PyDict>,
    study: Bound<'py, PyDict>,
    threads: usize,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let (py, model, study): (_, Model, _) = (model.py(), read(&model)?, read(&study)?);
    let Kind::Events { system, .. } = &model.kind else {
        return Err(unknown("replication of", "a recursion"));
    };
    let progress = reporter(&progress);
    let observed = run(py, || {
        let threads = Threads { limit: threads, vector: true, progress: &progress };
        replications::replicate(system, (model.grid, model.bins), &study, &threads)
    })?;
    let windows =
        |windows: Vec<Group>| windows.into_iter().map(|each| group_out(py, each)).collect();
    let groups: Vec<Vec<_>> = observed.groups.into_iter().map(windows).collect::<PyResult<_>>()?;
    let report = PyDict::new(py);
    report.set_item("groups", groups)?;
    report.set_item("given_up", observed.given_up)?;
    report.set_item("overflow", observed.overflow)?;
    report.set_item("deadlocks", observed.deadlocks)?;
    report.set_item("deadlocked", Vec::from_iter(observed.deadlocked))?;
    report.set_item("events", observed.events)?;
    Ok(report)
}

fn reporter(show: &Option<Py<PyAny>>) -> impl Fn(u64) -> Result<()> + Sync {
    move |done| match show {
        Some(show) => call_back(|py| show.call1(py, (done,)).map(drop)),
        None => Ok(()),
    }
}

fn group_out(py: Python<'_>, group: Group) -> PyResult<Bound<'_, PyDict>> {
    let tallies = PyDict::new(py);
    for (name, t) in group.times {
        let [counts, atoms, hits] = [t.counts, t.atoms, t.hits].map(|v| v.into_pyarray(py));
        tallies.set_item(name, (t.first, counts, atoms, hits, t.sum, t.squares, t.range))?;
    }
    for (name, t) in group.counts {
        tallies.set_item(name, (t.first, t.time.into_pyarray(py), t.seen.into_pyarray(py)))?;
    }
    for (name, sum) in group.sums {
        tallies.set_item(name, sum)?;
    }
    Ok(tallies)
}

/// The first `count` draws of a law, as the simulator makes them.
#[pyfunction]
fn simulated_draws<'py>(
    law: Bound<'py, PyDict>,
    count: usize,
    seed: u64,
) -> PyResult<VectorOut<'py>> {
    let mut variates = Variates::new(&read(&law)?, Seed(seed), Grid(None));
    Ok(variates.take(count).to_vec().into_pyarray(law.py()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(replicate, module)?)?;
    language::register(module)?;
    recovery::register(module)?;
    replay_trees::register(module)?;
    replay::register(module)?;
    module.add_function(wrap_pyfunction!(simulated_draws, module)?)
}
