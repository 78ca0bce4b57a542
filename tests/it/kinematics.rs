//! Poses, forward and inverse kinematics, and Jacobians.

use std::f64::consts::FRAC_PI_2;

use wayfield::{Kinematics, Link, Pose, Robot, SceneBuilder, Shape, Target};

use crate::support::{assert_mentions, scene_path};

#[track_caller]
fn assert_near(found: &[f64], wanted: &[f64], tolerance: f64) {
    let is_near = found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "{found:?} is not {wanted:?}");
}

fn two_links() -> Robot {
    Robot::arm(
        "arm",
        [
            Link::continuous("upper").max_speed(2.0).shape(Shape::circle(0.1)),
            Link::revolute("fore", [0.0, 3.0]).origin(Pose::xy(2.0, 0.0)).max_acceleration(4.0),
            Link::fixed("tip").origin(Pose::xy(1.0, 0.0)),
        ],
    )
}

fn six_joints() -> Kinematics {
    let robot = Robot::from_urdf(scene_path("arm6").with_extension("urdf")).unwrap();
    robot.base(Pose::from_rpy([0.1, 0.2, 0.3], [0.3, 0.2, 0.1])).kinematics().unwrap()
}

#[test]
fn poses_compose_invert_and_convert() {
    let pose = Pose::planar(1.0, 2.0, FRAC_PI_2);
    let matrix = [[0.0, -1.0, 0.0, 1.0], [1.0, 0.0, 0.0, 2.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]];
    assert_near(pose.matrix().as_flattened(), matrix.as_flattened(), 1e-15);
    assert_near(&pose.quaternion(), &[0.0, 0.0, 0.5f64.sqrt(), 0.5f64.sqrt()], 1e-15);
    assert_near(&(pose * Pose::xy(1.0, 0.0)).position(), &[1.0, 3.0, 0.0], 1e-15);
    assert_near(&pose.inverse().transform_point([1.0, 3.0, 0.0]), &[1.0, 0.0, 0.0], 1e-15);
    let turned = Pose::from_matrix(Pose::from_rpy([1.0, 2.0, 3.0], [0.1, -0.2, 3.0]).matrix()).unwrap();
    assert_near(&[turned.position(), turned.rpy()].concat(), &[1.0, 2.0, 3.0, 0.1, -0.2, 3.0], 1e-14);
    assert_mentions(Pose::from_matrix([[1.0; 4]; 4]).unwrap_err(), &["`matrix`"]);
    assert_mentions(Pose::from_quaternion([0.0; 3], [0.0; 4]).unwrap_err(), &["quaternion"]);
}

#[test]
fn two_links_match_their_closed_forms_even_far_from_the_origin() {
    let robot = two_links().base(Pose::xy(1e6, 0.0)).start([0.0; 2]).goal([0.0; 2]);
    let scene = SceneBuilder::new().robot(robot.clone()).build().unwrap();
    for arm in [robot.kinematics().unwrap(), scene.kinematics("arm").unwrap()] {
        assert_eq!(arm.joint_names(), ["upper", "fore"]);
        assert_eq!(arm.link_names(), ["upper", "fore", "tip"]);
        assert_eq!(arm.joint_limits(), [[f64::NEG_INFINITY, f64::INFINITY], [0.0, 3.0]]);
        assert_eq!(arm.velocity_limits(), [2.0, 1.0]);
        assert_eq!(arm.acceleration_limits(), [None, Some(4.0)]);
        let q = [0.0, FRAC_PI_2];
        let tip = arm.forward(&q, "tip").unwrap();
        assert_near(&[tip.position(), tip.rpy()].concat(), &[1e6 + 2.0, 1.0, 0.0, 0.0, 0.0, FRAC_PI_2], 1e-9);
        let rows = [[-1.0, -1.0], [2.0, 0.0], [0.0, 0.0], [0.0, 0.0], [0.0, 0.0], [1.0, 1.0]];
        assert_near(&arm.jacobian(&q, "tip").unwrap().concat(), rows.as_flattened(), 1e-9);
        assert_near(&arm.inverse(tip, "tip", &[1.0, 0.2]).unwrap().unwrap(), &q, 1e-5);
        // The seed's own elbow is outside the limits, which leave one solution.
        let target = Target::position("tip", [1e6 + 2.0, 1.0]).tolerance(1e-6);
        assert_near(&arm.inverse_targets(&[target], &[0.9, -FRAC_PI_2]).unwrap().unwrap(), &q, 1e-5);
        assert_eq!(arm.inverse_targets(&[Target::position("tip", [1e6 + 3.1, 0.0])], &q).unwrap(), None);
    }
}

