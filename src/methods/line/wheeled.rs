//! Drives a car or a differential drive along a line or an arc. Its heading is that of the path, or the opposite.

use std::f64::consts::{FRAC_PI_2, PI};

use super::follower::{Follower, MIDPOINT_TOLERANCE};
use super::stroke::Obstruction;
use crate::geometry::{CartesianPath, wrap_angle};
use crate::verify::steering::LONGEST_STEP;
use crate::{Cause, Result};

/// A heading that is within this many radians of the path's is along it.
const SAME_HEADING: f64 = 1e-7;
/// Steps are this share of the longest that the verifier accepts.
const STEP_SHARE: f64 = 0.8;

pub(super) fn drive(follower: &mut Follower) -> Result<Option<Obstruction>> {
    let car = follower.query.system.robots[0].as_car().expect("the robot has wheels");
    let path = follower.stroke.path;
    let [x, y, heading] = follower.here()[..] else { unreachable!("a robot with wheels has three values") };
    let along = path.velocity(0.0);
    let mut off = wrap_angle(along.y.atan2(along.x) - heading);
    // A differential drive reverses only where it need not turn for that.
    let reverses = off.abs() > if car.spins() { PI - SAME_HEADING } else { FRAC_PI_2 };
    if car.reverse && reverses {
        off = wrap_angle(off + PI);
    }
    if path.length() == 0.0 {
        return Ok(None);
    } else if off.abs() > SAME_HEADING && !car.spins() {
        return Ok(Some((Cause::Other, format!("the car would have to turn {:.4} rad on the spot", off.abs()))));
    } else if off.abs() > SAME_HEADING
        && let Some(obstruction) = follower.step_to(vec![x, y, heading + off], 0.0)?
    {
        return Ok(Some(obstruction));
    }

    let (radius, turn) = match path {
        CartesianPath::Line { .. } => (f64::INFINITY, 0.0),
        CartesianPath::Arc { radial, tangent, angle, .. } => (radial.norm(), angle.copysign(radial.cross(&tangent).z)),
    };
    if !car.spins() && radius < car.turning_radius {
        let why = format!("the arc's radius of {radius:.4} m is below the car's least, {:.4} m", car.turning_radius);
        return Ok(Some((Cause::Other, why)));
    }
    let longest = (STEP_SHARE * LONGEST_STEP).min((8.0 * radius * MIDPOINT_TOLERANCE).sqrt());
    let steps = (path.length() / longest).ceil();
    for t in (1..=steps as u64).map(|step| step as f64 / steps) {
        follower.query.deadline.step()?;
        let place = path.at(t);
        if let Some(obstruction) = follower.step_to(vec![place.x, place.y, heading + off + t * turn], t)? {
            return Ok(Some(obstruction));
        }
    }
    Ok(None)
}
