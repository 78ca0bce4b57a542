//! Shapes, distances, bounding volume hierarchies and grids, all in `f64`. A solid's bounding volume hierarchy is
//! called its *assembly tree*, after Faverjon and Tournassoud (1988).
//!
//! 2D and 3D scenes use the same 3D types: a 2D scene lies in the plane z = 0.

mod ball_tree;
mod bezier;
mod bitmap;
mod cartesian_path;
mod convex;
mod cover;
pub(crate) mod curves;
mod grid;
mod hull;
mod mesh;
mod nearest;
mod node;
mod node_memory;
mod octree;
mod outline;
mod packing;
mod part;
mod partition;
mod penetration;
pub(crate) mod polygon;
mod region;
mod separation;
mod shape;
pub(crate) mod shortcut;
mod simplex;
mod solid;
#[cfg(test)]
pub(crate) mod tests;
mod wrapping;

pub(crate) use ball_tree::Balls;
pub(crate) use bezier::Bezier;
pub(crate) use bitmap::{Bitmap, Cell, Dims};
pub(crate) use cartesian_path::CartesianPath;
pub(crate) use convex::{Convex, Core};
pub(crate) use grid::{Grid, Map};
pub(crate) use mesh::Mesh;
pub(crate) use nearest::{
    NearestPieces, depth_in_mesh, nearest_pieces, overlap_deeper_than, point_depth_in_mesh, solids_meet,
};
pub(crate) use node::Node;
pub(crate) use octree::{Axis, Class, Cuboid, Octree, Place};
pub(crate) use outline::{Approach, Outline, Vec2};
pub(crate) use packing::Sphere;
pub(crate) use part::Part;
pub(crate) use partition::Partition;
pub(crate) use region::Region;
pub(crate) use separation::{Placed, Separation, approach, gap_along, separate};
pub(crate) use shape::{Form, PlacedForm};
pub(crate) use solid::Solid;

pub(crate) type Vec3 = nalgebra::Vector3<f64>;
pub(crate) type Transform = nalgebra::IsometryMatrix3<f64>;

/// A pose in the plane. Its z axis is exact, so planar points keep z = 0.
pub(crate) fn planar_pose(x: f64, y: f64, angle: f64) -> Transform {
    let (sin, cos) = angle.sin_cos();
    let matrix = nalgebra::Matrix3::new(cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0);
    Transform::from_parts(Vec3::new(x, y, 0.0).into(), nalgebra::Rotation3::from_matrix_unchecked(matrix))
}

/// Transforms `point` from the local frame of `pose` to the parent frame, in which `pose` is expressed.
#[inline]
pub(crate) fn apply(pose: &Transform, point: &Vec3) -> Vec3 {
    pose.rotation.matrix() * point + pose.translation.vector
}

/// Transforms `point` from the parent frame to the local frame of `pose`: the inverse of [`apply`].
#[inline]
pub(crate) fn unapply(pose: &Transform, point: &Vec3) -> Vec3 {
    pose.rotation.matrix().tr_mul(&(point - pose.translation.vector))
}

/// Converts `values` to single precision (`f32`), which the compute kernels use.
pub(crate) fn single(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

/// `angle` wrapped to the range from -π to π.
pub(crate) fn wrap_angle(angle: f64) -> f64 {
    angle - (angle / std::f64::consts::TAU).round() * std::f64::consts::TAU
}

/// The parts of a vector in the plane along a `heading`, and to the left of it.
pub(crate) fn in_heading_frame(heading: f64, [x, y]: [f64; 2]) -> [f64; 2] {
    let (sin, cos) = heading.sin_cos();
    [x * cos + y * sin, y * cos - x * sin]
}

/// The minimum distance between two points that move at constant velocity over the same time interval. `a` and `b` hold
/// each point's start and end position.
pub(crate) fn least_distance(a: [Vec3; 2], b: [Vec3; 2]) -> f64 {
    let [from, to] = [0, 1].map(|end| a[end] - b[end]);
    let time_of_closest_approach = -from.dot(&(to - from)) / (to - from).norm_squared().max(f64::MIN_POSITIVE);
    from.lerp(&to, time_of_closest_approach.clamp(0.0, 1.0)).norm()
}

/// The length of a vector in the plane. It is several times quicker than `hypot`, whose care for overflow no scene needs.
#[inline]
pub(crate) fn planar_norm(x: f64, y: f64) -> f64 {
    (x * x + y * y).sqrt()
}
