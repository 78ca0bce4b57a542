//! The host of a search whose graph stays on the device: see `shaders/common/graph.wgsl`. One call is several rounds.
//! Only the roots are uploaded, and only the path that connects the two trees is read back.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::layers::{Layers, Results, STARTS_WORDS};
use super::walk::{SAMPLES_PER_WAYPOINT, WalkJob};
use super::work_list::TEAMS;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::Part;
use crate::compute::gpu::requests::{Answer, Call, Carried, DeviceModel, Kernel, Move, Scratch};
use crate::compute::motion::{
    GOAL, Graph, Grown, Growth, MAX_ROUNDS, NONE, Nodes, Round, START, SphereModel, WalkerRecords,
};

/// A graph that would outgrow this many words begins again from its roots.
const MAX_GRAPH_WORDS: usize = 1 << 24;
/// The maximum node count of a path. `graft` loops over the nodes a few times, and lavapipe aborts long loops.
const MAX_PATH_NODES: usize = 4096;
/// This many nodes of a path are read back with the answer. The rest of a longer path needs a second readback.
const ANSWERED_NODES: usize = 64;
/// A software driver blocks each submission until the previous one has run, regardless of the deadline. So the host
/// waits, and checks the deadline, after about this many configuration tests.
const SOFTWARE_SAMPLES: usize = 1 << 13;
/// The size in words of a walker's task and of its state, and the words that a node has besides its configuration.
const EXTRA_WORDS: usize = 3;
/// The bit of a minimum's rank that is set if no descent reached it. It must equal the constant in
/// `shaders/graft.wgsl`.
const NO_DESCENT: u32 = 1 << 31;

/// Mirrors `Search` in `shaders/common/graph.wgsl`. Offsets are relative to this query's scratch buffer until
/// [`record`] rebases them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Search {
    begun: u32,
    samples: u32,
    chain: u32,
    sizes: [u32; 2],
    mean_first_step: [f32; 2],
    lowest: [u32; MAX_ROUNDS],
    last_walkers: u32,
    states: u32,
    planted: u32,
    way: u32,
    answer: u32,
    planted_count: u32,
    round_count: u32,
    way_capacity: u32,
    answer_capacity: u32,
    floor: f32,
    rounds: [Round; MAX_ROUNDS],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Job {
    walk: WalkJob,
    search: Search,
    /// The words of its walkers' records, which are part of the call's scratch but lie in another buffer.
    record_words: u32,
}

/// Word offsets in a search's scratch buffer, which begins with the walkers' tasks.
#[derive(Clone, Copy, Default)]
struct Layout {
    states: usize,
    way: usize,
    blocks: usize,
    end: usize,
}

#[derive(Clone, Copy)]
struct UploadedNode {
    /// Its index in the host's graph.
    node: usize,
    /// Its id on the device: twice its index in its tree, plus its side.
    name: u32,
    /// The length of its path from the root.
    cost: f32,
}

/// What the host knows of a graph on the device.
#[derive(Default)]
pub(super) struct Resident {
    scratch: Option<Scratch>,
    layout: Layout,
    /// The nodes that the host has uploaded.
    planted: Vec<UploadedNode>,
    /// No node is deeper than this.
    depth: usize,
    /// The walkers of the last round.
    last_walkers: usize,
}

fn max_new_nodes(rounds: &[Round]) -> usize {
    rounds.iter().map(Round::max_nodes).sum()
}

fn samples_of(round: &Round) -> usize {
    round.max_nodes() * SAMPLES_PER_WAYPOINT
}

