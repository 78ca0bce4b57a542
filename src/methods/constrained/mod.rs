//! Plans within path constraints. One search may go round an obstacle on the slow side, so several are run where that is
//! cheap. Their routes are shortened, and the one with the quickest trajectory is taken.

mod search;
mod shorten;

use ordered_float::OrderedFloat;
use pollster::block_on;

use self::search::Search;
use self::shorten::Shortener;
use crate::base::budget::Deadline;
use crate::model::PathConstraints;
use crate::motion::trajectory_duration;
use crate::query::improve::smooth_and_prove;
use crate::query::{Outcome, PlanningContext, Query, Random, Stop, discretize};
use crate::verify::Route;
use crate::{Error, Result, TrajectoryOptions};

/// Up to this many further searches follow the first, with this many iterations among them all.
const FURTHER_SEARCHES: usize = 7;
const FURTHER_ITERATIONS: usize = 3000;
/// How many random changes are tried on every route, and how many more on each of the shortest few.
const COARSE_TRIES: usize = 150;
const FINE_TRIES: usize = 400;
const FINALISTS: usize = 3;
/// No further search is run once a route is within this factor of the straight distance to the nearest goal.
const SHORT_ENOUGH: f64 = 1.05;

pub(crate) fn plan(query: &Query, mut goals: Vec<Vec<f64>>) -> Outcome {
    let constraints = PathConstraints::of(query.system);
    let mut random = query.random();
    goals.retain(|goal| constraints.hold_at(goal));
    if goals.is_empty() {
        return Err(Stop::gave_up("no goal configuration was found at which the kept tasks are met"));
    } else if let Some(proven) = query.straight_to(&goals)? {
        return Ok(proven);
    }
    let space = discretize(query)?;
    let context = &PlanningContext::new(query, &space.model)?;
    let mut search = Search::new(context);
    loop {
        let found = search.route(&goals, &mut { usize::MAX }, &query.deadline, &mut random);
        let route = found
            .map_err(|error| Stop::from(error).at_time_limit("no way had been found that keeps the constraints"))?
            .expect("a search with no limit on its iterations ends only with a route");
        let smoother = async |_, deadline: &Deadline| quickest(&search, &goals, route.clone(), deadline, &mut random);
        match block_on(smooth_and_prove(query, || route.clone(), 1, smoother))? {
            Ok(proven) => return Ok(proven),
            Err(_) => search.sample_more_densely(),
        }
    }
}

/// The quickest of the route `first` and those of further searches, each of them shortened.
fn quickest(
    search: &Search,
    goals: &[Vec<f64>],
    first: Route,
    deadline: &Deadline,
    random: &mut Random,
) -> Result<Route> {
    let query = search.context.query;
    let timing = &TrajectoryOptions::default();
    let shortener = Shortener::new(search, timing, deadline);
    let length = |route: &Route| shortener.deformer.length(route);
    let start = query.system.start();
    let straight = |goal: &Vec<f64>| shortener.deformer.distance(&start, &query.system.unwrapped(&start, goal));

    let mut routes = vec![shortener.shortened(first, COARSE_TRIES, random)?];
    let mut iterations = FURTHER_ITERATIONS;
    for turn in 1..=FURTHER_SEARCHES {
        let mut promising = goals.to_vec();
        promising.retain(|goal| SHORT_ENOUGH * straight(goal) < length(&routes[0]));
        let Some(first_goal) = turn.checked_rem(promising.len()) else { break };
        promising.rotate_left(first_goal);
        match search.route(&promising, &mut iterations, deadline, random) {
            Ok(Some(route)) => routes.push(shortener.shortened(route, COARSE_TRIES, random)?),
            Ok(None) | Err(Error::TimedOut) => break,
            Err(error) => return Err(error),
        }
        routes.sort_by_cached_key(|route| OrderedFloat(length(route)));
    }

    let mut best = (f64::INFINITY, routes[0].clone());
    for route in routes.into_iter().take(FINALISTS) {
        let route = shortener.shortened(route, FINE_TRIES, random)?;
        let Ok(proven) = query.prove(&route)? else { continue };
        // A proven route that cannot be timed is still better than one that is not proven.
        let seconds = match trajectory_duration(query.system, proven.paths(), timing, deadline) {
            Err(Error::TimedOut) => f64::MAX,
            timed => timed?.unwrap_or(f64::MAX),
        };
        if seconds < best.0 {
            best = (seconds, route);
        }
    }
    Ok(best.1)
}
