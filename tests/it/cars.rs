//! Cars: the TPCAP cases, gears and penalties, the steering rules of `check`, and bad input.

use std::path::Path;

use serde_json::json;
use wayfield::{Method, Options, Plan, Planner, Scene, Status};

use crate::support::{self, Scratch, assert_mentions, cpu, data, options, plan_through, planners, solve};

/// A car whose turning radius is 1 m, to five digits, in the middle of an open square.
const OPEN: &str = "\
[world]
bounds = [[-10, -10], [10, 10]]
[[robot]]
kind = \"car\"
shape = { box = [1.4, 0.6], at = [0.5, 0] }
wheelbase = 1
max_steer = 0.7854
start = [0, 0, 0]
";

/// Two poses, a square and a triangle.
const CASE: &str = "0,0,0,9,1,0,2,4,3,3,4,5,4,5,6,3,6,3,-4,5,-4,4,-6";

fn open(goal: &str) -> Scene {
    Scene::from_toml(&format!("{OPEN}goal = {goal}")).unwrap()
}

fn penalties(reverse: f64, cusp: f64) -> Options {
    let mut options = options(Method::Auto, 0);
    (options.reverse_penalty, options.cusp_penalty) = (reverse, Some(cusp));
    options
}

/// Plans, and measures each step without the verifier: short, along the heading, and in the gear that it states.
/// A cusp inside a step would turn the car by more than the step's length allows.
#[track_caller]
fn drive(planner: &mut Planner, scene: &Scene, options: &Options, turning_radius: f64) -> Plan {
    let plan = solve(planner, scene, options);
    let path = &plan.paths[0];
    assert_eq!((&*plan.planner, path.gears.len()), ("car", path.waypoints.len() - 1));
    for (step, &gear) in path.waypoints.windows(2).zip(&path.gears) {
        let [x, y, turn] = [0, 1, 2].map(|k| step[1][k] - step[0][k]);
        let chord = x.hypot(y);
        let (sin, cos) = (step[0][2] + turn / 2.0).sin_cos();
        let rounding = 1e-7 + 4.0 * f64::EPSILON * step[0][0].hypot(step[0][1]);
        assert!(chord <= 0.1 + rounding, "{step:?}");
        assert!(f64::from(gear) * (x * cos + y * sin) >= 0.999 * chord - rounding, "{step:?} in gear {gear}");
        assert!(turn.abs() * turning_radius <= 1.001 * chord + rounding, "{step:?}");
    }
    plan
}

/// The gear of each stretch between cusps.
fn strokes(plan: &Plan) -> Vec<i8> {
    let mut gears = plan.paths[0].gears.clone();
    gears.dedup();
    gears
}

fn park(planner: &mut Planner, case: &Path) {
    println!("{}", case.display());
    drive(planner, &Scene::load(case).unwrap(), &options(Method::Auto, 0), 2.8 / 0.75_f64.tan());
}

#[test]
fn every_tpcap_case_is_solved_on_every_backend() {
    let Some(folder) = data("tpcap") else { return };
    for mut planner in planners() {
        (1..=20).for_each(|number| park(&mut planner, &folder.join(format!("Case{number}.csv"))));
    }
}

/// The case with its y times `flip`, and then turned by `angle`, both about its start.
fn moved(case: &str, flip: f64, angle: f64) -> String {
    let mut values: Vec<f64> = case.split(',').map(|word| word.trim().parse().unwrap()).collect();
    let centre = [values[0], values[1]];
    let (sin, cos) = angle.sin_cos();
    for k in [0, 3].into_iter().chain((7 + values[6] as usize..values.len()).step_by(2)) {
        let x = values[k] - centre[0];
        let y = flip * (values[k + 1] - centre[1]);
        (values[k], values[k + 1]) = (centre[0] + (x * cos - y * sin), centre[1] + (x * sin + y * cos));
    }
    [2, 5].into_iter().for_each(|k| values[k] = flip * values[k] + angle);
    Vec::from_iter(values.iter().map(f64::to_string)).join(",")
}

#[test]
fn every_tpcap_case_is_solved_mirrored_and_rotated() {
    let Some(folder) = data("tpcap") else { return };
    let scratch = Scratch::new();
    let mut planner = cpu();
    for number in 1..=20 {
        let case = std::fs::read_to_string(folder.join(format!("Case{number}.csv"))).unwrap();
        for (how, flip, angle) in [("mirrored", -1.0, 0.0), ("rotated", 1.0, 0.7)] {
            park(&mut planner, &scratch.write(&format!("Case{number}-{how}.csv"), moved(&case, flip, angle)));
        }
    }
}

