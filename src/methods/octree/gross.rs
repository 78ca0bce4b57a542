//! The gross motion, which is that of the joints that the tree spans: finds a chain of empty cells from the start to a
//! goal, and turns it into a route of all the joints.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::search::{Search, distance};
use super::state::TreeQuery;
use super::straighten::straighten;
use super::wrist;
use crate::Result;
use crate::geometry::{Class, Cuboid, Octree, Place};
use crate::model::DofKind;
use crate::query::{Outcome, Stop};
use crate::verify::Route;

/// How many levels below the tree's own a query may split cells.
pub(super) const EXTRA_LEVELS: u32 = 2;
/// The cost per unit length through a promising mixed cell that has yet to be split. An empty cell costs 1.
const MIXED_CELL_COST: f64 = 4.0;
/// What is added to that cost each time that the hand is found to collide in a cell.
const HAND_PENALTY: f64 = 8.0;
/// How often the search is repeated to avoid collisions of the hand, before the local planner gets the chain.
const REROUTES: usize = 4;
/// The longest step of a joint, in radians: under half a turn, and shorter with a hand, for the local planner's
/// subgoals.
const MAX_JOINT_STEP: f64 = 2.0;
const MAX_JOINT_STEP_WITH_HAND: f64 = 0.2;
/// The first search ignores this many of the tree's finest levels.
const COARSE_SEARCH_LEVELS: u32 = 2;
/// The most steps into which one straight segment is divided.
const MAX_STEPS_PER_SEGMENT: f64 = 256.0;
/// Added to each segment's length, so that a route of no length causes no division by zero.
const MIN_SEGMENT_LENGTH: f64 = 1e-12;
/// Where the hand gets stuck, the cells of this many waypoints are penalised, starting with the last one reached.
const PENALIZED_WAYPOINTS: usize = 3;

/// The extra cost factor, by octree node, of cells in which the hand collided.
pub(super) type Penalties = FxHashMap<u32, f64>;

pub(super) fn last(lead: &Route) -> &[f64] {
    &lead[lead.len() - 1]
}

