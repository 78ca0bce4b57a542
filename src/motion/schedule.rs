//! A plan's waypoints with what its own times ask of a trajectory: a top speed on each leg, and pauses.

use crate::model::System;
use crate::verify::{Timeline, duration};

/// Waypoints that are less than this many seconds apart at full speed are one.
const SAME_PLACE: f64 = 1e-12;
/// A leg that takes no more than this share longer than it must is at full speed.
const TIME_ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug)]
pub(super) struct Waypoint {
    pub q: Vec<f64>,
    /// The share of full speed that the plan has on the leg that ends here.
    pub pace: f64,
    /// When the plan arrives here, and when it leaves.
    pub arrival: f64,
    pub departure: f64,
    /// For how long a trajectory must rest here.
    pub pause: f64,
    pub precision: Precision,
    /// Lengths and speeds along the leg that ends here are measured in units that are this many times smaller than usual. A
    /// corner is taken at one speed in the units of both its legs.
    pub scale: f64,
}

/// How closely a trajectory must keep to a waypoint, by the robots' sequences.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Precision {
    /// The corner may be cut as far as the obstacles allow.
    Loose,
    /// It lies on a line or an arc.
    OnPath,
    /// It lies in a blend of the plan.
    InBlend,
    /// It is a via that has no blend. `is_free` says whether the motion before it, and that after it, may take any way.
    Via { is_free: [bool; 2] },
}

impl Waypoint {
    /// A waypoint that the plan passes at this `time` and `pace`, and that asks nothing else.
    pub fn passed(q: Vec<f64>, pace: f64, time: f64) -> Self {
        Self { q, pace, arrival: time, departure: time, pause: 0.0, precision: Precision::Loose, scale: 1.0 }
    }

    pub fn is_via(&self) -> bool {
        matches!(self.precision, Precision::Via { .. })
    }
}

/// Whether any robot has a velocity or an acceleration at the start.
pub(crate) fn starts_moving(system: &System) -> bool {
    system
        .robots
        .iter()
        .any(|robot| !robot.start_rates.velocity.is_empty() || !robot.start_rates.acceleration.is_empty())
}

/// The least time in which a system can make a step.
pub(super) fn least_time(system: &System, from: &[f64], to: &[f64]) -> f64 {
    let robots = system.robots.iter().zip(&system.spans);
    robots.map(|(robot, span)| duration(robot, &from[span.clone()], &to[span.clone()])).fold(0.0, f64::max)
}

/// The share of full speed that a system has with this `velocity` at `q`.
pub(super) fn speed_share(system: &System, q: &[f64], velocity: &[f64]) -> f64 {
    /// A time that is short enough to measure a speed over, in seconds.
    const MOMENT: f64 = 1e-3;
    least_time(system, q, &Vec::from_iter(q.iter().zip(velocity).map(|(q, v)| q + v * MOMENT))) / MOMENT
}

/// The waypoints of a valid `timeline`, with none twice in a row.
pub(super) fn waypoints(system: &System, timeline: &Timeline) -> Vec<Waypoint> {
    let mut route = vec![Waypoint::passed(timeline.at(0.0), 1.0, 0.0)];
    for time in timeline.times().into_iter().skip(1) {
        let last = route.last_mut().expect("the route has its start");
        let q = timeline.at(time);
        let q = if system.has_quaternion() { system.unwrapped(&last.q, &q) } else { q };
        let least = least_time(system, &last.q, &q);
        if least < SAME_PLACE {
            last.departure = time;
            last.pause = if time - last.arrival > super::point::SAME_TIME { time - last.arrival } else { 0.0 };
            continue;
        }
        // A late time is rounded by more than a short leg lasts.
        let is_slower = time - last.departure > least + TIME_ROUNDING * (least + time);
        let pace = if is_slower { least / (time - last.departure) } else { 1.0 };
        route.push(Waypoint::passed(q, pace, time));
    }
    route
}

/// Cuts each leg of a route into as many equal parts as `parts` gives for its ends.
pub(super) fn subdivided(system: &System, route: &[Waypoint], parts: impl Fn(&[f64], &[f64]) -> f64) -> Vec<Waypoint> {
    let mut finer = vec![route[0].clone()];
    for (from, to) in route.iter().zip(&route[1..]) {
        let count = parts(&from.q, &to.q).ceil().max(1.0);
        for (part, q) in (1..).zip(system.within(&from.q, &to.q, count)) {
            let time = from.departure + (to.arrival - from.departure) * f64::from(part) / count;
            finer.push(Waypoint::passed(q, to.pace, time));
        }
        finer.push(to.clone());
    }
    finer
}
