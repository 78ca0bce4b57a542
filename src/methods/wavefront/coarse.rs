//! Long paths on huge grids, from a wavefront over a coarser level of the pyramid (section 4.1 of the report).
//!
//! A coarse cell is free only if all its fine cells are, so a coarse path is always valid, but misses narrow gaps.

use std::sync::Arc;

use pollster::block_on;

use super::window::{self, FIRST_BORDER, Finding, descend};
use crate::base::budget::Deadline;
use crate::compute::Cpu;
use crate::compute::grid::{CostMap, GridKernels, Seed, Weights};
use crate::geometry::{Cell, Dims, Region};
use crate::{Metric, Result};

/// The start or a goal connects to a free coarse cell within this many coarse cells.
const REACH: usize = 4;
/// With weights, a coarse path is searched again on the grid in stretches of this many cells.
const STRETCH: usize = 128;
/// The most cells in the window of such a search.
const STRETCH_WINDOW: usize = 1 << 22;

/// A path from one of `entries` to one of `goals`, and the side of the coarse cells that it was found on. The first
/// level has at most `max_cells`, and each finer one is tried in turn, short of the grid itself.
pub(super) fn search(
    kernels: &dyn GridKernels,
    map: CostMap,
    metric: Metric,
    [entries, goals]: [&[Cell]; 2],
    max_cells: usize,
    deadline: &Deadline,
) -> Result<Option<(Vec<Cell>, usize)>> {
    // The CPU reads every level, and halves a bitmap in less time than it takes to send it.
    let cpu = Cpu::new();
    let mut pyramid = vec![cpu.halve(map.blocked, deadline)?];
    while let Some(last) = pyramid.last().filter(|last| last.dims().cells() > max_cells) {
        pyramid.push(cpu.halve(last, deadline)?);
    }
    while let Some(coarse) = pyramid.pop() {
        let side = 2 << pyramid.len();
        // From an end to the first cell of a free coarse one.
        let lead = |ends: &[Cell]| -> Result<Option<Vec<Cell>>> {
            let near = Region::around(coarse.dims(), &[ends[0].map(|at| at / side)]).grown(REACH).cells();
            let corners = Vec::from_iter(near.filter(|&cell| !coarse.get(cell)).map(|cell| cell.map(|at| at * side)));
            Ok(match window::search(kernels, map, metric, [ends, &corners], FIRST_BORDER, usize::MAX, deadline)? {
                Finding::Path(path) => Some(path),
                _ => None,
            })
        };
        let Some((mut path, last)) = lead(entries)?.zip(lead(goals)?) else { continue };
        let [from, to] = [&path, &last].map(|lead| lead[lead.len() - 1].map(|at| at / side));
        let seeds = vec![Seed { cell: coarse.dims().index(to), cost: 0 }];
        let weights = map.weights.map(|weights| sampled(weights, coarse.dims(), side, deadline)).transpose()?;
        let wave = block_on(kernels.weighted_wavefront(
            CostMap { blocked: &coarse, weights: weights.as_ref() },
            metric,
            &[seeds],
            deadline,
        ))?
        .swap_remove(0);
        let Some(middle) = descend(kernels, &wave, &[from], deadline)? else { continue };
        for step in middle.windows(2) {
            let after = |count: usize| std::array::from_fn(|k| step[0][k] * (side - count) + step[1][k] * count);
            path.extend((1..=side).map(after));
        }
        path.extend(last.into_iter().rev().skip(1));
        return Ok(Some((if weights.is_some() { refined(map, metric, path, deadline)? } else { path }, side)));
    }
    Ok(None)
}

/// The weights at the first cell of each coarse one, through which a coarse path leads.
fn sampled(weights: &Weights, dims: Dims, side: usize, deadline: &Deadline) -> Result<Arc<Weights>> {
    let mut levels = Vec::with_capacity(dims.cells());
    for [_, y, z] in Region::whole(dims).face([0, 0]).cells() {
        deadline.check()?;
        levels.extend((0..dims.size[0]).map(|x| weights.level([x, y, z].map(|at| at * side))));
    }
    Ok(Arc::new(Weights { dims, levels, unit: weights.unit }))
}

/// Replaces each stretch of a coarse path by the cheapest path on the fine grid, which restores the clearance that
/// coarse cells cannot resolve. Stretches overlap by half, so that no cell of the coarse path is fixed. These many
/// small searches run on the CPU.
fn refined(map: CostMap, metric: Metric, coarse: Vec<Cell>, deadline: &Deadline) -> Result<Vec<Cell>> {
    let mut path = vec![coarse[0]];
    for stretch in coarse[1..].chunks(STRETCH / 2) {
        let first = path.len().saturating_sub(STRETCH / 2 + 1);
        let ends = [&path[first..=first], &stretch[stretch.len() - 1..]];
        match window::search(&Cpu::new(), map, metric, ends, FIRST_BORDER, STRETCH_WINDOW, deadline)? {
            Finding::Path(way) => drop(path.splice(first.., way)),
            _ => path.extend(stretch),
        }
    }
    Ok(path)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Bitmap;

    #[test]
    fn the_coarsest_level_that_sees_the_gap_gives_a_path_of_free_steps() {
        for (gap, expected) in [(160..180, Some(8)), (162..169, Some(4)), (163..164, None)] {
            let blocked = Bitmap::from_fn(Dims::planar(301, 203), |[x, y, _]| x == 150 && !gap.contains(&y));
            let ends = [[149, 3, 0], [300, 202, 0]];
            let found = search(
                &Cpu::new(),
                (&blocked).into(),
                Metric::Octile,
                [&ends[..1], &ends[1..]],
                3000,
                &Deadline::NEVER,
            );
            let (path, side) = found.unwrap().unzip();
            assert_eq!(side, expected);
            for step in path.iter().flat_map(|path| path.windows(2)) {
                let around = Region::around(blocked.dims(), step);
                assert!(around.dims().cells() <= 4 && around.cells().all(|cell| !blocked.get(cell)), "{step:?}");
            }
            assert!(path.is_none_or(|path| [path[0], path[path.len() - 1]] == ends));
        }
    }

    #[test]
    fn a_coarse_path_goes_round_weights_that_its_cells_do_not_see() {
        let dims = Dims::planar(900, 400);
        let blocked = Bitmap::new(dims);
        // Bars across the straight way, between the cells that a level of 8 samples.
        let is_dear = |[x, y, _]: Cell| x % 40 == 21 && (196..206).contains(&y);
        let levels = Region::whole(dims).cells().map(|cell| 200 * u8::from(is_dear(cell))).collect();
        let weights = Arc::new(Weights { dims, levels, unit: 1.0 });
        let map = CostMap { blocked: &blocked, weights: Some(&weights) };
        let ends = [[0, 200, 0], [896, 200, 0]];
        let found = search(&Cpu::new(), map, Metric::Octile, [&ends[..1], &ends[1..]], 6000, &Deadline::NEVER);
        let (path, side) = found.unwrap().unwrap();
        assert_eq!((side, [path[0], path[path.len() - 1]]), (8, ends));
        assert!(path.windows(2).all(|step| Region::around(dims, step).dims().cells() <= 4));
        assert_eq!(path.iter().filter(|&&cell| is_dear(cell)).count(), 0);
    }
}
