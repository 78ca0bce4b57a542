//! Fills the bitmap of a map from rows of cells.

use std::sync::Arc;

use fearless_simd::Level;

use crate::base::simd::dispatch;
use crate::geometry::{Bitmap, Dims};
use crate::{Error, Result};

/// The average number of bytes per cell of a bitmap. Each row starts a new word, so a narrow map takes far more than
/// one bit per cell.
pub(crate) fn bitmap_bytes(dims: Dims) -> f64 {
    8.0 * dims.size[0].div_ceil(64) as f64 / dims.size[0].max(1) as f64
}

/// The flag of a blocked cell. Readers give the other bits meanings of their own.
pub(crate) const BLOCKED: u8 = 1;

/// Sets row `y` from the flags of its `cells`, and returns all flags that occurred.
pub(crate) fn fill_row<T>(bitmap: &mut Bitmap, y: usize, cells: &[T], flags_of: impl Fn(&T) -> u8) -> u8 {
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

/// The size of an array that is indexed `[y, x]` or `[z, y, x]`, if a bitmap of it fits in memory.
pub(crate) fn array_dims(shape: &[usize]) -> Result<Dims> {
    let dims = match *shape {
        [y, x] => Dims::planar(x, y),
        [z, y, x] => Dims::spatial(x, y, z),
        _ => return Err(Error::input(format!("a map has 2 or 3 axes, and this array has {}", shape.len()))),
    };
    dims.ensure_fits(bitmap_bytes(dims))?;
    Ok(dims)
}

/// Refuses the argument `name` unless its `count` of values is the number of cells.
pub(crate) fn ensure_count(name: &str, dims: Dims, count: usize) -> Result<()> {
    match dims.cells() {
        needed if needed == count => Ok(()),
        needed => Err(Error::input(format!("a map of {dims} needs {needed} cells, and `{name}` has {count}"))),
    }
}

/// The highest cost, in per cent.
pub(crate) const FULL_COST: u8 = 100;

/// Converts a cell's cost from the range 0 to 1 to the percentage that is stored.
pub(crate) fn per_cent(name: &str, cost: f64) -> Result<u8> {
    match (0.0..=1.0).contains(&cost) {
        true => Ok((100.0 * cost).round() as u8),
        false => Err(Error::input(format!("`{name}` must lie between 0 and 1, not at {cost}"))),
    }
}

/// [`per_cent`] of each of `costs`, in one vectorised pass.
#[expect(clippy::manual_range_contains, reason = "`contains` has a branch, which would keep the loop scalar")]
pub(crate) fn all_per_cent<T: Copy + Into<f64>>(name: &str, costs: &[T]) -> Result<Vec<u8>> {
    /// The sum of this and a small whole number has that number in its lowest bits.
    const INTEGER_SHIFT: f64 = (1u64 << 52) as f64;
    let mut stored = vec![0; costs.len()];
    let mut are_valid = true;
    dispatch!(Level::new(), _ => {
        let mut are_in_range = true;
        for (stored, &cost) in stored.iter_mut().zip(costs) {
            let cost: f64 = cost.into();
            are_in_range &= (cost >= 0.0) & (cost <= 1.0);
            *stored = ((100.0 * cost).round() + INTEGER_SHIFT).to_bits() as u8;
        }
        are_valid = are_in_range;
    });
    if are_valid { Ok(stored) } else { costs.iter().map(|&cost| per_cent(name, cost.into())).collect() }
}

/// The `costs` as a map stores them: None if no cell has one.
pub(crate) fn unless_all_zero(costs: Vec<u8>) -> Option<Arc<Vec<u8>>> {
    /// A block has no early exit, so that its test is vectorised.
    const BLOCK: usize = 1024;
    costs.chunks(BLOCK).any(|block| block.iter().fold(0, |any, cost| any | cost) > 0).then(|| costs.into())
}
