//! `[world]` and `[[obstacle]]`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::table::{Table, Value};
use super::{Context, shape};
use crate::formats::maps::{self, MapFormat};
use crate::formats::{LoadOptions, files};
use crate::geometry::{Solid, Vec3};
use crate::model::{Bounds, RobotModel, StaticObstacle, World};
use crate::{Error, Result, Scene};

/// The scene with its bounds or its map, and as yet no obstacles or robots.
pub(super) fn read(root: &Table, file: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    let keys = ["bounds", "map", "resolution", "margin", "unknown"];
    let table = root.optional("world", |value| value.table()?.only(&keys))?;
    let get = |key: &str| table.and_then(|table| table.get(key));
    let unknown = get("unknown").map(|value| value.one_of(&["blocked", "free"])).transpose()?;
    let options = LoadOptions {
        resolution: options.resolution.or(get("resolution").map(Value::positive).transpose()?),
        margin: options.margin.or(get("margin").map(Value::not_negative).transpose()?),
        // Stating the default is harmless in a world that has no unknown cells.
        unknown_is_free: options.unknown_is_free.or((unknown == Some("free")).then_some(true)),
        ..LoadOptions::default()
    };
    match (get("map"), get("bounds")) {
        (Some(_), Some(bounds)) => Err(bounds.error("a world has `bounds` or a `map`, not both: a map gives its own")),
        (Some(name), None) => map(name, file, &options, sources),
        (None, _) if options.unknown_is_free.is_some() => {
            let cause = "`unknown` applies to a `map`, and this world has none";
            Err(get("unknown").map_or_else(|| Error::input(cause), |value| value.error(cause)))
        }
        (None, bounds) => {
            let ([low, high], spatial) = bounds.map_or_else(|| around_arms(root), corners)?;
            let origin = World::origin_for(&low, &high);
            let world = World {
                origin,
                bounds: bounds.map(|_| Bounds::between(low - origin, high - origin)),
                resolution: options.resolution,
                margin: options.margin.unwrap_or(0.0),
                ..World::empty(spatial)
            };
            Ok(Scene { world, robots: Vec::new(), warnings: Vec::new() })
        }
    }
}

fn map(name: Value, file: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
    let path = files::beside(file, name.text()?);
    let format = MapFormat::of(&path).ok_or_else(|| name.error(format!("`map` must be {}", maps::KINDS)))?;
    sources.push(path.clone());
    format.read(&path, options, sources).map_err(|error| match error {
        Error::Io { .. } => name.error(format!("cannot read the map {error}")),
        other => other,
    })
}

/// The corners, and whether they lie in space.
fn corners(bounds: Value) -> Result<([Vec3; 2], bool)> {
    let [low, high] = bounds.array("[[least x, least y], [greatest x, greatest y]], with z in space")?;
    let spatial = low.list().is_ok_and(|numbers| numbers.len() == 3);
    let low = shape::point(low, spatial)?;
    let high = shape::point(high, spatial)?;
    if low.x >= high.x || low.y >= high.y || spatial && low.z >= high.z {
        return Err(bounds.error("the second corner of `bounds` must be greater than the first on every axis"));
    }
    Ok(([low, high], spatial))
}

/// Likewise for a scene of arms without bounds: the first one's base locates it, and a URDF puts it in space.
fn around_arms(root: &Table) -> Result<([Vec3; 2], bool)> {
    let robots = root.tables("robot")?;
    let first = robots.first().ok_or_else(|| Error::input("the scene is empty: give [world] `bounds` or a `map`"))?;
    let spatial = robots.iter().any(|robot| robot.get("urdf").is_some());
    let base = first.get("base").and_then(|base| shape::pose(base, spatial).ok());
    Ok(([base.map_or(Vec3::zeros(), |base| base.translation.vector); 2], spatial))
}

pub(super) fn obstacle(table: &Table, name: String, context: &mut Context) -> Result<StaticObstacle> {
    table.only(&["name", "shape", "may_touch", "motion"])?;
    let mut shapes = shape::union(table.required("shape")?, context)?;
    // The origin is near the shapes and a whole number, so this loses nothing however far both are.
    shapes.iter_mut().for_each(|shape| shape.pose.translation.vector -= context.world.origin);
    Ok(StaticObstacle { name, solid: Arc::new(Solid::new(shapes, context.world.spatial)), may_touch: Vec::new() })
}

/// The links that an obstacle's `may_touch` names: as "robot/link", or as "link" for that link of every robot.
pub(super) fn may_touch(table: &Table, robots: &[RobotModel]) -> Result<Vec<[String; 2]>> {
    let links =
        || robots.iter().flat_map(|robot| robot.links.iter().map(|link| [robot.name.clone(), link.name.clone()]));
    let mut chosen = Vec::new();
    for value in table.optional("may_touch", Value::list)?.unwrap_or_default() {
        let known: Vec<String> = links().flat_map(|link| [link[1].clone(), link.join("/")]).collect();
        let name = &known[value.index_in("link", &Vec::from_iter(known.iter().map(String::as_str)))?];
        chosen.extend(links().filter(|link| link[1] == *name || link.join("/") == *name));
    }
    Ok(chosen)
}
