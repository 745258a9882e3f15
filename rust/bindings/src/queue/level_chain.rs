//! Bindings of `sojourn_queue::level_chain`.

use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use sojourn_linalg::row_sums;
use sojourn_queue::level_chain::{
    self as solver, Arrivals, Chain, Counts, Queued, Stages, Steady, Wait,
};

use crate::convert::{MatrixIn, MatrixOut, VectorIn, VectorOut, matrix, matrix_out, run, vector};
use crate::law::PyLaw;

/// The shares of arrivals that are lost, start at once and wait; then the mean numbers in service
/// and waiting.
pub type Summary = (f64, f64, f64, f64, f64);
/// The laws of the number present at a random time and on arrival, and their tails' common ratio.
pub type Tables<'py> = (VectorOut<'py>, VectorOut<'py>, f64);

pub fn summary(counts: &Counts) -> Summary {
    (counts.lost, counts.prompt, counts.delayed, counts.busy, counts.waiting)
}

pub fn tables<'py>(py: Python<'py>, counts: &Counts) -> Tables<'py> {
    (counts.present.to_pyarray(py), counts.seen.to_pyarray(py), counts.ratio)
}

/// A solved chain in levels.
#[pyclass(frozen, module = "sojourn._core")]
pub struct Levels(pub Steady);

#[pymethods]
impl Levels {
    #[getter]
    fn error(&self) -> f64 {
        self.0.error
    }

    fn summary(&self) -> Summary {
        summary(&self.0.counts)
    }

    fn tables<'py>(&self, py: Python<'py>) -> Tables<'py> {
        tables(py, &self.0.counts)
    }

    /// Returns z, R and each table's column, if the tables continue as z Rⁿ times a column.
    fn matrix_tail<'py>(
        &self,
        py: Python<'py>,
    ) -> Option<(VectorOut<'py>, MatrixOut<'py>, VectorOut<'py>, VectorOut<'py>)> {
        let Queued::Fluid(fluid) = &self.0.queued else { return None };
        let ratio = fluid.ratio();
        let column = |of, rate: f64| row_sums(of).iter().map(|x| x * rate).collect::<Vec<_>>();
        Some((
            fluid.entries.to_pyarray(py),
            matrix_out(py, &ratio),
            column(&fluid.times, fluid.rates[0]).into_pyarray(py),
            column(&ratio, fluid.rates[1]).into_pyarray(py),
        ))
    }

    /// The wait, either in phase-type form (start, moves, exits) or as stages (rate, pmf, ratio).
    fn wait<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        Ok(match run(py, || self.0.wait())? {
            Wait::Phases { start, moves, exits } => {
                let form = (start.into_pyarray(py), matrix_out(py, &moves), exits.into_pyarray(py));
                form.into_pyobject(py)?.into_any()
            }
            Wait::Stages(stages) => stages_out(py, stages).into_pyobject(py)?.into_any(),
        })
    }
}

type StagesOut<'py> = (f64, VectorOut<'py>, f64);

fn stages_out(py: Python<'_>, stages: Stages) -> StagesOut<'_> {
    (stages.rate, stages.pmf.into_pyarray(py), stages.ratio)
}

#[pyfunction]
fn stages_followed_by<'py>(
    first: (f64, VectorIn<'py>, f64),
    law: &PyLaw,
    error: f64,
) -> PyResult<StagesOut<'py>> {
    let (rate, pmf, ratio) = first;
    let (py, first) = (pmf.py(), Stages { rate, pmf: vector(&pmf), ratio });
    Ok(stages_out(
        py,
        run(py, || first.followed_by(&solver::ordered(law.as_phase_type()?)?, error))?,
    ))
}

/// Solves the chain by sweeps if given a `budget` of state updates and bytes, or else by
/// elimination.
#[pyfunction]
fn level_chain(
    d0: MatrixIn,
    batches: Vec<(usize, MatrixIn)>,
    service: &PyLaw,
    servers: usize,
    capacity: Option<usize>,
    budget: Option<(f64, f64)>,
) -> PyResult<Levels> {
    let (py, d0) = (d0.py(), matrix(&d0));
    let batches: Vec<_> = batches.iter().map(|(size, d)| (*size, matrix(d))).collect();
    let steady = run(py, || {
        let arrivals = Arrivals::new(&d0, &batches);
        let chain = Chain::new(arrivals, service.as_phase_type()?, servers, capacity)?;
        match budget {
            Some((updates, bytes)) => solver::sweep(chain, updates, bytes),
            None => solver::eliminate(chain),
        }
    });
    steady.map(Levels)
}

#[pyfunction]
fn projected_chain(
    py: Python,
    rate: f64,
    service: &PyLaw,
    servers: usize,
    most_terms: usize,
) -> PyResult<Levels> {
    run(py, || solver::project(rate, service.as_phase_type()?, servers, most_terms)).map(Levels)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Levels>()?;
    module.add_function(wrap_pyfunction!(stages_followed_by, module)?)?;
    module.add_function(wrap_pyfunction!(projected_chain, module)?)?;
    module.add_function(wrap_pyfunction!(level_chain, module)?)
}
