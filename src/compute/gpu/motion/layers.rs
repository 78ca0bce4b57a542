//! The calls that share a dispatch, with their models in common buffers: see `shaders/common/starts.wgsl`.
//!
//! Each call is a layer, with its own obstacles, fields and job. None sees another's. A lone query is a dispatch of one
//! layer.

use std::sync::Arc;

use bytemuck::Pod;
use rustc_hash::FxHashMap;
use wgpu::Buffer;

use super::robot::DeviceRobot;
use crate::Result;
use crate::compute::gpu::batch::Batch;
use crate::compute::gpu::buffers::BoundPipeline;
use crate::compute::gpu::device::Gpu;
use crate::compute::gpu::part::Part;
use crate::compute::gpu::pool::Pooled;
use crate::compute::gpu::requests::{Call, Scratch};

/// The words of `Starts`.
pub(super) const STARTS_WORDS: usize = 7;

pub(super) struct Layers<'a> {
    pub gpu: &'a Gpu,
    pub calls: &'a [&'a Call],
    pub robot: &'a DeviceRobot,
    pub uniform: Buffer,
    /// The tables, the clearance fields and the potential fields.
    model_buffers: [Buffer; 3],
    /// The first five words of each layer's `Starts`.
    model_starts: Vec<[usize; 5]>,
    /// The commands that have not been submitted yet.
    pub batch: Batch<'a>,
    /// Pooled buffers that must not return to their pool until `batch` has been submitted.
    pub borrowed: Vec<Arc<Pooled>>,
}

/// Where the answers of some layers will be.
pub(super) struct Results {
    /// A record of one size for each layer. It has no words if the shaders keep no state.
    pub states: Part,
    /// The output of each call, one after the other.
    pub outputs: Part,
    /// One for each layer, or none.
    pub scratches: Vec<Scratch>,
    /// About how many configurations the dispatches are sure to test.
    pub samples: usize,
}

impl<'a> Layers<'a> {
    pub fn new(gpu: &'a Gpu, calls: &'a [&'a Call]) -> Result<Self> {
        let robot = &*calls[0].model.robot;
        let mut batch = gpu.batch();
        let mut borrowed = Vec::new();
        let mut join = |parts: Vec<Option<&Part>>| join(gpu, &parts, &mut batch, &mut borrowed);
        let (clearances, clearance_starts) =
            join(calls.iter().map(|call| call.model.clearance_field.as_ref()).collect())?;
        let (potentials, potential_starts) =
            join(calls.iter().map(|call| call.model.potential_fields.as_ref()).collect())?;

        let mut rows =
            Vec::with_capacity(robot.rows.len() + calls.iter().map(|call| call.model.rows.len()).sum::<usize>());
        rows.extend_from_slice(&robot.rows);
        let mut model_starts = Vec::with_capacity(calls.len());
        for (layer, call) in calls.iter().enumerate() {
            let first = rows.len();
            rows.extend_from_slice(&call.model.rows);
            let points = first + call.model.first_point;
            model_starts.push([first, points, rows.len(), clearance_starts[layer], potential_starts[layer]]);
        }
        let tables = gpu.pooled("the robots and obstacles of a batch", 4 * rows.len())?;
        let uniform = gpu.pooled("parameters", robot.uniform.len())?;
        gpu.write(&tables, 0, &rows)?;
        gpu.write(&uniform, 0, &robot.uniform)?;
        let model_buffers = [tables.clone(), clearances, potentials];
        let uniform_buffer = uniform.clone();
        borrowed.extend([tables, uniform].map(Arc::new));
        Ok(Self { gpu, calls, robot, uniform: uniform_buffer, model_buffers, model_starts, batch, borrowed })
    }

    /// The `Starts` of a layer whose input and output start at these words.
    pub fn starts(&self, layer: usize, input: usize, output: usize) -> [u32; STARTS_WORDS] {
        let [primitives, points, end, clearance, potentials] = self.model_starts[layer];
        [primitives, points, end, clearance, potentials, input, output].map(|start| start as u32)
    }

    /// A pooled buffer of at least this many words, with undefined contents.
    pub fn buffer(&mut self, what: &str, words: usize) -> Result<Arc<Pooled>> {
        let buffer = Arc::new(self.gpu.pooled(what, words)?);
        self.borrowed.push(buffer.clone());
        Ok(buffer)
    }

    /// A pooled buffer that starts with `items`.
    pub fn upload<T: Pod>(&mut self, what: &str, items: &[T]) -> Result<Arc<Pooled>> {
        let buffer = self.buffer(what, size_of_val(items) / 4)?;
        self.gpu.write(&buffer, 0, items)?;
        Ok(buffer)
    }

    /// Binds a shader that runs forward kinematics. `own` lists its further buffers, beginning with its inputs.
    pub fn bind(&self, name: &'static str, own: &[&Buffer]) -> Result<BoundPipeline> {
        let [tables, clearances, potentials] = &self.model_buffers;
        let buffers = [&[&self.uniform, tables, clearances, potentials], own].concat();
        self.gpu.bind(name, &self.robot.preludes.robot, &buffers)
    }

    /// Binds a shader that uses only the configuration space.
    pub fn bind_in_space(&self, name: &'static str, own: &[&Buffer]) -> Result<BoundPipeline> {
        self.gpu.bind(name, &self.robot.preludes.space, &[&[&self.uniform], own].concat())
    }

    /// The most configurations that one submission may test.
    pub fn sample_limit(&self) -> usize {
        sample_limit(self.gpu, self.robot)
    }
}

/// No watchdog resets a software adapter, so its submissions have no limit, and its counts do not depend on the clock.
pub(super) fn sample_limit(gpu: &Gpu, robot: &DeviceRobot) -> usize {
    if gpu.is_paced { robot.pace.samples() } else { usize::MAX }
}

/// One buffer that holds each of `parts` once, and where each starts. Parts that share a buffer already are not copied.
fn join(
    gpu: &Gpu,
    parts: &[Option<&Part>],
    batch: &mut Batch,
    borrowed: &mut Vec<Arc<Pooled>>,
) -> Result<(Buffer, Vec<usize>)> {
    let Some(first) = parts.iter().flatten().next() else { return Ok((gpu.constant(0)?, vec![0; parts.len()])) };
    if parts.iter().flatten().all(|part| part.buffer == first.buffer) {
        return Ok((first.buffer.clone(), parts.iter().map(|part| part.map_or(0, |part| part.start)).collect()));
    }
    #[allow(clippy::mutable_key_type, reason = "a buffer is hashed by its identity, which never changes")]
    let mut places = FxHashMap::default();
    let mut end = 0;
    let mut place = |part: &Part| {
        *places.entry(part.clone()).or_insert_with(|| {
            end += part.words;
            end - part.words
        })
    };
    let starts = parts.iter().map(|part| part.map_or(0, &mut place)).collect();
    let all = gpu.pooled("the fields of a batch", end)?;
    for (part, start) in places {
        batch.copy(&part.buffer, part.start, &all, start, part.words);
    }
    let buffer = all.clone();
    borrowed.push(Arc::new(all));
    Ok((buffer, starts))
}
