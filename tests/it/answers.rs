//! What a plan promises, and what `check` catches.

use std::time::Duration;

use wayfield::{Backend, Fault, Method, Planner, Scene, Status, check};

use crate::support::*;

fn fault(scene: &Scene, waypoints: &[&[f64]]) -> Option<Fault> {
    check(scene, &plan_through(waypoints)).unwrap().fault
}

fn robot(kind: &str, shape: &str, start: &str, goal: &str) -> String {
    format!("[[robot]]\nname = 'body'\nkind = '{kind}'\n{shape}\nstart = {start}\ngoal = {goal}\n")
}

fn limited(method: Method, milliseconds: u64) -> wayfield::Options {
    let mut options = options(method, 0);
    options.time_limit = Duration::from_millis(milliseconds);
    options
}

#[test]
fn nothing_crosses_a_one_cell_wall_a_diagonal_wall_or_a_thin_plate() {
    let scratch = Scratch::new();
    let straight = scratch.write("straight.map", grid_map(&["..@.."; 5]));
    let diagonal = scratch.write("diagonal.map", grid_map(&["....@", "...@.", "..@..", ".@...", "@...."]));
    let plate = room(&format!(
        "[[obstacle]]\nshape = {{ box = [1e-6, 10], at = [5, 5] }}\n{}",
        robot("translating", "", "[0, 0]", "[9, 9]")
    ));
    for scene in
        [on_map(&straight, &[0.0, 0.0], &[4.0, 3.0], None), on_map(&diagonal, &[0.0, 0.0], &[4.0, 3.0], None), plate]
    {
        for method in [Method::Wavefront, Method::BestFirst] {
            let plan = cpu().plan(&scene, &options(method, 0)).unwrap();
            assert_eq!((plan.status, plan.paths.len()), (Status::NoPath, 0));
            assert_mentions(plan.reason.unwrap(), &["resolution", "finer"]);
        }
        let plan = cpu().plan(&scene, &limited(Method::Brownian, 200)).unwrap();
        assert_eq!((plan.status, plan.paths.len()), (Status::GaveUp, 0));
    }
}

#[test]
fn a_point_may_graze_but_not_slip_through_a_seam_or_a_shared_corner() {
    let scratch = Scratch::new();
    let map = scratch.write("m.map", grid_map(&["......", ".@..@.", "..@.@.", "......"]));
    let on = |path: &[&[f64]]| fault(&on_map(&map, path[0], path[path.len() - 1], None), path);
    assert_eq!(on(&[&[0.0, 0.5], &[5.0, 0.5]]), None);
    assert_eq!(on(&[&[0.0, 1.0], &[0.5, 0.5], &[1.0, 0.0]]), None);
    assert!(on(&[&[1.0, 2.0], &[2.0, 1.0]]).is_some());
    assert!(on(&[&[1.0, 2.2], &[1.5, 1.5], &[2.3, 1.0]]).is_some());
    assert!(on(&[&[3.0, 1.5], &[5.0, 1.5]]).is_some());
    assert!(on(&[&[4.0, 1.5], &[4.0, 1.5]]).is_some());
    let floor = room(&format!(
        "[[obstacle]]\nshape.polygon = [[4, 0], [5, 0], [5, 6], [4, 6]]\n{}",
        robot("translating", "", "[1, 0]", "[9, 0]")
    ));
    assert!(fault(&floor, &[&[1.0, 0.0], &[9.0, 0.0]]).is_some());
    assert_eq!(fault(&floor, &[&[1.0, 0.0], &[4.0, 6.0], &[5.0, 6.0], &[9.0, 0.0]]), None);
}

#[test]
fn check_says_when_which_bodies_and_how_deep() {
    let post = "[[obstacle]]\nname = 'post'\nshape = { circle = 1, at = [5, 5] }\n";
    let scene = |y: f64| {
        room(&format!(
            "{post}{}",
            robot("translating", "shape.circle = 0.5", &format!("[1, {y}]"), &format!("[9, {y}]"))
        ))
    };
    let found = fault(&scene(6.2), &[&[1.0, 6.2], &[9.0, 6.2]]).unwrap();
    assert_eq!(found.bodies, ["body", "post"]);
    assert!((found.time - 3.1).abs() < 1e-4 && (found.depth.unwrap() - 0.3).abs() < 1e-3, "{found:?}");
    // Touching is allowed, and a micrometre more is not.
    assert_eq!(fault(&scene(6.5), &[&[1.0, 6.5], &[9.0, 6.5]]), None);
    assert!(fault(&scene(6.499_999), &[&[1.0, 6.499_999], &[9.0, 6.499_999]]).is_some());
    let verdict = check(&scene(7.0), &plan_through(&[&[1.0, 7.0], &[9.0, 7.0]])).unwrap();
    assert!((verdict.clearance.unwrap() - 0.5).abs() < 0.006 && verdict.length == 8.0);
}

