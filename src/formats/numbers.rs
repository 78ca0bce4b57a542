//! The ranges that numbers from files and options must lie in.

use crate::{Error, Result};

/// Far above any real coordinate, and small enough that products of several stay finite.
const LARGEST: f64 = 1e15;

pub(crate) fn finite(name: &str, value: f64) -> Result<f64> {
    if !value.is_finite() {
        return Err(Error::input(format!("`{name}` must be a finite number, not {value}")));
    }
    if value.abs() > LARGEST {
        return Err(Error::input(format!("`{name}` is {value:e}, past the limit of {LARGEST:e}")));
    }
    Ok(value)
}

pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    if finite(name, value)? <= 0.0 {
        return Err(Error::input(format!("`{name}` must be above 0, not {value}")));
    }
    if value < 1.0 / LARGEST {
        return Err(Error::input(format!("`{name}` is {value:e}, below the limit of {:e}", 1.0 / LARGEST)));
    }
    Ok(value)
}

pub(crate) fn not_negative(name: &str, value: f64) -> Result<f64> {
    if finite(name, value)? < 0.0 {
        return Err(Error::input(format!("`{name}` must be 0 or more, not {value}")));
    }
    Ok(value)
}
