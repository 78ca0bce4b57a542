//! SIMD kinematics in `f64`: the bodies' poses and their shapes' extents at eight evenly spaced instants of a step, one
//! instant in each lane.

use std::f64::consts::TAU;

use fearless_simd::{f64x8, prelude::*};

use crate::geometry::{Core, Node, Transform, Vec3};
use crate::model::{JointKind, System, quaternion};

/// How many instants are computed at once, one in each lane of a SIMD vector.
pub(super) const LANES: usize = 8;

/// One number for each instant.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes([f64; LANES]);

pub(super) type Vector<S> = [f64x8<S>; 3];

/// A frame at each instant: the three rows of its rotation, each followed by its translation.
#[derive(Clone, Copy, Default)]
pub(super) struct Poses([[Lanes; 4]; 3]);

impl Poses {
    #[inline(always)]
    fn row<S: Simd>(&self, simd: S, row: usize) -> (Vector<S>, f64x8<S>) {
        let [x, y, z, shift] = &self.0[row];
        ([load(simd, x), load(simd, y), load(simd, z)], load(simd, shift))
    }

    #[inline(always)]
    fn column<S: Simd>(&self, simd: S, column: usize) -> Vector<S> {
        [load(simd, &self.0[0][column]), load(simd, &self.0[1][column]), load(simd, &self.0[2][column])]
    }

    #[inline(always)]
    fn set_row<S: Simd>(&mut self, row: usize, values: [f64x8<S>; 4]) {
        for (lanes, value) in self.0[row].iter_mut().zip(values) {
            value.store_array(&mut lanes.0);
        }
    }

    /// Transforms a point from this frame to the world.
    #[inline(always)]
    pub fn place<S: Simd>(&self, simd: S, point: &Vec3) -> Vector<S> {
        let mut placed = self.column(simd, 3);
        for (row, coordinate) in placed.iter_mut().enumerate() {
            *coordinate += along(&self.row(simd, row).0, point);
        }
        placed
    }

    /// Rotates a direction from this frame to the world.
    #[inline(always)]
    pub fn turn<S: Simd>(&self, simd: S, own: &Vector<S>) -> Vector<S> {
        [dot(&self.row(simd, 0).0, own), dot(&self.row(simd, 1).0, own), dot(&self.row(simd, 2).0, own)]
    }

    /// The inverse of [`turn`](Self::turn).
    #[inline(always)]
    pub fn in_own_axes<S: Simd>(&self, simd: S, way: &Vector<S>) -> Vector<S> {
        [dot(&self.column(simd, 0), way), dot(&self.column(simd, 1), way), dot(&self.column(simd, 2), way)]
    }

    /// The support function of a node in this frame: how far it extends along a direction that is given in the world.
    #[inline(always)]
    pub fn extent<S: Simd>(&self, simd: S, node: &Node, direction: &Vector<S>) -> f64x8<S> {
        extent(node, &self.in_own_axes(simd, direction)) + dot(&self.column(simd, 3), direction)
    }
}

/// Each lane takes the value of the next instant.
#[inline(always)]
pub(super) fn later<S: Simd>(values: f64x8<S>) -> f64x8<S> {
    values.rotate_elements_left::<1>()
}

/// Each lane takes the value of the instant before.
#[inline(always)]
pub(super) fn earlier<S: Simd>(values: f64x8<S>) -> f64x8<S> {
    values.rotate_elements_right::<1>()
}

#[inline(always)]
fn load<S: Simd>(simd: S, lanes: &Lanes) -> f64x8<S> {
    f64x8::load_array_ref(simd, &lanes.0)
}

#[inline(always)]
pub(super) fn dot<S: Simd>(a: &Vector<S>, b: &Vector<S>) -> f64x8<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

/// The dot product with a vector that all instants share.
#[inline(always)]
fn along<S: Simd>(a: &Vector<S>, b: &Vec3) -> f64x8<S> {
    a[0].mul_add(b.x, a[1].mul_add(b.y, a[2] * b.z))
}

