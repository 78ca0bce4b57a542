//! The scene file (TOML), as `docs/scene-format.md` describes it.
//!
//! These modules know its syntax alone. They fill in the library's typed values, and `SceneBuilder` checks those.

mod arm;
mod context;
mod object;
mod robot;
mod shape;
mod table;
mod task;
mod world;

use std::path::{Path, PathBuf};

use super::{LoadOptions, joint_limits, syntax, text};
use crate::{Error, Result, Scene};
use context::Context;
use table::Table;

const VERSION: u64 = 1;

/// Reads the `text` of `file`. Options that concern the world replace the file's own values.
pub(super) fn parse(text: &str, file: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    let text = &text::with_hyphens(text);
    let document = table::parse(text)?;
    let root = Table::root(text, &document)?;
    // The version comes first, since a newer file may have keys that this reader does not know.
    root.optional("version", |value| match value.number()? {
        version if version == VERSION as f64 => Ok(()),
        version => value.blame(Err(syntax::wrong_version(version, VERSION))),
    })?;
    root.only(&["version", "world", "obstacle", "robot", "object", "task"])?;

    let context = &mut Context::new(file, sources);
    let mut builder = world::read(&root, options, context)?;
    for (table, number) in root.tables("obstacle")?.iter().zip(1..) {
        builder = builder.obstacle(world::obstacle(table, table.name_or(format!("obstacle {number}"))?, context)?);
    }
    let robots = root.tables("robot")?;
    for (table, number) in robots.iter().zip(1..) {
        let default = if robots.len() == 1 { "robot".into() } else { format!("robot {number}") };
        builder = builder.robot(robot::read(table, table.name_or(default)?, context)?);
    }
    for table in root.tables("task")? {
        builder = builder.task(task::read(&table)?);
    }
    for (table, number) in root.tables("object")?.iter().zip(1..) {
        builder = builder.object(object::read(table, table.name_or(format!("object {number}"))?, context)?);
    }
    let mut scene = builder.assemble().map_err(|refusal| root.locate(refusal))?;
    for (table, robot) in robots.iter().zip(scene.robots.chunks_mut(1)) {
        table.optional("joint_limits", |name| {
            context.read(name, |path| joint_limits::apply(path, robot, &mut scene.warnings))
        })?;
    }
    Ok(scene)
}

impl Scene {
    /// Like [`insert_obstacle`](Self::insert_obstacle), for a still obstacle whose `shape` is written as in a scene
    /// file: `{ box = [1, 1], at = [4, 7] }`. Paths in it are relative to the current folder.
    ///
    /// # Errors
    /// If the shape is not valid, the name is empty or a robot's, or the robots are grid agents.
    /// The scene is then as it was.
    #[cfg(feature = "cli")]
    pub(crate) fn insert_written_obstacle(&mut self, name: &str, shape: &str) -> Result<()> {
        let text = format!("shape = {}", text::with_hyphens(shape.trim()));
        let sources = &mut Vec::new();
        let context = &mut Context::new(Path::new(""), sources);
        context.spatial = self.world.spatial;
        let obstacle = table::parse(&text).and_then(|document| {
            world::obstacle(&Table::root(&text, &document)?.only(&["shape"])?, name.into(), context)
        });
        self.insert_obstacle(obstacle.map_err(|error| match error {
            Error::Input { file: None, cause, .. } => Error::input(format!("obstacle `{name}`: {cause}")),
            other => other,
        })?)
    }
}
