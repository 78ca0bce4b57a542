//! Replaces the section (stretch) of a route around a collision by searching between two free configurations on the
//! route. A mark is a distance along the route.

use pollster::block_on;

use super::arm;
use super::line::{Line, chain};
use crate::fields::FieldCache;
use crate::geometry::{Dims, Grid, Transform, Vec3};
use crate::methods::wavefront;
use crate::model::{Bounds, Goal, RobotKind, RobotModel, System, World};
use crate::planner::dispatch;
use crate::query::{Outcome, Query, optional};
use crate::verify::Route;
use crate::{Method, Options, Result};

/// A path that is blocked in more places than this is discarded, and a new search runs.
pub(super) const MAX_REPAIRS: usize = 4;
/// If the start or goal is farther from the old path than this fraction of its length, a new search runs.
pub(super) const FARTHEST_END: f64 = 0.25;
/// If repairs lengthen the path by more than this factor, a new search runs, since another route is probably better.
pub(super) const MAX_GROWTH: f64 = 1.5;

/// For each attempt at a wavefront repair: how many cells the stretch extends to either side of the collision, which is
/// also the border of the search window around the stretch.
const REACHES: [f64; 2] = [32.0, 128.0];
/// For other planners, the fraction of the route on either side of the collision that is searched again.
const STRETCH: f64 = 0.2;
/// For a body that turns in the plane, the stretch reaches this many times its radius and its turning radius to either side.
const PLANAR_STRETCH: f64 = 2.0;
/// Such a stretch is first searched in a local window if the whole grid has at least this many times the window's cells.
const LEAST_SAVING: usize = 8;
/// The fraction of the time that repairing one stretch may take. The rest is reserved for a new search.
const TIME_SHARE: f64 = 0.1;

/// How far the stretch of a wavefront repair extends from a collision, in metres: `cells` plus the robot's radius,
/// margin and clearance.
fn wave_reach(query: &Query, cells: f64) -> f64 {
    let world = query.system.world;
    let robot = query.system.robots[0];
    let cell = world.bounds.map_or(0.0, |bounds| world.grid(&bounds).cell);
    cells * cell + robot.ball_radius().unwrap_or(0.0) + world.margin + world.clearance_for(robot, true)
}

/// How far the stretch extends from a collision in the first attempt, in metres.
pub(super) fn first_reach(query: &Query) -> f64 {
    let robot = query.system.robots[0];
    if robot.ball_radius().is_some() {
        return wave_reach(query, REACHES[0]);
    }
    let radius = query.system.bodies[0].solid.nodes[0].radius + query.system.world.clearance_for(robot, true);
    PLANAR_STRETCH * (radius + robot.as_car().map_or(0.0, |car| car.turning_radius))
}

/// The route with a new stretch around the mark `broken`, unless none is found nearby.
pub(super) fn searched_again(
    query: &Query,
    options: &Options,
    line: &Line,
    broken: f64,
    method: Method,
) -> Result<Option<Route>> {
    let world = query.system.world;
    match (method, world.bounds) {
        _ if query.system.are_spatial_arms() => arm::searched_on(query, options, line, method),
        (Method::Car | Method::Subdivision, Some(bounds)) if query.system.robots[0].kind != RobotKind::Arm => {
            let reach = first_reach(query);
            in_the_plane(query, options, line, (bounds, reach), marks_past(query, line, broken, reach)?, method)
        }
        (Method::Wavefront, Some(bounds)) => {
            let whole = world.grid(&bounds);
            for reach in REACHES.map(|cells| wave_reach(query, cells)) {
                let marks = free_marks(query, line, broken, reach)?;
                let grid = window(&whole, &line.between(marks[0], marks[1]), reach);
                // A wavefront over the whole grid then costs little more, finds the best path, and is cached.
                if grid.dims.cells() > whole.dims.cells() / 2 {
                    break;
                }
                // Use a temporary cache, because the planner's own holds fields of the whole grid.
                let cache = &FieldCache::default();
                let search = |part: &Query, goal| {
                    block_on(wavefront::plan_on(&Query { cache, ..part.clone() }, grid, &[goal], options.metric, 0.0))
                };
                if let Some(route) = bridged(query, line, marks, search)? {
                    return Ok(Some(route));
                }
            }
            Ok(None)
        }
        (Method::BestFirst | Method::Brownian | Method::RrtConnect, _) => {
            let marks = free_marks(query, line, broken, STRETCH * line.length())?;
            if marks[0] <= 0.0 && marks[1] >= line.length() {
                return Ok(None);
            }
            bridged(query, line, marks, |part, _| block_on(dispatch::run(part, options, &[method])).1)
        }
        _ => Ok(None),
    }
}

