//! What a Nav2 user expects of a mobile robot: clearance, costs, layers, differential drives, tolerances and steady replanning.

use wayfield::{
    FieldKind, FieldOptions, Method, OccupancyGrid, Pose, Scene, SceneBuilder, Trajectory, TrajectoryOptions, check,
};

use crate::cli::{fault_folder, plan_and_check, run};
use crate::support::*;

#[test]
fn a_robot_on_a_floor_plan_keeps_off_the_walls_and_takes_the_middle_of_a_door() {
    let scratch = Scratch::new();
    // A wall at x = 5 m, with a door from y = 2.0 to 2.8 m.
    let shade = |x: u32, row: u32| if (98..102).contains(&x) && !(44..60).contains(&row) { [0] } else { [255u8] };
    image::GrayImage::from_fn(200, 100, |x, row| shade(x, row).into()).save(scratch.path("floor.png")).unwrap();
    let input = "floor.png --resolution 0.05 --radius 0.25 --start 1,0.6 --goal 9,0.6";
    let shortest = plan_and_check(&scratch, input, "--clearance 0");
    let usual = plan_and_check(&scratch, input, "");
    assert!(shortest.clearance.unwrap() < 0.06 && shortest.length < usual.length);
    // The door leaves 0.15 m on either side.
    assert!(usual.clearance.unwrap() > 0.12, "{:?}", usual.clearance);
    let drive = plan_and_check(
        &scratch,
        "floor.png --resolution 0.05 --kind differential --radius 0.25 --start 1,0.6,0 --goal 9,0.6,0",
        "",
    );
    assert!(drive.clearance.unwrap() > 0.06, "{:?}", drive.clearance);
}

/// A disc that keeps 0.4 m, in a hall of 20 by 10 m with a thin wall from the floor up to y = 6 m.
fn hall() -> Scene {
    let cells = Vec::from_iter((0..400 * 200).map(|cell| cell % 400 == 100 && cell / 400 < 120));
    let map = OccupancyGrid::new(&[200, 400], &cells).unwrap().resolution(0.05).costs(&vec![0.0; cells.len()]).unwrap();
    let disc = wayfield::Robot::translating("disc", wayfield::Shape::circle(0.05)).start([4.0, 1.0]).goal([19.0, 1.0]);
    SceneBuilder::new().map(map).robot(disc).clearance(0.4).build().unwrap()
}

#[test]
fn the_wave_keeps_the_clearance_on_both_backends_and_after_edits_beside_the_path() {
    let options = options(Method::Wavefront, 0);
    let mut paths = Vec::new();
    for planner in &mut planners() {
        let mut scene = hall();
        let mut plan = solve(planner, &scene, &options);
        assert!(plan.clearance.unwrap() > 0.39 && plan.paths[0].waypoints.len() < 12, "{plan:?}");
        for (x, is_cell) in [(10.0, false), (15.0, true)] {
            let step = plan.paths[0].waypoints.windows(2).find(|step| step[1][0] > x).unwrap();
            let y = step[0][1] + (step[1][1] - step[0][1]) * (x - step[0][0]) / (step[1][0] - step[0][0]) + 0.2;
            match is_cell {
                true => scene.set_map_cells([[x, y]], true).unwrap(),
                false => put_disc(&mut scene, "post", 0.05, [x, y]).unwrap(),
            }
            assert_eq!(check(&scene, &plan).unwrap().fault, None);
            plan = planner.replan(&scene, &plan, &options).unwrap();
            assert!(plan.planner == "repair" && plan.clearance.unwrap() > 0.35, "{plan:?}");
        }
        // Each patch is met by a repaired wave, which leads where a new one does.
        for cost in [0.3, 1.0, 0.1] {
            scene
                .set_map_costs(
                    (0..900).map(|at| [12.0 + f64::from(at % 30) / 20.0, 3.0 + f64::from(at / 30) / 20.0]),
                    cost,
                )
                .unwrap();
            plan = solve(planner, &scene, &options);
            assert_eq!(plan.paths, solve(&mut cpu(), &scene, &options).paths);
        }
        assert!(plan.stats.uploaded_bytes < 400 * 200 / 8, "{:?}", plan.stats);
        paths.push(plan.paths);
    }
    assert!(paths.iter().all(|own| *own == paths[0]));
    // A plan from elsewhere does not tell which obstacles are new.
    let grazing = plan_through(&[&[4.0, 1.0], &[4.5, 6.1], &[5.5, 6.1], &[19.0, 1.0]]);
    let plan = cpu().replan(&hall(), &grazing, &options).unwrap();
    assert!(plan.clearance.unwrap() > 0.35, "{plan:?}");
}

