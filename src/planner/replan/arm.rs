//! An arm in space whose last path is blocked. Searching a stretch of it costs as much as searching all, so both trees of
//! a new search begin with what is left of it.

use super::line::Line;
use super::repair::{REPAIR, REUSE};
use crate::methods::brownian;
use crate::query::{Proven, Query, optional, to_the_end};
use crate::{Exits, Method, Options, Result};

/// How many pieces the last path is cut into, beside its own steps.
const PIECES: f64 = 8.0;

/// `route` leads from the start to a goal.
pub(super) fn adapt(
    query: &Query,
    options: &Options,
    route: &[Vec<f64>],
    method: Method,
) -> Result<Option<(&'static str, Proven)>> {
    // A step that collides shows it sooner than the whole proof does.
    let mut is_clear = true;
    for step in route.windows(2).filter(|_| query.system.world.margin == 0.0 && query.system.world.start_contact == 0.0)
    {
        is_clear = is_clear && query.verifier.is_clear(&step[0], &step[1])?;
    }
    if is_clear && let Ok(proven) = query.prove(route)? {
        return Ok(Some((REUSE, proven)));
    } else if method != Method::Brownian || options.exits != Exits::Legs {
        return Ok(None);
    }
    let line = Line::new(query.system, route);
    let mut marks =
        [&line.marks[..], &Vec::from_iter((1..PIECES as u32).map(|at| line.length() * f64::from(at) / PIECES))]
            .concat();
    marks.sort_by(f64::total_cmp);
    let trail = Vec::from_iter(marks.into_iter().map(|mark| line.at(mark)));
    let settings = brownian::Settings { arbitration: options.arbitration, exits: options.exits, is_alone: true };
    let goal = &route[route.len() - 1..];
    let found = brownian::plan(&Query { last_route: &trail, ..query.clone() }, goal, settings, to_the_end);
    let found = optional(found)?;
    Ok(found
        .inspect(|_| query.note("`brownian` searched on from what was left of the last path"))
        .map(|proven| (REPAIR, proven)))
}
