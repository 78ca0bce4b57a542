//! What the steps of one query on one tree share.

use std::sync::Arc;

use crate::control::Steering;
use crate::geometry::{Octree, Place};
use crate::query::free_space::TreeBuilder;
use crate::query::hand::Hand;
use crate::query::{PlanningContext, Random};

/// One query on one tree.
pub(super) struct TreeQuery<'a> {
    pub context: &'a PlanningContext<'a>,
    pub builder: &'a TreeBuilder<'a>,
    pub tree: Arc<Octree>,
    /// The level of the tree's smallest cells before this query.
    pub depth: u32,
    /// What each axis counts for in a distance.
    pub weights: Place,
    pub hand: Option<&'a Hand>,
    /// Whether no other tree is left to try, so that this one is worth refining.
    pub is_last_tree: bool,
    pub steering: &'a Steering,
    pub random: Random,
}
