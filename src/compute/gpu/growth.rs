//! The host of a search whose graph stays on the device: see `shaders/common/graph.wgsl`. One call is several rounds
//! and, if the sides meet, the smoothing of the way. Roots go up, and only that way comes down.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::Gpu;
use super::calls::{Answer, Call, DeviceModel, GROWTH, Models, Pending, WalkJob};
use super::part::Part;
use super::smoothing::{self, Smoothing, TURNS};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::motion::{GOAL, Graph, Grown, Growth, MOST_ROUNDS, NONE, Nodes, Round, START, SphereModel};

/// A graph that would outgrow this many words begins again.
const MOST_WORDS: usize = 1 << 25;
/// A graph has room for at least this many rounds whose trails are all of the longest.
const ROUNDS_OF_ROOM: usize = 3;
/// The most nodes of a way between the sides. `graft` loops over them a few times, and lavapipe cuts loops short.
const LONGEST_CHAIN: usize = 4096;
/// The words of a walker's task, of its state, and of a node beside its configuration.
const EXTRA: usize = 3;
/// Mirrors the shader's.
const NO_DESCENT: u32 = 1 << 31;

/// The first fields of `Search` in `shaders/common/graph.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Progress {
    begun: u32,
    samples: u32,
    chain: u32,
    sizes: [u32; 2],
    flights: [f32; 2],
    lowest: [u32; MOST_ROUNDS],
}

/// Mirrors `Search`. Until its layer has a place, places count from the start of its scratch.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Search {
    progress: Progress,
    states: u32,
    planted: u32,
    answer: u32,
    planted_count: u32,
    round_count: u32,
    most_nodes: u32,
    turns: u32,
    floor: f32,
    rounds: [Round; MOST_ROUNDS],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Job {
    smoothing: Smoothing,
    walk: WalkJob,
    search: Search,
}

/// Where things lie in a search's scratch, after the walkers' tasks.
#[derive(Clone, Copy, Default)]
struct Layout {
    walkers: usize,
    states: usize,
    answer: usize,
    blocks: usize,
    end: usize,
}

/// What the host knows of a graph on the device.
#[derive(Default)]
pub(super) struct Resident {
    scratch: Option<Part>,
    layout: Layout,
    /// For each node that went up: its number in the host's graph, its name on the device, and its cost.
    planted: Vec<(usize, u32, f32)>,
    /// No node is deeper than this.
    depth: usize,
}

impl Resident {
    /// Takes the device's part out of `graph`, unless there is no room for it to grow.
    pub fn take(gpu: &Gpu, graph: &mut Graph, dofs: usize) -> Self {
        let has_room = 3 * graph.len() * (dofs + EXTRA) <= MOST_WORDS.min(gpu.max_words());
        let resident = graph.resident.take().filter(|_| has_room).and_then(|resident| resident.downcast().ok());
        if resident.is_none() {
            graph.on_device = [0; 2];
        }
        resident.map_or_else(Self::default, |resident| *resident)
    }

    /// The nodes of `graph` that the device lacks, as `plant` in `shaders/graft.wgsl` reads them.
    fn plant(&mut self, graph: &Graph, model: &SphereModel) -> Vec<u32> {
        let mut words = Vec::new();
        for side in [START, GOAL] {
            let known = self.planted.iter().filter(|(_, name, _)| *name as usize % 2 == side).count();
            for (number, &node) in graph.members[side].iter().enumerate().skip(known) {
                let name = (2 * (graph.on_device[side] + number) + side) as u32;
                let above = graph.parent(node).and_then(|parent| self.planted.iter().rfind(|own| own.0 == parent));
                let (parent, cost) = above.map_or((NONE, 0.0), |&(parent, name, cost)| {
                    (name, cost + model.separation(graph.at(parent), graph.at(node)))
                });
                self.planted.push((node, name, cost));
                words.extend([name, parent, cost.to_bits()]);
                words.extend(cast_slice::<_, u32>(graph.at(node)));
            }
        }
        words
    }

