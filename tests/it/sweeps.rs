//! `wayfield sweep` and `wayfield merge`.

use serde_json::Value;
use wayfield::{Method, Sweep, SweepDesign, SweepResults};

use crate::cli::{command, run};
use crate::support::{Scratch, assert_mentions, backends, cpu, tool};

const SWEEP: &str = "sweep room.toml --backend cpu --seed 5 --runs 6 --vary planner=wavefront,rrt-connect \
                     --vary margin=0,0.2 --start-noise 0.1 --goal-noise 0.1 --obstacle-noise 0.1";

fn folder() -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "room.toml",
        "version = 1\n[world]\nbounds = [[0, 0], [10, 10]]\nresolution = 0.1\n\
         [[obstacle]]\nshape = { box = [1, 6], at = [5, 5] }\n\
         [[robot]]\nkind = 'translating'\nshape.circle = 0.3\nstart = [2, 5]\ngoal = [8, 5]",
    );
    scratch
}

/// In order, and without their timings.
fn rows(scratch: &Scratch, name: &str) -> Vec<Value> {
    let mut rows: Vec<Value> =
        scratch.read(name).lines().skip(1).map(|line| serde_json::from_str(line).unwrap()).collect();
    rows.iter_mut().for_each(|row| row["timing_ms"] = Value::Null);
    rows.sort_by_key(|row| row["run"].as_u64());
    rows
}

#[test]
fn shards_and_replays_give_the_rows_of_one_process() {
    let scratch = folder();
    let summary = run(&scratch, &format!("{SWEEP} --out whole.jsonl --render plot.svg --json"), 0).json();
    assert_eq!(summary["cases"][3]["case"], "planner=rrt-connect margin=0.2");
    assert_eq!(summary["cases"][3]["solved"], 6);
    assert_mentions(scratch.read("plot.svg"), &["planner=wavefront margin=0<"]);
    let whole = rows(&scratch, "whole.jsonl");
    assert_eq!((whole.len(), &whole[23]["seed"]), (24, &10.into()));
    assert!(whole[..6].windows(2).all(|pair| pair[0]["length"] != pair[1]["length"]), "no noise");
    assert!(whole[18..].iter().all(|row| row["planner"] == "rrt-connect" && row["clearance"].as_f64() > Some(0.19)));

    for part in 1..=3 {
        run(&scratch, &format!("{SWEEP} --threads 1 --shard {part}/3 --out {part}.jsonl"), 0);
    }
    assert_mentions(run(&scratch, "merge 1.jsonl 2.jsonl", 0).err, &["8 of the sweep's 24 runs are missing"]);
    run(&scratch, "merge 3.jsonl 1.jsonl 2.jsonl 1.jsonl --out merged.jsonl", 0);
    assert_eq!(rows(&scratch, "merged.jsonl"), whole);
    assert_eq!(run(&scratch, &format!("{SWEEP} --replay 20 --json"), 0).json()["length"], whole[20]["length"]);
}

#[test]
fn the_library_and_the_command_share_a_file() {
    let scratch = folder();
    let mut design = SweepDesign::new();
    design.set("seed", 5).unwrap().set("runs", 6).unwrap().set("shard", "1/2").unwrap();
    design.vary("planner", [Method::Wavefront, Method::RrtConnect]).unwrap().vary("margin", ["0", "0.2"]).unwrap();
    for noise in ["start_noise", "goal_noise", "obstacle_noise"] {
        design.set(noise, 0.1).unwrap();
    }
    let sweep = Sweep::from_file(scratch.path("room.toml"), &design).unwrap();
    let results = sweep.complete(&mut cpu(), Some(&scratch.path("shared.jsonl"))).unwrap();
    assert_eq!((results.count(), results.total()), (12, 24));
    assert_mentions(run(&scratch, &format!("{SWEEP} --out shared.jsonl"), 0).err, &["12 of the sweep's 24"]);
    run(&scratch, &format!("{SWEEP} --out whole.jsonl"), 0);
    assert_eq!(rows(&scratch, "shared.jsonl"), rows(&scratch, "whole.jsonl"));

    assert_mentions(design.set("timelimit", 1).unwrap_err(), &["did you mean `time_limit`"]);
    assert_mentions(design.vary("seed", [0; 0]).unwrap_err(), &["no values"]);
    assert_mentions(design.vary("seed", [1, 1]).unwrap_err(), &["twice"]);
    assert_mentions(design.set("model", "a.tree").unwrap_err(), &["`model`"]);
    assert!(SweepResults::merge(&[""; 0]).is_err());
    let mut log = sweep.open_log(None).unwrap();
    let outcome = sweep.run(&mut cpu(), 24..25, &mut log, &Default::default(), &|_, _| ());
    assert_mentions(outcome.unwrap_err(), &["no run 24"]);
    design.options.runs = 0;
    assert_mentions(Sweep::from_file(scratch.path("room.toml"), &design).unwrap_err(), &["`runs`"]);
}

