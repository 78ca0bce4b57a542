//! Picks the goal configurations that keep an arm's elbow and wrist on the sides on which they start.

use ordered_float::OrderedFloat;

use super::request::Query;
use super::validity::why_invalid;
use crate::Result;
use crate::model::{DampedLeastSquares, PathConstraints};

const IK_ITERATIONS: u32 = 30;
/// Further solutions are sought beside at most this many of the known ones.
const MAX_SOURCES: usize = 3;
/// The fraction of a constraint's tolerance that a goal may use.
const CONSTRAINT_FRACTION: f64 = 0.9;

/// The goals for a lone arm's targets that flip the fewest elbows and wrists, nearest first. They are some of the `known`
/// ones, or better ones that are found here. None if there is nothing to prefer.
pub(crate) fn least_flipped(query: &Query, known: &[Vec<f64>]) -> Result<Option<Vec<Vec<f64>>>> {
    let [robot] = query.system.robots[..] else { return Ok(None) };
    let flips = |goal: &Vec<f64>| robot.flips(&robot.start, goal);
    if !query.system.has_targets() || known.iter().all(|goal| flips(goal) == 0) {
        return Ok(None);
    }
    let mut goals = known.to_vec();
    if known.iter().all(|goal| flips(goal) > 0) {
        for source in known.iter().take(MAX_SOURCES) {
            goals.extend(unflipped(query, source)?);
        }
        goals.sort_by_cached_key(|goal| OrderedFloat(robot.length(&robot.start, goal)));
    }
    let fewest = goals.iter().map(flips).min();
    goals.retain(|goal| Some(flips(goal)) == fewest);
    Ok((goals != known).then_some(goals))
}

/// A valid solution for the targets that `goal` meets, with fewer flips. Each seed has the first joints of `goal`, which
/// place the hand, and the remaining joints of the start, which have its posture.
fn unflipped(query: &Query, goal: &[f64]) -> Result<Option<Vec<f64>>> {
    let system = query.system;
    let robot = system.robots[0];
    let Some(targets) = robot.alternative_met(goal).and_then(|met| robot.target_sets().nth(met)) else {
        return Ok(None);
    };
    let constraints = PathConstraints::of(system);
    let solver = DampedLeastSquares { system, movable: None, iterations: IK_ITERATIONS, drops_saturated: true };
    for split in 1..goal.len() {
        let mut q = [&goal[..split], &robot.start[split..]].concat();
        if robot.flips(&robot.start, &q) >= robot.flips(&robot.start, goal) {
            continue;
        }
        let is_solved = solver.solve(&mut q, |q, poses, residuals| {
            residuals.add_targets(system, 0, targets, q, poses, 0.0)
                & constraints.add_to(residuals, q, poses, CONSTRAINT_FRACTION)
        });
        if is_solved
            && robot.flips(&robot.start, &q) < robot.flips(&robot.start, goal)
            && why_invalid(query.verifier, &q, system.world.margin)?.is_none()
        {
            return Ok(Some(system.unwrapped(&robot.start, &q)));
        }
    }
    Ok(None)
}
