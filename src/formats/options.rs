//! The options with which any input is read.

use std::path::PathBuf;

use crate::base::declared::{self, Range, options};
use crate::model::{RobotModel, SPEED_MASK_TYPES, numbers};
use crate::{Configuration, Error, Result, Scene, SceneBuilder};

/// The options that apply to a world without robots.
pub(crate) const WORLD_GROUP: &str = "World";
/// The options that describe one robot for a whole set of problems.
pub(crate) const ROBOT_GROUP: &str = "Robot";

const NOT_NEGATIVE: Range = Range::AtLeast(0.0);
const POSITIVE: Range = Range::Above(0.0);

/// The kinds of robot that options can put on a bare map.
pub(super) const KINDS: &[&str] = &["translating", "rigid", "differential", "car"];

options! {
    /// What a bare map lacks, or what replaces a scene file's own values.
    ///
    /// An option that does not apply to the file is an error.
    LoadOptions {
        /// Where the robot starts. With a goal, puts a robot named `robot` on a map. In a scene file with one robot,
        /// replaces its start. A name in place of the numbers sets `named_start`.
        start: Option<Vec<f64>> = None, value_name("X,Y[,...]"), or_name("named_start");
        /// Where the robot must end. A name in place of the numbers sets `named_goal`.
        goal: Option<Vec<f64>> = None, value_name("X,Y[,...]"), or_name("named_goal");
        /// The group state of its SRDF in which an arm starts.
        named_start: Option<String> = None;
        /// The group state of its SRDF in which an arm must end.
        named_goal: Option<String> = None;
        /// A configuration or a group state that the robot must pass before its goal. They replace a scene file's own vias.
        via: Vec<Configuration> = Vec::new(), value_name("X,Y[,...]");
        /// How far from its goal each robot may end: metres, and radians for its heading, which are 0 if left out. For
        /// an arm, one number or one for each joint.
        goal_tolerance: Option<Vec<f64>> = None, value_name("METRES[,RADIANS]");
        /// Drops the points of clouds that lie this near a robot at its start.
        self_filter: Option<f64> = None, value_name("METRES");
        /// Lets bodies that overlap no deeper than this at the start part. They are checked from then on.
        allow_start_contact: Option<f64> = None, value_name("METRES"), range(NOT_NEGATIVE);
        /// Makes the robot on a bare map a disc or a sphere instead of a point.
        radius: Option<f64> = None, value_name("METRES"), range(NOT_NEGATIVE);
        /// What the robot on a bare map is. One that turns has an angle after x and y. By default `translating`, or
        /// `rigid` with a footprint.
        kind: Option<String> = None, value_name("KIND"), choices(KINDS);
        /// The corners of the outline of the robot on a bare map, as Nav2 writes them.
        footprint: Option<Vec<[f64; 2]>> = None, value_name("[[X,Y],...]");
        /// The distance between the axles of a car on a bare map. Its pose is the centre of its rear axle.
        wheelbase: Option<f64> = None, value_name("METRES"), range(POSITIVE);
        /// The largest steering angle of a car on a bare map.
        max_steer: Option<f64> = None, value_name("RADIANS"), range(POSITIVE);
        /// How fast a car's steering angle may change in a trajectory, in rad/s. By default 0.5.
        max_steer_rate: Option<f64> = None, value_name("RATE"), range(POSITIVE);
        /// How fast a differential drive's turn rate may change in a trajectory, in rad/s². By default 2.
        max_turn_acceleration: Option<f64> = None, value_name("RATE"), range(POSITIVE);
        /// Nav2's speed mask: a ROS map whose cells limit the speed of trajectories to base + multiplier × value.
        speed_mask: Option<PathBuf> = None, value_name("MASK.yaml");
        /// Whether the speed mask's limits are in per cent of the top speed or in m/s: Nav2's `type` 1 or 2. By default
        /// `percent`.
        speed_mask_type: Option<String> = None, value_name("TYPE"), choices(SPEED_MASK_TYPES);
        /// The speed mask's base. By default 100.
        speed_mask_base: Option<f64> = None, value_name("BASE");
        /// The speed mask's multiplier. By default -1.
        speed_mask_multiplier: Option<f64> = None, value_name("FACTOR");
        /// The least distance to keep from obstacles.
        margin: Option<f64> = None, value_name("METRES"), range(NOT_NEGATIVE);
        /// Takes this many rows of a Moving AI scenario (`.scen`), from the first, as agents that share its map.
        agents: Option<usize> = None, value_name("N");
        /// The frame of the scene's coordinates, which plans and trajectories carry. By default `map` on a ROS map, and
        /// a MoveIt robot's own.
        frame: Option<String> = None;
        /// The planning scene of a MoveIt request: `.yaml`, RViz's `.scene`, or an OctoMap `.bt`. Without it the world
        /// is empty.
        world: Option<PathBuf> = None, value_name("SCENE.yaml");
        /// The URDF of a MoveIt request's robot.
        robot: Option<PathBuf> = None, value_name("ROBOT.urdf"), group(ROBOT_GROUP);
        /// The robot's SRDF, with its planning groups and the pairs of links that need no check.
        srdf: Option<PathBuf> = None, value_name("ROBOT.srdf"), group(ROBOT_GROUP);
        /// An argument for the robot's URDF and SRDF, if their names end in `.xacro`.
        xacro_arg: Vec<String> = Vec::new(), value_name("NAME:=VALUE"), group(ROBOT_GROUP);
        /// The SRDF's group that moves. By default, the request's `group_name`.
        group: Option<String> = None, group(ROBOT_GROUP);
        /// Further pairs of a robot's links that may overlap.
        ignore: Vec<[String; 2]> = Vec::new(), value_name("LINK,LINK"), group(ROBOT_GROUP);
        /// MoveIt's `joint_limits.yaml`.
        joint_limits: Option<PathBuf> = None, value_name("FILE"), group(ROBOT_GROUP);
        /// Keeps this much beyond the margin wherever there is room. By default a mobile robot's inscribed radius on a
        /// ROS map or an image, and otherwise 0.
        clearance: Option<f64> = None, value_name("METRES"), range(NOT_NEGATIVE), group(ROBOT_GROUP);
        /// The side of a bare image's pixel or an array's cell, 1 by default. For any other input, the cell size of the
        /// fields.
        resolution: Option<f64> = None, value_name("METRES"), range(POSITIVE), group(WORLD_GROUP);
        /// Whether robots may enter the unknown space of a ROS map, an image or an octomap. By default it is blocked,
        /// except that an octomap's is free for an arm.
        unknown_is_free: Option<bool> = None,
            named("unknown"), value_name("STATE"), choices(&["blocked", "free"]), group(WORLD_GROUP);
        /// With this weight w, a metre through a map's cell of cost c, from 0 to 1, counts as 1 + w × c. By default 2.
        cost_weight: Option<f64> = None, value_name("W"), range(NOT_NEGATIVE), group(WORLD_GROUP);
    }
}

