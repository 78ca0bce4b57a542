//! Connects the start and the goals to empty cells, and finds goal configurations for workspace targets.

use ordered_float::OrderedFloat;
use pollster::block_on;

use super::search::{Search, distance, nearest};
use super::state::TreeQuery;
use crate::Result;
use crate::geometry::{Class, Cuboid, Octree, Place, apply};
use crate::model::{Goal, System};
use crate::query::targets::goal_near;
use crate::query::{PlanningContext, Random, WAY_OUT_ROUNDS};
use crate::verify::Route;

/// How many goal configurations are aimed for at once.
pub(super) const GOALS_PER_SEARCH: usize = 4;
/// How many times inverse kinematics is tried for workspace targets.
const IK_TRIES: usize = 256;
/// How many empty cells near the start or goal are tried, and how many mixed ones are split if none can be reached.
const NEARBY_CELLS: usize = 24;
/// While no goal has been found, inverse kinematics goes on for up to this many times `IK_TRIES`.
const EXTENDED_IK_FACTOR: usize = 16;

/// Some configurations that meet the targets, nearest the start first.
pub(super) fn meeting_targets(context: &PlanningContext, random: &mut Random) -> Result<Vec<Vec<f64>>> {
    let system = context.query.system;
    let mut goals = Vec::new();
    let start = context.narrowed(&system.start());
    for attempt in 0..EXTENDED_IK_FACTOR * IK_TRIES {
        context.query.deadline.step()?;
        let q = if attempt == 0 { start.clone() } else { context.model.random_configuration(random).to_vec() };
        goals.extend(goal_near(context, &q, random)?);
        if goals.len() >= if attempt < IK_TRIES { 2 * GOALS_PER_SEARCH } else { 1 } {
            break;
        }
    }
    goals.sort_by_cached_key(|goal| OrderedFloat(context.model.separation(&start, &context.narrowed(goal))));
    Ok(goals)
}

/// The report's task norm: the largest distance, in metres, by which a point is outside its target's tolerance.
fn target_error(system: &System, q: &[f64]) -> f64 {
    let poses = system.tree.poses(q);
    let mut worst = 0.0;
    for (index, robot) in system.robots.iter().enumerate() {
        let Goal::Targets(targets) = &robot.goal else { continue };
        for target in targets {
            let point = apply(&system.link_frame(index, target.link).pose(&poses), &target.point);
            worst = f64::max(worst, (point - target.at).norm() - target.tolerance);
        }
    }
    worst
}

impl TreeQuery<'_> {
    /// A collision-free route (a lead) from `end`, the start or a goal, into an empty cell.
    pub(super) fn lead_into_tree(&mut self, end: &[f64], is_start: bool) -> Result<Option<Route>> {
        let mut lead = vec![end.to_vec()];
        // A straight step into an empty cell suffices if the ball encloses the whole hand. With a smaller ball, an
        // empty cell does not show that the hand is free.
        if self.hand.is_some() && (self.is_last_tree || !self.step_into_empty_cell(&mut lead, is_start)?) {
            let enough = |q: &[f64]| !self.is_last_tree && self.tree.class(&self.tree.leaf_at(q)) == Class::Empty;
            lead = self.retreat(end, enough)?;
        }
        if self.step_into_empty_cell(&mut lead, is_start)? {
            return Ok(Some(lead));
        } else if !self.is_last_tree {
            return Ok(None);
        }
        let is_mixed = |cell: &Cuboid| self.tree.class(cell).is_mixed();
        let around = nearest(
            &self.tree,
            &self.weights,
            &lead[lead.len() - 1],
            NEARBY_CELLS,
            is_mixed,
            &self.context.query.deadline,
        )?;
        self.refine(&Vec::from_iter(around.into_iter().map(|(cell, _)| cell)))?;
        if self.step_into_empty_cell(&mut lead, is_start)? {
            return Ok(Some(lead));
        }
        let Some(mut root) = block_on(self.context.way_out(end, is_start, WAY_OUT_ROUNDS, &mut self.random))? else {
            return Ok(None);
        };
        Ok(self.step_into_empty_cell(&mut root.lead, is_start)?.then_some(root.lead))
    }

    /// Ends `lead` in an empty cell by at most one more straight step, if it can.
    fn step_into_empty_cell(&self, lead: &mut Route, is_start: bool) -> Result<bool> {
        let query = self.context.query;
        let from = lead[lead.len() - 1].clone();
        let is_close = is_start || !query.verifier.goal_allowances(&from)?.is_empty();
        let is_empty = |cell: &Cuboid| self.tree.class(cell) == Class::Empty;
        if is_empty(&self.tree.leaf_at(&from)) {
            return Ok(true);
        }
        for (_, point) in nearest(&self.tree, &self.weights, &from, NEARBY_CELLS, is_empty, &query.deadline)? {
            let to = [&point[..self.tree.axes.len()], &from[self.tree.axes.len()..]].concat();
            if query.verifier.is_clear_from(&from, &to, is_close)? {
                lead.push(to);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Section 4.6: a chain from `from` to a cell from whose centre a straight step meets the targets, and the
    /// lead from that goal to the centre. The search is guided by the task, and needs no goal configuration.
    pub(super) fn chain_to_targets(&mut self, from: &[f64]) -> Result<Option<(Vec<Cuboid>, Route)>> {
        let context = self.context;
        let tree = &*self.tree;
        let weights = self.weights;
        let query = context.query;
        let axes = tree.axes.len();
        let reaches: Place = std::array::from_fn(|k| context.model.dofs.get(k).map_or(0.0, |dof| dof.reach.into()));
        // No step changes the task by more than this many times its length: formula 18.
        let lipschitz_bound = (0..axes).map(|k| (reaches[k] / weights[k]).powi(2)).sum::<f64>().sqrt();
        let cost_factor = |cell: &Cuboid| (tree.class(cell) == Class::Empty).then_some(1.0);
        let estimate = |place: &Place| target_error(query.system, &place[..axes]) / lipschitz_bound;
        let mut lead = None;
        let mut tries = 0;
        let search = Search {
            tree,
            weights,
            deadline: &query.deadline,
            finest: Octree::DEEPEST,
            cost_factor: &cost_factor,
            estimate: &estimate,
        };
        let chain = search.run(from, |cell| {
            let centre = tree.centre(cell)[..axes].to_vec();
            // Formula 20, with the cell's full width, because a goal often lies in the adjacent mixed cells.
            if target_error(query.system, &centre)
                < distance(tree, &reaches, &Place::default(), &tree.sides(cell.level))
            {
                tries += 1;
                if let Some(goal) = goal_near(context, &context.narrowed(&centre), &mut self.random)? {
                    let goal = query.system.unwrapped(&centre, &goal);
                    lead = query.verifier.is_clear(&centre, &goal)?.then(|| vec![goal, centre]);
                }
            }
            Ok(lead.is_some() || tries == IK_TRIES)
        })?;
        Ok(chain.zip(lead))
    }
}
