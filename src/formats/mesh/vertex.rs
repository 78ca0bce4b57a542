//! The coordinates of a mesh, as text.

use crate::formats::numerals;
use crate::geometry::Vec3;
use crate::model::numbers;
use crate::{Error, Result};

/// Smaller coordinates are rounded to single precision, as assimp and binary STL round them, so that a mesh is the
/// same in every format. Larger ones, such as a survey's, would move by more than 0.0001.
const SINGLE_PRECISION_BELOW: f64 = 2048.0;

/// Corners that run anticlockwise, seen from outside.
pub(crate) type Triangle = [Vec3; 3];

/// A finite number. Exporters that follow their locale write a decimal comma.
pub(super) fn number(word: &str) -> Result<f64> {
    let number = numerals::parse(word).or_else(|| numerals::parse(&word.replace(',', ".")));
    numbers::finite("coordinate", number.ok_or_else(|| Error::input(format!("`{word:.40}` is no number")))?)
}

pub(super) fn point(words: [&str; 3]) -> Result<Vec3> {
    let [x, y, z] = words.map(number);
    Ok(rounded([x?, y?, z?]))
}

/// A point with each coordinate under [`SINGLE_PRECISION_BELOW`] rounded to single precision.
pub(super) fn rounded(point: [f64; 3]) -> Vec3 {
    Vec3::from(point).map(|value| if value.abs() < SINGLE_PRECISION_BELOW { f64::from(value as f32) } else { value })
}
