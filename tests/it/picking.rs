//! Picking: many alternative grasps, loads and fingers, and the contacts that a margin must allow.

use std::f64::consts::PI;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{
    Cause, Link, Method, Obstacle, Plan, Pose, Robot, Scene, SceneBuilder, Shape, Status, Target, Trajectory,
    TrajectoryOptions,
};

use crate::support::{
    assert_mentions, check_both_ways, cpu, data, options, plan_through, planners, six_joint_arm, solve,
};

const START: [f64; 6] = [0.0, 0.0, 1.0, 0.0, 1.0, 0.0];
/// The tool's far face lies this many metres along its z axis.
const TOOL_LENGTH: f64 = 0.055;

fn down(at: [f64; 3], spin: f64) -> Pose {
    Pose::from_rpy(at, [0.0, PI, spin])
}

fn cuboid(name: &str, [x, y, z]: [f64; 3], [a, b, c]: [f64; 3]) -> Obstacle {
    Obstacle::new(name, Shape::cuboid(x, y, z).at(Pose::xyz(a, b, c)))
}

fn cell(obstacles: impl IntoIterator<Item = Obstacle>, targets: impl IntoIterator<Item = Target>) -> SceneBuilder {
    let alternative = |arm: Robot, (number, target): (usize, Target)| arm.target(target.alternative(number));
    let arm = targets.into_iter().enumerate().fold(six_joint_arm().start(START), alternative);
    obstacles.into_iter().fold(SceneBuilder::new(), SceneBuilder::obstacle).robot(arm)
}

fn block() -> Obstacle {
    cuboid("block", [0.3, 0.6, 0.4], [0.7, 0.0, 0.2])
}

fn cloud() -> Obstacle {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(0);
    let point = |_| [0.55..0.85, -0.3..0.3, 0.0..0.4].map(|range| random.random_range(range));
    Obstacle::new("cloud", Shape::cloud(&Vec::from_iter((0..20_000).map(point)), 0.002).unwrap())
}

/// So many grasps along the block, at this height.
fn grasps(count: usize, height: f64) -> impl Iterator<Item = Target> {
    let share = move |number: usize| number as f64 / count as f64;
    (0..count)
        .map(move |number| Target::pose("tool", down([0.7, 0.2 * share(number) - 0.1, height], 6.0 * share(number))))
}

#[track_caller]
fn refused(cell: SceneBuilder) -> Plan {
    let plan = cpu().plan(&cell.build().unwrap(), &options(Method::Auto, 0)).unwrap();
    assert_eq!(plan.status, Status::InvalidGoal, "{:?}", plan.reason);
    plan
}

#[test]
fn blocked_targets_are_an_invalid_goal_that_names_what_blocks_them() {
    for (obstacle, name) in [(block(), "block"), (cloud(), "cloud")] {
        for count in [1, 3, 300] {
            let plan = refused(cell([obstacle.clone()], grasps(count, 0.3)));
            assert!(matches!(plan.cause, Some(Cause::Collision { bodies, .. }) if bodies == ["six/tool", name]));
            assert_mentions(plan.reason.unwrap(), &["`six/tool` overlaps", name]);
        }
        // Here no link's place follows from the target alone.
        let spinning = Target::pose("tool", down([0.7, 0.0, 0.3], 0.0)).angle_tolerance([0.01, 0.01, PI]);
        for target in [spinning, Target::position("tool", [0.7, 0.0, 0.2])] {
            assert_mentions(refused(cell([obstacle.clone()], [target])).reason.unwrap(), &["overlaps", name]);
        }
    }
    // The tool is free, and the wrist above it is not.
    let lid = cuboid("lid", [0.4, 0.6, 0.02], [0.7, 0.0, 0.35]);
    for count in [1, 200] {
        let reason = refused(cell([lid.clone()], grasps(count, 0.3))).reason.unwrap();
        assert_mentions(reason, &["six/l5", "lid", "no other solution"]);
    }
    let far = Target::pose("tool", down([3.0, 0.0, 0.3], 0.0));
    let inwards = Target::pose("tool", Pose::from_rpy([1.2, 0.0, 0.4], [0.0, -PI / 2.0, 0.0]));
    let reason = refused(cell([block()], grasps(6, 0.3).chain([far, inwards]))).reason.unwrap();
    let parts = [
        "none of the 8 alternatives",
        "likewise in 1, 2, 3 and 2 more",
        "in alternative 6",
        "out of reach",
        "likewise in 7",
    ];
    assert_mentions(reason, &parts);
}

