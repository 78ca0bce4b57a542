//! What the two ways of timing a route have in common: splines for arms and free bodies, and clothoids for cars.

use super::point::TrajectoryPoint;
use super::schedule::Waypoint;
use crate::{Error, Fault, Result};

pub(super) trait Timer {
    /// The waypoints that the motion follows.
    fn route(&self) -> &[Waypoint];

    /// The longest time between two points.
    fn period(&self) -> f64;

    /// The quickest motion from waypoint `first` to rest at waypoint `last`, on a clock that starts at 0. It begins at
    /// rest, or from waypoint 0 in the robots' state at the start. None if they start too fast for that.
    fn section(&self, first: usize, last: usize) -> Result<Option<Vec<TrajectoryPoint>>>;

    /// The first fault of a whole motion among the still obstacles.
    fn fault(&self, points: &[TrajectoryPoint]) -> Result<Option<Fault>>;
}

/// The error for a plan that cannot be given a trajectory.
pub(super) fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(Error::Unsupported(why.into()))
}
