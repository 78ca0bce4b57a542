//! Fetches results from the device, through staging buffers that are used again.

use std::sync::mpsc;
use std::time::Duration;

use bytemuck::Pod;
use wgpu::Buffer;

use super::batch::{Batch, Submission};
use super::device::Gpu;
use super::part::Part;
use crate::Result;
use crate::base::budget::Deadline;

/// How long a readback listens for its mapping before it polls the device again.
const MAPPING_PERIOD: Duration = Duration::from_millis(1);

/// Words that are on their way to the host.
#[must_use]
pub(super) struct Readback<'a> {
    gpu: &'a Gpu,
    /// It holds the words, and after them the device's count of submissions.
    staging: Buffer,
    words: usize,
    submission: Submission,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
}

impl<'a> Batch<'a> {
    /// Runs the commands, then reads `count` items from word `start` of `buffer`.
    pub fn read<T: Pod>(self, buffer: &Buffer, start: usize, count: usize, deadline: &Deadline) -> Result<Vec<T>> {
        let mut items = vec![T::zeroed(); count];
        self.read_into(buffer, start, &mut items, deadline)?;
        Ok(items)
    }

    /// Like [`read`](Self::read), into memory that is there already.
    pub fn read_into<T: Pod>(self, buffer: &Buffer, start: usize, items: &mut [T], deadline: &Deadline) -> Result<()> {
        let bytes = bytemuck::cast_slice_mut::<T, u8>(items);
        let part = Part { buffer: buffer.clone(), start, words: bytes.len() / 4 };
        self.read_parts(&[part], deadline, |words| bytes.copy_from_slice(bytemuck::cast_slice(words)))
    }

    /// Runs the commands, and shows `take` the words of `parts`, one after the other. That is one readback.
    pub fn read_parts<T>(self, parts: &[Part], deadline: &Deadline, take: impl FnOnce(&[u32]) -> T) -> Result<T> {
        deadline.check()?;
        self.begin_readback(parts)?.finish(deadline, take)
    }

    /// Starts the commands and the fetching of `parts`, and does not wait for them.
    pub fn begin_readback(mut self, parts: &[Part]) -> Result<Readback<'a>> {
        let gpu = self.gpu;
        let staging = gpu.staging(parts.iter().map(|part| part.words).sum::<usize>() + 1)?;
        let mut words = 0;
        for part in parts {
            self.copy(&part.buffer, part.start, &staging, words, part.words);
            words += part.words;
        }
        let submission = self.submit_with_count(Some((&staging, words)))?;
        let (sender, mapped) = mpsc::channel();
        let range = ..4 * (words as u64 + 1);
        gpu.guarded(|| staging.map_async(wgpu::MapMode::Read, range, move |result| drop(sender.send(result))))?;
        gpu.counters().add_readback(4 * words);
        Ok(Readback { gpu, staging, words, submission, mapped })
    }
}

impl Readback<'_> {
    /// Waits for the words, and shows them to `take`.
    pub fn finish<T>(self, deadline: &Deadline, take: impl FnOnce(&[u32]) -> T) -> Result<T> {
        let Self { gpu, staging, words, submission, mapped } = self;
        // Where threads share the device, another's poll may be the one that delivers the answer.
        loop {
            gpu.wait(&submission.index, deadline)?;
            match mapped.recv_timeout(MAPPING_PERIOD) {
                Ok(result) => break result.map_err(|error| gpu.failed(error))?,
                Err(mpsc::RecvTimeoutError::Timeout) => deadline.check()?,
                Err(error) => return Err(gpu.failed(error)),
            }
        }
        let view = staging.get_mapped_range(..4 * (words as u64 + 1)).map_err(|error| gpu.failed(error))?;
        let all: &[u32] = bytemuck::cast_slice(&view);
        if all[words] != submission.number {
            return Err(gpu.fail_permanently("it dropped a submission without running it"));
        }
        let taken = take(&all[..words]);
        drop(view);
        gpu.guarded(|| staging.unmap())?;
        gpu.shared.staging_pool.give_back(staging);
        Ok(taken)
    }
}
