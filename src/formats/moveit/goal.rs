//! A request's goals, its constraints along the path, and its straight line or its arc.

use std::f64::consts::PI;

use nalgebra::Rotation3;

use super::frames::Frames;
use super::node::Node;
use super::objects;
use super::state::{State, joint_of};
use crate::Result;
use crate::base::words;
use crate::formats::urdf::{Description, Mimic, Setup};
use crate::geometry::{Form, Transform, Vec3};
use crate::model::numbers;
use crate::model::{
    ANYWHERE, DofKind, Extent, Goal, GoalTolerance, Link, Orientation, Parameterization, PointSpeed, RobotModel,
    Sequence, Target, Via, Way,
};

/// MoveIt's usual tolerance of a joint goal, in radians or metres.
const JOINT_TOLERANCE: f64 = 1e-4;

/// The most alternative goals that the combinations of region primitives may make.
const MAX_CHOICES: usize = 1024;

pub(super) struct Reader<'a> {
    pub description: &'a Description,
    pub setup: &'a Setup<'a>,
    pub start: &'a State<'a>,
    pub robot: &'a mut RobotModel,
    pub frames: &'a Frames,
}

impl Reader<'_> {
    /// Reads a request that stands alone, or is the last of a sequence.
    pub fn read(&mut self, request: &Node, warnings: &mut Vec<String>) -> Result<()> {
        let (way, speed) = self.read_step(request, warnings)?;
        let robot = &mut *self.robot;
        let mut sequence = Sequence { ways_to_goal: vec![way], ..robot.sequence.clone() };
        // A lone request's limit outlasts its goal.
        match sequence.via.is_empty() {
            true => robot.point_speed = speed,
            false => sequence.goal_speed = speed.map(|speed| PointSpeed { is_of_target: true, ..speed }),
        }
        robot.set_sequence(sequence);
        robot.steps(0).map(drop).map_err(|reason| request.error(reason))
    }

    /// Reads a request of a sequence that is not the last. With a `blend` of 0 the robot stops there, as in MoveIt.
    pub fn read_via(&mut self, request: &Node, blend: f64, warnings: &mut Vec<String>) -> Result<()> {
        let (way, speed) = self.read_step(request, warnings)?;
        let robot = &mut *self.robot;
        if !robot.alternatives.is_empty() {
            return Err(request
                .get("goal_constraints")
                .error("only the last item of a sequence may have alternative poses"));
        }
        robot.goal_tolerance = GoalTolerance::Exact;
        let place = std::mem::replace(&mut robot.goal, Goal::anywhere(robot.dofs.len()));
        robot.sequence.via.push(Via { place, way, blend, stop: blend == 0.0, speed });
        Ok(())
    }

    /// Makes a request's goal the robot's, and gives the way there and the speed limit on it.
    fn read_step(&mut self, request: &Node, warnings: &mut Vec<String>) -> Result<(Way, Option<PointSpeed>)> {
        let planner = request.get("planner_id");
        let command = if planner.is_empty() { String::new() } else { planner.text()?.to_uppercase() };
        let constraints = request.get("path_constraints");
        // For `CIRC`, the path constraints hold the arc's third point instead.
        if command != "CIRC" {
            self.constrain(&constraints)?;
        }
        self.goal(&request.get("goal_constraints"), warnings)?;
        let speed = request.get("max_cartesian_speed").number_or(0.0)?;
        let named = ["cartesian_speed_limited_link", "cartesian_speed_end_effector_link"].map(|key| request.get(key));
        let named =
            named.iter().find(|name| !name.is_empty() && speed > 0.0).map(|name| self.link(name)).transpose()?;
        let (way, arc_link) = match &*command {
            "LIN" => (Way::Line, None),
            "CIRC" => self.arc(&constraints)?,
            _ => (Way::Free, None),
        };
        let robot = &mut *self.robot;
        let targeted = robot.target_sets().flatten().next().map(|target| target.link);
        let link = named.or(targeted).or(arc_link).unwrap_or_else(|| robot.default_tool().link);
        if way != Way::Free {
            robot.pose_goal(arc_link.unwrap_or(link));
            if !matches!(&Vec::from_iter(robot.target_sets())[..], [[target]] if target.tolerance < ANYWHERE) {
                let shape = if way == Way::Line { "a straight line" } else { "an arc" };
                return Err(
                    planner.error(format!("{shape} needs one goal: a position or a pose of one link, or all joints"))
                );
            }
        }
        Ok((way, (speed > 0.0).then_some(PointSpeed { link, point: Vec3::zeros(), limit: speed, is_of_target: false })))
    }

    /// The arc that the path `constraints` of a `CIRC` request give, and the link that they name, if any.
    fn arc(&mut self, constraints: &Node) -> Result<(Way, Option<usize>)> {
        let name = constraints.get("name");
        let way = match &*if name.is_empty() { String::new() } else { name.text()? } {
            "interim" => Way::ArcThrough,
            "center" => Way::ArcAbout,
            _ => return Err(name.error("for the `planner_id` `CIRC`, this must be `interim` or `center`")),
        };
        for key in ["joint_constraints", "orientation_constraints"] {
            constraints.get(key).refuse_unless_empty("for `CIRC`, other constraints than its point")?;
        }
        let positions = constraints.get("position_constraints");
        let [constraint] = &positions.list()?[..] else { return Err(positions.error("`CIRC` needs exactly one")) };
        let poses = constraint.get("constraint_region").get("primitive_poses");
        let [pose] = &poses.list()?[..] else { return Err(poses.error("`CIRC` needs exactly one")) };
        let point = (self.frame(constraint)? * pose.pose()?).translation.vector;
        let link = constraint.get("link_name");
        Ok((way(point), (!link.is_empty()).then(|| self.link(&link)).transpose()?))
    }

    fn constrain(&mut self, constraints: &Node) -> Result<()> {
        let mut sets = self.target_sets(constraints)?;
        self.robot.constraints = sets.swap_remove(0);
        if !sets.is_empty() {
            return Err(constraints.error("along the path, a region of several primitives is not supported"));
        }
        for constraint in constraints.get("joint_constraints").list()? {
            let name = constraint.get("joint_name").text()?;
            let index = constraint.locate_error(words::index("moving joint", &name, self.robot.dof_names()))?;
            let position = constraint.get("position").number()?;
            let [below, above] = tolerances(&constraint)?;
            let dof = &mut self.robot.dofs[index];
            let [least, most] = match dof.kind {
                DofKind::Limited { low, high } => [low, high],
                DofKind::Wrapping if below + above < 2.0 * PI => [f64::MIN, f64::MAX],
                DofKind::Wrapping => continue,
                _ => return Err(constraint.error("a constraint on a part of a quaternion is not supported")),
            };
            let [low, high] = [(position - below).max(least), (position + above).min(most)];
            if low > high {
                return Err(constraint.error(format!("this leaves joint `{name}` no range within its limits")));
            }
            dof.kind = DofKind::Limited { low, high };
            for (cause, is_narrowed) in dof.limited_by.iter_mut().zip([low > least, high < most]) {
                *cause = is_narrowed.then(|| "a path constraint".into()).or(cause.take());
            }
        }
        Ok(())
    }

    fn goal(&mut self, all: &Node, warnings: &mut Vec<String>) -> Result<()> {
        let mut configurations = Vec::new();
        let mut poses = Vec::new();
        let mut allowed = vec![[f64::INFINITY; 2]; self.robot.dofs.len()];
        for choice in all.list()? {
            choice.get("visibility_constraints").refuse_unless_empty("visibility constraints")?;
            match (&choice.get("joint_constraints").list()?[..], self.target_sets(&choice)?) {
                ([], sets) if sets[0].is_empty() => return Err(choice.error("this goal has no constraints")),
                ([], sets) => poses.extend(sets),
                (joints, sets) if sets[0].is_empty() => configurations.push(self.configuration(joints, &mut allowed)?),
                _ => return Err(choice.error("a goal may constrain joints or poses, not both")),
            }
        }
        if !poses.is_empty() && !configurations.is_empty() {
            warnings.push("poses cannot be alternatives to joint goals, so only the joint goals are tried".into());
        }
        if !configurations.is_empty() {
            self.robot.goal = Goal::Configurations(configurations);
            allowed.iter_mut().filter(|own| own[0].is_infinite()).for_each(|own| *own = [0.0; 2]);
            if allowed.iter().flatten().any(|&tolerance| tolerance > JOINT_TOLERANCE) {
                self.robot.goal_tolerance = GoalTolerance::Joints(allowed);
            }
        } else if poses.is_empty() {
            return Err(all.error("the request has no goal"));
        } else {
            self.robot.aim_at(poses);
        }
        Ok(())
    }

    /// Reads a joint goal, and narrows `allowed`, the tolerances below and above each value, to this goal's tolerances.
    fn configuration(&self, constraints: &[Node], allowed: &mut [[f64; 2]]) -> Result<Vec<Option<f64>>> {
        let mut values = vec![None; self.robot.dofs.len()];
        for constraint in constraints {
            let name = constraint.get("joint_name").text()?;
            let position = constraint.get("position").number()?;
            let [below, above] = tolerances(constraint)?;
            let allows =
                |value: f64| (-below.max(JOINT_TOLERANCE)..=above.max(JOINT_TOLERANCE)).contains(&(value - position));
            let joint = constraint.locate_error(joint_of(self.description, &name))?;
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
                    let why = if self.description.is_passive(leader) { "is passive" } else { "is not in the group" };
                    return Err(constraint.error(format!("joint `{name}` {why}, so it stays at {held}")));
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
            let ends = [position - below, position + above].map(|end| (end - offset) / scale);
            let own = [earlier - ends[0].min(ends[1]), ends[0].max(ends[1]) - earlier];
            allowed[index] = [0, 1].map(|side| allowed[index][side].min(own[side].max(0.0)));
        }
        Ok(values)
    }

    /// Whether `name` is a planar or floating joint that moves, and not one of its variables.
    fn is_whole_of_several(&self, name: &str) -> bool {
        let joint = self.description.joint(name).ok();
        let is_part = |variable: &str| variable != name && joint_of(self.description, variable).ok() == joint;
        self.robot.dofs.iter().any(|dof| is_part(&dof.name))
    }

    /// The link of this name. An attached object's frame or subframe becomes a link with no shape.
    fn link(&mut self, name: &Node) -> Result<usize> {
        let placement = self.frames.find("link", name)?;
        let parent = placement.link.ok_or_else(|| name.error("this is neither a link nor attached to one"))?;
        let name = name.frame_name()?;
        if self.robot.links[parent].name == name {
            return Ok(parent);
        }
        Ok(self.shapeless_link(name, parent, &placement.offset))
    }

    /// A link with the name and the origin of `link`, and axes that are turned by `turn`.
    fn turned_link(&mut self, link: usize, turn: Rotation3<f64>) -> usize {
        if turn == Rotation3::identity() {
            return link;
        }
        let name = self.robot.links[link].name.clone();
        self.shapeless_link(name, link, &Transform::from_parts(Vec3::zeros().into(), turn))
    }

    /// The link called `name` that lies at `offset` in the frame of `parent`. If there is none, it is added.
    fn shapeless_link(&mut self, name: String, parent: usize, offset: &Transform) -> usize {
        let links = &mut self.robot.links;
        let frame = links[parent].frame.then(offset);
        links.iter().position(|link| link.name == name && link.frame == frame).unwrap_or_else(|| {
            links.push(Link { name, parent: Some(parent), frame, solid: None });
            links.len() - 1
        })
    }

    /// The frame that a constraint is given in. MoveIt lets a frame on the robot move with the robot, but a target here
    /// is always fixed in the world.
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

    /// The sets of targets of which one must be met: a set for each choice among the primitives of the regions.
    fn target_sets(&mut self, choice: &Node) -> Result<Vec<Vec<Target>>> {
        let mut sets = vec![Vec::new()];
        for constraint in choice.get("position_constraints").list()? {
            let region = constraint.get("constraint_region");
            region.get("meshes").refuse_unless_empty("meshes as regions")?;
            let frame = self.frame(&constraint)?;
            let link = self.link(&constraint.get("link_name"))?;
            let point = constraint.get("target_point_offset").vector()?;
            let mut longer = Vec::new();
            for (primitive, pose) in region.zip("primitives", "primitive_poses")? {
                let pose = frame * pose.pose()?;
                let axes = pose.rotation;
                let (tolerance, extent) = match objects::primitive(&primitive)? {
                    Form::Ball { radius } => (radius, Extent::Ball),
                    Form::Cuboid { size } => (size.min() / 2.0, Extent::Box { axes, half: size / 2.0 }),
                    Form::Frustum { bottom, top, height } if bottom == top => {
                        (bottom.min(height / 2.0), Extent::Cylinder { axes, radius: bottom, half_height: height / 2.0 })
                    }
                    _ => return Err(primitive.error("a region must be a sphere, a box or a cylinder")),
                };
                let tolerance = primitive.locate_error(numbers::positive("dimensions", tolerance))?;
                let target = Target { point, extent, ..Target::near(link, pose.translation.vector, tolerance) };
                longer.extend(sets.iter().map(|set: &Vec<Target>| [&set[..], std::slice::from_ref(&target)].concat()));
            }
            if !(1..=MAX_CHOICES).contains(&longer.len()) {
                return Err(region
                    .error(format!("the regions need a primitive each, and may make up to {MAX_CHOICES} choices")));
            }
            sets = longer;
        }
        for constraint in choice.get("orientation_constraints").list()? {
            let link = self.link(&constraint.get("link_name"))?;
            let [x, y, z] = ["x", "y", "z"].map(|axis| {
                let key = format!("absolute_{axis}_axis_tolerance");
                constraint.locate_error(numbers::positive(&key, constraint.get(&key).number()?.abs().min(PI)))
            });
            let frame = self.frame(&constraint)?;
            let wanted = constraint.get("orientation").rotation()?;
            let parameterization = parameterization(&constraint.get("parameterization"))?;
            // MoveIt measures a rotation vector along the axes of the header's frame, and a target measures it along
            // those of its wanted orientation. The two agree for a frame on the link that is turned back by `wanted`.
            let turn_back = match parameterization {
                Parameterization::RotationVector => wanted.inverse(),
                Parameterization::EulerXyz => Rotation3::identity(),
            };
            let turned = self.turned_link(link, turn_back);
            let rotation = frame.rotation * wanted * turn_back;
            let orientation = Some(Orientation { rotation, tolerance: Vec3::new(x?, y?, z?), parameterization });
            let at = self.robot.links[link].frame.place(&self.robot.tree.poses(&self.robot.start), &Vec3::zeros());
            for set in &mut sets {
                match set.iter_mut().find(|target| target.link == link && target.orientation.is_none()) {
                    Some(target) => {
                        *target =
                            Target { link: turned, point: turn_back.inverse() * target.point, orientation, ..*target }
                    }
                    None => set.push(Target { orientation, ..Target::near(turned, at, ANYWHERE) }),
                }
            }
        }
        Ok(sets)
    }
}

/// A joint constraint's tolerances below and above its position.
fn tolerances(constraint: &Node) -> Result<[f64; 2]> {
    Ok([
        constraint.get("tolerance_below").number_or(0.0)?.abs(),
        constraint.get("tolerance_above").number_or(0.0)?.abs(),
    ])
}

fn parameterization(node: &Node) -> Result<Parameterization> {
    match &*if node.is_absent() { "0".into() } else { node.text()?.to_lowercase() } {
        "0" | "xyz_euler_angles" => Ok(Parameterization::EulerXyz),
        "1" | "rotation_vector" => Ok(Parameterization::RotationVector),
        other => Err(node.error(format!("this must be 0 (XYZ Euler angles) or 1 (a rotation vector), not {other}"))),
    }
}
