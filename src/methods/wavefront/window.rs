//! Shortest paths on a large grid, from waves over a box around the ends that grows until it is enough.

use crate::base::budget::Deadline;
use crate::compute::grid::{GridField, GridKernels, Seed, Steps, UNREACHED};
use crate::geometry::{Bitmap, Cell, Region};
use crate::{Metric, Result};

/// The cells between the ends and the faces of the first box.
pub(super) const FIRST_BORDER: usize = 16;

pub(super) enum Finding {
    /// From an entry to a goal. The whole grid has no shorter one from that entry.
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
    blocked: &Bitmap,
    metric: Metric,
    [entries, goals]: [&[Cell]; 2],
    mut border: usize,
    most_cells: usize,
    deadline: &Deadline,
) -> Result<Finding> {
    let whole = blocked.dims();
    let mut window = Region::around(whole, &[entries, goals].concat()).grown(border);
    while window.dims().cells() <= most_cells.min(whole.cells() / 2) {
        let index = |cell: Cell| window.dims().index(window.local(cell));
        let seeds = goals.iter().map(|&goal| Seed { cell: index(goal), cost: 0 }).collect();
        let wave = kernels.wavefront(&window.crop(blocked), metric, &[seeds], deadline)?.swap_remove(0);
        let path = descend(kernels, &wave, &Vec::from_iter(entries.iter().map(|&cell| window.local(cell))), deadline)?;
        let path = path.map(|path| Vec::from_iter(path.into_iter().map(|cell| window.global(cell))));
        let found = path.as_ref().map(|path| (path[0], cost_of(wave.steps(), path)));

        // A path in a tight box can be far too long, so it does not decide alone how far the faces move.
        border *= 4;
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

fn cost_of(steps: Steps, path: &[Cell]) -> u64 {
    path.windows(2).map(|ends| u64::from(steps[(0..3).filter(|&k| ends[0][k] != ends[1][k]).count() - 1])).sum()
}

/// The cost, with no obstacles, from `from` to `to` by way of the cells at `layer` along `axis`.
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
    use crate::geometry::Dims;

    #[test]
    fn windows_find_what_a_wave_over_the_whole_grid_does() {
        let cpu = Cpu::new();
        let never = &Deadline::NEVER;
        let mut random = SmallRng::seed_from_u64(3);
        let mut paths = 0;
        let mut refusals = 0;
        for (dims, density) in [(Dims::planar(200, 90), 0.36), (Dims::spatial(100, 30, 30), 0.6)] {
            let blocked = Bitmap::from_fn(dims, |_| random.random_bool(density));
            for metric in [Metric::L1, Metric::Octile].repeat(100) {
                let low = dims.size.map(|n| random.random_range(0..n - n / 4));
                let near = || std::array::from_fn(|k| low[k] + random.random_range(0..=dims.size[k] / 4));
                let ends: Vec<Cell> = std::iter::repeat_with(near).filter(|&cell| !blocked.get(cell)).take(3).collect();
                let (entry, goals) = ends.split_at(1);
                let seeds = goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 }).collect();
                let wave = cpu.wavefront(&blocked, metric, &[seeds], never).unwrap().swap_remove(0);
                let optimum = wave.values().unwrap()[dims.index(entry[0])];
                match search(&cpu, &blocked, metric, [entry, goals], 1, usize::MAX, never).unwrap() {
                    Finding::Path(path) => {
                        let cost =
                            |ends: &[Cell]| wave.steps()[(0..3).filter(|&k| ends[0][k] != ends[1][k]).count() - 1];
                        assert_eq!(path.windows(2).map(cost).sum::<u32>(), optimum, "{metric} between {ends:?}");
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
