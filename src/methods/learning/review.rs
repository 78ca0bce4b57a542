//! Updates the transition statistics and subgoals from a successful run.
//!
//! Whether the local planner gets through a face depends on where in the cell it starts, so counts alone never converge
//! on one chain of cells. The run's detours are therefore removed, and each cell on the remaining route stores the
//! subgoals by which it was crossed.

use super::cells::Cell;
use super::memory::{Memory, Passage};
use crate::Result;
use crate::geometry::shortcut::thinned;
use crate::model::System;
use crate::query::Query;
use crate::verify::Route;

/// The number of shortcut passes. Each reverses the route, so the number must be even.
const SHORTCUT_PASSES: usize = 6;
/// A route of up to this many waypoints is subdivided, so that shortcuts can cut its corners.
const MAX_WAYPOINTS_TO_SUBDIVIDE: usize = 64;
/// The spacing at which a route is traced through the cells, in widths of an unsplit cell.
const TRACE_SPACING: f64 = 0.1;
/// The fraction of the remaining time that the shortcut passes may use.
const SHORTCUT_TIME_FRACTION: f64 = 0.25;

/// The route with straight steps that keep `clearance` in place of its detours, as far as time allows.
pub(super) fn shortened(query: &Query, mut route: Route, clearance: f64) -> Result<Route> {
    let verifier = query.verifier;
    let deadline = query.deadline.share(SHORTCUT_TIME_FRACTION);
    for pass in 0..SHORTCUT_PASSES {
        if pass > 0 && route.len() <= MAX_WAYPOINTS_TO_SUBDIVIDE {
            let thirds =
                |step: &[Vec<f64>]| [1.0, 2.0, 3.0].map(|k| query.system.interpolate(&step[0], &step[1], k / 3.0));
            route = route[..1].iter().cloned().chain(route.windows(2).flat_map(thirds)).collect();
        }
        let is_clear =
            |from: &Vec<f64>, to: &Vec<f64>| Ok(!deadline.passed() && verifier.is_clear_by(from, to, clearance / 2.0)?);
        route = thinned(&route, is_clear)?;
        route.reverse();
    }
    Ok(route)
}

/// A cell on a route, and the subgoals since the route first entered it.
struct Crossing {
    cell: Cell,
    subgoals: Route,
}

/// Gives each cell along `route` its passage, and each transition a success.
pub(super) fn learn_from_route(system: &System, memory: &mut Memory, route: &Route) {
    let cells = &memory.cells;
    let mut chain = vec![Crossing { cell: cells.at(&cells.point(&route[0])), subgoals: Vec::new() }];
    for step in route.windows(2) {
        let widths = cells.axes.iter().map(|axis| (step[1][axis.dof] - step[0][axis.dof]).abs() / axis.width);
        let count = (widths.fold(TRACE_SPACING, f64::max) / TRACE_SPACING).ceil() as u32;
        for k in 1..=count {
            let q = system.interpolate(&step[0], &step[1], f64::from(k) / f64::from(count));
            let cell = cells.at(&cells.point(&q));
            let last = chain.len() - 1;
            if k == count || cell != chain[last].cell {
                chain[last].subgoals.push(q);
            }
            match chain.iter().position(|crossing| crossing.cell == cell) {
                // A loop through other cells is credited to the cell that it returns to.
                Some(first) => {
                    let loop_subgoals: Route =
                        chain.drain(first + 1..).flat_map(|crossing| crossing.subgoals).collect();
                    chain[first].subgoals.extend(loop_subgoals);
                }
                None => chain.push(Crossing { cell, subgoals: Vec::new() }),
            }
        }
    }
    for pair in chain.windows(2) {
        let Crossing { cell, subgoals } = &pair[0];
        let next = pair[1].cell;
        let way = memory.cells.offset(&cell.centre(), &next.centre());
        let axis = (0..way.len()).fold(0, |most, k| if way[k].abs() > way[most].abs() { k } else { most });
        let direction = 2 * axis + usize::from(way[axis] > 0.0);
        memory.record(cell, direction, 1.0);
        memory.passages.insert(*cell, Passage { direction, subgoals: subgoals.clone() });
    }
}
