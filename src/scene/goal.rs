//! Where a robot must end.

use crate::geometry::Vec3;

/// A point on a robot that must arrive at a place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Target {
    /// Index into the robot's links.
    pub link: usize,
    /// In the link's frame.
    pub point: Vec3,
    /// In the world.
    pub at: Vec3,
    pub tolerance: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Goal {
    /// Any one of these. Each has a value for every degree of freedom, or None where that is free.
    Configurations(Vec<Vec<Option<f64>>>),
    /// All of these at once.
    Targets(Vec<Target>),
}

impl Goal {
    /// Exactly this configuration.
    pub fn at(configuration: &[f64]) -> Self {
        Self::Configurations(vec![configuration.iter().copied().map(Some).collect()])
    }
}
