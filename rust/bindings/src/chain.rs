//! Bindings of `sojourn_chain`. The description comes as the named tuples of `_methods/markov`.

use std::sync::Arc;

use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_chain::system::{
    Balancer, Batching, Class, Idle, Order, PhaseType, Pool, Role, Room, Site, Source, Station,
};
use sojourn_chain::{Question, Steady, System, Tally};

use crate::convert::{VectorOut, run};

type Object<'py> = Bound<'py, PyAny>;
/// The start, the moves as sources, targets and rates, and the exits.
type PassageOut<'py> =
    (VectorOut<'py>, (VectorOut<'py, i64>, VectorOut<'py, i64>, VectorOut<'py>), VectorOut<'py>);

fn get<'py, T: FromPyObjectOwned<'py>>(part: &Object<'py>, name: &str) -> PyResult<T> {
    part.getattr(name)?.extract().map_err(Into::into)
}

fn each<T>(part: &Object, name: &str, read: fn(&Object) -> PyResult<T>) -> PyResult<Vec<T>> {
    get::<Vec<Object>>(part, name)?.iter().map(read).collect()
}

fn unknown(what: &str, name: &str) -> PyErr {
    PyValueError::new_err(format!("the chain knows no {what} '{name}'"))
}

fn phase_type(part: &Object, name: &str) -> PyResult<Option<PhaseType>> {
    let given: Option<_> = get(part, name)?;
    Ok(given.map(|(start, moves, exits)| PhaseType { start, moves, exits }))
}

fn site(part: &Object) -> PyResult<Site> {
    let balancer = match get::<String>(part, "balancer")?.as_str() {
        "random" => Balancer::Random,
        "round-robin" => Balancer::RoundRobin,
        "least-connections" => Balancer::LeastConnections,
        "two-choices" => Balancer::TwoChoices,
        "two-draws" => Balancer::TwoDraws,
        name => return Err(unknown("balancer", name)),
    };
    let first: usize = get(part, "first")?;
    Ok(Site { stations: first..first + get::<usize>(part, "replicas")?, balancer })
}

fn station(part: &Object) -> PyResult<Station> {
    let order = match get::<String>(part, "discipline")?.as_str() {
        "fifo" | "priority" => Order::Fifo,
        "preemptive" => Order::Preemptive,
        "lifo" => Order::Lifo,
        "random" => Order::Random,
        "processor-sharing" => Order::Sharing,
        name => return Err(unknown("discipline", name)),
    };
    let idle = match (get(part, "setup_rate")?, get(part, "vacation_rate")?) {
        (Some(rate), _) => Idle::SwitchesOff(rate),
        (_, Some(rate)) => Idle::TakesVacation(rate),
        _ => Idle::Stays,
    };
    let pool = |(servers, pace): (Option<usize>, f64)| Pool {
        servers: servers.unwrap_or(usize::MAX),
        pace,
    };
    Ok(Station {
        site: get(part, "site")?,
        pools: get::<Vec<_>>(part, "pools")?.into_iter().map(pool).collect(),
        order,
        capacity: get::<Option<usize>>(part, "capacity")?.unwrap_or(usize::MAX),
        blocks: get(part, "blocks")?,
        balking: get(part, "balking")?,
        speed: get(part, "speed")?,
        batching: get::<Option<_>>(part, "batching")?.map(|(least, most)| Batching { least, most }),
        holds: get(part, "holds")?,
        idle,
    })
}

fn class(part: &Object) -> PyResult<Class> {
    let source = match get(part, "users")? {
        Some(number) => Source::Users { number, think: phase_type(part, "think")? },
        None => Source::Arrivals(get(part, "arrivals")?),
    };
    Ok(Class { source, entry: get(part, "entry")? })
}

fn role(part: &Object) -> PyResult<Role> {
    Ok(Role {
        class: get(part, "of_class")?,
        station: get(part, "station")?,
        level: get(part, "level")?,
        service: phase_type(part, "service")?,
        impatience: get(part, "impatience")?,
        pools: get(part, "pools")?,
        calls: get(part, "calls")?,
        onward: get(part, "onward")?,
        caller: get(part, "caller")?,
        peers: get(part, "peers")?,
        room: get(part, "room")?,
    })
}

fn room(part: &Object) -> PyResult<Room> {
    Ok(Room { free: get(part, "free")?, depth: get(part, "depth")? })
}

/// A question is the name of a time, and the role or the class that it is asked of.
fn question((time, of): (String, usize)) -> PyResult<Question> {
    match time.as_str() {
        "wait" => Ok(Question::Wait(of)),
        "held" => Ok(Question::Held(of)),
        "visit" => Ok(Question::Visit(of)),
        "trip" => Ok(Question::Trip(of)),
        name => Err(unknown("time", name)),
    }
}

