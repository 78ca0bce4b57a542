//! Tasks as users state them, by the names of robots and links.

use super::task::Attachment;
use crate::geometry::Vec3;
use crate::model::{Measure, RobotModel, TaskGoal, World};
use crate::{Error, Result};

/// A point or a direction, fixed to a link or to the world.
#[derive(Clone, Debug, PartialEq)]
pub struct Anchor {
    pub(super) link: Option<[String; 2]>,
    pub(super) vector: Vec<f64>,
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

    fn resolve(&self, world: &World, robots: &[RobotModel], is_point: bool) -> Result<Attachment> {
        let axes = if world.spatial { 3 } else { 2 };
        if self.vector.len() != axes || !self.vector.iter().all(|value| value.is_finite()) {
            return Err(Error::input(format!(
                "a task's point or axis needs {axes} finite numbers, not {:?}",
                self.vector
            )));
        }
        let vector = Vec3::from_fn(|axis, _| self.vector.get(axis).copied().unwrap_or(0.0));
        if !is_point && vector.norm() == 0.0 {
            return Err(Error::input("a task's axis has no length"));
        }
        let Some([robot, link]) = &self.link else {
            return Ok(Attachment { link: None, vector: if is_point { vector - world.origin } else { vector } });
        };
        let index = RobotModel::index_among(robots, robot)?;
        let found = robots[index].links.iter().position(|own| own.name == *link);
        Ok(Attachment {
            link: Some([index, found.ok_or_else(|| Error::input(format!("`{robot}` has no link called `{link}`")))?]),
            vector,
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Configuration(String, Vec<f64>),
    Points([Anchor; 2]),
    Axes([Anchor; 2]),
    Clearance(f64),
}

/// Something for a [`Controller`](crate::Controller) to bring about.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Task {
    kind: Kind,
    /// How much it counts against the other tasks of its stage. 1 by default.
    pub weight: f64,
    /// How closely it must be met, in metres or radians. 0.001 by default.
    pub tolerance: f64,
    /// A stage begins when all tasks of the stages before it are met. 1 by default.
    pub stage: u32,
    /// Whether it stays met in later stages, as a constraint. Off by default.
    pub keep: bool,
}

impl Task {
    fn new(kind: Kind) -> Self {
        Self { kind, weight: 1.0, tolerance: 1e-3, stage: 1, keep: false }
    }

    /// Brings a robot to a configuration.
    pub fn configuration(robot: &str, configuration: &[f64]) -> Self {
        Self::new(Kind::Configuration(robot.into(), configuration.into()))
    }

    /// Brings two points together.
    pub fn point(from: Anchor, to: Anchor) -> Self {
        Self::new(Kind::Points([from, to]))
    }

    /// Makes two directions the same.
    pub fn align(from: Anchor, to: Anchor) -> Self {
        Self::new(Kind::Axes([from, to]))
    }

    /// Takes every robot this far from obstacles and from the others.
    pub fn clearance(distance: f64) -> Self {
        Self::new(Kind::Clearance(distance))
    }

    pub(crate) fn resolve(&self, world: &World, robots: &[RobotModel]) -> Result<TaskGoal> {
        let distance = if let Kind::Clearance(distance) = self.kind { distance } else { 1.0 };
        for (name, value) in [("weight", self.weight), ("tolerance", self.tolerance), ("distance", distance)] {
            if !(value > 0.0 && value.is_finite()) {
                return Err(Error::input(format!("a task's {name} must be positive, not {value}")));
            }
        }
        let both = |[a, b]: &[Anchor; 2], is_point: bool| match (&a.link, &b.link) {
            (None, None) => Err(Error::input("a task must name a robot on at least one side")),
            _ => Ok([a.resolve(world, robots, is_point)?, b.resolve(world, robots, is_point)?]),
        };
        let measure = match &self.kind {
            Kind::Configuration(robot, values) => {
                let index = RobotModel::index_among(robots, robot)?;
                let q = robots[index].start_from(values, &world.origin)?;
                if let Some(reason) = robots[index].illegal(&q) {
                    return Err(Error::input(format!("in a task for `{robot}`, {reason}")));
                }
                Measure::Configuration(index, q.into_iter().map(Some).collect())
            }
            Kind::Points(anchors) => Measure::Points(both(anchors, true)?),
            Kind::Axes(anchors) => Measure::Axes(both(anchors, false)?),
            Kind::Clearance(distance) => Measure::Clearance(*distance),
        };
        Ok(TaskGoal {
            measure,
            weight: self.weight,
            tolerance: self.tolerance,
            stage: self.stage.min(u32::MAX - 1),
            keep: self.keep,
        })
    }
}
