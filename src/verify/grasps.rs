//! The rules for objects: one is exactly still unless a grasp holds, and is let go only at a dock.

use super::pairs::point_travel;
use super::tasks::PRECISION;
use crate::Result;
use crate::base::budget::Deadline;
use crate::model::{Goal, Grasp, Object, RobotModel, System, Touch};

/// Whether an object's own configuration is one in which it may rest.
fn is_docked(robot: &RobotModel, object: &Object, own: &[f64]) -> bool {
    let Some(docks) = &object.docks else { return true };
    let Goal::Configurations(goals) = &robot.goal else { return false };
    let listed = docks.iter().chain([&robot.start]).map(|dock| dock.iter().copied().map(Some).collect());
    goals.iter().cloned().chain(listed).any(|dock: Vec<Option<f64>>| robot.mismatch(own, &dock).0 <= object.tolerance)
}

/// The first share of a step at which no grasp is proven to hold an object.
fn let_go(
    system: &System,
    (index, object): (usize, &Object),
    ends: [&[f64]; 2],
    deadline: &Deadline,
) -> Result<Option<f64>> {
    let travel = |grasp: &Grasp| {
        let touch = |touch: &Touch| {
            touch.points(system, index).iter().map(|(frame, point)| point_travel(system, frame, point, ends)).sum()
        };
        grasp.iter().map(touch).fold(0.0, f64::max)
    };
    let travels: Vec<f64> = object.grasps.iter().map(travel).collect();
    let mut at = 0.0;
    // A grasp with slack holds for as long as its points need to use it up.
    while at < 1.0 {
        deadline.check()?;
        let poses = system.tree.poses(&system.interpolate(ends[0], ends[1], at));
        let slacks = object
            .grasps
            .iter()
            .map(|grasp| object.tolerance * (1.0 + PRECISION) - system.grasp_error(index, grasp, &poses));
        let lasts = slacks
            .zip(&travels)
            .filter(|(slack, _)| *slack > 0.9 * PRECISION * object.tolerance)
            .map(|(slack, travel)| slack / travel);
        let Some(longest) = lasts.reduce(f64::max) else { return Ok(Some(at)) };
        at += longest;
    }
    Ok(None)
}

/// When a motion through these timed configurations first mishandles an object, which, and how.
pub(super) fn failure(
    system: &System,
    motion: impl Iterator<Item = (f64, Vec<f64>)>,
    deadline: &Deadline,
) -> Result<Option<(f64, String, String)>> {
    let mut before: Option<(f64, Vec<f64>)> = None;
    for (time, q) in motion.take_while(|_| system.objects().next().is_some()) {
        let Some((then, from)) = before.replace((time, q.clone())) else { continue };
        for (index, object) in system.objects() {
            let robot = system.robots[index];
            let span = system.spans[index].clone();
            let is_still = from[span.clone()] == q[span.clone()];
            if !(is_still && is_docked(robot, object, &q[span]))
                && let Some(share) = let_go(system, (index, object), [&from, &q], deadline)?
            {
                let what = if is_still { "is let go away from its docks" } else { "moves while no grasp holds it" };
                return Ok(Some((
                    then + share * (time - then),
                    robot.name.clone(),
                    format!("`{}` {what}", robot.name),
                )));
            }
        }
    }
    Ok(None)
}
