//! The robots' state at the start: whether it keeps their limits, and the detour for a route that it cannot enter.

use std::f64::consts::PI;

use super::limits::DriveLimits;
use crate::Result;
use crate::geometry::in_heading_frame;
use crate::model::{RobotModel, System};
use crate::motion::grace::{self, MAX_EXCESS};
use crate::motion::options::TrajectoryOptions;
use crate::motion::point::TrajectoryPoint;
use crate::motion::schedule::Waypoint;
use crate::motion::speed_zones;
use crate::motion::timer::refuse;
use crate::verify::duration;

/// A value may pass its limit by this share, which is rounding.
const ROUNDING: f64 = 1e-9;
/// A sideways velocity of up to this share of the top speed counts as an error of measurement.
const SIDEWAYS_SHARE: f64 = 0.05;
/// A velocity of up to this share of the limits may be noise about a state of rest.
const NOISE_SHARE: f64 = 0.01;
/// A differential drive that is that slow, and turns on a radius of less than this many metres, turns on the spot.
const SPIN_RADIUS: f64 = 0.02;
/// The braking detour is this many times as long as the limits need, so that rounding cannot make it too short.
const BRAKING_ROOM: f64 = 1.001;
/// The most that a robot turns between two waypoints of that detour, in radians.
const MAX_BRAKING_TURN: f64 = 0.2;

/// The parts of a vector in the plane along the robot's heading at the start, and to the left of it.
fn along_and_across(robot: &RobotModel, vector: &[f64]) -> [f64; 2] {
    in_heading_frame(robot.start[2], [vector[0], vector[1]])
}

/// The speed along its heading and the turn rate that a car or a differential drive has at the start, without the errors
/// of measurement that it could not have driven. The speed is negative in reverse.
pub(super) fn rates(robot: &RobotModel) -> [f64; 2] {
    let car = robot.as_car().expect("the robot has wheels");
    let velocity = robot.start_velocity();
    let ([along, _], turn_rate) = (along_and_across(robot, &velocity), velocity[2]);
    let share = along.abs() / robot.dofs[0].max_speed;
    let is_implausible = along < 0.0 && !car.reverse || car.spins() && along.abs() < SPIN_RADIUS * turn_rate.abs();
    let speed = if share <= ROUNDING || share <= NOISE_SHARE && is_implausible { 0.0 } else { along };
    let sharpest = if car.spins() { f64::INFINITY } else { speed.abs() / car.turning_radius };
    [speed, turn_rate.clamp(-sharpest, sharpest)]
}

/// The start velocity, with the [`rates`] of a car or a differential drive.
pub(super) fn velocity(robot: &RobotModel) -> Vec<f64> {
    if robot.as_car().is_none() {
        return robot.start_velocity();
    }
    let ([speed, turn_rate], (sin, cos)) = (rates(robot), robot.start[2].sin_cos());
    vec![speed * cos, speed * sin, turn_rate]
}

/// Whether the start velocity may be noise about a state of rest.
pub(super) fn is_all_but_at_rest(robot: &RobotModel) -> bool {
    velocity(robot).iter().zip(&robot.dofs).all(|(rate, dof)| rate.abs() <= NOISE_SHARE * dof.max_speed)
}

/// The factor by which the robots pass their limits on speed and cornering at the start, and the same if their positions
/// are a little off.
pub(super) fn overspeeds(system: &System, options: &TrajectoryOptions) -> [f64; 2] {
    let cornering = |robot: &&RobotModel| {
        let limits = DriveLimits::of(robot, options)?;
        let [speed, turn_rate] = rates(robot);
        Some(((speed * turn_rate).abs() / limits.lateral_acceleration).sqrt())
    };
    let cornering = system.robots.iter().filter_map(cornering).fold(0.0, f64::max);
    let given = Vec::from_iter(system.robots.iter().flat_map(|robot| robot.start_velocity()));
    [0.0, speed_zones::POSITION_ERROR]
        .map(|error| grace::overspeed(system, &given, error).max(cornering).min(MAX_EXCESS))
}

