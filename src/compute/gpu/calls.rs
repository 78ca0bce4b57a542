//! Runs calls of the motion kernels, from any number of queries, with one readback.
//!
//! Calls of one kernel for one kind of robot are layers of the same dispatch. Each layer has its own obstacles, fields
//! and job, and none sees another's. A lone query is a dispatch of one layer.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};
use wgpu::Buffer;

use super::Gpu;
use super::buffers::Bound;
use super::part::Part;
use crate::Result;
use crate::base::budget::Deadline;

/// What a call of the smoothing shaders is named. It answers with the number of waypoints, and then those.
pub(super) const SMOOTHING: &str = "smooth";
/// The same for a search. Its paths lie in its output.
pub(super) const GROWTH: &str = "grow";
/// A call of this kernel runs `evaluate` first, and then one workgroup on its results.
pub(super) const CHEAPEST: &str = "cheapest";

/// A dispatch takes no further layer past this many workgroups, which keeps its submission short.
const MOST_GROUPS: usize = 1 << 16;
/// Nor past this many words in one buffer.
const MOST_WORDS: usize = 1 << 24;

/// A [`SphereModel`](crate::compute::motion::SphereModel) as the shaders read it: see `shaders/common/model.wgsl`. All but
/// its fields is small, and goes up with each call, in one piece with the other layers'.
#[derive(Debug)]
pub(super) struct DeviceModel {
    /// The preludes of the shaders that know of configurations alone, and of those that place the robots.
    pub space: String,
    pub prelude: String,
    pub uniform: Vec<u32>,
    /// The largest table. Layers that have the same share one copy.
    pub spheres: Vec<u32>,
    pub tables: Vec<u32>,
    pub fields: Option<Buffer>,
    pub sweeps: u32,
}

/// Mirrors `Job` in `shaders/common/walker.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct WalkJob {
    pub walkers: u32,
    pub key: u32,
    pub stride: u32,
    pub leap: u32,
    pub lengths: [f32; 2],
    pub sampling: [f32; 2],
    pub nodes: [u32; 2],
    pub first: [u32; 2],
    pub strides: [u32; 2],
    pub brownian_span: f32,
    pub lure_key: u32,
}

/// One query's call of a kernel.
#[derive(Debug)]
pub(super) struct Call {
    pub model: Arc<DeviceModel>,
    pub kernel: &'static str,
    pub job: Vec<u32>,
    pub input: Vec<u32>,
    pub groups: usize,
    /// How many words it writes.
    pub output: usize,
    /// How many more words a search works in, and what it takes over into those from its last call, with their places.
    pub scratch: usize,
    pub carried: Vec<(Part, usize)>,
}

impl Call {
    pub fn new(model: Arc<DeviceModel>, kernel: &'static str, job: &impl Pod, input: Vec<u32>, output: usize) -> Self {
        let job = cast_slice(std::slice::from_ref(job)).to_vec();
        Self { model, kernel, job, input, groups: 0, output, scratch: 0, carried: Vec::new() }
    }
}

/// What a call wrote, and where a search's scratch starts.
pub(super) struct Answer {
    pub words: Vec<u32>,
    pub scratch: Option<Part>,
}

/// An [`Answer`] that is still on the device.
#[derive(Clone, Default)]
pub(super) struct Pending {
    pub parts: Vec<Part>,
    pub scratch: Option<Part>,
}

/// The models of a dispatch's layers, in common buffers.
pub(super) struct Models<'a> {
    gpu: &'a Gpu,
    /// All have its preludes and its uniform.
    pub first: &'a DeviceModel,
    pub uniform: Buffer,
    tables: (Buffer, Vec<usize>),
    fields: (Buffer, Vec<usize>),
}

