//! A broad phase in space-time: when two robots on given tracks may be near each other.

use super::{RobotKind, RobotModel, Track};
use crate::geometry::Vec3;

/// A span of time is cut into at most this many pieces.
const MAX_PIECES: f64 = 4096.0;
/// In one piece, two robots approach each other by at most this fraction of their radii, if that many pieces suffice.
const PIECE_PER_RADIUS: f64 = 0.5;

impl RobotModel {
    /// How far the largest link extends from that link's origin, in metres.
    pub fn outer_radius(&self) -> f64 {
        let pieces = self.links.iter().filter_map(|link| link.solid.as_ref()).flat_map(|solid| solid.pieces());
        pieces.map(|piece| piece.core.reach(&Vec3::zeros()) + piece.radius).fold(0.0, f64::max)
    }

    /// Whether the robot is one rigid body that moves freely or on wheels.
    pub fn is_mobile_body(&self) -> bool {
        self.kind != RobotKind::Arm && self.links.len() == 1
    }
}

/// A ball that holds a robot at every time of its track, whether a car drives on chords or on arcs.
pub(crate) struct Envelope<'a> {
    track: &'a Track,
    /// How many of a configuration's first values are the ball's centre.
    axes: usize,
    /// In metres. It is infinite for an arm.
    radius: f64,
    /// The centre's top speed, in m/s.
    speed: f64,
}

impl<'a> Envelope<'a> {
    pub fn new(robot: &RobotModel, track: &'a Track, spatial: bool) -> Self {
        if !robot.is_mobile_body() {
            return Self { track, axes: 0, radius: f64::INFINITY, speed: 0.0 };
        }
        let (mut speed, mut bulge) = (0.0_f64, 0.0_f64);
        for (times, step) in track.times.windows(2).zip(track.waypoints.windows(2)) {
            let chord = robot.length(&step[0], &step[1]);
            if chord > 0.0 {
                speed = speed.max(chord / (times[1] - times[0]));
            }
            // A car's arc lies within a chord's length of its chord. A longer step than a car's longest is straight.
            if robot.as_car().is_some_and(|car| !car.spins() || step[0][2] != step[1][2]) {
                bulge = bulge.max(chord);
            }
        }
        Self { track, axes: if spatial { 3 } else { 2 }, radius: robot.outer_radius() + bulge, speed }
    }

    fn centre(&self, time: f64) -> Vec3 {
        let Track { times, waypoints } = self.track;
        let at = |index: usize| Vec3::from_fn(|axis, _| if axis < self.axes { waypoints[index][axis] } else { 0.0 });
        match times.partition_point(|&reached| reached <= time) {
            0 => at(0),
            next if next == times.len() => at(next - 1),
            next => at(next - 1).lerp(&at(next), (time - times[next - 1]) / (times[next] - times[next - 1])),
        }
    }

    /// Spans of time in order, outside which the two robots are more than `distance` metres apart from the time `from`
    /// to the time `until`, or until both are at rest.
    pub fn encounters(&self, other: &Self, distance: f64, [from, until]: [f64; 2]) -> Vec<[f64; 2]> {
        let end = |own: &Self| own.track.times[own.track.times.len() - 1];
        let until = until.min(end(self).max(end(other))).max(from);
        let range = self.radius + other.radius + distance;
        let speed = (self.speed + other.speed).max(f64::MIN_POSITIVE);
        if !(range + speed).is_finite() {
            return vec![[from, until]];
        }
        let piece = (PIECE_PER_RADIUS * range / speed).max((until - from) / MAX_PIECES);
        let mut spans: Vec<[f64; 2]> = Vec::new();
        let mut time = from;
        loop {
            // Conservative advancement: the balls cannot meet sooner than this.
            let safe = ((self.centre(time) - other.centre(time)).norm() - range) / speed;
            let next = (time + safe.max(piece)).max(time.next_up()).min(until);
            if safe <= piece.min(until - time) {
                match spans.last_mut() {
                    Some(last) if last[1] == time => last[1] = next,
                    _ => spans.push([time, next]),
                }
            }
            if next == until {
                return spans;
            }
            time = next;
        }
    }
}
