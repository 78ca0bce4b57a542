//! Turns the hand out of the way of obstacles, while the arm keeps to its line.

use rand::RngExt;

use crate::Result;
use crate::query::hand::ARM_JOINTS;
use crate::query::{PlanningContext, Random};
use crate::verify::Route;

/// The maximum number of rounds of random changes.
const ROUNDS: usize = 8;
/// The changes that one round tries, in one batch.
const CHANGES_PER_ROUND: usize = 32;
/// The most that a change moves a joint, as fractions of its range: in total, and from one waypoint to the next.
const MAX_CHANGE: f64 = 0.35;
const MAX_CHANGE_PER_WAYPOINT: f64 = 0.08;
/// Clearance is measured up to this many sample spacings.
const CLEARANCE_RANGE_SPACINGS: f32 = 4.0;
/// The cost of a colliding waypoint. A free one costs between 0 and 1.
const COLLISION_COST: f32 = 4.0;

/// `line`, with the hand's joints changed between its ends so that fewer waypoints are blocked. Each change
/// is greatest at a blocked waypoint, and fades to both sides.
pub(super) fn with_wrist_cleared(context: &PlanningContext, mut line: Route, random: &mut Random) -> Result<Route> {
    let system = context.query.system;
    let count = line.len();
    let range = CLEARANCE_RANGE_SPACINGS * context.model.spacing;
    let clearances = |lines: &[Route]| {
        let configurations = Vec::from_iter(lines.iter().flatten().flat_map(|q| context.narrowed(q)));
        context
            .collision
            .evaluate(&configurations, range)
            .map(|all| Vec::from_iter(all.iter().map(|one| one.clearance)))
    };
    // Clearance counts a little too, as the steps between waypoints need some.
    let cost = |found: &[f32]| {
        found
            .iter()
            .map(|&clearance| if clearance < 0.0 { COLLISION_COST } else { 1.0 - clearance / range })
            .sum::<f32>()
    };
    let mut found = clearances(std::slice::from_ref(&line))?;
    for _ in 0..ROUNDS {
        let blocked = Vec::from_iter((1..count - 1).filter(|&index| found[index] < 0.0));
        if blocked.is_empty() {
            break;
        }
        context.query.deadline.step()?;
        let mut lines = vec![line; CHANGES_PER_ROUND];
        for changed in &mut lines[1..] {
            let peak = blocked[random.random_range(0..blocked.len())];
            let width = random.random_range(2..count);
            let [first, last] = [peak.saturating_sub(width), (peak + width).min(count - 1)];
            let max_change = MAX_CHANGE.min(MAX_CHANGE_PER_WAYPOINT * (peak - first).min(last - peak) as f64);
            for dof in ARM_JOINTS..system.dofs.len() {
                let [low, high] = system.range(dof);
                let change = (high - low) * random.random_range(-max_change..max_change);
                for (index, q) in changed.iter_mut().enumerate().take(last).skip(first) {
                    let end = if index < peak { first } else { last };
                    q[dof] += change * index.abs_diff(end) as f64 / peak.abs_diff(end) as f64;
                }
            }
            changed[1..count - 1].iter_mut().for_each(|q| system.legalise(q));
        }
        let all = clearances(&lines)?;
        let best = all
            .chunks(count)
            .enumerate()
            .min_by(|(_, a), (_, b)| cost(a).total_cmp(&cost(b)))
            .map_or(0, |(index, _)| index);
        (line, found) = (lines.swap_remove(best), all[best * count..][..count].to_vec());
    }
    Ok(line)
}
