//! Coarse cells of configuration space, which are split where they prove too coarse (section 5.7).

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use crate::geometry::wrap_angle;
use crate::model::{DofKind, System};

/// The maximum number of degrees of freedom that the cells span.
pub(super) const MAX_AXES: usize = 8;
/// Cells along each axis before any is split. Saved models depend on it.
const CELLS_PER_AXIS: i32 = 5;
/// How often a cell can be split.
const MAX_LEVEL: u8 = 2;
/// A system with more degrees of freedom than this shares this many axes among its robots, but see
/// `MIN_AXES_PER_ROBOT`.
const PREFERRED_AXES: usize = 6;
/// Keeps the cell width of a joint with no range from being zero.
const MIN_CELL_WIDTH: f64 = 1e-9;
/// The probe point for a neighbour stays within this fraction of the face's half-width, away from its edges.
const INSIDE_FACE: f64 = 0.99;
/// How far beyond the face that probe point lies, in widths of an unsplit cell.
const BEYOND_FACE: f64 = 0.01;
/// Each robot gets at least this many axes.
const MIN_AXES_PER_ROBOT: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Cell {
    pub level: u8,
    pub index: [i16; MAX_AXES],
}

/// A position along the cells' axes, in widths of an unsplit cell.
pub(super) type Point = [f64; MAX_AXES];

/// A direction along an axis: twice the axis's index, plus 1 for the positive direction.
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
    /// The width of an unsplit cell along this axis.
    pub width: f64,
    wraps: bool,
}

pub(super) struct Cells {
    pub axes: Vec<Axis>,
    pub split: FxHashSet<Cell>,
}

impl Cells {
    /// The cells span all joints if there are at most six, and otherwise each robot's first joints, which make its
    /// gross motion.
    pub fn new(system: &System) -> Self {
        let axes_per_robot = if system.dofs.len() <= PREFERRED_AXES {
            PREFERRED_AXES
        } else {
            (PREFERRED_AXES / system.robots.len()).max(MIN_AXES_PER_ROBOT)
        };
        let axis = |dof: usize| {
            let [low, high] = system.range(dof);
            Axis {
                dof,
                low,
                width: ((high - low) / f64::from(CELLS_PER_AXIS)).max(MIN_CELL_WIDTH),
                wraps: system.dofs[dof].kind == DofKind::Wrapping,
            }
        };
        Self {
            axes: system
                .spans
                .iter()
                .flat_map(|span| span.clone().take(axes_per_robot))
                .take(MAX_AXES)
                .map(axis)
                .collect(),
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

    /// The displacement from one point to another, taking the shorter arc on axes that wrap.
    pub fn offset(&self, from: &Point, to: &Point) -> Point {
        let full_turn = f64::from(CELLS_PER_AXIS);
        std::array::from_fn(|k| match self.axes.get(k) {
            Some(axis) if axis.wraps => (to[k] - from[k] + full_turn / 2.0).rem_euclid(full_turn) - full_turn / 2.0,
            Some(_) => to[k] - from[k],
            None => 0.0,
        })
    }

    /// The unsplit cell, at whatever level, that contains `point`.
    pub fn at(&self, point: &Point) -> Cell {
        let cell = |level: u8| {
            let count = CELLS_PER_AXIS << level;
            let index = |k: usize| {
                let index = (point[k] * f64::from(1 << level)).floor() as i32;
                self.axes
                    .get(k)
                    .map_or(0, |axis| if axis.wraps { index.rem_euclid(count) } else { index.clamp(0, count - 1) })
                    as i16
            };
            Cell { level, index: std::array::from_fn(index) }
        };
        (0..MAX_LEVEL).map(cell).find(|cell| !self.split.contains(cell)).unwrap_or_else(|| cell(MAX_LEVEL))
    }

    /// The cell across a face. Where there are several, it is the one nearest `towards`.
    pub fn neighbour(&self, cell: &Cell, direction: Direction, towards: &Point) -> Option<Cell> {
        let centre = cell.centre();
        let half = cell.width() / 2.0;
        let axis = direction / 2;
        let offset_to_target = self.offset(&centre, towards);
        let mut point: Point =
            std::array::from_fn(|k| centre[k] + offset_to_target[k].clamp(-INSIDE_FACE * half, INSIDE_FACE * half));
        point[axis] = centre[axis] + sign(direction) * (half + BEYOND_FACE);
        (self.axes[axis].wraps || (0.0..f64::from(CELLS_PER_AXIS)).contains(&point[axis])).then(|| self.at(&point))
    }

    /// Splits a cell. Returns false if it is already split or at the finest level.
    pub fn split(&mut self, cell: Cell) -> bool {
        cell.level < MAX_LEVEL && self.split.insert(cell)
    }

    pub fn random_point(&self, random: &mut impl rand::RngExt) -> Point {
        std::array::from_fn(
            |k| if k < self.axes.len() { random.random_range(0.0..f64::from(CELLS_PER_AXIS)) } else { 0.0 },
        )
    }
}
