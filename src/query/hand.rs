//! An arm's first three joints, with a ball in place of the rest (Faverjon and Tournassoud 1988, sections 2.2 and 4.5).

use std::sync::Arc;

use crate::geometry::apply;
use crate::geometry::{Form, Solid, Transform, Vec3, unapply};
use crate::model::{Frame, Goal, Joint, JointKind, Link, RobotModel, System};

/// The joints that make the gross motion.
pub(crate) const ARM: usize = 3;
/// The sizes of ball to try, as fractions of the radius that encloses everything the hand can sweep.
pub(crate) const SHARES: [f64; 2] = [1.0, 0.25];

/// Whether the first three joints are a chain that carries all the others through a fourth.
pub(crate) fn is_separable(system: &System) -> bool {
    system.tree.joints.iter().enumerate().all(|(index, joint)| match index {
        ..=ARM => joint.parent == index.checked_sub(1) && joint.dof == index,
        _ => joint.parent >= Some(ARM) && joint.dof >= ARM,
    })
}

/// A ball that encloses the hand in every configuration of the hand's joints.
pub(crate) struct Hand {
    /// In the third joint's frame.
    centre: Vec3,
    pub radius: f64,
}

impl Hand {
    /// The ball is centred on the fourth joint's axis, as near the fifth joint as it can be.
    pub fn of(system: &System) -> Self {
        let joints = &system.tree.joints;
        let fifth = joints.get(ARM + 1).filter(|_| joints[ARM].kind == JointKind::Revolute);
        let wrist = Vec3::z() * fifth.map_or(0.0, |joint| joint.origin.translation.z);
        let slide = |joint: &Joint| match joint.kind {
            JointKind::Prismatic(_) => {
                system.range(joint.dof).iter().map(|end| (joint.scale * end + joint.offset).abs()).fold(0.0, f64::max)
            }
            _ => 0.0,
        };
        // Distances from these points of their frames do not change as the joints turn.
        let pivot = |joint: Option<usize>| if joint == Some(ARM) { wrist } else { Vec3::zeros() };
        let reaches = system.bodies.iter().filter(|body| body.frame.joint >= Some(ARM)).map(|body| {
            let from = unapply(&body.frame.offset, &pivot(body.frame.joint));
            let own = body.solid.pieces().map(|piece| piece.core.reach(&from) + piece.radius).fold(0.0, f64::max);
            let chain =
                system.tree.chain(body.frame.joint).take_while(|&joint| joint > ARM).map(|joint| &joints[joint]);
            own + chain
                .map(|joint| slide(joint) + (joint.origin.translation.vector - pivot(joint.parent)).norm())
                .sum::<f64>()
        });
        let radius = reaches.fold(0.0, f64::max) + slide(&joints[ARM]);
        Self { centre: apply(&joints[ARM].origin, &wrist), radius }
    }

    /// The arm of `system` with three joints, and a `share` of the ball for a hand.
    pub fn on_arm(&self, system: &System, share: f64) -> RobotModel {
        let mut arm = system.robots[0].clone();
        arm.tree.joints.truncate(ARM);
        arm.dofs.truncate(ARM);
        arm.start.truncate(ARM);
        arm.goal = Goal::at(&arm.start);
        let frame =
            Frame { joint: Some(ARM - 1), offset: Transform::translation(self.centre.x, self.centre.y, self.centre.z) };
        for link in arm.links.iter_mut().filter(|link| link.frame.joint >= Some(ARM)) {
            (link.frame, link.solid) = (frame, None);
        }
        let ball = arm.links.len();
        let carriers = (0..ball).filter(|&link| arm.links[link].frame.joint == frame.joint);
        arm.ignore.extend(carriers.map(|link| [link, ball]));
        let solid = Solid::new(vec![Form::Ball { radius: share * self.radius }.into()], system.world.spatial);
        arm.links.push(Link { name: String::new(), parent: None, frame, solid: Some(Arc::new(solid)) });
        arm
    }
}
