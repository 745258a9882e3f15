//! Bindings of a language model's server.

use std::iter::zip;

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sojourn_simulation::language::{self, StepRules, TokenSampler};

use super::fields::{Fields, FromFields, read, unknown};
use crate::convert::{VectorIn, VectorOut, lent, run};

impl FromFields for StepRules {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(StepRules {
            step_time: f.get("step_time")?,
            token_time: f.get("token_time")?,
            context_time: f.get("context_time")?,
            token_budget: f.get("token_budget")?,
            blocks: f.get("blocks")?,
            block: f.get("block")?,
        })
    }
}

impl FromFields for TokenSampler {
    fn from_fields(f: &Fields) -> PyResult<Self> {
        Ok(match f.kind()?.as_str() {
            "independent" => {
                TokenSampler::Independent { prompt: f.part("prompt")?, output: f.part("output")? }
            }
            "pairs" => TokenSampler::Pairs(zip(f.array("prompts")?, f.array("outputs")?).collect()),
            other => return Err(unknown("distribution of tokens", other)),
        })
    }
}

/// When each request is first admitted, gets its first token and gets its last, at one server that
/// takes them in order. The `times` of their arrivals count from 0 or later.
#[pyfunction]
fn serve_in_steps<'py>(
    rules: Bound<'py, PyDict>,
    servers: Option<usize>,
    times: VectorIn<'py>,
    prompts: VectorIn<'py>,
    outputs: VectorIn<'py>,
) -> PyResult<(VectorOut<'py>, VectorOut<'py>, VectorOut<'py>)> {
    let (py, rules): (_, StepRules) = (rules.py(), read(&rules)?);
    let (times, prompts, outputs) = (lent(&times), lent(&prompts), lent(&outputs));
    let served = run(py, || {
        let tokens = rules.checked(&prompts, &outputs)?;
        language::serve(rules, servers.unwrap_or(usize::MAX), &times, &tokens)
    })?;
    let columns = [served.starts, served.first_tokens, served.ends];
    Ok(columns.map(|column| column.into_pyarray(py)).into())
}

/// What a server does with an endless line of these requests: its throughput, and the shares of
/// the time in which places, the token budget and memory limit it.
#[pyfunction]
fn saturate_in_steps<'py>(
    rules: Bound<'py, PyDict>,
    servers: Option<usize>,
    prompts: VectorIn<'py>,
    outputs: VectorIn<'py>,
) -> PyResult<(f64, [f64; 3])> {
    let (py, rules): (_, StepRules) = (rules.py(), read(&rules)?);
    let (prompts, outputs) = (lent(&prompts), lent(&outputs));
    let found = run(py, || {
        let pairs = prompts.iter().zip(outputs.iter());
        let tokens: Vec<_> =
            pairs.map(|(&prompt, &output)| rules.cut_to_fit(prompt, output)).collect();
        language::saturate(rules, servers.unwrap_or(usize::MAX), &tokens)
    })?;
    Ok((found.throughput, found.limited))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(serve_in_steps, module)?)?;
    module.add_function(wrap_pyfunction!(saturate_in_steps, module)?)
}
