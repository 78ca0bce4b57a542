//! Repairs a wavefront after a map edit, with the same result as `shaders/wave_edit.wgsl`. Cells that have lost all
//! their shortest paths are invalidated. The expansion then resumes wherever a neighbour gives a lower cost: into those
//! cells, and through newly freed ones.

use super::wavefront;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::{CostMap, GridField, MoveCosts, Seed, Steps, UNREACHED, set_cells};
use crate::geometry::{Bitmap, Cell, Region};

/// A repair is abandoned once it touches more than one cell in this many. A cell costs about ten times as much here as
/// in a new expansion, so an abandoned repair wastes a third of the time of one.
const REPAIR_LIMIT_DIVISOR: usize = 32;
/// A repair of up to this many cells is never abandoned, because it takes negligible time.
const MIN_REPAIR_LIMIT: usize = 1 << 13;
const CELLS_PER_DEADLINE_CHECK: usize = 1 << 14;

pub(super) fn repair(
    field: GridField,
    [before, after]: [CostMap; 2],
    goals: &[Cell],
    deadline: &Deadline,
) -> Result<Option<GridField>> {
    let Some(changed) = after.changed_since(before) else { return Ok(None) };
    let dims = changed.dims();
    let steps = field.steps();
    let max_touched = MIN_REPAIR_LIMIT.max(dims.cells() / REPAIR_LIMIT_DIVISOR);
    // A diagonal move depends on the cells that it passes, so a change touches the moves of its neighbours too.
    let mut touched = Vec::from_iter(set_cells(&with_neighbours(&changed)).take(max_touched + 1));
    if touched.len() > max_touched {
        return Ok(None);
    }

    let moves = Moves::new(after, steps);
    let mut values = field.into_values(deadline)?;
    let costs = &mut values[..];
    touched.iter().filter(|&&cell| after.blocked.get(cell)).for_each(|&cell| costs[dims.index(cell)] = UNREACHED);
    // Costs strictly decrease towards the goal, so cells cannot support each other in a cycle, and any order works.
    let mut to_recheck = touched.clone();
    while let Some(cell) = to_recheck.pop() {
        let cost = costs[dims.index(cell)];
        if cost == 0 || cost == UNREACHED || moves.cost_via_neighbours(cell, costs, cost) <= cost {
            continue;
        }
        costs[dims.index(cell)] = UNREACHED;
        // Recheck every neighbour that costs at least this cell plus the move: it may have relied on a newly freed
        // move.
        let (index, is_inner) = moves.locate(cell);
        for step in &moves.steps {
            if let Some((near, move_cost)) = moves.take(step, cell, index, is_inner)
                && (cost + move_cost..UNREACHED).contains(&costs[near])
            {
                to_recheck.push(step.after(cell));
            }
        }
        touched.push(cell);
        if touched.len() > max_touched {
            return Ok(None);
        } else if touched.len().is_multiple_of(CELLS_PER_DEADLINE_CHECK) {
            deadline.check()?;
        }
    }

    let lowered = touched.iter().filter(|&&cell| !after.blocked.get(cell)).filter_map(|&cell| {
        let cost = moves.cost_via_neighbours(cell, costs, 0);
        (cost < costs[dims.index(cell)]).then_some(Seed { cell: dims.index(cell), cost })
    });
    let seeds = lowered.chain(goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 })).collect();
    wavefront::resume(after, steps, values, seeds, deadline)
}

/// The `cells`, and all that share a corner with one of them.
fn with_neighbours(cells: &Bitmap) -> Bitmap {
    let dims = cells.dims();
    let stride = cells.stride();
    let [width, height, _] = dims.size;
    let mut grown = Bitmap::new(dims);
    for (index, &word) in cells.words().iter().enumerate().filter(|(_, word)| **word != 0) {
        let (row, at) = (index / stride, index % stride);
        let rows = Region::around(dims, &[[0, row % height, row / height]]).grown(1).face([0, 0]);
        for [_, y, z] in rows.cells() {
            let words = &mut grown.words_mut()[(z * height + y) * stride..][..stride];
            words[at] |= word | word << 1 | word >> 1;
            if at > 0 {
                words[at - 1] |= word << 63;
            }
            if at + 1 < stride {
                words[at + 1] |= word >> 63;
            }
            words[stride - 1] &= u64::MAX >> (stride * 64 - width);
        }
    }
    grown
}

