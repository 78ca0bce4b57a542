//! Validates a query's start and goal against the exact geometry, and lists the valid goal configurations.

use ordered_float::OrderedFloat;
use rand::RngExt;

pub(crate) use super::alternatives::shortfall;
use super::goal_search::GoalSearch;
use super::outcome::Outcome;
use super::request::{Query, Random};
use super::validity::{impose_goals, why_no_goal, why_no_start};
use crate::geometry::Vec3;
use crate::model::{DofKind, END_TOLERANCE, Goal, GoalTolerance, RobotModel, System, World};
use crate::verify::Verifier;
use crate::{Path, Result, Status};

/// If a goal leaves some joints unspecified: how many random completions are tried, and how many valid ones are kept.
const TRIES: usize = 256;
const KEPT: usize = 32;
/// The most combinations of several robots' goals that are tried.
const MAX_TRIES: usize = 4096;

/// The valid goal configurations, sorted by distance from the start. For a goal given as Cartesian targets the list may
/// be empty without an error, if no configuration that meets them has been found yet.
pub(crate) fn goals(query: &Query) -> Outcome<Vec<Vec<f64>>> {
    let system = query.system;
    let start = query.system.start();
    if let Some(invalid) = why_no_start(query.verifier, &start)? {
        return Err(invalid.at(Status::InvalidStart));
    }
    let mut combinations = 1usize;
    let mut open = false;
    for robot in &system.robots {
        if let Goal::Configurations(choices) = &robot.goal {
            combinations = combinations.saturating_mul(choices.len());
            open |= choices.iter().flatten().any(Option::is_none);
        }
    }
    let mut random = query.random();
    if system.has_targets() {
        let goals = match GoalSearch::new(query)? {
            // Where a sequence ends depends on the steps before, so its planner finds the goals.
            Ok(_) if system.robots.iter().any(|robot| robot.has_sequence()) => Ok(Vec::new()),
            Ok(search) => search.first_goals(&mut random)?,
            Err(invalid) => Err(invalid),
        };
        return goals.map_err(|invalid| invalid.at(Status::InvalidGoal));
    }

    let is_loose = system.robots.iter().any(|robot| robot.goal_tolerance != GoalTolerance::Exact);
    let mut valid = Vec::new();
    // The goals that are inside the margin, which count only if no other is valid.
    let mut close = Vec::new();
    let mut first_reason = None;
    let exact = if open { TRIES.max(combinations) } else { combinations }.min(MAX_TRIES);
    for attempt in 0..exact + if is_loose { TRIES } else { 0 } {
        // Goals are perturbed within their tolerances only if no exact goal configuration is valid.
        if attempt >= exact && !valid.is_empty() {
            break;
        }
        // Joints that the goal leaves unspecified keep their start values if possible.
        let mut q = if attempt < combinations { start.clone() } else { system.random_configuration(&mut random) };
        impose_goals(system, attempt, &mut q);
        if attempt >= exact {
            perturb_goals(system, ((attempt - exact + 1) as f64 / TRIES as f64).sqrt(), &mut q, &mut random);
        }
        if system.world.start_contact > 0.0 && q != start {
            nudge_out_of_collision(query.verifier, &mut q)?;
        }
        match why_no_goal(query.verifier, &q)? {
            // A goal equal to the start is accepted even if it violates the safety margin.
            Some(reason) if q != start => drop(first_reason.get_or_insert(reason)),
            None if q != start && !query.verifier.goal_allowances(&q)?.is_empty() => close.push(q),
            _ => valid.push(q),
        }
        if valid.len() >= KEPT.max(combinations) {
            break;
        }
    }
    if valid.is_empty() {
        close.truncate(KEPT.max(combinations));
        valid = close;
    }
    if let Some(mut invalid) = first_reason.filter(|_| valid.is_empty()) {
        invalid.reason += if open || combinations > 1 { ", and no alternative is free" } else { "" };
        return Err(invalid.at(Status::InvalidGoal));
    }
    let away = |q: &Vec<f64>| system.unwrapped(&start, q).iter().zip(&start).map(|(a, b)| (a - b).powi(2)).sum::<f64>();
    valid.sort_by_cached_key(|item| OrderedFloat(away(item)));
    Ok(valid)
}

/// Moves a colliding goal `q` away from its contact, by less than `END_TOLERANCE` in each degree of freedom. This frees
/// an object whose goal, like its start, penetrates a table by a rounding error.
fn nudge_out_of_collision(verifier: &Verifier, q: &mut [f64]) -> Result<()> {
    let Some(contact) = verifier.at(q, 0.0)? else { return Ok(()) };
    for dof in 0..q.len() {
        let [low, high] = [-0.999, 0.999].map(|share| {
            let mut moved = q.to_vec();
            moved[dof] += share * END_TOLERANCE;
            verifier.system.legalise(&mut moved);
            verifier.gap_of(&contact, &moved).map(|gap| (gap, moved))
        });
        let [low, high] = [low?, high?];
        q.copy_from_slice(&if low.0 > high.0 { low.1 } else { high.1 });
    }
    Ok(())
}

/// Perturbs the goals in `q` at random, by up to the fraction `share` of their tolerances.
fn perturb_goals(system: &System, share: f64, q: &mut [f64], random: &mut Random) {
    for (robot, span) in system.robots.iter().zip(&system.spans) {
        let own = &mut q[span.clone()];
        let mut draw = || share * random.random_range(-1.0..=1.0);
        let direction = Vec3::new(draw(), draw(), if system.world.spatial { draw() } else { 0.0 }).cap_magnitude(share);
        for (index, (value, dof)) in own.iter_mut().zip(&robot.dofs).enumerate() {
            *value += match (&robot.goal_tolerance, dof.kind, draw()) {
                (GoalTolerance::Exact, ..) | (_, DofKind::Quaternion(_), _) => 0.0,
                (GoalTolerance::Joints(limits), _, part) => part * limits[index][usize::from(part > 0.0)],
                (GoalTolerance::Pose { metres, .. }, DofKind::Position(axis), _) => metres * direction[axis],
                (GoalTolerance::Pose { radians, .. }, _, part) => part * radians,
            };
        }
    }
}

/// Adds a note to the plan for each end of its `paths` that lies inside the safety margin, saying where and how deep.
pub(crate) fn note_margin(query: &Query, paths: &[Path]) -> Result<()> {
    let Query { system, verifier, .. } = *query;
    let World { margin, origin, .. } = *system.world;
    let start = system.start();
    let last =
        |(robot, path): (&&RobotModel, &Path)| robot.shifted(&path.waypoints[path.waypoints.len() - 1], &-origin);
    let goal = Vec::from_iter(system.robots.iter().zip(paths).flat_map(last));
    let at_goal = if goal == start { Vec::new() } else { verifier.goal_allowances(&goal)? };
    for (end, q, allowances, rule) in [
        ("start", &start, verifier.inside_margin(&start)?, "it gets no closer on its way out"),
        ("goal", &goal, at_goal, "it is inside only on its way in"),
    ] {
        let Some(deepest) = allowances.iter().min_by(|a, b| a.least_gap().total_cmp(&b.least_gap())) else { continue };
        let robot = system.bodies[deepest.body].robot;
        query.note(format!(
            "at the {end} {:.3?}, `{}` is {:.3} m from {}, which is {:.3} m inside the margin of {margin} m; {rule}",
            system.robots[robot].shifted(&q[system.spans[robot].clone()], &origin),
            system.body_name(deepest.body),
            deepest.least_gap(),
            deepest.other.name(system),
            margin - deepest.least_gap(),
        ));
    }
    Ok(())
}
