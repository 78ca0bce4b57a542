//! `[world]` and `[[obstacle]]`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::table::{Table, Value};
use super::{NOT_SUPPORTED, shape};
use crate::formats::maps::{self, MapFormat};
use crate::formats::{LoadOptions, files};
use crate::geometry::{Solid, Vec3};
use crate::scene::{Bounds, Obstacle, World};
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
            let [low, high] = bounds.map_or_else(|| first_base(root).map(|base| [base; 2]), corners)?;
            let origin = World::origin_for(&low, &high);
            let world = World {
                spatial: false,
                origin,
                bounds: bounds.map(|_| Bounds::between(low - origin, high - origin)),
                map: None,
                obstacles: Vec::new(),
                resolution: options.resolution,
                margin: options.margin.unwrap_or(0.0),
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

fn corners(bounds: Value) -> Result<[Vec3; 2]> {
    let [low, high] = bounds.array("[[least x, least y], [greatest x, greatest y]]")?;
    if low.list().is_ok_and(|numbers| numbers.len() == 3) {
        return Err(bounds.error(format!("a world in three dimensions {NOT_SUPPORTED}")));
    }
    let (low, high) = (shape::point(low)?, shape::point(high)?);
    if low.x >= high.x || low.y >= high.y {
        return Err(bounds.error("the second corner of `bounds` must be greater than the first in x and in y"));
    }
    Ok([low, high])
}

/// Where the first robot stands: all that locates a scene of arms without bounds.
fn first_base(root: &Table) -> Result<Vec3> {
    let robots = root.tables("robot")?;
    let first = robots.first().ok_or_else(|| Error::input("the scene is empty: give [world] `bounds` or a `map`"))?;
    let base = first.get("base").and_then(|base| shape::pose(base).ok());
    Ok(base.map_or(Vec3::zeros(), |base| base.translation.vector))
}

pub(super) fn obstacle(table: &Table, name: String, world: &World) -> Result<Obstacle> {
    table.refuse(&["motion"], NOT_SUPPORTED)?.only(&["name", "shape"])?;
    let mut shapes = shape::union(table.required("shape")?)?;
    // The origin is near the shapes and a whole number, so this loses nothing however far both are.
    shapes.iter_mut().for_each(|shape| shape.pose.translation.vector -= world.origin);
    Ok(Obstacle { name, solid: Arc::new(Solid::new(shapes, world.spatial)), may_touch: Vec::new() })
}
