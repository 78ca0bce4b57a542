//! What the `inverse` kernel is given and gives back: inverse kinematics for many goals, from many seeds each.
//!
//! Each *attempt* moves one seed towards one goal by damped least squares within the joint limits, and tests its
//! solution for collisions. The orientation's error is four times its modified Rodrigues parameters. Those equal the
//! rotation vector to second order, need no trigonometry, and have a Jacobian that is never singular.

use bytemuck::{Pod, Zeroable};
use nalgebra::{Rotation3, UnitQuaternion};

use super::model::resolve;
use super::{ObstacleModel, SphereModel};
use crate::geometry::{Vec3, apply};
use crate::model::{ANYWHERE, Extent, System, Target};

/// The steps of an attempt. This and the next five constants are mirrored in `shaders/inverse.wgsl`.
pub(crate) const ITERATIONS: u32 = 28;
/// During so many of the first steps, an attempt that is near its goal also moves in the null space towards
/// [`Inverse::rest`]. The remaining steps correct the error which that leaves.
pub(crate) const NULL_SPACE_ITERATIONS: u32 = 22;
/// Errors are measured as fractions of [`PoseGoal::size`]. An attempt is near its goal below this error.
pub(crate) const NEAR_ERROR: f32 = 0.05;
/// An attempt has converged below this error, and is left to be refined in `f64`.
pub(crate) const CONVERGED_ERROR: f32 = 1e-3;
/// A step's damping is half the squared error, plus this fraction of each diagonal entry of its normal equations.
pub(crate) const RELATIVE_DAMPING: f32 = 1e-5;
/// A joint may pass a limit by this fraction of its range, which marks it as saturated for the next step.
pub(crate) const OVERSHOOT: f32 = 1e-5;

/// A radian of an orientation's error weighs as much as this fraction of the robot's size.
const SIZES_PER_RADIAN: f64 = 0.25;
/// The size of a robot whose joints all lie at its controlled point, in metres.
const DEFAULT_SIZE: f64 = 1.0;
/// A chain that is shorter than this many metres has no size of its own.
const MIN_SIZE: f64 = 1e-4;
/// The slack of a free axis: more than any error, since modified Rodrigues parameters are at most 1.
const FREE_SLACK: f64 = 8.0;

/// A region for a point of a link, and an orientation for that link. Mirrors `Goal` in `shaders/inverse.wgsl`.
/// Quaternions are x, y, z and w.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PoseGoal {
    /// The controlled point, in the kernels' frame of the number `frame`.
    pub point: [f32; 3],
    pub frame: u32,
    /// The region is a box of these `half` sides about `centre`, inflated by `radius`.
    pub centre: [f32; 3],
    pub radius: f32,
    pub half: [f32; 3],
    /// The length of the chain that carries the point, in metres.
    pub size: f32,
    /// The error of the orientation that is allowed about each axis of the wanted frame.
    pub slack: [f32; 3],
    /// The metres that a radian of that error weighs.
    pub angle_weight: f32,
    /// The rotations from frame 0 to the axes of the box, and to those of the wanted orientation.
    pub to_region: [f32; 4],
    pub to_wanted: [f32; 4],
    /// The link's orientation in its `frame`.
    pub link_turn: [f32; 4],
}

/// An attempt for every pair of a goal and a seed.
pub(crate) struct Inverse<'a> {
    pub goals: &'a [PoseGoal],
    /// Each seed is a configuration followed by its null-space gain: the fraction of the way to `rest` that a step
    /// covers before it is projected onto the null space.
    pub seeds: &'a [f32],
    /// The configuration that solutions should be near.
    pub rest: &'a [f32],
}

