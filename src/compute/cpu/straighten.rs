//! Straightens a path of grid cells by line-of-sight shortcuts. The CPU version of `shaders/straighten.wgsl`; both use
//! integer arithmetic, so they agree exactly. A cell's *level* is its extra traversal cost, from 0 to 255.

use crate::base::budget::Deadline;
use crate::compute::grid::{CostMap, Weights};
use crate::geometry::{Bitmap, Cell, shortcut};

/// To allow for rounding, a line may exceed the weight of the path section that it replaces by one part in this many.
const ROUNDING_DIVISOR: u64 = 1024;
/// The lengths of moves along one, two and three axes, in 2048ths of a cell, rounded up.
const MOVE_LENGTHS: [u64; 3] = [2048, 2897, 3548];
/// Sums of levels are cut to this many bits, so that their products with those lengths fit a shader's word.
const SUM_BITS: u32 = 19;
/// Levels are summed in fixed point, with 64 units per move. Half of a move lies in each of its two cells.
const HALF_MOVE: u64 = 32;
/// The clock is read once for this many cells.
const CELLS_PER_DEADLINE_CHECK: usize = 4096;
/// Positions between cell centres are in fixed point, with this many units per cell.
const SUBCELL_UNITS: usize = 256;

/// Straightens `path` by line-of-sight shortcuts, keeping its ends. No shortcut accumulates more cell weight than the
/// section that it replaces, so clearance is never traded for length. `path` must step between neighbouring cells and
/// cut no corner. If time runs out, the result is the corners of `path`.
pub(crate) fn pull_taut(map: CostMap, path: &[Cell], deadline: &Deadline) -> Vec<Cell> {
    // A pass overshoots each corner. The pass back, along the new lines, pulls the bend in to it.
    let Some(forwards) = shortcut_pass(map, path, deadline) else { return corners(path) };
    let mut backwards = vec![path[path.len() - 1]];
    for pair in forwards.windows(2).rev() {
        let steps = chebyshev_distance(pair[1], pair[0]);
        let at = |step: usize, axis: usize| (pair[1][axis] * (steps - step) + pair[0][axis] * step + steps / 2) / steps;
        backwards.extend((1..=steps).map(|step| [at(step, 0), at(step, 1), at(step, 2)]));
    }
    shortcut_pass(map, &backwards, deadline).map_or(forwards, |taut| taut.into_iter().rev().collect())
}

/// The path's ends and the cells at which it turns.
pub(crate) fn corners(path: &[Cell]) -> Vec<Cell> {
    let straight = |i: usize| (0..3).all(|axis| path[i - 1][axis] + path[i + 1][axis] == 2 * path[i][axis]);
    (0..path.len()).filter(|&i| i == 0 || i + 1 == path.len() || !straight(i)).map(|i| path[i]).collect()
}

/// One greedy pass of line-of-sight shortcuts. None if time runs out.
fn shortcut_pass(map: CostMap, path: &[Cell], deadline: &Deadline) -> Option<Vec<Cell>> {
    // Prefix sums of the levels along the path, kept separately for moves along one, two and three axes.
    let mut sums = vec![[0; 3]];
    for (at, ends) in path.windows(2).enumerate().filter(|_| map.weights.is_some()) {
        deadline.check_every(CELLS_PER_DEADLINE_CHECK, at).ok()?;
        let axes = (0..3).filter(|&axis| ends[0][axis] != ends[1][axis]).count();
        let levels = HALF_MOVE * u64::from(map.level(ends[0]) + map.level(ends[1]));
        sums.push(std::array::from_fn(|kind| sums[at][kind] + if kind + 1 == axes { levels } else { 0 }));
    }
    let may_cut = |from: usize, to: usize| {
        deadline.check()?;
        let stretch = || std::array::from_fn(|kind| sums[to][kind] - sums[from][kind]);
        Ok(has_line_of_sight(map.blocked, path[from], path[to])
            && map.weights.is_none_or(|weights| costs_no_more(weights, path[from], path[to], stretch())))
    };
    Some(shortcut::greedy(path.len(), may_cut).ok()?.into_iter().map(|at| path[at]).collect())
}

