//! The twin of `shaders/wave_*.wgsl`: shortest paths over a grid, one thread for each wave.

use fearless_simd::Level;

use super::wave_blocks::Blocks;
use super::wave_buckets::Rows;
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::simd::dispatch;
use crate::base::threads;
use crate::compute::grid::wave;
use crate::compute::grid::{Cells, CostMap, GridField, Seed, Steps, UNREACHED, transform};
use crate::geometry::Bitmap;

pub(super) fn spread(
    level: Level,
    map: CostMap,
    steps: Steps,
    waves: &[Vec<Seed>],
    deadline: &Deadline,
) -> Result<Option<Vec<GridField>>> {
    let blocked = map.blocked;
    let dims = blocked.dims();
    wave::check(dims, waves)?;
    let free = transform::complement(blocked);
    deadline.check()?;
    let space = if steps == [1, 0, 0] && map.weights.is_none() {
        Space::Blocks(Blocks::new(&free))
    } else {
        let rows = Rows::new(&free);
        deadline.check()?;
        Space::Rows(rows.pruning(map, steps))
    };
    let build = |seeds: &Vec<Seed>| {
        deadline.check()?;
        let seeds = in_order(seeds.clone(), blocked);
        let mut values = Cells::filled(dims.cells(), UNREACHED, deadline)?;
        let fits = match &space {
            Space::Blocks(blocks) => dispatch!(level, _ => blocks.flood(&seeds, &mut values, deadline)),
            Space::Rows(rows) => rows.spread(map, steps, &seeds, &mut values, deadline),
        }?;
        Ok(fits.then(|| GridField::on_host(dims, values).with_costs(steps, map.weights)))
    };
    threads::try_map(waves, build).map(|fields| fields.into_iter().collect())
}

/// Goes on with a wave that has left `costs`: lowers the cells of `seeds`, and then all that this makes cheaper.
/// No move from any other cell may lower a cost, and blocked cells are [`UNREACHED`].
pub(super) fn resume(
    map: CostMap,
    steps: Steps,
    mut costs: Cells,
    seeds: Vec<Seed>,
    deadline: &Deadline,
) -> Result<Option<GridField>> {
    let blocked = map.blocked;
    let rows = Rows::new(&transform::complement(blocked));
    let fits = rows.spread(map, steps, &in_order(seeds, blocked), &mut costs, deadline)?;
    Ok(fits.then(|| GridField::on_host(blocked.dims(), costs).with_costs(steps, map.weights)))
}

/// The seeds on free cells, cheapest first.
fn in_order(mut seeds: Vec<Seed>, blocked: &Bitmap) -> Vec<Seed> {
    seeds.retain(|seed| !blocked.get(blocked.dims().cell(seed.cell)));
    seeds.sort_unstable_by_key(|seed| seed.cost);
    seeds
}

enum Space {
    Blocks(Blocks),
    Rows(Rows),
}
