//! What has changed in the world since a plan was made, and how much a new search might gain from that.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::cost::kept_distance;
use super::line::Line;
use crate::Result;
use crate::compute::grid::set_runs;
use crate::compute::{Cpu, GridKernels};
use crate::geometry::{Bitmap, Map, Partition, Region, Transform, Vec3};
use crate::model::{RobotKind, StaticObstacle, World};
use crate::query::{Proven, Query};
use crate::verify::Nearest;

/// On a map of no more cells than this a search is so quick that one runs after any change.
const SMALL_MAP_CELLS: usize = 1 << 20;
/// Changes are gathered in tiles that are one word of a bitmap wide, and as many rows high.
const TILE_CELLS: usize = 64;
/// With freed cells in more tiles than this, a search is quicker than looking at each.
const MAX_FREED_TILES: usize = 128;
/// An obstacle that has gone opens no way if a robot could get round it within this many of its radii.
const LOCAL_RADII: f64 = 4.0;
/// A path that has lost clearance is left alone while it keeps this share of the wanted one.
const AMPLE_SHARE: f64 = 0.88;

pub(super) struct Changes<'a> {
    earlier: &'a World,
    world: &'a World,
    /// For maps on one grid: the box about the cells that are newly blocked, and boxes about those that are newly free.
    blocked: Option<Region>,
    freed: Vec<Region>,
    /// Whether the worlds differ in nothing but obstacles and the cells of one grid.
    are_alike: bool,
}

impl<'a> Changes<'a> {
    pub fn between(earlier: &'a World, world: &'a World) -> Self {
        let settings =
            |world: &World| (world.bounds, world.resolution, world.margin, world.clearance, world.cost_weight);
        let layout = |world: &World| world.map.as_ref().map(|map| (map.grid, map.is_floor_plan));
        let are_alike = settings(earlier) == settings(world) && layout(earlier) == layout(world);
        let mut changes = Self { earlier, world, blocked: None, freed: Vec::new(), are_alike };
        if let Some([old, new]) = changes.maps() {
            changes.compare(&old.blocked, &new.blocked);
        }
        changes
    }

    /// The earlier map and the present one, if they are two maps on one grid.
    fn maps(&self) -> Option<[&'a Map; 2]> {
        let (old, new) = self.earlier.map.as_ref().zip(self.world.map.as_ref())?;
        (old.grid == new.grid && !Arc::ptr_eq(old, new)).then_some([old, new])
    }

    fn compare(&mut self, old: &Bitmap, new: &Bitmap) {
        let (dims, stride) = (new.dims(), new.stride());
        let grown = |region: Option<Region>, index: usize, bits: u64| {
            let (x, row) = (64 * (index % stride), index / stride);
            let ends = [bits.trailing_zeros(), 63 - bits.leading_zeros()];
            let [first, last] = ends.map(|bit| [x + bit as usize, row % dims.size[1], row / dims.size[1]]);
            let [low, high] = region.map_or([first, last], |region| region.corners);
            Some(Region::around(dims, &[low, high, first, last]))
        };
        let mut tiles = vec![None; stride * dims.rows().div_ceil(TILE_CELLS)];
        let words = old.words().iter().zip(new.words()).enumerate();
        for (index, (old, new)) in words.filter(|(_, (old, new))| old != new) {
            if new & !old != 0 {
                self.blocked = grown(self.blocked, index, new & !old);
            }
            if old & !new != 0 {
                let tile = &mut tiles[index / stride / TILE_CELLS * stride + index % stride];
                *tile = grown(*tile, index, old & !new);
            }
        }
        self.freed = tiles.into_iter().flatten().collect();
    }

