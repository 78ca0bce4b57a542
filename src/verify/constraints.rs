//! Proves that the robots' constraints, straight lines and approaches hold between waypoints too.

use std::f64::consts::{FRAC_PI_2, PI};

use super::pairs::point_travel;
use super::tasks::PRECISION;
use super::timeline::Timeline;
use super::verifier::Verifier;
use crate::Result;
use crate::geometry::{Transform, apply};
use crate::model::{JointKind, LINE_TOLERANCE, Orientation, Parameterization, System, Target};

/// When a robot first breaks a constraint, which link does, and how.
pub(super) fn failure(verifier: &Verifier, timeline: &Timeline) -> Result<Option<(f64, String, String)>> {
    for (robot, track) in verifier.system.active().iter().zip(&timeline.tracks) {
        let mut kept =
            Vec::from_iter(robot.constraints.iter().map(|target| (target.clone(), 0.0, "breaks a constraint")));
        kept.extend(robot.line_to().map(|(target, from)| (target.tube(&from), 0.0, "leaves its straight line")));
        if let Some((target, from)) = robot.approach_to() {
            let frame = &robot.links[target.link].frame;
            let away = |q: &Vec<f64>| (frame.place(&robot.tree.poses(q), &target.point) - from).norm();
            let places = track.waypoints.iter().map(away).zip(&track.times).rev();
            let (away, &time) =
                places.min_by_key(|(away, _)| away.max(LINE_TOLERANCE).to_bits()).expect("a track has a waypoint");
            if away > LINE_TOLERANCE {
                let reason = format!(
                    "`{}` has no waypoint where its approach begins: the nearest is {away:.4} m off",
                    robot.name
                );
                return Ok(Some((time, robot.body_name(target.link), reason)));
            }
            kept.push((target.tube(&from), time, "leaves its straight approach"));
        }
        for (target, begins, what) in &kept {
            let alone = System::new(verifier.system.world, [*robot]);
            for (span, ends) in track.phases().filter(|(span, _)| span[0] >= *begins) {
                if let Some((share, miss)) = lapse(verifier, &alone, target, ends)? {
                    let time = if share > 0.0 { span[0] + share * (span[1] - span[0]) } else { span[0] };
                    return Ok(Some((time, robot.body_name(target.link), format!("`{}` {what}: {miss}", robot.name))));
                }
            }
        }
    }
    Ok(None)
}

/// The first share of a step at which `target` is missed, and how.
fn lapse(verifier: &Verifier, alone: &System, target: &Target, ends: [&[f64]; 2]) -> Result<Option<(f64, String)>> {
    let link = &alone.robots[0].links[target.link];
    let travel = point_travel(alone, &link.frame, &target.point, ends);
    let joints = alone.tree.chain(link.frame.joint).map(|joint| &alone.tree.joints[joint]);
    let turning = joints.filter(|joint| !matches!(joint.kind, JointKind::Prismatic(_)));
    let turn: f64 = turning.map(|joint| joint.change(ends[0], ends[1])).sum();
    let mut at = 0.0;
    while at < 1.0 {
        verifier.deadline.check()?;
        let pose = link.frame.pose(&alone.tree.poses(&alone.interpolate(ends[0], ends[1], at)));
        if let Some(miss) = target.miss(&link.name, &pose) {
            return Ok(Some((at, miss)));
        }
        // It stays met for as long as it needs to use up what is left of each tolerance.
        let moving = (target.depth(&apply(&pose, &target.point)) + PRECISION * target.tolerance) / travel;
        at += target.orientation.map_or(moving, |orientation| moving.min(spare_turn(&orientation, &pose) / turn));
    }
    Ok(None)
}

/// How far a link at `pose` can turn, about any axes, and stay within the tolerances.
fn spare_turn(orientation: &Orientation, pose: &Transform) -> f64 {
    let error = orientation.error(pose);
    let limited = error.iter().zip(&orientation.tolerance).filter(|(_, tolerance)| **tolerance < PI);
    let spare = limited.map(|(angle, tolerance)| tolerance * (1.0 + PRECISION) - angle.abs()).fold(1.0, f64::min);
    // How much faster than the link the angles can change. For Euler's, that grows towards their singularity.
    spare
        / match orientation.parameterization {
            Parameterization::RotationVector => FRAC_PI_2,
            Parameterization::EulerXyz => 3.0 / error.y.cos().max(PRECISION),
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
}
