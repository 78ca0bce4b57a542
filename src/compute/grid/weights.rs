//! The cost map of a wavefront, and the cost of a move when cells have different weights.

use std::sync::Arc;

use crate::geometry::{Bitmap, Cell, Dims, Region};

/// The cost of a straight move, a diagonal one and one along a cube's diagonal; 0 where there is no
/// such move. A move needs every cell of its bounding box to be free.
pub(crate) type Steps = [u32; 3];

/// The fractional bits of a toll, the fixed-point cost per weight level. Mirrored in `shaders/common/weights.wgsl`.
const TOLL_BITS: u32 = 8;

/// A way through a cell of level n counts 1 + n × `unit` times its length. Half of a move lies in each of its two
/// cells.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Weights {
    pub dims: Dims,
    /// In the order of [`Dims::index`].
    pub levels: Vec<u8>,
    pub unit: f64,
}

impl Weights {
    pub fn level(&self, cell: Cell) -> u8 {
        self.levels[self.dims.index(cell)]
    }

    pub fn crop(&self, region: Region) -> Self {
        let rows = region.face([0, 0]).cells().map(|first| self.dims.index(first));
        let rows = Vec::from_iter(rows.map(|first| &self.levels[first..][..region.dims().size[0]]));
        Self { dims: region.dims(), levels: rows.concat(), unit: self.unit }
    }

    /// The inverse of [`crop`](Self::crop).
    pub fn paste(&mut self, region: Region, part: &Self) {
        for (first, row) in region.face([0, 0]).cells().zip(part.levels.chunks(part.dims.size[0])) {
            self.levels[self.dims.index(first)..][..row.len()].copy_from_slice(row);
        }
    }

    /// The cells whose level is not what `other` gives them, or not 0 if there is no other.
    pub fn differences(&self, other: Option<&Self>) -> Bitmap {
        match other {
            Some(other) if std::ptr::eq(self, other) => Bitmap::new(self.dims),
            Some(other) => Bitmap::of_differences(self.dims, &self.levels, &other.levels),
            None => Bitmap::of_differences(self.dims, &self.levels, &vec![0; self.levels.len()]),
        }
    }
}

/// What each kind of move costs between cells of any levels.
#[derive(Clone, Copy)]
pub(crate) struct MoveCosts {
    pub steps: Steps,
    /// What a level in one of its two cells adds to each, in fixed point.
    pub tolls: Steps,
}

impl MoveCosts {
    pub fn new(steps: Steps, weights: Option<&Weights>) -> Self {
        let half = weights.map_or(0.0, |weights| weights.unit / 2.0) * f64::from(1 << TOLL_BITS);
        Self { steps, tolls: steps.map(|step| (f64::from(step) * half).round() as u32) }
    }

    /// Whether [`of`](Self::of) stays within a word for all levels.
    pub fn fit(&self) -> bool {
        self.tolls.iter().all(|&toll| toll < u32::MAX / 512)
    }

    /// The cost of a move along this many `axes`, between cells whose levels add up to `levels`.
    #[inline(always)]
    pub fn of(&self, axes: usize, levels: u32) -> u32 {
        self.steps[axes - 1] + ((levels * self.tolls[axes - 1] + (1 << (TOLL_BITS - 1))) >> TOLL_BITS)
    }
}

/// The cells that a wave cannot enter, and the weights of the others if they have any.
#[derive(Clone, Copy)]
pub(crate) struct CostMap<'a> {
    pub blocked: &'a Bitmap,
    pub weights: Option<&'a Arc<Weights>>,
}

impl<'a> From<&'a Bitmap> for CostMap<'a> {
    fn from(blocked: &'a Bitmap) -> Self {
        Self { blocked, weights: None }
    }
}

impl CostMap<'_> {
    pub fn move_costs(&self, steps: Steps) -> MoveCosts {
        MoveCosts::new(steps, self.weights.map(|weights| &**weights))
    }

    pub fn level(&self, cell: Cell) -> u32 {
        self.weights.map_or(0, |weights| weights.level(cell).into())
    }

    /// The cost of a path whose cells are neighbours.
    pub fn cost_of(&self, steps: Steps, path: &[Cell]) -> u64 {
        let costs = self.move_costs(steps);
        let axes = |ends: &[Cell]| (0..3).filter(|&k| ends[0][k] != ends[1][k]).count();
        path.windows(2).map(|ends| u64::from(costs.of(axes(ends), self.level(ends[0]) + self.level(ends[1])))).sum()
    }

    /// The cells whose occupancy or weight differs from `before`. None if only one map has weights, or their units
    /// differ.
    pub fn changed_since(&self, before: CostMap) -> Option<Bitmap> {
        let mut changed = match (self.weights, before.weights) {
            (None, None) => Bitmap::new(self.blocked.dims()),
            (Some(own), Some(old)) if own.unit == old.unit => own.differences(Some(old)),
            _ => return None,
        };
        let flips = self.blocked.words().iter().zip(before.blocked.words()).map(|(own, old)| own ^ old);
        changed.words_mut().iter_mut().zip(flips).for_each(|(word, flips)| *word |= flips);
        Some(changed)
    }
}
