//! The model's tables as both backends read them. `shaders/common/model.wgsl` reads the same words,
//! four at a time.

use bytemuck::{Pod, Zeroable};

use crate::geometry::Transform;

/// The rows of a rigid motion: three of rotation and one of translation each.
pub(crate) type Rows = [[f32; 4]; 3];

pub(super) fn rows(pose: &Transform) -> Rows {
    let matrix = pose.to_homogeneous();
    std::array::from_fn(|row| std::array::from_fn(|column| matrix[(row, column)] as f32))
}

pub(crate) const REVOLUTE: u32 = 0;
pub(crate) const PRISMATIC: u32 = 1;
pub(crate) const BALL: u32 = 2;

/// Joint `i` gives frame `i + 1`. Frame 0 is the world, seen from the low corner of the fields.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct JointRecord {
    pub origin: Rows,
    pub axis: [f32; 3],
    pub kind: u32,
    pub parent: u32,
    pub dof: u32,
    pub scale: f32,
    pub offset: f32,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct DofRecord {
    pub low: f32,
    pub high: f32,
    /// Distances between configurations multiply this degree of freedom by `weight`.
    pub weight: f32,
    /// How far bodies move for each unit of it, in metres.
    pub reach: f32,
    /// 2π for an angle that wraps, and otherwise 0.
    pub period: f32,
    pub robot: u32,
    /// Replaces `weight` in nearest-neighbour searches. It emphasises an arm's proximal joints, which decide what it
    /// hits.
    pub influence: f32,
    pub unused: u32,
}

/// A node of a body's tree, in its joint's frame. Its first child follows it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SphereRecord {
    pub centre: [f32; 3],
    pub radius: f32,
    /// The first sphere after its subtree.
    pub skip: u32,
    /// For `classify`, the radius of a ball about a leaf's centre that lies inside the body. If it is
    /// negative, the body is only known to come that near.
    pub core: f32,
    pub unused: [u32; 2],
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct BodyRecord {
    pub frame: u32,
    pub root: u32,
    /// For `classify`, one bit for each joint that moves it.
    pub chain: u32,
    /// 1 if the body is stationary and known to be collision-free, and otherwise 0.
    pub rests: u32,
}

/// Two bodies that must stay `margin` apart.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PairRecord {
    pub bodies: [u32; 2],
    pub margin: f32,
    pub unused: u32,
}

/// A rounded box, which may be flat enough to be a capsule or a sphere. `size` is its half sides.
pub(crate) const BOX: u32 = 0;
/// A cylinder or truncated cone. `size` is its lower radius, upper radius and half height.
pub(crate) const FRUSTUM: u32 = 1;

/// An obstacle that the kernels measure directly.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PrimitiveRecord {
    /// From frame 0 to its own.
    pub to_local: Rows,
    pub size: [f32; 3],
    /// The radius by which the shape is inflated, in metres, including the safety margin.
    pub rounding: f32,
    pub kind: u32,
    /// The cosine of a cone's half angle.
    pub slant: f32,
    /// One bit for each of the first 64 bodies that may overlap it.
    pub exempt: [u32; 2],
}

/// A control point. Point `i` reads potential field `i`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct PointRecord {
    pub point: [f32; 3],
    pub frame: u32,
    pub goal: [f32; 3],
    /// 1 if the straight distance to `goal` refines the field, and 0 if there are several goals.
    pub straight: f32,
    /// Metres for each unit of its field.
    pub unit: f32,
    pub weight: f32,
    pub unused: [u32; 2],
}

/// The model's scalars.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    /// The sides of the bounds, whose low corner is the origin of frame 0.
    pub bounds: [f32; 3],
    /// How many axes have bounds: 0, 2 or 3.
    pub bounded_axes: u32,
    /// Lattice points of the clearance field along each axis; zeros if there is none.
    pub lattice: [u32; 3],
    pub lattice_cell: f32,
    pub potential_size: [u32; 3],
    pub potential_cell: f32,
    /// The potential is `min`, `max` and the weighted sum of the points' own, times these.
    pub blend: [f32; 3],
    pub margin: f32,
    /// How far a body may stick out of the bounds.
    pub outside: f32,
    pub unused: [u32; 3],
}

/// Added to a control point's straight-line distance to give its potential in a cell that no wavefront reached.
pub(crate) const FAR: f32 = 1.0e4;

/// How finely edges are tested.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sampling {
    /// About how far a body moves between samples, in metres.
    pub spacing: f32,
    /// The clearance that each sample needs, to make a collision between samples unlikely.
    pub pad: f32,
}

/// Edges are sampled in batches of this many, which cost no more than one sample.
pub(crate) const SAMPLE_BATCH: u32 = 16;
