//! Grid agents from Moving AI scenarios, judged by the rules of the grid and not by the verifier's discs.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use wayfield::{Backend, LoadOptions, Method, Plan, Planner, Scene, Status};

use crate::support::{Scratch, assert_mentions, cpu, data, grid_map, hardware, options, planners, queries, solve};

type Cell = [i32; 2];

fn load(scenario: &Path, agents: usize) -> wayfield::Result<Scene> {
    let mut options = LoadOptions::default();
    options.agents = Some(agents);
    Scene::load_with(scenario, &options)
}

/// Writes `a.map`, and a scenario on it with these starts and goals.
fn scenario(scratch: &Scratch, rows: &[&str], ends: &[[Cell; 2]]) -> PathBuf {
    scratch.write("a.map", grid_map(rows));
    let line = |[[x, y], [u, v]]: &[Cell; 2]| format!("0\tmaps/a.map\t1\t1\t{x}\t{y}\t{u}\t{v}\t0\n");
    scratch.write("a.scen", format!("version 1\n{}", String::from_iter(ends.iter().map(line))))
}

fn cell(point: &[f64]) -> Cell {
    assert!(point.iter().all(|value| value.fract() == 0.0), "{point:?}");
    [point[0] as i32, point[1] as i32]
}

/// The first time at which two agents are in one cell, or have just swapped cells.
fn first_conflict(plan: &Plan) -> Option<usize> {
    let at = |time: usize| plan.paths.iter().map(move |path| cell(&path.waypoints[time.min(path.waypoints.len() - 1)]));
    (1..plan.paths.iter().map(|path| path.waypoints.len()).max().unwrap()).find(|&time| {
        let origins: HashMap<Cell, Cell> = at(time).zip(at(time - 1)).collect();
        origins.len() < plan.paths.len() || origins.iter().any(|(to, from)| to != from && origins.get(from) == Some(to))
    })
}

fn free_cells(map: &Path) -> HashSet<Cell> {
    let text = std::fs::read_to_string(map).unwrap();
    let letters =
        text.lines().skip(4).zip(0..).flat_map(|(row, y)| row.chars().zip(0..).map(move |(c, x)| (c, [x, y])));
    letters.filter(|(letter, _)| *letter == '.').map(|(_, cell)| cell).collect()
}

/// Requires a plan that keeps the rules of the grid, and gives its sum of costs over its bound.
#[track_caller]
fn judge(plan: &Plan, scenario: &Path, map: &str) -> f64 {
    let free = free_cells(&scenario.with_file_name(map));
    for (index, (path, query)) in plan.paths.iter().zip(queries(scenario)).enumerate() {
        let cells = Vec::from_iter(path.waypoints.iter().map(|point| cell(point)));
        assert_eq!(path.name, format!("agent {}", index + 1));
        assert_eq!([cells[0], cells[cells.len() - 1]], [cell(&query.start), cell(&query.goal)]);
        assert!(path.times.iter().copied().eq((0..cells.len()).map(|time| time as f64)));
        assert!(cells.iter().all(|cell| free.contains(cell)));
        assert!(cells.windows(2).all(|step| (step[0][0] - step[1][0]).abs() + (step[0][1] - step[1][1]).abs() <= 1));
    }
    assert_eq!(first_conflict(plan), None);
    let costs = plan.paths.iter().map(|path| (path.waypoints.len() - 1) as f64);
    assert_eq!((plan.sum_of_costs, plan.makespan), (Some(costs.clone().sum()), costs.reduce(f64::max)));
    plan.sum_of_costs.unwrap() / plan.lower_bound.unwrap()
}

fn shortest(free: &HashSet<Cell>, start: Cell, goal: Cell) -> u32 {
    let mut left = free.clone();
    let mut open = VecDeque::from([(start, 0)]);
    loop {
        let ([x, y], steps) = open.pop_front().unwrap();
        if [x, y] == goal {
            return steps;
        }
        let sides = [[x + 1, y], [x - 1, y], [x, y + 1], [x, y - 1]];
        open.extend(sides.into_iter().filter(|side| left.remove(side)).map(|side| (side, steps + 1)));
    }
}

