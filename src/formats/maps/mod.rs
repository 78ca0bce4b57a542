//! Occupancy maps. Each reader gives a grid whose row 0 is at the lowest y.

mod moving_ai;
mod occupancy;
mod pixels;
mod ros;
mod voxels;

use std::path::{Path, PathBuf};

use super::{LoadOptions, files};
use crate::{Error, OccupancyGrid, Result, Scene};
use occupancy::Rule;

/// The formats, for messages.
pub(super) const KINDS: &str =
    "a ROS map (.yaml), a Moving AI map (.map, .3dmap), an array (.npy) or an image (.png, .pgm, .bmp, .jpg)";

/// The frame in which ROS's map server publishes a map by default.
pub(super) const MAP_FRAME: &str = "map";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MapFormat {
    Ros,
    Image,
    MovingAi,
    Voxels,
    Array,
}

impl OccupancyGrid {
    /// Reads a ROS map (`.yaml`), an image, a Moving AI map (`.map`, `.3dmap`) or an array (`.npy`). Its unknown cells
    /// are blocked, unless `unknown_is_free`.
    ///
    /// # Errors
    /// If the file cannot be read, is malformed or is too large, or if `unknown_is_free` is set for a format that has
    /// no unknown cells.
    pub fn load(path: impl AsRef<Path>, unknown_is_free: bool) -> Result<Self> {
        let options = LoadOptions { unknown_is_free: unknown_is_free.then_some(true), ..LoadOptions::default() };
        Ok(Self::load_with_sources(path, &options)?.0)
    }

    /// Like [`load`](Self::load), and lists every file that was read. Of the `options` it reads `resolution`,
    /// `unknown_is_free` and `frame`.
    ///
    /// # Errors
    /// As for [`load`](Self::load).
    pub fn load_with_sources(path: impl AsRef<Path>, options: &LoadOptions) -> Result<(Self, Vec<PathBuf>)> {
        let path = path.as_ref();
        let format = MapFormat::of(path).ok_or_else(|| Error::input(format!("a map must be {KINDS}")).in_file(path))?;
        options.check()?;
        let mut sources = vec![path.to_owned()];
        Ok((format.read(path, options, &mut sources)?, sources))
    }
}

impl Scene {
    /// The options with which [`OccupancyGrid::load_with_sources`] reads a file for [`set_map`](Self::set_map) as the
    /// scene's own map was read: the scene's frame, and the `resolution` that it was given.
    pub fn map_load_options(&self) -> LoadOptions {
        let frame = self.world.frame.clone();
        LoadOptions { resolution: self.world.stated_resolution, frame, ..LoadOptions::default() }
    }
}

impl MapFormat {
    /// The format that the extension stands for.
    pub fn of(path: &Path) -> Option<Self> {
        match &*files::extension(path) {
            "yaml" | "yml" => Some(Self::Ros),
            "png" | "pgm" | "pbm" | "ppm" | "pnm" | "pam" | "bmp" | "jpg" | "jpeg" => Some(Self::Image),
            "map" => Some(Self::MovingAi),
            "3dmap" => Some(Self::Voxels),
            "npy" => Some(Self::Array),
            _ => None,
        }
    }

    /// Whether a map of this format can have unknown cells.
    pub(super) fn has_unknown_cells(self) -> bool {
        matches!(self, Self::Ros | Self::Image)
    }

    /// The map, under the options `resolution`, `unknown_is_free` and `frame`.
    pub(super) fn read(self, path: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<OccupancyGrid> {
        let unknown_is_free = options.unknown_is_free.unwrap_or(false);
        let sized = |map: OccupancyGrid| map.resolution(options.resolution.unwrap_or(1.0));
        let map = match self {
            Self::Ros => {
                let frame = options.frame.as_deref().unwrap_or(MAP_FRAME);
                ros::read(path, unknown_is_free, sources).map(|map| map.frame(frame))
            }
            Self::Image => pixels::read(path, &Rule { unknown_is_free, ..Rule::default() }).map(sized),
            _ if options.unknown_is_free.is_some() => {
                Err(Error::input("`unknown` applies to ROS maps and images; this map has no unknown cells"))
            }
            Self::MovingAi => moving_ai::read(path),
            Self::Voxels => voxels::moving_ai(path),
            Self::Array => voxels::array(path).map(sized),
        };
        let mut map = map.map_err(|error| error.in_file(path))?;
        // Nothing in a speed mask's file says what it is, but Nav2's own have the word in their names.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let has_the_word = name.split(|c: char| !c.is_alphabetic()).any(|word| word.eq_ignore_ascii_case("speed"));
        if self == Self::Ros && has_the_word {
            map.warnings.push(format!(
                "`{name}` is read as obstacles and costs, and limits no speed; if it is a speed mask, give it as `speed_mask`"
            ));
        }
        Ok(map)
    }
}

/// Reads a speed mask that is in a scene's `frame`, and adds its files to `sources`.
pub(super) fn read_speed_mask(path: &Path, frame: Option<&str>, sources: &mut Vec<PathBuf>) -> Result<OccupancyGrid> {
    if MapFormat::of(path) != Some(MapFormat::Ros) {
        return Err(Error::input("a speed mask must be a ROS map (.yaml)").in_file(path));
    }
    sources.push(path.to_owned());
    let options = LoadOptions { frame: frame.map(String::from), ..LoadOptions::default() };
    MapFormat::Ros.read(path, &options, sources)
}
