//! Summary statistics over many runs.

use serde::Serialize;

use crate::Status;

/// A car's step that is no longer than this, in metres, is a turn on the spot.
const MIN_STEP_LENGTH: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct SampleStatistics {
    pub median: f64,
    /// The least value that 95 % of the values do not exceed.
    pub p95: f64,
    pub mean: f64,
    pub worst: f64,
}

impl SampleStatistics {
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut values = Vec::from_iter(values);
        values.sort_unstable_by(f64::total_cmp);
        let count = values.len();
        (count > 0).then(|| Self {
            median: values[(count - 1) / 2].midpoint(values[count / 2]),
            p95: values[(95 * count).div_ceil(100) - 1],
            mean: values.iter().sum::<f64>() / count as f64,
            worst: values[count - 1],
        })
    }
}

/// Whether a problem's start and goal are collision-free and within the limits. Only such problems count in success
/// rates.
pub(super) fn has_valid_ends(status: Status) -> bool {
    !matches!(status, Status::InvalidStart | Status::InvalidGoal)
}

/// Each item once, in the order in which they first come.
pub(super) fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> impl Iterator<Item = T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen.into_iter()
}

/// How often a car's path changes gear.
pub(crate) fn reversals(path: &crate::Path) -> usize {
    // A turn on the spot is neither forward nor reverse, so it is skipped.
    let moves = |step: &[Vec<f64>]| (step[1][0] - step[0][0]).hypot(step[1][1] - step[0][1]) > MIN_STEP_LENGTH;
    let gears = Vec::from_iter(
        path.gears.iter().zip(path.waypoints.windows(2)).filter(|(_, step)| moves(step)).map(|(gear, _)| gear),
    );
    gears.windows(2).filter(|gears| gears[0] != gears[1]).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spread_follows_the_definitions() {
        let squares = SampleStatistics::of((1..=40).rev().map(|k| f64::from(k * k)));
        assert_eq!(squares, Some(SampleStatistics { median: 420.5, p95: 1444.0, mean: 553.5, worst: 1600.0 }));
        assert_eq!(
            SampleStatistics::of([3.0].into_iter()),
            Some(SampleStatistics { median: 3.0, p95: 3.0, mean: 3.0, worst: 3.0 })
        );
        assert_eq!(SampleStatistics::of([].into_iter()), None);
    }
}
