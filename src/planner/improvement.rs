//! Chooses the improvers for a proven path, by the options and by what made the path.

use pollster::block_on;

use super::capabilities::{Capabilities, Origin};
use super::{choice, dispatch};
use crate::methods::prioritized::UNWEIGHTED_NOTE;
use crate::query::improve::{keep_clear, shorten_until_deadline};
use crate::query::{Proven, Query, optional};
use crate::{Method, Options, Result};

/// Runs the improvers that apply: first the optimiser, and then the push to the wanted clearance.
pub(super) fn improve(query: &Query, options: &Options, origin: Origin, mut path: Proven) -> Result<Proven> {
    if let Origin::Searched(method) = origin {
        path = optimize(query, options, method, path)?;
    }
    let system = query.system;
    let world = system.world;
    let capabilities = origin.capabilities(system);
    let is_searched = matches!(origin, Origin::Searched(_));
    if is_searched && world.cost_weight_for(query.smooth) > 0.0 && !capabilities.weighs_costs {
        query.note(format!(
            "`{}` does not weigh the map's costs here; `wavefront`, `subdivision` and `car` do, and so does \
             `prioritized` for mobile bodies in the plane",
            origin.name()
        ));
    }
    let wanted = world.clearance_for(system.robots[0], query.smooth);
    let is_lone_car = system.robots.len() == 1 && world.movers.is_empty() && system.has_car();
    if wanted == 0.0 || is_lone_car {
        return Ok(path);
    }
    if !system.may_reshape_path() || capabilities.keeps_own_distance {
        if is_searched && world.clearance.is_some() && !capabilities.weighs_costs {
            query.note(
                "the clearance is kept only for a lone robot among still obstacles with no constraints, and by \
                 `prioritized` for mobile bodies in the plane; a margin holds for all",
            );
        }
        return Ok(path);
    }
    // The methods that weigh costs account for the clearance themselves, also when they repair a path. The optimiser's
    // shortcuts may lose that clearance again.
    let has_clearance = match origin {
        Origin::Searched(_) => capabilities.weighs_costs && options.optimize.is_zero(),
        Origin::Reused => true,
        Origin::Repaired => {
            let method = choice::candidates(options.planner, system, query.kernels)?[0];
            Origin::Searched(method).capabilities(system).weighs_costs
        }
    };
    if has_clearance { Ok(path) } else { keep_clear(query, path, wanted) }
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
