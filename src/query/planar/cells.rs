//! An approximate cell decomposition of a planar body's poses (Brooks and Lozano-Pérez 1985; Zhu and Latombe 1991).
//!
//! The floor is a grid of root cells, each with all headings. A root is made when a search first touches it, and is the
//! top of a binary tree of boxes. The clearance at a box's centre bounds the clearance in all of it, since no point of
//! the body moves farther than the box is wide.

use std::f64::consts::TAU;

use super::costs::Costs;
use super::floor::{Floor, Nearby, Pose};
use crate::Result;
use crate::geometry::{Dims, Vec2};

/// A root's side is at most this fraction of the radius that the hub must keep. Every wall then holds a blocked root.
const ROOT_OF_RADIUS: f64 = 0.62;
/// A long, thin body has larger roots than that: this fraction of its reach.
const ROOT_OF_LEVER: f64 = 0.15;
/// The axes of a box are x, y and this one.
const HEADING: usize = 2;
/// A cell is free if all of it keeps this fraction of the least clearance that is sought.
const FREE_OF_LEAST: f64 = 0.1;
/// One refinement halves a cell this many times.
const HALVINGS: u32 = 3;
/// The memory for each cell of the grid of roots, in bytes.
const ROOT_BYTES: f64 = 4.0;

pub(super) type CellId = u32;
/// No cell has this number.
const NONE: CellId = 0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Class {
    /// Every pose in the cell is collision-free.
    Free,
    Mixed,
    /// No pose in the cell has the least clearance that is sought.
    #[default]
    Blocked,
}

/// A box of poses. Positions count in sides of a root and headings in whole turns, so that halving is exact.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cell {
    low: [f64; 3],
    high: [f64; 3],
    pub class: Class,
    /// The first of its two halves, or `NONE` in a leaf.
    halves: CellId,
    /// The clearance of the inscribed disc at the centre.
    pub hub_clearance: f64,
    /// The body's clearance at the centre. A cell with all headings has the inscribed disc's.
    pub clearance: f64,
    /// The cost of a metre at the centre.
    pub rate: f64,
}

impl Cell {
    pub fn has_all_headings(&self) -> bool {
        self.high[HEADING] - self.low[HEADING] == 1.0
    }

    /// The column and the row of its root.
    pub fn root(&self) -> [i64; 2] {
        [self.low[0] as i64, self.low[1] as i64]
    }

    fn side(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    /// By how much two cells overlap along an axis: 0 if they touch, and less if they are apart.
    fn overlap(&self, other: &Self, axis: usize) -> f64 {
        let overlap = self.high[axis].min(other.high[axis]) - self.low[axis].max(other.low[axis]);
        let wraps = axis == HEADING
            && self.low[axis].min(other.low[axis]) == 0.0
            && self.high[axis].max(other.high[axis]) == 1.0;
        if wraps { overlap.max(0.0) } else { overlap }
    }
}

pub(super) struct Cells<'a> {
    pub costs: Costs<'a>,
    floor: &'a Floor<'a>,
    /// The least clearance that is sought, in metres. Passages with less may be missed.
    least: f64,
    /// The side of a root, in metres.
    pub root_side: f64,
    root_dims: Dims,
    roots: Vec<CellId>,
    cells: Vec<Cell>,
    /// The heading of a body that cannot turn, or whose turning does not matter.
    fixed_heading: Option<f64>,
    nearby: Nearby,
}

impl std::ops::Index<CellId> for Cells<'_> {
    type Output = Cell;

    fn index(&self, id: CellId) -> &Cell {
        &self.cells[id as usize]
    }
}

