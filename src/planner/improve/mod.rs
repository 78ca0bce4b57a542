//! Improves a proven path after the search. Each improver returns either a new path that has been proven again, or its
//! input unchanged.
//!
//! A method's own smoothing is not here: it runs before the first proof, since the search goes on if that fails.

mod clearance;
mod optimize;
mod optimizer;

use super::capabilities::Origin;
use super::{choice, replan};
use crate::query::{Proven, Query};
use crate::{Options, Result};

/// Runs the improvers that apply: first the optimiser, and then the push to the wanted clearance.
pub(super) fn improve(query: &Query, options: &Options, origin: Origin, mut path: Proven) -> Result<Proven> {
    if let Origin::Searched(method) = origin {
        path = optimize::optimize(query, options, method, path)?;
    }
    let system = query.system;
    let world = system.world;
    let capabilities = origin.capabilities();
    if world.cost_weight_for(query.smooth) > 0.0 && !capabilities.weighs_costs {
        query.note(format!("`{}` does not weigh the map's costs; `wavefront` and `car` do", origin.name()));
    }
    let wanted = world.clearance_for(system.robots[0], query.smooth);
    let is_lone_car = system.robots.len() == 1 && world.movers.is_empty() && system.has_car();
    if wanted == 0.0 || is_lone_car {
        return Ok(path);
    }
    if !system.may_reshape_path() || capabilities.keeps_own_distance {
        if world.clearance.is_some() {
            query.note("the clearance is kept only for a lone robot among still obstacles, with no constraints; a margin holds for all");
        }
        return Ok(path);
    }
    // The wavefront planner accounts for the clearance itself, also when it repairs a path. The optimiser's shortcuts
    // may lose that clearance again.
    let has_clearance = match origin {
        Origin::Searched(_) => capabilities.weighs_costs && options.optimize.is_zero(),
        Origin::Reused | Origin::Repaired => {
            replan::is_left_to_the_wave(query, choice::candidates(options.planner, system, query.kernels)?[0])
        }
    };
    if has_clearance { Ok(path) } else { clearance::keep_clear(query, path, wanted) }
}