/// The least time in which the robots can come to rest.
pub(super) fn stopping_time(system: &System, options: &TrajectoryOptions) -> f64 {
    let time = |robot: &&RobotModel| {
        let mut own = robot.start_velocity();
        if robot.as_car().is_some() {
            (own[0], own[1]) = (rates(robot)[0], 0.0);
        }
        let times = own.into_iter().zip(acceleration_limits(robot, options)).map(|(rate, limit)| rate.abs() / limit);
        times.fold(0.0, f64::max)
    };
    system.robots.iter().map(time).fold(0.0, f64::max)
}

/// The limit on the acceleration of each value of a robot.
pub(in crate::motion) fn acceleration_limits(robot: &RobotModel, options: &TrajectoryOptions) -> Vec<f64> {
    match DriveLimits::of(robot, options) {
        Some(limits) => vec![limits.acceleration, limits.acceleration, limits.turn_acceleration],
        None => robot.dofs.iter().map(|dof| dof.acceleration_limit(options.max_acceleration)).collect(),
    }
}

/// Refuses a start state that is clearly beyond a robot's limits.
pub(in crate::motion) fn ensure_near_limits(system: &System, options: &TrajectoryOptions) -> Result<()> {
    for robot in &system.robots {
        let cause = match DriveLimits::of(robot, options) {
            Some(limits) => broken_drive_limit(robot, &limits),
            None => broken_joint_limit(robot, options),
        };
        if let Some(cause) = cause {
            return refuse(format!("at the start, `{}` {cause}", robot.name));
        }
    }
    speed_zones::ensure_start_is_slow_enough(system, MAX_EXCESS)
}

fn broken_drive_limit(robot: &RobotModel, limits: &DriveLimits) -> Option<String> {
    let (velocity, acceleration) = (robot.start_velocity(), robot.start_acceleration());
    let ([speed, _], turn_rate) = (rates(robot), velocity[2]);
    let [_, sideways] = along_and_across(robot, &velocity);
    let [along, across] = along_and_across(robot, &acceleration);
    if sideways.abs() > SIDEWAYS_SHARE * limits.speed {
        return Some(format!(
            "slips sideways at {:.4} m/s; `start_velocity` is along the world's x and y, and must follow the heading",
            sideways.abs()
        ));
    } else if speed < 0.0 && !limits.reverse {
        return Some("drives backwards, and has `reverse = false`".into());
    } else if limits.steering.is_some()
        && turn_rate.abs() > limits.curvature * (MAX_EXCESS * speed.abs() + NOISE_SHARE * limits.speed)
    {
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
    value.abs() > limit * MAX_EXCESS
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
    let mut turn_rate = 0.0_f64;
    // The headings of the differential drives that must turn round to go back.
    let mut turning_round = Vec::new();
    for (robot, span) in system.robots.iter().zip(&system.spans) {
        let Some(car) = robot.as_car() else { continue };
        let [speed, own_turn_rate] = rates(robot);
        turn_rate = turn_rate.max(own_turn_rate.abs());
        if !car.reverse && speed > 0.0 {
            turning_round.push(car.spins().then_some(span.start + 2)?);
        }
    }
    // Braking evenly covers the way that the start velocity does in half the time.
    let time = BRAKING_ROOM * stopping_time(system, options) / 2.0;
    let parts = (turn_rate * time / MAX_BRAKING_TURN).ceil().max(1.0);
    let after = |part: u32| system.robots.iter().flat_map(move |robot| coasted(robot, time * f64::from(part) / parts));
    let mut detour = Vec::from_iter((0..=parts as u32).map(|part| Vec::from_iter(after(part))));
    for mut q in detour.clone().into_iter().rev() {
        turning_round.iter().for_each(|&heading| q[heading] += PI);
        detour.push(q);
    }
    Some(detour.into_iter().map(|q| Waypoint::passed(q, 1.0, 0.0)).collect())
}

/// The robot's configuration after it has kept its start velocity for a `time`. A drive keeps it along its heading.
fn coasted(robot: &RobotModel, time: f64) -> Vec<f64> {
    let mut change = Vec::from_iter(velocity(robot).iter().map(|rate| rate * time));
    if robot.as_car().is_some() {
        let half_turn = change[2] / 2.0;
        let chord = rates(robot)[0] * time * if half_turn == 0.0 { 1.0 } else { half_turn.sin() / half_turn };
        let (sin, cos) = (robot.start[2] + half_turn).sin_cos();
        (change[0], change[1]) = (chord * cos, chord * sin);
    }
    robot.start.iter().zip(change).map(|(value, change)| value + change).collect()
}
