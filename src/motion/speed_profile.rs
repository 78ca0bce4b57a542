//! The quickest speeds along a chain of stretches, each with its own limit on acceleration.

use crate::base::budget::ensure_fits;
use crate::{Error, Result};

const MAX_POINTS: f64 = 1e7;
/// While a trajectory is proven, each point has this many lists of values, each with this overhead in bytes.
const LISTS_PER_POINT: f64 = 10.0;
const LIST_BYTES: f64 = 48.0;

/// A stretch of a path, with its limits.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub length: f64,
    pub top_speed: f64,
    pub acceleration: f64,
    pub braking: f64,
}

impl Stretch {
    /// The highest speed at the exit after this speed at the `entry`.
    pub fn highest_exit(&self, entry: f64) -> f64 {
        (entry * entry + 2.0 * self.acceleration * self.length).sqrt()
    }

    /// The highest speed at the entry that can be braked to this speed at the `exit`.
    pub fn highest_entry(&self, exit: f64) -> f64 {
        (exit * exit + 2.0 * self.braking * self.length).sqrt()
    }

    /// Speeding up, cruising and braking: the acceleration and the time of each.
    pub fn trapezoid(&self, [entry, exit]: [f64; 2]) -> [(f64, f64); 3] {
        let Self { length, top_speed, acceleration, braking } = *self;
        let peak = (braking * self.highest_exit(entry).powi(2) + acceleration * exit * exit) / (acceleration + braking);
        let top = peak.sqrt().min(top_speed).max(f64::MIN_POSITIVE);
        let [rising, falling] = [(top - entry) / acceleration, (top - exit) / braking];
        let cruise = (length - rising * entry.midpoint(top) - falling * exit.midpoint(top)) / top;
        [(acceleration, rising), (0.0, cruise), (-braking, falling)].map(|(rate, time)| (rate, time.max(0.0)))
    }

    pub fn time(&self, speeds: [f64; 2]) -> f64 {
        self.trapezoid(speeds).iter().map(|(_, time)| time).sum()
    }
}

/// Refuses a trajectory of so many `points` of `dofs` values if that is past the limit, or would not fit in memory.
pub(super) fn ensure_few_enough(points: f64, dofs: usize) -> Result<()> {
    if points > MAX_POINTS {
        return Err(Error::TooLarge("the trajectory would have over 10 million points; use a longer period".into()));
    }
    let bytes = points * LISTS_PER_POINT * (LIST_BYTES + 8.0 * dofs as f64);
    ensure_fits("", bytes)
        .map_err(|_| Error::TooLarge("the trajectory would not fit in memory; use a longer period".into()))
}
