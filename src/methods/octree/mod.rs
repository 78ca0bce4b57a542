//! The `octree` planner (Faverjon and Tournassoud 1988, section 4): free space as a 2ⁿ-tree that is built
//! once, and searched for each query.

mod ends;
mod gross;
mod pocket;
mod route;
mod search;
mod state;
mod steer;
mod storage;
mod straighten;
#[cfg(test)]
mod tests;
mod wrist;

use std::path::Path;

use crate::control::Steering;
use crate::geometry::Octree;
use crate::model::System;
use crate::query::free_space::TreeBuilder;
use crate::query::hand::{self, Hand};
use crate::query::{Outcome, PlanningContext, Query, Stop, discretize};
use crate::{Level, Status};
use state::TreeQuery;

/// How many chains of cells are tried, for each size of the ball that approximates the hand.
const CHAINS_PER_BALL_SIZE: [usize; hand::BALL_RADIUS_FRACTIONS.len()] = [2, 16];

pub(crate) struct Settings<'a> {
    /// How many of its smallest cells the tree is across.
    pub cell_count: Option<u32>,
    /// Where the trees are saved.
    pub file: Option<&'a Path>,
    pub steering: Steering,
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let hand = (query.system.dofs.len() > Octree::MAX_AXES).then(|| Hand::of(query.system));
    let axes = if hand.is_some() { hand::ARM_JOINTS } else { query.system.dofs.len() };
    let trees = storage::open(query, axes, settings.cell_count, settings.file)?;
    let space = discretize(query)?;
    let context = PlanningContext::new(query, &space.model)?;
    let mut goals = goals.to_vec();
    let mut ball_size = 0;
    loop {
        let arm = hand.as_ref().map(|hand| hand.on_arm(query.system, hand::BALL_RADIUS_FRACTIONS[ball_size]));
        let reduced = arm.as_ref().map(|arm| System::new(query.system.world, [arm]));
        let builder = TreeBuilder::new(query, &space, reduced.as_ref().unwrap_or(query.system));
        let mut tree_query = TreeQuery {
            context: &context,
            builder: &builder,
            tree: storage::tree(&trees, ball_size, query, &builder, settings.file)?,
            depth: trees.depth,
            weights: std::array::from_fn(|k| space.model.dofs.get(k).map_or(1.0, |dof| dof.weight.into())),
            hand: hand.as_ref(),
            is_last_tree: hand.is_none() || ball_size + 1 == hand::BALL_RADIUS_FRACTIONS.len(),
            steering: &settings.steering,
            random: query.random(),
        };
        let outcome = tree_query.run(&mut goals, CHAINS_PER_BALL_SIZE[ball_size]);
        query.report.borrow_mut().levels = Level::all_of(&tree_query.tree);
        query.report.borrow_mut().diagnostics.tree = Some(tree_query.tree);
        match (outcome, &hand) {
            (Err(Stop::Failed(_, _, finding)), Some(Hand { radius, .. })) if !tree_query.is_last_tree => {
                query.note(format!(
                    "with a ball of {radius:.3} m for all that the hand can sweep, {finding}; so a smaller one stood in"
                ))
            }
            (Err(Stop::Failed(Status::NoPath, _, finding)), _) => {
                let cells = 1 << trees.depth;
                let advice = format!("; a higher cell count, such as {}, may find a way", 2 * cells);
                let advice = if trees.depth < storage::MAX_DEPTH { &advice } else { "" };
                return Err(Stop::no_path(format!("{finding} in a tree {cells} cells across{advice}")));
            }
            (outcome, _) => return outcome,
        }
        ball_size += 1;
    }
}
