//! Checks a sample of a field's cells against the field's definition, independently of the kernels.

use crate::compute::grid::{set_bits, span_words};
use crate::geometry::{Bitmap, Cell, Region};
use crate::{Field, FieldKind};

/// The maximum number of cells that are checked.
const MAX_SAMPLES: usize = 1 << 16;
/// The check stops once its nearest-obstacle searches have visited this many bitmap words and blocked cells.
const MAX_SEARCH_WORK: usize = 1 << 23;

/// The index step between samples. It is a prime larger than any cell count, so no cell is sampled twice.
const SAMPLE_STRIDE: u64 = 4_294_967_311;

/// The absolute tolerance, in cells. It covers the rounding of the wavefront's integer step costs.
const CELL_TOLERANCE: f64 = 1e-3;
/// The relative tolerance. It covers `f32` rounding.
const RELATIVE_TOLERANCE: f64 = 3e-7;

/// The blocked cells that are nearest to some cell.
struct NearestBlocked {
    /// In cells squared.
    squared_distance: usize,
    /// Empty if the outside of the map is nearer than any blocked cell.
    sites: Vec<Cell>,
}

pub(super) struct Audit<'a> {
    pub blocked: &'a Bitmap,
    pub field: &'a Field,
    /// The cell from which a wavefront field was propagated.
    pub goal: Cell,
}

impl Audit<'_> {
    /// A message about the first wrong value, if there is one.
    pub fn first_error(&self) -> Option<String> {
        let dims = self.blocked.dims();
        let mut work = 0;
        let samples =
            (0..dims.cells().min(MAX_SAMPLES) as u64).map(|number| number * SAMPLE_STRIDE % dims.cells() as u64);
        for cell in [self.goal].into_iter().chain(samples.map(|index| dims.cell(index as usize))) {
            let value = self.value(cell);
            let cell_size = self.field.grid.cell;
            let tolerance = CELL_TOLERANCE * cell_size + RELATIVE_TOLERANCE * value;
            let is_near = |expected: f64| value == expected || (value - expected).abs() < tolerance;
            let is_right = match self.field.kind {
                _ if work > MAX_SEARCH_WORK => break,
                FieldKind::Wavefront => is_near(self.bellman_value(cell)),
                FieldKind::Distance => {
                    is_near((self.nearest_blocked(cell, &mut work).squared_distance as f64).sqrt() * cell_size)
                }
                _ => match self.nearest_blocked(cell, &mut work).sites {
                    sites if sites.is_empty() => value == 0.0,
                    sites => value > 0.0 && sites.into_iter().any(|site| self.value(site) == value),
                },
            };
            if !is_right {
                return Some(format!("cell {:?} holds {value}, which is wrong", &cell[..dims.axes()]));
            }
        }
        None
    }

    fn value(&self, cell: Cell) -> f64 {
        self.field.value_of(cell).into()
    }

    /// The minimum over neighbours of their value plus the step's length. Only shortest-path distances equal this at
    /// every cell.
    fn bellman_value(&self, cell: Cell) -> f64 {
        let dims = self.blocked.dims();
        let can_move_to =
            |near: &Cell| Region::around(dims, &[cell, *near]).cells().all(|passed| !self.blocked.get(passed));
        let here = Region::around(dims, &[cell]);
        let through =
            |near: Cell| self.value(near) + (here.squared_distance(near) as f64).sqrt() * self.field.grid.cell;
        let seed_cost = if cell == self.goal { 0.0 } else { f64::INFINITY };
        here.grown(1).cells().filter(|&near| near != cell).filter(can_move_to).map(through).fold(seed_cost, f64::min)
    }

    /// Finds the blocked cells nearest to `cell`, by searching boxes of growing radius.
    fn nearest_blocked(&self, cell: Cell, work: &mut usize) -> NearestBlocked {
        let dims = self.blocked.dims();
        let here = Region::around(self.blocked.dims(), &[cell]);
        let border_distance = (0..dims.axes()).map(|k| (cell[k] + 1).min(dims.size[k] - cell[k])).min().unwrap_or(0);
        let mut radius: usize = 2;
        loop {
            let mut min_squared = border_distance * border_distance;
            let mut sites = Vec::new();
            let around = here.grown(radius);
            for [first, y, z] in around.face([0, 0]).cells() {
                for (at, bits) in span_words(first..around.corners[1][0] + 1) {
                    *work += 1;
                    for site in set_bits(&[self.blocked.row(y, z)[at] & bits]).map(|bit| [64 * at + bit, y, z]) {
                        let squared = here.squared_distance(site);
                        if squared < min_squared {
                            (min_squared, sites) = (squared, Vec::new());
                        }
                        if squared == min_squared {
                            sites.push(site);
                        }
                        *work += 1;
                    }
                }
            }
            if min_squared <= radius * radius {
                return NearestBlocked { squared_distance: min_squared, sites };
            }
            radius = (2 * radius).min(min_squared.isqrt() + 1);
        }
    }
}
