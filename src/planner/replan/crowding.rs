//! Restores the clearance of a wavefront path when a new obstacle appears on or near it.

use std::sync::Arc;

use super::line::Line;
use super::repair::{MAX_REPAIRS, first_reach, searched_again};
use crate::model::{System, World};
use crate::query::Query;
use crate::verify::Route;
use crate::{Method, Options, Result};

/// The fraction of the wanted clearance that a reused path must keep. It may lose the rest to a shortcut or a new
/// obstacle.
const KEPT_SHARE: f64 = 0.9;

/// How far from obstacles a reused path should stay, in metres.
pub(super) fn kept_distance(query: &Query) -> f64 {
    let world = query.system.world;
    world.margin + KEPT_SHARE * world.clearance_for(query.system.robots[0], true)
}

/// Whether [`give_way`] restores the clearance. If not, the whole path is pushed away from obstacles afterwards.
pub(crate) fn is_left_to_the_wave(query: &Query, method: Method) -> bool {
    method == Method::Wavefront && query.cache.earlier_world.is_some()
}

/// Searches `route` again wherever an obstacle has appeared near it since the planner's last query. Returns the number
/// of sections that changed.
pub(super) fn give_way(query: &Query, options: &Options, route: &mut Route, method: Method) -> Result<usize> {
    let world = query.system.world;
    let wanted = kept_distance(query);
    let earlier =
        query.cache.earlier_world.as_ref().filter(|_| is_left_to_the_wave(query, method) && wanted > world.margin);
    let Some(gained) = earlier.filter(|earlier| !earlier.is_same(world)).map(|earlier| gained(world, earlier)) else {
        return Ok(0);
    };
    let system = System::new(&gained, [query.system.robots[0]]);
    let verifier = query.verifier.for_system(&system);
    // The length of the final part of the route that has not been examined yet.
    let mut rest = f64::INFINITY;
    for repairs in 0..MAX_REPAIRS {
        let line = Line::new(query.system, route);
        let done = (line.length() - rest).max(0.0);
        let ahead = line.between(done, line.length());
        let ahead = Line::new(query.system, &ahead);
        let crowded = |step: usize| ahead.contact(&verifier, step, wanted).transpose();
        let Some(mark) = (0..ahead.waypoints.len() - 1).find_map(crowded).transpose()?.filter(|_| rest > 0.0) else {
            return Ok(repairs);
        };
        rest = ahead.length() - mark - first_reach(query);
        let Some(mended) = searched_again(query, options, &line, done + mark, method)? else { return Ok(repairs) };
        *route = mended;
    }
    Ok(MAX_REPAIRS)
}

/// A world of the obstacles and blocked cells that `earlier` did not have.
pub(super) fn gained(world: &World, earlier: &World) -> World {
    let mut gained = World { bounds: None, ..world.clone() };
    gained.obstacles.retain(|own| !earlier.obstacles.iter().any(|old| Arc::ptr_eq(&own.solid, &old.solid)));
    if let Some((own, old)) = world.map.as_ref().zip(earlier.map.as_ref()).filter(|(own, old)| own.grid == old.grid) {
        gained.map = (!Arc::ptr_eq(own, old)).then(|| {
            let mut cells = own.blocked.clone();
            cells.words_mut().iter_mut().zip(old.blocked.words()).for_each(|(word, old)| *word &= !old);
            Arc::new(own.with_cells(cells, None))
        });
    }
    gained
}
