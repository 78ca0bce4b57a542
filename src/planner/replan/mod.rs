//! Answers a query from an earlier plan: the old path is joined to the new start and goal, and searched again only
//! where it is now blocked.
//!
//! Nothing about the earlier plan is trusted. Like any planner's, the result is a path only once it is proven.

mod arm;
mod crowding;
mod driven;
mod line;
mod repair;

use crate::fields::RobotKey;
use crate::geometry::shortcut::thinned;
use crate::methods::prioritized::replan_agents;
use crate::model::{RobotModel, Track};
use crate::planner::capabilities::Origin;
use crate::query::{Phase, Proven, Query, Stop, ends, optional, why_invalid};
use crate::verify::{Nearest, Record, Route, Timeline, Verifier};
use crate::{Method, Options, Plan, Result};
pub(super) use crowding::is_left_to_the_wave;
use line::Line;
use repair::{FARTHEST_END, MAX_GROWTH, MAX_REPAIRS};

/// Tries to reuse or repair the plan `last`. Returns the path and how it was obtained, or None if a new search is
/// needed. `method` is the planner that would do that search.
pub(super) fn attempt(
    query: &Query,
    options: &Options,
    last: &Plan,
    method: Method,
) -> Result<Option<(Origin, Proven)>> {
    let system = query.system;
    let world = query.system.world;
    if world.grid_agents {
        let found = ends::goals(query).and_then(|goals| replan_agents(query, &goals[0], &last.paths));
        return Ok(
            optional(found)?.map(|(proven, is_kept)| (if is_kept { Origin::Reused } else { Origin::Repaired }, proven))
        );
    }
    // No path is reused in three cases. Without smoothing, the user wants the search's own path, such as the shortest
    // on the grid. A plan with objects has grasp events, which only its own planner can produce. A map's costs may have
    // changed anywhere, and only a new search accounts for them.
    if !query.smooth || world.cost_weight_for(true) > 0.0 || system.objects().next().is_some() {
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
    let is_edited = query.cache.earlier_world.as_ref().is_some_and(|earlier| !earlier.is_same(world));
    let found = match system.may_reshape_path() && !matches!(method, Method::Damper | Method::Learning) {
        // An arm's path is proven only once in a query, and an edit has cleared the cache of proven steps.
        true if system.are_spatial_arms() && is_edited => adapt(query, options, &tracks[0].waypoints, method),
        true => {
            let names = (0..system.bodies.len()).map(|body| system.body_name(body)).collect();
            let record = query.cache.proofs.get((RobotKey::of(system), names), || Ok(Record::default()))?;
            let verifier = &Verifier::with_record(system, query.deadline.clone(), &record);
            let adapt = if system.has_car() { driven::adapt } else { adapt };
            adapt(&query.about(verifier), options, &tracks[0].waypoints, method)
        }
        false => query.prove_tracks(tracks).map(|proof| proof.ok().map(|proven| (Origin::Reused, proven))),
    };
    // If time ran out, the search that follows reports the time-out.
    Ok(optional(found.map_err(Stop::from))?.flatten())
}

fn adapt(query: &Query, options: &Options, old: &[Vec<f64>], method: Method) -> Result<Option<(Origin, Proven)>> {
    let Some(mut route) = joined(query, old)? else { return Ok(None) };
    if query.system.are_spatial_arms() {
        return arm::adapt(query, options, &route, method);
    }
    let longest = MAX_GROWTH * Line::new(query.system, &route).length();
    let kept = crowding::kept_distance(query);
    for repairs in crowding::give_way(query, options, &mut route, method)?..=MAX_REPAIRS {
        // Skipping waypoints removes old detours, so that they do not accumulate over many edits.
        let is_clear = |from: &Vec<f64>, to: &Vec<f64>| {
            Ok(query.system.unwrapped(from, to) == *to
                && query.verifier.step(from, to, kept, &mut { Nearest::IGNORED })?.is_none())
        };
        route = query.timed(Phase::Smooth, || thinned(&route, is_clear))?;
        let line = Line::new(query.system, &route);
        if line.length() > longest {
            break;
        }
        let step = match query.prove(&route)? {
            Ok(proven) if repairs == 0 => return Ok(Some((Origin::Reused, proven))),
            Ok(proven) => {
                query.note(format!("`{method}` searched {repairs} of the last path's stretches again"));
                return Ok(Some((Origin::Repaired, proven)));
            }
            Err(_) if repairs == MAX_REPAIRS => break,
            Err(step) => step,
        };
        let Some(mended) = repair::around(query, options, &line, step, method)? else { break };
        route = mended;
    }
    Ok(None)
}

/// The route from the start to the nearest point of `old`, along `old`, and from there to the goal. None if the start
/// or the goal is invalid or far from `old`.
fn joined(query: &Query, old: &[Vec<f64>]) -> Result<Option<Route>> {
    let system = query.system;
    let start = query.system.start();
    let Some(goals) = optional(ends::goals(query))? else { return Ok(None) };
    let robot = system.robots[0];
    let line = Line::new(system, old);
    let mut goal = old[old.len() - 1].clone();
    robot.snap_to_goal(&mut goal);
    let is_valid = goals.contains(&goal)
        || robot.goal_miss(&goal).is_none() && why_invalid(query.verifier, &goal, system.world.margin)?.is_none();
    if !is_valid {
        let nearest = goals.into_iter().map(|goal| (line.nearest(&goal).1, goal)).min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, nearest)) = nearest else { return Ok(None) };
        goal = nearest;
    }
    let [(on, start_off), (off, goal_off)] = [&start, &goal].map(|end| line.nearest(end));
    if start_off.max(goal_off) > FARTHEST_END * line.length() || on > off {
        return Ok(None);
    }
    Ok(Some(line::chain(system, start, line.between(on, off), &goal)))
}