struct Step {
    offset: [i64; 3],
    /// What it adds to a cell's index.
    stride: isize,
    axes: usize,
}

impl Step {
    #[inline(always)]
    fn after(&self, [x, y, z]: Cell) -> Cell {
        let [dx, dy, dz] = self.offset;
        [x.wrapping_add_signed(dx as isize), y.wrapping_add_signed(dy as isize), z.wrapping_add_signed(dz as isize)]
    }
}

struct Moves<'a> {
    blocked: &'a Bitmap,
    /// Empty if the cells have no weights.
    levels: &'a [u8],
    costs: MoveCosts,
    steps: Vec<Step>,
}

impl<'a> Moves<'a> {
    fn new(map: CostMap<'a>, costs: Steps) -> Self {
        let offsets = (0..27).map(|number| [number % 3 - 1, number / 3 % 3 - 1, number / 9 - 1]);
        let step = |offset: [i64; 3]| {
            let axes = offset.iter().filter(|&&along| along != 0).count();
            let is_move = axes > 0 && costs[axes - 1] > 0 && (map.blocked.dims().spatial || offset[2] == 0);
            let [width, height, _] = map.blocked.dims().size.map(|n| n as i64);
            let stride = ((offset[2] * height + offset[1]) * width + offset[0]) as isize;
            is_move.then_some(Step { offset, stride, axes })
        };
        let levels = map.weights.map_or(&[][..], |weights| &weights.levels);
        Self { blocked: map.blocked, levels, costs: map.move_costs(costs), steps: offsets.filter_map(step).collect() }
    }

    /// The index of `cell`, and whether the grid has all its neighbours.
    #[inline(always)]
    fn locate(&self, cell @ [x, y, z]: Cell) -> (usize, bool) {
        let dims = self.blocked.dims();
        let [width, height, depth] = dims.size;
        (
            dims.index(cell),
            x > 0 && x + 1 < width && y > 0 && y + 1 < height && (!dims.spatial || z > 0 && z + 1 < depth),
        )
    }

    /// The index of the cell, free or not, that `step` leads to, and the cost of the move. None outside the grid.
    #[inline(always)]
    fn take(&self, step: &Step, cell: Cell, index: usize, is_inner: bool) -> Option<(usize, u32)> {
        if !is_inner && step.after(cell).into_iter().zip(self.blocked.dims().size).any(|(at, size)| at >= size) {
            return None;
        }
        let near = index.wrapping_add_signed(step.stride);
        let levels =
            if self.levels.is_empty() { 0 } else { u32::from(self.levels[index]) + u32::from(self.levels[near]) };
        Some((near, self.costs.of(step.axes, levels)))
    }

    /// Whether the cells that a diagonal `step` from `cell` passes are free.
    #[inline(always)]
    fn is_open(&self, step: &Step, cell: Cell) -> bool {
        let ends = [cell, step.after(cell)];
        for mask in 1..if step.axes == 1 { 0 } else { (1 << self.blocked.dims().axes()) - 1 } {
            if self.blocked.get([ends[mask & 1][0], ends[mask >> 1 & 1][1], ends[mask >> 2 & 1][2]]) {
                return false;
            }
        }
        true
    }

    /// The least cost of the free cell `cell` through a neighbour, or [`UNREACHED`] if that exceeds its current cost. The
    /// first cost that is at most `enough` ends the search.
    #[inline(always)]
    fn cost_via_neighbours(&self, cell: Cell, costs: &[u32], enough: u32) -> u32 {
        let (index, is_inner) = self.locate(cell);
        let mut least = UNREACHED;
        for step in &self.steps {
            let Some((near, move_cost)) = self.take(step, cell, index, is_inner) else { continue };
            let cost = costs[near].saturating_add(move_cost);
            if cost < least && cost <= costs[index] && self.is_open(step, cell) {
                least = cost;
                if least <= enough {
                    break;
                }
            }
        }
        least
    }
}
