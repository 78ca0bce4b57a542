//! The options with which any input is read.

use std::path::PathBuf;

use super::numbers;
use crate::{Error, Result, Scene, SceneBuilder};

/// What a bare map lacks, or what replaces a scene file's own values.
///
/// An option that does not apply to the file is an error.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct LoadOptions {
    /// With `goal`, puts a robot named `robot` on a map. In a scene file with one robot, replaces its start.
    pub start: Option<Vec<f64>>,
    /// Where that robot must end.
    pub goal: Option<Vec<f64>>,
    /// Makes the robot on a map a disc or a sphere. Without it the robot is a point.
    pub radius: Option<f64>,
    /// The side of a bare image's pixel or an array's cell, 1 by default. For any other input, the cell size of the fields.
    pub resolution: Option<f64>,
    /// The least distance to keep from obstacles.
    pub margin: Option<f64>,
    /// Whether robots may enter the unknown space of a ROS map, an image or an octomap. By default they may not, except
    /// that an arm may enter an octomap's.
    pub unknown_is_free: Option<bool>,
    /// The name of the scene's [frame](Scene::frame). A ROS map is in `map` by default.
    pub frame: Option<String>,
    /// The planning scene (`.yaml`) of a MoveIt request. Without it the world is empty.
    pub world: Option<PathBuf>,
    /// The URDF of a MoveIt request's robot.
    pub robot: Option<PathBuf>,
    /// That robot's SRDF.
    pub srdf: Option<PathBuf>,
    /// The SRDF's group that moves, in place of the request's `group_name`.
    pub group: Option<String>,
    /// Further pairs of a robot's links that may overlap.
    pub ignore: Vec<[String; 2]>,
    /// How many rows of a Moving AI scenario (`.scen`), from the first, make one problem for grid agents.
    pub agents: Option<usize>,
    /// How much more than the margin to keep wherever there is room.
    pub clearance: Option<f64>,
    /// How much the costs of a map's cells count.
    pub cost_weight: Option<f64>,
    /// What the robot on a bare map is: `translating`, `rigid` or `differential`.
    pub kind: Option<String>,
    /// The corners of its outline, as in Nav2's `footprint`.
    pub footprint: Option<Vec<[f64; 2]>>,
    /// How far from its goal each robot may end: see [`Robot::goal_tolerance`](crate::Robot::goal_tolerance).
    pub goal_tolerance: Option<Vec<f64>>,
    /// MoveIt's `joint_limits.yaml`.
    pub joint_limits: Option<PathBuf>,
    /// Drops the points of clouds that lie this near a robot at its start.
    pub self_filter: Option<f64>,
    /// Lets pairs that overlap no deeper than this at the start part.
    pub allow_start_contact: Option<f64>,
}

impl LoadOptions {
    pub(super) fn check(&self) -> Result<()> {
        self.radius.map(|value| numbers::not_negative("radius", value)).transpose()?;
        self.resolution.map(|value| numbers::positive("resolution", value)).transpose()?;
        self.margin.map(|value| numbers::not_negative("margin", value)).transpose()?;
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