impl Models<'_> {
    pub fn layers(&self) -> usize {
        self.tables.1.len()
    }

    /// Mirrors `Starts` in `shaders/common/model.wgsl`.
    pub fn starts(&self, layer: usize, input: usize, output: usize) -> [u32; 4] {
        [self.tables.1[layer] / 4, self.fields.1[layer], input, output].map(|start| start as u32)
    }

    /// A motion shader, whose `own` buffers begin with its inputs.
    pub fn bind(&self, name: &'static str, own: &[&Buffer]) -> Result<Bound> {
        self.gpu.bind(name, &self.first.prelude, &[&[&self.uniform, &self.tables.0, &self.fields.0], own].concat())
    }
}

/// The calls in one dispatch, with their numbers among all.
#[derive(Default)]
struct Layers<'a> {
    numbers: Vec<usize>,
    calls: Vec<&'a Call>,
    /// The words of its buffers together.
    words: usize,
}

impl Layers<'_> {
    /// The words that `call` would add.
    fn cost(&self, call: &Call) -> usize {
        let DeviceModel { spheres, tables, fields, .. } = &*call.model;
        let is_shared = self.calls.iter().any(|other| other.model.fields == *fields);
        let own = call.input.len() + call.output + call.scratch;
        own + spheres.len() + tables.len() + fields.as_ref().filter(|_| !is_shared).map_or(0, words_in)
    }

    fn takes(&self, call: &Call, most_words: usize) -> bool {
        let first = self.calls[0];
        first.kernel == call.kernel
            && (first.model.uniform == call.model.uniform && first.model.prelude == call.model.prelude)
            && (![SMOOTHING, GROWTH].contains(&call.kernel) || first.output == call.output)
            && (self.calls.len() + 1) * first.groups.max(call.groups) <= MOST_GROUPS
            && self.words + self.cost(call) <= most_words
    }
}

fn words_in(buffer: &Buffer) -> usize {
    buffer.size() as usize / 4
}

impl Gpu {
    /// What each of `calls` wrote.
    pub(super) fn run_calls(&self, calls: &[&Call], deadline: &Deadline) -> Result<Vec<Answer>> {
        let mut dispatches = Vec::<Layers>::new();
        for (number, &call) in calls.iter().enumerate() {
            let found = dispatches.iter().position(|layers| layers.takes(call, MOST_WORDS.min(self.max_words())));
            let index = found.unwrap_or(dispatches.len());
            dispatches.resize_with(dispatches.len().max(index + 1), Layers::default);
            let layers = &mut dispatches[index];
            layers.words += layers.cost(call);
            layers.numbers.push(number);
            layers.calls.push(call);
        }
        let mut outputs = vec![Pending::default(); calls.len()];
        for layers in &dispatches {
            for (&number, pending) in layers.numbers.iter().zip(self.run_layers(&layers.calls, deadline)?) {
                outputs[number] = pending;
            }
        }
        let size = |pending: &Pending| pending.parts.iter().map(|part| part.words).sum::<usize>();
        let mut answers = Vec::with_capacity(calls.len());
        let mut rest = &outputs[..];
        while !rest.is_empty() {
            let mut total = 0;
            let fitting = rest.iter().take_while(|pending| {
                total += size(pending);
                total <= self.max_words()
            });
            let (now, later) = rest.split_at(fitting.count().max(1));
            let parts = Vec::from_iter(now.iter().flat_map(|pending| &pending.parts).cloned());
            self.batch().read_parts(&parts, deadline, |mut words| {
                for pending in now {
                    let words = words.split_off(..size(pending)).unwrap_or_default().to_vec();
                    answers.push(Answer { words, scratch: pending.scratch.clone() });
                }
            })?;
            rest = later;
        }
        Ok(answers)
    }

