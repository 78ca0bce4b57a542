//! What a wave starts from, and what its moves cost.

use crate::base::budget::ensure_fits;
use crate::geometry::Dims;
use crate::{Error, Metric, Result};

/// The cost of a straight move, a diagonal one and one along a cube's diagonal; 0 where there is no
/// such move. A move needs every cell of its bounding box to be free.
pub(crate) type Steps = [u32; 3];

/// No finished wave holds a cost as high as this. Mirrored in `shaders/common/wave.wgsl`.
pub(crate) const CEILING: u32 = 1 << 31;

/// How many cells or blocks a wave on the CPU settles between looks at the clock.
pub(crate) const WORK_PER_CHECK: usize = 1 << 14;

/// A cell that a wave starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seed {
    /// As [`Dims::index`] gives it.
    pub cell: usize,
    pub cost: u32,
}

/// The costs to try for `metric`, finest first. The finest are within 10⁻⁶ of 1 : √2 : √3.
pub(crate) fn costs(metric: Metric, dims: Dims) -> Result<&'static [Steps]> {
    match metric {
        Metric::L1 => Ok(&[[1, 0, 0]]),
        Metric::Octile if dims.spatial => Ok(&[[4109, 5811, 7117], [41, 58, 71], [3, 4, 5]]),
        Metric::Octile => Ok(&[[2378, 3363, 0], [70, 99, 0], [2, 3, 0]]),
        Metric::Euclidean => Err(Error::Unsupported("a wavefront's metric is l1 or octile, not euclidean".into())),
    }
}

pub(crate) fn too_long() -> Error {
    Error::TooLarge("a wave's path is too long for 32-bit costs; use a coarser resolution".into())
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