#[test]
fn the_design_is_recorded_as_earlier_releases_did() {
    let scratch = folder();
    let flags = "--goal-tolerance=0.1,1 --margin=0.10 --clearance=0 --resolution=1e-1 --planner=Auto --time-limit=60 \
                 --optimize=0 --no-smooth --metric=l1 --anticipation=1 --time-step=1";
    let reversed = Vec::from_iter(flags.split(' ').rev()).join(" ");
    run(&scratch, &format!("sweep room.toml --runs 1 {reversed} --out runs.jsonl"), 0);
    let first: Value = serde_json::from_str(scratch.read("runs.jsonl").lines().next().unwrap()).unwrap();
    assert_eq!(first["design"]["flags"], Value::from_iter(flags.split(' ')));
}

#[test]
fn gnu_parallel_runs_the_shards() {
    let Some(mut parallel) = tool("parallel") else { return };
    let scratch = folder();
    parallel.args(["--will-cite", "--quote", env!("CARGO_BIN_EXE_wayfield")]).args(SWEEP.split_whitespace());
    parallel.args("--threads 1 --shard {}/4 --out part{}.jsonl ::: 1 2 3 4".split(' '));
    assert!(parallel.current_dir(scratch.path("")).output().unwrap().status.success());
    run(&scratch, "merge part1.jsonl part2.jsonl part3.jsonl part4.jsonl --out merged.jsonl", 0);
    run(&scratch, &format!("{SWEEP} --out whole.jsonl"), 0);
    assert_eq!(rows(&scratch, "merged.jsonl"), rows(&scratch, "whole.jsonl"));
}

#[test]
fn runs_that_share_a_gpu_give_the_rows_of_runs_in_turn() {
    if backends().len() < 2 {
        return;
    }
    let scratch = folder();
    let sweep = "sweep room.toml --backend gpu --runs 24 --goal-noise 0.3 --time-limit 120";
    for threads in [1, 6] {
        run(&scratch, &format!("{sweep} --threads {threads} --out {threads}.jsonl"), 0);
    }
    assert!(rows(&scratch, "6.jsonl").iter().all(|row| row["backend"] == "gpu" && row["status"] == "solved"));
    assert_eq!(rows(&scratch, "6.jsonl"), rows(&scratch, "1.jsonl"));
}

#[test]
fn a_killed_sweep_resumes_with_nothing_lost_or_counted_twice() {
    let scratch = folder();
    let sweep = SWEEP.replace("--runs 6", "--runs 30") + " --out runs.jsonl";
    let mut child = command(&scratch, &sweep).stdout(std::process::Stdio::null()).spawn().unwrap();
    let lines = || std::fs::read_to_string(scratch.path("runs.jsonl")).unwrap_or_default().lines().count();
    while lines() < 4 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    let kept: String = scratch.read("runs.jsonl").split_inclusive('\n').take(3).collect();
    scratch.write("runs.jsonl", scratch.read("runs.jsonl") + "{\"run\":11,\"ca");

    run(&scratch, &sweep, 0);
    assert!(scratch.read("runs.jsonl").starts_with(&kept));
    assert!(rows(&scratch, "runs.jsonl").iter().map(|row| row["run"].as_u64().unwrap()).eq(0..120));
}

#[test]
fn mistakes_are_refused_and_lose_no_results() {
    let scratch = folder();
    run(&scratch, "sweep room.toml --runs 2 --out runs.jsonl", 0);
    scratch.write("notes.jsonl", "precious");
    let before = scratch.read("runs.jsonl");
    for (flags, cause) in [
        ("--out runs.jsonl --margin 0.1", "other options"),
        ("--out runs.jsonl --replay 1", "would replace these results"),
        ("--out notes.jsonl", "not a file of a sweep's results"),
        ("--vary colour=red", "--colour"),
        ("--vary planner=magic", "magic"),
        ("--shard 0/2", "from 1/N"),
        ("--replay 2", "no run 2"),
        ("--start-noise -1", "noise must lie"),
    ] {
        assert_mentions(run(&scratch, &format!("sweep room.toml --runs 2 {flags}"), 2).err, &[cause]);
    }
    scratch.write("room.toml", scratch.read("room.toml").replace("[1, 6]", "[1, 5]"));
    assert_mentions(run(&scratch, "sweep room.toml --runs 2 --out runs.jsonl", 2).err, &["other input files"]);
    assert_eq!([scratch.read("runs.jsonl"), scratch.read("notes.jsonl")], [before, "precious".into()]);
}

