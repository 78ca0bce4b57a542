//! Kinematic trees and their forward kinematics.
//!
//! Only joints that move are kept. Fixed joints are folded into the [`Frame`]s attached to them, and every revolute
//! joint's frame is rotated so that its axis is z.

use nalgebra::{Quaternion, Rotation3, UnitQuaternion};

use crate::geometry::{Transform, Vec3, apply};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum JointKind {
    /// Turns about z.
    Revolute,
    /// Slides along a unit vector.
    Prismatic(Vec3),
    /// Turns freely, by a quaternion (x, y, z, w) in four degrees of freedom.
    Ball,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Joint {
    /// An earlier joint, or None for the world.
    pub parent: Option<usize>,
    /// In the parent's frame; the joint's motion applies after it.
    pub origin: Transform,
    pub kind: JointKind,
    /// The joint's value is `scale * q[dof] + offset`, so several joints may follow one value.
    pub dof: usize,
    pub scale: f64,
    pub offset: f64,
}

impl Joint {
    pub fn value(&self, q: &[f64]) -> f64 {
        self.scale * q[self.dof] + self.offset
    }

    /// How far the joint turns or slides between two configurations.
    pub fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        match self.kind {
            JointKind::Ball => turn_between(&quaternion(&from[self.dof..]), &quaternion(&to[self.dof..])),
            _ => (self.value(to) - self.value(from)).abs(),
        }
    }
}

/// The rotation in the first four numbers of `q`: x, y, z and w.
pub(crate) fn quaternion(q: &[f64]) -> UnitQuaternion<f64> {
    UnitQuaternion::from_quaternion(Quaternion::new(q[3], q[0], q[1], q[2]))
}

/// The angle of the shortest turn from `a` to `b`.
pub(super) fn turn_between(a: &UnitQuaternion<f64>, b: &UnitQuaternion<f64>) -> f64 {
    let turn = a.inverse() * b;
    // Rounding must not make a body at rest turn.
    if a == b { 0.0 } else { 2.0 * turn.imag().norm().atan2(turn.w.abs()) }
}

/// A frame that is fixed to a joint, or to the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Frame {
    pub joint: Option<usize>,
    pub offset: Transform,
}

impl Frame {
    pub fn world(offset: Transform) -> Self {
        Self { joint: None, offset }
    }

    /// The frame at `pose` within this one: a fixed joint.
    pub fn then(&self, pose: &Transform) -> Self {
        Self { joint: self.joint, offset: self.offset * pose }
    }

    /// A point of the frame, in the world.
    pub fn place(&self, joints: &[Transform], point: &Vec3) -> Vec3 {
        let point = apply(&self.offset, point);
        self.joint.map_or(point, |joint| apply(&joints[joint], &point))
    }

    /// The frame in the world, given the result of [`Tree::poses`].
    pub fn pose(&self, joints: &[Transform]) -> Transform {
        self.joint.map_or(self.offset, |joint| joints[joint] * self.offset)
    }
}

/// Joints, parents first.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tree {
    pub joints: Vec<Joint>,
}

impl Tree {
    /// Adds a joint at `at` that turns about the unit vector `axis`, and returns the frame that it moves.
    pub fn revolute(&mut self, at: &Frame, axis: &Vec3, dof: usize) -> Frame {
        let half_turn = || Rotation3::from_axis_angle(&Vec3::x_axis(), std::f64::consts::PI);
        let tilt = Rotation3::rotation_between(&Vec3::z(), axis).unwrap_or_else(half_turn);
        let tilt = Transform::from_parts(Vec3::zeros().into(), tilt);
        self.push(&at.then(&tilt), JointKind::Revolute, dof).then(&tilt.inverse())
    }

    /// Adds a joint at `at`, and returns the frame that it moves.
    pub fn push(&mut self, at: &Frame, kind: JointKind, dof: usize) -> Frame {
        self.joints.push(Joint { parent: at.joint, origin: at.offset, kind, dof, scale: 1.0, offset: 0.0 });
        Frame { joint: Some(self.joints.len() - 1), offset: Transform::identity() }
    }

    /// The joints from `joint` up to the world.
    pub fn chain(&self, joint: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(joint, |&joint| self.joints[joint].parent)
    }

    /// The last joint that the chains from two joints share.
    pub fn common_joint(&self, [mut a, mut b]: [Option<usize>; 2]) -> Option<usize> {
        while a? != b? {
            (a, b) = (a.min(b), self.joints[a.max(b)?].parent);
        }
        a
    }

    /// Every joint's frame in the world at configuration `q`.
    pub fn poses(&self, q: &[f64]) -> Vec<Transform> {
        let mut poses = Vec::with_capacity(self.joints.len());
        self.append_poses(q, &mut poses);
        poses
    }

    /// For each degree of freedom, the linear and angular velocity of `point`, which `joint` carries, per unit velocity
    /// of that degree of freedom.
    pub fn jacobian(&self, q: &[f64], poses: &[Transform], joint: Option<usize>, point: &Vec3) -> Vec<[Vec3; 2]> {
        let mut columns = vec![[Vec3::zeros(); 2]; q.len()];
        self.rates(q, poses, joint, point, |dof, [linear, angular]| {
            columns[dof] = [columns[dof][0] + linear, columns[dof][1] + angular]
        });
        columns
    }

    /// Calls `visit` with each joint's share of the [`jacobian`](Self::jacobian), and its degree of freedom.
    #[inline]
    pub fn rates(
        &self,
        q: &[f64],
        poses: &[Transform],
        joint: Option<usize>,
        point: &Vec3,
        mut visit: impl FnMut(usize, [Vec3; 2]),
    ) {
        for (joint, pose) in self.chain(joint).map(|index| (&self.joints[index], &poses[index])) {
            let turn =
                |spin: Vec3| [(pose.rotation * spin).cross(&(point - pose.translation.vector)), pose.rotation * spin];
            match joint.kind {
                JointKind::Revolute => visit(joint.dof, turn(Vec3::z() * joint.scale)),
                JointKind::Prismatic(axis) => visit(joint.dof, [pose.rotation * axis * joint.scale, Vec3::zeros()]),
                JointKind::Ball => {
                    let inverse = quaternion(&q[joint.dof..]).inverse().into_inner();
                    for part in 0..4 {
                        visit(
                            joint.dof + part,
                            turn(2.0 * (inverse * Quaternion::from_vector(nalgebra::Vector4::ith(part, 1.0))).imag()),
                        );
                    }
                }
            }
        }
    }

    /// Like [`poses`](Self::poses), but appends the result to `poses`.
    pub fn append_poses(&self, q: &[f64], poses: &mut Vec<Transform>) {
        let first = poses.len();
        for joint in &self.joints {
            let mut pose = joint.parent.map_or(joint.origin, |parent| poses[first + parent] * joint.origin);
            match joint.kind {
                JointKind::Revolute => {
                    let (sin, cos) = joint.value(q).sin_cos();
                    let [x, y, _] = &mut pose.rotation.matrix_mut_unchecked().data.0;
                    for (x, y) in x.iter_mut().zip(y) {
                        (*x, *y) = (*x * cos + *y * sin, *y * cos - *x * sin);
                    }
                }
                JointKind::Prismatic(axis) => pose.translation.vector += pose.rotation * axis * joint.value(q),
                JointKind::Ball => pose.rotation *= quaternion(&q[joint.dof..]).to_rotation_matrix(),
            }
            poses.push(pose);
        }
    }
}
