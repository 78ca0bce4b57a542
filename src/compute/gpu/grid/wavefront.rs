//! The host of the wavefront's shaders. The device chooses each round's tiles itself, and the host
//! asks only now and then whether any still wait.
//!
//! Small waves lie one after the other in one buffer. A large one has a buffer for each slab, and a
//! round has a dispatch for each; there is still one queue, and tiles read across the cuts.

use super::slabs::{Slabs, shape};
use super::wave_map::{self, Edit};
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::gpu::batch::WORKGROUP;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::{DeviceMap, Part, Words};
use crate::compute::grid::wave::CEILING;
use crate::compute::grid::{CostMap, GridField, Seed, Steps};
use crate::geometry::{Cell, Dims};
use crate::{Error, Result};

/// After the first look at the queue, which stalls both processors, there is one for each submission.
const ROUNDS_PER_SUBMISSION: usize = 48;
/// A wave runs as many rounds as it is expected to take before the first look, but no more than this.
const MOST_BLIND_ROUNDS: usize = 1024;

/// Up to this many cells, a wave is finished in the hope that it has settled, which saves a readback.
const HOPEFUL_CELLS: usize = 1 << 24;

/// The most tiles of waves that spread together, which bounds the loops of `wave_select`.
const MOST_TILES: usize = 1 << 19;

/// `wave_select` has an invocation for each slab.
const MOST_SLABS: usize = 64;

/// The words of `Queue` before its slots: head, tail, the flag of overflow, the rounds, and an edit's least cost.
const HEADER: usize = 5;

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
    edited: [[u32; 4]; 2],
}

fn tile_side(dims: Dims) -> usize {
    if dims.spatial { 8 } else { 32 }
}

fn tiles(dims: Dims) -> Dims {
    Dims { size: dims.size.map(|n| n.div_ceil(tile_side(dims))), ..dims }
}

pub(super) fn prelude(dims: Dims, diagonal: bool, split: bool, weighted: bool) -> String {
    let axes = dims.axes();
    let side = tile_side(dims);
    format!("const AXES = {axes}u;\nconst SIDE = {side}u;\n")
        + &format!("const DIAGONAL = {diagonal};\nconst SPLIT = {split};\nconst WEIGHTED = {weighted};")
}

/// Spreads waves over one map.
pub(in crate::compute::gpu) struct WaveSolver<'a> {
    gpu: &'a Gpu,
    map: CostMap<'a>,
    slabs: Slabs,
    steps: Steps,
}

impl<'a> WaveSolver<'a> {
    pub fn new(gpu: &'a Gpu, map: CostMap<'a>, steps: Steps) -> Result<Self> {
        let dims = map.blocked.dims();
        let slabs = Slabs::new(gpu, dims, tile_side(dims), usize::MAX)?;
        if slabs.iter().len() > MOST_SLABS {
            return Err(Error::TooLarge(format!(
                "a wave over {dims} cells needs {} buffers on {}, and can use {MOST_SLABS}; use the cpu backend",
                slabs.iter().len(),
                gpu.adapter()
            )));
        }
        Ok(Self { gpu, map, slabs, steps })
    }

    /// Each wave's field, or `None` if a cost reaches the ceiling.
    pub fn spread(&self, waves: &[Vec<Seed>], deadline: &Deadline) -> Result<Option<Vec<Words>>> {
        let dims = self.map.blocked.dims();
        let resident = wave_map::upload(self.gpu, self.map, self.steps, &self.slabs)?;
        let together = (self.gpu.max_words() / dims.cells()).min(MOST_TILES / tiles(dims).cells()).max(1);
        let mut fields = Vec::with_capacity(waves.len());
        for group in waves.chunks(together) {
            let parts = self.parts(group.len())?;
            let Some(rounds) = self.settle(&parts, &resident, group, None, deadline)? else { return Ok(None) };
            let own = |wave: usize, part: &Part| {
                let words = part.words / group.len();
                Part { buffer: part.buffer.clone(), start: wave * words, words }
            };
            fields.extend((0..group.len()).map(|wave| Words {
                parts: parts.iter().map(|part| own(wave, part)).collect(),
                origin: Some((resident.clone(), rounds)),
            }));
        }
        Ok(Some(fields))
    }

