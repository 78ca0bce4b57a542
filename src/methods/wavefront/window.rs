//! Shortest paths on a large grid, from wavefronts over a box around the start and goals. The box grows until no path
//! outside it can be shorter.

use std::sync::Arc;

use pollster::block_on;

use crate::base::budget::Deadline;
use crate::compute::grid::{CostMap, GridField, GridKernels, Seed, Steps, UNREACHED};
use crate::geometry::{Cell, Region};
use crate::{Metric, Result};

/// The cells between the ends and the faces of the first box.
pub(super) const FIRST_BORDER: usize = 16;

/// The factor by which the border grows from one box to the next.
const BORDER_GROWTH: usize = 4;

pub(super) enum Finding {
    /// From an entry to a goal. The whole grid has no cheaper one from that entry.
    Path(Vec<Cell>),
    NoPath,
    /// The box would be most of the grid, or have too many cells.
    TooWide,
}

/// The way down `wave` from the first of `entries` that it reaches.
pub(super) fn descend(
    kernels: &dyn GridKernels,
    wave: &GridField,
    entries: &[Cell],
    deadline: &Deadline,
) -> Result<Option<Vec<Cell>>> {
    entries.iter().find_map(|&entry| kernels.descend(wave, entry, deadline).transpose()).transpose()
}

/// Seeks a path to `goals` from the first of `entries` that has one. The first box has `border` cells around them.
pub(super) fn search(
    kernels: &dyn GridKernels,
    map: CostMap,
    metric: Metric,
    [entries, goals]: [&[Cell]; 2],
    mut border: usize,
    max_cells: usize,
    deadline: &Deadline,
) -> Result<Finding> {
    let whole = map.blocked.dims();
    let mut window = Region::around(whole, &[entries, goals].concat()).grown(border);
    while window.dims().cells() <= max_cells.min(whole.cells() / 2) {
        let index = |cell: Cell| window.dims().index(window.local(cell));
        let seeds = goals.iter().map(|&goal| Seed { cell: index(goal), cost: 0 }).collect();
        let weights = map.weights.map(|weights| Arc::new(weights.crop(window)));
        let part = CostMap { blocked: &window.crop(map.blocked), weights: weights.as_ref() };
        let wave = block_on(kernels.weighted_wavefront(part, metric, &[seeds], deadline))?.swap_remove(0);
        let path = descend(kernels, &wave, &Vec::from_iter(entries.iter().map(|&cell| window.local(cell))), deadline)?;
        let path = path.map(|path| Vec::from_iter(path.into_iter().map(|cell| window.global(cell))));
        let found = path.as_ref().map(|path| (path[0], map.cost_of(wave.steps(), path)));

        // A path in a small box can be far longer than the optimum, so each face moves by at most `border` cells at a
        // time.
        border *= BORDER_GROWTH;
        let mut grown = window;
        for [side, axis] in window.faces() {
            let may_gain = |beyond: &usize| {
                found.is_none_or(|(entry, found)| {
                    let least = |&goal: &Cell| least_cost(wave.steps(), entry, goal, axis, *beyond);
                    goals.iter().map(least).any(|cost| cost < found)
                })
            };
            let face = window.corners[side][axis];
            let layers = (1..=border).map_while(|far| if side == 0 { face.checked_sub(far) } else { Some(face + far) });
            // No path leaves by a face that the wave has not reached. A GPU's wave is not fetched to find that out.
            if let Some(last) = layers.take_while(|&layer| layer < whole.size[axis]).take_while(may_gain).last()
                && (wave.host_values())
                    .is_none_or(|values| window.face([side, axis]).cells().any(|cell| values[index(cell)] != UNREACHED))
            {
                grown.corners[side][axis] = last;
            }
        }
        if grown == window {
            return Ok(path.map_or(Finding::NoPath, Finding::Path));
        }
        window = grown;
    }
    Ok(Finding::TooWide)
}

/// The cost, with no obstacles or weights, from `from` to `to` by way of the cells at `layer` along `axis`.
fn least_cost(steps: Steps, from: Cell, to: Cell, axis: usize, layer: usize) -> u64 {
    let mut spans: Cell = std::array::from_fn(|k| from[k].abs_diff(to[k]));
    spans[axis] = from[axis].abs_diff(layer) + to[axis].abs_diff(layer);
    spans.sort_unstable();
    let [least, middle, most] = spans.map(|span| span as u64);
    let [straight, square, cube] = steps.map(u64::from);
    match square {
        0 => (least + middle + most) * straight,
        _ => least * cube + (middle - least) * square + (most - middle) * straight,
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::compute::Cpu;
    use crate::compute::grid::Weights;
    use crate::geometry::{Bitmap, Dims};

    #[test]
    fn windows_find_what_a_wave_over_the_whole_grid_does() {
        let cpu = Cpu::new();
        let never = &Deadline::NEVER;
        let mut random = SmallRng::seed_from_u64(3);
        let mut paths = 0;
        let mut refusals = 0;
        for (dims, density) in [(Dims::planar(200, 90), 0.36), (Dims::spatial(100, 30, 30), 0.6)] {
            let blocked = Bitmap::from_fn(dims, |_| random.random_bool(density));
            let levels = (0..dims.cells()).map(|_| random.random::<u8>().saturating_sub(200)).collect();
            let weights = Arc::new(Weights { dims, levels, unit: 0.05 });
            for (round, metric) in [Metric::L1, Metric::Octile].repeat(100).into_iter().enumerate() {
                let map = CostMap { blocked: &blocked, weights: Some(&weights).filter(|_| round % 3 == 0) };
                let low = dims.size.map(|n| random.random_range(0..n - n / 4));
                let near = || std::array::from_fn(|k| low[k] + random.random_range(0..=dims.size[k] / 4));
                let ends: Vec<Cell> = std::iter::repeat_with(near).filter(|&cell| !blocked.get(cell)).take(3).collect();
                let (entry, goals) = ends.split_at(1);
                let seeds = goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 }).collect();
                let wave = block_on(cpu.weighted_wavefront(map, metric, &[seeds], never)).unwrap().swap_remove(0);
                let optimum = wave.values().unwrap()[dims.index(entry[0])];
                match search(&cpu, map, metric, [entry, goals], 1, usize::MAX, never).unwrap() {
                    Finding::Path(path) => {
                        assert_eq!(map.cost_of(wave.steps(), &path), u64::from(optimum), "{metric} between {ends:?}");
                        assert!(path[0] == entry[0] && goals.contains(&path[path.len() - 1]));
                        assert!(path.iter().all(|&cell| !blocked.get(cell)));
                        paths += 1;
                    }
                    Finding::NoPath => {
                        assert_eq!(optimum, UNREACHED, "{metric} between {ends:?}");
                        refusals += 1;
                    }
                    Finding::TooWide => {}
                }
            }
        }
        assert!(paths > 100 && refusals > 0, "{paths} paths, {refusals} refusals");
    }
}
