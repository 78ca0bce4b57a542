//! `[world]` and `[[obstacle]]`.

use super::context::Context;
use super::table::{Table, Value};
use super::{keys, shape};
use crate::formats::maps::{self, MapFormat};
use crate::formats::{LoadOptions, files};
use crate::{Error, Obstacle, OccupancyGrid, Result, SceneBuilder};

/// The scene with its bounds or its map, and as yet no obstacles or robots. Sets `context.spatial`.
pub(super) fn read(root: &Table, options: &LoadOptions, context: &mut Context) -> Result<SceneBuilder> {
    let known = keys::known::<SceneBuilder>(&["bounds", "map", "speed_mask"]);
    let table = root.optional("world", |value| value.table()?.only(&known))?;
    let get = |key: &str| table.and_then(|table| table.get(key));
    let mut builder = table.iter().try_fold(SceneBuilder::new(), |builder, table| keys::read(table, builder))?;
    let needs_unknown_space = options.unknown_is_free.is_some() || builder.unknown_is_free == Some(true);
    // These options replace the file's values now, since the map and the scene are built from them.
    // `LoadOptions::adjust` applies the others to the finished scene.
    builder.resolution = options.resolution.or(builder.resolution);
    builder.margin = options.margin.or(builder.margin);
    builder.unknown_is_free = options.unknown_is_free.or(builder.unknown_is_free);
    builder.frame = options.frame.clone().or(builder.frame);
    // Layers are read with their unknown cells marked. The builder frees those cells if `unknown` says so.
    let options =
        LoadOptions { resolution: builder.resolution, frame: builder.frame.clone(), ..LoadOptions::default() };
    let mut has_unknown_cells = false;
    let builder = match (get("map"), get("bounds")) {
        (Some(_), Some(bounds)) => Err(bounds.error("a world has `bounds` or a `map`, not both: a map gives its own")),
        (Some(name), None) => {
            let names = if name.is_list() { name.list()? } else { vec![name] };
            let (format, mut layered) =
                map(*names.first().ok_or_else(|| name.error("`map` is empty"))?, &options, context)?;
            has_unknown_cells = format.has_unknown_cells();
            for &name in &names[1..] {
                layered = name.blame(layered.layer(&map(name, &options, context)?.1))?;
            }
            context.spatial = layered.is_spatial();
            Ok(builder.map(layered))
        }
        (None, Some(bounds)) => {
            let [low, high] = bounds.array("[[least x, least y], [greatest x, greatest y]], with z in space")?;
            let low = low.vector()?;
            context.spatial = low.len() == 3;
            let high = high.vector()?;
            // The bounds decide how all shapes are read, so their faults come first.
            bounds.blame(SceneBuilder::new().bounds(&low, &high).build()).map(|_| builder.bounds(low, high))
        }
        (None, None) => {
            context.spatial = root.tables("robot")?.iter().any(|robot| robot.get("urdf").is_some());
            Ok(builder)
        }
    }?;
    // Any world in space may have an octomap, now or after an edit. In the plane, a file may still state the default.
    if !has_unknown_cells && !context.spatial && needs_unknown_space {
        let cause = "`unknown` applies to a ROS map, an image or an octomap, and this world has no unknown cells";
        return Err(get("unknown").map_or_else(|| Error::input(cause), |value| value.error(cause)));
    }
    let Some(name) = get("speed_mask") else { return Ok(builder) };
    let path = files::beside(context.file, name.text()?);
    let mask = maps::read_speed_mask(&path, options.frame.as_deref(), context.sources);
    Ok(builder.speed_mask(mask.map_err(|error| name.error(format!("cannot read the speed mask {error}")))?))
}

/// Reads one layer of the map.
fn map(name: Value, options: &LoadOptions, context: &mut Context) -> Result<(MapFormat, OccupancyGrid)> {
    let path = files::beside(context.file, name.text()?);
    let format = MapFormat::of(&path).ok_or_else(|| name.error(format!("`map` must be {}", maps::KINDS)))?;
    context.sources.push(path.clone());
    let map = format.read(&path, options, context.sources).map_err(|error| match error {
        Error::Io { .. } => name.error(format!("cannot read the map {error}")),
        other => other,
    })?;
    Ok((format, map))
}

pub(super) fn obstacle(table: &Table, name: String, context: &mut Context) -> Result<Obstacle> {
    table.only(&keys::known::<Obstacle>(&["name", "shape", "motion"]))?;
    let mut obstacle = Obstacle::new(name, shape::union(table.required("shape")?, context)?);
    obstacle.motion = table.optional("motion", |rows| rows.each(Value::vector))?;
    keys::read(table, obstacle)
}
