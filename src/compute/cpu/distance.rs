//! The twin of `shaders/distance.wgsl`: separable distance and Voronoi transforms.
//!
//! The grid is a stack of slices along its last axis: rows in the plane, layers in space. A thread
//! takes a band of slices through all the axes while the band is in its cache, so memory is passed
//! over once. What lies beyond the band it reads from the bitmap.

use fearless_simd::Level;

use super::envelope::Envelope;
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::simd::dispatch;
use crate::base::threads;
use crate::compute::grid::transform::{self, MAX_DISTANCE, Measure};
use crate::compute::grid::{BORDER, Cells, UNREACHED, set_bits};
use crate::geometry::{Bitmap, Dims};

/// About how many cells a band has, so that it stays in a core's cache.
const BAND_CELLS: usize = 1 << 17;

/// The gap value of a line that has no blocked cell.
const NO_GAP: u32 = 1 << 30;
/// About how many cells are processed between deadline checks.
const CELLS_PER_CHECK: usize = 1 << 14;
/// The memory estimate per cell, for the check that the grid fits.
const BYTES_PER_CELL: f64 = 4.5;
/// The least number of slices in a band.
const MIN_BAND_SLICES: usize = 16;

pub(super) fn transform(
    level: Level,
    blocked: &Bitmap,
    measure: Measure,
    border: bool,
    deadline: &Deadline,
) -> Result<Cells> {
    let dims = blocked.dims();
    transform::check(dims, BYTES_PER_CELL)?;
    if !border && transform::is_empty(blocked) {
        return Cells::filled(dims.cells(), UNREACHED, deadline);
    }
    let stack = SlicedBitmap::new(blocked);
    let mut values = Cells::zeroed(dims.cells())?;
    threads::try_each(
        values.chunks_mut(stack.band * stack.area).enumerate(),
        |(number, band)| dispatch!(level, _ => transform_band(&stack, number, band, measure, border, deadline)),
    )?;
    Ok(values)
}

/// A bitmap seen as slices.
struct SlicedBitmap<'a> {
    blocked: &'a Bitmap,
    slices: usize,
    /// Cells and words in a slice.
    area: usize,
    words: usize,
    /// Slices in a band.
    band: usize,
    /// For each band, the union of its slices.
    unions: Vec<u64>,
}

impl<'a> SlicedBitmap<'a> {
    fn new(blocked: &'a Bitmap) -> Self {
        let dims = blocked.dims();
        let slices = dims.size[dims.axes() - 1];
        let area = dims.cells() / slices;
        let words = blocked.words().len() / slices;
        let band = (BAND_CELLS / area).max(MIN_BAND_SLICES);
        Self { blocked, slices, area, words, band, unions: transform::band_unions(blocked, band) }
    }

    /// For each cell of slice `from`, the gap to the first blocked cell in the bands above or below band `number`.
    fn gaps_beyond(&self, number: usize, from: usize, upwards: bool, gaps: &mut [u32]) {
        let width = self.blocked.dims().size[0];
        let stride = self.blocked.stride();
        let bands = if upwards { self.slices.div_ceil(self.band) - 1 - number } else { number };
        gaps.fill(NO_GAP);
        for word in 0..self.words {
            let gaps = &mut gaps[word / stride * width + word % stride * 64..];
            let mut open = u64::MAX;
            for band in (1..=bands).map(|step| if upwards { number + step } else { number - step }) {
                let mut wanted = open & self.unions[band * self.words + word];
                open &= !wanted;
                let mut slice = if upwards { band * self.band } else { (band + 1) * self.band - 1 };
                while wanted != 0 {
                    let found = wanted & self.blocked.words()[slice * self.words + word];
                    set_bits(&[found]).for_each(|bit| gaps[bit] = 2 * from.abs_diff(slice) as u32);
                    wanted &= !found;
                    slice = if upwards { slice + 1 } else { slice.wrapping_sub(1) };
                }
                if open == 0 {
                    break;
                }
            }
        }
    }
}

