//! The interface of the motion kernels: collision tests, random walks and smoothing in configuration space.
//!
//! They work in `f32` on covering spheres and distance fields, and only sample their edges, so the verifier must still
//! prove every path. Configurations are passed concatenated in flat slices. A *walker* is one short randomised local
//! search that adds nodes to one *side* of a bidirectional search: the start's tree or the goals' trees.

mod cells;
mod gaussian;
mod graph;
mod growth;
pub(super) mod inverse;
mod lattice;
mod merge;
mod model;
mod nodes;
pub(crate) mod noisy;
mod obstacles;
mod pyramid;
mod random;
mod records;
mod surface;
#[cfg(test)]
pub(super) mod tests;
mod trees;

pub(crate) use cells::{CellTask, Finding, Tiling};
pub(crate) use gaussian::{MAX_GAUSSIAN, QUANTILES};
pub(crate) use graph::{Candidate, GOAL, Graph, NO_MINIMUM, Root, START};
pub(crate) use growth::{GUIDED, Grown, Growth, MAX_ROUNDS, OPEN, Round, Widening};
pub(crate) use inverse::{Attempt, Inverse, PoseGoal};
pub(crate) use lattice::{PointBits, block_points};
pub(crate) use model::{Attraction, ControlPoint, Potentials, SphereModel};
pub(crate) use nodes::Nodes;
pub(crate) use noisy::{DofNoise, NoisyMotions, Screening, drift_after};
pub(crate) use obstacles::{ObstacleModel, WorldField, primitive};
pub(crate) use random::CounterRng;
pub(crate) use records::*;
pub(crate) use surface::{SurfaceRecord, SurfaceSearch};
pub(crate) use trees::{SphereTrees, TreeSources};

use super::shareable::Shareable;
use crate::Result;
use crate::base::budget::Deadline;

/// A backend that can run the motion kernels.
pub(crate) trait MotionKernels {
    /// Puts a model where the kernels can reach it. No wait for them outlasts `deadline`.
    fn load<'a>(&'a self, model: &'a SphereModel, deadline: &Deadline) -> Result<Box<dyn CollisionKernels + 'a>>;

    /// The distance within each pair of capsules.
    fn measure_capsules(&self, pairs: &[Capsules], deadline: &Deadline) -> Result<Vec<Measured>>;
}

/// The two ends of one capsule and of another, each with its radius.
pub(crate) type Capsules = [[f32; 4]; 4];

/// Mirrors `Measured` in `shaders/measure_capsules.wgsl`.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Measured {
    /// From the first capsule towards the second.
    pub normal: [f32; 3],
    pub gap: f32,
    /// The first capsule's point that is nearest the second.
    pub point: [f32; 3],
    pub unused: u32,
}

/// The kernels, for one model. A method whose name ends in `_shared` is the [`Shareable`] form of the one before it.
pub(crate) trait CollisionKernels: Sync {
    /// About how many configurations a call should test to amortise its fixed cost.
    fn width(&self) -> usize;

    /// The clearance, up to `range`, and the potential of each configuration.
    fn evaluate(&self, configurations: &[f32], range: f32) -> Result<Vec<Evaluation>>;

    fn evaluate_shared<'a>(&'a self, configurations: &'a [f32], range: f32) -> Shareable<'a, Vec<Evaluation>> {
        Box::pin(async move { self.evaluate(configurations, range) })
    }

    /// Which of the [`block_points`] of some `blocks` of a lattice are clear. Each block is its lowest corner, followed
    /// by the clearance that its points need.
    fn test_blocks(&self, blocks: &[f32], steps: &[f32]) -> Result<PointBits> {
        let mut is_clear = Vec::new();
        for block in blocks.chunks(steps.len() + 1) {
            let needed = block[steps.len()];
            let evaluations = self.evaluate(&block_points(&block[..steps.len()], steps), needed)?;
            is_clear.extend(evaluations.iter().map(|evaluation| evaluation.clearance >= needed));
        }
        Ok(PointBits::pack(&is_clear))
    }

    /// Whether each edge, given as its two ends, is free. The first end is assumed to be free and is not tested.
    fn check_edges(&self, edges: &[f32], sampling: Sampling) -> Result<Vec<bool>>;

    fn check_edges_shared<'a>(&'a self, edges: &'a [f32], sampling: Sampling) -> Shareable<'a, Vec<bool>> {
        Box::pin(async move { self.check_edges(edges, sampling) })
    }

    /// A path with the same ends that is no longer, by rounds of shortcuts and relaxation. The edges of `path` are
    /// taken to be free. When the deadline passes, the CPU gives its work so far, and a GPU [`Error::TimedOut`].
    ///
    /// [`Error::TimedOut`]: crate::Error::TimedOut
    fn smooth<'a>(&'a self, path: &'a [f32], key: u32, sampling: Sampling) -> Shareable<'a, Vec<f32>>;

    /// What can be told of each of `cells`, in a model made by [`SphereModel::for_cells`]. Unlike the
    /// other kernels' answers, these hold for the exact geometry.
    fn classify(&self, tiling: &Tiling, cells: &[CellTask]) -> Result<Vec<Finding>>;

    /// What can be told of each of these `samples` of some noisy `motions`. It holds for the exact geometry too.
    fn screen(&self, motions: &NoisyMotions, samples: std::ops::Range<u32>) -> Result<Vec<Screening>>;

    /// Runs every attempt of some inverse kinematics. [`Inverse::attempts`] reads the result.
    fn inverse(&self, inverse: &Inverse) -> Result<Vec<f32>>;

