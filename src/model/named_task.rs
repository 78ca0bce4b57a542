//! Tasks as users state them, by the names of robots and links.

use super::typed::{Checked, Locate, check_keys, refuse};
use super::{Attachment, Measure, RobotModel, TaskGoal, World, numbers};
use crate::base::declared::keys;

/// A point or a direction, fixed to a link or to the world.
#[derive(Clone, Debug, PartialEq)]
pub struct Anchor {
    link: Option<[String; 2]>,
    vector: Vec<f64>,
}

impl Anchor {
    /// In the frame of a robot's link. A mobile body's one link has the robot's name.
    pub fn link(robot: &str, link: &str, vector: &[f64]) -> Self {
        Self { link: Some([robot.into(), link.into()]), vector: vector.into() }
    }

    /// In the world.
    pub fn world(vector: &[f64]) -> Self {
        Self { link: None, vector: vector.into() }
    }

    pub(super) fn resolve(&self, world: &World, robots: &[RobotModel], is_point: bool) -> Checked<Attachment> {
        let key = if is_point { "point" } else { "axis" };
        let vector = numbers::vector(key, &self.vector, world.spatial).at(key)?;
        if !is_point && vector.norm() == 0.0 {
            return refuse("a task's `axis` has no length").at(key);
        }
        let Some([robot, link]) = &self.link else {
            return Ok(Attachment { link: None, vector: if is_point { vector - world.origin } else { vector } });
        };
        let robot = RobotModel::index_among(robots, robot).at("robot")?;
        Ok(Attachment { link: Some([robot, robots[robot].link_or_only(link).at("link")?]), vector })
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Configuration(String, Vec<f64>),
    Points([Anchor; 2]),
    Axes([Anchor; 2]),
    Clearance(f64),
}

keys! {
    /// A condition for a [`Controller`](crate::Controller) to achieve.
    #[derive(Clone, Debug, PartialEq)]
    #[non_exhaustive]
    Task {
        required {
            kind: Kind,
        }
        structured {}
        pub keys {
            /// The task's weight relative to the other tasks of its stage. 1 by default.
            weight: f64 = 1.0, must_be(numbers::positive);
            /// How closely the task must be met, in metres or radians. 0.001 by default.
            tolerance: f64 = 1e-3, must_be(numbers::positive);
            /// A stage begins when all tasks of the stages before it are met. 1 by default.
            stage: u32 = 1;
            /// Keeps the task met in later stages, as a constraint. Off by default.
            keep: bool = false;
        }
    }
}

impl Task {
    /// Brings a robot to a configuration.
    pub fn configuration(robot: &str, configuration: &[f64]) -> Self {
        Self::with_defaults(Kind::Configuration(robot.into(), configuration.into()))
    }

    /// Brings two points together.
    pub fn point(from: Anchor, to: Anchor) -> Self {
        Self::with_defaults(Kind::Points([from, to]))
    }

    /// Makes two directions the same.
    pub fn align(from: Anchor, to: Anchor) -> Self {
        Self::with_defaults(Kind::Axes([from, to]))
    }

    /// Takes every robot this far from obstacles and from the others.
    pub fn clearance(distance: f64) -> Self {
        Self::with_defaults(Kind::Clearance(distance))
    }

    pub(crate) fn build(&self, world: &World, robots: &[RobotModel]) -> Checked<TaskGoal> {
        let Self { weight, tolerance, keep, .. } = *self;
        check_keys(self, "")?;
        let both = |[from, to]: &[Anchor; 2], is_point: bool| match (&from.link, &to.link) {
            (None, None) => refuse("a task must name a robot on at least one side"),
            _ => Ok([from.resolve(world, robots, is_point).at("from")?, to.resolve(world, robots, is_point).at("to")?]),
        };
        let measure = match &self.kind {
            Kind::Configuration(robot, values) => {
                let index = RobotModel::index_among(robots, robot).at("robot")?;
                let q = robots[index].values_from("task", values, &world.origin).at("at")?;
                if let Some(reason) = robots[index].illegal(&q) {
                    return refuse(format!("in a task for `{robot}`, {reason}")).at("at");
                }
                Measure::Configuration(index, q.into_iter().map(Some).collect())
            }
            Kind::Points(anchors) => Measure::Points(both(anchors, true)?),
            Kind::Axes(anchors) => Measure::Axes(both(anchors, false)?),
            Kind::Clearance(distance) => Measure::Clearance(numbers::positive("distance", *distance).at("distance")?),
        };
        // The last stage is that of the robots' goals.
        Ok(TaskGoal { measure, weight, tolerance, stage: self.stage.min(u32::MAX - 1), keep })
    }
}
