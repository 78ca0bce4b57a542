//! Bounds on how fast the points of a link move, from bounds on how fast its joints do.

use super::{Frame, Joint, JointKind, PointSpeed, RobotModel, Tree};
use crate::geometry::Vec3;

/// The bound on a point's top speed exceeds the true speed by at most this fraction.
const SPEED_PRECISION: f64 = 1e-4;
/// When the precision is judged, a point's speed counts as at least this fraction of the speed that its joints could
/// give it.
const MIN_SPEED_FRACTION: f64 = 1e-3;
/// The maximum number of bisections of a motion. If it is reached, the speed bound still holds, but is looser.
const MAX_HALVINGS: u32 = 14;

/// Upper bounds on the sizes of the first three derivatives of a motion that takes one unit of time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DerivativeBounds {
    pub speed: f64,
    pub acceleration: f64,
    pub jerk: f64,
}

impl DerivativeBounds {
    /// The bounds of a motion at constant speed over `distance`.
    pub fn even(distance: f64) -> Self {
        Self { speed: distance, acceleration: 0.0, jerk: 0.0 }
    }

    /// A bound on the motion's deviation from the straight, constant-speed motion between its ends (the chord error).
    pub fn sag(&self) -> f64 {
        self.acceleration / 8.0
    }
}

impl Tree {
    /// Derivative bounds for the points within `reach` of a frame's origin, relative to the frame of the joint
    /// `carrier`. Each joint's motion is bounded by its `joint_rates`, and stays between its values in `extremes`.
    ///
    /// A rotating joint adds the product-rule terms of its rotation matrix times the point's position relative to the
    /// joint.
    #[inline]
    pub fn frame_rates(
        &self,
        frame: &Frame,
        reach: f64,
        carrier: Option<usize>,
        extremes: &[&[f64]],
        joint_rates: impl Fn(usize, &Joint) -> DerivativeBounds,
    ) -> DerivativeBounds {
        let mut lever = frame.offset.translation.vector.norm() + reach;
        let mut point = DerivativeBounds::default();
        for index in self.chain(frame.joint).take_while(|&joint| Some(joint) != carrier) {
            let joint = &self.joints[index];
            let own = joint_rates(index, joint);
            if let JointKind::Prismatic(_) = joint.kind {
                point.speed += own.speed;
                point.acceleration += own.acceleration;
                point.jerk += own.jerk;
                lever += extremes.iter().map(|q| joint.value(q).abs()).fold(0.0, f64::max);
            } else {
                // The derivatives of the joint's rotation matrix.
                let first = own.speed;
                let second = own.speed * own.speed + own.acceleration;
                let third = own.speed * (own.speed * own.speed + 3.0 * own.acceleration) + own.jerk;
                point.jerk += third * lever + 3.0 * (second * point.speed + first * point.acceleration);
                point.acceleration += second * lever + 2.0 * first * point.speed;
                point.speed += first * lever;
            }
            lever += joint.origin.translation.vector.norm();
        }
        point
    }

    /// Derivative bounds for a `point` of a frame during a straight step.
    pub fn point_rates(&self, frame: &Frame, point: &Vec3, ends: [&[f64]; 2]) -> DerivativeBounds {
        self.frame_rates(frame, point.norm(), None, &ends, |_, joint| {
            DerivativeBounds::even(joint.change(ends[0], ends[1]))
        })
    }

    /// The sum of the angles by which the joints that carry a frame turn in a straight step.
    pub fn turn(&self, frame: &Frame, [from, to]: [&[f64]; 2]) -> f64 {
        let joints = self.chain(frame.joint).map(|joint| &self.joints[joint]);
        joints.filter(|joint| !matches!(joint.kind, JointKind::Prismatic(_))).map(|joint| joint.change(from, to)).sum()
    }
}

impl RobotModel {
    /// The least duration of a straight step, in seconds, for which the robot's speed-limited point stays within its
    /// limit at every instant.
    pub fn point_time(&self, from: &[f64], to: &[f64]) -> f64 {
        self.point_speed.map_or(0.0, |speed| self.point_time_within(&speed, from, to))
    }

    /// Like [`point_time`](Self::point_time), for any limit on the `speed` of a point.
    pub fn point_time_within(&self, speed: &PointSpeed, from: &[f64], to: &[f64]) -> f64 {
        let rates = self.tree.point_rates(&self.links[speed.link].frame, &speed.point, [from, to]);
        self.point_time_along(speed, rates, |t| {
            let mut q = Vec::new();
            self.interpolate(from, to, t, false, &mut q);
            q
        })
    }

    /// The least duration, in seconds, for which the speed-limited point stays within `speed` along a `curve` of
    /// configurations, whose parameter runs uniformly from 0 to 1. `rates` bounds the derivatives of the point's
    /// motion.
    pub fn point_time_along(
        &self,
        speed: &PointSpeed,
        rates: DerivativeBounds,
        curve: impl Fn(f64) -> Vec<f64>,
    ) -> f64 {
        let place = |t: f64| self.links[speed.link].frame.place(&self.tree.poses(&curve(t)), &speed.point);
        let mut attained = MIN_SPEED_FRACTION * rates.speed;
        let mut bound: f64 = 0.0;
        let mut intervals = vec![(0.0, 0, [place(0.0), place(1.0)])];
        while let Some((start, halvings, [first, last])) = intervals.pop() {
            let width = 0.5f64.powi(halvings as i32);
            let middle = place(start + width / 2.0);
            // The parabola through three places is fastest at one of its ends, and the velocity of the point differs
            // from the parabola's by at most the jerk times a twelfth of the interval squared.
            let at_ends = [4.0 * middle - 3.0 * first - last, 3.0 * last + first - 4.0 * middle];
            let estimate = at_ends[0].norm().max(at_ends[1].norm()) / width;
            let error = rates.jerk * width * width / 12.0;
            attained = attained.max(estimate - error);
            if estimate + error > attained * (1.0 + SPEED_PRECISION) && halvings < MAX_HALVINGS {
                intervals.push((start, halvings + 1, [first, middle]));
                intervals.push((start + width / 2.0, halvings + 1, [middle, last]));
            } else {
                bound = bound.max(estimate + error);
            }
        }
        bound.min(rates.speed) / speed.limit
    }
}
