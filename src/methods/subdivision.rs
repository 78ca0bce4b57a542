//! The planner for one body in the plane that slides, or slides and turns: a search of an adaptive cell decomposition
//! of its poses, and an elastic band. It finds every passage with a little room to spare, and weighs clearance and the
//! map's costs. `query/planar/` has the search, which the car's planner shares.

use pollster::block_on;

use crate::base::budget::Deadline;
use crate::query::improve::smooth_and_prove;
use crate::query::planar::{Costs, Floor, Guide, find_passage};
use crate::query::{Outcome, Query, Stop};

pub(crate) fn plan(query: &Query, goals: &[Vec<f64>]) -> Outcome {
    if let Some(proven) = query.straight_on_open_floor(goals)? {
        return Ok(proven);
    }
    let floor = &Floor::new(query.system);
    let guide = &Guide::new(query, floor)?;
    let mut passage = find_passage(query, Costs::new(query, floor, 1.0), guide, &query.system.start(), goals)?;
    let found = passage.route(query)?;
    let smoother = async |_, deadline: &Deadline| {
        passage.band.improve(deadline)?;
        passage.band.thin(deadline)?;
        passage.route(query)
    };
    let refused = |step| Stop::gave_up(format!("the verifier refused step {step} of the path that was found"));
    block_on(smooth_and_prove(query, || found, 1, smoother))?.map_err(refused)
}
