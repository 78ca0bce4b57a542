//! What is written can be taken by the programs that read it, and is named for what it holds.

use serde_json::Value;
use wayfield::Plan;

use crate::cli::run;
use crate::support::{Scratch, assert_mentions, scene_path};

fn folder() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("room.toml", include_str!("../data/small/room.toml"));
    scratch.write("case.csv", include_str!("../data/small/parking.csv"));
    scratch
}

#[test]
fn an_output_whose_extension_does_not_fit_is_refused_before_any_work() {
    let scratch = folder();
    run(&scratch, "plan room.toml --out plan.json", 0);
    run(&scratch, "sweep room.toml --runs 1 --out runs.jsonl", 0);
    let files = || std::fs::read_dir(scratch.path("")).unwrap().count();
    let before = files();
    for (line, cause) in [
        ("sweep room.toml --out rows.csv", ".jsonl"),
        ("sweep room.toml --out rows.json", ".jsonl"),
        ("sweep room.toml --replay 0 --out new.jsonl", ".json"),
        ("sweep room.toml --replay 0 --out new.json --render a.gif", ".svg"),
        ("merge runs.jsonl --out rows.csv", ".jsonl"),
        ("plan room.toml --out plan.yaml", ".json"),
        ("plan room.toml --out plan", ".json"),
        ("plan room.toml --planner octree --model tree.json", ".tree"),
        ("plan room.toml --out new.json --render a.gltf", "spatial"),
        ("check room.toml plan.json --out verdict.txt", ".json"),
        ("check room.toml plan.json --out new.json --render a.gltf", "spatial"),
        ("demo snake --out new.json --trajectory a.path.yaml", "one mobile robot"),
        ("bench case.csv --out rows.csv", ".json"),
        ("bench case.csv --csv rows.json", ".csv"),
    ] {
        let refused = run(&scratch, line, 2);
        assert_mentions(refused.err, &[line.rsplit(' ').next().unwrap(), cause]);
        assert_eq!((&*refused.out, files()), ("", before), "{line}");
    }
    assert_mentions(Plan::default().save(scratch.path("plan.csv")).unwrap_err(), &["plan.csv", ".json"]);
    run(&scratch, "plan room.toml --out PLAN2.JSON", 0);
}

#[test]
fn a_nav_path_is_dense_at_any_period_and_turns_only_a_round_body() {
    let scratch = Scratch::new();
    for (shape, heading) in [("circle = 0.2", std::f64::consts::FRAC_PI_2), ("box = [1, 0.2]", 0.0)] {
        let robot = format!("kind = 'translating'\nshape.{shape}\nmax_speed = 4\nstart = [1, 1]\ngoal = [1, 19]");
        scratch.write("hall.toml", format!("world.bounds = [[0, 0], [2, 20]]\n[[robot]]\n{robot}"));
        run(&scratch, "plan hall.toml --period 0.5 --trajectory t.path.yaml", 0);
        let message: Value = yaml_serde::from_str(&scratch.read("t.path.yaml")).unwrap();
        let poses = Vec::from_iter(message["poses"].as_array().unwrap().iter().map(|stamped| &stamped["pose"]));
        let ys = Vec::from_iter(poses.iter().map(|pose| pose["position"]["y"].as_f64().unwrap()));
        assert_eq!([ys[0], ys[ys.len() - 1]], [1.0, 19.0]);
        assert!(ys.windows(2).all(|step| (-1e-9..0.05 + 1e-9).contains(&(step[1] - step[0]))), "{ys:?}");
        for pose in poses {
            assert!(
                (2.0 * pose["orientation"]["z"].as_f64().unwrap().asin() - heading).abs() < 1e-3,
                "{shape}: {pose}"
            );
        }
    }
}

/// Linux limits one argument to 128 KiB, so the goal must reach `ros2` in another way.
#[cfg(unix)]
#[test]
fn the_manuals_command_hands_a_long_goal_to_ros2() {
    use std::os::unix::fs::PermissionsExt;
    let scratch = Scratch::new();
    let manual = include_str!("../../docs/arms.md");
    let send = manual.lines().find(|line| line.starts_with("ros2 action send_goal")).unwrap();
    let scene = scene_path("pick_and_place");
    run(&scratch, &format!("plan {} --time-limit 120 --period 0.004 --trajectory can.goal.yaml", scene.display()), 0);
    assert!(scratch.read("can.goal.yaml").len() > 128 << 10);

    let stand_in = scratch.write("ros2", "#!/bin/sh\n[ \"$5\" = --stdin ] && cat > received.yaml\n");
    std::fs::set_permissions(stand_in, PermissionsExt::from_mode(0o755)).unwrap();
    let status =
        std::process::Command::new("sh").args(["-c", &format!("./{send}")]).current_dir(scratch.path("")).status();
    assert!(status.unwrap().success());
    assert!(scratch.read("received.yaml") == scratch.read("can.goal.yaml"));
}
