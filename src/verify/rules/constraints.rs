//! Proves that the robots' constraints hold between waypoints too.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::Result;
use crate::geometry::{Transform, apply};
use crate::model::{Orientation, Parameterization, System, Target};
use crate::verify::lapse::{PRECISION, first_lapse};
use crate::verify::timeline::Timeline;
use crate::verify::verifier::Verifier;

/// The second derivative of an angle of an orientation's error is at most this times the link's turn rate squared, times
/// the cube of how much faster than the link the angle can change.
const ANGLE_CURVATURE: f64 = 2.0;
/// Euler's angles count as smooth while the middle one is below this many radians.
const MAX_EULER_PITCH: f64 = 1.5;
/// At a middle angle of 0, Euler's angles are bounded as if they changed this many times as fast as the link turns.
const EULER_GAIN_AT_ZERO_PITCH: f64 = 3.0;

/// When a robot first breaks a constraint, which link does, and how.
pub(super) fn failure(verifier: &Verifier, timeline: &Timeline) -> Result<Option<(f64, String, String)>> {
    for (robot, track) in verifier.system.active().iter().zip(&timeline.tracks) {
        for target in &robot.constraints {
            let alone = System::new(verifier.system.world, [*robot]);
            for (span, ends) in track.phases() {
                if let Some((share, miss)) = lapse(verifier, &alone, target, ends)? {
                    let time = if share > 0.0 { span[0] + share * (span[1] - span[0]) } else { span[0] };
                    let reason = format!("`{}` breaks a constraint: {miss}", robot.name);
                    return Ok(Some((time, robot.body_name(target.link), reason)));
                }
            }
        }
    }
    Ok(None)
}

/// The first share of a step at which `target` is missed, and how.
fn lapse(verifier: &Verifier, alone: &System, target: &Target, ends: [&[f64]; 2]) -> Result<Option<(f64, String)>> {
    let link = &alone.robots[0].links[target.link];
    let pose_at = |q: &[f64]| link.frame.pose(&alone.tree.poses(q));
    let is_kept = |ends: [&[f64]; 2]| {
        let poses = ends.map(pose_at);
        // The region is convex, so the chord of the point's path is as deep inside it as the shallower end.
        let [first, last] = poses.each_ref().map(|pose| target.depth(&apply(pose, &target.point)));
        let sag = alone.tree.point_rates(&link.frame, &target.point, ends).sag();
        let turn = alone.tree.turn(&link.frame, ends);
        Ok(first.min(last) + PRECISION * target.tolerance >= sag
            && target.orientation.is_none_or(|orientation| stays_oriented(&orientation, &poses, turn)))
    };
    let miss = |q: &[f64]| target.miss(&link.name, &pose_at(q));
    let lapse = first_lapse(alone, ends, &verifier.deadline, |q| Ok(miss(q).is_none()), is_kept)?;
    Ok(lapse.map(|(share, q)| (share, miss(&q).unwrap_or_else(|| "it is on the very edge of its tolerance".into()))))
}

/// Whether a link stays within the tolerances between two `poses`, if its joints turn evenly by `turn` in all.
fn stays_oriented(orientation: &Orientation, poses: &[Transform; 2], turn: f64) -> bool {
    if turn <= spare_turn(orientation, &poses[0]) {
        return true;
    }
    // Away from its singularity each angle is smooth, so it keeps close to the straight line between its two values.
    let [first, last] = poses.each_ref().map(|pose| orientation.error(pose));
    let (gain, is_smooth) = match orientation.parameterization {
        Parameterization::EulerXyz => (euler_gain(first.y.abs() + turn), first.y.abs() + turn < MAX_EULER_PITCH),
        _ => (FRAC_PI_2, first.norm() + FRAC_PI_2 * turn < PI),
    };
    let sag = ANGLE_CURVATURE * gain.powi(3) * turn * turn / 8.0;
    let keeps_tolerance = |axis: usize| {
        let farther = first[axis].abs().max(last[axis].abs());
        let tolerance = orientation.tolerance[axis];
        tolerance >= PI || farther + gain * turn < PI && farther + sag <= tolerance * (1.0 + PRECISION)
    };
    is_smooth && (0..3).all(keeps_tolerance)
}

