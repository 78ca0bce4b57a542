//! Where two bitmaps differ.

use crate::compute::grid::set_bits;
use crate::geometry::Cell;
use crate::geometry::{Bitmap, Region};

/// Changed cells that are closer than this share a box, of which there may be this many.
const NEAR: usize = 16;
const MOST_BOXES: usize = 16;

/// The cells in which two bitmaps of one size differ.
pub(super) fn changes<'a>(before: &'a Bitmap, after: &'a Bitmap) -> impl Iterator<Item = Cell> + 'a {
    let stride = after.stride();
    let height = after.dims().size[1];
    let rows = before.words().chunks(stride).zip(after.words().chunks(stride)).enumerate();
    rows.filter(|(_, (old, new))| old != new).flat_map(move |(row, (old, new))| {
        let differing: Vec<u64> = old.iter().zip(new).map(|(old, new)| old ^ new).collect();
        Vec::from_iter(set_bits(&differing).map(|x| [x, row % height, row / height]))
    })
}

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
