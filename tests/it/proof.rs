//! Motions that look clear to a careless proof: solids that share planes or nest, seams, arcs, and the margin.

use std::path::{Path, PathBuf};

use wayfield::{FieldKind, FieldOptions, LoadOptions, Method, Plan, Scene, Status, check};

use crate::support::*;

fn folder(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/faults").join(name)
}

/// A scene with these obstacles and robots, beside a copy of the unit cube's mesh.
fn with_cube(scratch: &Scratch, rest: &str) -> Scene {
    scratch.write("cube.obj", std::fs::read(folder("mesh_tunnel").join("cube.obj")).unwrap());
    Scene::load(scratch.write("scene.toml", format!("[world]\nbounds = [[-4, -4, -4], [4, 4, 4]]\n{rest}"))).unwrap()
}

#[test]
fn collisions_are_found_when_they_begin() {
    for (name, time, words) in [
        ("mesh_goal_same", 16.0, "overlaps"),
        ("mesh_through_mesh", 8.0, "overlaps"),
        ("mesh_tunnel", f64::NAN, "overlaps"),
        ("inside_cloud", 0.0, "overlaps"),
        ("inside_second_shell", 0.0, "overlaps"),
        ("margin_other_wall", 8.04, "must keep 0.3"),
        ("seam_mover", 8.28, "wedged"),
        ("point_mesh_mover", 9.31, "obstacle 1"),
        ("car_arc", f64::NAN, "on the arc"),
    ] {
        let scene = Scene::load(folder(name).join("scene.toml")).unwrap();
        let plan = Plan::load(folder(name).join("plan.json")).unwrap();
        let fault = check(&scene, &plan).unwrap().fault.unwrap_or_else(|| panic!("{name} was proven clear"));
        assert!(time.is_nan() || (fault.time - time).abs() < 0.05, "{name}: {fault}");
        assert_mentions(&fault, &[words]);
    }
}

#[test]
fn a_cube_goes_round_its_twin_and_slides_through_a_hole_of_its_own_size() {
    let scene = Scene::load(folder("mesh_through_mesh").join("scene.toml")).unwrap();
    assert!(solve(&mut cpu(), &scene, &options(Method::Auto, 0)).length.unwrap() > 10.1);
    let scene = Scene::load(folder("mesh_goal_same").join("scene.toml")).unwrap();
    assert_eq!(cpu().plan(&scene, &options(Method::Auto, 0)).unwrap().status, Status::InvalidGoal);

    let walls =
        ["0, 1, 0", "0, -1, 0", "0, 0, 1", "0, 0, -1"].map(|at| format!("{{ mesh = 'cube.obj', at = [{at}] }}"));
    let robot = "[[robot]]\nkind = 'translating'\nshape.mesh = 'cube.obj'\nstart = [-2, 0, 0]\ngoal = [2, 0, 0]";
    let scene = with_cube(&Scratch::new(), &format!("[[obstacle]]\nshape = [{}]\n{robot}", walls.join(", ")));
    assert_eq!(check(&scene, &plan_through(&[&[-2.0, 0.0, 0.0], &[2.0, 0.0, 0.0]])).unwrap().fault, None);
}

#[test]
fn a_point_cannot_wait_on_a_face_and_then_sink_through_an_edge() {
    let robot = "[[robot]]\nkind = 'translating'\nstart = [0, 0, 2]\ngoal = [0, 0, -2]";
    let scene = with_cube(&Scratch::new(), &format!("[[obstacle]]\nshape.mesh = 'cube.obj'\n{robot}"));
    let through = [[0.0, 0.0, 2.0], [0.0, 0.0, 0.5], [0.2, 0.2, 0.5], [0.5, 0.5, -0.5], [0.0, 0.0, -2.0]];
    assert!(check(&scene, &plan_through(&through.each_ref().map(|q| &q[..]))).unwrap().fault.is_some());
    let around = [[0.0, 0.0, 2.0], [0.0, 0.0, 0.5], [0.5, 0.5, 0.5], [0.5, 0.5, -0.5], [0.0, 0.0, -2.0]];
    assert_eq!(check(&scene, &plan_through(&around.each_ref().map(|q| &q[..]))).unwrap().fault, None);
}

