//! Several robots and moving obstacles: the `prioritized` planner, the verifier in time, and pictures.

use serde_json::json;
use wayfield::{Method, Path, Plan, Scene, Status, check, render};

use crate::support::*;

/// Where a path is at `time`, worked out apart from the crate.
fn at(path: &Path, time: f64) -> Vec<f64> {
    let Some(next) = path.times.iter().position(|&then| then > time) else {
        return path.waypoints.last().unwrap().clone();
    };
    let share = (time - path.times[next - 1]) / (path.times[next] - path.times[next - 1]);
    path.waypoints[next - 1].iter().zip(&path.waypoints[next]).map(|(a, b)| a + (b - a) * share).collect()
}

/// Every other millisecond, until a while after the plan has ended.
fn instants(plan: &Plan) -> impl Iterator<Item = f64> {
    (0..(500.0 * (plan.makespan.unwrap() + 10.0)) as u32).map(|step| f64::from(step) / 500.0)
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The distance from a point to the segment of `length` that leaves `from` at `angle`.
fn to_segment(point: &[f64], from: [f64; 2], angle: f64, length: f64) -> f64 {
    let along = ((point[0] - from[0]) * angle.cos() + (point[1] - from[1]) * angle.sin()).clamp(0.0, length);
    distance(point, &[from[0] + along * angle.cos(), from[1] + along * angle.sin()])
}

#[track_caller]
fn assert_apart(plan: &Plan, least: f64) {
    for time in instants(plan) {
        let places = Vec::from_iter(plan.paths.iter().map(|path| at(path, time)));
        for (index, place) in places.iter().enumerate() {
            assert!(places[..index].iter().all(|other| distance(place, other) > least - 1e-6), "at {time} s");
        }
    }
}

fn top_speed(path: &Path) -> f64 {
    let steps = path.waypoints.windows(2).zip(path.times.windows(2));
    steps.map(|(step, times)| distance(&step[0], &step[1]) / (times[1] - times[0])).fold(0.0, f64::max)
}

/// A plan from each backend, whose makespan lies in `range`.
#[track_caller]
fn plans(scene: &Scene, range: std::ops::Range<f64>) -> Vec<Plan> {
    let options = options(Method::Prioritized, 0);
    let plans = Vec::from_iter(planners().iter_mut().map(|planner| solve(planner, scene, &options)));
    for plan in &plans {
        assert!(range.contains(&plan.makespan.unwrap()), "{:?} on {}", plan.makespan, plan.backend);
        assert!(plan.lower_bound.unwrap() <= plan.sum_of_costs.unwrap() + 1e-9);
    }
    plans
}

/// A disc of radius 0.4.
fn disc(name: &str, start: [f64; 2], goal: [f64; 2], rest: &str) -> String {
    format!(
        "[[robot]]\nname = '{name}'\nkind = 'translating'\nshape.circle = 0.4\nstart = {start:?}\ngoal = {goal:?}\n{rest}\n"
    )
}

#[test]
fn the_wedge_passes_each_gate_while_it_is_open() {
    for plan in plans(&scene("gates"), 33.0..37.0) {
        for (wall, opens) in [(3.0, 8.0), (5.0, 20.0), (7.0, 32.0)] {
            let crosses = instants(&plan).find(|&time| at(&plan.paths[0], time)[0] > wall).unwrap();
            assert!((opens..opens + 4.0).contains(&crosses), "{crosses}");
        }
    }
}

#[test]
fn twelve_discs_cross_their_circle() {
    plans(&scene("discs"), 7.99..13.0).iter().for_each(|plan| assert_apart(plan, 0.8));
}

#[test]
fn three_arms_share_their_space() {
    let bases = [[1.395, 0.7836, 3.6534], [-1.3761, 0.8163, 5.7478], [-0.0188, -1.5999, 7.8422]];
    for plan in plans(&scene("three_arms"), 2.4..12.0) {
        for time in instants(&plan).step_by(5) {
            let links = |arm: usize| {
                let q = at(&plan.paths[arm], time);
                let [x, y, angle] = bases[arm];
                let upper: f64 = angle + q[0];
                [([x, y], upper, 1.2), ([x + 1.2 * upper.cos(), y + 1.2 * upper.sin()], upper + q[1], 1.0)]
            };
            for ([x, y], angle, length) in (0..3).flat_map(links) {
                assert!(to_segment(&[0.0, 0.0], [x, y], angle, length) > 0.2 - 1e-6);
            }
            for (arm, ([x, y], angle, length)) in (0..3).flat_map(|arm| links(arm).map(|link| (arm, link))) {
                for along in (0..=30).map(|step| length * f64::from(step) / 30.0) {
                    let point = [x + along * angle.cos(), y + along * angle.sin()];
                    let gaps =
                        links((arm + 1) % 3).map(|(from, angle, length)| to_segment(&point, from, angle, length));
                    assert!(gaps.iter().all(|&gap| gap > 0.1 - 1e-6), "at {time} s");
                }
            }
        }
    }
}

#[test]
fn four_polygons_take_turns_at_the_door() {
    for plan in plans(&scene("four_polygons"), 8.0..25.0) {
        assert!(plan.sum_of_costs.unwrap() > 1.1 * plan.lower_bound.unwrap());
    }
}

#[test]
fn the_slices_of_an_arm_find_a_passage_that_the_lattice_misses() {
    let options = options(Method::Prioritized, 0);
    let plan = solve(&mut cpu(), &scene("press"), &options);
    for time in instants(&plan) {
        let [upper, fore] = at(&plan.paths[0], time)[..] else { unreachable!() };
        let elbow = [1.2 * upper.cos(), 1.2 * upper.sin()];
        assert!(to_segment(&[2.454, 0.0], elbow, upper + fore, 1.0) > 0.25, "at {time} s");
        assert!(!(3.0..4.0).contains(&time) || fore > 0.0, "at {time} s");
    }
    // On a map, even a blank one, an arm has only the lattice.
    let scratch = Scratch::new();
    scratch.write("blank.pgm", [&b"P5 350 400 255\n"[..], &vec![255; 350 * 400]].concat());
    let text = std::fs::read_to_string(scene_path("press")).unwrap();
    let text = text.replace("bounds = [[0, 0], [3.5, 4]]", "map = 'blank.pgm'\nresolution = 0.01");
    let on_map = Scene::load(scratch.write("press.toml", text)).unwrap();
    assert_eq!(cpu().plan(&on_map, &options).unwrap().status, Status::GaveUp);
}

#[test]
fn bars_pass_in_the_corridor() {
    plans(&scene("corridor"), 8.0..30.0);
}

#[test]
fn two_pandas_cross_in_one_cell() {
    let Some(folder) = data("robots/panda") else { return };
    let ends = [-1.0, 1.0].map(|turn| [turn, 0.3, 0.0, -1.6, 0.0, 1.9, 0.785]);
    let panda = |name: &str, base: [f64; 6]| {
        let [urdf, srdf] = ["panda_spherized.urdf", "panda.srdf"].map(|file| folder.join(file));
        let [start, goal] = ends;
        format!(
            "[[robot]]\nname = '{name}'\nkind = 'arm'\nurdf = {urdf:?}\nsrdf = {srdf:?}\ngroup = 'panda_arm'
            base = {base:?}\nstart = {start:?}\ngoal = {goal:?}\n"
        )
    };
    let text = panda("left", [0.0; 6]) + &panda("right", [1.1, 0.0, 0.0, 0.0, 0.0, std::f64::consts::PI]);
    let scene = Scene::from_toml(&text).unwrap();
    let straight = json!({ "times": [0, 4], "waypoints": ends });
    let together = serde_json::from_value(json!({ "paths": [straight, straight] })).unwrap();
    assert_mentions(check(&scene, &together).unwrap().fault.unwrap(), &["left", "right"]);
    plans(&scene, 0.5..10.0);
}

/// A ball of radius 0.5 that crosses the room upwards at `x`, in the two seconds around `time`.
fn ball(x: f64, time: f64) -> String {
    let rows = [[time - 1.0, x, -1.0, 0.0], [time + 1.0, x, 11.0, 0.0]];
    format!("[[obstacle]]\nname = 'ball'\nshape.circle = 0.5\nmotion = {rows:?}\n")
}

#[test]
fn check_catches_a_hit_between_waypoints_and_one_at_rest() {
    let plan =
        serde_json::from_value(json!({ "paths": [{ "times": [0, 8], "waypoints": [[1, 5], [9, 5]] }] })).unwrap();
    let world = |x, time| room(&(ball(x, time) + &disc("disc", [1.0, 5.0], [9.0, 5.0], "")));
    assert_eq!(check(&world(5.0, 6.0), &plan).unwrap().fault, None);
    for (x, time) in [(5.0, 4.0), (9.0, 15.0)] {
        let fault = check(&world(x, time), &plan).unwrap().fault.unwrap();
        assert!((time - 0.16..time - 0.14).contains(&fault.time), "{fault}");
        assert_mentions(fault, &["ball", "disc"]);
        plans(&world(x, time), time.max(8.0)..time.max(8.0) + 2.0);
    }
}

#[test]
fn a_parked_robot_stays_an_obstacle_and_each_keeps_its_own_speed() {
    let parked = disc("parked", [5.0, 4.0], [5.0, 5.0], "max_speed = 2\npriority = 2");
    for plan in plans(&room(&(disc("slow", [1.0, 5.0], [9.0, 5.0], "max_speed = 0.5") + &parked)), 16.2..17.5) {
        assert_apart(&plan, 0.8);
        for (path, limit) in plan.paths.iter().zip([0.5, 2.0]) {
            assert!((top_speed(path) / limit - 1.0).abs() < 1e-6, "{}", top_speed(path));
        }
    }
}

#[test]
fn a_shared_goal_and_a_cut_off_goal_are_reported_without_a_search() {
    let wall = "[[obstacle]]\nshape = { box = [0.2, 10], at = [7, 5] }\n";
    for (world, goal, status, names) in
        [("", [5.0, 5.0], Status::InvalidGoal, &["ann", "bob"][..]), (wall, [9.0, 5.0], Status::NoPath, &["`bob`"])]
    {
        let robots = disc("ann", [1.0, 1.0], [5.0, 5.0], "") + &disc("bob", [1.0, 9.0], goal, "");
        let plan = cpu().plan(&room(&(world.to_owned() + &robots)), &options(Method::Auto, 0)).unwrap();
        assert_eq!((plan.status, &*plan.planner, plan.stats.evaluations), (status, "prioritized", 0));
        assert_mentions(plan.reason.unwrap(), names);
    }
}

/// Two discs swap ends of a lane. Its one bay is near `west`, which must therefore give way.
fn lane(west: &str, east: &str) -> Scene {
    let walls = "world.bounds = [[0, 0], [10, 2.2]]\n[[obstacle]]
        shape = [{ box = [2, 1.1], at = [1, 1.65] }, { box = [6.6, 1.1], at = [6.7, 1.65] }]\n";
    let robots = disc("west", [1.0, 0.55], [9.0, 0.55], west) + &disc("east", [9.0, 0.55], [1.0, 0.55], east);
    Scene::from_toml(&(walls.to_owned() + &robots)).unwrap()
}

#[test]
fn a_given_order_is_kept_and_any_other_is_repaired() {
    let options = options(Method::Prioritized, 0);
    let failed = cpu().plan(&lane("priority = 2", ""), &options).unwrap();
    assert_eq!(failed.status, Status::GaveUp);
    assert_mentions(failed.reason.unwrap(), &["`east` was blocked by `west`", "priorities"]);

    let given = solve(&mut cpu(), &lane("", "priority = 2"), &options);
    assert!(given.notes.is_empty() && given.paths[1].times.last().unwrap() - 8.0 < 1e-6);
    let repaired = solve(&mut cpu(), &lane("", ""), &options);
    assert_mentions(repaired.notes.concat(), &["order was changed"]);
    assert_apart(&repaired, 0.8);
}

#[test]
fn auto_falls_back_on_planning_jointly() {
    let plan = solve(&mut cpu(), &lane("priority = 2", ""), &options(Method::Auto, 0));
    assert_mentions(plan.notes.concat(), &["`prioritized` gave up", "`brownian` took over"]);
    assert_apart(&plan, 0.8);
}

#[test]
fn a_disc_dodges_a_rotor_near_the_origin_and_far_from_it() {
    for o in [0.0, 1e8] {
        let text = format!(
            "world.bounds = {:?}\n[[obstacle]]\nmotion = {:?}
            shape.capsule = {{ from = [0, 0], to = [4.8, 0], radius = 0.1 }}\n{}",
            [[o, o], [o + 10.0, o + 10.0]],
            [[0.0, o + 5.0, o + 5.0, 0.0], [30.0, o + 5.0, o + 5.0, 9.0]],
            disc("disc", [o + 3.0, o + 7.0], [o + 7.0, o + 7.0], "")
        );
        for plan in plans(&Scene::from_toml(&text).unwrap(), 4.0..31.0) {
            for time in instants(&plan) {
                let gap = to_segment(&at(&plan.paths[0], time), [o + 5.0; 2], 0.3 * time.min(30.0), 4.8);
                assert!(gap > 0.5 - 1e-6, "at {time} s");
            }
        }
    }
}

#[test]
fn a_car_waits_for_a_barrier() {
    let text = "world.bounds = [[0, 0], [12, 2]]
        obstacle = [{ shape.box = [0.2, 2], motion = [[10, 6, 1], [11, 6, 4]] }]
        [[robot]]\nkind = 'car'\nshape = { box = [1.6, 0.8], at = [0.5, 0] }\nwheelbase = 1\nmax_steer = 0.5
        start = [1, 1, 0]\ngoal = [10, 1, 0]";
    for plan in plans(&Scene::from_toml(text).unwrap(), 15.4..17.0) {
        assert!(at(&plan.paths[0], 10.0)[0] + 1.3 <= 5.9 + 1e-6);
    }
}

#[test]
fn a_sphere_waits_for_a_hatch_that_turns_in_space() {
    let text = "world.bounds = [[0, 0, 0], [6, 2, 2]]
        obstacle = [{ shape.box = [0.1, 2, 2], motion = [[5, 3, 1, 1], [6, 3, 1, 1.9, 0, 1, 0, 1]] }]
        robot = [{ kind = 'translating', shape.sphere = 0.3, start = [1, 1, 1], goal = [5, 1, 1] }]";
    let scene = Scene::from_toml(text).unwrap();
    let scratch = Scratch::new();
    let plan = &plans(&scene, 7.0..10.0)[0];
    render(&scene, Some(plan), scratch.path("a.png")).unwrap();
    let pixels = image::open(scratch.path("a.png")).unwrap().into_rgb8();
    assert!(pixels.pixels().filter(|pixel| pixel.0.iter().all(|&part| part < 170)).count() > 20_000);
}

#[test]
fn mistakes_in_motions_and_priorities_name_their_line() {
    let moving = |rows: &str| format!("[[obstacle]]\nshape.circle = 1\nmotion = [\n[1, 0, 0, 0],\n{rows}]");
    for (text, line, cause) in [
        (moving("[0.5, 1, 1, 0]"), 6, "runs backwards"),
        (moving("[1, 1, 1, 0]"), 6, "repeats"),
        (moving("[-1, 1, 1, 0]"), 6, "starts at 0"),
        (moving("[2, 1]"), 6, "[t, x, y, angle]"),
        (moving("[2, nan, 1]"), 6, "motion"),
        (moving("[1e14, 1, 1]"), 6, "at most"),
        (moving("") + "\nmay_touch = ['a']", 7, "moves"),
        ("[[obstacle]]\nshape.circle = 1\nmotion = []".into(), 4, "at least one row"),
        (disc("disc", [1.0; 2], [2.0; 2], "priority = 0"), 8, "priority"),
    ] {
        let error = Scene::from_toml(&format!("world.bounds = [[0, 0], [9, 9]]\n{text}")).unwrap_err();
        assert_mentions(error, &[&format!("line {line}"), cause]);
    }
}

#[test]
fn an_svg_plays_the_plan_on_its_clock() {
    let scene = room(&(ball(5.0, 7.0) + &disc("disc", [1.0, 5.0], [5.0, 5.0], "")));
    let scratch = Scratch::new();
    let path = json!({ "times": [0, 5, 7, 9], "waypoints": [[1, 5], [1, 5], [3, 5], [5, 5]] });
    render(&scene, Some(&serde_json::from_value(json!({ "paths": [path] })).unwrap()), scratch.path("a.svg")).unwrap();
    // Nine seconds and a pause of one, at 115.2 pixels a metre.
    let disc = "dur=\"10s\" repeatCount=\"indefinite\" keyTimes=\"0;0.5;0.9;1\" values=\"0 0;0 0;460.8 0;460.8 0\"";
    assert_mentions(scratch.read("a.svg"), &[disc, "keyTimes=\"0;0.6;0.8;1\" values=\"0 0;0 0;0 -1382.4;0 -1382.4\""]);
}
