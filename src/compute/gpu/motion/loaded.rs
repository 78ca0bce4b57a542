//! A model on a device, and the calls that each motion kernel makes of it.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};
use pollster::block_on;

use super::growth::Resident;
use super::layers::sample_limit;
use super::{risk, smoothing, walk};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::Shareable;
use crate::compute::gpu::batch::WORKGROUP;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::requests::{Answer, Call, DeviceModel, Kernel};
use crate::compute::grid::GridField;
use crate::compute::motion::{
    Capsules, CellTask, CollisionKernels, Evaluation, Finding, Graph, Grown, Growth, Inverse, MAX_ROUNDS, Measured,
    MotionKernels, NoisyMotions, PointBits, SAMPLE_BATCH, Sampling, Screening, SphereModel, SurfaceSearch, Tiling,
    Walk, WalkerRecords, Widening,
};

/// A search begins with this many walkers, and later has one for every `NODES_PER_WALKER` nodes. So each round is about
/// a third wider than the last, and width comes from hard queries and from many of them.
const FIRST_WALKERS: usize = 8;
const NODES_PER_WALKER: usize = 12;
/// The maximum number of walkers is the device's width, the invocations that saturate it, divided by this.
const WIDTH_PER_WALKER: usize = 32;
/// More roots are sought once the graph's node count reaches the device's width divided by this. Each attempt costs
/// readbacks.
const WIDTH_PER_NODE: usize = 4;
/// An attempt at inverse kinematics takes about as long as the tests of this many configurations.
const SAMPLES_PER_ATTEMPT: usize = 8;

/// Mirrors `Job` in `shaders/evaluate.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct EvaluateJob {
    count: u32,
    range: f32,
}

/// Mirrors `Job` in `shaders/lattice.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct LatticeJob {
    steps: [f32; 4],
    points: u32,
}

/// Mirrors `Job` in `shaders/inverse.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct InverseJob {
    attempts: u32,
    seeds: u32,
}

struct Loaded<'a> {
    gpu: &'a Gpu,
    model: &'a SphereModel,
    deadline: Deadline,
    on_device: Arc<DeviceModel>,
}

impl MotionKernels for Gpu {
    fn measure_capsules(&self, pairs: &[Capsules], deadline: &Deadline) -> Result<Vec<Measured>> {
        if pairs.is_empty() {
            return Ok(Vec::new());
        }
        let input = self.upload("a batch of pairs", pairs)?;
        let output = self.storage("a batch of results", size_of::<Measured>() / 4 * pairs.len())?;
        let mut batch = self.batch();
        batch.dispatch(&self.bind("measure_capsules", "", &[&input, &output])?, pairs.len().div_ceil(WORKGROUP));
        batch.read(&output, 0, pairs.len(), deadline)
    }

    fn load<'a>(&'a self, model: &'a SphereModel, deadline: &Deadline) -> Result<Box<dyn CollisionKernels + 'a>> {
        let primitives: &[[u32; 4]] = cast_slice(&model.primitives);
        let in_one_part = |fields: &[GridField]| self.in_one_part(fields);
        let on_device = Arc::new(DeviceModel {
            robot: self.shared.robots.get(model),
            rows: [primitives, cast_slice(&model.points)].concat(),
            first_point: primitives.len(),
            clearance_field: model
                .field
                .as_ref()
                .map(|field| in_one_part(std::slice::from_ref(&field.squared)))
                .transpose()?,
            potential_fields: model
                .potentials
                .as_ref()
                .map(|potentials| in_one_part(&potentials.fields))
                .transpose()?,
            sweeps: model.sweeps,
        });
        Ok(Box::new(Loaded { gpu: self, model, deadline: deadline.clone(), on_device }))
    }
}

impl Loaded<'_> {
    fn dofs(&self) -> usize {
        self.model.dofs.len()
    }

    /// Runs `call`, with those of other queries if this is one of a batch.
    async fn answer(&self, call: Call) -> Result<Answer> {
        let gpu = self.gpu;
        let run_alone = |call: &Call| Ok(gpu.run_calls(&[call], &self.deadline)?.swap_remove(0));
        self.deadline.check_work()?;
        let Some(requests) = &gpu.requests else { return run_alone(&call) };
        let shared = requests.calls.ask(call, gpu.number(), &gpu.usage, &self.deadline).await;
        shared.or_else(|posted| run_alone(&posted.request))
    }

    /// How many items one call may have, if each is this many `samples`.
    fn items_per_call(&self, samples: usize) -> usize {
        (sample_limit(self.gpu, &self.on_device.robot).min(self.gpu.max_words()) / samples).max(1)
    }

    /// Runs a shader that has an invocation for each of its `samples`, and gives the `output` words that it wrote.
    async fn run(
        &self,
        kernel: Kernel,
        job: impl Pod,
        input: Vec<u32>,
        samples: usize,
        output: usize,
    ) -> Result<Vec<u32>> {
        self.gpu.counters().add_evaluations(samples as u64);
        let workgroups = samples.div_ceil(WORKGROUP);
        let call = Call { output, workgroups, samples, ..Call::new(&self.on_device, kernel, &job, input) };
        Ok(self.answer(call).await?.output)
    }

    /// Whether each of some `edges` is free, given how many samples each takes.
    async fn check_counted_edges(&self, edges: &[f32], counts: &[u32], pad: f32) -> Result<Vec<bool>> {
        let chunks_of = |(edge, &count): (u32, &u32)| (1..=count / SAMPLE_BATCH).map(move |first| [edge, first, count]);
        let mut chunks: Vec<[u32; 3]> = (0..).zip(counts).flat_map(chunks_of).collect();
        // Every edge is probed once before any is probed again, so most blocked ones cost one chunk.
        chunks.sort_by_key(|&[_, first, _]| first);
        let input = [chunks.as_flattened(), cast_slice(edges)].concat();
        let job = [chunks.len() as u32, pad.to_bits(), 3 * chunks.len() as u32];
        let samples = SAMPLE_BATCH as usize * chunks.len();
        let free = self.run(Kernel::Pointwise("check_edges"), job, input, samples, counts.len()).await?;
        Ok(free.iter().zip(counts).map(|(free, count)| free == count).collect())
    }
}

