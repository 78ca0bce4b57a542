//! COLLADA: a tree of nodes, each with its transforms, that places geometries any number of times.
//!
//! `<up_axis>` is ignored. MoveIt and RViz undo the rotation that assimp applies for it, so coordinates are used as
//! they are written.

mod geometry;
mod xml;

use nalgebra::{Matrix4, Rotation3, Unit, Vector4};
use rustc_hash::FxHashMap;

use self::xml::{Element, Ids, children, error, floats, tag};
use super::vertex::Triangle;
use crate::Result;
use crate::base::budget::ensure_fits;
use crate::formats::syntax;
use crate::geometry::Vec3;
use crate::model::numbers;

/// The maximum number of placed instances. Nodes that instance each other multiply, so a small file could otherwise
/// expand without bound.
const MAX_INSTANCES: usize = 1 << 20;
/// How far the last row of a `<matrix>` may be from 0 0 0 1: the rounding of single precision.
const AFFINE_TOLERANCE: f64 = 1e-6;

type Transform = Matrix4<f64>;

pub(super) fn parse(text: &str) -> Result<Vec<Triangle>> {
    let document = syntax::xml(text, false)?;
    let root = document.root_element();
    if tag(root) != "COLLADA" {
        return Err(error(root, "the root element must be <COLLADA>"));
    }
    let ids = Ids::of(&document);
    let to_metres = Transform::new_scaling(unit(root)?);
    let mut placer = Placer { ids: &ids, path: Vec::new(), visited: 0, instances: Vec::new() };
    match visual_scene(root, &ids)? {
        Some(scene) => placer.visit(scene, to_metres)?,
        None => placer.instances.extend(library(root, "library_geometries", "geometry").map(|own| (own, to_metres))),
    }

    let mut geometries = FxHashMap::default();
    let mut count = 0;
    for &(element, _) in &placer.instances {
        if let std::collections::hash_map::Entry::Vacant(entry) = geometries.entry(element.id()) {
            entry.insert(geometry::triangles(element, &ids)?);
        }
        count += geometries[&element.id()].len();
    }
    ensure_fits(&format!("a mesh of {count} triangles"), count as f64 * size_of::<Triangle>() as f64)?;
    let mut triangles = Vec::with_capacity(count);
    for (element, transform) in placer.instances {
        let linear = transform.fixed_view::<3, 3>(0, 0).into_owned();
        let shift = transform.column(3).xyz();
        // A mirror image would otherwise face inwards.
        let order = if linear.determinant() < 0.0 { [0, 2, 1] } else { [0, 1, 2] };
        triangles.extend(geometries[&element.id()].iter().map(|face| order.map(|k| linear * face[k] + shift)));
    }
    Ok(triangles)
}

fn library<'a>(root: Element<'a>, name: &'a str, item: &'a str) -> impl Iterator<Item = Element<'a>> {
    children(root, name).flat_map(move |library| children(library, item))
}

/// The file's unit of length, in metres.
fn unit(root: Element) -> Result<f64> {
    let metres = |owner: Element| {
        let Some(unit) = library(owner, "asset", "unit").next() else { return Ok(None) };
        let metres = super::vertex::number(unit.attribute("meter").unwrap_or("1").trim());
        metres.and_then(|metres| numbers::positive("meter", metres)).map(Some).map_err(|cause| error(unit, cause))
    };
    let whole = metres(root)?.unwrap_or(1.0);
    let owners = ["geometry", "node", "visual_scene", "library_geometries", "library_nodes", "library_visual_scenes"];
    for part in root.descendants().filter(|&part| owners.contains(&tag(part))) {
        if metres(part)?.is_some_and(|own| own != whole) {
            return Err(error(part, "its <unit> differs from the file's, and programs disagree on what that means"));
        }
    }
    Ok(whole)
}

