//! Repairs a Euclidean distance field by transforms of windows around the changes.
//!
//! A cell's distance can change only if a changed cell is as near to it as its nearest blocked cell was. Because
//! distance is 1-Lipschitz, those cells form a star-shaped region around the change. So a box around the change whose
//! faces miss that region contains all of it.

use super::changes::changed_boxes;
use crate::base::budget::Deadline;
use crate::compute::grid::{GridField, GridKernels, transform};
use crate::geometry::{Bitmap, Cell, Region};
use crate::{Metric, Result};

/// The tolerance, in cells, of the test on a box's face. A ray from the change passes within half a diagonal of some
/// cell of the face, and that error counts on both sides of the comparison.
const SLACK: f64 = 1.5;
const FIRST_BORDER: usize = 8;

/// The squared Euclidean [`GridKernels::distance`] of `after` with no border, given that `field` is that of `before`.
pub(crate) fn distance(
    kernels: &dyn GridKernels,
    mut field: GridField,
    [before, after]: [&Bitmap; 2],
    deadline: &Deadline,
) -> Result<Option<GridField>> {
    let Some(old) = field.values_mut() else {
        // On a GPU, uploading the changed words and recomputing the whole field is faster than transferring windows.
        drop(field);
        return kernels.distance(after, Metric::Euclidean, false, deadline).map(Some);
    };
    let Some(boxes) = changed_boxes(before, after).filter(|_| !transform::is_empty(before)) else { return Ok(None) };
    let dims = after.dims();
    // The total cells that windows may have before recomputing the whole field is faster.
    let mut allowance = dims.cells() / 3;
    let mut patches = Vec::new();
    for changed in boxes {
        let before = |cell: Cell| old[dims.index(cell)];
        let Some(star) = enclosing(changed, before, allowance) else { return Ok(None) };
        let touched =
            Vec::from_iter(star.cells().filter(|&cell| changed.squared_distance(cell) <= before(cell) as usize));
        let Some(values) = measured(kernels, after, &touched, &mut allowance, deadline)? else { return Ok(None) };
        patches.extend(touched.into_iter().map(|cell| dims.index(cell)).zip(values));
    }
    patches.into_iter().for_each(|(index, value)| old[index] = value);
    Ok(Some(field))
}

/// A box of at most `allowance` cells around all that `changed` may touch.
fn enclosing(changed: Region, before: impl Fn(Cell) -> u32, allowance: usize) -> Option<Region> {
    let is_near = |cell: Cell| (changed.squared_distance(cell) as f64).sqrt() <= f64::from(before(cell)).sqrt() + SLACK;
    let mut star = changed;
    while let Some(face) = star.faces().find(|&face| star.face(face).cells().any(is_near)) {
        star = star.moved(face, FIRST_BORDER.max(star.dims().size[face[1]] / 4));
        if star.dims().cells() > allowance {
            return None;
        }
    }
    Some(star)
}

/// The distances of `cells`, from a window that grows until nothing outside it can be nearer to any of them.
fn measured(
    kernels: &dyn GridKernels,
    blocked: &Bitmap,
    cells: &[Cell],
    allowance: &mut usize,
    deadline: &Deadline,
) -> Result<Option<Vec<u32>>> {
    // The farthest cells of the region are about the region's own size away from the obstacles beyond it.
    let star = Region::around(blocked.dims(), cells);
    let mut border = FIRST_BORDER.max(star.dims().size.into_iter().max().unwrap_or(0) / 3);
    loop {
        let window = star.grown(border);
        let Some(left) = allowance.checked_sub(window.dims().cells()) else { return Ok(None) };
        *allowance = left;
        let part =
            kernels.distance(&window.crop(blocked), Metric::Euclidean, false, deadline)?.into_values(deadline)?;
        let faces = Vec::from_iter(window.faces());
        let settled = |&cell: &Cell| {
            let value = part[window.dims().index(window.local(cell))];
            let outside = |&[side, axis]: &[usize; 2]| (cell[axis].abs_diff(window.corners[side][axis]) + 1).pow(2);
            faces.iter().all(|face| value as usize <= outside(face)).then_some(value)
        };
        if let Some(values) = cells.iter().map(settled).collect() {
            return Ok(Some(values));
        }
        border *= 2;
    }
}