#[test]
fn fields_and_octrees_see_a_closed_mesh_as_solid() {
    let scratch = Scratch::new();
    let robot = "[[robot]]\nkind = 'translating'\nshape.sphere = 0.1\nstart = [-3, 0, 0]\ngoal = [3, 0, 0]";
    let cube = "{ path = 'cube.obj', scale = 4 }";
    let scene = with_cube(&scratch, &format!("[[obstacle]]\nshape.mesh = {cube}\n{robot}"));
    for mut planner in planners() {
        let mut wanted = FieldOptions::default();
        wanted.kind = FieldKind::Distance;
        let field = planner.field(&scene, &wanted).unwrap();
        assert_eq!([[0.0; 3], [1.5, -1.0, 0.3]].map(|point| field.value_at(&point)), [Some(0.0); 2]);
        assert!((field.value_at(&[3.0, 0.0, 0.0]).unwrap() - 1.0).abs() < 0.1);
    }
    let free_volume = |scene: &Scene| {
        let mut options = options(Method::Octree, 0);
        options.cell_count = Some(64);
        solve(&mut cpu(), scene, &options).levels.iter().map(|level| level.free_volume).sum::<f64>()
    };
    assert!(free_volume(&scene) < (7.8f64.powi(3) - 4f64.powi(3)) / 8f64.powi(3));
    // Whichever is the mesh, the same places are blocked.
    let speck =
        "[[obstacle]]\nshape.sphere = 0.01\n[[robot]]\nkind = 'translating'\nstart = [-2.5, 0, 0]\ngoal = [2.5, 0, 0]";
    let scene = with_cube(&scratch, &format!("{speck}\nshape.mesh = {{ path = 'cube.obj', scale = 2 }}"));
    assert!(free_volume(&scene) < (6f64.powi(3) - 2f64.powi(3)) / 8f64.powi(3));
}

#[test]
fn a_start_inside_the_margin_is_noted_and_left_directly() {
    let mut load = LoadOptions::default();
    load.start = Some(vec![2.05, 1.0]);
    load.goal = Some(vec![4.0, 1.0]);
    load.radius = Some(0.3);
    load.margin = Some(0.3);
    let scene = Scene::load_with(folder("margin_escape_silent").join("room.yaml"), &load).unwrap();
    for method in [Method::Wavefront, Method::BestFirst, Method::Brownian] {
        let plan = solve(&mut cpu(), &scene, &options(method, 0));
        assert_mentions(plan.notes.join("\n"), &["[2.050, 1.000]", "inside the margin", "the map"]);
        let out = &plan.paths[0].waypoints[1];
        assert!((out[0] - 2.05).hypot(out[1] - 1.0) < 0.5, "{method}: {out:?}");
        load.start = Some(out.clone());
        let onwards = Scene::load_with(folder("margin_escape_silent").join("room.yaml"), &load).unwrap();
        assert_eq!(solve(&mut cpu(), &onwards, &options(method, 0)).notes, [""; 0]);
    }
}

#[test]
fn the_leave_to_be_inside_the_margin_cannot_be_stretched_by_small_steps() {
    let scene = room(
        "margin = 0.5\n[[obstacle]]\nshape = { box = [10, 2], at = [5, 0] }\n\
         [[robot]]\nkind = 'translating'\nshape.circle = 0.1\nstart = [1, 1.3]\ngoal = [1, 5]",
    );
    let creep = Vec::from_iter((0..100).map(|step| [1.0, 1.3 - 1e-7 * f64::from(step)]).chain([[1.0, 5.0]]));
    assert!(check(&scene, &plan_through(&Vec::from_iter(creep.iter().map(|q| &q[..])))).unwrap().fault.is_some());
}

