//! Keeps the limits of the world's speed mask, which apply to the origin of each mobile robot.

use super::point::TrajectoryPoint;
use super::schedule::{Waypoint, least_time};
use super::timer::refuse;
use crate::model::{RobotKind, RobotModel, System, World};
use crate::{Fault, Result};

/// A speed may pass its limit by this share, which is rounding.
const ROUNDING: f64 = 1e-9;
/// A measured position may be off by this many metres, and so may lie in a slower zone than the robot's speed suits.
pub(super) const POSITION_ERROR: f64 = 0.02;
/// The most parts that one leg is cut into, which bounds the memory. Longer parts only make the robot slow down sooner.
const MAX_PARTS: f64 = 1e6;

/// The lowest and the highest limit on a robot's speed within `padding` metres of a short straight step, in m/s. They are
/// infinite where there is no limit.
pub(super) fn limits_along(world: &World, robot: &RobotModel, ends: [&[f64]; 2], padding: f64) -> [f64; 2] {
    match &world.speed_mask {
        Some(mask) if robot.kind != RobotKind::Arm && robot.object.is_none() => {
            mask.limits_near(ends.map(|q| [q[0], q[1]]), padding, robot.dofs[0].max_speed)
        }
        _ => [f64::INFINITY; 2],
    }
}

/// Says so if a robot with this `velocity` passes the limit by more than a `factor` anywhere on a short step.
fn too_fast(world: &World, robot: &RobotModel, ends: [&[f64]; 2], velocity: &[f64], factor: f64) -> Option<String> {
    let [limit, _] = limits_along(world, robot, ends, 0.0);
    let speed = limit.is_finite().then(|| velocity[0].hypot(velocity[1]))?;
    (speed > factor * limit * (1.0 + ROUNDING))
        .then(|| format!("`{}` has a speed of {speed:.4} m/s, and the speed mask allows {limit:.4}", robot.name))
}

/// Refuses a start that passes the mask's limit by more than a `factor`.
pub(super) fn ensure_start_is_slow_enough(system: &System, factor: f64) -> Result<()> {
    let cause = |robot: &&RobotModel| too_fast(system.world, robot, [&robot.start; 2], &robot.start_velocity(), factor);
    system.robots.iter().find_map(cause).map_or(Ok(()), |cause| refuse(format!("at the start, {cause}")))
}

/// The highest share of a limit within `padding` metres of its start that a robot has with this `velocity`.
pub(super) fn share_at_start(system: &System, velocity: &[f64], padding: f64) -> f64 {
    let share = |(robot, own): (&RobotModel, &[f64])| {
        let [limit, _] = limits_along(system.world, robot, [&robot.start; 2], padding);
        if limit.is_finite() { own[0].hypot(own[1]) / limit } else { 0.0 }
    };
    system.split(velocity).map(share).fold(0.0, f64::max)
}

/// The first point that passes, by more than a `factor`, the limit of a cell which the motion crosses between that point
/// and the next.
pub(super) fn first_fault(system: &System, points: &[TrajectoryPoint], factor: f64) -> Option<Fault> {
    system.world.speed_mask.as_ref()?;
    points.windows(2).find_map(|two| {
        system.robots.iter().zip(&system.spans).find_map(|(robot, span)| {
            let ends = [0, 1].map(|end| &two[end].positions[span.clone()]);
            let velocities = two.iter().map(|point| &point.velocities[span.clone()]);
            let reason = velocities.into_iter().find_map(|own| too_fast(system.world, robot, ends, own, factor))?;
            Some(Fault { time: two[0].time, bodies: vec![robot.name.clone()], depth: None, reason })
        })
    })
}

/// The share of full speed that the mask allows on each of a straight leg's equal parts, which are about a cell long.
/// A limit applies as far around its cell as a robot gets in `lead` seconds.
pub(super) fn paces(system: &System, [from, to]: [&[f64]; 2], lead: f64) -> Vec<f64> {
    let Some(mask) = &system.world.speed_mask else { return vec![1.0] };
    let lengths =
        Vec::from_iter(system.split(from).zip(system.split(to)).map(|((robot, from), (_, to))| robot.length(from, to)));
    let parts =
        (lengths.iter().fold(0.0, |most, length| length.max(most)) / mask.grid.cell).ceil().clamp(1.0, MAX_PARTS);
    let time = least_time(system, from, to);
    let pace = |part: u32| {
        let [begin, end] = [part, part + 1].map(|cut| system.interpolate(from, to, f64::from(cut) / parts));
        let steps = system.split(&begin).zip(system.split(&end)).zip(&lengths);
        let paces = steps.map(|(((robot, begin), (_, end)), length)| {
            let [limit, _] = limits_along(system.world, robot, [begin, end], lead * robot.dofs[0].max_speed);
            limit * time / length
        });
        paces.fold(1.0, f64::min)
    };
    (0..parts as u32).map(pace).collect()
}

/// A route of straight legs, divided where the mask's limit changes, with no leg faster than its [`paces`].
pub(super) fn slowed(system: &System, route: &[Waypoint], lead: f64) -> Vec<Waypoint> {
    let mut slowed = vec![route[0].clone()];
    for (from, to) in route.iter().zip(&route[1..]) {
        let paces = paces(system, [&from.q, &to.q], lead);
        for (cut, two) in (1..).zip(paces.windows(2)).filter(|(_, two)| two[0] != two[1]) {
            let share = f64::from(cut) / paces.len() as f64;
            let time = from.departure + (to.arrival - from.departure) * share;
            let q = system.interpolate(&from.q, &to.q, share);
            slowed.push(Waypoint::passed(q, to.pace.min(two[0]), time));
        }
        slowed.push(Waypoint { pace: to.pace.min(paces[paces.len() - 1]), ..to.clone() });
    }
    slowed
}
