//! Long ways on huge grids, from a wave over a coarser level of the pyramid (section 4.1 of the report).
//!
//! A coarse cell is free only if all its cells are, so a coarse path is a path, though it takes no narrow gap.

use super::window::{self, FIRST_BORDER, Finding, descend};
use crate::base::budget::Deadline;
use crate::compute::grid::{GridKernels, Seed};
use crate::geometry::{Bitmap, Cell, Region};
use crate::{Metric, Result};

/// How many coarse cells from an end its way onto a level may lie.
const REACH: usize = 4;

/// A path from one of `entries` to one of `goals`, and the side of the coarse cells that it was found on. The first level
/// has at most `most_cells`, and each finer one is tried in turn, short of the grid itself.
pub(super) fn search(
    kernels: &dyn GridKernels,
    blocked: &Bitmap,
    metric: Metric,
    [entries, goals]: [&[Cell]; 2],
    most_cells: usize,
    deadline: &Deadline,
) -> Result<Option<(Vec<Cell>, usize)>> {
    let mut pyramid = vec![kernels.halve(blocked, deadline)?];
    while let Some(last) = pyramid.last().filter(|last| last.dims().cells() > most_cells) {
        pyramid.push(kernels.halve(last, deadline)?);
    }
    while let Some(coarse) = pyramid.pop() {
        let side = 2 << pyramid.len();
        // From an end to the first cell of a free coarse one.
        let lead = |ends: &[Cell]| -> Result<Option<Vec<Cell>>> {
            let near = Region::around(coarse.dims(), &[ends[0].map(|at| at / side)]).grown(REACH).cells();
            let corners = Vec::from_iter(near.filter(|&cell| !coarse.get(cell)).map(|cell| cell.map(|at| at * side)));
            Ok(match window::search(kernels, blocked, metric, [ends, &corners], FIRST_BORDER, usize::MAX, deadline)? {
                Finding::Path(path) => Some(path),
                _ => None,
            })
        };
        let Some((mut path, last)) = lead(entries)?.zip(lead(goals)?) else { continue };
        let [from, to] = [&path, &last].map(|lead| lead[lead.len() - 1].map(|at| at / side));
        let seeds = vec![Seed { cell: coarse.dims().index(to), cost: 0 }];
        let wave = kernels.wavefront(&coarse, metric, &[seeds], deadline)?.swap_remove(0);
        let Some(middle) = descend(kernels, &wave, &[from], deadline)? else { continue };
        for step in middle.windows(2) {
            let after = |count: usize| std::array::from_fn(|k| step[0][k] * (side - count) + step[1][k] * count);
            path.extend((1..=side).map(after));
        }
        path.extend(last.into_iter().rev().skip(1));
        return Ok(Some((path, side)));
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compute::Cpu;
    use crate::geometry::Dims;

    #[test]
    fn the_coarsest_level_that_sees_the_gap_gives_a_path_of_free_steps() {
        for (gap, expected) in [(160..180, Some(8)), (162..169, Some(4)), (163..164, None)] {
            let blocked = Bitmap::from_fn(Dims::planar(301, 203), |[x, y, _]| x == 150 && !gap.contains(&y));
            let ends = [[149, 3, 0], [300, 202, 0]];
            let found = search(&Cpu::new(), &blocked, Metric::Octile, [&ends[..1], &ends[1..]], 3000, &Deadline::NEVER);
            let (path, side) = found.unwrap().unzip();
            assert_eq!(side, expected);
            for step in path.iter().flat_map(|path| path.windows(2)) {
                let around = Region::around(blocked.dims(), step);
                assert!(around.dims().cells() <= 4 && around.cells().all(|cell| !blocked.get(cell)), "{step:?}");
            }
            assert!(path.is_none_or(|path| [path[0], path[path.len() - 1]] == ends));
        }
    }
}
