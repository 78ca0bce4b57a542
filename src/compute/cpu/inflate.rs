//! The twin of `shaders/inflate.wgsl`: grows a bitmap by a ball, 64 cells at a time.

use fearless_simd::Level;

use crate::Result;
use crate::base::budget::Deadline;
use crate::base::simd::dispatch;
use crate::base::threads;
use crate::compute::grid::span_words;
use crate::compute::grid::transform::{self, Chord};
use crate::geometry::Bitmap;

pub(super) fn inflate(level: Level, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap> {
    let dims = blocked.dims();
    let stride = blocked.stride();
    transform::check(dims, 0.25)?;
    let mut grown = transform::complement(&Bitmap::new(dims));
    let Some(chords) = transform::ball(dims, radius) else { return Ok(grown) };
    let [width, height, _] = dims.size;
    let rim = chords[0].reach as usize;
    let band = (1 << 16) / (stride * chords.len()) + 1;
    threads::try_each(grown.words_mut().chunks_mut(band * stride).enumerate(), |(number, rows)| {
        // Each has a spare word at both ends.
        let mut sum = vec![0; stride + 2];
        let mut spare = vec![0; stride + 2];
        for (row, words) in (number * band..).zip(rows.chunks_mut(stride)) {
            let at = [rim, row % height, row / height];
            if (1..dims.axes()).all(|k| at[k] >= rim && at[k] + rim < dims.size[k]) {
                dispatch!(level, _ => gather(blocked, &chords, at[1], at[2], &mut sum, &mut spare));
                span_words(rim..width - rim).for_each(|(at, bits)| words[at] &= sum[at + 1] | !bits);
            }
        }
        deadline.check()
    })?;
    Ok(grown)
}

/// ORs together the rows around row `y` of layer `z`, each dilated by its chord's reach. The widest rows are added
/// first, so that each one-cell dilation of the running union applies to all rows already in it.
#[inline(always)]
fn gather(blocked: &Bitmap, chords: &[Chord], y: usize, z: usize, sum: &mut Vec<u64>, spare: &mut Vec<u64>) {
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
