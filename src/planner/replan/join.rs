//! Joins the present start and goal of a robot without wheels to its last path.

use super::cost::kept_distance;
use super::line::{Line, chain};
use super::repair::FARTHEST_END;
use crate::Result;
use crate::model::{Clothoid, RobotKind};
use crate::query::{Query, ends, optional, why_invalid, why_no_goal};
use crate::verify::{Nearest, Route};

/// A start that is nearer to the path than this many metres is on it.
const ON_PATH: f64 = 1e-6;
/// A start beside the path may go straight to any of this many next waypoints.
const WAYPOINTS_AHEAD: usize = 2;
/// Otherwise it joins the path this many times as far ahead as it is off. The shallowest angle comes first.
const SLOPES: [f64; 3] = [20.0, 5.0, 1.5];
/// A start that is nearer to an obstacle than the path should be may come nearer by this factor while it joins.
const START_CLEARANCE_SHARE: f64 = 0.97;

/// The last path, with the present ends. It is not proven.
pub(super) struct Joined {
    pub route: Route,
    pub clothoids: Vec<Clothoid>,
    /// How far the ends are from the last path, in metres.
    pub offset: f64,
}

/// None if the start or the goal is invalid or far from `old`.
pub(super) fn joined(query: &Query, old: &[Vec<f64>]) -> Result<Option<Joined>> {
    let system = query.system;
    let start = system.start();
    let robot = system.robots[0];
    let line = Line::new(system, old);
    let mut goal = old[old.len() - 1].clone();
    robot.snap_to_goal(&mut goal);
    if why_invalid(query.verifier, &start, 0.0)?.is_some()
        || robot.goal_miss(&goal).is_some()
        || why_no_goal(query.verifier, &goal)?.is_some()
    {
        let Some(goals) = optional(ends::goals(query))? else { return Ok(None) };
        let nearest = goals.into_iter().map(|goal| (line.nearest(&goal).1, goal)).min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, nearest)) = nearest else { return Ok(None) };
        goal = nearest;
    }
    let [(on, start_off), (mut off, goal_off)] = [&start, &goal].map(|end| line.nearest(end));
    if goal_off <= ON_PATH && system.unwrapped(&goal, &old[old.len() - 1]) == goal {
        off = line.length();
    }
    if start_off.max(goal_off) > FARTHEST_END * line.length() || on > off {
        // A robot that is within its goal's tolerance does not chase the noise in its pose.
        let staying = Joined { route: vec![start.clone(); 2], clothoids: Vec::new(), offset: 0.0 };
        return Ok(robot.goal_miss(&start).is_none().then_some(staying));
    }

    // Each end is joined in the same way, the goal from behind.
    let mut inner = Vec::from_iter(query.verifier.way_out_of_margin(&start)?);
    let first = joining_mark(query, &line, inner.first().unwrap_or(&start), [on, off], start_off)?;
    let last = joining_mark(query, &line, &goal, [off, first], goal_off)?;
    let between = line.between(first, last);
    let is_on_path = [start_off, goal_off].map(|offset| usize::from(offset <= ON_PATH));
    inner.extend_from_slice(&between[is_on_path[0]..between.len() - is_on_path[1]]);
    Ok(Some(Joined { route: chain(system, start, inner, &goal), clothoids: Vec::new(), offset: start_off + goal_off }))
}

/// The mark at which an `end` joins the line. The end lies `offset` beside the mark `nearest`, and may join anywhere from
/// there to the mark `farthest`.
fn joining_mark(query: &Query, line: &Line, end: &[f64], [nearest, farthest]: [f64; 2], offset: f64) -> Result<f64> {
    if offset <= ON_PATH {
        return Ok(nearest);
    }
    let system = query.system;
    let world = system.world;
    let [low, high] = [nearest.min(farthest), nearest.max(farthest)];
    let mut waypoints = Vec::from_iter(line.marks.iter().copied().filter(|&mark| low < mark && mark < high));
    if farthest < nearest {
        waypoints.reverse();
    }
    waypoints.push(farthest);
    waypoints.truncate(WAYPOINTS_AHEAD);

    let kept = kept_distance(query);
    let own = match kept > world.margin {
        true => (START_CLEARANCE_SHARE * query.verifier.clearance(end, 2.0 * kept)?).clamp(world.margin, kept),
        false => kept,
    };
    let ahead = SLOPES.map(|slope| (nearest + (slope * offset).copysign(farthest - nearest)).clamp(low, high));
    let candidates = waypoints.into_iter().rev().map(|mark| (mark, kept)).chain(ahead.map(|mark| (mark, own)));
    for (mark, distance) in candidates {
        let mut stretch = line.between(nearest.min(mark), nearest.max(mark));
        if mark < nearest {
            stretch.reverse();
        }
        let end = system.unwrapped(&stretch[0], end);
        stretch.insert(0, end);
        let [from, to] = [&stretch[0], &stretch[stretch.len() - 1]];
        if system.unwrapped(from, to) == *to
            && (system.robots[0].kind == RobotKind::Arm || world.is_no_dearer(&stretch))
            && query.verifier.step(from, to, distance, &mut { Nearest::IGNORED })?.is_none()
        {
            return Ok(mark);
        }
    }
    Ok(nearest)
}
