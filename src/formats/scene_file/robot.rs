//! `[[robot]]`: picks the reader for its kind, and reads the mobile kinds.

use super::table::{Table, Value};
use super::{Context, arm, ends, shape};
use crate::Result;
use crate::formats::numbers;
use crate::geometry::PlacedForm;
use crate::model::{Car, RobotModel};

const COMMON_KEYS: [&str; 7] = ["name", "kind", "start", "goal", "target", "max_acceleration", "priority"];

/// The least number that people write for a right angle.
const RIGHT_ANGLE: f64 = 1.57;

struct Kind {
    name: &'static str,
    keys: &'static [&'static str],
    read: fn(&Table, &str, &mut Context) -> Result<RobotModel>,
}

const KINDS: [Kind; 4] = [
    Kind { name: "translating", keys: &["shape", "max_speed"], read: translating },
    Kind { name: "rigid", keys: &["shape", "max_speed", "max_turn_rate"], read: rigid },
    Kind { name: "car", keys: &["shape", "max_speed", "wheelbase", "max_steer", "reverse"], read: car },
    Kind {
        name: "arm",
        keys: &["base", "link", "ignore", "load", "urdf", "srdf", "joints", "group", "hold"],
        read: arm::read,
    },
];

pub(super) fn read(table: &Table, name: &str, context: &mut Context) -> Result<RobotModel> {
    let mut keys = COMMON_KEYS.to_vec();
    for key in KINDS.iter().flat_map(|kind| kind.keys) {
        if !keys.contains(key) {
            keys.push(key);
        }
    }
    table.only(&keys)?;
    let kind = &KINDS[table.required("kind")?.keyword_index("kind", &KINDS.map(|kind| kind.name))?];
    keys.retain(|key| !COMMON_KEYS.contains(key) && !kind.keys.contains(key));
    table.refuse(&keys, &format!("does not apply to a robot of kind \"{}\"", kind.name))?;

    let mut robot = (kind.read)(table, name, context)?;
    let limits = table.optional("max_acceleration", |value| value.for_each_of(robot.dofs.len(), Value::positive))?;
    for (dof, limit) in robot.dofs.iter_mut().zip(limits.unwrap_or_default()) {
        dof.max_acceleration = Some(dof.max_acceleration.map_or(limit, |own| own.min(limit)));
    }
    robot.priority = table.optional("priority", Value::positive)?;
    ends::read(table, &mut robot, &context.world, context.has_tasks)?;
    Ok(robot)
}

/// A limit on speed, which is 1 unless the table has one under `key`.
pub(super) fn speed(table: &Table, key: &str) -> Result<f64> {
    Ok(table.optional(key, Value::positive)?.unwrap_or(1.0))
}

fn translating(table: &Table, name: &str, context: &mut Context) -> Result<RobotModel> {
    mobile(table, name, context, None)
}

fn rigid(table: &Table, name: &str, context: &mut Context) -> Result<RobotModel> {
    table.required("shape")?;
    mobile(table, name, context, Some(speed(table, "max_turn_rate")?))
}

fn car(table: &Table, name: &str, context: &mut Context) -> Result<RobotModel> {
    if context.world.spatial {
        return Err(table
            .error("a car drives in the plane; give [world] a planar `map`, or `bounds` with two numbers a corner"));
    }
    table
        .refuse(&["target"], "does not apply to a car; give a `goal`, whose heading may be \"free\"")?
        .required("shape")?;
    let wheelbase = table.required("wheelbase")?.positive()?;
    let steer = table.required("max_steer")?;
    let angle = steer.number()?;
    if angle <= 0.0 || angle >= RIGHT_ANGLE {
        return Err(steer.error(format!(
            "`max_steer` is in radians, and must be above 0 and below {RIGHT_ANGLE} (90°), not {angle}; 30° is 0.5236"
        )));
    }
    let turning_radius = steer.blame(numbers::positive("wheelbase / tan(max_steer)", wheelbase / angle.tan()))?;
    let car = Car { turning_radius, reverse: table.optional("reverse", Value::boolean)?.unwrap_or(true) };
    Ok(RobotModel::car(name, free_body(table, name, context)?, speed(table, "max_speed")?, car))
}

fn mobile(table: &Table, name: &str, context: &mut Context, max_turn_rate: Option<f64>) -> Result<RobotModel> {
    let shapes = free_body(table, name, context)?;
    Ok(RobotModel::mobile(name, shapes, context.world.spatial, speed(table, "max_speed")?, max_turn_rate))
}

/// The shapes of a robot that has no fixed base.
fn free_body(table: &Table, name: &str, context: &mut Context) -> Result<Vec<PlacedForm>> {
    if context.world.bounds.is_none() {
        return Err(table.error(format!("`{name}` moves freely, so [world] needs `bounds` or a `map`")));
    }
    Ok(table.optional("shape", |value| shape::union(value, context))?.unwrap_or_default())
}