#[test]
fn the_benchmarks_crowds_have_no_conflict() {
    let Some(folder) = data("movingai-mapf") else { return };
    for (map, agents, most) in
        [("random-32-32-20", 300, 3.0), ("warehouse-10-20-10-2-1", 500, 2.0), ("Paris_1_256", 1000, 1.1)]
    {
        let file = folder.join(format!("{map}-random-1.scen"));
        let plan = solve(&mut cpu(), &load(&file, agents).unwrap(), &options(Method::Auto, 0));
        assert_eq!((plan.paths.len(), &*plan.planner), (agents, "prioritized"));
        let ratio = judge(&plan, &file, &format!("{map}.map"));
        assert!((1.0..most).contains(&ratio), "{map}: {ratio}");
    }
}

/// A scenario of `count` agents in a square hall with pillars.
fn hall(scratch: &Scratch, side: usize, count: usize) -> PathBuf {
    let row = |y| String::from_iter((0..side).map(|x| if x % 5 == 2 && y % 5 == 2 { '@' } else { '.' }));
    let rows = Vec::from_iter((0..side).map(row));
    let rows = Vec::from_iter(rows.iter().map(String::as_str));
    let mut cells = Vec::from_iter(free_cells(&scratch.write("a.map", grid_map(&rows))));
    cells.sort_unstable();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let [starts, goals] = [(); 2].map(|()| {
        cells.shuffle(&mut random);
        cells[..count].to_vec()
    });
    scenario(scratch, &rows, &Vec::from_iter(starts.into_iter().zip(goals).map(<[Cell; 2]>::from)))
}

#[test]
fn backends_and_thread_counts_give_one_plan_with_the_true_bound() {
    let scratch = Scratch::new();
    let file = hall(&scratch, 15, 40);
    let scene = load(&file, 40).unwrap();
    let free = free_cells(&scratch.path("a.map"));
    let bound: u32 = queries(&file).iter().map(|query| shortest(&free, cell(&query.start), cell(&query.goal))).sum();
    let mut one_thread = hardware(Backend::Cpu);
    one_thread.threads = Some(1);
    let mut options = options(Method::Prioritized, 3);
    let first = solve(&mut Planner::new(&one_thread).unwrap(), &scene, &options);
    judge(&first, &file, "a.map");
    for mut planner in planners() {
        let plan = solve(&mut planner, &scene, &options);
        assert_eq!(
            (&plan.paths, plan.lower_bound, plan.clearance),
            (&first.paths, Some(bound.into()), first.clearance)
        );
    }
    options.smooth = false;
    assert!(solve(&mut cpu(), &scene, &options).sum_of_costs > first.sum_of_costs);
}

#[test]
fn a_throng_is_pushed_along_and_says_so() {
    let scratch = Scratch::new();
    let file = hall(&scratch, 100, 2500);
    let mut options = options(Method::Auto, 0);
    options.smooth = false;
    let plan = cpu().plan(&load(&file, 2500).unwrap(), &options).unwrap();
    assert_eq!(plan.status, Status::Solved, "{:?}", plan.reason);
    assert_mentions(plan.notes.concat(), &["PIBT"]);
    judge(&plan, &file, "a.map");
}

#[test]
fn an_agent_at_its_goal_steps_aside_and_comes_back() {
    let scratch = Scratch::new();
    let file = scenario(&scratch, &[".....", "@@.@@"], &[[[2, 0], [2, 0]], [[0, 0], [4, 0]]]);
    let plan = solve(&mut cpu(), &load(&file, 2).unwrap(), &options(Method::Auto, 0));
    judge(&plan, &file, "a.map");
    assert_eq!((plan.sum_of_costs, plan.lower_bound), (Some(7.0), Some(4.0)));
    let alone = solve(&mut cpu(), &load(&file, 1).unwrap(), &options(Method::Auto, 0));
    assert_eq!((&*alone.planner, alone.paths[0].waypoints.len()), ("prioritized", 1));
}

/// One agent of a valid crowd makes a detour, which the verifier must refuse just if it breaks the grid's rules.
#[test]
fn the_verifier_and_the_grid_agree_on_what_a_conflict_is() {
    let scratch = Scratch::new();
    let scene = load(&hall(&scratch, 15, 24), 24).unwrap();
    let valid = solve(&mut cpu(), &scene, &options(Method::Auto, 0));
    let free = free_cells(&scratch.path("a.map"));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut seen = HashSet::new();
    for _ in 0..400 {
        let mut plan = valid.clone();
        let path = &mut plan.paths[random.random_range(0..24)];
        let time = random.random_range(0..path.waypoints.len());
        let here = path.waypoints[time].clone();
        let mut aside = path.waypoints[time].clone();
        aside[random.random_range(0..2)] += if random.random() { 1.0 } else { -1.0 };
        let in_wall = (!free.contains(&cell(&aside))).then_some(time + 1);
        path.waypoints.splice(time..time, [here, aside]);
        path.times = (0..path.waypoints.len()).map(|time| time as f64).collect();
        let conflict = first_conflict(&plan);
        let fault = wayfield::check(&scene, &plan).unwrap().fault;
        assert_eq!(fault.map(|fault| fault.time.ceil() as usize), conflict.into_iter().chain(in_wall).min());
        seen.insert((conflict.is_some(), in_wall.is_some()));
    }
    assert_eq!(seen.len(), 4);
}

