//! Repairs a wave, to the same bits as `shaders/wave_edit.wgsl`. The cells whose every shortest way is broken lose
//! their costs, and the wave spreads on from wherever a neighbour offers less: into those cells, and through
//! whatever has opened.

use super::wavefront;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::grid::{CostMap, GridField, MoveCosts, Seed, Steps, UNREACHED, set_cells};
use crate::geometry::{Cell, Region};

/// A cell costs about three times as much here as in a new wave, so a repair that is given up wastes a third.
const MOST_SHARE: usize = 10;

pub(super) fn repair(
    field: GridField,
    [before, after]: [CostMap; 2],
    goals: &[Cell],
    deadline: &Deadline,
) -> Result<Option<GridField>> {
    let Some(changed) = after.changed_since(before) else { return Ok(None) };
    let dims = changed.dims();
    let steps = field.steps();
    let most = dims.cells() / MOST_SHARE;
    // A diagonal move depends on the cells that it passes, so a change touches the moves of its neighbours too.
    let mut touched: Vec<Cell> = Vec::new();
    for cell in set_cells(&changed) {
        touched.extend(Region::around(dims, &[cell]).grown(1).cells());
        if touched.len() > most {
            return Ok(None);
        }
    }
    touched.sort_unstable();
    touched.dedup();

    let moves = Moves::new(after, steps);
    let mut costs = field.into_values(deadline)?;
    touched.iter().filter(|&&cell| after.blocked.get(cell)).for_each(|&cell| costs[dims.index(cell)] = UNREACHED);
    // Costs fall along a way, so no cells can hold each other up, and any order will do.
    let mut doubtful = touched.clone();
    while let Some(cell) = doubtful.pop() {
        let cost = costs[dims.index(cell)];
        if cost == 0 || cost == UNREACHED || moves.offers(cell, &costs, cost + 1).next().is_some() {
            continue;
        }
        costs[dims.index(cell)] = UNREACHED;
        // That includes dearer neighbours, which may have stood on a move that has just opened.
        let held_up = |&(near, step): &(Cell, u32)| (cost + step..UNREACHED).contains(&costs[dims.index(near)]);
        doubtful.extend(moves.around(cell).filter(held_up).map(|(near, _)| near));
        touched.push(cell);
        if touched.len() > most {
            return Ok(None);
        } else if touched.len().is_multiple_of(1 << 14) {
            deadline.check()?;
        }
    }

    let lowered = touched.iter().filter(|&&cell| !after.blocked.get(cell)).filter_map(|&cell| {
        let cost = moves.offers(cell, &costs, costs[dims.index(cell)]).min()?;
        Some(Seed { cell: dims.index(cell), cost })
    });
    let seeds = lowered.chain(goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 })).collect();
    wavefront::resume(after, steps, costs, seeds, deadline)
}

struct Step {
    offset: [i64; 3],
    axes: usize,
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
            is_move.then_some(Step { offset, axes })
        };
        Self { map, costs: map.move_costs(costs), steps: offsets.filter_map(step).collect() }
    }

    /// The cells of the grid that are one move from `cell`, free or not, each with the move's cost.
    fn around(&self, cell: Cell) -> impl Iterator<Item = (Cell, u32)> {
        let dims = self.map.blocked.dims();
        let near = move |step: &Step| dims.inside(std::array::from_fn(|k| cell[k] as i64 + step.offset[k]));
        let own = self.map.level(cell);
        let costed =
            move |step: &Step| near(step).map(|near| (near, self.costs.of(step.axes, own + self.map.level(near))));
        self.steps.iter().filter_map(costed)
    }

    /// The costs below `limit` at which neighbours reach the free cell `cell`.
    fn offers(&self, cell: Cell, costs: &[u32], limit: u32) -> impl Iterator<Item = u32> {
        self.around(cell).filter_map(move |(near, step)| {
            let cost = costs[self.map.blocked.dims().index(near)].saturating_add(step);
            let passed = |mask: usize| std::array::from_fn(|k| if mask >> k & 1 == 1 { near[k] } else { cell[k] });
            let corners = 1 << self.map.blocked.dims().axes();
            (cost < limit && (1..corners - 1).all(|mask| !self.map.blocked.get(passed(mask)))).then_some(cost)
        })
    }
}
