//! Shortest paths on a large grid, from waves over a box around the ends that grows until it is enough.

use super::descend;
use crate::budget::Deadline;
use crate::compute::grid::{GridKernels, Seed, Steps, UNREACHED};
use crate::geometry::{Bitmap, Cell, Dims};
use crate::{Metric, Result};

pub(super) enum Finding {
    /// From an entry to a goal. The whole grid has no shorter one from that entry.
    Path(Vec<Cell>),
    NoPath,
    /// The box would be most of the grid.
    TooWide,
}

/// Seeks a path to `goals` from the first of `entries` that has one. The first box has `room` cells around them.
pub(super) fn search(
    kernels: &dyn GridKernels,
    blocked: &Bitmap,
    metric: Metric,
    [entries, goals]: [&[Cell]; 2],
    mut room: usize,
    deadline: &Deadline,
) -> Result<Finding> {
    let whole = blocked.dims();
    let mut window = Window::around(whole, &[entries, goals].concat(), room);
    while window.dims().cells() <= whole.cells() / 2 {
        let index = |cell: Cell| window.dims().index(std::array::from_fn(|k| cell[k] - window.corners[0][k]));
        let seeds = goals.iter().map(|&goal| Seed { cell: index(goal), cost: 0 }).collect();
        let wave = kernels.wavefront(&window.crop(blocked), metric, &[seeds], deadline)?.swap_remove(0);
        let values = wave.values()?;
        let entry = entries.iter().copied().find(|&cell| values[index(cell)] != UNREACHED);

        // A path in a tight box can be far too long, so it does not decide alone how far the faces move.
        room *= 4;
        let mut grown = window;
        for (side, axis) in (0..2).flat_map(|side| (0..3).map(move |axis| (side, axis))) {
            let may_gain = |beyond: &usize| {
                entry.is_none_or(|entry| {
                    let least = |&goal: &Cell| least_cost(wave.steps(), entry, goal, axis, *beyond);
                    goals.iter().map(least).any(|cost| cost < u64::from(values[index(entry)]))
                })
            };
            let face = window.corners[side][axis];
            let layers = (1..=room).map_while(|far| if side == 0 { face.checked_sub(far) } else { Some(face + far) });
            if let Some(last) = layers.take_while(|&layer| layer < whole.size[axis]).take_while(may_gain).last()
                && touches(window.dims(), values, side, axis)
            {
                grown.corners[side][axis] = last;
            }
        }
        if grown == window {
            let Some(entry) = entry else { return Ok(Finding::NoPath) };
            let path = descend(&wave, values, window.dims().cell(index(entry)));
            let on_grid = |cell: Cell| std::array::from_fn(|k| cell[k] + window.corners[0][k]);
            return Ok(Finding::Path(path.into_iter().map(on_grid).collect()));
        }
        window = grown;
    }
    Ok(Finding::TooWide)
}

/// The cost, with no obstacles, from `from` to `to` by way of the cells at `layer` along `axis`.
fn least_cost(steps: Steps, from: Cell, to: Cell, axis: usize, layer: usize) -> u64 {
    let mut spans: Cell = std::array::from_fn(|k| from[k].abs_diff(to[k]));
    spans[axis] = from[axis].abs_diff(layer) + to[axis].abs_diff(layer);
    spans.sort_unstable();
    let ([least, middle, most], [straight, square, cube]) = (spans.map(|span| span as u64), steps.map(u64::from));
    match square {
        0 => (least + middle + most) * straight,
        _ => least * cube + (middle - least) * square + (most - middle) * straight,
    }
}

/// Whether a wave has reached the low (0) or high (1) face along `axis`. If not, no path leaves by it.
fn touches(dims: Dims, values: &[u32], side: usize, axis: usize) -> bool {
    let mut face = dims;
    face.size[axis] = 1;
    (0..face.cells()).any(|number| {
        let mut cell = face.cell(number);
        cell[axis] = side * (dims.size[axis] - 1);
        values[dims.index(cell)] != UNREACHED
    })
}

#[derive(Clone, Copy, PartialEq)]
struct Window {
    /// Its lowest and its highest cell.
    corners: [Cell; 2],
    spatial: bool,
}

impl Window {
    fn around(whole: Dims, cells: &[Cell], room: usize) -> Self {
        let along = |k: usize| cells.iter().map(move |cell| cell[k]);
        let low = std::array::from_fn(|k| along(k).fold(usize::MAX, usize::min).saturating_sub(room));
        let high = std::array::from_fn(|k| (along(k).fold(0, usize::max) + room).min(whole.size[k] - 1));
        Self { corners: [low, high], spatial: whole.spatial }
    }

    fn dims(&self) -> Dims {
        Dims { size: std::array::from_fn(|k| self.corners[1][k] + 1 - self.corners[0][k]), spatial: self.spatial }
    }

    fn crop(&self, whole: &Bitmap) -> Bitmap {
        let (mut part, [x, y, z]) = (Bitmap::new(self.dims()), self.corners[0]);
        let (stride, [width, height, _]) = (part.stride(), part.dims().size);
        for (row, words) in part.words_mut().chunks_mut(stride).enumerate() {
            let source = &whole.row(y + row % height, z + row / height)[x / 64..];
            for (at, word) in words.iter_mut().enumerate() {
                let pair = u128::from(source[at]) | u128::from(source.get(at + 1).copied().unwrap_or(0)) << 64;
                *word = (pair >> (x % 64)) as u64;
            }
            words[stride - 1] &= u64::MAX >> (stride * 64 - width);
        }
        part
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::compute::Cpu;

    #[test]
    fn windows_find_what_a_wave_over_the_whole_grid_does() {
        let (cpu, never, mut random) = (Cpu::new(), &Deadline::NEVER, SmallRng::seed_from_u64(3));
        let (mut paths, mut refusals) = (0, 0);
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
                match search(&cpu, &blocked, metric, [entry, goals], 1, never).unwrap() {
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