#[test]
fn failures_name_their_agents() {
    let scratch = Scratch::new();
    let mut options = options(Method::Auto, 0);
    options.time_limit = std::time::Duration::from_secs(1);
    for (second, status, words) in [
        ([[0, 0], [1, 0]], Status::InvalidStart, ["`agent 1`", "`agent 2`"]),
        ([[1, 0], [2, 0]], Status::InvalidGoal, ["`agent 1`", "`agent 2`"]),
        ([[1, 0], [3, 0]], Status::InvalidGoal, ["`agent 2`", "blocked cell"]),
        ([[1, 0], [9, 0]], Status::InvalidGoal, ["`agent 2`", "bounds"]),
        ([[1, 0], [4, 0]], Status::NoPath, ["`agent 2`", "cut off"]),
        ([[2, 0], [0, 0]], Status::NoPath, ["no sequence of moves", "`agent 2` is blocked by `agent 1`"]),
    ] {
        let scene = load(&scenario(&scratch, &["...@."], &[[[0, 0], [2, 0]], second]), 2).unwrap();
        let plan = cpu().plan(&scene, &options).unwrap();
        assert_eq!((plan.status, plan.paths.len()), (status, 0));
        assert_mentions(plan.reason.unwrap(), &words);
    }
}

#[test]
fn bad_requests_are_errors() {
    let scratch = Scratch::new();
    let file = scenario(&scratch, &["..."], &[[[0, 0], [2, 0]]]);
    assert_mentions(load(&file, 2).unwrap_err(), &["a.scen", "2 agents", "has 1"]);
    assert_mentions(load(&file, 0).unwrap_err(), &["at least 1"]);
    assert_mentions(Scene::load(&file).unwrap_err(), &["the option `agents`"]);
    assert_mentions(load(&scratch.path("a.map"), 1).unwrap_err(), &[".scen"]);
    assert_mentions(load(&scratch.write("b.scen", "0 a.map 3 1 0.5 0 2 0 0"), 1).unwrap_err(), &["whole numbers"]);
    assert_mentions(load(&scratch.write("b.scen", "0 b.map 3 1 0 0 2 0 0"), 1).unwrap_err(), &["b.map"]);
    let mut scene = load(&file, 1).unwrap();
    assert_mentions(cpu().plan(&scene, &options(Method::Brownian, 0)).unwrap_err(), &["prioritized"]);
    scene.set_start("agent 1", &[0.5, 0.0]).unwrap();
    assert_mentions(cpu().plan(&scene, &options(Method::Auto, 0)).unwrap_err(), &["`agent 1`", "centres"]);
}

#[cfg(feature = "cli")]
#[test]
fn the_commands_take_agents() {
    let scratch = Scratch::new();
    hall(&scratch, 10, 8);
    let run = |words: &str, code: i32| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_wayfield"));
        let output = command.args(words.split(' ')).current_dir(scratch.path("")).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(code), "{words}: {text}");
        text
    };
    run("plan a.scen --agents 8 --out plan.json", 0);
    assert_mentions(run("check a.scen plan.json --agents 8", 0), &["valid"]);
    assert_mentions(run("plan a.scen --agents 8 --radius 1", 2), &["only option"]);
    assert_mentions(run("bench . --agents 2,8", 0), &["a, 2 agents", "a, 8 agents", "cost/bound"]);
    assert_mentions(run("bench . --agents 2,9", 2), &["9 agents", "8"]);
}

#[test]
fn the_fullest_scenarios_have_an_answer() {
    for (map, count) in [("maze-32-32-2", 333), ("room-32-32-4", 341), ("den312d", 1000)] {
        let Some(file) = data(&format!("movingai-mapf/{map}-random-2.scen")) else { return };
        let mut options = options(Method::Auto, 0);
        options.smooth = false;
        let plan = cpu().plan(&load(&file, count).unwrap(), &options).unwrap();
        assert_mentions(plan.notes.concat(), &["LaCAM"]);
        judge(&plan, &file, &format!("{map}.map"));
    }
}

