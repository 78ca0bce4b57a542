//! The host of the wavefront's shaders. The device chooses each round's tiles itself, and the host
//! asks only now and then whether any still wait.
//!
//! Small waves lie one after the other in one buffer. A large one has a buffer for each slab, and a
//! round has a dispatch for each; there is still one queue, and tiles read across the cuts.

use wgpu::Buffer;

use super::slabs::{Slabs, shape};
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::gpu::batch::WORKGROUP;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::Part;
use crate::compute::grid::wave::CEILING;
use crate::compute::grid::{Cells, Seed, Steps};
use crate::geometry::{Bitmap, Dims};
use crate::{Error, Result};

/// The rounds between two looks at the queue, each of which stalls both processors.
const ROUNDS_PER_READBACK: usize = 48;

/// The most tiles of waves that spread together, which bounds the loops of `wave_select`.
const MOST_TILES: usize = 1 << 19;

/// `wave_select` has an invocation for each slab.
const MOST_SLABS: usize = 64;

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
    ring: u32,
    ring_mask: u32,
    round: u32,
    resumed: u32,
    first: u32,
    cells: u32,
    slab_cells: u32,
    slab_tiles: u32,
}

fn tile_side(dims: Dims) -> usize {
    if dims.spatial { 8 } else { 32 }
}

fn tiles(dims: Dims) -> Dims {
    Dims { size: dims.size.map(|n| n.div_ceil(tile_side(dims))), ..dims }
}

pub(super) fn prelude(dims: Dims, diagonal: bool, split: bool) -> String {
    let axes = dims.axes();
    let side = tile_side(dims);
    format!("const AXES = {axes}u;\nconst SIDE = {side}u;\nconst DIAGONAL = {diagonal};\nconst SPLIT = {split};")
}

/// Spreads waves over one bitmap.
pub(super) struct WaveSolver<'a> {
    gpu: &'a Gpu,
    blocked: &'a Bitmap,
    bitmap: Buffer,
    slabs: Slabs,
    steps: Steps,
}

impl<'a> WaveSolver<'a> {
    pub fn new(gpu: &'a Gpu, blocked: &'a Bitmap, steps: Steps) -> Result<Self> {
        let dims = blocked.dims();
        let slabs = Slabs::new(gpu, dims, tile_side(dims), usize::MAX)?;
        if slabs.iter().len() > MOST_SLABS {
            return Err(Error::TooLarge(format!(
                "a wave over {dims} cells needs {} buffers on {}, and can use {MOST_SLABS}; use the cpu backend",
                slabs.iter().len(),
                gpu.adapter()
            )));
        }
        Ok(Self { gpu, blocked, bitmap: gpu.upload("a bitmap", blocked.words())?, slabs, steps })
    }

    /// The parts of each wave's field, or `None` if a cost reaches the ceiling.
    pub fn spread(&self, waves: &[Vec<Seed>], deadline: &Deadline) -> Result<Option<Vec<Vec<Part>>>> {
        let dims = self.blocked.dims();
        let together = (self.gpu.max_words() / dims.cells()).min(MOST_TILES / tiles(dims).cells()).max(1);
        let mut fields = Vec::with_capacity(waves.len());
        for group in waves.chunks(together) {
            let parts = self.parts(group.len())?;
            if !self.settle(&parts, group, false, deadline)? {
                return Ok(None);
            }
            let own = |wave: usize, part: &Part| {
                let words = part.words / group.len();
                Part { buffer: part.buffer.clone(), start: wave * words, words }
            };
            fields.extend((0..group.len()).map(|wave| parts.iter().map(|part| own(wave, part)).collect()));
        }
        Ok(Some(fields))
    }

    /// The same for one wave that starts from `costs`.
    pub fn resume(&self, costs: Cells, seeds: Vec<Seed>, deadline: &Deadline) -> Result<Option<Vec<Part>>> {
        let parts = self.parts(1)?;
        for (part, values) in parts.iter().zip(costs.chunks(parts[0].words)) {
            self.gpu.write(&part.buffer, 0, values)?;
            // Until then, the copy in between takes memory.
            self.gpu.batch().finish(deadline)?;
        }
        drop(costs);
        Ok(self.settle(&parts, &[seeds], true, deadline)?.then_some(parts))
    }

