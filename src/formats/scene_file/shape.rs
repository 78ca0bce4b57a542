//! Poses and shapes, in the plane and in space.

use super::context::Context;
use super::table::{Table, Value};
use crate::model::typed::NEEDS_SPACE;
use crate::{Pose, Result, Shape};

/// The key of each kind of shape.
const PLANAR: [&str; 4] = ["polygon", "circle", "box", "capsule"];
const SPATIAL: [&str; 9] = ["sphere", "box", "capsule", "cylinder", "cone", "prism", "mesh", "cloud", "octomap"];

pub(super) fn pose(value: Value, spatial: bool) -> Result<Pose> {
    match (&value.vector()?[..], spatial) {
        (&[x, y], false) => Ok(Pose::xy(x, y)),
        (&[x, y, angle], false) => Ok(Pose::planar(x, y, angle)),
        (&[x, y, z], true) => Ok(Pose::xyz(x, y, z)),
        (&[x, y, z, roll, pitch, yaw], true) => Ok(Pose::from_rpy([x, y, z], [roll, pitch, yaw])),
        (numbers, false) => Err(value.wrong_length("[x, y] or [x, y, angle]", numbers.len())),
        (numbers, true) => Err(value.wrong_length("[x, y, z] or [x, y, z, roll, pitch, yaw]", numbers.len())),
    }
}

/// The rotation that a table's `rpy` or `quaternion` gives.
pub(super) fn rotation(table: &Table) -> Result<Option<Pose>> {
    match (table.get("rpy"), table.get("quaternion")) {
        (Some(_), Some(second)) => Err(second.error("give `rpy` or `quaternion`, not both")),
        (Some(rpy), None) => Ok(Some(Pose::from_rpy([0.0; 3], rpy.numbers("[roll, pitch, yaw]")?))),
        (None, Some(parts)) => parts.blame(Pose::from_quaternion([0.0; 3], parts.numbers("[x, y, z, w]")?)).map(Some),
        (None, None) => Ok(None),
    }
}

/// One shape, or a list of them.
pub(super) fn union(value: Value, context: &mut Context) -> Result<Shape> {
    if value.is_list() { value.each(|item| shape(item, context)).map(Shape::union) } else { shape(value, context) }
}

fn shape(value: Value, context: &mut Context) -> Result<Shape> {
    let planar_keys = [&PLANAR[..], &["at"]].concat();
    let spatial_keys = [&SPATIAL[..], &["at", "rpy", "quaternion"]].concat();
    let (kinds, own, mut foreign, why) = match context.spatial {
        true => {
            (&SPATIAL[..], spatial_keys, planar_keys, "belongs to the plane; in space there are `sphere` and `prism`")
        }
        false => (&PLANAR[..], planar_keys, spatial_keys, NEEDS_SPACE),
    };
    foreign.retain(|key| !own.contains(key));
    let table = value.table()?.refuse(&foreign, why)?.only(&own)?;
    let [given] = Vec::from_iter(kinds.iter().filter_map(|kind| table.get(kind)))[..] else {
        return Err(table.error(format!("a shape has exactly one of {}; for a union, list shapes", kinds.join(", "))));
    };
    let place = table.optional("at", |at| match context.spatial {
        true => at.numbers("[x, y, z]").map(|[x, y, z]| Pose::xyz(x, y, z)),
        false => pose(at, false),
    })?;
    let pose = place.unwrap_or_default() * rotation(&table)?.unwrap_or_default();
    let shape = unplaced(given, context)?;
    given.blame(shape.validate()).map(|()| shape.at(pose))
}

/// The shape whose kind is the key of `value`, before its pose is applied.
fn unplaced(value: Value, context: &mut Context) -> Result<Shape> {
    let fields = |keys: &[&str]| value.table()?.only(keys);
    let corners = |list: Value| list.each(|corner| corner.numbers("[x, y]"));
    Ok(match value.key {
        "circle" => Shape::circle(value.number()?),
        "sphere" => Shape::sphere(value.number()?),
        "polygon" => Shape::polygon(&corners(value)?),
        "box" if context.spatial => value.numbers("[x, y, z]").map(|[x, y, z]| Shape::cuboid(x, y, z))?,
        "box" => value.numbers("[width, height]").map(|[width, height]| Shape::rectangle(width, height))?,
        "capsule" => {
            let table = fields(&["from", "to", "radius"])?;
            let [from, to] = ["from", "to"].map(|key| table.required(key)?.point(context.spatial));
            Shape::capsule(from?, to?, table.number("radius")?)
        }
        "cylinder" => {
            let table = fields(&["radius", "height"])?;
            Shape::cylinder(table.number("radius")?, table.number("height")?)
        }
        "cone" => {
            let table = fields(&["radius", "top_radius", "height"])?;
            let top_radius = table.optional("top_radius", Value::number)?.unwrap_or(0.0);
            Shape::cone(table.number("radius")?, top_radius, table.number("height")?)
        }
        "prism" => {
            let table = fields(&["polygon", "height"])?;
            Shape::prism(&corners(table.required("polygon")?)?, table.number("height")?)
        }
        "octomap" => context.read(value, |path| Shape::from_octomap_file(path))?,
        "mesh" if value.text().is_ok() => context.read(value, |path| Shape::from_mesh_file(path, [1.0; 3]))?,
        "mesh" => {
            let table = fields(&["path", "scale"])?;
            let scale = table.optional("scale", Value::one_or_three)?.unwrap_or([1.0; 3]);
            context.read(table.required("path")?, |path| Shape::from_mesh_file(path, scale))?
        }
        _ => {
            let table = fields(&["path", "radius"])?;
            let radius = table.number("radius")?;
            context.read(table.required("path")?, |path| Shape::from_cloud_file(path, radius))?
        }
    })
}
