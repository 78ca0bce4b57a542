//! Files of version 1 of each format, which every later release must open. They are never written anew.

use std::path::{Path, PathBuf};

use serde_json::Value;
use wayfield::{Method, Plan, Scene};

use crate::support::{Scratch, cpu, options, solve};

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

#[test]
fn the_scene_and_the_plan_of_version_1_open_whole_and_pass_the_check() {
    let scene = Scene::load(stored("scene_v1.toml")).unwrap();
    let plan = Plan::load(stored("plan_v1.json")).unwrap();
    let verdict = wayfield::check(&scene, &plan).unwrap();
    assert_eq!(verdict.fault, None);
    assert!((verdict.length - plan.length.unwrap()).abs() < 1e-9);

    // The reader passes over unknown keys, so one that it had lost would show only here.
    let texts = [std::fs::read_to_string(stored("plan_v1.json")).unwrap(), plan.to_json()];
    let [mut file, read]: [Value; 2] = texts.map(|text| serde_json::from_str(&text).unwrap());
    // Counts that the file lacks read as 0.
    file["stats"]["uploaded_bytes"] = 0.into();
    file["stats"]["downloaded_bytes"] = 0.into();
    for (key, value) in file.as_object().unwrap() {
        assert_eq!(&read[key], value, "{key}");
    }
}

#[test]
fn the_octree_of_version_1_is_used_as_it_is() {
    let scratch = Scratch::new();
    let mut options = options(Method::Octree, 1);
    let bytes = std::fs::read(stored("room_v1.octree")).unwrap();
    options.model = Some(scratch.write("tree", &bytes));
    let plan = solve(&mut cpu(), &Scene::load(stored("small/room.toml")).unwrap(), &options);
    // It is 32 cells across, and a tree built anew would have 128.
    assert_eq!(plan.levels.last().unwrap().level, 5);
    assert_eq!(std::fs::read(scratch.path("tree")).unwrap(), bytes);
}
