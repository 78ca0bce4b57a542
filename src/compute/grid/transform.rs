//! What the backends share of the kernels that measure from blocked cells: distance, Voronoi and inflation.

use crate::geometry::{Bitmap, Dims};
use crate::{Error, Metric, Result};

/// Euclidean distances saturate at this many cells, so that sums of their squares fit in a word.
pub(crate) const MAX_DISTANCE: u32 = 1 << 15;

/// The longest side for which the kernels' products cannot overflow.
const MAX_SIDE: usize = 1 << 20;

/// What a separable transform leaves in each cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    L1,
    Squared,
    /// The index of the nearest blocked cell.
    Site,
}

impl Measure {
    pub fn of(metric: Metric) -> Result<Self> {
        match metric {
            Metric::L1 => Ok(Self::L1),
            Metric::Euclidean => Ok(Self::Squared),
            Metric::Octile => {
                Err(Error::Unsupported("a distance field's metric is l1 or euclidean, not octile".into()))
            }
        }
    }
}

/// Refuses a grid that does not fit in memory, or that has too long a side.
pub(crate) fn check(dims: Dims, bytes_per_cell: f64) -> Result<()> {
    dims.ensure_fits(bytes_per_cell)?;
    if dims.size.iter().any(|&side| side > MAX_SIDE) {
        return Err(Error::TooLarge(format!(
            "a grid of {dims} cells has a side past the limit of {MAX_SIDE}; use a coarser resolution"
        )));
    }
    Ok(())
}

pub(crate) fn is_empty(bitmap: &Bitmap) -> bool {
    bitmap.words().iter().all(|&word| word == 0)
}

pub(crate) fn shortest_side(dims: Dims) -> usize {
    dims.size[..dims.axes()].iter().copied().min().unwrap_or(0)
}

/// For each run of `band` slices across the last axis, the words of their union.
pub(crate) fn band_unions(bitmap: &Bitmap, band: usize) -> Vec<u64> {
    let slices = bitmap.dims().size[bitmap.dims().axes() - 1];
    let words = bitmap.words().len() / slices;
    let mut unions = vec![0; slices.div_ceil(band) * words];
    for (at, slice) in bitmap.words().chunks(words).enumerate() {
        unions[at / band * words..].iter_mut().zip(slice).for_each(|(word, other)| *word |= other);
    }
    unions
}

/// The cells that `bitmap` does not have.
pub(crate) fn complement(bitmap: &Bitmap) -> Bitmap {
    let mut rest = bitmap.clone();
    let stride = rest.stride();
    let spare = rest.stride() * 64 - rest.dims().size[0];
    for row in rest.words_mut().chunks_mut(stride) {
        row.iter_mut().for_each(|word| *word = !*word);
        row[stride - 1] &= u64::MAX >> spare;
    }
    rest
}

/// How many cells away, along each axis, a blocked cell can affect an inflation by `radius` cells.
pub(crate) fn inflation_reach(radius: f64) -> usize {
    (radius + 1.0) as usize
}

/// One row of the ball that inflates a bitmap. Mirrored in `shaders/inflate.wgsl`.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Chord {
    pub dy: i32,
    pub dz: i32,
    /// The row spans this many cells to each side.
    pub reach: i32,
}

/// The offsets of the squares or cubes that are closer than `radius` to a cell's centre, widest row
/// first. `None` if they reach outside the grid from every cell.
pub(crate) fn ball(dims: Dims, radius: f64) -> Option<Vec<Chord>> {
    let radius = (radius - 1e-9).max(0.25);
    let reach = |squared_half_chord: f64| (squared_half_chord.sqrt() + 0.5).ceil() - 1.0;
    let most = reach(radius * radius);
    if 2.0 * most >= shortest_side(dims) as f64 {
        return None;
    }
    let gap = |offset: i32| (f64::from(offset.abs()) - 0.5).max(0.0).powi(2);
    let rows = most as i32;
    let layers = if dims.spatial { most as i32 } else { 0 };
    let mut chords = Vec::new();
    for dz in -layers..=layers {
        for dy in -rows..=rows {
            let squared_half_chord = radius * radius - gap(dy) - gap(dz);
            if squared_half_chord > 0.0 {
                chords.push(Chord { dy, dz, reach: reach(squared_half_chord) as i32 });
            }
        }
    }
    chords.sort_by_key(|chord| -chord.reach);
    Some(chords)
}
