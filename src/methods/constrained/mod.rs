//! Plans within path constraints. One search may go round an obstacle on the slow side, so several are run where that is
//! cheap. Their routes are shortened and relaxed, and the one with the quickest trajectory is taken.

mod band;
mod banded;
mod search;
mod shorten;

use ordered_float::OrderedFloat;
use pollster::block_on;

use self::band::Band;
use self::search::Search;
use self::shorten::Shortener;
use crate::base::budget::Deadline;
use crate::model::PathConstraints;
use crate::motion::trajectory_duration;
use crate::query::improve::smooth_and_prove;
use crate::query::{Outcome, PlanningContext, Query, Random, Stop, discretize, optional};
use crate::verify::Route;
use crate::{Error, Result, TrajectoryOptions};

/// Up to this many further searches follow the first, with this many iterations among them all.
const FURTHER_SEARCHES: usize = 4;
const FURTHER_ITERATIONS: usize = 3000;
/// How many random changes are tried on every route, and how many more on the shortest if no relaxed route is proven.
const COARSE_TRIES: usize = 40;
const FINE_TRIES: usize = 300;
/// How many of the shortest routes are relaxed, and how many of those with the least energy are then timed.
const RELAXED_ROUTES: usize = 3;
const FINALISTS: usize = 2;
/// The room that a relaxed route leaves to obstacles, as a fraction of the spacing of the kernels' samples.
const ROOM_SPACINGS: f32 = 0.5;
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

    let room = ROOM_SPACINGS * search.context.model.spacing;
    let mut obstacles = search.context.model.clone().thinned(room);
    obstacles.pairs.clear();
    let obstacles = &*query.kernels.load(&obstacles, &query.deadline)?;
    let band = Band { shortener: &shortener, obstacles, room, unit_length: length(&routes[0]) };
    let mut relaxed = Vec::new();
    for route in routes.iter().take(RELAXED_ROUTES) {
        relaxed.extend(band.relaxed(route)?);
    }
    relaxed.sort_by_key(|&(energy, _)| OrderedFloat(energy));

    let mut timed = Vec::new();
    for (_, route) in relaxed {
        if timed.len() < FINALISTS
            && let Ok(proven) = query.prove(&route)?
        {
            let seconds = trajectory_duration(query.system, proven.paths(), timing, deadline);
            timed.push((optional(seconds.map_err(Stop::from))?.flatten().unwrap_or(f64::INFINITY), route));
        }
    }
    match timed.into_iter().min_by_key(|&(seconds, _)| OrderedFloat(seconds)) {
        Some((_, route)) => Ok(route),
        None => shortener.shortened(routes.swap_remove(0), FINE_TRIES, random),
    }
}
