//! The scene file (TOML), as `docs/scene-format.md` describes it. Each kind of table has a module.

mod arm;
mod described;
mod ends;
mod mover;
mod object;
mod placing;
mod robot;
mod shape;
mod table;
mod task;
mod world;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::urdf::Description;
use super::{LoadOptions, files};
use crate::model::World;
use crate::{Error, Result, Scene};
use table::{Table, Value};

const VERSION: u64 = 1;

/// Reads the `text` of `file`. Options that concern the world replace the file's own values.
pub(super) fn parse(text: &str, file: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    let text = &super::text::with_hyphens(text);
    let document = table::parse(text)?;
    let root = Table::root(text, document.get_ref());
    // The version comes first, since a newer file may have keys that this reader does not know.
    root.optional("version", |value| match value.number()? {
        version if version == VERSION as f64 => Ok(()),
        version => value.blame(Err(super::wrong_version(version, VERSION))),
    })?;
    root.only(&["version", "world", "obstacle", "robot", "object", "task"])?;

    let Scene { world, warnings, .. } = world::read(&root, file, options, sources)?;
    let mut context = Context {
        world,
        file,
        sources,
        warnings,
        descriptions: FxHashMap::default(),
        has_tasks: root.get("task").or(root.get("object")).is_some(),
    };
    let mut names = Names::default();
    let [obstacle_tables, robot_tables] = [root.tables("obstacle")?, root.tables("robot")?];
    for (table, number) in obstacle_tables.iter().zip(1..) {
        let name = names.claim(table, format!("obstacle {number}"))?;
        if table.get("motion").is_some() {
            let mover = mover::read(table, &name, &mut context)?;
            context.world.movers.push(mover);
        } else {
            let obstacle = world::obstacle(table, name, &mut context)?;
            context.world.obstacles.push(obstacle);
        }
    }
    let mut robots = Vec::new();
    for (table, number) in robot_tables.iter().zip(1..) {
        let default = if robot_tables.len() == 1 { "robot".into() } else { format!("robot {number}") };
        robots.push(robot::read(table, &names.claim(table, default)?, &mut context)?);
    }
    let still = obstacle_tables.iter().filter(|table| table.get("motion").is_none());
    for (table, obstacle) in still.zip(&mut context.world.obstacles) {
        obstacle.may_touch = world::may_touch(table, &robots)?;
    }
    context.world.tasks =
        root.tables("task")?.iter().map(|table| task::read(table, &context.world, &robots)).collect::<Result<_>>()?;
    let holders = robots.len();
    for (table, number) in root.tables("object")?.iter().zip(1..) {
        robots.push(object::read(
            table,
            &names.claim(table, format!("object {number}"))?,
            &robots[..holders],
            &mut context,
        )?);
    }
    Ok(Scene { world: context.world, robots, warnings: context.warnings })
}

/// What the readers of the tables share.
struct Context<'a> {
    world: World,
    file: &'a Path,
    /// The other files that were read.
    sources: &'a mut Vec<PathBuf>,
    warnings: Vec<String>,
    /// Whether the scene gives its robots something to do, so that they need no goals.
    has_tasks: bool,
    /// By the values of `urdf` and `srdf`.
    descriptions: FxHashMap<(String, Option<String>), Rc<Description>>,
}

impl Context<'_> {
    /// Reads the file that `name` names.
    fn read<T>(&mut self, name: Value, read: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let path = files::beside(self.file, name.text()?);
        self.sources.push(path.clone());
        read(&path).map_err(|error| match error {
            Error::Io { .. } => name.error(format!("cannot read {error}")),
            other => other.in_file(&path),
        })
    }
}

/// The names in use. Messages and plans tell bodies apart by name alone.
#[derive(Default)]
struct Names(FxHashSet<String>);

impl Names {
    /// The table's `name`, or `default`, provided that it is new.
    fn claim(&mut self, table: &Table, default: String) -> Result<String> {
        let name = table.optional("name", Value::text)?.map_or(default, str::to_owned);
        if self.0.insert(name.clone()) {
            return Ok(name);
        }
        let cause = format!("the name `{name}` is used twice");
        Err(table.get("name").map_or_else(|| table.error(&cause), |value| value.error(&cause)))
    }
}
