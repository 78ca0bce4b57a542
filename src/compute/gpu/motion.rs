//! The hosts of the motion kernels. Each call is one readback.

use bytemuck::{Pod, Zeroable, cast_slice};
use wgpu::Buffer;

use super::Gpu;
use super::batch::WORKGROUP;
use super::buffers::Bound;
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::motion::{
    Capsules, CollisionKernels, Evaluation, JointRecord, Measured, MotionKernels, PRISMATIC, REVOLUTE, SAMPLE_BATCH,
    SMOOTHING_ROUNDS, SWEEPS, Sampling, SphereModel, Tiling, Trails, Walk,
};
use crate::geometry::{Class, shortcut};

/// About how many invocations keep a device busy.
const DESKTOP_WIDTH: usize = 65_536;
const SOFTWARE_WIDTH: usize = 4096;

/// A path may grow to this many waypoints while it is smoothed.
const LEAST_CAPACITY: usize = 256;
/// A longer path is left as it is: `shaders/shortcut.wgsl` loops over it a few times, and lavapipe cuts loops short.
const MOST_WAYPOINTS: usize = 8192;

/// Mirrors the head of `Path` in `shaders/common/path.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Smoothing {
    waypoints: u32,
    turns_left: u32,
    rounds: u32,
    length: f32,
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
    unused: u32,
}

struct Loaded<'a> {
    gpu: &'a Gpu,
    model: &'a SphereModel,
    deadline: Deadline,
    prelude: String,
    /// The uniforms, the tables and the fields.
    buffers: [Buffer; 3],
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
        let fields = self.storage("the fields of a search", sources.clone().map(|field| field.dims().cells()).sum())?;
        let mut at = 0;
        for field in sources {
            self.copy_field(field, &fields, at)?;
            at += field.dims().cells();
        }

        // Descending two balanced trees together leaves one sibling behind at each level of each.
        let largest = model.bodies.iter().map(|body| model.spheres[body.root as usize].skip - body.root).max();
        let stack = (2 * largest.unwrap_or(1).ilog2() as usize + 1).next_multiple_of(8);
        let field_axes = model.field.as_ref().map_or(0, |field| field.lattice.axes());
        Ok(Box::new(Loaded {
            gpu: self,
            model,
            deadline: deadline.clone(),
            prelude: prelude(&model.joints, model.dofs.len(), stack, field_axes, !model.primitives.is_empty()),
            buffers: [uniform, self.upload("the robots", &tables)?, fields],
        }))
    }
}

impl Loaded<'_> {
    /// A kernel with the model, its `job` and its own buffers bound.
    fn bind(&self, name: &'static str, job: &impl Pod, own: &[&Buffer]) -> Result<Bound> {
        let job = self.gpu.upload("parameters", std::slice::from_ref(job))?;
        let buffers: Vec<&Buffer> = self.buffers.iter().chain([&job]).chain(own.iter().copied()).collect();
        self.gpu.bind(name, &self.prelude, &buffers)
    }

    /// Runs a kernel once, and reads the `count` items that it wrote to its last binding.
    fn run<T: Pod>(
        &self,
        name: &'static str,
        job: &impl Pod,
        inputs: &[&Buffer],
        groups: usize,
        count: usize,
    ) -> Result<Vec<T>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let output = self.gpu.storage("a batch of results", count * size_of::<T>() / 4)?;
        let mut batch = self.gpu.batch();
        batch.dispatch(&self.bind(name, job, &[inputs, &[&output]].concat())?, groups);
        batch.read(&output, 0, count, &self.deadline)
    }
}