#[test]
fn an_arm_of_meshes_finds_the_grasp_beside_a_lid_of_points_or_names_the_lid() {
    let Some([urdf, srdf]) =
        data("robots/panda").map(|folder| ["panda.urdf", "panda.srdf"].map(|name| folder.join(name)))
    else {
        return;
    };
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(0);
    let points =
        Vec::from_iter((0..8000).map(|_| [0.3..0.8, -0.6..0.3, 0.35..0.37].map(|range| random.random_range(range))));
    let lid = Obstacle::new("lid", Shape::cloud(&points, 0.002).unwrap());
    let arm = Robot::from_urdf_and_srdf(urdf, srdf)
        .unwrap()
        .group("panda_arm")
        .start([0.0, -0.785, 0.0, -2.356, 0.0, 1.571, 0.785]);
    let grasp = |arm: Robot, (number, y): (usize, f64)| {
        arm.target(Target::pose("panda_hand", down([0.5, y, 0.2], 10.0 * y)).alternative(number))
    };
    let covered = (0..130).map(|number| -f64::from(number) / 500.0).enumerate().fold(arm, grasp);
    let cell = |arm: Robot| SceneBuilder::new().obstacle(lid.clone()).robot(arm);
    assert_mentions(refused(cell(covered.clone())).reason.unwrap(), &["none of the 130", "`lid`"]);
    let scene = cell(grasp(covered, (130, 0.45))).build().unwrap();
    assert_eq!(solve(&mut cpu(), &scene, &options(Method::Auto, 0)).paths[0].alternative, Some(130));
}

#[test]
fn the_one_free_grasp_of_hundreds_is_reached() {
    let free = Target::pose("tool", down([0.7, 0.1, 0.5], 1.0));
    let lid = cuboid("lid", [0.2, 0.5, 0.02], [0.7, -0.3, 0.55]);
    let under_lid = (0..100).map(|number| Target::pose("tool", down([0.7, -0.3, 0.5], f64::from(number) / 20.0)));
    let scene = cell([block(), lid], grasps(200, 0.3).chain([free]).chain(under_lid)).build().unwrap();
    for mut planner in planners() {
        assert_eq!(solve(&mut planner, &scene, &options(Method::Auto, 0)).paths[0].alternative, Some(200));
    }
}

#[test]
fn a_bolted_base_is_left_out_of_the_margin_and_the_clearance() {
    let floor = cuboid("floor", [4.0, 4.0, 0.1], [0.0, 0.0, -0.05]);
    for margin in [0.0, 0.01] {
        let scene =
            cell([floor.clone()], [Target::pose("tool", down([0.7, 0.3, 0.4], 0.0))]).margin(margin).build().unwrap();
        let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
        assert!(plan.clearance.unwrap() > 0.2 && plan.notes.is_empty(), "{:?} {:?}", plan.clearance, plan.notes);
        assert!(scene.is_free(&START).unwrap() && scene.clearance(&START).unwrap() > 0.2);
        Trajectory::new(&scene, &plan, &TrajectoryOptions::default()).unwrap();
    }
    let sunk =
        cell([cuboid("floor", [4.0, 4.0, 0.1], [0.0, 0.0, -0.04])], grasps(1, 0.5)).margin(0.01).build().unwrap();
    assert_eq!(cpu().plan(&sunk, &options(Method::Auto, 0)).unwrap().status, Status::InvalidStart);
}

