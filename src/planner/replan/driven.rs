//! Joins a car or a differential drive to its last path. One that moves bends that path to its state, and one at rest
//! steers onto it.

use ordered_float::OrderedFloat;

use super::Last;
use super::join::Joined;
use super::line::{Line, chain};
use super::repair::FARTHEST_END;
use crate::methods::car;
use crate::model::{RobotModel, World};
use crate::motion::{Driver, Rejoining, SmoothPath, entry, starts_moving};
use crate::planner::dispatch;
use crate::query::{Query, ends, optional};
use crate::verify::steering::gear;
use crate::verify::{Nearest, Route};
use crate::{Options, Result};

/// The distances ahead along the old path at which the robot tries to rejoin it, in turning radii.
const AHEAD: [f64; 9] = [0.0, 0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0];
/// How many of the rejoining curves are tested, cheapest first.
const TRIES: usize = 4;
/// A rejoining curve is dropped if the route through it costs more than this multiple of the remaining path's length,
/// plus one turning radius. A new search would then clearly be better.
const CLEAR_GAIN: f64 = 1.2;

/// None if an end is invalid, the last path no longer ends at the goal, or the start is far from it.
pub(super) fn joined(query: &Query, options: &Options, last: &Last) -> Result<Option<Joined>> {
    let system = query.system;
    let (robot, old) = (system.robots[0], last.route);
    let start = system.start();
    if optional(ends::goals(query))?.is_none() || robot.goal_miss(&old[old.len() - 1]).is_some() {
        return Ok(None);
    }
    let is_lead_clear = |route: &[Vec<f64>], steps: usize| {
        let mut allowances = query.verifier.inside_margin(&start)?;
        for step in route.windows(2).take(steps) {
            if query.verifier.step_out(&step[0], &step[1], &mut allowances, &mut { Nearest::IGNORED })?.is_some() {
                return Ok(false);
            }
        }
        Ok::<_, crate::Error>(true)
    };
    // If no join is clear, the obstacle may be on the path itself, and the first is left to be repaired.
    let mut blocked = None;
    if let Some(smooth) = smooth_path(query, last)? {
        let on_arcs = &system.with_arcs().expect("the robot has wheels");
        for rejoining in Driver::new(on_arcs, query.deadline.clone()).rejoinings(&smooth) {
            let Rejoining { mut path, bent, offset } = rejoining?;
            if robot.goal_miss(path.end()).is_some() {
                let ends = [&path.end()[..], &system.unwrapped(path.end(), smooth.end())];
                let (curve, _) = car::connect(robot, &dispatch::car_settings(options), ends, 0);
                let rest = chain(system, path.end().to_vec(), curve, ends[1]);
                path = path.followed_by(&SmoothPath::of_arcs(robot, &rest));
            }
            let (route, clothoids) = path.as_plan(robot);
            let steps = bent.checked_sub(1).map_or(0, |piece| clothoids[piece].waypoint);
            let joined = Joined { route, clothoids, offset };
            if is_lead_clear(&joined.route, steps)? {
                return Ok(Some(joined));
            }
            blocked.get_or_insert(joined);
        }
    }
    if start == old[0] {
        return Ok(Some(Joined { route: old.to_vec(), clothoids: Vec::new(), offset: 0.0 }));
    }
    let line = Line::new(system, old);
    let (on, offset) = line.nearest(&start);
    for (at, mut route) in joins(query, options, &line, [on, offset]) {
        let steps = route.len() + 1;
        route.extend_from_slice(&old[at..]);
        let route = chain(system, start.clone(), route, &old[old.len() - 1]);
        let joined = Joined { route, clothoids: Vec::new(), offset };
        if is_lead_clear(&joined.route, steps)? {
            return Ok(Some(joined));
        }
        blocked.get_or_insert(joined);
    }
    Ok(blocked)
}

/// The curve that the last plan's trajectory follows, if the robot is under way on it.
fn smooth_path(query: &Query, last: &Last) -> Result<Option<SmoothPath>> {
    let system = query.system;
    let stated = SmoothPath::of_plan(last.route, last.clothoids);
    if stated.is_some() || !starts_moving(system) {
        return Ok(stated);
    }
    // That trajectory began at rest, and was smoothed among the obstacles of its own time.
    let robot =
        RobotModel { start: last.route[0].clone(), start_rates: Default::default(), ..system.robots[0].clone() };
    let earlier = last.standing.map_or(system.world, |standing| &standing.world);
    let empty = World { origin: earlier.origin, ..World::empty(false) };
    for world in [earlier, &empty] {
        if let Ok(path) = entry::smoothed(world, &robot, last.route, &query.deadline)? {
            return Ok(Some(path));
        }
    }
    Ok(None)
}

/// Curves from the start, which lies `off` beside the mark `on`, onto the `line`, cheapest first. Each is the index of the
/// waypoint that it joins, and its own intermediate waypoints.
fn joins(query: &Query, options: &Options, line: &Line, [on, off]: [f64; 2]) -> Vec<(usize, Route)> {
    let system = query.system;
    let (start, old) = (system.start(), line.waypoints);
    let radius = system.robots[0].as_car().map_or(0.0, |car| car.turning_radius);
    if off > FARTHEST_END * line.length() + radius {
        return Vec::new();
    }
    let mut ats = Vec::from(
        AHEAD.map(|radii| line.marks.partition_point(|&mark| mark < on + radii * radius - 1e-9).min(old.len() - 1)),
    );
    ats.dedup();
    let join = |at: usize| {
        let onwards = old.get(at + 1).map_or(0, |next| gear(&old[at], next));
        let (lead, cost) =
            car::connect(system.robots[0], &dispatch::car_settings(options), [&start, &old[at]], onwards);
        // Of curves that cost about the same, the one that is back on the path soonest is the steadiest.
        let cost = cost + line.length() - line.marks[at] + 0.01 * (line.marks[at] - on);
        (cost, at, lead)
    };
    let mut joins = Vec::from_iter(
        ats.into_iter().map(join).filter(|(cost, ..)| *cost <= CLEAR_GAIN * (line.length() - on) + radius),
    );
    joins.sort_by_cached_key(|(cost, ..)| OrderedFloat(*cost));
    // A curve ends within rounding of the waypoint.
    joins.into_iter().take(TRIES).map(|(_, at, lead)| (at, lead[..lead.len().saturating_sub(1)].to_vec())).collect()
}
