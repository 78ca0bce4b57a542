//! The rules for a car's steps: each is the chord of an arc that it can steer, with no slip to the side.

use crate::scene::Car;

/// The farthest apart that a car's waypoints may be, in metres.
pub(crate) const LONGEST_STEP: f64 = 0.1;

/// How far a step goes along, and across, the mean of its two headings.
fn along_and_across(from: &[f64], to: &[f64]) -> (f64, f64) {
    let ((sin, cos), x, y) = (f64::midpoint(from[2], to[2]).sin_cos(), to[0] - from[0], to[1] - from[1]);
    (x * cos + y * sin, y * cos - x * sin)
}

/// 1 for a step forwards, and -1 for one backwards.
pub(crate) fn gear(from: &[f64], to: &[f64]) -> i8 {
    if along_and_across(from, to).0 < 0.0 { -1 } else { 1 }
}

/// What the car cannot do in this step. Its positions may be off by `rounding`.
pub(super) fn objection(car: &Car, from: &[f64], to: &[f64], rounding: f64) -> Option<String> {
    let ((along, across), turn) = (along_and_across(from, to), (to[2] - from[2]).abs());
    let (chord, slack) = (along.hypot(across), 1e-8 + 2.0 * rounding);
    let sharpest = 2.0 * ((chord + slack) / (2.0 * car.turning_radius)).min(1.0).asin();
    // The chord of one arc has no part across. Where the wheel turns during a step, it has at most this.
    let swerve = chord * sharpest / 4.0 * (1.0 - (turn / sharpest).powi(2)).max(0.0);
    if chord > LONGEST_STEP + slack {
        Some(format!("goes {chord:.4} m, and a car's waypoints are at most {LONGEST_STEP} m apart"))
    } else if turn > sharpest * (1.0 + 1e-6) {
        let radius = chord / (2.0 * (turn.min(std::f64::consts::PI) / 2.0).sin());
        Some(format!("turns on a radius of {radius:.4} m, and its steering allows {:.4} m", car.turning_radius))
    } else if across.abs() > swerve + slack {
        Some(format!("slips {:.6} m sideways", across.abs()))
    } else if along < -slack && !car.reverse {
        Some("drives backwards, and has `reverse = false`".into())
    } else {
        None
    }
}
