//! The README and the pages under `docs/`: their commands run, their scenes plan, and their links lead somewhere.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use wayfield::{Method, Scene};

use crate::support::{Scratch, cpu, data, options, scene_path, solve, tool};

/// Stands in for the command. It makes benchmarks small and time limits long, and changes nothing else.
const SHIM: &str = r#"#!/bin/bash
words=("$@")
for at in "${!words[@]}"; do
    case "${words[at]}" in
        --limit) words[at + 1]=1 ;;
        --size) words[at + 1]=64 ;;
        --agents) [ "$1" != bench ] || words[at + 1]=10 ;;
        --runs | --queries) words[at + 1]=3 ;;
    esac
done
add() { [[ " ${words[*]} " == *" $1 "* ]] || words+=("$1" "$2"); }
case "$1 ${2:--}" in
    "bench -"*) add --size 64 ;;
    "bench "*.yaml) ;;
    "bench "*) add --limit 1 ;;
esac
[ "$1" != sweep ] || add --runs 8
case "$1" in plan | demo | bench | field) add --time-limit 120 ;; esac
exec "$REAL" "${words[@]}"
"#;

/// The names by which the manual calls public data, and what they stand for.
const PUBLIC: [(&str, &[&str]); 11] = [
    ("warehouse.yaml", &["ros-maps/nav2/"]),
    ("depot.yaml", &["ros-maps/nav2/"]),
    ("100by100_20.yaml", &["ros-maps/nav2/"]),
    ("panda.urdf", &["robots/panda/", "mbm/panda/box/request0001.yaml", "mbm/panda/box/scene0001.yaml"]),
    ("ur5.urdf", &["robots/ur5/", "mbm/ur5/box/request0001.yaml", "mbm/ur5/box/scene0001.yaml"]),
    ("Paris_1_256", &["movingai-mapf/"]),
    ("movingai-mapf", &["movingai-mapf"]),
    ("movingai-2d", &["movingai-2d"]),
    ("movingai-3d", &["movingai-3d"]),
    ("mbm/", &["mbm"]),
    ("tpcap", &["tpcap"]),
];

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs
        .filter(|path| path.extension().is_some_and(|end| end == "md"))
        .chain(["README.md", "CONTRIBUTING.md"].map(|name| root.join(name)));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

fn blocks(language: &str) -> Vec<String> {
    let fence = format!("```{language}\n");
    let of_page = |(_, text): (PathBuf, String)| -> Vec<String> {
        text.split(&fence).skip(1).map(|rest| rest.split_once("```").unwrap().0.to_owned()).collect()
    };
    pages().into_iter().flat_map(of_page).collect()
}

/// A folder with the files that `block` names, unless it needs public data and there is none.
fn folder_for(block: &str) -> Option<Scratch> {
    let scratch = Scratch::new();
    symlink(scene_path("maze").parent().unwrap(), scratch.path("scenes")).unwrap();
    std::fs::copy(scene_path("maze"), scratch.path("scene.toml")).unwrap();
    for source in PUBLIC.iter().filter(|(name, _)| block.contains(name)).flat_map(|(_, sources)| *sources) {
        let path = data(source)?;
        // A folder that ends in a slash stands for all that it holds.
        let inside = || std::fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()).collect();
        for file in if source.ends_with('/') { inside() } else { vec![path.clone()] } {
            symlink(&file, scratch.path(&file.file_name().unwrap().to_string_lossy().replace("0001", ""))).ok();
        }
    }
    Some(scratch)
}

#[test]
fn the_commands_run() {
    let shims = Scratch::new();
    std::fs::set_permissions(shims.write("wayfield", SHIM), PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", shims.path("").display(), std::env::var("PATH").unwrap());
    let blocks = blocks("sh");
    assert!(blocks.len() > 10);
    for block in blocks.iter().filter(|block| !block.contains("\nparallel ") || tool("parallel").is_some()) {
        let Some(scratch) = folder_for(block) else { continue };
        // Building and the comparisons with other programs are not for a test to run.
        let script = format!("cargo() {{ :; }}; python3() {{ :; }}\n{block}");
        let mut bash = Command::new("bash");
        bash.args(["-euxc", &script]).current_dir(scratch.path("")).env("PATH", &path);
        let output = bash.env("REAL", env!("CARGO_BIN_EXE_wayfield")).env("SLURM_ARRAY_TASK_ID", "1").output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(output.status.success() && !out.contains(r#""status":"error""#), "{block}\n{out}\n{err}");
    }
}

#[test]
fn the_scenes_load_and_are_solved() {
    let blocks = blocks("toml");
    assert!(blocks.len() > 4);
    for block in blocks.iter().filter(|block| !block.starts_with("[dependencies]")) {
        let Some(scratch) = folder_for(block) else { continue };
        // An object is shown without the arms that carry it.
        let arms = std::fs::read_to_string(scene_path("regrasp")).unwrap();
        let before = if block.starts_with("[[object]]") { arms.split_once("[[object]]").unwrap().0 } else { "" };
        let scene = Scene::load(scratch.write("block.toml", format!("{before}{block}"))).unwrap();
        if scene.robots().next().is_some() {
            solve(&mut cpu(), &scene, &options(Method::Auto, 0));
        }
    }
}

#[test]
fn the_links_lead_to_files_and_headings() {
    let anchor = |heading: &str| {
        let kept = heading.trim_start_matches(['#', ' ']).chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        String::from_iter(kept).to_lowercase().replace(' ', "-")
    };
    for (page, text) in pages() {
        for link in text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            let has_heading = |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == heading);
            assert!(
                heading.is_empty() || has_heading(std::fs::read_to_string(target).unwrap()),
                "{}: {link}",
                page.display()
            );
        }
    }
}
