//! The potential that keeps away from obstacles (Barraquand and Latombe 1989, section 3.3).

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::GridKernels;
use crate::compute::grid::{Cells, GridField, UNREACHED};
use crate::geometry::{Bitmap, Cell, Dims};
use crate::{Metric, Result};

/// The cost of a step off the skeleton. A step along it costs 1, so a descent heads for the skeleton first.
const OFF_SKELETON_COST: u32 = 3;
/// Stands for a blocked cell while a potential is built.
const BLOCKED: u32 = UNREACHED - 1;
/// How many cells are processed between deadline checks.
const CELLS_PER_CHECK: usize = 1 << 16;

/// One potential field per goal. Its steepest descent heads for the skeleton (medial axis) and follows the route of
/// greatest clearance. Routes with at least `enough` cells of clearance count as equally wide, and the shortest is
/// taken.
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
            for (next, next_cell) in neighbours(dims, index, cell) {
                if labels[next] == UNREACHED {
                    labels[next] = labels[index] + OFF_SKELETON_COST;
                    queue.push_back((next, next_cell));
                }
            }
            deadline.check_every(CELLS_PER_CHECK, count)?;
        }
        labels.iter_mut().filter(|label| **label == BLOCKED).for_each(|label| *label = UNREACHED);
        Ok(GridField::on_host(dims, labels))
    };
    threads::try_map(goals, potential)
}

/// The face neighbours of `cell`, whose linear index is `index`, each with its own linear index.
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