/// The line with a new stretch between two `marks`. A detour usually exists within `reach` of the old stretch, and
/// building fields for so small a window costs less than repairing those of the whole world.
fn in_the_plane(
    query: &Query,
    options: &Options,
    line: &Line,
    (bounds, reach): (Bounds, f64),
    marks: [f64; 2],
    method: Method,
) -> Result<Option<Route>> {
    let world = query.system.world;
    let search = |part: &Query, _| block_on(dispatch::run(part, options, &[method])).1;
    let whole = world.grid(&bounds);
    let grid = window(&whole, &line.between(marks[0], marks[1]), reach);
    if grid.dims.cells() * LEAST_SAVING <= whole.dims.cells() {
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

/// Marks that are `reach` before `broken`, and `reach` after the last place from there on that is as near to an obstacle.
/// For a car they are those of waypoints, since its poses between them are off its arcs.
fn marks_past(query: &Query, line: &Line, broken: f64, reach: f64) -> Result<[f64; 2]> {
    /// The line is tested at this many places in each `reach`.
    const SAMPLES: f64 = 16.0;
    let margin = query.system.world.margin;
    let distance = query.verifier.clearance(&line.at(broken), margin + reach)?.max(margin);
    let (mut mark, mut end) = (broken, broken + reach);
    while mark < end.min(line.length()) {
        mark += reach / SAMPLES;
        if query.verifier.at(&line.at(mark), distance)?.is_some() {
            end = mark + reach;
        }
    }
    let (begin, end) = ((broken - reach).max(0.0), end.min(line.length()));
    if !query.system.has_car() {
        return Ok([begin, end]);
    }
    let first = line.marks.partition_point(|&mark| mark <= begin) - 1;
    Ok([line.marks[first], line.marks[line.marks.partition_point(|&mark| mark < end)]])
}

/// Marks at least `reach` before and after `broken` at which the robot is collision-free, or else the line's ends.
fn free_marks(query: &Query, line: &Line, broken: f64, reach: f64) -> Result<[f64; 2]> {
    let free = |direction: f64| -> Result<f64> {
        let mut away = reach;
        loop {
            let mark = broken + direction * away;
            if !(mark > 0.0 && mark < line.length()) || away <= 0.0 {
                return Ok(if direction < 0.0 { 0.0 } else { line.length() });
            } else if query.verifier.at(&line.at(mark), query.system.world.margin)?.is_none() {
                return Ok(mark);
            }
            away *= 1.5;
        }
    };
    Ok([free(-1.0)?, free(1.0)?])
}

/// The cells of `whole` within `reach` of the box around `places`.
fn window(whole: &Grid, places: &[Vec<f64>], reach: f64) -> Grid {
    let mut low = Vec3::repeat(f64::MAX);
    let mut high = Vec3::repeat(f64::MIN);
    for q in places {
        let cells = whole.to_cells(&Vec3::from_fn(|axis, _| q.get(axis).copied().unwrap_or(0.0)));
        (low, high) = (low.inf(&cells), high.sup(&cells));
    }
    let reach = reach / whole.cell;
    let size = whole.dims.size;
    let first: [usize; 3] = std::array::from_fn(|k| ((low[k] - reach).max(0.0) as usize).min(size[k] - 1));
    let size =
        std::array::from_fn(|k| ((high[k] + reach).ceil().max(0.0) as usize).clamp(first[k] + 1, size[k]) - first[k]);
    let [x, y, z] = first.map(|cells| cells as f64 * whole.cell);
    Grid { dims: Dims { size, ..whole.dims }, pose: whole.pose * Transform::translation(x, y, z), cell: whole.cell }
}

/// The line, with what `search` finds in place of the stretch between two marks.
fn bridged(
    query: &Query,
    line: &Line,
    [from, to]: [f64; 2],
    search: impl FnOnce(&Query, Vec<f64>) -> Outcome,
) -> Result<Option<Route>> {
    let goal = line.at(to);
    let robot = RobotModel {
        start: line.at(from),
        start_rates: Default::default(),
        goal: Goal::at(&goal),
        goal_tolerance: Default::default(),
        ..query.system.robots[0].clone()
    };
    let system = System::new(query.system.world, [&robot]);
    let verifier = query.verifier.for_system(&system);
    let part =
        Query { report: &Default::default(), deadline: query.deadline.share(TIME_SHARE), ..query.about(&verifier) };
    let Some(bridge) = optional(search(&part, goal))?.map(|proven| proven.route(&system)) else { return Ok(None) };
    let inner = [line.between(0.0, from), bridge, line.between(to, line.length())].concat();
    Ok(Some(chain(query.system, query.system.start(), inner, &line.waypoints[line.waypoints.len() - 1])))
}
