//! The robots' state at the start: whether it keeps their limits, and the detour for a route that it cannot enter.

use std::f64::consts::PI;

use super::limits::DriveLimits;
use crate::Result;
use crate::model::{RobotModel, System};
use crate::motion::options::TrajectoryOptions;
use crate::motion::point::TrajectoryPoint;
use crate::motion::schedule::Waypoint;
use crate::motion::speed_zones;
use crate::motion::timer::refuse;
use crate::verify::duration;

/// A value may pass its limit by this share, which is rounding.
const ROUNDING: f64 = 1e-9;
/// A sideways velocity of up to this share of the top speed counts as an error of measurement.
const SIDEWAYS_SHARE: f64 = 0.01;
/// The braking detour is this many times as long as the limits need, so that rounding cannot make it too short.
const BRAKING_ROOM: f64 = 1.001;
/// The most that a robot turns between two waypoints of that detour, in radians.
const MAX_BRAKING_TURN: f64 = 0.2;

/// The parts of a vector in the plane along the robot's heading at the start, and to the left of it.
fn along_and_across(robot: &RobotModel, vector: &[f64]) -> [f64; 2] {
    let (sin, cos) = robot.start[2].sin_cos();
    [vector[0] * cos + vector[1] * sin, vector[1] * cos - vector[0] * sin]
}

/// The speed of a car or a differential drive along its heading at the start. It is negative in reverse.
pub(super) fn forward_speed(robot: &RobotModel) -> f64 {
    let [along, _] = along_and_across(robot, &robot.start_velocity());
    if along.abs() > ROUNDING * robot.dofs[0].max_speed { along } else { 0.0 }
}

/// The start velocity without any sideways part of a car or a differential drive.
pub(super) fn velocity(robot: &RobotModel) -> Vec<f64> {
    let mut velocity = robot.start_velocity();
    if robot.as_car().is_some() {
        let (sin, cos) = robot.start[2].sin_cos();
        (velocity[0], velocity[1]) = (forward_speed(robot) * cos, forward_speed(robot) * sin);
    }
    velocity
}

/// The limit on the acceleration of each value of a robot.
pub(super) fn acceleration_limits(robot: &RobotModel, options: &TrajectoryOptions) -> Vec<f64> {
    match DriveLimits::of(robot, options) {
        Some(limits) => vec![limits.acceleration, limits.acceleration, limits.turn_acceleration],
        None => robot.dofs.iter().map(|dof| dof.acceleration_limit(options.max_acceleration)).collect(),
    }
}

/// Refuses a start state that is beyond a robot's limits.
pub(super) fn ensure_within_limits(system: &System, options: &TrajectoryOptions) -> Result<()> {
    for robot in &system.robots {
        let cause = match DriveLimits::of(robot, options) {
            Some(limits) => broken_drive_limit(robot, &limits),
            None => broken_joint_limit(robot, options),
        };
        if let Some(cause) = cause {
            return refuse(format!("at the start, `{}` {cause}", robot.name));
        }
    }
    speed_zones::ensure_start_is_slow_enough(system)
}

fn broken_drive_limit(robot: &RobotModel, limits: &DriveLimits) -> Option<String> {
    let (velocity, acceleration) = (robot.start_velocity(), robot.start_acceleration());
    let (speed, turn_rate) = (forward_speed(robot), velocity[2]);
    let [_, sideways] = along_and_across(robot, &velocity);
    let [along, across] = along_and_across(robot, &acceleration);
    if sideways.abs() > SIDEWAYS_SHARE * limits.speed {
        return Some(format!(
            "slips sideways at {:.4} m/s; `start_velocity` is along the world's x and y, and must follow the heading",
            sideways.abs()
        ));
    } else if speed < 0.0 && !limits.reverse {
        return Some("drives backwards, and has `reverse = false`".into());
    } else if limits.steering.is_some() && turn_rate.abs() > limits.curvature * speed.abs() * (1.0 + ROUNDING) {
        let (radius, least) = ((speed / turn_rate).abs(), limits.turning_radius);
        return Some(format!("turns on a radius of {radius:.4} m, and its steering allows {least:.4} m"));
    }
    let values = [
        ("a speed", speed, limits.speed, "m/s"),
        ("a turn rate", turn_rate, limits.turn_rate, "rad/s"),
        ("an acceleration", along, limits.acceleration, "m/s²"),
        ("a lateral acceleration", across.abs().max((speed * turn_rate).abs()), limits.lateral_acceleration, "m/s²"),
        ("an angular acceleration", acceleration[2], limits.turn_acceleration, "rad/s²"),
    ];
    let (what, value, limit, unit) = values.into_iter().find(|(_, value, limit, _)| is_over(*value, *limit))?;
    Some(format!("has {what} of {:.4} {unit}, over its limit of {limit}", value.abs()))
}

