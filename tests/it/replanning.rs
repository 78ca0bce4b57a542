//! Edits between queries: the library's `replan`, repaired fields and batches.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{CancelToken, Method, Plan, Planner, Scene, Status, check};

use crate::support::{
    Scratch, assert_mentions, backends, cpu, grid_map, options, put_box, put_disc, room, scene, solve,
};

const SIDE: usize = 40;
pub const DISC: &str = "[[robot]]\nkind = 'translating'\nshape.circle = 0.2\nstart = [1, 1]\ngoal = [9, 1]\n";
pub const WALL: &str = "[[obstacle]]\nname = 'wall'\nshape = { box = [0.4, 7], at = [5, 3.5] }\n";

/// What a scene should be after its edits, kept apart from the scene.
struct Ledger {
    ends: [[f64; 2]; 2],
    obstacles: BTreeMap<String, String>,
    blocked: BTreeSet<[usize; 2]>,
}

impl Ledger {
    fn read_afresh(&self, scratch: &Scratch) -> Scene {
        let row = |y| (0..SIDE).map(|x| if self.blocked.contains(&[x, y]) { '@' } else { '.' }).collect();
        let rows: Vec<String> = (0..SIDE).map(row).collect();
        scratch.write("floor.map", grid_map(&Vec::from_iter(rows.iter().map(String::as_str))));
        let [start, goal] = self.ends;
        let mut text = format!(
            "[world]\nmap = 'floor.map'\nresolution = 0.125\n\
             [[robot]]\nkind = 'translating'\nshape.circle = 0.3\nstart = {start:?}\ngoal = {goal:?}\n"
        );
        for (name, shape) in &self.obstacles {
            text += &format!("[[obstacle]]\nname = '{name}'\nshape = {shape}\n");
        }
        Scene::load(scratch.write("scene.toml", text)).unwrap()
    }

    /// Makes one random edit, here and in `scene`. Obstacles mostly land on the path of `last`.
    fn edit(&mut self, scene: &mut Scene, last: &Plan, random: &mut Random) {
        let mut at = [(); 2].map(|()| random.random_range(1.0..SIDE as f64 - 2.0));
        if let Some(path) = last.paths.first().filter(|_| random.random_bool(0.7)) {
            let step = random.random_range(1..path.waypoints.len());
            let share = random.random_range(0.2..0.8);
            at = [0, 1].map(|k| path.waypoints[step - 1][k] * share + path.waypoints[step][k] * (1.0 - share));
        }
        let name = format!("crate {}", random.random_range(0..5));
        match random.random_range(0..8) {
            end @ 0..2 => {
                let moved = |value: f64| (value + random.random_range(-2.0..2.0)).clamp(0.0, SIDE as f64 - 1.0);
                self.ends[end] = self.ends[end].map(moved);
                scene.set_start("robot", &self.ends[0]).unwrap();
                scene.set_goal("robot", &self.ends[1]).unwrap();
            }
            2..5 => {
                let shape = format!("{{ box = [1.5, 1], at = {at:?} }}");
                put_box(scene, &name, [1.5, 1.0], at).unwrap();
                self.obstacles.insert(name, shape);
            }
            5 => assert_eq!(scene.remove_obstacle(&name).is_ok(), self.obstacles.remove(&name).is_some()),
            6 => self.patch(scene, &[at.map(|value| value.round() as usize)], true),
            _ => {
                // The only door in the wall opens or shuts.
                let shut = random.random_bool(0.3);
                self.patch(scene, &Vec::from_iter((4..10).map(|y| [20, y])), shut);
            }
        }
    }

    fn patch(&mut self, scene: &mut Scene, cells: &[[usize; 2]], blocked: bool) {
        scene.set_map_cells(cells.iter().map(|cell| cell.map(|value| value as f64)), blocked).unwrap();
        self.blocked.retain(|cell| !cells.contains(cell));
        self.blocked.extend(cells.iter().filter(|_| blocked));
    }
}

