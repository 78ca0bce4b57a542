//! Records many commands for one submission, and counts them. Sizes and offsets are in 32-bit words.

use std::time::{Duration, Instant};

use wgpu::Buffer;

use super::Gpu;
use super::buffers::BoundPipeline;
use super::timer::{TIMESTAMPS_PER_SET, Timer};
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads::lock;
use crate::compute::Kernels;

/// The most workgroups along one dimension of a dispatch.
const MAX_WORKGROUPS_PER_DIMENSION: usize = 65_535;

/// The invocations in a workgroup of the shaders that give each item one.
pub(super) const WORKGROUP: usize = 64;

/// Commands that run in order once the batch is submitted.
#[must_use]
pub(super) struct Batch<'a> {
    pub gpu: &'a Gpu,
    commands: Vec<Command>,
}

pub(super) struct Submission {
    pub index: wgpu::SubmissionIndex,
    /// The value that the device's submission counter should have after this submission.
    pub number: u32,
}

enum Command {
    Dispatch(BoundPipeline, Groups),
    Copy {
        from: Buffer,
        start: usize,
        to: Buffer,
        at: usize,
        words: usize,
    },
    /// Zeros this many words at the start of the buffer.
    Clear(Buffer, usize),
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

    /// Starts the commands that `encode` records. The device's count of submissions, with this one, is then copied to
    /// the word that `count_to` names.
    fn submit(
        &self,
        encode: impl FnOnce(&mut wgpu::CommandEncoder),
        count_to: Option<(&Buffer, usize)>,
    ) -> Result<Submission> {
        let tally = &self.shared.tally;
        let encoded = self.guarded(|| {
            let mut encoder = self.device.create_command_encoder(&Default::default());
            encode(&mut encoder);
            tally.count(&mut encoder);
            if let Some((buffer, at)) = count_to {
                encoder.copy_buffer_to_buffer(&tally.ran, 0, buffer, 4 * at as u64, 4);
            }
            encoder.finish()
        })?;
        let mut submitted = lock(&tally.submitted);
        // After a refused submission, the host's and the device's counters may differ permanently.
        let index = self.guarded(|| self.queue().submit([encoded])).map_err(|error| self.fail_permanently(error))?;
        let index = index.ok_or_else(|| self.fail_permanently("it refused the commands"))?;
        *submitted = submitted.wrapping_add(1);
        Ok(Submission { index, number: *submitted })
    }

    /// How long the passes that `timer` stamped took in all.
    pub(super) fn time_of(&self, timer: Timer) -> Result<Duration> {
        let usage = wgpu::BufferUsages::QUERY_RESOLVE | wgpu::BufferUsages::COPY_SRC;
        let buffer = self.buffer("timestamps", 2 * TIMESTAMPS_PER_SET as usize, usage)?;
        let mut ticks = 0;
        for (set, first) in timer.sets.iter().zip((0..).step_by(TIMESTAMPS_PER_SET as usize)) {
            let count = TIMESTAMPS_PER_SET.min(timer.stamps - first);
            self.submit(|encoder| encoder.resolve_query_set(set, 0..count, &buffer, 0), None)?;
            let passes = self.batch().read::<[u64; 2]>(&buffer, 0, count as usize / 2, &Deadline::NEVER)?;
            ticks += passes.iter().map(|[begin, end]| end.saturating_sub(*begin)).sum::<u64>();
        }
        Ok(Duration::from_nanos((ticks as f64 * f64::from(self.queue().get_timestamp_period())) as u64))
    }

    /// Software drivers compile a shader at its first dispatch. An empty dispatch here books that time as setup.
    pub(super) fn warm_up(&self, bound: &BoundPipeline) -> Result<()> {
        let started = Instant::now();
        let batch = Batch { gpu: self, commands: vec![Command::Dispatch(bound.clone(), Groups::Counted(0, 1))] };
        self.wait(&batch.encode_and_submit(None)?.index, &Deadline::NEVER)?;
        self.setup().add(started.elapsed());
        Ok(())
    }
}

