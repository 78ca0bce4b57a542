//! Propagates wavefronts until no cost decreases: see `shaders/common/wave.wgsl`. The device chooses each round's tiles
//! itself, and the host only occasionally reads back whether any are still queued.
//!
//! Small waves lie one after the other in one buffer. A large one has a buffer for each slab, and a round has a
//! dispatch for each; tiles read across the cuts.

use wgpu::Buffer;

use super::slabs::{Slabs, shape};
use super::wave_map::Edit;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::gpu::batch::{Batch, WORKGROUP};
use crate::compute::gpu::buffers::BoundPipeline;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::{DeviceMap, Part};
use crate::compute::grid::wave::CEILING;
use crate::compute::grid::{CostMap, Seed, Steps};
use crate::geometry::{Bitmap, Dims};

/// These must equal the constants of the same names in `shaders/common/wave.wgsl` and `shaders/wave_relax.wgsl`.
const PHASES: usize = 3;
pub(super) const MAX_SLABS: usize = 64;
const MAX_ROUND_TILES: usize = 8192;
/// The words of `Queue` before its slots.
const QUEUE_HEADER: usize = 3 + PHASES * (2 + MAX_SLABS);
/// The first words of `Queue`: the overflow flag, the round count, and the key of the cheapest queued tile in phase 0.
const STATUS_WORDS: usize = 3;

/// A submission settles at most this many tiles, which takes an integrated GPU a few tenths of a second at worst.
const SUBMISSION_TILES: usize = 1 << 18;
/// Before its first status readback, a wave runs its expected number of rounds, but no more than this.
const MAX_ROUNDS_BEFORE_READBACK: usize = 1024;
/// If a status readback finds tiles still queued, the wave runs another half of its rounds so far, and at least this
/// many.
const MIN_FURTHER_ROUNDS: usize = 48;

/// A front of fewer tiles than this leaves most of a GPU idle, and so gets the wide cost window. That needs fewer
/// rounds, but relaxes more tiles twice. The windows are in half tiles.
const WIDE_FRONT_TILES: usize = 2048;
const WIDE_WINDOW: u32 = 8;
const NARROW_WINDOW: u32 = 1;
/// These must match `shaders/wave_clear.wgsl`: the cells of a row that one run clears, and the runs per workgroup.
const CELLS_PER_CLEAR_RUN: usize = 256;
const CLEAR_RUNS_PER_WORKGROUP: usize = 4;
/// The cells that one workgroup of `shaders/wave_finish.wgsl` handles.
const CELLS_PER_FINISH_WORKGROUP: usize = 1024;

/// `Waves` in `shaders/common/wave.wgsl`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Waves {
    grid: [u32; 4],
    tiles: [u32; 3],
    side: u32,
    steps: Steps,
    window: u32,
    tile_count: u32,
    phase: u32,
    slab: u32,
    resumed: u32,
    first: u32,
    cells: u32,
    slab_cells: u32,
    slab_tiles: u32,
    edited: [[u32; 4]; 2],
}

pub(super) fn tile_side(dims: Dims) -> usize {
    if dims.spatial { 8 } else { 32 }
}

pub(super) fn tiles(dims: Dims) -> Dims {
    Dims { size: dims.size.map(|n| n.div_ceil(tile_side(dims))), ..dims }
}

pub(super) fn prelude(dims: Dims, diagonal: bool, split: bool, weighted: bool) -> String {
    let axes = dims.axes();
    let side = tile_side(dims);
    format!("const AXES = {axes}u;\nconst SIDE = {side}u;\n")
        + &format!("const DIAGONAL = {diagonal};\nconst SPLIT = {split};\nconst WEIGHTED = {weighted};")
}

/// One of the waves that spread together. They have the same size and weights, and each its own obstacles.
#[derive(Clone, Copy)]
pub(super) struct Wave<'a> {
    pub blocked: &'a Bitmap,
    pub seeds: &'a [Seed],
}

/// What a propagation works on.
pub(super) struct Setting<'a> {
    pub map: CostMap<'a>,
    pub steps: Steps,
    pub slabs: &'a Slabs,
    /// The buffer of each slab. There are several waves or several slabs, never both.
    pub parts: &'a [Part],
    pub waves: &'a [Wave<'a>],
    /// For each wave. All bitmaps lie in one buffer.
    pub device_maps: &'a [DeviceMap],
    /// If there is an edit, `parts` and the bitmap still hold their contents from before it.
    pub edit: Option<&'a Edit>,
}

