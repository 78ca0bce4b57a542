//! The planner for a point, a disc or a sphere: descend a wave from the goal (Barraquand and Latombe
//! 1989, section 3.3). A wave has no local minimum, so the descent is the shortest path on the grid.

mod window;

use std::sync::Arc;

use crate::compute::grid::{GridField, UNREACHED};
use crate::fields::FieldCache;
use crate::fields::wave::{Inflated, Wave};
use crate::geometry::{Bitmap, Cell, Grid, Vec3};
use crate::model::{Goal, System};
use crate::motion::pull_taut;
use crate::query::{Outcome, Phase, Query};
use crate::verify::Route;
use crate::{Error, Method, Metric, Result, Status};
use window::Finding;

/// Up to this many cells the wave covers the whole grid, and is kept for other starts.
const WHOLE_CELLS: usize = 1 << 22;
/// The cells between the ends and the faces of the first window on a larger grid.
const FIRST_ROOM: usize = 16;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    match system.robots[..] {
        [robot] if robot.ball_radius().is_some() => match &robot.goal {
            Goal::Configurations(choices) if choices.iter().flatten().all(Option::is_some) => None,
            _ => Some("it needs a goal that gives every coordinate".into()),
        },
        _ => Some("it moves one point, disc or sphere".into()),
    }
}

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Result<Outcome> {
    let world = query.system.world;
    let metric = query.options.metric;
    let start = query.system.start();
    if metric == Metric::Euclidean {
        return Err(Error::Unsupported(
            "a wave moves by `l1` or `octile` steps; smoothing then straightens the path".into(),
        ));
    }
    if (query.options.smooth || goals[0] == start)
        && let Some(proven) = query.straight_to(&goals[..1])?
    {
        return Ok(Outcome::Solved(proven));
    }
    let bounds = world.bounds.expect("a scene with a mobile body has bounds");
    let grid = world.grid(&bounds);
    let outcome = plan_on(query, grid, goals)?;
    let may_refine = query.options.planner == Method::Auto && world.resolution.is_none() && world.map.is_none();
    if !(may_refine && matches!(outcome, Outcome::Failed(Status::NoPath, _))) {
        return Ok(outcome);
    }
    let finer = world.grid_with(&bounds, grid.cell / 4.0);
    // The cache holds what belongs to the world's own grid.
    let hindrance = match plan_on(
        &Query { cache: &FieldCache::default(), deadline: query.deadline.clone(), ..*query },
        finer,
        goals,
    ) {
        Ok(Outcome::Failed(Status::GaveUp, reason)) => reason,
        Err(error @ (Error::TimedOut | Error::TooLarge(_))) => error.to_string(),
        retried => {
            query.note(format!("a grid of {} m had no path, so one of {} m was tried", grid.cell, finer.cell));
            return retried;
        }
    };
    query.note(format!("a finer grid of {} m gave no answer: {hindrance}", finer.cell));
    Ok(outcome)
}

/// Plans on `grid`, to which the query's cache must belong.
pub(crate) fn plan_on(query: &Query, grid: Grid, goals: &[Vec<f64>]) -> Result<Outcome> {
    let world = query.system.world;
    let start = query.system.start();
    grid.dims.ensure_fits(6.0)?;
    let radius = query.system.robots[0].ball_radius().unwrap_or(0.0) + world.margin;
    let inflated = query.timed(Phase::Fields, || Inflated::of(query, grid, radius))?;
    let ground =
        Ground { query, grid, blocked: &inflated.blocked, reach: (radius / grid.cell).ceil().min(16.0) as i64 + 3 };

    let mut landings: Vec<(Cell, &Vec<f64>)> = Vec::new();
    for goal in goals {
        landings.extend(ground.landings(goal, false)?.into_iter().map(|cell| (cell, goal)));
    }
    let entries = ground.landings(&start, true)?;
    if entries.is_empty() || landings.is_empty() {
        let end = if entries.is_empty() { "start" } else { "goal" };
        return Ok(Outcome::Failed(
            Status::GaveUp,
            format!("the {end} lies in a place that is too tight for a grid of {} m", grid.cell),
        ));
    }
    let cells: Vec<Cell> = landings.iter().map(|landing| landing.0).collect();
    let Some(path) = query.timed(Phase::Fields, || shortest(query, &inflated, &entries, &cells))? else {
        return Ok(query.exhausted(grid.cell, "the wave from the goal does not reach the start"));
    };

    let goal = landings.iter().find(|landing| landing.0 == path[path.len() - 1]).map_or(&goals[0], |landing| landing.1);
    if query.options.smooth {
        let route = query.timed(Phase::Smooth, || ground.straightened(&start, &path, goal))?;
        if let Ok(proven) = query.prove(&route)? {
            return Ok(Outcome::Solved(proven));
        }
        query.note("the smoothed path could not be proven, so this is the path on the grid");
    }
    Ok(match query.prove(&ground.route(&start, &corners(&path), goal))? {
        Ok(proven) => Outcome::Solved(proven),
        Err(step) => {
            Outcome::Failed(Status::GaveUp, format!("the verifier refused step {step} of the path on the grid"))
        }
    })
}

