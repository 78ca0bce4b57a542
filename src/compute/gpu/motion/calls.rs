//! Runs calls of the motion kernels, from any number of queries, with one readback.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::layers::{Layers, Results, STARTS_WORDS, sample_limit};
use super::work_list::{MAX_ENTRIES, work_list};
use super::{growth, smoothing};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::Part;
use crate::compute::gpu::requests::{Answer, Call, Kernel};

/// The size limit of one buffer of a dispatch, in 32-bit words. A call that would exceed it joins another group.
const MAX_BUFFER_WORDS: usize = 1 << 26;

/// The size limit, in 32-bit words, for a group of `Kernel::Growth` calls. Their searches keep their graphs in one
/// shared buffer, which stays allocated as long as any of them may make another call.
const GRAPH_GROUP_WORDS: usize = 1 << 24;

/// The calls that will share a dispatch.
#[derive(Default)]
struct Group<'a> {
    calls: Vec<&'a Call>,
    /// The index of each of `calls` in the list given to `run_calls`.
    numbers: Vec<usize>,
    /// `words`, `workgroups` and `samples` are sums over the calls. `words` is an upper bound, in 32-bit words, on each
    /// buffer that holds the calls' inputs, tables, scratch space or outputs.
    words: usize,
    workgroups: usize,
    samples: usize,
    widest: usize,
    /// The distinct clearance fields and potential fields of the calls, and the total size of each of these two kinds,
    /// in 32-bit words.
    fields: FxHashSet<&'a Part>,
    field_words: [usize; 2],
}

impl<'a> Group<'a> {
    /// The fields of `call` that the group lacks.
    fn new_fields(&self, call: &'a Call) -> [Option<&'a Part>; 2] {
        [&call.model.clearance_field, &call.model.potential_fields]
            .map(|part| part.as_ref().filter(|part| !self.fields.contains(part)))
    }

    fn can_take(&self, call: &'a Call, gpu: &Gpu) -> bool {
        let first = self.calls[0];
        let is_alike = first.kernel == call.kernel
            && Arc::ptr_eq(&first.model.robot, &call.model.robot)
            && first.model.sweeps == call.model.sweeps;
        if !is_alike {
            return false;
        }
        let workgroups = match call.kernel {
            // These kernels have no work list, so each call is dispatched with as many workgroups as the largest call
            // of the group.
            Kernel::Pointwise(_) | Kernel::Cheapest => (self.calls.len() + 1) * self.widest.max(call.workgroups),
            Kernel::Walk | Kernel::Growth | Kernel::Smoothing => self.workgroups + call.workgroups,
        };
        let max_words = MAX_BUFFER_WORDS.min(gpu.max_words());
        let group_words = if call.kernel == Kernel::Growth { GRAPH_GROUP_WORDS.min(max_words) } else { max_words };
        let mut fields = self.new_fields(call).into_iter().zip(self.field_words);
        workgroups <= MAX_ENTRIES
            && self.samples + call.samples <= sample_limit(gpu, &call.model.robot)
            && self.words + words_of(call) + 4 * call.model.robot.rows.len() <= group_words
            && fields.all(|(new, words)| words + new.map_or(0, |part| part.words) <= max_words)
    }

    fn add(&mut self, number: usize, call: &'a Call) {
        for (kind, part) in self.new_fields(call).into_iter().enumerate() {
            self.fields.extend(part);
            self.field_words[kind] += part.map_or(0, |part| part.words);
        }
        self.calls.push(call);
        self.numbers.push(number);
        self.words += words_of(call);
        self.workgroups += call.workgroups;
        self.samples += call.samples;
        self.widest = self.widest.max(call.workgroups);
    }
}

fn words_of(call: &Call) -> usize {
    STARTS_WORDS + call.job.len() + call.words() + 4 * call.model.rows.len()
}

impl Gpu {
    /// Runs `calls`, grouping compatible ones into shared dispatches, and returns their answers in the same order.
    pub(in crate::compute::gpu) fn run_calls(&self, calls: &[&Call], deadline: &Deadline) -> Result<Vec<Answer>> {
        deadline.check()?;
        let mut groups = Vec::<Group>::new();
        for (number, &call) in calls.iter().enumerate() {
            let index = groups.iter().rposition(|group| group.can_take(call, self)).unwrap_or(groups.len());
            groups.resize_with(groups.len().max(index + 1), Group::default);
            groups[index].add(number, call);
        }
        let mut answers = Vec::from_iter(calls.iter().map(|_| Answer::default()));
        let mut rest = &groups[..];
        while !rest.is_empty() {
            // The groups that are read back together share one staging buffer, which must not exceed the device's size
            // limit for a buffer binding.
            let mut words = 0;
            let fitting = rest.iter().take_while(|group| {
                words += group.words;
                words < self.max_words()
            });
            let (now, later) = rest.split_at(fitting.count().max(1));
            self.run_groups(now, &mut answers, deadline)?;
            rest = later;
        }
        Ok(answers)
    }

