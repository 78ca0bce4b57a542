//! Reduces an arm to its first three joints, by replacing the rest (the hand) with an enclosing ball (Faverjon and
//! Tournassoud 1988, sections 2.2 and 4.5).

use std::sync::Arc;

use crate::geometry::apply;
use crate::geometry::{Form, Solid, Transform, Vec3, unapply};
use crate::model::{Frame, Goal, Joint, JointKind, Link, RobotModel, System};

/// The number of joints that position the hand.
pub(crate) const ARM_JOINTS: usize = 3;
/// The sizes of ball to try, as fractions of the radius that encloses everything the hand can sweep.
pub(crate) const BALL_RADIUS_FRACTIONS: [f64; 2] = [1.0, 0.25];

/// Whether the first four joints form a serial chain, and every other joint descends from the fourth.
pub(crate) fn is_separable(system: &System) -> bool {
    system.tree.joints.iter().enumerate().all(|(index, joint)| match index {
        ..=ARM_JOINTS => joint.parent == index.checked_sub(1) && joint.dof == index,
        _ => joint.parent >= Some(ARM_JOINTS) && joint.dof >= ARM_JOINTS,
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
        let fifth = joints.get(ARM_JOINTS + 1).filter(|_| joints[ARM_JOINTS].kind == JointKind::Revolute);
        let wrist = Vec3::z() * fifth.map_or(0.0, |joint| joint.origin.translation.z);
        let max_travel = |joint: &Joint| match joint.kind {
            JointKind::Prismatic(_) => {
                system.range(joint.dof).iter().map(|end| (joint.scale * end + joint.offset).abs()).fold(0.0, f64::max)
            }
            _ => 0.0,
        };
        // Distances from these points of their frames do not change as the joints turn.
        let pivot = |joint: Option<usize>| if joint == Some(ARM_JOINTS) { wrist } else { Vec3::zeros() };
        let reaches = system.bodies.iter().filter(|body| body.frame.joint >= Some(ARM_JOINTS)).map(|body| {
            let from = unapply(&body.frame.offset, &pivot(body.frame.joint));
            let own = body.solid.pieces().map(|piece| piece.core.reach(&from) + piece.radius).fold(0.0, f64::max);
            let chain =
                system.tree.chain(body.frame.joint).take_while(|&joint| joint > ARM_JOINTS).map(|joint| &joints[joint]);
            own + chain
                .map(|joint| max_travel(joint) + (joint.origin.translation.vector - pivot(joint.parent)).norm())
                .sum::<f64>()
        });
        let radius = reaches.fold(0.0, f64::max) + max_travel(&joints[ARM_JOINTS]);
        Self { centre: apply(&joints[ARM_JOINTS].origin, &wrist), radius }
    }

    /// The reduced robot: the first three joints of `system`'s arm, with a ball of `share` times the full radius as its
    /// hand.
    pub fn on_arm(&self, system: &System, share: f64) -> RobotModel {
        let mut arm = system.robots[0].clone();
        arm.tree.joints.truncate(ARM_JOINTS);
        arm.dofs.truncate(ARM_JOINTS);
        arm.start.truncate(ARM_JOINTS);
        arm.goal = Goal::at(&arm.start);
        let frame = Frame {
            joint: Some(ARM_JOINTS - 1),
            offset: Transform::translation(self.centre.x, self.centre.y, self.centre.z),
        };
        for link in arm.links.iter_mut().filter(|link| link.frame.joint >= Some(ARM_JOINTS)) {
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
