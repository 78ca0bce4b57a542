//! Wavefront expansion: the cost of the shortest path from a set of seed cells to every cell of a grid. Each wave runs
//! on one thread. The CPU version of `shaders/wave_*.wgsl`.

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

/// One cost field for each list of seeds in `waves`. `steps` are the costs of moves along one, two and three axes, with
/// 0 for a forbidden move. None if a cost overflows.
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
        FreeCells::Blocks(Blocks::new(&free))
    } else {
        let rows = Rows::new(&free);
        deadline.check()?;
        FreeCells::Rows(rows.pruning(map, steps))
    };
    let build = |seeds: &Vec<Seed>| {
        deadline.check()?;
        let seeds = free_seeds_by_cost(seeds.clone(), blocked);
        let mut values = Cells::filled(dims.cells(), UNREACHED, deadline)?;
        let no_overflow = match &space {
            FreeCells::Blocks(blocks) => dispatch!(level, _ => blocks.flood(&seeds, &mut values, deadline)),
            FreeCells::Rows(rows) => rows.spread(map, steps, &seeds, &mut values, deadline),
        }?;
        Ok(no_overflow.then(|| GridField::on_host(dims, values).with_costs(steps, map.weights)))
    };
    threads::try_map(waves, build).map(|fields| fields.into_iter().collect())
}

/// Continues an expansion from existing `costs`: lowers the cells of `seeds`, and propagates the decrease. On entry, no
/// move from any other cell may lower a cost, and blocked cells must be [`UNREACHED`].
pub(super) fn resume(
    map: CostMap,
    steps: Steps,
    mut costs: Cells,
    seeds: Vec<Seed>,
    deadline: &Deadline,
) -> Result<Option<GridField>> {
    let blocked = map.blocked;
    let rows = Rows::new(&transform::complement(blocked));
    let no_overflow = rows.spread(map, steps, &free_seeds_by_cost(seeds, blocked), &mut costs, deadline)?;
    Ok(no_overflow.then(|| GridField::on_host(blocked.dims(), costs).with_costs(steps, map.weights)))
}

/// The seeds on free cells, cheapest first.
fn free_seeds_by_cost(mut seeds: Vec<Seed>, blocked: &Bitmap) -> Vec<Seed> {
    seeds.retain(|seed| !blocked.get(blocked.dims().cell(seed.cell)));
    seeds.sort_unstable_by_key(|seed| seed.cost);
    seeds
}

/// The free cells, laid out for breadth-first search with unit costs (`Blocks`) or for a bucket queue (`Rows`).
enum FreeCells {
    Blocks(Blocks),
    Rows(Rows),
}
