//! How a pixel's shade becomes a blocked or free cell, by the rules of ROS's map server.

use crate::model::cells::BLOCKED;

/// Flags a cell that is blocked only because it is unknown.
pub(super) const UNKNOWN: u8 = 8;
/// The grey that map savers write for an unknown cell of a trinary map.
const UNKNOWN_GREY: f64 = 205.0;
/// How many grey levels a pixel may be from the unknown grey and still mean it. Below 1, this admits only the rounding
/// of a 16-bit image.
const LOSSLESS_TOLERANCE: f64 = 0.9;
/// The tolerance in a JPEG image, whose compression shifts greys: half the way to the 254 of a free cell.
const LOSSY_TOLERANCE: f64 = 24.5;
/// The map server's usual thresholds.
const OCCUPIED_THRESH: f64 = 0.65;
const FREE_THRESH: f64 = 0.196;
/// The grey of an occupied cell in raw mode.
const RAW_OCCUPIED: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// Between the thresholds a cell is unknown.
    Trinary,
    /// Between the thresholds a cell has a cost.
    Scale,
    /// The grey value is a cost in per cent. 100 is occupied, and above 100 is unknown. No threshold applies.
    Raw,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    pub mode: Mode,
    pub negate: bool,
    pub occupied: f64,
    pub free: f64,
    pub unknown_is_free: bool,
    /// Whether the image's compression may have changed its greys.
    pub is_lossy: bool,
}

impl Default for Rule {
    fn default() -> Self {
        Self {
            mode: Mode::Trinary,
            negate: false,
            occupied: OCCUPIED_THRESH,
            free: FREE_THRESH,
            unknown_is_free: false,
            is_lossy: false,
        }
    }
}

impl Rule {
    /// The flags of an unknown cell.
    pub fn unknown(&self) -> u8 {
        if self.unknown_is_free { 0 } else { BLOCKED | UNKNOWN }
    }

    /// From 0 for free to 1 for occupied, in trinary and scale mode.
    fn occupancy(&self, grey: f64) -> f64 {
        if self.negate { grey / 255.0 } else { (255.0 - grey) / 255.0 }
    }

    /// Whether `grey` is what a map saver writes for an unknown cell, or its inverse in a negated image.
    fn is_unknown_grey(&self, grey: f64) -> bool {
        let tolerance = if self.is_lossy { LOSSY_TOLERANCE } else { LOSSLESS_TOLERANCE };
        let is_near = |unknown: f64| (grey - unknown).abs() <= tolerance;
        is_near(UNKNOWN_GREY) || self.negate && is_near(255.0 - UNKNOWN_GREY)
    }

    /// The cost of a pixel in per cent, as the map server publishes it. A blocked or unknown pixel has none.
    pub fn cost(&self, grey: f64) -> u8 {
        let occupancy = self.occupancy(grey);
        match self.mode {
            Mode::Raw if grey.round() < RAW_OCCUPIED => grey.round() as u8,
            Mode::Scale if occupancy < self.occupied => {
                (100.0 * (occupancy - self.free) / (self.occupied - self.free)).round() as u8
            }
            _ => 0,
        }
    }

    /// The flags of an opaque pixel whose `grey` is between 0 and 255.
    pub fn flags(&self, grey: f64) -> u8 {
        let occupancy = self.occupancy(grey);
        match self.mode {
            Mode::Raw if grey.round() > RAW_OCCUPIED => self.unknown(),
            Mode::Raw if grey.round() == RAW_OCCUPIED => BLOCKED,
            Mode::Scale | Mode::Trinary if occupancy >= self.occupied => BLOCKED,
            // Some savers write a `free_thresh` of 0.25, by which their own unknown grey would be free.
            Mode::Trinary if occupancy > self.free || self.is_unknown_grey(grey) => self.unknown(),
            _ => 0,
        }
    }
}
