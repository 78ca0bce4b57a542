//! A request's `goal_constraints`.

use std::f64::consts::PI;

use super::frames::Frames;
use super::node::Node;
use super::objects;
use super::state::{State, joint_of};
use crate::Result;
use crate::formats::numbers;
use crate::formats::urdf::{Description, Mimic, Setup};
use crate::geometry::{Form, Transform, Vec3, apply};
use crate::model::words;
use crate::model::{DofKind, Goal, Link, Orientation, Parameterization, RobotModel, Target};

/// The tolerance of a position that is left free, in metres.
const ANYWHERE: f64 = 1e3;
/// MoveIt's usual tolerance of a joint goal, in radians or metres.
const JOINT_TOLERANCE: f64 = 1e-4;

pub(super) struct Reader<'a> {
    pub description: &'a Description,
    pub setup: &'a Setup<'a>,
    pub start: &'a State<'a>,
    pub robot: &'a mut RobotModel,
    pub frames: &'a Frames,
}

impl Reader<'_> {
    pub fn goal(&mut self, request: &Node, warnings: &mut Vec<String>) -> Result<Goal> {
        let all = request.get("goal_constraints");
        let mut configurations = Vec::new();
        let mut poses = Vec::new();
        for choice in all.list()? {
            choice.get("visibility_constraints").refuse("visibility constraints")?;
            match (&choice.get("joint_constraints").list()?[..], self.targets(&choice, warnings)?) {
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
            let name = constraint.get("joint_name").text()?;
            let position = constraint.get("position").number()?;
            let below = constraint.get("tolerance_below").number_or(0.0)?.abs();
            let above = constraint.get("tolerance_above").number_or(0.0)?.abs();
            let allows =
                |value: f64| (-below.max(JOINT_TOLERANCE)..=above.max(JOINT_TOLERANCE)).contains(&(value - position));
            let joint = constraint.blame(joint_of(self.description, &name))?;
            let Mimic { leader, scale, offset } = self.description.source(joint);
            let variable = if leader == joint { &*name } else { self.description.joint_name(leader) };
            let Some(index) = self.robot.dofs.iter().position(|dof| dof.name == variable).filter(|_| scale != 0.0)
            else {
                let is_part = name != self.description.joint_name(joint);
                if is_part && self.setup.moving.contains(&joint) || self.is_whole_of_several(&name) {
                    let known = Vec::from_iter(self.robot.dof_names());
                    return Err(constraint.error(words::unknown("variable", &name, &known)));
                }
                let given = self.start.value(&name).filter(|_| is_part);
                let held = given.unwrap_or_else(|| self.description.held(joint, self.setup));
                if self.description.is_independent(leader) && !allows(held) {
                    return Err(constraint.error(format!("joint `{name}` is not in the group, so it stays at {held}")));
                }
                continue;
            };
            let dof = &self.robot.dofs[index];
            let mut value = dof.onto_limit((position - offset) / scale);
            if let DofKind::Limited { low, high } = dof.kind
                && (-below..=above).contains(&(scale * value.clamp(low, high) + offset - position))
            {
                value = value.clamp(low, high);
            }
            let earlier = *values[index].get_or_insert(value);
            if earlier != value && !allows(scale * earlier + offset) {
                return Err(constraint
                    .error(format!("an earlier constraint puts joint `{variable}` at {earlier}, not {value}")));
            }
        }
        Ok(values)
    }

    /// Whether `name` is a planar or floating joint that moves, and not one of its variables.
    fn is_whole_of_several(&self, name: &str) -> bool {
        let joint = self.description.joint(name).ok();
        let is_part = |variable: &str| variable != name && joint_of(self.description, variable).ok() == joint;
        self.robot.dofs.iter().any(|dof| is_part(&dof.name))
    }

    /// The link that a constraint is on. An attached object's frame or subframe becomes a link with no shape.
    fn link(&mut self, constraint: &Node) -> Result<usize> {
        let name = constraint.get("link_name");
        let placement = self.frames.find("link", &name)?;
        let parent = placement.link.ok_or_else(|| name.error("this is neither a link nor attached to one"))?;
        let links = &mut self.robot.links;
        let frame = links[parent].frame.then(&placement.offset);
        let name = name.frame_name()?;
        if links[parent].name == name {
            return Ok(parent);
        }
        Ok(links.iter().position(|link| link.name == name && link.frame == frame).unwrap_or_else(|| {
            links.push(Link { name, parent: Some(parent), frame, solid: None });
            links.len() - 1
        }))
    }

    /// The frame that a constraint is given in. MoveIt lets a frame on the robot move with it, which no target does.
    fn frame(&self, constraint: &Node) -> Result<Transform> {
        let link = self.frames.of(constraint)?.and_then(|placement| placement.link);
        if link.is_some_and(|link| self.robot.links[link].frame.joint.is_some()) {
            let name = constraint.get("header").get("frame_id");
            return Err(
                name.error(format!("a goal in `{}`, a frame that the group moves, is not supported", name.text()?))
            );
        }
        self.frames.pose_of(constraint)
    }

    fn targets(&mut self, choice: &Node, warnings: &mut Vec<String>) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        for constraint in choice.get("position_constraints").list()? {
            let region = constraint.get("constraint_region");
            let regions = region.zip("primitives", "primitive_poses")?;
            if regions.len() > 1 || !region.get("meshes").is_empty() {
                warnings.push(region.error("only the first primitive is tried").to_string());
            }
            let (primitive, pose) = regions.first().ok_or_else(|| region.error("the region needs a primitive"))?;
            // The largest ball about the region's centre that lies inside it.
            let tolerance = match objects::primitive(primitive)? {
                Form::Ball { radius } => radius,
                Form::Cuboid { size } => size.min() / 2.0,
                Form::Frustum { bottom, top, height } if bottom == top => bottom.min(height / 2.0),
                _ => return Err(primitive.error("a region must be a sphere, a box or a cylinder")),
            };
            let frame = self.frame(&constraint)?;
            targets.push(Target {
                link: self.link(&constraint)?,
                point: constraint.get("target_point_offset").vector()?,
                at: apply(&frame, &pose.pose()?.translation.vector),
                tolerance: primitive.blame(numbers::positive("dimensions", tolerance))?,
                orientation: None,
            });
        }
        for constraint in choice.get("orientation_constraints").list()? {
            let link = self.link(&constraint)?;
            let [x, y, z] = ["x", "y", "z"].map(|axis| {
                let key = format!("absolute_{axis}_axis_tolerance");
                constraint.blame(numbers::positive(&key, constraint.get(&key).number()?.abs().min(PI)))
            });
            let frame = self.frame(&constraint)?;
            let rotation = frame.rotation * constraint.get("orientation").rotation()?;
            let parameterization = parameterization(&constraint.get("parameterization"))?;
            let orientation = Some(Orientation { rotation, tolerance: Vec3::new(x?, y?, z?), parameterization });
            match targets.iter_mut().find(|target| target.link == link && target.orientation.is_none()) {
                Some(target) => target.orientation = orientation,
                None => {
                    let at =
                        self.robot.links[link].frame.place(&self.robot.tree.poses(&self.robot.start), &Vec3::zeros());
                    targets.push(Target { link, point: Vec3::zeros(), at, tolerance: ANYWHERE, orientation });
                }
            }
        }
        Ok(targets)
    }
}

fn parameterization(node: &Node) -> Result<Parameterization> {
    match &*if node.is_absent() { "0".into() } else { node.text()?.to_lowercase() } {
        "0" | "xyz_euler_angles" => Ok(Parameterization::EulerXyz),
        "1" | "rotation_vector" => Ok(Parameterization::RotationVector),
        other => Err(node.error(format!("this must be 0 (XYZ Euler angles) or 1 (a rotation vector), not {other}"))),
    }
}
