//! The potential that keeps away from obstacles (Barraquand and Latombe 1989, section 3.3).

use crate::base::budget::Deadline;
use crate::compute::GridKernels;
use crate::compute::grid::transform::complement;
use crate::compute::grid::wave;
use crate::compute::grid::{GridField, Seed, UNREACHED};
use crate::geometry::{Bitmap, Cell};
use crate::{Metric, Result};

/// The cost of a step off the skeleton, where a step along it costs 1. The report labels the cells
/// off the skeleton in the order of a queue; a dearer step has the same effect in any order.
const ACROSS: u32 = 3;

/// One field for each goal, whose descent by straight steps makes for the skeleton and follows it.
///
/// It has no local minimum but the goal, and is finite wherever a wave from the goal arrives, which
/// is nowhere if the goal is blocked. Its unit is one step along the skeleton.
pub(crate) fn skeleton_potential(
    kernels: &dyn GridKernels,
    blocked: &Bitmap,
    goals: &[Cell],
    deadline: &Deadline,
) -> Result<Vec<GridField>> {
    let dims = blocked.dims();
    let skeleton = kernels.skeleton_through(blocked, goals, deadline)?;
    let starts: Vec<_> = goals.iter().map(|&goal| vec![Seed { cell: dims.index(goal), cost: 0 }]).collect();
    let along = kernels.wavefront(&complement(&skeleton), Metric::L1, &starts, deadline)?;

    let mut ridge = Vec::new();
    for (row, words) in skeleton.words().chunks(skeleton.stride()).enumerate() {
        ridge.extend(crate::compute::grid::set_bits(words).map(|x| row * dims.size[0] + x));
    }
    let mut waves = Vec::with_capacity(goals.len());
    for field in along {
        let costs = field.into_values(deadline)?;
        let seeds = ridge.iter().map(|&cell| Seed { cell, cost: costs[cell] });
        waves.push(seeds.filter(|seed| seed.cost != UNREACHED).collect());
    }
    let fields = kernels.spread(blocked, [ACROSS, 0, 0], &waves, deadline)?.ok_or_else(wave::too_long)?;
    Ok(fields.into_iter().map(|field| field.with_steps([1, 0, 0])).collect())
}
