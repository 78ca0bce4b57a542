//! Puts a scene together.

use rustc_hash::FxHashSet;

use super::grid::OccupancyGrid;
use super::object::Object;
use super::obstacle::{Built, Obstacle};
use super::refusal::{Checked, Locate, Site, ensure_new_name, positive, refuse, refuse_given};
use super::robot::Robot;
use crate::Result;
use crate::geometry::{Form, Vec3};
use crate::model::{Bounds, Goal, RobotModel, Scene, Task, World, numbers};

/// Discs of this radius collide just where agents share a cell or swap places. One that follows another
/// round a corner comes within √½ of it.
const AGENT_RADIUS: f64 = 0.35;

/// Builds in code any [`Scene`] that a file can describe.
///
/// The scene is in space if its bounds or its map are. Only arms can do without either, and then their shapes decide.
#[derive(Clone, Debug, Default)]
pub struct SceneBuilder {
    bounds: Option<[Vec<f64>; 2]>,
    map: Option<OccupancyGrid>,
    pub(crate) resolution: Option<f64>,
    pub(crate) margin: Option<f64>,
    pub(crate) clearance: Option<f64>,
    pub(crate) cost_weight: Option<f64>,
    pub(crate) unknown_is_free: Option<bool>,
    pub(crate) frame: Option<String>,
    start_contact: f64,
    obstacles: Vec<Obstacle>,
    robots: Vec<Robot>,
    objects: Vec<Object>,
    tasks: Vec<Task>,
    /// The start and goal of each.
    agents: Vec<[[i64; 2]; 2]>,
}

impl SceneBuilder {
    /// An empty scene.
    pub fn new() -> Self {
        Self::default()
    }

    /// The least and the greatest corner of the box that every body stays in: two numbers each, or three in space.
    pub fn bounds(self, low: impl AsRef<[f64]>, high: impl AsRef<[f64]>) -> Self {
        Self { bounds: Some([low.as_ref().into(), high.as_ref().into()]), ..self }
    }

    /// A map, in place of bounds. Obstacles add to it.
    pub fn map(self, map: OccupancyGrid) -> Self {
        Self { map: Some(map), ..self }
    }

    /// The cell size of the planners' fields. By default a map's own, or 1/512 of the longest side (1/128 in space).
    pub fn resolution(self, resolution: f64) -> Self {
        Self { resolution: Some(resolution), ..self }
    }

    /// The least distance from a robot to an obstacle or another robot. 0 by default.
    pub fn margin(self, margin: f64) -> Self {
        Self { margin: Some(margin), ..self }
    }

    /// How much more than the margin to keep wherever there is room. It never costs a solution. By default, a mobile
    /// robot's inscribed radius on a ROS map or an image, and otherwise 0.
    pub fn clearance(self, clearance: f64) -> Self {
        Self { clearance: Some(clearance), ..self }
    }

    /// A metre through a cell of the map with cost c counts as 1 + `weight` × c. 2 by default.
    pub fn cost_weight(self, weight: f64) -> Self {
        Self { cost_weight: Some(weight), ..self }
    }

    /// Whether robots may enter the unknown cells of the map and the unknown space of octomaps. By default they may
    /// not, except that an arm may enter an octomap's, as in MoveIt.
    pub fn unknown_is_free(self, is_free: bool) -> Self {
        Self { unknown_is_free: Some(is_free), ..self }
    }

    /// Names the [frame](Scene::frame) of the scene's coordinates. A map or an obstacle in another is then an error.
    pub fn frame(self, frame: impl Into<String>) -> Self {
        Self { frame: Some(frame.into()), ..self }
    }

    /// Lets a robot and an obstacle that overlap no deeper than this at the start part. They are checked from then on.
    pub fn allow_start_contact(self, depth: f64) -> Self {
        Self { start_contact: depth, ..self }
    }

    /// Adds an obstacle.
    pub fn obstacle(mut self, obstacle: Obstacle) -> Self {
        self.obstacles.push(obstacle);
        self
    }