impl<'a> Cells<'a> {
    pub fn new(costs: Costs<'a>, start: &Pose, least: f64) -> Result<Self> {
        let floor = costs.floor;
        let root_side = floor.cell.max(ROOT_OF_RADIUS * floor.hub_radius()).max(ROOT_OF_LEVER * floor.footprint.lever);
        let [columns, rows] = [0, 1].map(|axis| (floor.bounds.size[axis] / root_side).ceil() as usize);
        let root_dims = Dims::planar(columns, rows);
        root_dims.ensure_fits(ROOT_BYTES)?;
        Ok(Self {
            costs,
            floor,
            least,
            root_side,
            root_dims,
            roots: vec![NONE; root_dims.cells()],
            cells: vec![Cell::default()],
            fixed_heading: (!floor.turns()).then_some(start.heading),
            nearby: Nearby::default(),
        })
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The clearance that every pose in a free cell exceeds, and half of which a motion between free poses must keep.
    pub fn free_clearance(&self) -> f64 {
        FREE_OF_LEAST * self.least
    }

    pub fn centre(&self, id: CellId) -> Pose {
        self.centre_of(&self[id])
    }

    fn centre_of(&self, cell: &Cell) -> Pose {
        let [x, y, turns] = [0, 1, HEADING].map(|axis| cell.low[axis].midpoint(cell.high[axis]));
        Pose { at: Vec2::new(x, y) * self.root_side, heading: self.fixed_heading.unwrap_or(turns * TAU) }
    }

    /// A position on the border between two neighbours, and a heading that both have unless both have all.
    pub fn border(&self, a: CellId, b: CellId) -> (Vec2, Option<f64>) {
        let (a, b) = (&self[a], &self[b]);
        let [x, y, turns] = [0, 1, HEADING].map(|axis| {
            let (low, high) = (a.low[axis].max(b.low[axis]), a.high[axis].min(b.high[axis]));
            // Only the first and the last heading are neighbours without touching.
            if low > high { 0.0 } else { low.midpoint(high) }
        });
        let is_any = a.has_all_headings() && b.has_all_headings();
        (Vec2::new(x, y) * self.root_side, (!is_any).then_some(turns * TAU))
    }

    /// The leaf that holds a pose.
    pub fn leaf_at(&mut self, pose: &Pose) -> CellId {
        let point = [pose.at.x / self.root_side, pose.at.y / self.root_side, (pose.heading / TAU).rem_euclid(1.0)];
        let mut id = self.root([point[0].floor() as i64, point[1].floor() as i64]);
        while self[id].halves != NONE {
            let first = self[id].halves;
            let is_in_second = (0..3).any(|axis| point[axis] > self[first].high[axis]);
            id = first + CellId::from(is_in_second);
        }
        id
    }

    /// Outside the grid, this is a cell that is blocked.
    fn root(&mut self, [x, y]: [i64; 2]) -> CellId {
        let Some(place) = self.root_dims.inside([x, y, 0]) else { return NONE };
        let index = self.root_dims.index(place);
        if self.roots[index] == NONE {
            let (x, y) = (x as f64, y as f64);
            let root = Cell { low: [x, y, 0.0], high: [x + 1.0, y + 1.0, 1.0], ..Cell::default() };
            self.gather(&root);
            self.roots[index] = self.add(root);
        }
        self.roots[index]
    }

    /// Appends to `found` the leaves that share a face with a leaf and are not blocked. Leaves that touch only at a
    /// corner of the plane count too, if the inscribed disc is free at both centres.
    pub fn neighbours(&mut self, id: CellId, found: &mut Vec<CellId>) {
        let cell = self[id];
        let mut open = smallvec::SmallVec::<[CellId; 32]>::new();
        let span = |axis: usize| cell.low[axis].ceil() as i64 - 1..=cell.high[axis].floor() as i64;
        for root in span(1).flat_map(|y| span(0).map(move |x| [x, y])) {
            open.push(self.root(root));
        }
        while let Some(next) = open.pop() {
            let other = &self[next];
            if other.class == Class::Blocked || next == id {
                continue;
            }
            let overlaps = [0, 1, HEADING].map(|axis| cell.overlap(other, axis));
            if overlaps.iter().any(|&overlap| overlap < 0.0) {
                continue;
            } else if other.halves != NONE {
                open.extend([other.halves, other.halves + 1]);
                continue;
            }
            let is_neighbour = match overlaps.map(|overlap| overlap > 0.0) {
                [false, false, true] => cell.hub_clearance > 0.0 && other.hub_clearance > 0.0,
                [x, y, heading] => u8::from(x) + u8::from(y) + u8::from(heading) == 2,
            };
            found.extend(is_neighbour.then_some(next));
        }
    }

    /// The farthest that the hub, and that turning the body, can be from the cell's centre, in metres.
    fn radii(&self, cell: &Cell) -> (f64, f64) {
        let turning = if self.fixed_heading.is_some() { 0.0 } else { self.floor.footprint.lever * TAU };
        let diagonal = (cell.side(0).powi(2) + cell.side(1).powi(2)).sqrt();
        (diagonal * self.root_side / 2.0, turning * cell.side(HEADING) / 2.0)
    }

    /// How far the body can move within a cell from its centre, in metres.
    pub fn radius(&self, id: CellId) -> f64 {
        let (moving, turning) = self.radii(&self[id]);
        moving + turning
    }

    /// Splits a leaf, if it is mixed.
    pub fn refine(&mut self, id: CellId) {
        let cell = self[id];
        if cell.class == Class::Mixed && cell.halves == NONE {
            self.gather(&cell);
            self.halve(id, HALVINGS);
        }
    }

    fn halve(&mut self, id: CellId, times: u32) {
        let cell = self[id];
        if times == 0 || cell.class != Class::Mixed {
            return;
        }
        let (moving, turning) = self.radii(&cell);
        // Where the inscribed disc collides, no heading helps.
        let axis = if turning > moving && cell.hub_clearance > 0.0 {
            HEADING
        } else {
            usize::from(cell.side(1) > cell.side(0))
        };
        let mut halves = [cell; 2];
        let middle = cell.low[axis].midpoint(cell.high[axis]);
        (halves[0].high[axis], halves[1].low[axis]) = (middle, middle);
        let halves = halves.map(|half| self.add(half));
        self.cells[id as usize].halves = halves[0];
        for half in halves {
            self.halve(half, times - 1);
        }
    }

    /// The largest clearance that matters for the class or the cost of a cell.
    fn range(&self, cell: &Cell) -> f64 {
        let (moving, turning) = self.radii(cell);
        let footprint = &self.floor.footprint;
        let turning = turning.min(footprint.outer_radius - footprint.inner_radius);
        self.costs.weighting.clearance.max(moving + turning + self.least)
    }

    /// Lists the obstacles that matter for a cell and all its parts.
    fn gather(&mut self, cell: &Cell) {
        let distance = self.floor.footprint.outer_radius + self.range(cell) + self.radii(cell).0;
        self.floor.gather(&self.centre_of(cell).at, distance, &mut self.nearby);
    }

    /// Classifies a cell among the obstacles that were last gathered, and stores it.
    fn add(&mut self, mut cell: Cell) -> CellId {
        let Self { floor, nearby, least, .. } = &*self;
        let centre = self.centre_of(&cell);
        let range = self.range(&cell);
        let (moving, turning) = self.radii(&cell);
        let overhang = floor.footprint.outer_radius - floor.footprint.inner_radius;
        cell.hub_clearance = floor.hub_clearance_among(nearby, &centre.at, range + overhang);
        let has_one_heading = self.fixed_heading.is_some() || !cell.has_all_headings();
        let is_measured = has_one_heading && floor.footprint.lever > 0.0;
        cell.clearance = if is_measured { floor.clearance_among(nearby, &centre, range) } else { cell.hub_clearance };
        let lowest =
            (cell.hub_clearance - overhang).max(if is_measured { cell.clearance - turning } else { f64::MIN }) - moving;
        let corners = [cell.low, cell.high].map(|[x, y, _]| Vec2::new(x, y) * self.root_side);
        cell.class = if lowest > self.free_clearance() {
            Class::Free
        } else if cell.hub_clearance + moving < *least
            || is_measured && cell.clearance + moving + turning < *least
            || cell.hub_clearance < *least && floor.pinches_hub(nearby, corners, *least)
        {
            Class::Blocked
        } else {
            Class::Mixed
        };
        cell.rate = self.costs.nearness_rate(cell.clearance) + self.costs.map_rate(&centre, &centre);
        cell.halves = NONE;
        self.cells.push(cell);
        self.cells.len() as CellId - 1
    }
}
