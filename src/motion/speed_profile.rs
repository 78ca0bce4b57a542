//! The quickest speeds along a chain of stretches, each with its own limit on acceleration.

use crate::base::budget::ensure_fits;
use crate::{Error, Result};

const MAX_POINTS: f64 = 1e7;
/// While a trajectory is proven, each point has this many lists of values, each with this overhead in bytes.
const LISTS_PER_POINT: f64 = 10.0;
const LIST_BYTES: f64 = 48.0;

/// Lowers the `speeds` at the ends of the stretches until each can be reached from the one before, and braked to the
/// next. `stretch` gives the acceleration and the length of one.
pub(super) fn make_reachable(speeds: &mut [f64], stretches: usize, stretch: impl Fn(usize) -> (f64, f64)) {
    let forwards = (0..stretches).map(|index| (index, index + 1));
    for (from, to) in forwards.clone().chain(forwards.rev().map(|(from, to)| (to, from))) {
        let (acceleration, length) = stretch(from.min(to));
        speeds[to] = speeds[to].min((speeds[from].powi(2) + 2.0 * acceleration * length).sqrt());
    }
}

/// Speeding up, cruising and braking over one stretch: the first speed, the acceleration and the time of each.
pub(super) fn trapezoid([entry, exit]: [f64; 2], top_speed: f64, rate: f64, length: f64) -> [(f64, f64, f64); 3] {
    let top = (f64::midpoint(entry * entry, exit * exit) + rate * length).sqrt().min(top_speed);
    let cruise = (length - (2.0 * top * top - entry * entry - exit * exit) / (2.0 * rate)) / top;
    [(entry, rate, (top - entry) / rate), (top, 0.0, cruise), (top, -rate, (top - exit) / rate)]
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
