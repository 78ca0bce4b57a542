//! Validates a query's start and goal against the exact geometry, and lists the valid goal configurations.

use ordered_float::OrderedFloat;
use rand::RngExt;

use super::blocked_pose;
use super::outcome::Outcome;
use super::request::{Query, Random};
use super::targets::near_goals;
use super::validity::{Invalid, impose_goals, why_invalid, why_no_start};
use crate::geometry::{Vec3, apply};
use crate::model::{DofKind, END_TOLERANCE, Goal, GoalTolerance, JointKind, RobotModel, System, Target};
use crate::verify::Verifier;
use crate::{Cause, Result, Status};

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
    let mut targeted = false;
    for robot in &system.robots {
        match &robot.goal {
            Goal::Configurations(choices) => {
                combinations = combinations.saturating_mul(choices.len());
                open |= choices.iter().flatten().any(Option::is_none);
            }
            Goal::Targets(_) => {
                targeted = true;
                let fault =
                    |set: &[Target]| set.iter().find_map(|target| unreachable(query, robot, target).transpose());
                let faults = robot.target_sets().map(fault).collect::<Option<Result<Vec<_>>>>().transpose()?;
                if let Some(invalid) = faults.into_iter().flatten().next() {
                    return Err(invalid.at(Status::InvalidGoal));
                }
            }
        }
    }
    let mut random = query.random();
    if targeted {
        // Where a sequence ends depends on the steps before, so its planner finds the goals.
        if system.robots.iter().any(|robot| robot.has_sequence()) {
            return Ok(Vec::new());
        }
        let goals = near_goals(query, &mut random)?;
        if goals.is_empty()
            && let Some(invalid) = blocked_pose::find(query)?
        {
            return Err(invalid.at(Status::InvalidGoal));
        }
        return Ok(goals);
    }

    let is_loose = system.robots.iter().any(|robot| robot.goal_tolerance != GoalTolerance::Exact);
    let mut valid = Vec::new();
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
        match why_invalid(query.verifier, &q, system.world.margin)? {
            // A goal equal to the start is accepted even if it violates the safety margin.
            Some(reason) if q != start => drop(first_reason.get_or_insert(reason)),
            _ => valid.push(q),
        }
        if valid.len() >= KEPT.max(combinations) {
            break;
        }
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

/// Adds a note to the plan if the start lies inside the safety margin, saying where and how deep.
pub(crate) fn note_margin(query: &Query) -> Result<()> {
    let system = query.system;
    let margin = system.world.margin;
    let allowances = query.verifier.inside_margin(&system.start())?;
    if let Some(deepest) = allowances.iter().min_by(|a, b| a.least_gap().total_cmp(&b.least_gap())) {
        let robot = system.robots[system.bodies[deepest.body].robot];
        query.note(format!(
            "at the start {:.3?}, `{}` is {:.3} m from {}, which is {:.3} m inside the margin of {margin} m; \
             it gets no closer on its way out",
            robot.shifted(&robot.start, &system.world.origin),
            system.body_name(deepest.body),
            deepest.least_gap(),
            deepest.other.name(system),
            margin - deepest.least_gap(),
        ));
    }
    Ok(())
}

/// The reason why no configuration can meet a target, if a simple test finds one.
fn unreachable(query: &Query, robot: &RobotModel, target: &Target) -> Result<Option<Invalid>> {
    let link = &robot.links[target.link];
    let world = query.system.world;
    let body = format!("{}/{}", robot.name, link.name);
    let out_of_reach = |how: String| {
        Ok(Some(Invalid {
            reason: format!("the target of `{body}` is {how}"),
            cause: Cause::OutOfReach { body: body.clone() },
        }))
    };
    if !target.at.iter().all(|value| value.is_finite()) {
        return out_of_reach("not a finite point".into());
    }
    let short = shortfall(robot, target.link, &target.point, &target.at) - target.outer_radius();
    if short > 0.0 {
        return out_of_reach(format!("out of reach by at least {short:.4} m"));
    }

    // If the controlled point lies inside the link's solid, the target is infeasible when it lies deeper in an obstacle
    // than its tolerance.
    if world.obstacles.iter().any(|obstacle| !obstacle.may_touch.is_empty())
        || !link.solid.as_ref().is_some_and(|solid| solid.holds(&target.point))
    {
        return Ok(None);
    }
    let point = RobotModel::mobile(&body, Vec::new(), world.spatial, 1.0, None);
    let system = System::new(world, [&point]);
    let verifier = Verifier::new(&system, query.deadline.clone());
    let contact = verifier.at(&target.at.as_slice()[..system.dofs.len()], 0.0)?;
    Ok(contact
        .filter(|contact| -contact.gap > target.outer_radius())
        .map(|contact| Invalid::collision(&verifier, &contact)))
}

/// A lower bound on the distance from `place` to any position of a link's point. It is negative if `place` may be
/// reachable.
pub(crate) fn shortfall(robot: &RobotModel, link: usize, point: &Vec3, place: &Vec3) -> f64 {
    let frame = &robot.links[link].frame;
    let mut centre = apply(&frame.offset, point);
    let mut reach = 0.0;
    for joint in robot.tree.chain(frame.joint).map(|joint| &robot.tree.joints[joint]) {
        reach += centre.norm()
            + match (joint.kind, robot.dofs[joint.dof].kind) {
                (JointKind::Prismatic(_), DofKind::Limited { low, high }) => {
                    (joint.scale * low + joint.offset).abs().max((joint.scale * high + joint.offset).abs())
                }
                (JointKind::Prismatic(_), _) => f64::INFINITY,
                _ => 0.0,
            };
        centre = joint.origin.translation.vector;
    }
    (place - centre).norm() - reach
}
