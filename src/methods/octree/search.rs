//! A* over the leaves of a tree (section 4.4).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Cuboid, Octree, Place};

/// Steps from centre to centre zigzag, so the straight distance falls far short of them. Counting it this
/// many times spares most of the search, and the straightening wins back the length.
const GREED: f64 = 2.0;

/// The distance between two places, the short way round, with each axis multiplied by its weight.
pub(super) fn distance(tree: &Octree, weights: &Place, from: &[f64], to: &[f64]) -> f64 {
    let parts = tree.axes.iter().enumerate().map(|(k, axis)| (axis.unwrapped(from[k], to[k]) - from[k]) * weights[k]);
    parts.map(|part| part * part).sum::<f64>().sqrt()
}

pub(super) struct Search<'a> {
    pub tree: &'a Octree,
    pub weights: Place,
    pub deadline: &'a Deadline,
    /// The least cell size: deeper cells are entered only near the ends.
    pub finest: u32,
    /// What each unit of the way into a leaf costs, or None if it may not be entered.
    pub cost_factor: &'a dyn Fn(&Cuboid) -> Option<f64>,
    /// A lower bound on the distance that remains from a place.
    pub estimate: &'a dyn Fn(&Place) -> f64,
}

struct Visit {
    cell: Cuboid,
    cost: f64,
    estimate: f64,
    parent: usize,
    closed: bool,
}

impl Search<'_> {
    /// Whether only a few leaves can be reached from `place`, and that of `other` is not among them.
    pub fn is_shut_off(&self, place: &[f64], other: &[f64]) -> bool {
        const FEW: usize = 1024;
        let mut open = vec![self.tree.leaf_at(place)];
        let mut known = rustc_hash::FxHashSet::from_iter([open[0].node]);
        while let Some(cell) = open.pop() {
            self.tree.neighbours(&cell, Octree::DEEPEST, &mut |next| {
                open.extend(((self.cost_factor)(&next).is_some() && known.insert(next.node)).then_some(next));
            });
            if known.len() > FEW {
                return false;
            }
        }
        !known.contains(&self.tree.leaf_at(other).node)
    }

    /// A chain of leaves from the one at `from` to the first that `arrives`.
    pub fn run(&self, from: &[f64], mut arrives: impl FnMut(&Cuboid) -> Result<bool>) -> Result<Option<Vec<Cuboid>>> {
        let tree = self.tree;
        let first = self.tree.leaf_at(from);
        let near = 1.5 * distance(tree, &self.weights, &Place::default(), &tree.sides(self.finest));
        let mut visits = vec![Visit { cell: first, cost: 0.0, estimate: 0.0, parent: 0, closed: false }];
        let mut known = FxHashMap::from_iter([(first.node, 0)]);
        let mut open = BinaryHeap::from([Reverse((0, 0))]);
        while let Some(Reverse((_, index))) = open.pop() {
            if std::mem::replace(&mut visits[index].closed, true) {
                continue;
            }
            if index % 256 == 0 {
                self.deadline.check()?;
            }
            let Visit { cell, cost, estimate, .. } = visits[index];
            if arrives(&cell)? {
                let back = std::iter::successors(Some(index), |&index| (index > 0).then(|| visits[index].parent));
                let mut chain: Vec<Cuboid> = back.map(|index| visits[index].cell).collect();
                chain.reverse();
                return Ok(Some(chain));
            }
            let here = tree.centre(&cell);
            let radius = distance(tree, &self.weights, &Place::default(), &tree.sides(cell.level + 1));
            let is_near_end = estimate.min(distance(tree, &self.weights, from, &here)) < near + radius;
            tree.neighbours(&cell, if is_near_end { Octree::DEEPEST } else { self.finest }, &mut |next| {
                let Some(cost_factor) = (self.cost_factor)(&next) else { return };
                let there = tree.centre(&next);
                let cost = cost + cost_factor * distance(tree, &self.weights, &here, &there);
                let place = match known.entry(next.node) {
                    Entry::Occupied(entry) if visits[*entry.get()].closed || visits[*entry.get()].cost <= cost => {
                        return;
                    }
                    Entry::Occupied(entry) => *entry.get(),
                    Entry::Vacant(entry) => {
                        visits.push(Visit {
                            cell: next,
                            cost,
                            estimate: (self.estimate)(&there),
                            parent: index,
                            closed: false,
                        });
                        *entry.insert(visits.len() - 1)
                    }
                };
                (visits[place].cost, visits[place].parent) = (cost, index);
                open.push(Reverse(((cost + GREED * visits[place].estimate).to_bits(), place)));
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
) -> Vec<(Cuboid, Place)> {
    /// The most leaves to look at.
    const MOST: usize = 4096;
    let first = tree.leaf_at(q);
    let mut found = Vec::new();
    // Rounding must not put the point in the next cell.
    let point = |cell: &Cuboid| -> Place {
        let extent = tree.extent(cell, q);
        std::array::from_fn(|k| {
            let inset = (extent[k].end - extent[k].start) / 64.0;
            q.get(k).map_or(0.0, |value| value.clamp(extent[k].start + inset, extent[k].end - inset))
        })
    };
    let mut cells = vec![first];
    let mut known = rustc_hash::FxHashSet::from_iter([first.node]);
    let mut open = BinaryHeap::from([Reverse((0, 0))]);
    while let Some(Reverse((_, index))) = open.pop().filter(|_| found.len() < count) {
        let cell = cells[index];
        found.extend(wanted(&cell).then(|| (cell, point(&cell))));
        tree.neighbours(&cell, Octree::DEEPEST, &mut |next| {
            if cells.len() < MOST && known.insert(next.node) {
                open.push(Reverse((distance(tree, weights, q, &point(&next)).to_bits(), cells.len())));
                cells.push(next);
            }
        });
    }
    found
}
