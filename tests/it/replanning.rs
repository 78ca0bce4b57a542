//! Edits between queries: the library's `replan`, and the stream of `wayfield replan`.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use wayfield::{CancelToken, Method, Plan, Planner, Scene, Status, check};

use crate::support::{Scratch, assert_mentions, backends, cpu, grid_map, options, room, scene, solve};

const SIDE: usize = 40;
const DISC: &str = "[[robot]]\nkind = 'translating'\nshape.circle = 0.2\nstart = [1, 1]\ngoal = [9, 1]\n";
const WALL: &str = "[[obstacle]]\nname = 'wall'\nshape = { box = [0.4, 7], at = [5, 3.5] }\n";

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
            let (step, share) = (random.random_range(1..path.waypoints.len()), random.random_range(0.2..0.8));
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
                scene.set_obstacle(&name, &shape).unwrap();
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
    let (scratch, options) = (Scratch::new(), options(Method::Auto, 0));
    for (hardware, edits) in backends().iter().zip([300, 60]) {
        let wall = (0..4).chain(10..SIDE).map(|y| [20, y]);
        let mut ledger =
            Ledger { ends: [[4.0, 30.0], [35.0, 33.0]], obstacles: BTreeMap::new(), blocked: wall.collect() };
        let [mut planner, mut other] = [(); 2].map(|()| Planner::new(hardware).unwrap());
        let (mut scene, mut random) = (ledger.read_afresh(&scratch), Random::seed_from_u64(1));
        let (mut last, mut answers) = (Plan::default(), BTreeSet::new());
        for edit in 0..edits {
            ledger.edit(&mut scene, &last, &mut random);
            // A scene that is read afresh shares nothing with the one before, so `other` keeps only its shaders.
            let (plan, fresh) = (planner.replan(&scene, &last, &options).unwrap(), ledger.read_afresh(&scratch));
            let expected = other.plan(&fresh, &options).unwrap();
            assert_eq!(plan.status, expected.status, "edit {edit}: {:?}, {:?}", plan.reason, expected.reason);
            if plan.status == Status::Solved {
                assert_eq!(check(&fresh, &plan).unwrap().fault, None, "edit {edit}");
                // A kept path may be on the longer side of an obstacle, but detours must not pile up.
                assert!(plan.length.unwrap() < 1.5 * expected.length.unwrap(), "edit {edit}");
                assert!(plan.paths[0].waypoints.len() < 40, "edit {edit}");
                assert_eq!(plan.planner == "reuse", plan.stats.dispatches == 0, "edit {edit}");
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
        let (mut planner, mut scene) = (Planner::new(&hardware).unwrap(), room(bar));
        let first = solve(&mut planner, &scene, &options);
        scene.set_obstacle("post", "{ circle = 0.3, at = [5, 1] }").unwrap();
        let second = planner.replan(&scene, &first, &options).unwrap();
        assert_eq!((&*second.planner, check(&scene, &second).unwrap().fault), ("repair", None));

        // The same heading as before, but for a whole turn.
        scene.set_start("robot", &[1.2, 1.1, -3.2]).unwrap();
        scene.remove_obstacle("post").unwrap();
        let third = planner.replan(&scene, &second, &options).unwrap();
        assert_eq!((&*third.planner, check(&scene, &third).unwrap().fault), ("reuse", None));
        assert_eq!(third.paths[0].waypoints.len(), 2);
        assert_eq!(third.paths[0].waypoints[0], [1.2, 1.1, -3.2]);
    }
}

#[test]
fn cars_and_teams_keep_their_paths_while_those_are_valid() {
    let (mut planner, options) = (cpu(), options(Method::Auto, 0));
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
        assert_eq!(third.planner, first.planner);
        assert_eq!(check(&scene, &third).unwrap().fault, None);
    }
}

