//! Many discs of one size on any map, as agents on a grid that is laid over it.
//!
//! Each disc first moves straight to a grid vertex near its start, and finally from one near its goal to that goal.

use std::f64::consts::SQRT_2;
use std::time::Duration;

use ordered_float::OrderedFloat;

use super::super::rates::{self, Rates};
use super::grid_graph::GridGraph;
use super::tolls::Tolls;
use crate::Result;
use crate::geometry::Vec3;
use crate::geometry::least_distance;
use crate::model::{RobotModel, System, Track};
use crate::query::{Outcome, Phase, Query, Stop};
use crate::verify::duration;

/// So many discs are planned on a grid first, however far apart they are. One at a time they would take too long.
const MANY_DISCS: usize = 200;
/// A disc is hemmed in if this many others stand too near it for a disc to pass in between.
const HEMMING_NEIGHBOURS: usize = 3;
/// The grid's pitch is this many times the least one at which discs just touch.
const PITCH_MARGIN: f64 = 1.001;
/// A start or goal is joined to a grid vertex in a square of this many cells per side around it.
const WINDOW_SIDE: i32 = 5;
/// The shortest duration of a move.
const MIN_STEP_SECONDS: f64 = 1e-3;
/// Durations are lengthened by this fraction, so that rounding cannot break a speed limit.
const DURATION_SLACK: f64 = 1e-9;
/// The share of the time left that may go to lowering the weighted cost. The verifier needs the rest.
const WEIGHING_SHARE: f64 = 0.7;

/// The discs' common radius, if the scene is several identical discs on a map with no moving obstacles.
pub(crate) fn radius(system: &System) -> Option<f64> {
    let world = system.world;
    let radius = system.robots[0].ball_radius().filter(|&radius| radius > 0.0)?;
    let are_alike = system.robots.iter().all(|robot| {
        robot.dofs.len() == 2
            && robot.ball_radius() == Some(radius)
            && robot.priority.is_none()
            && !robot.has_path_constraints()
    });
    (are_alike && system.robots.len() > 1 && world.map.is_some() && world.movers.is_empty()).then_some(radius)
}

/// Whether discs of this `radius` are best planned on a grid at once: they are very many, or they are a crowd of one speed
/// in which most start hemmed in. On a grid, all move at the speed of the slowest.
pub(crate) fn are_a_dense_crowd(system: &System, radius: f64) -> bool {
    let robots = &system.robots;
    let passable = 2.0 * (2.0 * radius + system.world.margin);
    let is_hemmed_in = |robot: &&&RobotModel| {
        // The disc itself is among those that are near it.
        robots.iter().filter(|other| robot.length(&robot.start, &other.start) < passable).count() > HEMMING_NEIGHBOURS
    };
    robots.len() >= MANY_DISCS
        || system.is_crowd()
            && robots.iter().all(|robot| robot.dofs[0].max_speed == robots[0].dofs[0].max_speed)
            && 2 * robots.iter().filter(is_hemmed_in).count() > robots.len()
}

