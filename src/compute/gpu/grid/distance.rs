//! The hosts of the distance transform's shaders, and of the skeleton's, which read its result in place.
//!
//! Only the first pass runs along the last axis, and it reads the bitmap. So each slab is a job of its own.

use super::slabs::{Slabs, shape};
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::gpu::batch::WORKGROUP;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::Part;
use crate::compute::grid::transform::{MAX_DISTANCE, Measure, band_unions, shortest_side};
use crate::geometry::{Bitmap, Cell, Dims};
use crate::{Error, Result};

/// On a software adapter, the host waits for each pass over more cells than this, so that it can heed the deadline.
const SOFTWARE_PASS_CELLS: usize = 1 << 22;

/// The cells of a line that one invocation fills, in the first pass and in the others.
const BAND: usize = 64;
const SEGMENT: usize = 16;
/// How many segments a workgroup's run may have. Along y it has the fewest, and so 16 lines: 64 bytes in a row.
const RUN_SEGMENTS: [usize; 3] = [4, 16, WORKGROUP];

/// Thinner slabs than a binding allows keep the scratch buffer small and the submissions short.
const SLAB_CELLS: usize = 1 << 25;

/// The most cells that an invocation may visit on a software driver. Each costs up to 2.25 loop iterations, and
/// lavapipe aborts loops after 65,535.
const SOFTWARE_WINDOW: usize = 28_000;

/// Mirrors `Job` in `shaders/distance.wgsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Pass {
    grid: [u32; 4],
    size: [u32; 3],
    radius: u32,
    origin: [u32; 3],
    border: u32,
}

/// The workgroups of the first pass over a slab.
fn first_pass_workgroups(slab: Dims) -> usize {
    let slices = slab.size[slab.axes() - 1];
    (slab.cells() / slices * slices.div_ceil(BAND)).div_ceil(WORKGROUP)
}

/// For a later pass over a slab: the segments of a workgroup's run, and the workgroups.
fn later_pass_layout(slab: Dims, axis: usize) -> (usize, usize) {
    let places = slab.size[axis];
    let is_enough = |segments: &usize| axis > 0 || segments * SEGMENT >= places;
    let segments = RUN_SEGMENTS.into_iter().find(is_enough).unwrap_or(WORKGROUP);
    (segments, (slab.cells() / places).div_ceil(WORKGROUP / segments) * places.div_ceil(segments * SEGMENT))
}

pub(super) fn prelude(measure: Measure) -> String {
    format!("const SQUARED = {};\nconst SITES = {};", measure != Measure::L1, measure == Measure::Site)
}

pub(super) fn later_pass_prelude(measure: Measure, axis: usize, segments: usize) -> String {
    format!("{}\nconst AXIS = {axis}u;\nconst SEGMENTS = {segments}u;", prelude(measure))
}

pub(super) fn ridges_prelude(dims: Dims) -> String {
    format!("const AXES = {}u;", dims.axes())
}

pub(super) fn transform(
    gpu: &Gpu,
    blocked: &Bitmap,
    measure: Measure,
    border: bool,
    deadline: &Deadline,
) -> Result<Vec<Part>> {
    in_slabs(gpu, blocked, &Slabs::new(gpu, blocked.dims(), 1, SLAB_CELLS)?, measure, border, deadline)
}

