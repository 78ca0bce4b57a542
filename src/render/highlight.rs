//! The bodies that a plan's failure names, and where they are when it happens.
//!
//! A plan file keeps only the text of its reason, so the names are found in that text.

use super::bodies;
use super::canvas::{Canvas, paint};
use super::colour::{ALARM, Colour, INK};
use super::motion::{Motion, link_poses};
use crate::geometry::{Solid, Transform};
use crate::model::{RobotModel, World};
use crate::{Plan, Status};

#[derive(Clone, Copy)]
pub(super) struct Highlight<'a> {
    reason: &'a str,
    pub at_goal: bool,
    /// The time of the failure in seconds, unless it is at the goal.
    pub time: f64,
}

impl<'a> Highlight<'a> {
    pub fn of(plan: Option<&'a Plan>) -> Self {
        Self {
            reason: plan.and_then(|plan| plan.reason.as_deref()).unwrap_or_default(),
            at_goal: plan.is_some_and(|plan| plan.status == Status::InvalidGoal),
            time: plan.map_or(0.0, |plan| plan.diagnostics.fault_time),
        }
    }

    pub fn names(&self, name: &str) -> bool {
        !self.reason.is_empty() && self.reason.contains(&format!("`{name}`"))
    }

    pub fn names_link(&self, robot: &RobotModel, link: usize) -> bool {
        self.names(&robot.name) || self.names(&robot.body_name(link))
    }

    pub fn colour(is_named: bool, own: Colour) -> Colour {
        if is_named { ALARM } else { own }
    }

    /// The named links of a robot, each with its pose at the failure.
    pub fn links(&self, motion: &Motion) -> Vec<(usize, Transform)> {
        let goal = motion.goals().into_iter().next().filter(|_| self.at_goal);
        let q = goal.unwrap_or_else(|| motion.when(self.time));
        let poses = link_poses(motion.robot, &q).into_iter().enumerate();
        poses
            .filter(|(link, _)| self.names_link(motion.robot, *link) && q.iter().all(|value| value.is_finite()))
            .collect()
    }

    /// Marks the named obstacles of a planar world.
    pub fn draw_obstacles(&self, canvas: &mut Canvas, world: &World) {
        for obstacle in world.obstacles.iter().filter(|obstacle| self.names(&obstacle.name)) {
            mark(canvas, &obstacle.solid, &Transform::identity(), 0.55);
        }
    }

    pub fn draw_links(&self, canvas: &mut Canvas, motion: &Motion) {
        for (link, pose) in self.links(motion) {
            motion.robot.links[link].solid.iter().for_each(|solid| mark(canvas, solid, &pose, 0.9));
        }
    }
}

fn mark(canvas: &mut Canvas, solid: &Solid, pose: &Transform, opacity: f64) {
    let attributes =
        format!("class=\"offender\" {} fill-opacity=\"{opacity}\"", paint(ALARM, ALARM.towards(INK, 0.4), 1.5));
    canvas.group(&attributes, |canvas| bodies::draw(canvas, solid, pose, ALARM));
}