#[test]
fn random_edits_are_answered_as_a_fresh_scene_and_planner_would() {
    let scratch = Scratch::new();
    let options = options(Method::Auto, 0);
    for (hardware, edits) in backends().iter().zip([300, 60]) {
        let wall = (0..4).chain(10..SIDE).map(|y| [20, y]);
        let mut ledger =
            Ledger { ends: [[4.0, 30.0], [35.0, 33.0]], obstacles: BTreeMap::new(), blocked: wall.collect() };
        let [mut planner, mut other] = [(); 2].map(|()| Planner::new(hardware).unwrap());
        let mut scene = ledger.read_afresh(&scratch);
        let mut random = Random::seed_from_u64(1);
        let mut last = Plan::default();
        let mut answers = BTreeSet::new();
        for edit in 0..edits {
            ledger.edit(&mut scene, &last, &mut random);
            // A scene that is read afresh shares nothing with the one before, so `other` keeps only its shaders.
            let plan = planner.replan(&scene, &last, &options).unwrap();
            let fresh = ledger.read_afresh(&scratch);
            let expected = other.plan(&fresh, &options).unwrap();
            assert_eq!(plan.status, expected.status, "edit {edit}: {:?}, {:?}", plan.reason, expected.reason);
            if plan.status == Status::Solved {
                let verdict = check(&fresh, &plan).unwrap();
                assert_eq!(verdict.fault, None, "edit {edit}");
                let [stated, measured] = [plan.clearance, verdict.clearance].map(Option::unwrap);
                assert!((stated - measured).abs() <= 0.011 * measured + 1e-6, "edit {edit}: {stated}, {measured}");
                // Detours must not pile up. A gain of less than a cell does not count.
                assert!(plan.length.unwrap() < 1.05 * expected.length.unwrap() + 1.0, "edit {edit}");
                assert!(plan.paths[0].waypoints.len() < 40, "edit {edit}");
                let again = planner.replan(&scene, &plan, &options).unwrap();
                assert_eq!((&*again.planner, again.stats.dispatches), ("reuse", 0), "edit {edit}");
                answers.insert(plan.planner.clone());
                last = plan;
            } else {
                answers.insert(format!("{:?}", plan.status));
            }
        }
        assert!(["reuse", "repair", "wavefront", "NoPath"].iter().all(|&kind| answers.contains(kind)), "{answers:?}");
    }
}

#[test]
fn a_body_that_turns_is_led_round_what_lands_on_its_path() {
    let bar = "[[robot]]\nkind = 'rigid'\nshape.box = [0.6, 0.1]\nstart = [1, 1, 3]\ngoal = [9, 1, -3]\n";
    let options = options(Method::RrtConnect, 0);
    for hardware in backends() {
        let mut planner = Planner::new(&hardware).unwrap();
        let mut scene = room(bar);
        let first = solve(&mut planner, &scene, &options);
        put_disc(&mut scene, "post", 0.3, [5.0, 1.0]).unwrap();
        let second = planner.replan(&scene, &first, &options).unwrap();
        assert_eq!((&*second.planner, check(&scene, &second).unwrap().fault), ("repair", None));

        // The same heading as before, but for a whole turn.
        scene.set_start("robot", &[1.2, 1.1, -3.2]).unwrap();
        scene.remove_obstacle("post").unwrap();
        let third = planner.replan(&scene, &second, &options).unwrap();
        assert_eq!((&*third.planner, check(&scene, &third).unwrap().fault), ("reuse", None));
        assert!(third.length.unwrap() < 1.05 * 7.8);
        assert_eq!(third.paths[0].waypoints[0], [1.2, 1.1, -3.2]);
    }
}

#[test]
fn what_was_proven_for_one_robot_or_world_is_not_taken_for_another() {
    let mut planner = cpu();
    let options = options(Method::Auto, 0);
    let mut scene = room(&format!("{WALL}{DISC}"));
    let first = solve(&mut planner, &scene, &options);
    for _ in 0..2 {
        assert_eq!(planner.replan(&scene, &first, &options).unwrap().planner, "reuse");
    }
    put_box(&mut scene, "wall", [0.4, 7.3], [5.0, 3.65]).unwrap();
    for changed in [scene, room(&format!("{WALL}{}", DISC.replace("0.2", "0.5")))] {
        let plan = planner.replan(&changed, &first, &options).unwrap();
        assert!(plan.planner != "reuse" && check(&changed, &plan).unwrap().fault.is_none());
    }
}