impl Resident {
    /// Takes the device's part out of `graph`, unless there is no room for it to grow by these `rounds`.
    pub fn take(gpu: &Gpu, graph: &mut Graph, rounds: &[Round], dofs: usize) -> Self {
        let words = (graph.len() + max_new_nodes(rounds)) * (dofs + EXTRA_WORDS);
        // The rest of a binding is for the walkers' tasks and the way.
        let has_room = words <= MAX_GRAPH_WORDS.min(gpu.max_words() / 2);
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
            let known = self.planted.iter().filter(|own| own.name as usize % 2 == side).count();
            for (number, &node) in graph.members[side].iter().enumerate().skip(known) {
                let name = (2 * (graph.on_device[side] + number) + side) as u32;
                let above = graph.parent(node).and_then(|parent| self.planted.iter().rfind(|own| own.node == parent));
                let (parent, cost) = above.map_or((NONE, 0.0), |&UploadedNode { node: parent, name, cost }| {
                    (name, cost + model.separation(graph.at(parent), graph.at(node)))
                });
                self.planted.push(UploadedNode { node, name, cost });
                words.extend([name, parent, cost.to_bits()]);
                words.extend(cast_slice::<_, u32>(graph.at(node)));
            }
        }
        words
    }

    pub fn call(&mut self, on_device: &Arc<DeviceModel>, model: &SphereModel, graph: &Graph, growth: &Growth) -> Call {
        let dofs = model.dofs.len();
        let Growth { rounds, sampling } = *growth;
        let most = |of: fn(&Round) -> usize| rounds.iter().map(of).max().unwrap_or(0);
        let walkers = most(|round| round.walkers as usize);
        let input = self.plant(graph, model);
        self.depth += rounds.iter().map(Round::max_nodes_per_walker).sum::<usize>();
        let way_capacity = (2 * self.depth + self.planted.len()).min(MAX_PATH_NODES);
        let answer_capacity = way_capacity.min(ANSWERED_NODES);

        let block = Nodes::BLOCK * (dofs + EXTRA_WORDS);
        let states = walkers * (EXTRA_WORDS + dofs);
        let way = states + EXTRA_WORDS * walkers;
        let blocks = way + (way_capacity - answer_capacity) * (1 + dofs);
        let end = blocks + ((graph.len() + max_new_nodes(rounds)) / Nodes::BLOCK + 2) * block;
        let old = std::mem::replace(&mut self.layout, Layout { states, way, blocks, end });
        let planted =
            |side: usize| input.chunks(EXTRA_WORDS + dofs).filter(|node| node[0] as usize % 2 == side).count();
        let [front, back] =
            [START, GOAL].map(|side| (graph.sizes()[side] - planted(side)).div_ceil(Nodes::BLOCK) * block);
        let resuming = if rounds[0].resumes == 1 { walkers.min(self.last_walkers) } else { 0 };
        let moves = [
            Move { from: old.states, to: states, words: EXTRA_WORDS * resuming },
            Move { from: old.blocks, to: blocks, words: front },
            Move { from: old.end.saturating_sub(back), to: end - back, words: back },
        ];

        let stride = WalkerRecords::HEADER + dofs * most(Round::max_nodes_per_walker);
        let job = Job {
            walk: WalkJob {
                stride: stride as u32,
                sampling: [sampling.spacing, sampling.pad],
                first: [blocks, end - block].map(|at| at as u32),
                strides: [block as u32, (block as u32).wrapping_neg()],
                ..Zeroable::zeroed()
            },
            search: Search {
                sizes: graph.sizes().map(|size| size as u32),
                mean_first_step: graph.mean_first_step,
                lowest: [NONE; MAX_ROUNDS],
                last_walkers: resuming as u32,
                states: states as u32,
                way: way as u32,
                planted_count: (input.len() / (EXTRA_WORDS + dofs)) as u32,
                round_count: rounds.len() as u32,
                way_capacity: way_capacity as u32,
                answer_capacity: answer_capacity as u32,
                floor: model.spacing,
                rounds: std::array::from_fn(|number| rounds.get(number).copied().unwrap_or(Round::EMPTY)),
                ..Zeroable::zeroed()
            },
            record_words: (walkers * stride) as u32,
        };
        Call {
            output: (MAX_ROUNDS + answer_capacity) * (1 + dofs),
            scratch: end + walkers * stride,
            workgroups: walkers.div_ceil(TEAMS),
            samples: most(samples_of),
            carried: self.scratch.take().map(|from| Carried { from, moves }),
            ..Call::new(on_device, Kernel::Growth, &job, input)
        }
    }

    /// Brings `graph` up to date with the `answer` to the last call.
    pub fn finish(
        self,
        gpu: &Gpu,
        graph: &mut Graph,
        dofs: usize,
        answer: Answer,
        deadline: &Deadline,
    ) -> Result<Grown> {
        let Answer { state, output: mut words, scratch } = answer;
        let Search { samples, chain, sizes, mean_first_step, lowest, last_walkers, answer_capacity, .. } =
            cast_slice(&state)[0];
        gpu.counters().add_evaluations(samples.into());
        graph.mean_first_step = mean_first_step;
        if let Some(Scratch { buffer, start }) = scratch.as_ref().filter(|_| chain > answer_capacity) {
            let missing = (chain - answer_capacity) as usize * (1 + dofs);
            words.extend(gpu.batch().read::<u32>(buffer, start + self.layout.way, missing, deadline)?);
        }
        let mut nodes = words.chunks(1 + dofs).map(|node| (node[0], cast_slice::<_, f32>(&node[1..])));
        let minima = Vec::from_iter(lowest.into_iter().zip(nodes.by_ref()).filter(|(rank, _)| *rank != NONE));
        let rank_of = |at: usize| {
            let (rank, _) = minima[at];
            rank
        };
        let mut grown = Grown {
            minima: minima.iter().flat_map(|(_, (_, q))| *q).copied().collect(),
            lowest: (0..minima.len()).filter(|&at| rank_of(at) < NO_DESCENT).min_by_key(|&at| rank_of(at)),
            bridges: Vec::new(),
        };
        if chain == 0 {
            graph.on_device =
                [START, GOAL].map(|side| (sizes[side] as usize).saturating_sub(graph.members[side].len()));
            graph.resident = Some(Box::new(Self { scratch, last_walkers: last_walkers as usize, ..self }));
            return Ok(grown);
        }
        graph.on_device = [0; 2];
        let chain = Vec::from_iter(nodes.take(chain as usize));
        let (from_start, to_goal) = chain.split_at(chain.partition_point(|(name, _)| *name as usize % 2 == START));
        let mut add = |above: Option<usize>, &(name, q): &(u32, &[f32])| {
            let known = self.planted.iter().find(|own| own.name == name).map(|own| own.node);
            known.or_else(|| Some(graph.add(name as usize % 2, above?, q)))
        };
        let ends = from_start.iter().fold(None, &mut add).zip(to_goal.iter().rev().fold(None, &mut add));
        grown.bridges.extend(ends.map(<[usize; 2]>::from));
        Ok(grown)
    }
}

