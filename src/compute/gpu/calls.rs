//! Runs calls of the motion kernels, from any number of queries, with one readback.
//!
//! Calls of one kernel for one kind of robot are layers of the same dispatch. Each layer has its own obstacles, fields
//! and job, and none sees another's. A lone query is a dispatch of one layer.

use std::sync::Arc;

use wgpu::Buffer;

use super::Gpu;
use super::batch::Batch;
use super::buffers::Bound;
use super::part::Part;
use crate::Result;
use crate::base::budget::Deadline;

/// What a call of them is named. It answers with the number of waypoints, and then those.
pub(super) const SMOOTHING: &str = "smooth";
/// A call of this kernel runs `evaluate` first, and then one workgroup on its results.
pub(super) const CHEAPEST: &str = "cheapest";

/// A dispatch takes no further layer past this many workgroups, which keeps its submission short.
const MOST_GROUPS: usize = 1 << 16;
/// Nor past this many words in one buffer.
const MOST_WORDS: usize = 1 << 24;

/// A [`SphereModel`](crate::compute::motion::SphereModel) on the device: see `shaders/common/model.wgsl`.
#[derive(Debug)]
pub(super) struct DeviceModel {
    pub prelude: String,
    /// What `uniform` holds.
    pub numbers: Vec<u32>,
    pub uniform: Buffer,
    pub tables: Buffer,
    pub fields: Buffer,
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
        let DeviceModel { tables, fields, .. } = &*call.model;
        let is_shared = self.calls.iter().any(|other| other.model.fields == *fields);
        call.input.len() + call.output + words_in(tables) + if is_shared { 0 } else { words_in(fields) }
    }

    fn takes(&self, call: &Call, most_words: usize) -> bool {
        let first = self.calls[0];
        first.kernel == call.kernel
            && (first.model.numbers == call.model.numbers && first.model.prelude == call.model.prelude)
            && (call.kernel != SMOOTHING || first.output == call.output)
            && (self.calls.len() + 1) * first.groups.max(call.groups) <= MOST_GROUPS
            && self.words + self.cost(call) <= most_words
    }
}

fn words_in(buffer: &Buffer) -> usize {
    buffer.size() as usize / 4
}

impl Gpu {
    /// What each of `calls` wrote.
    pub(super) fn run_calls(&self, calls: &[&Call], deadline: &Deadline) -> Result<Vec<Vec<u32>>> {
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
        let mut outputs = vec![Vec::new(); calls.len()];
        for layers in &dispatches {
            layers
                .numbers
                .iter()
                .zip(self.run_layers(&layers.calls)?)
                .for_each(|(&number, parts)| outputs[number] = parts);
        }
        let size = |parts: &[Part]| parts.iter().map(|part| part.words).sum::<usize>();
        let mut answers = Vec::with_capacity(calls.len());
        let mut rest = &outputs[..];
        while !rest.is_empty() {
            let mut total = 0;
            let fitting = rest.iter().take_while(|parts| {
                total += size(parts);
                total <= self.max_words()
            });
            let (now, later) = rest.split_at(fitting.count().max(1));
            self.batch().read_parts(&now.concat(), deadline, |mut words| {
                answers.extend(now.iter().map(|parts| words.split_off(..size(parts)).unwrap_or_default().to_vec()));
            })?;
            rest = later;
        }
        Ok(answers)
    }

    /// Submits one dispatch, and says where each layer's answer will be.
    fn run_layers(&self, calls: &[&Call]) -> Result<Vec<Vec<Part>>> {
        let Call { model, kernel, .. } = calls[0];
        let is_smoothing = *kernel == SMOOTHING;
        let mut batch = self.batch();
        let (tables, table_starts) = self.joined(&mut batch, calls.iter().map(|call| &call.model.tables))?;
        let (fields, field_starts) = self.joined(&mut batch, calls.iter().map(|call| &call.model.fields))?;
        let output = self.storage("a batch of results", calls.iter().map(|call| call.output).sum())?;
        let mut inputs = vec![0; 4 * calls.len()];
        let mut answers = Vec::new();
        let mut start = 0;
        for (layer, call) in calls.iter().enumerate() {
            let starts = [table_starts[layer] / 4, field_starts[layer], inputs.len(), start];
            inputs[4 * layer..][..4].copy_from_slice(&starts.map(|start| start as u32));
            // A path is smoothed where it lies.
            if is_smoothing {
                self.write(&output, start, &call.input)?
            } else {
                inputs.extend(&call.input)
            }
            answers.push(vec![Part { buffer: output.clone(), start, words: call.output }]);
            start += call.output;
        }
        let inputs = self.upload("a batch of inputs", &inputs)?;
        let jobs =
            self.upload("parameters", &Vec::from_iter(calls.iter().flat_map(|call| call.job.iter().copied())))?;
        let bind = |name: &'static str, own: &[&Buffer]| -> Result<Bound> {
            self.bind(
                name,
                &model.prelude,
                &[&[&model.uniform, &tables, &fields, &inputs, &jobs, &output], own].concat(),
            )
        };
        if is_smoothing {
            batch.submit()?;
            self.smooth_layers(calls, bind)?;
            let count = |layer: usize| Part { buffer: jobs.clone(), start: layer * calls[0].job.len(), words: 1 };
            answers.iter_mut().enumerate().for_each(|(layer, parts)| parts.insert(0, count(layer)));
        } else {
            let mut groups = calls.iter().map(|call| call.groups).max().unwrap_or(0);
            if *kernel == CHEAPEST {
                batch.dispatch_layers(&bind("evaluate", &[])?, std::mem::replace(&mut groups, 1), calls.len());
            }
            batch.dispatch_layers(&bind(kernel, &[])?, groups, calls.len());
            batch.submit()?;
        }
        Ok(answers)
    }

    /// One buffer that holds each of `buffers` once, and where each starts.
    fn joined<'a>(&self, batch: &mut Batch, buffers: impl Iterator<Item = &'a Buffer>) -> Result<(Buffer, Vec<usize>)> {
        let mut distinct = Vec::<(&Buffer, usize)>::new();
        let mut starts = Vec::new();
        let mut end = 0;
        for buffer in buffers {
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
        distinct.into_iter().for_each(|(buffer, start)| batch.copy(buffer, 0, &all, start, words_in(buffer)));
        Ok((all, starts))
    }
}