#[test]
fn a_kept_task_is_proven_between_waypoints() {
    // The tip is back on its point after every whole turn, which is all that even samples of 4,096 turns would see.
    let turns = 4096.0 * std::f64::consts::TAU;
    let scene = room(
        "[[robot]]\nname = 'bar'\nkind = 'rigid'\nshape.box = [1, 0.1]\nstart = [5, 5, 0]\ngoal = [5, 5, 0]\n\
         [[task]]\nkind = 'point'\nfrom = { robot = 'bar', point = [0.5, 0] }\nto = { point = [5.5, 5] }\nkeep = true",
    );
    let fault = check(&scene, &plan_through(&[&[5.0, 5.0, 0.0], &[5.0, 5.0, turns]])).unwrap().fault;
    assert_mentions(fault.unwrap(), &["task 1 is not kept"]);
}

#[test]
fn a_seam_that_swings_past_a_resting_point_pinches_it() {
    let scene = Scene::from_toml(
        "world.bounds = [[-4, -4, -4], [4, 4, 4]]
        robot = [{ kind = 'translating', start = [1, 0, 0], goal = [1, 0, 0] }]
        [[obstacle]]
        shape = [{ box = [0.4, 0.2, 0.2], at = [1, 0, 0.1] }, { box = [0.4, 0.2, 0.2], at = [1, 0, -0.1] }]
        motion = [[0, 0, 0, 0, 0, 0, -0.8, 0.6], [10, 0, 0, 0, 0, 0, 0.28, 0.96]]",
    );
    let mut plan = plan_through(&[&[1.0, 0.0, 0.0]]);
    plan.paths[0].times = vec![0.0];
    let fault = check(&scene.unwrap(), &plan).unwrap().fault.unwrap();
    let [first, last] = [(-0.8f64).asin(), 0.28f64.asin()].map(|half| 2.0 * half);
    let arrival = 10.0 * ((-0.1f64).asin() - first) / (last - first);
    assert!((fault.time - arrival).abs() < 0.01 && fault.reason.contains("wedged"), "{fault}");
}

#[test]
fn a_long_car_swings_its_nose_out_where_the_wheel_turns_within_a_step() {
    let scene = Scene::from_toml(
        "world.bounds = [[-9, -9], [9, 9]]
        obstacle = [{ shape = { circle = 0.05, at = [2.9, 0.2] } }]
        [[robot]]
        kind = 'car'
        shape = { box = [3, 0.2], at = [1.5, 0] }
        wheelbase = 1
        max_steer = 0.7854
        start = [0, 0, 0]
        goal = [0.09, 0.0018, 0]",
    );
    let scene = scene.unwrap();
    let mut plan = plan_through(&[&[0.0, 0.0, 0.0], &[0.09, 0.0018, 0.0]]);
    assert_mentions(check(&scene, &plan).unwrap().fault.unwrap(), &["on the arc"]);
    plan.paths[0].gears = vec![1, 1];
    assert_mentions(check(&scene, &plan).unwrap_err(), &["2 gears for 1 steps"]);
}

#[test]
fn the_margin_is_left_at_right_angles_before_a_way_along_the_wall() {
    let scene = room(
        "margin = 0.5\n[[obstacle]]\nshape = { box = [1, 10], at = [0.5, 5] }
        [[robot]]\nkind = 'translating'\nshape.circle = 0.2\nstart = [1.3, 2]\ngoal = [1.8, 8]",
    );
    let out = &solve(&mut cpu(), &scene, &options(Method::Auto, 0)).paths[0].waypoints[1];
    assert!((1.7..1.72).contains(&out[0]) && (out[1] - 2.0).abs() < 1e-6, "{out:?}");
}