#[test]
fn masks_block_and_costs_weigh() {
    let scratch = fault_folder("keepout_and_costs").unwrap();
    assert!((11.5..13.5).contains(&plan_and_check(&scratch, "scene.toml", "").length.unwrap()));
    let length = |weight: &str| {
        plan_and_check(&scratch, "cost.yaml --start 1,1 --goal 9,1 --radius 0.3", weight).length.unwrap()
    };
    assert!(length("--cost-weight 0") < 8.01 && length("--cost-weight 50") > 9.0);
    scratch.write("keepout.yaml", scratch.read("keepout.yaml").replace("[0, 0, 0]", "[50, 0, 0]"));
    assert_mentions(run(&scratch, "plan scene.toml", 2).err, &["scene.toml:2", "does not overlap"]);
}

#[test]
fn a_layer_at_another_origin_and_resolution_blocks_the_cells_that_it_meets() {
    let mask = OccupancyGrid::new(&[1, 2], &[false, true]).unwrap().resolution(1.5).origin(Pose::xy(1.0, 2.0));
    let map = OccupancyGrid::new(&[6, 6], &[false; 36]).unwrap().layer(&mask).unwrap();
    let field = cpu().field(&SceneBuilder::new().map(map).build().unwrap(), &FieldOptions::default()).unwrap();
    for (x, y) in (0..36).map(|cell| (cell % 6, cell / 6)) {
        let is_blocked = field.value_at(&[f64::from(x) + 0.5, f64::from(y) + 0.5]) == Some(0.0);
        assert_eq!(is_blocked, (2..4).contains(&x) && (2..4).contains(&y), "{x}, {y}");
    }
}

#[test]
fn the_weighted_field_is_what_relaxing_every_edge_gives() {
    const SIDE: i32 = 14;
    let is_blocked = |x: i32, y: i32| !(0..SIDE).contains(&x) || !(0..SIDE).contains(&y) || (x * 7 + y * 3) % 11 == 5;
    let cost = |x: i32, y: i32| f64::from((x * x + 3 * y) % 5) / 4.0;
    let cells = Vec::from_iter((0..SIDE * SIDE).map(|cell| (cell % SIDE, cell / SIDE)));
    let map =
        OccupancyGrid::new(&[SIDE as usize; 2], &Vec::from_iter(cells.iter().map(|&(x, y)| is_blocked(x, y)))).unwrap();
    let map = map.costs(&Vec::from_iter(cells.iter().map(|&(x, y)| cost(x, y)))).unwrap();
    let mut options = FieldOptions::default();
    (options.kind, options.goals) = (FieldKind::Wavefront, vec![vec![0.5, 0.5]]);
    let field = cpu().field(&SceneBuilder::new().map(map).cost_weight(3.0).build().unwrap(), &options).unwrap();
    let mut least = vec![f64::INFINITY; cells.len()];
    least[0] = 0.0;
    for (&(x, y), step) in
        cells.iter().cycle().take(60 * cells.len()).flat_map(|cell| (0..9).map(move |step| (cell, step)))
    {
        let [u, v] = [x + step % 3 - 1, y + step / 3 - 1];
        if ![(x, y), (u, y), (x, v), (u, v)].iter().any(|&(x, y)| is_blocked(x, y)) {
            let metres = f64::from(u - x).hypot(f64::from(v - y)) * (1.0 + 1.5 * (cost(x, y) + cost(u, v)));
            least[(v * SIDE + u) as usize] =
                least[(v * SIDE + u) as usize].min(least[(y * SIDE + x) as usize] + metres);
        }
    }
    for (&(x, y), least) in cells.iter().zip(least) {
        let found = f64::from(field.value_at(&[f64::from(x) + 0.5, f64::from(y) + 0.5]).unwrap());
        assert!(found == least || (found - least).abs() < 1e-4, "{x}, {y}: {found} and {least}");
    }
}

