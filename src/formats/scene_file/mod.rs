//! The scene file (TOML), as `docs/scene-format.md` describes it. Each kind of table has a module.

mod arm;
mod ends;
mod robot;
mod shape;
mod table;
mod world;

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::LoadOptions;
use crate::{Result, Scene};
use table::Table;

const VERSION: u64 = 1;
const NOT_SUPPORTED: &str = "is not supported by this version of wayfield";

/// Reads the `text` of `file`. Options that concern the world replace the file's own values.
pub(super) fn parse(text: &str, file: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    let document = table::parse(text)?;
    let root = Table::root(text, document.get_ref());
    // The version comes first, since a newer file may have keys that this reader does not know.
    root.optional("version", |value| match value.number()? {
        version if version == VERSION as f64 => Ok(()),
        version => value.blame(Err(super::wrong_version(version, VERSION))),
    })?;
    root.refuse(&["object", "task"], NOT_SUPPORTED)?.only(&["version", "world", "obstacle", "robot"])?;

    let mut scene = world::read(&root, file, options, sources)?;
    let mut names = Names::default();
    for (table, number) in root.tables("obstacle")?.iter().zip(1..) {
        let name = names.claim(table, format!("obstacle {number}"))?;
        scene.world.obstacles.push(world::obstacle(table, name, &scene.world)?);
    }
    let robots = root.tables("robot")?;
    for (table, number) in robots.iter().zip(1..) {
        let name = names.claim(table, if robots.len() == 1 { "robot".into() } else { format!("robot {number}") })?;
        scene.robots.push(robot::read(table, &name, &scene.world)?);
    }
    Ok(scene)
}

/// The names in use. Messages and plans tell bodies apart by name alone.
#[derive(Default)]
struct Names(FxHashSet<String>);

impl Names {
    /// The table's `name`, or `default`, provided that it is new.
    fn claim(&mut self, table: &Table, default: String) -> Result<String> {
        let name = table.optional("name", table::Value::text)?.map_or(default, str::to_owned);
        if self.0.insert(name.clone()) {
            return Ok(name);
        }
        let cause = format!("the name `{name}` is used twice");
        Err(table.get("name").map_or_else(|| table.error(&cause), |value| value.error(&cause)))
    }
}