impl CollisionKernels for Loaded<'_> {
    fn width(&self) -> usize {
        if self.gpu.is_wide() { DESKTOP_WIDTH } else { SOFTWARE_WIDTH }
    }

    fn evaluate(&self, configurations: &[f32], range: f32) -> Result<Vec<Evaluation>> {
        let count = configurations.len() / self.model.dofs.len();
        self.gpu.counters().add_evaluations(count as u64);
        let input = self.gpu.upload("a batch of configurations", configurations)?;
        self.run("evaluate", &[count as u32, range.to_bits()], &[&input], count.div_ceil(WORKGROUP), count)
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
        let inputs = [&self.gpu.upload("a batch of edges", edges)?, &self.gpu.upload("a batch of edges", &chunks)?];
        let job = [chunks.len() as u32, sampling.pad.to_bits()];
        let free: Vec<u32> = self.run("check_edges", &job, &inputs, chunks.len().div_ceil(4), counts.len())?;
        Ok(free.iter().zip(&counts).map(|(free, count)| free == count).collect())
    }

    fn smooth(&self, path: &[f32], key: u32, sampling: Sampling) -> Result<Vec<f32>> {
        let dofs = self.model.dofs.len();
        let path = self.model.unwrapped(path.chunks(dofs));
        let waypoints = path.len() / dofs;
        if !(3..=MOST_WAYPOINTS).contains(&waypoints) {
            return Ok(path);
        }
        let capacity = waypoints.max(LEAST_CAPACITY);
        let slots = 2 + shortcut::spans(capacity).count();
        // Two more turns than rounds can use are for long paths, which are cut short again and again at first.
        let turns = SMOOTHING_ROUNDS + 3;
        let state = Smoothing { waypoints: waypoints as u32, turns_left: turns, ..Zeroable::zeroed() };
        let header = size_of::<Smoothing>() / 4;
        let buffer = self.gpu.storage("a path", header + capacity * dofs)?;
        self.gpu.write(&buffer, 0, &[cast_slice::<_, u32>(&[state]), cast_slice(&path)].concat())?;
        let lengths = self.gpu.storage("a path's chords", capacity * slots)?;
        let sizes = self.gpu.upload("a dispatch", &[waypoints as u32, slots as u32, 1, 0, 1, 1])?;

        let job = |pass: u32| [key, pass, slots as u32, sampling.spacing.to_bits(), sampling.pad.to_bits()];
        let chords = self.bind("chords", &job(0), &[&buffer, &lengths])?;
        let shortcut = self.bind("shortcut", &job(0), &[&buffer, &lengths, &sizes])?;
        let passes = (0..2 * SWEEPS).map(|pass| self.bind("relax", &job(pass), &[&buffer]));
        let passes = passes.collect::<Result<Vec<_>>>()?;
        for _ in 0..turns {
            let mut batch = self.gpu.batch();
            passes.iter().for_each(|pass| batch.dispatch_indirect(pass, &sizes, 3));
            batch.dispatch_indirect(&chords, &sizes, 0);
            batch.dispatch(&shortcut, 1);
            batch.submit()?;
        }
        let words: Vec<u32> = self.gpu.batch().read(&buffer, 0, header + capacity * dofs, &self.deadline)?;
        let waypoints = (words[0] as usize).clamp(2, capacity);
        Ok(cast_slice(&words[header..][..waypoints * dofs]).to_vec())
    }

    fn classify(&self, tiling: &Tiling, parents: &[[u16; 4]]) -> Result<Vec<Class>> {
        let count = parents.len() << self.model.dofs.len();
        self.gpu.counters().add_evaluations(count as u64);
        let input = self.gpu.upload("a level of cells", parents)?;
        let job = Tiling { parents: parents.len() as u32, ..*tiling };
        let classes: Vec<u32> = self.run("classify", &job, &[&input], count.div_ceil(WORKGROUP), count)?;
        Ok(classes.into_iter().map(|class| Class::ALL[class as usize % Class::ALL.len()]).collect())
    }

    fn walk(&self, walk: &Walk) -> Result<Trails> {
        let dofs = self.model.dofs.len();
        let walkers = walk.tasks.len();
        let stride = walk.stride(dofs);
        let mut places = walk.origins.to_vec();
        let first = walk.aims.map(|nodes| {
            let first = places.len() as u32;
            places.extend(nodes.rows().as_flattened());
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
            unused: 0,
        };
        let inputs = [&self.gpu.upload("the walkers' graph", &places)?, &self.gpu.upload("the walkers", walk.tasks)?];
        let words: Vec<u32> = self.run("walk", &job, &inputs, walkers, walkers * stride)?;
        self.gpu.counters().add_evaluations(words.chunks(stride).map(|record| u64::from(record[3])).sum());
        Ok(Trails { words, stride, dofs })
    }
}
