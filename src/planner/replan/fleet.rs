//! Replans several robots: each keeps the rest of its last track if it can, and the others are planned among those.

use super::Last;
use super::driven;
use super::join::Joined;
use crate::geometry::Vec3;
use crate::methods::prioritized::{self, LastPlan};
use crate::model::{Clothoid, RobotModel, System, Track};
use crate::motion::{own_route, starts_moving};
use crate::planner::capabilities::Origin;
use crate::planner::dispatch::with_prioritized_settings;
use crate::query::{Proven, Query, ends, optional};
use crate::verify::Timeline;
use crate::{Method, Options, Path, Plan, Result};

/// Whether the query is about a fleet that `method` plans one robot at a time.
pub(super) fn applies(query: &Query, method: Method) -> bool {
    let system = query.system;
    let are_free = !system.world.grid_agents && !system.robots.iter().any(|robot| robot.has_path_constraints());
    system.robots.len() > 1 && method == Method::Prioritized && query.smooth && are_free
}

/// The plan that keeps what it can of the `last`, or None if a new search is needed.
pub(super) fn attempt(query: &Query, options: &Options, last: &Plan) -> Result<Option<(Origin, Proven)>> {
    let system = query.system;
    let Ok(timeline) = Timeline::of_paths(system, &last.paths) else { return Ok(None) };
    let is_legal = |(robot, track): (&&RobotModel, &Track)| track.waypoints.iter().all(|q| robot.illegal(q).is_none());
    if !timeline.is_playable() || !system.robots.iter().zip(&timeline.tracks).all(is_legal) {
        return Ok(None);
    }
    let mut tracks = timeline.tracks;
    tracks.truncate(system.robots.len());
    let found = ends::goals(query).and_then(|goals| {
        let smooth =
            system.robots.iter().zip(&tracks).map(|(robot, track)| smooth_path(query, options, robot, track, last));
        let smooth: Vec<Option<Joined>> = smooth.collect::<Result<_>>()?;
        let smooth_routes = smooth.iter().map(|joined| Some(joined.as_ref()?.route.clone())).collect();
        let last = LastPlan { tracks, clearance: last.clearance.unwrap_or(0.0), smooth_routes };
        let (mut proven, is_kept) =
            with_prioritized_settings(options, |settings| prioritized::replan(query, &goals, &last, settings))?;
        for (index, joined) in smooth.iter().enumerate().filter_map(|(index, joined)| Some((index, joined.as_ref()?))) {
            let clothoids = clothoids_on(&proven.paths()[index], joined, system.robots[index], &system.world.origin);
            proven.set_clothoids(index, clothoids.unwrap_or_default());
        }
        Ok((if is_kept { Origin::Reused } else { Origin::Repaired }, proven))
    });
    // If time ran out, the search that follows reports the time-out.
    optional(found)
}

/// The curve on which a car or a differential drive that is under way goes on along its `track` of the `last` plan, as
/// it would alone. Its trajectory then needs no smoothing, so its path does not drift from one plan to the next.
fn smooth_path(
    query: &Query,
    options: &Options,
    robot: &RobotModel,
    track: &Track,
    last: &Plan,
) -> Result<Option<Joined>> {
    let alone = System::new(query.system.world, [robot]);
    let own = last.paths.iter().find(|path| path.name == robot.name);
    let (route, clothoids) = &own_route(track, own.map_or(&[], |path| &path.clothoids));
    if !alone.has_car() || route.len() < 2 || clothoids.is_empty() && !starts_moving(&alone) {
        return Ok(None);
    }
    let last = Last { route, clothoids, clearance: None, standing: None };
    let joined = driven::joined(&query.about(&query.verifier.for_system(&alone)), options, &last)?;
    Ok(joined.filter(|joined| !joined.clothoids.is_empty()))
}

/// The clothoids of a robot's smooth path, numbered by the waypoints of its `path` in the plan, which may have more. None
/// if the robot has been given another path.
fn clothoids_on(path: &Path, smooth: &Joined, robot: &RobotModel, origin: &Vec3) -> Option<Vec<Clothoid>> {
    let mut waypoints = path.waypoints.iter().enumerate().skip(1);
    let renumbered = |clothoid: &Clothoid| {
        let end = robot.shift(robot.rounded(&smooth.route[clothoid.waypoint], origin), origin);
        Some(Clothoid { waypoint: waypoints.find(|(_, q)| **q == end)?.0, ..*clothoid })
    };
    smooth.clothoids.iter().map(renumbered).collect()
}