/// The components of a vector along the axes of `pose`.
#[inline(always)]
fn in_axes<S: Simd>(vector: &Vector<S>, pose: &Transform) -> Vector<S> {
    let axis = |column: usize| Vec3::from(pose.rotation.matrix().column(column));
    [along(vector, &axis(0)), along(vector, &axis(1)), along(vector, &axis(2))]
}

#[inline(always)]
pub(super) fn minus<S: Simd>(a: &Vector<S>, b: &Vec3) -> Vector<S> {
    [a[0] - b.x, a[1] - b.y, a[2] - b.z]
}

/// An upper bound on how far a node extends along a direction. The rarer shapes use their bounding sphere.
#[inline(always)]
pub(super) fn extent<S: Simd>(node: &Node, direction: &Vector<S>) -> f64x8<S> {
    let core = match &node.bound.core {
        Core::Segment([a, b]) => along(direction, a).max(along(direction, b)),
        Core::Triangle([a, b, c]) => along(direction, a).max(along(direction, b)).max(along(direction, c)),
        Core::Cuboid { pose, half } => {
            let [x, y, z] = in_axes(direction, pose);
            along(&[x.abs(), y.abs(), z.abs()], half) + along(direction, &pose.translation.vector)
        }
        Core::Frustum { pose, bottom, top, half_height } => {
            let [x, y, z] = in_axes(direction, pose);
            let across = x.mul_add(x, y * y).sqrt() * bottom.max(*top);
            z.abs().mul_add(*half_height, across) + along(direction, &pose.translation.vector)
        }
        _ => return along(direction, &node.centre) + node.radius,
    };
    core + node.bound.radius
}

/// The vector to `point` from the nearest point of a box or a cylinder, in the shape's own axes, and the shape's frame.
#[inline(always)]
pub(super) fn way_from<'a, S: Simd>(core: &'a Core, point: &Vector<S>) -> Option<(Vector<S>, &'a Transform)> {
    match core {
        Core::Cuboid { pose, half } => {
            let [x, y, z] = in_axes(&minus(point, &pose.translation.vector), pose);
            Some(([beyond(x, half.x), beyond(y, half.y), beyond(z, half.z)], pose))
        }
        Core::Frustum { pose, bottom, top, half_height } if bottom == top => {
            let [x, y, z] = in_axes(&minus(point, &pose.translation.vector), pose);
            let across = x.mul_add(x, y * y).sqrt();
            let outside = (across - *top).max(0.0) / across.max(f64::MIN_POSITIVE);
            Some(([x * outside, y * outside, beyond(z, *half_height)], pose))
        }
        _ => None,
    }
}

#[inline(always)]
fn beyond<S: Simd>(value: f64x8<S>, half: f64) -> f64x8<S> {
    value - value.max(-half).min(half)
}

/// Rotates a vector from the axes of `pose` to the world's.
#[inline(always)]
pub(super) fn turned<S: Simd>(pose: &Transform, vector: &Vector<S>) -> Vector<S> {
    let row = |row: usize| pose.rotation.matrix().row(row).transpose();
    [along(vector, &row(0)), along(vector, &row(1)), along(vector, &row(2))]
}

/// The sine and cosine, from Taylor series of the half angle with enough terms for the precision of `f64`.
#[inline(always)]
fn sin_cos<S: Simd>(simd: S, angle: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    /// The number of terms of each series.
    const TERMS: u32 = 10;
    let half = (angle * (1.0 / TAU)).round_ties_even().mul_add(-TAU, angle) * 0.5;
    let squared = half * half;
    let mut sin = f64x8::splat(simd, 1.0);
    let mut cos = sin;
    for term in 0..TERMS {
        let power = f64::from(2 * (TERMS - term));
        sin = (squared * (-1.0 / (power * (power + 1.0)))).mul_add(sin, 1.0);
        cos = (squared * (-1.0 / (power * (power - 1.0)))).mul_add(cos, 1.0);
    }
    sin *= half;
    (sin * cos * 2.0, (sin * sin).mul_add(-2.0, 1.0))
}