#[test]
fn the_shipped_cars_manoeuvre_and_their_pictures_show_it() {
    for (name, turning_radius, least_cusps) in [("parallel_park", 4.5, 3), ("yard", 2.499, 1)] {
        let scene = support::scene(name);
        let scratch = Scratch::new();
        let plan = drive(&mut cpu(), &scene, &options(Method::Car, 0), turning_radius);
        wayfield::render(&scene, Some(&plan), scratch.path("car.svg")).unwrap();
        let svg = scratch.read("car.svg");
        let strokes = strokes(&plan);
        let drawn = ["forwards", "backwards", "cusp"].map(|class| svg.matches(&format!("class=\"{class}\"")).count());
        let [forwards, backwards] = [1, -1].map(|gear| strokes.iter().filter(|&&stroke| stroke == gear).count());
        assert_eq!(drawn, [forwards, backwards, strokes.len() - 1]);
        assert!(strokes.len() > least_cusps, "{name}: {strokes:?}");
    }
}

#[test]
fn the_reverse_penalty_binds_the_last_shot() {
    let behind = open("[-2, 0, 0]");
    for (penalty, gear, length) in [(1.5, -1, 2.0), (50.0, 1, 2.0 + std::f64::consts::TAU)] {
        let plan = drive(&mut cpu(), &behind, &penalties(penalty, 1.0), 1.0);
        assert_eq!(strokes(&plan), [gear]);
        assert!((plan.length.unwrap() - length).abs() < 0.01, "{:?}", plan.length);
    }
}

#[test]
fn the_cusp_penalty_binds_the_last_shot() {
    let beside = open("[0, 0.5, 0]");
    let [cheap, dear] = [0.0, 50.0].map(|penalty| drive(&mut cpu(), &beside, &penalties(1.0, penalty), 1.0));
    assert!(strokes(&cheap).len() > 1 && cheap.length < Some(2.1), "{:?}", cheap.length);
    assert_eq!(strokes(&dear).len(), 1);
}

#[test]
fn a_goal_ten_centimetres_ahead_is_one_straight_piece() {
    for reverse in [true, false] {
        let plan = drive(&mut cpu(), &open(&format!("[0.1, 0, 0]\nreverse = {reverse}")), &Options::default(), 1.0);
        let waypoints = &plan.paths[0].waypoints;
        assert_eq!(strokes(&plan), [1]);
        assert!(waypoints.iter().all(|q| q[1].abs() < 1e-9 && q[2].abs() < 1e-9), "{waypoints:?}");
        assert!(waypoints.windows(2).all(|step| step[1][0] - step[0][0] > 0.03), "{waypoints:?}");
    }
}

#[test]
fn a_turning_radius_of_hundreds_of_metres_works() {
    let wide = OPEN.replace("10", "600").replace("0.7854", "0.005");
    let rest = "goal = [500, 100, 0.5]\n[[obstacle]]\nshape = { circle = 40, at = [250, 30] }";
    drive(&mut cpu(), &Scene::from_toml(&(wide + rest)).unwrap(), &options(Method::Auto, 0), 199.99);
}

#[test]
fn a_car_without_reverse_never_reverses() {
    let wall = "reverse = false\n[[obstacle]]\nshape = { box = [0.4, 8], at = [-3, 0] }";
    for goal in ["[-1, 0, 0]", "[0, 0.5, 0]", "[0, 0, 3.14]", "[-6, 0, 1]", "[-6, 0]"] {
        let plan = drive(&mut cpu(), &open(&format!("{goal}\n{wall}")), &penalties(1.0, 0.0), 1.0);
        assert_eq!(strokes(&plan), [1], "{goal}");
    }
}

#[test]
fn a_free_heading_takes_the_straight_way() {
    for goal in ["[5, 0]", "[5, 0, \"free\"]"] {
        let plan = drive(&mut cpu(), &open(goal), &options(Method::Auto, 0), 1.0);
        assert!((plan.length.unwrap() - 5.0).abs() < 0.01, "{:?}", plan.length);
    }
}

