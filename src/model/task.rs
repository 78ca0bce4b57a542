//! Tasks: measures of a system that must be brought to zero (Faverjon and Tournassoud 1988, section 3.5).

use super::{Frame, System};
use crate::geometry::{Transform, Vec3, apply};

/// A point or a direction that is fixed to a link, or to the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Attachment {
    /// Indices of a robot and of its link.
    pub link: Option<[usize; 2]>,
    pub vector: Vec3,
}

impl Attachment {
    pub fn frame(&self, system: &System) -> Frame {
        self.link.map_or(Frame::world(Transform::identity()), |[robot, link]| system.link_frame(robot, link))
    }

    pub fn point(&self, system: &System, poses: &[Transform]) -> Vec3 {
        apply(&self.frame(system).pose(poses), &self.vector)
    }

    pub fn direction(&self, system: &System, poses: &[Transform]) -> Vec3 {
        self.frame(system).pose(poses).rotation * self.vector.normalize()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Measure {
    /// A robot's configuration; None leaves a value free.
    Configuration(usize, Vec<Option<f64>>),
    /// Two points that must coincide.
    Points([Attachment; 2]),
    /// Two directions that must.
    Axes([Attachment; 2]),
    /// The least distance to obstacles and other robots.
    Clearance(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TaskGoal {
    pub measure: Measure,
    pub weight: f64,
    /// In metres or radians.
    pub tolerance: f64,
    /// A stage begins when all tasks of the stages before it are met at once. The robots' goals come last.
    pub stage: u32,
    /// Whether it must stay met in later stages.
    pub keep: bool,
}

impl Measure {
    /// How far from met it is. `clearance` gives the system's clearance, up to a range.
    pub fn error<E>(
        &self,
        system: &System,
        q: &[f64],
        poses: &[Transform],
        clearance: impl FnOnce(f64) -> Result<f64, E>,
    ) -> Result<f64, E> {
        Ok(match self {
            Self::Configuration(robot, wanted) => {
                system.robots[*robot].mismatch(&q[system.spans[*robot].clone()], wanted).0
            }
            Self::Points([a, b]) => (a.point(system, poses) - b.point(system, poses)).norm(),
            Self::Axes([a, b]) => {
                2.0 * ((a.direction(system, poses) - b.direction(system, poses)).norm() / 2.0).min(1.0).asin()
            }
            Self::Clearance(wanted) => wanted - clearance(*wanted)?,
        })
    }
}
