//! The kernels over bitmaps and fields, what both backends share of them, and what is composed from them.
//!
//! All of them work in integers, on planar and spatial grids, and give the same bits on every backend.

mod cells;
mod field;
pub(crate) mod stamp;
#[cfg(test)]
mod tests;
pub(crate) mod transform;
pub(crate) mod wave;
mod weights;

use std::ops::Range;

pub(crate) use cells::Cells;
pub(super) use field::DeviceWords;
pub(crate) use field::GridField;
pub(crate) use wave::Seed;
pub(crate) use weights::{CostMap, MoveCosts, Steps, Weights};

use super::shareable::Shareable;
use crate::base::budget::Deadline;
use crate::geometry::{Bitmap, Cell, Convex, Grid};
use crate::{Metric, Result};

/// A field's value where no wave arrives, or where there is nothing to measure to.
pub(crate) const UNREACHED: u32 = u32::MAX;

/// A Voronoi field's value where the ring outside the grid is nearer than any blocked cell.
pub(crate) const BORDER: u32 = u32::MAX;

/// A path found by steepest descent on a wavefront: its cells and, if it has been straightened, the resulting corners.
pub(crate) struct Way {
    pub cells: Vec<Cell>,
    pub taut: Option<Vec<Cell>>,
}

impl From<Vec<Cell>> for Way {
    fn from(cells: Vec<Cell>) -> Self {
        Self { cells, taut: None }
    }
}

/// The grid kernels of a backend. A returned field may still be being computed on the device.
pub(crate) trait GridKernels: Send + Sync {
    /// The cells whose interior meets one of `pieces`, which are in the world's frame. A piece of no
    /// thickness on a border between cells sets the cells on one side.
    fn rasterize(&self, grid: &Grid, pieces: &[&Convex], deadline: &Deadline) -> Result<Bitmap>;

    /// The next level of the pyramid, as [`Bitmap::halved`] defines it.
    fn halve(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<Bitmap>;

    /// The cells whose centre is closer than `radius` cells to a blocked square or cube, or to the
    /// outside of the grid, and the blocked cells themselves.
    fn inflate(&self, blocked: &Bitmap, radius: f64, deadline: &Deadline) -> Result<Bitmap>;

    /// The L1 or the *squared* Euclidean distance, centre to centre, to the nearest blocked cell. With
    /// `border`, the ring just outside the grid is blocked too. The Euclidean distance saturates at
    /// 32,768 cells, and both are [`UNREACHED`] if nothing is blocked.
    fn distance(&self, blocked: &Bitmap, metric: Metric, border: bool, deadline: &Deadline) -> Result<GridField>;

    /// The index of the blocked cell that is nearest in a straight line, or [`BORDER`]. Ties go to a
    /// cell before the border, then to the lowest x, y and z.
    fn voronoi(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<GridField>;

    /// The [`skeleton`](Self::skeleton), with a branch to each free cell of `through`.
    fn skeleton_through(&self, blocked: &Bitmap, through: &[Cell], deadline: &Deadline) -> Result<Bitmap>;

    /// One field for each wave: the least sum of a seed's cost and of the weighted `steps` from that seed.
    /// Seeds on blocked cells do nothing. Gives `None` if a sum reaches [`wave::CEILING`].
    fn spread(
        &self,
        map: CostMap,
        steps: Steps,
        waves: &[Vec<Seed>],
        deadline: &Deadline,
    ) -> Result<Option<Vec<GridField>>>;

    /// [`spread`](Self::spread), in dispatches that the queries of a batch share.
    fn spread_shared<'a>(
        &'a self,
        map: CostMap<'a>,
        steps: Steps,
        waves: &'a [Vec<Seed>],
        deadline: &'a Deadline,
    ) -> Shareable<'a, Option<Vec<GridField>>> {
        Box::pin(async move { self.spread(map, steps, waves, deadline) })
    }

    /// Fills a table for each of `goals` with the cost to it from each of `cells`, which are at least one. False if a sum
    /// reaches [`wave::CEILING`].
    fn fill_tables(
        &self,
        map: CostMap,
        steps: Steps,
        goals: &[Seed],
        cells: &[u32],
        tables: Tables,
        deadline: &Deadline,
    ) -> Result<bool> {
        fill_tables_by_fields(self, (map, steps), goals, cells, tables, deadline)
    }

    /// The wave from `goals` over the second of `maps`, given that `field` is the one over the first.
    /// None if building it afresh is quicker, or a sum reaches [`wave::CEILING`].
    fn repair_wave(
        &self,
        field: GridField,
        maps: [CostMap; 2],
        goals: &[Cell],
        deadline: &Deadline,
    ) -> Result<Option<GridField>>;

    /// The cells from `from` down to a seed of `wave`, if it is reached. It keeps its direction where it has a choice.
    fn descend(&self, wave: &GridField, from: Cell, deadline: &Deadline) -> Result<Option<Vec<Cell>>>;

    /// Like [`descend`](Self::descend). A GPU also straightens the path, unless it is too long for one workgroup.
    fn descend_taut(&self, wave: &GridField, from: Cell, deadline: &Deadline) -> Result<Option<Way>> {
        Ok(self.descend(wave, from, deadline)?.map(Way::from))
    }

    /// The ridges of the Euclidean distance: thin, and joined by straight steps within each
    /// connected part of the free space.
    fn skeleton(&self, blocked: &Bitmap, deadline: &Deadline) -> Result<Bitmap> {
        self.skeleton_through(blocked, &[], deadline)
    }

