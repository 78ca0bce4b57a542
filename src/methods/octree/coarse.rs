//! A coarse tree of one robot alone, for a planner that needs only a hint of where there is room.

use super::build::Builder;
use super::hand::{Hand, SHARES};
use crate::Result;
use crate::geometry::Octree;
use crate::model::{RobotModel, System};
use crate::query::{Discretization, Query};

/// The tree over the first joints of `robot`, or None if it can have none. A hand counts as its smallest stand-in.
pub(crate) fn coarse_tree(query: &Query, space: &Discretization, robot: &RobotModel) -> Result<Option<Octree>> {
    let alone = System::new(query.system.world, [robot]);
    if super::why_unsupported(&alone).is_some() {
        return Ok(None);
    }
    let arm = (alone.dofs.len() > Octree::MOST_AXES).then(|| Hand::of(&alone).on_arm(&alone, SHARES[SHARES.len() - 1]));
    let system = System::new(query.system.world, [arm.as_ref().unwrap_or(robot)]);
    let depth = if system.dofs.len() == Octree::MOST_AXES { 4 } else { 5 };
    Builder::new(query, space, &system).build(depth).map(Some)
}
