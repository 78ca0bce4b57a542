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
/// About how many words are inflated at a time. They stay in the first-level cache.
const WORDS_PER_BAND: usize = 1 << 10;

pub(super) fn inflate(level: Level, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap> {
    let dims = blocked.dims();
    let stride = blocked.stride();
    transform::check(dims, BYTES_PER_CELL)?;
    let mut grown = transform::complement(&Bitmap::new(dims));
    let Some(chords) = transform::ball(dims, radius) else { return Ok(grown) };
    let [width, height, _] = dims.size;
    let border_width = chords[0].reach as usize;
    // Only the rows from the first inner one to the last have all the neighbours that the ball needs.
    let border_rows = border_width * if dims.spatial { height + 1 } else { 1 };
    let inner = &mut grown.words_mut()[border_rows * stride..(dims.rows() - border_rows) * stride];
    let mut inner_columns = vec![0; stride];
    span_words(border_width..width - border_width).for_each(|(at, bits)| inner_columns[at] = bits);
    let band = WORDS_PER_BAND.div_ceil(stride);
    threads::try_each(inner.chunks_mut(band * stride).enumerate(), |(number, rows)| {
        let first = border_rows + number * band;
        let sum = dispatch!(level, _ => union_of_dilated_rows(blocked, &chords, first, rows.len()));
        let ys = (0..height).cycle().skip(first % height);
        for ((words, sum), y) in rows.chunks_mut(stride).zip(sum[1..].chunks(stride)).zip(ys) {
            if (border_width..height - border_width).contains(&y) {
                words.iter_mut().zip(sum).zip(&inner_columns).for_each(|((word, sum), inner)| *word &= sum | !inner);
            }
        }
        deadline.check()
    })?;
    Ok(grown)
}

/// For `count` words from the start of row `first`, ORs together the rows around each, dilated by their chords' reach.
/// The result has a spare word at both ends.
///
/// The widest rows are added first, so that each one-cell dilation of the running union applies to all rows already in
/// it. The rows are dilated as one string of bits, which vectorises however narrow they are. What spills from one row
/// into the next stays within the border, which is blocked anyway.
#[inline(always)]
fn union_of_dilated_rows(blocked: &Bitmap, chords: &[Chord], first: usize, count: usize) -> Vec<u64> {
    let height = blocked.dims().size[1] as isize;
    let mut sum = vec![0; count + 2];
    let mut spare = vec![0; count + 2];
    for (number, chord) in chords.iter().enumerate() {
        let row = first.wrapping_add_signed(chord.dz as isize * height + chord.dy as isize);
        for (word, other) in sum[1..].iter_mut().zip(&blocked.words()[row * blocked.stride()..][..count]) {
            *word |= other;
        }
        for _ in chords.get(number + 1).map_or(0, |next| next.reach)..chord.reach {
            for (word, near) in spare[1..].iter_mut().zip(sum.windows(3)) {
                *word = near[0] >> 63 | near[1] << 1 | near[1] | near[1] >> 1 | near[2] << 63;
            }
            std::mem::swap(&mut sum, &mut spare);
        }
    }
    sum
}
