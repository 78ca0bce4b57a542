//! Runs the real binary.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Scratch, assert_mentions, backends, grid_map};

pub struct Run {
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

pub fn command(scratch: &Scratch, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wayfield"));
    command.args(line.split_whitespace()).current_dir(scratch.path(""));
    command
}

/// Runs `wayfield` with the words of `line`, and expects the exit status `code`.
#[track_caller]
pub fn run(scratch: &Scratch, line: &str, code: i32) -> Run {
    let output = command(scratch, line).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert_eq!(output.status.code(), Some(code), "wayfield {line}\n{out}{err}");
    Run { out, err }
}

/// A folder with a ROS map from (-3, -3) to (2, 0), a wall in its middle, and an unknown cell in a corner.
fn folder() -> Scratch {
    let scratch = Scratch::new();
    let rows = [[205, 255, 255, 255, 255], [255, 255, 0, 255, 255], [255, 255, 0, 255, 255]];
    image::GrayImage::from_raw(5, 3, rows.concat()).unwrap().save(scratch.path("map.png")).unwrap();
    scratch.write("map.yaml", "image: map.png\nresolution: 1\norigin: [-3, -3, 0]\nfree_thresh: 0.25\n");
    scratch
}

const ACROSS: &str = "plan map.yaml --start -2.5,-2.5 --goal 1.5,-2.5";

#[test]
fn the_demo_plans_and_draws() {
    let scratch = Scratch::new();
    assert_mentions(run(&scratch, "demo", 0).out, &["solved", "length", "piano.svg"]);
    assert_mentions(scratch.read("piano.svg"), &["<svg", "class=\"sweep\""]);
}

#[test]
fn every_listed_demo_is_solved_and_passes_the_check() {
    let scratch = Scratch::new();
    let demos = run(&scratch, "demo --list --json", 0).json();
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/scenes")).unwrap();
    let shipped = files.filter(|file| file.as_ref().unwrap().path().extension().unwrap() == "toml").count();
    assert_eq!(demos.as_array().unwrap().len(), shipped);
    for name in demos.as_array().unwrap().iter().map(|demo| demo["name"].as_str().unwrap()) {
        scratch.write("scene.toml", run(&scratch, &format!("demo {name} --source"), 0).out);
        run(&scratch, &format!("demo {name} --out plan.json --time-limit 120"), 0);
        assert!(run(&scratch, "check scene.toml plan.json", 0).out.starts_with("valid"));
    }
}

#[test]
fn json_is_alone_on_standard_output_and_warnings_are_not() {
    let scratch = folder();
    for backend in backends().iter().map(|hardware| hardware.backend) {
        let line = format!(
            "{ACROSS} --radius 0.2 --backend {backend} --seed 7 --looseness 1 --json --out plan.json --render a.png"
        );
        let run = run(&scratch, &line, 0);
        let plan = run.json();
        assert_eq!(run.out, scratch.read("plan.json"));
        assert_eq!([&plan["version"], &plan["seed"], &plan["backend"]], [&json!(1), &json!(7), &json!(backend.name())]);
        assert_eq!(plan["paths"][0]["waypoints"][0], json!([-2.5, -2.5]));
        assert!(plan["timing_ms"]["load"].as_f64().unwrap() > 0.0);
        assert_mentions(run.err, &["warning: --looseness"]);
    }
}

#[test]
fn check_takes_a_maps_ends_from_the_plan_and_names_the_fault() {
    let scratch = folder();
    run(&scratch, &format!("{ACROSS} --radius 0.2 --out plan.json"), 0);
    assert_eq!(run(&scratch, "check map.yaml plan.json --radius 0.2 --json", 0).json()["valid"], true);
    run(&scratch, "check map.yaml plan.json --radius 0.6", 1);
    run(&scratch, "check map.yaml plan.json --goal 1.5,-0.5", 1);

    scratch.write("through.json", r#"{"paths": [{"times": [0, 4], "waypoints": [[-2.5, -2.5], [1.5, -2.5]]}]}"#);
    assert!(run(&scratch, "check map.yaml through.json --render a.svg", 1).out.starts_with("invalid: "));
    let time = run(&scratch, "check map.yaml through.json --json", 1).json()["fault"]["time"].as_f64().unwrap();
    assert!((1.49..2.5).contains(&time), "{time}");
    assert_mentions(scratch.read("a.svg"), &["class=\"offender\""]);
    scratch.write("voxels.3dmap", "voxel 3 2 2\n1 0 0\n");
    run(&scratch, "plan voxels.3dmap --start 0,0,0 --goal 2,0,0 --out voxels.json", 0);
    run(&scratch, "check voxels.3dmap voxels.json", 0);
    scratch.write("empty.json", "{}");
    run(&scratch, "check map.yaml empty.json", 1);
}

#[test]
fn no_plan_exits_with_1_and_a_reason() {
    let scratch = folder();
    scratch.write("split.map", grid_map(&[".@."]));
    let plan = run(&scratch, "plan split.map --start 0,0 --goal 2,0 --json --render a.svg", 1).json();
    assert!(plan["status"] == "no_path" && plan["reason"].is_string() && plan.get("paths").is_none());
    assert!(scratch.path("a.svg").exists());
    assert!(run(&scratch, "plan split.map --start 1,0 --goal 2,0", 1).out.starts_with("invalid start: "));
    assert!(run(&scratch, "plan split.map --start 0,0 --goal nan,0", 1).out.starts_with("invalid goal: "));
}

#[test]
fn bad_input_exits_with_2_and_writes_nothing() {
    let scratch = folder();
    let image = std::fs::read(scratch.path("map.png")).unwrap();
    for (line, cause) in [
        ("plan gone.toml".into(), "gone.toml"),
        ("plan map.yaml".into(), "--start"),
        ("plan map.yaml --start 1;2 --goal 1,2".into(), "--start must be numbers"),
        ("plan map.yaml --start 1,2,3 --goal 1,2".into(), "needs 2 values"),
        ("demo nothing".into(), "piano"),
        ("field map.yaml --out a.txt".into(), ".npy"),
        ("field map.yaml --out map.png".into(), "also an input"),
        (format!("{ACROSS} --radius -1"), "0 or more"),
        (format!("{ACROSS} --time-limit nan"), "seconds"),
        (format!("{ACROSS} --planner magic"), "best-first"),
        (format!("{ACROSS} --out a.json --render a.gif"), ".svg or .png"),
        (format!("{ACROSS} --out a.json --render gone/a.svg"), "no folder gone"),
        (format!("{ACROSS} --out ."), "folder"),
        (format!("{ACROSS} --out ./map.yaml"), "also an input"),
        (format!("{ACROSS} --render map.png"), "also an input"),
        (format!("{ACROSS} --out a.svg --render ./a.svg"), "another output"),
    ] {
        let run = run(&scratch, &format!("{line} --json"), 2);
        assert_mentions(run.err, &["error: ", cause]);
        assert_eq!(run.out, "");
    }
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 2);
    assert_eq!(std::fs::read(scratch.path("map.png")).unwrap(), image);
}

#[test]
fn field_reports_its_time_and_work() {
    let scratch = folder();
    let line = "field map.yaml --kind wavefront --metric l1 --goal -2.5,-2.5 --json --out a.npy --render a.png";
    let report = run(&scratch, line, 0).json();
    assert_eq!([&report["shape"], &report["finite"], &report["max"]], [&json!([3, 5]), &json!(12), &json!(8.0)]);
    assert!(report["timing_ms"]["fields"].is_number() && report["stats"]["dispatches"].as_u64().unwrap() > 0);
    assert!(scratch.path("a.npy").exists() && scratch.path("a.png").exists());
}

#[test]
fn devices_lists_what_the_library_finds() {
    let scratch = Scratch::new();
    assert_eq!(run(&scratch, "devices --json", 0).json().as_array().unwrap().len(), wayfield::devices().len());
    assert_mentions(run(&scratch, "devices", 0).out, &["auto"]);
}

#[cfg(unix)]
#[test]
fn ctrl_c_ends_the_command_and_leaves_the_old_output_and_nothing_else() {
    use std::os::unix::process::{CommandExt, ExitStatusExt};

    let scratch = Scratch::new();
    scratch.write("wide.toml", "[world]\nbounds = [[0, 0], [6000, 6000]]\nresolution = 1");
    let staged = || {
        let mut files = std::fs::read_dir(scratch.path("")).unwrap().flatten();
        files.any(|file| {
            file.file_name().to_string_lossy().starts_with('.') && file.metadata().is_ok_and(|it| it.len() > 0)
        })
    };
    // The write may end before the signal comes, and is then tried again.
    let was_caught_writing = |_| {
        scratch.write("field.npy", "old");
        let mut command =
            command(&scratch, "field wide.toml --metric l1 --backend cpu --time-limit 120 --out field.npy");
        // SAFETY: `signal` may be called after a fork. The test itself may run with Ctrl-C ignored.
        let heed = || {
            if unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) } == libc::SIG_ERR {
                Err(std::io::Error::last_os_error())
            } else {
                Ok(())
            }
        };
        let mut child = unsafe { command.pre_exec(heed) }.stdout(std::process::Stdio::null()).spawn().unwrap();
        while !staged() {
            if child.try_wait().unwrap().is_some() {
                return false;
            }
        }
        // SAFETY: the child has not been waited for, so the number is still its own.
        unsafe { libc::kill(child.id() as i32, libc::SIGINT) };
        let status = child.wait().unwrap();
        assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 2);
        let size = std::fs::metadata(scratch.path("field.npy")).unwrap().len();
        assert!(size == 3 || size > 4 * 6000 * 6000, "{size} bytes are left");
        size == 3 && status.signal() == Some(libc::SIGINT)
    };
    assert!((0..10).any(was_caught_writing));
}

