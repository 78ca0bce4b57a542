//! Nav2's speed mask: a map whose cells limit the speed of mobile robots.

use std::sync::Arc;

use super::numbers;
use crate::Result;
use crate::base::words;
use crate::geometry::{Grid, Vec3};

/// The words for Nav2's filter types 1 and 2.
pub(crate) const SPEED_MASK_TYPES: &[&str] = &["percent", "absolute"];
/// A step that passes within this share of a cell's side counts as meeting the cell.
const CELL_ROUNDING: f64 = 1e-9;

/// Nav2's parameters that turn a cell's value into a limit. Those that are None are as in Nav2's tutorial.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct SpeedScale {
    /// Whether limits are in m/s, and not in per cent of a robot's top speed.
    pub is_absolute: Option<bool>,
    pub base: Option<f64>,
    pub multiplier: Option<f64>,
}

impl SpeedScale {
    const DEFAULT_BASE: f64 = 100.0;
    const DEFAULT_MULTIPLIER: f64 = -1.0;

    /// `kind` is one of [`SPEED_MASK_TYPES`].
    pub fn new(kind: Option<&str>, base: Option<f64>, multiplier: Option<f64>) -> Result<Self> {
        let index =
            |kind: &str| words::index("speed_mask_type", &kind.to_lowercase(), SPEED_MASK_TYPES.iter().copied());
        Ok(Self {
            is_absolute: kind.map(index).transpose()?.map(|index| index == 1),
            base: base.map(|base| numbers::finite("speed_mask_base", base)).transpose()?,
            multiplier: multiplier.map(|factor| numbers::finite("speed_mask_multiplier", factor)).transpose()?,
        })
    }

    /// The limit in the scale's own unit. As in Nav2, there is none for the value 0, nor if it is 0 or out of range.
    pub fn limit(self, value: u8) -> Option<f64> {
        /// A limit below this is 0 but for rounding.
        const ZERO: f64 = 1e-9;
        let multiplier = self.multiplier.unwrap_or(Self::DEFAULT_MULTIPLIER);
        let limit = self.base.unwrap_or(Self::DEFAULT_BASE) + multiplier * f64::from(value);
        (value > 0 && limit > ZERO && (self.is_absolute == Some(true) || limit <= 100.0)).then_some(limit)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SpeedMask {
    /// In the model's coordinates.
    pub grid: Grid,
    /// Each cell's value, from 0 to 100. An unknown cell has 0.
    pub values: Arc<[u8]>,
    pub scale: SpeedScale,
}

impl SpeedMask {
    /// The lowest and the highest limit, in m/s, in the box of two points grown by `padding` metres, for a robot with this
    /// `top_speed`. They are infinite where there is no limit, as outside the mask.
    pub fn limits_near(&self, points: [[f64; 2]; 2], padding: f64, top_speed: f64) -> [f64; 2] {
        let [first, second] = points.map(|[x, y]| self.grid.to_cells(&Vec3::new(x, y, 0.0)));
        let reach = padding / self.grid.cell + CELL_ROUNDING;
        let mut is_inside = true;
        let [columns, rows] = [0, 1].map(|axis| {
            let size = self.grid.dims.size[axis] as f64;
            let [low, high] = [first[axis].min(second[axis]) - reach, first[axis].max(second[axis]) + reach];
            is_inside &= low >= 0.0 && high < size;
            low.clamp(0.0, size) as usize..(high + 1.0).clamp(0.0, size) as usize
        });
        let unit = if self.scale.is_absolute == Some(true) { 1.0 } else { top_speed / 100.0 };
        let values = rows.flat_map(|row| &self.values[row * self.grid.dims.size[0]..][columns.clone()]);
        let limits = values.map(|&value| self.scale.limit(value).map_or(f64::INFINITY, |limit| limit * unit));
        let highest = if is_inside { 0.0 } else { f64::INFINITY };
        limits.fold([f64::INFINITY, highest], |[lowest, highest], limit| [lowest.min(limit), highest.max(limit)])
    }
}
