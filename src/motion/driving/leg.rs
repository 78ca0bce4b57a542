//! What the robots do between two waypoints.

use super::clothoid::Clothoid;
use crate::Result;
use crate::model::{RobotModel, System};
use crate::motion::schedule::{Waypoint, least_time, subdivided};
use crate::motion::speed_profile::ensure_few_enough;
use crate::verify::steering::{LONGEST_STEP, gear};

/// A step that is shorter than this many metres is a turn on the spot.
const SPIN: f64 = 1e-7;
/// A leg that is shorter than this is left out.
const NO_LENGTH: f64 = 1e-9;
/// Two legs whose unit directions differ by less than this need no stop between them. It covers the difference between
/// a car's arc and its chord.
const SAME_DIRECTION: f64 = 1e-3;
/// The most that a robot turns along one arc, in radians, so that the arc's quadrature is exact to rounding.
const MAX_ARC_TURN: f64 = 0.25;
/// A chord may pass the longest step by this factor, which is rounding, and not be divided.
const STEP_ROUNDING: f64 = 1.001;

/// The arc that a car or a differential drive follows from one pose to the next. Its curvature is the turn per metre
/// driven, in either gear. None for a turn on the spot, and for any other robot.
pub(super) fn arc(robot: &RobotModel, from: &[f64], to: &[f64]) -> Option<Clothoid> {
    robot.as_car()?;
    let chord = robot.length(from, to);
    let turn = to[2] - from[2];
    let length = if turn == 0.0 { chord } else { chord * turn / 2.0 / (turn / 2.0).sin() };
    (chord >= SPIN).then(|| Clothoid::new(length, [turn / length; 2]))
}

/// The `route` with no waypoint twice in a row, and with every arc short.
pub(super) fn regular(system: &System, mut route: Vec<Waypoint>) -> Result<Vec<Waypoint>> {
    let mut total = 0.0;
    route.dedup_by(|next, last| {
        let length = Leg::new(system, last, next, false).length;
        total += length;
        let is_same = length <= NO_LENGTH;
        if is_same {
            (last.departure, last.pause) = (next.departure, last.pause + next.pause);
        }
        is_same
    });
    ensure_few_enough(total / LONGEST_STEP, system.dofs.len())?;
    Ok(subdivided(system, &route, |from, to| {
        let parts = system.split(from).zip(system.split(to)).filter_map(|((robot, from), (_, to))| {
            let turn = arc(robot, from, to).map(|arc| arc.length * arc.curvature.abs())?;
            Some((robot.length(from, to) / (STEP_ROUNDING * LONGEST_STEP)).max(turn / MAX_ARC_TURN))
        });
        parts.fold(1.0, f64::max)
    }))
}

pub(super) struct Leg {
    /// The norm of all that the robots drive, spin or move: for a lone car, metres along its arc or radians on the spot.
    pub length: f64,
    /// The speed that the plan's own times allow, in lengths per second.
    pub top_speed: f64,
    /// For each robot, the arc that it drives, if any.
    pub arcs: Vec<Option<Clothoid>>,
    /// The change of each value per unit of length. For a robot on an arc these are the metres forwards, 0 and 0.
    direction: Vec<f64>,
}

impl Leg {
    /// If it `keeps_times`, the leg is never quicker than in the plan, even where smoothing would allow that.
    pub fn new(system: &System, from: &Waypoint, to: &Waypoint, keeps_times: bool) -> Self {
        let (mut arcs, mut direction) = (Vec::new(), Vec::new());
        for ((robot, from), (_, to)) in system.split(&from.q).zip(system.split(&to.q)) {
            let arc = arc(robot, from, to);
            match (arc, robot.as_car()) {
                (Some(arc), _) => direction.extend([f64::from(gear(from, to)) * arc.length, 0.0, 0.0]),
                (None, Some(_)) => direction.extend([0.0, 0.0, to[2] - from[2]]),
                (None, None) => direction.extend(from.iter().zip(to).map(|(from, to)| to - from)),
            }
            arcs.push(arc);
        }
        let length = direction.iter().map(|change| change * change).sum::<f64>().sqrt();
        direction.iter_mut().for_each(|change| *change /= length);
        let is_timed = keeps_times || to.pace < 1.0 || system.robots.iter().any(|robot| robot.point_speed.is_some());
        let top_speed = if is_timed { to.pace * length / least_time(system, &from.q, &to.q) } else { f64::INFINITY };
        Self { length, top_speed, arcs, direction }
    }

    /// A leg of a path that needs no smoothing, and of which timing needs only the length.
    pub fn of_length(length: f64) -> Self {
        Self { length, top_speed: f64::INFINITY, arcs: Vec::new(), direction: Vec::new() }
    }

    /// Whether the robots can go on from this leg to the `other` without a stop.
    pub fn goes_like(&self, other: &Self) -> bool {
        let is_near = |(own, other): (&f64, &f64)| (own - other).abs() < SAME_DIRECTION && own * other >= 0.0;
        self.direction.iter().zip(&other.direction).all(is_near)
            && self.arcs.iter().zip(&other.arcs).all(|(own, other)| own.is_some() == other.is_some())
    }
}
