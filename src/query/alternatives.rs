//! Rules out targets without inverse kinematics: those that are out of reach, and those that bury the links which they
//! place. For a goal that has no alternative left, it says what blocks each.

use super::request::Query;
use super::validity::Invalid;
use crate::geometry::{Part, Separation, Transform, Vec3, apply, overlap_deeper_than};
use crate::model::{
    ANYWHERE, DofKind, END_TOLERANCE, JointKind, Parameterization, RobotKind, RobotModel, System, Target,
};
use crate::verify::{Collider, Contact, Verifier};
use crate::{Cause, Result};

/// A message lists at most this many causes, and this many alternatives for each.
const MAX_LISTED_CAUSES: usize = 6;
const MAX_LISTED_ALTERNATIVES: usize = 3;

/// The alternative sets of targets of one robot.
pub(super) struct Alternatives<'a> {
    /// Those that may be met, each with its number. A robot whose goal is a configuration has none.
    pub open: Vec<(usize, &'a [Target])>,
    /// The numbers of the others, and why they cannot be met.
    pub ruled_out: Vec<(usize, Invalid)>,
}

impl<'a> Alternatives<'a> {
    /// Screens the alternatives of the robot of this number.
    pub fn of(query: &Query<'a>, number: usize) -> Result<Self> {
        let robot = query.system.robots[number];
        // A sequence's failure says how far the arm got, and an arm that starts on its target may stay there.
        let tests_links = !robot.has_sequence() && robot.alternative_met(&robot.start).is_none();
        let fault =
            |target: &Target| match unreachable(query, robot, target)? {
                None if tests_links => Ok(buried_link(query.system, number, target)
                    .map(|contact| Invalid::collision(query.verifier, &contact))),
                fault => Ok::<_, crate::Error>(fault),
            };
        let mut alternatives = Self { open: Vec::new(), ruled_out: Vec::new() };
        for (index, set) in robot.target_sets().enumerate() {
            query.deadline.check()?;
            match set.iter().find_map(|target| fault(target).transpose()).transpose()? {
                Some(invalid) => alternatives.ruled_out.push((index, invalid)),
                None => alternatives.open.push((index, set)),
            }
        }
        Ok(alternatives)
    }

    /// Whether the robot has targets, and all its alternatives are ruled out.
    pub fn are_exhausted(&self) -> bool {
        self.open.is_empty() && !self.ruled_out.is_empty()
    }

    /// Why the alternatives are ruled out, with the commonest cause first. There must be at least one.
    pub fn summary(mut self) -> Invalid {
        let count = self.ruled_out.len();
        self.ruled_out.sort_by_key(|(number, _)| *number);
        let mut groups: Vec<(Invalid, Vec<usize>)> = Vec::new();
        for (number, invalid) in self.ruled_out {
            match groups.iter_mut().find(|(first, _)| first.cause == invalid.cause) {
                Some((_, numbers)) => numbers.push(number),
                None => groups.push((invalid, vec![number])),
            }
        }
        if count == 1 {
            return groups.swap_remove(0).0;
        }
        groups.sort_by_key(|(_, numbers)| std::cmp::Reverse(numbers.len()));
        let describe = |(first, numbers): &(Invalid, Vec<usize>)| {
            let others = Vec::from_iter(numbers[1..].iter().take(MAX_LISTED_ALTERNATIVES).map(usize::to_string));
            let likewise = match (others.join(", "), numbers.len() - 1 - others.len()) {
                _ if others.is_empty() => String::new(),
                (others, 0) => format!(" (likewise in {others})"),
                (others, more) => format!(" (likewise in {others} and {more} more)"),
            };
            format!("in alternative {}, {}{likewise}", numbers[0], first.reason)
        };
        let mut parts = Vec::from_iter(groups.iter().take(MAX_LISTED_CAUSES).map(describe));
        let unlisted: usize = groups.iter().skip(MAX_LISTED_CAUSES).map(|(_, numbers)| numbers.len()).sum();
        parts.extend((unlisted > 0).then(|| format!("{unlisted} more have other causes")));
        let reason = format!("none of the {count} alternatives is free: {}", parts.join("; "));
        Invalid { cause: groups.swap_remove(0).0.cause, reason }
    }
}

/// A collision of an arm's link that is rigidly attached to the link of a pose `target`, if it is deeper than the
/// tolerances can resolve.
pub(super) fn buried_link(system: &System, robot: usize, target: &Target) -> Option<Contact> {
    let is_arm = system.robots[robot].kind == RobotKind::Arm;
    let orientation = target.orientation.filter(|_| is_arm && target.tolerance < ANYWHERE)?;
    let max_turn = match orientation.parameterization {
        Parameterization::RotationVector => orientation.tolerance.norm(),
        Parameterization::EulerXyz => orientation.tolerance.sum(),
    };
    let world = system.world;
    let own = system.link_frame(robot, target.link);
    let wanted = Transform::from_parts((target.at - orientation.rotation * target.point).into(), orientation.rotation);
    let carrier = wanted * own.offset.inverse();
    let mut placed =
        system.bodies.iter().enumerate().filter(|(_, body)| body.robot == robot && body.frame.joint == own.joint);
    placed.find_map(|(number, body)| {
        let pose = carrier * body.frame.offset;
        let ball = &body.solid.nodes[0];
        let lever = (apply(&pose, &ball.centre) - target.at).norm() + ball.radius;
        let max_shift = target.outer_radius() + max_turn * lever + END_TOLERANCE;
        let collision = |other: Collider, part: Part, solid| {
            let parts = [Part::of_solid(body.solid), part];
            let poses = [pose, Transform::identity()];
            let gap = -overlap_deeper_than(parts, [Some(body.solid), solid], poses, world.spatial, max_shift)?;
            Some(Contact { at: 0.0, body: number, other, gap, required: 0.0, found: Separation::of_gap(gap) })
        };
        let mut obstacles =
            world.obstacles.iter().enumerate().filter(|(_, obstacle)| !system.may_touch(number, obstacle));
        obstacles
            .find_map(|(index, obstacle)| {
                collision(Collider::Obstacle(index), Part::of_solid(&obstacle.solid), Some(&*obstacle.solid))
            })
            .or_else(|| collision(Collider::Map, Part::of_map(world.map.as_deref()?)?, None))
    })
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
