//! The hosts of the motion kernels. Each call is one readback.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::batch::WORKGROUP;
use super::calls::{Answer, CHEAPEST, Call, DeviceModel, WalkJob};
use super::growth::Resident;
use super::{Gpu, smoothing};
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::sorting::SortByRank;
use crate::compute::motion::{
    Capsules, CellTask, CollisionKernels, Evaluation, Finding, Graph, Grown, Growth, MOST_ROUNDS, Measured,
    MotionKernels, Nodes, SAMPLE_BATCH, Sampling, SphereModel, SurfaceSearch, Tiling, Trails, Walk,
};

/// About how many invocations keep a device busy.
const DESKTOP_WIDTH: usize = 65_536;
const SOFTWARE_WIDTH: usize = 4096;

/// Mirrors `Job` in `shaders/evaluate.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct EvaluateJob {
    steps: [f32; 4],
    shift: u32,
    count: u32,
    range: f32,
    unused: u32,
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
        let output = self.storage("a batch of results", 8 * pairs.len())?;
        let mut batch = self.batch();
        batch.dispatch(&self.bind("measure_capsules", "", &[&input, &output])?, pairs.len().div_ceil(WORKGROUP));
        batch.read(&output, 0, pairs.len(), deadline)
    }

    fn load<'a>(&'a self, model: &'a SphereModel, deadline: &Deadline) -> Result<Box<dyn CollisionKernels + 'a>> {
        let on_device = Arc::new(self.device_model(model)?);
        Ok(Box::new(Loaded { gpu: self, model, deadline: deadline.clone(), on_device }))
    }
}

impl Loaded<'_> {
    /// Runs a kernel once, and reads the `count` items that it wrote.
    fn run<T: Pod>(
        &self,
        kernel: &'static str,
        job: &impl Pod,
        input: Vec<u32>,
        groups: usize,
        count: usize,
    ) -> Result<Vec<T>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let call = Call::new(self.on_device.clone(), kernel, job, input, count * size_of::<T>() / 4);
        Ok(cast_slice(&self.answer(Call { groups, ..call })?.words).to_vec())
    }

    fn answer(&self, call: Call) -> Result<Answer> {
        let call = Arc::new(call);
        match self.gpu.lane().map(|lane| lane.call(self.gpu, &call, &self.deadline)).transpose()?.flatten() {
            Some(answer) => Ok(answer),
            None => Ok(self.gpu.run_calls(&[&call], &self.deadline)?.swap_remove(0)),
        }
    }

    fn evaluate_with(&self, job: EvaluateJob, configurations: &[f32]) -> Result<Vec<Evaluation>> {
        let count = (configurations.len() / self.model.dofs.len()) << job.shift;
        self.gpu.counters().add_evaluations(count as u64);
        let job = EvaluateJob { count: count as u32, ..job };
        self.run("evaluate", &job, cast_slice(configurations).to_vec(), count.div_ceil(WORKGROUP), count)
    }
}

