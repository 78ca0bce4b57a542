//! Starts and goals: bad ones are named, and awkward ones work.

use std::f64::consts::{PI, TAU};

use wayfield::{Method, Plan, Scene, Status};

use crate::support::*;

const WALL: &str = "[[obstacle]]\nname = 'wall'\nshape.polygon = [[4, 0], [5, 0], [5, 6], [4, 6]]\n";

fn mobile(world: &str, kind: &str, shape: &str, start: &str, goal: &str) -> Scene {
    room(&format!("{world}\n{WALL}[[robot]]\nname = 'body'\nkind = '{kind}'\n{shape}\nstart = {start}\ngoal = {goal}"))
}

fn disc(start: &str, goal: &str) -> Scene {
    mobile("", "translating", "shape.circle = 0.5", start, goal)
}

fn bar(start: &str, goal: &str) -> Scene {
    mobile("", "rigid", "shape.box = [1, 0.2]", start, goal)
}

fn arm(start: &str, end: &str) -> Scene {
    let link = "joint = 'revolute'\nlimits = [-2, 2]\nshape.capsule = { from = [0, 0], to = [1, 0], radius = 0.05 }";
    room(&format!(
        "{WALL}[[obstacle]]\nshape = {{ circle = 0.1, at = [3.3, 6] }}\n[[robot]]\nname = 'arm'\nkind = 'arm'\nbase = [3.3, 4.2, {}]\nstart = {start}\n{end}
         [[robot.link]]\nname = 'upper'\n{link}\n[[robot.link]]\nname = 'fore'\norigin = [1, 0, 0]\n{link}",
        PI / 2.0
    ))
}

#[track_caller]
fn refused(scene: &Scene, status: Status, words: &[&str]) {
    let plan = cpu().plan(scene, &options(Method::Auto, 0)).unwrap();
    assert_eq!((plan.status, plan.paths.len()), (status, 0));
    assert_mentions(plan.reason.unwrap(), words);
}

fn solved_by(methods: &[Method], scene: &Scene) -> Vec<Plan> {
    methods.iter().map(|&method| solve(&mut cpu(), scene, &options(method, 0))).collect()
}

const ALL: &[Method] = &[Method::Wavefront, Method::BestFirst, Method::Brownian];
const TURNING: &[Method] = &[Method::BestFirst, Method::Brownian];

fn last(plan: &Plan) -> &[f64] {
    plan.paths[0].waypoints.last().unwrap()
}

#[test]
fn a_bad_end_is_named_with_its_bodies_and_its_size() {
    refused(&disc("[3.75, 2]", "[8, 2]"), Status::InvalidStart, &["start", "`body`", "`wall`", "0.2500 m"]);
    refused(&disc("[1, 2]", "[5.4, 2]"), Status::InvalidGoal, &["goal", "`wall`", "0.1000 m"]);
    refused(&disc("[-30, 2]", "[8, 2]"), Status::InvalidStart, &["outside the bounds", "30.5000 m"]);
    refused(&disc("[1, 2]", "[9.8, 2]"), Status::InvalidGoal, &["outside the bounds", "0.3000 m"]);
    refused(&disc("[nan, 2]", "[8, 2]"), Status::InvalidStart, &["`x` is NaN"]);
    refused(&bar("[1, 2, 0]", "[8, 2, inf]"), Status::InvalidGoal, &["`angle` is inf"]);
    refused(&arm("[0.5, 2.25]", "goal = [1, 0]"), Status::InvalidStart, &["`fore`", "0.250000 past its limit"]);
    refused(
        &mobile("margin = 0.3", "translating", "", "[1, 1]", "[5.1, 1]"),
        Status::InvalidGoal,
        &["0.1000 m", "keep 0.3000 m"],
    );
    let target = |at: &str| {
        arm("[1, 0]", &format!("target = [{{ link = 'fore', point = [1, 0], at = {at}, tolerance = 0.01 }}]"))
    };
    refused(&target("[0.5, 4.2]"), Status::InvalidGoal, &["arm/fore", "out of reach", "0.7900 m"]);
    refused(&target("[4.5, 4.2]"), Status::InvalidGoal, &["arm/fore", "`wall`"]);
}

#[test]
fn a_start_a_hair_past_a_limit_is_moved_onto_it() {
    for plan in solved_by(TURNING, &arm("[2.00000001, 0]", "goal = [-0.3, 0.2]")) {
        assert_eq!(plan.paths[0].waypoints[0], [2.0, 0.0]);
    }
}

