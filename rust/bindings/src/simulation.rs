//! Bindings of `sojourn_simulation`. Each part of a model comes as a tuple: its kind, and
//! then its parameters.

use std::sync::Arc;

use numpy::IntoPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};
use sojourn_simulation::{
    Bins, Branch, Chain, Choice, Crew, Facility, Grid, Group, Limits, Model, Process, Renovation,
    Sampler, Scheme, Seed, Settings, Source,
};

use crate::convert::{VectorOut, call_back, run, vector};

/// A tuple whose first item names its kind.
#[derive(FromPyObject)]
struct Part<'py>(Bound<'py, PyTuple>);

impl<'py> Part<'py> {
    fn get<T: FromPyObjectOwned<'py>>(&self, index: usize) -> PyResult<T> {
        self.0.get_item(index)?.extract().map_err(Into::into)
    }

    fn floats(&self, index: usize) -> PyResult<Vec<f64>> {
        Ok(vector(&self.get(index)?))
    }

    fn each<T>(&self, index: usize, read: fn(&Self) -> PyResult<T>) -> PyResult<Vec<T>> {
        self.get::<Vec<Self>>(index)?.iter().map(read).collect()
    }

    fn law_at(&self, index: usize) -> PyResult<Sampler> {
        self.get::<Self>(index)?.law()
    }

    fn optional_law_at(&self, index: usize) -> PyResult<Option<Sampler>> {
        self.get::<Option<Self>>(index)?.as_ref().map(Self::law).transpose()
    }

    fn chain_at(&self, index: usize) -> PyResult<Arc<Chain>> {
        Ok(Arc::new(Chain::new(&self.get::<Vec<Vec<f64>>>(index)?)))
    }

    fn law(&self) -> PyResult<Sampler> {
        Ok(match self.get::<String>(0)?.as_str() {
            "constant" => Sampler::Constant(self.get(1)?),
            "gamma" => Sampler::Gamma { shape: self.get(1)?, scale: self.get(2)? },
            "lognormal" => Sampler::LogNormal { mu: self.get(1)?, sigma: self.get(2)? },
            "weibull" => Sampler::Weibull { shape: self.get(1)?, scale: self.get(2)? },
            "pareto" => Sampler::Pareto { shape: self.get(1)?, scale: self.get(2)? },
            "uniform" => Sampler::Uniform { low: self.get(1)?, high: self.get(2)? },
            "samples" => Sampler::Samples(self.floats(1)?.into()),
            "quantiles" => {
                Sampler::Quantiles { values: self.floats(1)?.into(), reach: self.get(2)? }
            }
            "mixture" => Sampler::Mixture(Choice::new(&self.floats(1)?), self.each(2, Self::law)?),
            "phases" => Sampler::Phases(Choice::new(&self.floats(1)?), self.chain_at(2)?),
            other => return Err(unknown(other)),
        })
    }

    fn process(&self) -> PyResult<Process> {
        Ok(match self.get::<String>(0)?.as_str() {
            "periodic" => Process::Periodic(self.each(1, Self::law)?),
            "batch" => Process::Batch { gaps: self.law_at(1)?, size: self.get(2)? },
            "markov" => Process::Markov(self.chain_at(1)?),
            _ => Process::Renewal(self.law()?),
        })
    }

    fn branch(&self) -> PyResult<Branch> {
        Ok(match self.get::<String>(0)?.as_str() {
            "series" => Branch::Series(self.each(1, Self::branch)?),
            "parallel" => Branch::Parallel(self.each(1, Self::branch)?),
            "jackson" => Branch::Jackson {
                services: self.each(1, Self::law)?,
                routes: self.get::<Vec<Vec<f64>>>(2)?.iter().map(|row| Choice::new(row)).collect(),
            },
            _ => Branch::Queue(self.law()?),
        })
    }

    fn facility(&self) -> PyResult<Facility> {
        Ok(match self.get::<String>(0)?.as_str() {
            "unlimited" => Facility::Unlimited { service: self.law_at(1)?, servers: self.get(2)? },
            "limited" => Facility::Limited {
                service: self.law_at(1)?,
                servers: self.get(2)?,
                capacity: self.get(3)?,
                patience: self.optional_law_at(4)?,
            },
            "retrials" => Facility::Retrials {
                service: self.law_at(1)?,
                servers: self.get(2)?,
                delay: self.law_at(3)?,
            },
            "fork-join" => Facility::ForkJoin {
                branches: self.each(1, Self::branch)?,
                shared: self.optional_law_at(2)?,
                branch_bits: self.get(3)?,
            },
            other => return Err(unknown(other)),
        })
    }
}

