//! Bindings of the shared linear algebra and root-finding.

use numpy::{IntoPyArray, PyArrayMethods, ToPyArray};
use pyo3::prelude::*;
use sojourn_linalg::Sparse;
use sojourn_numerics::inversion::{self, Effort};
use sojourn_numerics::panels::{self, Panels};
use sojourn_numerics::{C64, absorption, decay, poisson, roots};

use crate::convert::{MatrixIn, MatrixOut, VectorIn, VectorOut};
use crate::convert::{call_back, matrix, matrix_out, run, vector};

#[pyfunction]
fn stationary<'py>(moves: MatrixIn<'py>) -> PyResult<VectorOut<'py>> {
    let (py, moves) = (moves.py(), matrix(&moves));
    Ok(run(py, || sojourn_linalg::stationary(moves.as_ref()))?.into_pyarray(py))
}

/// The stationary vector of an irreducible chain, from the source, target and rate of each move.
#[pyfunction]
fn sparse_stationary<'py>(
    states: usize,
    sources: VectorIn<'py, i64>,
    targets: VectorIn<'py, i64>,
    rates: VectorIn<'py>,
) -> PyResult<VectorOut<'py>> {
    let ends = vector(&sources).into_iter().zip(vector(&targets));
    let moves = ends.zip(vector(&rates)).map(|((i, j), rate)| (i as usize, j as usize, rate));
    let solve = || {
        sojourn_linalg::sparse_stationary(&Sparse::from_triplets(states, states, moves.collect()))
    };
    Ok(run(rates.py(), solve)?.into_pyarray(rates.py()))
}

#[pyfunction]
fn m_matrix_inverse<'py>(moves: MatrixIn<'py>, exits: VectorIn) -> PyResult<MatrixOut<'py>> {
    let (py, moves, exits) = (moves.py(), matrix(&moves), vector(&exits));
    Ok(matrix_out(py, &run(py, || sojourn_linalg::m_matrix_inverse(moves.as_ref(), &exits))?))
}

#[pyfunction]
#[pyo3(signature = (f, count, start, whole, rtol = 1e-14))]
fn first_crossings(
    py: Python<'_>,
    f: Py<PyAny>,
    count: usize,
    start: f64,
    whole: bool,
    rtol: f64,
) -> PyResult<VectorOut<'_>> {
    let evaluate = |xs: &[f64], which: &[usize]| {
        call_back(|py| {
            Ok(vector(&f.bind(py).call1((xs.to_pyarray(py), which.to_pyarray(py)))?.extract()?))
        })
    };
    Ok(run(py, || roots::first_crossings_to(evaluate, count, start, whole, rtol))?.into_pyarray(py))
}

#[pyfunction]
fn power_terms<'py>(
    row: VectorIn<'py>,
    matrix: MatrixIn,
    column: VectorIn,
    exponents: VectorIn,
) -> PyResult<VectorOut<'py>> {
    let (py, a) = (row.py(), crate::convert::matrix(&matrix));
    let (row, column, exponents) = (vector(&row), vector(&column), vector(&exponents));
    Ok(run(py, || sojourn_linalg::power_terms(&row, &a, &column, &exponents))?.into_pyarray(py))
}

#[pyfunction]
fn poisson_averages<'py>(f: Py<PyAny>, means: VectorIn<'py>) -> PyResult<VectorOut<'py>> {
    let (py, means) = (means.py(), vector(&means));
    let evaluate = |ks: &[f64]| {
        call_back(|py| Ok(vector(&f.bind(py).call1((ks.to_pyarray(py),))?.extract()?)))
    };
    Ok(run(py, || poisson::poisson_averages(evaluate, &means))?.into_pyarray(py))
}

/// The mass absorbed in each of `steps` steps, and the mass that is then left in each state.
#[pyfunction]
fn absorption_steps<'py>(
    pattern: (VectorIn<'py, i64>, VectorIn<'py, i64>),
    chances: VectorIn<'py>,
    exits: VectorIn<'py>,
    mass: VectorIn<'py>,
    steps: usize,
) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
    let (py, starts, targets) = (mass.py(), &vector(&pattern.0), &vector(&pattern.1));
    let (chances, exits, mut mass) = (&vector(&chances), &vector(&exits), vector(&mass));
    let chain = absorption::Chain { starts, targets, chances, exits };
    let absorbed = run(py, || chain.advance(&mut mass, steps))?;
    Ok((absorbed.into_pyarray(py), mass.into_pyarray(py)))
}

