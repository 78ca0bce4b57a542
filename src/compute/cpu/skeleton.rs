//! Extracts the skeleton of the free space: the ridges of the distance field. This is the CPU version of
//! `shaders/skeleton_mark.wgsl` and `skeleton_climb.wgsl`.
//!
//! Cells are ranked by their squared distance (their height), then by their index. The skeleton consists of the local
//! maxima (peaks), saddle points (passes) and ridges (creases) of that height map, and the steepest ascent from each.
//! As a threshold on the height falls, a new component of the cells above it appears only at a peak, and two components
//! merge only at a pass, from which the skeleton ascends into both. So the skeleton is connected wherever the free
//! space is.

use fearless_simd::Level;

use crate::Result;
use crate::base::budget::Deadline;
use crate::base::simd::dispatch;
use crate::base::threads;
use crate::geometry::{Bitmap, Cell, Dims};

/// The greatest number whose square fits in an `i32`.
const MAX_I32_ROOT: i32 = 46_340;

/// The minimum [`fold`] of a ridge. Shallower ones are artefacts of the rasterisation of a slanted wall.
const MIN_RIDGE_SHARPNESS: i32 = 8;
/// About how many cells one parallel task scans.
const CELLS_PER_TASK: usize = 1 << 15;
const ASCENTS_PER_DEADLINE_CHECK: usize = 4096;

type Place = [i64; 3];

/// A cell's sort key. The fields are compared in order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// The squared distance to the nearest obstacle.
    height: u32,
    /// The cell's index, which breaks ties.
    index: usize,
}

struct HeightField<'a> {
    dims: Dims,
    heights: &'a [u32],
}

pub(super) fn skeleton(
    level: Level,
    dims: Dims,
    heights: &[u32],
    through: &[Cell],
    deadline: &Deadline,
) -> Result<Bitmap> {
    let field = HeightField { dims, heights };
    let [width, height, _] = dims.size;
    let band = CELLS_PER_TASK / width + 1;
    let scan = |number: usize| -> Result<Vec<u32>> {
        let mut starts = Vec::new();
        let mut is_candidate = vec![0; width];
        let zeros = vec![0; width];
        for row in number * band..dims.rows().min((number + 1) * band) {
            let y = (row % height) as i64;
            let z = (row / height) as i64;
            dispatch!(level, _ => field.prefilter_row(y, z, &zeros, &mut is_candidate));
            for (x, _) in is_candidate.iter().enumerate().filter(|(_, is_candidate)| **is_candidate != 0) {
                field.mark([x as i64, y, z], &mut starts);
            }
        }
        deadline.check().map(|()| starts)
    };
    let starts = threads::try_map(0..dims.rows().div_ceil(band), scan)?;

    let mut skeleton = Bitmap::new(dims);
    let marked = starts.iter().flatten().map(|&index| dims.cell(index as usize));
    let wanted = through.iter().copied().filter(|&cell| heights[dims.index(cell)] > 0);
    for (count, mut cell) in marked.chain(wanted).enumerate() {
        while !skeleton.get(cell) {
            skeleton.set(cell, true);
            cell = field.steepest_ascent(cell.map(|v| v as i64)).map(|v| v as usize);
        }
        if count % ASCENTS_PER_DEADLINE_CHECK == 0 {
            deadline.check()?;
        }
    }
    Ok(skeleton)
}

/// One of the six face neighbours. `side` counts -x, +x, -y, +y, -z, +z.
fn beside(mut place: Place, side: usize) -> Place {
    place[side / 2] += side as i64 % 2 * 2 - 1;
    place
}

/// The sharpness of a ridge at `here`: 2 minus the second difference of three consecutive squared distances, in square
/// cells. It is 0 if the three cells have the same nearest blocked cell.
#[inline(always)]
fn fold(before: u32, here: u32, after: u32) -> i32 {
    (2 * here + 2).wrapping_sub(before + after) as i32
}

