//! The planner for a point, a disc or a sphere: descend a wave from the goal (Barraquand and Latombe
//! 1989, section 3.3). A wave has no local minimum, so the descent is the shortest path on the grid.
//! Cells near obstacles and cells with costs have weights, and then it is the cheapest.

mod coarse;
mod window;

use std::sync::Arc;

use crate::base::budget::Deadline;
use crate::compute::grid::{CostMap, Way};
use crate::compute::{corners, pull_taut};
use crate::fields::{Ball, FieldCache, Inflated, Purpose, Weighting};
use crate::geometry::{Cell, Grid, Vec3};
use crate::model::{Goal, System};
use crate::query::improve::smooth_and_prove;
use crate::query::planar::{self, Floor, MAP_ERROR_CELLS};
use crate::query::{Outcome, Phase, Query, Stop};
use crate::verify::Route;
use crate::{Error, Metric, Result, Status};
use window::{FIRST_BORDER, Finding};

/// Up to this many cells the wave covers the whole grid, and is kept for other starts.
const WHOLE_CELLS: usize = 1 << 22;
/// Past this many cells a long way is first sought on a coarser level, unless the shortest path is wanted.
const HUGE_CELLS: usize = 1 << 26;
/// Such a level has at most this many cells, and so does a window that is tried before it.
const COARSE_CELLS: usize = 1 << 24;
/// How many times finer the second grid is.
const REFINEMENT: f64 = 4.0;
/// The memory that a plan needs per cell, in bytes.
const CELL_BYTES: f64 = 6.0;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    match system.robots[..] {
        [robot] if robot.ball_radius().is_some() => match &robot.goal {
            Goal::Configurations(choices) if choices.iter().flatten().all(Option::is_some) => None,
            _ => Some("it needs a goal that gives every coordinate".into()),
        },
        _ => Some("it moves one point, disc or sphere".into()),
    }
}

pub(crate) struct Settings {
    pub metric: Metric,
    /// Whether `auto` chose the wave. A grid in space that the user did not choose is then made finer when it has no path,
    /// and in the plane the tight passages are left to `subdivision`.
    pub is_automatic: bool,
}

pub(crate) async fn plan(query: &Query<'_>, goals: &[Vec<f64>], settings: Settings) -> Outcome {
    let world = query.system.world;
    if let Some(proven) = query.straight_on_open_floor(goals)? {
        return Ok(proven);
    }
    let bounds = world.bounds.expect("a scene with a mobile body has bounds");
    let grid = world.grid(&bounds);
    // A path that keeps a clearance takes the doubtful cells only in a tight passage, and not round every corner.
    let keeps_off_walls = query.smooth && world.clearance_for(query.system.robots[0], true) >= grid.cell;
    let is_hopeful = settings.is_automatic
        && keeps_off_walls
        && grid.dims.cells() <= HUGE_CELLS
        && planar::why_unsupported(query.system).is_none();
    let leeway = if is_hopeful { MAP_ERROR_CELLS * grid.cell } else { 0.0 };
    let outcome = plan_on(query, grid, goals, settings.metric, leeway).await;
    let may_refine = settings.is_automatic && world.spatial && world.resolution.is_none() && world.map.is_none();
    if !(may_refine && matches!(outcome, Err(Stop::Failed(Status::NoPath, ..)))) {
        return outcome;
    }
    let finer = world.grid_with(&bounds, grid.cell / REFINEMENT);
    // The cache holds what belongs to the world's own grid.
    let uncached = Query { cache: &FieldCache::default(), ..query.clone() };
    let hindrance = match plan_on(&uncached, finer, goals, settings.metric, 0.0).await {
        Err(Stop::Failed(Status::GaveUp, _, reason)) => reason,
        Err(Stop::Error(error @ (Error::TimedOut | Error::TooLarge(_)))) => error.to_string(),
        retried => {
            query.note(format!("a grid of {} m had no path, so one of {} m was tried", grid.cell, finer.cell));
            return retried;
        }
    };
    query.note(format!("a finer grid of {} m gave no answer: {hindrance}", finer.cell));
    outcome
}