/// Whether any moves at all bring the agents to their goals.
fn is_solvable(free: &HashSet<Cell>, ends: &[[Cell; 2]]) -> bool {
    let [start, goal] = [0, 1].map(|side| Vec::from_iter(ends.iter().map(|end| end[side])));
    let (mut seen, mut open) = (HashSet::from([start.clone()]), vec![start]);
    while let Some(now) = open.pop() {
        for choice in 0..5usize.pow(now.len() as u32) {
            let moved = |(k, [x, y]): (usize, &Cell)| {
                let [dx, dy] = [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]][choice / 5usize.pow(k as u32) % 5];
                [x + dx, y + dy]
            };
            let next = Vec::from_iter(now.iter().enumerate().map(moved));
            let meet = |a: usize, b: usize| next[a] == next[b] || next[a] == now[b] && next[b] == now[a];
            let is_legal = (0..now.len()).all(|a| free.contains(&next[a]) && !(0..a).any(|b| meet(a, b)));
            if is_legal && seen.insert(next.clone()) {
                open.push(next);
            }
        }
    }
    seen.contains(&goal)
}

#[test]
fn small_puzzles_are_solved_just_when_brute_force_solves_them() {
    let scratch = Scratch::new();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut verdicts = HashSet::new();
    for rows in [&["....", "@.@@"][..], &["..", ".."], &["...", ".@.", "..."], &[".....", "@@.@."]].repeat(5) {
        let free = free_cells(&scratch.write("a.map", grid_map(rows)));
        let mut cells = Vec::from_iter(free.iter().copied());
        cells.sort_unstable();
        let [starts, goals] = [(); 2].map(|()| cells.partial_shuffle(&mut random, 3).0.to_vec());
        let ends = Vec::from_iter(starts.into_iter().zip(goals).map(<[Cell; 2]>::from));
        let plan = cpu().plan(&load(&scenario(&scratch, rows, &ends), 3).unwrap(), &options(Method::Auto, 0)).unwrap();
        assert_eq!(plan.status, if is_solvable(&free, &ends) { Status::Solved } else { Status::NoPath }, "{ends:?}");
        verdicts.insert(plan.status == Status::Solved);
    }
    assert_eq!(verdicts.len(), 2);
}

#[test]
fn a_running_fleet_keeps_the_paths_that_still_serve() {
    let scratch = Scratch::new();
    let mut scene = load(&hall(&scratch, 40, 100), 100).unwrap();
    let (mut planner, options) = (cpu(), options(Method::Auto, 0));
    let first = solve(&mut planner, &scene, &options);
    let rest = |path: &wayfield::Path| path.waypoints[5.min(path.waypoints.len() - 1)..].to_vec();
    first.paths.iter().for_each(|path| scene.set_start(&path.name, &rest(path)[0]).unwrap());
    assert_eq!(planner.replan(&scene, &first, &options).unwrap().planner, "reuse");

    let is_end =
        |q: &&Vec<f64>| first.paths.iter().any(|path| rest(path)[0] == **q || path.waypoints.last() == Some(q));
    let mut crossed = first.paths.iter().flat_map(|path| path.waypoints.iter().skip(12)).filter(|q| !is_end(q));
    let closed = crossed.next().unwrap();
    scene.set_map_cells([closed], true).unwrap();
    scene.set_goal("agent 7", crossed.find(|q| *q != closed).unwrap()).unwrap();
    let second = planner.replan(&scene, &first, &options).unwrap();
    assert!(second.planner == "repair" && first_conflict(&second).is_none());
    assert!(wayfield::check(&scene, &second).unwrap().fault.is_none());
    for (old, new) in first.paths.iter().zip(&second.paths) {
        assert_eq!(rest(old) == new.waypoints, old.name != "agent 7" && !rest(old).contains(closed), "{}", old.name);
    }
}

#[test]
fn a_crowded_fleet_keeps_its_paths_for_as_long_as_they_serve() {
    let Some(file) = data("movingai-mapf/maze-32-32-2-random-1.scen") else { return };
    let mut scene = load(&file, 333).unwrap();
    let (mut planner, mut options) = (cpu(), options(Method::Auto, 0));
    options.smooth = false;
    let first = solve(&mut planner, &scene, &options);
    let goals = Vec::from_iter(first.paths.iter().map(|path| cell(path.waypoints.last().unwrap())));
    let mut vacant = Vec::from_iter(free_cells(&file.with_file_name("maze-32-32-2.map")));
    vacant.retain(|cell| !goals.contains(cell));
    vacant.sort_unstable();
    (1..4).for_each(|k| scene.set_goal(&format!("agent {k}"), &vacant[100 * k].map(f64::from)).unwrap());
    let second = planner.replan(&scene, &first, &options).unwrap();
    assert_mentions(second.notes.concat(), &["leave their last paths after step"]);
    assert!(second.planner == "repair" && first_conflict(&second).is_none());
    assert!(wayfield::check(&scene, &second).unwrap().fault.is_none());
    assert!(first.paths.iter().zip(&second.paths).all(|(old, new)| new.waypoints.starts_with(&old.waypoints)));
}

