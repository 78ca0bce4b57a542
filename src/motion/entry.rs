//! What a planner asks about a lone robot that starts moving: how it gets onto a route, and where it can come to rest.
//!
//! The answers hold for the robot's own limits and a trajectory's default options.

use rand::RngExt;

use super::driving::{DrivingTimer, SmoothPath, ensure_near_limits};
use super::options::TrajectoryOptions;
use super::schedule::{self, Waypoint, least_time};
use super::spline_limits::{Limits, start_state};
use super::timing::SplineTimer;
use super::trajectory::{Request, robots_timeline};
use crate::base::budget::Deadline;
use crate::model::{RobotModel, System, World};
use crate::verify::Timeline;
use crate::{Error, Path, Result};

/// The beginning of a route is timed as far as the robot gets at full speed in this many stopping times, and this many
/// seconds more.
const LOOK_AHEAD_STOPPING_TIMES: f64 = 3.0;
const LOOK_AHEAD_SECONDS: f64 = 0.5;
/// A path is smoothed with points that are this many seconds apart. Its shape does not depend on that.
const SMOOTHING_PERIOD: f64 = 0.1;
/// How many places beside the straight stop are drawn for a swerve, and how far they lie, in stopping distances.
const SWERVES: usize = 96;
const SWERVE_REACH: f64 = 2.5;
/// The straight stop lies this many stopping distances ahead.
const STOP_ROOM: f64 = 1.06;

/// An answer, or why there is none.
pub(crate) type Possible<T> = Result<T, String>;

fn possible<T>(outcome: Result<T>) -> Result<Possible<T>> {
    match outcome {
        Ok(found) => Ok(Ok(found)),
        Err(Error::Unsupported(reason)) => Ok(Err(reason)),
        Err(error) => Err(error),
    }
}

/// How a robot without wheels gets onto a route.
pub(crate) struct Entry {
    /// It heads for this corner, which lies along its velocity, and turns there for the route's waypoint `joins`. That is
    /// 0 if it must go back to its start.
    pub corner: Vec<f64>,
    pub joins: usize,
}

/// Says so if the robots' state at the start is clearly beyond their limits.
pub(crate) fn why_start_is_unusable(system: &System) -> Option<String> {
    let options = &TrajectoryOptions::default();
    let outcome = match system.has_car() {
        true => ensure_near_limits(system, options),
        false => Limits::new(system, options, options.period).ensure_start_is_near(system),
    };
    outcome.err().map(|error| error.to_string())
}

/// Says so if no trajectory follows a valid plan's `paths`, among the moving obstacles too.
pub(crate) fn why_undrivable(system: &System, paths: &[Path], deadline: &Deadline) -> Result<Option<String>> {
    let options = &TrajectoryOptions::default();
    let request = Request { options, deadline: deadline.clone(), has_callers_times: false };
    Ok(possible(request.points(system, &robots_timeline(system, paths)?, paths))?.err())
}

/// How the robot, which has no wheels, gets onto a proven `route`.
pub(crate) fn entry(system: &System, route: &[Vec<f64>], deadline: &Deadline) -> Result<Possible<Entry>> {
    let options = &TrajectoryOptions::default();
    let limits = Limits::new(system, options, options.period);
    let timeline = Timeline::of_route(system, route);
    let mut waypoints = schedule::waypoints(system, &timeline);
    let full_speeds = Vec::from_iter(system.dofs.iter().map(|dof| dof.max_speed));
    let horizon = LOOK_AHEAD_STOPPING_TIMES * limits.share_of(&full_speeds) + LOOK_AHEAD_SECONDS;
    // The leg that the horizon falls on is kept whole if it is short, and its end may be joined.
    if let Some(last) = waypoints.iter().position(|waypoint| waypoint.arrival > horizon) {
        waypoints.truncate(last + 1);
        let time = waypoints[last].arrival.min(2.0 * horizon);
        waypoints[last] = Waypoint { q: timeline.at(time), arrival: time, departure: time, ..waypoints[last] };
    }

    let robot = system.robots[0].ending_anywhere();
    let system = &System::new(system.world, [&robot]);
    let mut outcome = Err(String::new());
    for filter in limits.filters() {
        outcome = possible(SplineTimer::new(system, &waypoints, &limits, filter, true, deadline.clone()))?.map(
            |(timer, _)| {
                let (corner, joined) = timer.corner_of_lead_in();
                let times = &timeline.tracks[0].times;
                Entry { corner, joins: times.partition_point(|&time| time < joined.arrival).min(route.len() - 1) }
            },
        );
        if outcome.is_ok() {
            break;
        }
    }
    Ok(outcome)
}

/// Places at which the robot, which has no wheels, might come to rest: first straight ahead, and then ever farther aside.
pub(crate) fn resting_places(system: &System, random: &mut impl RngExt) -> Vec<Vec<f64>> {
    let options = &TrajectoryOptions::default();
    let limits = Limits::new(system, options, options.period);
    let state = start_state(system);
    let filter = *limits.filters().last().expect("there is a filter");
    let [here, velocity] = filter.history(&state)[0].at(0.0);
    let time = limits.share_of(&velocity);
    let stop = Vec::from_iter(here.iter().zip(&velocity).map(|(q, v)| q + v * STOP_ROOM * time / 2.0));
    let mut swerves = Vec::from_iter((0..SWERVES).map(|_| {
        let reach = SWERVE_REACH * random.random::<f64>() * time * time / 2.0;
        let ahead = random.random::<f64>() * time / 2.0;
        let parts = stop.iter().zip(&velocity).zip(&limits.accelerations);
        Vec::from_iter(parts.map(|((q, v), limit)| q + v * ahead + limit * reach * random.random_range(-1.0..=1.0)))
    }));
    swerves.sort_by(|a, b| least_time(system, &stop, a).total_cmp(&least_time(system, &stop, b)));
    swerves.insert(0, stop);
    swerves.iter_mut().for_each(|place| system.legalise(place));
    swerves
}

/// The path on which a `robot` with wheels drives a `route` from its state at the start, without going back.
pub(crate) fn smoothed(
    world: &World,
    robot: &RobotModel,
    route: &[Vec<f64>],
    deadline: &Deadline,
) -> Result<Possible<SmoothPath>> {
    let options = &TrajectoryOptions { period: SMOOTHING_PERIOD, ..TrajectoryOptions::default() };
    let robot = robot.ending_anywhere();
    let system = &System::new(world, [&robot]);
    let on_arcs = &system.with_arcs().expect("the robot has wheels");
    let waypoints = schedule::waypoints(on_arcs, &Timeline::of_route(system, route).on_arcs(on_arcs));
    possible(DrivingTimer::smooth_path([system, on_arcs], &waypoints, options, deadline))
}