    /// Evaluates the grid of a submanifold, and gives the points of its cheapest path.
    fn cheapest(&self, search: &SurfaceSearch) -> Result<Vec<usize>>;

    /// How the rounds of a search should widen on this backend.
    fn widening(&self) -> Widening;

    /// Grows `graph`, whose start has a root. A device keeps the new nodes, and adds to `graph` only those of a way
    /// between the sides. If there is a call after that, the device begins again from what `graph` holds.
    fn grow<'a>(&'a self, graph: &'a mut Graph, growth: &'a Growth) -> Shareable<'a, Grown>;

    /// Runs one round of walkers.
    fn walk<'a>(&'a self, walk: &'a Walk) -> Shareable<'a, WalkerRecords>;
}

/// The most rounds of subdividing, relaxing and cutting short.
pub(crate) const SMOOTHING_ROUNDS: u32 = 4;

/// What `shaders/evaluate.wgsl` writes for a configuration.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Evaluation {
    /// A lower bound on the distance to a collision, less the margin; [`BLOCKED`] if that is not positive.
    pub clearance: f32,
    pub potential: f32,
}

/// The clearance of a configuration that the kernels cannot show to be free.
pub(crate) const BLOCKED: f32 = -1.0e6;

/// What one walker does, in this order. Mirrors `WalkerTask` in `shaders/walk.wgsl`.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct WalkerTask {
    /// The number of random straight moves (legs). Each stops short of contact, where a Brownian leg is reflected.
    pub legs: u32,
    /// The most steps down the potential, each to the best of [`CANDIDATES`] random moves. They stop at a local
    /// minimum.
    pub descents: u32,
    /// The index in [`Walk::aims`] of the tree whose nearest node the walker finally extends towards, or [`NONE`].
    pub aim: u32,
}

/// Stands for no aim, and for no node.
pub(crate) const NONE: u32 = u32::MAX;
/// The moves that a step down the potential chooses from.
pub(crate) const CANDIDATES: u32 = 32;
/// A walker is at a minimum when this many steps in a row lead no lower.
pub(crate) const MAX_STALLS: u32 = 4;
/// A joint is reflected if moving it alone by this many sample spacings causes a collision.
pub(crate) const MIRROR_SPACINGS: f32 = 4.0;
/// The most samples that one extension takes. A longer extension ends early.
pub(crate) const MAX_EXTENSION: u32 = 1024;

pub(crate) struct Walk<'a> {
    /// Where each walker starts.
    pub origins: &'a [f32],
    pub tasks: &'a [WalkerTask],
    pub aims: [&'a Nodes; 2],
    /// Walker `i` draws its numbers from `CounterRng::new(key, i)`.
    pub key: u32,
    /// If not 0, a walker minimises its distance from the configuration that [`SphereModel::random_target`] draws with
    /// this key, instead of the potential. This makes it slide along any obstacle in the way.
    pub target_key: u32,
    /// Moves have log-uniform lengths between these, in the model's metric.
    pub lengths: [f32; 2],
    /// If positive, random legs sample a Brownian motion instead, whose typical span is this.
    pub brownian_span: f32,
    /// Whether descents may jump over obstacles, as when only their end is wanted.
    pub leap: bool,
    pub sampling: Sampling,
}

impl Walk<'_> {
    /// Words in one walker's record: see [`WalkerRecords`].
    pub fn stride(&self, dofs: usize) -> usize {
        let per_leg = if self.brownian_span > 0.0 { 2 } else { 1 };
        WalkerRecords::HEADER
            + dofs * self.tasks.iter().map(|task| per_leg * task.legs + task.descents + 1).max().unwrap_or(0) as usize
    }
}

/// The walkers' output: one record of `stride` words per walker, with a header and then the waypoints.
pub(crate) struct WalkerRecords {
    pub words: Vec<u32>,
    pub stride: usize,
    pub dofs: usize,
}

/// Where one walker went.
#[derive(Debug)]
pub(crate) struct WalkerRecord<'a> {
    /// The end of each move that it made.
    pub waypoints: &'a [f32],
    /// The node that a free edge leads to from the last waypoint.
    pub joined: Option<usize>,
    /// The walker's potential after descending; with no descents, its remaining distance to the target node.
    pub score: f32,
    /// Whether its steps ran out before it came to a minimum.
    pub is_descending: bool,
}

impl WalkerRecords {
    /// Word offsets in a record's header. They mirror `shaders/common/walker.wgsl`.
    pub const WAYPOINT_COUNT: usize = 0;
    /// The node of the target tree that the walker connected to, or [`NONE`].
    pub const JOINED: usize = 1;
    /// The bits of [`WalkerRecord::score`], with the sign bit set for [`WalkerRecord::is_descending`].
    pub const SCORE: usize = 2;
    /// The configurations that a shader tested for this walker.
    pub const SAMPLES: usize = 3;
    /// The words before the waypoints.
    pub const HEADER: usize = 4;

    pub fn iter(&self) -> impl Iterator<Item = WalkerRecord<'_>> {
        self.words.chunks(self.stride).map(|record| WalkerRecord {
            waypoints: bytemuck::cast_slice(
                &record[Self::HEADER..][..record[Self::WAYPOINT_COUNT] as usize * self.dofs],
            ),
            joined: (record[Self::JOINED] != NONE).then_some(record[Self::JOINED] as usize),
            score: f32::from_bits(record[Self::SCORE]).abs(),
            is_descending: f32::from_bits(record[Self::SCORE]).is_sign_negative(),
        })
    }
}
