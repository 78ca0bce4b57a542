//! Sixteen configurations side by side, and their forward kinematics. Twin of `shaders/common/kinematics.wgsl`.

use std::f32::consts::TAU;

use fearless_simd::{f32x16, prelude::*};

use crate::compute::motion::{JointRecord, PRISMATIC, REVOLUTE, Rows};

pub(super) const LANES: usize = 16;
pub(super) const LANE_NUMBERS: [f32; LANES] = [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];
/// Prevents a division by zero for a zero quaternion.
const MIN_SQUARED_NORM: f32 = 1e-20;

/// One number for each of sixteen configurations.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f32; LANES]);

/// A frame's rows, as in [`Rows`].
pub(super) type Frame = [[Lanes; 4]; 3];
pub(super) type Point<S> = [f32x16<S>; 3];

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, lanes: &Lanes) -> f32x16<S> {
    f32x16::load_array_ref(simd, &lanes.0)
}

/// Transforms a point from `frame` to frame 0, the world.
#[inline(always)]
pub(super) fn place<S: Simd>(simd: S, frame: &Frame, point: &[f32; 3]) -> Point<S> {
    [dot(simd, &frame[0], point), dot(simd, &frame[1], point), dot(simd, &frame[2], point)]
}

#[inline(always)]
fn dot<S: Simd>(simd: S, row: &[Lanes; 4], [x, y, z]: &[f32; 3]) -> f32x16<S> {
    let partial = load(simd, &row[1]).mul_add(*y, load(simd, &row[2]).mul_add(*z, load(simd, &row[3])));
    load(simd, &row[0]).mul_add(*x, partial)
}

/// One coordinate of `point` after a rigid motion that all lanes share.
#[inline(always)]
pub(super) fn transform<S: Simd>(row: &[f32; 4], [x, y, z]: &Point<S>) -> f32x16<S> {
    x.mul_add(row[0], y.mul_add(row[1], z.mul_add(row[2], row[3])))
}

#[inline(always)]
pub(super) fn squared_norm<S: Simd>([x, y, z]: Point<S>) -> f32x16<S> {
    x.mul_add(x, y.mul_add(y, z * z))
}

#[inline(always)]
pub(super) fn norm<S: Simd>(point: Point<S>) -> f32x16<S> {
    squared_norm(point).sqrt()
}

/// `frame` after a rigid motion that all lanes share.
#[inline(always)]
pub(super) fn moved<S: Simd>(simd: S, by: &Rows, frame: &Frame) -> Frame {
    let mut result = Frame::default();
    for column in 0..4 {
        let vector = [load(simd, &frame[0][column]), load(simd, &frame[1][column]), load(simd, &frame[2][column])];
        for (row, &[x, y, z, shift]) in result.iter_mut().zip(by) {
            transform(&[x, y, z, if column == 3 { shift } else { 0.0 }], &vector).store_array(&mut row[column].0);
        }
    }
    result
}

/// `frame` expressed in the frame `viewer`.
#[inline(always)]
pub(super) fn relative<S: Simd>(simd: S, viewer: &Frame, frame: &Frame) -> Frame {
    let mut result = Frame::default();
    for column in 0..4 {
        let mut vector = [load(simd, &frame[0][column]), load(simd, &frame[1][column]), load(simd, &frame[2][column])];
        for (part, row) in vector.iter_mut().zip(viewer).filter(|_| column == 3) {
            *part -= load(simd, &row[3]);
        }
        for (axis, row) in result.iter_mut().enumerate() {
            let partial = load(simd, &viewer[1][axis]).mul_add(vector[1], load(simd, &viewer[2][axis]) * vector[2]);
            load(simd, &viewer[0][axis]).mul_add(vector[0], partial).store_array(&mut row[column].0);
        }
    }
    result
}

