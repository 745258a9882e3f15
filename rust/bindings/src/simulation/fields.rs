//! A part of a model, as a dictionary of named fields.
//!
//! A field that nothing reads is an error, so a model cannot be simulated with a part left out.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert::vector;

/// The fields that have not been read yet.
pub struct Fields<'py>(Bound<'py, PyDict>);

/// What can be made from named fields.
pub trait FromFields: Sized {
    fn from_fields(fields: &Fields) -> PyResult<Self>;
}

pub fn read<T: FromFields>(given: &Bound<'_, PyDict>) -> PyResult<T> {
    let fields = Fields(given.copy()?);
    let value = T::from_fields(&fields)?;
    match fields.0.keys().iter().next() {
        Some(name) => Err(PyTypeError::new_err(format!("the simulator knows no field {name:?}"))),
        None => Ok(value),
    }
}

pub fn unknown(what: &str, name: &str) -> PyErr {
    PyTypeError::new_err(format!("the simulator knows no {what} '{name}'"))
}

impl<'py> Fields<'py> {
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<T> {
        let missing = || PyTypeError::new_err(format!("the simulator needs the field '{name}'"));
        let value = self.0.get_item(name)?.ok_or_else(missing)?;
        self.0.del_item(name)?;
        value.extract().map_err(Into::into)
    }

    pub fn kind(&self) -> PyResult<String> {
        self.get("kind")
    }

    pub fn array(&self, name: &str) -> PyResult<Vec<f64>> {
        Ok(vector(&self.get(name)?))
    }

    pub fn part<T: FromFields>(&self, name: &str) -> PyResult<T> {
        read(&self.get(name)?)
    }

    /// A field that may be None.
    pub fn optional<T: FromFields>(&self, name: &str) -> PyResult<Option<T>> {
        self.get::<Option<Bound<PyDict>>>(name)?.as_ref().map(read).transpose()
    }

    pub fn parts<T: FromFields>(&self, name: &str) -> PyResult<Vec<T>> {
        self.get::<Vec<Bound<PyDict>>>(name)?.iter().map(read).collect()
    }
}
