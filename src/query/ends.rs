//! Checks a query's start and goal on the exact geometry, and lists the configurations that it may end in.

use super::outcome::{Outcome, Stop};
use super::request::Query;
use crate::geometry::{Vec3, apply};
use crate::model::{DofKind, Goal, JointKind, RobotModel, System, Target};
use crate::verify::{Contact, Verifier};
use crate::{Cause, Result, Status};

/// How many values are tried where a goal leaves some free, and how many of them are kept.
const TRIES: usize = 256;
const KEPT: usize = 32;
/// The most combinations of several robots' goals that are tried.
const MOST_TRIES: usize = 4096;

/// Why the robots cannot be at an end.
pub(crate) struct Invalid {
    pub cause: Cause,
    pub reason: String,
}

impl Invalid {
    /// The failure, given the status that says which end it is.
    pub fn at(self, status: Status) -> Stop {
        let end = if status == Status::InvalidStart { "start" } else { "goal" };
        Stop::Failed(status, self.cause, format!("at the {end}, {}", self.reason))
    }

    fn collision(verifier: &Verifier, contact: &Contact) -> Self {
        Self {
            cause: Cause::Collision { bodies: contact.names(verifier.system) },
            reason: contact.describe(verifier.system),
        }
    }
}

/// The valid goal configurations that the scene spells out, nearest the start first; none if it has targets.
pub(crate) fn goals(query: &Query) -> Outcome<Vec<Vec<f64>>> {
    let system = query.system;
    let start = query.system.start();
    if let Some(invalid) = why_invalid(query.verifier, &start, 0.0)? {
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
            Goal::Targets(targets) => {
                targeted = true;
                for target in targets {
                    if let Some(invalid) = unreachable(query, robot, target)? {
                        return Err(invalid.at(Status::InvalidGoal));
                    }
                }
            }
        }
    }
    if targeted {
        return Ok(Vec::new());
    }

    let mut random = query.random();
    let mut valid = Vec::new();
    let mut first_reason = None;
    for attempt in 0..if open { TRIES.max(combinations) } else { combinations }.min(MOST_TRIES) {
        // Free values stay as they start, if they can.
        let mut q = if attempt < combinations { start.clone() } else { system.random_configuration(&mut random) };
        impose_goals(system, attempt, &mut q);
        match why_invalid(query.verifier, &q, system.world.margin)? {
            // A robot may stay where it is, inside the margin or not.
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
    valid.sort_by(|a, b| away(a).total_cmp(&away(b)));
    Ok(valid)
}

/// Says where the start lies inside the margin, and how deep.
pub(crate) fn note_margin(query: &Query) -> Result<()> {
    let system = query.system;
    let margin = system.world.margin;
    let allowances = query.verifier.inside_margin(&system.start())?;
    if let Some(deepest) = allowances.iter().min_by(|a, b| a.distance.total_cmp(&b.distance)) {
        let robot = system.robots[system.bodies[deepest.body].robot];
        query.note(format!(
            "at the start {:.3?}, `{}` is {:.3} m from {}, which is {:.3} m inside the margin of {margin} m; \
             it gets no closer on its way out",
            robot.shifted(&robot.start, &system.world.origin),
            system.body_name(deepest.body),
            deepest.distance,
            deepest.other.name(system),
            margin - deepest.distance,
        ));
    }
    Ok(())
}

/// Overwrites the values of `q` that one combination of the robots' goal configurations gives.
pub(crate) fn impose_goals(system: &System, mut combination: usize, q: &mut [f64]) {
    for (robot, span) in system.robots.iter().zip(&system.spans) {
        if let Goal::Configurations(choices) = &robot.goal {
            let choice = &choices[combination % choices.len()];
            q[span.clone()].iter_mut().zip(choice).for_each(|(value, wanted)| *value = wanted.unwrap_or(*value));
            combination /= choices.len();
        }
    }
}

/// Why the system cannot stand at `q`.
pub(crate) fn why_invalid(verifier: &Verifier, q: &[f64], margin: f64) -> Result<Option<Invalid>> {
    for (robot, span) in verifier.system.robots.iter().zip(&verifier.system.spans) {
        let Some(reason) = robot.illegal(&q[span.clone()]) else { continue };
        // A reason that names no joint is about the quaternion, which comes last.
        let named = robot.dofs.iter().find(|dof| reason.contains(&format!("`{}` is ", dof.name)));
        let joint = named.or(robot.dofs.last()).map(|dof| dof.name.clone()).unwrap_or_default();
        let cause = Cause::JointLimit { robot: robot.name.clone(), joint };
        return Ok(Some(Invalid { cause, reason: format!("for `{}`, {reason}", robot.name) }));
    }
    Ok(verifier.at(q, margin)?.map(|contact| Invalid::collision(verifier, &contact)))
}

/// Why no configuration can meet a target, where that is plain.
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
    let short = shortfall(robot, target.link, &target.point, &target.at) - target.tolerance;
    if short > 0.0 {
        return out_of_reach(format!("out of reach by at least {short:.4} m"));
    }

    // A point of the link's own solid cannot go deeper into anything than the tolerance lets it stop short.
    if world.obstacles.iter().any(|obstacle| !obstacle.may_touch.is_empty())
        || !link.solid.as_ref().is_some_and(|solid| solid.holds(&target.point))
    {
        return Ok(None);
    }
    let point = RobotModel::mobile(&body, Vec::new(), world.spatial, 1.0, None);
    let system = System::new(world, [&point]);
    let verifier = Verifier::new(&system, query.deadline.clone());
    let contact = verifier.at(&target.at.as_slice()[..system.dofs.len()], 0.0)?;
    Ok(contact.filter(|contact| -contact.gap > target.tolerance).map(|contact| Invalid::collision(&verifier, &contact)))
}

/// How far, at least, a point of a link must stay from `place`. It is negative if the point may get there.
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
