//! Follows a rule through a straight step: a constraint, a line, a kept task or a grasp.

use crate::Result;
use crate::base::budget::Deadline;
use crate::model::System;

/// A rule is proven to within this share of its tolerance. With none, a proof at the tolerance would never end.
pub(super) const PRECISION: f64 = 1e-3;
/// An interval is not split below this share of its step.
const MIN_INTERVAL_FRACTION: f64 = 1e-15;

/// The first share of a step at which a rule is not proven to hold, and the configuration there.
///
/// `is_met` tests one configuration. `is_kept` says whether the rule certainly holds all the way between two, to
/// within the [`PRECISION`]. The intervals are as long as that allows.
pub(super) fn first_lapse(
    system: &System,
    [from, to]: [&[f64]; 2],
    deadline: &Deadline,
    is_met: impl Fn(&[f64]) -> Result<bool>,
    is_kept: impl Fn([&[f64]; 2]) -> Result<bool>,
) -> Result<Option<(f64, Vec<f64>)>> {
    let mut here = from.to_vec();
    let (mut at, mut width) = (0.0, 1.0);
    while at < 1.0 {
        deadline.check()?;
        if width < MIN_INTERVAL_FRACTION || !is_met(&here)? {
            return Ok(Some((at, here)));
        }
        let end = f64::min(at + width, 1.0);
        let next = system.interpolate(from, to, end);
        if is_kept([&here, &next])? {
            (at, here, width) = (end, next, 2.0 * width);
        } else {
            width /= 2.0;
        }
    }
    Ok(None)
}
