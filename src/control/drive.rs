//! A differential drive: how it moves, its limits, and the feedback laws that lead it to a pose or along a heading.

use std::f64::consts::FRAC_PI_2;

use crate::geometry::{Vec2, wrap_angle};
use crate::model::{END_TOLERANCE, GoalTolerance, RobotModel};

/// The laws brake at this share of the acceleration limits, and keep the rest for corrections.
const BRAKING_SHARE: f64 = 0.7;
/// Near its end, an error shrinks with a time constant of this many time steps.
const SETTLING_STEPS: f64 = 2.0;
/// The bearing of the goal may change at this share of the turn rate. At the whole of it, the drive would circle the
/// goal.
const BEARING_RATE_SHARE: f64 = 0.5;
/// A drive that may reverse backs up to a goal that is behind it by less than this many of its radii.
const REVERSING_RADII: f64 = 2.0;
/// A drive aims to be within this share of its goal's tolerance.
const TOLERANCE_SHARE: f64 = 0.5;
/// A smaller speed in m/s, or angle in radians, is rounding error.
const NEAR_ZERO: f64 = 1e-9;

/// x, y and the heading.
pub(super) type PlanarPose = [f64; 3];

/// A speed along the heading, which is negative in reverse, and a turn rate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Twist {
    pub speed: f64,
    pub turn_rate: f64,
}

impl Twist {
    /// The part of the `velocities` of x, y and the heading that a drive at `pose` can follow.
    pub fn of(pose: &[f64], velocities: &[f64]) -> Self {
        let (sin, cos) = pose[2].sin_cos();
        Self { speed: velocities[0] * cos + velocities[1] * sin, turn_rate: velocities[2] }
    }

    /// The velocities of x, y and the heading at `pose`.
    pub fn velocities(self, pose: &[f64]) -> [f64; 3] {
        let (sin, cos) = pose[2].sin_cos();
        [self.speed * cos, self.speed * sin, self.turn_rate]
    }

    /// The end of the arc that is driven from `pose` in so many `seconds`.
    pub fn driven(self, pose: &[f64], seconds: f64) -> PlanarPose {
        let half_turn = self.turn_rate * seconds / 2.0;
        let chord = self.speed * seconds * if half_turn == 0.0 { 1.0 } else { half_turn.sin() / half_turn };
        let (sin, cos) = (pose[2] + half_turn).sin_cos();
        [pose[0] + chord * cos, pose[1] + chord * sin, pose[2] + 2.0 * half_turn]
    }

    fn scaled(self, factor: f64) -> Self {
        Self { speed: factor * self.speed, turn_rate: factor * self.turn_rate }
    }
}

/// What a drive is asked to do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Course {
    /// To come to rest at a pose, of which any value may be free.
    Reach([Option<f64>; 3]),
    /// To keep a twist.
    Hold(Twist),
    /// To turn to a heading, and drive along it at a speed that is negative in reverse.
    Head { heading: f64, speed: f64 },
}

#[derive(Clone, Copy)]
pub(super) struct Drive {
    pub max: Twist,
    /// The limits on the rates of change of a twist. They are infinite where there is none.
    pub max_change: Twist,
    pub may_reverse: bool,
    /// The radius of the circle that the body sweeps when it turns on the spot.
    pub radius: f64,
    /// How far from its goal it may end, in metres and in radians.
    tolerance: [f64; 2],
}

impl Drive {
    /// None for any robot but a differential drive.
    pub fn of(robot: &RobotModel) -> Option<Self> {
        let car = robot.as_car().filter(|car| car.spins())?;
        let [x, y, turn] = [0, 1, 2].map(|dof| robot.dofs[dof].commanded_acceleration_limit());
        let balls = robot.links.iter().flat_map(|link| &link.solid).map(|solid| &solid.nodes[0]);
        let tolerance = match robot.goal_tolerance {
            GoalTolerance::Pose { metres, radians } => [metres, radians],
            _ => [0.0; 2],
        };
        Some(Self {
            max: Twist { speed: robot.dofs[0].max_speed, turn_rate: robot.dofs[2].max_speed },
            max_change: Twist { speed: x.min(y), turn_rate: turn },
            may_reverse: car.reverse,
            radius: balls.map(|ball| ball.centre.norm() + ball.radius).fold(0.0, f64::max),
            tolerance: tolerance.map(|tolerance| tolerance + END_TOLERANCE),
        })
    }

    /// The ratio of the lateral acceleration at `twist` to its limit, which is that along the heading.
    pub fn lateral_share(&self, twist: Twist) -> f64 {
        (twist.speed * twist.turn_rate).abs() / self.max_change.speed
    }

