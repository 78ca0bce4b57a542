//! `wayfield bench`, on small sets whose answers are known.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Scratch, assert_mentions, backends, data, grid_map};

/// Runs `wayfield bench` with these words, expects the exit status `code`, and gives all that it printed.
#[track_caller]
fn bench(folder: &std::path::Path, words: &str, code: i32) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wayfield"));
    let output = command.arg("bench").args(words.split_whitespace()).current_dir(folder).output().unwrap();
    let text = String::from_utf8_lossy(if code == 2 { &output.stderr } else { &output.stdout }).into_owned();
    assert_eq!(output.status.code(), Some(code), "{words}: {text}{}", String::from_utf8_lossy(&output.stderr));
    text
}

fn parsed(text: String) -> Value {
    serde_json::from_str(&text).unwrap()
}

fn counts(group: &Value) -> Value {
    json!([group["name"], group["problems"], group["valid"], group["solved"]])
}

/// A map whose last column is cut off, and a scenario with these ends and lengths.
fn grid_set(queries: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("a.map", grid_map(&[".@.@.", "...@."]));
    let rows = queries.iter().map(|query| format!("0 maps/a.map 5 2 {query}\n").replace(' ', "\t"));
    scratch.write("a.scen", format!("version 1\n{}", String::from_iter(rows)));
    scratch
}

#[test]
fn invalid_problems_are_counted_and_do_not_fail_a_run() {
    let set = grid_set(&["0 0 0 1 1", "0 0 2 0 4", "1 0 2 0 1"]);
    let report = parsed(bench(&set.path(""), ". --no-smooth --json --out a.json", 0));
    assert_eq!(report, parsed(set.read("a.json")));
    assert_eq!(counts(&report["groups"][0]), json!(["a", 3, 2, 2]));
    assert_eq!(report["overall"]["length"], json!({ "median": 2.5, "p95": 4.0, "mean": 2.5, "worst": 4.0 }));
    assert_eq!(report["rows"][2]["status"], "invalid_start");
    assert_mentions(bench(&set.path(""), "a.scen --no-smooth --limit 1", 0), &["cpu", "readbacks", "4.000/4.000"]);
}

#[test]
fn a_run_fails_on_no_path_a_wrong_length_or_nothing_valid() {
    let cases = [("0 0 4 0 4", "failed: a query 1"), ("0 0 2 0 3", "the optimum is 3"), ("1 0 2 0 1", "invalid: a")];
    for (query, words) in cases {
        assert_mentions(bench(&grid_set(&[query]).path(""), "a.scen --no-smooth", 1), &[words]);
    }
}

#[test]
fn bad_sets_are_errors() {
    let set = grid_set(&["0 0 0 1 1", "0 0 x 1 1"]);
    assert_mentions(bench(&set.path(""), "a.scen", 2), &["a.scen", "3", "bucket"]);
    assert_mentions(bench(&set.path(""), "a.map a.scen", 2), &["a.map", "MotionBenchMaker", ".scen"]);
    assert_mentions(bench(&set.path(""), "nowhere", 2), &["nowhere"]);
    set.write("request0001.yaml", "");
    assert_mentions(bench(&set.path(""), ".", 2), &["--robot"]);
}

#[test]
fn motion_bench_maker_folders_are_grouped_by_scenario() {
    let Some(mbm) = data("mbm") else { return };
    let flags =
        "--robot ../robots/panda/panda_spherized.urdf --srdf ../robots/panda/panda.srdf --time-limit 120 --json";
    let report = parsed(bench(&mbm, &format!("panda --limit 1 {flags}"), 0));
    assert_eq!(report["groups"].as_array().unwrap().len(), 7);
    assert_eq!(counts(&report["overall"]), json!(["all", 7, 7, 7]));
    let report = parsed(bench(&mbm, &format!("panda/box --limit 2 {flags}"), 0));
    assert_eq!(counts(&report["groups"][0]), json!(["box", 2, 2, 2]));
    assert_eq!(report["rows"][1]["name"], "request0002.yaml");
}

