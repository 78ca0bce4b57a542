//! Straightens a path over the cells of a bitmap.

use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::shortcut::thinned;
use crate::geometry::{Bitmap, Cell};

/// Few cells, with the same ends as `path`, such that each is in sight of the next.
/// `path` steps from neighbour to neighbour and cuts no corner.
pub(crate) fn pull_taut(blocked: &Bitmap, path: &[Cell], deadline: &Deadline) -> Result<Vec<Cell>> {
    let is_clear = |from: &Cell, to: &Cell| Ok(!deadline.passed() && in_sight(blocked, *from, *to));
    // A pass overshoots each corner. The pass back, along the new lines, pulls the bend in to it.
    let forwards = thinned(path, is_clear)?;
    let mut backwards = vec![path[path.len() - 1]];
    for pair in forwards.windows(2).rev() {
        let steps = span(pair[1], pair[0]);
        let at = |step: usize, axis: usize| (pair[1][axis] * (steps - step) + pair[0][axis] * step + steps / 2) / steps;
        backwards.extend((1..=steps).map(|step| [at(step, 0), at(step, 1), at(step, 2)]));
    }
    let mut taut = thinned(&backwards, is_clear)?;
    taut.reverse();
    Ok(if deadline.passed() { forwards } else { taut })
}

fn span(a: Cell, b: Cell) -> usize {
    (0..3).map(|axis| a[axis].abs_diff(b[axis])).max().unwrap_or(0)
}

/// Whether every cell around the line between two centres is free. The distance to a blocked cell is
/// least at a corner of the box between neighbouring centres, so the line is then as clear as they are.
pub(crate) fn in_sight(blocked: &Bitmap, from: Cell, to: Cell) -> bool {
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