impl CollisionKernels for Loaded<'_> {
    fn width(&self) -> usize {
        if self.gpu.is_wide() { DESKTOP_WIDTH } else { SOFTWARE_WIDTH }
    }

    fn evaluate(&self, configurations: &[f32], range: f32) -> Result<Vec<Evaluation>> {
        self.evaluate_with(EvaluateJob { range, ..EvaluateJob::default() }, configurations)
    }

    fn evaluate_blocks(&self, corners: &[f32], steps: &[f32], range: f32) -> Result<Vec<Evaluation>> {
        let shift = 2 * steps.len() as u32;
        let steps = std::array::from_fn(|axis| steps.get(axis).copied().unwrap_or(0.0));
        self.evaluate_with(EvaluateJob { steps, shift, range, ..EvaluateJob::default() }, corners)
    }

    fn check_edges(&self, edges: &[f32], sampling: Sampling) -> Result<Vec<bool>> {
        let dofs = self.model.dofs.len();
        let counts: Vec<u32> =
            edges.chunks(2 * dofs).map(|edge| self.model.samples(&edge[..dofs], &edge[dofs..], sampling)).collect();
        let chunks_of = |(edge, &count): (u32, &u32)| (1..=count / SAMPLE_BATCH).map(move |first| [edge, first, count]);
        let mut chunks: Vec<[u32; 3]> = (0..).zip(&counts).flat_map(chunks_of).collect();
        // Every edge is probed once before any is probed again, so most blocked ones cost one chunk.
        chunks.sort_by_rank(|&[_, first, _]| first as f64);
        self.gpu.counters().add_evaluations(u64::from(SAMPLE_BATCH) * chunks.len() as u64);
        let input = [chunks.as_flattened(), cast_slice(edges)].concat();
        let job = [chunks.len() as u32, sampling.pad.to_bits(), 3 * chunks.len() as u32];
        let free: Vec<u32> = self.run("check_edges", &job, input, chunks.len().div_ceil(4), counts.len())?;
        Ok(free.iter().zip(&counts).map(|(free, count)| free == count).collect())
    }

    fn smooth(&self, path: &[f32], key: u32, sampling: Sampling) -> Result<Vec<f32>> {
        let dofs = self.model.dofs.len();
        let path = self.model.unwrapped(path.chunks(dofs));
        let waypoints = path.len() / dofs;
        if waypoints < 3 {
            return Ok(path);
        } else if waypoints > smoothing::MOST_WAYPOINTS {
            let middle = waypoints / 2 * dofs;
            let first = self.smooth(&path[..middle + dofs], key, sampling)?;
            let second = self.smooth(&path[middle..], key, sampling)?;
            return Ok(self.model.unwrapped(first.chunks(dofs).chain(second.chunks(dofs).skip(1))));
        }
        let answer = self.answer(smoothing::call(self.on_device.clone(), &path, dofs, key, sampling))?;
        Ok(smoothing::path_in(&answer.words, dofs))
    }

    fn rounds_ahead(&self) -> usize {
        MOST_ROUNDS
    }

    fn grow(&self, graph: &mut Graph, growth: &Growth) -> Result<Grown> {
        let dofs = self.model.dofs.len();
        let mut resident = Resident::take(self.gpu, graph, dofs);
        let answer = self.answer(resident.call(self.on_device.clone(), self.model, graph, growth))?;
        Ok(resident.finish(self.gpu, graph, dofs, answer))
    }

    fn classify(&self, tiling: &Tiling, cells: &[CellTask]) -> Result<Vec<Finding>> {
        let count = cells.len();
        self.gpu.counters().add_evaluations(count as u64);
        let job = Tiling { count: count as u32, ..*tiling };
        self.run("classify", &job, cast_slice(cells).to_vec(), count.div_ceil(WORKGROUP), count)
    }

    fn cheapest(&self, search: &SurfaceSearch) -> Result<Vec<usize>> {
        let SurfaceSearch { grid, configurations, range, costs, lengths } = *search;
        let count = costs.len();
        self.gpu.counters().add_evaluations(count as u64);
        let job = EvaluateJob { count: count as u32, range, ..EvaluateJob::default() };
        let input = [cast_slice(configurations), cast_slice(&[grid]), cast_slice(costs), cast_slice(lengths)].concat();
        let results: Vec<[u32; 2]> = self.run(CHEAPEST, &job, input, count.div_ceil(WORKGROUP), count)?;
        Ok(search.path(|point| results[point][1]))
    }

    fn walk(&self, walk: &Walk) -> Result<Trails> {
        let dofs = self.model.dofs.len();
        let walkers = walk.tasks.len();
        let stride = walk.stride(dofs);
        let own = |(task, origin)| [cast_slice::<_, u32>(task), cast_slice(origin)];
        let mut input = Vec::from_iter(walk.tasks.chunks(1).zip(walk.origins.chunks(dofs)).flat_map(own)).concat();
        let first = walk.aims.map(|nodes| {
            let first = input.len() as u32;
            input.extend(cast_slice::<_, u32>(nodes.rows()));
            first
        });
        let job = WalkJob {
            walkers: walkers as u32,
            key: walk.key,
            stride: stride as u32,
            leap: walk.leap.into(),
            lengths: walk.lengths,
            sampling: [walk.sampling.spacing, walk.sampling.pad],
            nodes: walk.aims.map(|nodes| nodes.len() as u32),
            first,
            strides: [(Nodes::BLOCK * dofs) as u32; 2],
            brownian_span: walk.brownian_span,
            lure_key: walk.lure_key,
        };
        let words: Vec<u32> = self.run("walk", &job, input, walkers, walkers * stride)?;
        self.gpu.counters().add_evaluations(words.chunks(stride).map(|record| u64::from(record[3])).sum());
        Ok(Trails { words, stride, dofs })
    }
}
