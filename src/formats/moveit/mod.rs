//! MoveIt's `MotionPlanRequest`, `MotionSequenceRequest` and `PlanningScene` messages, as YAML.

mod collisions;
mod frames;
mod goal;
mod node;
mod objects;
mod rviz;
mod schema;
mod sequence;
mod state;

use std::path::Path;
use std::sync::Arc;

use yaml_serde::Value;

use super::urdf::{Description, Setup};
use super::{JointLimits, LoadOptions, files, octomap};
use crate::base::atomic;
use crate::geometry::{Solid, Transform};
use crate::model::{Bounds, RobotModel, Scaling, StaticObstacle, World};
use crate::verify::exempt_still_contacts;
use crate::{Error, Result, Scene};
use frames::Frames;
use node::Node;
use state::State;

/// MoveIt's name for the obstacle that an octomap is.
const OCTOMAP: &str = "<octomap>";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Message {
    Request,
    Scene,
}

impl Message {
    /// What a YAML file holds, going by its keys. None is anything else, such as a ROS map.
    pub fn in_file(path: &Path) -> Option<Self> {
        let is_yaml = matches!(&*files::extension(path), "yaml" | "yml") && !atomic::is_stream(path);
        Self::of(&is_yaml.then(|| read(path).ok())??)
    }

    fn of(root: &Value) -> Option<Self> {
        let has = |keys: &[&str]| keys.iter().any(|key| root.get(key).is_some());
        let scene = has(&["world", "robot_state", "allowed_collision_matrix"]).then_some(Self::Scene);
        has(&["goal_constraints", "start_state", "items"]).then_some(Self::Request).or(scene)
    }

    /// Reads a file that must hold this message and nothing else.
    fn read(self, path: &Path) -> Result<Value> {
        let (message, name, key) = match self {
            Self::Request => ("MotionPlanRequest", "request", "goal_constraints"),
            Self::Scene => ("PlanningScene", "planning scene", "world"),
        };
        let root = read(path)?;
        let message =
            if self == Self::Request && sequence::is_sequence(&root) { "MotionSequenceRequest" } else { message };
        let checked = schema::check(&Node::root(&root), message);
        if Self::of(&root) != Some(self) {
            let detail = checked.err().map(|error| format!(": {error}")).unwrap_or_default();
            return Err(Error::input(format!("not a MoveIt {name}, which has `{key}`{detail}")).in_file(path));
        }
        checked.map_err(|error| error.in_file(path))?;
        Ok(root)
    }
}

fn read(path: &Path) -> Result<Value> {
    let text = files::read_text(path, files::DOCUMENT_LIMIT)?;
    // `ros2 topic echo` ends each message with a line of dashes.
    super::syntax::yaml(text.trim_end().trim_end_matches("\n---")).map_err(|error| error.in_file(path))
}

