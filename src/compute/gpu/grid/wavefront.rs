//! The host of the wavefront's shaders: new waves, their repair after an edit, and tables of steps for many goals.

use bytemuck::cast_slice;

use super::propagation::{MAX_SLABS, Propagation, Setting, Wave, tile_side, tiles};
use super::slabs::Slabs;
use super::wave_map::{self, Edit};
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::gpu::batch::{Batch, WORKGROUP};
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::{DeviceMap, Part, Words};
use crate::compute::gpu::requests::WaveRequest;
use crate::compute::grid::{CostMap, GridField, Seed, Steps, Tables, wave};
use crate::geometry::Cell;
use crate::{Error, Result};

/// The most tiles and cells of waves that spread together.
const MAX_TILES: usize = 1 << 19;
const MAX_CELLS: usize = 1 << 27;

/// Each status readback also fetches the whole table, so the first one waits for at least this many rounds. That is
/// enough for a path of about 4,000 steps.
const MIN_TABLE_ROUNDS: usize = 256;

/// Spreads waves over maps of one size and one set of weights.
pub(super) struct WaveSolver<'a> {
    gpu: &'a Gpu,
    map: CostMap<'a>,
    slabs: Slabs,
    steps: Steps,
}

impl<'a> WaveSolver<'a> {
    pub fn new(gpu: &'a Gpu, map: CostMap<'a>, steps: Steps) -> Result<Self> {
        let dims = map.blocked.dims();
        let slabs = Slabs::new(gpu, dims, tile_side(dims), usize::MAX)?;
        if slabs.iter().len() > MAX_SLABS {
            return Err(Error::TooLarge(format!(
                "a wave over {dims} cells needs {} buffers on {}, and can use {MAX_SLABS}; use the cpu backend",
                slabs.iter().len(),
                gpu.adapter()
            )));
        }
        Ok(Self { gpu, map, slabs, steps })
    }

    /// How many waves spread together.
    fn group_size(&self) -> usize {
        let dims = self.map.blocked.dims();
        let tiles_that_fit = MAX_TILES.min(self.gpu.max_words() / 8);
        (self.gpu.max_words().min(MAX_CELLS) / dims.cells()).min(tiles_that_fit / tiles(dims).cells()).max(1)
    }

    /// Buffers for `count` waves. There are several waves or several slabs, never both.
    fn parts(&self, count: usize) -> Result<Vec<Part>> {
        let part = |words: usize| Ok(Part::first(&self.gpu.field_buffer(self.map.blocked.dims(), words)?, words));
        self.slabs.iter().map(|slices| part(count * slices.len() * self.slabs.area)).collect()
    }

