//! Occupancy maps. Each reader gives a bitmap, with row 0 at the lowest y, and where it lies.

mod moving_ai;
mod occupancy;
mod pixels;
mod ros;
mod voxels;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{LoadOptions, files};
use crate::geometry::{Bitmap, Dims, Grid, Map, Transform};
use crate::model::{Bounds, World};
use crate::{Error, Result, Scene};
use occupancy::Rule;

/// The formats, for messages.
pub(super) const KINDS: &str =
    "a ROS map (.yaml), a Moving AI map (.map, .3dmap), an array (.npy) or an image (.png, .pgm, .bmp, .jpg)";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MapFormat {
    Ros,
    Image,
    MovingAi,
    Voxels,
    Array,
}

/// A map in the user's coordinates.
struct Placed {
    blocked: Bitmap,
    /// As [`Map::occupied`].
    occupied: Option<Bitmap>,
    pose: Transform,
    cell: f64,
    warnings: Vec<String>,
}

impl Placed {
    fn new(blocked: Bitmap, pose: Transform, cell: f64) -> Self {
        Self { blocked, occupied: None, pose, cell, warnings: Vec::new() }
    }

    fn into_scene(self, y_down: bool, options: &LoadOptions) -> Scene {
        let Self { blocked, occupied, mut pose, cell, warnings } = self;
        let dims = blocked.dims();
        let [low, high] = Bounds::of_grid(&Grid { dims, pose, cell }).corners();
        let origin = World::origin_for(&low, &high);
        pose.translation.vector -= origin;
        let map = Map::new(blocked, pose, cell, y_down && !dims.spatial).with_occupied(occupied);
        let resolution = options.resolution.filter(|&resolution| resolution != cell);
        let world = World { origin, resolution, margin: options.margin.unwrap_or(0.0), ..World::of_map(Arc::new(map)) };
        Scene { world, robots: Vec::new(), warnings }
    }
}

/// An array in memory as a scene with no robot.
pub(super) fn of_cells(shape: &[usize], cells: &[bool], options: &LoadOptions) -> Result<Scene> {
    let dims = voxels::array_dims(shape)?;
    if cells.len() != dims.cells() {
        return Err(Error::input(format!(
            "a map of {dims} needs {} cells, and {} are given",
            dims.cells(),
            cells.len()
        )));
    }
    let mut blocked = Bitmap::new(dims);
    for (row, cells) in cells.chunks(dims.size[0]).enumerate() {
        fill_row(&mut blocked, row, cells, |&cell| if cell { BLOCKED } else { 0 });
    }
    let cell = options.resolution.unwrap_or(1.0);
    Ok(Placed::new(blocked, Transform::identity(), cell).into_scene(true, options))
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

    /// The map as a scene with no robot, under the options that concern the world.
    pub(super) fn read(self, path: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Scene> {
        let mut placed = self.place(path, options, sources).map_err(|e| e.in_file(path))?;
        placed.warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", path.display()));
        Ok(placed.into_scene(matches!(self, Self::MovingAi | Self::Array), options))
    }

    fn place(self, path: &Path, options: &LoadOptions, sources: &mut Vec<PathBuf>) -> Result<Placed> {
        let unknown_is_free = options.unknown_is_free.unwrap_or(false);
        match self {
            Self::Ros => ros::read(path, unknown_is_free, sources),
            Self::Image => {
                let rule = Rule { unknown_is_free, ..Rule::default() };
                pixels::read(path, &rule, Transform::identity(), options.resolution.unwrap_or(1.0))
            }
            _ if options.unknown_is_free.is_some() => {
                Err(Error::input("`unknown` applies to ROS maps and images; this map has no unknown cells"))
            }
            Self::MovingAi => moving_ai::read(path),
            Self::Voxels => voxels::moving_ai(path),
            Self::Array => voxels::array(path, options.resolution.unwrap_or(1.0)),
        }
    }
}

/// The bytes that a cell takes in a bitmap. Each row starts a new word, so a narrow map takes far more than a bit.
fn bitmap_bytes(dims: Dims) -> f64 {
    8.0 * dims.size[0].div_ceil(64) as f64 / dims.size[0].max(1) as f64
}

/// The flag of a blocked cell. Readers give the other bits meanings of their own.
const BLOCKED: u8 = 1;

/// Sets row `y` from the flags of its `cells`, and returns all flags that occurred.
fn fill_row<T>(bitmap: &mut Bitmap, y: usize, cells: &[T], flags_of: impl Fn(&T) -> u8) -> u8 {
    let stride = bitmap.stride();
    let mut seen = 0;
    for (word, cells) in bitmap.words_mut()[y * stride..][..stride].iter_mut().zip(cells.chunks(64)) {
        let mut flags = [0; 64];
        flags.iter_mut().zip(cells).for_each(|(flag, cell)| *flag = flags_of(cell));
        for (k, &eight) in flags.as_chunks().0.iter().enumerate() {
            let eight = u64::from_le_bytes(eight);
            seen |= eight;
            // The product gathers the lowest bit of each byte in the top byte.
            *word |= (eight & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * k);
        }
    }
    seen.to_le_bytes().into_iter().fold(0, |all, flags| all | flags)
}
