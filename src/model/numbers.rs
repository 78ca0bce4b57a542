//! Range checks for numbers from files and callers, and conversions from their notations for rotations.

use nalgebra::{Quaternion, Rotation3, UnitQuaternion};

use crate::geometry::{Transform, Vec3};
use crate::{Error, Result};

/// Far above any real coordinate, and small enough that products of several stay finite.
const MAX_MAGNITUDE: f64 = 1e15;
/// An axis or a quaternion that is no longer than this has no direction.
pub(crate) const NO_LENGTH: f64 = 1e-12;

pub(crate) fn finite(name: &str, value: f64) -> Result<f64> {
    if !value.is_finite() {
        return Err(Error::input(format!("`{name}` must be a finite number, not {value}")));
    }
    if value.abs() > MAX_MAGNITUDE {
        return Err(Error::input(format!("`{name}` is {value:e}, past the limit of {MAX_MAGNITUDE:e}")));
    }
    Ok(value)
}

/// A limit from a file. One too large to compute with is infinite: SDF writes 1e16 for "no limit", and other programs
/// the largest float.
pub(crate) fn as_limit(value: f64) -> f64 {
    if value.abs() > MAX_MAGNITUDE { f64::INFINITY.copysign(value) } else { value }
}

/// Whether [`all_finite`] accepts the `values`. It has no early exit, and so is vectorised.
pub(crate) fn are_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & (value.abs() <= MAX_MAGNITUDE))
}

pub(crate) fn all_finite<'a>(name: &str, values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    values.into_iter().try_for_each(|&value| finite(name, value).map(drop))
}

/// A point or a direction: two finite numbers in the plane, and three in space.
pub(crate) fn vector(name: &str, values: &[f64], spatial: bool) -> Result<Vec3> {
    all_finite(name, values)?;
    match (values, spatial) {
        (&[x, y], false) => Ok(Vec3::new(x, y, 0.0)),
        (&[x, y, z], true) => Ok(Vec3::new(x, y, z)),
        _ => {
            let layout = if spatial { "[x, y, z]" } else { "[x, y]" };
            Err(Error::input(format!("`{name}` needs {layout}, and has a list of {}", values.len())))
        }
    }
}

pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    if finite(name, value)? <= 0.0 {
        return Err(Error::input(format!("`{name}` must be above 0, not {value}")));
    }
    if value < 1.0 / MAX_MAGNITUDE {
        return Err(Error::input(format!("`{name}` is {value:e}, below the limit of {:e}", 1.0 / MAX_MAGNITUDE)));
    }
    Ok(value)
}

pub(crate) fn not_negative(name: &str, value: f64) -> Result<f64> {
    if finite(name, value)? < 0.0 {
        return Err(Error::input(format!("`{name}` must be 0 or more, not {value}")));
    }
    Ok(value)
}

/// The pose with the position `at`, and rotations about the fixed x, y and z axes in that order.
pub(crate) fn pose(at: Vec3, [roll, pitch, yaw]: [f64; 3]) -> Transform {
    Transform::from_parts(at.into(), Rotation3::from_euler_angles(roll, pitch, yaw))
}

/// The rotation of a quaternion, which is normalised first. None if its length is zero.
pub(crate) fn rotation([x, y, z, w]: [f64; 4]) -> Option<Rotation3<f64>> {
    UnitQuaternion::try_new(Quaternion::new(w, x, y, z), NO_LENGTH).map(UnitQuaternion::to_rotation_matrix)
}
