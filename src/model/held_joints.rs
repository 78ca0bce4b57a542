//! The joints of an arm that no plan moves, such as its fingers. Each is folded into the frames that it carries, so
//! moving one recomputes those.

use std::sync::Arc;

use nalgebra::UnitQuaternion;

use super::{Frame, Tree};
use crate::geometry::{Transform, Vec3};

#[derive(Clone, Debug)]
pub(crate) struct HeldJoint {
    pub name: String,
    /// None for a continuous joint.
    pub limits: Option<[f64; 2]>,
    /// The value at which the robot was built.
    pub value: f64,
    /// The link that the joint carries, and those of the joints that mimic it.
    pub children: Vec<Child>,
}

/// A link whose joint follows a held one.
#[derive(Clone, Debug)]
pub(crate) struct Child {
    pub link: usize,
    /// The link's translation and its rotation vector per unit of the held joint, in its own frame. One of them is zero.
    pub slide: Vec3,
    pub turn: Vec3,
}

/// The frames always derive from those that the robot was built with, so rounding never accumulates, and equal values give
/// equal frames and cache keys.
#[derive(Clone, Debug, Default)]
pub(crate) struct HeldJoints {
    as_built: Arc<AsBuilt>,
    /// The present value of each joint.
    pub values: Vec<f64>,
}

#[derive(Debug, Default)]
struct AsBuilt {
    joints: Vec<HeldJoint>,
    tree: Tree,
    frames: Vec<Frame>,
}

impl HeldJoints {
    /// The held `joints` of a robot that was built with this `tree`, and with these `frames` of its links.
    pub fn new(joints: Vec<HeldJoint>, tree: Tree, frames: Vec<Frame>) -> Self {
        let values = joints.iter().map(|joint| joint.value).collect();
        Self { as_built: Arc::new(AsBuilt { joints, tree, frames }), values }
    }

    pub fn joints(&self) -> &[HeldJoint] {
        &self.as_built.joints
    }

    /// The robot's tree and its links' frames at the present values, given the parent of each link. Links that were added
    /// after it was built, such as loads, share their parents' frames.
    pub fn placed(&self, parents: &[Option<usize>]) -> (Tree, Vec<Frame>) {
        let mut tree = self.as_built.tree.clone();
        let mut frames = self.as_built.frames.clone();
        for (joint, value) in self.joints().iter().zip(&self.values) {
            let change = value - joint.value;
            for child in joint.children.iter().filter(|_| change != 0.0) {
                let motion = Transform::new(child.slide * change, child.turn * change);
                move_subtree(&mut tree, &mut frames, parents, child.link, &motion);
            }
        }
        for parent in &parents[frames.len()..] {
            frames.push(frames[parent.expect("an added link has a parent")]);
        }
        (tree, frames)
    }
}

/// Moves the link `root` by a `motion` in its own frame, and with it all links and joints that it carries.
fn move_subtree(tree: &mut Tree, frames: &mut [Frame], parents: &[Option<usize>], root: usize, motion: &Transform) {
    let Frame { joint: carrier, offset } = frames[root];
    let mut in_carrier = offset * motion * offset.inverse();
    // Without this, rounding would grow threefold with each joint of a chain.
    in_carrier.rotation = UnitQuaternion::new_normalize(UnitQuaternion::from(in_carrier.rotation).into_inner()).into();
    let mut is_link_moved = vec![false; frames.len()];
    let mut is_joint_moved = vec![false; tree.joints.len()];
    for (link, frame) in frames.iter_mut().enumerate().skip(root) {
        is_link_moved[link] = link == root || parents[link].is_some_and(|parent| is_link_moved[parent]);
        if !is_link_moved[link] {
            continue;
        }
        // The first joint between the carrier and the link takes the link with it.
        match tree.chain(frame.joint).find(|&joint| tree.joints[joint].parent == carrier) {
            Some(joint) => is_joint_moved[joint] = true,
            None => frame.offset = in_carrier * frame.offset,
        }
    }
    for (joint, _) in tree.joints.iter_mut().zip(is_joint_moved).filter(|(_, is_moved)| *is_moved) {
        joint.origin = in_carrier * joint.origin;
    }
}
