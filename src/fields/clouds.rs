//! Rasterises point clouds straight from their points. A general convex piece needs a list of half-spaces, which takes
//! far longer to make than a small ball takes to draw.

use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::grid::span_words;
use crate::geometry::{Balls, Bitmap, Grid};

/// Each thread draws into a bitmap of its own, and so takes at least this many points, and one for each word of that.
const MIN_POINTS_PER_THREAD: usize = 1 << 14;
const POINTS_PER_CHECK: usize = 256;

/// The cells of a spatial `grid` that meet one of the `balls`, which are in the grid's frame.
pub(super) fn rasterize(balls: &Balls, grid: &Grid, deadline: &Deadline) -> Result<Bitmap> {
    let count = balls.count();
    let share = count.div_ceil(threads::count()).max(MIN_POINTS_PER_THREAD).max(grid.dims.cells() / 64);
    let scale = grid.cell.recip();
    let mut parts = threads::try_map((0..count).step_by(share), |first| -> Result<Bitmap> {
        let mut cells = Bitmap::new(grid.dims);
        let mut canvas = Canvas { size: grid.dims.size, stride: cells.stride(), words: cells.words_mut() };
        for index in first..count.min(first + share) {
            if index % POINTS_PER_CHECK == 0 {
                deadline.check()?;
            }
            let ([x, y, z], radius) = balls.get(index);
            canvas.draw([x * scale, y * scale, z * scale], radius * scale);
        }
        Ok(cells)
    })?;
    let mut all = parts.swap_remove(0);
    parts.iter().for_each(|part| all.add(part));
    Ok(all)
}

/// The parts of a bitmap.
struct Canvas<'a> {
    size: [usize; 3],
    stride: usize,
    words: &'a mut [u64],
}

impl Canvas<'_> {
    /// Sets the cells that meet a ball, which is given in cell coordinates. Points come in no order, so branches that
    /// depend on them are mispredicted: every ball of one radius visits the same number of rows, some to no effect.
    #[inline(always)]
    fn draw(&mut self, [x, y, z]: [f64; 3], radius: f64) {
        let [width, height, depth] = self.size;
        let side = floor(2.0 * radius) + 2;
        let [first_row, first_layer] = [floor(y - radius), floor(z - radius)];
        for layer in first_layer..depth.min(first_layer + side) {
            let squared_radius = radius * radius - squared_gap(z, layer);
            for row in first_row..height.min(first_row + side) {
                let squared_half_chord = squared_radius - squared_gap(y, row);
                let half_chord = squared_half_chord.abs().sqrt();
                let mask = u64::from(squared_half_chord >= 0.0).wrapping_neg();
                let [start, end] = [floor(x - half_chord), floor(x + half_chord + 1.0).min(width)];
                if start >= end {
                    continue;
                }
                let first_word = (layer * height + row) * self.stride;
                if start / 64 == (end - 1) / 64 {
                    self.words[first_word + start / 64] |= u64::MAX >> (64 - (end - start)) << (start % 64) & mask;
                } else {
                    span_words(start..end).for_each(|(at, bits)| self.words[first_word + at] |= bits & mask);
                }
            }
        }
    }
}

/// The index of the cell at a coordinate, or 0 before the first cell.
#[inline(always)]
fn floor(coordinate: f64) -> usize {
    coordinate as u32 as usize
}

/// The square of the distance from a `coordinate` to the cell of this `index`.
#[inline(always)]
fn squared_gap(coordinate: f64, index: usize) -> f64 {
    let gap = (coordinate - f64::from(index as u32) - 0.5).abs() - 0.5;
    let gap = (gap + gap.abs()) / 2.0;
    gap * gap
}
