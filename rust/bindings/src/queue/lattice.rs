//! Bindings of `sojourn_queue::lattice`.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use sojourn_laws::{Density, Law};
use sojourn_queue::lattice::{rounding, series, short_walks, wiener_hopf};

use crate::convert::{VectorIn, VectorOut, run, vector};
use crate::law::PyLaw;

/// The masses at 0, step, … cells · step, and then the mass beyond.
#[pyfunction]
fn lattice_round<'py>(
    py: Python<'py>,
    law: &PyLaw,
    step: f64,
    cells: usize,
) -> PyResult<(VectorOut<'py>, f64)> {
    let rounded = run(py, || rounding::round(&law.0, step, cells))?;
    Ok((rounded.masses.into_pyarray(py), rounded.beyond))
}

/// The ladder heights, the ties and the decay rate, from two laws rounded by `lattice_round`.
#[pyfunction]
fn lattice_ladder<'py>(
    py: Python<'py>,
    gaps: (VectorIn, f64),
    service: (VectorIn, f64),
) -> PyResult<(VectorOut<'py>, f64, f64)> {
    let [gaps, service] = [gaps, service]
        .map(|(masses, beyond)| rounding::Rounded { masses: vector(&masses), beyond });
    let ladder = run(py, || wiener_hopf::factorise(&gaps, &service))?;
    Ok((ladder.heights.into_pyarray(py), ladder.ties, ladder.decay))
}

/// The ties that short walks cause, the part of them that lies above 0, and the undecided part.
#[pyfunction]
fn lattice_short_walks(
    py: Python,
    gaps: &PyLaw,
    service: &PyLaw,
    step: f64,
) -> PyResult<(f64, f64, f64)> {
    let walks = run(py, || short_walks::short_walks(&gaps.0, &service.0, step))?;
    Ok((walks.ties, walks.above, walks.undecided))
}

#[pyfunction]
fn lattice_smoothing(masses: VectorIn, step: f64, panels: usize) -> PyResult<PyLaw> {
    let (py, masses) = (masses.py(), vector(&masses));
    run(py, || Ok(PyLaw(Law::Density(Density::smoothing(&masses, step, panels)))))
}

#[pyfunction]
fn lattice_tail<'py>(
    heights: VectorIn<'py>,
    far: f64,
    decay: f64,
    count: usize,
) -> PyResult<VectorOut<'py>> {
    let (py, heights) = (heights.py(), vector(&heights));
    Ok(run(py, || series::compound_tail(&heights, far, decay, count))?.into_pyarray(py))
}

#[pyfunction]
fn lattice_after_gaps<'py>(
    f: VectorIn<'py>,
    g: VectorIn,
    gaps: VectorIn,
    lead: VectorIn,
    count: usize,
) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
    let py = f.py();
    let [f, g, gaps, lead] = [&f, &g, &gaps, &lead].map(vector);
    let [first, second] = run(py, || series::after_gaps(&f, &g, &gaps, &lead, count))?;
    Ok((first.into_pyarray(py), second.into_pyarray(py)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(lattice_round, module)?)?;
    module.add_function(wrap_pyfunction!(lattice_ladder, module)?)?;
    module.add_function(wrap_pyfunction!(lattice_short_walks, module)?)?;
    module.add_function(wrap_pyfunction!(lattice_smoothing, module)?)?;
    module.add_function(wrap_pyfunction!(lattice_tail, module)?)?;
    module.add_function(wrap_pyfunction!(lattice_after_gaps, module)?)
}