#[test]
fn a_differential_drive_turns_on_the_spot_and_never_slides() {
    let scratch = fault_folder("differential_drive").unwrap();
    assert!(plan_and_check(&scratch, "kind.toml", "").length.unwrap() < 4.0);
    let scene = Scene::load(scratch.path("kind.toml")).unwrap();
    let quarter = std::f64::consts::FRAC_PI_2;
    let fault = |waypoints: &[&[f64]]| check(&scene, &plan_through(waypoints)).unwrap().fault;
    assert_eq!(fault(&[&[5.0, 3.0, 0.0], &[5.0, 3.0, quarter], &[5.0, 6.0, quarter], &[5.0, 6.0, 0.0]]), None);
    assert_mentions(fault(&[&[5.0, 3.0, 0.0], &[5.0, 6.0, 0.0]]).unwrap(), &["sideways"]);

    let footprint = "--kind differential --footprint [[0.45,0.31],[0.45,-0.31],[-0.45,-0.31],[-0.45,0.31]]";
    plan_and_check(&scratch, &format!("aisle13.yaml {footprint} --start 1,0.85,3.14 --goal 4.35,5,1.5708"), "");
    let text = scratch.read("as-car.toml").replace("kind = \"car\"", "kind = \"differential\"");
    scratch.write(
        "aisle.toml",
        String::from_iter(
            text.split_inclusive('\n').filter(|line| !line.contains("wheelbase") && !line.contains("steer")),
        ),
    );
    let plan = plan_and_check(&scratch, "aisle.toml", "--trajectory t.path.yaml");
    assert!((6.0..7.8).contains(&plan.length.unwrap()), "{:?}", plan.length);
    let message: serde_json::Value = yaml_serde::from_str(&scratch.read("t.path.yaml")).unwrap();
    assert_eq!(message["poses"].as_array().unwrap().last().unwrap()["pose"]["position"]["x"], 4.35);
}

#[test]
fn differential_drives_pass_each_other() {
    let drive = |from: &str, to: &str| {
        format!("[[robot]]\nkind = 'differential'\nshape.box = [0.9, 0.6]\nstart = [{from}, 0]\ngoal = [{to}, 0]\n")
    };
    let crossing = drive("1, 5", "9, 5") + &drive("5, 1", "5, 9");
    assert_eq!(solve(&mut cpu(), &room(&crossing), &options(Method::Auto, 0)).paths.len(), 2);
}

#[test]
fn a_tolerance_spares_a_car_the_loop() {
    let scratch = fault_folder("car_goal_tolerance").unwrap();
    assert!(plan_and_check(&scratch, "forward.toml --goal-tolerance 0.05,0.05", "").length.unwrap() < 0.11);
    assert_mentions(run(&scratch, "check forward.toml plan.json", 1).out, &["does not end at its goal"]);
}

#[test]
fn a_car_rejoins_its_path_and_repairs_it() {
    let scratch = fault_folder("car_replan_flips").unwrap();
    let mut scene = Scene::load(scratch.path("scene.toml")).unwrap();
    let mut planner = cpu();
    let options = options(Method::Auto, 0);
    let mut plan = solve(&mut planner, &scene, &options);
    let passes_at = |plan: &wayfield::Plan, x: f64| plan.paths[0].waypoints.iter().find(|q| q[0] > x).unwrap()[1];
    let side = passes_at(&plan, 25.0) > 15.0;
    for line in scratch.read("edits.jsonl").lines() {
        let start: Vec<f64> =
            serde_json::from_value(serde_json::from_str::<serde_json::Value>(line).unwrap()["start"].clone()).unwrap();
        scene.set_start("car", &start).unwrap();
        plan = planner.replan(&scene, &plan, &options).unwrap();
        assert_eq!(
            (&*plan.planner, passes_at(&plan, 25.0) > 15.0, check(&scene, &plan).unwrap().fault),
            ("reuse", side, None)
        );
    }
    put_disc(&mut scene, "cone", 0.3, [34.0, passes_at(&plan, 34.0)]).unwrap();
    plan = planner.replan(&scene, &plan, &options).unwrap();
    assert_eq!(
        (&*plan.planner, passes_at(&plan, 25.0) > 15.0, check(&scene, &plan).unwrap().fault),
        ("repair", side, None)
    );
}

