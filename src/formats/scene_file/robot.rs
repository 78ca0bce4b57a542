//! `[[robot]]`, with its start, and its goal or `[[robot.target]]` tables.

use super::context::Context;
use super::table::{Table, Value};
use super::{arm, shape};
use crate::model::typed::{CAR_IN_SPACE, Limits, NEEDS_SPACE};
use crate::{Result, Robot, Target};

const COMMON_KEYS: [&str; 12] = [
    "name",
    "kind",
    "start",
    "start_velocity",
    "start_acceleration",
    "goal",
    "goal_tolerance",
    "target",
    "constraint",
    "max_acceleration",
    "max_jerk",
    "priority",
];

/// Each kind, and its own keys.
const KINDS: [(&str, &[&str]); 5] = [
    ("translating", &["shape", "max_speed"]),
    ("rigid", &["shape", "max_speed", "max_turn_rate"]),
    ("car", &["shape", "max_speed", "wheelbase", "max_steer", "reverse"]),
    ("differential", &["shape", "max_speed", "max_turn_rate", "reverse"]),
    ("arm", &["base", "link", "ignore", "load", "urdf", "srdf", "joints", "group", "hold", "joint_limits"]),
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
        "car" | "differential" if spatial => return Err(table.error(CAR_IN_SPACE)),
        "car" => Robot::car(name, shape()?, table.number("wheelbase")?, table.number("max_steer")?),
        "differential" => Robot::differential(name, shape()?),
        _ => arm::read(table, name, context)?,
    };
    robot.max_speed = table.optional("max_speed", Value::number)?;
    robot.max_turn_rate = table.optional("max_turn_rate", Value::number)?;
    let limits =
        |value: Value| if value.is_list() { value.vector().map(Limits::Each) } else { value.number().map(Limits::All) };
    robot.max_acceleration = table.optional("max_acceleration", limits)?;
    robot.max_jerk = table.optional("max_jerk", limits)?;
    robot.start_velocity = table.optional("start_velocity", Value::vector)?;
    robot.start_acceleration = table.optional("start_acceleration", Value::vector)?;
    robot.goal_tolerance = table
        .optional("goal_tolerance", |value| if value.is_list() { value.vector() } else { Ok(vec![value.number()?]) })?;
    robot.constraints =
        table.tables("constraint")?.iter().map(|table| target(table, spatial)).collect::<Result<_>>()?;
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
    table.only(&[
        "link",
        "point",
        "at",
        "tolerance",
        "rpy",
        "quaternion",
        "angle_tolerance",
        "alternative",
        "line",
        "approach",
        "max_speed",
    ])?;
    if !spatial {
        table.refuse(&["rpy", "quaternion"], NEEDS_SPACE)?;
    }
    let link = table.optional("link", Value::text)?.unwrap_or_default();
    let mut target =
        table.optional("at", Value::vector)?.map_or(Target::anywhere(link), |at| Target::position(link, at));
    target.point = table.optional("point", Value::vector)?;
    match table.get("tolerance") {
        Some(sides) if sides.is_list() => target.half_sides = Some(sides.vector()?),
        radius => target.tolerance = radius.map(Value::number).transpose()?,
    }
    let whole = |value: Value| match value.not_negative()? {
        number if number.fract() == 0.0 => Ok(number as usize),
        number => Err(value.error(format!("`alternative` is a whole number, not {number}"))),
    };
    target.alternative = table.optional("alternative", whole)?.unwrap_or(0);
    target.line = table.optional("line", Value::boolean)?.unwrap_or(false);
    target.approach = table.optional("approach", Value::vector)?;
    target.max_speed = table.optional("max_speed", Value::number)?;
    target.orientation = shape::rotation(table)?;
    target.angle_tolerance = table.optional("angle_tolerance", Value::one_or_three)?;
    Ok(target)
}