fn broken_joint_limit(robot: &RobotModel, options: &TrajectoryOptions) -> Option<String> {
    /// A time that is short enough to measure a speed over, in seconds.
    const MOMENT: f64 = 1e-3;
    let soon = Vec::from_iter(robot.start.iter().zip(robot.start_velocity()).map(|(q, rate)| q + rate * MOMENT));
    let share = duration(robot, &robot.start, &soon) / MOMENT;
    if is_over(share, 1.0) {
        return Some(format!("goes {share:.3} times as fast as its limits allow"));
    }
    let mut accelerations = robot.start_acceleration().into_iter().zip(acceleration_limits(robot, options));
    let dof = accelerations.position(|(value, limit)| is_over(value, limit))?;
    Some(format!("accelerates faster in `{}` than its limit allows", robot.dofs[dof].name))
}

fn is_over(value: f64, limit: f64) -> bool {
    value.abs() > limit * (1.0 + ROUNDING)
}

/// Gives the first point the robots' start velocity and acceleration. No jerk limit ties the acceleration to what follows.
/// A drive that has no start acceleration keeps the centripetal one that its velocity implies.
pub(super) fn impose(system: &System, first: &mut TrajectoryPoint) {
    for (robot, span) in system.robots.iter().zip(&system.spans) {
        let velocity = robot.start_velocity();
        let mut acceleration = robot.start_acceleration();
        if robot.as_car().is_some() && robot.start_rates.acceleration.is_empty() {
            (acceleration[0], acceleration[1]) = (-velocity[1] * velocity[2], velocity[0] * velocity[2]);
        }
        first.velocities[span.clone()].copy_from_slice(&velocity);
        first.accelerations[span.clone()].copy_from_slice(&acceleration);
    }
}

/// The waypoints on which the robots brake along their velocity, and then go back to their start, which is left out.
/// None if a car that may not reverse would have to.
pub(super) fn braking_detour(system: &System, options: &TrajectoryOptions) -> Option<Vec<Waypoint>> {
    let mut braking_time = 0.0_f64;
    let mut turn_rate = 0.0_f64;
    // The headings of the differential drives that must turn round to go back.
    let mut turning_round = Vec::new();
    for (robot, span) in system.robots.iter().zip(&system.spans) {
        let mut rates = robot.start_velocity();
        if let Some(car) = robot.as_car() {
            (rates[0], rates[1]) = (forward_speed(robot), 0.0);
            turn_rate = turn_rate.max(rates[2].abs());
            if !car.reverse && rates[0] > 0.0 {
                turning_round.push(car.spins().then_some(span.start + 2)?);
            }
        }
        let times = rates.iter().zip(acceleration_limits(robot, options)).map(|(rate, limit)| rate.abs() / limit);
        braking_time = times.fold(braking_time, f64::max);
    }
    // Braking evenly covers the way that the start velocity does in half the time.
    let time = BRAKING_ROOM * braking_time / 2.0;
    let parts = (turn_rate * time / MAX_BRAKING_TURN).ceil().max(1.0);
    let after = |part: u32| system.robots.iter().flat_map(move |robot| coasted(robot, time * f64::from(part) / parts));
    let mut detour = Vec::from_iter((0..=parts as u32).map(|part| Vec::from_iter(after(part))));
    for mut q in detour.clone().into_iter().rev() {
        turning_round.iter().for_each(|&heading| q[heading] += PI);
        detour.push(q);
    }
    Some(detour.into_iter().map(|q| Waypoint { q, pace: 1.0, arrival: 0.0, departure: 0.0, pause: 0.0 }).collect())
}

/// The robot's configuration after it has kept its start velocity for a `time`. A drive keeps it along its heading.
fn coasted(robot: &RobotModel, time: f64) -> Vec<f64> {
    let mut change = Vec::from_iter(robot.start_velocity().iter().map(|rate| rate * time));
    if robot.as_car().is_some() {
        let half_turn = change[2] / 2.0;
        let chord = forward_speed(robot) * time * if half_turn == 0.0 { 1.0 } else { half_turn.sin() / half_turn };
        let (sin, cos) = (robot.start[2] + half_turn).sin_cos();
        (change[0], change[1]) = (chord * cos, chord * sin);
    }
    robot.start.iter().zip(change).map(|(value, change)| value + change).collect()
}