/// How much faster than the link Euler's angles can change. It grows as the middle one, `pitch`, nears a right angle.
fn euler_gain(pitch: f64) -> f64 {
    EULER_GAIN_AT_ZERO_PITCH / pitch.cos().max(PRECISION)
}

/// How far a link at `pose` can turn, about any axes, and stay within the tolerances.
fn spare_turn(orientation: &Orientation, pose: &Transform) -> f64 {
    let error = orientation.error(pose);
    let limited = error.iter().zip(&orientation.tolerance).filter(|(_, tolerance)| **tolerance < PI);
    let spare = limited.map(|(angle, tolerance)| tolerance * (1.0 + PRECISION) - angle.abs()).fold(1.0, f64::min);
    // The divisor is how much faster than the link the angles can change.
    spare
        / match orientation.parameterization {
            Parameterization::RotationVector => FRAC_PI_2,
            Parameterization::EulerXyz => euler_gain(error.y),
        }
}

#[cfg(test)]
mod tests {
    use nalgebra::Rotation3;
    use rand::SeedableRng;

    use super::*;
    use crate::geometry::tests::random_vector;

    #[test]
    fn no_turn_by_the_spare_angle_leaves_the_tolerances() {
        let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut tried = 0;
        for parameterization in [Parameterization::RotationVector, Parameterization::EulerXyz].repeat(3000) {
            let rotation = Rotation3::new(random_vector(&mut random, 2.0));
            let mut pose = Transform::identity();
            pose.rotation = rotation * Rotation3::new(random_vector(&mut random, 1.2));
            let mut orientation = Orientation { rotation, tolerance: Default::default(), parameterization };
            orientation.tolerance = orientation.error(&pose).abs() + random_vector(&mut random, 0.3).abs();
            if orientation.tolerance.max() < 2.0 {
                let turn = random_vector(&mut random, 1.0).normalize() * spare_turn(&orientation, &pose);
                pose.rotation = Rotation3::new(turn) * pose.rotation;
                let excess = orientation.error(&pose).abs() - orientation.tolerance * (1.0 + PRECISION);
                assert!(excess.max() <= 0.0, "{orientation:?} after {turn:?}");
                tried += 1;
            }
        }
        assert!(tried > 3000, "{tried}");
    }

    #[test]
    fn a_link_that_is_said_to_stay_oriented_does_so_at_every_sample() {
        let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(2);
        let mut by_curvature = 0;
        for parameterization in [Parameterization::RotationVector, Parameterization::EulerXyz].repeat(3000) {
            let joints = [(); 3].map(|()| random_vector(&mut random, 0.02));
            let start = Rotation3::new(random_vector(&mut random, 1.5));
            let pose_at = |t: f64| {
                let rotation = joints.iter().fold(start, |rotation, turn| rotation * Rotation3::new(turn * t));
                Transform::from_parts(Default::default(), rotation)
            };
            let poses = [0.0, 1.0].map(pose_at);
            let mut orientation =
                Orientation { rotation: Rotation3::identity(), tolerance: Default::default(), parameterization };
            let [first, last] = poses.each_ref().map(|pose| orientation.error(pose).abs());
            orientation.tolerance = first.sup(&last) + random_vector(&mut random, 0.03).abs();
            let turn: f64 = joints.iter().map(|turn| turn.norm()).sum();
            if stays_oriented(&orientation, &poses, turn) {
                by_curvature += usize::from(turn > spare_turn(&orientation, &poses[0]));
                for sample in 0..=20 {
                    let error = orientation.error(&pose_at(f64::from(sample) / 20.0)).abs();
                    assert!((error - orientation.tolerance * (1.0 + PRECISION)).max() <= 0.0, "{orientation:?}");
                }
            }
        }
        assert!(by_curvature > 1000, "{by_curvature}");
    }
}
