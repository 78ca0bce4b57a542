//! What a user is told about flags that do nothing, and about unknown cells that are in the way.

use wayfield::{Exits, Method, Status};

use crate::cli::run;
use crate::support::{Scratch, assert_mentions, cpu, on_map, options, scene, solve};

fn folder() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("room.toml", include_str!("../data/small/room.toml"));
    scratch.write("case.csv", include_str!("../data/small/parking.csv"));
    scratch.write("unk.yaml", include_str!("../faults/unknown_blocks_no_hint/unk.yaml"));
    scratch.write("unk.pgm", include_bytes!("../faults/unknown_blocks_no_hint/unk.pgm"));
    scratch
}

const ACROSS: &str = "unk.yaml --start 0.2,0.2 --goal 1.8,0.2";

#[test]
fn a_flag_that_the_planner_ignores_gets_one_warning() {
    let scratch = folder();
    for flag in [
        "--arbitration sum",
        "--exits legs",
        "--objective reversals",
        "--reverse-penalty 0",
        "--cusp-penalty 1",
        "--security-distance 1",
        "--influence-distance 1",
        "--approach-speed 1",
        "--anticipation 1",
        "--time-step 1",
        "--cell-count 3",
        "--model a.model",
        "--give-up-ratio 2",
        "--looseness 1",
        "--tightening 7",
    ] {
        let told = run(&scratch, &format!("plan {ACROSS} --unknown free --planner wavefront --metric l1 {flag}"), 0);
        assert_mentions(&told.err, &[&format!("warning: {} does nothing", flag.split(' ').next().unwrap())]);
        assert_eq!((told.out + &told.err).matches("does nothing").count(), 1, "{flag}");
    }
    for (line, ignored) in [
        ("plan case.csv --cusp-penalty 1 --metric l1", "--metric"),
        ("plan case.csv --planner prioritized --cusp-penalty 1 --exits legs", "--exits"),
        ("replan case.csv --no-smooth --looseness 1", "--looseness"),
        ("bench case.csv --planner car --cell-count 8", "--cell-count"),
        ("sweep room.toml --runs 1 --vary planner=brownian,rrt-connect --exits legs --vary metric=l1", "--metric"),
    ] {
        let warnings = run(&scratch, line, 0).err;
        assert!(warnings.contains(ignored) && warnings.matches("does nothing").count() == 1, "{line}: {warnings}");
    }
}

#[test]
fn a_value_is_checked_only_by_a_planner_that_reads_it() {
    let scratch = folder();
    scratch.write("regrasp.toml", include_str!("../../scenes/regrasp.toml"));
    let told = run(&scratch, "plan room.toml --planner vdp --tightening 7 --looseness -1 --time-limit 120", 0).err;
    assert_mentions(told, &["--tightening does nothing", "--looseness does nothing"]);
    for (line, cause) in [
        ("regrasp.toml --tightening 7", "--tightening must be above 0 and below 1"),
        ("regrasp.toml --looseness inf", "--looseness must be finite and above 0"),
        ("case.csv --reverse-penalty nan", "--reverse-penalty must be from 1"),
        ("room.toml --threads 0", "--threads must be from 1"),
    ] {
        assert_mentions(run(&scratch, &format!("plan {line}"), 2).err, &[cause]);
    }
}

#[test]
fn an_option_that_the_planner_ignores_gets_a_note() {
    let mut options = options(Method::BestFirst, 0);
    options.exits = Exits::Gaussian;
    assert_mentions(
        solve(&mut cpu(), &scene("bar"), &options).notes.concat(),
        &["the option `exits` does nothing", "brownian"],
    );
    options.planner = Method::Auto;
    assert!(solve(&mut cpu(), &scene("bar"), &options).notes.is_empty());
}

#[test]
fn flags_take_any_letter_case_and_any_minus_sign() {
    let scratch = folder();
    scratch.write("unk.yaml", scratch.read("unk.yaml").replace("[0, 0, 0]", "[−2, −1e−1, 0]").replace("trin", "TRIN"));
    let line =
        "plan unk.yaml --start −1.8,2e−1 --goal=–0.2,0.2 --unknown FREE --planner Wavefront --backend CPU --json";
    assert_eq!(run(&scratch, line, 0).json()["paths"][0]["waypoints"], serde_json::json!([[-1.8, 0.2], [-0.2, 0.2]]));
}

#[test]
fn unknown_cells_are_named_if_they_part_the_ends() {
    let scratch = folder();
    for planner in ["auto", "best-first", "octree"] {
        let told = run(&scratch, &format!("plan {ACROSS} --radius 0.05 --planner {planner}"), 1).out;
        assert_mentions(&told, &["no path: unknown cells", "--unknown free"]);
        assert!(!told.contains("finer"), "{told}");
    }
    assert_mentions(run(&scratch, &format!("plan {ACROSS} --planner damper"), 1).out, &["deadlock", "--unknown free"]);
}

#[test]
fn unknown_cells_are_named_only_if_freeing_them_would_help() {
    let scratch = Scratch::new();
    // Column 3 is unknown, and column 7 is a wall with a door of one unknown cell.
    let row = |y: usize| format!("254 254 254 205 254 254 254 {} 254 254 254\n", if y == 2 { 205 } else { 0 });
    let map = scratch.write("a.pgm", format!("P2 11 5 255\n{}", String::from_iter((0..5).map(row))));
    let answer = |scene: &wayfield::Scene| {
        let plan = cpu().plan(scene, &options(Method::Auto, 0)).unwrap();
        (plan.status, plan.reason.unwrap().contains("the option `unknown=free`"))
    };
    for (start, goal, radius, expected) in [
        ([1.5, 2.5], [9.5, 2.5], 0.2, (Status::NoPath, true)),
        ([1.5, 2.5], [9.5, 2.5], 0.7, (Status::NoPath, false)),
        ([3.5, 2.5], [7.5, 0.5], 0.2, (Status::InvalidStart, true)),
        ([1.5, 2.5], [3.5, 2.5], 0.2, (Status::InvalidGoal, true)),
        ([7.5, 0.5], [3.5, 2.5], 0.2, (Status::InvalidStart, false)),
        ([1.5, 2.5], [7.5, 2.5], 0.7, (Status::InvalidGoal, false)),
    ] {
        assert_eq!(answer(&on_map(&map, &start, &goal, Some(radius))), expected, "{start:?} to {goal:?}, {radius}");
    }
    let mut scene = on_map(&map, &[1.5, 2.5], &[9.5, 2.5], None);
    scene.set_map_cells([[0.5, 0.5]], true).unwrap();
    assert_eq!(answer(&scene), (Status::NoPath, true));
    scene.set_map_cells([[7.5, 2.5]], true).unwrap();
    assert_eq!(answer(&scene), (Status::NoPath, false));
}