    /// Adds a robot.
    pub fn robot(mut self, robot: Robot) -> Self {
        self.robots.push(robot);
        self
    }

    /// Adds a movable object.
    pub fn object(mut self, object: Object) -> Self {
        self.objects.push(object);
        self
    }

    /// Adds something that must come about before the robots head for their goals, which they then need not have.
    pub fn task(mut self, task: Task) -> Self {
        self.tasks.push(task);
        self
    }

    /// Adds a grid agent, named `agent 1` and so on, which goes from cell to cell (column, row) in whole time steps.
    ///
    /// Agents share the scene with nothing but a planar map whose cell centres are whole numbers, as on a Moving AI
    /// map: its resolution is 1, and its origin (-0.5, -0.5).
    pub fn agent(mut self, start: [i64; 2], goal: [i64; 2]) -> Self {
        self.agents.push([start, goal]);
        self
    }

    /// Checks all that was given, and makes the scene. Whether a start or a goal is free is for a plan to say.
    ///
    /// # Errors
    /// If a value is not finite, has the wrong length or names what does not exist, a name is used twice, or a setting
    /// does not apply. The error names the part and the argument.
    pub fn build(self) -> Result<Scene> {
        for (key, index, body) in self.bodies() {
            body.ensure_finite_ends().within(key, index, &body.name)?;
        }
        Ok(self.assemble()?)
    }

    /// Like [`build`](Self::build), and lets a start or a goal hold NaN, which a file's plan reports as its status.
    pub(crate) fn assemble(mut self) -> Checked<Scene> {
        self.ensure_distinct_names()?;
        self.ensure_agents_are_alone()?;
        let mut warnings = Vec::new();
        let mut world = self.take_world()?;
        let site = &mut Site { world: &world, warnings: &mut warnings };

        let has_tasks = !self.tasks.is_empty() || !self.objects.is_empty();
        let mut robots = self.build_agents(&world);
        for (index, robot) in self.robots.iter().enumerate() {
            robots.push(robot.build(has_tasks, site).within("robot", index, &robot.name)?);
        }
        let mut tasks = Vec::new();
        for (index, task) in self.tasks.iter().enumerate() {
            tasks.push(task.build(&world, &robots).within("task", index, "")?);
        }
        for (index, object) in self.objects.iter().enumerate() {
            robots.push(object.build(&robots[..self.robots.len()], site).within("object", index, &object.body.name)?);
        }
        for (index, obstacle) in self.obstacles.iter().enumerate() {
            let site = &mut Site { world: &world, warnings: &mut warnings };
            match obstacle.build(&robots, site).within("obstacle", index, &obstacle.name)? {
                Built::Still(obstacle) => world.obstacles.push(obstacle),
                Built::Moving(mover) => world.movers.push(*mover),
            }
        }
        for obstacle in self.obstacles.iter().filter(|obstacle| !obstacle.unknown_space().is_empty()) {
            world.set_unknown_space(&obstacle.name, obstacle.unknown_space(), &robots);
        }
        let mut scene = Scene { world: World { tasks, ..world }, robots, warnings };
        if let Some(frame) = &self.frame {
            scene.name_frame(frame).at("frame").at("world")?;
        }
        for obstacle in &self.obstacles {
            if let Some(frame) = &obstacle.frame {
                scene.admit_frame(&format!("the obstacle `{}`", obstacle.name), frame)?;
            }
        }
        Ok(scene)
    }

    /// The robots and the objects, each with the key of its list and its index there.
    fn bodies(&self) -> impl Iterator<Item = (&'static str, usize, &Robot)> {
        let robots = self.robots.iter().enumerate().map(|(index, robot)| ("robot", index, robot));
        robots.chain(self.objects.iter().enumerate().map(|(index, object)| ("object", index, &object.body)))
    }

