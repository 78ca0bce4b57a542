//! A trajectory keeps the limits that a URDF, MoveIt's `joint_limits.yaml`, a request and a scene file give together.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_3, FRAC_PI_6};

use wayfield::{LoadOptions, Method, Result, Scene, Status, Trajectory, TrajectoryOptions};

use crate::cli::run;
use crate::support::*;

/// An arm of two joints, of which `j2` has the further elements `ELBOW`.
const URDF: &str = "<robot name='two'><link name='base'/><link name='upper'/>
<link name='fore'><collision><geometry><sphere radius='0.1'/></geometry></collision></link>
<joint name='j1' type='revolute'><parent link='base'/><child link='upper'/><limit lower='-3' upper='3' velocity='2'/></joint>
<joint name='j2' type='revolute'><parent link='upper'/><child link='fore'/>ELBOW</joint>
</robot>";
const FREE: &str = "<limit lower='-9' upper='9' velocity='2'/>";
const MIMIC: &str = "<limit lower='-9' upper='9' velocity='2'/><mimic joint='j1' multiplier='-2' offset='1'/>";
const FAST: &str = "has_acceleration_limits: true, max_acceleration: 10";

/// The files of a problem in which `j1` goes from -1.5 to 1.5, as a request and as a scene file with these further lines.
fn files(elbow: &str, limits: &str, request: &str, scene: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("two.urdf", URDF.replace("ELBOW", elbow));
    scratch.write("limits.yaml", limits);
    let ends = "start_state: {joint_state: {name: [j1], position: [-1.5]}}
goal_constraints: [{joint_constraints: [{joint_name: j1, position: 1.5}]}]";
    scratch.write("request.yaml", format!("group_name: arm\n{ends}\n{request}"));
    let arm = "[[robot]]\nkind = 'arm'\nurdf = 'two.urdf'\njoints = ['j1']\nstart = [-1.5]\ngoal = [1.5]";
    scratch.write("scene.toml", format!("{arm}\n{scene}"));
    scratch
}

fn load(scratch: &Scratch, input: &str, has_limits: bool) -> Result<Scene> {
    let mut options = LoadOptions::default();
    options.robot = (input == "request.yaml").then(|| scratch.path("two.urdf"));
    options.joint_limits = has_limits.then(|| scratch.path("limits.yaml"));
    Scene::load_with(scratch.path(input), &options)
}

/// The problem with these `limits`, read in each of the ways that there are.
fn scenes(elbow: &str, limits: &str) -> [Scene; 4] {
    let plain = files(elbow, limits, "", "");
    let keyed = files(elbow, limits, "", "joint_limits = 'limits.yaml'");
    let mut twice = load(&keyed, "scene.toml", false).unwrap();
    twice.load_joint_limits(keyed.path("limits.yaml")).unwrap();
    let [request, option] = ["request.yaml", "scene.toml"].map(|input| load(&plain, input, true).unwrap());
    [request, option, load(&keyed, "scene.toml", false).unwrap(), twice]
}

/// The greatest velocity, acceleration and jerk of `j1`.
fn peaks(scene: &Scene, max_acceleration: Option<f64>) -> [f64; 3] {
    let mut timing = TrajectoryOptions::default();
    timing.max_acceleration = max_acceleration;
    let plan = solve(&mut cpu(), scene, &options(Method::Auto, 0));
    let mut peaks = [0f64; 3];
    for pair in Trajectory::new(scene, &plan, &timing).unwrap().points.windows(2) {
        let jerk = (pair[1].accelerations[0] - pair[0].accelerations[0]) / (pair[1].time - pair[0].time);
        for (peak, value) in peaks.iter_mut().zip([pair[0].velocities[0], pair[0].accelerations[0], jerk]) {
            *peak = peak.max(value.abs());
        }
    }
    peaks
}

/// Requires peaks that reach the `wanted` limits, to within 2 %, and do not pass them.
#[track_caller]
fn assert_reaches(peaks: &[f64], wanted: &[f64]) {
    let reaches = |(peak, limit): (&f64, &f64)| (0.98 * limit..=limit * (1.0 + 1e-6)).contains(peak);
    assert!(peaks.iter().zip(wanted).all(reaches), "{peaks:?} for limits of {wanted:?}");
}