#[pyfunction]
fn poisson_cutoff(mean: f64, rarity: f64) -> f64 {
    poisson::upper_cutoff(mean, rarity)
}

#[pyfunction]
fn decay_rate(py: Python, excess: Py<PyAny>, start: f64, rtol: f64) -> PyResult<f64> {
    let evaluate = |rate: f64| call_back(|py| excess.bind(py).call1((rate,))?.extract());
    run(py, || decay::decay_rate(evaluate, start, rtol))
}

/// Inverts a Laplace transform. Returns the values, their errors, and whether each has settled.
#[pyfunction]
fn invert<'py>(
    transform: Py<PyAny>,
    times: VectorIn<'py>,
    slacks: VectorIn,
    decay: f64,
    effort: (f64, usize, usize),
) -> PyResult<(VectorOut<'py>, VectorOut<'py>, VectorOut<'py, bool>)> {
    let (py, times, slacks) = (times.py(), vector(&times), vector(&slacks));
    let evaluate = |s: &[C64]| {
        call_back(|py| Ok(vector(&transform.bind(py).call1((s.to_pyarray(py),))?.extract()?)))
    };
    let (tolerance, cheap_terms, most_terms) = effort;
    let effort = Effort { cheap_terms, most_terms, tolerance };
    let found = run(py, || inversion::invert(evaluate, &times, &slacks, decay, effort))?;
    let (values, errors, settled): (Vec<_>, Vec<_>, Vec<_>) =
        found.iter().map(|at| (at.value, at.error, at.is_settled)).collect();
    Ok((values.into_pyarray(py), errors.into_pyarray(py), settled.into_pyarray(py)))
}

fn panels_out<'py>(py: Python<'py>, panels: &Panels) -> PyResult<(VectorOut<'py>, MatrixOut<'py>)> {
    let rows = panels.samples.to_pyarray(py).reshape([panels.count(), panels.width()])?;
    Ok((panels.edges.to_pyarray(py), rows))
}

#[pyfunction]
fn refine_panels<'py>(
    edges: VectorIn<'py>,
    sample: Py<PyAny>,
    pieces: Py<PyAny>,
) -> PyResult<(VectorOut<'py>, MatrixOut<'py>)> {
    let (py, edges) = (edges.py(), vector(&edges));
    let sample = |lows: &[f64], highs: &[f64]| {
        call_back(|py| {
            let rows = sample.bind(py).call1((lows.to_pyarray(py), highs.to_pyarray(py)))?;
            Ok(rows.extract::<MatrixIn>()?.as_array().iter().copied().collect())
        })
    };
    let pieces = |panels: &Panels| {
        call_back(|py| {
            let parts: VectorIn<i64> = pieces.bind(py).call1(panels_out(py, panels)?)?.extract()?;
            Ok(parts.as_array().iter().map(|&parts| parts.max(1) as usize).collect())
        })
    };
    panels_out(py, &run(py, || panels::refine(edges, sample, pieces))?)
}

#[pyfunction]
fn gamma_density<'py>(shape: f64, x: VectorIn<'py>) -> VectorOut<'py> {
    x.as_array().map(|&x| sojourn_laws::gamma::density(shape, x)).into_pyarray(x.py())
}

#[pyfunction]
fn weibull_shape(py: Python, scv: f64) -> PyResult<f64> {
    run(py, || sojourn_laws::weibull_shape(scv))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(power_terms, module)?)?;
    module.add_function(wrap_pyfunction!(poisson_averages, module)?)?;
    module.add_function(wrap_pyfunction!(absorption_steps, module)?)?;
    module.add_function(wrap_pyfunction!(poisson_cutoff, module)?)?;
    module.add_function(wrap_pyfunction!(decay_rate, module)?)?;
    module.add_function(wrap_pyfunction!(invert, module)?)?;
    module.add_function(wrap_pyfunction!(refine_panels, module)?)?;
    module.add_function(wrap_pyfunction!(gamma_density, module)?)?;
    module.add_function(wrap_pyfunction!(weibull_shape, module)?)?;
    module.add_function(wrap_pyfunction!(stationary, module)?)?;
    module.add_function(wrap_pyfunction!(sparse_stationary, module)?)?;
    module.add_function(wrap_pyfunction!(m_matrix_inverse, module)?)?;
    module.add_function(wrap_pyfunction!(first_crossings, module)?)
}