#[test]
fn a_last_plan_that_is_of_no_use_is_passed_over() {
    let (scene, mut options) = (room(&format!("{WALL}{DISC}")), options(Method::Auto, 0));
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
    scene.set_obstacle("post", "{ circle = 0.1, at = [0, 2] }").unwrap();
    let before = format!("{scene:?}");
    assert_mentions(scene.set_obstacle("post", "{ circle = -1 }").unwrap_err(), &["`post`", "above 0"]);
    assert_mentions(scene.set_obstacle("post", "{ circle = 1 }\nmotion = []").unwrap_err(), &["`motion`"]);
    assert_mentions(scene.set_obstacle("robot", "{ circle = 1 }").unwrap_err(), &["is a robot"]);
    assert_mentions(scene.remove_obstacle("door").unwrap_err(), &["`door`"]);
    for bad in [&[7.0, 1.0][..], &[f64::NAN, 1.0], &[1.0]] {
        assert_mentions(scene.set_map_cells([&[1.0, 1.0], bad], true).unwrap_err(), &["point"]);
    }
    assert_eq!(format!("{scene:?}"), before);
}

#[test]
fn another_thread_cancels_a_search_that_would_not_end() {
    let scene = room(&format!("[[obstacle]]\nshape = {{ box = [0.4, 10], at = [5, 5] }}\n{DISC}"));
    let (token, mut planner, mut options) = (CancelToken::new(), cpu(), options(Method::RrtConnect, 0));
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

#[cfg(feature = "cli")]
#[test]
fn the_stream_answers_each_line_at_once_and_outlives_bad_ones() {
    use std::io::{BufRead, BufReader, Write};
    use std::process::{Command, Stdio};

    use serde_json::{Value, json};

    let scratch = Scratch::new();
    let file = scratch.write("room.toml", format!("[world]\nbounds = [[0, 0], [10, 10]]\n{WALL}{DISC}"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_wayfield"));
    command.arg("replan").arg(file).args(["--backend", "cpu"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut ask = |line: &[u8]| -> Value {
        input.write_all(&[line, b"\n"].concat()).unwrap();
        serde_json::from_str(&output.next().unwrap().unwrap()).unwrap()
    };
    let first = ask(b"{}");
    assert_eq!((&first["version"], &first["planner"], first.get("id")), (&json!(1), &json!("wavefront"), None));
    let bad: [(&[u8], &str); 12] = [
        (b"", "JSON"),
        (b"{\"start\": \xff}", "JSON"),
        (b"[1]", "object"),
        (br#"{"strat": [1, 1]}"#, "`start`"),
        (br#"{"start": "here"}"#, "list of numbers"),
        (br#"{"start": [2, 2], "goal": [1, 2, 3]}"#, "2 values"),
        (br#"{"robot": "cart"}"#, "`cart`"),
        (br#"{"remove": ["wall", "door"]}"#, "`door`"),
        (br#"{"remove": ["wall"], "add": [{"name": "crate"}]}"#, "`shape`"),
        (br#"{"add": [{"name": "wall", "shape": {"box": [1, null]}}]}"#, "null"),
        (br#"{"add": [{"name": "wall", "shape": {"cirle": 1}}]}"#, "`circle`"),
        (br#"{"remove": ["wall"], "block": [[1, 1]]}"#, "no map"),
    ];
    for (line, cause) in bad {
        let answer = ask(line);
        assert_eq!(answer["status"], "error");
        assert_mentions(&answer["reason"], &[cause]);
        assert_eq!(ask(br#"{"fresh": true}"#)["paths"], first["paths"]);
    }
    assert_eq!(ask(br#"{"id": "a", "goal": 1}"#)["id"], "a");
    assert_eq!(
        ask(br#"{"add": [{"name": "crate", "shape": {"box": [1, 1], "at": [9, 1]}}]}"#)["status"],
        "invalid_goal"
    );
    let moved = ask(br#"{"id": 7, "start": [2, 1], "remove": ["wall"], "add": [{"name": "crate", "shape": [{"box": [1, 1], "at": [4, 7]}, {"capsule": {"from": [0, 9], "to": [1, 9], "radius": 1e-2}}]}]}"#);
    assert_eq!((&moved["id"], &moved["planner"], &moved["length"]), (&json!(7), &json!("reuse"), &json!(7.0)));
    drop(input);
    assert!(child.wait().unwrap().success() && output.next().is_none());
}