#[test]
fn the_jacobian_matches_finite_differences() {
    const STEP: f64 = 1e-6;
    let arm = six_joints();
    let q = [0.3, -0.5, 0.8, 1.1, -0.7, 0.4];
    let jacobian = arm.jacobian(&q, "hand").unwrap();
    for joint in 0..q.len() {
        let [before, after] = [-STEP, STEP].map(|step| {
            let mut moved = q;
            moved[joint] += step;
            arm.forward(&moved, "hand").unwrap()
        });
        let shift = [0, 1, 2].map(|axis| after.position()[axis] - before.position()[axis]);
        let turn = [0, 1, 2].map(|axis| 2.0 * (after * before.inverse()).quaternion()[axis]);
        let rates = [shift, turn].map(|change| change.map(|part| part / (2.0 * STEP)));
        assert_near(&jacobian.each_ref().map(|row| row[joint]), rates.as_flattened(), 1e-8);
    }
}

#[test]
fn inverse_kinematics_finds_reachable_poses_within_the_limits() {
    let arm = six_joints();
    let limits = arm.joint_limits();
    for trial in 1..=50 {
        let share = |joint: usize| (f64::from(trial) * (2.0 + joint as f64).sqrt().sqrt()).fract();
        let q = Vec::from_iter(limits.iter().enumerate().map(|(joint, [low, high])| low + share(joint) * (high - low)));
        let pose = arm.forward(&q, "hand").unwrap();
        let found = arm.inverse(pose, "hand", &[0.0; 6]).unwrap().unwrap();
        assert!(found.iter().zip(&limits).all(|(value, [low, high])| (low..=high).contains(&value)));
        assert_near(arm.forward(&found, "hand").unwrap().matrix().as_flattened(), pose.matrix().as_flattened(), 2e-6);
        assert_eq!(arm.inverse(pose, "hand", &q).unwrap(), Some(q));
    }
}

#[test]
fn a_free_body_has_kinematics_too() {
    let body = Robot::rigid("box", Shape::cuboid(1.0, 1.0, 1.0)).kinematics().unwrap();
    let pose = Pose::from_rpy([3.0, -2.0, 1.0], [0.5, 1.0, -2.0]);
    let q = body.inverse(pose, "box", &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]).unwrap().unwrap();
    assert_near(body.forward(&q, "box").unwrap().matrix().as_flattened(), pose.matrix().as_flattened(), 2e-6);
    assert_mentions(body.forward(&[0.0; 7], "box").unwrap_err(), &["`q`", "quaternion"]);
}

#[test]
fn bad_arguments_are_named() {
    let arm = two_links().kinematics().unwrap();
    assert_mentions(arm.forward(&[0.0], "tip").unwrap_err(), &["`q`", "2 values (upper, fore)"]);
    assert_mentions(arm.jacobian(&[0.0, f64::NAN], "tip").unwrap_err(), &["`q`", "NaN"]);
    assert_mentions(arm.forward(&[0.0; 2], "top").unwrap_err(), &["link `top`", "`tip`"]);
    assert_mentions(arm.inverse(Pose::default(), "tip", &[]).unwrap_err(), &["`seed`"]);
    assert_mentions(arm.inverse(Pose::xy(f64::NAN, 0.0), "tip", &[0.0; 2]).unwrap_err(), &["`pose`"]);
    assert_mentions(arm.inverse_targets(&[], &[0.0; 2]).unwrap_err(), &["`targets`"]);
}
