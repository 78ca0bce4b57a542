//! Chooses the improvers for a proven path, by the options and by what made the path.

use std::time::Duration;

use pollster::block_on;

use super::capabilities::{Capabilities, Origin};
use super::clearance::keep_wanted_clearance;
use super::dispatch;
use crate::methods::prioritized::UNWEIGHTED_NOTE;
use crate::model::{PathConstraints, RobotKind, System};
use crate::motion::trajectory_duration;
use crate::query::improve::{Quickener, shorten_until_deadline};
use crate::query::{Proven, Query, Stop, optional};
use crate::{Error, Method, Objective, Options, Result};

/// Refuses an objective that the robots cannot be optimised for.
pub(super) fn ensure_objective_applies(system: &System, options: &Options) -> Result<()> {
    if options.objective == Objective::Time && system.has_car() {
        let cause = "the option `objective=time` does not apply to a car or a differential drive";
        return Err(Error::Unsupported(cause.into()));
    }
    Ok(())
}

/// Whether the optimiser lowers the trajectory's duration, and not the length.
pub(super) fn is_for_time(system: &System, options: &Options) -> bool {
    match options.objective {
        Objective::Time => true,
        Objective::Length => false,
        Objective::Auto | Objective::Reversals => system.robots.iter().all(|robot| robot.kind == RobotKind::Arm),
    }
}

/// Runs the improvers that apply: the optimiser, and the push to the wanted clearance.
pub(super) fn improve(query: &Query, options: &Options, origin: Origin, path: Proven) -> Result<Proven> {
    let system = query.system;
    // Grid agents are improved by their own planner. A plan with objects also has grasp events, which changing its
    // paths would invalidate.
    let may_optimize = !options.optimize.is_zero() && !system.world.grid_agents && system.objects().next().is_none();
    match origin {
        Origin::Searched(method) if may_optimize && is_for_time(system, options) => {
            quicken(query, options, method, path)
        }
        Origin::Searched(method) if may_optimize => {
            keep_wanted_clearance(query, options, origin, shorten(query, options, method, path)?)
        }
        _ => keep_wanted_clearance(query, options, origin, path),
    }
}

/// The path that `method` finds with the random numbers of another `turn`, if it finds one in time.
fn search_again(query: &Query, options: &Options, method: Method, turn: u64) -> Result<Option<Proven>> {
    let report = Default::default();
    let found = optional(block_on(dispatch::run(&query.again(turn, &report), options, &[method])).1)?;
    // A fleet that ignores its costs arrives sooner, but is no better for that.
    let ignores_costs = report.borrow().notes.iter().any(|note| note == UNWEIGHTED_NOTE);
    Ok(found.filter(|_| !ignores_costs))
}

/// Returns the path with the quickest trajectory that is found in the time allowed. The first candidate is what the query
/// would give with no optimising: the path that `method` has `found`, with its clearance.
fn quicken(query: &Query, options: &Options, method: Method, found: Proven) -> Result<Proven> {
    let system = query.system;
    let origin = Origin::Searched(method);
    let plain = &Options { optimize: Duration::ZERO, ..options.clone() };
    let first = keep_wanted_clearance(query, plain, origin, found)?;
    let Capabilities { is_random, allows_shortcuts, .. } = origin.capabilities(system);
    let may_deform = query.smooth
        && allows_shortcuts
        && system.robots.len() == 1
        && system.world.movers.is_empty()
        && system.world.tasks.len() == PathConstraints::of(system).tasks.len();
    if !is_random && !may_deform {
        return Ok(first);
    }
    let brief = &Query { deadline: query.deadline.at_most(options.optimize), ..query.clone() };
    let timing = &options.trajectory.clone().unwrap_or_default();
    let timed = trajectory_duration(system, first.paths(), timing, &query.deadline);
    let Some(before) = optional(timed.map_err(Stop::from))?.flatten() else {
        query.note("the path is not optimised, since it could not be timed as it was found");
        return Ok(first);
    };
    let search = |query: &Query, turn: u64| {
        let Some(found) = search_again(query, plain, method, turn)? else { return Ok(None) };
        keep_wanted_clearance(&query.again(turn, &Default::default()), plain, origin, found).map(Some)
    };
    let mut quickener = Quickener::new(query, timing, first, before);
    // The work normally ends with a time-out, which is not an error here.
    optional(quickener.run(brief, is_random.then_some(search), may_deform).map_err(Stop::from))?;
    let (best, after) = quickener.into_best();
    query.note(format!("optimising took the duration from {before:.3} s to {after:.3} s"));
    Ok(best)
}

/// Returns the shortest path found in the time allowed, beginning with the path `best` that `method` found.
fn shorten(query: &Query, options: &Options, method: Method, mut best: Proven) -> Result<Proven> {
    let Capabilities { is_random, allows_shortcuts, .. } = Origin::Searched(method).capabilities(query.system);
    let can_shorten = query.system.may_reshape_path() && query.smooth && allows_shortcuts;
    if !is_random && !can_shorten {
        return Ok(best);
    }
    let first = best.cost();
    let brief = &Query { deadline: query.deadline.at_most(options.optimize), ..query.clone() };
    let search = |turn: u64| if is_random { search_again(brief, options, method, turn) } else { Ok(None) };
    if can_shorten {
        // The shortening normally ends with a time-out, which is not an error here.
        optional(shorten_until_deadline(brief, &mut best, search))?;
    }
    for turn in (1..).take_while(|_| !can_shorten && !brief.deadline.passed()) {
        best = search(turn)?.filter(|found| found.cost() < best.cost()).unwrap_or(best);
    }
    query.note(format!("optimising took the cost from {first:.4} to {:.4}", best.cost()));
    Ok(best)
}
