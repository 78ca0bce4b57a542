//! Builds indexed meshes from unconnected triangles.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::numbers;
use crate::geometry::{Form, Mesh, Vec3};
use crate::{Error, Result};

/// The mesh of `faces`, with equal corners joined and faces of no area dropped.
pub(crate) fn weld(faces: &[[Vec3; 3]], scale: &Vec3) -> Result<Form> {
    let mut mesh = Mesh::default();
    let mut known = FxHashMap::with_capacity_and_hasher(faces.len() / 2, Default::default());
    for face in faces {
        let mut corners = face.map(|corner| corner.component_mul(scale));
        numbers::all_finite("vertex", corners.iter().flatten())?;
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
