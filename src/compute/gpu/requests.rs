//! The work that the queries of a batch can share, as data that needs no device to be held.

use std::sync::Arc;

use bytemuck::{Pod, cast_slice};

use super::exchange::Exchange;
use super::motion::robot::DeviceRobot;
use super::part::{Part, Words};
use super::pool::Pooled;
use crate::compute::grid::{Seed, Steps, Weights};
use crate::geometry::Bitmap;

/// What the queries of one batch have posted.
#[derive(Debug, Default)]
pub(super) struct Requests {
    pub calls: Exchange<Call, Answer>,
    /// The answer has a field for each list of seeds.
    pub waves: Exchange<WaveRequest, Vec<Words>>,
}

#[derive(Debug)]
pub(super) struct WaveRequest {
    pub blocked: Bitmap,
    pub weights: Option<Arc<Weights>>,
    pub steps: Steps,
    pub seeds: Vec<Vec<Seed>>,
}

/// A [`SphereModel`](crate::compute::motion::SphereModel) as the shaders read it: see `shaders/common/model.wgsl`.
#[derive(Debug)]
pub(super) struct DeviceModel {
    pub robot: Arc<DeviceRobot>,
    /// The primitives, and from row `first_point` on the control points. They are few, and are uploaded with each call.
    pub rows: Vec<[u32; 4]>,
    pub first_point: usize,
    pub clearance_field: Option<Part>,
    pub potential_fields: Option<Part>,
    /// The red-black sweeps in a round of smoothing.
    pub sweeps: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kernel {
    /// One dispatch of the shader of this name, with an invocation for each item.
    Pointwise(&'static str),
    /// `evaluate`, and then one workgroup of `cheapest` on its results.
    Cheapest,
    Walk,
    Growth,
    Smoothing,
}

/// One query's call of a motion kernel.
#[derive(Debug)]
pub(super) struct Call {
    pub model: Arc<DeviceModel>,
    pub kernel: Kernel,
    pub job: Vec<u32>,
    pub input: Vec<u32>,
    /// The words of results that are read back, and the words of scratch space.
    pub output: usize,
    pub scratch: usize,
    /// The most workgroups of any of its dispatches, and about how many configurations that one tests.
    pub workgroups: usize,
    pub samples: usize,
    /// What a search takes over from its last call.
    pub carried: Option<Carried>,
}

impl Call {
    pub fn new(model: &Arc<DeviceModel>, kernel: Kernel, job: &impl Pod, input: Vec<u32>) -> Self {
        let job = cast_slice(std::slice::from_ref(job)).to_vec();
        let model = model.clone();
        Self { model, kernel, job, input, output: 0, scratch: 0, workgroups: 0, samples: 0, carried: None }
    }

    /// The device memory that it takes, apart from its model's.
    pub fn words(&self) -> usize {
        self.input.len() + self.output + self.scratch
    }
}

/// A search's own words in a buffer that it shares with others.
#[derive(Clone, Debug)]
pub(super) struct Scratch {
    pub buffer: Arc<Pooled>,
    pub start: usize,
}

#[derive(Debug)]
pub(super) struct Carried {
    pub from: Scratch,
    pub moves: [Move; 3],
}

/// A copy from an old scratch to a new one, in words from the start of each.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub from: usize,
    pub to: usize,
    pub words: usize,
}

/// What a call wrote.
#[derive(Debug, Default)]
pub(super) struct Answer {
    /// The record of its state, if its shaders keep one.
    pub state: Vec<u32>,
    pub output: Vec<u32>,
    pub scratch: Option<Scratch>,
}