/// A gap is twice the distance along the last axis, plus 1 if the blocked cell lies above.
#[inline(always)]
fn transform_band(
    stack: &SlicedBitmap,
    number: usize,
    band: &mut [u32],
    measure: Measure,
    border: bool,
    deadline: &Deadline,
) -> Result<()> {
    deadline.check()?;
    let dims = stack.blocked.dims();
    let width = dims.size[0];
    let stride = stack.blocked.stride();
    let first = number * stack.band;
    let last = first + band.len() / stack.area - 1;
    let slices_per_check = CELLS_PER_CHECK.div_ceil(stack.area);
    let mut gaps = vec![0; stack.area];
    stack.gaps_beyond(number, first, false, &mut gaps);
    for (offset, (slice, bits)) in
        band.chunks_mut(stack.area).zip(stack.blocked.words()[first * stack.words..].chunks(stack.words)).enumerate()
    {
        deadline.check_every(slices_per_check, offset)?;
        for ((row, gaps), bits) in slice.chunks_mut(width).zip(gaps.chunks_mut(width)).zip(bits.chunks(stride)) {
            for (half, (values, gaps)) in row.chunks_mut(32).zip(gaps.chunks_mut(32)).enumerate() {
                let word = (bits[half / 2] >> (half % 2 * 32)) as u32;
                for (bit, (value, gap)) in values.iter_mut().zip(gaps).enumerate() {
                    *value = if word >> bit & 1 == 1 { 0 } else { *gap };
                    *gap = *value + 2;
                }
            }
        }
    }

    stack.gaps_beyond(number, last, true, &mut gaps);
    let mut envelope = Envelope::default();
    let mut sites = vec![0; if measure == Measure::Site { stack.area } else { 0 }];
    for (offset, slice) in band.chunks_mut(stack.area).enumerate().rev() {
        let at = first + offset;
        for (value, gap) in slice.iter_mut().zip(&mut gaps) {
            *value = (*value).min(*gap | 1);
            *gap = if *value == 0 { 2 } else { *gap + 2 };
        }
        for (cell, (site, gap)) in sites.iter_mut().zip(&*slice).enumerate() {
            let at = at as u32;
            let length = gap / 2;
            let slice = if gap % 2 == 1 { at.wrapping_add(length) } else { at.wrapping_sub(length) };
            *site = slice.wrapping_mul(stack.area as u32).wrapping_add(cell as u32);
        }
        if measure == Measure::L1 {
            slice.iter_mut().for_each(|value| *value /= 2);
            l1_transform_slice(slice, width);
        } else {
            slice.iter_mut().for_each(|value| *value = (*value / 2).min(MAX_DISTANCE).pow(2));
            if dims.spatial {
                envelope.lower_columns(slice, &mut sites, width);
            }
            let mut site_rows = sites.chunks_mut(width);
            for row in slice.chunks_mut(width) {
                envelope.lower(row, site_rows.next().unwrap_or_default());
            }
        }
        if border {
            add_border(dims, at, measure, slice, &mut sites);
        }
        if measure == Measure::Site {
            slice.copy_from_slice(&sites);
        }
        deadline.check_every(slices_per_check, offset)?;
    }
    Ok(())
}

/// The L1 transform within a slice.
#[inline(always)]
fn l1_transform_slice(slice: &mut [u32], width: usize) {
    let rows = slice.len() / width;
    let relax = |row: &mut [u32], from: &[u32]| row.iter_mut().zip(from).for_each(|(a, b)| *a = (*a).min(b + 1));
    for y in 1..rows {
        let (before, after) = slice.split_at_mut(y * width);
        relax(&mut after[..width], &before[(y - 1) * width..]);
    }
    for y in (1..rows).rev() {
        let (before, after) = slice.split_at_mut(y * width);
        relax(&mut before[(y - 1) * width..], &after[..width]);
    }
    for row in slice.chunks_mut(width) {
        // The two sweeps commute, so they run at once and hide each other's latency.
        let mut ahead = NO_GAP;
        let mut behind = NO_GAP;
        for x in 0..row.len() {
            let mirrored = row.len() - 1 - x;
            ahead = row[x].min(ahead + 1);
            row[x] = ahead;
            behind = row[mirrored].min(behind + 1);
            row[mirrored] = behind;
        }
    }
}

/// Treats the cells just outside the grid as blocked, in slice `at`.
#[inline(always)]
fn add_border(dims: Dims, at: usize, measure: Measure, slice: &mut [u32], sites: &mut [u32]) {
    let inset = |at: usize, axis: usize| (at as u32 + 1).min((dims.size[axis] - at) as u32);
    let width = dims.size[0];
    for (y, row) in slice.chunks_mut(width).enumerate() {
        let most = if dims.spatial { inset(y, 1).min(inset(at, 2)) } else { inset(at, 1) };
        let ring = |x: u32| most.min(x + 1).min(width as u32 - x);
        let cells = row.iter_mut().enumerate().map(|(x, value)| (ring(x as u32), value));
        match measure {
            Measure::L1 => cells.for_each(|(ring, value)| *value = (*value).min(ring)),
            Measure::Squared => cells.for_each(|(ring, value)| *value = (*value).min(ring * ring)),
            Measure::Site => cells.zip(&mut sites[y * width..]).for_each(|((ring, value), site)| {
                *site = if ring * ring < *value { BORDER } else { *site };
            }),
        }
    }
}
