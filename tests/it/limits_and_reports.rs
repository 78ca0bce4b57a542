//! Limits hold between waypoints, the pairs that a file asks for are checked, and what is reported is true.

use wayfield::{
    CancelToken, CheckOptions, Controller, ControllerOptions, Error, Method, Plan, Pose, Robot, Scene, SceneBuilder,
    Status, Target, Trajectory, TrajectoryOptions, check, check_with,
};

use crate::cli::{fault_folder, run};
use crate::support::*;

const START: [f64; 6] = [-1.0, 0.5, 1.4, 0.0, 1.2, 0.0];

fn six_joints() -> Robot {
    Robot::from_urdf(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/faults/point_speed/six.urdf")).unwrap().start(START)
}

fn timed(times: &[f64], waypoints: &[&[f64]]) -> Plan {
    serde_json::from_value(serde_json::json!({ "paths": [{ "times": times, "waypoints": waypoints }] })).unwrap()
}

fn trajectory(scene: &Scene, plan: &Plan) -> Trajectory {
    Trajectory::new(scene, plan, &TrajectoryOptions::default()).unwrap()
}

#[test]
fn a_points_speed_is_kept_at_every_instant_of_a_long_step() {
    let scratch = fault_folder("point_speed").unwrap();
    let scene = Scene::load(scratch.path("scene.toml")).unwrap();
    let mut plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    let path = &plan.paths[0];
    let rates = [0, 1].map(|joint| (path.waypoints[1][joint] - path.waypoints[0][joint]) / path.times[1]);
    let speed = |step: i32| {
        let elbow = path.waypoints[0][1] + rates[1] * path.times[1] * f64::from(step) / 1000.0;
        let fore = rates[0] + rates[1];
        (rates[0].powi(2) + fore.powi(2) + 2.0 * rates[0] * fore * elbow.cos()).sqrt()
    };
    let peak = (0..=1000).map(speed).fold(0.0, f64::max);
    assert!((0.2499..=0.25).contains(&peak), "{peak}");
    trajectory(&scene, &plan);
    plan.paths[0].times[1] *= 0.995;
    assert_mentions(check(&scene, &plan).unwrap().fault.unwrap(), &["over its limit of 0.25"]);
}

#[test]
fn every_plan_to_a_target_with_a_speed_gets_a_trajectory_and_a_new_goal_drops_the_speed() {
    for (y, speed) in [(-0.5, 0.05), (0.1, 0.25), (0.4, 0.5)] {
        let target = Target::pose("tool", Pose::from_rpy([0.5, y, 0.4], [0.0, std::f64::consts::PI, 0.0]));
        let mut scene = SceneBuilder::new().robot(six_joints().target(target.max_speed(speed))).build().unwrap();
        trajectory(&scene, &solve(&mut cpu(), &scene, &options(Method::Auto, 0)));

        let goal = [0.0, 0.5, 1.4, 0.0, 1.2, 0.0];
        scene.set_goal("six", &goal).unwrap();
        let fresh = SceneBuilder::new().robot(six_joints().goal(goal)).build().unwrap();
        let [edited, fresh] = [scene, fresh].map(|scene| solve(&mut cpu(), &scene, &options(Method::Auto, 0)).paths);
        assert_eq!(edited, fresh);
    }
}

#[test]
fn a_spline_that_passes_a_joints_limit_between_its_points_is_refused() {
    let scratch = fault_folder("spline_past_joint_limit").unwrap();
    let line = "plan scene.toml --trajectory t.csv --max-acceleration 15";
    assert_mentions(run(&scratch, &format!("{line} --period 0.05"), 2).err, &["too fast to stop", "past its limit"]);
    scratch.write("scene.toml", scratch.read("scene.toml").replace("[0.3]", "[0.06]"));
    assert_mentions(run(&scratch, line, 2).err, &["too fast to stop"]);
}

#[test]
fn a_callers_own_times_and_pauses_are_never_sped_up() {
    for kind in ["translating", "differential"] {
        let place = |x: f64| if kind == "translating" { vec![x, 1.0] } else { vec![x, 1.0, 0.0] };
        let scene = room(&format!(
            "[[robot]]\nkind = '{kind}'\nshape.circle = 0.1\nstart = {:?}\ngoal = {:?}",
            place(1.0),
            place(6.0)
        ));
        let waypoints = [1.0, 3.0, 4.0, 4.0, 6.0].map(place);
        let plan = timed(&[0.0, 2.0, 12.0, 15.0, 19.0], &waypoints.each_ref().map(Vec::as_slice));
        let points = trajectory(&scene, &plan).points;
        for point in &points {
            let x = point.positions[0];
            let limit = if x < 3.01 {
                1.0
            } else if x < 4.0 {
                0.1
            } else {
                0.5
            };
            assert!(point.velocities[0] <= limit + 1e-9, "{kind}: {point:?}");
        }
        let paused = Vec::from_iter(points.iter().filter(|point| (point.positions[0] - 4.0).abs() < 1e-9));
        assert!(paused[paused.len() - 1].time - paused[0].time >= 3.0 - 1e-9, "{kind}");
        assert!((19.0..20.5).contains(&points[points.len() - 1].time), "{kind}");
    }
}

#[test]
fn plans_that_wait_for_moving_obstacles_get_trajectories() {
    let door =
        "[[obstacle]]\nshape.box = [0.2, 10]\nmotion = [[6, 5, 5, 0], [7, 5, 14, 0], [10, 5, 14, 0], [11, 5, 5, 0]]";
    let car = "[[robot]]\nkind = 'car'\nshape.box = [0.6, 0.3]\nwheelbase = 0.4\nmax_steer = 0.6";
    let cars = format!(
        "{car}\nname = 'a'\nstart = [2, 2, 0]\ngoal = [8, 3, 0]\n{car}\nname = 'b'\nstart = [8, 2, 3.14]\ngoal = [2, 3, 3.14]"
    );
    for scene in [
        scene("gates"),
        scene("press"),
        room(&format!("{door}\n{car}\nstart = [2, 2, 0]\ngoal = [8, 2, 0]")),
        room(&cars),
    ] {
        let mut plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
        let points = trajectory(&scene, &plan).points;
        assert!(points.windows(2).all(|two| (1e-7..=0.01 + 1e-9).contains(&(two[1].time - two[0].time))));
        let mut first = 0;
        for path in &mut plan.paths {
            path.times = points.iter().map(|point| point.time).collect();
            path.waypoints = points.iter().map(|point| point.positions[first..][..path.joints.len()].into()).collect();
            path.gears.clear();
            first += path.joints.len();
        }
        assert_eq!(check(&scene, &plan).unwrap().fault, None);
    }
}

#[test]
fn parent_and_child_are_checked_if_the_srdf_or_the_matrix_asks() {
    let scratch = fault_folder("adjacent_never_checked").unwrap();
    scratch.write("plain.srdf", scratch.read("arm.srdf").replace("enable_", "disable_"));
    for (files, code) in [("arm.srdf", 1), ("plain.srdf --world scene.yaml", 1), ("plain.srdf", 0)] {
        let said = run(&scratch, &format!("plan request.yaml --robot arm.urdf --srdf {files}"), code).out;
        assert_mentions(said, &[if code == 0 { "solved" } else { "`two/fore` overlaps `two/upper`" }]);
    }
}

#[test]
fn a_pair_that_is_presumed_to_touch_is_excused_only_if_it_does_at_the_start() {
    let mut scene = Scene::load(fault_folder("no_srdf_pairs").unwrap().path("scene.toml")).unwrap();
    let mut planner = cpu();
    for (start, status) in [(0.315, Status::InvalidGoal), (0.2, Status::Solved), (0.312, Status::InvalidGoal)] {
        scene.set_start("robot", &[start]).unwrap();
        assert_eq!(planner.plan(&scene, &options(Method::Auto, 0)).unwrap().status, status, "{start}");
    }
}

#[test]
fn the_clearance_is_never_overstated() {
    let scene = Scene::load(fault_folder("clearance_overstated").unwrap().path("scene.toml")).unwrap();
    let clearance = solve(&mut cpu(), &scene, &options(Method::Auto, 0)).clearance.unwrap();
    assert!((0.99 * 0.284..=0.284).contains(&clearance), "{clearance}");
    // With no obstacle it is the distance to the bounds, which a bar comes nearest halfway through its turn.
    let scene = room(
        "[[robot]]\nkind = 'rigid'\nshape.capsule = { from = [0, 0], to = [2, 0], radius = 0.5 }\nstart = [5, 3, 0]\ngoal = [5, 3, -3]",
    );
    let clearance = check(&scene, &plan_through(&[&[5.0, 3.0, 0.0], &[5.0, 3.0, -3.0]])).unwrap().clearance.unwrap();
    assert!((0.495..=0.5).contains(&clearance), "{clearance}");
}

#[test]
fn a_plan_that_nobody_has_proven_is_not_solved() {
    for plan in [Plan::default(), plan_through(&[&[1.0, 1.0]]), Plan::from_json("{\"paths\": []}").unwrap()] {
        assert_eq!(Plan::from_json(&plan.to_json()).unwrap().status, Status::Unproven);
    }
}

#[test]
fn columns_are_matched_by_name_or_refused() {
    let scratch = fault_folder("check_ignores_joint_names").unwrap();
    assert_mentions(run(&scratch, "check scene.toml named.json", 1).out, &["`post`"]);
    assert_mentions(run(&scratch, "check scene.toml prefixed.json", 2).err, &["prefixed.json", "lacks: l_elbow"]);
    let scene = room("[[robot]]\nkind = 'translating'\nstart = [1, 1]\ngoal = [1, 1]");
    for joints in [&["x"][..], &["x", "x"], &["x", "other"], &["x", "y", "z"]] {
        let mut plan = plan_through(&[&[1.0, 1.0]]);
        plan.paths[0].joints = joints.iter().map(|name| name.to_string()).collect();
        assert_mentions(check(&scene, &plan).unwrap_err(), &["name each of x, y once"]);
    }
}

#[test]
fn a_file_that_was_not_written_is_not_reported_as_written() {
    let scratch = fault_folder("spline_past_joint_limit").unwrap();
    scratch.write("t.csv", "OLD");
    let said = run(&scratch, "plan scene.toml --trajectory t.csv --out plan.json", 2).out;
    assert!(!said.contains("t.csv") && said.contains("plan.json"), "{said}");
    assert_eq!(scratch.read("t.csv"), "OLD");
}

#[test]
fn rules_with_next_to_no_tolerance_are_proven_at_once() {
    let scratch = fault_folder("thin_constraint_hang").unwrap();
    run(&scratch, "check scene.toml plan.json", 0);
    let disc = |name: &str, y: f64| {
        format!(
            "[[robot]]\nname = '{name}'\nkind = 'translating'\nshape.circle = 0.1\nstart = [1, {y}]\ngoal = [9, {y}]\n"
        )
    };
    let abreast =
        "[[task]]\nkind = 'point'\nfrom = { robot = 'a', point = [0, 1] }\nto = { robot = 'b', point = [0, 0] }";
    let apart = "[[task]]\nkind = 'clearance'\ndistance = 0.8";
    for task in [abreast, apart] {
        let scene = room(&format!("{}{}{task}\ntolerance = 1e-9\nkeep = true", disc("a", 1.0), disc("b", 2.0)));
        let fault = |dip: f64| {
            let path = |y: f64, dip: f64| serde_json::json!({ "times": [0, 5, 10], "waypoints": [[1, y], [5, y - dip], [9, y]] });
            let plan = serde_json::from_value(serde_json::json!({ "paths": [path(1.0, 0.0), path(2.0, dip)] }));
            check(&scene, &plan.unwrap()).unwrap().fault
        };
        assert_eq!(fault(0.0), None);
        assert_mentions(fault(1e-6).unwrap(), &["task 1 is not kept"]);
    }
}

#[test]
fn a_check_and_a_trajectory_can_be_cancelled() {
    let scene = room("[[robot]]\nkind = 'translating'\nstart = [1, 1]\ngoal = [9, 1]");
    let plan = plan_through(&[&[1.0, 1.0], &[9.0, 1.0]]);
    let cancel = CancelToken::new();
    let mut checking = CheckOptions::default();
    checking.cancel = Some(cancel.clone());
    assert_eq!(check_with(&scene, &plan, &checking).unwrap().fault, None);
    cancel.cancel();
    assert!(matches!(check_with(&scene, &plan, &checking), Err(Error::Cancelled)));
    let mut options = TrajectoryOptions::default();
    options.cancel = Some(cancel);
    assert!(matches!(Trajectory::new(&scene, &plan, &options), Err(Error::Cancelled)));
}

fn controller(scene: &Scene) -> Controller {
    Controller::new(scene, &ControllerOptions::default(), &hardware(wayfield::Backend::Cpu)).unwrap()
}

/// Runs a controller until it arrives, requires that it keeps an `acceleration`, and gives the states.
fn pursued(scene: &Scene, acceleration: f64) -> Vec<Vec<f64>> {
    let mut controller = controller(scene);
    let mut states = vec![controller.start()];
    let mut last = vec![0.0; states[0].len()];
    for step in 0..6000 {
        let command = controller.pursue(&states[step], 0.01).unwrap();
        assert!(!command.infeasible, "step {step}");
        assert!(
            command.velocities.iter().zip(&last).all(|(now, last)| (now - last).abs() <= 0.01 * acceleration + 1e-12)
        );
        if command.arrived {
            return states;
        }
        states.push(states[step].iter().zip(&command.velocities).map(|(q, v)| q + 0.01 * v).collect());
        last = command.velocities;
    }
    panic!("it is still at {:?}", states.last());
}

#[test]
fn the_controller_keeps_acceleration_limits_and_does_not_overshoot() {
    let arm = six_joints().goal([1.0, 0.5, 1.4, 0.0, 1.2, 0.0]).max_acceleration(5.0);
    let states = pursued(&SceneBuilder::new().robot(arm).build().unwrap(), 5.0);
    assert!(states.len() < 200 && states.iter().all(|q| q[0] <= 1.0 + 1e-9), "{} steps", states.len());
    // A URDF's joint that has no limit gets the cautious one.
    pursued(
        &SceneBuilder::new().robot(six_joints().target(Target::position("tool", [0.5, 0.2, 0.5]))).build().unwrap(),
        1.0,
    );

    let disc =
        "[[robot]]\nkind = 'translating'\nshape.circle = 0.3\nmax_acceleration = 0.5\nstart = [1, 5]\ngoal = [9, 5]";
    let states = pursued(&room(&format!("[[obstacle]]\nshape = {{ circle = 1, at = [5, 5.1] }}\n{disc}")), 0.5);
    assert!(states.iter().all(|q| (q[0] - 5.0).hypot(q[1] - 5.1) > 1.3));
}

#[test]
fn the_controller_brakes_in_time_or_says_that_it_cannot() {
    let towards_wall = |start: f64| {
        let scene = room(&format!(
            "[[obstacle]]\nshape = {{ box = [1, 10], at = [6.5, 5] }}\n[[robot]]\nkind = 'translating'\nshape.circle = 0.5\n\
             max_acceleration = 0.5\nstart = [{start}, 5]\nstart_velocity = [1, 0]\ngoal = [1, 1]"
        ));
        // Without planes to slide along, it heads straight for the wall.
        let mut settings = ControllerOptions::default();
        settings.anticipation = Some(0.0);
        let mut controller = Controller::new(&scene, &settings, &hardware(wayfield::Backend::Cpu)).unwrap();
        let mut state = controller.start();
        let mut is_ever_infeasible = false;
        for _ in 0..600 {
            let command = controller.step(&state, &[1.0, 0.0], 0.01).unwrap();
            is_ever_infeasible |= command.infeasible;
            state.iter_mut().zip(&command.velocities).for_each(|(q, v)| *q += 0.01 * v);
        }
        (state[0], is_ever_infeasible)
    };
    let (x, is_infeasible) = towards_wall(3.0);
    assert!((5.4..5.5).contains(&x) && !is_infeasible, "{x}");
    assert!(towards_wall(4.8).1);
}

#[test]
fn the_controller_sees_a_moving_obstacle_that_comes_and_goes_within_a_step() {
    let scene = room(
        "[[obstacle]]\nshape.circle = 0.2\nmotion = [[0, 5, 5.5], [0.05, 5, 5.3], [0.1, 5, 5.5]]\n\
         [[robot]]\nkind = 'translating'\nshape.circle = 0.2\nstart = [5, 5]\ngoal = [5, 5]",
    );
    for period in [0.05, 0.1] {
        assert!(controller(&scene).step(&[5.0, 5.0], &[0.0, 0.0], period).unwrap().infeasible, "{period}");
    }
}

#[test]
fn a_misspelt_name_loses_neither_a_joints_limits_nor_a_links_padding() {
    let scratch = fault_folder("adjacent_never_checked").unwrap();
    let line = "plan request.yaml --robot arm.urdf --srdf arm.srdf";
    let slow = "{has_velocity_limits: true, max_velocity: 0.1}";
    scratch.write("limits.yaml", format!("joint_limits: {{j1: {slow}, J2: {slow}}}"));
    assert_mentions(run(&scratch, &format!("{line} --joint-limits limits.yaml"), 2).err, &["`J2`; did you mean `j2`"]);
    scratch.write("padded.yaml", "world: {}\nlink_padding: [{link_name: for, padding: 0.1}]");
    assert_mentions(
        run(&scratch, &format!("{line} --world padded.yaml"), 2).err,
        &["padded.yaml", "did you mean `fore`"],
    );
}

#[test]
fn the_controller_keeps_a_points_speed_and_refuses_constraints() {
    let scratch = fault_folder("point_speed").unwrap();
    let text = scratch.read("scene.toml");
    for (limit, acceleration) in [("", f64::INFINITY), ("max_acceleration = 1\n", 1.0)] {
        let scene = Scene::from_toml(&text.replace("start=", &format!("{limit}start="))).unwrap();
        let tip = |q: &[f64]| [q[0].cos() + (q[0] + q[1]).cos(), q[0].sin() + (q[0] + q[1]).sin()];
        for step in pursued(&scene, acceleration).windows(2) {
            let [from, to] = [tip(&step[0]), tip(&step[1])];
            assert!((to[0] - from[0]).hypot(to[1] - from[1]) <= 0.01 * 0.2501, "{limit}");
        }
    }
    let scene = Scene::load(fault_folder("thin_constraint_hang").unwrap().path("scene.toml")).unwrap();
    let refusal = Controller::new(&scene, &ControllerOptions::default(), &hardware(wayfield::Backend::Cpu));
    assert_mentions(refusal.unwrap_err(), &["`r`", "`constraint`"]);
}

#[test]
fn robots_that_are_slow_to_brake_still_pass_each_other_and_keep_their_tasks() {
    let disc = |name: &str, from: f64, to: f64| {
        format!(
            "[[robot]]\nname = '{name}'\nkind = 'translating'\nshape.circle = 0.3\nmax_acceleration = 0.5\nstart = [1, {from}]\ngoal = [9, {to}]\n"
        )
    };
    pursued(&room(&(disc("a", 3.0, 7.0) + &disc("b", 7.0, 3.0))), 0.5);
    pursued(&room(&format!("[[obstacle]]\nshape = {{ box = [1, 1], at = [5, 5.1] }}\n{}", disc("a", 5.0, 5.0))), 0.5);

    // A bar spins about its end, first one way and then the other.
    let scene = room(
        "[[robot]]\nname = 'bar'\nkind = 'rigid'\nshape.box = [1, 0.1]\nmax_acceleration = 1\nstart = [5, 5, 0]\ngoal = [5, 5, 0]\n\
         [[task]]\nkind = 'point'\nfrom = { robot = 'bar', point = [0.5, 0] }\nto = { point = [5.5, 5] }\ntolerance = 0.001\nkeep = true",
    );
    let mut controller = controller(&scene);
    let mut q = controller.start();
    controller.pursue(&q, 0.01).unwrap();
    let mut widest: f64 = 0.0;
    for step in 0..600 {
        let command = controller.step(&q, &[0.0, 0.0, if step < 300 { 1.0 } else { -1.0 }], 0.01).unwrap();
        q.iter_mut().zip(&command.velocities).for_each(|(q, v)| *q += 0.01 * v);
        assert!((q[0] + 0.5 * q[2].cos() - 5.5).hypot(q[1] + 0.5 * q[2].sin() - 5.0) <= 0.001_002, "step {step}");
        widest = widest.max(q[2]);
    }
    assert!(widest > 0.5, "{widest}");
}

#[test]
fn a_moving_start_skips_none_of_a_callers_waypoints_or_pauses() {
    let scene = room("[[robot]]\nkind = 'translating'\nstart = [1, 1]\nstart_velocity = [0, 0.01]\ngoal = [2, 1]");
    let there_and_back =
        trajectory(&scene, &timed(&[0.0, 20.0, 40.0], &[&[1.0, 1.0], &[6.0, 1.0], &[2.0, 1.0]])).points;
    assert!(there_and_back.iter().any(|point| point.positions[0] > 5.9) && there_and_back.last().unwrap().time > 39.9);
    let paused = trajectory(&scene, &timed(&[0.0, 10.0, 20.0], &[&[1.0, 1.0], &[1.0, 1.0], &[2.0, 1.0]])).points;
    assert!(paused.last().unwrap().time >= 20.0);
}

#[test]
fn a_plan_that_moves_an_object_gets_a_trajectory_under_a_jerk_limit() {
    let scene = scene("handover");
    let mut limits = TrajectoryOptions::default();
    limits.max_jerk = Some(1000.0);
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 3));
    assert!(Trajectory::new(&scene, &plan, &limits).unwrap().points.last().unwrap().time < 600.0);
}
