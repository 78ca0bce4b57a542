//! Tasks: measures of a system that must be brought to zero (Faverjon and Tournassoud 1988, section 3.5).

use crate::geometry::Vec3;

/// A point or a direction that is fixed to a link, or to the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Attachment {
    /// Indices of a robot and of its link.
    pub link: Option<[usize; 2]>,
    pub vector: Vec3,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Measure {
    /// A robot's configuration; None leaves a value free.
    Configuration(usize, Vec<Option<f64>>),
    /// Two points that must coincide.
    Points([Attachment; 2]),
    /// Two directions that must be the same.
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
