//! The registry of all shaders. A line `#include name` stands for `shaders/common/name.wgsl`, once.

use crate::{Error, Result};

macro_rules! files {
    ($folder:literal: $($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../../shaders/", $folder, $name, ".wgsl")))),*]
    };
}

/// Each has one entry point.
pub(super) const KERNELS: &[(&str, &str)] = files!("":
    "cheapest",
    "check_edges",
    "chords",
    "classify",
    "depart",
    "descend",
    "distance",
    "distance_first",
    "evaluate",
    "graft",
    "halve",
    "inflate",
    "inverse",
    "lattice",
    "measure_capsules",
    "rasterize",
    "relax",
    "risk",
    "shortcut",
    "skeleton_climb",
    "skeleton_mark",
    "straighten",
    "tally",
    "walk",
    "wave_clear",
    "wave_edit",
    "wave_finish",
    "wave_gather",
    "wave_relax",
    "wave_seed",
);

const COMMON: &[(&str, &str)] = files!("common/":
    "ballot",
    "clearance",
    "descent",
    "dispatch",
    "distances",
    "edge",
    "graph",
    "grid",
    "kinematics",
    "model",
    "pair_descent",
    "path",
    "potential",
    "random",
    "ridges",
    "slab",
    "space",
    "starts",
    "teams",
    "transform",
    "wake",
    "walker",
    "wave",
    "weights",
    "work_list",
);

/// The host looks for this exact comment in a shader's text. If it is there, the pipeline is compiled without
/// zero-initialising workgroup memory.
pub(super) const NOT_ZEROED: &str = "// Workgroup memory need not be zeroed.";

/// The whole text of kernel `name`, after `prelude`.
pub(super) fn source(name: &str, prelude: &str) -> Result<String> {
    let mut text = String::new();
    let mut included = Vec::new();
    expand(prelude, &mut included, &mut text)?;
    expand(find(KERNELS, name)?, &mut included, &mut text)?;
    Ok(text)
}

fn find(files: &[(&str, &'static str)], name: &str) -> Result<&'static str> {
    let file = files.iter().find(|(file_name, _)| *file_name == name);
    file.map(|(_, text)| *text).ok_or_else(|| Error::Device(format!("no shader is called `{name}`")))
}

fn expand<'a>(file: &'a str, included: &mut Vec<&'a str>, text: &mut String) -> Result<()> {
    for line in file.lines() {
        match line.strip_prefix("#include ").map(str::trim) {
            Some(name) if included.contains(&name) => {}
            Some(name) => {
                included.push(name);
                expand(find(COMMON, name)?, included, text)?;
            }
            None => text.extend([line, "\n"]),
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shader_file_is_registered() {
        for (folder, files) in [("shaders", KERNELS), ("shaders/common", COMMON)] {
            for entry in std::fs::read_dir(std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap() {
                let path = entry.unwrap().path();
                let name = path.file_stem().unwrap().to_str().unwrap();
                assert!(path.is_dir() || find(files, name).is_ok(), "{} is not registered", path.display());
            }
        }
    }
}