impl CollisionKernels for Loaded<'_> {
    fn width(&self) -> usize {
        self.gpu.width()
    }

    fn widening(&self) -> Widening {
        Widening {
            rounds_per_call: MAX_ROUNDS,
            min_walkers: FIRST_WALKERS,
            nodes_per_walker: NODES_PER_WALKER,
            max_walkers: self.width() / WIDTH_PER_WALKER,
            nodes_before_more_roots: self.width() / WIDTH_PER_NODE,
        }
    }

    fn evaluate(&self, configurations: &[f32], range: f32) -> Result<Vec<Evaluation>> {
        block_on(self.evaluate_shared(configurations, range))
    }

    fn evaluate_shared<'a>(&'a self, configurations: &'a [f32], range: f32) -> Shareable<'a, Vec<Evaluation>> {
        Box::pin(async move {
            let mut evaluations = Vec::with_capacity(configurations.len() / self.dofs());
            for piece in configurations.chunks(self.items_per_call(1) * self.dofs()) {
                let count = piece.len() / self.dofs();
                let job = EvaluateJob { count: count as u32, range };
                let words = self.run(Kernel::Pointwise("evaluate"), job, cast_slice(piece).to_vec(), count, 2 * count);
                evaluations.extend_from_slice(cast_slice(&words.await?));
            }
            Ok(evaluations)
        })
    }

    fn test_blocks(&self, blocks: &[f32], steps: &[f32]) -> Result<PointBits> {
        let block_points = 1 << (2 * steps.len());
        let block_words = steps.len() + 1;
        let steps = std::array::from_fn(|axis| steps.get(axis).copied().unwrap_or(0.0));
        let mut bits = PointBits::default();
        // Whole words of results follow each other.
        let blocks_per_call = self.items_per_call(block_points).next_multiple_of(PointBits::POINTS_PER_WORD);
        for piece in blocks.chunks(blocks_per_call * block_words) {
            let points = piece.len() / block_words * block_points;
            let job = LatticeJob { steps, points: points as u32 };
            let words = points.div_ceil(PointBits::POINTS_PER_WORD);
            let input = cast_slice(piece).to_vec();
            bits.words.extend(block_on(self.run(Kernel::Pointwise("lattice"), job, input, points, words))?);
        }
        Ok(bits)
    }

    fn check_edges(&self, edges: &[f32], sampling: Sampling) -> Result<Vec<bool>> {
        block_on(self.check_edges_shared(edges, sampling))
    }

    fn check_edges_shared<'a>(&'a self, edges: &'a [f32], sampling: Sampling) -> Shareable<'a, Vec<bool>> {
        Box::pin(async move {
            let dofs = self.dofs();
            let samples = |edge: &[f32]| self.model.samples(&edge[..dofs], &edge[dofs..], sampling);
            let counts = Vec::from_iter(edges.chunks(2 * dofs).map(samples));
            let mean = counts.iter().map(|&count| count as usize).sum::<usize>() / counts.len().max(1);
            let edges_per_call = self.items_per_call(mean.max(1));
            let mut free = Vec::with_capacity(counts.len());
            for (edges, counts) in edges.chunks(edges_per_call * 2 * dofs).zip(counts.chunks(edges_per_call)) {
                free.extend(self.check_counted_edges(edges, counts, sampling.pad).await?);
            }
            Ok(free)
        })
    }

    fn smooth<'a>(&'a self, path: &'a [f32], key: u32, sampling: Sampling) -> Shareable<'a, Vec<f32>> {
        Box::pin(async move {
            let dofs = self.dofs();
            let path = self.model.unwrapped(path.chunks(dofs));
            let waypoints = path.len() / dofs;
            if waypoints < 3 {
                return Ok(path);
            } else if waypoints > smoothing::MAX_WAYPOINTS {
                let middle = waypoints / 2 * dofs;
                let first = self.smooth(&path[..middle + dofs], key, sampling).await?;
                let second = self.smooth(&path[middle..], key, sampling).await?;
                return Ok(self.model.unwrapped(first.chunks(dofs).chain(second.chunks(dofs).skip(1))));
            }
            let answer = self.answer(smoothing::call(&self.on_device, &path, dofs, key, sampling)).await?;
            Ok(smoothing::path_in(&answer, dofs, self.gpu.counters()))
        })
    }

    fn grow<'a>(&'a self, graph: &'a mut Graph, growth: &'a Growth) -> Shareable<'a, Grown> {
        Box::pin(async move {
            let mut resident = Resident::take(self.gpu, graph, growth.rounds, self.dofs());
            let answer = self.answer(resident.call(&self.on_device, self.model, graph, growth)).await?;
            resident.finish(self.gpu, graph, self.dofs(), answer, &self.deadline)
        })
    }

    fn classify(&self, tiling: &Tiling, cells: &[CellTask]) -> Result<Vec<Finding>> {
        let mut findings = Vec::with_capacity(cells.len());
        for piece in cells.chunks(self.items_per_call(1)) {
            let job = Tiling { count: piece.len() as u32, ..*tiling };
            let words = piece.len() * size_of::<Finding>() / 4;
            let call = self.run(Kernel::Pointwise("classify"), job, cast_slice(piece).to_vec(), piece.len(), words);
            findings.extend_from_slice(cast_slice(&block_on(call)?));
        }
        Ok(findings)
    }

    fn screen(&self, motions: &NoisyMotions, samples: std::ops::Range<u32>) -> Result<Vec<Screening>> {
        let slabs_per_call = self.items_per_call(risk::EVALUATIONS_PER_SLAB).min(risk::MAX_SLABS_PER_CALL);
        let samples_per_call = (slabs_per_call / motions.slabs()).max(1);
        let call =
            |first: u32| risk::call(&self.on_device, motions, first..samples.end.min(first + samples_per_call as u32));
        let calls = Vec::from_iter(samples.clone().step_by(samples_per_call).map(call));
        // The shader does not count its probes. It makes at least one in each slab.
        self.gpu.counters().add_evaluations((samples.len() * motions.slabs()) as u64);
        let answers = self.gpu.run_calls(&Vec::from_iter(&calls), &self.deadline)?;
        Ok(answers.iter().flat_map(|answer| cast_slice(&answer.output)).copied().collect())
    }

    fn inverse(&self, inverse: &Inverse) -> Result<Vec<f32>> {
        let seeds = inverse.seed_count();
        // Half of a binding is left for the inputs, which `Group` counts against the same limit.
        let fitting = self.gpu.max_words() / (2 * inverse.values_per_goal());
        let goals_per_call = self.items_per_call(SAMPLES_PER_ATTEMPT * seeds).min(fitting).max(1);
        let mut output = Vec::with_capacity(inverse.goals.len() * inverse.values_per_goal());
        for goals in inverse.goals.chunks(goals_per_call) {
            let attempts = goals.len() * seeds;
            let job = InverseJob { attempts: attempts as u32, seeds: seeds as u32 };
            let input = [cast_slice(inverse.rest), cast_slice(inverse.seeds), cast_slice(goals)].concat();
            self.gpu.counters().add_evaluations(attempts as u64);
            let call = Call {
                output: goals.len() * inverse.values_per_goal(),
                workgroups: attempts.div_ceil(WORKGROUP),
                samples: SAMPLES_PER_ATTEMPT * attempts,
                ..Call::new(&self.on_device, Kernel::Pointwise("inverse"), &job, input)
            };
            output.extend_from_slice(cast_slice(&block_on(self.answer(call))?.output));
        }
        Ok(output)
    }

    fn cheapest(&self, search: &SurfaceSearch) -> Result<Vec<usize>> {
        let SurfaceSearch { grid, configurations, range, costs, lengths } = *search;
        let count = costs.len();
        let job = EvaluateJob { count: count as u32, range };
        let input = [cast_slice(configurations), cast_slice(&[grid]), cast_slice(costs), cast_slice(lengths)].concat();
        let results = block_on(self.run(Kernel::Cheapest, job, input, count, 2 * count))?;
        Ok(search.path(|point| results[2 * point + 1]))
    }

    fn walk<'a>(&'a self, walk: &'a Walk) -> Shareable<'a, WalkerRecords> {
        Box::pin(async move {
            let dofs = self.dofs();
            let stride = walk.stride(dofs);
            let mut words = Vec::new();
            if !walk.tasks.is_empty() {
                words = self.answer(walk::call(&self.on_device, walk, dofs)).await?.output;
            }
            self.gpu
                .counters()
                .add_evaluations(words.chunks(stride).map(|record| u64::from(record[WalkerRecords::SAMPLES])).sum());
            Ok(WalkerRecords { words, stride, dofs })
        })
    }
}