/// Sine and cosine from Taylor series of the half angle, accurate to 1e-6. The shaders use the same series, because
/// GPUs' built-in functions are far less accurate.
#[inline(always)]
fn sin_cos<S: Simd>(angle: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let half = (angle * (1.0 / TAU)).round_ties_even().mul_add(-TAU, angle) * 0.5;
    let x = half * half;
    let sin = x.mul_add(-1.0 / 39_916_800.0, 1.0 / 362_880.0).mul_add(x, -1.0 / 5040.0).mul_add(x, 1.0 / 120.0);
    let sin = sin.mul_add(x, -1.0 / 6.0).mul_add(x, 1.0) * half;
    let cos = x.mul_add(-1.0 / 3_628_800.0, 1.0 / 40320.0).mul_add(x, -1.0 / 720.0).mul_add(x, 1.0 / 24.0);
    let cos = cos.mul_add(x, -0.5).mul_add(x, 1.0);
    (sin * cos * 2.0, (sin * sin).mul_add(-2.0, 1.0))
}

/// One row of a frame after the motion `by`, which all lanes share.
#[inline(always)]
fn compose<S: Simd>(simd: S, row: &[Lanes; 4], by: &Rows) -> [f32x16<S>; 4] {
    let [x, y, z] = [load(simd, &row[0]), load(simd, &row[1]), load(simd, &row[2])];
    let mut result = [load(simd, &row[3]); 4];
    for column in 0..4 {
        let last = if column == 3 { z.mul_add(by[2][3], result[3]) } else { z * by[2][column] };
        result[column] = x.mul_add(by[0][column], y.mul_add(by[1][column], last));
    }
    result
}

/// The columns of the rotation by a quaternion of any length.
#[inline(always)]
fn rotation<S: Simd>(simd: S, q: &[Lanes]) -> [Point<S>; 3] {
    let [x, y, z, w] = [load(simd, &q[0]), load(simd, &q[1]), load(simd, &q[2]), load(simd, &q[3])];
    let s = f32x16::splat(simd, 2.0) / (x * x + y * y + z * z + w * w).max(MIN_SQUARED_NORM);
    [
        [(y * y + z * z).mul_add(-s, 1.0), (x * y + z * w) * s, (x * z - y * w) * s],
        [(x * y - z * w) * s, (x * x + z * z).mul_add(-s, 1.0), (y * z + x * w) * s],
        [(x * z + y * w) * s, (y * z - x * w) * s, (x * x + y * y).mul_add(-s, 1.0)],
    ]
}

/// Fills `frames[1..]`. Frame 0 must hold the identity.
#[inline(always)]
pub(super) fn forward<S: Simd>(simd: S, joints: &[JointRecord], q: &[Lanes], frames: &mut [Frame]) {
    for (index, joint) in joints.iter().enumerate() {
        let value = load(simd, &q[joint.dof as usize]).mul_add(joint.scale, joint.offset);
        let (sin, cos) = if joint.kind == REVOLUTE { sin_cos(value) } else { (value, value) };
        let (earlier, later) = frames.split_at_mut(index + 1);
        for (parent, row) in earlier[joint.parent as usize].iter().zip(&mut later[0]) {
            let [x, y, z, t] = compose(simd, parent, &joint.origin);
            let moved = match joint.kind {
                REVOLUTE => [x.mul_add(cos, y * sin), y.mul_sub(cos, x * sin), z, t],
                PRISMATIC => {
                    let along = x.mul_add(joint.axis[0], y.mul_add(joint.axis[1], z * joint.axis[2]));
                    [x, y, z, along.mul_add(value, t)]
                }
                _ => {
                    let [a, b, c] = rotation(simd, &q[joint.dof as usize..]);
                    [x * a[0] + y * a[1] + z * a[2], x * b[0] + y * b[1] + z * b[2], x * c[0] + y * c[1] + z * c[2], t]
                }
            };
            for (lanes, vector) in row.iter_mut().zip(moved) {
                vector.store_array(&mut lanes.0);
            }
        }
    }
}
