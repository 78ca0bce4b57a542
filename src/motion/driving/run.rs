//! The robots' paths from one stop to the next, and their limits and states along them.
//!
//! The distance along a route is called progress, and is measured as [`Leg::length`](super::leg::Leg::length) is.
//! Within a run, each robot covers its own path in proportion to the progress.

use std::ops::Range;

use super::clothoid::{Curve, Pose, Segment};
use super::limits::DriveLimits;
use super::phase_plane::Step;
use crate::model::System;
use crate::motion::point::TrajectoryPoint;
use crate::verify::duration;

/// The verifier lets a differential drive slip sideways by a share of each step's length, plus some metres. These are
/// half of the two, since the chord of a clothoid counts as such a slip.
const SLIP_PER_METRE: f64 = 5e-6;
const SLIP: f64 = 5e-9;

/// The path of a car or a differential drive in one gear.
pub(super) struct Drive {
    /// In reverse, its x and y are negated, so that it always runs along its heading.
    pub curve: Curve,
    /// 1 forwards, and -1 in reverse.
    pub gear: f64,
    pub limits: DriveLimits,
    /// Whether the curve differs from the planned arcs.
    pub is_smoothed: bool,
}

impl Drive {
    /// Converts a pose between the world and the curve of a drive in this `gear`, either way.
    pub fn mirrored(gear: f64, pose: &[f64]) -> Pose {
        [gear * pose[0], gear * pose[1], pose[2]]
    }

    /// The steering angle at a `distance` along the curve. A differential drive has none.
    pub fn steering_angle(&self, distance: f64) -> Option<f64> {
        Some(self.limits.steering?.angle(self.gear * self.curve.segment_at(distance).curvature(distance)))
    }

    /// Adds the limits along one `segment` between two `distances`. The drive covers `ratio` metres per unit of progress.
    fn limit(&self, step: &mut Step, segment: &Segment, distances: [f64; 2], ratio: f64) {
        let limits = &self.limits;
        let [first, last] = distances.map(|distance| segment.curvature(distance));
        let sharpness = segment.shape.sharpness;
        step.limit_speed(limits.speed / ratio);
        step.limit_cornering(limits.cornering_speed(first.abs().max(last.abs())) / ratio);
        if let Some(steering) = limits.steering {
            let straightest = if first * last > 0.0 { first.abs().min(last.abs()) } else { 0.0 };
            step.limit_cornering(steering.curvature_rate(straightest) / sharpness.abs() / ratio);
        }
        step.limit_acceleration([ratio; 2], 0.0, limits.acceleration);
        step.limit_acceleration([first * ratio, last * ratio], sharpness * ratio * ratio, limits.turn_acceleration);
    }
}

pub(super) enum Motion {
    Drive(Drive),
    /// A straight line in the robot's configuration: a turn on the spot, a rest, or any motion of a robot without wheels.
    Linear {
        ends: [Vec<f64>; 2],
        /// The limit on each value's acceleration.
        accelerations: Vec<f64>,
    },
}

pub(super) struct Run {
    /// The numbers of the run's legs, which are also those of its first and last waypoint.
    pub legs: Range<usize>,
    /// The progress at its ends.
    pub span: [f64; 2],
    /// One for each robot.
    pub motions: Vec<Motion>,
}

impl Run {
    fn length(&self) -> f64 {
        self.span[1] - self.span[0]
    }

    /// The share of the run that lies before this `progress`.
    fn share(&self, progress: f64) -> f64 {
        (progress - self.span[0]) / self.length()
    }

    pub fn drive(&self, robot: usize) -> Option<&Drive> {
        if let Motion::Drive(drive) = &self.motions[robot] { Some(drive) } else { None }
    }

    pub fn drives(&self) -> impl Iterator<Item = &Drive> {
        (0..self.motions.len()).filter_map(|robot| self.drive(robot))
    }

    /// The metres that a drive covers per unit of progress.
    pub fn ratio(&self, drive: &Drive) -> f64 {
        drive.curve.length / self.length()
    }

    /// How far along its curve a drive is at this `progress`.
    pub fn distance(&self, drive: &Drive, progress: f64) -> f64 {
        self.share(progress) * drive.curve.length
    }

