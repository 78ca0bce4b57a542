//! A heuristic that leads a car's search along a motion, through position and heading, that its body is known to fit.

use nalgebra::Vector3;

use super::stations::Station;
use crate::geometry::curves::Place;
use crate::geometry::wrap_angle;

/// A metre away from the motion counts as this many metres along it.
const ASIDE_COST: f64 = 2.0;
/// A metre of the motion is estimated at this cost. That is about its cost near contact, where manoeuvres are needed.
const RATE: f64 = 4.0;

pub(super) struct Corridor {
    /// A radian counts as this many metres.
    lever: f64,
    /// Each pose with its heading in metres, and the length of the motion up to it.
    poses: Vec<(Vector3<f64>, f64)>,
}

impl Corridor {
    pub fn along(stations: &[Station], lever: f64) -> Self {
        let mut poses: Vec<(Vector3<f64>, f64)> = Vec::new();
        for &Station { place: [x, y, heading], .. } in stations {
            let pose = Vector3::new(x, y, heading * lever);
            poses.push((pose, poses.last().map_or(0.0, |(last, length)| length + (pose - last).norm())));
        }
        Self { lever, poses }
    }

    /// The estimated cost from a place to the last pose (`end` 0) or to the first (1).
    pub fn estimate(&self, end: usize, &[x, y, heading]: &Place) -> f64 {
        let total = self.poses[self.poses.len() - 1].1;
        let by_way_of = |step: &[(Vector3<f64>, f64)]| {
            let [(from, before), (to, after)] = [step[0], step[1]];
            let offset = Vector3::new(x - from.x, y - from.y, wrap_angle(heading - from.z / self.lever) * self.lever);
            let share = (offset.dot(&(to - from)) / (after - before).powi(2).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            let along = before + share * (after - before);
            ASIDE_COST * (offset - (to - from) * share).norm() + if end == 0 { total - along } else { along }
        };
        RATE * self.poses.windows(2).map(by_way_of).fold(f64::INFINITY, f64::min)
    }
}