#[test]
fn a_closed_pipe_is_quiet() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = command(&Scratch::new(), "demo --list").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[cfg(unix)]
#[test]
fn a_file_sent_to_standard_output_arrives_alone() {
    assert_eq!(run(&folder(), &format!("{ACROSS} --out /dev/stdout"), 0).json()["status"], "solved");
}

#[test]
fn completions_know_the_commands_and_flags() {
    assert_mentions(run(&Scratch::new(), "completions bash", 0).out, &["sweep", "--time-limit"]);
}

/// A copy of a folder of `tests/faults`, unless it needs public data and there is none.
pub fn fault_folder(name: &str) -> Option<Scratch> {
    let scratch = Scratch::new();
    for entry in std::fs::read_dir(format!("{}/tests/faults/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap().flatten() {
        let mut bytes = std::fs::read(entry.path()).unwrap();
        if let Some(text) = std::str::from_utf8(&bytes).ok().filter(|text| text.contains("../../data/robots")) {
            bytes = text.replace("../../data/robots", crate::support::data("robots")?.to_str().unwrap()).into();
        }
        scratch.write(entry.file_name().to_str().unwrap(), bytes);
    }
    Some(scratch)
}

/// Runs `wayfield plan` on these words, and `wayfield check` on the plan, which it gives.
#[track_caller]
pub fn plan_and_check(scratch: &Scratch, input: &str, flags: &str) -> wayfield::Plan {
    run(scratch, &format!("plan {input} {flags} --time-limit 120 --out plan.json"), 0);
    run(scratch, &format!("check {input} plan.json"), 0);
    wayfield::Plan::load(scratch.path("plan.json")).unwrap()
}
