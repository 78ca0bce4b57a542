//! What crosses between the CPU and a GPU, in counts, and which jobs `auto` gives it.

use serde_json::Value;
use wayfield::{Method, Obstacle, OccupancyGrid, Pose, Robot, Scene, SceneBuilder, Shape};

use crate::cli::command;
use crate::support::*;

/// Runs `wayfield LINE --json` as if on a desktop GPU, with a cache folder of its own.
fn on_desktop(scratch: &Scratch, line: &str) -> Value {
    let mut command = command(scratch, line);
    command.arg("--json").env("WAYFIELD_ASSUME_GPU", "desktop").env("XDG_CACHE_HOME", scratch.path("cache"));
    let output = command.output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

/// A disc that crosses a square map of pillars.
fn pillars(side: usize) -> Scene {
    let is_blocked = |x: usize, y: usize| x % 97 > 60 && (y + x / 97 * 31) % 89 > 50;
    let cells = Vec::from_iter((0..side * side).map(|cell| is_blocked(cell % side, cell / side)));
    let disc = Robot::translating("disc", Shape::circle(3.0)).start([20.0, 20.0]).goal([side as f64 - 40.0, 1500.0]);
    SceneBuilder::new().map(OccupancyGrid::new(&[side, side], &cells).unwrap()).robot(disc).build().unwrap()
}

#[test]
fn a_search_after_an_edit_moves_only_the_edit_and_the_path() {
    let [cpu, gpu] = &mut planners()[..] else { return };
    let mut scene = pillars(2000);
    let options = options(Method::Wavefront, 0);
    let mut plan = solve(gpu, &scene, &options);
    assert!(plan.stats.downloaded_bytes < 4 * 2000 * 2000 / 100, "{:?}", plan.stats);
    assert!(plan.stats.uploaded_bytes >= 2000 * 2000 / 8, "{:?}", plan.stats);
    for (number, share) in [0.5, 0.2].into_iter().enumerate() {
        let waypoints = &plan.paths[0].waypoints;
        let place = &waypoints[(waypoints.len() as f64 * share) as usize + 1];
        let shape = Shape::rectangle(25.0, 25.0).at(Pose::xy(place[0], place[1]));
        scene.insert_obstacle(Obstacle::new(format!("crate {number}"), shape)).unwrap();
        plan = solve(gpu, &scene, &options);
        let stats = plan.stats;
        assert!(stats.readbacks <= 2 && stats.uploaded_bytes.max(stats.downloaded_bytes) <= 64 << 10, "{stats:?}");
        assert!(stats.dispatches <= 200, "{stats:?}");
        let twin = solve(cpu, &scene, &options);
        assert_eq!(plan.paths, twin.paths);
        assert_eq!((twin.stats.uploaded_bytes, twin.stats.downloaded_bytes), (0, 0));
    }
}

#[test]
fn whole_plans_at_a_desktops_width_read_back_rarely() {
    if backends().len() < 2 {
        return;
    }
    let scratch = Scratch::new();
    let counts = |name: &str, planner: &str| {
        let line = format!("plan {} --planner {planner} --backend gpu --time-limit 300", scene_path(name).display());
        let stats = on_desktop(&scratch, &line)["stats"].take();
        ["readbacks", "uploaded_bytes", "downloaded_bytes", "evaluations"].map(|key| stats[key].as_u64().unwrap())
    };
    for name in ["corridor", "snake", "tree"] {
        let [readbacks, up, down, _] = counts(name, "brownian");
        // The graph stays on the device. What goes up is mostly the map.
        assert!((1..=8).contains(&readbacks) && up + down < 200_000, "{name}: {readbacks}, {up}, {down}");
    }
    for name in ["bar", "piano", "scara"] {
        let [readbacks, _, down, _] = counts(name, "best-first");
        assert!((1..=20).contains(&readbacks) && down < 5_000_000, "{name}: {readbacks}, {down}");
    }
}

/// The sum of one of the counts over the rows of a benchmark.
fn total(rows: &Value, count: &str) -> u64 {
    rows.as_array().unwrap().iter().map(|row| row["stats"][count].as_u64().unwrap()).sum()
}

#[test]
fn a_batch_of_pandas_takes_little_more_work_than_on_the_cpu_in_few_dispatches() {
    let (Some(problems), Some(robot)) = (data("mbm/panda"), data("robots/panda")) else { return };
    if backends().len() < 2 {
        return;
    }
    let scratch = Scratch::new();
    let [cpu, gpu] = ["cpu", "gpu"].map(|backend| {
        let [problems, robot] = [&problems, &robot].map(|path| path.display());
        let robot = format!("--robot {robot}/panda_spherized.urdf --srdf {robot}/panda.srdf");
        on_desktop(&scratch, &format!("bench {problems} {robot} --limit 37 --backend {backend}"))["rows"].take()
    });
    let rows = gpu.as_array().unwrap();
    assert!(rows.len() > 256 && rows.iter().all(|row| row["verified"] == true && row["backend"] == "gpu"));
    assert!(total(&gpu, "evaluations") <= 4 * total(&cpu, "evaluations"));
    // The first query runs alone. The others together take only a few times its dispatches.
    let first = rows[0]["stats"]["dispatches"].as_u64().unwrap();
    assert!(total(&gpu, "dispatches") <= 8 * first, "{} beside {first}", total(&gpu, "dispatches"));
}

#[test]
fn a_fleets_tables_of_distances_come_down_together() {
    let (Some(scenario), true) = (data("movingai-mapf/den312d-random-1.scen"), backends().len() > 1) else { return };
    let scratch = Scratch::new();
    let [cpu, gpu] = ["cpu", "gpu"].map(|backend| {
        on_desktop(
            &scratch,
            &format!("plan {} --agents 150 --no-smooth --backend {backend} --time-limit 300", scenario.display()),
        )
    });
    assert!((1..=4).contains(&gpu["stats"]["readbacks"].as_u64().unwrap()), "{}", gpu["stats"]);
    assert!(gpu["status"] == "solved" && gpu["paths"] == cpu["paths"]);
}

#[test]
fn a_first_plan_on_a_huge_map_leaves_its_field_on_the_device() {
    const SIDE: u64 = 16_384;
    let [_, gpu] = &mut planners()[..] else { return };
    let scene = Scene::from_toml(&format!(
        "world = {{ bounds = [[0, 0], [{SIDE}, {SIDE}]], resolution = 1, clearance = 0 }}
         obstacle = [{{ shape = {{ box = [100, 14000], at = [8000, 7000] }} }}]
         robot = [{{ kind = 'translating', shape.circle = 1, start = [40, 50], goal = [16000, 50] }}]"
    ));
    let stats = solve(gpu, &scene.unwrap(), &options(Method::Wavefront, 0)).stats;
    assert!((1..4 * SIDE * SIDE / 100).contains(&stats.downloaded_bytes), "{stats:?}");
}

#[test]
fn a_batch_shares_its_readbacks_and_no_answer_depends_on_the_others() {
    let [_, gpu] = &mut planners()[..] else { return };
    let options = options(Method::Brownian, 3);
    let mut scene = Scene::built_in("shelf").unwrap();
    let goal = solve(gpu, &scene, &options).paths[0].waypoints.pop().unwrap();
    scene.set_goal("arm", &goal).unwrap();
    let scenes = Vec::from_iter((0..20).map(|number| {
        let mut scene = scene.clone();
        let shift = f64::from(number) / 500.0;
        scene.set_start("arm", &[-0.3 + shift, 0.75, 1.55, 0.0, -0.73, 0.0]).unwrap();
        let ball = Shape::sphere(0.05).at(Pose::xyz(0.3, 0.5 - shift, 0.6));
        (number % 2 == 0).then(|| scene.insert_obstacle(Obstacle::new("ball", ball)).unwrap());
        scene
    }));
    let together = gpu.plan_batch(&scenes, &options).unwrap();
    let alone = Vec::from_iter(scenes.iter().map(|scene| solve(gpu, scene, &options)));
    assert!(together.iter().map(|plan| &plan.paths).eq(alone.iter().map(|plan| &plan.paths)));
    let hardest = alone.iter().map(|plan| plan.stats).max_by_key(|stats| stats.readbacks).unwrap();
    let total = |count: fn(&wayfield::Stats) -> u64| together.iter().map(|plan| count(&plan.stats)).sum::<u64>();
    assert!(total(|stats| stats.readbacks) <= 4 * hardest.readbacks, "{}", total(|stats| stats.readbacks));
    assert!(total(|stats| stats.dispatches) <= 12 * hardest.dispatches, "{}", total(|stats| stats.dispatches));
}

#[test]
fn queries_with_waves_targets_and_obstacles_of_their_own_give_in_a_batch_what_they_give_alone() {
    let [_, gpu] = &mut planners()[..] else { return };
    let with_a_post = |name: &str, number: f64| {
        let mut scene = Scene::built_in(name).unwrap();
        scene
            .insert_obstacle(Obstacle::new("post", Shape::circle(0.05).at(Pose::xy(4.0 + 0.1 * number, 0.1))))
            .unwrap();
        scene
    };
    let map = pillars(1600);
    let with_a_goal = |_: &str, number: f64| {
        let mut scene = map.clone();
        scene.set_goal("disc", &[20.0 + 97.0 * (5.0 + number), 700.0]).unwrap();
        scene
    };
    type Variant<'a> = &'a dyn Fn(&str, f64) -> Scene;
    let cases: [(&str, Method, Variant); 3] = [
        ("snake", Method::Brownian, &with_a_post),
        ("corridor", Method::RrtConnect, &with_a_post),
        ("pillars", Method::Wavefront, &with_a_goal),
    ];
    for (name, method, variant) in cases {
        let options = options(method, 1);
        let scenes = Vec::from_iter((0..5).map(|number| variant(name, number.into())));
        let together = gpu.plan_batch(&scenes, &options).unwrap();
        let alone = Vec::from_iter(scenes.iter().map(|scene| solve(gpu, scene, &options)));
        assert!(together.iter().map(|plan| &plan.paths).eq(alone.iter().map(|plan| &plan.paths)), "{name}");
        let readbacks = |plans: &[wayfield::Plan]| plans[1..].iter().map(|plan| plan.stats.readbacks).sum::<u64>();
        assert!(readbacks(&together) < readbacks(&alone), "{name}");
    }
}

#[test]
fn auto_goes_by_the_kind_and_size_of_a_job_and_a_replay_follows_its_sweep() {
    if backends().len() < 2 || wayfield::devices()[0].hardware {
        return;
    }
    let scratch = Scratch::new();
    scratch.write(
        "map.toml",
        "world = { bounds = [[0, 0], [4096, 4096]], resolution = 1 }
         robot = [{ kind = 'translating', shape.circle = 1, start = [40, 50], goal = [60, 50] }]",
    );
    let snake = scene_path("snake").display().to_string();
    let corridor = scene_path("corridor").display().to_string();
    // The CPU is done with each of these before a device has started.
    for line in ["plan map.toml", "field map.toml --kind distance", &format!("plan {corridor} --planner brownian")] {
        assert_eq!(on_desktop(&scratch, line)["backend"], "cpu", "{line}");
    }
    if let Some(scenario) = data("movingai-mapf/den312d-random-1.scen") {
        assert_eq!(on_desktop(&scratch, &format!("plan {} --agents 6", scenario.display()))["backend"], "cpu");
    }
    // One shard of a long sweep, which has only run 0.
    let sweep = |runs: usize| format!("sweep {snake} --runs {runs} --start-noise 0.01 --time-limit 300");
    let first_row = |file: &str| serde_json::from_str::<Value>(scratch.read(file).lines().nth(1).unwrap()).unwrap();
    for (runs, flag, backend, results) in
        [(5000, "", "gpu", ""), (5, "", "cpu", ""), (5, "--backend gpu", "gpu", "--results runs.jsonl")]
    {
        on_desktop(&scratch, &format!("{} {flag} --shard 1/{runs} --out runs.jsonl", sweep(runs)));
        let row = first_row("runs.jsonl");
        let replayed = on_desktop(&scratch, &format!("{} --replay 0 {results}", sweep(runs)));
        assert!(row["backend"] == backend && replayed["backend"] == backend, "{runs} {flag}");
        assert!(row["length"].is_number() && row["length"] == replayed["length"]);
        std::fs::remove_file(scratch.path("runs.jsonl")).unwrap();
    }
    // With no desktop assumed, a software adapter gets nothing.
    assert_eq!(crate::cli::run(&scratch, &format!("{} --replay 0 --json", sweep(5000)), 0).json()["backend"], "cpu");
}

#[test]
fn a_calibration_is_stored_and_a_stale_or_damaged_one_passed_over() {
    if backends().len() < 2 {
        return;
    }
    let scratch = Scratch::new();
    let is_measured = |line: &str| {
        let output = command(&scratch, line).env("XDG_CACHE_HOME", scratch.path("")).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        serde_json::from_slice::<Value>(&output.stdout).unwrap()[0]["crossovers"]["measured"] == true
    };
    assert!(!is_measured("devices --json"));
    assert!(is_measured("devices --calibrate --json") && is_measured("devices --json"));
    let stored = scratch.read("wayfield/calibration.json");
    let other_driver = stored.replace(&wayfield::devices()[0].driver, "another driver");
    for spoiled in [stored.replace(env!("CARGO_PKG_VERSION"), "0.0.0"), other_driver, stored[..30].into()] {
        scratch.write("wayfield/calibration.json", spoiled);
        assert!(!is_measured("devices --json"));
    }
}
