//! Bindings of the replay of a trace's trees.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_simulation::engine::{ClientRules, Outcome, Recording, Trees};
use sojourn_simulation::random::Seed;
use sojourn_simulation::replay_trees::{self as driver, Service};

use super::fields::{Fields, FromFields, read};
use super::replay::{are, records_by_name};
use crate::convert::{VectorIn, lent, run};

impl FromFields for Service {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Service { station: f.part("station")?, patience: f.optional("patience")? })
    }
}

/// Gives the fields of the engine's `Journeys` by name, and the `Records` of each service. With
/// `users` the loop is closed, and `times` are the pauses. `client_codes` says which of the
/// `clients` sends each visit. Gives None if their retries run away.
#[pyfunction]
#[pyo3(signature = (services, times, steps, *, roots, priorities, users, clients, client_codes, seed, classes=None))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
fn replay_trees<'py>(
    services: Vec<Bound<'py, PyDict>>,
    times: VectorIn<'py>,
    steps: Bound<'py, PyAny>,
    roots: VectorIn<'py, i64>,
    priorities: Option<VectorIn<'py, i64>>,
    users: Option<VectorIn<'py, i64>>,
    clients: Vec<Bound<'py, PyDict>>,
    client_codes: Option<VectorIn<'py, i64>>,
    seed: u64,
    classes: Option<VectorIn<'py, i64>>,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    let py = times.py();
    let services = services.iter().map(read).collect::<PyResult<Vec<Service>>>()?;
    let clients = clients.iter().map(read).collect::<PyResult<Vec<ClientRules>>>()?;
    let client_codes = client_codes.as_ref().map(lent);
    let codes = |name| steps.getattr(name)?.extract::<VectorIn<i64>>();
    let lengths = |name| steps.getattr(name)?.extract::<VectorIn>();
    let (service, parent) = (codes("service")?, codes("parent")?);
    let (rank, level, turn) = (codes("rank")?, codes("level")?, codes("turn")?);
    let (pause, timeout) = (lengths("pause")?, lengths("timeout")?);
    let (first_work, last_work) = (lengths("first_work")?, lengths("last_work")?);
    let (way_there, way_back) = (lengths("way_there")?, lengths("way_back")?);
    let (priorities, users) = (priorities.as_ref().map(lent), users.as_ref().map(lent));
    let classes = classes.as_ref().map(lent);
    let trees = Trees {
        roots: &lent(&roots),
        services: &lent(&service),
        ranks: &lent(&rank),
        parents: &lent(&parent),
        levels: &lent(&level),
        turns: &lent(&turn),
        pauses: &lent(&pause),
        first_work: &lent(&first_work),
        last_work: &lent(&last_work),
        ways_there: &lent(&way_there),
        ways_back: &lent(&way_back),
        timeouts: &lent(&timeout),
        priorities: priorities.as_deref(),
        classes: classes.as_deref(),
        clients: client_codes.as_deref(),
    };
    let (times, users) = (&*lent(&times), users.as_deref());
    let requests =
        Recording { times, durations: times, tokens: None, priorities: None, classes: None, users };
    let replayed =
        run(py, || driver::replay_trees(services, &clients, requests, trees, Seed(seed)))?;
    if replayed.is_cut_short {
        return Ok(None);
    }

    let (found, journeys) = (PyDict::new(py), replayed.journeys);
    for (name, outcome) in
        [("served", Outcome::Served), ("lost", Outcome::Lost), ("gave_up", Outcome::GaveUp)]
    {
        found.set_item(name, are(py, &journeys.outcomes, outcome))?;
    }
    for (name, column) in [
        ("timed_out", journeys.timed_out),
        ("is_critical", journeys.is_critical),
        ("has_arrived", journeys.has_arrived),
        ("is_stuck", journeys.is_stuck),
    ] {
        found.set_item(name, column.into_pyarray(py))?;
    }
    found.set_item("sent", journeys.sent.into_pyarray(py))?;
    found.set_item("replied", journeys.replied.into_pyarray(py))?;
    found.set_item("held", journeys.held.into_pyarray(py))?;
    found.set_item("roots", journeys.roots.into_pyarray(py))?;
    found.set_item("repeated_rows", journeys.repeated_rows.into_pyarray(py))?;
    found.set_item("standstills", replayed.standstills)?;
    found.set_item("end", replayed.end)?;
    let services = replayed.services.into_iter().map(|records| records_by_name(py, records));
    found.set_item("services", services.collect::<PyResult<Vec<_>>>()?)?;
    Ok(Some(found))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(replay_trees, module)?)
}