#[test]
fn discs_cross_a_ros_map_on_a_grid() {
    let Some(map) = data("ros-maps/nav2/depot.yaml") else { return };
    let disc = |k: u32| {
        let [x, y] = [f64::from(k % 4), f64::from(k / 4)].map(|steps| 0.7 * steps);
        format!(
            "[[robot]]\nname = 'd{k}'\nkind = 'translating'\nshape.circle = 0.2\nstart = [{}, {}]\ngoal = [{}, {}]\n",
            2.0 + x,
            6.0 + y,
            12.0 - x,
            9.0 - y
        )
    };
    let scene =
        Scene::from_toml(&format!("version = 1\nworld.map = {map:?}\n{}", String::from_iter((0..20).map(disc))));
    assert_mentions(
        solve(&mut cpu(), &scene.unwrap(), &options(Method::Auto, 0)).notes.concat(),
        &["on a grid of 0.566 m"],
    );
}

/// Off the grid too, and with discs of any size, a crowd's step is refused just if dense sampling sees it collide.
#[test]
fn a_crowds_steps_agree_with_dense_sampling() {
    use wayfield::{OccupancyGrid, Robot, SceneBuilder, Shape};
    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
    let post = [9.0, 10.0];
    let map = OccupancyGrid::new(&[21, 21], &Vec::from_iter((0..441).map(|cell| cell == 10 * 21 + 9))).unwrap();
    let mut verdicts = [0; 2];
    for _ in 0..600 {
        let margin = [0.0, 0.25][random.random_range(0..2)];
        let mut discs = Vec::from_iter((0..16).map(|k| {
            let start = [k % 4, k / 4].map(|steps| 3.0 + 5.0 * f64::from(steps));
            ([0.25, 0.5, 1.0][random.random_range(0..3)], start, start)
        }));
        for _ in 0..3 {
            let (_, start, end) = &mut discs[random.random_range(0..16)];
            *end = start.map(|at| at + 0.25 * f64::from(random.random_range(-14..=14)));
        }
        // The first two start close, so that the nearest approach is known at once and most steps take the closed form.
        let beside = [3.0 + discs[0].0 + discs[1].0 + margin + 0.01, 3.0];
        (discs[1].1, discs[1].2) = (beside, beside);
        let mut scene = SceneBuilder::new().map(map.clone()).margin(margin);
        let mut paths = Vec::new();
        for (k, &(radius, start, end)) in discs.iter().enumerate() {
            scene = scene.robot(Robot::translating(format!("d{k}"), Shape::circle(radius)).start(start).goal(end));
            paths.push(serde_json::json!({ "name": format!("d{k}"), "times": [0, 9], "waypoints": [start, end] }));
        }
        let mut least = f64::INFINITY;
        for t in (0..=500).map(|step| f64::from(step) / 500.0) {
            let at = |k: usize| [0, 1].map(|axis| discs[k].1[axis] * (1.0 - t) + discs[k].2[axis] * t);
            for (k, [x, y]) in (0..16).map(|k| (k, at(k))) {
                let [dx, dy] = [x - post[0], y - post[1]].map(|off| (-off).max(off - 1.0).max(0.0));
                let others = (0..k).map(|j| (x - at(j)[0]).hypot(y - at(j)[1]) - discs[j].0 - margin);
                let gaps = others.chain([dx.hypot(dy) - margin, x, y, 21.0 - x, 21.0 - y]);
                least = gaps.fold(least, |least, gap| least.min(gap - discs[k].0));
            }
        }
        let plan = Plan::from_json(&serde_json::json!({ "paths": paths }).to_string()).unwrap();
        let is_valid = wayfield::check(&scene.build().unwrap(), &plan).unwrap().fault.is_none();
        assert!(if is_valid { least > -1e-9 } else { least < 1e-3 }, "{least} for {discs:?}");
        verdicts[usize::from(is_valid)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 100), "{verdicts:?}");
}