impl Batch<'_> {
    /// Runs at least `groups` workgroups. Past 65,535 they form a rectangle, so a shader takes its
    /// number from `group_number` of `common/dispatch.wgsl` and checks it.
    pub fn dispatch(&mut self, bound: &BoundPipeline, groups: usize) {
        self.dispatch_layers(bound, groups, 1);
    }

    /// Like [`dispatch`](Self::dispatch), repeated `layers` times along z.
    pub fn dispatch_layers(&mut self, bound: &BoundPipeline, groups: usize, layers: usize) {
        if groups > 0 {
            self.commands.push(Command::Dispatch(bound.clone(), Groups::Counted(groups, layers)));
        }
    }

    /// Dispatches with the workgroup counts in the three words at offset `at` of `counts`. Each is at most 65,535.
    pub fn dispatch_indirect(&mut self, bound: &BoundPipeline, counts: &Buffer, at: usize) {
        self.commands.push(Command::Dispatch(bound.clone(), Groups::Indirect(counts.clone(), at)));
    }

    pub fn copy(&mut self, from: &Buffer, start: usize, to: &Buffer, at: usize, words: usize) {
        if words > 0 {
            self.commands.push(Command::Copy { from: from.clone(), start, to: to.clone(), at, words });
        }
    }

    /// Zeros the first `words` words of `buffer`.
    pub fn clear(&mut self, buffer: &Buffer, words: usize) {
        self.commands.push(Command::Clear(buffer.clone(), words));
    }

    /// Submits the commands recorded so far, if any, and leaves the batch empty.
    pub fn flush(&mut self) -> Result<()> {
        if !self.commands.is_empty() {
            std::mem::replace(self, self.gpu.batch()).submit()?;
        }
        Ok(())
    }

    /// Starts the commands, and does not wait for them.
    pub fn submit(self) -> Result<Submission> {
        self.submit_with_count(None)
    }

    /// Starts the commands, and after them copies the device's count of submissions to the word that `count_to` names.
    pub fn submit_with_count(self, count_to: Option<(&Buffer, usize)>) -> Result<Submission> {
        // The tally is a dispatch too.
        let dispatches = 1 + self.commands.iter().filter(|command| is_dispatch(command)).count();
        self.gpu.counters().add_dispatches(dispatches as u64);
        self.encode_and_submit(count_to)
    }

    fn encode_and_submit(self, count_to: Option<(&Buffer, usize)>) -> Result<Submission> {
        let mut timer = self.gpu.timer();
        let encode = |encoder: &mut wgpu::CommandEncoder| {
            for run in self.commands.chunk_by(|a, b| is_dispatch(a) && is_dispatch(b)) {
                match run {
                    [Command::Copy { from, start, to, at, words }] => {
                        encoder.copy_buffer_to_buffer(from, 4 * *start as u64, to, 4 * *at as u64, 4 * *words as u64);
                    }
                    [Command::Clear(buffer, words)] => encoder.clear_buffer(buffer, 0, Some(4 * *words as u64)),
                    _ => {
                        let only_compiles = matches!(run, [Command::Dispatch(_, Groups::Counted(0, _))]);
                        let timer = timer.as_mut().filter(|_| !only_compiles);
                        let timestamp_writes = timer.map(|timer| timer.next_pass(&self.gpu.device));
                        let descriptor = wgpu::ComputePassDescriptor { label: None, timestamp_writes };
                        encode_dispatches(&mut encoder.begin_compute_pass(&descriptor), run);
                    }
                }
            }
        };
        self.gpu.submit(encode, count_to)
    }

    /// Runs the commands to their end. The wait counts as a readback.
    pub fn finish(self, deadline: &Deadline) -> Result<()> {
        deadline.check()?;
        let gpu = self.gpu;
        gpu.counters().add_readback(0);
        gpu.wait(&self.submit()?.index, deadline)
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
                let rows = count.div_ceil(MAX_WORKGROUPS_PER_DIMENSION).max(1);
                pass.dispatch_workgroups(count.div_ceil(rows) as u32, rows as u32, *layers as u32);
            }
            Groups::Indirect(counts, at) => pass.dispatch_workgroups_indirect(counts, 4 * *at as u64),
        }
    }
}
