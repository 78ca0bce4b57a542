//! The stream of `wayfield replan`.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Stdio};

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::cli::command;
use crate::picking::GRIPPER;
use crate::replanning::{DISC, WALL};
use crate::support::{Scratch, assert_mentions, backends, grid_map};

struct Stream {
    child: Child,
    answers: Lines<BufReader<ChildStdout>>,
}

impl Stream {
    fn open(scratch: &Scratch, words: &str) -> Self {
        let mut child = command(scratch, words).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        Self { answers: BufReader::new(child.stdout.take().unwrap()).lines(), child }
    }

    fn ask(&mut self, line: impl AsRef<[u8]>) -> Value {
        self.child.stdin.as_ref().unwrap().write_all(&[line.as_ref(), b"\n"].concat()).unwrap();
        serde_json::from_str(&self.answers.next().unwrap().unwrap()).unwrap()
    }

    fn end(mut self) {
        assert!(self.child.wait().unwrap().success() && self.answers.next().is_none());
    }
}

#[test]
fn the_stream_answers_each_line_at_once_and_outlives_bad_ones() {
    let scratch = Scratch::new();
    scratch.write("room.toml", format!("[world]\nbounds = [[0, 0], [10, 10]]\n{WALL}{DISC}"));
    let mut stream = Stream::open(&scratch, "replan room.toml --backend cpu");
    let mut ask = |line: &[u8]| stream.ask(line);
    let first = ask(b"{}");
    assert_eq!((&first["version"], &first["planner"], first.get("id")), (&json!(1), &json!("wavefront"), None));
    let bad: [(&[u8], &str); 14] = [
        (b"", "JSON"),
        (b"{\"start\": \xff}", "JSON"),
        (b"[1]", "object"),
        (br#"{"strat": [1, 1]}"#, "`start`"),
        (br#"{"start": "here"}"#, "list of numbers"),
        (br#"{"start": [2, 2], "goal": [1, 2, 3]}"#, "2 values"),
        (br#"{"remove": ["wall"], "batch": [{}, {"start": [1]}]}"#, "query 2 of `batch`"),
        (br#"{"batch": [{"remove": ["wall"]}]}"#, "`remove`"),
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
    stream.end();
}

#[test]
fn cells_are_blocked_and_freed_and_a_batch_keeps_its_ends_to_itself() {
    let scratch = Scratch::new();
    scratch.write("a.map", grid_map(&["..@..", ".....", "..@.."]));
    let mut stream = Stream::open(&scratch, "replan a.map --start 0,1 --goal 4,1");
    assert_eq!(stream.ask(r#"{"block": [[2, 1]]}"#)["status"], "no_path");
    let answer = stream.ask(
        r#"{"id": 1, "free": [[2, 1]], "batch": [{"start": [1, 1]}, {"goal": [2, 0]}, {"id": "c", "goal": [2, 1]}]}"#,
    );
    let found = [0, 1, 2].map(|query| json!([answer["plans"][query]["status"], answer["plans"][query]["length"]]));
    assert_eq!(json!([answer["id"], found]), json!([1, [["solved", 3.0], ["invalid_goal", null], ["solved", 2.0]]]));
    assert_eq!(answer["plans"][2]["id"], "c");
    assert_eq!(stream.ask("\u{feff}{}\r")["length"], 4.0);
    assert_mentions(&stream.ask(b"{\0}\0")["reason"], &["UTF-16"]);
    stream.end();
}

#[cfg(target_os = "linux")]
#[test]
fn a_large_mesh_is_loaded_on_one_thread_if_that_is_asked() {
    let scratch = Scratch::new();
    let triangle = |at: u32| {
        let [x, y] = [at % 150, at / 150].map(|cell| f64::from(cell) / 100.0);
        format!("v {x} {y} 1\nv {} {y} 1\nv {x} {} 1\nf -3 -2 -1\n", x + 0.005, y + 0.005)
    };
    scratch.write("floor.obj", String::from_iter((0..150 * 150).map(triangle)));
    scratch.write(
        "hall.toml",
        "world.bounds = [[0, 0, 0], [3, 3, 3]]\n[[obstacle]]\nshape.mesh = 'floor.obj'\n\
         [[robot]]\nkind = 'translating'\nshape.sphere = 0.1\nstart = [1, 1, 2]\ngoal = [2, 2, 2]",
    );
    let mut stream = Stream::open(&scratch, "replan hall.toml --backend cpu --threads 1");
    assert_eq!(stream.ask("{}")["status"], "solved");
    // The second waits for Ctrl-C.
    assert_eq!(std::fs::read_dir(format!("/proc/{}/task", stream.child.id())).unwrap().count(), 2);
    stream.end();
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat_over_10_000_edits() {
    let scratch = Scratch::new();
    let wall = |y: usize| format!("{0}{1}{0}", ".".repeat(32), if y < 50 { '@' } else { '.' });
    let rows = Vec::from_iter((0..64).map(wall));
    scratch.write("a.map", grid_map(&Vec::from_iter(rows.iter().map(String::as_str))));
    // A software adapter is slow, so there fewer lines ask for a new search.
    for (hardware, fresh_share) in backends().into_iter().zip([0.5, 0.03]) {
        let words = format!(
            "replan a.map --start 2,2 --goal 62,2 --radius 0.6 --time-limit 120 --backend {}",
            hardware.backend
        );
        let mut stream = Stream::open(&scratch, &words);
        let mut random = Random::seed_from_u64(0);
        let status = format!("/proc/{}/status", stream.child.id());
        let resident_kib = || -> usize {
            let status = std::fs::read_to_string(&status).unwrap();
            status.split_once("VmRSS:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
        };
        let mut settled = 0;
        let mut cell = [10, 10];
        for edit in 0..10_000 {
            let [at, next] = [(); 2].map(|()| [random.random_range(6..28), random.random_range(6..48)]);
            let line = json!({
                "add": [{ "name": format!("crate {edit}"), "shape": { "box": [1, 2], "at": [at[0] + 32, at[1]] } }],
                "remove": Vec::from_iter((edit > 0).then(|| format!("crate {}", edit - 1))),
                "free": [std::mem::replace(&mut cell, next)], "block": [next],
                "start": [2.0, random.random_range(2.0..4.0)], "fresh": random.random_bool(fresh_share),
            });
            assert_eq!(stream.ask(line.to_string())["status"], "solved", "{line}");
            if edit == 2_000 {
                settled = resident_kib();
            }
        }
        // A leak of one of its bitmaps an edit would add 4 MiB, and of one field far more.
        assert!(resident_kib() < settled + 2048, "{words}: from {settled} to {} KiB", resident_kib());
        stream.end();
    }
}

#[test]
fn a_line_replaces_the_whole_map_unless_the_map_is_bad() {
    let scratch = Scratch::new();
    scratch.write("open.map", grid_map(&[".....", ".....", "....."]));
    scratch.write("shut.map", grid_map(&["..@...", "..@...", "..@...", "..@..."]));
    scratch.write("space.3dmap", "voxel 2 2 2\n");
    let mut stream = Stream::open(&scratch, "replan open.map --start 0,1 --goal 4,1 --backend cpu");
    assert_eq!(stream.ask(r#"{"map": "shut.map"}"#)["status"], "no_path");
    assert_mentions(&stream.ask(r#"{"map": "space.3dmap"}"#)["reason"], &["space.3dmap", "in space"]);
    assert_mentions(&stream.ask(r#"{"map": "lost.map"}"#)["reason"], &["lost.map"]);
    assert_mentions(&stream.ask(r#"{"map": 3}"#)["reason"], &["`map` must be"]);
    assert_eq!(stream.ask(r#"{"map": "open.map", "remove": ["nothing"]}"#)["status"], "error");
    assert_eq!(stream.ask("{}")["status"], "no_path");
    assert_eq!(stream.ask(r#"{"map": "shut.map", "free": [[2, 1]]}"#)["status"], "solved");
    stream.end();
}

#[test]
fn the_stream_grips_carries_and_releases_a_part() {
    let scratch = Scratch::new();
    scratch.write("gripper.urdf", GRIPPER);
    let arm = "kind = 'arm'\nurdf = 'gripper.urdf'\njoints = ['turn', 'lift']\nhold.finger = 0.08\nstart = [0, 0]\ngoal = [1, 0]";
    scratch.write(
        "cell.toml",
        format!(
            "[[obstacle]]\nname = 'part'\nshape = {{ box = [0.06, 0.06, 0.2], at = [0.6, 0, 0.15] }}\n[[robot]]\n{arm}"
        ),
    );
    let mut stream = Stream::open(&scratch, "replan cell.toml --backend cpu");
    assert_eq!(stream.ask(r#"{"joints": {"finger": 0.029}}"#)["status"], "invalid_start");
    for (line, cause) in [
        (r#"{"attach": [{"obstacle": "part"}]}"#, "`link`"),
        (r#"{"attach": ["part"]}"#, "a list of objects"),
        (r#"{"joints": {"finger": "shut"}}"#, "names and numbers"),
        (r#"{"joints": {"finger": 0.08}, "detach": ["part"]}"#, "unknown load"),
    ] {
        assert_mentions(&stream.ask(line)["reason"], &[cause]);
    }
    let grip = r#"{"attach": [{"obstacle": "part", "link": "hand", "touches": ["left", "right"]}]}"#;
    assert_eq!(stream.ask(grip)["status"], "solved");
    assert_eq!(stream.ask(r#"{"start": [1, 0], "goal": [0, 0], "detach": ["part"]}"#)["status"], "invalid_start");
    assert_eq!(stream.ask(r#"{"joints": {"finger": 0.08}}"#)["status"], "solved");
    stream.end();
}