    /// The progress at each point within `span` where a drive's clothoids join, in no order.
    pub fn knots(&self, span: [f64; 2]) -> impl Iterator<Item = f64> {
        self.drives().flat_map(move |drive| {
            let [first, last] = span.map(|progress| drive.curve.index_at(self.distance(drive, progress)));
            drive.curve.segments[first + 1..=last]
                .iter()
                .map(|segment| self.span[0] + segment.begin / self.ratio(drive))
        })
    }

    /// The step over a `span` that has no knot inside, with the robots' own limits.
    pub fn step(&self, system: &System, span: [f64; 2]) -> Step {
        let mut step = Step::new(span);
        for (robot, motion) in system.robots.iter().zip(&self.motions) {
            match motion {
                Motion::Drive(drive) => {
                    let [from, to] = span.map(|progress| self.distance(drive, progress));
                    drive.limit(&mut step, drive.curve.segment_at(from.midpoint(to)), [from, to], self.ratio(drive));
                }
                Motion::Linear { ends: [from, to], accelerations } => {
                    step.limit_speed(self.length() / duration(robot, from, to));
                    for (dof, &limit) in accelerations.iter().enumerate().filter(|(dof, _)| from[*dof] != to[*dof]) {
                        step.limit_acceleration([(to[dof] - from[dof]) / self.length(); 2], 0.0, limit);
                    }
                }
            }
        }
        step
    }

    /// The most progress between two points near `progress` at which no differential drive seems to slip. The chord of a
    /// clothoid lies `sharpness * length³ / 12` beside its mean heading.
    pub fn point_spacing(&self, progress: f64) -> f64 {
        let spacing = |drive: &Drive| {
            let slip_per_cube = drive.curve.segment_at(self.distance(drive, progress)).shape.sharpness.abs() / 12.0;
            (SLIP_PER_METRE / slip_per_cube).sqrt().max((SLIP / slip_per_cube).cbrt()) / self.ratio(drive)
        };
        self.drives().filter(|drive| drive.limits.steering.is_none()).map(spacing).fold(f64::INFINITY, f64::min)
    }

    /// The robots' configuration at this `progress`.
    pub fn positions(&self, progress: f64) -> Vec<f64> {
        self.point(0.0, [progress, 0.0, 0.0], progress).positions
    }

    /// The robots' state, from the progress and its first two derivatives. At a knot, it is that of the clothoids which
    /// hold the progress `inside`. It has the speed and the steering angle of a lone drive.
    pub fn point(&self, time: f64, [progress, rate, acceleration]: [f64; 3], inside: f64) -> TrajectoryPoint {
        let mut point = TrajectoryPoint::at_rest(time, Vec::new());
        for motion in &self.motions {
            match motion {
                Motion::Drive(drive) => {
                    let segment = drive.curve.segment_at(self.distance(drive, inside));
                    let distance = self.distance(drive, progress);
                    let pose = Drive::mirrored(drive.gear, &segment.pose(distance));
                    let curvature = segment.curvature(distance);
                    let [speed, along] = [rate, acceleration].map(|value| value * self.ratio(drive));
                    let inwards = speed * speed * curvature;
                    let [sin, cos] = <[f64; 2]>::from(pose[2].sin_cos()).map(|part| drive.gear * part);
                    let turning = along * curvature + speed * speed * segment.shape.sharpness;
                    point.positions.extend(pose);
                    point.velocities.extend([speed * cos, speed * sin, speed * curvature]);
                    point.accelerations.extend([along * cos - inwards * sin, along * sin + inwards * cos, turning]);
                    if self.motions.len() == 1 {
                        point.speed = Some(drive.gear * speed);
                        point.steering_angle = drive.limits.steering.map(|wheels| wheels.angle(drive.gear * curvature));
                    }
                }
                Motion::Linear { ends: [from, to], .. } => {
                    for (from, to) in from.iter().zip(to) {
                        point.positions.push(from + (to - from) * self.share(progress));
                        point.velocities.push((to - from) / self.length() * rate);
                        point.accelerations.push((to - from) / self.length() * acceleration);
                    }
                }
            }
        }
        point
    }
}