    /// The obstacles of `world` that `other` lacks.
    fn obstacles_of<'w>(world: &'w World, other: &World) -> impl Iterator<Item = &'w StaticObstacle> + use<'w> {
        let known = FxHashSet::from_iter(other.obstacles.iter().map(|obstacle| Arc::as_ptr(&obstacle.solid)));
        world.obstacles.iter().filter(move |obstacle| !known.contains(&Arc::as_ptr(&obstacle.solid)))
    }

    /// A world of the obstacles and the blocked cells that are new, or None if there are none.
    pub fn gained(&self) -> Option<World> {
        let obstacles = Vec::from_iter(Self::obstacles_of(self.world, self.earlier).cloned());
        let is_same_grid = self.earlier.map.as_ref().map(|map| map.grid) == self.world.map.as_ref().map(|map| map.grid);
        let map = match self.maps().zip(self.blocked) {
            Some(([old, new], region)) => {
                let mut cells = region.crop(&new.blocked);
                cells.remove(&region.crop(&old.blocked));
                let [x, y, z] = region.corners[0].map(|cells| cells as f64 * new.grid.cell);
                Some(Arc::new(Map::new(cells, new.grid.pose * Transform::translation(x, y, z), new.grid.cell, false)))
            }
            None => self.world.map.clone().filter(|_| !is_same_grid),
        };
        let empty = World { margin: self.world.margin, ..World::empty(self.world.spatial) };
        (map.is_some() || !obstacles.is_empty()).then_some(World { map, obstacles, ..empty })
    }

    /// About how many metres a new search might gain from the changes, beside `path`, which follows `line`. It is infinite
    /// where only a search can tell.
    pub fn possible_gain(&self, query: &Query, line: &Line, path: &Proven, last_clearance: Option<f64>) -> Result<f64> {
        let world = self.world;
        let have_costs_changed = self.maps().is_some_and(|[old, new]| old.costs != new.costs);
        let has_lost_obstacles = Self::obstacles_of(self.earlier, world).next().is_some();
        let has_gained = self.blocked.is_some() || Self::obstacles_of(world, self.earlier).next().is_some();
        if !self.are_alike || has_lost_obstacles || !world.movers.is_empty() {
            return Ok(f64::INFINITY);
        } else if !has_gained && self.freed.is_empty() && !have_costs_changed {
            return Ok(0.0);
        }
        let robot = query.system.robots[0];
        let is_large =
            |map: &&Arc<Map>| !world.spatial && robot.kind != RobotKind::Arm && map.grid.dims.cells() > SMALL_MAP_CELLS;
        let Some(map) = world.map.as_ref().filter(is_large).filter(|_| self.freed.len() <= MAX_FREED_TILES) else {
            return Ok(f64::INFINITY);
        };
        let ample = world.margin + AMPLE_SHARE * world.clearance_for(robot, true);
        let least = ample.min(AMPLE_SHARE * last_clearance.unwrap_or(f64::INFINITY));
        if path.clearance.is_some_and(|clearance| clearance < least) {
            return Ok(f64::INFINITY);
        }

        let mut gain = if have_costs_changed { self.gain_from_costs(line) } else { 0.0 };
        for &region in &self.freed {
            if self.opens_a_way(query, region)? {
                return Ok(f64::INFINITY);
            }
            gain = gain.max(self.shortcut_near(query, line, map, region)?);
        }
        Ok(gain)
    }

    /// What the line's own cells cost more than before, and what a way across the cells that cost less could save.
    fn gain_from_costs(&self, line: &Line) -> f64 {
        let Some([old, new]) = self.maps() else { return 0.0 };
        let along =
            |world: &World| line.waypoints.windows(2).map(|step| world.cost_along(&step[0], &step[1])).sum::<f64>();
        // Sums in 32 bits vectorise better, and one of this many costs cannot overflow.
        let sum = |costs: &[u8]| u64::from(costs.iter().map(|&cost| u32::from(cost)).sum::<u32>());
        let total = |map: &Map| map.costs.iter().flat_map(|costs| costs.chunks(1 << 16)).map(sum).sum::<u64>();
        // A costly patch that has only moved leaves the total as it was. One that has gone was a square of about this side.
        let side = (total(old).saturating_sub(total(new)) as f64 / 100.0).sqrt() * new.grid.cell;
        let weight = self.world.cost_weight_for(true).max(self.earlier.cost_weight_for(true));
        weight * ((along(self.world) - along(self.earlier)).max(0.0) + side)
    }

    /// Whether the cells that were freed in a `region` join two parts of its surroundings that the robot could not pass
    /// between.
    fn opens_a_way(&self, query: &Query, region: Region) -> Result<bool> {
        let Some([old, new]) = self.maps() else { return Ok(false) };
        let radius = (query.system.bodies[0].solid.half_width() + self.world.margin) / new.grid.cell;
        let window = region.grown((LOCAL_RADII * radius).ceil() as usize + TILE_CELLS / 4);
        // Inflation takes the outside of its input for blocked, so it is given a border that is then cut off.
        let outer = window.grown(radius.ceil() as usize + 1);
        let inner = Region::around(outer.dims(), &window.corners.map(|corner| outer.local(corner)));
        let inflated = |map: &Map| Cpu::new().inflate(&outer.crop(&map.blocked), radius, &query.deadline);
        let [before, after] = [inner.crop(&inflated(old)?), inner.crop(&inflated(new)?)];
        if before.words().iter().zip(after.words()).all(|(before, after)| before & !after == 0) {
            return Ok(false);
        }
        let [before, after] = [&before, &after].map(components_of_rim);
        // Two cells of the rim that are joined now, and were not.
        let mut pairs = Vec::from_iter(after.into_iter().zip(before).filter_map(|(after, before)| after.zip(before)));
        pairs.sort_unstable();
        pairs.dedup();
        Ok(pairs.windows(2).any(|two| two[0].0 == two[1].0))
    }

    /// What a straight step would save on the part of the line that passes a freed `region`, if it keeps the clearance.
    fn shortcut_near(&self, query: &Query, line: &Line, map: &Map, region: Region) -> Result<f64> {
        let [low, high] = region.corners.map(|corner| map.grid.centre(corner));
        let distance = kept_distance(query);
        let reach = (high - low).norm() + LOCAL_RADII * (query.system.bodies[0].solid.nodes[0].radius + distance);
        let middle: Vec3 = (low + high) / 2.0;
        let (mark, away) = line.nearest_in_the_plane([middle.x, middle.y]);
        if away > reach {
            return Ok(0.0);
        }
        let marks = [(mark - 2.0 * reach).max(0.0), (mark + 2.0 * reach).min(line.length())];
        let stretch = line.between(marks[0], marks[1]);
        let robot = query.system.robots[0];
        let (from, to) = (&stretch[0], &stretch[stretch.len() - 1]);
        let saving =
            stretch.windows(2).map(|step| robot.length(&step[0], &step[1])).sum::<f64>() - robot.length(from, to);
        let is_clear =
            || query.verifier.step(from, to, distance, &mut { Nearest::IGNORED }).map(|contact| contact.is_none());
        Ok(if saving > map.grid.cell && is_clear()? { saving } else { 0.0 })
    }
}

