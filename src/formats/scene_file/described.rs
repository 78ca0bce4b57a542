//! Arms that a URDF describes.

use std::path::Path;
use std::rc::Rc;

use super::table::{Table, Value};
use super::{Context, shape};
use crate::Result;
use crate::formats::urdf::{Description, Setup};
use crate::geometry::Transform;
use crate::model::RobotModel;

pub(super) fn read(table: &Table, name: &str, base: Transform, context: &mut Context) -> Result<RobotModel> {
    if !context.world.spatial {
        table.refuse(&["urdf"], shape::NEEDS_SPACE)?;
    }
    table.refuse(&["link"], "does not apply to an arm with a `urdf`; a [[robot.load]] adds a shape to it")?;
    let description = description(table, context)?;
    let joint = |name: Value| match name.blame(description.joint(name.text()?))? {
        joint if description.is_independent(joint) => Ok(joint),
        _ => Err(name.error(format!("joint `{}` is fixed or mimics another", name.text()?))),
    };
    let moving: Option<Vec<usize>> = match (table.get("joints"), table.get("group")) {
        (Some(_), Some(group)) => return Err(group.error("give `joints` or `group`, not both")),
        (Some(joints), None) => Some(joints.list()?.into_iter().map(joint).collect::<Result<_>>()?),
        (None, Some(group)) => {
            let mut joints = group.blame(description.group(group.text()?))?;
            if let Some(joint) = description.virtual_joint().filter(|joint| joints.contains(joint)) {
                let joint_name = description.joint_name(joint);
                context.warnings.push(format!("`{name}` stands at its `base`: virtual joint `{joint_name}` is held"));
                joints.retain(|&other| other != joint);
            }
            Some(joints)
        }
        (None, None) => None,
    };
    // The start follows the file's order, so a list in another would silently swap values.
    if let (Some(list), Some(false)) =
        (table.get("joints"), moving.as_ref().map(|joints| joints.is_sorted_by(|a, b| a < b)))
    {
        let order = description.joint_names(moving.iter().flatten().copied()).join(", ");
        return Err(list.error(format!("list each joint once, in the URDF's order, which values follow: {order}")));
    }
    let mut held = Vec::new();
    for value in table.optional("hold", Value::table)?.iter().flat_map(Table::values) {
        let joint = value.blame(description.joint(value.key))?;
        if !description.is_independent(joint) || moving.as_ref().is_some_and(|moving| moving.contains(&joint)) {
            return Err(value.error(format!("joint `{}` cannot be held: it is fixed, mimics or is to move", value.key)));
        }
        if let Some(reason) = description.past_limits(joint, value.number()?) {
            return Err(value.error(reason));
        }
        held.push((joint, value.number()?));
    }
    let moving =
        moving.unwrap_or_else(|| description.all_joints().filter(|&j| held.iter().all(|h| h.0 != j)).collect());
    let setup = Setup { name, base, moving, held, bounds: context.world.bounds };
    table.required("urdf")?.blame(description.robot(&setup, &mut context.warnings))
}

/// Arms that name the same files share one description, and so its solids.
fn description(table: &Table, context: &mut Context) -> Result<Rc<Description>> {
    let urdf = table.required("urdf")?;
    let srdf = table.get("srdf");
    let key = (urdf.text()?.to_owned(), srdf.map(Value::text).transpose()?.map(str::to_owned));
    if let Some(known) = context.descriptions.get(&key) {
        return Ok(known.clone());
    }
    let mut description = with_xml(urdf, context, Description::parse)?;
    if let Some(srdf) = srdf {
        with_xml(srdf, context, |text, _| description.add_srdf(text))?;
    }
    context.sources.extend(description.sources.iter().cloned());
    Ok(context.descriptions.entry(key).or_insert(Rc::new(description)).clone())
}

/// Parses the XML that `value` holds, or else the file that it names.
fn with_xml<T>(value: Value, context: &mut Context, parse: impl FnOnce(&str, &Path) -> Result<T>) -> Result<T> {
    match value.text()?.trim_start() {
        xml if xml.starts_with('<') => {
            parse(xml, context.file).map_err(|e| value.error(format!("in `{}`, {e}", value.key)))
        }
        _ => context.read(value, |path| parse(&crate::formats::urdf::read(path)?, path)),
    }
}
