//! Where two bitmaps differ.

use crate::compute::grid::changes;
use crate::geometry::{Bitmap, Region};

/// Changed cells that are closer than this share a box, of which there may be this many.
const NEAR: usize = 16;
const MOST_BOXES: usize = 16;

/// A few boxes that hold all changes.
pub(super) fn changed_boxes(before: &Bitmap, after: &Bitmap) -> Option<Vec<Region>> {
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