fn tally_out<'py>(py: Python<'py>, tally: &Tally) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    let tables =
        [("finding", &tally.finding), ("finding_own", &tally.finding_own), ("busy", &tally.busy)];
    for (name, table) in tables {
        fields.set_item(name, table.clone().into_pyarray(py))?;
    }
    for (name, value) in [
        ("admitted", tally.admitted),
        ("delayed", tally.delayed),
        ("served", tally.served),
        ("completed", tally.completed),
        ("lost", tally.lost),
        ("gave_up", tally.gave_up),
        ("waiting", tally.waiting),
        ("interrupted", tally.interrupted),
        ("serving", tally.serving),
        ("held", tally.held),
    ] {
        fields.set_item(name, value)?;
    }
    Ok(fields)
}

#[pyclass(frozen, module = "sojourn._core")]
struct SystemChain(Arc<System>);

#[pymethods]
impl SystemChain {
    #[new]
    fn new(description: &Object) -> PyResult<Self> {
        Ok(Self(Arc::new(System::new(
            each(description, "sites", site)?,
            each(description, "stations", station)?,
            each(description, "classes", class)?,
            each(description, "roles", role)?,
            each(description, "rooms", room)?,
        ))))
    }

    /// The expected states, the largest chain of the trial, and how much deeper the final cut is.
    fn forecast(
        &self,
        py: Python,
        trial_states: usize,
    ) -> PyResult<(f64, Option<SteadyChain>, f64)> {
        let known = run(py, || sojourn_chain::forecast(&self.0, trial_states))?;
        let trial = known.trial.map(|steady| SteadyChain { system: self.0.clone(), steady });
        Ok((known.states, trial, known.deepening))
    }

    fn solve(&self, py: Python, most_states: usize) -> PyResult<SteadyChain> {
        let steady = run(py, || sojourn_chain::solve(&self.0, most_states))?;
        Ok(SteadyChain { system: self.0.clone(), steady })
    }

    fn passage_states(
        &self,
        solved: Option<&SteadyChain>,
        deepening: f64,
        asked: (String, usize),
    ) -> PyResult<f64> {
        let steady = solved.map(|solved| &solved.steady);
        Ok(sojourn_chain::passage_states(&self.0, steady, deepening, question(asked)?))
    }

    fn is_anonymous(&self, role: usize) -> bool {
        self.0.is_anonymous(role)
    }

    fn can_be_held(&self, role: usize) -> bool {
        self.0.can_be_held(role)
    }
}

#[pyclass(frozen, module = "sojourn._core")]
struct SteadyChain {
    system: Arc<System>,
    steady: Steady,
}

#[pymethods]
impl SteadyChain {
    #[getter]
    fn states(&self) -> usize {
        self.steady.state_count()
    }

    #[getter]
    fn moves(&self) -> usize {
        self.steady.moves
    }

    #[getter]
    fn work(&self) -> usize {
        self.steady.work
    }

    #[getter]
    fn fastest(&self) -> f64 {
        self.steady.fastest
    }

    #[getter]
    fn neglected(&self) -> f64 {
        self.steady.neglected(&self.system)
    }

    fn visits<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        self.steady.figures.roles.iter().map(|tally| tally_out(py, tally)).collect()
    }

    fn trips<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        self.steady.figures.classes.iter().map(|tally| tally_out(py, tally)).collect()
    }

    fn count<'py>(
        &self,
        py: Python<'py>,
        roles: Vec<usize>,
        only_in_line: bool,
    ) -> PyResult<VectorOut<'py>> {
        let count = || Ok(sojourn_chain::count(&self.system, &self.steady, &roles, only_in_line));
        Ok(run(py, count)?.into_pyarray(py))
    }

    fn passage<'py>(
        &self,
        py: Python<'py>,
        asked: (String, usize),
        most_states: usize,
    ) -> PyResult<PassageOut<'py>> {
        let asked = question(asked)?;
        let found =
            run(py, || sojourn_chain::passage(&self.system, &self.steady, asked, most_states))?;
        let (sources, targets, rates): (Vec<i64>, Vec<i64>, Vec<f64>) =
            found.moves.triplets().map(|(from, to, rate)| (from as i64, to as i64, rate)).collect();
        let moves = (sources.into_pyarray(py), targets.into_pyarray(py), rates.into_pyarray(py));
        Ok((found.start.into_pyarray(py), moves, found.exits.into_pyarray(py)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<SystemChain>()?;
    module.add_class::<SteadyChain>()
}