#[test]
fn a_goal_inside_the_margin_is_reached_and_timed() {
    const MARGIN: f64 = 0.02;
    let wall = cuboid("wall", [0.5, 0.04, 0.9], [0.75, 0.4, 0.45]);
    let table = cuboid("table", [0.4, 0.4, 0.3], [0.4, 0.8, 0.15]);
    for gap in [0.005, 0.0] {
        let target = Target::pose("tool", down([0.4, 0.8, 0.3 + TOOL_LENGTH + gap], 0.3));
        let mut scene = cell([wall.clone(), table.clone()], [target]).margin(MARGIN).build().unwrap();
        let mut goal = Vec::new();
        for (mut planner, method) in
            planners().into_iter().map(|planner| (planner, Method::Auto)).chain([(cpu(), Method::RrtConnect)])
        {
            let plan = solve(&mut planner, &scene, &options(method, 0));
            assert!(plan.clearance.unwrap() <= gap + 1e-3);
            assert_mentions(plan.notes.join("\n"), &["at the goal", "six/tool", "table", "on its way in"]);
            let trajectory = Trajectory::new(&scene, &plan, &TrajectoryOptions::default()).unwrap();
            let gaps = trajectory.points.iter().map(|point| scene.clearance(&point.positions).unwrap());
            let inside = Vec::from_iter(gaps.skip_while(|&gap| gap >= MARGIN - 1e-6));
            assert!(inside.windows(2).all(|two| two[1] <= two[0] + 3e-4 && two[1] >= 0.0), "{inside:?}");
            assert_eq!(cpu().replan(&scene, &plan, &options(method, 0)).unwrap().status, Status::Solved);
            goal.clone_from(plan.paths[0].waypoints.last().unwrap());
        }
        scene.set_goal("six", &goal).unwrap();
        solve(&mut cpu(), &scene, &options(Method::Auto, 1));
        let cart =
            Obstacle::new("cart", Shape::sphere(0.05)).waypoint(0.0, [0.4, 0.8, 0.4]).waypoint(5.0, [0.4, 3.0, 0.4]);
        scene.insert_obstacle(cart).unwrap();
        solve(&mut cpu(), &scene, &options(Method::Auto, 1));
    }
    let buried = Target::pose("tool", down([0.4, 0.8, 0.3 + TOOL_LENGTH - 0.003], 0.0));
    assert_mentions(refused(cell([table], [buried]).margin(MARGIN)).reason.unwrap(), &["overlaps", "table"]);
}

#[test]
fn an_approach_and_a_stop_may_end_inside_the_margin() {
    let table = cuboid("table", [0.4, 1.2, 0.3], [0.7, 0.0, 0.15]);
    let at = |y: f64| Target::pose("tool", down([0.7, y, 0.305 + TOOL_LENGTH], 0.0));
    let approach = |y: f64| at(y).approach([0.0, 0.0, -0.06]);
    let scene = |via: Target| {
        let arm = six_joint_arm().start(START).via(via).target(approach(0.3));
        SceneBuilder::new().margin(0.02).obstacle(table.clone()).robot(arm).build().unwrap()
    };
    for via in [at(-0.3), approach(-0.3)] {
        let stopping = scene(via.clone().stop());
        let plan = solve(&mut cpu(), &stopping, &options(Method::Auto, 0));
        Trajectory::new(&stopping, &plan, &TrajectoryOptions::default()).unwrap();
        assert_mentions(check_both_ways(&scene(via), &plan).fault.unwrap(), &["table", "must keep"]);
    }
}

/// An arm of two slides carries a disc over a floor at y = 0, so its configuration is its place and its height.
#[test]
fn an_arm_may_be_inside_the_margin_only_on_its_way_out_and_on_its_way_in() {
    let passes = |waypoints: &[&[f64]]| {
        let lift = Link::prismatic("y", [-1.0, 1.0]).origin(Pose::planar(0.0, 0.1, PI / 2.0)).shape(Shape::circle(0.1));
        let arm = Robot::arm("arm", [Link::prismatic("x", [-2.0, 2.0]), lift]);
        let floor = Obstacle::new("floor", Shape::rectangle(8.0, 1.0).at(Pose::xy(0.0, -0.5)));
        let arm = arm.start(waypoints[0]).goal(waypoints[waypoints.len() - 1]);
        let scene = SceneBuilder::new().margin(0.1).obstacle(floor).robot(arm).build().unwrap();
        check_both_ways(&scene, &plan_through(waypoints)).fault.is_none()
    };
    assert!(passes(&[&[0.0, 0.5], &[1.0, 0.0]]));
    assert!(passes(&[&[0.0, 0.5], &[0.5, 0.05], &[1.0, 0.05], &[1.0, 0.02]]));
    assert!(passes(&[&[0.0, 0.0], &[0.0, 0.5], &[1.0, 0.5], &[1.0, 0.0]]));
    assert!(passes(&[&[0.0, 0.0], &[0.5, 0.05], &[1.0, 0.01]]));
    assert!(!passes(&[&[0.0, 0.5], &[1.0, -0.001]]));
    assert!(!passes(&[&[0.0, 0.5], &[0.5, 0.02], &[1.0, 0.05]]));
    assert!(!passes(&[&[0.0, 0.5], &[0.3, 0.05], &[0.6, 0.5], &[1.0, 0.0]]));
    assert!(!passes(&[&[0.0, 0.5], &[0.3, 0.03], &[0.6, 0.06], &[1.0, 0.0]]));
    assert!(!passes(&[&[0.0, 0.05], &[0.3, 0.03], &[0.6, 0.06], &[1.0, 0.0]]));
}

