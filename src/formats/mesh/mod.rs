//! Triangle meshes from STL, OBJ, PLY and COLLADA files.

mod collada;
mod obj;
mod ply;
mod polygon;
mod stl;
mod vertex;

use std::path::Path;

use super::files;
use crate::model::weld;
use crate::{Error, Result, Shape};
use vertex::Triangle;

impl Shape {
    /// Reads a mesh from an STL, OBJ, PLY or COLLADA file, and multiplies its coordinates by `scale`.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed or is too large, if `scale` is not finite, or if every face has zero
    /// area after scaling.
    pub fn from_mesh_file(path: impl AsRef<Path>, scale: [f64; 3]) -> Result<Self> {
        crate::model::numbers::all_finite("scale", &scale)?;
        let form = weld(&read(path.as_ref())?, &scale.into()).map_err(|error| error.in_file(path.as_ref()))?;
        Ok(Self::new(true, || Ok(form)))
    }
}

/// The faces in a file, in metres where the file states its unit.
pub(super) fn read(path: &Path) -> Result<Vec<Triangle>> {
    let triangles = match &*files::extension(path) {
        "stl" => stl::parse(files::read_bytes(path, files::GEOMETRY_LIMIT)?),
        "obj" => obj::parse(&files::read_text(path, files::GEOMETRY_LIMIT)?),
        "ply" => ply::parse(&files::read_text_or_binary(path, files::GEOMETRY_LIMIT)?),
        "dae" => collada::parse(&files::read_text(path, files::GEOMETRY_LIMIT)?),
        _ => Err(Error::input("a mesh must be an .stl, .obj, .ply or .dae file")),
    };
    triangles.map_err(|error| error.in_file(path))
}
