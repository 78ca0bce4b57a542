//! What an arm's user asks for beside a joint goal: poses, regions, constraints, lines, clearance and real cells.

use std::time::Duration;

use wayfield::{
    Cause, LoadOptions, Method, Obstacle, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Status, Target, check,
};

use crate::cli::{fault_folder, plan_and_check, run};
use crate::support::*;

/// A folder of faults, and the flags of a robot from the public data.
fn with_robot(folder: &str, urdf: &str, srdf: &str) -> Option<(Scratch, String)> {
    let flags = format!("--robot {} --srdf {}", data(urdf)?.display(), data(srdf)?.display());
    Some((fault_folder(folder)?, flags))
}

fn with_panda(folder: &str) -> Option<(Scratch, String)> {
    with_robot(folder, "robots/panda/panda.urdf", "robots/panda/panda.srdf")
}

/// The Panda's hand at ten places in each step.
fn hand_poses(plan: &Plan) -> Vec<Pose> {
    let [urdf, srdf] = ["urdf", "srdf"].map(|kind| data(&format!("robots/panda/panda.{kind}")).unwrap());
    let arm = Robot::from_urdf_and_srdf(urdf, srdf).unwrap().group("panda_arm").kinematics().unwrap();
    let places =
        plan.paths[0].waypoints.windows(2).flat_map(|step| (0..=10).map(|k| between(step, f64::from(k) / 10.0)));
    places.map(|q| arm.forward(&q, "panda_hand").unwrap()).collect()
}

