//! Obstacles that are placed after a scene was read, with shapes in the notation of the scene file.

use std::path::Path;

use rustc_hash::FxHashMap;

use super::table::{self, Table};
use super::{Context, world};
use crate::formats::text;
use crate::model::StaticObstacle;
use crate::{Error, Result, Scene};

impl Scene {
    /// Adds a still obstacle, or moves and reshapes the one that has this name.
    ///
    /// `shape` is written like an obstacle's `shape` in a scene file, as in `{ box = [1, 1], at = [4, 7] }`.
    /// Paths in it are relative to the current folder. Links that could touch the obstacle still may.
    ///
    /// # Errors
    /// If the shape is not valid, the name is empty or a robot's, or the robots are grid agents.
    /// The scene is then as it was.
    pub fn set_obstacle(&mut self, name: &str, shape: &str) -> Result<()> {
        if name.is_empty() {
            return Err(Error::input("an obstacle needs a name"));
        } else if self.robots().any(|robot| robot == name) {
            return Err(Error::input(format!("`{name}` is a robot; give the obstacle another name")));
        } else if self.world.grid_agents {
            return Err(Error::input("grid agents know only the map; block its cells instead"));
        }
        let placed = self.read_obstacle(name, shape).map_err(|error| match error {
            Error::Input { file: None, cause, .. } => Error::input(format!("obstacle `{name}`: {cause}")),
            other => other,
        })?;
        self.world.movers.retain(|mover| mover.robot.name != name);
        match self.world.obstacles.iter_mut().find(|obstacle| obstacle.name == name) {
            Some(obstacle) => obstacle.solid = placed.solid,
            None => self.world.obstacles.push(placed),
        }
        Ok(())
    }

    fn read_obstacle(&self, name: &str, shape: &str) -> Result<StaticObstacle> {
        let text = format!("shape = {}", text::with_hyphens(shape.trim()));
        let document = table::parse(&text)?;
        let mut context = Context {
            world: self.world.clone(),
            file: Path::new(""),
            sources: &mut Vec::new(),
            warnings: Vec::new(),
            has_tasks: false,
            descriptions: FxHashMap::default(),
        };
        world::obstacle(&Table::root(&text, document.get_ref()).only(&["shape"])?, name.into(), &mut context)
    }
}
