//! Uploads a wavefront's cost map to the device, and after an edit uploads only the changes.

use std::ops::Range;

use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::slabs::Slabs;
use crate::Result;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::{DeviceMap, Part};
use crate::compute::grid::{CostMap, Steps, set_cells};
use crate::geometry::{Bitmap, Cell, Region};

/// The words of `Weights` in `shaders/common/weights.wgsl` before its levels.
const HEADER: usize = 4;

/// How a map has changed under a wave.
pub(super) struct Edit {
    /// As in `shaders/wave_edit.wgsl`, in the order of the cells.
    pub flips: Vec<[u32; 4]>,
    /// Holds every changed cell and its neighbours.
    pub region: Region,
    /// How many rounds the wave took.
    pub rounds: usize,
}

impl Edit {
    /// None if no cell has `changed`.
    pub fn new(changed: &Bitmap, [before, after]: [&Bitmap; 2], rounds: usize) -> Option<Self> {
        let dims = changed.dims();
        let grow = |region: Region, cell: Cell| Region::around(dims, &[region.corners[0], region.corners[1], cell]);
        let mut cells = set_cells(changed);
        let first = Region::around(dims, &[cells.next()?]);
        let [old, new, changed] = [before, after, changed].map(|bitmap| bytemuck::cast_slice::<_, u32>(bitmap.words()));
        let flips = (0..changed.len()).filter(|&at| changed[at] != 0);
        let flips = flips.map(|at| [at as u32, old[at] ^ new[at], changed[at], 0]).collect();
        Some(Self { flips, region: cells.fold(first, grow).grown(1), rounds })
    }
}

/// For each slab, the cells whose levels it holds: its own, and a slice on either side.
fn spans(slabs: &Slabs, cells: usize) -> impl Iterator<Item = Range<usize>> {
    slabs
        .iter()
        .map(move |slices| slices.start.saturating_sub(1) * slabs.area..cells.min((slices.end + 1) * slabs.area))
}

/// Writes the words that hold the `wanted` ones of a slab's `levels`.
fn write_levels(gpu: &Gpu, buffer: &Buffer, levels: &[u8], wanted: Range<usize>) -> Result<()> {
    let first = wanted.start / 4;
    let (whole, rest) = levels[4 * first..levels.len().min(wanted.end.next_multiple_of(4))].as_chunks::<4>();
    gpu.write(buffer, HEADER + first, whole)?;
    if !rest.is_empty() {
        let last: [u8; 4] = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0));
        gpu.write(buffer, HEADER + first + whole.len(), &[last])?;
    }
    Ok(())
}

/// The weights of `map`, in a buffer for each slab.
pub(super) fn upload_weights(gpu: &Gpu, map: CostMap, steps: Steps, slabs: &Slabs) -> Result<Vec<Buffer>> {
    let [straight, square, cube] = map.move_costs(steps).tolls;
    let weights = |span: Range<usize>| {
        let levels = map.weights.map_or(&[][..], |weights| &weights.levels[span.clone()]);
        let buffer = gpu.storage("the weights of cells", (HEADER + levels.len() / 4 + 1).next_multiple_of(4))?;
        if !levels.is_empty() {
            gpu.write(&buffer, 0, &[straight, square, cube, span.start as u32])?;
            write_levels(gpu, &buffer, levels, 0..levels.len())?;
        }
        Ok(buffer)
    };
    spans(slabs, map.blocked.dims().cells()).map(weights).collect()
}

/// A map for each of `bitmaps`, with the same `weights`. The bitmaps share a buffer, and equal ones are uploaded once.
pub(super) fn upload<'a>(
    gpu: &Gpu,
    bitmaps: impl Iterator<Item = &'a Bitmap>,
    weights: &[Buffer],
) -> Result<Vec<DeviceMap>> {
    let mut starts = FxHashMap::<&[u64], usize>::default();
    let mut end = 0;
    let mut places = Vec::new();
    for bitmap in bitmaps {
        let words = 2 * bitmap.words().len();
        let start = *starts.entry(bitmap.words()).or_insert(end);
        end = end.max(start + words);
        places.push((start, words));
    }
    let buffer = gpu.storage("a bitmap", end)?;
    for (words, start) in starts {
        gpu.write(&buffer, start, words)?;
    }
    let map = |(start, words)| DeviceMap {
        blocked: Part { buffer: buffer.clone(), start, words },
        weights: weights.to_vec(),
    };
    Ok(places.into_iter().map(map).collect())
}

/// A copy of `old` with the weights of `map`. Its bitmap is left for `wave_edit` to change.
pub(super) fn reweighted(gpu: &Gpu, old: &DeviceMap, map: CostMap, slabs: &Slabs, edit: &Edit) -> Result<DeviceMap> {
    let mut batch = gpu.batch();
    let mut copy = |from: &Part| -> Result<Buffer> {
        let to = gpu.storage("a wave's map", from.words)?;
        batch.copy(&from.buffer, from.start, &to, 0, from.words);
        Ok(to)
    };
    let blocked = Part::first(&copy(&old.blocked)?, old.blocked.words);
    let weights = old.weights.iter().map(|buffer| copy(&Part::first(buffer, buffer.size() as usize / 4)));
    let new = DeviceMap { blocked, weights: weights.collect::<Result<_>>()? };
    batch.submit()?;
    let Some(weights) = map.weights else { return Ok(new) };
    let width = weights.dims.size[0];
    let row_words = 2 * map.blocked.stride();
    let first_cell = |flip: &[u32; 4]| flip[0] as usize / row_words * width + flip[0] as usize % row_words * 32;
    for run in edit.flips.chunk_by(|a, b| a[0] + 1 == b[0]) {
        let cells = first_cell(&run[0])..first_cell(&run[run.len() - 1]) + 32;
        for (span, buffer) in spans(slabs, weights.levels.len()).zip(&new.weights) {
            if cells.start < span.end && span.start < cells.end {
                let wanted = cells.start.saturating_sub(span.start)..cells.end - span.start;
                write_levels(gpu, buffer, &weights.levels[span], wanted)?;
            }
        }
    }
    Ok(new)
}
