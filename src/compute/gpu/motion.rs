//! The hosts of the motion kernels. Each call is one readback.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::batch::WORKGROUP;
use super::calls::{CHEAPEST, Call, DeviceModel};
use super::{Gpu, smoothing};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::motion::{
    Capsules, CellTask, CollisionKernels, Evaluation, Finding, JointRecord, Measured, MotionKernels, PRISMATIC,
    REVOLUTE, SAMPLE_BATCH, Sampling, SphereModel, SurfaceSearch, Tiling, Trails, Walk,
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

/// Mirrors `Job` in `shaders/walk.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct WalkJob {
    walkers: u32,
    key: u32,
    stride: u32,
    leap: u32,
    lengths: [f32; 2],
    sampling: [f32; 2],
    nodes: [u32; 2],
    first: [u32; 2],
    brownian_span: f32,
    lure_key: u32,
}

struct Loaded<'a> {
    gpu: &'a Gpu,
    model: &'a SphereModel,
    deadline: Deadline,
    on_device: Arc<DeviceModel>,
}

/// What specialises the shaders to a kinematic tree: see `shaders/common/model.wgsl`.
pub(super) fn prelude(
    joints: &[JointRecord],
    dofs: usize,
    stack: usize,
    field_axes: usize,
    primitives: bool,
) -> String {
    let mut forward = String::from("frames[0] = IDENTITY;\n");
    let mut frame = String::from("var found = IDENTITY;\n");
    for (own, JointRecord { kind, parent, dof, .. }) in (1..).zip(joints) {
        let (function, value) = match *kind {
            REVOLUTE => ("revolute", format!("q[{dof}]")),
            PRISMATIC => ("prismatic", format!("q[{dof}]")),
            _ => ("ball", format!("vec4(q[{dof}], q[{dof} + 1], q[{dof} + 2], q[{dof} + 3])")),
        };
        forward += &format!("frames[{own}] = {function}(frames[{parent}], model.joints[{own} - 1], {value});\n");
        frame += &format!("if index == {own}u {{ found = frames[{own}]; }}\n");
    }
    format!(
        "const DOFS = {dofs}u;\nconst FRAMES = {}u;\nconst STACK = {stack}u;\nconst FIELD_AXES = {field_axes}u;\n\
         const PRIMITIVES = {primitives};\nfn forward() {{\n{forward}}}\n\
         fn frame(index: u32) -> mat3x4<f32> {{\n{frame}return found;\n}}",
        joints.len() + 1
    )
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
        let numbers: Vec<u32> =
            [cast_slice(&[model.header]), cast_slice(&model.dofs), cast_slice(&model.joints)].concat();
        let uniform = self.buffer("the robots' joints", numbers.len(), wgpu::BufferUsages::UNIFORM)?;
        self.write(&uniform, 0, &numbers)?;
        // Mirrors `Tables` in `shaders/common/model.wgsl`.
        let mut tables: Vec<u32> = vec![0; 8];
        let parts: [&[u32]; 5] = [
            cast_slice(&model.spheres),
            cast_slice(&model.bodies),
            cast_slice(&model.pairs),
            cast_slice(&model.primitives),
            cast_slice(&model.points),
        ];
        for (index, part) in parts.into_iter().enumerate() {
            tables.extend(part);
            tables[index] = tables.len() as u32 / 4 - 2;
        }
        tables.extend([0; 4]);

        let clearance = model.field.iter().map(|field| &field.squared);
        tables[5] = clearance.clone().map(|field| field.dims().cells() as u32).sum();
        let sources = clearance.chain(model.potentials.iter().flat_map(|potentials| &potentials.fields));
        let fields = self.in_one_buffer(&Vec::from_iter(sources))?;

        // Descending two balanced trees together leaves one sibling behind at each level of each.
        let largest = model.bodies.iter().map(|body| model.spheres[body.root as usize].skip - body.root).max();
        let stack = (2 * largest.unwrap_or(1).ilog2() as usize + 1).next_multiple_of(8);
        let field_axes = model.field.as_ref().map_or(0, |field| field.lattice.axes());
        let prelude = prelude(&model.joints, model.dofs.len(), stack, field_axes, !model.primitives.is_empty());
        let on_device = DeviceModel { prelude, numbers, uniform, tables: self.upload("the robots", &tables)?, fields };
        Ok(Box::new(Loaded { gpu: self, model, deadline: deadline.clone(), on_device: Arc::new(on_device) }))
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
        let job = cast_slice(std::slice::from_ref(job)).to_vec();
        let output = count * size_of::<T>() / 4;
        let words = self.answer(Call { model: self.on_device.clone(), kernel, job, input, groups, output })?;
        Ok(cast_slice(&words).to_vec())
    }

    fn answer(&self, call: Call) -> Result<Vec<u32>> {
        let call = Arc::new(call);
        match self.gpu.lane().map(|lane| lane.call(self.gpu, &call, &self.deadline)).transpose()?.flatten() {
            Some(words) => Ok(words),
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
        chunks.sort_by_key(|&[_, first, _]| first);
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
        let words = self.answer(smoothing::call(self.on_device.clone(), &path, dofs, key, sampling))?;
        let waypoints = (words[0] as usize).clamp(2, (words.len() - 1) / dofs);
        Ok(cast_slice(&words[1..][..waypoints * dofs]).to_vec())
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
            brownian_span: walk.brownian_span,
            lure_key: walk.lure_key,
        };
        let words: Vec<u32> = self.run("walk", &job, input, walkers, walkers * stride)?;
        self.gpu.counters().add_evaluations(words.chunks(stride).map(|record| u64::from(record[3])).sum());
        Ok(Trails { words, stride, dofs })
    }
}