    /// Buffers for `count` waves. There are several waves or several slabs, never both.
    fn parts(&self, count: usize) -> Result<Vec<Part>> {
        let part =
            |words: usize| Ok(Part { buffer: self.gpu.field_buffer(self.blocked.dims(), words)?, start: 0, words });
        self.slabs.iter().map(|slices| part(count * slices.len() * self.slabs.area)).collect()
    }

    /// The parameters for the first of `parts`, and the words that the queue needs.
    fn job(&self, parts: &[Part], count: usize, resumed: bool) -> (Waves, usize) {
        let dims = self.blocked.dims();
        let tiles = tiles(dims);
        let side = tile_side(dims);
        let slab_tiles = tiles.cells() / tiles.size[dims.axes() - 1] * self.slabs.thickness.div_ceil(side);
        // The ring holds every tile twice, since those that must wait are put back while it is read.
        let keys = count * tiles.cells();
        let ring = (2 * keys).next_power_of_two();
        let job = Waves {
            grid: shape(dims),
            tiles: tiles.size.map(|n| n as u32),
            side: side as u32,
            steps: self.steps,
            window: side as u32 * self.steps[0] / 2,
            ring: keys as u32,
            ring_mask: ring as u32 - 1,
            round: (keys + ring) as u32,
            resumed: resumed.into(),
            first: 0,
            cells: parts[0].words as u32,
            slab_cells: parts[0].words as u32,
            slab_tiles: (count * slab_tiles) as u32,
        };
        (job, HEADER + keys + ring + keys)
    }

    /// Spreads `waves` in `parts` until no cost falls. False if one reaches the ceiling.
    fn settle(&self, parts: &[Part], waves: &[Vec<Seed>], resumed: bool, deadline: &Deadline) -> Result<bool> {
        let gpu = self.gpu;
        let dims = self.blocked.dims();
        let (job, queue_words) = self.job(parts, waves.len(), resumed);
        let queue = gpu.storage("a queue of tiles", queue_words)?;
        let mut seeds = vec![Vec::new(); parts.len()];
        for (number, wave) in (0..).zip(waves) {
            for seed in wave.iter().filter(|seed| !self.blocked.get(dims.cell(seed.cell))) {
                seeds[seed.cell / parts[0].words].push([number, seed.cell as u32, seed.cost.min(CEILING)]);
            }
        }
        let round_sizes = gpu.storage("a dispatch", 3 * parts.len())?;
        let nothing = gpu.storage("no field", 1)?;
        let select = gpu.bind("wave_select", "", &[&gpu.uniform(&job)?, &queue, &round_sizes])?;
        let prelude = prelude(dims, self.steps[1] > 0, parts.len() > 1);
        let mut batch = gpu.batch();
        let mut last = gpu.batch();
        let mut relaxers = Vec::new();
        for (number, (Part { buffer: costs, words, .. }, seeds)) in parts.iter().zip(seeds).enumerate() {
            let own = gpu.uniform(&Waves {
                round: job.round + number as u32 * job.slab_tiles,
                first: number as u32 * job.slab_cells,
                cells: *words as u32,
                ..job
            })?;
            let runs = words / dims.size[0] * dims.size[0].div_ceil(256);
            batch.dispatch(&gpu.bind("wave_clear", "", &[&own, &queue, costs, &self.bitmap])?, runs.div_ceil(4));
            let list = gpu.upload("a list of seeds", &seeds)?;
            batch.dispatch(&gpu.bind("wave_seed", "", &[&own, &queue, costs, &list])?, seeds.len().div_ceil(WORKGROUP));
            let [below, above] =
                [number.wrapping_sub(1), number + 1].map(|near| parts.get(near).map_or(&nothing, |part| &part.buffer));
            relaxers.push(gpu.bind("wave_relax", &prelude, &[&own, &queue, costs, below, above])?);
            last.dispatch(&gpu.bind("wave_finish", "", &[&own, &queue, costs])?, words.div_ceil(1024));
        }
        loop {
            for _ in 0..ROUNDS_PER_READBACK {
                batch.dispatch(&select, 1);
                for (number, relax) in relaxers.iter().enumerate() {
                    batch.dispatch_indirect(relax, &round_sizes, 3 * number);
                }
            }
            let ends = std::mem::replace(&mut batch, gpu.batch()).read::<u32>(&queue, 0, 2, deadline)?;
            if ends[0] == ends[1] {
                return Ok(last.read::<u32>(&queue, 2, 1, deadline)? == [0]);
            }
        }
    }
}
