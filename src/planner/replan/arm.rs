//! Replans for a spatial arm whose last path is blocked. Searching one section costs as much as a whole search, so a
//! new search runs, with both trees seeded from the parts of the old path that are still free.

use pollster::block_on;

use super::line::Line;
use crate::methods::brownian;
use crate::query::{Query, optional};
use crate::verify::Route;
use crate::{Exits, Method, Options, Result};

/// How many pieces the last path is subdivided into, in addition to the divisions at its own waypoints.
const PIECES: f64 = 8.0;

/// A new route between the ends of a blocked `line`.
pub(super) fn searched_on(query: &Query, options: &Options, line: &Line, method: Method) -> Result<Option<Route>> {
    if method != Method::Brownian || options.exits != Exits::Legs {
        return Ok(None);
    }
    let mut marks =
        [&line.marks[..], &Vec::from_iter((1..PIECES as u32).map(|at| line.length() * f64::from(at) / PIECES))]
            .concat();
    marks.sort_unstable_by(f64::total_cmp);
    let trail = Vec::from_iter(marks.into_iter().map(|mark| line.at(mark)));
    let settings = brownian::Settings { arbitration: options.arbitration, exits: options.exits, is_alone: true };
    let goal = &line.waypoints[line.waypoints.len() - 1..];
    let found = block_on(brownian::plan(&Query { last_route: &trail, ..query.clone() }, goal, settings));
    Ok(optional(found)?.map(|proven| proven.route(query.system)))
}
