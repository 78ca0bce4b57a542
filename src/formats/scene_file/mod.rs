//! The scene file (TOML), as `docs/scene-format.md` describes it.
//!
//! These modules know only the file's syntax. They fill in the library's typed values, and `SceneBuilder` checks those.
//! `keys.rs` reads every plain-valued key from its declaration, and the other readers handle shapes, poses and tables.

mod arm;
mod content;
mod context;
mod keys;
mod object;
mod robot;
mod shape;
mod table;
mod task;
mod world;

use std::path::{Path, PathBuf};

use super::{JointLimits, LoadOptions, syntax, text};
use crate::{Result, Scene};
use context::Context;
use table::Table;

const VERSION: u64 = 1;

/// Reads a JSON object with the `name`, the `shape` and any declared keys of a still obstacle, for a world that may be
/// `spatial`. Paths in the object are relative to the current folder.
#[cfg(feature = "cli")]
pub(super) fn obstacle_from_json(object: &serde_json::Value, spatial: bool) -> Result<crate::Obstacle> {
    let sources = &mut Vec::new();
    let context = &mut Context::new(Path::new(""), sources);
    context.spatial = spatial;
    let obstacle = Table::of_json("entry of `add`", object).and_then(|table| {
        let name = table.only(&keys::known::<crate::Obstacle>(&["name", "shape"]))?.required("name")?.string()?;
        world::obstacle(&table, name, context)
    });
    // The object has no lines, so its name says where an error lies.
    obstacle.map_err(|error| match (error, object["name"].as_str()) {
        (crate::Error::Input { file: None, cause, .. }, Some(name)) => {
            crate::Error::input(format!("obstacle `{name}`: {cause}"))
        }
        (crate::Error::Input { file: None, cause, .. }, None) => crate::Error::input(cause),
        (other, _) => other,
    })
}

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
    let robot_tables = root.tables("robot")?;
    let mut robots = Vec::new();
    for (table, number) in robot_tables.iter().zip(1..) {
        let default = if robot_tables.len() == 1 { "robot".into() } else { format!("robot {number}") };
        robots.push(robot::read(table, table.name_or(default)?, context)?);
    }
    for table in root.tables("task")? {
        builder = builder.task(task::read(&table)?);
    }
    for (table, number) in root.tables("object")?.iter().zip(1..) {
        builder = builder.object(object::read(table, table.name_or(format!("object {number}"))?, context)?);
    }
    // Files of joint limits are read last. A stored sweep has a hash of the files in the order in which they were read.
    for (table, mut robot) in robot_tables.iter().zip(robots) {
        if let Some(name) = table.get("joint_limits") {
            robot = robot.joint_limits(context.read(name, |path| JointLimits::load(path))?);
        }
        builder = builder.robot(robot);
    }
    builder.assemble().map_err(|refusal| root.locate(refusal))
}
