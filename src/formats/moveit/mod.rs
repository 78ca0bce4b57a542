//! MoveIt's `MotionPlanRequest` and `PlanningScene` messages, as YAML.

mod goal;
mod node;
mod objects;

use std::path::Path;
use std::sync::Arc;

use yaml_serde::Value;

use super::LoadOptions;
use super::files::{self, MIB};
use super::urdf::{self, Description, Setup};
use crate::geometry::{Pose, Solid};
use crate::scene::{Bounds, Obstacle, Robot, World};
use crate::{Error, Result, Scene};
use node::Node;
use objects::Frames;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Message {
    Request,
    Scene,
}

impl Message {
    /// What a YAML file holds, going by its keys. None is anything else, such as a ROS map.
    pub fn in_file(path: &Path) -> Option<Self> {
        let is_yaml = matches!(&*files::extension(path), "yaml" | "yml") && !files::is_stream(path);
        Self::of(&is_yaml.then(|| read(path).ok())??)
    }

    fn of(root: &Value) -> Option<Self> {
        let has = |keys: &[&str]| keys.iter().any(|key| root.get(key).is_some());
        let scene = has(&["world", "robot_state", "allowed_collision_matrix"]).then_some(Self::Scene);
        has(&["goal_constraints", "start_state"]).then_some(Self::Request).or(scene)
    }
}

fn read(path: &Path) -> Result<Value> {
    // `ros2 topic echo` ends each message with a line of dashes.
    super::yaml(files::read_text(path, 256 * MIB)?.trim_end().trim_end_matches("\n---")).map_err(|e| e.in_file(path))
}

/// The problem of the file `request`, for a robot that has been read already.
/// Of the options, `world`, `group`, `ignore`, `margin` and `resolution` apply.
pub(crate) fn scene(description: &Description, request: &Path, options: &LoadOptions) -> Result<Scene> {
    let world_path = options.world.as_deref().unwrap_or(request);
    let (asked, known) = (read(request)?, options.world.as_deref().map(read).transpose()?.unwrap_or_default());
    if Message::of(&asked) != Some(Message::Request) {
        return Err(Error::input("not a MoveIt request, which has `goal_constraints`").in_file(request));
    }
    if options.world.is_some() && Message::of(&known) != Some(Message::Scene) {
        return Err(Error::input("not a MoveIt planning scene, which has `world`").in_file(world_path));
    }
    let (asked, known) = (Node::root(&asked), Node::root(&known));
    let (in_request, in_world) = (|error: Error| error.in_file(request), |error: Error| error.in_file(world_path));
    refuse_in_request(&asked).map_err(in_request)?;
    refuse_in_scene(&known).map_err(in_world)?;

    // The request's state is a change to the scene's.
    let states = [(known.get("robot_state"), world_path), (asked.get("start_state"), request)];
    let mut setup = setup(description, &asked, options).map_err(in_request)?;
    let mut values = Vec::new();
    for (state, path) in &states {
        read_state(state, description, &mut setup, &mut values).map_err(|error| error.in_file(path))?;
    }
    let mut warnings = Vec::new();
    let mut robot = description.robot(&setup, &mut warnings).map_err(in_request)?;
    set_start(&asked, &values, &mut robot).map_err(in_request)?;
    let frames = Frames::new(&robot, &known).map_err(in_world)?;
    let mut loads = Vec::new();
    for (state, path) in states.iter().rev() {
        attach(state, description, &frames, &mut loads, &mut robot).map_err(|error| error.in_file(path))?;
    }
    let mut obstacles = obstacles(&known, &frames, &loads).map_err(in_world)?;
    objects::allow(&known.get("allowed_collision_matrix"), &mut robot, &mut obstacles).map_err(in_world)?;
    robot.ignore_named(&options.ignore)?;
    let frames = Frames::new(&robot, &known)?;
    let reader = goal::Reader { description, setup: &setup, robot: &robot, frames: &frames };
    robot.goal = reader.goal(&asked, &mut warnings).map_err(in_request)?;

    let (resolution, margin) = (options.resolution, options.margin.unwrap_or(0.0));
    let world = World { obstacles, resolution, margin, ..World::empty(true) };
    Ok(Scene { world, robots: vec![robot], warnings })
}

fn refuse_in_request(request: &Node) -> Result<()> {
    for kind in ["joint", "position", "orientation", "visibility"] {
        request.get("path_constraints").get(&format!("{kind}_constraints")).refuse("path constraints")?;
    }
    request.get("trajectory_constraints").get("constraints").refuse("trajectory constraints")
}

fn refuse_in_scene(scene: &Node) -> Result<()> {
    let octomap = scene.get("world").get("octomap");
    octomap.get("data").refuse("octomaps")?;
    octomap.get("octomap").get("data").refuse("octomaps")?;
    for (list, key, neutral) in [("link_padding", "padding", 0.0), ("link_scale", "scale", 1.0)] {
        for link in scene.get(list).list()? {
            if link.get(key).number_or(neutral)? != neutral {
                return Err(link.error(format!("a link's {key} is not supported; remove it and give a margin")));
            }
        }
    }
    Ok(())
}

