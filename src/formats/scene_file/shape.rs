//! Points, poses and shapes, in the plane and in space.

use std::path::Path;

use super::Context;
use super::table::{Table, Value};
use crate::Result;
use crate::formats::{cloud, mesh, numbers};
use crate::geometry::{Form, PlacedForm, Transform, Vec3, planar_pose, polygon};

type Reader = fn(Value, &mut Context) -> Result<Form>;

/// The key of each form, and its reader.
const PLANAR: &[(&str, Reader)] = &[
    ("polygon", |value, _| outline(value).map(Form::Polygon)),
    ("circle", ball),
    ("box", cuboid),
    ("capsule", capsule),
];
const SPATIAL: &[(&str, Reader)] = &[
    ("sphere", ball),
    ("box", cuboid),
    ("capsule", capsule),
    ("cylinder", cylinder),
    ("cone", cone),
    ("prism", prism),
    ("mesh", triangles),
    ("cloud", points),
];

pub(super) const NEEDS_SPACE: &str = "belongs to three dimensions; give [world] `bounds` with three numbers a corner";

pub(super) fn point(value: Value, spatial: bool) -> Result<Vec3> {
    match spatial {
        true => value.numbers::<3>("[x, y, z]").map(Vec3::from),
        false => value.numbers("[x, y]").map(|[x, y]| Vec3::new(x, y, 0.0)),
    }
}

pub(super) fn pose(value: Value, spatial: bool) -> Result<Transform> {
    match (value.list()?.len(), spatial) {
        (2, false) | (3, true) => point(value, spatial).map(|at| Transform::translation(at.x, at.y, at.z)),
        (_, false) => value.numbers("[x, y] or [x, y, angle]").map(|[x, y, angle]| planar_pose(x, y, angle)),
        (_, true) => {
            let [x, y, z, rpy @ ..] = value.numbers::<6>("[x, y, z] or [x, y, z, roll, pitch, yaw]")?;
            Ok(numbers::pose(Vec3::new(x, y, z), rpy))
        }
    }
}

/// The turn that a table's `rpy` or `quaternion` gives.
pub(super) fn rotation(table: &Table) -> Result<Option<nalgebra::Rotation3<f64>>> {
    match (table.get("rpy"), table.get("quaternion")) {
        (Some(_), Some(second)) => Err(second.error("give `rpy` or `quaternion`, not both")),
        (Some(rpy), None) => Ok(Some(numbers::pose(Vec3::zeros(), rpy.numbers("[roll, pitch, yaw]")?).rotation)),
        (None, Some(parts)) => {
            let rotation = numbers::rotation(parts.numbers("[x, y, z, w]")?);
            rotation.map(Some).ok_or_else(|| parts.error("the quaternion has no length"))
        }
        (None, None) => Ok(None),
    }
}

/// One shape, or a list of at least one.
pub(super) fn union(value: Value, context: &mut Context) -> Result<Vec<PlacedForm>> {
    let items = if value.is_list() { value.list()? } else { vec![value] };
    if items.is_empty() {
        return Err(value.error("the list of shapes is empty"));
    }
    items.into_iter().map(|item| shape(item, context)).collect()
}

