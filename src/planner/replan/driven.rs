//! A car or a differential drive rejoins its last path by a curve, and searches again only around a collision on it.

use ordered_float::OrderedFloat;
use pollster::block_on;

use super::line::{Line, chain};
use super::repair::{FARTHEST_END, MAX_GROWTH, MAX_REPAIRS, bridged, window};
use crate::fields::FieldCache;
use crate::methods::car;
use crate::model::{Bounds, System, World};
use crate::planner::capabilities::Origin;
use crate::planner::dispatch;
use crate::query::{Proven, Query, ends, optional};
use crate::verify::Route;
use crate::verify::steering::gear;
use crate::{Method, Options, Result};

/// The distances ahead along the old path at which the robot tries to rejoin it, in turning radii.
const AHEAD: [f64; 9] = [0.0, 0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0, 5.0];
/// How many of the rejoining curves are tested, cheapest first.
const TRIES: usize = 4;
/// A rejoining curve is dropped if the route through it costs more than this multiple of the remaining path's length,
/// plus one turning radius. A new search would then clearly be better.
const CLEAR_GAIN: f64 = 1.2;
/// How much of the path on either side of a collision is searched again, as a multiple of the turning radius plus the
/// robot's bounding radius.
const STRETCH: f64 = 2.0;
/// A stretch is first searched in a local window if the whole grid has at least this many times the window's cells.
const LEAST_SAVING: usize = 8;

pub(super) fn adapt(
    query: &Query,
    options: &Options,
    old: &[Vec<f64>],
    method: Method,
) -> Result<Option<(Origin, Proven)>> {
    let system = query.system;
    let radius = system.robots[0].as_car().map_or(0.0, |car| car.turning_radius);
    if optional(ends::goals(query))?.is_none() || system.robots[0].goal_miss(&old[old.len() - 1]).is_some() {
        return Ok(None);
    }
    'joins: for (at, mut route) in joins(query, options, old, radius) {
        // The number of steps at the start of the route that lead onto the old path.
        let lead = if system.start() == old[0] { 0 } else { route.len() + 1 };
        route.extend_from_slice(&old[at..]);
        if lead > 0 {
            route = chain(system, system.start(), route, &old[old.len() - 1]);
        }
        let longest = MAX_GROWTH * Line::new(system, &route).length();
        for repairs in 0..=MAX_REPAIRS {
            let line = Line::new(system, &route);
            let step = match query.prove(&route)? {
                Ok(_) if line.length() > longest => return Ok(None),
                Ok(proven) => return Ok(Some((if repairs == 0 { Origin::Reused } else { Origin::Repaired }, proven))),
                Err(step) if step < lead && repairs == 0 => continue 'joins,
                Err(step) => step,
            };
            let reach = STRETCH * (radius + system.bodies[0].solid.reach);
            let first = line.marks.partition_point(|&mark| mark < line.marks[step] - reach);
            let mut last = step + 1;
            let mut blocked = line.marks[step];
            while last + 1 < route.len() && line.marks[last] < blocked + reach {
                blocked = if query.verifier.at(&route[last], system.world.margin)?.is_some() {
                    line.marks[last]
                } else {
                    blocked
                };
                last += 1;
            }
            let Some(mended) = detour(query, options, &line, [line.marks[first], line.marks[last]], reach, method)?
            else {
                return Ok(None);
            };
            route = mended;
        }
        break;
    }
    Ok(None)
}

/// The line with a new stretch between two `marks`. A detour usually exists within `reach` of the old stretch, and
/// building fields for so small a window costs less than repairing those of the whole world.
fn detour(
    query: &Query,
    options: &Options,
    line: &Line,
    marks: [f64; 2],
    reach: f64,
    method: Method,
) -> Result<Option<Route>> {
    let world = query.system.world;
    let search = |part: &Query, _| block_on(dispatch::run(part, options, &[method])).1;
    if let Some(whole) = world.bounds.map(|bounds| world.grid(&bounds))
        && let grid = window(&whole, &line.between(marks[0], marks[1]), reach)
        && grid.dims.cells() * LEAST_SAVING <= whole.dims.cells()
    {
        let near = World { bounds: Some(Bounds::of_grid(&grid)), resolution: Some(grid.cell), ..world.clone() };
        let system = System::new(&near, [query.system.robots[0]]);
        let verifier = query.verifier.for_system(&system);
        let part = Query { cache: &FieldCache::default(), ..query.about(&verifier) };
        if let Some(route) = bridged(&part, line, marks, search)? {
            return Ok(Some(route));
        }
    }
    bridged(query, line, marks, search)
}

/// Curves from the start onto the path `old`, cheapest first. Each is the index of the waypoint that it joins, and its
/// own intermediate waypoints.
fn joins(query: &Query, options: &Options, old: &[Vec<f64>], radius: f64) -> Vec<(usize, Route)> {
    let system = query.system;
    let start = system.start();
    if start == old[0] {
        return vec![(0, Vec::new())];
    }
    let line = Line::new(system, old);
    let (on, off) = line.nearest(&start);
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