fn between(step: &[Vec<f64>], t: f64) -> Vec<f64> {
    step[0].iter().zip(&step[1]).map(|(a, b)| a + (b - a) * t).collect()
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn links_that_are_always_close_do_not_hold_an_arm_at_its_start() {
    let Some((scratch, robot)) =
        with_robot("yumi_never_leaves_start", "robots/yumi/urdf/yumi.urdf", "robots/yumi/config/yumi.srdf")
    else {
        return;
    };
    assert_eq!(plan_and_check(&scratch, &format!("poses.yaml {robot}"), "").paths[0].joints.len(), 14);
}

#[test]
fn a_pose_is_met_exactly_and_on_the_near_branch() {
    let Some(scratch) = fault_folder("pose_goal_far_ik") else { return };
    let plan = plan_and_check(&scratch, "panda.toml", "");
    assert!(plan.length.unwrap() < 0.2, "{:?}", plan.length);
    let wanted = [0.08675936073230259, -0.14741002411589607, 0.8728368322814423];
    assert!(distance(hand_poses(&plan).pop().unwrap().position(), wanted) < 1e-6);
}

#[test]
fn a_blocked_centre_or_alternative_is_no_failure() {
    let scratch = fault_folder("target_tolerance_unused").unwrap();
    assert!((6.3..6.7).contains(&plan_and_check(&scratch, "scene.toml", "").length.unwrap()));
    let Some((scratch, robot)) = with_panda("goal_region") else { return };
    let in_box = plan_and_check(&scratch, &format!("box.yaml --world scene.yaml {robot}"), "");
    let [x, y, z] = hand_poses(&in_box).pop().unwrap().position();
    assert!((x - 0.59065).abs() <= 0.01 && y.abs() <= 0.4 && (z - 0.36003).abs() <= 0.01);
    let listed = plan_and_check(&scratch, &format!("alternatives.yaml --world scene.yaml {robot}"), "");
    assert_eq!((in_box.paths[0].alternative, listed.paths[0].alternative), (None, Some(1)));
}

#[test]
fn a_joint_goal_that_is_blocked_uses_its_tolerance() {
    let post = Obstacle::new("post", Shape::circle(0.1).at(Pose::xy(1.0, 0.0)));
    let link = wayfield::Link::revolute("bar", [-3.0, 3.0]).shape(Shape::rectangle(1.2, 0.1).at(Pose::xy(0.6, 0.0)));
    let scene =
        |arm: Robot| SceneBuilder::new().obstacle(post.clone()).robot(arm.start([1.0]).goal([0.1])).build().unwrap();
    let arm = Robot::arm("arm", [link]);
    assert_eq!(cpu().plan(&scene(arm.clone()), &options(Method::Auto, 0)).unwrap().status, Status::InvalidGoal);
    let plan = solve(&mut cpu(), &scene(arm.goal_tolerance([0.2])), &options(Method::Auto, 0));
    assert!((0.15..=0.3).contains(&plan.paths[0].waypoints.last().unwrap()[0]));
}

#[test]
fn a_cup_stays_upright_between_waypoints_too() {
    let Some((scratch, robot)) = with_panda("upright_round_wall") else { return };
    for input in ["scene.toml".into(), format!("request.yaml {robot}")] {
        for pose in hand_poses(&plan_and_check(&scratch, &input, "")) {
            let [x, y, ..] = pose.quaternion();
            assert!((2.0 * (x * x + y * y) - 1.0).min(1.0).acos() < 0.1 * 2f64.sqrt());
        }
    }
    // Both ends of this detour are upright, and its middle is not.
    let mut plan = Plan::load(scratch.path("plan.json")).unwrap();
    let path = &mut plan.paths[0];
    let mut tilted = path.waypoints[0].clone();
    tilted[4] += 0.3;
    path.waypoints.splice(0..0, [path.waypoints[0].clone(), tilted]);
    path.times.clear();
    plan.save(scratch.path("tilted.json")).unwrap();
    assert_mentions(
        run(&scratch, &format!("check request.yaml tilted.json {robot}"), 1).out,
        &["breaks a constraint", "turned"],
    );
}

#[test]
fn a_constraint_that_only_the_middle_of_a_step_breaks_is_found() {
    let link = |name: &str| {
        wayfield::Link::revolute(name, [-3.0, 3.0]).shape(Shape::rectangle(1.0, 0.1).at(Pose::xy(0.5, 0.0)))
    };
    let rail = Target::position("b", [1.0, 0.0]).point([1.0, 0.0]).within_box([0.01, 5.0]);
    // The tip is at x = 1 at both ends.
    let [start, goal] =
        [[0.0, std::f64::consts::FRAC_PI_2], [-std::f64::consts::FRAC_PI_2, std::f64::consts::FRAC_PI_2]];
    let arm =
        Robot::arm("arm", [link("a"), link("b").origin(Pose::xy(1.0, 0.0))]).start(start).goal(goal).constraint(rail);
    let scene = SceneBuilder::new().robot(arm).build().unwrap();
    assert_mentions(check(&scene, &plan_through(&[&start, &goal])).unwrap().fault.unwrap(), &["breaks a constraint"]);
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    for q in plan.paths[0].waypoints.windows(2).flat_map(|step| (0..20).map(|k| between(step, f64::from(k) / 20.0))) {
        assert!((q[0].cos() + (q[0] + q[1]).cos() - 1.0).abs() <= 0.01001);
    }
    assert_mentions(cpu().plan(&scene, &options(Method::Brownian, 0)).unwrap_err(), &["constraints", "constrained"]);
}

#[test]
fn a_line_is_straight_and_slow_or_says_how_far_it_got() {
    let Some((scratch, robot)) = with_panda("straight_line_ignored") else { return };
    let plan = plan_and_check(&scratch, &format!("request.yaml {robot}"), "--trajectory t.csv");
    let places = Vec::from_iter(hand_poses(&plan).into_iter().map(|pose| pose.position()));
    let [from, to] = [places[0], places[places.len() - 1]];
    let length = distance(from, to);
    for place in places {
        let share = distance(from, place) / length;
        assert!(distance(place, [0, 1, 2].map(|k| from[k] + (to[k] - from[k]) * share)) < 1e-3);
    }
    let seconds: f64 = scratch.read("t.csv").lines().last().unwrap().split(',').next().unwrap().parse().unwrap();
    assert!((length / 0.05..length / 0.05 + 0.5).contains(&seconds), "{seconds} s for {length} m");

    let ball = "primitives: [{type: sphere, dimensions: [0.03]}], primitive_poses: [{position: [0.5, 0.19, 0.36]}]";
    scratch.write("ball.yaml", format!("world: {{collision_objects: [{{id: ball, {ball}}}]}}"));
    let blocked = run(&scratch, &format!("plan request.yaml --world ball.yaml {robot}"), 1).out;
    assert_mentions(blocked, &["the line can be followed for 0.", "meets `ball`"]);
}

#[test]
fn a_can_is_carried_upright_and_set_straight_down() {
    let scene = scene("pick_and_place");
    let mut plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    let [urdf, srdf] = ["urdf", "srdf"].map(|kind| scene_path("arm6").with_extension(kind));
    let arm = Robot::from_urdf_and_srdf(urdf, srdf).unwrap().kinematics().unwrap();
    let can = |q: &[f64]| arm.forward(q, "hand").unwrap().transform_point([0.0, 0.0, 0.09]);
    let waypoints = plan.paths[0].waypoints.clone();
    let above = waypoints.iter().rposition(|q| can(q)[2] > 0.6105).unwrap();
    for place in
        waypoints[above..].windows(2).flat_map(|step| (0..=10).map(|k| can(&between(step, f64::from(k) / 10.0))))
    {
        assert!(distance(place, [0.72, 0.18, place[2].clamp(0.561, 0.611)]) < 1e-3, "{place:?}");
    }
    wayfield::Trajectory::new(&scene, &plan, &Default::default()).unwrap();

    // The same path, without the waypoint at which the approach begins, and with a swerve in it.
    let mut fault = |edit: &dyn Fn(&mut Vec<Vec<f64>>)| {
        plan.paths[0].times.clear();
        plan.paths[0].waypoints = waypoints.clone();
        edit(&mut plan.paths[0].waypoints);
        check(&scene, &plan).unwrap().fault.unwrap()
    };
    assert_mentions(fault(&|path| path[above][0] += 0.005), &["does not pass the beginning of the approach"]);
    assert_mentions(fault(&|path| path[above + 2][0] += 0.005), &["leaves its straight approach"]);

    let text = std::fs::read_to_string(scene_path("pick_and_place")).unwrap();
    let text = text.replace("\"arm6", &format!("\"{}", scene_path("arm6").with_extension("").display()));
    let from_above = Scene::from_toml(&text.replace("[0, 0, -0.05]", "[0, 0, -0.4]")).unwrap();
    let blocked = cpu().plan(&from_above, &options(Method::Auto, 0)).unwrap();
    assert_mentions(blocked.reason.unwrap(), &["backwards from the target", "meets `shelf`"]);
    assert_mentions(Scene::from_toml(&(text + "line = true")).unwrap_err(), &["line", "approach"]);
}

/// Two unit links reach (1, 1) with the elbow at (0, 1) or at (1, 0). The start is nearer the first, and a post is there.
#[test]
fn an_approach_and_a_constraint_take_the_far_elbow_when_the_near_one_will_not_do() {
    let approach = ", approach = [0.1, 0] }]";
    let constraint = "}]\nconstraint = [{ link = 'fore', at = [0, 0], tolerance = 5 }]";
    // The last post leaves the near goal free, and blocks its approach.
    for (post, rest) in [("0, 1", approach), ("0, 1", constraint), ("-0.17, 0.9", approach)] {
        let link = "joint = 'continuous', shape.capsule = { from = [0, 0], to = [1, 0], radius = 0.02 }";
        let text = format!(
            "world.bounds = [[-3, -3], [3, 3]]
            obstacle = [{{ shape = {{ circle = 0.1, at = [{post}] }} }}]
            [[robot]]
            kind = 'arm'
            start = [-2.5, -1]
            link = [{{ {link} }}, {{ name = 'fore', origin = [1, 0, 0], {link} }}]
            target = [{{ link = 'fore', point = [1, 0], at = [1, 1] {rest}"
        );
        let plan = solve(&mut cpu(), &Scene::from_toml(&text).unwrap(), &options(Method::Auto, 0));
        let shoulder = plan.paths[0].waypoints.last().unwrap()[0];
        assert!(shoulder.cos() > 0.999, "{shoulder} with {post} and {rest}");
    }
}

#[test]
fn a_resting_load_and_a_scan_of_the_arm_need_the_flag_that_the_reason_names() {
    for (folder, flag) in
        [("load_on_table", "--allow-start-contact 0.005"), ("cloud_contains_robot", "--self-filter 0.02")]
    {
        let Some(scratch) = fault_folder(folder) else { return };
        assert_mentions(run(&scratch, "plan scene.toml", 1).out, &["invalid start", flag]);
        let plan = plan_and_check(&scratch, &format!("scene.toml {flag}"), "");
        assert_eq!(
            plan.notes.iter().any(|note| note.contains("points of clouds were dropped")),
            folder.contains("cloud")
        );
    }
}

#[test]
fn a_contact_at_the_start_may_only_part() {
    let block = |depth: f64| {
        let floor = Obstacle::new("floor", Shape::rectangle(10.0, 1.0).at(Pose::xy(5.0, 0.5)));
        let robot = Robot::translating("block", Shape::rectangle(1.0, 1.0)).start([2.0, 1.5 - depth]).goal([8.0, 3.0]);
        SceneBuilder::new()
            .bounds([0.0; 2], [10.0; 2])
            .allow_start_contact(0.01)
            .obstacle(floor)
            .robot(robot)
            .build()
            .unwrap()
    };
    let is_valid = |depth: f64, via: &[&[f64]]| {
        let start = [2.0, 1.5 - depth];
        check(&block(depth), &plan_through(&[&[&start[..]], via, &[&[8.0, 3.0]]].concat())).unwrap().fault.is_none()
    };
    assert!(is_valid(0.005, &[]) && !is_valid(0.02, &[]));
    assert!(!is_valid(0.005, &[&[3.0, 1.493]]) && !is_valid(0.005, &[&[3.0, 2.0], &[4.0, 1.499]]));
}

#[test]
fn optimising_is_never_worse_and_clearance_is_kept_where_there_is_room() {
    let scene = scene("snake");
    let mut options = options(Method::Brownian, 1);
    let first = solve(&mut cpu(), &scene, &options).length.unwrap();
    (options.optimize, options.objective) = (Duration::from_millis(500), wayfield::Objective::Length);
    assert!(solve(&mut cpu(), &scene, &options).length.unwrap() <= first);

    let wall = "[[obstacle]]\nshape = { box = [1, 6], at = [5, 3] }\n[[robot]]\nkind = 'rigid'\nshape.box = [0.8, 0.4]\nstart = [2, 2, 0]\ngoal = [8, 2, 0]";
    let clearance = |world: &str| {
        solve(&mut cpu(), &room(&format!("{world}\n{wall}")), &crate::support::options(Method::Auto, 0))
            .clearance
            .unwrap()
    };
    assert!(clearance("") < 0.1 && clearance("clearance = 0.5") > 0.4);
}

#[test]
fn octomaps_and_rviz_scenes_put_their_obstacles_where_the_files_say() {
    let scratch = Scratch::new();
    // Down to the cell at the origin's positive corner by the last child and then the first ones. Its neighbour along x is
    // occupied, and the one along y is free.
    let binary = [&[0x00, 0xc0][..], &[0x03, 0x00].repeat(14), &[0b0001_1000, 0x00]].concat();
    scratch
        .write("a.bt", [&b"# Octomap OcTree binary file\nid OcTree\nsize 18\nres 0.5\ndata\n"[..], &binary].concat());
    let node = |log_odds: f32, children: u8| [&log_odds.to_le_bytes()[..], &[children]].concat();
    let full = [node(2.0, 0x80), node(2.0, 0x01).repeat(14), node(2.0, 0b110), node(2.0, 0), node(-2.0, 0)].concat();
    for (name, is_binary, data) in [("binary.yaml", true, binary), ("full.yaml", false, full)] {
        let data = Vec::from_iter(data.into_iter().map(|byte| byte as i8));
        scratch.write(
            name,
            format!(
                "world: {{octomap: {{octomap: {{binary: {is_binary}, id: OcTree, resolution: 0.5, data: {data:?}}}}}}}"
            ),
        );
    }
    let cube = "box\n0.5 0.5 0.5\n0.25 0.25 0.25\n0 0 0 1\n0 0 0 0";
    scratch.write("new.scene", format!("cell\n* cube\n0.5 0 0\n0 0 0 1\n1\n{cube}\n0\n.\n"));
    scratch.write("old.scene", format!("cell\n* cube\n1\n{}\n.\n", cube.replacen("0.25", "0.75", 1)));
    let slide = "<joint name='x' type='prismatic'><parent link='a'/><child link='b'/><origin xyz='0 0.25 0.25'/><limit lower='-3' upper='3'/></joint>";
    let ball = "<collision><geometry><sphere radius='0.1'/></geometry></collision>";
    let mut load = LoadOptions::default();
    load.robot = Some(
        scratch.write("r.urdf", format!("<robot name='r'><link name='a'/><link name='b'>{ball}</link>{slide}</robot>")),
    );
    let state = "start_state: {joint_state: {name: [x], position: [0]}}";
    let request = scratch.write(
        "r.yaml",
        format!("{state}\ngoal_constraints: [{{joint_constraints: [{{joint_name: x, position: 0.7}}]}}]"),
    );
    for world in ["a.bt", "binary.yaml", "full.yaml", "new.scene", "old.scene"] {
        load.world = Some(scratch.path(world));
        let scene = Scene::load_with(&request, &load).unwrap();
        assert!(
            (scene.clearance(&[0.0]).unwrap() - 0.4).abs() < 1e-3
                && (scene.clearance(&[2.0]).unwrap() - 0.9).abs() < 1e-2,
            "{world}"
        );
        assert!(matches!(cpu().plan(&scene, &options(Method::Auto, 0)).unwrap().cause, Some(Cause::Collision { .. })));
    }
    let bytes = std::fs::read(scratch.path("a.bt")).unwrap();
    assert_mentions(
        Shape::from_octomap_file(scratch.write("a.bt", &bytes[..bytes.len() - 1])).unwrap_err(),
        &["a.bt", "cut short"],
    );
}
