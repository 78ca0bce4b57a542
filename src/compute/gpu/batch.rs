//! Many commands in one submission, counted. Sizes and places are in 32-bit words.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use bytemuck::Pod;
use wgpu::Buffer;

use super::Gpu;
use super::buffers::Bound;
use super::part::Part;
use super::timer::{CAPACITY, Timer};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::Kernels;

/// The most workgroups along one dimension of a dispatch.
const WIDEST: usize = 65_535;

/// The invocations in a workgroup of the shaders that give each item one.
pub(super) const WORKGROUP: usize = 64;

/// Commands that run in order once the batch is submitted.
#[must_use]
pub(super) struct Batch<'a> {
    gpu: &'a Gpu,
    commands: Vec<Command>,
}

enum Command {
    Dispatch(Bound, Groups),
    Copy { from: Buffer, start: usize, to: Buffer, at: usize, words: usize },
}

enum Groups {
    /// How many in each layer, and how many layers.
    Counted(usize, usize),
    Indirect(Buffer, usize),
}

impl Gpu {
    pub(super) fn batch(&self) -> Batch<'_> {
        Batch { gpu: self, commands: Vec::new() }
    }

    /// Starts the commands that `encode` records.
    pub(super) fn submit(&self, encode: impl FnOnce(&mut wgpu::CommandEncoder)) -> Result<wgpu::SubmissionIndex> {
        let encoded = self.guarded(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            encode(&mut encoder);
            encoder.finish()
        })?;
        self.guarded(|| self.queue.submit([encoded]))?.ok_or_else(|| self.failed("it refused the commands"))
    }

    /// How long the passes that `timer` stamped took in all.
    pub(super) fn time_of(&self, timer: Timer) -> Result<Duration> {
        let usage = wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC;
        let buffer = self.buffer("timestamps", 2 * CAPACITY as usize, usage)?;
        let mut ticks = 0;
        for (set, first) in timer.sets.iter().zip((0..).step_by(CAPACITY as usize)) {
            let count = CAPACITY.min(timer.stamps - first);
            self.submit(|encoder| encoder.resolve_query_set(set, 0..count, &buffer, 0))?;
            let passes = self.batch().read::<[u64; 2]>(&buffer, 0, count as usize / 2, &Deadline::NEVER)?;
            ticks += passes.iter().map(|[begin, end]| end.saturating_sub(*begin)).sum::<u64>();
        }
        Ok(Duration::from_nanos((ticks as f64 * f64::from(self.queue.get_timestamp_period())) as u64))
    }

    /// Software drivers compile at the first dispatch. One of no workgroups makes that count as setup.
    pub(super) fn warm_up(&self, bound: &Bound) -> Result<()> {
        let started = Instant::now();
        let batch = Batch { gpu: self, commands: vec![Command::Dispatch(bound.clone(), Groups::Counted(0, 1))] };
        self.wait(&batch.encode_and_submit()?, &Deadline::NEVER)?;
        self.setup().add(started.elapsed());
        Ok(())
    }
}