/// A row of the frame that lies at `offset` in that of a `joint`, or in the world.
#[inline(always)]
fn row_of<S: Simd>(simd: S, joint: Option<&Poses>, offset: &Transform, row: usize) -> [f64x8<S>; 4] {
    let Some(joint) = joint else {
        let own = offset.rotation.matrix().row(row);
        let shift = f64x8::splat(simd, offset.translation.vector[row]);
        return [f64x8::splat(simd, own[0]), f64x8::splat(simd, own[1]), f64x8::splat(simd, own[2]), shift];
    };
    let (axes, shift) = joint.row(simd, row);
    let [x, y, z] = in_axes(&axes, offset);
    [x, y, z, shift + along(&axes, &offset.translation.vector)]
}

/// Fills `poses` with the poses of the joints and then of the bodies, at the given fractions of the step between
/// `ends`. A body's pose is computed only if its [`body_bit`] is set in `wanted`.
#[inline(always)]
pub(super) fn place<S: Simd>(
    simd: S,
    system: &System,
    (ends, shares): ([&[f64]; 2], [f64; LANES]),
    wanted: u64,
    poses: &mut [Poses],
) {
    for (index, joint) in system.tree.joints.iter().enumerate() {
        let first = joint.value(ends[0]);
        let value = f64x8::load_array(simd, shares).mul_add(joint.value(ends[1]) - first, first);
        let (sin, cos) = if joint.kind == JointKind::Revolute { sin_cos(simd, value) } else { (value, value) };
        let turn = (joint.kind == JointKind::Ball).then(|| turns(ends, joint.dof, shares));
        for row in 0..3 {
            let [x, y, z, shift] = row_of(simd, joint.parent.map(|parent| &poses[parent]), &joint.origin, row);
            let moved = match (joint.kind, &turn) {
                (JointKind::Prismatic(axis), _) => [x, y, z, along(&[x, y, z], &axis).mul_add(value, shift)],
                (_, Some(turn)) => {
                    let [a, b, c] = [turn.column(simd, 0), turn.column(simd, 1), turn.column(simd, 2)];
                    [dot(&[x, y, z], &a), dot(&[x, y, z], &b), dot(&[x, y, z], &c), shift]
                }
                _ => [x.mul_add(cos, y * sin), y.mul_sub(cos, x * sin), z, shift],
            };
            poses[index].set_row(row, moved);
        }
    }
    for (index, body) in system.bodies.iter().enumerate().filter(|(index, _)| wanted & body_bit(*index) != 0) {
        for row in 0..3 {
            let own = row_of(simd, body.frame.joint.map(|joint| &poses[joint]), &body.frame.offset, row);
            poses[system.tree.joints.len() + index].set_row(row, own);
        }
    }
}

/// A body's bit in a mask of bodies. Beyond 64 bodies, several share a bit.
pub(super) fn body_bit(body: usize) -> u64 {
    1 << (body % 64)
}

/// The rotations by the quaternion that begins at `dof`.
fn turns([from, to]: [&[f64]; 2], dof: usize, shares: [f64; LANES]) -> Box<Poses> {
    let [from, to] = [from, to].map(|end| quaternion(&end[dof..]));
    let spin = (from.inverse() * to).scaled_axis();
    let turns =
        shares.map(|share| (from * nalgebra::UnitQuaternion::from_scaled_axis(spin * share)).to_rotation_matrix());
    let entry = |row: usize, column: usize| turns.map(|turn| if column < 3 { turn[(row, column)] } else { 0.0 });
    Box::new(Poses(std::array::from_fn(|row| std::array::from_fn(|column| Lanes(entry(row, column))))))
}
