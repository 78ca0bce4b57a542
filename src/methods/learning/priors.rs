//! Prior probabilities of untried cells, from a coarse octree of each robot alone (section 5.8.1).

use std::cell::RefCell;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::cells::{Cell, Cells};
use crate::Result;
use crate::geometry::{Class, Octree, Place};
use crate::query::free_space::coarse_tree;
use crate::query::{Discretization, Query};

/// The lower bound on a cell's free fraction: the octree is too coarse to rule a cell out.
const MIN_FREE_FRACTION: f64 = 0.02;
/// How many places along each axis of a cell are looked up.
const SAMPLES_PER_AXIS: usize = 4;

/// The free configuration space of one robot among the obstacles.
struct FreeSpace {
    tree: Octree,
    /// The system's degrees of freedom that are the tree's axes.
    dofs: Range<usize>,
    /// A cache of each cell's free fraction. In its keys, the index is 0 along axes that this robot's octree lacks.
    free_fractions: RefCell<FxHashMap<Cell, f64>>,
}

impl FreeSpace {
    /// The fraction of `cell` in which this robot is collision-free.
    fn free_fraction(&self, cells: &Cells, cell: &Cell) -> f64 {
        let is_own = |k: usize| cells.axes.get(k).is_some_and(|axis| self.dofs.contains(&axis.dof));
        let own = Cell { index: std::array::from_fn(|k| if is_own(k) { cell.index[k] } else { 0 }), ..*cell };
        *self.free_fractions.borrow_mut().entry(own).or_insert_with(|| self.measure(cells, &own))
    }

    fn measure(&self, cells: &Cells, cell: &Cell) -> f64 {
        // A cell spans the whole of an axis that only the tree has.
        let extent = |(axis, dof): (&crate::geometry::Axis, usize)| {
            let Some(k) = cells.axes.iter().position(|own| own.dof == dof) else { return (axis.low, axis.span) };
            let side = cell.width() * cells.axes[k].width;
            (axis.low + f64::from(cell.index[k]) * side, side)
        };
        let extents: Vec<(f64, f64)> = self.tree.axes.iter().zip(self.dofs.clone()).map(extent).collect();
        let is_free = |&sample: &usize| {
            let share = |k: usize| {
                ((sample / SAMPLES_PER_AXIS.pow(k as u32) % SAMPLES_PER_AXIS) as f64 + 0.5) / SAMPLES_PER_AXIS as f64
            };
            let place: Place = std::array::from_fn(|k| extents.get(k).map_or(0.0, |(low, side)| low + side * share(k)));
            matches!(self.tree.class(&self.tree.leaf_at(&place)), Class::Empty | Class::Promising)
        };
        let count = SAMPLES_PER_AXIS.pow(extents.len() as u32);
        (0..count).filter(is_free).count() as f64 / count as f64
    }
}

pub(super) struct Priors(Vec<FreeSpace>);

impl Priors {
    pub fn new(query: &Query, space: &Discretization, cells: &Cells) -> Result<Self> {
        let robots = query.system.robots.iter().zip(&query.system.spans);
        let mut free_spaces = Vec::new();
        for (robot, span) in robots.filter(|(_, span)| cells.axes.iter().any(|axis| span.contains(&axis.dof))) {
            let free_space = |tree: Octree| FreeSpace {
                dofs: span.start..span.start + tree.axes.len(),
                tree,
                free_fractions: RefCell::default(),
            };
            free_spaces.extend(coarse_tree(query, space, robot)?.map(free_space));
        }
        Ok(Self(free_spaces))
    }

    /// The prior probability of entering `cell`. It is at most one half, because the robots may also collide with each
    /// other.
    pub fn of(&self, cells: &Cells, cell: &Cell) -> f64 {
        0.5 * self
            .0
            .iter()
            .map(|free_space| free_space.free_fraction(cells, cell))
            .product::<f64>()
            .max(MIN_FREE_FRACTION)
    }
}
