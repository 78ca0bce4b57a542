//! Chooses the improvers for a proven path, by the options and by what made the path.

use pollster::block_on;

use super::capabilities::{Capabilities, Origin};
use super::clearance::keep_wanted_clearance;
use super::dispatch;
use crate::methods::prioritized::UNWEIGHTED_NOTE;
use crate::query::improve::shorten_until_deadline;
use crate::query::{Proven, Query, optional};
use crate::{Method, Options, Result};

/// Runs the improvers that apply: first the optimiser, and then the push to the wanted clearance.
pub(super) fn improve(query: &Query, options: &Options, origin: Origin, mut path: Proven) -> Result<Proven> {
    if let Origin::Searched(method) = origin {
        path = optimize(query, options, method, path)?;
    }
    keep_wanted_clearance(query, options, origin, path)
}

/// Returns the shortest path found in the time allowed, beginning with the path `best` that `method` found.
fn optimize(query: &Query, options: &Options, method: Method, mut best: Proven) -> Result<Proven> {
    let system = query.system;
    let Capabilities { is_random, allows_shortcuts, .. } = Origin::Searched(method).capabilities(system);
    let can_shorten = system.may_reshape_path() && query.smooth && allows_shortcuts;
    // Grid agents are improved by their own planner. A plan with objects also has grasp events, which changing its
    // paths would invalidate.
    if options.optimize.is_zero()
        || !is_random && !can_shorten
        || system.world.grid_agents
        || system.objects().next().is_some()
    {
        return Ok(best);
    }
    let first = best.cost();
    let brief = &Query { deadline: query.deadline.at_most(options.optimize), ..query.clone() };
    let search = |turn: u64| {
        if !is_random {
            return Ok(None);
        }
        let report = Default::default();
        let found = optional(block_on(dispatch::run(&brief.again(turn, &report), options, &[method])).1)?;
        // A fleet that ignores its costs arrives sooner, but is no better for that.
        let ignores_costs = report.borrow().notes.iter().any(|note| note == UNWEIGHTED_NOTE);
        Ok(found.filter(|_| !ignores_costs))
    };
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