    pub fn call(&mut self, on_device: Arc<DeviceModel>, model: &SphereModel, graph: &Graph, growth: &Growth) -> Call {
        let dofs = model.dofs.len();
        let Growth { rounds, sampling, smoothing } = *growth;
        let most = |of: fn(&Round) -> usize| rounds.iter().map(of).max().unwrap_or(0);
        let walkers = most(|round| round.walkers as usize);
        let round_nodes = most(|round| round.walkers as usize * round.longest_trail());
        let most_nodes = graph.len() + graph.len().max((ROUNDS_OF_ROOM - 1) * round_nodes);
        let input = self.plant(graph, model);
        self.depth += rounds.iter().map(Round::longest_trail).sum::<usize>();
        let chain = (2 * self.depth + self.planted.len()).next_power_of_two().min(LONGEST_CHAIN);
        let (key, smoothing_sampling) = smoothing.unwrap_or((0, sampling));
        let path = Smoothing::of(0, chain, key, smoothing_sampling);

        let block = Nodes::BLOCK * (dofs + EXTRA);
        let states = walkers * (EXTRA + dofs);
        let answer = states + EXTRA * walkers;
        let blocks = answer + (MOST_ROUNDS + path.capacity as usize) * (1 + dofs);
        let end = blocks + ((most_nodes + round_nodes) / Nodes::BLOCK + 2) * block;
        let old = std::mem::replace(&mut self.layout, Layout { walkers, states, answer, blocks, end });
        let planted = |side: usize| input.chunks(EXTRA + dofs).filter(|node| node[0] as usize % 2 == side).count();
        let [front, back] =
            [START, GOAL].map(|side| (graph.sizes()[side] - planted(side)).div_ceil(Nodes::BLOCK) * block);
        let moves = [
            (old.states, states, EXTRA * walkers.min(old.walkers)),
            (old.blocks, blocks, front),
            (old.end.saturating_sub(back), end - back, back),
        ];
        let carried = self.scratch.take().into_iter().flat_map(|Part { buffer, start, .. }| {
            moves.map(|(from, to, words)| (Part { buffer: buffer.clone(), start: start + from, words }, to))
        });

        let stride = 4 + dofs * most(Round::longest_trail);
        let sizes = graph.sizes().map(|size| size as u32);
        let job = Job {
            smoothing: path,
            walk: WalkJob {
                stride: stride as u32,
                sampling: [sampling.spacing, sampling.pad],
                first: [blocks, end - block].map(|at| at as u32),
                strides: [block as u32, (block as u32).wrapping_neg()],
                ..Zeroable::zeroed()
            },
            search: Search {
                progress: Progress { sizes, flights: graph.flights, lowest: [NONE; MOST_ROUNDS], ..Zeroable::zeroed() },
                states: states as u32,
                planted: 0,
                answer: answer as u32,
                planted_count: (input.len() / (EXTRA + dofs)) as u32,
                round_count: rounds.len() as u32,
                most_nodes: most_nodes as u32,
                turns: smoothing.map_or(0, |_| TURNS as u32),
                floor: model.spacing,
                rounds: std::array::from_fn(|number| rounds.get(number).copied().unwrap_or(Round::EMPTY)),
            },
        };
        let output = path.capacity as usize * dofs;
        let scratch = end + walkers * stride;
        Call {
            groups: walkers,
            scratch,
            carried: carried.collect(),
            ..Call::new(on_device, GROWTH, &job, input, output)
        }
    }

    /// Brings `graph` up to date with the `answer` to the last call.
    pub fn finish(self, gpu: &Gpu, graph: &mut Graph, dofs: usize, Answer { words, scratch }: Answer) -> Grown {
        let (progress, rest) = words.split_at(size_of::<Progress>() / 4);
        let Progress { samples, chain, sizes, flights, lowest, .. } = cast_slice(progress)[0];
        let (nodes, path) = rest.split_at(self.layout.blocks - self.layout.answer);
        let mut nodes = nodes.chunks(1 + dofs).map(|node| (node[0], cast_slice::<_, f32>(&node[1..])));
        gpu.counters().add_evaluations(samples.into());
        graph.flights = flights;
        let minima = Vec::from_iter(lowest.into_iter().zip(nodes.by_ref()).filter(|(rank, _)| *rank != NONE));
        let mut grown = Grown {
            minima: minima.iter().flat_map(|(_, (_, q))| *q).copied().collect(),
            lowest: (0..minima.len()).filter(|&at| minima[at].0 < NO_DESCENT).min_by_key(|&at| minima[at].0),
            ..Grown::default()
        };
        if chain == 0 {
            graph.on_device =
                [START, GOAL].map(|side| (sizes[side] as usize).saturating_sub(graph.members[side].len()));
            graph.resident = Some(Box::new(Self { scratch, ..self }));
            return grown;
        }
        graph.on_device = [0; 2];
        let chain = Vec::from_iter(nodes.take(chain as usize));
        let (from_start, to_goal) = chain.split_at(chain.partition_point(|(name, _)| *name as usize % 2 == START));
        let mut add = |above: Option<usize>, &(name, q): &(u32, &[f32])| {
            let known = self.planted.iter().find(|own| own.1 == name).map(|own| own.0);
            known.or_else(|| Some(graph.add(name as usize % 2, above?, q)))
        };
        let ends = from_start.iter().fold(None, &mut add).zip(to_goal.iter().rev().fold(None, &mut add));
        grown.bridges.extend(ends.map(<[usize; 2]>::from));
        grown.smoothed = Some(smoothing::path_in(path, dofs));
        grown
    }
}