    fn begin(
        &self,
        parts: &[Part],
        waves: &[Wave],
        maps: &[DeviceMap],
        edit: Option<&Edit>,
    ) -> Result<Propagation<'a>> {
        let Self { gpu, map, steps, ref slabs } = *self;
        Propagation::begin(gpu, &Setting { map, steps, slabs, parts, waves, device_maps: maps, edit })
    }

    /// Each wave's field, or `None` if a cost reaches the ceiling.
    pub fn spread(&self, waves: &[Wave], deadline: &Deadline) -> Result<Option<Vec<Words>>> {
        let weights = wave_map::upload_weights(self.gpu, self.map, self.steps, &self.slabs)?;
        let mut fields = Vec::with_capacity(waves.len());
        for group in waves.chunks(self.group_size()) {
            let maps = wave_map::upload(self.gpu, group.iter().map(|wave| wave.blocked), &weights)?;
            let parts = self.parts(group.len())?;
            let settled = self.begin(&parts, group, &maps, None)?.settle(|_| None, |_| (), deadline)?;
            let Some(rounds) = settled else { return Ok(None) };
            let own = |wave: usize, part: &Part| {
                let words = part.words / group.len();
                Part { buffer: part.buffer.clone(), start: wave * words, words }
            };
            fields.extend(maps.into_iter().enumerate().map(|(wave, map)| Words {
                parts: parts.iter().map(|part| own(wave, part)).collect(),
                origin: Some((map, rounds)),
            }));
        }
        Ok(Some(fields))
    }

    /// Updates `field`, the wave from `goals` over the map `before`, to this solver's map. Only the changes are
    /// uploaded. None if the field must be rebuilt instead.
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
        let map = wave_map::reweighted(self.gpu, old_map, self.map, &self.slabs, &edit)?;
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
        let seeds = &Vec::from_iter(goals.iter().map(|&goal| Seed { cell: dims.index(goal), cost: 0 }));
        let wave = Wave { blocked: self.map.blocked, seeds };
        let propagation = self.begin(&parts, &[wave], std::slice::from_ref(&map), Some(&edit))?;
        let rounds = propagation.settle(|_| None, |_| (), deadline)?;
        Ok(rounds.map(|rounds| Words { parts, origin: Some((map, rounds.max(edit.rounds))) }))
    }

    /// Whether a wave fits one binding, as [`fill_tables`](Self::fill_tables) needs.
    pub fn is_unsplit(&self) -> bool {
        self.slabs.iter().len() == 1
    }

    /// See [`GridKernels::fill_tables`](crate::compute::GridKernels::fill_tables). Only the tables are read
    /// back, once for each group of waves.
    pub fn fill_tables(&self, goals: &[Seed], cells: &[u32], tables: Tables, deadline: &Deadline) -> Result<bool> {
        let Tables { bytes, entry_bytes } = tables;
        let Self { gpu, map: CostMap { blocked, .. }, .. } = *self;
        let weights = wave_map::upload_weights(gpu, self.map, self.steps, &self.slabs)?;
        let wanted = gpu.upload("a list of cells", cells)?;
        for (goals, tables) in
            goals.chunks(self.group_size()).zip(bytes.chunks_mut(self.group_size() * cells.len() * entry_bytes))
        {
            let waves = Vec::from_iter(goals.chunks(1).map(|seeds| Wave { blocked, seeds }));
            let maps = wave_map::upload(gpu, waves.iter().map(|wave| wave.blocked), &weights)?;
            let parts = self.parts(waves.len())?;
            let words = tables.len().div_ceil(size_of::<u32>());
            let packed = Part::first(&gpu.storage("tables of distances", words)?, words);
            let job = gpu.uniform(
                &[blocked.dims().cells(), cells.len(), tables.len() / entry_bytes, entry_bytes]
                    .map(|count| count as u32),
            )?;
            let gather = gpu.bind("wave_gather", "", &[&job, &parts[0].buffer, &wanted, &packed.buffer])?;
            let extract = |batch: &mut Batch| {
                batch.dispatch(&gather, words.div_ceil(WORKGROUP));
                Some(packed.clone())
            };
            let take = |words: &[u32]| tables.copy_from_slice(&cast_slice(words)[..tables.len()]);
            let mut propagation = self.begin(&parts, &waves, &maps, None)?;
            propagation.rounds_before_readback = propagation.rounds_before_readback.max(MIN_TABLE_ROUNDS);
            if propagation.settle(extract, take, deadline)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// The fields for each of `requests`. Those of the same size and costs spread in the same dispatches.
pub(in crate::compute::gpu) fn spread_together(
    gpu: &Gpu,
    requests: &[&WaveRequest],
    deadline: &Deadline,
) -> Result<Vec<Vec<Words>>> {
    let mut answers = vec![Vec::new(); requests.len()];
    let mut left = Vec::from_iter(0..requests.len());
    while let Some(first) = left.first().map(|&number| requests[number]) {
        let is_alike = |other: &WaveRequest| {
            (other.steps, other.blocked.dims(), &other.weights) == (first.steps, first.blocked.dims(), &first.weights)
        };
        let alike = Vec::from_iter(left.extract_if(.., |number| is_alike(requests[*number])));
        let mut waves = Vec::new();
        for WaveRequest { blocked, seeds, .. } in alike.iter().map(|&number| requests[number]) {
            waves.extend(seeds.iter().map(|seeds| Wave { blocked, seeds }));
        }
        let solver =
            WaveSolver::new(gpu, CostMap { blocked: &first.blocked, weights: first.weights.as_ref() }, first.steps)?;
        let mut fields = solver.spread(&waves, deadline)?.ok_or_else(wave::too_long)?.into_iter();
        for number in alike {
            answers[number].extend(fields.by_ref().take(requests[number].seeds.len()));
        }
    }
    Ok(answers)
}