#[test]
fn tpcap_cases_have_a_line_each() {
    let set = Scratch::new();
    set.write("Case10.csv", "0,0,0,0,1,0,0");
    set.write("Case2.csv", "0,0,0,3,0,0,0");
    let report = parsed(bench(&set.path(""), ". --reverse-penalty 1 --cusp-penalty 0 --time-limit 120 --json", 0));
    assert_eq!(counts(&report["groups"][0]), json!(["Case2", 1, 1, 1]));
    assert_eq!([0, 1].map(|row| report["rows"][row]["reversals"] == 0), [true, false]);
    assert_mentions(bench(&set.path(""), "Case2.csv --objective reversals", 0), &["worst", "reversals", "3.000"]);
}

#[test]
fn random_car_queries_are_seeded_and_as_long_as_asked() {
    let set = Scratch::new();
    set.write("a.map", grid_map(&["........", "........", "...@@...", "........", "........"]));
    let ends = |seed: u64| {
        let flags = format!("a.map --car 0.4 --queries 3 --distance 4 --seed {seed} --time-limit 120 --json");
        let report = parsed(bench(&set.path(""), &flags, 0));
        assert_eq!(counts(&report["overall"]), json!(["all", 3, 3, 3]));
        [0, 1, 2].map(|row| serde_json::from_value::<[[f64; 3]; 2]>(report["rows"][row]["ends"].clone()).unwrap())
    };
    let first = ends(1);
    assert!(first == ends(1) && first != ends(2));
    assert!(first.iter().all(|[a, b]| ((a[0] - b[0]).hypot(a[1] - b[1]) - 4.0).abs() < 1e-9));
    assert_mentions(bench(&set.path(""), "a.map --car 0.4", 2), &["50 m apart", "--distance"]);
    assert_mentions(bench(&set.path(""), "a.map --car 0", 2), &["--car", "above 0"]);
}

#[test]
fn generated_maps_run_on_every_backend_and_are_written_in_every_form() {
    let folder = Scratch::new();
    let backends = backends().len();
    let flags = "--size 130x70,64x70x64 --time-limit 120 --out a.json --csv a.csv --render a.svg";
    let text = bench(&folder.path(""), flags, 0);
    let report = parsed(folder.read("a.json"));
    let rows = report["rows"].as_array().unwrap();
    assert_eq!((rows.len(), folder.read("a.csv").lines().count()), (32 * backends, 32 * backends + 1));
    assert!(rows.iter().all(|row| row["verified"] == true && row["ms"].as_f64() > Some(0.0)));
    assert_mentions(
        folder.read("a.csv"),
        &["map,size,cells,work,backend,adapter,verified,", "\nmaze,64x70x64,286720,plan,cpu,"],
    );
    for adapter in report["adapters"].as_array().unwrap() {
        for shown in [&text, &folder.read("a.svg")] {
            assert_mentions(shown, &[adapter["name"].as_str().unwrap()]);
            assert!(adapter["software"] == false || shown.contains("say nothing of a real GPU"));
        }
    }
    roxmltree::Document::parse(&folder.read("a.svg")).unwrap();
}

#[test]
fn a_users_map_is_timed_too_and_what_cannot_run_is_said() {
    let set = grid_set(&["0 0 2 0 4"]);
    set.write("=a<b.pgm", "P2 4 3 255 255 0 255 255 255 255 255 0 255 255 255 255\n");
    assert_mentions(
        bench(&set.path(""), "a.map =a<b.pgm --backend cpu --csv a.csv --render a.svg", 0),
        &["a 5x2 plan", "a<b 4x3 plan", "Every answer"],
    );
    assert_mentions(set.read("a.csv") + &set.read("a.svg"), &["\n'=a<b,4x3,", ">=a&lt;b, cpu<"]);
    bench(&set.path(""), "a.scen --csv b.csv --render b.svg", 0);
    assert_mentions(
        set.read("b.csv") + &set.read("b.svg"),
        &[",timing_ms.plan,", "\na,query 1,solved,true,", "solved within"],
    );

    assert_mentions(bench(&set.path(""), "--size 64 --backend cpu --time-limit 0", 1), &["failed: maze 64x64 voronoi"]);
    assert_mentions(bench(&set.path(""), "--size 64,60000x60000x60000", 2), &["60000 × 60000 × 60000", "GiB"]);
    for flags in ["--size 64 --agents 3", "--size 64 --car 1", "a.map --limit 3", "--robot a.urdf"] {
        assert_mentions(bench(&set.path(""), flags, 2), &["set"]);
    }
    assert_mentions(bench(&set.path(""), "--size 10", 2), &["no side under 64"]);
    assert_mentions(bench(&set.path(""), "--render a.png", 2), &[".svg"]);
}