#[test]
fn results_open_however_they_were_saved_and_failures_are_explained() {
    let scratch = folder();
    let summary = run(&scratch, "sweep room.toml --runs 2 --vary margin=0,5 --out runs.jsonl", 0).out;
    assert_mentions(&summary, &["cpu (", "margin=5: 2 × ", "such as run 2: "]);
    let text = scratch.read("runs.jsonl");
    let utf16 = format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [utf16, Vec::from(text.trim_end()), text.replace('\n', "\r").into()] {
        scratch.write("saved.jsonl", saved);
        assert_eq!(run(&scratch, "merge saved.jsonl", 0).out, summary);
    }
    scratch.write("bad.jsonl", text.replacen("\n", "\n\n}", 1));
    assert_mentions(run(&scratch, "merge bad.jsonl", 2).err, &["bad.jsonl:3: this row"]);
    assert_mentions(run(&scratch, "sweep room.toml --runs 2 --out runs.jsonl", 2).err, &["another value of --vary"]);
    assert_mentions(run(&scratch, "sweep room.toml --runs 2 --shard 3/8", 0).out, &["no runs"]);
}

#[test]
fn results_of_version_1_open() {
    let scratch = Scratch::new();
    scratch.write("old.jsonl", include_str!("../data/sweep_v1.jsonl"));
    let summary = run(&scratch, "merge old.jsonl --out new.jsonl --json", 0).json();
    assert_eq!(summary["cases"][1]["solved"], 2);
    assert_eq!(rows(&scratch, "new.jsonl"), rows(&scratch, "old.jsonl"));
}

#[test]
fn cases_are_interleaved_and_more_runs_extend_a_finished_sweep() {
    let scratch = folder();
    let sweep = |runs: u32, file: &str| {
        format!("{} --threads 1 --out {file}", SWEEP.replace("--runs 6", &format!("--runs {runs}")))
    };
    run(&scratch, &sweep(2, "grown.jsonl"), 0);
    let as_written = |name: &str| {
        Vec::from_iter(scratch.read(name).lines().skip(1).map(|line| serde_json::from_str::<Value>(line).unwrap()))
    };
    let first = as_written("grown.jsonl");
    assert!(first.iter().map(|row| &row["run"]).eq([0, 2, 4, 6, 1, 3, 5, 7].map(Value::from).iter()));
    scratch.write("short.jsonl", scratch.read("grown.jsonl"));

    assert_mentions(run(&scratch, &sweep(3, "grown.jsonl"), 0).err, &["8 of the sweep's 12"]);
    run(&scratch, &sweep(3, "whole.jsonl"), 0);
    assert_eq!(rows(&scratch, "grown.jsonl"), rows(&scratch, "whole.jsonl"));
    let grown = as_written("grown.jsonl");
    assert!(first.iter().all(|old| grown.iter().any(|row| row["timing_ms"] == old["timing_ms"])));
    run(&scratch, "merge short.jsonl whole.jsonl --out merged.jsonl", 0);
    assert_eq!(rows(&scratch, "merged.jsonl"), rows(&scratch, "whole.jsonl"));
    assert_mentions(run(&scratch, &sweep(2, "grown.jsonl"), 2).err, &["a greater value of --runs"]);
}

#[test]
fn summaries_pair_the_runs_and_rows_tell_their_noise_and_their_risk() {
    let scratch = folder();
    let summary =
        run(&scratch, &format!("{SWEEP} --offset-noise 0.05 --risk-samples 200 --out a.jsonl --csv a.csv --json"), 0)
            .json();
    let rows = rows(&scratch, "a.jsonl");
    let length = |run: usize| rows[run]["length"].as_f64().unwrap();
    let wider = &summary["differences"][0];
    assert_eq!([&wider["case"], &wider["baseline"]], ["planner=wavefront margin=0.2", "planner=wavefront margin=0"]);
    let mean = (0..6).map(|round| length(6 + round) - length(round)).sum::<f64>() / 6.0;
    assert!((wider["length"]["mean"].as_f64().unwrap() - mean).abs() < 1e-12);
    assert!(wider["length"]["interval"][0].as_f64() > Some(0.0) && wider["risk"]["interval"][1].as_f64() < Some(0.0));
    assert!(summary["cases"][0]["length"]["median_interval"].is_array());

    let plan = run(&scratch, &format!("{SWEEP} --replay 3 --json"), 0).json();
    let offset = plan["paths"][0]["waypoints"][0][0].as_f64().unwrap() - 2.0;
    assert!((rows[3]["noise"]["start"][0].as_f64().unwrap() - offset).abs() < 1e-12);
    let table = scratch.read("a.csv");
    assert_mentions(
        table.lines().next().unwrap(),
        &["run,case,", ",plan_ms,evaluations,", "noise_obstacles_0_1", "risk", "vary_margin"],
    );
    assert_eq!(table.lines().count(), 25);
}

