//! Straightens a path over the cells of a bitmap.

use crate::base::budget::Deadline;
use crate::compute::grid::{CostMap, Weights};
use crate::geometry::{Bitmap, Cell, shortcut};

/// A line may meet this many times the weight of the stretch that it replaces, which is rounding.
const SAME_TOLL: f64 = 1.001;
/// The clock is read once for this many cells.
const CLOCK_PERIOD: usize = 4096;

/// Few cells, with the same ends as `path`, such that each is in sight of the next, and no line meets more weight
/// than the stretch that it replaces. So the clearance is kept, even where a cut would be shorter by more.
/// `path` steps from neighbour to neighbour and cuts no corner. If time runs out, its own corners stand.
pub(crate) fn pull_taut(map: CostMap, path: &[Cell], deadline: &Deadline) -> Vec<Cell> {
    // A pass overshoots each corner. The pass back, along the new lines, pulls the bend in to it.
    let Some(forwards) = thinned(map, path, deadline) else { return corners(path) };
    let mut backwards = vec![path[path.len() - 1]];
    for pair in forwards.windows(2).rev() {
        let steps = span(pair[1], pair[0]);
        let at = |step: usize, axis: usize| (pair[1][axis] * (steps - step) + pair[0][axis] * step + steps / 2) / steps;
        backwards.extend((1..=steps).map(|step| [at(step, 0), at(step, 1), at(step, 2)]));
    }
    thinned(map, &backwards, deadline).map_or(forwards, |taut| taut.into_iter().rev().collect())
}

/// The path's ends and the cells at which it turns.
pub(crate) fn corners(path: &[Cell]) -> Vec<Cell> {
    let straight = |i: usize| (0..3).all(|axis| path[i - 1][axis] + path[i + 1][axis] == 2 * path[i][axis]);
    (0..path.len()).filter(|&i| i == 0 || i + 1 == path.len() || !straight(i)).map(|i| path[i]).collect()
}

/// None if time runs out.
fn thinned(map: CostMap, path: &[Cell], deadline: &Deadline) -> Option<Vec<Cell>> {
    let toll = |from: usize, to: usize| map.weights.map_or(0.0, |weights| toll(weights, path[from], path[to]));
    let mut tolls = vec![0.0];
    for at in 1..path.len() {
        deadline.check_every(CLOCK_PERIOD, at).ok()?;
        tolls.push(tolls[at - 1] + toll(at - 1, at));
    }
    let may_cut = |from: usize, to: usize| {
        deadline.check()?;
        Ok(in_sight(map.blocked, path[from], path[to]) && toll(from, to) <= SAME_TOLL * (tolls[to] - tolls[from]))
    };
    Some(shortcut::greedy(path.len(), may_cut).ok()?.into_iter().map(|at| path[at]).collect())
}

/// The levels along the line between two centres, times its length. They are interpolated, so it is 0 only if the cells on
/// both sides have no weight.
fn toll(weights: &Weights, from: Cell, to: Cell) -> f64 {
    let steps = span(from, to).max(1);
    let slope: [f64; 3] = std::array::from_fn(|axis| to[axis] as f64 - from[axis] as f64);
    let level_after = |step: usize| {
        let at: [f64; 3] = std::array::from_fn(|axis| from[axis] as f64 + slope[axis] * step as f64 / steps as f64);
        let low = at.map(|at| at as usize);
        let parts: [f64; 3] = std::array::from_fn(|axis| at[axis] - low[axis] as f64);
        let between = (0..3).map(|axis| usize::from(parts[axis] > 0.0) << axis).sum::<usize>();
        let corner = |bits: usize| {
            let level = weights.level(std::array::from_fn(|axis| low[axis] + (bits >> axis & 1)));
            let share = |axis: usize| if bits >> axis & 1 == 1 { parts[axis] } else { 1.0 - parts[axis] };
            f64::from(level) * share(0) * share(1) * share(2)
        };
        (0..=between).filter(|bits| bits & !between == 0).map(corner).sum::<f64>()
    };
    let sum =
        (1..steps).map(level_after).sum::<f64>() + f64::midpoint(weights.level(from).into(), weights.level(to).into());
    sum * slope.iter().map(|along| along * along).sum::<f64>().sqrt() / steps as f64
}

fn span(a: Cell, b: Cell) -> usize {
    (0..3).map(|axis| a[axis].abs_diff(b[axis])).max().unwrap_or(0)
}

/// Whether every cell around the line between two centres is free. The distance to a blocked cell is
/// least at a corner of the box between neighbouring centres, so the line is then as clear as they are.
fn in_sight(blocked: &Bitmap, from: Cell, to: Cell) -> bool {
    let steps = span(from, to) as i64;
    let slope: [i64; 3] = std::array::from_fn(|axis| to[axis] as i64 - from[axis] as i64);
    // Each coordinate is `whole + part / steps`.
    let mut whole = from;
    let mut part = [0i64; 3];
    (0..steps).all(|_| {
        let [xs, ys, zs] = std::array::from_fn(|axis| {
            let before = (whole[axis], whole[axis] + usize::from(part[axis] > 0));
            part[axis] += slope[axis];
            let carry = i64::from(part[axis] >= steps) - i64::from(part[axis] < 0);
            (whole[axis], part[axis]) = ((whole[axis] as i64 + carry) as usize, part[axis] - carry * steps);
            before.0.min(whole[axis])..before.1.max(whole[axis] + usize::from(part[axis] > 0)) + 1
        });
        zs.into_iter().all(|z| ys.clone().all(|y| xs.clone().all(|x| !blocked.get([x, y, z]))))
    })
}
