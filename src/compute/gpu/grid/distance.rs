//! The hosts of the distance transform's shader, and of the skeleton's, which read its result in place.

use wgpu::Buffer;

use super::{Gpu, shape};
use crate::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::grid::transform::{FARTHEST, Measure, shortest_side};
use crate::geometry::{Bitmap, Cell, Dims};
use crate::{Error, Result};

/// The cells of a line that one invocation fills.
const SEGMENT: usize = 2048;

/// The most cells that an invocation may look at on a software driver. Each costs up to two turns
/// of a loop, and lavapipe cuts loops short after 65,535.
const SOFTWARE_WINDOW: usize = 30_000;

pub(super) fn prelude(measure: Measure, first: bool) -> String {
    let (squared, sites) = (measure != Measure::L1, measure == Measure::Site);
    format!("const SQUARED = {squared};\nconst SITES = {sites};\nconst FIRST = {first};")
}

pub(super) fn landscape_prelude(dims: Dims) -> String {
    format!("const AXES = {}u;", dims.axes())
}

pub(super) fn transform(
    gpu: &Gpu,
    blocked: &Bitmap,
    measure: Measure,
    border: bool,
    deadline: &Deadline,
) -> Result<Buffer> {
    let dims = blocked.dims();
    let radius = match measure {
        // Farther than the ring outside the grid is from any cell.
        _ if border => shortest_side(dims) / 2 + 2,
        Measure::L1 => dims.size.iter().sum(),
        Measure::Squared | Measure::Site => FARTHEST as usize,
    };
    if gpu.is_software() && dims.size.iter().any(|&side| side.min(SEGMENT + 2 * radius) > SOFTWARE_WINDOW) {
        return Err(Error::TooLarge(format!(
            "a distance field of {dims} cells has a side too long for {}; use the cpu backend",
            gpu.adapter()
        )));
    }
    let (mut result, mut spare) = (gpu.field_buffer(dims, 1)?, gpu.field_buffer(dims, 1)?);
    let mut source = gpu.upload("a bitmap", blocked.words())?;
    let mut batch = gpu.batch();
    for axis in (0..dims.axes()).rev() {
        let ring = if border && axis == 0 { dims.axes() - 1 } else { 0 };
        let job = gpu.uniform(&[shape(dims), [axis, SEGMENT, radius, ring].map(|n| n as u32)])?;
        let bound = gpu.bind("distance", &prelude(measure, axis + 1 == dims.axes()), &[&job, &source, &result])?;
        let segments = dims.cells() / dims.size[axis] * dims.size[axis].div_ceil(SEGMENT);
        batch.dispatch(&bound, segments.div_ceil(64));
        // Work that has been submitted cannot be called back when time runs out.
        if axis == 0 || dims.cells() > 1 << 22 {
            std::mem::replace(&mut batch, gpu.batch()).finish(deadline)?;
        }
        (source, result, spare) = (result.clone(), spare, result);
    }
    Ok(source)
}

pub(super) fn skeleton(gpu: &Gpu, blocked: &Bitmap, through: &[Cell], deadline: &Deadline) -> Result<Bitmap> {
    let (dims, words) = (blocked.dims(), 2 * blocked.words().len());
    let heights = transform(gpu, blocked, Measure::Squared, true, deadline)?;
    let mut skeleton = Bitmap::new(dims);
    through.iter().for_each(|&cell| skeleton.set(cell, !blocked.get(cell)));
    let (shape, marks) = (gpu.uniform(&shape(dims))?, gpu.upload("a bitmap", skeleton.words())?);
    let (prelude, unfinished) = (landscape_prelude(dims), gpu.storage("a counter", 1)?);
    let climb = gpu.bind("skeleton_climb", &prelude, &[&shape, &heights, &marks, &unfinished])?;

    let mut batch = gpu.batch();
    batch.dispatch(&gpu.bind("skeleton_mark", &prelude, &[&shape, &heights, &marks])?, dims.cells().div_ceil(64));
    loop {
        batch.dispatch(&climb, words.div_ceil(64));
        if batch.read::<u32>(&unfinished, 0, 1, deadline)? == [0] {
            return gpu.batch().read_into(&marks, 0, skeleton.words_mut(), deadline).map(|()| skeleton);
        }
        gpu.write(&unfinished, 0, &[0u32])?;
        batch = gpu.batch();
    }
}
