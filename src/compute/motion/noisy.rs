//! The risk kernel's task: many noisy copies of one motion, each to be screened for collisions.
//!
//! A motion is straight between *stations*, and the part between two is a *slab*. The kernel goes through a slab by
//! conservative advancement: a gap, over a bound on the speed at which it can close, is a stretch that is free. So unlike
//! the other kernels' answers, "free" and "collides" hold for the exact geometry.

use bytemuck::{Pod, Zeroable};

use super::CounterRng;

/// Drift is drawn at the ends of this many equal spans of time.
pub(crate) const DRIFT_SPANS: u32 = 64;
/// A straight line between those draws would miss the walk's excursions within a span. So each draw is moved by white
/// noise of this many times a span's deviation, at which the walk's maximum is distributed as in Brownian motion.
pub(crate) const DRIFT_JITTER: f32 = 0.85;

/// The advancement gives up on a stretch that is this share of the whole motion, or at most this share of a slab.
const MIN_STEP_OF_MOTION: f32 = 1.0 / 4096.0;
const MAX_MIN_STEP: f32 = 1.0 / 16.0;
/// It then skips this many times as much.
pub(crate) const SKIPPED_STEPS: f32 = 4.0;
/// The most configurations that are tested in one slab.
pub(crate) const MAX_PROBES: u32 = 128;
/// The next probe lies this share of the last one's free radius beyond what is proven.
pub(crate) const NEXT_STEP: f32 = 0.75;
/// A probe measures no further than this many times the radius that it needs.
pub(crate) const LOOKAHEAD: f32 = 4.0;
/// Keeps a body that rests from having a speed of 0, in metres per slab.
pub(crate) const MIN_SPEED: f32 = 1e-9;

/// Mirrors `dof_noise` in `shaders/risk.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct DofNoise {
    /// The standard deviation of the offset.
    pub offset: f32,
    /// That of the drift over one span.
    pub drift: f32,
    /// For the first value of a quaternion, its reach in metres. Otherwise 0.
    pub quaternion_reach: f32,
}

#[derive(Default)]
pub(crate) struct NoisyMotions {
    pub key: u32,
    pub dofs: Vec<DofNoise>,
    /// For each station: how many spans of drift have passed, and then its configuration without noise.
    pub stations: Vec<f32>,
    /// For each body of the model and then each pair: how far it can move, in metres per unit of each value.
    pub reaches: Vec<f32>,
    /// For each body, how far its spheres stick out. With 0 they are the body itself.
    pub excesses: Vec<f32>,
    /// The standard deviation of each obstacle's position, along each of so many `axes` of the kernels' frame.
    pub obstacle_noise: f32,
    pub axes: u32,
    /// The obstacle that each primitive is part of.
    pub owners: Vec<u32>,
    /// The obstacles in the clearance field.
    pub field_owners: Vec<u32>,
    /// How far the field and the primitives may stick out of the obstacles.
    pub field_excess: f32,
    pub primitive_excess: f32,
    /// A bound on the kernels' rounding error, in metres.
    pub rounding: f32,
}

impl NoisyMotions {
    pub fn slabs(&self) -> usize {
        self.stations.len() / (1 + self.dofs.len()) - 1
    }

    /// The share of a slab on which the advancement gives up.
    pub fn min_step(&self) -> f32 {
        (MIN_STEP_OF_MOTION * self.slabs() as f32).min(MAX_MIN_STEP)
    }

    /// The spans of drift at a station, and its configuration without noise.
    pub fn station(&self, index: usize) -> (f32, &[f32]) {
        let row = &self.stations[index * (1 + self.dofs.len())..][..1 + self.dofs.len()];
        (row[0], &row[1..])
    }

    /// The bit of [`Screening::doubts`] that a slab shares with its neighbours.
    pub fn bit_of(&self, slab: usize) -> u32 {
        1 << (slab * u32::BITS as usize / self.slabs())
    }

    pub fn offset(&self, sample: u32, dof: usize) -> f32 {
        self.dofs[dof].offset * self.rng(sample, 0).fork(dof as u32).gaussian(0)
    }

    /// The drift at the start, and at the end of each span.
    pub fn drift(&self, sample: u32, dof: usize) -> [f32; DRIFT_SPANS as usize + 1] {
        let rng = self.rng(sample, 0).fork(dof as u32);
        let mut drift = [0.0; _];
        let mut walk = 0.0;
        for span in (1..=DRIFT_SPANS).take_while(|_| self.dofs[dof].drift > 0.0) {
            walk += rng.gaussian(2 * span);
            drift[span as usize] = self.dofs[dof].drift * (walk + DRIFT_JITTER * rng.gaussian(2 * span + 1));
        }
        drift
    }

    pub fn obstacle_shift(&self, sample: u32, obstacle: u32) -> [f32; 3] {
        let rng = self.rng(sample, 1).fork(obstacle);
        [0, 1, 2].map(|axis| if axis < self.axes { self.obstacle_noise * rng.gaussian(axis) } else { 0.0 })
    }

    fn rng(&self, sample: u32, purpose: u32) -> CounterRng {
        CounterRng::new(self.key, purpose).fork(sample)
    }
}

/// The drift after so many `spans`.
pub(crate) fn drift_after(drift: &[f32; DRIFT_SPANS as usize + 1], spans: f32) -> f32 {
    let whole = (spans as usize).min(DRIFT_SPANS as usize - 1);
    drift[whole] + (drift[whole + 1] - drift[whole]) * (spans - whole as f32)
}

/// What the kernel can tell of one sample.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Screening {
    /// A bit for each 32nd of the slabs, which is set unless they are free.
    pub doubts: u32,
    /// 0, or a deep overlap: the bits of one more than its place, in slabs. The top bit is set if it is certain.
    pub overlap: u32,
}

impl Screening {
    pub const CERTAIN: u32 = 1 << 31;
    /// What is known without a kernel.
    pub const UNKNOWN: Self = Self { doubts: u32::MAX, overlap: 0 };

    pub fn is_free(self) -> bool {
        self.doubts == 0
    }

    pub fn collides(self) -> bool {
        self.overlap >= Self::CERTAIN
    }

    /// Where a collision is likely, in slabs from the start.
    pub fn likely_place(self) -> Option<f32> {
        (self.overlap != 0).then(|| f32::from_bits(self.overlap & !Self::CERTAIN) - 1.0)
    }
}