fn shape(value: Value, context: &mut Context) -> Result<PlacedForm> {
    let spatial = context.world.spatial;
    let keys = |forms: &[(&'static str, Reader)], others: &[&'static str]| -> Vec<&str> {
        forms.iter().map(|form| form.0).chain(others.iter().copied()).collect()
    };
    let planar_keys = keys(PLANAR, &["at"]);
    let spatial_keys = keys(SPATIAL, &["at", "rpy", "quaternion"]);
    let (forms, own, mut foreign, why) = match spatial {
        true => (SPATIAL, spatial_keys, planar_keys, "belongs to the plane; in space there are `sphere` and `prism`"),
        false => (PLANAR, planar_keys, spatial_keys, NEEDS_SPACE),
    };
    foreign.retain(|key| !own.contains(key));
    let table = value.table()?.refuse(&foreign, why)?.only(&own)?;
    let given: Vec<_> = forms.iter().filter_map(|(name, read)| Some((table.get(name)?, read))).collect();
    let [(form, read)] = given[..] else {
        let names = keys(forms, &[]).join(", ");
        return Err(table.error(format!("a shape has exactly one of {names}; for a union, list shapes")));
    };
    let place =
        |at: Value| if spatial { point(at, true).map(|at| numbers::pose(at, [0.0; 3])) } else { pose(at, false) };
    let mut pose = table.optional("at", place)?.unwrap_or_else(Transform::identity);
    pose.rotation = rotation(&table)?.unwrap_or(pose.rotation);
    Ok(PlacedForm { form: read(form, context)?, pose })
}

fn outline(value: Value) -> Result<Vec<Vec3>> {
    let corners: Vec<_> = value.list()?.into_iter().map(|corner| corner.numbers("[x, y]")).collect::<Result<_>>()?;
    value.blame(polygon::simple(&corners))
}

fn ball(value: Value, _: &mut Context) -> Result<Form> {
    Ok(Form::Ball { radius: value.positive()? })
}

fn cuboid(value: Value, context: &mut Context) -> Result<Form> {
    let size = if context.world.spatial {
        let [x, y, z] = value.array("[x, y, z]")?;
        Vec3::new(x.positive()?, y.positive()?, z.positive()?)
    } else {
        let [width, height] = value.array("[width, height]")?;
        Vec3::new(width.positive()?, height.positive()?, 0.0)
    };
    Ok(Form::Cuboid { size })
}

fn capsule(value: Value, context: &mut Context) -> Result<Form> {
    let table = value.table()?.only(&["from", "to", "radius"])?;
    let [from, to] = ["from", "to"].map(|key| point(table.required(key)?, context.world.spatial));
    Ok(Form::Capsule { from: from?, to: to?, radius: table.required("radius")?.positive()? })
}

fn cylinder(value: Value, _: &mut Context) -> Result<Form> {
    let table = value.table()?.only(&["radius", "height"])?;
    let radius = table.required("radius")?.positive()?;
    Ok(Form::Frustum { bottom: radius, top: radius, height: table.required("height")?.positive()? })
}

fn cone(value: Value, _: &mut Context) -> Result<Form> {
    let table = value.table()?.only(&["radius", "top_radius", "height"])?;
    let top = table.optional("top_radius", Value::not_negative)?.unwrap_or(0.0);
    Ok(Form::Frustum {
        bottom: table.required("radius")?.positive()?,
        top,
        height: table.required("height")?.positive()?,
    })
}

fn prism(value: Value, _: &mut Context) -> Result<Form> {
    let table = value.table()?.only(&["polygon", "height"])?;
    Ok(Form::Prism { outline: outline(table.required("polygon")?)?, height: table.required("height")?.positive()? })
}

fn triangles(value: Value, context: &mut Context) -> Result<Form> {
    let (name, scale) = match value.text() {
        Ok(_) => (value, None),
        Err(_) => {
            let table = value.table()?.only(&["path", "scale"])?;
            (table.required("path")?, table.optional("scale", |scale| scale.for_each_of(3, Value::number))?)
        }
    };
    let scale = scale.map_or(Vec3::repeat(1.0), Vec3::from_vec);
    context.read(name, |path: &Path| mesh::weld(&mesh::read(path)?, &scale))
}

fn points(value: Value, context: &mut Context) -> Result<Form> {
    let table = value.table()?.only(&["path", "radius"])?;
    let radius = table.required("radius")?.positive()?;
    let mut warnings = Vec::new();
    let points = context.read(table.required("path")?, |path| cloud::read(path, &mut warnings))?;
    context.warnings.extend(warnings);
    Ok(Form::Cloud { points: points.into(), radius })
}