/// The scene that the file shows, or None if it is a mere library of geometries.
fn visual_scene<'a>(root: Element<'a>, ids: &Ids<'a>) -> Result<Option<Element<'a>>> {
    if let Some(instance) = library(root, "scene", "instance_visual_scene").next() {
        return ids.resolve(instance, "url", "visual_scene").map(Some);
    }
    let mut scenes = library(root, "library_visual_scenes", "visual_scene");
    let first = scenes.next();
    scenes.next().map_or(Ok(first), |second| Err(error(second, "there are several, and no <scene> chooses one")))
}

/// Walks the tree of nodes.
struct Placer<'a, 'b> {
    ids: &'b Ids<'a>,
    /// The nodes from the scene down to the present one.
    path: Vec<Element<'a>>,
    visited: usize,
    /// Each placed `<geometry>`, and the transform from its frame to the file's, in metres.
    instances: Vec<(Element<'a>, Transform)>,
}

impl<'a> Placer<'a, '_> {
    fn visit(&mut self, node: Element<'a>, mut transform: Transform) -> Result<()> {
        self.visited += 1;
        if self.path.contains(&node) {
            return Err(error(node, "an <instance_node> places it inside itself"));
        } else if self.path.len() > syntax::MAX_NESTING {
            return Err(error(node, format!("the nesting is past the limit of {} levels", syntax::MAX_NESTING)));
        } else if self.visited + self.instances.len() > MAX_INSTANCES {
            return Err(error(
                node,
                format!("the scene is past the limit of {MAX_INSTANCES} placed nodes and geometries"),
            ));
        }
        // All of a node's transforms apply to all its content, even to content that comes before them in the file.
        let mut content = Vec::new();
        for element in node.children().filter(Element::is_element) {
            match transform_of(element)? {
                Some(step) => transform *= step,
                None => content.push(element),
            }
        }
        self.path.push(node);
        for element in content {
            match tag(element) {
                "node" => self.visit(element, transform)?,
                "instance_node" => self.visit(self.ids.resolve(element, "url", "node")?, transform)?,
                "instance_geometry" => self.instances.push((self.ids.resolve(element, "url", "geometry")?, transform)),
                "instance_controller" => {
                    return Err(error(element, "a skinned or morphed mesh is not supported; export it in one pose"));
                }
                "asset" | "extra" | "instance_camera" | "instance_light" | "evaluate_scene" => {}
                _ => return Err(error(element, format!("a <{}> has no such element", tag(node)))),
            }
        }
        self.path.pop();
        Ok(())
    }
}

/// The transform that an element of a node stands for, if it is one.
fn transform_of(element: Element) -> Result<Option<Transform>> {
    let direction = |vector: Vec3| Unit::try_new(vector, 0.0).ok_or_else(|| error(element, "an axis has no length"));
    Ok(Some(match tag(element) {
        "translate" => Transform::new_translation(&floats::<3>(element)?.into()),
        "scale" => Transform::new_nonuniform_scaling(&floats::<3>(element)?.into()),
        "rotate" => match floats(element)? {
            [_, _, _, 0.0] => Transform::identity(),
            [x, y, z, degrees] => {
                Rotation3::from_axis_angle(&direction(Vec3::new(x, y, z))?, degrees.to_radians()).to_homogeneous()
            }
        },
        "matrix" => {
            let mut matrix = Transform::from_row_slice(&floats::<16>(element)?);
            if (matrix.row(3) - Vector4::w().transpose()).amax() > AFFINE_TOLERANCE {
                return Err(error(element, "its last four numbers must be 0 0 0 1; it is written row by row"));
            }
            matrix.set_row(3, &Vector4::w().transpose());
            matrix
        }
        "lookat" => {
            let numbers = floats::<9>(element)?;
            let [eye, target, up] = [0, 3, 6].map(|first| Vec3::from_column_slice(&numbers[first..first + 3]));
            // The node looks along its negative z axis.
            let z = *direction(eye - target)?;
            let x = *direction(up.cross(&z))?;
            Rotation3::from_basis_unchecked(&[x, z.cross(&x), z]).to_homogeneous().append_translation(&eye)
        }
        "skew" => match floats::<7>(element)? {
            [0.0, ..] => Transform::identity(),
            _ => return Err(error(element, "it is not supported; export the transforms as matrices")),
        },
        _ => return Ok(None),
    }))
}