/// The problem of the file `request_path`, for a robot that has been read already.
/// The options that concern maps and the files of the robot do not apply.
pub(crate) fn scene(description: &Description, request_path: &Path, options: &LoadOptions) -> Result<Scene> {
    let request = Message::Request.read(request_path)?;
    let items = sequence::items(&request).map_err(|error| error.in_file(request_path))?;
    // The first request gives the start, and what all have in common.
    let request = &items[0].request;
    let mut from_file = None;
    let scene = match options.world.as_deref().map(|path| (path, files::extension(path))) {
        Some((path, extension)) if extension == "scene" => rviz::read(path)?,
        Some((path, extension)) if extension == "bt" => {
            from_file = Some(octomap::read(path)?);
            Value::Null
        }
        Some((path, _)) => Message::Scene.read(path)?,
        None => Value::Null,
    };
    let scene = Node::root(&scene);
    let in_request = |error: Error| error.in_file(request_path);
    let in_scene = |error: Error| error.in_file(options.world.as_deref().unwrap_or(request_path));
    items.iter().try_for_each(|item| refuse_in_request(&item.request)).map_err(in_request)?;
    refuse_diff(&scene).map_err(in_scene)?;

    let mut warnings = Vec::new();
    let mut frames = Frames::fixed(description, &scene).map_err(in_scene)?;
    let group = setup(description, request, options).map_err(in_request)?;
    let scene_state = scene.get("robot_state");
    let start_state = request.get("start_state");
    let current = State::read(&scene_state, description, &group.moving, &frames, &mut warnings).map_err(in_scene)?;
    let start = State::read(&start_state, description, &group.moving, &frames, &mut warnings).map_err(in_request)?;
    start.ensure_at_rest(&group.moving).map_err(in_request)?;
    // The request's start state overrides the planning scene's robot state, joint by joint.
    let start = start.over(&current);
    start.ensure_at_rest(&group.moving).map_err(in_scene)?;
    let setup = start.holding(description, &group);
    let mut robot = description.robot(&setup, &mut warnings).map_err(in_request)?;
    start.start(&mut robot, &start_state).map_err(in_request)?;
    robot.set_start_velocity(&start.velocities(&robot))?;
    if let Some(path) = &options.joint_limits {
        JointLimits::load(path)?.apply_to(std::slice::from_mut(&mut robot), &mut warnings)?;
    }
    scale_limits(&items, &mut robot, &mut warnings).map_err(in_request)?;

    // The planning scene's objects are placed by the scene's own robot state, not by the request's.
    let current = current.over(&start);
    let mut in_place = description.kinematics(&current.holding(description, &group))?;
    current.start(&mut in_place, &scene_state)?;
    frames.pose_as(&in_place);
    let mut carried = objects::loads(&scene_state, description, &mut frames).map_err(in_scene)?;
    let workspace = objects::Workspace::of(&robot);
    let mut obstacles = objects::obstacles(&scene, &workspace, &mut frames, &mut warnings).map_err(in_scene)?;
    objects::take_shapes(&mut carried, &obstacles, &[], &mut frames).map_err(in_scene)?;
    let octomap = objects::octomap(&scene, &frames).map_err(in_scene)?.or(from_file);
    if octomap.is_none() && options.unknown_is_free == Some(false) {
        return Err(in_scene(Error::input("`unknown` is `blocked`, and there is no octomap to say what is unknown")));
    }
    let (cubes, unknown) = octomap.map(|map| (map.occupied, map.unknown)).unzip();
    if let Some(cubes) = cubes.filter(|cubes| !cubes.is_empty()) {
        obstacles.push(StaticObstacle {
            name: OCTOMAP.into(),
            solid: Arc::new(Solid::new(cubes, true)),
            may_touch: Vec::new(),
        });
    }
    frames.pose_as(&robot);
    let mut loads = objects::loads(&start_state, description, &mut frames).map_err(in_request)?;
    objects::take_shapes(&mut loads, &obstacles, &carried, &mut frames).map_err(in_request)?;
    carried.retain(|old| loads.iter().all(|new| new.name != old.name));
    // An attached object is no longer an obstacle of the world.
    obstacles.retain(|obstacle| loads.iter().chain(&carried).all(|load| load.name != obstacle.name));
    let urdf_links = robot.links.len();
    loads.into_iter().try_for_each(|load| load.attach(&mut robot, &mut warnings)).map_err(in_request)?;
    for load in carried {
        if start_state.get("is_diff").is_false() {
            warnings
                .push(format!("`{}` stays attached as in the scene, though `start_state` leaves it out", load.name));
        }
        load.attach(&mut robot, &mut warnings).map_err(in_scene)?;
    }

    collisions::allow(&scene.get("allowed_collision_matrix"), &mut robot, urdf_links, &mut obstacles)
        .map_err(in_scene)?;
    options.ignore.iter().try_for_each(|pair| robot.ignore_pair(pair))?;
    collisions::pad(&scene, &mut robot, urdf_links).map_err(in_scene)?;
    let margin = options.margin.unwrap_or(0.0);
    let mut world = World { obstacles, resolution: options.resolution, margin, ..World::empty(true) };
    // The SRDF's frame for the world if it has one, and otherwise the root link.
    world.frame = description.root_frames().last().and_then(crate::model::frame_name);
    world.unknown_is_free = options.unknown_is_free;
    world.set_unknown_space(OCTOMAP, unknown.as_slice(), std::slice::from_ref(&robot));
    let contacts = exempt_still_contacts(&mut robot, &mut world)?;
    if !contacts.is_empty() {
        warnings.push(format!(
            "these pairs are too close, but the group moves neither, so they are not checked: {}",
            contacts.join(", ")
        ));
    }
    let mut reader = goal::Reader { description, setup: &setup, start: &start, robot: &mut robot, frames: &frames };
    let (last, vias) = items.split_last().expect("a sequence has an item");
    vias.iter().try_for_each(|via| reader.read_via(&via.request, via.blend, &mut warnings)).map_err(in_request)?;
    reader.read(&last.request, &mut warnings).map_err(in_request)?;
    let mut scene = Scene { world, robots: vec![robot], warnings };
    options.adjust(&mut scene)?;
    Ok(scene)
}