impl Gpu {
    /// Submits all rounds of some searches, and the smoothing of their ways.
    pub(super) fn grow_layers(&self, calls: &[&Call], models: &Models, deadline: &Deadline) -> Result<Vec<Pending>> {
        let mut jobs = Vec::from_iter(calls.iter().map(|call| cast_slice::<_, Job>(&call.job)[0]));
        let mut head = vec![0; 4 * calls.len()];
        let mut start = head.len() + calls.iter().map(|call| call.input.len()).sum::<usize>();
        let mut trails = 0;
        let mut starts = Vec::new();
        for (layer, (call, Job { search, walk, .. })) in calls.iter().zip(&mut jobs).enumerate() {
            head[4 * layer..][..4].copy_from_slice(&models.starts(layer, start, trails));
            search.planted = head.len() as u32;
            search.states += start as u32;
            search.answer += start as u32;
            head.extend(&call.input);
            starts.push(start);
            let own_trails = call.groups * walk.stride as usize;
            trails += own_trails;
            start += call.scratch - own_trails;
        }
        let inputs = self.storage("the graphs of a batch", start)?;
        self.write(&inputs, 0, &head)?;
        let mut batch = self.batch();
        for (call, start) in calls.iter().zip(&starts) {
            for (Part { buffer, start: from, words }, to) in &call.carried {
                batch.copy(buffer, *from, &inputs, start + to, *words);
            }
        }
        let searches = self.upload("parameters", &Vec::from_iter(jobs.iter().map(|job| job.search)))?;
        let walks = self.upload("parameters", &Vec::from_iter(jobs.iter().map(|job| job.walk)))?;
        let paths = self.upload("parameters", &Vec::from_iter(jobs.iter().map(|job| job.smoothing)))?;
        let records = self.storage("the trails of a batch", trails)?;
        let waypoints = self.storage("a batch of results", calls.len() * calls[0].output)?;
        let sizes = self.dispatch_sizes(&jobs[0].smoothing, calls.len(), 0)?;

        let Models { uniform, first: DeviceModel { space, .. }, .. } = models;
        let depart = self.bind("depart", space, &[uniform, &inputs, &searches, &walks])?;
        let walk = models.bind("walk", &[&inputs, &walks, &records])?;
        let graft =
            self.bind("graft", space, &[uniform, &inputs, &searches, &walks, &records, &paths, &waypoints, &sizes])?;
        batch.dispatch_layers(&graft, 1, calls.len());
        for round in 1..=jobs.iter().map(|job| job.search.round_count as usize).max().unwrap_or(0) {
            batch.dispatch_indirect(&depart, &sizes, 6 * (TURNS + round));
            batch.dispatch_indirect(&walk, &sizes, 6 * (TURNS + round));
            batch.dispatch_layers(&graft, 1, calls.len());
            let submission = std::mem::replace(&mut batch, self.batch()).submit()?;
            // A software driver holds up each submission until the last has run, and does not look at the clock.
            if self.is_software() {
                self.wait(&submission, deadline)?;
            }
        }
        if jobs.iter().any(|job| job.search.turns > 0) {
            self.smooth_layers(models, &jobs[0].smoothing, [&inputs, &paths, &waypoints, &sizes])?;
        }

        let part = |buffer: &wgpu::Buffer, start: usize, words: usize| Part { buffer: buffer.clone(), start, words };
        let pending = |(layer, (call, Job { search, walk, .. })): (usize, (&&Call, &Job))| Pending {
            parts: vec![
                part(&searches, layer * size_of::<Search>() / 4, size_of::<Progress>() / 4),
                part(
                    &inputs,
                    search.answer as usize,
                    starts[layer] + walk.first[START] as usize - search.answer as usize,
                ),
                part(&paths, layer * size_of::<Smoothing>() / 4, 1),
                part(&waypoints, layer * call.output, call.output),
            ],
            scratch: Some(part(&inputs, starts[layer], 0)),
        };
        Ok(calls.iter().zip(&jobs).enumerate().map(pending).collect())
    }
}
