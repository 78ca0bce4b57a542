//! How a pixel's shade becomes a blocked or free cell, by the rules of ROS's map server.

use crate::model::cells::BLOCKED;

/// Flags a pixel of the grey that mappers write for "unknown", which the thresholds make free.
const GREY_IS_FREE: u8 = 2;
/// Flags a cell that is blocked only because it is unknown.
pub(super) const UNKNOWN: u8 = 8;
const UNKNOWN_GREY: f64 = 205.0;
/// The map server's usual thresholds.
const OCCUPIED_THRESH: f64 = 0.65;
const FREE_THRESH: f64 = 0.196;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    /// Between the thresholds a cell is unknown.
    Trinary,
    /// Between the thresholds a cell has a cost.
    Scale,
    /// The grey value is the occupancy in per cent, and unknown above 100.
    Raw,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rule {
    pub mode: Mode,
    pub negate: bool,
    pub occupied: f64,
    pub free: f64,
    pub unknown_is_free: bool,
}

impl Default for Rule {
    fn default() -> Self {
        Self {
            mode: Mode::Trinary,
            negate: false,
            occupied: OCCUPIED_THRESH,
            free: FREE_THRESH,
            unknown_is_free: false,
        }
    }
}

impl Rule {
    /// The flags of an unknown cell.
    pub fn unknown(&self) -> u8 {
        if self.unknown_is_free { 0 } else { BLOCKED | UNKNOWN }
    }

    /// None for a raw value that means unknown.
    fn occupancy(&self, grey: f64) -> Option<f64> {
        match self.mode {
            Mode::Raw => (grey.round() <= 100.0).then_some(grey.round() / 100.0),
            _ if self.negate => Some(grey / 255.0),
            _ => Some((255.0 - grey) / 255.0),
        }
    }

    /// The cost of a free pixel in per cent, as the map server publishes it.
    pub fn cost(&self, grey: f64) -> u8 {
        let occupancy = self.occupancy(grey).filter(|&occupancy| occupancy < self.occupied).unwrap_or(0.0);
        let share =
            if self.mode == Mode::Raw { occupancy } else { (occupancy - self.free) / (self.occupied - self.free) };
        (100.0 * share).round() as u8
    }

    /// The flags of an opaque pixel whose `grey` is between 0 and 255.
    pub fn flags(&self, grey: f64) -> u8 {
        let Some(occupancy) = self.occupancy(grey) else { return self.unknown() };
        if occupancy >= self.occupied {
            BLOCKED
        } else if occupancy <= self.free {
            let meant_unknown = self.mode == Mode::Trinary && !self.negate && grey.round() == UNKNOWN_GREY;
            if meant_unknown && !self.unknown_is_free { GREY_IS_FREE } else { 0 }
        } else if self.mode == Mode::Trinary {
            self.unknown()
        } else {
            0
        }
    }

    /// What a user should hear about a map in which the flags `seen` occurred.
    pub fn warnings(&self, seen: u8) -> Vec<String> {
        let mut warnings = Vec::new();
        if seen & GREY_IS_FREE != 0 {
            warnings.push(format!(
                "free_thresh {} makes the usual unknown grey ({UNKNOWN_GREY}) free space; {FREE_THRESH} keeps it unknown",
                self.free
            ));
        }
        warnings
    }
}