#[test]
fn cars_and_teams_keep_their_paths_while_those_are_valid() {
    let mut planner = cpu();
    let options = options(Method::Auto, 0);
    for name in ["parallel_park", "discs"] {
        let mut scene = scene(name);
        let first = solve(&mut planner, &scene, &options);
        let second = planner.replan(&scene, &first, &options).unwrap();
        assert_eq!((&*second.planner, &second.paths), ("reuse", &first.paths));

        let path = &first.paths[0];
        let mut start = path.waypoints[0].clone();
        start[0] += 0.01;
        scene.set_start(&path.name, &start).unwrap();
        let third = planner.replan(&scene, &first, &options).unwrap();
        // A car steers back onto its path. The team's discs graze each other, so some may be planned again.
        assert!(third.planner == "reuse" || name == "discs" && third.planner == "repair", "{}", third.planner);
        assert_eq!(third.paths[0].waypoints[0], start);
        assert_eq!(check(&scene, &third).unwrap().fault, None);
    }
}

#[test]
fn a_last_plan_that_is_of_no_use_is_passed_over() {
    let scene = room(&format!("{WALL}{DISC}"));
    let mut options = options(Method::Auto, 0);
    let through = crate::support::plan_through;
    let useless: [&[&[f64]]; 5] =
        [&[], &[&[1.0, 1.0]], &[&[1.0; 3], &[2.0; 3]], &[&[1.0, 1.0], &[9.0, 1.0]], &[&[1.0, 1.0], &[1e300, 1.0]]];
    for last in useless.map(through) {
        let plan = cpu().replan(&scene, &last, &options).unwrap();
        assert_eq!((&*plan.planner, check(&scene, &plan).unwrap().fault), ("wavefront", None));
    }
    let last = solve(&mut cpu(), &scene, &options);
    options.smooth = false;
    assert_eq!(cpu().replan(&scene, &last, &options).unwrap().planner, "wavefront");
}

#[test]
fn a_refused_edit_leaves_the_scene_as_it_was() {
    let scratch = Scratch::new();
    let map = scratch.write("floor.map", grid_map(&["...", "...", "..."]));
    let mut scene = crate::support::on_map(&map, &[0.0, 0.0], &[2.0, 2.0], None);
    put_disc(&mut scene, "post", 0.1, [0.0, 2.0]).unwrap();
    let before = format!("{scene:?}");
    assert_mentions(put_disc(&mut scene, "post", -1.0, [0.0, 2.0]).unwrap_err(), &["`post`", "above 0"]);
    assert_mentions(put_disc(&mut scene, "robot", 1.0, [0.0, 2.0]).unwrap_err(), &["is a robot"]);
    assert_mentions(scene.remove_obstacle("door").unwrap_err(), &["`door`"]);
    for bad in [&[7.0, 1.0][..], &[f64::NAN, 1.0], &[1.0]] {
        assert_mentions(scene.set_map_cells([&[1.0, 1.0], bad], true).unwrap_err(), &["point"]);
    }
    assert_eq!(format!("{scene:?}"), before);
}

#[test]
fn another_thread_cancels_a_search_that_would_not_end() {
    let scene = room(&format!("[[obstacle]]\nshape = {{ box = [0.4, 10], at = [5, 5] }}\n{DISC}"));
    let token = CancelToken::new();
    let mut planner = cpu();
    let mut options = options(Method::RrtConnect, 0);
    options.cancel = Some(token.clone());
    let plan = std::thread::scope(|scope| {
        scope.spawn(|| {
            std::thread::sleep(std::time::Duration::from_millis(100));
            token.cancel();
        });
        planner.plan(&scene, &options).unwrap()
    });
    assert_eq!((plan.status, plan.reason.as_deref()), (Status::GaveUp, Some("the query was cancelled")));
    assert!(plan.timing_ms.plan < options.time_limit.as_secs_f64() * 1e3, "it ran to its time limit");
    assert_eq!(planner.plan(&room(DISC), &options).unwrap().status, Status::GaveUp);
    options.cancel = None;
    solve(&mut planner, &room(DISC), &options);
}