    /// [`spread`](Self::spread) with the finest integer move costs for `metric` that do not overflow;
    /// [`GridField::steps`] reports which were used. Here a seed's cost is in straight steps.
    fn weighted_wavefront<'a>(
        &'a self,
        map: CostMap<'a>,
        metric: Metric,
        waves: &'a [Vec<Seed>],
        deadline: &'a Deadline,
    ) -> Shareable<'a, Vec<GridField>> {
        Box::pin(async move {
            for steps in wave::costs(metric, map)? {
                let scale = |seed: &Seed| Seed { cost: seed.cost.saturating_mul(steps[0]), ..*seed };
                let scaled: Vec<Vec<Seed>> = waves.iter().map(|seeds| seeds.iter().map(scale).collect()).collect();
                if let Some(fields) = self.spread_shared(map, steps, &scaled, deadline).await? {
                    return Ok(fields);
                }
            }
            Err(wave::too_long())
        })
    }

    /// [`weighted_wavefront`](Self::weighted_wavefront) without cell weights.
    fn wavefront(
        &self,
        blocked: &Bitmap,
        metric: Metric,
        waves: &[Vec<Seed>],
        deadline: &Deadline,
    ) -> Result<Vec<GridField>> {
        pollster::block_on(self.weighted_wavefront(blocked.into(), metric, waves, deadline))
    }
}

/// Memory for tables of costs, one after another. The largest entry stands for that cost or more, and for no way.
pub(crate) struct Tables<'a> {
    pub bytes: &'a mut [u8],
    pub entry_bytes: usize,
}

impl<'a> Tables<'a> {
    pub fn narrow(entries: &'a mut [u16]) -> Self {
        Self { bytes: bytemuck::cast_slice_mut(entries), entry_bytes: size_of::<u16>() }
    }

    pub fn wide(entries: &'a mut [u32]) -> Self {
        Self { bytes: bytemuck::cast_slice_mut(entries), entry_bytes: size_of::<u32>() }
    }
}

/// [`GridKernels::fill_tables`] from whole fields, a few at a time. Twin of `shaders/wave_gather.wgsl`.
pub(super) fn fill_tables_by_fields(
    kernels: &(impl GridKernels + ?Sized),
    (map, steps): (CostMap, Steps),
    goals: &[Seed],
    cells: &[u32],
    Tables { bytes, entry_bytes }: Tables,
    deadline: &Deadline,
) -> Result<bool> {
    const WAVES_PER_THREAD: usize = 4;
    let field_bytes = 4.0 * map.blocked.dims().cells() as f64;
    let at_once =
        crate::base::budget::how_many_fit(WAVES_PER_THREAD * crate::base::threads::count(), 2.0 * field_bytes);
    let mut entries = bytes.chunks_mut(entry_bytes);
    for goals in goals.chunks(at_once) {
        let waves = Vec::from_iter(goals.iter().map(|&goal| vec![goal]));
        let Some(fields) = kernels.spread(map, steps, &waves, deadline)? else { return Ok(false) };
        for field in fields {
            let costs = field.into_values(deadline)?;
            for (cost, entry) in cells.iter().map(|&cell| costs[cell as usize]).zip(&mut entries) {
                match entry_bytes == size_of::<u16>() {
                    true => entry.copy_from_slice(&u16::try_from(cost).unwrap_or(u16::MAX).to_ne_bytes()),
                    false => entry.copy_from_slice(&cost.to_ne_bytes()),
                }
            }
        }
    }
    Ok(true)
}

/// The places of the set bits in a row of a bitmap, lowest first.
pub(crate) fn set_bits(words: &[u64]) -> impl Iterator<Item = usize> + '_ {
    places_of_bits(words.iter().copied())
}

fn places_of_bits(words: impl Iterator<Item = u64>) -> impl Iterator<Item = usize> {
    words.enumerate().flat_map(|(at, word)| {
        std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)))
            .take_while(|&rest| rest != 0)
            .map(move |rest| at * 64 + rest.trailing_zeros() as usize)
    })
}

/// The runs of set bits in a row of a bitmap, lowest first.
pub(crate) fn set_runs(words: &[u64]) -> impl Iterator<Item = std::ops::Range<usize>> + '_ {
    // A run begins or ends at each bit that differs from the one before it.
    let before = [0].iter().chain(words).map(|word| word >> (u64::BITS - 1));
    let edges = words.iter().chain(&[0]).zip(before).map(|(word, before)| word ^ (word << 1 | before));
    let mut edges = places_of_bits(edges);
    std::iter::from_fn(move || Some(edges.next()?..edges.next()?))
}

/// The cells whose bit is set.
pub(crate) fn set_cells(bitmap: &Bitmap) -> impl Iterator<Item = Cell> + '_ {
    let height = bitmap.dims().size[1];
    let rows = bitmap.words().chunks(bitmap.stride()).enumerate();
    rows.flat_map(move |(row, words)| set_bits(words).map(move |x| [x, row % height, row / height]))
}

/// The words of a row that hold the cells `span`, which is not empty, each with the bits that do.
pub(crate) fn span_words(span: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    (span.start / 64..span.end.div_ceil(64)).map(move |at| {
        let below = span.start.saturating_sub(at * 64);
        let above = (at * 64 + 64).saturating_sub(span.end);
        (at, u64::MAX << below & u64::MAX >> above)
    })
}