pub(crate) fn plan(query: &Query, goal: &[f64], radius: f64, optimize: Duration) -> Outcome {
    let System { world, robots, .. } = query.system;
    let alone = System::new(world, [robots[0]]);
    let verifier = query.verifier.for_system(&alone);
    // A disc that follows another around a corner comes within pitch / √2 of it, so the pitch needs this factor.
    let pitch = PITCH_MARGIN * SQRT_2 * (2.0 * radius + world.margin);
    let grid = world.grid_with(&world.bounds.ok_or_else(|| Stop::gave_up("the world has no bounds"))?, pitch);
    let centre = |cell| Vec3::as_slice(&grid.centre(cell))[..2].to_vec();
    let is_free = |cell| Ok(verifier.at(&centre(cell), world.margin)?.is_none());
    let is_open = |[from, to]: [_; 2]| verifier.is_clear(&centre(from), &centre(to));
    let graph = query.timed(Phase::Fields, || GridGraph::new(grid, is_free, is_open, &query.deadline))?;

    let ends = [query.system.start(), goal.to_vec()];
    let [starts, goals] = ends.each_ref().map(|q| -> Outcome<Vec<u32>> {
        let mut chosen: Vec<u32> = Vec::new();
        for (end, robot) in q.chunks(2).zip(robots) {
            let offsets = (0..WINDOW_SIDE * WINDOW_SIDE).map(|index| {
                [index % WINDOW_SIDE, index / WINDOW_SIDE].map(|cell| pitch * f64::from(cell - WINDOW_SIDE / 2))
            });
            let mut near = Vec::from_iter(offsets.filter_map(|[x, y]| graph.place_near(&[end[0] + x, end[1] + y])));
            near.retain(|place| !chosen.contains(place) && graph.neighbours(*place).next().is_some());
            near.sort_by_cached_key(|place| OrderedFloat(robot.length(end, &graph.position(*place))));
            let point = |q: &[f64]| Vec3::new(q[0], q[1], 0.0);
            let misses_others = |place: u32| {
                let own = [end, &graph.position(place)];
                let others = q.chunks(2).zip(&chosen);
                others.into_iter().all(|(from, &to)| {
                    least_distance(own.map(point), [from, &graph.position(to)].map(point))
                        >= 2.0 * radius + world.margin
                })
            };
            let place = near
                .into_iter()
                .find(|&place| misses_others(place) && verifier.is_clear(end, &graph.position(place)).unwrap_or(false));
            chosen.push(place.ok_or_else(|| Stop::gave_up(format!("`{}` cannot reach the grid", robot.name)))?);
        }
        Ok(chosen)
    });
    let places = Vec::from_iter(starts?.into_iter().zip(goals?).map(<[u32; 2]>::from));
    let too_coarse = |agent: usize| Stop::gave_up(format!("the grid has no way for `{}`", robots[agent].name));
    let agents = graph.agents(&places, &query.deadline)?.map_err(too_coarse)?;
    let mut paths = super::search(query, &graph, &agents, optimize)?;
    let mut is_cut_short = false;
    if let Some(weighting) = rates::weighting(query, robots[0]) {
        let rates = Rates::new(&alone, weighting);
        let toll = |from: &[f64], to: &[f64]| (rates.step(from, to).cost / pitch - 1.0).max(0.0);
        let deadline = &query.deadline.share(WEIGHING_SHARE);
        let weigh = || Tolls::new(&graph, toll, deadline)?.lower_costs(&agents, &mut paths, deadline);
        is_cut_short = query.timed(Phase::Smooth, weigh).is_err();
    }

    let longest = |time: &dyn Fn(usize) -> f64| (0..robots.len()).map(time).fold(MIN_STEP_SECONDS, f64::max);
    let end = |side: usize, agent: usize| &ends[side][2 * agent..][..2];
    let [first, last] = [0, 1]
        .map(|side| longest(&|agent| duration(robots[agent], end(side, agent), &graph.position(places[agent][side]))));
    let step = longest(&|agent| duration(robots[agent], &[0.0; 2], &[pitch, 0.0])) * (1.0 + DURATION_SLACK);
    let steps = paths.iter().map(Vec::len).max().unwrap_or(0);
    // A disc's track if it leaves the grid for its goal at this step.
    let track = |agent: usize, leaves: usize, hop: f64| {
        let path = &paths[agent];
        let wait = (path.len() <= leaves).then(|| (leaves, path[path.len() - 1]));
        let on_grid = path.iter().copied().enumerate().chain(wait);
        let on_grid = on_grid.map(|(time, place)| (first + step * time as f64, graph.position(place)));
        let arrival = (first + step * leaves as f64 + hop * (1.0 + DURATION_SLACK), end(1, agent).to_vec());
        let (times, waypoints) = [(0.0, end(0, agent).to_vec())].into_iter().chain(on_grid).chain([arrival]).unzip();
        Track { times, waypoints }
    };
    let leaves = leaving_steps(query, &graph, &paths, goal, [pitch, 2.0 * radius + world.margin])?;
    let tracks = leaves.into_iter().enumerate().map(|(agent, leaves)| match leaves {
        Some(leaves) => {
            let hop = duration(robots[agent], &graph.position(places[agent][1]), end(1, agent));
            track(agent, leaves, hop.max(MIN_STEP_SECONDS))
        }
        None => track(agent, steps - 1, last),
    });
    let tracks = tracks.collect();
    let proven = query.conclude(tracks)?;
    query.note(format!("the discs were planned as agents on a grid of {pitch:.3} m"));
    if is_cut_short {
        query.note("the time limit passed before all paths had weighed the map's costs and the clearance");
    }
    Ok(proven)
}

/// For each disc, the first step at which it can leave the grid for its goal, because no other passes within `distance`
/// of that last move any more. None if another's last move is that near, so that the two must make theirs together.
fn leaving_steps(
    query: &Query,
    graph: &GridGraph,
    paths: &[Vec<u32>],
    goal: &[f64],
    [pitch, distance]: [f64; 2],
) -> Result<Vec<Option<usize>>> {
    let point = |q: &[f64]| Vec3::new(q[0], q[1], 0.0);
    let routes =
        Vec::from_iter(paths.iter().map(|path| Vec::from_iter(path.iter().map(|&at| point(&graph.position(at))))));
    let last_move = |agent: usize| [routes[agent][routes[agent].len() - 1], point(&goal[2 * agent..])];
    let are_near = |own: [Vec3; 2], [from, to]: [Vec3; 2]| {
        let side = |[a, b]: [Vec3; 2], at: Vec3| (b - a).cross(&(at - a)).z;
        let straddles = |line: [Vec3; 2], ends: [Vec3; 2]| side(line, ends[0]) * side(line, ends[1]) < 0.0;
        // Segments that do not cross are nearest at an end of one.
        let ends = [(from, own), (to, own), (own[0], [from, to]), (own[1], [from, to])];
        ends.into_iter().any(|(end, segment)| least_distance([end; 2], segment) < distance)
            || straddles(own, [from, to]) && straddles([from, to], own)
    };
    let leaves = |agent: usize| -> Result<Option<usize>> {
        query.deadline.check()?;
        let own = last_move(agent);
        let mut leaves = routes[agent].len() - 1;
        for (other, route) in routes.iter().enumerate().filter(|(other, _)| *other != agent) {
            if are_near(own, last_move(other)) {
                return Ok(None);
            }
            let mut step = route.len() - 1;
            while step > leaves {
                // A disc moves by at most a pitch in a step, so those in which it cannot be near are skipped.
                let spare = (route[step] - own[0]).norm() - (own[1] - own[0]).norm() - distance;
                if spare < pitch && are_near(own, [route[step - 1], route[step]]) {
                    leaves = step;
                }
                step = step.saturating_sub(((spare / pitch) as usize).max(1));
            }
        }
        Ok(Some(leaves))
    };
    (0..paths.len()).map(leaves).collect()
}
