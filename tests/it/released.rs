//! The stored files of each release, in a folder of `tests/released` that is named after its commit. They are never
//! written anew. The first release also left its flags.

use serde_json::Value;
use wayfield::{Plan, Scene};

use crate::cli::run;
use crate::support::{Scratch, assert_mentions};

struct Release {
    commit: &'static str,
    /// Each has a scene file and a plan file of this name.
    scenes: [&'static str; 4],
    /// The flags of the sweep of `bar.toml` whose results are `sweep.jsonl`. It has 12 runs.
    sweep: &'static str,
}

const FIRST: Release = Release {
    commit: "fbdcc61",
    scenes: ["bar", "parallel_park", "regrasp", "three_arms"],
    sweep: "--planner brownian --runs 12 --start-noise 0.01",
};

const RELEASES: [Release; 2] = [
    FIRST,
    Release {
        commit: "e75c1be",
        scenes: ["bar", "drive", "pick_and_place", "three_arms"],
        sweep: "--runs 6 --vary margin=0,0.01 --start-noise 0.02",
    },
];

impl Release {
    /// A copy of its folder, since commands may write to the files.
    fn files(&self) -> Scratch {
        let scratch = Scratch::new();
        for entry in
            std::fs::read_dir(format!("{}/tests/released/{}", env!("CARGO_MANIFEST_DIR"), self.commit)).unwrap()
        {
            let entry = entry.unwrap();
            scratch.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
        }
        scratch
    }

    fn sweep_command(&self) -> String {
        format!("sweep bar.toml {} --out sweep.jsonl", self.sweep)
    }
}

#[test]
fn every_flag_is_still_accepted() {
    let scratch = FIRST.files();
    for line in scratch.read("flags.txt").lines() {
        let (command, flags) = line.split_once(' ').unwrap();
        let help = run(&scratch, &format!("{command} --help"), 0).out;
        for flag in flags.split_whitespace() {
            assert!(help.split_whitespace().any(|word| word == flag), "{command} lacks {flag}");
        }
    }
}

#[test]
fn every_plan_opens_whole_and_passes_the_check() {
    for release in RELEASES {
        let scratch = release.files();
        for name in release.scenes {
            let label = format!("{}/{name}", release.commit);
            let scene = Scene::load(scratch.path(&format!("{name}.toml"))).unwrap();
            let plan = Plan::load(scratch.path(&format!("{name}.json"))).unwrap();
            assert_eq!(wayfield::check(&scene, &plan).unwrap().fault, None, "{label}");
            let texts = [scratch.read(&format!("{name}.json")), plan.to_json()];
            let [mut file, read]: [Value; 2] = texts.map(|text| serde_json::from_str(&text).unwrap());
            // Counts that the file lacks read as 0.
            for count in ["uploaded_bytes", "downloaded_bytes"] {
                file["stats"].as_object_mut().unwrap().entry(count).or_insert(0.into());
            }
            for (key, value) in file.as_object().unwrap() {
                assert_eq!(&read[key], value, "{label}: {key}");
            }
        }
    }
}

#[test]
fn the_tree_and_the_learned_model_are_used() {
    for release in RELEASES {
        let scratch = release.files();
        let plan = |rest: &str| run(&scratch, &format!("plan {rest} --backend cpu --time-limit 120 --json"), 0).json();
        let tree = std::fs::read(scratch.path("bar.tree")).unwrap();
        let stored: Value = serde_json::from_str(&scratch.read("bar.json")).unwrap();
        assert_eq!(
            plan("bar.toml --planner octree --model bar.tree")["levels"],
            stored["levels"],
            "{}",
            release.commit
        );
        assert!(std::fs::read(scratch.path("bar.tree")).unwrap() == tree, "{}", release.commit);

        // Each model is saved with what the query added, so one that was passed over would end as a new one does.
        let [old, new] = ["three_arms.model", "new.model"].map(|model| {
            plan(&format!("three_arms.toml --planner learning --model {model}"));
            std::fs::read(scratch.path(model)).unwrap()
        });
        assert!(old != new, "{}", release.commit);
    }
}

#[test]
fn every_sweep_is_merged_and_resumed() {
    for release in RELEASES {
        let scratch = release.files();
        let rows = scratch.read("sweep.jsonl");
        assert_eq!(run(&scratch, "merge sweep.jsonl --out merged.jsonl", 0).err, "");
        assert_eq!(scratch.read("merged.jsonl").lines().count(), 13);
        scratch.write("sweep.jsonl", String::from_iter(rows.split_inclusive('\n').take(12)));
        assert_mentions(run(&scratch, &release.sweep_command(), 0).err, &["11 of the sweep's 12 runs are done"]);
        assert_eq!(scratch.read("sweep.jsonl").lines().count(), 13);
    }
}

#[test]
fn the_sweep_resumes_however_its_scene_was_saved_since() {
    let scratch = FIRST.files();
    let sweep = &FIRST.sweep_command();
    let rows = scratch.read("sweep.jsonl");
    let scene = scratch.read("bar.toml");
    let windows = format!("\u{feff}{}", scene.replace('\n', "\r\n"));
    let utf16 = Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes));
    for saved in [scene.as_bytes(), windows.as_bytes(), &utf16] {
        scratch.write("bar.toml", saved);
        assert_mentions(run(&scratch, sweep, 0).err, &["12 of the sweep's 12 runs are done"]);
    }

    // The release hashed the bare bytes, whatever their line ends.
    let fnv = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let hash = format!("{:016x}", windows.bytes().fold(0xcbf2_9ce4_8422_2325, fnv));
    scratch.write("sweep.jsonl", rows.replace("d1ae2ba5383b6361", &hash));
    for saved in [&windows, &scene] {
        scratch.write("bar.toml", saved);
        assert_mentions(run(&scratch, sweep, 0).err, &["12 of the sweep's 12 runs are done"]);
    }
}
