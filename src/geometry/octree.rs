//! A 2ⁿ-tree over a box of up to four axes (Faverjon and Tournassoud 1988, section 4.3).
//!
//! A node is one word. No graph is stored: a cell's neighbours are found by descending from the root.

use std::ops::Range;

use crate::Result;
use crate::base::budget::ensure_fits;

/// Node indices must fit a `u32`, with room for `SPLIT`.
const MAX_NODES: usize = 1 << 31;
/// The memory estimate per node while the tree is built.
const BYTES_PER_NODE: f64 = 12.0;

/// A place in the box. Values past the tree's axes are 0.
pub(crate) type Place = [f64; Octree::MAX_AXES];

/// What is known of a cell, from best to worst. Mirrors the constants in `shaders/classify.wgsl`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Class {
    Empty,
    /// Mixed, and free at its centre, so that splitting it is likely to uncover empty cells.
    Promising,
    Mixed,
    Full,
}

impl Class {
    pub const ALL: [Self; 4] = [Self::Empty, Self::Promising, Self::Mixed, Self::Full];

    pub fn is_mixed(self) -> bool {
        matches!(self, Self::Promising | Self::Mixed)
    }
}

/// A node's value below this is a leaf's class. Any other value is `SPLIT` plus the index of the node's first child.
const SPLIT: u32 = Class::ALL.len() as u32;

/// A node that was split counts as mixed.
fn class_of(node: &u32) -> Class {
    Class::ALL.get(*node as usize).copied().unwrap_or(Class::Mixed)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Axis {
    pub low: f64,
    pub span: f64,
    pub wraps: bool,
}

impl Axis {
    /// `value`, shifted by whole periods to be nearest `near` if the axis wraps.
    pub fn unwrapped(&self, near: f64, value: f64) -> f64 {
        if self.wraps { value - ((value - near) / self.span).round() * self.span } else { value }
    }
}

/// A node and where it lies: `at` counts cells of its own level. The default is the root.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cuboid {
    pub node: u32,
    pub level: u32,
    pub at: [u16; Octree::MAX_AXES],
}

impl Cuboid {
    /// Where a child lies. Bit `k` of `corner` picks the upper half along axis `k`.
    pub fn child_at(&self, corner: u32) -> [u16; Octree::MAX_AXES] {
        std::array::from_fn(|k| 2 * self.at[k] + (corner >> k & 1) as u16)
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Octree {
    pub axes: Vec<Axis>,
    nodes: Vec<u32>,
    /// For each level, how many nodes have each class. Those that were split count as mixed.
    pub census: Vec<[u64; 4]>,
}

impl std::fmt::Debug for Octree {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Octree").field("census", &self.census).finish_non_exhaustive()
    }
}

impl Octree {
    pub const MAX_AXES: usize = 4;
    /// The maximum level of a leaf.
    pub const DEEPEST: u32 = 15;

    /// One mixed cell.
    pub fn new(axes: Vec<Axis>) -> Self {
        Self { axes, nodes: vec![Class::Mixed as u32], census: vec![[0, 0, 1, 0]] }
    }

    /// Splits the mixed leaves `cells`, and then their mixed children, down to level `depth`.
    /// `classify` is given a level and the parents of cells on it, and answers for every child of each.
    pub fn grow(
        &mut self,
        mut cells: Vec<Cuboid>,
        depth: u32,
        mut classify: impl FnMut(u32, &[Cuboid]) -> Result<Vec<Class>>,
    ) -> Result<()> {
        let axes = self.axes.len();
        let mut parents = Vec::new();
        for level in 1..=depth {
            parents.extend(cells.extract_if(.., |cell| cell.level + 1 == level));
            if parents.is_empty() {
                continue;
            }
            let first = self.nodes.len();
            let count = parents.len() << axes;
            if first + count > MAX_NODES {
                return Err(crate::Error::TooLarge("the tree needs over 2³¹ nodes; use a lower cell count".into()));
            }
            ensure_fits(&format!("a tree of {} nodes", first + count), BYTES_PER_NODE * (first + count) as f64)?;
            let classes = classify(level, &parents)?;
            self.nodes.reserve_exact(count);
            self.nodes.extend(classes.iter().map(|&class| class as u32));
            self.census.resize(self.census.len().max(level as usize + 1), [0; 4]);
            classes.iter().for_each(|&class| self.census[level as usize][class as usize] += 1);
            for (parent, child) in parents.iter().zip((first..).step_by(1 << axes)) {
                self.nodes[parent.node as usize] = SPLIT + child as u32;
            }
            let mixed = (0..if level < depth { count } else { 0 }).filter(|&index| classes[index].is_mixed());
            parents = mixed.map(|index| self.child(&parents[index >> axes], index as u32 % (1 << axes))).collect();
        }
        Ok(())
    }

