//! How long an arm's motions take: the objective `time`, the posture at a pose goal, and upright carries.

use std::f64::consts::PI;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use wayfield::{
    Method, Objective, Obstacle, Options, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Target, Trajectory,
    TrajectoryOptions,
};

use crate::support::{assert_mentions, cpu, data, options, scene, solve};

const LEFT: [f64; 6] = [-1.3, 0.5, 1.4, 0.0, PI - 1.9, 0.0];
const RIGHT: [f64; 6] = [1.3, 0.5, 1.4, 0.0, PI - 1.9, 0.0];

/// An arm with a spherical wrist and no offsets. Its elbow is on the side of its third value, and its wrist of its fifth.
fn six() -> Robot {
    Robot::from_urdf_text(include_str!("six.urdf"), None).unwrap().max_acceleration(4.0).max_jerk(50.0)
}

fn upright(link: &str, rpy: [f64; 3]) -> Target {
    Target::orientation(link, Pose::from_rpy([0.0; 3], rpy)).angle_tolerance([0.05, 0.05, PI])
}

fn beside(size: [f64; 3], at: [f64; 3], robot: Robot) -> SceneBuilder {
    let block = Shape::cuboid(size[0], size[1], size[2]).at(Pose::from_rpy(at, [0.0; 3]));
    SceneBuilder::new().obstacle(Obstacle::new("block", block)).robot(robot)
}

fn round_post(robot: Robot) -> SceneBuilder {
    beside([0.1, 0.1, 1.0], [0.7, 0.0, 0.5], robot)
}

fn seconds(scene: &Scene, plan: &Plan, options: &Options) -> f64 {
    let timing: TrajectoryOptions = options.trajectory.clone().unwrap_or_default();
    Trajectory::new(scene, plan, &timing).unwrap().points.last().unwrap().time
}

#[test]
fn optimising_an_arm_never_lengthens_its_trajectory_or_loses_its_clearance() {
    let across = six().start(LEFT).goal(RIGHT);
    let grasp = Target::pose("tool", six().kinematics().unwrap().forward(&RIGHT, "tool").unwrap());
    let scenes = [
        round_post(across.clone()),
        round_post(across.clone()).clearance(0.05),
        round_post(across.constraint(upright("tool", [0.0, PI, 0.0]))),
        round_post(six().start(LEFT).retreat([0.0, 0.0, 0.05]).target(grasp.approach([0.0, 0.0, -0.05]))),
    ];
    for (seed, scene) in (0..).zip(scenes) {
        let scene = scene.build().unwrap();
        let mut options = options(Method::Auto, seed);
        options.trajectory.get_or_insert_default().period = 0.02;
        let first = solve(&mut cpu(), &scene, &options);
        options.optimize = Duration::from_millis(200);
        let best = solve(&mut cpu(), &scene, &options);
        let [before, after] = [&first, &best].map(|plan| seconds(&scene, plan, &options));
        assert!(after <= before, "{after} s for {before} s");
        assert_mentions(best.notes.join("\n"), &[&format!("the duration from {before:.3} s to {after:.3} s")]);
        if seed == 1 {
            assert!(best.clearance.unwrap() >= 0.98 * first.clearance.unwrap().min(0.05));
        }
    }
}

#[test]
fn optimising_never_lengthens_the_trajectory_from_a_moving_start() {
    let away = six().start(LEFT).goal(RIGHT).start_velocity([-1.5, 0.3, 0.0, 0.0, 0.0, 0.0]);
    let scene = round_post(away).build().unwrap();
    for seed in 0..3 {
        let mut options = options(Method::Auto, seed);
        let before = seconds(&scene, &solve(&mut cpu(), &scene, &options), &options);
        options.optimize = Duration::from_millis(30);
        assert!(seconds(&scene, &solve(&mut cpu(), &scene, &options), &options) <= before, "seed {seed}");
    }
}

