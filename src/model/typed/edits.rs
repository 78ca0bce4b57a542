//! Typed changes to a scene between queries.

use super::obstacle::{Built, Obstacle};
use super::refusal::{Locate, Site};
use super::robot_model::goal_among;
use super::target::Target;
use crate::model::{Scene, numbers};
use crate::{Error, Result};

impl Scene {
    /// Adds an obstacle, or replaces the one of the same name. The new obstacle inherits the old one's `may_touch`,
    /// unless it has its own.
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
        warnings.retain(|warning| !self.warnings.contains(warning));
        self.warnings.extend(warnings);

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
}
