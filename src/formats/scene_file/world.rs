//! `[world]` and `[[obstacle]]`.

use super::context::Context;
use super::shape;
use super::table::{Table, Value};
use crate::formats::maps::{self, MapFormat};
use crate::formats::{LoadOptions, files};
use crate::{Error, Obstacle, OccupancyGrid, Result, SceneBuilder};

/// The scene with its bounds or its map, and as yet no obstacles or robots. Tells `context` whether it is in space.
pub(super) fn read(root: &Table, options: &LoadOptions, context: &mut Context) -> Result<SceneBuilder> {
    let keys = ["bounds", "map", "resolution", "margin", "clearance", "cost_weight", "unknown"];
    let table = root.optional("world", |value| value.table()?.only(&keys))?;
    let get = |key: &str| table.and_then(|table| table.get(key));
    let unknown = get("unknown").map(|value| value.one_of(&["blocked", "free"])).transpose()?;
    let options = LoadOptions {
        resolution: options.resolution.or(get("resolution").map(Value::positive).transpose()?),
        margin: options.margin.or(get("margin").map(Value::not_negative).transpose()?),
        clearance: get("clearance").map(Value::not_negative).transpose()?,
        cost_weight: get("cost_weight").map(Value::not_negative).transpose()?,
        // Stating the default is harmless in a world that has no unknown cells.
        unknown_is_free: options.unknown_is_free.or((unknown == Some("free")).then_some(true)),
        ..LoadOptions::default()
    };
    match (get("map"), get("bounds")) {
        (Some(_), Some(bounds)) => Err(bounds.error("a world has `bounds` or a `map`, not both: a map gives its own")),
        (Some(name), None) => {
            let names = if name.is_list() { name.list()? } else { vec![name] };
            let mut layered = map(*names.first().ok_or_else(|| name.error("`map` is empty"))?, &options, context)?;
            for &name in &names[1..] {
                layered = name.blame(layered.layer(&map(name, &options, context)?))?;
            }
            context.spatial = layered.is_spatial();
            Ok(options.builder().map(layered))
        }
        (None, _) if options.unknown_is_free.is_some() => {
            let cause = "`unknown` applies to a `map`, and this world has none";
            Err(get("unknown").map_or_else(|| Error::input(cause), |value| value.error(cause)))
        }
        (None, Some(bounds)) => {
            let [low, high] = bounds.array("[[least x, least y], [greatest x, greatest y]], with z in space")?;
            let low = low.vector()?;
            context.spatial = low.len() == 3;
            let builder = options.builder().bounds(low, high.vector()?);
            // The bounds decide how all shapes are read, so their faults come first.
            bounds.blame(builder.clone().build()).map(|_| builder)
        }
        (None, None) => {
            context.spatial = root.tables("robot")?.iter().any(|robot| robot.get("urdf").is_some());
            Ok(options.builder())
        }
    }
}

fn map(name: Value, options: &LoadOptions, context: &mut Context) -> Result<OccupancyGrid> {
    let path = files::beside(context.file, name.text()?);
    let format = MapFormat::of(&path).ok_or_else(|| name.error(format!("`map` must be {}", maps::KINDS)))?;
    context.sources.push(path.clone());
    format.read(&path, options, context.sources).map_err(|error| match error {
        Error::Io { .. } => name.error(format!("cannot read the map {error}")),
        other => other,
    })
}

pub(super) fn obstacle(table: &Table, name: String, context: &mut Context) -> Result<Obstacle> {
    table.only(&["name", "shape", "may_touch", "motion"])?;
    let mut obstacle = Obstacle::new(name, shape::union(table.required("shape")?, context)?);
    obstacle.may_touch = table.optional("may_touch", |links| links.each(Value::string))?;
    obstacle.motion = table.optional("motion", |rows| rows.each(Value::vector))?;
    Ok(obstacle)
}
