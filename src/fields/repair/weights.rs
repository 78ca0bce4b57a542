//! Repairs the weights of cells in windows around the changes of obstacles and of costs.

use std::sync::Arc;

use super::changes::{changed_tiles, merged};
use super::inflation::WINDOW_LIMIT_DIVISOR;
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::compute::grid::Weights;
use crate::fields::weighting::{Sources, Weigher};
use crate::geometry::{Bitmap, Grid, Map, Region, Vec3};

/// Fewer windows than this take less time than waking a helper thread.
const FEW_WINDOWS: usize = 16;

/// The weights that `weigher` gives for `after`, given that `weights` are those for `before`. They are changed in place,
/// unless a wavefront still refers to them.
pub(in crate::fields) fn weights(
    weigher: &Weigher,
    mut weights: Arc<Weights>,
    [before, after]: [Sources; 2],
    deadline: &Deadline,
) -> Result<Option<Arc<Weights>>> {
    let Some(mut touched) = changed_costs(&weigher.grid, [before, after].map(|sources| weigher.costed(sources.map)))
    else {
        return Ok(None);
    };
    let reach = weigher.reach();
    if reach > 0 {
        let tiles = changed_tiles(before.occupied, after.occupied);
        touched.extend(tiles.into_iter().map(|tile| tile.grown(reach).coarsened(weigher.levels)));
        touched.sort_by_key(|region| weigher.grid.dims.index(region.corners[0]));
    }
    let max_cells = weigher.grid.dims.cells() / WINDOW_LIMIT_DIVISOR;
    let Some(windows) = merged(touched, reach >> weigher.levels, max_cells) else { return Ok(None) };
    let parts = threads::unless_brief(windows.len() < FEW_WINDOWS, || {
        threads::try_map(&windows, |&window| weigher.weights(window, after, deadline))
    })?;
    for (window, part) in windows.into_iter().zip(parts) {
        Arc::make_mut(&mut weights).paste(window, &part);
    }
    Ok(Some(weights))
}

/// Boxes of `grid` that hold the cells whose cost differs between two maps. None if the maps cannot be compared.
fn changed_costs(grid: &Grid, maps: [Option<&Map>; 2]) -> Option<Vec<Region>> {
    let [before, after] = match maps {
        [None, None] => return Some(Vec::new()),
        [Some(before), Some(after)] if before.grid == after.grid => [before, after],
        _ => return None,
    };
    let [old, new] = [before.costs.as_ref()?, after.costs.as_ref()?];
    if Arc::ptr_eq(old, new) {
        return Some(Vec::new());
    }
    let dims = after.grid.dims;
    let tiles = changed_tiles(&Bitmap::new(dims), &Bitmap::of_differences(dims, old, new));
    if after.grid == *grid {
        return Some(tiles);
    }
    // The grid has the map's axes. The extra cell allows for rounding where a centre lies on the border of a map's cell.
    let on_grid = |tile: Region| {
        let corners = [0, 1].map(|side| {
            let corner = Vec3::from(tile.corners[side].map(|index| (index + side) as f64));
            let at = grid.to_cells(&after.grid.to_world(&corner));
            std::array::from_fn(|k| (at[k] as usize).min(grid.dims.size[k] - 1))
        });
        Region { corners, whole: grid.dims }.grown(1)
    };
    Some(tiles.into_iter().map(on_grid).collect())
}
