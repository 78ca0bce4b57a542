//! Notes that say how far from its goal a robot ends, where a plan has used the goal's tolerance.

use std::f64::consts::PI;

use crate::geometry::{Vec3, apply};
use crate::model::{ANYWHERE, DofKind, Goal, GoalTolerance, RobotModel, Target};
use crate::{Path, Scene};

/// An error of less than this, in metres or radians, is a solver's rounding, and gets no note.
const NEGLIGIBLE: f64 = 1e-5;

/// A note for each goal or target that `paths` do not end on exactly.
pub(super) fn notes(scene: &Scene, paths: &[Path]) -> Vec<String> {
    let mut notes = Vec::new();
    for (robot, path) in scene.robots.iter().zip(paths) {
        let is_exact = matches!(robot.goal, Goal::Configurations(_)) && robot.goal_tolerance == GoalTolerance::Exact;
        let Some(end) = path.waypoints.last().filter(|_| !is_exact) else { continue };
        let end = robot.shifted(end, &-scene.world.origin);
        let Some(met) = robot.alternative_met(&end) else { continue };
        if let Goal::Configurations(choices) = &robot.goal {
            notes.extend(configuration_note(robot, &end, &choices[met]));
        }
        let targets = robot.target_sets().nth(met).unwrap_or_default();
        notes.extend(targets.iter().filter_map(|target| target_note(robot, &end, target)));
    }
    notes
}

fn configuration_note(robot: &RobotModel, end: &[f64], goal: &[Option<f64>]) -> Option<String> {
    let mut position_error = Vec3::zeros();
    let mut other_values = goal.to_vec();
    for (index, dof) in robot.dofs.iter().enumerate() {
        if let (DofKind::Position(axis), Some(wanted)) = (dof.kind, goal[index]) {
            position_error[axis] = end[index] - wanted;
            other_values[index] = None;
        }
    }
    let (error, name) = robot.mismatch(end, &other_values);
    match robot.goal_tolerance {
        GoalTolerance::Pose { .. } => note(&robot.name, position_error.norm(), error, "goal"),
        _ => (error >= NEGLIGIBLE).then(|| {
            format!("`{}` ends with joint `{name}` {error:.5} from its goal, within the tolerance", robot.name)
        }),
    }
}

fn target_note(robot: &RobotModel, end: &[f64], target: &Target) -> Option<String> {
    let pose = robot.links[target.link].frame.pose(&robot.tree.poses(end));
    let metres = if target.tolerance < ANYWHERE { (apply(&pose, &target.point) - target.at).norm() } else { 0.0 };
    // Rotation about an axis that the target leaves free does not count as an error.
    let radians = target.orientation.map_or(0.0, |orientation| {
        let limited = |angle: f64, tolerance: f64| if tolerance < PI { angle } else { 0.0 };
        orientation.error(&pose).zip_map(&orientation.tolerance, limited).norm()
    });
    note(&robot.body_name(target.link), metres, radians, "target")
}

fn note(body: &str, metres: f64, radians: f64, what: &str) -> Option<String> {
    let distance = (metres >= NEGLIGIBLE).then(|| format!("{:.2} mm", 1000.0 * metres));
    let angle = (radians >= NEGLIGIBLE).then(|| format!("{radians:.5} rad"));
    let errors = Vec::from_iter(distance.into_iter().chain(angle));
    (!errors.is_empty())
        .then(|| format!("`{body}` ends {} from its {what}, within the tolerance", errors.join(" and ")))
}