#[test]
fn a_plan_needs_one_path_with_waypoints_and_an_empty_world_measures_to_its_bounds() {
    let scene = room("[[robot]]\nkind = 'translating'\nshape.circle = 0.5\nstart = [2, 5]\ngoal = [7, 5]");
    let mut plan = plan_through(&[&[2.0, 5.0], &[7.0, 5.0]]);
    assert!((check(&scene, &plan).unwrap().clearance.unwrap() - 1.5).abs() < 0.02);
    plan.paths.push(plan.paths[0].clone());
    assert_mentions(check(&scene, &plan).unwrap_err(), &["2 paths"]);
    assert_mentions(check(&scene, &plan_through(&[])).unwrap_err(), &["no waypoints"]);
    plan.paths.clear();
    assert_mentions(check(&scene, &plan).unwrap().fault.unwrap(), &["no paths"]);
}

#[test]
fn a_point_cannot_fly_through_the_edges_of_a_mesh_that_turns() {
    let scratch = Scratch::new();
    let corners = "v 1 0 0\nv -1 0 0\nv 0 1 0\nv 0 -1 0\nv 0 0 1\nv 0 0 -1";
    let faces = "f 1 3 5\nf 3 2 5\nf 2 4 5\nf 4 1 5\nf 3 1 6\nf 2 3 6\nf 4 2 6\nf 1 4 6";
    scratch.write("octahedron.obj", format!("{corners}\n{faces}\n"));
    let scene = with_cube(
        &scratch,
        "[[obstacle]]\nshape.mesh = 'octahedron.obj'
        motion = [[0, 0, -1, 0, 0, 0, 0.7071067811865476, 0.7071067811865476], [100, 0, 1, 0, 0, 0, 1, 0]]
        [[robot]]\nkind = 'translating'\nstart = [-1.25, 3, 0]\ngoal = [0.75, -1, 0]",
    );
    let mut plan = plan_through(&[&[-1.25, 3.0, 0.0], &[0.75, -1.0, 0.0]]);
    plan.paths[0].times = vec![0.0, 100.0];
    let fault = check(&scene, &plan).unwrap().fault.unwrap();
    assert!((45.0..62.5).contains(&fault.time), "{fault}");
}

#[test]
fn the_first_fault_is_told_with_its_numbers() {
    let disc = "kind = 'translating'\nshape.circle = 0.5\nstart = [1, 5]\ngoal = [1, 8]";
    let scene = room(&format!("[[obstacle]]\nshape = {{ box = [2, 2], at = [5, 5] }}\n[[robot]]\n{disc}"));
    let fault = |plan: &Plan| check(&scene, plan).unwrap().fault.unwrap();
    // It collides before it misses its goal.
    let through = fault(&plan_through(&[&[1.0, 5.0], &[9.0, 5.0]]));
    assert!((through.time - 2.5).abs() < 1e-3, "{through}");
    let mut plan = plan_through(&[&[1.0, 5.0], &[1.0, 8.0]]);
    plan.paths[0].times = vec![0.0, 0.75];
    assert_mentions(fault(&plan), &["speed 4.0000"]);
    plan.paths[0].times = vec![0.0, 3.0];
    plan.paths[0].waypoints[1][0] = f64::NAN;
    assert_mentions(fault(&plan), &["not a finite number"]);
    // A step that cannot be computed with is not searched for collisions.
    plan.paths[0].waypoints[1] = vec![1e13, 5.0];
    assert_mentions(fault(&plan), &["too large to compute with"]);

    let ball = "[[robot]]\nkind = 'translating'\nshape.sphere = 0.2\nstart = [-2, 0.1, 0.2]\ngoal = [2, 0.1, 0.2]";
    let scene = with_cube(&Scratch::new(), &format!("[[obstacle]]\nshape.mesh = 'cube.obj'\n{ball}"));
    let verdict = check(&scene, &plan_through(&[&[-2.0, 0.1, 0.2], &[2.0, 0.1, 0.2]])).unwrap();
    assert_mentions(verdict.fault.unwrap(), &["overlaps", "by at least"]);
}

