//! Decodes a map that has one byte for each cell, in a single pass.

use fearless_simd::{Level, prelude::*, u8x64};

use super::cells::{self, FULL_COST};
use crate::base::simd::dispatch;
use crate::geometry::{Bitmap, Dims};
use crate::{Error, Result};

/// The cells of one word of a bitmap.
const BLOCK: usize = 64;
/// The values of a `nav_msgs/OccupancyGrid` beyond its probabilities: -1, and that of a costmap's inscribed cells.
const UNKNOWN: u8 = u8::MAX;
const INSCRIBED: u8 = 99;
/// The highest ordinary cost of a `nav2_msgs/Costmap`. The two bytes above it are inscribed and lethal.
const MAX_RAW_COST: u8 = 252;

/// What the byte of a cell means: see [`OccupancyGrid::from_bytes`](crate::OccupancyGrid::from_bytes).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CellEncoding {
    /// Any byte but 0 is blocked.
    Blocked,
    /// A `nav_msgs/OccupancyGrid` of probabilities, in which -1 (the byte 255) is unknown.
    Occupancy {
        /// Cells from this value up are blocked, and lower values are costs in per cent. From 1 to 100.
        lethal: u8,
    },
    /// A Nav2 costmap as a `nav_msgs/OccupancyGrid`: costs in per cent, 99 for inscribed, 100 for lethal, and -1.
    Costmap,
    /// A `nav2_msgs/Costmap`: costs up to 252, 253 for inscribed, 254 for lethal, and 255 for unknown.
    RawCostmap,
}

/// The three disjoint kinds of cells that are not free, and each cell's cost in per cent.
pub(super) struct Decoded {
    pub occupied: Bitmap,
    pub unknown: Bitmap,
    pub inscribed: Bitmap,
    pub costs: Vec<u8>,
}

/// Calls `visit` for each word of a bitmap of `dims`, with its index, its cells' `bytes` padded with zeros, and their
/// number.
#[inline(always)]
fn for_each_word(dims: Dims, bytes: &[u8], mut visit: impl FnMut(usize, &[u8; BLOCK], usize)) {
    let mut index = 0;
    for row in bytes.chunks(dims.size[0]) {
        let (blocks, rest) = row.as_chunks();
        for block in blocks {
            visit(index, block, BLOCK);
            index += 1;
        }
        if !rest.is_empty() {
            let mut block = [0; BLOCK];
            block[..rest.len()].copy_from_slice(rest);
            visit(index, &block, rest.len());
            index += 1;
        }
    }
}

/// The cells whose byte in the argument `name` is not 0.
pub(crate) fn nonzero(name: &str, dims: Dims, bytes: &[u8]) -> Result<Bitmap> {
    cells::ensure_count(name, dims, bytes.len())?;
    let mut bitmap = Bitmap::new(dims);
    let words = bitmap.words_mut();
    dispatch!(Level::new(), simd => for_each_word(
        dims,
        bytes,
        #[inline(always)]
        |index, block, _| words[index] = !u8x64::from_slice(simd, block).simd_eq(0).to_bitmask()
    ));
    Ok(bitmap)
}

/// Decodes the `data` of a ROS message.
pub(super) fn decode(dims: Dims, data: &[u8], encoding: CellEncoding) -> Result<Decoded> {
    cells::ensure_count("data", dims, data.len())?;
    let (lethal, has_inscribed) = match encoding {
        CellEncoding::Occupancy { lethal: lethal @ 1..=FULL_COST } => (lethal, false),
        CellEncoding::Occupancy { lethal } => {
            return Err(Error::input(format!("`lethal` must be from 1 to {FULL_COST}, not {lethal}")));
        }
        _ => (FULL_COST, true),
    };
    let [mut occupied, mut unknown, mut inscribed] = [(); 3].map(|()| Bitmap::new(dims));
    let mut costs = Vec::with_capacity(data.len() + BLOCK);
    let mut invalid = 0;
    dispatch!(Level::new(), simd => for_each_word(
        dims,
        data,
        #[inline(always)]
        |index, block, count| {
            let mut values = *block;
            if encoding == CellEncoding::RawCostmap {
                for value in &mut values {
                    *value = from_raw_cost(*value);
                }
            }
            let lanes = u8x64::from_slice(simd, &values);
            let negative = lanes.simd_gt(i8::MAX as u8).to_bitmask();
            let is_unknown = lanes.simd_eq(UNKNOWN).to_bitmask();
            let is_lethal = lanes.simd_ge(lethal);
            invalid |= negative & !is_unknown;
            unknown.words_mut()[index] = is_unknown;
            occupied.words_mut()[index] = is_lethal.to_bitmask() & !negative;
            inscribed.words_mut()[index] = if has_inscribed { lanes.simd_eq(INSCRIBED).to_bitmask() } else { 0 };
            costs.extend_from_slice(is_lethal.select(u8x64::splat(simd, 0), lanes).as_slice());
            costs.truncate(costs.len() - (BLOCK - count));
        }
    ));
    if invalid != 0 {
        let least = data.iter().map(|byte| byte.cast_signed()).min().unwrap_or(0);
        return Err(Error::input(format!("`data` holds {least}, and a cell is -1 or from 0 to 100")));
    }
    Ok(Decoded { occupied, unknown, inscribed, costs })
}

/// The value that Nav2 publishes in an `OccupancyGrid` for a byte of a `Costmap`. The ordinary costs become 1 to 98.
#[inline(always)]
fn from_raw_cost(byte: u8) -> u8 {
    let scaled = u16::from(byte.wrapping_sub(1)) * u16::from(INSCRIBED - 2) / u16::from(MAX_RAW_COST - 1);
    let value = if byte > MAX_RAW_COST { byte.wrapping_sub(MAX_RAW_COST + 1 - INSCRIBED) } else { 1 + scaled as u8 };
    if byte == 0 || byte == UNKNOWN { byte } else { value }
}
