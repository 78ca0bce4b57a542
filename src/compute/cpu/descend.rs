//! Follows a wavefront field downhill to its seed, giving a path of cells. The CPU version of `shaders/descend.wgsl`.

use crate::compute::grid::{GridField, MoveCosts, UNREACHED};
use crate::geometry::Cell;

pub(super) fn descend(wave: &GridField, values: &[u32], from: Cell) -> Option<Vec<Cell>> {
    let dims = wave.dims();
    let costs = MoveCosts::new(wave.steps(), wave.weights());
    let level = |cell: Cell| wave.weights().map_or(0, |weights| u32::from(weights.level(cell)));
    let value = |cell: Cell, step: [i64; 3]| {
        let next = dims.inside(std::array::from_fn(|axis| cell[axis] as i64 + step[axis]))?;
        Some((next, values[dims.index(next)])).filter(|&(_, value)| value != UNREACHED)
    };
    let downhill = |cell: Cell, step: [i64; 3]| {
        let axes = step.iter().filter(|&&along| along != 0).count();
        let (next, lower) = value(cell, step).filter(|_| axes > 0 && costs.steps[axes - 1] > 0)?;
        let cost = costs.of(axes, level(cell) + level(next));
        // Every cell that a diagonal passes must be free, and then the wave has reached it too.
        let passes = |mask: i64| value(cell, std::array::from_fn(|axis| step[axis] * (mask >> axis & 1))).is_some();
        (lower + cost == values[dims.index(cell)] && (1..7).all(passes)).then_some((next, step))
    };
    // The offsets to all cells of the 3 × 3 × 3 neighbourhood.
    let steps = || (0..27).map(|number| [number % 3 - 1, number / 3 % 3 - 1, number / 9 - 1]);
    // Trying the previous step first keeps the path straight.
    let next =
        |&(cell, last): &(Cell, [i64; 3])| std::iter::once(last).chain(steps()).find_map(|step| downhill(cell, step));
    let first = value(from, [0; 3]).map(|_| (from, [0; 3]))?;
    Some(std::iter::successors(Some(first), next).map(|(cell, _)| cell).collect())
}
