//! The potential that keeps away from obstacles (Barraquand and Latombe 1989, section 3.3).

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::GridKernels;
use crate::compute::grid::{Cells, GridField, UNREACHED};
use crate::geometry::{Bitmap, Cell, Dims};
use crate::{Metric, Result};

/// What a step off the skeleton adds, where one along it adds 1, so that a descent makes for the skeleton first.
const ACROSS: u32 = 3;
/// Stands for a blocked cell while a potential is built.
const BLOCKED: u32 = UNREACHED - 1;
/// The deadline is looked at after this many cells.
const CELLS_PER_LOOK: usize = 1 << 16;

/// One field for each goal, whose descent by straight steps makes for the skeleton and follows it by the widest way.
/// Ways with a clearance of `enough` cells count as equally wide, and the shortest of those is taken.
///
/// It has no local minimum but the goal, and is finite wherever a wave from the goal arrives, which
/// is nowhere if the goal is blocked. Its unit is one step along the skeleton.
pub(crate) fn skeleton_potential(
    kernels: &dyn GridKernels,
    blocked: &Bitmap,
    goals: &[Cell],
    enough: f64,
    deadline: &Deadline,
) -> Result<Vec<GridField>> {
    let dims = blocked.dims();
    let skeleton = kernels.skeleton_through(blocked, goals, deadline)?;
    let squared = kernels.distance(blocked, Metric::Euclidean, true, deadline)?.into_values(deadline)?;
    let width = |index: usize| squared[index].min((enough * enough) as u32);
    let potential = |&goal: &Cell| {
        let mut labels = Cells::zeroed(dims.cells())?;
        labels
            .iter_mut()
            .zip(&*squared)
            .for_each(|(label, &square)| *label = if square == 0 { BLOCKED } else { UNREACHED });
        let mut queue = VecDeque::new();
        let mut heap = BinaryHeap::from([(u32::MAX, Reverse(0), dims.index(goal))]);
        while let Some((_, Reverse(label), index)) = heap.pop() {
            if labels[index] == UNREACHED {
                labels[index] = label;
                queue.push_back((index, dims.cell(index)));
                let onwards = neighbours(dims, index, dims.cell(index)).filter(|&(_, cell)| skeleton.get(cell));
                heap.extend(onwards.map(|(next, _)| (width(next), Reverse(label + 1), next)));
            }
        }
        // Every other cell is a step above the neighbour from which the front first reaches it.
        for count in 0.. {
            let Some((index, cell)) = queue.pop_front() else { break };
            for next in neighbours(dims, index, cell) {
                if labels[next.0] == UNREACHED {
                    labels[next.0] = labels[index] + ACROSS;
                    queue.push_back(next);
                }
            }
            deadline.check_every(CELLS_PER_LOOK, count)?;
        }
        labels.iter_mut().filter(|label| **label == BLOCKED).for_each(|label| *label = UNREACHED);
        Ok(GridField::on_host(dims, labels))
    };
    threads::try_map(goals, potential)
}

/// The cells that share a side with the one of this index, each with its own.
fn neighbours(dims: Dims, index: usize, cell: Cell) -> impl Iterator<Item = (usize, Cell)> {
    let strides = [1, dims.size[0], dims.size[0] * dims.size[1]];
    (0..2 * dims.axes()).filter_map(move |side| {
        let axis = side / 2;
        let step = if side % 2 == 0 { 1 } else { -1 };
        let mut next = cell;
        next[axis] = cell[axis].checked_add_signed(step).filter(|&at| at < dims.size[axis])?;
        Some((index.wrapping_add_signed(step * strides[axis] as isize), next))
    })
}
