//! The points of a trajectory, and how lists of them are joined.

use super::speed_profile::ensure_few_enough;
use crate::geometry::Bezier;
use crate::model::System;
use crate::verify::{Timeline, Verifier, broken_sequence, fine_chords};
use crate::{Fault, Result};

/// Two times that differ by less than this many seconds are one. Controllers count nanoseconds, and refuse two points
/// at one time.
pub(super) const SAME_TIME: f64 = 1e-7;

/// The state of every joint at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TrajectoryPoint {
    /// Seconds from the start.
    pub time: f64,
    /// One value for each joint.
    pub positions: Vec<f64>,
    /// Each joint's velocity.
    pub velocities: Vec<f64>,
    /// Each joint's acceleration, which changes linearly until the next point. With a car or a differential drive in the
    /// scene, the acceleration along the path is constant until the next point instead.
    pub accelerations: Vec<f64>,
    /// For a lone car or differential drive, its speed forwards. Its turn rate is the last of the velocities.
    pub speed: Option<f64>,
    /// For a lone car, the angle of its front wheels, to the left.
    pub steering_angle: Option<f64>,
}

impl TrajectoryPoint {
    pub(super) fn at_rest(time: f64, positions: Vec<f64>) -> Self {
        let zeros = vec![0.0; positions.len()];
        Self { time, positions, velocities: zeros.clone(), accelerations: zeros, speed: None, steering_angle: None }
    }

    /// The cubic from this point to the `next`.
    pub(super) fn curve_to(&self, next: &Self) -> Bezier {
        let velocities = [&self.velocities[..], &next.velocities];
        Bezier::hermite([&self.positions, &next.positions], velocities, next.time - self.time)
    }
}

/// Continues `points`, which end at rest, by a `section` that begins there at the time `departure`.
/// The wait is filled with points at most a `period` apart.
pub(super) fn append_after_wait(
    points: &mut Vec<TrajectoryPoint>,
    section: Vec<TrajectoryPoint>,
    departure: f64,
    period: f64,
) -> Result<()> {
    if let Some(last) = points.pop() {
        let wait = departure - last.time;
        let count = ((wait - SAME_TIME) / period).ceil().max(0.0);
        ensure_few_enough(points.len() as f64 + count + section.len() as f64, last.positions.len())?;
        let resting = |step: u32| TrajectoryPoint { time: last.time + wait * f64::from(step) / count, ..last.clone() };
        points.extend((0..count as u32).map(resting));
    }
    points.extend(section.into_iter().map(|point| TrajectoryPoint { time: departure + point.time, ..point }));
    Ok(())
}

/// The straight steps between the points.
pub(super) fn chords<'a>(system: &'a System<'a>, points: &[TrajectoryPoint]) -> Timeline<'a> {
    let times = Vec::from_iter(points.iter().map(|point| point.time));
    Timeline::timed(system, points.iter().map(|point| &point.positions[..]), &times)
}

/// The first fault of the curve through `points` against the robots' sequences.
pub(super) fn sequence_fault(verifier: &Verifier, points: &[TrajectoryPoint]) -> Result<Option<Fault>> {
    let system = verifier.system;
    if points.len() < 2 || !system.robots.iter().any(|robot| robot.has_sequence()) {
        return Ok(None);
    }
    let times = Vec::from_iter(points.iter().map(|point| point.time));
    let pieces = Vec::from_iter(points.windows(2).map(|two| two[0].curve_to(&two[1])));
    broken_sequence(verifier, &fine_chords(system, &times, &pieces, &verifier.deadline)?)
}
