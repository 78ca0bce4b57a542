//! `RobotState` messages: where the joints and the base are.

use super::frames::Frames;
use super::node::Node;
use crate::Result;
use crate::formats::urdf::{Description, Setup};
use crate::geometry::Transform;
use crate::model::RobotModel;

/// A measured speed up to this, in rad/s or m/s, is a sensor's noise on a joint at rest.
const MAX_RESTING_SPEED: f64 = 0.01;

/// The robot state that one or more messages give. If a joint has several values, the last is used.
#[derive(Clone, Default)]
pub(super) struct State<'a> {
    /// Each variable's name, as in `elbow` or `base/x`, and its value.
    values: Vec<(String, f64)>,
    /// The positions, by each joint's index in the description.
    held: Vec<(usize, f64)>,
    velocities: Vec<(String, f64)>,
    /// Where the root link stands, if its virtual joint does not move.
    base: Option<Transform>,
    /// The planar and floating joints that the message names, each with the YAML node of its twist if it is not at
    /// rest.
    motions: Vec<(usize, Option<Node<'a>>)>,
}

/// The joint of a variable, which is the joint's name or, like `base/x`, begins with it.
pub(super) fn joint_of(description: &Description, variable: &str) -> Result<usize> {
    let whole = variable.rsplit_once('/').and_then(|(joint, _)| description.joint(joint).ok());
    description.joint(variable).or_else(|error| whole.ok_or(error))
}

impl<'a> State<'a> {
    /// Reads a message for a robot whose joints `moving` are to move. Recorded states often name joints that a URDF
    /// for planning leaves out, so those only give a warning.
    pub fn read(
        message: &Node<'a>,
        description: &Description,
        moving: &[usize],
        fixed: &Frames,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut state = Self::default();
        let mut left_out = |name: &Node, error| warnings.push(format!("{}; its value is left out", name.error(error)));
        let single = message.get("joint_state");
        let velocities = single.optional_parallel_list("name", "velocity")?;
        for (index, (name, value)) in single.zip("name", "position")?.into_iter().enumerate() {
            match joint_of(description, &name.text()?) {
                Ok(joint) => {
                    let at_origin = if name.text()?.ends_with("/rot_w") { 1.0 } else { 0.0 };
                    if description.is_multi_dof(joint) && !moving.contains(&joint) && value.number()? != at_origin {
                        return Err(name.error(
                            "a planar or floating joint that is not in the group is placed by `multi_dof_joint_state`",
                        ));
                    }
                    state.held.push((joint, value.number()?));
                    state.values.push((name.text()?, value.number()?));
                    // Drivers write NaN for what they do not measure.
                    let velocity = velocities.get(index).filter(|velocity| !velocity.is_nan());
                    state.velocities.push((name.text()?, velocity.map_or(Ok(0.0), Node::number)?));
                }
                Err(error) => left_out(&name, error),
            }
        }
        let multi = message.get("multi_dof_joint_state");
        let twists = multi.optional_parallel_list("joint_names", "twist")?;
        for (index, (name, transform)) in multi.zip("joint_names", "transforms")?.into_iter().enumerate() {
            let joint_name = name.text()?;
            let joint = description.joint(&joint_name);
            // Without an SRDF to name the virtual joint, a joint that the URDF lacks is taken to be the virtual joint.
            let is_virtual =
                joint.as_ref().map_or(!description.has_srdf(), |&joint| description.virtual_joint() == Some(joint));
            let pose = if is_virtual { fixed.pose_of(&multi)? * transform.pose()? } else { transform.pose()? };
            match joint {
                Ok(joint) if moving.contains(&joint) => {
                    let speed = |twist: &Node| {
                        Ok(twist.get("linear").vector()?.amax().max(twist.get("angular").vector()?.amax()))
                    };
                    let speed: Result<f64> = twists.get(index).map_or(Ok(0.0), speed);
                    let is_moving = speed? > MAX_RESTING_SPEED;
                    state.motions.push((joint, twists.get(index).filter(|_| is_moving).cloned()));
                }
                _ if is_virtual => state.base = Some(pose),
                Ok(_) if pose == Transform::identity() => {}
                Ok(_) => {
                    let cause = format!("joint `{joint_name}` is not in the group, and can only be held at its origin");
                    return Err(name.error(cause));
                }
                Err(error) => left_out(&name, error),
            }
            state.add_transform(&joint_name, &pose);
        }
        Ok(state)
    }

    /// Gives values to the variables that a planar or a floating joint of this name would have.
    fn add_transform(&mut self, joint: &str, pose: &Transform) {
        let at = pose.translation.vector;
        let turn = nalgebra::UnitQuaternion::from(pose.rotation);
        let keys = ["x", "y", "theta", "trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z", "rot_w"];
        let (_, _, yaw) = turn.euler_angles();
        let parts = [at.x, at.y, yaw, at.x, at.y, at.z, turn.i, turn.j, turn.k, turn.w];
        self.values.extend(keys.iter().map(|key| format!("{joint}/{key}")).zip(parts));
    }

    /// This state, with the values of `under` for what it leaves out.
    pub fn over(&self, under: &Self) -> Self {
        Self {
            values: [&under.values[..], &self.values].concat(),
            held: [&under.held[..], &self.held].concat(),
            velocities: [&under.velocities[..], &self.velocities].concat(),
            base: self.base.or(under.base),
            motions: [&under.motions[..], &self.motions].concat(),
        }
    }

    pub fn value(&self, variable: &str) -> Option<f64> {
        self.values.iter().rfind(|(name, _)| name == variable).map(|&(_, value)| value)
    }

    /// `setup`, with the base and the joints that do not move where this state has them.
    pub fn holding<'s>(&self, description: &Description, setup: &Setup<'s>) -> Setup<'s> {
        let held = description.mid_range_defaults().chain(self.held.iter().copied()).collect();
        Setup { base: self.base.unwrap_or_else(Transform::identity), held, moving: setup.moving.clone(), ..*setup }
    }

    /// Makes this state the start of `robot`. An error is reported at the node `place`.
    pub fn start(&self, robot: &mut RobotModel, place: &Node) -> Result<()> {
        for (dof, start) in robot.dofs.iter().zip(&mut robot.start) {
            let missing = || place.error(format!("joint `{}` has no position", dof.name));
            *start = dof.onto_limit(self.value(&dof.name).ok_or_else(missing)?);
        }
        Ok(())
    }

    /// The velocity of each of the robot's values: all 0 if they are no more than noise.
    pub fn velocities(&self, robot: &RobotModel) -> Vec<f64> {
        let of =
            |name: &str| self.velocities.iter().rfind(|(own, _)| own == name).map_or(0.0, |&(_, velocity)| velocity);
        let moves = robot.dof_names().any(|name| of(name).abs() > MAX_RESTING_SPEED);
        robot.dof_names().map(|name| if moves { of(name) } else { 0.0 }).collect()
    }

    /// Refuses a state in which a planar or floating one of the joints `moving` is not at rest.
    pub fn ensure_at_rest(&self, moving: &[usize]) -> Result<()> {
        let velocity = |joint: &usize| {
            let (_, twist) = self.motions.iter().rfind(|(own, _)| own == joint)?;
            twist.as_ref()
        };
        let refusal =
            |velocity: &Node| Err(velocity.error("start velocities of planar and floating joints are not supported"));
        moving.iter().find_map(velocity).map_or(Ok(()), refusal)
    }
}
