//! Brings a field up to date with a changed bitmap, redoing only what the change touches.
//!
//! A repaired field has the same bits as one that is built afresh. Where a change touches so much that
//! building afresh is quicker, a repair gives `None`.

mod distance;
mod wave;

pub(crate) use distance::distance;
pub(crate) use wave::wave;

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::GridKernels;
use crate::compute::grid::set_bits;
use crate::geometry::{Bitmap, Cell, Region};

/// Changed cells that are closer than this share a box, of which there may be this many.
const NEAR: usize = 16;
const MOST_BOXES: usize = 16;

/// The cells in which two bitmaps of one size differ.
fn changes<'a>(before: &'a Bitmap, after: &'a Bitmap) -> impl Iterator<Item = Cell> + 'a {
    let stride = after.stride();
    let height = after.dims().size[1];
    let rows = before.words().chunks(stride).zip(after.words().chunks(stride)).enumerate();
    rows.filter(|(_, (old, new))| old != new).flat_map(move |(row, (old, new))| {
        let differing: Vec<u64> = old.iter().zip(new).map(|(old, new)| old ^ new).collect();
        Vec::from_iter(set_bits(&differing).map(|x| [x, row % height, row / height]))
    })
}

/// A few boxes that hold all changes.
fn changed_boxes(before: &Bitmap, after: &Bitmap) -> Option<Vec<Region>> {
    let dims = after.dims();
    let mut boxes = Vec::<Region>::new();
    for (count, cell) in changes(before, after).enumerate() {
        match boxes.iter_mut().find(|region| region.squared_distance(cell) <= NEAR * NEAR) {
            Some(region) => *region = Region::around(dims, &[region.corners[0], region.corners[1], cell]),
            None => boxes.push(Region::around(dims, &[cell])),
        }
        if boxes.len() > MOST_BOXES || count > dims.cells() / 32 {
            return None;
        }
    }
    Some(boxes)
}

/// [`GridKernels::inflate`] of `after`, given that `grown` is that of `before`.
pub(crate) fn inflation(
    kernels: &dyn GridKernels,
    grown: &Bitmap,
    [before, after]: [&Bitmap; 2],
    radius: f64,
    deadline: &Deadline,
) -> Result<Option<Bitmap>> {
    let Some(boxes) = changed_boxes(before, after) else { return Ok(None) };
    let reach = (radius + 1.0) as usize;
    // The kernel takes the outside of what it is given for blocked, so it is given more than is kept.
    let windows = Vec::from_iter(boxes.iter().map(|region| [region.grown(reach), region.grown(reach).grown(reach)]));
    // Cells are pasted one at a time, where the kernel does a word.
    if windows.iter().map(|[kept, _]| kept.dims().cells()).sum::<usize>() > after.dims().cells() / 16 {
        return Ok(None);
    }
    let mut grown = grown.clone();
    for [kept, given] in windows {
        let part = kernels.inflate(&given.crop(after), radius, deadline)?;
        kept.cells().for_each(|cell| grown.set(cell, part.get(given.local(cell))));
    }
    Ok(Some(grown))
}