impl LoadOptions {
    /// Whether the robot that these options put on a bare map has a heading.
    pub(crate) fn has_heading(&self) -> bool {
        self.kind.as_ref().map_or(self.footprint.is_some(), |kind| !kind.eq_ignore_ascii_case("translating"))
    }

    pub(super) fn check(&self) -> Result<()> {
        declared::validate(self, None)?;
        if self.start.is_some() && self.named_start.is_some() || self.goal.is_some() && self.named_goal.is_some() {
            return Err(Error::input("give a start or a goal by its numbers or by its name, not both"));
        }
        // Maps are scaled by the resolution before the scene's builder can refuse one that is too small or too large.
        self.resolution.map(|value| numbers::positive("resolution", value)).transpose()?;
        Ok(())
    }

    /// Applies the options that mean the same for every input.
    pub(super) fn adjust(&self, scene: &mut Scene) -> Result<()> {
        let world = &mut scene.world;
        if world.grid_agents && (self.clearance.is_some() || self.goal_tolerance.is_some()) {
            return Err(Error::input("a clearance and a goal's tolerance do not apply to grid agents"));
        }
        let checked =
            |name: &str, value: Option<f64>| value.map(|value| numbers::not_negative(name, value)).transpose();
        world.clearance = checked("clearance", self.clearance)?.or(world.clearance);
        world.cost_weight = checked("cost_weight", self.cost_weight)?.or(world.cost_weight);
        world.start_contact = checked("allow_start_contact", self.allow_start_contact)?.unwrap_or(world.start_contact);
        if let Some(tolerance) = &self.goal_tolerance {
            let mut robots = scene.robots.iter_mut().filter(|robot| robot.object.is_none());
            robots.try_for_each(|robot| robot.set_goal_tolerance(tolerance))?;
        }
        if let Some(limit) = self.max_turn_acceleration {
            let limit = numbers::positive("max_turn_acceleration", limit)?;
            for robot in wheeled(scene, true, "the option `max_turn_acceleration` applies to a differential drive")? {
                robot.set_max_turn_acceleration(limit);
            }
        }
        if let Some(limit) = self.max_steer_rate {
            let limit = numbers::positive("max_steer_rate", limit)?;
            for robot in wheeled(scene, false, "the option `max_steer_rate` applies to a car")? {
                robot.max_steer_rate = Some(limit);
            }
        }
        if let Some(frame) = &self.frame {
            scene.name_frame(frame)?;
        }
        self.self_filter.iter().try_for_each(|&distance| scene.self_filter(distance).map(drop))
    }

    /// An empty scene with the options that concern the world.
    pub(super) fn builder(&self) -> SceneBuilder {
        let mut builder = SceneBuilder::new();
        builder.margin = self.margin;
        builder.resolution = self.resolution;
        builder.clearance = self.clearance;
        builder.cost_weight = self.cost_weight;
        builder.unknown_is_free = self.unknown_is_free;
        builder.frame = self.frame.clone();
        builder
    }

    /// Refuses the options that only maps have, for an input that is `what`.
    pub(super) fn refuse_map_options(&self, what: &str) -> Result<()> {
        if self.radius.is_some() || self.unknown_is_free.is_some() {
            return Err(Error::input(format!("`radius` and `unknown` apply to maps, not to {what}")));
        }
        Ok(())
    }
}

/// The scene's differential drives if they must be able to `spin`, and else its cars. With none, the `rule` is an error.
fn wheeled<'a>(scene: &'a mut Scene, spin: bool, rule: &str) -> Result<Vec<&'a mut RobotModel>> {
    let is_wanted = |robot: &&mut RobotModel| robot.as_car().is_some_and(|car| car.spins() == spin);
    let robots = Vec::from_iter(scene.robots.iter_mut().filter(is_wanted));
    if robots.is_empty() { Err(Error::input(format!("{rule}, and the scene has none"))) } else { Ok(robots) }
}
