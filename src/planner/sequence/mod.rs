//! Plans a lone robot's sequence of steps.
//!
//! The steps fall into chains. A chain is a free step, or the start, with the lines and arcs that follow it. `chains.rs`
//! finds several ways through each chain, on different branches of the kinematics. The ways that link up most quickly are
//! then joined by ordinary searches, and `blends.rs` rounds the corners that may be cut.

mod blends;
mod chains;
mod free_steps;
mod headings;

use self::chains::{Chain, Passage};
use self::free_steps::{FLIP_SECONDS, Search, route_of, time_between};
use crate::model::{Goal, RobotModel, Step, System};
use crate::query::{Outcome, Query, Stop, optional};
use crate::verify::{Route, Timeline, duration};
use crate::{Cause, Status};

/// The share of the time left in which only the best ways through a chain are aimed at.
const PREFERRED_TIME_SHARE: f64 = 0.3;
/// The best ways take at most this many times as long as the very best, by the estimate.
const PREFERRED_EXCESS: f64 = 1.02;
/// A step gets a note if its joints hold the tool below this share of its speed limit.
const HELD_SPEED_SHARE: f64 = 0.8;

/// Plans the whole motion. `search` plans its free steps, and `search_any` guides for robots of other kinds.
pub(super) fn plan(query: &Query, search: &Search, search_any: &Search) -> Outcome {
    let robot = query.system.robots[0];
    let steps = robot.steps(0).map_err(|reason| Stop::Failed(Status::InvalidGoal, Cause::Other, reason))?;
    let chains = chains::all(query, &steps, search_any)?;
    let times_to_go = times_to_go(query.system, &chains);

    // The route of each step, with the step.
    let mut legs: Vec<(Step, Route)> = Vec::new();
    for (index, (chain, to_go)) in chains.iter().zip(&times_to_go).enumerate() {
        let here = legs.last().map_or(&robot.start, |(_, route)| &route[route.len() - 1]).clone();
        let step = &steps[chain.first];
        let named = |stop: Stop| on_the_way_to(stop, step, steps.len());
        if chain.is_free_goal {
            let (goal, alternatives) = (robot.goal.clone(), robot.alternatives.clone());
            let goal_tolerance = robot.goal_tolerance.clone();
            let to_goal = RobotModel { alternatives, goal_tolerance, ..robot.between(&here, goal) };
            legs.push((step.clone(), route_of(query, &to_goal, search).map_err(named)?));
            continue;
        }
        let (mut link, passage) = match step.path {
            Some(_) => (vec![here], &chain.passages[0]),
            None => linked(query, &here, (&chain.passages, to_go), index + 1 < chains.len(), search).map_err(named)?,
        };
        for (step, route) in &passage.legs {
            let mut continued = if step.path.is_none() { link } else { link.split_off(link.len() - 1) };
            route[1..].iter().for_each(|q| query.system.continue_to(&mut continued, q));
            link = continued[continued.len() - 1..].to_vec();
            legs.push((step.clone(), continued));
        }
    }
    note_slow_steps(query, &legs);

    let route = blends::joined(query, &legs)?;
    match query.prove(&route)? {
        Ok(proven) => Ok(proven),
        Err(_) => query.conclude(Timeline::of_route(query.system, &route).tracks),
    }
}

/// A failure of the search for a free `step`, with that step's name unless the robot has only one.
fn on_the_way_to(stop: Stop, step: &Step, count: usize) -> Stop {
    match stop {
        Stop::Failed(status, cause, reason) if count > 1 => {
            Stop::Failed(status, cause, format!("on the way to {}: {reason}", step.name))
        }
        stop => stop,
    }
}

/// For each way through each chain, an estimate of the seconds from its entry to the goal.
fn times_to_go(system: &System, chains: &[Chain]) -> Vec<Vec<f64>> {
    let mut times = vec![Vec::new(); chains.len()];
    for (index, chain) in chains.iter().enumerate().rev() {
        let next = chains.get(index + 1).map_or(&[][..], |next| &next.passages);
        let time = |passage: &Passage| {
            let by_next = |(later, time): (&Passage, &f64)| time_between(system, passage.exit(), later.entry()) + time;
            let later_times = times.get(index + 1).into_iter().flatten();
            passage.time + next.iter().zip(later_times).map(by_next).reduce(f64::min).unwrap_or(0.0)
        };
        times[index] = chain.passages.iter().map(time).collect();
    }
    times
}

/// A free route from `here` to the entry of one of the `passages`, and that passage. If the robot `goes_on` after it, those
/// with the least time to go are tried first, and otherwise those with the fewest flips.
fn linked<'a>(
    query: &Query,
    here: &[f64],
    (passages, times_to_go): (&'a [Passage], &[f64]),
    goes_on: bool,
    search: &Search,
) -> Outcome<(Route, &'a Passage)> {
    let robot = query.system.robots[0];
    let to_any = |query: &Query, passages: Vec<&'a Passage>| {
        let choices = Vec::from_iter(passages.iter().map(|own| own.entry().iter().copied().map(Some).collect()));
        let to_entries = robot.between(here, Goal::Configurations(choices));
        let route = route_of(query, &to_entries, search)?;
        let reached = to_entries.alternative_met(&route[route.len() - 1]).expect("a proven route ends at a goal");
        Ok((route, passages[reached]))
    };
    let total = |(passage, time): (&Passage, &f64)| time_between(query.system, here, passage.entry()) + time;
    let totals = Vec::from_iter(passages.iter().zip(times_to_go).map(total));
    let least = totals.iter().copied().fold(f64::INFINITY, f64::min);
    let limit = if goes_on { PREFERRED_EXCESS * least } else { least + FLIP_SECONDS / 2.0 };
    let preferred =
        Vec::from_iter(passages.iter().zip(totals).filter(|(_, total)| *total <= limit).map(|(own, _)| own));
    if preferred.len() < passages.len() {
        let brief = Query { deadline: query.deadline.share(PREFERRED_TIME_SHARE), ..query.clone() };
        if let Some(found) = optional(to_any(&brief, preferred))? {
            return Ok(found);
        }
    }
    to_any(query, passages.iter().collect())
}

/// Notes each line or arc on which the joints cannot keep up with the step's speed.
fn note_slow_steps(query: &Query, legs: &[(Step, Route)]) {
    let robot = query.system.robots[0];
    for (step, route) in legs.iter().filter(|(step, _)| step.path.is_some()) {
        let Some(speed) = step.speed.or(robot.point_speed) else { continue };
        let share = |ends: &[Vec<f64>]| {
            let wanted = robot.point_time_within(&speed, &ends[0], &ends[1]);
            (wanted > 0.0).then(|| wanted / duration(robot, &ends[0], &ends[1]))
        };
        let least = route.windows(2).filter_map(share).fold(1.0, f64::min);
        if least < HELD_SPEED_SHARE {
            let found = least * speed.limit;
            query.note(format!("on the way to {}, the robot's own limits slow the point to {found:.4} m/s", step.name));
        }
    }
}