#[test]
fn a_table_shows_text_from_files_as_text() {
    let scratch = Scratch::new();
    scratch
        .write("old.jsonl", include_str!("../data/sweep_v1.jsonl").replace("\"reason\":null", "\"reason\":\"=1+2\""));
    run(&scratch, "merge old.jsonl --csv old.csv", 0);
    assert!(scratch.read("old.csv").lines().skip(1).all(|line| line.contains(",'=1+2,")));
}

#[test]
fn random_ends_are_valid_on_a_noisy_map_and_alike_in_all_cases() {
    let scratch = Scratch::new();
    scratch.write("a.map", crate::support::grid_map(&["..........@@@@@........."; 25]));
    let sweep = "sweep a.map --margin 0.1 --random-ends --map-noise 0.05 --runs 40 --vary radius=0.2,0.5";
    run(&scratch, &format!("{sweep} --out a.jsonl"), 0);
    let rows = rows(&scratch, "a.jsonl");
    assert!(
        rows.iter()
            .all(|row| row["noise"]["flipped_cells"] == 30 && !row["status"].as_str().unwrap().starts_with("invalid"))
    );
    assert!((0..40).all(|round| rows[round]["noise"] == rows[40 + round]["noise"]));
    let on_the_left = rows[..40].iter().filter(|row| row["noise"]["random_start"][0].as_f64() < Some(10.0)).count();
    assert!((10..=32).contains(&on_the_left), "{on_the_left}");
    assert_mentions(run(&scratch, &format!("{sweep} --start-noise 1"), 2).err, &["--random-ends"]);
    assert_mentions(run(&scratch, "sweep a.map --random-ends --map-noise -0.1", 2).err, &["--map-noise"]);
    let hopeless = run(&scratch, "sweep a.map --radius 11 --random-ends --runs 1 --json", 0).json();
    assert_eq!([&hopeless["cases"][0]["runs"], &hopeless["cases"][0]["valid"]], [1, 0]);
    assert_mentions(run(&folder(), "sweep room.toml --map-noise 0.1", 2).err, &["no map"]);
    for name in ["snake", "parallel_park", "hole", "exchange"] {
        scratch.write("scene.toml", run(&scratch, &format!("demo {name} --source"), 0).out);
        let summary = run(&scratch, "sweep scene.toml --random-ends --runs 3 --max-evaluations 2000 --json", 0).json();
        assert_eq!(summary["cases"][0]["valid"], 3, "{name}");
    }
}

#[test]
fn a_budget_gives_the_same_rows_at_any_thread_count() {
    let scratch = Scratch::new();
    for name in ["snake", "shelf", "piano", "parallel_park", "exchange", "scara"] {
        scratch.write("scene.toml", run(&scratch, &format!("demo {name} --source"), 0).out);
        for threads in [1, 3] {
            let flags = format!("--threads {threads} --out {name}{threads}.jsonl");
            run(&scratch, &format!("sweep scene.toml --runs 3 --vary max-evaluations=5,3000,3000000 {flags}"), 0);
        }
        let rows_of = |threads: u32| rows(&scratch, &format!("{name}{threads}.jsonl"));
        assert_eq!(rows_of(1), rows_of(3), "{name}");
        assert_eq!(rows_of(1)[8]["status"], "solved", "{name}");
    }
    scratch.write("scene.toml", run(&scratch, "demo bar --source", 0).out);
    // The first run builds the tree, and a shard's first run is another.
    let octree = "sweep scene.toml --planner octree --runs 2 --max-evaluations 100000";
    run(&scratch, &format!("{octree} --out both.jsonl"), 0);
    run(&scratch, &format!("{octree} --shard 2/2 --out second.jsonl"), 0);
    assert_eq!(rows(&scratch, "both.jsonl")[1..], rows(&scratch, "second.jsonl"));
    assert_mentions(&rows(&scratch, "snake1.jsonl")[0]["reason"], &["budget of 5 evaluations"]);
    assert_mentions(run(&scratch, "demo --max-evaluations 9 --optimize 1", 2).err, &["--optimize"]);
}