/// A hand with two fingers on a lift. A tilt between the two moving joints is held too.
pub const GRIPPER: &str = r#"<robot name="gripper"><link name="base"/><link name="mast"/><link name="boom"/>
<link name="hand"><collision><geometry><box size="0.1 0.3 0.04"/></geometry></collision></link>
<link name="left"><collision><origin xyz="0 0.01 -0.08"/><geometry><box size="0.02 0.02 0.1"/></geometry></collision></link>
<link name="right"><collision><origin xyz="0 -0.01 -0.08"/><geometry><box size="0.02 0.02 0.1"/></geometry></collision></link>
<joint name="turn" type="continuous"><parent link="base"/><child link="mast"/><axis xyz="0 0 1"/></joint>
<joint name="tilt" type="revolute"><parent link="mast"/><child link="boom"/><origin xyz="0.1 0 0.3"/><axis xyz="0 1 0"/>
  <limit lower="-1" upper="1"/></joint>
<joint name="lift" type="prismatic"><parent link="boom"/><child link="hand"/><origin xyz="0.5 0 0"/><axis xyz="0 0 1"/>
  <limit lower="-0.3" upper="0.6"/></joint>
<joint name="finger" type="prismatic"><parent link="hand"/><child link="left"/><axis xyz="0 1 0"/>
  <limit lower="0.001" upper="0.1"/></joint>
<joint name="twin" type="prismatic"><parent link="hand"/><child link="right"/><axis xyz="0 1 0"/>
  <limit lower="-0.1" upper="0"/><mimic joint="finger" multiplier="-1"/></joint></robot>"#;

/// The gripper stands over a part on a table. A fence is in the way of a carried part, and not of the bare hand.
fn gripper_cell(tilt: f64, finger: f64) -> Scene {
    let arm = Robot::from_urdf_text(GRIPPER, None).unwrap().joints(["turn", "lift"]);
    SceneBuilder::new()
        .obstacle(cuboid("part", [0.06, 0.06, 0.2], [0.6, 0.0, 0.15]))
        .obstacle(cuboid("fence", [0.02, 0.4, 0.12], [0.0, 0.6, 0.06]))
        .robot(arm.hold("tilt", tilt).hold("finger", finger).start([0.0, 0.0]).goal([3.0, 0.0]))
        .build()
        .unwrap()
}

#[test]
fn moved_joints_give_the_robot_that_is_built_with_those_values() {
    let mut scene = gripper_cell(0.1, 0.08);
    for round in 0..100 {
        let [tilt, finger] = [(f64::from(round) * 0.7).sin(), 0.001 + f64::from(round) / 1100.0];
        scene.set_joints("gripper", &[("tilt", tilt)]).unwrap();
        scene.set_joints("gripper", &[("finger", finger)]).unwrap();
        let [edited, built] = [&scene, &gripper_cell(tilt, finger)].map(|scene| scene.kinematics("gripper").unwrap());
        for link in built.link_names() {
            let [a, b] = [&edited, &built].map(|own| own.forward(&[0.4, 0.2], link).unwrap().matrix().concat());
            assert!(a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-12), "{link} in round {round}");
        }
    }
}

