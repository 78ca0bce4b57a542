//! Points, poses and shapes.

use super::NOT_SUPPORTED;
use super::table::Value;
use crate::Result;
use crate::geometry::{Form, Pose, Shape, Vec3, planar_pose, polygon};

type Reader = fn(Value) -> Result<Form>;

/// The key of each form, and its reader.
const FORMS: [(&str, Reader); 4] = [("polygon", outline), ("circle", ball), ("box", cuboid), ("capsule", capsule)];

pub(super) fn point(value: Value) -> Result<Vec3> {
    value.numbers("[x, y]").map(|[x, y]| Vec3::new(x, y, 0.0))
}

pub(super) fn pose(value: Value) -> Result<Pose> {
    let [x, y, angle] = match value.list()?.len() {
        2 => point(value)?.into(),
        _ => value.numbers("[x, y] or [x, y, angle]")?,
    };
    Ok(planar_pose(x, y, angle))
}

/// One shape, or a list of at least one.
pub(super) fn union(value: Value) -> Result<Vec<Shape>> {
    let items = if value.is_list() { value.list()? } else { vec![value] };
    if items.is_empty() {
        return Err(value.error("the list of shapes is empty"));
    }
    items.into_iter().map(shape).collect()
}

fn shape(value: Value) -> Result<Shape> {
    let names = FORMS.map(|(name, _)| name);
    let spatial = ["sphere", "cylinder", "cone", "prism", "mesh", "rpy"];
    let table = value.table()?.refuse(&spatial, &format!("belongs to three dimensions, which {NOT_SUPPORTED}"))?;
    table.only(&[&names[..], &["at"]].concat())?;
    let given: Vec<_> = FORMS.iter().filter_map(|(name, read)| Some((table.get(name)?, read))).collect();
    let [(form, read)] = given[..] else {
        return Err(table.error(format!("a shape has exactly one of {}; for a union, list shapes", names.join(", "))));
    };
    Ok(Shape { form: read(form)?, pose: table.optional("at", pose)?.unwrap_or_else(Pose::identity) })
}

fn outline(value: Value) -> Result<Form> {
    let corners: Vec<_> = value.list()?.into_iter().map(|corner| corner.numbers("[x, y]")).collect::<Result<_>>()?;
    value.blame(polygon::simple(&corners)).map(Form::Polygon)
}

fn ball(value: Value) -> Result<Form> {
    Ok(Form::Ball { radius: value.positive()? })
}

fn cuboid(value: Value) -> Result<Form> {
    let [width, height] = value.array("[width, height]")?;
    Ok(Form::Cuboid { size: Vec3::new(width.positive()?, height.positive()?, 0.0) })
}

fn capsule(value: Value) -> Result<Form> {
    let table = value.table()?.only(&["from", "to", "radius"])?;
    let (from, to) = (point(table.required("from")?)?, point(table.required("to")?)?);
    let radius = table.required("radius")?.positive()?;
    Ok(Form::Capsule { from, to, radius })
}
