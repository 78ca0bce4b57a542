//! The host of `shaders/descend.wgsl` and `shaders/straighten.wgsl`. Only the path's corners are read back.

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::{Part, Words};
use crate::compute::grid::{GridField, Way};
use crate::geometry::Cell;

/// The words of `Descent` before its corners, and how many corners one readback brings.
const HEADER_WORDS: usize = 4;
const CORNERS_PER_READBACK: usize = 4096;

/// How many times each slab is dispatched between two readbacks.
const DISPATCHES_PER_READBACK: usize = 8;

/// The words of `Taut` before its cells, and all of them. Its header is as long as the descent's.
const TAUT_BENDS: usize = 1024;
const TAUT_WORDS: usize = TAUT_BENDS + 8192;
/// On a grid with a longer side, fixed-point positions along a line overflow the shader's 32-bit integers.
const MAX_SIDE: usize = 1 << 16;

/// Status codes. They must equal those in `shaders/straighten.wgsl` and `shaders/common/descent.wgsl`.
const FINISHED: u32 = 3;
const NOT_REACHED: u32 = 1;
const ARRIVED: u32 = 2;
/// The middle one of the 27 neighbour offsets, which is (0, 0, 0).
const NO_STEP: u32 = 13;

pub(super) fn descend(
    gpu: &Gpu,
    wave: &GridField,
    from: Cell,
    straightens: bool,
    deadline: &Deadline,
) -> Result<Option<Way>> {
    let dims = wave.dims();
    let Some(Words { parts, origin: Some((map, _)) }) = gpu.words_of(wave) else {
        return Err(gpu.failed("a wave is on another device"));
    };
    let state = gpu.storage("a descent", HEADER_WORDS + CORNERS_PER_READBACK)?;
    gpu.write(&state, 0, &[dims.index(from) as u32, NO_STEP])?;
    let slabs =
        gpu.bind_slabs(("descend", ""), (dims, wave.steps()), parts, |slab| vec![&state, &map.weights[slab]])?;
    let mut answer = vec![Part { buffer: state.clone(), start: 0, words: HEADER_WORDS + CORNERS_PER_READBACK }];
    let mut straighten = None;
    if straightens && parts.len() == 1 && dims.size.iter().all(|&side| side < MAX_SIDE) {
        let taut = gpu.storage("a taut path", TAUT_WORDS)?;
        let own = |_| vec![&state, &map.weights[0], &taut];
        straighten = gpu.bind_slabs(("straighten", ""), (dims, wave.steps()), parts, own)?.pop();
        answer.push(Part { buffer: taut, start: 0, words: TAUT_BENDS });
    }
    let mut path = vec![from];
    loop {
        let mut batch = gpu.batch();
        slabs.iter().cycle().take(DISPATCHES_PER_READBACK * slabs.len()).for_each(|slab| batch.dispatch(slab, 1));
        // Only a descent that ends before the first readback has all its corners on the device.
        if let Some(bound) = straighten.take() {
            for _ in 0..DISPATCHES_PER_READBACK {
                batch.dispatch(&bound, 1);
            }
        }
        let mut words = batch.read_parts(&answer, deadline, <[u32]>::to_vec)?;
        answer.truncate(1);
        let taut = match words.split_off(HEADER_WORDS + CORNERS_PER_READBACK)[..] {
            [FINISHED, _, _, count, ref bends @ ..] => {
                Some(bends.iter().take(count as usize).rev().map(|&index| dims.cell(index as usize)).collect())
            }
            _ => None,
        };
        let (&[_, _, status, count], corners) = words.split_first_chunk().expect("the header was read");
        for corner in corners.iter().take(count as usize).map(|&index| dims.cell(index as usize)) {
            while let Some(&last) = path.last().filter(|&&last| last != corner) {
                path.push(std::array::from_fn(|k| corner[k].clamp(last[k].saturating_sub(1), last[k] + 1)));
            }
        }
        match status {
            NOT_REACHED => return Ok(None),
            ARRIVED => return Ok(Some(Way { cells: path, taut })),
            _ => gpu.write(&state, HEADER_WORDS - 1, &[0u32])?,
        }
    }
}