fn setup<'a>(description: &'a Description, request: &Node, options: &LoadOptions) -> Result<Setup<'a>> {
    let group = request.get("group_name");
    let moving = match &options.group {
        Some(name) => Some(description.group(name)?),
        None if group.is_empty() => None,
        None if description.has_srdf() => Some(group.blame(description.group(&group.text()?))?),
        // With nothing to define the group, it is the joints that the goals name.
        None => {
            let mut joints = Vec::new();
            for choice in request.get("goal_constraints").list()? {
                for name in choice.get("joint_constraints").list()?.iter().map(|joint| joint.get("joint_name")) {
                    joints.push(name.blame(joint_of(description, &name.text()?))?);
                }
            }
            (!joints.is_empty()).then_some(joints)
        }
    };
    let [low, high] = ["min_corner", "max_corner"].map(|key| request.get("workspace_parameters").get(key).vector());
    let bounds = Some(Bounds::between(low?, high?)).filter(|bounds| bounds.size.min() > 0.0);
    Ok(Setup { name: &description.name, base: Pose::identity(), moving, held: Vec::new(), bounds })
}

/// The joint of a variable, which is the joint's name or, like `base/x`, begins with it.
fn joint_of(description: &Description, variable: &str) -> Result<usize> {
    let whole = variable.rsplit_once('/').and_then(|(joint, _)| description.joint(joint).ok());
    description.joint(variable).or_else(|error| whole.ok_or(error))
}

/// Adds a state's variables to `values`, and notes in `setup` what it says of the base and of joints that stay.
fn read_state(
    state: &Node,
    description: &Description,
    setup: &mut Setup,
    values: &mut Vec<(String, f64)>,
) -> Result<()> {
    for (name, value) in state.get("joint_state").zip("name", "position")? {
        setup.held.push((name.blame(joint_of(description, &name.text()?))?, value.number()?));
        values.push((name.text()?, value.number()?));
    }
    for (name, transform) in state.get("multi_dof_joint_state").zip("joint_names", "transforms")? {
        let (joint, pose) = (name.text()?, transform.pose()?);
        let Ok(index) = description.joint(&joint) else {
            // A joint that the URDF lacks is the virtual one, which places the robot in the world.
            setup.base = pose;
            continue;
        };
        if setup.moving.as_ref().is_some_and(|moving| !moving.contains(&index)) && pose != Pose::identity() {
            return Err(name.error(format!("joint `{joint}` is not in the group, and can only be held at its origin")));
        }
        let (at, turn) = (pose.translation.vector, nalgebra::UnitQuaternion::from(pose.rotation));
        let keys = ["x", "y", "theta", "trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z", "rot_w"];
        let parts = [at.x, at.y, turn.euler_angles().2, at.x, at.y, at.z, turn.i, turn.j, turn.k, turn.w];
        values.extend(keys.iter().map(|key| format!("{joint}/{key}")).zip(parts));
    }
    Ok(())
}

/// Sets the start from the last of `values` for each joint, and scales the limits as the request asks.
fn set_start(request: &Node, values: &[(String, f64)], robot: &mut Robot) -> Result<()> {
    let [speed, acceleration] = ["velocity", "acceleration"].map(|what| {
        let factor = request.get(&format!("max_{what}_scaling_factor")).number_or(1.0);
        factor.map(|factor| if factor > 0.0 { factor.min(1.0) } else { 1.0 })
    });
    let (speed, acceleration) = (speed?, acceleration?);
    for (dof, start) in robot.dofs.iter_mut().zip(&mut robot.start) {
        let missing = || request.get("start_state").error(format!("joint `{}` has no position", dof.name));
        *start = values.iter().rfind(|value| value.0 == dof.name).ok_or_else(missing)?.1;
        dof.max_speed *= speed;
        dof.max_acceleration = dof.max_acceleration.map(|limit| limit * acceleration);
    }
    Ok(())
}

/// Fixes to the robot those of a state's attached objects that are not yet among `loads`.
fn attach(
    state: &Node,
    description: &Description,
    frames: &Frames,
    loads: &mut Vec<String>,
    robot: &mut Robot,
) -> Result<()> {
    let link = |name: &Node| name.blame(description.link(&name.text()?));
    for attached in state.get("attached_collision_objects").list()? {
        let (parent, object) = (link(&attached.get("link_name"))?, attached.get("object"));
        let name = object.get("id").text()?;
        if loads.contains(&name) {
            continue;
        }
        let frame = frames.of(&object)?.map_or_else(Pose::identity, |frame| frames.link(parent).inverse() * frame);
        let touches: Vec<usize> = attached.get("touch_links").list()?.iter().map(link).collect::<Result<_>>()?;
        let solid = Solid::new(objects::shapes(&object, &frame)?, true);
        object.blame(urdf::attach(robot, &name, parent, solid, &touches))?;
        loads.push(name);
    }
    Ok(())
}

/// The objects in the world. One that the robot holds has left it.
fn obstacles(scene: &Node, frames: &Frames, loads: &[String]) -> Result<Vec<Obstacle>> {
    let mut obstacles = Vec::new();
    for object in scene.get("world").get("collision_objects").list()? {
        let name = object.get("id").text()?;
        if !loads.contains(&name) {
            let shapes = objects::shapes(&object, &frames.of(&object)?.unwrap_or_else(Pose::identity))?;
            obstacles.push(Obstacle { name, solid: Arc::new(Solid::new(shapes, true)), may_touch: Vec::new() });
        }
    }
    Ok(obstacles)
}
