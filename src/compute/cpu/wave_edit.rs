//! Repairs a wavefront after a map edit, with the same result as `shaders/wave_edit.wgsl`. Cells that have lost all
//! their shortest paths are invalidated. The expansion then resumes wherever a neighbour gives a lower cost: into those
//! cells, and through newly freed ones.

use super::wavefront;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::{CostMap, GridField, MoveCosts, Seed, Steps, UNREACHED, set_cells};
use crate::geometry::{Cell, Region};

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
    let mut touched: Vec<Cell> = Vec::new();
    for cell in set_cells(&changed) {
        touched.extend(Region::around(dims, &[cell]).grown(1).cells());
        if touched.len() > max_touched {
            return Ok(None);
        }
    }
    touched.sort_unstable();
    touched.dedup();

    let moves = Moves::new(after, steps);
    let mut costs = field.into_values(deadline)?;
    touched.iter().filter(|&&cell| after.blocked.get(cell)).for_each(|&cell| costs[dims.index(cell)] = UNREACHED);
    // Costs strictly decrease towards the goal, so cells cannot support each other in a cycle, and any order works.
    let mut to_recheck = touched.clone();
    while let Some(cell) = to_recheck.pop() {
        let cost = costs[dims.index(cell)];
        if cost == 0 || cost == UNREACHED || moves.cost_via_neighbours(cell, &costs) <= cost {
            continue;
        }
        costs[dims.index(cell)] = UNREACHED;
        // Recheck every neighbour that costs at least this cell plus the move: it may have relied on a newly freed
        // move.
        moves.around(cell, |step, near, move_cost| {
            if (cost + move_cost..UNREACHED).contains(&costs[near]) {
                to_recheck.push(step.after(cell));
            }
        });
        touched.push(cell);
        if touched.len() > max_touched {
            return Ok(None);
        } else if touched.len().is_multiple_of(CELLS_PER_DEADLINE_CHECK) {
            deadline.check()?;
        }
    }

    let lowered = touched.iter().filter(|&&cell| !after.blocked.get(cell)).filter_map(|&cell| {
        let cost = moves.cost_via_neighbours(cell, &costs);
        (cost < costs[dims.index(cell)]).then_some(Seed { cell: dims.index(cell), cost })
    });
    let seeds = lowered.chain(goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 })).collect();
    wavefront::resume(after, steps, costs, seeds, deadline)
}

struct Step {
    offset: [i64; 3],
    /// What it adds to a cell's index.
    stride: isize,
    axes: usize,
}

impl Step {
    fn after(&self, cell: Cell) -> Cell {
        std::array::from_fn(|k| cell[k].wrapping_add_signed(self.offset[k] as isize))
    }
}

struct Moves<'a> {
    map: CostMap<'a>,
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
        Self { map, costs: map.move_costs(costs), steps: offsets.filter_map(step).collect() }
    }

    /// Visits the moves from `cell` to cells of the grid, free or not, each with that cell's index and its own cost.
    #[inline(always)]
    fn around(&self, cell: Cell, mut visit: impl FnMut(&Step, usize, u32)) {
        let dims = self.map.blocked.dims();
        let index = dims.index(cell);
        let level = |index: usize| self.map.weights.map_or(0, |weights| u32::from(weights.levels[index]));
        let is_inner = (0..dims.axes()).all(|k| cell[k] > 0 && cell[k] + 1 < dims.size[k]);
        for step in &self.steps {
            if is_inner || (0..3).all(|k| step.after(cell)[k] < dims.size[k]) {
                let near = index.wrapping_add_signed(step.stride);
                visit(step, near, self.costs.of(step.axes, level(index) + level(near)));
            }
        }
    }

    /// The least cost of the free cell `cell` through a neighbour, or [`UNREACHED`] if that exceeds its current cost.
    fn cost_via_neighbours(&self, cell: Cell, costs: &[u32]) -> u32 {
        let blocked = self.map.blocked;
        let own = costs[blocked.dims().index(cell)];
        let mut least = UNREACHED;
        self.around(cell, |step, near, move_cost| {
            let cost = costs[near].saturating_add(move_cost);
            let passed =
                |mask: usize| std::array::from_fn(|k| if mask >> k & 1 == 1 { step.after(cell)[k] } else { cell[k] });
            if cost < least
                && cost <= own
                && (1..(1 << blocked.dims().axes()) - 1).all(|mask| !blocked.get(passed(mask)))
            {
                least = cost;
            }
        });
        least
    }
}