#[track_caller]
fn assert_limits(elbow: &str, limits: &str, wanted: &[f64]) {
    for scene in scenes(elbow, limits) {
        assert_reaches(&peaks(&scene, None), wanted);
    }
}

#[track_caller]
fn assert_status(elbow: &str, limits: &str, wanted: Status) {
    for scene in scenes(elbow, limits) {
        assert_eq!(cpu().plan(&scene, &options(Method::Auto, 0)).unwrap().status, wanted, "{limits}");
    }
}

fn j1(fields: &str) -> String {
    format!("joint_limits: {{j1: {{{fields}}}}}\n")
}

#[test]
fn limits_in_degrees_are_converted() {
    let rates = "has_velocity_limits: true, max_velocity: !degrees 30, \
                 has_acceleration_limits: true, max_acceleration: !degrees 60";
    assert_limits(FREE, &j1(rates), &[FRAC_PI_6, FRAC_PI_3]);
    assert_status(FREE, &j1("has_position_limits: true, max_position: !degrees 80"), Status::InvalidGoal);

    let scratch = files(FREE, &j1("max_position: !degrees 90"), "", "");
    scratch.write("scene.toml", scratch.read("scene.toml").replace("[1.5]", "[1.5708]"));
    let plan = solve(&mut cpu(), &load(&scratch, "scene.toml", true).unwrap(), &options(Method::Auto, 0));
    assert_eq!(plan.paths[0].waypoints[1], [FRAC_PI_2]);
}

#[test]
fn a_rate_counts_only_under_its_flag_and_a_position_always() {
    assert_limits(FREE, &j1(&format!("{FAST}, max_velocity: 20")), &[2.0, 10.0]);
    assert_limits(FREE, &j1(&format!("{FAST}, has_velocity_limits: false, max_velocity: 20")), &[2.0, 10.0]);
    assert_limits(FREE, &j1(&format!("{FAST}, has_velocity_limits: yes, max_velocity: 3")), &[3.0, 10.0]);
    assert_limits(FREE, &j1("has_velocity_limits: true, max_velocity: 1, max_acceleration: 20"), &[1.0, 1.0]);
    assert_limits(FREE, &j1(&format!("{FAST}, has_deceleration_limits: true, max_deceleration: -5")), &[2.0, 5.0]);
    for scene in scenes(FREE, &j1(&format!("{FAST}, has_jerk_limits: true, max_jerk: 100"))) {
        assert!(peaks(&scene, None)[2] <= 100.001);
    }
    for scene in scenes(FREE, &j1(&format!("{FAST}, max_jerk: 100"))) {
        assert!(peaks(&scene, None)[2] > 200.0);
        assert_mentions(scene.warnings().concat(), &["`max_jerk` of `j1`"]);
    }
    assert_status(FREE, &j1("has_position_limits: false, min_position: -2, max_position: 1"), Status::InvalidGoal);
}

#[test]
fn bad_limits_are_refused_by_name() {
    for (limits, cause) in [
        (j1("has_velocity_limits: maybe, max_velocity: 1"), "`has_velocity_limits` must be true or false"),
        (j1("has_jerk_limits: true"), "`max_jerk`"),
        (j1("has_velocity_limits: true, max_velocity: !rpm 10"), "`!rpm`"),
        (j1("min_position: 4"), "no range"),
        (j1("max_position: .nan"), "`max_position`"),
        (j1("") + "default_velocity_scaling_factor: 0", "`default_velocity_scaling_factor`"),
        (j1("") + "default_acceleration_scaling_factor: 10", "`default_acceleration_scaling_factor`"),
    ] {
        assert_mentions(
            load(&files(FREE, &limits, "", ""), "request.yaml", true).unwrap_err(),
            &["limits.yaml", cause],
        );
    }
}

