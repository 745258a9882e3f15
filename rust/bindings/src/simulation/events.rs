//! The fields of a system for the event simulator, and a replay through one of its stations.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_numerics::sampling::Choice;
use sojourn_simulation::events::{self, Demand, Facility, Layout, Order, Roster, Route};
use sojourn_simulation::random::Seed;

use super::fields::{Fields, FromFields, read, unknown};
use crate::convert::{VectorIn, VectorOut, run, schedule, vector};

impl FromFields for Layout {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Layout {
            facilities: f.parts("facilities")?,
            demands: f.parts("demands")?,
            route: f.part("route")?,
            sources: f.parts("sources")?,
            users: f.get("users")?,
            think: f.optional("think")?,
            regenerating: f.get("regenerating")?,
            place_bits: f.get("place_bits")?,
        })
    }
}

impl FromFields for Facility {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        let order: String = f.get("discipline")?;
        Ok(Facility {
            servers: f.get::<Option<usize>>("servers")?.unwrap_or(usize::MAX),
            roster: f.optional("roster")?,
            capacity: f.get::<Option<usize>>("capacity")?.unwrap_or(usize::MAX),
            order: Order::named(&order).ok_or_else(|| unknown("discipline", &order))?,
            speed: f.get("speed")?,
            setup: f.optional("setup")?,
            vacation: f.optional("vacation")?,
            retrial: f.optional("retrial")?,
        })
    }
}

impl FromFields for Roster {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Roster { servers: schedule(f.get("servers")?).into(), interrupts: f.get("interrupts")? })
    }
}

impl FromFields for Demand {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(Demand {
            station: f.get("station")?,
            service: f.part("service")?,
            patience: f.optional("patience")?,
            priority: f.get("priority")?,
            prefix: f.get("prefix")?,
        })
    }
}

impl FromFields for Route {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(match f.kind()?.as_str() {
            "classes" => Route::Classes,
            "network" => Route::Network {
                entry: Choice::new(&f.get::<Vec<f64>>("entry")?),
                onward: f.get::<Vec<Vec<f64>>>("onward")?.iter().map(|r| Choice::new(r)).collect(),
            },
            "fork" => Route::Fork {
                delays: f.get("delays")?,
                wait_for: f.get("wait_for")?,
                cancel: f.get("cancel")?,
            },
            other => return Err(unknown("route", other)),
        })
    }
}

/// The arrival, the wait, the response and the time in service of each customer.
#[pyfunction]
pub fn replay_station<'py>(
    facility: Bound<'py, PyDict>,
    times: VectorIn<'py>,
    durations: VectorIn<'py>,
    priorities: Option<VectorIn<'py, i64>>,
    following: Option<VectorIn<'py, i64>>,
    seed: u64,
) -> PyResult<[VectorOut<'py>; 4]> {
    let (py, facility) = (facility.py(), read(&facility)?);
    let (times, durations) = (vector(&times), vector(&durations));
    let [priorities, following] = [priorities, following].map(|each| each.as_ref().map(vector));
    let met = run(py, || {
        let (priorities, following) = (priorities.as_deref(), following.as_deref());
        events::replay(&facility, (&times, &durations), priorities, following, Seed(seed))
    })?;
    Ok([met.arrivals, met.waits, met.responses, met.busy].map(|each| each.into_pyarray(py)))
}
