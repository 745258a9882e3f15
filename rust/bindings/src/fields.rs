//! Bindings of the splitting of a log's lines.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sojourn_logs::fields::{self, Column, Place, Syntax, Wanted};
use sojourn_logs::{lines, prefixes};

use crate::convert::{VectorOut, run};

type IntsOut<'py> = VectorOut<'py, i64>;
/// The first field and how many, or else a label; and the word.
type Field = (usize, usize, Option<String>, Option<usize>);
/// The line and the count of fields of each row; the columns; and the lines that are no rows.
type SplitOut<'py> = (IntsOut<'py>, IntsOut<'py>, Vec<Bound<'py, PyAny>>, Vec<(i64, String)>);

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[pyfunction]
fn count_lines(block: &[u8]) -> usize {
    lines::count_lines(block)
}

#[pyfunction]
fn line_fields(line: &str, tabs: bool, lists: bool) -> Vec<String> {
    let found = fields::line_fields(line.as_bytes(), Syntax { tabs, lists, comment: 0 });
    found.into_iter().map(text).collect()
}

/// A column is an array, or bytes with a line feed between cells.
#[pyfunction]
fn split_fields<'py>(
    py: Python<'py>,
    block: &[u8],
    tabs: bool,
    lists: bool,
    comment: u8,
    sign: Option<&str>,
    wanted: Vec<Field>,
) -> PyResult<SplitOut<'py>> {
    let field = |(first, count, label, word): Field| {
        let by_position = Place::Fields(first..first.saturating_add(count));
        Wanted { place: label.map_or(by_position, |label| Place::Label(label.into_bytes())), word }
    };
    let wanted: Vec<_> = wanted.into_iter().map(field).collect();
    let syntax = Syntax { tabs, lists, comment };
    let split = run(py, || {
        let sign = sign.map(lines::pattern).transpose()?;
        Ok(fields::split_fields(block, syntax, sign.as_ref(), &wanted))
    })?;
    let column = |column| match column {
        Column::Whole(values) => Ok(values.into_pyarray(py).into_any()),
        Column::Decimal(values) => Ok(values.into_pyarray(py).into_any()),
        Column::Padded(bytes, width) => {
            bytes.into_pyarray(py).call_method1("view", (format!("S{width}"),))
        }
        Column::Joined(bytes) => Ok(PyBytes::new(py, &bytes).into_any()),
    };
    let columns = split.columns.into_iter().map(column).collect::<PyResult<_>>()?;
    let others = split.others.into_iter().map(|(number, line)| (number, text(line))).collect();
    Ok((split.lines.into_pyarray(py), split.counts.into_pyarray(py), columns, others))
}

#[pyfunction]
fn strip_prefixes<'py>(
    py: Python<'py>,
    block: &[u8],
    prefix: &str,
    part: &str,
    keep: Option<Vec<String>>,
) -> PyResult<(Bound<'py, PyBytes>, VectorOut<'py, u32>, Vec<String>)> {
    let keep: Option<Vec<_>> = keep.map(|keep| keep.into_iter().map(String::into_bytes).collect());
    let stripped = run(py, || {
        Ok(prefixes::strip_prefixes(block, &lines::pattern(prefix)?, part, keep.as_deref()))
    })?;
    let values = stripped.values.into_iter().map(text).collect();
    Ok((PyBytes::new(py, &stripped.block), stripped.codes.into_pyarray(py), values))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(count_lines, module)?)?;
    module.add_function(wrap_pyfunction!(line_fields, module)?)?;
    module.add_function(wrap_pyfunction!(strip_prefixes, module)?)?;
    module.add_function(wrap_pyfunction!(split_fields, module)?)
}
