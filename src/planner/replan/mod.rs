//! Answers a query from an earlier plan.
//!
//! There is one rule for a lone robot of any kind. The old path is joined to the new start and goal, and searched again
//! where it is now blocked or crowded. If a new search might do clearly better, one runs, and both paths are judged by the
//! same cost. The kept path gives way only for a clear gain.
//!
//! Nothing about the earlier plan is trusted. Like any planner's, the result is a path only once it is proven. It depends
//! on the scene and on that plan, and not on what else the planner has done.

mod arm;
mod changes;
mod cost;
mod crowding;
mod driven;
mod fleet;
mod join;
mod line;
mod repair;

use self::changes::Changes;
pub(super) use self::cost::Judge;
use self::join::Joined;
use self::line::Line;
use self::repair::{MAX_GROWTH, MAX_REPAIRS};
use super::capabilities::Origin;
use super::choice::among_still_obstacles;
use crate::fields::RobotKey;
use crate::methods::prioritized::replan_agents;
use crate::model::{Clothoid, RobotModel, Standing, Track};
use crate::query::{Proven, Query, Stop, ends, optional};
use crate::verify::{Record, Timeline, Verifier};
use crate::{Method, Options, Plan, Result};

/// What is left of an earlier plan, proven for the present query.
pub(super) struct Kept {
    pub origin: Origin,
    pub path: Proven,
    /// About how many metres a new search could save at most. It is infinite if that is not known.
    pub excess: f64,
}

/// A lone robot's earlier path, in the model's coordinates.
pub(super) struct Last<'a> {
    pub route: &'a [Vec<f64>],
    pub clothoids: &'a [Clothoid],
    pub clearance: Option<f64>,
    pub standing: Option<&'a Standing>,
}

/// Tries to reuse or repair the plan `last`. None if a new search is needed. `method` is the planner that would do that
/// search.
pub(super) fn attempt(query: &Query, options: &Options, last: &Plan, method: Method) -> Result<Option<Kept>> {
    let system = query.system;
    let settled = |origin: Origin, path: Proven| Kept { origin, path, excess: 0.0 };
    if fleet::applies(query, method) {
        return Ok(fleet::attempt(query, options, last)?.map(|(origin, path)| settled(origin, path)));
    } else if system.world.grid_agents {
        let found = ends::goals(query).and_then(|goals| replan_agents(query, &goals[0], &last.paths));
        let origin = |is_kept: bool| if is_kept { Origin::Reused } else { Origin::Repaired };
        return Ok(optional(found)?.map(|(proven, is_kept)| settled(origin(is_kept), proven)));
    }
    // No path is reused in two cases. Without smoothing, the user wants the search's own path, such as the shortest on
    // the grid. A plan with objects has grasp events, which only its own planner can produce.
    if !query.smooth || system.objects().next().is_some() {
        return Ok(None);
    }
    let Ok(Timeline { mut tracks, .. }) = Timeline::of_paths(system, &last.paths) else { return Ok(None) };
    tracks.truncate(system.robots.len());
    let is_legal = |(robot, track): (&&RobotModel, &Track)| {
        !track.waypoints.is_empty() && track.waypoints.iter().all(|q| robot.illegal(q).is_none())
    };
    if !system.robots.iter().zip(&tracks).all(is_legal) {
        return Ok(None);
    }
    let whole = |tracks: Vec<Track>| -> Result<Option<Kept>> {
        Ok(query.prove_tracks(tracks)?.ok().map(|proven| settled(Origin::Reused, proven)))
    };
    let is_free =
        matches!(system.robots[..], [robot] if !robot.has_path_constraints()) && system.world.tasks.is_empty();
    let found = if !is_free || matches!(method, Method::Damper | Method::Learning) {
        whole(tracks)
    } else {
        let standing =
            last.diagnostics.standing.as_ref().filter(|standing| standing.world.origin == system.world.origin);
        let (route, clothoids) = (&tracks[0].waypoints, &last.paths[0].clothoids);
        match keep(query, options, &Last { route, clothoids, clearance: last.clearance, standing }, method) {
            // A path that waits for moving obstacles holds only with its own times.
            Ok(None) if !system.world.movers.is_empty() => whole(tracks),
            kept => kept,
        }
    };
    // If time ran out, the search that follows reports the time-out.
    Ok(optional(found.map_err(Stop::from))?.flatten())
}

/// What can be kept of a lone robot's `last` path.
pub(super) fn keep(query: &Query, options: &Options, last: &Last, method: Method) -> Result<Option<Kept>> {
    let system = query.system;
    let names = (0..system.bodies.len()).map(|body| system.body_name(body)).collect();
    let record = query.cache.proofs.get((RobotKey::of(system), names), || Ok(Record::default()))?;
    let verifier = &Verifier::with_record(system, query.deadline.clone(), &record);
    let query = &query.about(verifier);
    let method = if method == Method::Prioritized { among_still_obstacles(system, query.kernels)[0] } else { method };

    let joined =
        if system.has_car() { driven::joined(query, options, last)? } else { join::joined(query, last.route)? };
    let Some(Joined { mut route, clothoids, offset }) = joined else { return Ok(None) };
    let judge = &Judge::new(system, options);
    let changes = last.standing.map(|standing| Changes::between(&standing.world, system.world));
    let joined_length = Line::new(system, &route).length();
    let mut repairs = match &changes {
        Some(changes) => crowding::give_way(query, options, judge, changes, &mut route, method)?,
        None => 0,
    };
    let mut path = loop {
        let step = match query.prove(&route)? {
            Ok(proven) => break proven,
            Err(_) if repairs >= MAX_REPAIRS => return Ok(None),
            Err(step) => step,
        };
        let line = Line::new(system, &route);
        let mark = line.contact(verifier, step, system.world.margin)?.unwrap_or(line.marks[step]);
        let Some(mended) = repair::searched_again(query, options, &line, mark, method)? else { return Ok(None) };
        route = mended;
        repairs += 1;
    };
    let line = Line::new(system, &route);
    if line.length() > MAX_GROWTH * joined_length + judge.least_gain() {
        return Ok(None);
    }
    let gain = match (&changes, last.standing) {
        (Some(changes), Some(standing)) => {
            standing.excess + changes.possible_gain(query, &line, &path, last.clearance)?
        }
        _ => f64::INFINITY,
    };
    if !system.world.movers.is_empty() {
        let Ok(timed) = query.prove_tracks(Timeline::of_route(system, &route).tracks)? else { return Ok(None) };
        path = timed;
    }

    let added = if repairs > 0 { (line.length() - joined_length).max(0.0) } else { 0.0 };
    // An end that is no farther off than noise would put it changes nothing about which way is best.
    let moved = if offset > judge.least_gain() { 2.0 * offset } else { 0.0 };
    if repairs > 0 {
        query.note(format!("`{method}` searched {repairs} of the last path's stretches again"));
        return Ok(Some(Kept { origin: Origin::Repaired, path, excess: gain + added + moved }));
    }
    Ok(Some(Kept { origin: Origin::Reused, path: path.with_clothoids(clothoids), excess: gain + moved }))
}
