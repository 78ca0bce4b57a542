//! Maps in space: those of the Moving AI benchmarks (Brewer and Sturtevant 2018), and NumPy arrays.

use std::path::Path;

use crate::formats::files::{self, MIB};
use crate::formats::npy;
use crate::geometry::{Bitmap, Dims};
use crate::model::cells::{array_dims, bitmap_bytes};
use crate::model::encoding;
use crate::{Error, OccupancyGrid, Pose, Result};

/// The maximum size of an array's file, in bytes.
const ARRAY_LIMIT: u64 = 8192 * MIB;

/// `voxel X Y Z`, and then a line for each blocked voxel.
pub(super) fn moving_ai(path: &Path) -> Result<OccupancyGrid> {
    let text = files::read_text(path, files::LIST_LIMIT)?;
    let mut lines = text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty());
    let [x, y, z] = lines
        .next()
        .and_then(|(line, _)| triple(line.strip_prefix("voxel")?))
        .ok_or_else(|| Error::input("not a Moving AI voxel map, which starts with `voxel X Y Z`").at_line(1))?;
    let dims = Dims::spatial(x, y, z);
    dims.ensure_fits(bitmap_bytes(dims))?;
    let mut blocked = Bitmap::new(dims);
    for (text, line) in lines {
        let cell = triple(text).filter(|cell| (0..3).all(|k| cell[k] < dims.size[k]));
        let stray = || Error::input(format!("this is not the `x y z` of a voxel in a map of {dims}")).at_line(line);
        blocked.set(cell.ok_or_else(stray)?, true);
    }
    // Cell centres are whole numbers.
    Ok(OccupancyGrid::of_bitmap(blocked).origin(Pose::xyz(-0.5, -0.5, -0.5)))
}

fn triple(text: &str) -> Option<[usize; 3]> {
    let mut words = text.split_ascii_whitespace();
    let mut number = || words.next()?.parse().ok();
    Some([number()?, number()?, number()?]).filter(|_| words.next().is_none())
}

/// Reads a NumPy array indexed `[z, y, x]` or `[y, x]`, in which every non-zero cell is blocked.
pub(super) fn array(path: &Path) -> Result<OccupancyGrid> {
    let bytes = files::read_bytes(path, ARRAY_LIMIT)?;
    let array = npy::parse(&bytes)?;
    let dims = array_dims(&array.shape)?;
    let [_, height, depth] = dims.size;
    let is_blocked = |index: usize| array.scalar.read(&array.data[index * array.scalar.size..]) != 0.0;
    let blocked = if array.fortran_order {
        Bitmap::from_fn(dims, |[x, y, z]| is_blocked((x * height + y) * depth + z))
    } else if array.scalar.size == 1 {
        encoding::nonzero("the array", dims, array.data)?
    } else {
        Bitmap::from_fn(dims, |cell| is_blocked(dims.index(cell)))
    };
    Ok(OccupancyGrid::of_bitmap(blocked).y_down())
}
