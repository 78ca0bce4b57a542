//! A request's `goal_constraints`.

use std::f64::consts::PI;

use super::node::Node;
use super::objects::{self, Frames};
use crate::Result;
use crate::formats::urdf::{Description, Setup};
use crate::formats::{numbers, words};
use crate::geometry::{Form, Pose, Vec3, apply};
use crate::scene::{Attitude, Goal, Robot, Target};

/// The tolerance of a position that is left free, in metres.
const ANYWHERE: f64 = 1e3;
/// MoveIt's usual tolerance of a joint goal, in radians or metres.
const JOINT_TOLERANCE: f64 = 1e-4;

pub(super) struct Reader<'a> {
    pub description: &'a Description,
    pub setup: &'a Setup<'a>,
    pub robot: &'a Robot,
    pub frames: &'a Frames,
}

impl Reader<'_> {
    pub fn goal(&self, request: &Node, warnings: &mut Vec<String>) -> Result<Goal> {
        let all = request.get("goal_constraints");
        let (mut configurations, mut poses) = (Vec::new(), Vec::new());
        for choice in all.list()? {
            choice.get("visibility_constraints").refuse("visibility constraints")?;
            match (&choice.get("joint_constraints").list()?[..], self.targets(&choice)?) {
                ([], targets) if targets.is_empty() => return Err(choice.error("this goal has no constraints")),
                ([], targets) => poses.push(targets),
                (joints, targets) if targets.is_empty() => configurations.push(self.configuration(joints)?),
                _ => return Err(choice.error("a goal may constrain joints or poses, not both")),
            }
        }
        if !poses.is_empty() && poses.len() + configurations.len() > 1 {
            let used = if configurations.is_empty() { "the first pose is" } else { "the joint goals are" };
            warnings.push(format!("a pose goal cannot be one of several alternatives, so only {used} tried"));
        }
        match poses.into_iter().next() {
            _ if !configurations.is_empty() => Ok(Goal::Configurations(configurations)),
            Some(targets) => Ok(Goal::Targets(targets)),
            None => Err(all.error("the request has no goal")),
        }
    }

    fn configuration(&self, constraints: &[Node]) -> Result<Vec<Option<f64>>> {
        let mut values = vec![None; self.robot.dofs.len()];
        for constraint in constraints {
            let (name, value) = (constraint.get("joint_name").text()?, constraint.get("position").number()?);
            if let Some(dof) = self.robot.dofs.iter().position(|dof| dof.name == name) {
                values[dof] = Some(value);
                continue;
            }
            let joint = constraint.blame(self.description.joint(&name))?;
            let held = self.description.held(joint, self.setup)?;
            if self.description.is_independent(joint) && (held - value).abs() > JOINT_TOLERANCE {
                return Err(constraint.error(format!("joint `{name}` is not in the group, so it stays at {held}")));
            }
        }
        Ok(values)
    }

    fn link(&self, constraint: &Node) -> Result<usize> {
        let name = constraint.get("link_name");
        name.blame(words::index("link", &name.text()?, self.robot.links.iter().map(|link| &*link.name)))
    }

    fn targets(&self, choice: &Node) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        for constraint in choice.get("position_constraints").list()? {
            let region = constraint.get("constraint_region");
            let regions = region.zip("primitives", "primitive_poses")?;
            let (primitive, pose) = regions.first().ok_or_else(|| region.error("the region needs a primitive"))?;
            // The largest ball about the region's centre that lies inside it.
            let tolerance = match objects::primitive(primitive)? {
                Form::Ball { radius } => radius,
                Form::Cuboid { size } => size.min() / 2.0,
                Form::Frustum { bottom, top, height } if bottom == top => bottom.min(height / 2.0),
                _ => return Err(primitive.error("a region must be a sphere, a box or a cylinder")),
            };
            let frame = self.frames.of(&constraint)?.unwrap_or_else(Pose::identity);
            targets.push(Target {
                link: self.link(&constraint)?,
                point: constraint.get("target_point_offset").vector()?,
                at: apply(&frame, &pose.pose()?.translation.vector),
                tolerance: primitive.blame(numbers::positive("dimensions", tolerance))?,
                attitude: None,
            });
        }
        for constraint in choice.get("orientation_constraints").list()? {
            let link = self.link(&constraint)?;
            let [x, y, z] = ["x", "y", "z"].map(|axis| {
                let key = format!("absolute_{axis}_axis_tolerance");
                constraint.blame(numbers::positive(&key, constraint.get(&key).number()?.min(PI)))
            });
            let frame = self.frames.of(&constraint)?.unwrap_or_else(Pose::identity);
            let rotation = frame.rotation * constraint.get("orientation").rotation()?;
            let attitude = Some(Attitude { rotation, tolerance: Vec3::new(x?, y?, z?) });
            match targets.iter_mut().find(|target| target.link == link && target.attitude.is_none()) {
                Some(target) => target.attitude = attitude,
                None => {
                    let at = self.frames.link(link).translation.vector;
                    targets.push(Target { link, point: Vec3::zeros(), at, tolerance: ANYWHERE, attitude });
                }
            }
        }
        Ok(targets)
    }
}
