//! What a wave starts from, and what its moves cost.

use super::{CostMap, Steps};
use crate::base::budget::ensure_fits;
use crate::geometry::Dims;
use crate::{Error, Metric, Result};

/// No finished wave holds a cost as high as this. Mirrored in `shaders/common/wave.wgsl`.
pub(crate) const CEILING: u32 = 1 << 31;

/// How many cells or blocks a wave on the CPU settles between deadline checks.
pub(crate) const WORK_PER_CHECK: usize = 1 << 14;

/// A cell that a wave starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seed {
    /// As [`Dims::index`] gives it.
    pub cell: usize,
    pub cost: u32,
}

/// The costs of a wave that counts straight steps.
pub(crate) const UNIT_STEPS: Steps = [1, 0, 0];

/// With weights, the first steps to try are this many times finer, since each move's cost is rounded.
const WEIGHTED_SCALE: u32 = 16;

/// The costs to try for `metric`, finest first. The finest are within 10⁻⁶ of 1 : √2 : √3.
pub(crate) fn costs(metric: Metric, map: CostMap) -> Result<Vec<Steps>> {
    let mut costs = match metric {
        Metric::L1 if map.weights.is_some() => vec![[2048, 0, 0], [64, 0, 0], [2, 0, 0]],
        Metric::L1 => vec![UNIT_STEPS],
        Metric::Octile if map.blocked.dims().spatial => vec![[4109, 5811, 7117], [41, 58, 71], [3, 4, 5]],
        Metric::Octile => vec![[2378, 3363, 0], [70, 99, 0], [2, 3, 0]],
        Metric::Euclidean => {
            return Err(Error::Unsupported("a wavefront's metric is l1 or octile, not euclidean".into()));
        }
    };
    if map.weights.is_some() {
        costs.insert(0, costs[0].map(|step| step * WEIGHTED_SCALE));
        costs.retain(|&steps| map.move_costs(steps).fit());
    }
    Ok(costs)
}

pub(crate) fn too_long() -> Error {
    Error::TooLarge(
        "a wave's path is too long for 32-bit costs; use a coarser resolution or a lower cost weight".into(),
    )
}

/// Refuses waves that do not fit in memory, and seeds that are not on the grid.
pub(crate) fn check(dims: Dims, waves: &[Vec<Seed>]) -> Result<()> {
    dims.ensure_fits(4.5)?;
    let bytes = 4.0 * waves.len() as f64 * dims.cells() as f64;
    ensure_fits(&format!("a batch of {} fields of {dims} cells", waves.len()), bytes)?;
    match waves.iter().flatten().find(|seed| seed.cell >= dims.cells()) {
        Some(seed) => Err(Error::input(format!("a grid of {dims} cells has no cell {}", seed.cell))),
        None => Ok(()),
    }
}
