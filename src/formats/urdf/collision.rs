//! The `<collision>` elements of links, and the mesh files that they name.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::mesh_path;
use super::xml::Element;
use crate::Result;
use crate::base::threads;
use crate::base::words;
use crate::formats::mesh;
use crate::geometry::{Form, PlacedForm, Solid, Transform, Vec3};
use crate::model::weld;

enum Geometry {
    Primitive(Form),
    /// An index into the mesh files, and a scale.
    Mesh(usize, Vec3),
}

/// The solid of each link, and the mesh files that were read.
type Solids = (Vec<Option<Arc<Solid>>>, Vec<PathBuf>);

pub(super) fn solids(links: &[Element], urdf: &Path, warnings: &mut Vec<String>) -> Result<Solids> {
    warnings.extend(unchecked_links(links));
    let mut paths = Vec::new();
    let mut parts = Vec::new();
    for link in links {
        let mut own: Vec<(Transform, Geometry)> = Vec::new();
        for collision in link.all("collision") {
            let shapes = collision.required("geometry")?;
            if shapes.elements().next().is_none() {
                return Err(shapes.error("this <geometry> has no shape"));
            }
            for element in shapes.elements() {
                own.push((collision.origin()?, geometry(element, urdf, &mut paths, warnings)?));
            }
        }
        parts.push(own);
    }
    let faces = threads::try_map(&paths, |path| mesh::read(path))?;
    let shape = |(pose, geometry): (Transform, Geometry)| {
        let form = match geometry {
            Geometry::Primitive(form) => form,
            Geometry::Mesh(file, scale) => weld(&faces[file], &scale).map_err(|e| e.in_file(&paths[file]))?,
        };
        Ok(PlacedForm { form, pose })
    };
    let solid = |parts: Vec<_>| {
        let shapes: Vec<PlacedForm> = parts.into_iter().map(shape).collect::<Result<_>>()?;
        Ok((!shapes.is_empty()).then(|| Arc::new(Solid::new(shapes, true))))
    };
    // Links of the same meshes, such as those of two arms, share one solid.
    let first_alike = |link: usize| (0..link).find(|&other| are_alike(&parts[other], &parts[link])).unwrap_or(link);
    let firsts = Vec::from_iter((0..parts.len()).map(first_alike));
    parts.iter_mut().enumerate().filter(|(link, _)| firsts[*link] != *link).for_each(|(_, own)| own.clear());
    let solids = threads::try_map::<_, _, crate::Error>(parts, solid)?;
    Ok((firsts.into_iter().map(|first| solids[first].clone()).collect(), paths))
}

/// A warning that names the links with visual geometry but no collision geometry.
fn unchecked_links(links: &[Element]) -> Option<String> {
    let unchecked = links.iter().filter(|link| link.child("visual").is_some() && link.child("collision").is_none());
    let names = Vec::from_iter(unchecked.filter_map(|link| link.0.attribute("name")));
    (!names.is_empty()).then(|| {
        format!("these links have a <visual> but no <collision>, so they may hit anything: `{}`", names.join("`, `"))
    })
}

/// Whether two links have the same meshes in the same places, and nothing else.
fn are_alike(a: &[(Transform, Geometry)], b: &[(Transform, Geometry)]) -> bool {
    let mesh = |(pose, geometry): &(Transform, Geometry)| match *geometry {
        Geometry::Mesh(file, scale) => Some((*pose, file, scale)),
        Geometry::Primitive(_) => None,
    };
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| mesh(a).is_some() && mesh(a) == mesh(b))
}

fn geometry(element: Element, urdf: &Path, paths: &mut Vec<PathBuf>, warnings: &mut Vec<String>) -> Result<Geometry> {
    let size = |key: &str| element.sizes(key).map(|[size]| size);
    Ok(Geometry::Primitive(match element.tag() {
        "sphere" => Form::Ball { radius: size("radius")? },
        "box" => Form::Cuboid { size: element.sizes::<3>("size")?.into() },
        "cylinder" => Form::Frustum { bottom: size("radius")?, top: size("radius")?, height: size("length")? },
        "capsule" => {
            let to = Vec3::z() * size("length")? / 2.0;
            Form::Capsule { from: -to, to, radius: size("radius")? }
        }
        "mesh" => {
            let name = element.text("filename")?;
            let mesh_path::Found { path, is_guess } =
                mesh_path::find(name, urdf).map_err(|error| element.locate(error))?;
            let file = paths.iter().position(|known| *known == path).unwrap_or_else(|| {
                if is_guess {
                    warnings
                        .push(format!("the mesh `{name}` was not found, so {} is used in its place", path.display()));
                }
                paths.push(path);
                paths.len() - 1
            });
            let uniform = |error| element.numbers("scale", None).map(|[scale]| [scale; 3]).or(Err(error));
            return Ok(Geometry::Mesh(file, element.numbers("scale", Some([1.0; 3])).or_else(uniform)?.into()));
        }
        other => {
            let known = ["box", "sphere", "cylinder", "capsule", "mesh"];
            return Err(element.error(words::unknown("geometry", other, &known)));
        }
    }))
}
