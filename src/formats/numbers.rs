//! The ranges that numbers from files and options must lie in, and the ways that they spell a turn.

use nalgebra::{Quaternion, Rotation3, UnitQuaternion};

use crate::geometry::{Transform, Vec3};
use crate::{Error, Result};

/// Far above any real coordinate, and small enough that products of several stay finite.
const LARGEST: f64 = 1e15;

/// What word processors, PDFs and East Asian keyboards put for a minus: U+2212, the en dash and the full-width sign.
pub(crate) const MINUS_SIGNS: [char; 3] = ['\u{2212}', '\u{2013}', '\u{ff0d}'];

/// The number that `word` spells, with any of the minus signs.
pub(crate) fn parse<T: std::str::FromStr>(word: &str) -> Option<T> {
    word.parse().ok().or_else(|| word.replace(MINUS_SIGNS, "-").parse().ok())
}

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

/// A place, and turns about the fixed x, y and z axes in that order.
pub(crate) fn pose(at: Vec3, [roll, pitch, yaw]: [f64; 3]) -> Transform {
    Transform::from_parts(at.into(), Rotation3::from_euler_angles(roll, pitch, yaw))
}

/// The turn of a quaternion of any length but zero.
pub(crate) fn rotation([x, y, z, w]: [f64; 4]) -> Option<Rotation3<f64>> {
    UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 1e-12).map(UnitQuaternion::to_rotation_matrix)
}
