//! Typed changes to a scene between queries.

use std::sync::Arc;

use super::grid::OccupancyGrid;
use super::obstacle::{Built, Obstacle};
use super::refusal::{Checked, Locate, Site};
use super::robot_model::goal_among;
use super::target::{Target, ensure_steps_are_defined};
use super::via::{self, Via};
use crate::model::{Bounds, RobotModel, Scene, World, numbers};
use crate::{Error, Result};

impl Scene {
    /// Adds an obstacle, or replaces the one of the same name. The new obstacle inherits the old one's `may_touch`,
    /// unless it has its own.
    ///
    /// An obstacle whose shape equals that of the one it replaces is not built again, and a planner keeps its fields.
    ///
    /// # Errors
    /// If the obstacle is not valid, its name is empty or a robot's, it is in another frame, or the robots are grid agents.
    /// The scene is then unchanged.
    pub fn insert_obstacle(&mut self, obstacle: Obstacle) -> Result<()> {
        let name = &*obstacle.name;
        if name.is_empty() {
            return Err(Error::input("an obstacle needs a name"));
        } else if self.robots().any(|robot| robot == name) {
            return Err(Error::input(format!("`{name}` is a robot; give the obstacle another name")));
        } else if self.world.grid_agents {
            return Err(Error::input("grid agents know only the map; block its cells instead"));
        }
        let mut warnings = Vec::new();
        let site = &mut Site { world: &self.world, warnings: &mut warnings };
        let built = obstacle.build(&self.robots, site).within("obstacle", 0, name)?;
        if let Some(frame) = &obstacle.frame {
            self.admit_frame(&format!("the obstacle `{name}`"), frame)?;
        }
        self.add_new_warnings(warnings);

        let world = &mut self.world;
        world.movers.retain(|mover| mover.robot.name != name);
        match (built, world.obstacles.iter().position(|old| old.name == name)) {
            (Built::Still(new), Some(old)) if obstacle.may_touch.is_none() => world.obstacles[old].solid = new.solid,
            (Built::Still(new), Some(old)) => world.obstacles[old] = new,
            (Built::Still(new), None) => world.obstacles.push(new),
            (Built::Moving(mover), _) => {
                world.obstacles.retain(|old| old.name != name);
                world.movers.push(*mover);
            }
        }
        world.set_unknown_space(name, obstacle.unknown_space(), &self.robots);
        Ok(())
    }

    /// Replaces the whole map, with its costs, or the bounds of a scene that has no map. The map may have any size,
    /// resolution and origin, and is treated as [`SceneBuilder::map`](crate::SceneBuilder::map) treats it. Robots,
    /// obstacles and the speed mask stay where they are.
    ///
    /// A planner finds the cells that have changed since its last query, and repairs its fields around them.
    ///
    /// # Errors
    /// If the map is not valid, is in another frame, is in the plane while the scene is in space or the reverse, or does
    /// not suit the scene's grid agents. The scene is then unchanged.
    pub fn set_map(&mut self, mut grid: OccupancyGrid) -> Result<()> {
        if grid.is_spatial() != self.world.spatial {
            let [map, scene] = [grid.is_spatial(), self.world.spatial].map(|is| if is { "space" } else { "the plane" });
            return Err(Error::input(format!("the map is in {map}, and the scene in {scene}")));
        } else if self.world.grid_agents {
            grid.ensure_suits_agents()?;
        }
        let frame = grid.frame.take();
        frame.iter().try_for_each(|frame| self.ensure_frame("the map", frame))?;
        let warnings = std::mem::take(&mut grid.warnings);
        let grid = if self.world.unknown_is_free == Some(true) { grid.with_unknown_free() } else { grid };
        let has_point = self.robots.iter().any(|robot| robot.ball_radius() == Some(0.0));
        let have_shapes = !(self.robots.is_empty() || has_point || self.world.grid_agents);
        let origin = self.origin_for_map(&grid.grid()?);
        let map = grid.for_robots(have_shapes).into_map(&origin)?;

        self.recentre(origin);
        self.add_new_warnings(warnings);
        let world = &mut self.world;
        world.frame = world.frame.take().or(frame);
        world.resolution = world.resolution.or(world.stated_resolution).filter(|&cell| cell != map.grid.cell);
        let bounds = Some(Bounds::of_grid(&map.grid));
        world.map = Some(match &world.map {
            Some(old) => map.succeeding(old),
            None => Arc::new(map),
        });
        if std::mem::replace(&mut world.bounds, bounds) != bounds {
            for (owner, spaces) in world.unknown_spaces.clone() {
                world.set_unknown_space(&owner, &spaces, &self.robots);
            }
        }
        Ok(())
    }