    /// The same for the wave from `goals`, given that `field` is the one over `before`. Only the difference goes up.
    pub fn repair(
        &self,
        field: GridField,
        before: CostMap,
        goals: &[Cell],
        deadline: &Deadline,
    ) -> Result<Option<Words>> {
        let dims = self.map.blocked.dims();
        let Some(old @ Words { origin: Some((old_map, rounds)), .. }) = self.gpu.words_of(&field) else {
            return Ok(None);
        };
        let Some(changed) = self.map.changed_since(before) else { return Ok(None) };
        let Some(edit) = Edit::new(&changed, [before.blocked, self.map.blocked], *rounds) else {
            return Ok(Some(old.clone()));
        };
        if edit.flips.len() > changed.words().len() {
            return Ok(None);
        }

        // Other waves may share the old map, and a buffer that this one does not fill.
        let resident = wave_map::reweighted(self.gpu, old_map, self.map, &self.slabs, &edit)?;
        let mut parts = old.parts.clone();
        if parts.iter().any(|part| part.buffer.size() != 4 * part.words as u64) {
            parts = self.parts(1)?;
            let mut batch = self.gpu.batch();
            for (from, to) in old.parts.iter().zip(&parts) {
                batch.copy(&from.buffer, from.start, &to.buffer, 0, from.words);
            }
            batch.submit()?;
        }
        drop(field);
        let seeds = goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 }).collect();
        let rounds = self.settle(&parts, &resident, &[seeds], Some(&edit), deadline)?;
        Ok(rounds.map(|rounds| Words { parts, origin: Some((resident, rounds.max(edit.rounds))) }))
    }

    /// Buffers for `count` waves. There are several waves or several slabs, never both.
    fn parts(&self, count: usize) -> Result<Vec<Part>> {
        let part =
            |words: usize| Ok(Part { buffer: self.gpu.field_buffer(self.map.blocked.dims(), words)?, start: 0, words });
        self.slabs.iter().map(|slices| part(count * slices.len() * self.slabs.area)).collect()
    }

    /// The parameters for the first of `parts`, and the words that the queue needs.
    fn job(&self, parts: &[Part], count: usize, edit: Option<&Edit>) -> (Waves, usize) {
        let dims = self.map.blocked.dims();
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
            resumed: edit.is_some().into(),
            first: 0,
            cells: parts[0].words as u32,
            slab_cells: parts[0].words as u32,
            slab_tiles: (count * slab_tiles) as u32,
            edited: edit
                .map_or([[0; 3]; 2], |edit| edit.region.corners)
                .map(|[x, y, z]| [x, y, z, 0].map(|n| n as u32)),
        };
        (job, HEADER + keys + ring + keys)
    }

    /// Spreads `waves` in `parts` until no cost falls, and gives the rounds that it took. None if a cost reaches the
    /// ceiling. With an `edit`, `parts` and the bitmap are still as they were before it.
    fn settle(
        &self,
        parts: &[Part],
        DeviceMap { blocked: bitmap, weights }: &DeviceMap,
        waves: &[Vec<Seed>],
        edit: Option<&Edit>,
        deadline: &Deadline,
    ) -> Result<Option<usize>> {
        let gpu = self.gpu;
        let dims = self.map.blocked.dims();
        let (job, queue_words) = self.job(parts, waves.len(), edit);
        let queue = gpu.storage("a queue of tiles", queue_words)?;
        let mut seeds = vec![Vec::new(); parts.len()];
        for (number, wave) in (0..).zip(waves) {
            for seed in wave.iter().filter(|seed| !self.map.blocked.get(dims.cell(seed.cell))) {
                seeds[seed.cell / parts[0].words].push([number, seed.cell as u32, seed.cost.min(CEILING)]);
            }
        }
        let round_sizes = gpu.storage("a dispatch", 3 * parts.len())?;
        let nothing = gpu.storage("no field", 1)?;
        let select = gpu.bind("wave_select", "", &[&gpu.uniform(&job)?, &queue, &round_sizes])?;
        let prelude = prelude(dims, self.steps[1] > 0, parts.len() > 1, self.map.weights.is_some());
        let flips = edit.map(|edit| gpu.upload("an edit", &edit.flips)).transpose()?;
        // Every slab has seen the edit before any is cleared.
        let mut first = gpu.batch();
        let mut batch = gpu.batch();
        let mut finishers = Vec::new();
        let mut relaxers = Vec::new();
        for (number, (Part { buffer: costs, words, .. }, seeds)) in parts.iter().zip(seeds).enumerate() {
            let own = gpu.uniform(&Waves {
                round: job.round + number as u32 * job.slab_tiles,
                first: number as u32 * job.slab_cells,
                cells: *words as u32,
                ..job
            })?;
            if let (Some(edit), Some(flips)) = (edit, &flips) {
                let bound = gpu.bind("wave_edit", "", &[&own, &queue, costs, bitmap, flips])?;
                first.dispatch(&bound, edit.flips.len().div_ceil(WORKGROUP));
            }
            let runs = words / dims.size[0] * dims.size[0].div_ceil(256);
            batch.dispatch(&gpu.bind("wave_clear", "", &[&own, &queue, costs, bitmap])?, runs.div_ceil(4));
            let list = gpu.upload("a list of seeds", &seeds)?;
            batch.dispatch(&gpu.bind("wave_seed", "", &[&own, &queue, costs, &list])?, seeds.len().div_ceil(WORKGROUP));
            let [below, above] =
                [number.wrapping_sub(1), number + 1].map(|near| parts.get(near).map_or(&nothing, |part| &part.buffer));
            relaxers.push(gpu.bind("wave_relax", &prelude, &[&own, &queue, costs, below, above, &weights[number]])?);
            finishers.push((gpu.bind("wave_finish", "", &[&own, &queue, costs])?, words.div_ceil(1024)));
        }
        first.submit()?;
        // A new wave is taken to run once around half the grid.
        let expected = edit.map_or(2 * dims.size.iter().sum::<usize>() / tile_side(dims), |edit| edit.rounds);
        let mut submissions = (expected * 5 / 4).min(MOST_BLIND_ROUNDS) / ROUNDS_PER_SUBMISSION + 1;
        let is_hopeful = waves.len() * dims.cells() <= HOPEFUL_CELLS;
        if !is_hopeful && edit.is_none() {
            submissions = 1;
        }
        loop {
            for _ in 0..submissions {
                for _ in 0..ROUNDS_PER_SUBMISSION {
                    batch.dispatch(&select, 1);
                    for (number, relax) in relaxers.iter().enumerate() {
                        batch.dispatch_indirect(relax, &round_sizes, 3 * number);
                    }
                }
                std::mem::replace(&mut batch, gpu.batch()).submit()?;
            }
            let finishes = is_hopeful || submissions == 0;
            finishers.iter().filter(|_| finishes).for_each(|(finish, groups)| batch.dispatch(finish, *groups));
            let read = std::mem::replace(&mut batch, gpu.batch()).read::<[u32; 4]>(&queue, 0, 1, deadline)?;
            let [head, tail, overflowed, rounds] = read[0];
            if head == tail && finishes {
                return Ok((overflowed == 0).then_some(rounds as usize));
            }
            submissions = usize::from(head != tail);
        }
    }
}