fn unknown(kind: &str) -> PyErr {
    PyValueError::new_err(format!("{kind} is no kind of part"))
}

/// The attributes of Python's `Blueprint`.
#[derive(FromPyObject)]
struct Blueprint<'py> {
    arrivals: Part<'py>,
    facility: Part<'py>,
    grid: Option<f64>,
    bits: u32,
    floor: f64,
    doublings: usize,
    tolerance: f64,
    block: usize,
}

/// The window, the level, and perhaps the drift, the longest service and the shortest gap.
type Event = (usize, f64, Option<(f64, f64, f64)>);

#[pyfunction]
#[pyo3(signature = (blueprint, *, customers, pilot, seed, event, threads, vector, progress))]
#[allow(clippy::too_many_arguments, reason = "they are keywords")]
fn simulate<'py>(
    py: Python<'py>,
    blueprint: Blueprint<'py>,
    customers: u64,
    pilot: (u64, u64),
    seed: u64,
    event: Option<Event>,
    threads: usize,
    vector: bool,
    progress: Option<Py<PyAny>>,
) -> PyResult<Bound<'py, PyDict>> {
    let Blueprint { arrivals, facility, grid, bits, floor, doublings, tolerance, block } =
        blueprint;
    let model = Model {
        arrivals: arrivals.process()?,
        facility: facility.facility()?,
        grid: Grid(grid),
        bins: Bins { bits, floor, doublings, atoms: grid.is_some(), tolerance },
        block,
    };
    let limits =
        |(drift, longest_service, shortest_gap)| Limits { drift, longest_service, shortest_gap };
    let settings = Settings {
        customers,
        seed: Seed(seed),
        renovation: event.map(|(window, level, rest)| Renovation {
            window,
            level,
            limits: rest.map(limits),
        }),
        least_pilot: pilot.0,
        most_pilot: pilot.1,
    };
    let progress = |done: u64| match &progress {
        Some(show) => call_back(|py| show.call1(py, (done,)).map(drop)),
        None => Ok(()),
    };
    let outcome = run(py, || {
        sojourn_simulation::simulate(
            &model,
            &settings,
            &Crew { threads, vector, progress: &progress },
        )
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

fn group_out(py: Python<'_>, group: Group) -> PyResult<Bound<'_, PyDict>> {
    let tallies = PyDict::new(py);
    for (name, t) in group.durations {
        let [counts, atoms, hits] = [t.counts, t.atoms, t.hits].map(|v| v.into_pyarray(py));
        tallies.set_item(name, (t.first, counts, atoms, hits, t.sum, t.squares, t.range))?;
    }
    for (name, t) in group.levels {
        tallies.set_item(name, (t.first, t.time.into_pyarray(py), t.seen.into_pyarray(py)))?;
    }
    Ok(tallies)
}

/// The first `count` draws of a law, as the simulator makes them.
#[pyfunction]
fn simulated_draws<'py>(law: Part<'py>, count: usize, seed: u64) -> PyResult<VectorOut<'py>> {
    let mut source = Source::new(&law.law()?, Seed(seed), Grid(None));
    Ok(source.take(count).to_vec().into_pyarray(law.0.py()))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(simulated_draws, module)?)
}
