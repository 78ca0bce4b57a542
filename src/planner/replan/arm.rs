//! Replans for a spatial arm whose last path is blocked. Searching one section costs as much as a whole search, so a
//! new search runs, with both trees seeded from the parts of the old path that are still free.

use pollster::block_on;

use super::crowding::gained;
use super::line::Line;
use crate::methods::brownian;
use crate::planner::capabilities::Origin;
use crate::query::{Proven, Query, optional};
use crate::verify::Nearest;
use crate::{Exits, Method, Options, Result};

/// How many pieces the last path is subdivided into, in addition to the divisions at its own waypoints.
const PIECES: f64 = 8.0;

/// Adapts `route`, which leads from the start to a goal, to the edited world.
pub(super) fn adapt(
    query: &Query,
    options: &Options,
    route: &[Vec<f64>],
    method: Method,
) -> Result<Option<(Origin, Proven)>> {
    if !meets_new_obstacles(query, route)?
        && let Ok(proven) = query.prove(route)?
    {
        return Ok(Some((Origin::Reused, proven)));
    } else if method != Method::Brownian || options.exits != Exits::Legs {
        return Ok(None);
    }
    let line = Line::new(query.system, route);
    let mut marks =
        [&line.marks[..], &Vec::from_iter((1..PIECES as u32).map(|at| line.length() * f64::from(at) / PIECES))]
            .concat();
    marks.sort_unstable_by(f64::total_cmp);
    let trail = Vec::from_iter(marks.into_iter().map(|mark| line.at(mark)));
    let settings = brownian::Settings { arbitration: options.arbitration, exits: options.exits, is_alone: true };
    let goal = &route[route.len() - 1..];
    let found = block_on(brownian::plan(&Query { last_route: &trail, ..query.clone() }, goal, settings));
    let found = optional(found)?;
    Ok(found
        .inspect(|_| query.note("`brownian` searched on from what was left of the last path"))
        .map(|proven| (Origin::Repaired, proven)))
}

/// Whether `route` collides with an obstacle that was added since the last query. This test is much faster than a
/// failing proof.
fn meets_new_obstacles(query: &Query, route: &[Vec<f64>]) -> Result<bool> {
    let world = query.system.world;
    let earlier = query.cache.earlier_world.as_ref();
    let Some(earlier) = earlier.filter(|earlier| world.start_contact == 0.0 && !earlier.is_same(world)) else {
        return Ok(false);
    };
    let gained = gained(world, earlier);
    let mut system = query.system.clone();
    system.world = &gained;
    system.self_pairs.clear();
    let verifier = query.verifier.for_system(&system);
    let contact = |step: &[Vec<f64>]| verifier.step(&step[0], &step[1], 0.0, &mut { Nearest::IGNORED }).transpose();
    Ok(route.windows(2).find_map(contact).transpose()?.is_some())
}