impl Setting<'_> {
    /// The parameters for the first slab, in the phase before the first round.
    fn job(&self) -> Waves {
        let dims = self.map.blocked.dims();
        let tiles = tiles(dims);
        let side = tile_side(dims);
        let count = self.waves.len();
        let slab_tiles = tiles.cells() / tiles.size[dims.axes() - 1] * self.slabs.thickness.div_ceil(side);
        let front = count * tiles.cells() / tiles.size.into_iter().max().unwrap_or(1);
        let half_tiles = if front < WIDE_FRONT_TILES && !dims.spatial { WIDE_WINDOW } else { NARROW_WINDOW };
        let edited = self.edit.map_or([[0; 3]; 2], |edit| edit.region.corners);
        Waves {
            grid: shape(dims),
            tiles: tiles.size.map(|n| n as u32),
            side: side as u32,
            steps: self.steps,
            window: half_tiles * side as u32 / 2 * self.steps[0],
            tile_count: (count * tiles.cells()) as u32,
            phase: PHASES as u32 - 1,
            slab: 0,
            resumed: self.edit.is_some().into(),
            first: 0,
            cells: self.parts[0].words as u32,
            slab_cells: self.parts[0].words as u32,
            slab_tiles: (count * slab_tiles) as u32,
            edited: edited.map(|[x, y, z]| [x, y, z, 0].map(|n| n as u32)),
        }
    }

    /// For each slab, the seeds on its free cells, as `shaders/wave_seed.wgsl` reads them.
    fn seeds(&self) -> Vec<Vec<[u32; 3]>> {
        let mut seeds = vec![Vec::new(); self.parts.len()];
        for (number, wave) in (0..).zip(self.waves) {
            for seed in wave.seeds.iter().filter(|seed| !wave.blocked.get(wave.blocked.dims().cell(seed.cell))) {
                seeds[seed.cell / self.parts[0].words].push([number, seed.cell as u32, seed.cost.min(CEILING)]);
            }
        }
        seeds
    }
}

pub(super) struct Propagation<'a> {
    batch: Batch<'a>,
    queue: Buffer,
    /// For each phase: the sizes of its dispatches, and `wave_relax` for each slab.
    phases: Vec<(Buffer, Vec<BoundPipeline>)>,
    /// `wave_finish` for each slab, with its workgroups.
    finishers: Vec<(BoundPipeline, usize)>,
    rounds_per_submission: usize,
    /// How many rounds run before the first status readback.
    pub rounds_before_readback: usize,
}

