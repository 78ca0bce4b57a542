//! Planar arms: a base and its `[[robot.link]]` tables.

use std::sync::Arc;

use super::table::{Table, Value};
use super::{Names, robot, shape};
use crate::Result;
use crate::geometry::{Pose, Solid, Vec3};
use crate::scene::{Dof, DofKind, Frame, Goal, JointKind, Link, Robot, RobotKind, Tree, World};

pub(super) fn read(table: &Table, name: &str, world: &World) -> Result<Robot> {
    let mut base = table.optional("base", shape::pose)?.unwrap_or_else(Pose::identity);
    base.translation.vector -= world.origin;
    let mut arm = Robot {
        name: name.into(),
        kind: RobotKind::Arm,
        dofs: Vec::new(),
        tree: Tree::default(),
        links: Vec::new(),
        ignore: Vec::new(),
        start: Vec::new(),
        goal: Goal::at(&[]),
    };
    let mut names = Names::default();
    for (link, number) in table.tables("link")?.iter().zip(1..) {
        link.only(&["name", "parent", "joint", "origin", "limits", "max_speed", "shape"])?;
        add_link(link, names.claim(link, format!("link {number}"))?, &Frame::world(base), &mut arm)?;
    }
    if arm.dofs.is_empty() {
        return Err(table.error(format!("the arm `{name}` needs a [[robot.link]] with a joint that moves")));
    }
    if arm.links.iter().all(|link| link.solid.is_none()) {
        return Err(table.error(format!("no link of the arm `{name}` has a `shape`")));
    }
    for pair in table.optional("ignore", Value::list)?.unwrap_or_default() {
        let [a, b] = pair.array("pairs of links, like [[\"a\", \"b\"]]")?;
        arm.ignore.push([link_index(a, &arm)?, link_index(b, &arm)?]);
    }
    Ok(arm)
}

/// The link that `name` names.
pub(super) fn link_index(name: Value, robot: &Robot) -> Result<usize> {
    name.index_in("link", &robot.links.iter().map(|link| &*link.name).collect::<Vec<_>>())
}

fn add_link(table: &Table, name: String, base: &Frame, arm: &mut Robot) -> Result<()> {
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
    let origin = table.optional("origin", shape::pose)?.unwrap_or_else(Pose::identity);
    let mut frame = parent.map_or(base, |parent| &arm.links[parent].frame).then(&origin);
    if let Some((joint, kind)) = joint(table)? {
        frame = arm.tree.push(&frame, joint, arm.dofs.len());
        arm.dofs.push(Dof {
            name: name.clone(),
            kind,
            max_speed: robot::speed(table, "max_speed")?,
            max_acceleration: None,
        });
    }
    let solid = table.optional("shape", shape::union)?.map(|shapes| Arc::new(Solid::new(shapes, false)));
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
            table.refuse(&["limits", "max_speed"], "does not apply to a fixed joint")?;
            None
        }
    })
}
