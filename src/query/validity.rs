//! Whether the robots can stand in one configuration, and why not.

use super::outcome::Stop;
use crate::geometry::Form;
use crate::model::{Goal, System};
use crate::verify::{Collider, Contact, Verifier};
use crate::{Cause, Result, Status};

/// Why the robots cannot be at an end.
#[derive(Clone)]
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

    pub(super) fn collision(verifier: &Verifier, contact: &Contact) -> Self {
        Self {
            cause: Cause::Collision { bodies: contact.names(verifier.system) },
            reason: contact.describe(verifier.system),
        }
    }
}

/// Why the system cannot start at `q`. It names the option that would help, if one would.
pub(super) fn why_no_start(verifier: &Verifier, q: &[f64]) -> Result<Option<Invalid>> {
    /// A penetration deeper than this many metres is a collision, not a resting contact.
    const MAX_RESTING_DEPTH: f64 = 0.005;
    let system = verifier.system;
    if let Some(invalid) = why_illegal(system, q) {
        return Ok(Some(invalid));
    }
    let Some(contact) = verifier.at_start(q)? else { return Ok(None) };
    let mut invalid = Invalid::collision(verifier, &contact);
    if let Collider::Obstacle(index) = contact.other {
        let obstacle = &system.world.obstacles[index].solid;
        if obstacle.shapes.iter().any(|shape| matches!(shape.form, Form::Cloud { .. })) {
            invalid.reason += "; if the scan holds the robot itself, the option `self_filter=0.02` drops those points";
        } else if -contact.gap < MAX_RESTING_DEPTH {
            invalid.reason +=
                &format!("; if it rests there, the option `allow_start_contact={MAX_RESTING_DEPTH}` lets it part");
        }
    }
    Ok(Some(invalid))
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
    if let Some(invalid) = why_illegal(verifier.system, q) {
        return Ok(Some(invalid));
    }
    Ok(verifier.at(q, margin)?.map(|contact| Invalid::collision(verifier, &contact)))
}

/// Why the system cannot end at `q`. An arm may end inside the margin.
pub(crate) fn why_no_goal(verifier: &Verifier, q: &[f64]) -> Result<Option<Invalid>> {
    if let Some(invalid) = why_illegal(verifier.system, q) {
        return Ok(Some(invalid));
    }
    Ok(verifier.at_goal(q)?.map(|contact| Invalid::collision(verifier, &contact)))
}

/// Whether [`why_no_goal`] finds nothing, without the work of measuring a collision.
pub(super) fn is_goal(verifier: &Verifier, q: &[f64]) -> Result<bool> {
    let keeps_margin = || Ok(verifier.system.world.margin == 0.0 || verifier.at_goal(q)?.is_none());
    if why_illegal(verifier.system, q).is_none() && verifier.is_clear_at(q, 0.0)? { keeps_margin() } else { Ok(false) }
}

/// Like [`why_invalid`], but checks only joint limits and constraints, not collisions.
fn why_illegal(system: &System, q: &[f64]) -> Option<Invalid> {
    system.robots.iter().zip(&system.spans).find_map(|(robot, span)| {
        let own = &q[span.clone()];
        let Some(reason) = robot.illegal(own) else {
            let miss = robot.constraints.first().and_then(|_| robot.target_miss(&robot.constraints, own))?;
            return Some(Invalid {
                cause: Cause::Other,
                reason: format!("`{}` breaks a constraint: {miss}", robot.name),
            });
        };
        // A reason that names no joint is about the quaternion, which comes last.
        let named = robot.dofs.iter().find(|dof| reason.contains(&format!("`{}` is ", dof.name)));
        let joint = named.or(robot.dofs.last()).map(|dof| dof.name.clone()).unwrap_or_default();
        let cause = Cause::JointLimit { robot: robot.name.clone(), joint };
        Some(Invalid { cause, reason: format!("for `{}`, {reason}", robot.name) })
    })
}
