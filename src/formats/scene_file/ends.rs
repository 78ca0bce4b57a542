//! A robot's `start`, and its `goal` or `[[robot.target]]` tables.
//!
//! Whether an end is a place where the robot can be, NaN included, is for the planner to say.

use super::table::{Table, Value};
use super::{arm, shape};
use crate::Result;
use crate::geometry::Vec3;
use crate::model::{Goal, Orientation, Parameterization, RobotModel, Target, World};

const DEFAULT_TOLERANCE: f64 = 0.02;
const DEFAULT_ANGLE_TOLERANCE: f64 = 0.02;

pub(super) fn read(table: &Table, robot: &mut RobotModel, world: &World, has_tasks: bool) -> Result<()> {
    let start = table.required("start")?;
    let values: Vec<f64> = start.list()?.into_iter().map(Value::any_number).collect::<Result<_>>()?;
    robot.start = start.blame(robot.start_from(&values, &world.origin))?;

    let targets = table.tables("target")?;
    robot.goal = match (table.get("goal"), targets.is_empty()) {
        (Some(goal), true) => {
            let items = goal.list()?;
            let alternatives = if items.first().is_some_and(Value::is_list) { items } else { vec![goal] };
            let read = |goal: Value| configuration(goal, robot, world);
            Goal::Configurations(alternatives.into_iter().map(read).collect::<Result<_>>()?)
        }
        (None, false) => Goal::Targets(targets.iter().map(|table| target(table, robot, world)).collect::<Result<_>>()?),
        (Some(goal), false) => return Err(goal.error("a robot has a `goal` or [[robot.target]] tables, not both")),
        (None, true) if has_tasks => Goal::anywhere(robot.dofs.len()),
        (None, true) => return Err(table.error("this robot needs a `goal` or a [[robot.target]]")),
    };
    Ok(())
}

fn configuration(goal: Value, robot: &RobotModel, world: &World) -> Result<Vec<Option<f64>>> {
    let value = |item: Value| match item.text() {
        Ok(_) => item.one_of(&["free"]).map(|_| None),
        Err(_) => item.any_number().map(Some),
    };
    let values = goal.list()?.into_iter().map(value).collect::<Result<_>>()?;
    goal.blame(robot.goal_from(values, &world.origin))
}

fn target(table: &Table, robot: &RobotModel, world: &World) -> Result<Target> {
    table.only(&["link", "point", "at", "tolerance", "rpy", "quaternion", "angle_tolerance"])?;
    if !world.spatial {
        table.refuse(&["rpy", "quaternion"], shape::NEEDS_SPACE)?;
    }
    let link = match table.get("link") {
        None if robot.links.len() == 1 => 0,
        _ => arm::link_index(table.required("link")?, robot)?,
    };
    Ok(Target {
        link,
        point: table.optional("point", |point| shape::point(point, world.spatial))?.unwrap_or_else(Vec3::zeros),
        at: shape::point(table.required("at")?, world.spatial)? - world.origin,
        tolerance: table.optional("tolerance", Value::positive)?.unwrap_or(DEFAULT_TOLERANCE),
        orientation: orientation(table)?,
    })
}

fn orientation(table: &Table) -> Result<Option<Orientation>> {
    let Some(rotation) = shape::rotation(table)? else {
        return table.refuse(&["angle_tolerance"], "applies to a target with `rpy` or `quaternion`").map(|_| None);
    };
    let angles = table.optional("angle_tolerance", |value| value.for_each_of(3, Value::positive))?;
    let tolerance = angles.map_or(Vec3::repeat(DEFAULT_ANGLE_TOLERANCE), Vec3::from_vec);
    let tolerance = tolerance.map(|angle| angle.min(std::f64::consts::PI));
    Ok(Some(Orientation { rotation, tolerance, parameterization: Parameterization::RotationVector }))
}
