//! The scene, and changes to it between queries. Values arrive in the user's coordinates.

use std::sync::Arc;

use super::{Goal, RobotModel, World, numbers};
use crate::base::words;
use crate::geometry::{Bitmap, Cell, Map};
use crate::{Error, Result};

/// A world, and the robots in it with their starts and goals.
///
/// Cloning is cheap: maps and shapes are shared.
#[derive(Clone, Debug)]
pub struct Scene {
    pub(crate) world: World,
    pub(crate) robots: Vec<RobotModel>,
    pub(crate) warnings: Vec<String>,
}

impl Scene {
    /// Warnings about input that the file readers found doubtful but accepted.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The names of the robots, and after them of the movable objects: the order of a plan's paths.
    pub fn robots(&self) -> impl Iterator<Item = &str> {
        self.robots.iter().map(|robot| &*robot.name)
    }

    /// The name of each value in a configuration of the robot named `robot`, in their order.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn joints(&self, robot: &str) -> Result<Vec<&str>> {
        Ok(self.robots[self.robot_index(robot)?].dof_names().collect())
    }

    /// The configuration in which the robot named `robot` starts.
    ///
    /// # Errors
    /// If there is no such robot.
    pub fn start(&self, robot: &str) -> Result<Vec<f64>> {
        let robot = &self.robots[self.robot_index(robot)?];
        Ok(robot.shifted(&robot.start, &self.world.origin))
    }

    /// Replaces the start of the robot named `robot`.
    ///
    /// # Errors
    /// If there is no such robot, or the count of values is wrong. A plan says whether the robot can be there.
    pub fn set_start(&mut self, robot: &str, start: &[f64]) -> Result<()> {
        let index = self.robot_index(robot)?;
        self.robots[index].start = self.robots[index].values_from("start", start, &self.world.origin)?;
        Ok(())
    }

    /// Moves the start of the robot named `robot` to a group `state` of its SRDF. A joint that the state does not set keeps
    /// its start.
    ///
    /// # Errors
    /// If there is no such robot or state, or the state would move a joint that is held.
    pub fn set_named_start(&mut self, robot: &str, state: &str) -> Result<()> {
        let index = self.robot_index(robot)?;
        self.robots[index].start_in_state(state)
    }

    /// Replaces the goal of the robot named `robot` by a group `state` of its SRDF. A joint that the state does not set is free.
    ///
    /// # Errors
    /// As for [`set_named_start`](Self::set_named_start).
    pub fn set_named_goal(&mut self, robot: &str, state: &str) -> Result<()> {
        let index = self.robot_index(robot)?;
        let goal = self.robots[index].named_place(state)?;
        self.robots[index].replace_goal(Goal::Configurations(vec![goal]));
        Ok(())
    }

    /// Sets how the robot named `robot` moves at its start, which a [`Trajectory`](crate::Trajectory) then begins with.
    ///
    /// # Errors
    /// If there is no such robot, the count of values is wrong, or one is not finite.
    pub fn set_start_velocity(&mut self, robot: &str, velocity: &[f64]) -> Result<()> {
        let index = self.robot_index(robot)?;
        self.robots[index].set_start_velocity(velocity)
    }

    /// Sets the acceleration that the robot named `robot` has at its start.
    ///
    /// An empty list says that it is not known, as it is by default. A robot that starts moving then begins with the
    /// acceleration that suits its path, or with 0 if it has a jerk limit.
    ///
    /// # Errors
    /// As for [`set_start_velocity`](Self::set_start_velocity).
    pub fn set_start_acceleration(&mut self, robot: &str, acceleration: &[f64]) -> Result<()> {
        let index = self.robot_index(robot)?;
        self.robots[index].set_start_acceleration(acceleration)
    }

    /// Replaces the goal or the targets of the robot named `robot` by one configuration.
    ///
    /// A rigid body or a car that is given a position alone may arrive with any heading.
    ///
    /// # Errors
    /// As for [`set_start`](Self::set_start).
    pub fn set_goal(&mut self, robot: &str, goal: &[f64]) -> Result<()> {
        let index = self.robot_index(robot)?;
        let goal = self.robots[index].goal_from(goal.iter().copied().map(Some).collect(), &self.world.origin)?;
        self.robots[index].replace_goal(Goal::Configurations(vec![goal]));
        Ok(())
    }

    /// The obstacles' names: first those that stand still, then those that move.
    pub fn obstacles(&self) -> impl Iterator<Item = &str> {
        let still = self.world.obstacles.iter().map(|obstacle| &*obstacle.name);
        still.chain(self.world.movers.iter().map(|mover| &*mover.robot.name))
    }

    /// Removes the obstacle that has this name. An octomap's unknown space goes with it.
    ///
    /// # Errors
    /// If there is none.
    pub fn remove_obstacle(&mut self, name: &str) -> Result<()> {
        words::index("obstacle", name, Vec::from_iter(self.obstacles()).into_iter())?;
        self.world.obstacles.retain(|obstacle| obstacle.name != name);
        self.world.movers.retain(|mover| mover.robot.name != name);
        self.world.set_unknown_space(name, &[], &self.robots);
        Ok(())
    }

    /// The side of a cell of the scene's map, if it has one.
    pub fn map_resolution(&self) -> Option<f64> {
        self.world.map.as_ref().map(|map| map.grid.cell)
    }

    /// The least and the greatest corner of the box about the world's bounds or its map, if it has either. In the plane
    /// z is 0.
    pub fn bounds(&self) -> Option<[[f64; 3]; 2]> {
        Some(self.world.bounds?.corners().map(|corner| (corner + self.world.origin).into()))
    }

    /// Blocks or frees the map's cells that hold `points`, which are in the coordinates of starts and goals.
    ///
    /// A call that changes a cell copies the map, so give all points of a patch at once.
    ///
    /// # Errors
    /// If the scene has no map, or a point is not on it. The scene is then as it was.
    pub fn set_map_cells(&mut self, points: impl IntoIterator<Item = impl AsRef<[f64]>>, blocked: bool) -> Result<()> {
        let (map, cells) = self.map_cells(points)?;
        // Sensor updates mostly repeat what is known. If no cell changes, the planner's cached fields stay valid.
        let differs = |bitmap: &Bitmap| cells.iter().any(|&cell| bitmap.get(cell) != blocked);
        if differs(&map.blocked) || map.occupied.as_ref().is_some_and(differs) {
            let edited = |bitmap: &Bitmap| {
                let mut bitmap = bitmap.clone();
                cells.iter().for_each(|&cell| bitmap.set(cell, blocked));
                bitmap
            };
            self.world.map = Some(Arc::new(map.with_cells(edited(&map.blocked), map.occupied.as_ref().map(edited))));
        }
        Ok(())
    }

    /// Gives the map's cells that hold `points` a cost, from 0 to 1.
    ///
    /// # Errors
    /// As for [`set_map_cells`](Self::set_map_cells), and if the cost is not between 0 and 1.
    pub fn set_map_costs(&mut self, points: impl IntoIterator<Item = impl AsRef<[f64]>>, cost: f64) -> Result<()> {
        let (map, cells) = self.map_cells(points)?;
        let cost = super::cells::per_cent("cost", cost)?;
        let old_cost = |cell: Cell| map.costs.as_ref().map_or(0, |costs| costs[map.grid.dims.index(cell)]);
        if cells.iter().all(|&cell| old_cost(cell) == cost) {
            return Ok(());
        }
        let mut costs = map.costs.as_ref().map_or_else(|| vec![0; map.grid.dims.cells()], |costs| costs.to_vec());
        cells.into_iter().for_each(|cell| costs[map.grid.dims.index(cell)] = cost);
        self.world.map = Some(Arc::new(map.with_costs(super::cells::unless_all_zero(costs))));
        Ok(())
    }

    fn map_cells(&self, points: impl IntoIterator<Item = impl AsRef<[f64]>>) -> Result<(&Map, Vec<Cell>)> {
        let map = self.world.map.as_ref().ok_or_else(|| Error::input("the scene has no map, and so no cells"))?;
        let locate = |point: &[f64]| {
            let place = numbers::vector("point", point, self.world.spatial)? - self.world.origin;
            map.grid.cell_at(&place).ok_or_else(|| Error::input(format!("the point {point:?} is outside the map")))
        };
        Ok((map, points.into_iter().map(|point| locate(point.as_ref())).collect::<Result<_>>()?))
    }

    pub(super) fn robot_index(&self, name: &str) -> Result<usize> {
        RobotModel::index_among(&self.robots, name)
    }
}