#[test]
fn check_sees_a_turning_tip_clip_a_corner_between_waypoints() {
    let scene = |radius: f64| {
        room(&format!(
            "[[obstacle]]\nshape = {{ circle = {radius}, at = [5, 7.1] }}\n{}",
            robot("rigid", "shape.capsule = { from = [0, 0], to = [2, 0], radius = 0.05 }", "[5, 5, 0]", "[5, 5, 2.9]")
        ))
    };
    let turn: &[&[f64]] = &[&[5.0, 5.0, 0.0], &[5.0, 5.0, 2.9]];
    assert_eq!(fault(&scene(0.05), turn), None);
    assert!((fault(&scene(0.050_001), turn).unwrap().time - std::f64::consts::FRAC_PI_2).abs() < 1e-3);
}

#[test]
fn check_refuses_wrong_ends_speeds_and_clocks() {
    let scene = room(&robot("translating", "max_speed = 2", "[1, 1]", "[4, 5]"));
    assert_mentions(fault(&scene, &[&[1.0, 1.1], &[4.0, 5.0]]).unwrap(), &["start", "`y`"]);
    assert_mentions(fault(&scene, &[&[1.0, 1.0], &[4.0, 4.9]]).unwrap(), &["goal", "0.1000"]);
    let timed = |times: &[f64]| {
        let mut plan = plan_through(&[&[1.0, 1.0], &[4.0, 5.0]]);
        plan.paths[0].times = times.into();
        check(&scene, &plan).map(|verdict| verdict.fault)
    };
    assert_eq!(timed(&[0.0, 2.5]).unwrap(), None);
    for (times, words) in
        [([0.0, 2.4], "speed"), ([0.0, 0.0], "speed"), ([0.0, -3.0], "backwards"), ([1.0, 9.0], "not at 0")]
    {
        assert_mentions(timed(&times).unwrap().unwrap(), &[words]);
    }
    assert_mentions(timed(&[0.0]).unwrap_err(), &["1 times for 2 waypoints"]);
}

#[test]
fn a_finite_field_value_always_yields_a_path() {
    // A spiral of one-cell gaps, around an open plateau.
    let side = 101;
    let blocked = |x: usize, y: usize| {
        let ring = x.min(y).min(side - 1 - x).min(side - 1 - y);
        ring % 2 == 1 && ring < 40 && !(x == 50 && (y < 50) == (ring % 4 == 1))
    };
    let rows: Vec<String> =
        (0..side).map(|y| (0..side).map(|x| if blocked(x, y) { '@' } else { '.' }).collect()).collect();
    let scratch = Scratch::new();
    let map = scratch.write("spiral.map", grid_map(&rows.iter().map(String::as_str).collect::<Vec<_>>()));
    for mut planner in planners() {
        for radius in [None, Some(0.5)] {
            let plan =
                solve(&mut planner, &on_map(&map, &[0.0, 0.0], &[52.0, 47.0], radius), &options(Method::Wavefront, 0));
            assert!(plan.length > Some(2000.0));
        }
    }
}

#[test]
fn a_short_time_limit_gives_a_proven_path_or_none() {
    let scene = scene("snake");
    let mut statuses = Vec::new();
    for microseconds in (0..40).map(|i| 1.3f64.powi(i) * 100.0).chain([0.0, 1e8]) {
        let mut options = options(Method::Auto, 0);
        options.time_limit = Duration::from_secs_f64(microseconds / 1e6);
        let plan = cpu().plan(&scene, &options).unwrap();
        match plan.status {
            Status::Solved => assert_eq!(check(&scene, &plan).unwrap().fault, None),
            status => assert!(
                status == Status::GaveUp && plan.paths.is_empty() && plan.reason.unwrap().contains("time limit")
            ),
        }
        statuses.push(plan.status);
    }
    assert_eq!(statuses[40..], [Status::GaveUp, Status::Solved]);
}

