//! From a wave to a path of cells.

use crate::compute::grid::{GridField, UNREACHED};
use crate::geometry::Cell;

/// The cells from `from` down to a seed of the wave. It keeps its direction where it has a choice.
pub(super) fn descend(wave: &GridField, values: &[u32], from: Cell) -> Vec<Cell> {
    let dims = wave.dims();
    let costs = wave.steps();
    let value = |cell: Cell, step: [i64; 3]| {
        let next = dims.inside(std::array::from_fn(|axis| cell[axis] as i64 + step[axis]))?;
        Some((next, values[dims.index(next)])).filter(|&(_, value)| value != UNREACHED)
    };
    let downhill = |cell: Cell, step: [i64; 3]| {
        let cost = *costs.get(step.iter().filter(|&&along| along != 0).count().checked_sub(1)?)?;
        let (next, lower) = value(cell, step).filter(|_| cost > 0)?;
        // Every cell that a diagonal passes must be free, and then the wave has reached it too.
        let passes = |mask: i64| value(cell, std::array::from_fn(|axis| step[axis] * (mask >> axis & 1))).is_some();
        (lower + cost == values[dims.index(cell)] && (1..7).all(passes)).then_some((next, step))
    };
    let steps = || (0..27).map(|number| [number % 3 - 1, number / 3 % 3 - 1, number / 9 - 1]);
    let next =
        |&(cell, last): &(Cell, [i64; 3])| std::iter::once(last).chain(steps()).find_map(|step| downhill(cell, step));
    std::iter::successors(Some((from, [0; 3])), next).map(|(cell, _)| cell).collect()
}

/// The path's ends and the cells at which it turns.
pub(super) fn corners(path: &[Cell]) -> Vec<Cell> {
    let straight = |i: usize| (0..3).all(|axis| path[i - 1][axis] + path[i + 1][axis] == 2 * path[i][axis]);
    (0..path.len()).filter(|&i| i == 0 || i + 1 == path.len() || !straight(i)).map(|i| path[i]).collect()
}