fn in_slabs(
    gpu: &Gpu,
    blocked: &Bitmap,
    slabs: &Slabs,
    measure: Measure,
    border: bool,
    deadline: &Deadline,
) -> Result<Vec<Part>> {
    let dims = blocked.dims();
    let last = blocked.dims().axes() - 1;
    let prelude = prelude(measure);
    let radius = match measure {
        // Farther than the ring outside the grid is from any cell.
        _ if border => shortest_side(dims) / 2 + 2,
        Measure::L1 => dims.size.iter().sum(),
        Measure::Squared | Measure::Site => MAX_DISTANCE as usize,
    };
    if gpu.is_software()
        && dims.size[..last].iter().any(|&side| side.min(WORKGROUP * SEGMENT + 2 * radius) > SOFTWARE_WINDOW)
    {
        return Err(Error::TooLarge(format!(
            "a distance field of {dims} cells has a side too long for {}; use the cpu backend",
            gpu.adapter()
        )));
    }
    let bitmap = gpu.upload_patched(0, blocked.words())?;
    let unions = band_unions(blocked, BAND);
    let unions = gpu.upload_patched(1, &unions)?;
    let spare = gpu.pooled(&format!("a field of {dims} cells"), slabs.thickness * slabs.area)?;
    let words = |numbers: [usize; 4]| numbers.map(|number| number as u32);
    let mut parts = Vec::new();
    for slices in slabs.iter() {
        let mut slab = dims;
        let mut origin = [0; 3];
        (slab.size[last], origin[last]) = (slices.len(), slices.start);
        let result = gpu.field_buffer(dims, slab.cells())?;
        // The passes alternate between two buffers, so that the last pass, along x, writes the result.
        let written = |axis: usize| if axis == 1 { &*spare } else { &result };

        let bounds = words([slices.start, slices.end, dims.size[last], radius]);
        let job = gpu.uniform(&[shape(dims), bounds, [dims.spatial.into(), 0, 0, 0]])?;
        let first = gpu.bind("distance_first", &prelude, &[&job, &bitmap, &unions, written(last)])?;
        let mut batch = gpu.batch();
        batch.dispatch(&first, first_pass_workgroups(slab));
        for axis in (0..last).rev() {
            if gpu.is_software() && slab.cells() > SOFTWARE_PASS_CELLS {
                std::mem::replace(&mut batch, gpu.batch()).finish(deadline)?;
            }
            let (segments, workgroups) = later_pass_layout(slab, axis);
            let job = gpu.uniform(&Pass {
                grid: shape(dims),
                size: slab.size.map(|side| side as u32),
                origin: origin.map(|place| place as u32),
                radius: radius as u32,
                border: if border && axis == 0 { last as u32 } else { 0 },
            })?;
            batch.dispatch(
                &gpu.bind(
                    "distance",
                    &later_pass_prelude(measure, axis, segments),
                    &[&job, written(axis + 1), written(axis)],
                )?,
                workgroups,
            );
        }
        // Work that has been submitted cannot be called back when time runs out.
        let is_long = if gpu.is_software() { dims.cells() > SOFTWARE_PASS_CELLS } else { slabs.iter().len() > 1 };
        if is_long {
            batch.finish(deadline)?;
        } else {
            deadline.check()?;
            batch.submit()?;
        }
        parts.push(Part { buffer: result, start: 0, words: slab.cells() });
    }
    Ok(parts)
}

pub(super) fn skeleton(gpu: &Gpu, blocked: &Bitmap, through: &[Cell], deadline: &Deadline) -> Result<Bitmap> {
    let dims = blocked.dims();
    // Ridge detection reads cells up to two slices away.
    let heights = in_slabs(gpu, blocked, &Slabs::new(gpu, dims, 2, usize::MAX)?, Measure::Squared, true, deadline)?;
    let mut skeleton = Bitmap::new(dims);
    through.iter().for_each(|&cell| skeleton.set(cell, !blocked.get(cell)));
    let marks = gpu.upload("a bitmap", skeleton.words())?;
    let prelude = &ridges_prelude(dims);
    let unfinished = gpu.storage("a counter", 1)?;
    let markers = gpu.bind_slabs(("skeleton_mark", prelude), (dims, [0; 3]), &heights, |_| vec![&marks])?;
    let climbers =
        gpu.bind_slabs(("skeleton_climb", prelude), (dims, [0; 3]), &heights, |_| vec![&marks, &unfinished])?;

    let mut batch = gpu.batch();
    markers.iter().zip(&heights).for_each(|(mark, part)| batch.dispatch(mark, part.words.div_ceil(WORKGROUP)));
    loop {
        for (climb, part) in climbers.iter().zip(&heights) {
            batch.dispatch(climb, (part.words / dims.size[0] * 2 * blocked.stride()).div_ceil(WORKGROUP));
        }
        if batch.read::<u32>(&unfinished, 0, 1, deadline)? == [0] {
            return gpu.batch().read_into(&marks, 0, skeleton.words_mut(), deadline).map(|()| skeleton);
        }
        gpu.write(&unfinished, 0, &[0u32])?;
        batch = gpu.batch();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_pass_over_a_large_grid_fills_a_desktop_gpu() {
        for dims in [Dims::planar(4096, 4096), Dims::spatial(256, 256, 256)] {
            let later = (0..dims.axes() - 1).map(|axis| later_pass_layout(dims, axis).1);
            assert!(later.chain([first_pass_workgroups(dims)]).all(|workgroups| workgroups * WORKGROUP >= 250_000));
        }
    }
}
