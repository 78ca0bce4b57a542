//! The local planner's part (section 4.5): it takes the hand away from obstacles at the ends, and around
//! those that it meets on the way.

use crate::Result;
use crate::control::{LocalPlanner, Settings, StallDetector, State, pursue, settings_for};
use crate::model::{Measure, TaskGoal};
use crate::motion::thinned;
use crate::query::Query;
use crate::verify::{Route, TaskProgress};

/// How many steps without progress end a run, and how many in all.
const STALL_STEPS: usize = 12;
const MOST_STEPS: usize = 200;
/// How many free waypoints beyond an obstacle are aimed for, one after the other.
const AIMS: usize = 3;

/// A route from `end` that takes the arm as far from obstacles as the dampers reach, or to where that is `enough`.
pub(super) fn retreat(query: &Query, end: &[f64], enough: impl Fn(&[f64]) -> bool) -> Result<Route> {
    let clearance = Settings::new(query.system, &query.options.controller)?.influence;
    straightened(query, &drive(query, &[end.to_vec()], Measure::Clearance(clearance), enough)?)
}

/// A clear route that follows `line` between its free ends, or the waypoint that the hand could not get to.
pub(super) fn follow(query: &Query, line: &[Vec<f64>]) -> Result<Result<Route, usize>> {
    let verifier = query.verifier;
    let mut route = vec![line[0].clone()];
    let mut next = 1;
    while next < line.len() {
        let here = route[route.len() - 1].clone();
        if !verifier.is_clear(&here, &line[next])? {
            let Some((reached, way)) = detour(query, &here, &line[next..])? else { return Ok(Err(next)) };
            route.extend(way.into_iter().skip(1));
            next += reached;
        }
        route.push(line[next].clone());
        next += 1;
    }
    Ok(Ok(route))
}

/// One of `ahead`, and a route from `here` to where a clear step leads to it.
fn detour(query: &Query, here: &[f64], ahead: &[Vec<f64>]) -> Result<Option<(usize, Route)>> {
    let verifier = query.verifier;
    let mut tried = 0;
    for (index, aim) in ahead.iter().enumerate() {
        if tried == AIMS || verifier.at(aim, query.system.world.margin)?.is_some() {
            continue;
        }
        tried += 1;
        let measure = Measure::Configuration(0, aim.iter().copied().map(Some).collect());
        let way = drive(query, &[here.to_vec(), aim.clone()], measure, |_| false)?;
        if verifier.is_clear(&way[way.len() - 1], aim)? {
            return Ok(Some((index, straightened(query, &way)?)));
        }
    }
    Ok(None)
}

/// Where the local planner goes from the first of `ends`, until `measure` is met, it is stuck or has done `enough`.
fn drive(query: &Query, ends: &[Vec<f64>], measure: Measure, enough: impl Fn(&[f64]) -> bool) -> Result<Route> {
    let Query { system, verifier, kernels, options, .. } = *query;
    let (settings, period) = settings_for(verifier, kernels, &options.controller, options.time_step, ends)?;
    let tasks = [TaskGoal { measure, weight: 1.0, tolerance: 1e-3, stage: 1, keep: false }];
    let mut local = LocalPlanner::new(settings);
    let mut progress = TaskProgress::default();
    let mut stall = StallDetector::new(STALL_STEPS);
    let mut route = vec![ends[0].clone()];
    while route.len() <= MOST_STEPS && !enough(&route[route.len() - 1]) {
        query.deadline.check()?;
        let now = State::new(system, &route[route.len() - 1], 0.0, period);
        let (step, _) = pursue(&mut local, verifier, kernels, &now, &tasks, &mut progress)?;
        if progress.current(&tasks).next().is_none() || step.infeasible || stall.is_stalled(step.remaining, period) {
            break;
        }
        let mut next = now.after(&step.velocities);
        system.legalise(&mut next);
        route.push(next);
    }
    Ok(route)
}

/// The route without the many small steps that a clear longer one can replace.
fn straightened(query: &Query, route: &Route) -> Result<Route> {
    thinned(route, 2, |from, to| query.verifier.is_clear(from, to))
}
