//! Triangle meshes from STL, OBJ and COLLADA files.

use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::files::{self, MIB};
use super::{collada, numbers};
use crate::geometry::{Form, Mesh, Vec3};
use crate::{Error, Result};

/// The faces in a file, in metres where the file states its unit.
pub(super) fn read(path: &Path) -> Result<Vec<[Vec3; 3]>> {
    let parse = match &*files::extension(path) {
        "stl" => mesh_loader::stl::from_slice,
        "obj" => |bytes: &[u8]| mesh_loader::obj::from_slice(bytes, None, |_| Ok(Vec::new())),
        "dae" => collada::parse,
        _ => return Err(Error::input("a mesh must be an .stl, .obj or .dae file").in_file(path)),
    };
    let malformed = |cause: String| Error::input(format!("not a valid mesh: {cause}")).in_file(path);
    let bytes = files::read_text_or_binary(path, 1024 * MIB)?;
    if bytes.is_empty() {
        return Err(malformed("the file is empty".into()));
    }
    let scene = parse(&bytes).map_err(|error| malformed(error.to_string()))?;
    let mut faces = Vec::new();
    for mesh in &scene.meshes {
        let corner = |index: u32| mesh.vertices.get(index as usize).map(|at| Vec3::from(at.map(f64::from)));
        for face in &mesh.faces {
            let [Some(a), Some(b), Some(c)] = face.map(corner) else {
                return Err(malformed("a face names a vertex that does not exist".into()));
            };
            faces.push([a, b, c]);
        }
    }
    Ok(faces)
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
