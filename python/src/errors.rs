//! The library's errors as Python's own exceptions.

use pyo3::exceptions::{PyMemoryError, PyOSError, PyRuntimeError, PyTimeoutError, PyValueError};
use pyo3::{PyErr, PyResult};
use wayfield::Error;

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for wayfield::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}

fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // By the number, Python chooses a class such as FileNotFoundError.
        Error::Io { file, source, .. } => match source.raw_os_error() {
            Some(number) => PyOSError::new_err((number, source.to_string(), file.into_os_string())),
            None => PyOSError::new_err(message),
        },
        Error::TooLarge(_) => PyMemoryError::new_err(message),
        Error::Device(_) => PyRuntimeError::new_err(message),
        Error::TimedOut => PyTimeoutError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}
