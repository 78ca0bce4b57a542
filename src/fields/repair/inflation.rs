//! Repairs an inflated bitmap in windows around the changes.

use super::changes::changed_boxes;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::GridKernels;
use crate::geometry::{Bitmap, Region};

/// For each change: the box of cells within `radius` cells of it, and the larger box that those cells depend on.
/// Inflation treats everything outside its input as blocked, so only the inner box of its result is valid. None if
/// rebuilding is faster.
pub(crate) fn windows([before, after]: [&Bitmap; 2], radius: f64) -> Option<Vec<[Region; 2]>> {
    let reach = (radius + 1.0) as usize;
    let boxes = changed_boxes(before, after)?;
    let windows = Vec::from_iter(boxes.iter().map(|region| [region.grown(reach), region.grown(reach).grown(reach)]));
    // The limit is low because cells are pasted one at a time, whereas the kernel processes a word at a time.
    (windows.iter().map(|[kept, _]| kept.dims().cells()).sum::<usize>() <= after.dims().cells() / 16).then_some(windows)
}

/// [`GridKernels::inflate`] of `after`, given that `grown` is that of `before`.
pub(crate) fn inflation(
    kernels: &dyn GridKernels,
    grown: &Bitmap,
    [before, after]: [&Bitmap; 2],
    radius: f64,
    deadline: &Deadline,
) -> Result<Option<Bitmap>> {
    let Some(windows) = windows([before, after], radius) else { return Ok(None) };
    let mut grown = grown.clone();
    for [kept, given] in windows {
        let part = kernels.inflate(&given.crop(after), radius, deadline)?;
        kept.cells().for_each(|cell| grown.set(cell, part.get(given.local(cell))));
    }
    Ok(Some(grown))
}