    /// The class of each node but the root, in the order in which they were made.
    pub fn classes(&self) -> impl Iterator<Item = Class> {
        self.nodes[1..].iter().map(class_of)
    }

    /// The classes of the children of another tree's `cell`, if this tree has split it too.
    pub fn classes_within(&self, cell: &Cuboid) -> Option<impl Iterator<Item = Class> + use<'_>> {
        let first = self.nodes[self.descend(cell.level, cell.at).node as usize].checked_sub(SPLIT)?;
        Some(self.nodes[first as usize..][..1 << self.axes.len()].iter().map(class_of))
    }

    /// Whether all of another tree's `cell` lies in one empty leaf of this one.
    pub fn is_empty_at(&self, cell: &Cuboid) -> bool {
        class_of(&self.nodes[self.descend(cell.level, cell.at).node as usize]) == Class::Empty
    }

    pub fn class(&self, leaf: &Cuboid) -> Class {
        Class::ALL[self.nodes[leaf.node as usize] as usize]
    }

    fn is_leaf(&self, cell: &Cuboid) -> bool {
        self.nodes[cell.node as usize] < SPLIT
    }

    fn child(&self, parent: &Cuboid, corner: u32) -> Cuboid {
        Cuboid {
            node: self.nodes[parent.node as usize] - SPLIT + corner,
            level: parent.level + 1,
            at: parent.child_at(corner),
        }
    }

    /// The cell `at` on `level`, or the larger leaf that holds it.
    fn descend(&self, level: u32, at: [u16; Self::MAX_AXES]) -> Cuboid {
        let mut node = 0;
        let mut rest = level;
        while rest > 0 && self.nodes[node as usize] >= SPLIT {
            rest -= 1;
            let corner: u32 = at.iter().enumerate().map(|(k, at)| u32::from(at >> rest & 1) << k).sum();
            node = self.nodes[node as usize] - SPLIT + corner;
        }
        Cuboid { node, level: level - rest, at: at.map(|at| at >> rest) }
    }

    /// The leaf that holds `q`, of which only the first values count, or the nearest leaf.
    pub fn leaf_at(&self, q: &[f64]) -> Cuboid {
        let mut at = [0; Self::MAX_AXES];
        let count = f64::from(1 << Self::DEEPEST);
        for ((at, axis), value) in at.iter_mut().zip(&self.axes).zip(q) {
            let share = (value - axis.low) / axis.span;
            *at = (if axis.wraps { share.rem_euclid(1.0) } else { share } * count).clamp(0.0, count - 1.0) as u16;
        }
        self.descend(Self::DEEPEST, at)
    }

    /// The sides of a cell on `level`.
    pub fn sides(&self, level: u32) -> Place {
        std::array::from_fn(|k| self.axes.get(k).map_or(0.0, |axis| axis.span / f64::from(1 << level)))
    }

    pub fn centre(&self, cell: &Cuboid) -> Place {
        let share = 1.0 / f64::from(1 << cell.level);
        let along = |k: usize, axis: &Axis| axis.low + (f64::from(cell.at[k]) + 0.5) * share * axis.span;
        std::array::from_fn(|k| self.axes.get(k).map_or(0.0, |axis| along(k, axis)))
    }

    /// A cell's extent along each axis, shifted by whole periods to be nearest `near` on axes that wrap.
    pub fn extent(&self, cell: &Cuboid, near: &[f64]) -> [Range<f64>; Self::MAX_AXES] {
        let centre = self.centre(cell);
        let sides = self.sides(cell.level);
        std::array::from_fn(|k| {
            let middle = self.axes.get(k).map_or(0.0, |axis| axis.unwrapped(near[k], centre[k]));
            middle - sides[k] / 2.0..middle + sides[k] / 2.0
        })
    }

    /// Visits the leaves, down to level `finest`, that share a face with `cell`.
    pub fn neighbours(&self, cell: &Cuboid, finest: u32, visit: &mut impl FnMut(Cuboid)) {
        let count = 1 << cell.level;
        for (k, axis) in self.axes.iter().enumerate() {
            for step in [-1, 1] {
                let mut at = cell.at;
                let next = i32::from(cell.at[k]) + step;
                if axis.wraps || (0..count).contains(&next) {
                    at[k] = (next & (count - 1)) as u16;
                    self.face(self.descend(cell.level, at), [k as u32, u32::from(step < 0)], finest, visit);
                }
            }
        }
    }

    /// Visits the leaves of `cell` on one side of it along an axis.
    fn face(&self, cell: Cuboid, [axis, side]: [u32; 2], finest: u32, visit: &mut impl FnMut(Cuboid)) {
        if self.is_leaf(&cell) {
            visit(cell);
        } else if cell.level < finest {
            for corner in (0..1 << self.axes.len()).filter(|corner| corner >> axis & 1 == side) {
                self.face(self.child(&cell, corner), [axis, side], finest, visit);
            }
        }
    }
}