    fn ensure_distinct_names(&self) -> Checked<()> {
        let mut names = FxHashSet::default();
        let obstacles = self.obstacles.iter().enumerate().map(|(index, obstacle)| ("obstacle", index, &obstacle.name));
        let mut all = obstacles.chain(self.bodies().map(|(key, index, body)| (key, index, &body.name)));
        all.try_for_each(|(key, index, name)| ensure_new_name(name, !names.insert(name)).within(key, index, ""))
    }

    fn ensure_agents_are_alone(&self) -> Checked<()> {
        if self.agents.is_empty() {
            return Ok(());
        }
        let others = [
            ("obstacle", !self.obstacles.is_empty()),
            ("robot", !self.robots.is_empty()),
            ("object", !self.objects.is_empty()),
            ("task", !self.tasks.is_empty()),
            ("margin", self.margin.is_some()),
            ("resolution", self.resolution.is_some()),
            ("clearance", self.clearance.is_some()),
        ];
        refuse_given(&others, "does not apply to grid agents, which know only the map")?;
        self.map.as_ref().map_or(refuse("grid agents need a `map`"), |map| Ok(map.ensure_suits_agents()?))
    }

    fn build_agents(&self, world: &World) -> Vec<RobotModel> {
        let disc = RobotModel::mobile("agent", vec![Form::Ball { radius: AGENT_RADIUS }.into()], false, 1.0, None);
        let agent = |(ends, number): (&[[i64; 2]; 2], usize)| {
            let [start, goal] = ends.map(|cell| disc.shifted(&cell.map(|index| index as f64), &-world.origin));
            RobotModel { name: format!("agent {number}"), start, goal: Goal::at(&goal), ..disc.clone() }
        };
        self.agents.iter().zip(1..).map(agent).collect()
    }

    /// The world with its bounds or its map, and as yet nothing in it.
    fn take_world(&mut self) -> Checked<World> {
        let world = match (self.map.take(), &self.bounds, self.robots.first()) {
            (Some(_), Some(_), _) => return refuse("a world has `bounds` or a `map`, not both: a map gives its own"),
            (Some(map), None, _) => {
                let map = if self.unknown_is_free == Some(true) { map.with_unknown_free() } else { map };
                map.into_world().at("map").at("world")?
            }
            (None, Some(corners), _) => bounded(corners).at("bounds").at("world")?,
            (None, None, Some(first)) => {
                let base = Vec3::from(first.base.unwrap_or_default().position());
                World {
                    origin: World::origin_for(&base, &base),
                    ..World::empty(self.robots.iter().any(Robot::is_spatial))
                }
            }
            (None, None, None) => return refuse("the scene is empty: give the world `bounds` or a `map`"),
        };
        let own_cell = world.map.as_ref().map(|map| map.grid.cell);
        Ok(World {
            resolution: positive("resolution", self.resolution)?.filter(|&cell| Some(cell) != own_cell),
            margin: numbers::not_negative("margin", self.margin.unwrap_or(0.0))?,
            clearance: self.clearance.map(|metres| numbers::not_negative("clearance", metres)).transpose()?,
            cost_weight: self.cost_weight.map(|weight| numbers::not_negative("cost_weight", weight)).transpose()?,
            start_contact: numbers::not_negative("allow_start_contact", self.start_contact)?,
            unknown_is_free: self.unknown_is_free,
            grid_agents: !self.agents.is_empty(),
            ..world
        })
    }
}

fn bounded([low, high]: &[Vec<f64>; 2]) -> Checked<World> {
    let spatial = low.len() == 3;
    let low = numbers::vector("bounds", low, spatial)?;
    let high = numbers::vector("bounds", high, spatial)?;
    if low.x >= high.x || low.y >= high.y || spatial && low.z >= high.z {
        return refuse("the second corner of `bounds` must be greater than the first on every axis");
    }
    let origin = World::origin_for(&low, &high);
    Ok(World { origin, bounds: Some(Bounds::between(low - origin, high - origin)), ..World::empty(spatial) })
}
