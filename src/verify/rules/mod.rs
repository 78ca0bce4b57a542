//! The rules of a motion other than collisions: its ends, limits, steering, grasps, tasks, constraints and sequences.

mod constraints;
mod grasps;
mod sequence;
mod tasks;

pub(crate) use sequence::broken_sequence;
pub(crate) use tasks::TaskProgress;

use super::fault::Fault;
use super::lapse::PRECISION;
use super::steering;
use super::timeline::Timeline;
use super::verifier::Verifier;
use crate::Result;
use crate::model::{DofKind, END_TOLERANCE, RobotModel, Track};

/// The deadline is checked once in this many waypoints.
const WAYPOINTS_PER_DEADLINE_CHECK: usize = 256;

/// When and how a robot's own track first breaks a rule.
pub(super) fn broken_rule(verifier: &Verifier, robot: &RobotModel, track: &Track) -> Result<Option<(f64, String)>> {
    let Track { times, waypoints } = track;
    let name = &robot.name;
    let rounding = verifier.system.world.rounding();
    if times[0] != 0.0 {
        return Ok(Some((0.0, format!("the path of `{name}` starts at {} s, not at 0", times[0]))));
    }
    let start: Vec<Option<f64>> = robot.start.iter().copied().map(Some).collect();
    let (off, dof) = robot.mismatch(&waypoints[0], &start);
    if off > END_TOLERANCE || off.is_nan() {
        return Ok(Some((0.0, format!("`{name}` does not begin at its start: `{dof}` is off by {off:.6}"))));
    }
    for (i, waypoint) in waypoints.iter().enumerate() {
        verifier.deadline.check_every(WAYPOINTS_PER_DEADLINE_CHECK, i + 1)?;
        let earlier = i.saturating_sub(1);
        let duration = times[i] - times[earlier];
        if !(duration >= 0.0 && duration.is_finite()) {
            let reason = format!("time runs backwards for `{name}`, to {} s at waypoint {i}", times[i]);
            return Ok(Some((times[earlier], reason)));
        }
        if let Some(reason) = robot.illegal(waypoint) {
            return Ok(Some((times[i], format!("at waypoint {i} of `{name}`, {reason}"))));
        }
        let [from, to] = [&waypoints[earlier], waypoint];
        if let Some(reason) = robot.as_car().and_then(|car| steering::why_undrivable(&car, from, to, rounding)) {
            return Ok(Some((times[earlier], format!("from waypoint {earlier} to {i}, `{name}` {reason}"))));
        }
        let too_fast = point_too_fast(robot, robot.point_time(from, to), duration);
        if let Some(reason) = too_fast.or_else(|| joint_too_fast(robot, [from, to], duration)) {
            return Ok(Some((times[earlier], reason)));
        }
    }
    let miss = robot.goal_miss(&waypoints[waypoints.len() - 1]);
    Ok(miss.map(|miss| (times[times.len() - 1], format!("`{name}` does not end at its goal: {miss}"))))
}

/// Says so if the robot's limited point has less time for a step than it `needs`.
pub(super) fn point_too_fast(robot: &RobotModel, needs: f64, duration: f64) -> Option<String> {
    let speed = robot.point_speed.filter(|_| needs > duration * (1.0 + PRECISION) + END_TOLERANCE)?;
    let found = speed.limit * needs / duration;
    Some(format!("`{}` moves at {found:.4} m/s, over its limit of {}", robot.body_name(speed.link), speed.limit))
}

/// Says so if a straight step passes the speed limit of a joint or of a mobile body.
pub(super) fn joint_too_fast(robot: &RobotModel, [from, to]: [&[f64]; 2], duration: f64) -> Option<String> {
    // A step that takes no time is never played, so it may not move at all.
    let slack = if duration > 0.0 { END_TOLERANCE } else { 0.0 };
    let (dof, distance) = robot
        .travel(from, to)
        .find(|(dof, distance)| *distance > dof.max_speed * duration * (1.0 + END_TOLERANCE) + slack)?;
    let part = if let DofKind::Position(_) = dof.kind { String::new() } else { format!(" in `{}`", dof.name) };
    Some(format!(
        "`{}` moves at speed {:.4}{part}, over its limit of {}",
        robot.name,
        distance / duration,
        dof.max_speed
    ))
}

/// The first time that an object moves or is let go where it may not.
pub(super) fn dropped_object(verifier: &Verifier, timeline: &Timeline) -> Result<Option<Fault>> {
    let motion = timeline.times().into_iter().map(|time| (time, timeline.at(time)));
    let failure = grasps::failure(verifier.system, motion, &verifier.deadline)?;
    Ok(failure.map(|(time, name, reason)| Fault { time, bodies: vec![name], depth: None, reason }))
}

/// The first task that is not done or not kept, or else the first constraint or sequence that is broken.
pub(super) fn broken_task_or_constraint(verifier: &Verifier, timeline: &Timeline) -> Result<Option<Fault>> {
    if !verifier.system.world.tasks.is_empty() {
        let motion = timeline.times().into_iter().map(|time| (time, timeline.at(time)));
        if let Some((time, reason)) = tasks::failure(verifier, motion)? {
            return Ok(Some(Fault { time, bodies: Vec::new(), depth: None, reason }));
        }
    }
    match constraints::failure(verifier, timeline)? {
        Some((time, name, reason)) => Ok(Some(Fault { time, bodies: vec![name], depth: None, reason })),
        None => broken_sequence(verifier, timeline),
    }
}
