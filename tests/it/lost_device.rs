//! A device that is really lost, in the middle of a wait. wgpu panics there, which it does not if a test destroys the device.

use serde_json::Value;

use crate::cli::command;
use crate::support::*;

/// Builds `tests/drivers/failing.rs`, and gives the file that makes it a Vulkan driver. None without lavapipe.
fn failing_driver(scratch: &Scratch) -> Option<std::path::PathBuf> {
    let is_lavapipe = |device: &wayfield::Device| device.name.starts_with("llvmpipe");
    if !cfg!(target_os = "linux") || !wayfield::devices().iter().any(is_lavapipe) {
        say("SKIPPED losing a device, which needs lavapipe");
        return None;
    }
    let library = scratch.path("libfailing.so");
    let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/drivers/failing.rs");
    let built =
        tool("rustc")?.args(["--edition=2024", "--crate-type=cdylib", source, "-o"]).arg(&library).output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let driver = serde_json::json!({ "library_path": library, "api_version": "1.3.0" });
    Some(
        scratch.write("failing.json", serde_json::json!({ "file_format_version": "1.0.0", "ICD": driver }).to_string()),
    )
}

#[test]
fn plans_and_sweeps_outlive_the_device() {
    let scratch = Scratch::new();
    let Some(driver) = failing_driver(&scratch) else { return };
    let run = |line: &str, is_batch: bool| {
        let mut command = command(&scratch, &format!("{line} --json --time-limit 300"));
        command.env("VK_ICD_FILENAMES", &driver).env_remove("VK_DRIVER_FILES").env("WAYFIELD_ASSUME_GPU", "desktop");
        let output = command.envs(is_batch.then_some(("SPARE_FIRST_THREAD", "1"))).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.success() && errors.contains("failing the device") && !errors.contains("panicked"),
            "{errors}"
        );
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    };
    let plan = run(&format!("plan {} --backend gpu", scene_path("maze").display()), false);
    assert!(plan["status"] == "solved" && plan["backend"] == "gpu", "{}", plan["reason"]);
    assert!(plan["notes"].to_string().contains("opened again"), "{}", plan["notes"]);

    // The first run, which goes alone, is over when the device is lost. `auto` takes the GPU for so long a sweep, of which this is a shard.
    for (backend, last) in [("gpu", "gpu"), ("auto", "cpu")] {
        let scene = scene_path("corridor").display().to_string();
        run(
            &format!(
                "sweep {scene} --planner brownian --runs 6000 --shard 1/1000 --backend {backend} --out {backend}.jsonl"
            ),
            true,
        );
        let text = scratch.read(&format!("{backend}.jsonl"));
        let rows = Vec::from_iter(text.lines().skip(1).map(|line| serde_json::from_str::<Value>(line).unwrap()));
        assert!(rows.len() == 6 && rows.iter().all(|row| row["status"] == "solved"), "{text}");
        assert!(rows[0]["backend"] == "gpu" && rows[5]["backend"] == last, "{text}");
    }
}
