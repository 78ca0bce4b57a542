//! Notices when a line passes so near a singularity that a joint whirls while the tool all but stands still.

use super::stroke::{Obstruction, Stroke};
use crate::Cause;
use crate::model::{DofKind, RobotKind, RobotModel};

/// A joint's gain is its turn for each arm's length that the tool moves, which is about 1 to 5 away from singularities.
/// A joint rushes if its gain is above the first of these. It also does above the second, if it then holds the tool below
/// this share of the stroke's speed.
const MAX_GAIN: f64 = 150.0;
const MAX_GAIN_IF_SLOWING: f64 = 20.0;
const HELD_SPEED_SHARE: f64 = 0.8;
/// A joint may rush through this many radians. An elbow does through less as the arm leaves its full stretch.
const MAX_RUSH: f64 = 0.5;
/// A radian that the tool turns counts as a move by this share of the arm's length.
const LENGTHS_PER_RADIAN: f64 = 0.3;

pub(super) struct Rush<'a> {
    robot: &'a RobotModel,
    stroke: &'a Stroke,
    /// The size of the whole stroke, in lengths of the arm.
    size: f64,
    /// For each joint that is rushing: the path's parameter at which it began to, and how far it has turned since.
    rushes: Vec<Option<[f64; 2]>>,
}

impl<'a> Rush<'a> {
    /// For a `stroke` during which the tool turns by `turn` radians.
    pub fn new(robot: &'a RobotModel, stroke: &'a Stroke, turn: f64) -> Self {
        let frame = &robot.links[stroke.tool.link].frame;
        let joints = robot.tree.chain(frame.joint).map(|joint| &robot.tree.joints[joint]);
        let links = joints.filter(|joint| joint.parent.is_some()).map(|joint| joint.origin.translation.vector.norm());
        let arm_length = links.sum::<f64>() + frame.offset.translation.vector.norm() + stroke.tool.point.norm();
        let size = stroke.path.length() / arm_length + LENGTHS_PER_RADIAN * turn;
        Self { robot, stroke, size, rushes: vec![None; robot.dofs.len()] }
    }

    /// Takes note of a step between two configurations and two parameters of the path. If a joint has now rushed too far,
    /// gives the parameter at which it began to.
    pub fn after_step(&mut self, [from, to]: [&[f64]; 2], [first, last]: [f64; 2]) -> Option<(f64, Obstruction)> {
        let robot = self.robot;
        let metres = (last - first) * self.stroke.path.length();
        for (index, dof) in robot.dofs.iter().enumerate() {
            let is_joint =
                robot.kind == RobotKind::Arm && matches!(dof.kind, DofKind::Limited { .. } | DofKind::Wrapping);
            let turn = (to[index] - from[index]).abs();
            let gain = turn / ((last - first) * self.size);
            let top_speed = metres * dof.max_speed / turn;
            let is_slowing = self.stroke.speed.is_some_and(|speed| top_speed < HELD_SPEED_SHARE * speed);
            if !(is_joint && (gain > MAX_GAIN || is_slowing && gain > MAX_GAIN_IF_SLOWING)) {
                self.rushes[index] = None;
                continue;
            }
            let [began, turned] = self.rushes[index].get_or_insert([first, 0.0]);
            *turned += turn;
            if *turned > MAX_RUSH {
                let why = format!(
                    "the arm passes so near a singularity that joint `{}` must turn {turned:.2} rad within {:.4} m, which \
                     holds the point to {top_speed:.4} m/s",
                    dof.name,
                    (last - *began) * self.stroke.path.length(),
                );
                return Some((*began, (Cause::JointLimit { robot: robot.name.clone(), joint: dof.name.clone() }, why)));
            }
        }
        None
    }
}