impl HeightField<'_> {
    fn rank(&self, place: Place) -> Rank {
        self.dims
            .inside(place)
            .map(|cell| self.dims.index(cell))
            .map_or(Rank::default(), |index| Rank { height: self.heights[index], index })
    }

    /// The highest of a cell and its neighbours.
    fn steepest_ascent(&self, place: Place) -> Place {
        let sides = (0..2 * self.dims.axes()).map(|side| beside(place, side));
        sides.chain([place]).max_by_key(|&near| self.rank(near)).unwrap_or(place)
    }

    /// Adds the cell to `starts`, the cells from which steepest ascents begin, if it is a local maximum, a ridge cell
    /// or a saddle point. For a saddle point, also adds one uphill neighbour for each separate ascent.
    fn mark(&self, place: Place, starts: &mut Vec<u32>) {
        let here = self.rank(place);
        let sides = 2 * self.dims.axes();
        if here.height == 0 {
            return;
        }
        let near: [Rank; 6] = std::array::from_fn(|side| self.rank(beside(place, side)));
        // Higher neighbours that share a higher diagonal cell form a group. Each group's highest cell starts an ascent.
        let mut tops = near;
        for _ in 0..self.dims.axes() {
            for (a, b) in (2..sides).flat_map(|a| (0..a & 6).map(move |b| (a, b))) {
                if near[a].min(near[b]) > here && self.rank(beside(beside(place, a), b)) > here {
                    let top = tops[a].max(tops[b]);
                    (tops[a], tops[b]) = (top, top);
                }
            }
        }
        let ways = (0..sides).filter(|&side| near[side] > here && tops[side] == near[side]);
        let before = starts.len();
        starts.extend(ways.map(|side| near[side].index as u32));
        if starts.len() == before + 1 {
            starts.pop();
            if !(0..sides / 2)
                .any(|axis| self.is_ridge(place, axis, [near[2 * axis].height, here.height, near[2 * axis + 1].height]))
            {
                return;
            }
        }
        starts.push(here.index as u32);
    }

    /// Whether the cell lies on a ridge across `axis`: seen from the cell, the nearest obstacles of its two neighbours
    /// along that axis are roughly 90° or more apart.
    fn is_ridge(&self, place: Place, axis: usize, [before, here, after]: [u32; 3]) -> bool {
        let beyond = |side: usize| self.rank(beside(beside(place, side), side)).height;
        let sharpness = fold(before, here, after);
        let steep = sharpness >= MIN_RIDGE_SHARPNESS && sharpness.min(MAX_I32_ROOT).pow(2) as u32 >= 4 * here;
        // Where a ridge runs between two cells, only the cell with the greater `fold`, which is nearer the ridge, is
        // marked.
        before + after == 0
            || steep
                && (before == 0 || sharpness >= fold(beyond(2 * axis), before, here))
                && (after == 0 || sharpness > fold(here, after, beyond(2 * axis + 1)))
    }

    /// A vectorised prefilter: sets `is_candidate` to 0 for most cells of a row that [`mark`](Self::mark) would reject.
    #[inline(always)]
    fn prefilter_row(&self, y: i64, z: i64, zeros: &[u32], is_candidate: &mut [u8]) {
        let width = self.dims.size[0];
        is_candidate.fill(1);
        let Some(count) = width.checked_sub(2) else { return };
        let is_candidate = &mut is_candidate[1..=count];
        let line = |[dx, y, z]: Place| {
            let row = self.dims.inside([0, y, z]).map_or(zeros, |cell| &self.heights[self.dims.index(cell)..]);
            &row[(1 + dx) as usize..][..count]
        };
        let place = [0, y, z];
        let here = line(place);
        is_candidate.fill(0);
        let planes: &[(usize, usize)] = if self.dims.spatial { &[(0, 2), (0, 4), (2, 4)] } else { &[(0, 2)] };
        for &(a, b) in planes {
            let [west, east, south, north] = [a, a + 1, b, b + 1].map(|side| line(beside(place, side)));
            let [sw, se, nw, ne] =
                [(a, b), (a + 1, b), (a, b + 1), (a + 1, b + 1)].map(|(a, b)| line(beside(beside(place, a), b)));
            let [west, east, south, north, sw, se, nw, ne] =
                [west, east, south, north, sw, se, nw, ne].map(|line| &line[..count]);
            for x in 0..count {
                let h = here[x];
                let w = west[x] > h;
                let e = east[x] >= h;
                let s = south[x] > h;
                let n = north[x] >= h;
                let split = (w & e)
                    | (s & n)
                    | (s & w & (sw[x] <= h))
                    | (s & e & (se[x] <= h))
                    | (n & w & (nw[x] < h))
                    | (n & e & (ne[x] < h));
                let bent = (fold(west[x], h, east[x]).max(fold(south[x], h, north[x])) >= MIN_RIDGE_SHARPNESS)
                    | (west[x] + east[x] == 0)
                    | (south[x] + north[x] == 0);
                is_candidate[x] |= u8::from((h > 0) & (split | bent | !(w | e | s | n)));
            }
        }
    }
}
