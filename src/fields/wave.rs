//! The bitmap and the wave that the planner keeps, each with what it needs to be repaired when the world changes.

use std::sync::Arc;

use super::occupancy::occupancy;
use super::repair;
use crate::Result;
use crate::compute::grid::{GridField, Seed};
use crate::geometry::{Bitmap, Cell, Grid, Region, Vec3};
use crate::query::Query;

pub(crate) struct Inflated {
    grid: Grid,
    radius: f64,
    occupied: Bitmap,
    /// The cells on which a ball of this radius cannot be centred.
    pub blocked: Bitmap,
}

impl Inflated {
    pub fn of(query: &Query, grid: Grid, radius: f64) -> Result<Arc<Self>> {
        query.cache.inflated.updated((grid, radius), |old| {
            let kernels = query.kernels;
            let deadline = &query.deadline;
            let cells = radius / grid.cell;
            let occupied = occupied(query, &grid)?;
            let repaired = match old {
                Some(old) => repair::inflation(kernels, &old.blocked, [&old.occupied, &occupied], cells, deadline)?,
                None => None,
            };
            let blocked = repaired.map_or_else(|| kernels.inflate(&occupied, cells, deadline), Ok)?;
            Ok(Self { grid, radius, occupied, blocked })
        })
    }
}

fn occupied(query: &Query, grid: &Grid) -> Result<Bitmap> {
    let mut blocked = occupancy(query.kernels, query.system.world, grid, &query.deadline)?.into_owned();
    let size = query.system.world.bounds.map_or_else(Vec3::zeros, |bounds| bounds.size);
    let dims = grid.dims;
    // The last cells along an axis may hang over the bounds.
    for axis in (0..dims.axes()).filter(|&axis| grid.extent()[axis] > size[axis] + 1e-6 * grid.cell) {
        Region::whole(dims).face([1, axis]).cells().for_each(|cell| blocked.set(cell, true));
    }
    Ok(blocked)
}

pub(crate) struct Wave {
    over: Arc<Inflated>,
    pub field: GridField,
}

impl Wave {
    pub fn of(query: &Query, over: &Arc<Inflated>, goals: &[Cell]) -> Result<Arc<Self>> {
        let kernels = query.kernels;
        let deadline = &query.deadline;
        let metric = query.options.metric;
        let blocked = &over.blocked;
        query.cache.wave.updated((over.grid, over.radius, metric, goals.to_vec()), |old| {
            if let Some(old) = old.and_then(Arc::into_inner)
                && let Some(field) =
                    repair::wave(kernels, old.field, [&old.over.blocked, blocked], (metric, goals), deadline)?
            {
                return Ok(Self { over: over.clone(), field });
            }
            let seeds = goals.iter().map(|&cell| Seed { cell: blocked.dims().index(cell), cost: 0 }).collect();
            Ok(Self {
                over: over.clone(),
                field: kernels.wavefront(blocked, metric, &[seeds], deadline)?.swap_remove(0),
            })
        })
    }
}
