//! Connects the start or a goal out of a pocket, a small free region whose exits are too narrow for any empty cell, by
//! short steps on the exact geometry.

use rustc_hash::FxHashSet;

use super::gross::EXTRA_LEVELS;
use super::search::{distance, small_component};
use super::state::TreeQuery;
use crate::Result;
use crate::geometry::{Class, Octree};
use crate::search::BestFirst;
use crate::verify::Route;

/// The maximum number of lattice points that one such search visits.
const MAX_POINTS: usize = 1 << 16;
/// The other end is tried from within this many steps.
const NEAR_STEPS: f64 = 2.0;

/// A point of the lattice, in steps from the end.
type Point = [i32; Octree::MAX_AXES];

impl TreeQuery<'_> {
    /// A clear route from `end` into a large region of empty cells, or else to `other`, and whether it is the latter.
    /// It follows a lattice as fine as the smallest cells of a query, nearest to `other` first.
    pub(super) fn out_of_pocket(&self, end: &[f64], other: &[f64]) -> Result<Option<(Route, bool)>> {
        let query = self.context.query;
        let tree = &*self.tree;
        let steps = tree.sides(self.depth + EXTRA_LEVELS);
        let near = NEAR_STEPS * distance(tree, &self.weights, &[0.0; Octree::MAX_AXES], &steps);
        let place = |point: &Point| Vec::from_iter((0..end.len()).map(|k| end[k] + f64::from(point[k]) * steps[k]));
        let class = |q: &[f64]| tree.class(&tree.leaf_at(q));
        let is_within_limits = |q: &[f64]| {
            tree.axes.iter().zip(q).all(|(axis, value)| axis.wraps || (0.0..=axis.span).contains(&(value - axis.low)))
        };
        // An axis that wraps comes back to the same points.
        let wrapped = |point: Point| -> Point {
            let wraps = |k: usize| tree.axes.get(k).is_some_and(|axis| axis.wraps);
            std::array::from_fn(
                |k| if wraps(k) { point[k].rem_euclid(1 << (self.depth + EXTRA_LEVELS)) } else { point[k] },
            )
        };
        let mut in_pockets = FxHashSet::default();
        let mut search = BestFirst::<Point, Point>::starting_at(Point::default());
        search.close(Point::default());
        while let Some((node, _)) = search.pop(&query.deadline)?.filter(|_| search.len() < MAX_POINTS) {
            let here = place(&search[node]);
            let leaf = tree.leaf_at(&here);
            let is_empty = tree.class(&leaf) == Class::Empty;
            let there = query.system.unwrapped(&here, other);
            let arrives =
                distance(tree, &self.weights, &here, other) < near && query.verifier.is_clear(&here, &there)?;
            let mut is_out = false;
            if is_empty && !in_pockets.contains(&leaf.node) {
                let pocket = small_component(tree, leaf, |cell| tree.class(cell) == Class::Empty);
                is_out = pocket.is_none();
                in_pockets.extend(pocket.into_iter().flatten());
            }
            if arrives || is_out {
                let route = Vec::from_iter(search.path(node).map(place).chain(arrives.then_some(there)));
                return Ok(Some((self.straightened(&route)?, arrives)));
            }
            for (k, step) in (0..end.len()).flat_map(|k| [(k, -1), (k, 1)]) {
                let mut point = search[node];
                point[k] += step;
                let next = place(&point);
                if search.is_closed(&wrapped(point)) || !is_within_limits(&next) {
                    continue;
                }
                let is_clear = match class(&next) {
                    Class::Empty if is_empty => true,
                    Class::Full => false,
                    _ if query.verifier.at(&next, query.system.world.margin)?.is_some() => false,
                    // The point is free, so another step may yet lead to it.
                    _ if !query.verifier.is_clear(&here, &next)? => continue,
                    _ => true,
                };
                search.close(wrapped(point));
                if is_clear {
                    search.push(Some(node), point, distance(tree, &self.weights, &next, other));
                }
            }
        }
        Ok(None)
    }
}
