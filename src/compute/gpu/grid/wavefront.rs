//! The host of the wavefront's shaders. The device chooses each round's tiles itself, and the host
//! asks only now and then whether any still wait.

use wgpu::Buffer;

use super::{Gpu, shape};
use crate::Result;
use crate::budget::Deadline;
use crate::compute::grid::wave::{self, CEILING};
use crate::compute::grid::{Field, Seed, Steps, transform};
use crate::geometry::{Bitmap, Dims};

/// The most tiles of waves that spread together, which bounds the loops of `wave_select`.
const MOST_TILES: usize = 1 << 19;

/// The words of `Queue` before its slots: head, tail and the flag of overflow.
const HEADER: usize = 3;

/// `Waves` in `shaders/common/wave.wgsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Waves {
    grid: [u32; 4],
    tiles: [u32; 3],
    side: u32,
    steps: Steps,
    window: u32,
    count: u32,
    ring: u32,
    ring_mask: u32,
    round: u32,
}

fn tile_side(dims: Dims) -> usize {
    if dims.spatial { 8 } else { 32 }
}

fn tiles(dims: Dims) -> Dims {
    Dims { size: dims.size.map(|n| n.div_ceil(tile_side(dims))), ..dims }
}

pub(super) fn prelude(dims: Dims, diagonal: bool) -> String {
    format!("const AXES = {}u;\nconst SIDE = {}u;\nconst DIAGONAL = {diagonal};", dims.axes(), tile_side(dims))
}

pub(super) fn spread(
    gpu: &Gpu,
    blocked: &Bitmap,
    steps: Steps,
    waves: &[Vec<Seed>],
    deadline: &Deadline,
) -> Result<Option<Vec<Field>>> {
    let dims = blocked.dims();
    transform::check(dims, 8.5)?;
    wave::check(dims, waves)?;
    let bitmap = gpu.upload("a bitmap", blocked.words())?;
    let together = (gpu.max_words() / dims.cells()).min(MOST_TILES / tiles(dims).cells()).max(1);
    let mut fields = Vec::with_capacity(waves.len());
    for group in waves.chunks(together) {
        let Some(costs) = spread_together(gpu, blocked, &bitmap, steps, group, deadline)? else { return Ok(None) };
        fields.extend((0..group.len()).map(|i| gpu.field(dims, costs.clone(), i * dims.cells()).with_steps(steps)));
    }
    Ok(Some(fields))
}

/// The fields of `waves`, one after the other in a buffer.
fn spread_together(
    gpu: &Gpu,
    blocked: &Bitmap,
    bitmap: &Buffer,
    steps: Steps,
    waves: &[Vec<Seed>],
    deadline: &Deadline,
) -> Result<Option<Buffer>> {
    let dims = blocked.dims();
    let costs = gpu.field_buffer(dims, waves.len())?;
    let mut seeds = Vec::new();
    for (number, wave) in (0..).zip(waves) {
        let free = wave.iter().filter(|seed| !blocked.get(dims.cell(seed.cell)));
        seeds.extend(free.map(|seed| [number, seed.cell as u32, seed.cost.min(CEILING)]));
    }
    // The ring holds every tile twice, since those that must wait are put back while it is read.
    let keys = waves.len() * tiles(dims).cells();
    let ring = (2 * keys).next_power_of_two();
    let queue = gpu.storage("a queue of tiles", HEADER + keys + ring + keys)?;
    let side = tile_side(dims) as u32;
    let job = gpu.uniform(&Waves {
        grid: shape(dims),
        tiles: tiles(dims).size.map(|n| n as u32),
        side,
        steps,
        window: side * steps[0] / 2,
        count: waves.len() as u32,
        ring: keys as u32,
        ring_mask: ring as u32 - 1,
        round: (keys + ring) as u32,
    })?;
    let round_size = gpu.storage("a dispatch", 3)?;
    let select = gpu.bind("wave_select", "", &[&job, &queue, &round_size])?;
    let relax = gpu.bind("wave_relax", &prelude(dims, steps[1] > 0), &[&job, &queue, &costs])?;

    let mut batch = gpu.batch();
    let runs = waves.len() * dims.rows() * dims.size[0].div_ceil(256);
    batch.dispatch(&gpu.bind("wave_clear", "", &[&job, &queue, &costs, bitmap])?, runs.div_ceil(4));
    let list = gpu.upload("a list of seeds", &seeds)?;
    batch.dispatch(&gpu.bind("wave_seed", "", &[&job, &queue, &costs, &list])?, seeds.len().div_ceil(64));
    loop {
        for _ in 0..48 {
            batch.dispatch(&select, 1);
            batch.dispatch_indirect(&relax, &round_size);
        }
        let ends = std::mem::replace(&mut batch, gpu.batch()).read::<u32>(&queue, 0, 2, deadline)?;
        if ends[0] == ends[1] {
            break;
        }
    }
    batch.dispatch(&gpu.bind("wave_finish", "", &[&job, &queue, &costs])?, (waves.len() * dims.cells()).div_ceil(1024));
    Ok((batch.read::<u32>(&queue, 2, 1, deadline)? == [0]).then_some(costs))
}
