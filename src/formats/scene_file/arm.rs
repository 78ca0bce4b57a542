//! Arms: a base, `[[robot.link]]` tables or a URDF, and the loads that they hold.

use std::sync::Arc;

use super::table::{Table, Value};
use super::{Context, Names, described, robot, shape};
use crate::Result;
use crate::formats::urdf;
use crate::geometry::{Solid, Transform, Vec3};
use crate::model::{Dof, DofKind, Frame, Goal, JointKind, Link, RobotKind, RobotModel, Tree};

pub(super) fn read(table: &Table, name: &str, context: &mut Context) -> Result<RobotModel> {
    let mut base = pose(table, "base", context)?;
    base.translation.vector -= context.world.origin;
    let mut arm = match table.get("urdf") {
        Some(_) => described::read(table, name, base, context)?,
        None => from_links(table, name, base, context)?,
    };
    for load in table.tables("load")? {
        load.only(&["name", "link", "shape", "touches"])?;
        let name = load.optional("name", Value::text)?.unwrap_or("load");
        let parent = link_index(load.required("link")?, &arm)?;
        let touches = load.optional("touches", Value::list)?.unwrap_or_default();
        let touches: Vec<usize> = touches.into_iter().map(|link| link_index(link, &arm)).collect::<Result<_>>()?;
        let solid = solid(load.required("shape")?, context)?;
        urdf::attach(&mut arm, name, parent, solid, &touches).map_err(|error| load.error(error.to_string()))?;
    }
    for pair in table.optional("ignore", Value::list)?.unwrap_or_default() {
        let [a, b] = pair.array("pairs of links, like [[\"a\", \"b\"]]")?;
        arm.ignore.push([link_index(a, &arm)?, link_index(b, &arm)?]);
    }
    Ok(arm)
}

fn pose(table: &Table, key: &str, context: &Context) -> Result<Transform> {
    Ok(table.optional(key, |value| shape::pose(value, context.world.spatial))?.unwrap_or_else(Transform::identity))
}

fn solid(value: Value, context: &mut Context) -> Result<Solid> {
    Ok(Solid::new(shape::union(value, context)?, context.world.spatial))
}

fn from_links(table: &Table, name: &str, base: Transform, context: &mut Context) -> Result<RobotModel> {
    table.refuse(&["srdf", "joints", "group", "hold"], "applies to an arm with a `urdf`")?;
    let mut arm = RobotModel {
        name: name.into(),
        kind: RobotKind::Arm,
        dofs: Vec::new(),
        tree: Tree::default(),
        links: Vec::new(),
        ignore: Vec::new(),
        start: Vec::new(),
        goal: Goal::at(&[]),
        priority: None,
        object: None,
    };
    let mut names = Names::default();
    for (link, number) in table.tables("link")?.iter().zip(1..) {
        link.only(&["name", "parent", "joint", "origin", "limits", "max_speed", "max_acceleration", "shape"])?;
        add_link(link, names.claim(link, format!("link {number}"))?, &Frame::world(base), &mut arm, context)?;
    }
    if arm.dofs.is_empty() {
        return Err(
            table.error(format!("the arm `{name}` needs a `urdf`, or a [[robot.link]] with a joint that moves"))
        );
    }
    if arm.links.iter().all(|link| link.solid.is_none()) {
        return Err(table.error(format!("no link of the arm `{name}` has a `shape`")));
    }
    Ok(arm)
}

/// The link that `name` names.
pub(super) fn link_index(name: Value, robot: &RobotModel) -> Result<usize> {
    name.index_in("link", &robot.links.iter().map(|link| &*link.name).collect::<Vec<_>>())
}

fn add_link(table: &Table, name: String, base: &Frame, arm: &mut RobotModel, context: &mut Context) -> Result<()> {
    if name == "base" {
        return Err(table.required("name")?.error("the name `base` stands for the arm's base; choose another"));
    }
    let parent = match table.get("parent") {
        Some(parent) => {
            let earlier: Vec<&str> = ["base"].into_iter().chain(arm.links.iter().map(|link| &*link.name)).collect();
            parent.index_in("earlier link", &earlier)?.checked_sub(1)
        }
        None => arm.links.len().checked_sub(1),
    };
    let origin = pose(table, "origin", context)?;
    let mut frame = parent.map_or(base, |parent| &arm.links[parent].frame).then(&origin);
    if let Some((joint, kind)) = joint(table)? {
        frame = arm.tree.push(&frame, joint, arm.dofs.len());
        let dof = Dof::new(&name, kind, robot::speed(table, "max_speed")?);
        arm.dofs.push(Dof { max_acceleration: table.optional("max_acceleration", Value::positive)?, ..dof });
    }
    let solid = table.optional("shape", |value| solid(value, context))?.map(Arc::new);
    arm.links.push(Link { name, parent, frame, solid });
    Ok(())
}

/// How the link moves, unless it is fixed.
fn joint(table: &Table) -> Result<Option<(JointKind, DofKind)>> {
    let joint = table.required("joint")?;
    let limited = |advice: &str| {
        let limits = table.get("limits").ok_or_else(|| joint.error(format!("this joint needs `limits`{advice}")))?;
        match limits.numbers("[low, high]")? {
            [low, high] if low < high => Ok(DofKind::Limited { low, high }),
            [low, high] => Err(limits.error(format!("the low limit ({low}) must be below the high one ({high})"))),
        }
    };
    Ok(match joint.one_of(&["revolute", "continuous", "prismatic", "fixed"])? {
        "revolute" => Some((JointKind::Revolute, limited("; if it turns for ever, make it \"continuous\"")?)),
        "prismatic" => Some((JointKind::Prismatic(Vec3::x()), limited("")?)),
        "continuous" => {
            table.refuse(&["limits"], "does not apply to a continuous joint; make it \"revolute\"")?;
            Some((JointKind::Revolute, DofKind::Wrapping))
        }
        _ => {
            table.refuse(&["limits", "max_speed", "max_acceleration"], "does not apply to a fixed joint")?;
            None
        }
    })
}
