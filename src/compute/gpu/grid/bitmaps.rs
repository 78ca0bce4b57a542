//! The hosts of the shaders that make bitmaps: rasterisation, the pyramid and inflation.

use super::slabs::shape;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::gpu::batch::WORKGROUP;
use crate::compute::gpu::device::Gpu;
use crate::compute::grid::{stamp, transform};
use crate::geometry::{Bitmap, Convex, Grid};

/// A submission of the rasteriser takes no further stamp once it has this many planes.
const MAX_PLANES: usize = 1 << 20;

/// The maximum loop iterations of one invocation: well under the 65,535 at which lavapipe aborts loops.
const MAX_ITERATIONS: usize = 1 << 15;

/// About how many inner-loop iterations one submission runs, over all its invocations.
const SUBMISSION_WORK: usize = 1 << 26;
/// The memory estimates per cell, for the check that the grid fits: three bits and four.
const RASTERIZE_BYTES_PER_CELL: f64 = 0.375;
const INFLATE_BYTES_PER_CELL: f64 = 0.5;
/// The fixed cost of rasterising one row, in inner-loop iterations.
const WORK_PER_ROW: usize = 16;
/// The fixed cost of one chord of the ball, in loop iterations.
const ITERATIONS_PER_CHORD: usize = 8;

pub(super) fn rasterize(gpu: &Gpu, grid: &Grid, pieces: &[&Convex], deadline: &Deadline) -> Result<Bitmap> {
    transform::check(grid.dims, RASTERIZE_BYTES_PER_CELL)?;
    let mut blocked = Bitmap::new(grid.dims);
    let shape = gpu.uniform(&shape(grid.dims))?;
    let target = gpu.storage("a bitmap", 2 * blocked.words().len())?;
    stamp::in_batches(grid, pieces, deadline, |mut stamps| {
        while !stamps.is_empty() {
            let mut boxes = Vec::new();
            let mut planes = Vec::new();
            let mut rows = 0;
            let mut work = 0;
            while let Some(stamp) = stamps.first().filter(|_| work < SUBMISSION_WORK && planes.len() < MAX_PLANES) {
                let [x, y, z] = stamp.low;
                let [width, height, depth] = stamp.size;
                boxes.push([x, y, z, rows, width, height, depth, planes.len()].map(|n| n as u32));
                planes.extend_from_slice(&stamp.planes);
                rows += height * depth;
                work += height * depth * (WORK_PER_ROW + stamp.planes.len() + width / 32);
                stamps = &stamps[1..];
            }
            boxes.push([0, 0, 0, rows as u32, 0, 0, 0, planes.len() as u32]);
            let boxes = gpu.upload("a list of obstacles", &boxes)?;
            let planes = gpu.upload("a list of planes", &planes)?;
            let mut batch = gpu.batch();
            batch.dispatch(&gpu.bind("rasterize", "", &[&shape, &boxes, &planes, &target])?, rows.div_ceil(WORKGROUP));
            if stamps.is_empty() {
                batch.submit()?;
            } else {
                batch.finish(deadline)?;
            }
        }
        Ok(())
    })?;
    gpu.batch().read_into(&target, 0, blocked.words_mut(), deadline)?;
    Ok(blocked)
}

pub(super) fn halve(gpu: &Gpu, blocked: &Bitmap, deadline: &Deadline) -> Result<Bitmap> {
    let mut coarse = Bitmap::new(blocked.dims().halved());
    let words = 2 * coarse.words().len();
    let grids = gpu.uniform(&[shape(blocked.dims()), shape(coarse.dims())])?;
    let source = gpu.upload("a bitmap", blocked.words())?;
    let target = gpu.storage("a bitmap", words)?;
    let mut batch = gpu.batch();
    batch.dispatch(&gpu.bind("halve", "", &[&grids, &source, &target])?, words.div_ceil(WORKGROUP));
    batch.read_into(&target, 0, coarse.words_mut(), deadline)?;
    Ok(coarse)
}

pub(super) fn inflate(gpu: &Gpu, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap> {
    let dims = blocked.dims();
    let words = 2 * blocked.words().len();
    transform::check(dims, INFLATE_BYTES_PER_CELL)?;
    let mut grown = Bitmap::new(dims);
    let Some(chords) = transform::ball(dims, radius) else { return Ok(transform::complement(&grown)) };
    let shape = gpu.uniform(&shape(dims))?;
    let source = gpu.upload("a bitmap", blocked.words())?;
    let target = gpu.storage("a bitmap", words)?;
    let iterations_per_chord = ITERATIONS_PER_CHORD + chords[0].reach as usize / 32;
    let mut batch = gpu.batch();
    for (number, part) in
        chords.chunks(((SUBMISSION_WORK / words).min(MAX_ITERATIONS) / iterations_per_chord).max(1)).enumerate()
    {
        if number > 0 {
            std::mem::replace(&mut batch, gpu.batch()).finish(deadline)?;
        }
        let part = gpu.upload("a ball", part)?;
        batch.dispatch(&gpu.bind("inflate", "", &[&shape, &part, &source, &target])?, words.div_ceil(WORKGROUP));
    }
    batch.read_into(&target, 0, grown.words_mut(), deadline)?;
    Ok(grown)
}
