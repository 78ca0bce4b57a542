//! The twin of `shaders/inflate.wgsl`: grows a bitmap by a ball, 64 cells at a time.

use fearless_simd::Level;

use crate::Result;
use crate::base::budget::Deadline;
use crate::base::simd::dispatch;
use crate::base::threads;
use crate::compute::grid::span_words;
use crate::compute::grid::transform::{self, Chord};
use crate::geometry::Bitmap;

/// The memory estimate per cell: one bit in each of two bitmaps.
const BYTES_PER_CELL: f64 = 0.25;
/// About how many bitmap words one parallel task reads.
const WORDS_PER_TASK: usize = 1 << 16;

pub(super) fn inflate(level: Level, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap> {
    let dims = blocked.dims();
    let stride = blocked.stride();
    transform::check(dims, BYTES_PER_CELL)?;
    let mut grown = transform::complement(&Bitmap::new(dims));
    let Some(chords) = transform::ball(dims, radius) else { return Ok(grown) };
    let [width, height, _] = dims.size;
    let border_width = chords[0].reach as usize;
    let band = WORDS_PER_TASK / (stride * chords.len()) + 1;
    threads::try_each(grown.words_mut().chunks_mut(band * stride).enumerate(), |(number, rows)| {
        // Each has a spare word at both ends.
        let mut sum = vec![0; stride + 2];
        let mut spare = vec![0; stride + 2];
        for (row, words) in (number * band..).zip(rows.chunks_mut(stride)) {
            let at = [border_width, row % height, row / height];
            if (1..dims.axes()).all(|k| at[k] >= border_width && at[k] + border_width < dims.size[k]) {
                dispatch!(level, _ => union_of_dilated_rows(blocked, &chords, at[1], at[2], &mut sum, &mut spare));
                span_words(border_width..width - border_width).for_each(|(at, bits)| words[at] &= sum[at + 1] | !bits);
            }
        }
        deadline.check()
    })?;
    Ok(grown)
}

/// ORs together the rows around row `y` of layer `z`, each dilated by its chord's reach. The widest rows are added
/// first, so that each one-cell dilation of the running union applies to all rows already in it.
#[inline(always)]
fn union_of_dilated_rows(
    blocked: &Bitmap,
    chords: &[Chord],
    y: usize,
    z: usize,
    sum: &mut Vec<u64>,
    spare: &mut Vec<u64>,
) {
    sum.fill(0);
    for (number, chord) in chords.iter().enumerate() {
        let row = blocked.row(y.wrapping_add_signed(chord.dy as isize), z.wrapping_add_signed(chord.dz as isize));
        sum[1..].iter_mut().zip(row).for_each(|(word, other)| *word |= other);
        for _ in chords.get(number + 1).map_or(0, |next| next.reach)..chord.reach {
            for (word, near) in spare[1..].iter_mut().zip(sum.windows(3)) {
                *word = near[0] >> 63 | near[1] << 1 | near[1] | near[1] >> 1 | near[2] << 63;
            }
            std::mem::swap(sum, spare);
        }
    }
}
