//! Repairs an inflated bitmap in windows around the changes.

use super::changes::{changed_tiles, merged};
use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::GridKernels;
use crate::compute::grid::transform::inflation_reach;
use crate::geometry::Bitmap;

/// A repair is abandoned if its windows hold more than one cell in this many.
pub(super) const WINDOW_LIMIT_DIVISOR: usize = 3;

/// [`GridKernels::inflate`] of `after`, given that `grown` is that of `before`.
pub(crate) fn inflation(
    kernels: &dyn GridKernels,
    grown: &Bitmap,
    [before, after]: [&Bitmap; 2],
    radius: f64,
    deadline: &Deadline,
) -> Result<Option<Bitmap>> {
    let reach = inflation_reach(radius);
    let touched = changed_tiles(before, after).into_iter().map(|tile| tile.grown(reach));
    let Some(windows) = merged(touched, reach, after.dims().cells() / WINDOW_LIMIT_DIVISOR) else { return Ok(None) };
    let mut grown = grown.clone();
    for kept in windows {
        // Inflation treats everything outside its input as blocked, so only the inner box of its result is valid.
        let given = kept.grown(reach);
        let part = kernels.inflate(&given.crop(after), radius, deadline)?;
        kept.paste(&given.inner(kept).crop(&part), &mut grown);
    }
    Ok(Some(grown))
}