impl Batch<'_> {
    /// Runs at least `groups` workgroups. Past 65,535 they form a rectangle, so a shader takes its
    /// number from `group_number` of `common/dispatch.wgsl` and checks it.
    pub fn dispatch(&mut self, bound: &Bound, groups: usize) {
        self.dispatch_layers(bound, groups, 1);
    }

    /// The same in each of some `layers` along z.
    pub fn dispatch_layers(&mut self, bound: &Bound, groups: usize, layers: usize) {
        if groups > 0 {
            self.commands.push(Command::Dispatch(bound.clone(), Groups::Counted(groups, layers)));
        }
    }

    /// Runs as many workgroups as the three words from `at` on in `counts` say by then; at most 65,535 each.
    pub fn dispatch_indirect(&mut self, bound: &Bound, counts: &Buffer, at: usize) {
        self.commands.push(Command::Dispatch(bound.clone(), Groups::Indirect(counts.clone(), at)));
    }

    pub fn copy(&mut self, from: &Buffer, start: usize, to: &Buffer, at: usize, words: usize) {
        self.commands.push(Command::Copy { from: from.clone(), start, to: to.clone(), at, words });
    }

    /// Starts the commands, and does not wait for them.
    pub fn submit(self) -> Result<wgpu::SubmissionIndex> {
        self.gpu.counters().add_dispatches(self.commands.iter().filter(|command| is_dispatch(command)).count() as u64);
        self.encode_and_submit()
    }

    fn encode_and_submit(self) -> Result<wgpu::SubmissionIndex> {
        let mut timer = self.gpu.timer();
        self.gpu.submit(|encoder| {
            for run in self.commands.chunk_by(|a, b| is_dispatch(a) && is_dispatch(b)) {
                if let [Command::Copy { from, start, to, at, words }] = run {
                    encoder.copy_buffer_to_buffer(from, 4 * *start as u64, to, 4 * *at as u64, 4 * *words as u64);
                } else {
                    // A dispatch of no workgroups only compiles.
                    let timer =
                        timer.as_mut().filter(|_| !matches!(run, [Command::Dispatch(_, Groups::Counted(0, _))]));
                    let timestamp_writes = timer.map(|timer| timer.next_pass(&self.gpu.device));
                    let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
                    encode_dispatches(&mut encoder.begin_compute_pass(&descriptor), run);
                }
            }
        })
    }

    /// Runs the commands to their end. The wait counts as a readback.
    pub fn finish(self, deadline: &Deadline) -> Result<()> {
        deadline.check()?;
        let gpu = self.gpu;
        gpu.counters().add_readback(0);
        gpu.wait(&self.submit()?, deadline)
    }

    /// Runs the commands, then reads `count` items from word `start` of `buffer`.
    pub fn read<T: Pod>(self, buffer: &Buffer, start: usize, count: usize, deadline: &Deadline) -> Result<Vec<T>> {
        let mut items = vec![T::zeroed(); count];
        self.read_into(buffer, start, &mut items, deadline).map(|()| items)
    }

    /// Like [`read`](Self::read), into memory that is there already.
    pub fn read_into<T: Pod>(self, buffer: &Buffer, start: usize, items: &mut [T], deadline: &Deadline) -> Result<()> {
        let bytes = bytemuck::cast_slice_mut::<T, u8>(items);
        let part = Part { buffer: buffer.clone(), start, words: bytes.len() / 4 };
        self.read_parts(&[part], deadline, |words| bytes.copy_from_slice(bytemuck::cast_slice(words)))
    }

    /// Runs the commands, and shows `take` the words of `parts`, one after the other. That is one readback.
    pub fn read_parts<T>(mut self, parts: &[Part], deadline: &Deadline, take: impl FnOnce(&[u32]) -> T) -> Result<T> {
        deadline.check()?;
        let gpu = self.gpu;
        let staging =
            gpu.buffer("a readback", parts.iter().map(|part| part.words).sum(), wgpu::BufferUsages::MAP_READ)?;
        let mut length = 0;
        for part in parts {
            self.copy(&part.buffer, part.start, &staging, length, part.words);
            length += part.words;
        }
        let submission = self.submit()?;
        let (sender, mapped) = mpsc::channel();
        gpu.guarded(|| staging.map_async(wgpu::MapMode::Read, .., move |result| drop(sender.send(result))))?;
        gpu.counters().add_readback(4 * length);
        // Where threads share the device, another's poll may be the one that delivers the answer.
        loop {
            gpu.wait(&submission, deadline)?;
            match mapped.recv_timeout(Duration::from_millis(1)) {
                Ok(result) => break result.map_err(|error| gpu.failed(error))?,
                Err(mpsc::RecvTimeoutError::Timeout) => deadline.check()?,
                Err(error) => return Err(gpu.failed(error)),
            }
        }
        let view = staging.get_mapped_range(..).map_err(|error| gpu.failed(error))?;
        Ok(take(bytemuck::cast_slice(&view[..4 * length])))
    }
}

fn is_dispatch(command: &Command) -> bool {
    matches!(command, Command::Dispatch(..))
}

fn encode_dispatches(pass: &mut wgpu::ComputePass, commands: &[Command]) {
    for command in commands {
        let Command::Dispatch(bound, groups) = command else { continue };
        pass.set_pipeline(&bound.pipeline);
        pass.set_bind_group(0, &bound.group, &[]);
        match groups {
            Groups::Counted(count, layers) => {
                let rows = count.div_ceil(WIDEST).max(1);
                pass.dispatch_workgroups(count.div_ceil(rows) as u32, rows as u32, *layers as u32);
            }
            Groups::Indirect(counts, at) => pass.dispatch_workgroups_indirect(counts, 4 * *at as u64),
        }
    }
}