#[test]
fn the_limits_of_a_mimic_joint_bind_its_leader() {
    let both = |j2: &str| {
        format!("joint_limits: {{j1: {{{FAST}, has_velocity_limits: true, max_velocity: 3}}, j2: {{{j2}}}}}")
    };
    // The URDF's 2 rad/s for the follower stays, however fast its leader may go.
    assert_limits(MIMIC, &both(""), &[1.0, 10.0]);
    assert_limits(MIMIC, &both("has_velocity_limits: true, max_velocity: 1"), &[0.5, 10.0]);
    assert_limits(MIMIC, &both("has_velocity_limits: true, max_velocity: 4"), &[2.0, 10.0]);
    assert_limits(MIMIC, &both("has_acceleration_limits: true, max_acceleration: 3"), &[1.0, 1.5]);
    for scene in scenes(MIMIC, &both("has_jerk_limits: true, max_jerk: 20")) {
        assert!(peaks(&scene, None)[2] <= 10.001);
        assert!(!scene.warnings().concat().contains("not used"));
    }
    // The follower goes from 4 to -2.
    assert_status(MIMIC, &both("min_position: -2, max_position: 4"), Status::Solved);
    assert_status(MIMIC, &both("min_position: -1.9"), Status::InvalidGoal);
    assert_status(MIMIC, &both("max_position: 3.9"), Status::InvalidStart);
    // A follower's generous limit does not stand for one that its leader lacks.
    assert_limits(MIMIC, &format!("joint_limits: {{j2: {{{FAST}}}}}"), &[1.0, 1.0]);
}

#[test]
fn default_scaling_factors_apply_unless_the_request_has_its_own() {
    let factors = "default_velocity_scaling_factor: 0.1\ndefault_acceleration_scaling_factor: 0.2";
    let limits = j1(&format!("{FAST}, has_velocity_limits: true, max_velocity: 3")) + factors;
    assert_limits(FREE, &limits, &[0.3, 2.0]);
    assert_limits(FREE, factors, &[0.2, 0.2]);
    for (request, wanted) in [
        ("max_velocity_scaling_factor: 0.5", [1.5, 2.0]),
        ("max_velocity_scaling_factor: 0\nmax_acceleration_scaling_factor: 1", [0.3, 10.0]),
    ] {
        let scratch = files(FREE, &limits, request, "");
        let mut later = load(&scratch, "request.yaml", false).unwrap();
        later.load_joint_limits(scratch.path("limits.yaml")).unwrap();
        for scene in [load(&scratch, "request.yaml", true).unwrap(), later] {
            assert_reaches(&peaks(&scene, None), &wanted);
        }
    }
}

#[test]
fn a_file_of_limits_does_not_raise_the_limit_of_a_scene() {
    let scene = load(&files(FREE, &j1(FAST), "", "max_acceleration = 4"), "scene.toml", true).unwrap();
    assert_reaches(&peaks(&scene, None), &[2.0, 4.0]);
}

#[test]
fn a_joint_with_no_acceleration_limit_gets_a_cautious_one_and_a_warning() {
    let unset = j1("has_acceleration_limits: false, max_acceleration: 0");
    for scene in scenes(FREE, &unset) {
        assert_eq!(scene.joints_without_acceleration_limit(), ["j1"]);
        assert_reaches(&peaks(&scene, None)[1..], &[1.0]);
        assert_reaches(&peaks(&scene, Some(5.0)), &[2.0, 5.0]);
    }
    let warning = |scene: &str, flags: &str| {
        let err = run(&files(FREE, &j1(FAST), "", scene), &format!("plan scene.toml --backend cpu {flags}"), 0).err;
        err.lines().filter(|line| line.contains("acceleration")).collect::<String>()
    };
    assert_mentions(warning("", "--trajectory t.csv"), &["`j1`", "1 rad/s²", "--max-acceleration"]);
    assert_eq!(warning("", ""), "");
    assert_eq!(warning("", "--trajectory t.csv --max-acceleration 3"), "");
    assert_eq!(warning("", "--trajectory t.csv --joint-limits limits.yaml"), "");
    assert_eq!(warning("max_acceleration = 3", "--trajectory t.csv"), "");
}

#[test]
fn a_velocity_limit_of_zero_gets_a_warning_unless_a_file_replaces_it() {
    let scratch = files(FREE, &j1("has_velocity_limits: true, max_velocity: 0.5"), "", "");
    scratch.write("two.urdf", scratch.read("two.urdf").replacen("velocity='2'", "velocity='0'", 1));
    for input in ["request.yaml", "scene.toml"] {
        let [bare, limited] = [false, true].map(|has_limits| load(&scratch, input, has_limits).unwrap());
        assert_mentions(bare.warnings().concat(), &["velocity limit of 0", "`j1`"]);
        assert_reaches(&peaks(&bare, None), &[1.0, 1.0]);
        assert!(!limited.warnings().concat().contains("velocity"));
    }
}
