//! The rules for a car's steps: each is the chord of an arc that it can steer, with no slip to the side.

use std::f64::consts::PI;

use crate::geometry::{in_heading_frame, planar_norm};
use crate::model::{Car, Track};

/// The farthest apart that a car's waypoints may be, in metres.
pub(crate) const LONGEST_STEP: f64 = 0.1;

/// A sideways slip of up to this many metres counts as a rounding error.
const SLIP_TOLERANCE: f64 = 1e-8;

/// A differential drive may slip sideways by this share of a step's length.
const DIFFERENTIAL_DRIVE_SLIP: f64 = 1e-5;
/// A step may turn this many times as far as the steering allows, to permit rounding errors.
const TURN_TOLERANCE_FACTOR: f64 = 1.0 + 1e-6;

/// How far a step goes along, and across, the mean of its two headings.
pub(crate) fn along_and_across(from: &[f64], to: &[f64]) -> (f64, f64) {
    in_heading_frame(from[2].midpoint(to[2]), [to[0] - from[0], to[1] - from[1]]).into()
}

/// 1 for a step forwards, and -1 for one backwards.
pub(crate) fn gear(from: &[f64], to: &[f64]) -> i8 {
    gear_of_advance(along_and_across(from, to).0)
}

/// The [`gear`] of a step that goes so far `along` its heading.
pub(super) fn gear_of_advance(along: f64) -> i8 {
    if along < -SLIP_TOLERANCE { -1 } else { 1 }
}

/// What the car cannot do in this step. Its positions may be off by `rounding`.
pub(crate) fn why_undrivable(car: &Car, from: &[f64], to: &[f64], rounding: f64) -> Option<String> {
    let (along, across) = along_and_across(from, to);
    let turn = (to[2] - from[2]).abs();
    let chord = planar_norm(along, across);
    let slack = SLIP_TOLERANCE + 2.0 * rounding;
    let sharpest = 2.0 * ((chord + slack) / (2.0 * car.turning_radius)).min(1.0).asin();
    // The chord of one arc has no part across. Where the wheel turns during a step, it has at most this.
    let swerve = if car.spins() {
        DIFFERENTIAL_DRIVE_SLIP * chord
    } else {
        chord * sharpest / 4.0 * (1.0 - (turn / sharpest).powi(2)).max(0.0)
    };
    if chord > LONGEST_STEP + slack && !(car.spins() && turn == 0.0) {
        Some(format!("goes {chord:.4} m, and a car's waypoints are at most {LONGEST_STEP} m apart"))
    } else if turn > sharpest * TURN_TOLERANCE_FACTOR && !(car.spins() && (turn < PI || chord <= slack)) {
        let radius = chord / (2.0 * (turn.min(PI) / 2.0).sin());
        Some(format!("turns on a radius of {radius:.4} m, and its steering allows {:.4} m", car.turning_radius))
    } else if across.abs() > swerve + slack {
        Some(format!("slips {:.6} m sideways", across.abs()))
    } else if along < -slack && !car.reverse {
        Some("drives backwards, and has `reverse = false`".into())
    } else {
        None
    }
}

/// Whether a step that goes so far `across` its heading is one arc: the wheel stays as it is.
pub(super) fn is_rounding_error(across: f64, rounding: f64) -> bool {
    across.abs() <= SLIP_TOLERANCE + 2.0 * rounding
}

/// Whether a step slips by well under what a differential drive may.
pub(crate) fn is_nearly_one_arc(from: &[f64], to: &[f64]) -> bool {
    let (along, across) = along_and_across(from, to);
    across.abs() <= (DIFFERENTIAL_DRIVE_SLIP * along.abs() + SLIP_TOLERANCE) / 2.0
}

/// The pose between two arcs with equal chords that make up a step. None if the step goes more across than along.
pub(crate) fn biarc_joint(from: &[f64], to: &[f64]) -> Option<Vec<f64>> {
    let (along, across) = along_and_across(from, to);
    let bulge = ((to[2] - from[2]) / 4.0).tan() / 2.0;
    let x = f64::midpoint(from[0], to[0]) + (to[1] - from[1]) * bulge;
    let y = f64::midpoint(from[1], to[1]) - (to[0] - from[0]) * bulge;
    (across.abs() < along.abs()).then(|| vec![x, y, f64::midpoint(from[2], to[2]) + 2.0 * (across / along).atan()])
}

/// A car's track in which each step is one arc. Where the wheel turns during a step, the car is taken to drive
/// two arcs with equal chords. Its positions may be off by `rounding`.
pub(super) fn as_arcs(track: &Track, rounding: f64) -> Track {
    let mut arcs = Track { times: vec![track.times[0]], waypoints: vec![track.waypoints[0].clone()] };
    for (times, step) in track.times.windows(2).zip(track.waypoints.windows(2)) {
        let [from, to] = [&step[0], &step[1]];
        let is_one_arc = is_rounding_error(along_and_across(from, to).1, rounding);
        if let Some(joint) = (!is_one_arc).then(|| biarc_joint(from, to)).flatten() {
            arcs.times.push(f64::midpoint(times[0], times[1]));
            arcs.waypoints.push(joint);
        }
        arcs.times.push(times[1]);
        arcs.waypoints.push(to.clone());
    }
    arcs
}
