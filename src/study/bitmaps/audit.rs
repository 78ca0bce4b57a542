//! Tests a field against its definition, with none of the kernels' code, on cells spread over the whole grid.

use crate::compute::grid::{set_bits, span_words};
use crate::geometry::{Bitmap, Cell, Region};
use crate::{Field, FieldKind};

/// The most cells that are tested, and the most words and blocked cells that searches around them may look at.
const SAMPLES: usize = 1 << 16;
const SEARCH_WORK: usize = 1 << 23;

/// From one sample to the next. It is a prime above any count of cells, so that no cell comes twice.
const STRIDE: u64 = 4_294_967_311;

/// A value may be off by this share of a cell, for a wave's integer costs, and this share of itself, for `f32`.
const CELL_TOLERANCE: f64 = 1e-3;
const RELATIVE_TOLERANCE: f64 = 3e-7;

pub(super) struct Audit<'a> {
    pub blocked: &'a Bitmap,
    pub field: &'a Field,
    /// Where a wave began.
    pub goal: Cell,
}

impl Audit<'_> {
    /// The first wrong value, in words.
    pub fn fault(&self) -> Option<String> {
        let dims = self.blocked.dims();
        let mut work = 0;
        let samples = (0..dims.cells().min(SAMPLES) as u64).map(|number| number * STRIDE % dims.cells() as u64);
        for cell in [self.goal].into_iter().chain(samples.map(|index| dims.cell(index as usize))) {
            let value = self.value(cell);
            let unit = self.field.grid.cell;
            let tolerance = CELL_TOLERANCE * unit + RELATIVE_TOLERANCE * value;
            let is_near = |expected: f64| value == expected || (value - expected).abs() < tolerance;
            let is_right = match self.field.kind {
                _ if work > SEARCH_WORK => break,
                FieldKind::Wavefront => is_near(self.cheapest_way(cell)),
                FieldKind::Distance => is_near((self.nearest(cell, &mut work).0 as f64).sqrt() * unit),
                _ => match self.nearest(cell, &mut work).1 {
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

    /// What the neighbours' values make this cell's: only shortest ways meet that everywhere.
    fn cheapest_way(&self, cell: Cell) -> f64 {
        let dims = self.blocked.dims();
        let is_open =
            |near: &Cell| Region::around(dims, &[cell, *near]).cells().all(|passed| !self.blocked.get(passed));
        let here = Region::around(dims, &[cell]);
        let through =
            |near: Cell| self.value(near) + (here.squared_distance(near) as f64).sqrt() * self.field.grid.cell;
        let own = if cell == self.goal { 0.0 } else { f64::INFINITY };
        here.grown(1).cells().filter(|&near| near != cell).filter(is_open).map(through).fold(own, f64::min)
    }

    /// The squared distance to the nearest blocked cells, and those cells: none if the outside is nearer.
    fn nearest(&self, cell: Cell, work: &mut usize) -> (usize, Vec<Cell>) {
        let dims = self.blocked.dims();
        let here = Region::around(self.blocked.dims(), &[cell]);
        let inset = (0..dims.axes()).map(|k| (cell[k] + 1).min(dims.size[k] - cell[k])).min().unwrap_or(0);
        let mut reach: usize = 2;
        loop {
            let mut least = inset * inset;
            let mut sites = Vec::new();
            let around = here.grown(reach);
            for [first, y, z] in around.face([0, 0]).cells() {
                for (at, bits) in span_words(first..around.corners[1][0] + 1) {
                    *work += 1;
                    for site in set_bits(&[self.blocked.row(y, z)[at] & bits]).map(|bit| [64 * at + bit, y, z]) {
                        let squared = here.squared_distance(site);
                        if squared < least {
                            (least, sites) = (squared, Vec::new());
                        }
                        sites.extend((squared == least).then_some(site));
                        *work += 1;
                    }
                }
            }
            if least <= reach * reach {
                return (least, sites);
            }
            reach = (2 * reach).min(least.isqrt() + 1);
        }
    }
}
