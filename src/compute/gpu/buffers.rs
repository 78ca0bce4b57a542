//! Creating, filling and binding buffers. Sizes and offsets are in 32-bit words.

use bytemuck::Pod;
use wgpu::{Buffer, BufferUsages};

use super::Gpu;
use super::pool::Pooled;
use crate::base::threads::lock;
use crate::compute::Kernels;
use crate::{Error, Result};

/// A storage buffer can also be copied, and hold an indirect dispatch's counts.
const STORAGE: BufferUsages = BufferUsages::STORAGE.union(BufferUsages::INDIRECT).union(BufferUsages::COPY_SRC);

/// Pooled buffers have at least this many words, so that all small ones are alike.
const MIN_POOLED_WORDS: usize = 1 << 10;
const WORDS_PER_MIB: usize = 1 << 18;

/// A pipeline with its buffers, ready to dispatch.
#[derive(Clone, Debug)]
pub(super) struct BoundPipeline {
    pub pipeline: wgpu::ComputePipeline,
    pub group: wgpu::BindGroup,
}

impl Gpu {
    /// Refuses more words than a shader can see at once. `what` names them, as in "a field".
    pub(super) fn ensure_binds(&self, what: &str, words: usize) -> Result<()> {
        if words <= self.max_words() {
            return Ok(());
        }
        Err(Error::TooLarge(format!(
            "{what} needs a buffer of {} MiB, and {} allows {} MiB; use the cpu backend or a coarser resolution",
            words.div_ceil(WORDS_PER_MIB),
            self.adapter(),
            self.max_words() / WORDS_PER_MIB
        )))
    }

    /// A storage buffer of zeros.
    pub(super) fn storage(&self, what: &str, words: usize) -> Result<Buffer> {
        self.ensure_binds(what, words)?;
        self.buffer(what, words, STORAGE)
    }

    /// A storage or uniform buffer of at least this many words, which hold whatever its last user left.
    pub(super) fn pooled(&self, what: &str, words: usize) -> Result<Pooled> {
        self.ensure_binds(what, words)?;
        let words = self.pooled_size(words);
        let pool = self.shared.storage_pool.clone();
        let idle = pool.take(4 * words as u64);
        let buffer = idle.map_or_else(|| self.buffer(what, words, STORAGE | BufferUsages::UNIFORM), Ok)?;
        Ok(Pooled { buffer, pool })
    }

    /// A buffer of at least this many words that the host can map.
    pub(super) fn staging(&self, words: usize) -> Result<Buffer> {
        let words = self.pooled_size(words);
        let idle = self.shared.staging_pool.take(4 * words as u64);
        idle.map_or_else(|| self.buffer("a readback", words, BufferUsages::MAP_READ), Ok)
    }

    /// Pooled buffers come in powers of two, as far as the device allows.
    fn pooled_size(&self, words: usize) -> usize {
        words.next_power_of_two().max(MIN_POOLED_WORDS).min(self.max_words().max(words))
    }

    /// A buffer that holds a small `value` alone, and that no shader may change.
    pub(super) fn constant(&self, value: u32) -> Result<Buffer> {
        let mut constants = lock(&self.shared.constants);
        for missing in constants.len() as u32..=value {
            constants.push(self.upload("a constant", &[missing])?);
        }
        Ok(constants[value as usize].clone())
    }

    /// A [`storage`](Self::storage) buffer that holds `items`, or one item of zeros if there are none.
    pub(super) fn upload<T: Pod>(&self, what: &str, items: &[T]) -> Result<Buffer> {
        let buffer = self.storage(what, size_of_val(items).max(size_of::<T>()) / 4)?;
        self.write(&buffer, 0, items)?;
        Ok(buffer)
    }

    pub(super) fn uniform<T: Pod>(&self, value: &T) -> Result<Buffer> {
        let buffer = self.buffer("parameters", size_of::<T>().next_multiple_of(16) / 4, BufferUsages::UNIFORM)?;
        self.write(&buffer, 0, std::slice::from_ref(value))?;
        Ok(buffer)
    }

    /// Writes `items` from word `at` on, before any of the work that is submitted next.
    pub(super) fn write<T: Pod>(&self, buffer: &Buffer, at: usize, items: &[T]) -> Result<()> {
        self.counters().add_upload(size_of_val(items));
        self.guarded(|| self.queue().write_buffer(buffer, 4 * at as u64, bytemuck::cast_slice(items)))
    }

    pub(super) fn buffer(&self, what: &str, words: usize, usage: BufferUsages) -> Result<Buffer> {
        let size = 4 * words.max(1) as u64;
        let usage = usage | BufferUsages::COPY_DST;
        let descriptor = wgpu::BufferDescriptor { label: Some(what), size, usage, mapped_at_creation: false };
        self.guarded(|| self.device.create_buffer(&descriptor))
    }

    /// The [`pipeline`](Self::pipeline) with `buffers` as bindings 0, 1 and so on of group 0. The shader
    /// must use every one.
    pub(super) fn bind(&self, name: &'static str, prelude: &str, buffers: &[&Buffer]) -> Result<BoundPipeline> {
        let (pipeline, is_new) = self.pipeline(name, prelude)?;
        let entries: Vec<_> = (0..)
            .zip(buffers)
            .map(|(binding, buffer)| wgpu::BindGroupEntry { binding, resource: buffer.as_entire_binding() })
            .collect();
        let group = self.guarded(|| {
            let layout = &pipeline.get_bind_group_layout(0);
            self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: Some(name), layout, entries: &entries })
        })?;
        let bound = BoundPipeline { pipeline, group };
        if is_new && self.is_software() {
            self.warm_up(&bound)?;
        }
        Ok(bound)
    }
}