#[test]
fn check_holds_a_car_to_its_steering() {
    let fault = |end: [f64; 3], gear: i8, more: &str| {
        let mut plan = plan_through(&[&[0.0; 3], &end]);
        plan.paths[0].gears = vec![gear];
        let verdict = wayfield::check(&open(&format!("{}\n{more}", json!(end))), &plan).unwrap();
        verdict.fault.map(|fault| fault.to_string())
    };
    let arc = |radius: f64, turn: f64| [radius * turn.sin(), radius * (1.0 - turn.cos()), turn];
    assert_eq!(fault(arc(1.0, 0.09), 1, ""), None);
    assert_eq!(fault(arc(1.0, -0.09), -1, ""), None);
    for (end, gear, more, words) in [
        ([0.08, 0.01, 0.0], 1, "", "sideways"),
        (arc(0.95, 0.09), 1, "", "radius of 0.95"),
        ([0.0, 0.0, 0.05], 1, "", "radius of 0.00"),
        ([0.08, 0.0, 0.0], -1, "", "gear"),
        ([-0.08, 0.0, 0.0], 1, "", "gear"),
        ([-0.08, 0.0, 0.0], -1, "reverse = false", "backwards"),
        ([0.2, 0.0, 0.0], 1, "", "0.1 m apart"),
    ] {
        assert_mentions(fault(end, gear, more).expect(words), &[words]);
    }
}

#[test]
fn a_car_that_cannot_exist_is_an_error() {
    for (old, new, words) in [
        ("0.7854", "0", ["max_steer", "radians"]),
        ("0.7854", "1.5707963", ["max_steer", "radians"]),
        ("0.7854", "30", ["max_steer", "radians"]),
        ("wheelbase = 1", "wheelbase = 0", ["wheelbase", "above 0"]),
        ("wheelbase = 1", "", ["needs", "wheelbase"]),
        ("start", "reverse = 0\nstart", ["reverse", "true or false"]),
        ("start", "target = [{ at = [1, 1] }]\nstart", ["target", "car"]),
        ("[[-10, -10], [10, 10]]", "[[0, 0, 0], [9, 9, 9]]", ["car", "plane"]),
    ] {
        assert_mentions(Scene::from_toml(&(OPEN.replace(old, new) + "goal = [1, 0, 0]")).unwrap_err(), &words);
    }
}

#[test]
fn a_planner_that_cannot_drive_a_car_says_so() {
    for method in [Method::Wavefront, Method::BestFirst, Method::Brownian, Method::RrtConnect] {
        assert_mentions(cpu().plan(&open("[3, 3, 0]"), &options(method, 0)).unwrap_err(), &[method.name(), "car"]);
    }
    assert_mentions(cpu().plan(&support::scene("bar"), &options(Method::Car, 0)).unwrap_err(), &["car"]);
}

#[test]
fn a_tpcap_case_may_be_laid_out_in_any_way() {
    let scratch = Scratch::new();
    let paths = |text: String| {
        solve(&mut cpu(), &Scene::load(scratch.write("case.csv", text)).unwrap(), &options(Method::Auto, 0)).paths
    };
    let expected = paths(CASE.into());
    let repeated = CASE.replace("2,4,3,3,4,", "2,5,3,3,4,3,4,");
    for text in [CASE.replace(',', "; "), CASE.replace(',', "\r\n"), format!("\u{feff}\n{CASE},\n\n"), repeated] {
        assert_eq!(paths(text), expected);
    }
    for title in ["TPCAP case 7", "2022 Case 7,,,\n-----\nx0,y0,theta0", "# 1,2,3,4,5,6,7,8", "\"Place de l'été\""] {
        assert_eq!(paths(format!("{title}\n{CASE}\n# 1")), expected);
        assert_eq!(paths(format!("{title}\n{}", CASE.replace(',', "\n"))), expected);
    }
    let blocked = Scene::load(scratch.write("case.csv", CASE.replace("9,1,0", "2,5,0"))).unwrap();
    let plan = cpu().plan(&blocked, &Options::default()).unwrap();
    assert_eq!(plan.status, Status::InvalidGoal);
    assert_mentions(plan.reason.unwrap(), &["obstacle 1"]);
}

#[test]
fn a_broken_tpcap_case_is_an_error() {
    for (text, words) in [
        (String::new(), "7 numbers"),
        (format!("x,{CASE}"), "value 1 is `x`"),
        (format!("{CASE}\nend"), "is `end`"),
        (CASE.replace('9', "nan"), "finite"),
        (format!("{CASE},1"), "need 14 coordinates, and it has 15"),
        (CASE.replace(",2,", ",2.5,"), "whole number"),
        (CASE.replace(",2,", ",1e12,"), "only 16 numbers follow"),
        (CASE.replace("5,6,3,6", "3,6,5,6"), "obstacle 1: the polygon crosses itself"),
    ] {
        assert_mentions(Scene::load(Scratch::new().write("case.csv", text)).unwrap_err(), &["case.csv", words]);
    }
}