    /// Submits each of `groups`, and reads all their answers at once.
    fn run_groups(&self, groups: &[Group], answers: &mut [Answer], deadline: &Deadline) -> Result<()> {
        let elapsed = self.setup().timer_without_setup();
        let mut last = self.batch();
        let mut borrowed = Vec::new();
        let mut all_results = Vec::new();
        for group in groups {
            last.flush()?;
            let mut layers = Layers::new(self, &group.calls)?;
            all_results.push(match group.calls[0].kernel {
                Kernel::Growth => growth::record(&mut layers, deadline)?,
                Kernel::Smoothing => smoothing::record(&mut layers)?,
                kernel => record_once(&mut layers, kernel)?,
            });
            last = layers.batch;
            borrowed.extend(layers.borrowed);
        }
        let parts = Vec::from_iter(all_results.iter().flat_map(|results| [&results.states, &results.outputs]).cloned());
        last.read_parts(&parts, deadline, |mut words| {
            let mut take = |count: usize| words.split_off(..count).expect("every part was read").to_vec();
            for (group, results) in groups.iter().zip(&all_results) {
                for (layer, &number) in group.numbers.iter().enumerate() {
                    answers[number].state = take(results.states.words / group.calls.len());
                    answers[number].scratch = results.scratches.get(layer).cloned();
                }
                for (call, &number) in group.calls.iter().zip(&group.numbers) {
                    answers[number].output = take(call.output);
                }
            }
        })?;
        let time = elapsed();
        let samples = all_results.iter().map(|results| results.samples).sum();
        // Only the total time is measured, so every robot's `Pace` is updated with the mean time per configuration over
        // all robots.
        for group in groups.chunk_by(|a, b| Arc::ptr_eq(&a.calls[0].model.robot, &b.calls[0].model.robot)) {
            group[0].calls[0].model.robot.pace.observe(samples, time);
        }
        Ok(())
    }
}

/// Records a kernel that reads each call's job and input, and writes its output.
fn record_once(layers: &mut Layers, kernel: Kernel) -> Result<Results> {
    let calls = layers.calls;
    let mut inputs = vec![0; STARTS_WORDS * calls.len()];
    let mut output_words = 0;
    for (layer, call) in calls.iter().enumerate() {
        let starts = layers.starts(layer, inputs.len(), output_words);
        inputs[STARTS_WORDS * layer..][..STARTS_WORDS].copy_from_slice(&starts);
        inputs.extend(&call.input);
        output_words += call.output;
    }
    let inputs = layers.upload("a batch of inputs", &inputs)?;
    let jobs = layers.upload("parameters", &Vec::from_iter(calls.iter().flat_map(|call| call.job.iter().copied())))?;
    let outputs = layers.buffer("a batch of results", output_words)?;
    layers.batch.clear(&outputs, output_words);
    let widest = calls.iter().map(|call| call.workgroups).max().unwrap_or(0);
    match kernel {
        Kernel::Pointwise(name) => {
            let bound = layers.bind(name, &[&inputs, &jobs, &outputs])?;
            layers.batch.dispatch_layers(&bound, widest, calls.len());
        }
        Kernel::Cheapest => {
            for (name, workgroups) in [("evaluate", widest), ("cheapest", 1)] {
                let bound = layers.bind(name, &[&inputs, &jobs, &outputs])?;
                layers.batch.dispatch_layers(&bound, workgroups, calls.len());
            }
        }
        _ => {
            let entries = work_list(calls.iter().map(|call| call.workgroups));
            let list = layers.upload("a work list", &entries)?;
            let bound = layers.bind("walk", &[&inputs, &jobs, &outputs, &list])?;
            layers.batch.dispatch(&bound, entries.len());
        }
    }
    Ok(Results {
        states: Part::first(&jobs, 0),
        outputs: Part::first(&outputs, output_words),
        scratches: Vec::new(),
        samples: calls.iter().map(|call| call.samples).sum(),
    })
}