impl TreeQuery<'_> {
    /// A chain of empty cells from `from` to the last waypoint of one of `leads`, and that lead's index. Large cells
    /// are tried first, then all cells, and then mixed cells are split where they block the way.
    pub(super) fn chain(
        &mut self,
        from: &[f64],
        leads: &[Route],
        penalties: &Penalties,
    ) -> Outcome<(Vec<Cuboid>, usize)> {
        for finest in [self.depth.saturating_sub(COARSE_SEARCH_LEVELS), Octree::DEEPEST] {
            if let Some(found) = self.search(from, leads, penalties, finest, false)? {
                return Ok(found);
            }
        }
        while self.is_last_tree
            && let Some((chain, goal)) = self.search(from, leads, penalties, Octree::DEEPEST, true)?
        {
            let mut to_refine = Vec::from_iter(chain.iter().copied().filter(|cell| self.tree.class(cell).is_mixed()));
            if to_refine.is_empty() {
                return Ok((chain, goal));
            }
            // The passage is as likely to be beside the chain as on it.
            for cell in to_refine.clone() {
                self.tree.neighbours(&cell, self.depth, &mut |next| to_refine.push(next));
            }
            self.refine(&to_refine)?;
        }
        Err(Stop::no_path("no chain of empty cells joins the start to the goal".into()))
    }

    fn search(
        &self,
        from: &[f64],
        leads: &[Route],
        penalties: &Penalties,
        finest: u32,
        allows_mixed: bool,
    ) -> Result<Option<(Vec<Cuboid>, usize)>> {
        let tree = &*self.tree;
        let weights = self.weights;
        let ends: Vec<u32> = leads.iter().map(|lead| tree.leaf_at(last(lead)).node).collect();
        let cost_factor = |cell: &Cuboid| match tree.class(cell) {
            Class::Empty => Some(1.0 + penalties.get(&cell.node).unwrap_or(&0.0)),
            Class::Promising if allows_mixed && cell.level < self.depth + EXTRA_LEVELS => Some(MIXED_CELL_COST),
            _ => None,
        };
        let estimate = |place: &Place| {
            leads.iter().map(|lead| distance(tree, &weights, place, last(lead))).fold(f64::MAX, f64::min)
        };
        let search = Search {
            tree,
            weights,
            deadline: &self.context.query.deadline,
            finest,
            cost_factor: &cost_factor,
            estimate: &estimate,
        };
        // Without this test, a goal in a small enclosed region would make the search visit all the other cells.
        if leads.iter().all(|lead| search.is_enclosed(last(lead), from)) {
            return Ok(None);
        }
        let chain = search.run(from, |cell| Ok(ends.contains(&cell.node)))?;
        Ok(chain.and_then(|chain| {
            ends.iter().position(|&end| end == chain[chain.len() - 1].node).map(|goal| (chain, goal))
        }))
    }

    /// Splits those of the leaves `cells` that are mixed, in a copy of the tree: no query changes the next one's
    /// answer.
    pub(super) fn refine(&mut self, cells: &[Cuboid]) -> Result<()> {
        let mut cells = Vec::from_iter(cells.iter().copied().filter(|cell| self.tree.class(cell).is_mixed()));
        cells.sort_by_cached_key(|cell| cell.node);
        cells.dedup();
        self.builder.split(Arc::make_mut(&mut self.tree), cells, self.depth + EXTRA_LEVELS)
    }

    /// The straightened line through `chain`, along which the joints that the tree lacks change evenly.
    pub(super) fn line(&self, chain: &[Cuboid], from: &[f64], to: &[f64]) -> Route {
        self.line_through(&straighten(&self.tree, &self.weights, chain, from, to), from, to)
    }

    fn line_by_centres(&self, chain: &[Cuboid], from: &[f64], to: &[f64]) -> Route {
        let axes = &self.tree.axes;
        let mut corners = Vec::<Place>::new();
        let centres = Vec::from_iter(chain.iter().map(|cell| self.tree.centre(cell)));
        for q in [from].into_iter().chain(centres.iter().map(|centre| &centre[..])).chain([to]) {
            let near = corners.last().map_or(from, |corner| &corner[..]);
            corners.push(std::array::from_fn(|k| axes.get(k).map_or(0.0, |axis| axis.unwrapped(near[k], q[k]))));
        }
        self.line_through(&corners, from, to)
    }

    fn line_through(&self, corners: &[Place], from: &[f64], to: &[f64]) -> Route {
        let system = self.context.query.system;
        let longest = if self.hand.is_some() { MAX_JOINT_STEP_WITH_HAND } else { MAX_JOINT_STEP };
        let mut line = vec![from.to_vec()];
        for corner in self.full_configurations(corners, from, to).into_iter().skip(1) {
            let before = last(&line).to_vec();
            let joints = (0..from.len()).filter(|&k| !matches!(system.dofs[k].kind, DofKind::Position(_)));
            let parts = joints
                .map(|k| ((corner[k] - before[k]).abs() / longest).ceil())
                .fold(1.0, f64::max)
                .min(MAX_STEPS_PER_SEGMENT);
            line.extend((1..=parts as u32).map(|part| system.interpolate(&before, &corner, f64::from(part) / parts)));
        }
        line
    }

    /// `places` as whole configurations, with the hand's joints going evenly from those of `from` to those of `to`.
    fn full_configurations(&self, places: &[Place], from: &[f64], to: &[f64]) -> Route {
        let system = self.context.query.system;
        let axes = self.tree.axes.len();
        let to = system.unwrapped(from, to);
        let mut along = vec![0.0];
        for step in places.windows(2) {
            along.push(
                along[along.len() - 1] + distance(&self.tree, &self.weights, &step[0], &step[1]) + MIN_SEGMENT_LENGTH,
            );
        }
        let whole = |(place, so_far): (&Place, &f64)| {
            let mut q = system.interpolate(from, &to, so_far / along[along.len() - 1].max(MIN_SEGMENT_LENGTH));
            q[..axes].copy_from_slice(&place[..axes]);
            q
        };
        places.iter().zip(&along).map(whole).collect()
    }

    /// A route for an arm with a hand from `from` to one of `leads`, and that lead's index. If the hand gets stuck,
    /// returns None and raises the `penalties` of the cells where it did.
    pub(super) fn route_with_hand(
        &mut self,
        from: &[f64],
        leads: &[Route],
        penalties: &mut Penalties,
    ) -> Outcome<Option<(Route, usize)>> {
        let mut reroutes = if self.is_last_tree { REROUTES } else { 0 };
        loop {
            let (chain, goal) = self.chain(from, leads, penalties)?;
            if reroutes > 0 && self.penalize_hand_collisions(&chain, from, last(&leads[goal]), penalties)? {
                reroutes -= 1;
                continue;
            }
            let mut stuck_at = Vec::new();
            // The straightened line grazes the mixed cells, and the centres leave the hand more clearance.
            for through in [Self::line, Self::line_by_centres] {
                let line = wrist::with_wrist_cleared(
                    self.context,
                    through(self, &chain, from, last(&leads[goal])),
                    &mut self.random,
                )?;
                match self.follow(&line)? {
                    Ok(route) => return Ok(Some((route, goal))),
                    Err(stuck) => {
                        stuck_at = Vec::from_iter(
                            line[stuck - 1..].iter().take(PENALIZED_WAYPOINTS).map(|q| self.tree.leaf_at(q)),
                        )
                    }
                }
            }
            for cell in stuck_at {
                let mut raise = |cell: Cuboid| *penalties.entry(cell.node).or_default() += HAND_PENALTY;
                raise(cell);
                self.tree.neighbours(&cell, Octree::DEEPEST, &mut raise);
            }
            return Ok(None);
        }
    }

    /// Penalises the cells on and beside `chain` at whose centres the interpolated hand collides, all tested in one
    /// batch. Returns whether a cell of the chain itself was penalised.
    fn penalize_hand_collisions(
        &self,
        chain: &[Cuboid],
        from: &[f64],
        to: &[f64],
        penalties: &mut Penalties,
    ) -> Result<bool> {
        let tree = &*self.tree;
        let axes = self.tree.axes.len();
        let mut cells = Vec::new();
        let mut configurations = Vec::new();
        let centres = Vec::from_iter(chain.iter().map(|cell| tree.centre(cell)));
        for (cell, mut q) in chain.iter().zip(self.full_configurations(&centres, from, to)) {
            let mut test = |cell: Cuboid| {
                if tree.class(&cell) == Class::Empty && !penalties.contains_key(&cell.node) {
                    q[..axes].copy_from_slice(&tree.centre(&cell)[..axes]);
                    configurations.extend(self.context.narrowed(&q));
                    cells.push(cell);
                }
            };
            test(*cell);
            tree.neighbours(cell, Octree::DEEPEST, &mut test);
        }
        let evaluations = self.context.collision.evaluate(&configurations, 0.0)?;
        let mut is_chain_penalized = false;
        for (cell, _) in cells.iter().zip(evaluations).filter(|(_, found)| found.clearance < 0.0) {
            penalties.insert(cell.node, HAND_PENALTY);
            is_chain_penalized |= chain.contains(cell);
        }
        Ok(is_chain_penalized)
    }
}
