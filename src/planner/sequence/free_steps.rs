//! Searches and estimates for one free step of a sequence.

use crate::model::{RobotModel, System};
use crate::query::{Outcome, Query, Stop};
use crate::verify::{Route, duration};

/// A flip of an arm's elbow or wrist counts as this many seconds, which is more than a motion takes to avoid it.
pub(super) const FLIP_SECONDS: f64 = 30.0;

/// Plans for the lone robot of a query that has no sequence.
pub(crate) type Search<'a> = dyn Fn(&Query) -> Outcome + 'a;

/// Runs `work` on the query about another `robot`.
pub(super) fn about<T>(query: &Query, robot: &RobotModel, work: impl FnOnce(&Query) -> T) -> T {
    let system = System::new(query.system.world, [robot]);
    work(&query.about(&query.verifier.for_system(&system)))
}

/// The route that `search` finds for another `robot`.
pub(super) fn route_of(query: &Query, robot: &RobotModel, search: &Search) -> Outcome<Route> {
    about(query, robot, |own| Ok(search(own)?.route(own.system)))
}

/// An estimate of the seconds that a free motion takes, with a penalty for each flip.
pub(super) fn time_between(system: &System, from: &[f64], to: &[f64]) -> f64 {
    let robot = system.robots[0];
    if system.has_car() {
        return robot.length(from, to) / robot.dofs[0].max_speed;
    }
    duration(robot, from, &system.unwrapped(from, to)) + FLIP_SECONDS * robot.flips(from, to) as f64
}

/// A failure about a goal, reworded for the place that has this `name`.
pub(super) fn at_place(stop: Stop, name: &str) -> Stop {
    let Stop::Failed(status, cause, reason) = stop else { return stop };
    let reason = format!("at {name}, {}", reason.strip_prefix("at the goal, ").unwrap_or(&reason));
    Stop::Failed(status, cause, reason)
}
