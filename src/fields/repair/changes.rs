//! Where two bitmaps differ.

use crate::compute::grid::changes;
use crate::geometry::{Bitmap, Region};

/// A changed cell within `MERGE_DISTANCE` cells of a box joins that box. At most `MAX_BOXES` boxes are made.
const MERGE_DISTANCE: usize = 16;
const MAX_BOXES: usize = 16;

/// A few boxes that contain all changed cells, or None if the changes are too many or too scattered.
pub(super) fn changed_boxes(before: &Bitmap, after: &Bitmap) -> Option<Vec<Region>> {
    let dims = after.dims();
    let mut boxes = Vec::<Region>::new();
    for (count, cell) in changes(before, after).enumerate() {
        match boxes.iter_mut().find(|region| region.squared_distance(cell) <= MERGE_DISTANCE * MERGE_DISTANCE) {
            Some(region) => *region = Region::around(dims, &[region.corners[0], region.corners[1], cell]),
            None => boxes.push(Region::around(dims, &[cell])),
        }
        if boxes.len() > MAX_BOXES || count > dims.cells() / 32 {
            return None;
        }
    }
    Some(boxes)
}