    /// Submits one dispatch, and says where each layer's answer will be.
    fn run_layers(&self, calls: &[&Call], deadline: &Deadline) -> Result<Vec<Pending>> {
        let Call { kernel, job, .. } = calls[0];
        let is_smoothing = *kernel == SMOOTHING;
        let models = self.models(calls)?;
        if *kernel == GROWTH {
            return self.grow_layers(calls, &models, deadline);
        }
        let output = self.storage("a batch of results", calls.iter().map(|call| call.output).sum())?;
        let jobs =
            self.upload("parameters", &Vec::from_iter(calls.iter().flat_map(|call| call.job.iter().copied())))?;
        let mut inputs = vec![0; 4 * calls.len()];
        let mut answers = Vec::new();
        let mut start = 0;
        for (layer, call) in calls.iter().enumerate() {
            let starts = models.starts(layer, inputs.len(), start);
            inputs[4 * layer..][..4].copy_from_slice(&starts);
            let mut parts = vec![Part { buffer: output.clone(), start, words: call.output }];
            // A path is smoothed where it lies.
            if is_smoothing {
                self.write(&output, start, &call.input)?;
                parts.insert(0, Part { buffer: jobs.clone(), start: layer * job.len(), words: 1 });
            } else {
                inputs.extend(&call.input);
            }
            answers.push(Pending { parts, scratch: None });
            start += call.output;
        }
        let inputs = self.upload("a batch of inputs", &inputs)?;
        let mut groups = calls.iter().map(|call| call.groups).max().unwrap_or(0);
        if is_smoothing {
            let job = &cast_slice(job)[0];
            let sizes = self.dispatch_sizes(job, calls.len(), groups)?;
            self.smooth_layers(&models, job, [&inputs, &jobs, &output, &sizes])?;
        } else {
            let bind = |name| models.bind(name, &[&inputs, &jobs, &output]);
            let mut batch = self.batch();
            if *kernel == CHEAPEST {
                batch.dispatch_layers(&bind("evaluate")?, std::mem::replace(&mut groups, 1), calls.len());
            }
            batch.dispatch_layers(&bind(kernel)?, groups, calls.len());
            batch.submit()?;
        }
        Ok(answers)
    }

    fn models<'a>(&'a self, calls: &[&'a Call]) -> Result<Models<'a>> {
        let first = &*calls[0].model;
        let uniform = self.buffer("the robots' joints", first.uniform.len(), wgpu::BufferUsages::UNIFORM)?;
        self.write(&uniform, 0, &first.uniform)?;
        let mut tables: Vec<u32> = Vec::new();
        let mut starts = Vec::new();
        let mut spheres = 0..0;
        for DeviceModel { spheres: own, tables: rest, .. } in calls.iter().map(|call| &*call.model) {
            if tables[spheres.clone()] != *own {
                spheres = tables.len()..tables.len() + own.len();
                tables.extend(own);
            }
            starts.push(tables.len());
            tables.push(spheres.start as u32 / 4);
            tables.extend(&rest[1..]);
        }
        let fields = self.joined(calls.iter().map(|call| call.model.fields.as_ref()))?;
        Ok(Models { gpu: self, first, uniform, tables: (self.upload("the robots", &tables)?, starts), fields })
    }

    /// One buffer that holds each of `buffers` once, and where each starts.
    fn joined<'a>(&self, buffers: impl Iterator<Item = Option<&'a Buffer>>) -> Result<(Buffer, Vec<usize>)> {
        let mut distinct = Vec::<(&Buffer, usize)>::new();
        let mut starts = Vec::new();
        let mut end = 0;
        for buffer in buffers {
            let Some(buffer) = buffer else {
                starts.push(0);
                continue;
            };
            let known = distinct.iter().find(|(other, _)| *other == buffer).map(|&(_, start)| start);
            starts.push(known.unwrap_or(end));
            if known.is_none() {
                distinct.push((buffer, end));
                end += words_in(buffer);
            }
        }
        if let [(only, _)] = distinct[..] {
            return Ok((only.clone(), starts));
        }
        let all = self.storage("the models of a batch", end)?;
        if distinct.is_empty() {
            return Ok((all, starts));
        }
        let mut batch = self.batch();
        distinct.into_iter().for_each(|(buffer, start)| batch.copy(buffer, 0, &all, start, words_in(buffer)));
        batch.submit().map(|_| (all, starts))
    }
}