fn refuse_diff(scene: &Node) -> Result<()> {
    let is_diff = scene.get("is_diff");
    if is_diff.is_absent() || is_diff.is_false() {
        return Ok(());
    }
    Err(is_diff.error(
        "this scene is a diff, which lists only what changed and is not the whole world; \
         save a full scene, such as the answer of the `/get_planning_scene` service",
    ))
}

fn refuse_in_request(request: &Node) -> Result<()> {
    request.get("path_constraints").get("visibility_constraints").refuse_unless_empty("visibility constraints")?;
    request.get("trajectory_constraints").get("constraints").refuse_unless_empty("trajectory constraints")?;
    // Most planner IDs only say how to search, but those of the Pilz planner prescribe the shape of the path.
    let planner = request.get("planner_id");
    if !planner.is_empty() && planner.text()?.eq_ignore_ascii_case("POLYLINE") {
        return Err(planner.error("of the Cartesian paths `LIN` and `CIRC` are supported, and not `POLYLINE`"));
    }
    Ok(())
}

/// Which joints move, and where planar and floating ones may go.
fn setup<'a>(description: &'a Description, request: &Node, options: &LoadOptions) -> Result<Setup<'a>> {
    let group = request.get("group_name");
    let moving = match &options.group {
        Some(name) => description.group(name)?,
        None if group.is_empty() => description.active_joints().collect(),
        None if description.has_srdf() => group.locate_error(description.group(&group.text()?))?,
        // If nothing defines the group, it consists of the joints that the goals name.
        None => {
            let mut joints = Vec::new();
            for choice in request.get("goal_constraints").list()? {
                for name in choice.get("joint_constraints").list()?.iter().map(|joint| joint.get("joint_name")) {
                    joints.push(
                        description.source(name.locate_error(state::joint_of(description, &name.text()?))?).leader,
                    );
                }
            }
            if joints.is_empty() { description.active_joints().collect() } else { joints }
        }
    };
    let [low, high] = ["min_corner", "max_corner"].map(|key| request.get("workspace_parameters").get(key).vector());
    // A workspace for a planar base needs no height.
    let is_set = |bounds: &Bounds| bounds.size.xy().min() > 0.0 && bounds.size.z >= 0.0;
    let bounds = Some(Bounds::between(low?, high?)).filter(is_set);
    Ok(Setup { name: &description.name, base: Transform::identity(), moving, held: Vec::new(), bounds })
}

/// Applies the requests' scaling factors. As in MoveIt, one above 1 counts as 1, and one of 0 or less is not set.
fn scale_limits(items: &[sequence::Item], robot: &mut RobotModel, warnings: &mut Vec<String>) -> Result<()> {
    let mut factor = |key: &str| {
        let given = items.iter().map(|item| item.request.get(key).number_or(0.0)).collect::<Result<Vec<f64>>>()?;
        let least = given.iter().filter(|&&factor| factor > 0.0).map(|factor| factor.min(1.0)).reduce(f64::min);
        if let Some(least) = least.filter(|_| given.iter().any(|&factor| factor != given[0])) {
            warnings.push(format!("the items differ in `{key}`, and the least, {least}, applies to all of them"));
        }
        Ok::<_, Error>(least)
    };
    let scaling = Scaling {
        velocity: factor("max_velocity_scaling_factor")?,
        acceleration: factor("max_acceleration_scaling_factor")?,
    };
    for dof in &mut robot.dofs {
        dof.edit_limits(|sources| sources.requested_scaling = scaling);
    }
    Ok(())
}
