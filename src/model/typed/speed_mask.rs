//! Checks a speed mask, and lays it over a scene.

use super::grid::OccupancyGrid;
use crate::geometry::{Grid, Region, Vec3};
use crate::model::{Bounds, Scene, SpeedMask, SpeedScale};
use crate::{Error, Result};

impl Scene {
    /// Sets the speed mask's cells, its scale or both. What is not given stays as it is.
    pub(crate) fn set_speed_mask(&mut self, cells: Option<&OccupancyGrid>, scale: SpeedScale) -> Result<()> {
        let old = self.world.speed_mask.take();
        let kept = old.as_ref().map(|mask| mask.scale).unwrap_or_default();
        let scale = SpeedScale {
            is_absolute: scale.is_absolute.or(kept.is_absolute),
            base: scale.base.or(kept.base),
            multiplier: scale.multiplier.or(kept.multiplier),
        };
        let mask = match (cells, old) {
            (Some(cells), _) => SpeedMask { grid: self.place_mask(cells)?, values: cells.values().into(), scale },
            (None, Some(old)) => SpeedMask { scale, ..old },
            (None, None) => return Err(Error::input("a speed mask's type, base and multiplier need a `speed_mask`")),
        };
        self.warnings.extend(self.mask_warning(&mask));
        self.world.speed_mask = Some(mask);
        Ok(())
    }

    /// Where a mask's `cells` lie in the model's coordinates.
    fn place_mask(&self, cells: &OccupancyGrid) -> Result<Grid> {
        let mut grid = cells.grid()?;
        if self.world.spatial || grid.dims.spatial || self.world.grid_agents {
            return Err(Error::input("`speed_mask` applies to robots in the plane, and must be a map of the plane"));
        }
        cells.frame.iter().try_for_each(|frame| self.ensure_frame("the speed mask", frame))?;
        grid.pose.translation.vector -= self.world.origin;
        let [low, high] = Bounds::of_grid(&grid).corners();
        let is_apart = |[least, most]: [Vec3; 2]| (0..2).any(|k| high[k] <= least[k] || low[k] >= most[k]);
        if self.world.bounds.map(|bounds| bounds.corners()).is_some_and(is_apart) {
            let [low, high] =
                [low, high].map(|corner| format!("{:.2?}", &(corner + self.world.origin).as_slice()[..2]));
            return Err(Error::input(format!("the speed mask, from {low} to {high}, does not overlap the world")));
        }
        Ok(grid)
    }

    /// A warning if the mask has no effect, or has none in a painted cell where a robot could be.
    fn mask_warning(&self, mask: &SpeedMask) -> Option<String> {
        let is_wall = |place: &Vec3| {
            self.world.map.as_ref().is_some_and(|map| map.grid.cell_at(place).is_none_or(|cell| map.blocked.get(cell)))
        };
        let mut cells =
            Region::whole(mask.grid.dims).cells().map(|cell| (cell, mask.values[mask.grid.dims.index(cell)]));
        if mask.values.iter().all(|&value| mask.scale.limit(value).is_none()) {
            return Some(
                "the speed mask sets no limit anywhere; its greys count only with `mode: scale` or `raw`".into(),
            );
        }
        let (_, value) = cells.find(|&(cell, value)| {
            value > 0 && mask.scale.limit(value).is_none() && !is_wall(&mask.grid.centre(cell))
        })?;
        Some(format!(
            "the speed mask's value {value} gives a limit that is 0 or out of range, which means no limit, as in Nav2; \
             to keep robots out of those cells, make them a layer of the `map`"
        ))
    }
}
