//! Gives a proven path the wanted clearance, unless the method that made it has seen to that.

use super::capabilities::Origin;
use super::choice;
use crate::query::improve::keep_clear;
use crate::query::{Proven, Query};
use crate::{Options, Result};

pub(super) fn keep_wanted_clearance(query: &Query, options: &Options, origin: Origin, path: Proven) -> Result<Proven> {
    let system = query.system;
    let world = system.world;
    // A sequence's free steps have come this way one by one.
    if matches!(system.robots[..], [robot] if robot.has_sequence()) {
        return Ok(path);
    }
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