#[test]
fn a_start_inside_the_margin_may_leave_but_not_get_closer() {
    let scene = mobile("margin = 0.4", "translating", "shape.circle = 0.5", "[3.4, 2]", "[8, 2]");
    for plan in solved_by(ALL, &scene) {
        assert!((plan.clearance.unwrap() - 0.1).abs() < 1e-3);
    }
    let over =
        |second: &[f64], height: f64| plan_through(&[&[3.4, 2.0], second, &[2.0, height], &[8.0, height], &[8.0, 2.0]]);
    assert_eq!(wayfield::check(&scene, &over(&[3.4, 3.0], 7.0)).unwrap().fault, None);
    assert!(wayfield::check(&scene, &over(&[3.45, 3.0], 7.0)).unwrap().fault.is_some());
    assert!(wayfield::check(&scene, &over(&[3.4, 3.0], 6.7)).unwrap().fault.is_some());
}

#[test]
fn ends_that_touch_or_nearly_touch_are_never_refused() {
    solved_by(ALL, &disc("[3.5, 0.5]", "[5.503, 2]"));
    solved_by(TURNING, &bar("[3.5, 0.1, 0]", "[5.503, 2, 0]"));
    solved_by(ALL, &mobile("", "translating", "", "[0, 0]", "[5, 3]"));
}

#[test]
fn ends_off_the_cell_centres_are_met_exactly() {
    for plan in solved_by(ALL, &disc("[1.2345678, 2.0000001]", "[8.7654321, 1.1111111]")) {
        assert_eq!(
            (&plan.paths[0].waypoints[0][..], last(&plan)),
            (&[1.234_567_8, 2.000_000_1][..], &[8.765_432_1, 1.111_111_1][..])
        );
    }
}

#[test]
fn the_start_may_be_the_goal_or_face_the_other_way() {
    assert!(solved_by(ALL, &disc("[1.3, 2]", "[1.3, 2]")).iter().all(|plan| plan.length == Some(0.0)));
    for plan in solved_by(TURNING, &bar("[1, 0.2, 0]", &format!("[1, 0.2, {PI}]"))) {
        assert!((last(&plan)[2].rem_euclid(TAU) - PI).abs() < 1e-9 && plan.length > Some(0.5));
    }
}

#[test]
fn a_goal_may_leave_the_heading_free_or_list_alternatives() {
    for plan in solved_by(TURNING, &bar("[1, 2, 0]", "[5.2, 2]")) {
        assert!(last(&plan)[..2] == [5.2, 2.0] && last(&plan)[2].cos().abs() < 0.25);
    }
    for plan in solved_by(ALL, &disc("[1, 2]", "[[4.5, 2], [8, 2]]")) {
        assert_eq!(last(&plan), [8.0, 2.0]);
    }
}

#[test]
fn angles_turn_the_short_way_and_may_be_large() {
    for plan in solved_by(TURNING, &bar("[2, 2, 3.1]", "[2, 3, -3.1]")) {
        assert!((last(&plan)[2] - (TAU - 3.1)).abs() < 1e-9);
    }
    for (from, to) in [(PI, -PI), (20.0, -20.0), (-PI, 1e4)] {
        for plan in solved_by(TURNING, &bar(&format!("[2, 2, {from}]"), &format!("[8, 2, {to:?}]"))) {
            let waypoints = &plan.paths[0].waypoints;
            assert!(
                waypoints[0][2] == from
                    && waypoints.windows(2).all(|step| (step[1][2] - step[0][2]).abs() <= PI + 1e-9)
            );
        }
    }
}

#[test]
fn a_scene_far_from_the_origin_plans_as_well() {
    let scene = Scene::from_toml(
        "version = 1\nworld.bounds = [[4e9, -9e9], [4000000010, -8999999990]]
         [[obstacle]]\nshape = { box = [1, 6], at = [4000000005, -8999999997] }
         [[robot]]\nname = 'bar'\nkind = 'rigid'\nshape.box = [1, 0.2]\nstart = [4000000001.1, -8999999998.3, 0]\ngoal = [4000000008, -8999999998, 1]",
    );
    for plan in solved_by(TURNING, &scene.unwrap()) {
        assert_eq!(plan.paths[0].waypoints[0], [4_000_000_001.1, -8_999_999_998.3, 0.0]);
    }
}