#[test]
fn a_planner_that_repairs_its_fields_plans_what_a_new_one_does() {
    let scratch = Scratch::new();
    for (hardware, edits) in backends().iter().zip([60, 12]) {
        for method in [Method::Wavefront, Method::RrtConnect] {
            let posts = (0..SIDE * SIDE).map(|at| [at % SIDE, at / SIDE]).filter(|[x, y]| x % 5 == 2 && y % 5 == 2);
            let ends = [[4.0, 30.0], [35.0, 33.0]];
            let mut ledger = Ledger { ends, obstacles: BTreeMap::new(), blocked: posts.collect() };
            let [mut planner, mut other] = [(); 2].map(|()| Planner::new(hardware).unwrap());
            let mut scene = ledger.read_afresh(&scratch);
            let mut random = Random::seed_from_u64(2);
            let options = options(method, 0);
            let mut last = Plan::default();
            for edit in 0..edits {
                ledger.edit(&mut scene, &last, &mut random);
                last = planner.plan(&scene, &options).unwrap();
                // A grid of another size leaves `other` with nothing to repair.
                solve(&mut other, &room(&format!("{WALL}{DISC}")), &options);
                let expected = other.plan(&ledger.read_afresh(&scratch), &options).unwrap();
                assert_eq!((last.status, &last.paths), (expected.status, &expected.paths), "{method}, edit {edit}");
            }
        }
    }
}

#[test]
fn a_batch_gives_the_plans_of_single_queries_and_builds_its_fields_once() {
    let first = room(&format!("{WALL}{DISC}"));
    let query = |number: u32| {
        let mut scene = first.clone();
        // The sixth starts in the wall, and the last few have goals of their own.
        scene.set_start("robot", &[if number == 5 { 5.0 } else { 1.0 }, 0.5 + 0.4 * f64::from(number)]).unwrap();
        scene.set_goal("robot", &[9.0, f64::from(number.max(7) - 6)]).unwrap();
        scene
    };
    let scenes = Vec::from_iter((0..12).map(query));
    let options = options(Method::Auto, 0);
    for mut hardware in backends() {
        hardware.threads = Some(3);
        let plans = Planner::new(&hardware).unwrap().plan_batch(&scenes, &options).unwrap();
        assert_eq!((plans.len(), plans[5].status), (12, Status::InvalidStart));
        // Those that share the first one's wave only descend it and straighten, which on a GPU is 16 dispatches and the tally.
        let descent = if plans[0].backend == "gpu" { 17 } else { 0 };
        assert!(plans[0].stats.dispatches > descent && plans[1..4].iter().all(|plan| plan.stats.dispatches == descent));
        for (scene, plan) in scenes.iter().zip(&plans) {
            assert_eq!(plan.paths, cpu().plan(scene, &options).unwrap().paths);
        }
    }
    let unfit = cpu().plan_batch(&[&scenes[..], &[room("")]].concat(), &options);
    assert_mentions(unfit.unwrap_err(), &["no robot"]);
}

#[test]
fn an_arm_searches_on_from_what_is_left_of_its_last_path() {
    use wayfield::{Obstacle, Pose, Robot, Shape};
    let (mut planner, options) = (cpu(), options(Method::Auto, 0));
    let mut scene = scene("shelf");
    let last = solve(&mut planner, &scene, &options);
    assert_eq!(planner.replan(&scene, &last, &options).unwrap().planner, "reuse");
    let waypoints = &last.paths[0].waypoints;
    let arm =
        Robot::from_urdf(crate::support::scene_path("arm6").with_extension("urdf")).unwrap().kinematics().unwrap();
    // Later on, the hand passes where the forearm ends up, and a ball there would block the goal.
    let [x, y, z] = arm.forward(&waypoints[waypoints.len() / 3], "hand").unwrap().position();
    scene.insert_obstacle(Obstacle::new("ball", Shape::sphere(0.01).at(Pose::xyz(x, y, z)))).unwrap();
    assert!(check(&scene, &last).unwrap().fault.is_some());
    // With some seeds, a new search is clearly better.
    let answers = [0, 1, 2, 3, 4, 5].map(|seed| {
        let next = planner.replan(&scene, &last, &crate::support::options(Method::Auto, seed)).unwrap();
        assert_eq!(check(&scene, &next).unwrap().fault, None);
        next.planner
    });
    assert!(answers.iter().any(|planner| planner == "repair"), "{answers:?}");
}
