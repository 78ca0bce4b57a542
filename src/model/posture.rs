//! An arm's posture: on which side its elbow and its wrist are. Industrial controllers call this its configuration.
//!
//! Each side is the sign of a triple product of the joints' axes. For the usual six-axis arms these products are the elbow's
//! and the wrist's factors of the Jacobian's determinant, so the arm passes a singularity whenever it changes a side.

use super::{JointKind, RobotKind, RobotModel};
use crate::geometry::{Transform, Vec3};

/// An elbow or a wrist whose bend has a smaller sine than this is straight, and so is on both sides.
const STRAIGHT_SINE: f64 = 0.05;
/// Two axes are parallel if the sine of their angle is below this.
const PARALLEL_SINE: f64 = 1e-3;
/// Points that are nearer than this many metres coincide.
const COINCIDENT: f64 = 1e-6;

/// The axis of a revolute joint, in the world.
#[derive(Clone, Copy)]
struct Axis {
    point: Vec3,
    direction: Vec3,
}

impl Axis {
    fn of(joint: &Transform) -> Self {
        Self { point: joint.translation.vector, direction: joint.rotation * Vec3::z() }
    }

    fn is_parallel_to(&self, other: &Self) -> bool {
        self.direction.cross(&other.direction).norm() < PARALLEL_SINE
    }

    /// The point of this axis that is nearest the `other`, or its joint's origin if they are parallel.
    fn nearest_to(&self, other: &Self) -> Vec3 {
        if self.is_parallel_to(other) {
            return self.point;
        }
        let normal = other.direction.cross(&self.direction.cross(&other.direction));
        self.point + self.direction * (other.point - self.point).dot(&normal) / self.direction.dot(&normal)
    }

    /// The sine of the angle about this axis from the point `from` to the point `to`, or 0 if either is on the axis.
    fn sine_between(&self, from: Vec3, to: Vec3) -> f64 {
        let radial = |point: Vec3| self.direction.cross(&(point - self.point)).try_normalize(COINCIDENT);
        radial(from).zip(radial(to)).map_or(0.0, |(from, to)| self.direction.dot(&from.cross(&to)))
    }
}

impl RobotModel {
    /// How many elbows and wrists are on another side at the configuration `to` than at `from`. It counts those that carry
    /// the links of the robot's targets, or with no target those of its longest chain.
    pub fn flips(&self, from: &[f64], to: &[f64]) -> usize {
        if self.kind != RobotKind::Arm {
            return 0;
        }
        let mut links = Vec::from_iter(self.target_sets().next().into_iter().flatten().map(|target| target.link));
        if links.is_empty() {
            let depth = |link: &usize| self.tree.chain(self.links[*link].frame.joint).count();
            links.extend((0..self.links.len()).max_by_key(depth));
        }
        let poses = [from, to].map(|q| self.tree.poses(q));
        let flips_of = |link: usize| {
            let [before, after] = poses.each_ref().map(|poses| self.bends(link, poses));
            let is_flip = |&(a, b): &(f64, f64)| a * b < 0.0 && a.abs().min(b.abs()) > STRAIGHT_SINE;
            before.into_iter().zip(after).filter(is_flip).count()
        };
        links.into_iter().map(flips_of).sum()
    }

    /// The sines of the bends of the elbow and of the wrist that carry `link`. One that the arm lacks is 0.
    fn bends(&self, link: usize, poses: &[Transform]) -> [f64; 2] {
        let frame = &self.links[link].frame;
        let revolute =
            self.tree.chain(frame.joint).filter(|&joint| self.tree.joints[joint].kind == JointKind::Revolute);
        let mut axes = Vec::from_iter(revolute.map(|joint| Axis::of(&poses[joint])));
        axes.reverse();
        if let [.., first, upper_arm, elbow, forearm, pitch, flange] = axes[..]
            && !forearm.is_parallel_to(&pitch)
        {
            let wrist = forearm.direction.dot(&pitch.direction.cross(&flange.direction));
            return [elbow.sine_between(upper_arm.nearest_to(&first), forearm.nearest_to(&pitch)), wrist];
        }
        // In an arm with no such wrist, as in a SCARA, the elbow is the second of two parallel joints.
        let elbow = (1..axes.len()).find(|&joint| axes[joint].is_parallel_to(&axes[joint - 1]));
        let bend = |elbow: usize| {
            let hand = axes.get(elbow + 1).map_or(frame.pose(poses).translation.vector, |next| next.point);
            axes[elbow].sine_between(axes[elbow - 1].point, hand)
        };
        [elbow.map_or(0.0, bend), 0.0]
    }
}
