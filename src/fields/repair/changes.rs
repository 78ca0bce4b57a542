//! Where two bitmaps differ, as boxes.

use crate::geometry::{Bitmap, Cell, Region};

/// Changes are first gathered in tiles that are one word wide, and have this many rows and layers.
const TILE_SIDE: usize = 16;
/// The fixed cost of working on a box, as a number of cells.
const BOX_OVERHEAD_CELLS: usize = 256;
/// A box is compared with only this many of the latest boxes, which are the nearest in the order of the rows.
const MERGE_CANDIDATES: usize = 32;

/// The boxes around the cells in which two bitmaps differ, one for each tile that has such cells.
pub(crate) fn changed_tiles(before: &Bitmap, after: &Bitmap) -> Vec<Region> {
    let dims = after.dims();
    let stride = after.stride();
    let [_, height, depth] = dims.size;
    let mut boxes = Vec::new();
    let mut tiles: Vec<Option<Region>> = vec![None; stride];
    let spans = |count: usize| (0..count).step_by(TILE_SIDE).map(move |first| first..count.min(first + TILE_SIDE));
    for (layers, rows) in spans(depth).flat_map(|layers| spans(height).map(move |rows| (layers.clone(), rows))) {
        for (y, z) in layers.flat_map(|z| rows.clone().map(move |y| (y, z))) {
            let [old, new] = [before, after].map(|bitmap| bitmap.row(y, z));
            if old == new {
                continue;
            }
            for (at, flips) in old.iter().zip(new).map(|(old, new)| old ^ new).enumerate().filter(|word| word.1 != 0) {
                let corners: [Cell; 2] =
                    [flips.trailing_zeros(), flips.ilog2()].map(|bit| [at * 64 + bit as usize, y, z]);
                let run = Region { corners, whole: dims };
                tiles[at] = Some(tiles[at].map_or(run, |tile| tile.union(run)));
            }
        }
        boxes.extend(tiles.iter_mut().filter_map(Option::take));
    }
    boxes
}

/// Boxes that cover the given ones, for work on each box and a `border` of cells around it. Two are joined wherever that
/// saves work. None if the work would be on more than `max_cells`.
pub(crate) fn merged(given: impl IntoIterator<Item = Region>, border: usize, max_cells: usize) -> Option<Vec<Region>> {
    let work = |region: Region| {
        let size = region.dims().size;
        BOX_OVERHEAD_CELLS + size[..region.whole.axes()].iter().map(|side| side + 2 * border).product::<usize>()
    };
    let mut boxes = Vec::<(Region, usize)>::new();
    let mut total = 0;
    for mut region in given {
        while let Some(at) = (boxes.len().saturating_sub(MERGE_CANDIDATES)..boxes.len())
            .rfind(|&at| work(region.union(boxes[at].0)) <= work(region) + boxes[at].1)
        {
            let (other, saved) = boxes.remove(at);
            total -= saved;
            region = region.union(other);
        }
        boxes.push((region, work(region)));
        total += work(region);
        if total > max_cells {
            return None;
        }
    }
    Some(boxes.into_iter().map(|(region, _)| region).collect())
}