#[test]
fn the_time_limit_stops_a_huge_field_and_an_impossible_one_is_refused() {
    let scene = |resolution: f64| {
        room(&format!(
            "resolution = {resolution}\n[[obstacle]]\nshape = {{ circle = 1, at = [5, 5] }}\n{}",
            robot("translating", "", "[1, 5]", "[9, 5]")
        ))
    };
    // Its 400 million cells take seconds.
    assert_eq!(cpu().plan(&scene(0.0005), &limited(Method::Wavefront, 20)).unwrap().status, Status::GaveUp);
    assert_mentions(cpu().plan(&scene(1e-6), &options(Method::Wavefront, 0)).unwrap_err(), &["GiB", "coarser"]);
}

#[test]
fn a_seed_gives_one_plan_at_any_thread_count() {
    for name in ["tree", "piano"] {
        let paths = |threads: usize, seed: u64| {
            let mut hardware = hardware(Backend::Cpu);
            hardware.threads = Some(threads);
            solve(&mut Planner::new(&hardware).unwrap(), &scene(name), &options(Method::Auto, seed)).paths
        };
        assert!(paths(1, 3) == paths(2, 3) && paths(1, 3) == paths(7, 3));
        // The piano's search, `best-first`, draws no random numbers.
        assert!(name == "piano" || paths(1, 3) != paths(1, 4));
    }
}

#[test]
fn one_planner_serves_many_queries_and_maps_of_other_sizes() {
    let scratch = Scratch::new();
    let small = scratch.write("small.map", grid_map(&["...", ".@.", "..."]));
    let large =
        scratch.write("large.map", grid_map(&["..............", "..@@@@@@@@@@..", "..............", "......@......."]));
    let mut options = options(Method::Wavefront, 0);
    options.smooth = false;
    for mut planner in planners() {
        for (map, count, width) in [(&small, 1, 3), (&large, 100, 14), (&small, 3, 3)] {
            let mut scene = on_map(map, &[1.0, 0.0], &[0.0, 2.0], None);
            for query in 0..count {
                scene.set_goal("robot", &[f64::from(query % width), 2.0]).unwrap();
                assert_eq!(solve(&mut planner, &scene, &options).paths, solve(&mut cpu(), &scene, &options).paths);
            }
        }
    }
}

#[test]
fn a_wide_robot_turns_into_a_narrow_aisle_and_a_wider_one_gets_no_path() {
    let scene = |size: &str| {
        let shelves =
            "[[obstacle]]\nshape = [{ box = [4, 4.45], at = [5, 2.225] }, { box = [4, 4.45], at = [5, 7.775] }]";
        room(&format!(
            "resolution = 0.05\n{shelves}\n{}",
            robot("rigid", &format!("shape.box = {size}"), "[1.5, 2, 0.7]", "[8.5, 8, 2]")
        ))
    };
    solve(&mut cpu(), &scene("[0.62, 0.9]"), &options(Method::BestFirst, 0));
    assert_eq!(cpu().plan(&scene("[1.15, 1.15]"), &options(Method::Auto, 0)).unwrap().status, Status::NoPath);
    assert_eq!(cpu().plan(&scene("[1.3, 1.4]"), &options(Method::Auto, 0)).unwrap().status, Status::NoPath);
}

#[test]
fn a_plans_columns_follow_its_names_or_their_order_and_never_a_mixture() {
    let scene =
        crate::support::room("[[robot]]\nkind = 'rigid'\nshape.circle = 0.1\nstart = [1, 2, 0]\ngoal = [3, 2, 0]");
    let check = |joints: &str| {
        let text = format!(r#"{{"paths": [{{"joints": {joints}, "waypoints": [[1, 2, 0], [3, 2, 0]]}}]}}"#);
        wayfield::check(&scene, &wayfield::Plan::from_json(&text).unwrap()).map(|verdict| verdict.fault.is_none()).ok()
    };
    let names = ["[]", r#"["x", "y", "theta"]"#, r#"["y", "x", "angle"]"#, r#"["y", "x", "theta"]"#];
    assert_eq!(names.map(check), [Some(true), None, Some(false), None]);
}
