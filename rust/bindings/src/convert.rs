//! The boundary with Python: it copies arrays, maps errors, and releases the interpreter lock.

use std::borrow::Cow;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use numpy::ndarray::Array2;
use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use sojourn_linalg::Matrix;
use sojourn_numerics::error::{Error, Result};
use sojourn_numerics::interrupt;
use sojourn_numerics::schedule::Schedule;

pyo3::import_exception!(sojourn._errors, ModelError);
pyo3::import_exception!(sojourn._errors, MethodError);
pyo3::import_exception!(sojourn._errors, ConvergenceError);
pyo3::import_exception!(sojourn._errors, Standstill);

pub type VectorIn<'py, T = f64> = PyReadonlyArray1<'py, T>;
pub type TwoVectors<'py> = (VectorOut<'py>, VectorOut<'py>);
pub type MatrixIn<'py> = PyReadonlyArray2<'py, f64>;
pub type VectorOut<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type MatrixOut<'py> = Bound<'py, PyArray2<f64>>;
/// A schedule from Python: its values, the end of each step, and whether it repeats.
pub type ScheduleIn = (Vec<f64>, Vec<f64>, bool);

thread_local! {
    /// The exception that Python raised while the core was running.
    static RAISED: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// Runs `work` without the interpreter lock. Ctrl-C stops it, and a panic becomes an error.
pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    let signalled = || call_back(|py| py.check_signals()).is_err();
    let guarded = || catch_unwind(AssertUnwindSafe(work));
    match py.detach(|| interrupt::watching(signalled, guarded)) {
        Ok(outcome) => outcome.map_err(to_python),
        Err(_) => Err(ConvergenceError::new_err(
            "the numerical core met a case that it does not handle; please report this model",
        )),
    }
}

/// Calls Python from inside [`run`], on its thread. An exception comes out of `run` unchanged.
pub fn call_back<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    Python::attach(call).map_err(|raised| {
        RAISED.set(Some(raised));
        Error::Interrupted
    })
}

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Input(message) => ModelError::new_err(message),
        Error::TooLarge(message) => MethodError::new_err(message),
        Error::Convergence(message) => ConvergenceError::new_err(message),
        Error::Standstill(stations) => Standstill::new_err((stations,)),
        Error::Interrupted => RAISED.take().unwrap_or_else(|| PyKeyboardInterrupt::new_err(())),
    }
}

/// Copies an array by index, so that any strides and either memory order are read correctly.
pub fn vector<T: Element + Copy>(array: &VectorIn<'_, T>) -> Vec<T> {
    array.as_array().to_vec()
}

pub fn schedule((values, ends, repeats): ScheduleIn) -> Schedule {
    Schedule { values, ends, repeats }
}

pub fn matrix(array: &MatrixIn<'_>) -> Matrix {
    let view = array.as_array();
    Matrix::from_fn(view.nrows(), view.ncols(), |i, j| view[(i, j)])
}

pub fn matrix_out<'py>(py: Python<'py>, a: &Matrix) -> MatrixOut<'py> {
    Array2::from_shape_fn((a.nrows(), a.ncols()), |(i, j)| a[(i, j)]).into_pyarray(py)
}

/// The array itself where it is contiguous, since a log can be too long to copy at each call. A
/// trace's arrays are read-only, so they stay as they are while the interpreter lock is released.
pub fn lent<'a, T: Element + Copy>(array: &'a VectorIn<'_, T>) -> Cow<'a, [T]> {
    array.as_slice().map_or_else(|_| Cow::Owned(vector(array)), Cow::Borrowed)
}