/// Plans on `grid`, to which the query's cache must belong.
///
/// With a `leeway` in metres, the wave also takes the passages that no cell's centre fits. It gives up if its path then
/// comes within that distance of an obstacle, where the grid is too coarse to find the middle.
pub(crate) async fn plan_on(query: &Query<'_>, grid: Grid, goals: &[Vec<f64>], metric: Metric, leeway: f64) -> Outcome {
    let world = query.system.world;
    let start = query.system.start();
    grid.dims.ensure_fits(CELL_BYTES)?;
    let radius = query.system.robots[0].ball_radius().unwrap_or(0.0) + world.margin;
    let weighting = Weighting::of(world, query.system.robots[0], query.smooth);
    let inflated = query
        .timed(Phase::Fields, || query.fields().inflated(Purpose::Path, grid, Ball { radius, leeway, weighting }))?;
    let ends =
        GridEnds { query, grid, map: inflated.cost_map(), reach: (radius / grid.cell).ceil().min(16.0) as i64 + 3 };

    let mut attachments: Vec<(Cell, &Vec<f64>)> = Vec::new();
    for goal in goals {
        attachments.extend(ends.attachments(goal, false)?.into_iter().map(|cell| (cell, goal)));
    }
    let entries = ends.attachments(&start, true)?;
    if entries.is_empty() || attachments.is_empty() {
        let end = if entries.is_empty() { "start" } else { "goal" };
        return Err(Stop::gave_up(format!(
            "the {end} lies in a place that is too tight for a grid of {} m",
            grid.cell
        )));
    }
    let cells: Vec<Cell> = attachments.iter().map(|attachment| attachment.0).collect();
    let path = query.timed_async(Phase::Fields, shortest(query, &inflated, metric, &entries, &cells)).await?;
    let Way { cells: path, mut taut } =
        path.ok_or_else(|| Stop::exhausted(grid.cell, "the wave from the goal does not reach the start"))?;

    let goal = attachments
        .iter()
        .find(|attachment| attachment.0 == path[path.len() - 1])
        .map_or(&goals[0], |attachment| attachment.1);
    let mut smoother = async |_, deadline: &Deadline| {
        let taut = taut.take().unwrap_or_else(|| pull_taut(ends.map, &path, deadline));
        ends.straightened(&start, &taut, goal)
    };
    let refused = |step| Stop::gave_up(format!("the verifier refused step {step} of the path on the grid"));
    if leeway > 0.0 {
        let route = query.timed_async(Phase::Smooth, smoother(0, &query.deadline)).await?;
        if query.timed(Phase::Smooth, || Floor::new(query.system).is_tighter_than_its_ends(&route, leeway)) {
            return Err(Stop::gave_up(format!("its way is too tight for a grid of {} m", grid.cell)));
        }
        return query.prove(&route)?.map_err(refused);
    }
    smooth_and_prove(query, || ends.route(&start, &corners(&path), goal), 1, smoother).await?.map_err(refused)
}

/// The cheapest path to `goals` from the first of `entries` that has one.
async fn shortest(
    query: &Query<'_>,
    inflated: &Arc<Inflated>,
    metric: Metric,
    entries: &[Cell],
    goals: &[Cell],
) -> Result<Option<Way>> {
    let map = inflated.cost_map();
    let dims = inflated.grid.dims;
    if dims.cells() > WHOLE_CELLS {
        let ends = [entries, goals];
        let within = |cells| window::search(query.kernels, map, metric, ends, FIRST_BORDER, cells, &query.deadline);
        let may_coarsen = query.smooth && dims.cells() > HUGE_CELLS;
        let mut finding = within(if may_coarsen { COARSE_CELLS } else { usize::MAX })?;
        if may_coarsen && matches!(finding, Finding::TooWide) {
            let found = coarse::search(query.kernels, map, metric, ends, COARSE_CELLS, &query.deadline)?;
            if let Some((path, side)) = found {
                query.note(format!("the way was found on blocks of {side} cells a side, so it takes no narrower gap"));
                return Ok(Some(path.into()));
            }
            finding = within(usize::MAX)?;
        }
        match finding {
            Finding::Path(path) => return Ok(Some(path.into())),
            Finding::NoPath => return Ok(None),
            Finding::TooWide => {}
        }
    }
    let wave = &query.fields().wave(0, inflated, metric, goals).await?.field;
    let descend = |&entry: &Cell| match query.smooth {
        true => query.kernels.descend_taut(wave, entry, &query.deadline),
        false => Ok(query.kernels.descend(wave, entry, &query.deadline)?.map(Way::from)),
    };
    entries.iter().find_map(|entry| descend(entry).transpose()).transpose()
}

struct GridEnds<'a> {
    query: &'a Query<'a>,
    grid: Grid,
    map: CostMap<'a>,
    /// The maximum distance, in cells, from the start or a goal to the free cell that connects it to the grid.
    reach: i64,
}

impl GridEnds<'_> {
    fn place(&self, cell: Cell) -> Vec<f64> {
        self.grid.centre(cell).as_slice()[..self.grid.dims.axes()].to_vec()
    }

    /// Free cells that a straight step from `end` reaches: its own, or else the nearest few.
    fn attachments(&self, end: &[f64], is_start: bool) -> Result<Vec<Cell>> {
        let point = Vec3::from_fn(|axis, _| end.get(axis).copied().unwrap_or(0.0));
        for (reach, wanted) in [(0, 1), (2, 4), (self.reach, 4)] {
            let mut found = Vec::new();
            for cell in
                self.grid.cells_near(&point, reach).into_iter().filter(|&cell| !self.map.blocked.get(cell)).take(256)
            {
                if found.len() < wanted && self.query.verifier.is_clear_from(end, &self.place(cell), is_start)? {
                    found.push(cell);
                }
            }
            if !found.is_empty() {
                return Ok(found);
            }
        }
        Ok(Vec::new())
    }

    fn route(&self, start: &[f64], cells: &[Cell], goal: &[f64]) -> Route {
        let is_at = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-9 * self.grid.cell);
        let inner = cells.iter().map(|&cell| self.place(cell)).filter(|q| !is_at(q, start) && !is_at(q, goal));
        std::iter::once(start.to_vec()).chain(inner).chain([goal.to_vec()]).collect()
    }

    /// The route along a straightened path, without the detours to the centres of its first and last cells.
    fn straightened(&self, start: &[f64], path: &[Cell], goal: &[f64]) -> Result<Route> {
        let mut route = self.route(start, path, goal);
        // A start inside the margin keeps its step to the nearest free cell, which is the direct way out.
        let verifier = self.query.verifier;
        if route.len() > 2 && verifier.is_clear(start, &route[2])? {
            route.remove(1);
        }
        if route.len() > 3 && verifier.is_clear(goal, &route[route.len() - 3])? {
            route.remove(route.len() - 2);
        }
        Ok(route)
    }
}