    fn add_new_warnings(&mut self, mut warnings: Vec<String>) {
        warnings.retain(|warning| !self.warnings.contains(warning));
        self.warnings.extend(warnings);
    }

    /// Replaces the goal of the robot named `robot` by alternatives, as for [`Robot::goals`](crate::Robot::goals).
    ///
    /// # Errors
    /// If there is no such robot or no goal, or a goal has the wrong length or a value that is not finite.
    pub fn set_goals(&mut self, robot: &str, goals: impl IntoIterator<Item = impl AsRef<[Option<f64>]>>) -> Result<()> {
        let index = self.robot_index(robot)?;
        let goals = Vec::from_iter(goals.into_iter().map(|goal| goal.as_ref().to_vec()));
        numbers::all_finite("goals", goals.iter().flatten().flatten())?;
        let goal = goal_among(&goals, &self.robots[index], &self.world)?;
        self.robots[index].replace_goal(goal);
        Ok(())
    }

    /// Replaces the goal of the robot named `robot` by targets, which it must meet all at once.
    ///
    /// # Errors
    /// If there is no such robot or no target, a target is not valid, or the robot is a car, an agent or an object.
    pub fn set_targets(&mut self, robot: &str, targets: &[Target]) -> Result<()> {
        let index = self.robot_index(robot)?;
        if targets.is_empty() {
            return Err(Error::input("`targets` is empty"));
        } else if self.world.grid_agents || self.robots[index].object.is_some() {
            return Err(Error::input(format!("`targets` do not apply to `{robot}`; give it a goal")));
        }
        Ok(Target::aim(targets, &mut self.robots[index], &self.world)?)
    }

    /// Replaces the places that the robot named `robot` must pass before its goal, as for [`Robot::via`](crate::Robot::via).
    /// A robot that replans on its way drops those that it has passed.
    ///
    /// # Errors
    /// If there is no such robot, a via is not valid, the robot is an agent or an object, or the scene has tasks. The scene
    /// is then unchanged.
    pub fn set_via(&mut self, robot: &str, vias: &[Via]) -> Result<()> {
        self.edit_sequence(robot, |model, world| via::set_vias(vias, model, world))
    }

    /// Replaces or removes the [retreat](crate::Robot::retreat) of the robot named `robot`. It begins at the start,
    /// wherever that is set.
    ///
    /// # Errors
    /// As for [`set_via`](Self::set_via).
    pub fn set_retreat(&mut self, robot: &str, retreat: Option<&[f64]>) -> Result<()> {
        self.edit_sequence(robot, |model, world| via::set_retreat(retreat, model, world))
    }

    fn edit_sequence(&mut self, robot: &str, edit: impl FnOnce(&mut RobotModel, &World) -> Checked<()>) -> Result<()> {
        let index = self.robot_index(robot)?;
        let mut edited = self.robots[index].clone();
        edit(&mut edited, &self.world)?;
        if edited.has_sequence() && (self.world.grid_agents || edited.object.is_some() || !self.world.tasks.is_empty())
        {
            return Err(Error::input("`via` and `retreat` do not apply to grid agents, to objects, or among tasks"));
        }
        ensure_steps_are_defined(&edited)?;
        self.robots[index] = edited;
        Ok(())
    }
}
