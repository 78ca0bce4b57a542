//! Shows that an arm's pose target cannot be met, because the links that the pose places would collide within any
//! tolerance.

use super::request::Query;
use super::validity::Invalid;
use crate::Result;
use crate::geometry::Transform;
use crate::model::{ANYWHERE, Frame, Link, Parameterization, RobotKind, RobotModel, System, Target};
use crate::verify::Verifier;

/// The collision that rules out the goal of some arm, if there is one for each of its alternative sets of targets.
pub(super) fn find(query: &Query) -> Result<Option<Invalid>> {
    // An arm that starts on its target may stay there, even inside the margin.
    let must_move = |robot: &&&RobotModel| robot.kind == RobotKind::Arm && robot.goal_miss(&robot.start).is_some();
    for robot in query.system.robots.iter().filter(must_move) {
        let in_set = |set: &[Target]| set.iter().find_map(|target| collision(query, robot, target).transpose());
        let collisions = robot.target_sets().map(in_set).collect::<Option<Result<Vec<_>>>>().transpose()?;
        if let Some(first) = collisions.into_iter().flatten().next() {
            return Ok(Some(first));
        }
    }
    Ok(None)
}

/// A collision of a link that is rigidly attached to the target's link, if it is deeper than the tolerances can
/// resolve.
fn collision(query: &Query, robot: &RobotModel, target: &Target) -> Result<Option<Invalid>> {
    let Some(orientation) = target.orientation.filter(|_| target.tolerance < ANYWHERE) else { return Ok(None) };
    let max_turn = match orientation.parameterization {
        Parameterization::RotationVector => orientation.tolerance.norm(),
        Parameterization::EulerXyz => orientation.tolerance.sum(),
    };
    let own = robot.links[target.link].frame;
    let wanted = Transform::from_parts((target.at - orientation.rotation * target.point).into(), orientation.rotation);
    let world = query.system.world;
    for link in robot.links.iter().filter(|link| link.frame.joint == own.joint) {
        let Some(solid) = &link.solid else { continue };
        let pose = wanted * own.offset.inverse() * link.frame.offset;
        let lever = (pose.translation.vector - target.at).norm() + solid.reach;
        let max_shift = target.outer_radius() + max_turn * lever;

        let placed = Link { parent: None, frame: Frame::world(pose), ..link.clone() };
        let alone = RobotModel::arm(&robot.name, robot.dofs.clone(), robot.tree.clone(), vec![placed]);
        let system = System::new(world, [&alone]);
        let verifier = Verifier::new(&system, query.deadline.clone());
        if let Some(contact) = verifier.at(&robot.start, world.margin)?
            && contact.gap + max_shift < contact.required
        {
            return Ok(Some(Invalid::collision(&verifier, &contact)));
        }
    }
    Ok(None)
}
