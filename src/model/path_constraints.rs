//! What must hold all along a motion: the robots' constraints, and tasks that are kept from the start.

use super::inverse_kinematics::CONVERGENCE_FRACTION;
use super::{Measure, Residuals, RobotModel, System, TaskGoal};
use crate::geometry::{Transform, Vec3};

/// An angular tolerance is capped at this many radians, just under π, beyond which the chord would shrink again.
const MAX_AXIS_TOLERANCE: f64 = 3.0;

impl RobotModel {
    /// Whether anything is asked of the robot between its ends: a constraint, or the steps of a sequence.
    pub fn has_path_constraints(&self) -> bool {
        !self.constraints.is_empty() || self.has_sequence()
    }
}

impl System<'_> {
    /// Whether a path may be cut, joined and deformed freely. That needs a single robot among static obstacles, with no
    /// path constraints.
    pub fn may_reshape_path(&self) -> bool {
        let [robot] = self.robots[..] else { return false };
        !robot.has_path_constraints() && self.world.movers.is_empty() && self.world.tasks.is_empty()
    }
}

/// A system's constraints, for a planner to project onto.
pub(crate) struct PathConstraints<'a> {
    system: &'a System<'a>,
    /// All of the world's tasks if they act as path constraints, and otherwise none.
    pub tasks: &'a [TaskGoal],
}

impl<'a> PathConstraints<'a> {
    pub fn of(system: &'a System<'a>) -> Self {
        let tasks = &system.world.tasks[..];
        let is_kept = |task: &TaskGoal| task.keep && matches!(task.measure, Measure::Points(_) | Measure::Axes(_));
        let all = Self { system, tasks };
        let holds = !tasks.is_empty() && tasks.iter().all(is_kept) && all.tasks_hold(&system.start());
        if holds { all } else { Self { system, tasks: &[] } }
    }

    pub fn is_empty(&self) -> bool {
        self.tasks.is_empty() && self.system.robots.iter().all(|robot| robot.constraints.is_empty())
    }

    fn tasks_hold(&self, q: &[f64]) -> bool {
        let poses = self.system.tree.poses(q);
        let error = |task: &TaskGoal| task.measure.error(self.system, q, &poses, |_| Err(()));
        self.tasks.iter().all(|task| error(task).is_ok_and(|error| error <= task.tolerance))
    }

    pub fn hold_at(&self, q: &[f64]) -> bool {
        let mut robots = self.system.split(q).filter(|(robot, _)| !robot.constraints.is_empty());
        robots.all(|(robot, own)| robot.target_miss(&robot.constraints, own).is_none())
            && (self.tasks.is_empty() || self.tasks_hold(q))
    }

    /// Adds the residuals that bring the system within the fraction `share` of each tolerance. Returns whether the
    /// system is within it already.
    pub fn add_to(&self, residuals: &mut Residuals, q: &[f64], poses: &[Transform], share: f64) -> bool {
        let system = self.system;
        let mut is_there = true;
        for (index, robot) in system.robots.iter().enumerate() {
            is_there &= residuals.add_targets(system, index, &robot.constraints, q, poses, share);
        }
        for task in self.tasks {
            let (Measure::Points(ends) | Measure::Axes(ends)) = &task.measure else { continue };
            let is_point = matches!(task.measure, Measure::Points(_));
            let [(a, rates_a), (b, rates_b)] = ends.map(|end| {
                let value = if is_point { end.point(system, poses) } else { end.direction(system, poses) };
                let columns = system.tree.jacobian(q, poses, end.frame(system).joint, &value);
                let rate = |[linear, angular]: [Vec3; 2]| if is_point { linear } else { angular.cross(&value) };
                (value, Vec::from_iter(columns.into_iter().map(rate)))
            });
            // The distance between two unit directions is the chord of the angle between them.
            let allowed =
                if is_point { task.tolerance } else { 2.0 * (task.tolerance.min(MAX_AXIS_TOLERANCE) / 2.0).sin() };
            let excess = (b - a).norm() - share * allowed;
            is_there &= excess <= CONVERGENCE_FRACTION * allowed;
            for axis in (0..3).filter(|_| excess > 0.0) {
                let row = residuals.push((b - a).normalize()[axis] * excess);
                row.iter_mut().zip(rates_a.iter().zip(&rates_b)).for_each(|(rate, (a, b))| *rate = (a - b)[axis]);
            }
        }
        is_there
    }
}
