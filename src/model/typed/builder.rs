//! Puts a scene together.

use rustc_hash::FxHashSet;

use super::grid::OccupancyGrid;
use super::object::Object;
use super::obstacle::{Built, Obstacle};
use super::refusal::{Checked, Locate, Site, check_keys, ensure_new_name, refuse, refuse_given};
use super::robot::Robot;
use crate::Result;
use crate::base::declared::{Kinds, keys};
use crate::geometry::{Form, Vec3};
use crate::model::{Bounds, Goal, RobotModel, SPEED_MASK_TYPES, Scene, SpeedScale, Task, World, numbers};

/// In cells. Discs of this radius collide only where agents share a cell or swap places: an agent that follows another
/// round a corner stays √½ away from it, which is more than two radii.
const AGENT_RADIUS: f64 = 0.35;

const WITHOUT_AGENTS: Kinds =
    Kinds { names: &["robots"], description: "robots, not to grid agents, which know only the map" };

keys! {
    /// Builds in code any [`Scene`] that a file can describe. Its keys are those of a file's `[world]`.
    ///
    /// The scene is in space if its bounds or its map are. Only arms can do without either, and then their shapes decide.
    #[derive(Clone, Debug)]
    SceneBuilder {
        required {}
        structured {
            bounds: Option<[Vec<f64>; 2]>,
            map: Option<OccupancyGrid>,
            speed_mask: Option<OccupancyGrid>,
            obstacles: Vec<Obstacle>,
            robots: Vec<Robot>,
            objects: Vec<Object>,
            tasks: Vec<Task>,
            /// The start cell and the goal cell of each grid agent.
            agents: Vec<[[i64; 2]; 2]>,
        }
        pub(crate) keys {
            /// The cell size of the planners' fields. By default a map's own, or 1/512 of the longest side (1/128 in
            /// space).
            resolution: f64, must_be(numbers::positive), only_for(WITHOUT_AGENTS);
            /// The least distance from a robot to an obstacle or another robot. 0 by default.
            margin: f64, must_be(numbers::not_negative), only_for(WITHOUT_AGENTS);
            /// How much more than the margin to keep wherever there is room. It never costs a solution. By default, a
            /// mobile robot's inscribed radius on a ROS map or an image, and otherwise 0.
            clearance: f64, must_be(numbers::not_negative), only_for(WITHOUT_AGENTS);
            /// With this weight w, a metre through a cell of the map with cost c counts as 1 + w × c. 2 by default.
            cost_weight: f64, must_be(numbers::not_negative);
            /// Whether robots may enter the unknown cells of the map and the unknown space of octomaps. By default they
            /// may not, except that an arm may enter an octomap's, as in MoveIt.
            unknown_is_free: bool, named("unknown"), choices(&["blocked", "free"]);
            /// Names the [frame](Scene::frame) of the scene's coordinates. A map or an obstacle in another frame is then
            /// an error. By default it is the map's frame.
            frame: String;
            /// Lets a robot move out of an obstacle that it overlaps at the start by at most this many metres. Once
            /// apart, the two are checked as usual.
            allow_start_contact: f64, must_be(numbers::not_negative);
            /// Whether the limits of the speed mask are in per cent of a robot's top speed or in m/s: Nav2's `type` 1 or
            /// 2. `percent` by default.
            speed_mask_type: String, choices(SPEED_MASK_TYPES);
            /// A cell of the speed mask has the limit base + multiplier × value. 100 by default.
            speed_mask_base: f64, must_be(numbers::finite);
            /// What each unit of a cell's value adds to the limit of the speed mask. -1 by default.
            speed_mask_multiplier: f64, must_be(numbers::finite);
        }
    }
}

impl Default for SceneBuilder {
    fn default() -> Self {
        Self::with_defaults()
    }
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

    /// A speed mask, as Nav2's speed filter takes it: a map of any origin and resolution whose cells limit the speed of
    /// mobile robots' [trajectories](crate::Trajectory). It blocks nothing, and has no effect on paths.
    ///
    /// A cell's value is its cost in per cent, or 100 if it is blocked. Free and unknown cells set no limit.
    pub fn speed_mask(self, mask: OccupancyGrid) -> Self {
        Self { speed_mask: Some(mask), ..self }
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

    /// Adds a condition that the robots must achieve before they head for their goals. With a task, goals are optional.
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

    /// Like [`build`](Self::build), but accepts NaN in a start or a goal. Planning then reports that end as invalid.
    pub(crate) fn assemble(mut self) -> Checked<Scene> {
        self.ensure_distinct_names()?;
        self.ensure_agents_are_alone()?;
        check_keys(&self, if self.agents.is_empty() { "robots" } else { "agents" })?;
        let mut warnings = self.map.as_ref().map(|map| map.warnings.clone()).unwrap_or_default();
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
        self.add_speed_mask(&mut scene).at("world")?;
        Ok(scene)
    }

    fn add_speed_mask(&self, scene: &mut Scene) -> Checked<()> {
        let keys = [
            ("speed_mask", self.speed_mask.is_some()),
            ("speed_mask_type", self.speed_mask_type.is_some()),
            ("speed_mask_base", self.speed_mask_base.is_some()),
            ("speed_mask_multiplier", self.speed_mask_multiplier.is_some()),
        ];
        let Some((key, _)) = keys.into_iter().find(|(_, is_given)| *is_given) else { return Ok(()) };
        let scale = SpeedScale::new(self.speed_mask_type.as_deref(), self.speed_mask_base, self.speed_mask_multiplier);
        scale.and_then(|scale| scene.set_speed_mask(self.speed_mask.as_ref(), scale)).at(key)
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
                let have_shapes = !self.robots.is_empty() && !self.robots.iter().any(Robot::is_point);
                map.for_robots(have_shapes).into_world().at("map").at("world")?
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
            resolution: self.resolution.filter(|&cell| Some(cell) != own_cell),
            stated_resolution: self.resolution,
            margin: self.margin.unwrap_or(0.0),
            clearance: self.clearance,
            cost_weight: self.cost_weight,
            start_contact: self.allow_start_contact.unwrap_or(0.0),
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
