//! NumPy arrays of `f64` in C order, to and from rows.

use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

pub type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type Matrix<'py> = Bound<'py, PyArray2<f64>>;

/// A copy of a matrix, which can be read without the GIL.
pub struct Rows {
    values: Vec<f64>,
    count: usize,
    width: usize,
}

impl<'a, 'py> FromPyObject<'a, 'py> for Rows {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray2<f64> = object.extract()?;
        Ok(Self { values: array.as_slice()?.to_vec(), count: array.shape()[0], width: array.shape()[1] })
    }
}

impl Rows {
    pub fn slices(&self) -> Vec<&[f64]> {
        (0..self.count).map(|row| &self.values[row * self.width..][..self.width]).collect()
    }

    /// The values in groups of `N`, such as points.
    pub fn groups<const N: usize>(&self) -> &[[f64; N]] {
        self.values.as_chunks().0
    }
}

pub fn matrix<'py, 'a>(
    py: Python<'py>,
    width: usize,
    rows: impl ExactSizeIterator<Item = &'a Vec<f64>>,
) -> PyResult<Matrix<'py>> {
    let count = rows.len();
    PyArray1::from_vec(py, rows.flatten().copied().collect()).reshape([count, width])
}
