//! Tells whether a query failed because of a map's or an octomap's unknown cells, by trying it again with those free.

use std::sync::Arc;

use pollster::block_on;

use super::dispatch;
use crate::fields::FieldCache;
use crate::model::{StaticObstacle, System, World};
use crate::query::{Query, Stop, ends};
use crate::verify::Verifier;
use crate::{Method, Options, Status};

/// The share of the time limit that the second try may take when the first has used it all.
const OVERTIME: f64 = 0.02;

const ADVICE: &str = "the option `unknown=free` lets robots enter them";

/// `stop`, with a reason that names the unknown cells if they are its cause. `methods` gave it.
pub(super) fn explain(query: &Query, options: &Options, methods: &[Method], stop: Stop) -> Stop {
    let Stop::Failed(status, cause, reason) = &stop else { return stop };
    let Some(world) = with_unknown_free(query.system.world) else { return stop };
    let system = System::new(&world, query.system.robots.iter().copied());
    // A saved model belongs to the world as it is.
    let options = Options { model: None, ..options.clone() };
    let deadline = match query.deadline.passed() {
        true => crate::query::deadline_for(query.kernels, &options, OVERTIME),
        false => query.deadline.clone(),
    };
    let verifier = Verifier::new(&system, deadline.clone());
    let freed =
        Query { deadline, cache: &FieldCache::default(), report: &Default::default(), ..query.about(&verifier) };
    let fails_alike = |query: &Query| matches!(ends::goals(query), Err(Stop::Failed(own, ..)) if own == *status);
    let is_solved = || block_on(dispatch::run(&freed, &options, methods)).1.is_ok();
    let reason = match status {
        Status::InvalidStart | Status::InvalidGoal
            if fails_alike(query) && !fails_alike(&freed) && !freed.deadline.passed() =>
        {
            format!("{reason}; those cells of the map are unknown, and {ADVICE}")
        }
        Status::NoPath if is_solved() => format!("unknown cells of the map part the start from the goal; {ADVICE}"),
        Status::GaveUp if is_solved() => {
            format!("{reason}; a path through the map's unknown cells exists, and {ADVICE}")
        }
        _ => return stop,
    };
    Stop::Failed(*status, cause.clone(), reason)
}

/// `world` with its unknown cells free, if it has any.
fn with_unknown_free(world: &World) -> Option<World> {
    let map = world.map.as_ref().and_then(|map| map.with_unknown_free());
    if map.is_none() && !world.obstacles.iter().any(StaticObstacle::is_unknown_space) {
        return None;
    }
    let mut freed = World { map: map.map(Arc::new).or_else(|| world.map.clone()), ..world.clone() };
    freed.obstacles.retain(|obstacle| !obstacle.is_unknown_space());
    Some(freed)
}
