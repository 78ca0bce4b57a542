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
    /// Sets the cells that meet a ball, which is given in cell coordinates.
    #[inline(always)]
    fn draw(&mut self, centre @ [x, y, z]: [f64; 3], radius: f64) {
        // The ball lies in the cube of cells that has this first cell and this side.
        let first = [floor(x - radius), floor(y - radius), floor(z - radius)];
        let side = floor(2.0 * radius) + 2;
        let [width, height, depth] = self.size;
        let is_inside = first[0] + side <= width && first[1] + side <= height && first[2] + side <= depth;
        match if is_inside && first[0] % 64 + side <= 64 { side } else { 0 } {
            2 => self.draw_cells::<2>(first, centre, radius),
            3 => self.draw_cells::<3>(first, centre, radius),
            4 => self.draw_cells::<4>(first, centre, radius),
            _ => self.draw_chords(first, side, centre, radius),
        }
    }

    /// Tests each cell of a small cube whose rows each lie in one word. It has no branch, since points come in no order.
    #[inline(always)]
    fn draw_cells<const SIDE: usize>(&mut self, first: [usize; 3], centre: [f64; 3], radius: f64) {
        let mut gaps = [[0.0; SIDE]; 3];
        for (k, gaps) in gaps.iter_mut().enumerate() {
            for (offset, gap) in gaps.iter_mut().enumerate() {
                *gap = squared_gap(centre[k], first[k] + offset);
            }
        }
        for layer in 0..SIDE {
            for row in 0..SIDE {
                let squared_half_chord = radius * radius - gaps[2][layer] - gaps[1][row];
                let mut bits = 0;
                for (column, &gap) in gaps[0].iter().enumerate() {
                    bits |= u64::from(gap <= squared_half_chord) << column;
                }
                let first_word = ((first[2] + layer) * self.size[1] + first[1] + row) * self.stride;
                self.words[first_word + first[0] / 64] |= bits << (first[0] % 64);
            }
        }
    }

    /// Sets the ball's chord in each row of the cube.
    fn draw_chords(&mut self, first: [usize; 3], side: usize, [x, y, z]: [f64; 3], radius: f64) {
        let [width, height, depth] = self.size;
        for layer in first[2]..depth.min(first[2] + side) {
            for row in first[1]..height.min(first[1] + side) {
                let squared_half_chord = radius * radius - squared_gap(z, layer) - squared_gap(y, row);
                let half_chord = squared_half_chord.abs().sqrt();
                let columns = floor(x - half_chord)..floor(x + half_chord + 1.0).min(width);
                if squared_half_chord >= 0.0 && !columns.is_empty() {
                    let words = &mut self.words[(layer * height + row) * self.stride..];
                    span_words(columns).for_each(|(at, bits)| words[at] |= bits);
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