#[test]
fn paths_go_to_their_robots_by_name_in_any_order() {
    let scene = scene("square");
    let mut plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    plan.paths.rotate_left(1);
    assert_eq!(check(&scene, &plan).unwrap().fault, None);
}

#[test]
fn a_part_far_beyond_the_bounds_and_a_point_in_a_seam_are_not_free() {
    let ends = "[[robot]]\nkind = 'translating'\nstart = [5, 5]\ngoal = [5, 5]";
    let outrigger = room(&format!("{ends}\nshape = [{{ circle = 0.1 }}, {{ circle = 0.1, at = [100, 0] }}]"));
    assert!(!outrigger.is_free(&[5.0, 5.0]).unwrap());
    let [left, right] = [4, 6].map(|x| format!("[[obstacle]]\nshape = {{ box = [2, 2], at = [{x}, 5] }}\n"));
    assert!(room(&format!("{left}{right}{ends}")).clearance(&[5.0, 5.0]).unwrap() < 0.0);
}

#[test]
fn a_point_may_go_at_its_speed_limit_and_no_faster() {
    let scene = room("[[robot]]\nkind = 'translating'\nstart = [1, 5]\ntarget = [{ at = [3, 5], max_speed = 0.5 }]");
    let mut plan = plan_through(&[&[1.0, 5.0], &[3.0, 5.0]]);
    for (time, is_valid) in [(4.0, true), (3.9, false)] {
        plan.paths[0].times = vec![0.0, time];
        assert_eq!(check(&scene, &plan).unwrap().fault.is_none(), is_valid, "{time}");
    }
}

#[test]
fn every_step_keeps_the_speed_limit_and_one_of_no_time_stays_put() {
    let scene =
        room("[[robot]]\nkind = 'translating'\nshape.circle = 0.1\nmax_speed = 1\nstart = [1, 1]\ngoal = [5, 1]");
    let fault = |middle: f64, times: [f64; 3]| {
        let mut plan = plan_through(&[&[1.0, 1.0], &[middle, 1.0], &[5.0, 1.0]]);
        plan.paths[0].times = times.into();
        check(&scene, &plan).unwrap().fault
    };
    assert_eq!(fault(3.0, [0.0, 10.0, 12.0]), None);
    assert_mentions(fault(3.0, [0.0, 10.0, 11.0]).unwrap(), &["at 10.000 s", "speed 2.0000"]);
    assert_mentions(fault(5.0 - 1e-7, [0.0, 10.0, 10.0]).unwrap(), &["at 10.000 s", "over its limit"]);
}

/// Paths in space are proven in runs, of which only the first may have the start's leave.
#[test]
fn a_path_in_space_may_not_come_back_into_the_margin_that_it_started_in() {
    let text = "world = { bounds = [[0, 0, 0], [20, 4, 4]], margin = 0.5 }
        obstacle = [{ shape = { box = [20, 4, 1], at = [10, 2, 0.5] } }]
        robot = [{ kind = 'translating', shape.sphere = 0.1, start = [1, 2, 1.2], goal = [12, 2, 2] }]";
    let scene = Scene::from_toml(text).unwrap();
    for dip in (2..11).map(Some).chain([None]) {
        let height = |at: usize| {
            if at == 0 {
                1.2
            } else if Some(at) == dip {
                1.4
            } else {
                2.0
            }
        };
        let waypoints = Vec::from_iter((0..12).map(|at| [1.0 + at as f64, 2.0, height(at)]));
        let plan = plan_through(&Vec::from_iter(waypoints.iter().map(|q| &q[..])));
        assert_eq!(check(&scene, &plan).unwrap().fault.is_some(), dip.is_some(), "{dip:?}");
    }
}