impl Inverse<'_> {
    pub fn seed_count(&self) -> usize {
        self.seeds.len() / (self.rest.len() + 1)
    }

    /// The numbers that the attempts for one goal write.
    pub fn values_per_goal(&self) -> usize {
        self.seed_count() * (self.rest.len() + Attempt::HEADER)
    }

    /// The attempts for the goal of this number, in the order of the seeds, given the kernel's `output`.
    pub fn attempts<'o>(&self, output: &'o [f32], goal: usize) -> impl Iterator<Item = Attempt<'o>> + use<'o> {
        let own = &output[goal * self.values_per_goal()..][..self.values_per_goal()];
        own.chunks(self.rest.len() + Attempt::HEADER).map(|record| Attempt {
            error: record[Attempt::ERROR],
            is_clear: record[Attempt::IS_CLEAR] == 1.0,
            q: &record[Attempt::HEADER..],
        })
    }
}

/// Where one seed ended.
#[derive(Debug)]
pub(crate) struct Attempt<'a> {
    /// The distance from the goal, as a fraction of [`PoseGoal::size`].
    pub error: f32,
    /// Whether it converged, and the model shows no collision there.
    pub is_clear: bool,
    pub q: &'a [f32],
}

impl Attempt<'_> {
    /// The offsets in an attempt's record, and the number of values before its configuration.
    pub const ERROR: usize = 0;
    pub const IS_CLEAR: usize = 1;
    pub const HEADER: usize = 2;

    pub fn has_converged(&self) -> bool {
        self.error < CONVERGED_ERROR
    }
}

impl SphereModel {
    /// A model of the system's joints, with no bodies to collide. It takes microseconds to build.
    pub fn of_kinematics(system: &System) -> Self {
        let mut bare = system.clone();
        bare.bodies.clear();
        bare.self_pairs.clear();
        Self::new(&bare, &ObstacleModel::empty(), 0.0)
    }

    /// The goal of bringing a robot within the fraction `share` of the tolerances of its `target`.
    pub fn pose_goal(&self, system: &System, robot: usize, target: &Target, share: f64) -> PoseGoal {
        let link = system.link_frame(robot, target.link);
        let (frame, in_frame) = resolve(&self.to_kernel, &link);
        let point = apply(&in_frame, &target.point);
        let carried = system.tree.chain(link.joint).map(|joint| &system.tree.joints[joint]);
        let lengths =
            carried.filter(|joint| joint.parent.is_some()).map(|joint| joint.origin.translation.vector.norm());
        let size = Some(lengths.sum::<f64>() + point.norm()).filter(|&size| size > MIN_SIZE).unwrap_or(DEFAULT_SIZE);

        let (axes, half, radius) = match target.extent {
            Extent::Ball => (Rotation3::identity(), Vec3::zeros(), target.tolerance),
            Extent::Box { axes, half } => (axes, half, 0.0),
            Extent::Cylinder { axes, radius, half_height } => {
                let inscribed = radius * std::f64::consts::FRAC_1_SQRT_2;
                (axes, Vec3::new(inscribed, inscribed, half_height), 0.0)
            }
        };
        let inset = target.inset(share);
        let is_exact = share == 0.0 && target.outer_radius() < ANYWHERE;
        let used = |extent: f64| if is_exact { 0.0 } else { (extent - inset).max(0.0) as f32 };
        let slack = |axis: usize| {
            let angle = target.orientation.and_then(|orientation| orientation.used_angle(axis, share));
            angle.map_or(FREE_SLACK, |angle| 4.0 * (angle / 4.0).tan()) as f32
        };
        let quaternion = |turn: Rotation3<f64>| UnitQuaternion::from(turn).coords.cast::<f32>().into();
        let to_axes = |axes: Rotation3<f64>| quaternion((self.to_kernel.rotation * axes).inverse());
        PoseGoal {
            point: point.cast::<f32>().into(),
            frame,
            centre: apply(&self.to_kernel, &target.at).cast::<f32>().into(),
            radius: used(radius),
            half: half.map(used).into(),
            size: size as f32,
            slack: [0, 1, 2].map(slack),
            angle_weight: (SIZES_PER_RADIAN * size) as f32,
            to_region: to_axes(axes),
            to_wanted: to_axes(target.orientation.map(|orientation| orientation.rotation).unwrap_or_default()),
            link_turn: quaternion(in_frame.rotation),
        }
    }
}
