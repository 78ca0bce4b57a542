//! Triangle meshes from STL, OBJ and COLLADA files.

mod collada;
mod obj;
mod polygon;
mod stl;

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::files::{self, MIB};
use super::numbers;
use crate::geometry::{Form, Mesh, Vec3};
use crate::{Error, Result};

const LARGEST_FILE: u64 = 1024 * MIB;

/// Smaller coordinates are rounded to single precision, as assimp and binary STL round them, so that a mesh is the
/// same in every format. Larger ones, such as a survey's, would move by more than 0.0001.
const SINGLE_PRECISION_BELOW: f64 = 2048.0;

/// Corners that run anticlockwise, seen from outside.
type Triangle = [Vec3; 3];

/// The faces in a file, in metres where the file states its unit.
pub(super) fn read(path: &Path) -> Result<Vec<Triangle>> {
    let triangles = match &*files::extension(path) {
        "stl" => stl::parse(files::read_bytes(path, LARGEST_FILE)?),
        "obj" => obj::parse(&files::read_text_lossy(path, LARGEST_FILE)?),
        "dae" => collada::parse(&files::read_text_lossy(path, LARGEST_FILE)?),
        _ => Err(Error::input("a mesh must be an .stl, .obj or .dae file")),
    };
    triangles.map_err(|error| error.in_file(path))
}

/// A finite number. Exporters that follow their locale write a decimal comma.
fn number(word: &str) -> Result<f64> {
    let number = numbers::parse(word).or_else(|| numbers::parse(&word.replace(',', ".")));
    numbers::finite("coordinate", number.ok_or_else(|| Error::input(format!("`{word:.40}` is no number")))?)
}

fn point(words: [&str; 3]) -> Result<Vec3> {
    let [x, y, z] = words.map(number);
    let rounded = |value: f64| if value.abs() < SINGLE_PRECISION_BELOW { f64::from(value as f32) } else { value };
    Ok(Vec3::new(x?, y?, z?).map(rounded))
}

/// The mesh of `faces`, with equal corners joined and faces of no area dropped.
pub(super) fn weld(faces: &[[Vec3; 3]], scale: &Vec3) -> Result<Form> {
    let mut mesh = Mesh::default();
    let mut known = FxHashMap::with_capacity_and_hasher(faces.len(), Default::default());
    for face in faces {
        let mut corners = face.map(|corner| corner.component_mul(scale));
        corners.iter().flatten().try_for_each(|&value| numbers::finite("vertex", value).map(drop))?;
        if (corners[1] - corners[0]).cross(&(corners[2] - corners[0])) == Vec3::zeros() {
            continue;
        }
        // A mirror image would otherwise face inwards.
        if scale.product() < 0.0 {
            corners.swap(1, 2);
        }
        mesh.triangles.push(corners.map(|corner| {
            // Adding zero makes -0 and 0 the same key.
            *known.entry(corner.map(|value| (value + 0.0).to_bits())).or_insert_with(|| {
                mesh.vertices.push(corner);
                mesh.vertices.len() as u32 - 1
            })
        }));
    }
    if mesh.triangles.is_empty() {
        return Err(Error::input("the mesh is empty: it has no face with an area"));
    }
    Ok(Form::Mesh(Arc::new(mesh)))
}
