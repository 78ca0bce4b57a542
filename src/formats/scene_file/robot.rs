//! `[[robot]]`, with its start, its vias, and its goal or `[[robot.target]]` tables.

use super::context::Context;
use super::table::{Table, Value};
use super::{arm, keys, shape};
use crate::base::declared::Kinds;
use crate::model::typed::{ARMS, CAR_IN_SPACE, CARS, MOBILE, NEEDS_SPACE};
use crate::{KeySet, Result, Robot, Target, Via};

const KINDS: [&str; 5] = ["translating", "rigid", "car", "differential", "arm"];
/// The keys that `Robot` does not declare, since they need readers of their own, and that every kind has.
const COMMON_STRUCTURED_KEYS: [&str; 7] = ["name", "kind", "start", "goal", "via", "target", "constraint"];
/// The structured keys that only some kinds have.
const STRUCTURED_KEYS: [(Kinds, &[&str]); 3] = [
    (MOBILE, &["shape"]),
    (CARS, &["wheelbase", "max_steer"]),
    (ARMS, &["base", "link", "load", "urdf", "srdf", "xacro_args", "hold", "joint_limits"]),
];

pub(super) fn read(table: &Table, name: String, context: &mut Context) -> Result<Robot> {
    let mut known = keys::known::<Robot>(&COMMON_STRUCTURED_KEYS);
    known.extend(STRUCTURED_KEYS.iter().flat_map(|(_, keys)| *keys));
    table.only(&known)?;
    let kind = KINDS[table.required("kind")?.keyword_index("kind", &KINDS)?];
    table.refuse(&keys_of_other_kinds(kind), &format!("does not apply to a robot of kind \"{kind}\""))?;

    let spatial = context.spatial;
    let mut shape = || shape::union(table.required("shape")?, context);
    let mut robot = match kind {
        "translating" if table.get("shape").is_none() => Robot::point(name),
        "translating" => Robot::translating(name, shape()?),
        "rigid" => Robot::rigid(name, shape()?),
        // Reading the shape first would give a misleading error about a planar shape in space.
        "car" | "differential" if spatial => return Err(table.error(CAR_IN_SPACE)),
        "car" => Robot::car(name, shape()?, table.number("wheelbase")?, table.number("max_steer")?),
        "differential" => Robot::differential(name, shape()?),
        _ => arm::read(table, name, context)?,
    };
    robot = keys::read(table, robot)?;
    robot.constraints =
        table.tables("constraint")?.iter().map(|table| target(table, spatial)).collect::<Result<_>>()?;
    robot.targets = table.tables("target")?.iter().map(|table| target(table, spatial)).collect::<Result<_>>()?;
    robot.vias = table.optional("via", |vias| vias.each(|item| via(item, spatial)))?.unwrap_or_default();
    read_ends(table, &mut robot).map(|()| robot)
}

/// The keys that no robot of this `kind` may have.
fn keys_of_other_kinds(kind: &str) -> Vec<&'static str> {
    // A file's "arm" covers arms with a URDF too. The builder refuses a URDF's keys on an arm that is made of links.
    let names = if kind == "arm" { ARMS.names } else { &[kind] };
    let declared = Robot::declarations().iter().filter(|key| !names.iter().any(|name| key.applies_to(name)));
    let structured = STRUCTURED_KEYS.iter().filter(|(kinds, _)| !kinds.names.contains(&kind));
    declared.map(|key| key.name).chain(structured.flat_map(|(_, keys)| keys.iter().copied())).collect()
}

/// Reads `start` and `goal`. NaN is accepted here, and planning reports it as an invalid start or goal.
pub(super) fn read_ends(table: &Table, robot: &mut Robot) -> Result<()> {
    let value = |item: Value| match item.text() {
        Ok(_) => item.one_of(&["free"]).map(|_| None),
        Err(_) => item.any_number().map(Some),
    };
    match table.get("start") {
        Some(name) if name.is_text() && robot.is_described() => robot.named_start = Some(name.string()?),
        start => robot.start = start.map(|start| start.each(Value::any_number)).transpose()?,
    }
    match table.get("goal") {
        Some(name) if name.is_text() && robot.is_described() => robot.named_goal = Some(name.string()?),
        Some(goal) if goal.list()?.first().is_some_and(Value::is_list) => {
            robot.goals = Some(goal.each(|alternative| alternative.each(value))?);
        }
        Some(goal) => robot.goals = Some(vec![goal.each(value)?]),
        None => {}
    }
    Ok(())
}

/// A configuration or the name of a group state, alone or in a table with only that key, or else the table of a target.
fn via(item: Value, spatial: bool) -> Result<Via> {
    let configuration =
        |value: Value| if value.is_text() { value.text().map(Via::from) } else { value.vector().map(Via::from) };
    if item.is_list() || item.is_text() {
        return configuration(item);
    }
    let table = item.table()?;
    match table.optional("configuration", configuration)? {
        Some(configuration) => table.only(&["configuration"]).map(|_| configuration),
        None => target(&table, spatial).map(Via::from),
    }
}

fn target(table: &Table, spatial: bool) -> Result<Target> {
    table.only(&keys::known::<Target>(&["link", "at", "rpy", "quaternion"]))?;
    if !spatial {
        table.refuse(&["rpy", "quaternion"], NEEDS_SPACE)?;
    }
    let link = table.optional("link", Value::text)?.unwrap_or_default();
    let mut target =
        table.optional("at", Value::vector)?.map_or(Target::anywhere(link), |at| Target::position(link, at));
    target.orientation = shape::rotation(table)?;
    keys::read(table, target)
}