    /// `twist`, without its speed if that is backwards and the drive may not reverse.
    pub fn in_gear(&self, twist: Twist) -> Twist {
        Twist { speed: if self.may_reverse { twist.speed } else { twist.speed.max(0.0) }, ..twist }
    }

    /// The twist that is reached from `last` in one `period`, on the way to `wanted`.
    pub fn accelerated(&self, last: Twist, wanted: Twist, period: f64) -> Twist {
        let towards = |last: f64, wanted: f64, limit: f64| wanted.clamp(last - limit * period, last + limit * period);
        Twist {
            speed: towards(last.speed, wanted.speed, self.max_change.speed),
            turn_rate: towards(last.turn_rate, wanted.turn_rate, self.max_change.turn_rate),
        }
    }

    /// The twist that follows `course` for the next `period`, from `pose` and the `last` twist. It keeps the limits on
    /// speed, turn rate and lateral acceleration.
    pub fn follow(&self, course: Course, pose: &PlanarPose, last: Twist, period: f64) -> Twist {
        let twist = self.in_gear(match course {
            Course::Hold(twist) => twist,
            Course::Reach(goal) => self.reach(goal, pose, last, period),
            Course::Head { heading, speed } => {
                let error = wrap_angle(heading - pose[2]);
                Twist { speed: speed * alignment(error), turn_rate: self.turn_rate(error, period) }
            }
        });
        // Slowing down in proportion keeps the curvature.
        let excess = (twist.speed.abs() / self.max.speed).max(twist.turn_rate.abs() / self.max.turn_rate);
        twist.scaled(excess.max(self.lateral_share(twist).sqrt()).max(1.0).recip())
    }

    /// Drives to the position of `goal`, and there turns on the spot to its heading.
    fn reach(&self, goal: [Option<f64>; 3], pose: &PlanarPose, last: Twist, period: f64) -> Twist {
        let offset = offset_to(goal, pose);
        let distance = offset.norm();
        let [metres, radians] = self.tolerance;
        // Once it has stopped, the drive stays while it is within the whole tolerance, so that noise does not restart it.
        if distance <= metres * if last.speed.abs() < NEAR_ZERO { 1.0 } else { TOLERANCE_SHARE } {
            let error = goal[2].map(|heading| wrap_angle(heading - pose[2]));
            let error = error.filter(|error| error.abs() > TOLERANCE_SHARE * radians);
            return Twist { speed: 0.0, turn_rate: error.map_or(0.0, |error| self.turn_rate(error, period)) };
        }
        let bearing = wrap_angle(offset.y.atan2(offset.x) - pose[2]);
        let reverses = self.may_reverse && bearing.abs() > FRAC_PI_2 && distance < REVERSING_RADII * self.radius;
        let (gear, error) = if reverses { (-1.0, wrap_angle(bearing + 2.0 * FRAC_PI_2)) } else { (1.0, bearing) };
        let angle = error.abs().max(NEAR_ZERO);
        let without_circling = BEARING_RATE_SHARE * self.turn_rate(angle, period) * distance / angle.sin();
        let stopping = stopping_rate(distance, self.max_change.speed, period);
        let speed = (alignment(error) * self.max.speed.min(stopping)).min(without_circling);
        let bearing_rate = speed * error.sin() / distance;
        let turn_rate = (self.turn_rate(error, period) + bearing_rate).clamp(-self.max.turn_rate, self.max.turn_rate);
        Twist { speed: gear * speed, turn_rate }
    }

    /// The quickest turn through `angle` that ends at rest.
    fn turn_rate(&self, angle: f64, period: f64) -> f64 {
        stopping_rate(angle.abs(), self.max_change.turn_rate, period).min(self.max.turn_rate).copysign(angle)
    }
}

/// The way from `pose` to the position of `goal`.
pub(super) fn offset_to(goal: [Option<f64>; 3], pose: &PlanarPose) -> Vec2 {
    Vec2::from_fn(|axis, _| goal[axis].map_or(0.0, |value| value - pose[axis]))
}

/// The share of its speed at which a drive moves while its heading is off by `error`. From a right angle on it turns on
/// the spot.
fn alignment(error: f64) -> f64 {
    error.cos().max(0.0).powi(2)
}

/// The highest rate that can be held for a few time steps and then braked to rest within `distance`.
fn stopping_rate(distance: f64, acceleration: f64, period: f64) -> f64 {
    let held = SETTLING_STEPS * period;
    2.0 * distance / (held + (held * held + 2.0 * distance / (BRAKING_SHARE * acceleration)).sqrt())
}