/// The shortest path to `goals` from the first of `entries` that has one.
fn shortest(query: &Query, inflated: &Arc<Inflated>, entries: &[Cell], goals: &[Cell]) -> Result<Option<Vec<Cell>>> {
    let blocked = &inflated.blocked;
    let metric = query.options.metric;
    let dims = blocked.dims();
    if dims.cells() > WHOLE_CELLS {
        match window::search(query.kernels, blocked, metric, [entries, goals], FIRST_ROOM, &query.deadline)? {
            Finding::Path(path) => return Ok(Some(path)),
            Finding::NoPath => return Ok(None),
            Finding::TooWide => {}
        }
    }
    let wave = &Wave::of(query, inflated, goals)?.field;
    let values = wave.values()?;
    Ok(entries.iter().find(|&&cell| values[dims.index(cell)] != UNREACHED).map(|&entry| descend(wave, values, entry)))
}

struct Ground<'a> {
    query: &'a Query<'a>,
    grid: Grid,
    blocked: &'a Bitmap,
    /// How many cells from an end its way onto the grid may lie.
    reach: i64,
}

impl Ground<'_> {
    fn place(&self, cell: Cell) -> Vec<f64> {
        self.grid.centre(cell).as_slice()[..self.grid.dims.axes()].to_vec()
    }

    /// Free cells that a straight step from `end` reaches: its own, or else the nearest few.
    fn landings(&self, end: &[f64], is_start: bool) -> Result<Vec<Cell>> {
        let point = Vec3::from_fn(|axis, _| end.get(axis).copied().unwrap_or(0.0));
        for (reach, wanted) in [(0, 1), (2, 4), (self.reach, 4)] {
            let mut found = Vec::new();
            for cell in
                self.grid.cells_near(&point, reach).into_iter().filter(|&cell| !self.blocked.get(cell)).take(256)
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

    /// The path pulled taut, without the detours to the centres of its first and last cells.
    fn straightened(&self, start: &[f64], path: &[Cell], goal: &[f64]) -> Result<Route> {
        let mut route = self.route(start, &pull_taut(self.blocked, path, &self.query.deadline.share(0.5)), goal);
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

/// The cells from `from` down to a seed of the wave. It keeps its direction where it has a choice.
fn descend(wave: &GridField, values: &[u32], from: Cell) -> Vec<Cell> {
    let dims = wave.dims();
    let costs = wave.steps();
    let value = |cell: Cell, step: [i64; 3]| {
        let next = dims.inside(std::array::from_fn(|axis| cell[axis] as i64 + step[axis]))?;
        Some((next, values[dims.index(next)])).filter(|&(_, value)| value != UNREACHED)
    };
    let downhill = |cell: Cell, step: [i64; 3]| {
        let cost = *costs.get(step.iter().filter(|&&along| along != 0).count().checked_sub(1)?)?;
        let (next, lower) = value(cell, step).filter(|_| cost > 0)?;
        // Every cell that a diagonal passes must be free, and then the wave has reached it too.
        let passes = |mask: i64| value(cell, std::array::from_fn(|axis| step[axis] * (mask >> axis & 1))).is_some();
        (lower + cost == values[dims.index(cell)] && (1..7).all(passes)).then_some((next, step))
    };
    let steps = || (0..27).map(|number| [number % 3 - 1, number / 3 % 3 - 1, number / 9 - 1]);
    let next =
        |&(cell, last): &(Cell, [i64; 3])| std::iter::once(last).chain(steps()).find_map(|step| downhill(cell, step));
    std::iter::successors(Some((from, [0; 3])), next).map(|(cell, _)| cell).collect()
}

/// The path's ends and the cells at which it turns.
fn corners(path: &[Cell]) -> Vec<Cell> {
    let straight = |i: usize| (0..3).all(|axis| path[i - 1][axis] + path[i + 1][axis] == 2 * path[i][axis]);
    (0..path.len()).filter(|&i| i == 0 || i + 1 == path.len() || !straight(i)).map(|i| path[i]).collect()
}
