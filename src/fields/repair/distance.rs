//! Repairs a Euclidean distance field by transforms of windows around the changes.
//!
//! A cell's distance can change only if a changed cell is as near to it as its nearest blocked cell was. Because
//! distance is 1-Lipschitz, those cells form a star-shaped region around the change. So a box around the change whose
//! faces miss that region contains all of it.

use super::changes::{changed_tiles, merged};
use crate::base::budget::Deadline;
use crate::compute::grid::{GridField, GridKernels, transform};
use crate::geometry::{Bitmap, Cell, Region};
use crate::{Metric, Result};

/// The tolerance, in cells, of the test on a box's face. A ray from the change passes within half a diagonal of some
/// cell of the face, and that error counts on both sides of the comparison.
const SLACK: f64 = 1.5;
const FIRST_BORDER: usize = 8;
/// About how far a change reaches, in cells, on a 2D and on a 3D grid. Changes that are nearer to each other share a box.
const USUAL_REACH: [usize; 2] = [24, 4];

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
    let dims = after.dims();
    // The total cells that windows may have before recomputing the whole field is faster.
    let mut allowance = dims.cells() / 3;
    let boxes = merged(changed_tiles(before, after), USUAL_REACH[usize::from(dims.spatial)], allowance);
    let Some(boxes) = boxes.filter(|_| !transform::is_empty(before)) else { return Ok(None) };
    let stars = boxes.iter().map(|&changed| enclosing(changed, |cell| old[dims.index(cell)], allowance));
    let Some(stars) = stars.collect::<Option<Vec<_>>>() else { return Ok(None) };
    let Some(regions) = merged(stars.iter().copied(), FIRST_BORDER, allowance) else { return Ok(None) };
    for region in regions {
        let inside = boxes.iter().zip(&stars).filter(|(_, star)| region.union(**star) == region);
        let changes = Vec::from_iter(inside.clone().map(|(changed, _)| *changed));
        // The farthest cells of a star are about as far from the obstacles beyond it as from its change.
        let reach =
            |(changed, star): (&Region, &Region)| star.corners.map(|corner| changed.squared_distance(corner).isqrt());
        let mut border = inside.flat_map(reach).fold(FIRST_BORDER, |border, reach| border.max(reach / 2));
        loop {
            let window = region.grown(border);
            let Some(left) = allowance.checked_sub(window.dims().cells()) else { return Ok(None) };
            allowance = left;
            let part = kernels.distance(&window.crop(after), Metric::Euclidean, false, deadline)?;
            if copy_settled(&part.into_values(deadline)?, [region, window], &changes, old) {
                break;
            }
            border *= 2;
        }
    }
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

/// Copies to `field` those distances of a `region` that the transform of a `window` around it settles, because nothing
/// outside the window can be nearer. Returns whether that includes every cell that the `changes` may touch.
fn copy_settled(transform: &[u32], [region, window]: [Region; 2], changes: &[Region], field: &mut [u32]) -> bool {
    let faces = Vec::from_iter(window.faces());
    // The distance to the nearest cell outside the window.
    let outside = |cell: Cell| {
        let beyond = |&[side, axis]: &[usize; 2]| cell[axis].abs_diff(window.corners[side][axis]) + 1;
        faces.iter().map(beyond).min().unwrap_or(usize::MAX)
    };
    let width = region.dims().size[0];
    region.face([0, 0]).cells().all(|first @ [x, y, z]| {
        let new = &transform[window.dims().index(window.local(first))..][..width];
        let old = &mut field[region.whole.index(first)..][..width];
        let row_limit = outside(first).min(outside([x + width - 1, y, z])).saturating_pow(2);
        for (cell, (old, &new)) in (x..).map(|x| [x, y, z]).zip(old.iter_mut().zip(new)) {
            if new as usize <= row_limit || new as usize <= outside(cell).saturating_pow(2) {
                *old = new;
            } else if changes.iter().any(|changed| changed.squared_distance(cell) <= *old as usize) {
                return false;
            }
        }
        true
    })
}
