//! `--optimize`: more searches from other seeds, and more smoothing of the best so far, for as long as the user allows.

use super::dispatch;
use crate::query::{PlanningContext, Proven, Query, discretize, optional};
use crate::{Method, Options, Result};

/// The best of `best`, which `method` found, and of what can be found in the time.
pub(super) fn optimize(query: &Query, options: &Options, method: Method, mut best: Proven) -> Result<Proven> {
    let system = query.system;
    let is_random = matches!(
        method,
        Method::Brownian | Method::RrtConnect | Method::Constrained | Method::Prioritized | Method::Vdp
    );
    let can_smooth = system.robots.len() == 1
        && query.smooth
        && !matches!(method, Method::Car | Method::Line | Method::Constrained | Method::Damper | Method::Prioritized);
    // Grid agents are improved by their own planner, and a plan with objects tells more than its paths.
    if options.optimize.is_zero()
        || !is_random && !can_smooth
        || system.world.grid_agents
        || system.objects().next().is_some()
    {
        return Ok(best);
    }
    let deadline = query.deadline.at_most(options.optimize);
    let first = best.cost();
    for turn in (1..).take_while(|_| !deadline.passed()) {
        let report = Default::default();
        let again = Query { deadline: deadline.clone(), ..query.again(turn, &report) };
        let smoothed = || PlanningContext::new(&again, &discretize(&again)?.model)?.finish_route(&best.route(system));
        let found = if can_smooth && (!is_random || turn % 2 == 1) {
            smoothed()
        } else {
            dispatch::run(&again, options, &[method]).1
        };
        best = optional(found)?.filter(|found| found.cost() < best.cost()).unwrap_or(best);
    }
    query.note(format!("optimising took the cost from {first:.4} to {:.4}", best.cost()));
    Ok(best)
}