/// Records all rounds of each layer's search. The inputs hold the `Starts`, the nodes to plant, and then the scratches.
pub(super) fn record(layers: &mut Layers, deadline: &Deadline) -> Result<Results> {
    let calls = layers.calls;
    let mut head = vec![0; STARTS_WORDS * calls.len()];
    let mut end = head.len() + calls.iter().map(|call| call.input.len()).sum::<usize>();
    let mut record_words = 0;
    let mut answer_words = 0;
    let mut scratch_starts = Vec::with_capacity(calls.len());
    let mut searches = Vec::with_capacity(calls.len());
    let mut walks = Vec::with_capacity(calls.len());
    for (layer, call) in calls.iter().enumerate() {
        let job: &Job = &cast_slice(&call.job)[0];
        head[STARTS_WORDS * layer..][..STARTS_WORDS].copy_from_slice(&layers.starts(layer, end, record_words));
        searches.push(Search {
            planted: head.len() as u32,
            states: job.search.states + end as u32,
            way: job.search.way + end as u32,
            answer: answer_words as u32,
            ..job.search
        });
        walks.push(job.walk);
        head.extend(&call.input);
        scratch_starts.push(end);
        record_words += job.record_words as usize;
        answer_words += call.output;
        end += call.scratch - job.record_words as usize;
    }
    let inputs = layers.buffer("the graphs of a batch", end)?;
    layers.gpu.write(&inputs, 0, &head)?;
    for (call, start) in calls.iter().zip(&scratch_starts) {
        let Some(Carried { from: old, moves }) = &call.carried else { continue };
        for Move { from, to, words } in moves {
            layers.batch.copy(&old.buffer, old.start + from, &inputs, start + to, *words);
        }
    }
    let states = layers.upload("parameters", &searches)?;
    let walks = layers.upload("parameters", &walks)?;
    let sizes = layers.upload("a dispatch", &[[0_u32, 1, 1]; MAX_ROUNDS])?;
    let records = layers.buffer("the trails of a batch", record_words)?;
    let answers = layers.buffer("a batch of results", answer_words)?;
    let list = layers.buffer("a work list", calls.iter().map(|call| call.workgroups).sum())?;
    let depart = layers.bind_in_space("depart", &[&inputs, &states, &walks, &list])?;
    let walk = layers.bind("walk", &[&inputs, &walks, &records, &list])?;
    let graft = layers.bind_in_space("graft", &[&inputs, &states, &walks, &records, &answers, &list, &sizes])?;

    let samples_in = |round: usize| searches.iter().map(|search| samples_of(&search.rounds[round])).sum::<usize>();
    let mut unsubmitted = 0;
    layers.batch.dispatch_layers(&graft, 1, calls.len());
    for round in 0..searches.iter().map(|search| search.round_count as usize).max().unwrap_or(0) {
        let samples = samples_in(round);
        if layers.gpu.is_software() && unsubmitted > SOFTWARE_SAMPLES {
            let rounds = std::mem::replace(&mut layers.batch, layers.gpu.batch());
            layers.gpu.wait(&rounds.submit()?.index, deadline)?;
            unsubmitted = 0;
        } else if unsubmitted > 0 && unsubmitted + samples > layers.sample_limit() {
            layers.batch.flush()?;
            unsubmitted = 0;
        }
        unsubmitted += samples;
        layers.batch.dispatch_indirect(&depart, &sizes, 3 * round);
        layers.batch.dispatch_indirect(&walk, &sizes, 3 * round);
        layers.batch.dispatch_layers(&graft, 1, calls.len());
    }
    Ok(Results {
        states: Part::first(&states, size_of_val(&searches[..]) / 4),
        outputs: Part::first(&answers, answer_words),
        scratches: scratch_starts.into_iter().map(|start| Scratch { buffer: inputs.clone(), start }).collect(),
        // Any search may end in its first round.
        samples: samples_in(0),
    })
}
