//! The host of `shaders/descend.wgsl`. Only the corners of the path come down.

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::Words;
use crate::compute::grid::GridField;
use crate::geometry::Cell;

/// The words of `Descent` before its corners, and how many corners one readback brings.
const HEADER: usize = 4;
const CORNERS: usize = 4096;

/// How often between two readbacks each slab may take the descent on.
const TURNS: usize = 8;

/// Mirror the shader's.
const NOT_REACHED: u32 = 1;
const ARRIVED: u32 = 2;
const NO_STEP: u32 = 13;

pub(super) fn descend(gpu: &Gpu, wave: &GridField, from: Cell, deadline: &Deadline) -> Result<Option<Vec<Cell>>> {
    let dims = wave.dims();
    let Some(Words { parts, origin: Some((map, _)) }) = gpu.words_of(wave) else {
        return Err(gpu.failed("a wave is on another device"));
    };
    let state = gpu.storage("a descent", HEADER + CORNERS)?;
    gpu.write(&state, 0, &[dims.index(from) as u32, NO_STEP])?;
    let slabs =
        gpu.bind_slabs(("descend", ""), (dims, wave.steps()), parts, |slab| vec![&state, &map.weights[slab]])?;
    let mut path = vec![from];
    loop {
        let mut batch = gpu.batch();
        slabs.iter().cycle().take(TURNS * slabs.len()).for_each(|slab| batch.dispatch(slab, 1));
        let words: Vec<u32> = batch.read(&state, 0, HEADER + CORNERS, deadline)?;
        let (&[_, _, status, count], corners) = words.split_first_chunk().expect("the header was read");
        for corner in corners.iter().take(count as usize).map(|&index| dims.cell(index as usize)) {
            while let Some(&last) = path.last().filter(|&&last| last != corner) {
                path.push(std::array::from_fn(|k| corner[k].clamp(last[k].saturating_sub(1), last[k] + 1)));
            }
        }
        match status {
            NOT_REACHED => return Ok(None),
            ARRIVED => return Ok(Some(path)),
            _ => gpu.write(&state, HEADER - 1, &[0u32])?,
        }
    }
}