/// Whether the line between two cell centres accumulates no more weight than `stretch`, the level sums of the section
/// it replaces. Levels along the line are interpolated, so they are 0 only if the cells on both sides have no weight.
fn costs_no_more(weights: &Weights, from: Cell, to: Cell, stretch: [u64; 3]) -> bool {
    let steps = chebyshev_distance(from, to).max(1);
    let level_after = |step: usize| {
        let place: Cell = std::array::from_fn(|axis| from[axis] * (steps - step) + to[axis] * step);
        let low = place.map(|at| at / steps);
        // The fractional position along each axis. Along the longest axis it is 0.
        let parts = place.map(|at| (at % steps * SUBCELL_UNITS).div_ceil(steps));
        let between = (0..3).map(|axis| usize::from(parts[axis] > 0) << axis).sum::<usize>();
        let corner = |bits: usize| {
            let level = weights.level(std::array::from_fn(|axis| low[axis] + (bits >> axis & 1)));
            let share = |axis: usize| if bits >> axis & 1 == 1 { parts[axis] } else { SUBCELL_UNITS - parts[axis] };
            u64::from(level) * (share(0) * share(1) * share(2) / SUBCELL_UNITS) as u64
        };
        (0..=between)
            .filter(|bits| bits & !between == 0)
            .map(corner)
            .sum::<u64>()
            .div_ceil(SUBCELL_UNITS.pow(2) as u64 / (2 * HALF_MOVE))
    };
    let ends = HALF_MOVE * (u64::from(weights.level(from)) + u64::from(weights.level(to)));
    let line = (1..steps).map(level_after).sum::<u64>() + ends;
    let shift = (u64::BITS - line.max(stretch.iter().sum()).leading_zeros()).saturating_sub(SUM_BITS);
    let slope = |axis: usize| from[axis].abs_diff(to[axis]) as u64 * MOVE_LENGTHS[0] / steps as u64;
    let allowed: u64 = stretch.iter().zip(MOVE_LENGTHS).map(|(sum, length)| (sum >> shift) * length).sum();
    (line >> shift) * (0..3).map(|axis| slope(axis).pow(2)).sum::<u64>().isqrt() <= allowed + allowed / ROUNDING_DIVISOR
}

fn chebyshev_distance(a: Cell, b: Cell) -> usize {
    (0..3).map(|axis| a[axis].abs_diff(b[axis])).max().unwrap_or(0)
}

/// Whether every cell around the line between two centres is free. The distance to a blocked cell is
/// least at a corner of the box between neighbouring centres, so the line is then as clear as they are.
fn has_line_of_sight(blocked: &Bitmap, from: Cell, to: Cell) -> bool {
    let steps = chebyshev_distance(from, to) as i64;
    let slope: [i64; 3] = std::array::from_fn(|axis| to[axis] as i64 - from[axis] as i64);
    // Each coordinate is `whole + part / steps`.
    let mut whole = from;
    let mut part = [0i64; 3];
    (0..steps).all(|_| {
        let [xs, ys, zs] = std::array::from_fn(|axis| {
            let (old_low, old_high) = (whole[axis], whole[axis] + usize::from(part[axis] > 0));
            part[axis] += slope[axis];
            let carry = i64::from(part[axis] >= steps) - i64::from(part[axis] < 0);
            (whole[axis], part[axis]) = ((whole[axis] as i64 + carry) as usize, part[axis] - carry * steps);
            old_low.min(whole[axis])..old_high.max(whole[axis] + usize::from(part[axis] > 0)) + 1
        });
        zs.into_iter().all(|z| ys.clone().all(|y| xs.clone().all(|x| !blocked.get([x, y, z]))))
    })
}
