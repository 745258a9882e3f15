//! Bindings of `sojourn_laws`.

use std::sync::Arc;

use numpy::{IntoPyArray, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use sojourn_laws::{Density, Law, PhaseType};
use sojourn_linalg::{Matrix, Sparse};
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::{C64, interrupt};

use crate::convert::{
    MatrixIn, MatrixOut, VectorIn, VectorOut, matrix, matrix_out, run, to_python, vector,
};

/// The numerical form of a law.
#[pyclass(frozen, name = "Law", module = "sojourn._core")]
pub struct PyLaw(pub Law);

impl PyLaw {
    pub fn as_phase_type(&self) -> Result<&PhaseType> {
        match &self.0 {
            Law::PhaseType(law) => Ok(law),
            _ => Err(Error::Input("this computation needs a phase-type distribution".into())),
        }
    }
}

impl From<PhaseType> for PyLaw {
    fn from(law: PhaseType) -> Self {
        Self(Law::PhaseType(Arc::new(law)))
    }
}

#[pymethods]
impl PyLaw {
    #[staticmethod]
    fn atoms(points: VectorIn, probs: VectorIn) -> Self {
        Self(Law::atoms(vector(&points), vector(&probs)))
    }

    #[staticmethod]
    fn gamma(shape: f64, scale: f64) -> Self {
        Self(Law::Gamma { shape, scale })
    }

    #[staticmethod]
    fn erlang(k: usize, rate: f64) -> PyResult<Self> {
        PhaseType::erlang(k, rate).map(Self::from).map_err(to_python)
    }

    #[staticmethod]
    fn hyperexponential(probs: Vec<f64>, rates: Vec<f64>) -> PyResult<Self> {
        PhaseType::hyperexponential(probs, rates).map(Self::from).map_err(to_python)
    }

    #[staticmethod]
    fn phase_type(
        py: Python,
        alpha: VectorIn,
        t: MatrixIn,
        exits: VectorIn,
        atom: f64,
    ) -> PyResult<Self> {
        let (alpha, t, exits) = (vector(&alpha), matrix(&t), vector(&exits));
        let law = run(py, || PhaseType::new(alpha, &Sparse::from_dense(&t), exits, atom))?;
        Ok(law.into())
    }

    #[staticmethod]
    fn density(lows: VectorIn, highs: VectorIn, masses: VectorIn) -> Self {
        Self(Law::Density(Density::new(&vector(&lows), &vector(&highs), &vector(&masses))))
    }

    #[staticmethod]
    fn mixture(parts: Vec<(f64, PyRef<Self>)>) -> Self {
        Self(Law::Mixture(parts.iter().map(|(p, law)| (*p, law.0.clone())).collect()))
    }

    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyTuple>)> {
        let array = |values: &[f64]| values.to_pyarray(py);
        let (constructor, arguments) = match &self.0 {
            Law::Atoms(law) => {
                ("atoms", (array(&law.points), array(&law.probs)).into_pyobject(py)?)
            }
            Law::Gamma { shape, scale } => ("gamma", (shape, scale).into_pyobject(py)?),
            Law::PhaseType(law) => {
                let moves = matrix_out(py, &law.moves.to_dense());
                (
                    "phase_type",
                    (array(&law.alpha), moves, array(&law.exits), law.atom).into_pyobject(py)?,
                )
            }
            Law::Density(law) => ("density", PyTuple::new(py, law.arguments().map(|a| array(&a)))?),
            Law::Mixture(parts) => {
                let parts: Vec<_> = parts.iter().map(|(p, law)| (*p, Self(law.clone()))).collect();
                ("mixture", (parts,).into_pyobject(py)?)
            }
        };
        Ok((py.get_type::<Self>().getattr(constructor)?, arguments))
    }

    fn excess(&self, py: Python, level: f64) -> PyResult<Self> {
        run(py, || self.0.excess(level)).map(Self)
    }

    fn remainder<'py>(&self, s: VectorIn<'py, C64>, order: usize) -> PyResult<VectorOut<'py, C64>> {
        let (py, s) = (s.py(), vector(&s));
        Ok(run(py, || self.0.remainders(&s, order))?.into_pyarray(py))
    }

    fn poisson_counts<'py>(
        &self,
        py: Python<'py>,
        rate: f64,
        n: usize,
    ) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
        let counts = run(py, || self.0.poisson_counts(rate, n))?;
        Ok((counts.pmf.into_pyarray(py), counts.tail.into_pyarray(py)))
    }

    fn stop_loss<'py>(&self, x: VectorIn<'py>) -> PyResult<VectorOut<'py>> {
        let (py, x) = (x.py(), vector(&x));
        Ok(run(py, || self.0.stop_losses(&x))?.into_pyarray(py))
    }

    fn nodes_below<'py>(
        &self,
        end: f64,
        cuts: VectorIn<'py>,
    ) -> PyResult<(VectorOut<'py>, VectorOut<'py>)> {
        let (py, cuts) = (cuts.py(), vector(&cuts));
        let (points, masses): (Vec<_>, Vec<_>) =
            run(py, || self.0.nodes(0.0, end, &cuts))?.into_iter().unzip();
        Ok((points.into_pyarray(py), masses.into_pyarray(py)))
    }

    fn phase_draws<'py>(&self, py: Python<'py>, n: usize, seed: u64) -> PyResult<VectorOut<'py>> {
        Ok(run(py, || self.as_phase_type()?.draws(n, seed))?.into_pyarray(py))
    }

    /// The tail, the cdf and the density of a phase-type law at each x, as three rows.
    fn phase_values<'py>(&self, x: VectorIn<'py>) -> PyResult<MatrixOut<'py>> {
        let (py, x) = (x.py(), vector(&x));
        let values = run(py, || {
            let law = self.as_phase_type()?;
            x.iter()
                .map(|&x| interrupt::check().and_then(|()| law.at(x)))
                .collect::<Result<Vec<_>>>()
        })?;
        Ok(matrix_out(py, &Matrix::from_fn(3, x.len(), |row, i| values[i][row])))
    }

    fn phase_moment(&self, py: Python, n: usize) -> PyResult<f64> {
        run(py, || self.as_phase_type()?.moment(n))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyLaw>()
}
