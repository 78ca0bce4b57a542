//! Rasterises convex pieces. Each piece is given as a stamp: a box of cells cut by half-planes, which covers one span
//! in each row. The CPU version of `shaders/rasterize.wgsl`.

use std::ops::Range;

use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::grid::stamp::{self, Stamp};
use crate::compute::grid::{span_words, transform};
use crate::geometry::{Bitmap, Convex, Grid};

/// The memory estimate per cell: one bit.
const BYTES_PER_CELL: f64 = 0.125;
/// The rows are divided into about this many bands per thread, each of at least `MIN_BAND_ROWS`.
const BANDS_PER_THREAD: usize = 4;
const MIN_BAND_ROWS: usize = 128;
const ROWS_PER_DEADLINE_CHECK: usize = 256;

pub(super) fn rasterize(grid: &Grid, pieces: &[&Convex], deadline: &Deadline) -> Result<Bitmap> {
    transform::check(grid.dims, BYTES_PER_CELL)?;
    let mut blocked = Bitmap::new(grid.dims);
    let stride = blocked.stride();
    let height = grid.dims.size[1];
    let band = grid.dims.rows().div_ceil(BANDS_PER_THREAD * threads::count()).max(MIN_BAND_ROWS);
    stamp::in_batches(grid, pieces, deadline, |stamps| {
        threads::try_each(blocked.words_mut().chunks_mut(band * stride).enumerate(), |(number, words)| {
            let first = number * band;
            let end = number * band + words.len() / stride;
            let mut work = 0;
            for stamp in stamps {
                for z in stamp.low[2].max(first / height)..(stamp.low[2] + stamp.size[2]).min(end.div_ceil(height)) {
                    let top = z * height + stamp.low[1];
                    for row in top.max(first)..(top + stamp.size[1]).min(end) {
                        if let Some(span) = span(stamp, (row - top) as i32, (z - stamp.low[2]) as i32) {
                            span_words(span).for_each(|(at, bits)| words[(row - first) * stride + at] |= bits);
                        }
                        work += 1;
                        if work % ROWS_PER_DEADLINE_CHECK == 0 {
                            deadline.check()?;
                        }
                    }
                }
            }
            Ok(())
        })
    })?;
    Ok(blocked)
}

/// The columns that `stamp` sets in row `y` and layer `z` of its box.
fn span(stamp: &Stamp, y: i32, z: i32) -> Option<Range<usize>> {
    let mut first = 0;
    let mut last = stamp.size[0] as i32 - 1;
    for &[a, b, c, d] in &stamp.planes {
        let limit = d - b * y - c * z;
        match (a * first <= limit, a * last <= limit) {
            (true, true) => {}
            (true, false) => last = limit / a,
            (false, true) => first = -limit.div_euclid(-a),
            (false, false) => return None,
        }
    }
    Some(stamp.low[0] + first as usize..stamp.low[0] + last as usize + 1)
}
