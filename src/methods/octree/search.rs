//! A* over the leaves of a tree (section 4.4).

use rustc_hash::FxHashSet;

use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Cuboid, Octree, Place};
use crate::search::BestFirst;

/// The heuristic's weight in weighted A*. Steps between cell centres zigzag, so the straight distance underestimates
/// them badly. The weight saves most of the search, and straightening recovers the length.
const HEURISTIC_WEIGHT: f64 = 2.0;
/// A region of no more leaves than this is a pocket.
const MAX_POCKET_LEAVES: usize = 1024;
/// Within this many diagonals of a `finest` cell from the start or a goal, the search uses cells of every size.
const NEAR_END_DIAGONALS: f64 = 1.5;
/// A cell's nearest point is moved inwards by the cell's side divided by this.
const INSET_DIVISOR: f64 = 64.0;

/// The nodes of the open leaves that are connected to `first`, or None if there are more than `MAX_POCKET_LEAVES`.
pub(super) fn small_component(
    tree: &Octree,
    first: Cuboid,
    is_open: impl Fn(&Cuboid) -> bool,
) -> Option<FxHashSet<u32>> {
    let mut stack = vec![first];
    let mut visited = FxHashSet::from_iter([first.node]);
    while let Some(cell) = stack.pop().filter(|_| visited.len() <= MAX_POCKET_LEAVES) {
        tree.neighbours(&cell, Octree::DEEPEST, &mut |next| {
            if is_open(&next) && visited.insert(next.node) {
                stack.push(next);
            }
        });
    }
    (visited.len() <= MAX_POCKET_LEAVES).then_some(visited)
}

/// The distance between two places, the short way round, with each axis multiplied by its weight.
pub(super) fn distance(tree: &Octree, weights: &Place, from: &[f64], to: &[f64]) -> f64 {
    let parts = tree.axes.iter().enumerate().map(|(k, axis)| (axis.unwrapped(from[k], to[k]) - from[k]) * weights[k]);
    parts.map(|part| part * part).sum::<f64>().sqrt()
}

pub(super) struct Search<'a> {
    pub tree: &'a Octree,
    pub weights: Place,
    pub deadline: &'a Deadline,
    /// The deepest level that the search uses, except near the start and the goals.
    pub finest: u32,
    /// The cost per unit length of a move into a leaf, or None if the leaf may not be entered.
    pub cost_factor: &'a dyn Fn(&Cuboid) -> Option<f64>,
    /// A lower bound on the distance that remains from a place.
    pub estimate: &'a dyn Fn(&Place) -> f64,
}

impl Search<'_> {
    /// Whether `place` lies in a small connected component of leaves that does not contain `other`.
    pub fn is_enclosed(&self, place: &[f64], other: &[f64]) -> bool {
        let pocket = small_component(self.tree, self.tree.leaf_at(place), |cell| (self.cost_factor)(cell).is_some());
        pocket.is_some_and(|nodes| !nodes.contains(&self.tree.leaf_at(other).node))
    }

    /// A chain of leaves from the one at `from` to the first that `arrives`.
    pub fn run(&self, from: &[f64], mut arrives: impl FnMut(&Cuboid) -> Result<bool>) -> Result<Option<Vec<Cuboid>>> {
        let tree = self.tree;
        let first = self.tree.leaf_at(from);
        let near = NEAR_END_DIAGONALS * distance(tree, &self.weights, &Place::default(), &tree.sides(self.finest));
        // Each node is a leaf and the cost of the way to it.
        let mut search = BestFirst::starting_at((first, 0.0));
        while let Some((node, _)) = search.pop(self.deadline)? {
            let (cell, cost) = search[node];
            if !search.close(cell.node) {
                continue;
            } else if arrives(&cell)? {
                return Ok(Some(search.path(node).map(|(cell, _)| *cell).collect()));
            }
            let here = tree.centre(&cell);
            let radius = distance(tree, &self.weights, &Place::default(), &tree.sides(cell.level + 1));
            let is_near_end = (self.estimate)(&here).min(distance(tree, &self.weights, from, &here)) < near + radius;
            tree.neighbours(&cell, if is_near_end { Octree::DEEPEST } else { self.finest }, &mut |next| {
                let Some(cost_factor) = (self.cost_factor)(&next) else { return };
                let there = tree.centre(&next);
                let cost = cost + cost_factor * distance(tree, &self.weights, &here, &there);
                if search.improves(next.node, cost) {
                    search.push(Some(node), (next, cost), cost + HEURISTIC_WEIGHT * (self.estimate)(&there));
                }
            });
        }
        Ok(None)
    }
}

/// Up to `count` of the leaves nearest to `q` that are `wanted`, each with its point nearest to `q`.
pub(super) fn nearest(
    tree: &Octree,
    weights: &Place,
    q: &[f64],
    count: usize,
    wanted: impl Fn(&Cuboid) -> bool,
    deadline: &Deadline,
) -> Result<Vec<(Cuboid, Place)>> {
    /// The most leaves to look at.
    const MAX_LEAVES: usize = 4096;
    let first = tree.leaf_at(q);
    let mut found = Vec::new();
    // Rounding must not put the point in the next cell.
    let point = |cell: &Cuboid| -> Place {
        let extent = tree.extent(cell, q);
        std::array::from_fn(|k| {
            let inset = (extent[k].end - extent[k].start) / INSET_DIVISOR;
            q.get(k).map_or(0.0, |value| value.clamp(extent[k].start + inset, extent[k].end - inset))
        })
    };
    let mut search = BestFirst::starting_at(first);
    search.close(first.node);
    while let Some((node, _)) = search.pop(deadline)?.filter(|_| found.len() < count) {
        let cell = search[node];
        found.extend(wanted(&cell).then(|| (cell, point(&cell))));
        tree.neighbours(&cell, Octree::DEEPEST, &mut |next| {
            if search.len() < MAX_LEAVES && search.close(next.node) {
                search.push(Some(node), next, distance(tree, weights, q, &point(&next)));
            }
        });
    }
    Ok(found)
}
