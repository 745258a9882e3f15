//! Bindings of the splitting of a log's lines.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sojourn_logs::fields::{self, Column, Place, Syntax, Wanted};

use crate::convert::{VectorOut, run};

type IntsOut<'py> = VectorOut<'py, i64>;
/// The first field and how many, or else a label; and the word.
type Field = (usize, usize, Option<String>, Option<usize>);

#[pyfunction]
fn line_fields(line: &str, tabs: bool, lists: bool) -> Vec<String> {
    let found = fields::line_fields(line.as_bytes(), Syntax { tabs, lists, comment: 0 });
    found.into_iter().map(|field| String::from_utf8_lossy(field).into_owned()).collect()
}

/// A column is an array, or bytes with a line feed between cells.
#[pyfunction]
fn split_fields<'py>(
    py: Python<'py>,
    block: &[u8],
    tabs: bool,
    lists: bool,
    comment: u8,
    wanted: Vec<Field>,
) -> PyResult<(IntsOut<'py>, IntsOut<'py>, Vec<Bound<'py, PyAny>>)> {
    let field = |(first, count, label, word): Field| {
        let by_position = Place::Fields(first..first.saturating_add(count));
        Wanted { place: label.map_or(by_position, |label| Place::Label(label.into_bytes())), word }
    };
    let wanted: Vec<_> = wanted.into_iter().map(field).collect();
    let syntax = Syntax { tabs, lists, comment };
    let split = run(py, || Ok(fields::split_fields(block, syntax, &wanted)))?;
    let column = |column| match column {
        Column::Whole(values) => Ok(values.into_pyarray(py).into_any()),
        Column::Decimal(values) => Ok(values.into_pyarray(py).into_any()),
        Column::Padded(bytes, width) => {
            bytes.into_pyarray(py).call_method1("view", (format!("S{width}"),))
        }
        Column::Joined(bytes) => Ok(PyBytes::new(py, &bytes).into_any()),
    };
    let columns = split.columns.into_iter().map(column).collect::<PyResult<_>>()?;
    Ok((split.lines.into_pyarray(py), split.counts.into_pyarray(py), columns))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(line_fields, module)?)?;
    module.add_function(wrap_pyfunction!(split_fields, module)?)
}
