//! The planner that learns from its deadlocks, and its saved model.

use std::path::Path;

use serde_json::Value;
use wayfield::{Method, Options, Scene, Status};

use crate::support::*;

const SCENES: [&str; 3] = ["three_arms", "swap_sides", "columns"];

/// A disc that starts inside a cup, whose bottom lies between it and its goal.
pub const CUP: &str = "[[obstacle]]
shape = [{ box = [0.2, 4], at = [5.5, 5] }, { box = [2.5, 0.2], at = [4.3, 3.1] }, { box = [2.5, 0.2], at = [4.3, 6.9] }]
[[robot]]\nkind = 'translating'\nshape.circle = 0.3\nstart = [4.5, 5]\ngoal = [8.5, 5]";

fn with_model(model: &Path, seed: u64) -> Options {
    let mut options = options(Method::Learning, seed);
    options.model = Some(model.into());
    options
}

fn calls(scene: &Scene, options: &Options) -> u64 {
    solve(&mut cpu(), scene, options).global_calls.unwrap()
}

/// The JSON between a model's header and its hash.
fn content(model: &Path) -> Value {
    let bytes = std::fs::read(model).unwrap();
    serde_json::from_slice(&bytes[36..bytes.len() - 8]).unwrap()
}

/// `body` with its FNV-1a hash after it.
fn sealed(body: &[u8]) -> Vec<u8> {
    let mix = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    [body, &body.iter().fold(0xcbf2_9ce4_8422_2325, mix).to_le_bytes()].concat()
}

#[test]
fn scenes_where_dampers_deadlock_are_solved_and_repeats_come_down_to_one_call() {
    for name in SCENES {
        let scene = scene(name);
        let scratch = Scratch::new();
        let alone = cpu().plan(&scene, &options(Method::Damper, 0)).unwrap();
        assert_mentions(alone.reason.unwrap_or(name.into()), &["deadlock"]);
        let curve: Vec<u64> = (0..5).map(|seed| calls(&scene, &with_model(&scratch.path("model"), seed))).collect();
        assert!(curve[0] > 1 && curve[3..] == [1, 1], "{name}: {curve:?}");
    }
}

#[test]
fn a_model_serves_other_ends_in_its_scene() {
    let scratch = Scratch::new();
    let mut scene = room(&format!("{CUP}\nname = 'disc'"));
    calls(&scene, &with_model(&scratch.path("model"), 0));
    scene.set_goal("disc", &[8.7, 5.3]).unwrap();
    assert!(calls(&scene, &with_model(&scratch.path("model"), 0)) < calls(&scene, &options(Method::Learning, 0)));
}

#[test]
fn the_priors_lead_round_a_block_at_the_first_call() {
    let scene = room(
        "[[obstacle]]\nshape = { box = [2, 8], at = [5, 4] }\n[[robot]]\nkind = 'translating'\nshape.circle = 0.1\nstart = [1, 5]\ngoal = [9, 5]",
    );
    assert_eq!(calls(&scene, &options(Method::Learning, 0)), 1);
}

#[test]
fn it_plans_on_either_backend() {
    for mut planner in planners() {
        assert!(solve(&mut planner, &scene("swap_sides"), &options(Method::Learning, 1)).global_calls > Some(0));
    }
}

#[test]
fn a_model_that_cannot_be_used_is_refused_and_left_as_it_is() {
    let scratch = Scratch::new();
    let cup = room(CUP);
    calls(&cup, &with_model(&scratch.path("model"), 0));
    let good = std::fs::read(scratch.path("model")).unwrap();
    let mut newer = good[..good.len() - 8].to_vec();
    newer[24] += 1;
    let mut wrong = content(&scratch.path("model"));
    wrong["passages"][0][1]["subgoals"][0] = serde_json::json!([1.0]);
    let other = room(&CUP.replace("5.5", "5.6"));
    for (bytes, scene, cause) in [
        (good[..good.len() / 2].to_vec(), &cup, "truncated"),
        (Vec::new(), &cup, "truncated"),
        (good.clone(), &other, "another scene"),
        (sealed(&newer), &cup, "has version 2"),
        (b"my notes\n".to_vec(), &cup, "not a saved learned model"),
        (sealed(&[&good[..36], wrong.to_string().as_bytes()].concat()), &cup, "damaged"),
    ] {
        let file = scratch.write("refused", &bytes);
        assert_mentions(cpu().plan(scene, &with_model(&file, 0)).unwrap_err(), &["refused", cause]);
        assert_eq!(std::fs::read(file).unwrap(), bytes, "{cause}");
    }
}

#[test]
fn a_model_of_version_1_is_still_read() {
    let scratch = Scratch::new();
    let cup = room(CUP);
    let model = scratch.write("model", include_bytes!("../data/cup_v1.model"));
    assert!(calls(&cup, &options(Method::Learning, 0)) > 1);
    assert_eq!(calls(&cup, &with_model(&model, 0)), 1);
}

#[test]
fn a_goal_behind_a_wall_is_given_up_by_the_ratio() {
    let scene = room(
        "[[obstacle]]\nshape = { box = [2.6, 10], at = [5, 5] }\n[[robot]]\nkind = 'translating'\nshape.circle = 0.3\nstart = [1, 5]\ngoal = [9, 5]",
    );
    let mut options = options(Method::Learning, 0);
    options.give_up_ratio = 3.0;
    let plan = cpu().plan(&scene, &options).unwrap();
    assert_eq!(plan.status, Status::GaveUp);
    assert_mentions(plan.reason.unwrap(), &["over the give-up ratio"]);
}

#[test]
fn a_cell_that_hides_the_goal_behind_a_wall_is_split() {
    let scratch = Scratch::new();
    let scene = room(
        "[[obstacle]]\nshape = { box = [0.05, 3], at = [5.3, 5.5] }\n[[robot]]\nkind = 'translating'\nshape.circle = 0.05\nstart = [5.1, 5.5]\ngoal = [5.6, 5.5]",
    );
    calls(&scene, &with_model(&scratch.path("model"), 0));
    assert!(!content(&scratch.path("model"))["split"].as_array().unwrap().is_empty());
}

#[cfg(feature = "cli")]
#[test]
fn a_model_may_not_replace_an_input_or_another_output() {
    let scratch = Scratch::new();
    let text = include_str!("../../scenes/exchange.toml");
    scratch.write("scene.toml", text);
    for (flags, role) in [("--model ./scene.toml", "an input"), ("--model kept --out kept", "another output")] {
        let output = std::process::Command::new(env!("CARGO_BIN_EXE_wayfield"))
            .args(format!("plan scene.toml --planner learning {flags}").split(' '))
            .current_dir(scratch.path(""))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert_mentions(String::from_utf8_lossy(&output.stderr), &["this file is also", role]);
    }
    assert!(scratch.read("scene.toml") == text && !scratch.path("kept").exists());
}