/// For each cell on the rim of a planar bitmap, its connected component of unset cells, or None if it is set.
fn components_of_rim(cells: &Bitmap) -> Vec<Option<usize>> {
    let [width, height, _] = cells.dims().size;
    // The runs of unset cells, as their ends along the row, and where each row's runs begin.
    let mut runs = Vec::<[usize; 2]>::new();
    let mut rows = vec![0];
    for y in 0..height {
        let mut begin = 0;
        for set in set_runs(cells.row(y, 0)).chain(std::iter::once(width..width)) {
            runs.extend((begin < set.start).then_some([begin, set.start]));
            begin = set.end;
        }
        rows.push(runs.len());
    }
    let mut components = Partition::new(runs.len());
    for rows in rows.windows(3) {
        for (below, above) in (rows[0]..rows[1]).flat_map(|below| (rows[1]..rows[2]).map(move |above| (below, above))) {
            if runs[below][0] < runs[above][1] && runs[above][0] < runs[below][1] {
                let [below, above] = [below, above].map(|run| components.root(run));
                components.join(below, above);
            }
        }
    }
    let across = (0..width).flat_map(|x| [[x, 0], [x, height - 1]]);
    let rim = across.chain((0..height).flat_map(|y| [[0, y], [width - 1, y]]));
    let run_at = |[x, y]: [usize; 2]| (rows[y]..rows[y + 1]).find(|&run| (runs[run][0]..runs[run][1]).contains(&x));
    rim.map(run_at).map(|run| run.map(|run| components.root(run))).collect()
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::geometry::Dims;

    #[test]
    fn the_rims_components_are_those_of_a_flood_fill() {
        let mut random = SmallRng::seed_from_u64(1);
        for [width, height] in [[1, 1], [5, 9], [64, 7], [65, 12], [128, 5], [130, 20]].repeat(10) {
            let dims = Dims::planar(width, height);
            let cells = Bitmap::from_fn(dims, |_| random.random_bool(0.35));
            let mut filled = Partition::new(dims.cells());
            for cell @ [x, y, _] in Region::whole(dims).cells().filter(|&cell| !cells.get(cell)) {
                for next in [[x + 1, y, 0], [x, y + 1, 0]] {
                    if next[0] < width && next[1] < height && !cells.get(next) {
                        let [own, other] = [cell, next].map(|cell| filled.root(dims.index(cell)));
                        filled.join(own, other);
                    }
                }
            }
            let across = (0..width).flat_map(|x| [[x, 0, 0], [x, height - 1, 0]]);
            let rim = across.chain((0..height).flat_map(|y| [[0, y, 0], [width - 1, y, 0]]));
            let expected = Vec::from_iter(rim.map(|cell| (!cells.get(cell)).then(|| filled.root(dims.index(cell)))));
            let found = components_of_rim(&cells);
            for (a, b) in (0..found.len()).flat_map(|a| (0..found.len()).map(move |b| (a, b))) {
                assert_eq!(found[a].is_some(), expected[a].is_some());
                assert_eq!(found[a] == found[b], expected[a] == expected[b]);
            }
        }
    }
}
