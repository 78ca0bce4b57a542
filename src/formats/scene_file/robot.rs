//! `[[robot]]`, with its start, and its goal or `[[robot.target]]` tables.

use super::context::Context;
use super::table::{Table, Value};
use super::{arm, shape};
use crate::model::typed::{Accelerations, CAR_IN_SPACE, NEEDS_SPACE};
use crate::{Result, Robot, Target};

const COMMON_KEYS: [&str; 7] = ["name", "kind", "start", "goal", "target", "max_acceleration", "priority"];

/// Each kind, and its own keys.
const KINDS: [(&str, &[&str]); 4] = [
    ("translating", &["shape", "max_speed"]),
    ("rigid", &["shape", "max_speed", "max_turn_rate"]),
    ("car", &["shape", "max_speed", "wheelbase", "max_steer", "reverse"]),
    ("arm", &["base", "link", "ignore", "load", "urdf", "srdf", "joints", "group", "hold"]),
];

pub(super) fn read(table: &Table, name: String, context: &mut Context) -> Result<Robot> {
    let mut keys = COMMON_KEYS.to_vec();
    for key in KINDS.iter().flat_map(|(_, keys)| *keys) {
        if !keys.contains(key) {
            keys.push(key);
        }
    }
    table.only(&keys)?;
    let (kind, own) = KINDS[table.required("kind")?.keyword_index("kind", &KINDS.map(|(kind, _)| kind))?];
    keys.retain(|key| !COMMON_KEYS.contains(key) && !own.contains(key));
    table.refuse(&keys, &format!("does not apply to a robot of kind \"{kind}\""))?;

    let spatial = context.spatial;
    let mut shape = || shape::union(table.required("shape")?, context);
    let mut robot = match kind {
        "translating" if table.get("shape").is_none() => Robot::point(name),
        "translating" => Robot::translating(name, shape()?),
        "rigid" => Robot::rigid(name, shape()?),
        // Its planar shape would otherwise take the blame.
        "car" if spatial => return Err(table.error(CAR_IN_SPACE)),
        "car" => Robot::car(name, shape()?, table.number("wheelbase")?, table.number("max_steer")?),
        _ => arm::read(table, name, context)?,
    };
    robot.max_speed = table.optional("max_speed", Value::number)?;
    robot.max_turn_rate = table.optional("max_turn_rate", Value::number)?;
    robot.max_acceleration = table.optional("max_acceleration", |value| match value.is_list() {
        true => value.vector().map(Accelerations::Each),
        false => value.number().map(Accelerations::All),
    })?;
    robot.reverse = table.optional("reverse", Value::boolean)?;
    robot.priority = table.optional("priority", Value::number)?;
    robot.targets = table.tables("target")?.iter().map(|table| target(table, spatial)).collect::<Result<_>>()?;
    read_ends(table, &mut robot).map(|()| robot)
}

/// Reads `start` and `goal`. Whether the robot can be there, NaN included, is for the planner to say.
pub(super) fn read_ends(table: &Table, robot: &mut Robot) -> Result<()> {
    let value = |item: Value| match item.text() {
        Ok(_) => item.one_of(&["free"]).map(|_| None),
        Err(_) => item.any_number().map(Some),
    };
    robot.start = table.optional("start", |start| start.each(Value::any_number))?;
    robot.goals = table.optional("goal", |goal| match goal.list()?.first().is_some_and(Value::is_list) {
        true => goal.each(|alternative| alternative.each(value)),
        false => Ok(vec![goal.each(value)?]),
    })?;
    Ok(())
}

fn target(table: &Table, spatial: bool) -> Result<Target> {
    table.only(&["link", "point", "at", "tolerance", "rpy", "quaternion", "angle_tolerance"])?;
    if !spatial {
        table.refuse(&["rpy", "quaternion"], NEEDS_SPACE)?;
    }
    let link = table.optional("link", Value::text)?.unwrap_or_default();
    let mut target = Target::position(link, table.required("at")?.vector()?);
    target.point = table.optional("point", Value::vector)?;
    target.tolerance = table.optional("tolerance", Value::number)?;
    target.orientation = shape::rotation(table)?;
    target.angle_tolerance = table.optional("angle_tolerance", Value::one_or_three)?;
    Ok(target)
}