#[test]
fn a_cars_guide_is_repaired_and_a_stretch_is_searched_in_a_window() {
    let cells = Vec::from_iter((0..900 * 1200).map(|cell| cell % 1200 % 200 > 150 && cell / 1200 % 130 > 70));
    let map = OccupancyGrid::new(&[900, 1200], &cells).unwrap().resolution(0.05);
    let car = wayfield::Robot::car("car", wayfield::Shape::circle(0.2), 0.4, 0.8)
        .start([2.0, 2.0, 0.0])
        .goal([55.0, 15.0, 0.0]);
    let first = SceneBuilder::new().map(map).robot(car).build().unwrap();
    let options = options(Method::Auto, 0);
    for planner in &mut planners() {
        let plan = solve(planner, &first, &options);
        let mut scene = first.clone();
        let on_the_way = &plan.paths[0].waypoints[100];
        put_box(&mut scene, "crate", [0.5, 0.5], [on_the_way[0], on_the_way[1]]).unwrap();
        let repaired = planner.replan(&scene, &plan, &options).unwrap();
        assert_eq!((&*repaired.planner, check(&scene, &repaired).unwrap().fault), ("repair", None));
        assert!(repaired.length.unwrap() < plan.length.unwrap() + 1.0);
        let searched = solve(planner, &scene, &options);
        if searched.backend == "cpu" {
            assert_eq!(searched.paths, solve(&mut cpu(), &scene, &options).paths);
        }
    }
}

#[test]
fn a_cars_trajectory_keeps_its_limits_and_stops_at_each_cusp() {
    let scene = scene("parallel_park");
    let plan = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    let mut limits = TrajectoryOptions::default();
    (limits.max_acceleration, limits.max_lateral_acceleration) = (Some(0.5), Some(0.05));
    let points = Trajectory::new(&scene, &plan, &limits).unwrap().points;
    for step in points.windows(2) {
        let [from, to] = [step[0].speed.unwrap(), step[1].speed.unwrap()];
        let time = step[1].time - step[0].time;
        let metres = (step[1].positions[0] - step[0].positions[0]).hypot(step[1].positions[1] - step[0].positions[1]);
        assert!(
            from * to >= 0.0
                && (to - from).abs() <= 0.5 * time + 1e-6
                && (metres - (from + to).abs() / 2.0 * time).abs() < 1e-6
        );
        assert!((from * step[0].velocities[2]).abs() <= 0.05 + 1e-9 && step[0].steering_angle.is_some());
    }
    assert!([-1.0, 1.0].iter().all(|way| points.iter().any(|point| way * point.speed.unwrap() > 0.0)));
}

#[test]
fn a_car_swerves_round_one_that_comes_the_other_way() {
    let car = |name: &str, from: f64, to: f64, heading: f64| {
        let body = wayfield::Shape::rectangle(3.0, 1.4).at(Pose::xy(1.0, 0.0));
        wayfield::Robot::car(name, body, 2.0, 0.6).start([from, 5.0, heading]).goal([to, 5.0, heading])
    };
    let road = SceneBuilder::new().bounds([0.0, 0.0], [40.0, 10.0]);
    let scene = road.robot(car("east", 4.0, 36.0, 0.0)).robot(car("west", 36.0, 4.0, std::f64::consts::PI));
    let plan = solve(&mut cpu(), &scene.build().unwrap(), &options(Method::Prioritized, 0));
    assert!(plan.paths.iter().flat_map(|path| &path.waypoints).any(|q| (q[1] - 5.0).abs() > 1.4));
    assert!(plan.makespan.unwrap() < 36.0, "{:?}", plan.makespan);
}