impl<'a> Propagation<'a> {
    /// Records the clearing of the buffers and the planting of the seeds.
    pub fn begin(gpu: &'a Gpu, setting: &Setting) -> Result<Self> {
        let Setting { map, steps, parts, device_maps, edit, .. } = *setting;
        let dims = map.blocked.dims();
        let job = setting.job();
        let queue = gpu.storage("a queue of tiles", QUEUE_HEADER + (2 * PHASES + 1) * job.tile_count as usize)?;
        let sizes = (0..PHASES).map(|_| gpu.upload("a dispatch", &vec![[1_u32; 3]; parts.len()]));
        let sizes = sizes.collect::<Result<Vec<_>>>()?;
        let slab_job = |slab: usize, phase: usize| {
            let cells = parts[slab].words as u32;
            let slab = slab as u32;
            gpu.uniform(&Waves { phase: phase as u32, slab, first: slab * job.slab_cells, cells, ..job })
        };
        let first_jobs = (0..parts.len()).map(|slab| slab_job(slab, PHASES - 1)).collect::<Result<Vec<_>>>()?;

        let bitmaps = &device_maps[0].blocked.buffer;
        let bitmap_starts = Vec::from_iter(device_maps.iter().map(|map| map.blocked.start as u32));
        let bitmap_starts = gpu.upload("a list of bitmaps", &bitmap_starts)?;
        let mut batch = gpu.batch();
        // Every slab sees the edit before any is cleared.
        if let Some(edit) = edit {
            let flips = gpu.upload("an edit", &edit.flips)?;
            for (own, part) in first_jobs.iter().zip(parts) {
                let bound = gpu.bind("wave_edit", "", &[own, &queue, &part.buffer, bitmaps, &flips])?;
                batch.dispatch(&bound, edit.flips.len().div_ceil(WORKGROUP));
            }
        }
        let mut finishers = Vec::new();
        for ((own, Part { buffer: costs, words, .. }), seeds) in first_jobs.iter().zip(parts).zip(setting.seeds()) {
            let runs = words / dims.size[0] * dims.size[0].div_ceil(CELLS_PER_CLEAR_RUN);
            let clear = gpu.bind("wave_clear", "", &[own, &queue, costs, bitmaps, &bitmap_starts, &sizes[0]])?;
            batch.dispatch(&clear, runs.div_ceil(CLEAR_RUNS_PER_WORKGROUP));
            let list = gpu.upload("a list of seeds", &seeds)?;
            let plant = gpu.bind("wave_seed", "", &[own, &queue, costs, &list, &sizes[0]])?;
            batch.dispatch(&plant, seeds.len().div_ceil(WORKGROUP));
            finishers.push((
                gpu.bind("wave_finish", "", &[own, &queue, costs])?,
                words.div_ceil(CELLS_PER_FINISH_WORKGROUP),
            ));
        }

        let prelude = prelude(dims, steps[1] > 0, parts.len() > 1, map.weights.is_some());
        let nothing = gpu.constant(0)?;
        let mut phases = Vec::new();
        for phase in 0..PHASES {
            let [next_sizes, spent_sizes] = [1, 2].map(|later| &sizes[(phase + later) % PHASES]);
            let mut relaxers = Vec::new();
            for (slab, (part, weights)) in parts.iter().zip(&device_maps[0].weights).enumerate() {
                let [below, above] =
                    [slab.wrapping_sub(1), slab + 1].map(|near| parts.get(near).map_or(&nothing, |part| &part.buffer));
                let own = &slab_job(slab, phase)?;
                let buffers = [own, &queue, &part.buffer, below, above, weights, next_sizes, spent_sizes];
                relaxers.push(gpu.bind("wave_relax", &prelude, &buffers)?);
            }
            phases.push((sizes[phase].clone(), relaxers));
        }
        // A round moves the front by a tile at most, and by less in a narrow window. A new wave is taken to cross the
        // grid along each axis in turn.
        let cells_per_round = tile_side(dims).min((job.window / steps[0]) as usize);
        let expected = edit.map_or(dims.size.iter().sum::<usize>() / cells_per_round, |edit| edit.rounds);
        // Allow a quarter more rounds than expected, since a readback that comes too early costs another.
        let rounds_before_readback = (expected * 5 / 4 + PHASES).min(MAX_ROUNDS_BEFORE_READBACK);
        let rounds_per_submission = SUBMISSION_TILES / (job.tile_count as usize).min(MAX_ROUND_TILES);
        Ok(Self { batch, queue, phases, finishers, rounds_per_submission, rounds_before_readback })
    }

    /// Records `rounds` rounds, rounded up so that the next round has phase 0.
    fn record_rounds(&mut self, rounds: usize, deadline: &Deadline) -> Result<()> {
        for round in 0..rounds.next_multiple_of(PHASES) {
            if round > 0 && round.is_multiple_of(self.rounds_per_submission) {
                deadline.check()?;
                self.batch.flush()?;
            }
            let (sizes, relaxers) = &self.phases[round % PHASES];
            for (slab, relax) in relaxers.iter().enumerate() {
                self.batch.dispatch_indirect(relax, sizes, 3 * slab);
            }
        }
        Ok(())
    }

    /// Runs until no tile waits, and gives the rounds that it took. None if a cost reaches the ceiling.
    ///
    /// Each status readback also fetches the output of `extract`, in case the fields have converged. `take` receives
    /// that output once they have.
    pub fn settle(
        mut self,
        extract: impl Fn(&mut Batch) -> Option<Part>,
        mut take: impl FnMut(&[u32]),
        deadline: &Deadline,
    ) -> Result<Option<usize>> {
        let gpu = self.batch.gpu;
        let mut recorded = 0;
        let mut further = self.rounds_before_readback;
        loop {
            self.record_rounds(further, deadline)?;
            recorded += further;
            let mut batch = std::mem::replace(&mut self.batch, gpu.batch());
            for (finish, workgroups) in &self.finishers {
                batch.dispatch(finish, *workgroups);
            }
            let parts = Vec::from_iter([Part::first(&self.queue, STATUS_WORDS)].into_iter().chain(extract(&mut batch)));
            let [overflowed, rounds, waiting] = batch.read_parts(&parts, deadline, |words| {
                let (&status @ [_, _, waiting], extracted) = words.split_first_chunk().expect("the status was read");
                if waiting == 0 {
                    take(extracted);
                }
                status
            })?;
            if waiting == 0 {
                return Ok((overflowed == 0).then_some(rounds as usize));
            }
            further = (recorded / 2).max(MIN_FURTHER_ROUNDS);
        }
    }
}
