//! Coarse cells of configuration space, which are split where they prove too coarse (section 5.7).

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::geometry::wrap_angle;
use crate::model::{DofKind, System};

/// The most degrees of freedom that cells are made over.
pub(super) const MOST_AXES: usize = 8;
/// Cells along each axis before any is split. Saved models depend on it.
const ACROSS: i32 = 5;
/// How often a cell can be split.
const DEEPEST: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Cell {
    pub level: u8,
    pub index: [i16; MOST_AXES],
}

/// A place along the axes, in widths of an unsplit cell.
pub(super) type Point = [f64; MOST_AXES];

/// Twice the axis, plus 1 for upwards.
pub(super) type Direction = usize;

pub(super) fn sign(direction: Direction) -> f64 {
    (direction % 2) as f64 * 2.0 - 1.0
}

impl Cell {
    pub fn width(&self) -> f64 {
        1.0 / f64::from(1 << self.level)
    }

    pub fn centre(&self) -> Point {
        self.index.map(|index| (f64::from(index) + 0.5) * self.width())
    }

    pub fn parent(&self) -> Option<Self> {
        Some(Self { level: self.level.checked_sub(1)?, index: self.index.map(|index| index >> 1) })
    }
}

pub(super) struct Axis {
    pub dof: usize,
    low: f64,
    /// Of an unsplit cell.
    pub width: f64,
    wraps: bool,
}

pub(super) struct Cells {
    pub axes: Vec<Axis>,
    pub split: FxHashSet<Cell>,
}

impl Cells {
    /// Over all of up to six joints, and otherwise over each robot's first, which make its gross motions.
    pub fn new(system: &System) -> Self {
        let each = if system.dofs.len() <= 6 { 6 } else { (6 / system.robots.len()).max(2) };
        let axis = |dof: usize| {
            let [low, high] = system.range(dof);
            Axis {
                dof,
                low,
                width: ((high - low) / f64::from(ACROSS)).max(1e-9),
                wraps: system.dofs[dof].kind == DofKind::Wrapping,
            }
        };
        Self {
            axes: system.spans.iter().flat_map(|span| span.clone().take(each)).take(MOST_AXES).map(axis).collect(),
            split: FxHashSet::default(),
        }
    }

    pub fn point(&self, q: &[f64]) -> Point {
        let along =
            |axis: &Axis| (if axis.wraps { wrap_angle(q[axis.dof]) } else { q[axis.dof] } - axis.low) / axis.width;
        std::array::from_fn(|k| self.axes.get(k).map_or(0.0, along))
    }

    /// Writes a point into the values of `q` that have axes.
    pub fn place(&self, point: &Point, q: &mut [f64]) {
        self.axes.iter().zip(point).for_each(|(axis, along)| q[axis.dof] = axis.low + along * axis.width);
    }

    /// The short way from one point to another.
    pub fn offset(&self, from: &Point, to: &Point) -> Point {
        let turn = f64::from(ACROSS);
        std::array::from_fn(|k| match self.axes.get(k) {
            Some(axis) if axis.wraps => (to[k] - from[k] + turn / 2.0).rem_euclid(turn) - turn / 2.0,
            Some(_) => to[k] - from[k],
            None => 0.0,
        })
    }

    pub fn at(&self, point: &Point) -> Cell {
        let cell = |level: u8| {
            let count = ACROSS << level;
            let index = |k: usize| {
                let index = (point[k] * f64::from(1 << level)).floor() as i32;
                self.axes
                    .get(k)
                    .map_or(0, |axis| if axis.wraps { index.rem_euclid(count) } else { index.clamp(0, count - 1) })
                    as i16
            };
            Cell { level, index: std::array::from_fn(index) }
        };
        (0..DEEPEST).map(cell).find(|cell| !self.split.contains(cell)).unwrap_or_else(|| cell(DEEPEST))
    }

    /// The cell across a face. Where there are several, it is the one nearest `towards`.
    pub fn neighbour(&self, cell: &Cell, direction: Direction, towards: &Point) -> Option<Cell> {
        let centre = cell.centre();
        let half = cell.width() / 2.0;
        let axis = direction / 2;
        let lean = self.offset(&centre, towards);
        let mut point: Point = std::array::from_fn(|k| centre[k] + lean[k].clamp(-0.99 * half, 0.99 * half));
        point[axis] = centre[axis] + sign(direction) * (half + 0.01);
        (self.axes[axis].wraps || (0.0..f64::from(ACROSS)).contains(&point[axis])).then(|| self.at(&point))
    }

    /// Says whether the cell was large enough to split.
    pub fn split(&mut self, cell: Cell) -> bool {
        cell.level < DEEPEST && self.split.insert(cell)
    }

    pub fn random_point(&self, random: &mut impl rand::RngExt) -> Point {
        std::array::from_fn(|k| if k < self.axes.len() { random.random_range(0.0..f64::from(ACROSS)) } else { 0.0 })
    }
}