#[test]
fn the_objective_length_shortens_an_arms_path_and_time_is_refused_for_a_car() {
    let across = round_post(six().start(LEFT).goal(RIGHT)).build().unwrap();
    let mut options = options(Method::Auto, 0);
    let first = solve(&mut cpu(), &across, &options);
    (options.objective, options.optimize) = (Objective::Length, Duration::from_millis(100));
    let best = solve(&mut cpu(), &across, &options);
    assert!(best.length <= first.length && !best.notes.join("\n").contains("does nothing"));
    options.objective = Objective::Time;
    assert_mentions(cpu().plan(&scene("parallel_park"), &options).unwrap_err(), &["objective=time", "car"]);
}

#[test]
fn a_pose_that_the_starts_elbow_and_wrist_can_reach_is_reached_without_a_flip() {
    let kinematics = six().kinematics().unwrap();
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(0);
    let mut planner = cpu();
    for seed in 0..60 {
        let sides = [(); 2].map(|()| if random.random() { 1.0 } else { -1.0 });
        let [start, goal] = [(); 2].map(|()| {
            let mut within = |low: f64, high: f64| random.random_range(low..high);
            let [elbow, wrist] = sides.map(|side| side * within(0.3, 1.6));
            [within(-2.5, 2.5), within(-0.6, 0.6), elbow, within(-3.0, 3.0), wrist, within(-3.0, 3.0)]
        });
        let target = Target::pose("tool", kinematics.forward(&goal, "tool").unwrap());
        // Every third is the end of a sequence, and every third but one is a via.
        let robot = match seed % 3 {
            0 => six().target(target),
            1 => six().via(start.map(|value| 0.95 * value)).target(target),
            _ => six().via(target).goal(start),
        };
        let scene = SceneBuilder::new().robot(robot.start(start)).build().unwrap();
        for q in &solve(&mut planner, &scene, &options(Method::Auto, seed)).paths[0].waypoints {
            assert!(q[2] * sides[0] > -0.06 && q[4] * sides[1] > -0.06, "seed {seed}: from {start:?} to {q:?}");
        }
    }
}

#[test]
fn the_wrist_flips_if_its_limits_leave_no_other_way() {
    let narrow = include_str!("six.urdf").replace("lower=\"-3.3\" upper=\"3.3\"", "lower=\"-0.5\" upper=\"0.5\"");
    let arm = Robot::from_urdf_text(&narrow, None).unwrap();
    let pose = arm.kinematics().unwrap().forward(&[0.3, 0.5, 1.4, 0.0, -1.0, 0.0], "tool").unwrap();
    let scene = SceneBuilder::new().robot(arm.start(LEFT).target(Target::pose("tool", pose))).build().unwrap();
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    assert!(plan.paths[0].waypoints.last().unwrap()[4] < 0.0);
}

#[track_caller]
fn assert_alike_between_seeds(scene: SceneBuilder) {
    let (scene, mut planner) = (scene.build().unwrap(), cpu());
    let time = |seed: u64| {
        let options = options(Method::Auto, seed);
        seconds(&scene, &solve(&mut planner, &scene, &options), &options)
    };
    let mut times = Vec::from_iter((0..20).map(time));
    times.sort_by(f64::total_cmp);
    assert!(times[19] <= 1.3 * times[0], "{times:?}");
}

#[test]
fn upright_carries_take_about_as_long_with_every_seed() {
    assert_alike_between_seeds(round_post(six().start(LEFT).goal(RIGHT).constraint(upright("tool", [0.0, PI, 0.0]))));
}

#[test]
fn a_pandas_upright_carries_take_about_as_long_with_every_seed() {
    let Some(folder) = data("robots/panda") else { return };
    let panda = Robot::from_urdf_and_srdf(folder.join("panda_spherized.urdf"), folder.join("panda.srdf")).unwrap();
    let end = |base: f64| [base, 0.3, 0.0, -1.9, 0.0, 2.2, 0.785];
    let panda = panda.group("panda_arm").max_acceleration(5.0).start(end(-1.0)).goal(end(1.0));
    let carrying = panda.constraint(upright("panda_hand", [PI, 0.0, 0.0]));
    assert_alike_between_seeds(beside([0.08, 0.08, 1.2], [0.5, 0.0, 0.6], carrying));
}
