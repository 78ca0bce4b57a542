//! The faces of a PLY file.

use super::polygon;
use super::vertex::{Triangle, rounded};
use crate::formats::ply::Ply;
use crate::model::numbers;
use crate::{Error, Result};

pub(super) fn parse(bytes: &[u8]) -> Result<Vec<Triangle>> {
    let file = Ply::open(bytes)?;
    if !file.has_faces() {
        return Err(Error::input("this file has no faces, so it is no mesh; give its points as a `cloud`"));
    }
    let content = file.read()?;
    let mut triangles = Vec::new();
    let mut outline = Vec::new();
    for face in content.faces() {
        outline.clear();
        outline.extend(face.map(rounded));
        numbers::all_finite("coordinate", outline.iter().flatten())?;
        polygon::triangulate(&outline, &[], &mut triangles);
    }
    Ok(triangles)
}