#[test]
fn a_part_is_gripped_carried_and_released_with_one_planner() {
    for mut planner in planners() {
        let mut scene = gripper_cell(0.0, 0.08);
        let free = solve(&mut planner, &scene, &options(Method::Auto, 0));
        scene.set_joints("gripper", &[("finger", 0.029)]).unwrap();
        assert!(!scene.is_free(&[0.0, 0.0]).unwrap());
        scene.attach("gripper", "part", "hand", &["left", "right"]).unwrap();
        assert_eq!(
            (scene.loads("gripper").unwrap(), Vec::from_iter(scene.obstacles())),
            (&["part".to_owned()][..], vec!["fence"])
        );
        assert!(scene.is_free(&[0.0, 0.0]).unwrap());
        assert_eq!(scene.nearest_pair(&[PI / 2.0, 0.0]).unwrap().unwrap().names, ["gripper/part", "fence"]);

        scene.set_targets("gripper", &[Target::position("part", [-0.6, 0.0, 0.3])]).unwrap();
        let carried = planner.replan(&scene, &free, &options(Method::Auto, 0)).unwrap();
        assert_eq!((carried.status, check_both_ways(&scene, &carried).fault), (Status::Solved, None));
        let end = carried.paths[0].waypoints.last().unwrap();
        scene.set_start("gripper", end).unwrap();
        scene.detach("gripper", "part").unwrap();
        scene.set_joints("gripper", &[("finger", 0.08)]).unwrap();
        // The target now names the hand, which is there already.
        assert!(solve(&mut planner, &scene, &options(Method::Auto, 0)).length.unwrap() < 1e-6);
        assert!((scene.clearance(end).unwrap() - 0.03).abs() < 1e-6);
        assert!((scene.nearest_pair(end).unwrap().unwrap().points[1][0] + 0.6).abs() < 0.031);
        scene.set_goal("gripper", &[0.0, 0.0]).unwrap();
        solve(&mut planner, &scene, &options(Method::Auto, 0));
    }
}

#[test]
fn detaching_one_load_keeps_what_refers_to_a_later_one() {
    let mut scene = gripper_cell(0.0, 0.08);
    scene.insert_obstacle(cuboid("tag", [0.02; 3], [0.6, 0.09, 0.2]).may_touch(["left"])).unwrap();
    scene.attach("gripper", "part", "hand", &[]).unwrap();
    scene.attach("gripper", "tag", "right", &[]).unwrap();
    scene.set_targets("gripper", &[Target::position("tag", [0.6, -0.08, 0.7])]).unwrap();
    scene.detach("gripper", "part").unwrap();
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    assert!((plan.length.unwrap() - 0.4).abs() < 1e-6);
    scene.set_joints("gripper", &[("finger", 0.05)]).unwrap();
    let tag = scene.kinematics("gripper").unwrap().forward(&[0.0, 0.0], "tag").unwrap().position();
    assert!((tag[1] + 0.05).abs() < 1e-12);
}

#[test]
fn a_refused_edit_leaves_the_scene_as_it_was() {
    let mut scene = gripper_cell(0.0, 0.08);
    scene.insert_obstacle(Obstacle::new("cart", Shape::sphere(0.1)).waypoint(0.0, [2.0, 2.0, 0.0])).unwrap();
    scene.insert_obstacle(cuboid("hand", [0.1; 3], [3.0, 0.0, 0.0])).unwrap();
    scene.attach("gripper", "part", "hand", &[]).unwrap();
    scene.insert_obstacle(cuboid("part", [0.1; 3], [3.0, 0.0, 0.0])).unwrap();
    let before = format!("{scene:?}");
    let refusals = [
        (scene.attach("gripper", "fense", "hand", &[]), "did you mean `fence`"),
        (scene.attach("gripper", "fence", "palm", &[]), "unknown link `palm`"),
        (scene.attach("gripper", "fence", "hand", &["left", "thumb"]), "unknown link `thumb`"),
        (scene.attach("gripper", "cart", "hand", &[]), "moves"),
        (scene.attach("gripper", "hand", "hand", &[]), "used twice"),
        (scene.attach("crane", "fence", "hand", &[]), "unknown robot"),
        (scene.detach("gripper", "left"), "unknown load `left`"),
        (scene.detach("gripper", "part"), "has that name"),
        (scene.set_joints("gripper", &[("tilt", 0.5), ("finger", 0.2)]), "outside its limits"),
        (scene.set_joints("gripper", &[("finger", f64::NAN)]), "finger"),
        (scene.set_joints("gripper", &[("lift", 0.1)]), "set the start"),
        (scene.set_joints("gripper", &[("twin", 0.0)]), "unknown held joint `twin`"),
    ];
    for (result, words) in refusals {
        assert_mentions(result.unwrap_err(), &[words]);
    }
    assert!(format!("{scene:?}") == before);
}
