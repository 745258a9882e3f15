//! Bindings of `sojourn_queue::finite_phase_type`.

use pyo3::prelude::*;
use sojourn_queue::finite_phase_type;

use super::level_chain::Levels;
use crate::convert::run;
use crate::law::PyLaw;

#[pyfunction]
fn levels_at_changes(
    py: Python,
    gaps: &PyLaw,
    service: &PyLaw,
    capacity: usize,
) -> PyResult<Levels> {
    run(py, || {
        finite_phase_type::at_changes(gaps.as_phase_type()?, service.as_phase_type()?, capacity)
    })
    .map(Levels)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(levels_at_changes, module)?)
}
