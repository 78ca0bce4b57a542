//! The registry of all shaders. A line `#include name` stands for `shaders/common/name.wgsl`, once.

use crate::{Error, Result};

macro_rules! files {
    ($folder:literal: $($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../../shaders/", $folder, $name, ".wgsl")))),*]
    };
}

/// Each has one entry point.
const KERNELS: &[(&str, &str)] = files!("":
    "cheapest",
    "check_edges",
    "chords",
    "classify",
    "descend",
    "distance",
    "distance_first",
    "evaluate",
    "halve",
    "inflate",
    "measure_capsules",
    "rasterize",
    "relax",
    "shortcut",
    "skeleton_climb",
    "skeleton_mark",
    "walk",
    "wave_clear",
    "wave_edit",
    "wave_finish",
    "wave_relax",
    "wave_seed",
    "wave_select",
);

const COMMON: &[(&str, &str)] = files!("common/":
    "ballot",
    "clearance",
    "dispatch",
    "edge",
    "grid",
    "kinematics",
    "model",
    "path",
    "potential",
    "random",
    "ridges",
    "slab",
    "wave",
    "weights",
);

/// A shader that says this is spared the clearing of its workgroup memory.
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
    let file = files.iter().find(|file| file.0 == name);
    file.map(|file| file.1).ok_or_else(|| Error::Device(format!("no shader is called `{name}`")))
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
    use naga::back::{hlsl, msl, spv};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    use super::*;
    use crate::compute::motion::{BALL, JointRecord, PRISMATIC, REVOLUTE};

    /// The preludes that kernel `name` is tried with.
    fn preludes(name: &str) -> Vec<String> {
        let joint = |kind| JointRecord { kind, ..bytemuck::Zeroable::zeroed() };
        let robot = super::super::motion::prelude(&[REVOLUTE, PRISMATIC, BALL].map(joint), 6, 8, 3, true);
        let moves = source(name, "").unwrap().contains("struct Joint");
        super::super::grid::sample_preludes(name).unwrap_or_else(|| vec![if moves { robot } else { String::new() }])
    }

    #[test]
    fn every_shader_translates_for_vulkan_metal_and_directx() {
        for (name, prelude) in KERNELS.iter().flat_map(|(name, _)| preludes(name).into_iter().map(move |p| (name, p))) {
            let text = source(name, &prelude).unwrap();
            let module = naga::front::wgsl::parse_str(&text)
                .unwrap_or_else(|error| panic!("{name}: {}", error.emit_to_string(&text)));
            let info = Validator::new(ValidationFlags::all(), Capabilities::default())
                .validate(&module)
                .unwrap_or_else(|error| panic!("{name}: {}", error.emit_to_string(&text)));
            spv::write_vec(&module, &info, &Default::default(), None).expect(name);

            let options = msl::Options { lang_version: (2, 1), ..Default::default() };
            let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).expect(name);
            assert!(matches!(metal.entry_point_names[..], [Ok(_)]), "{name}: {:?}", metal.entry_point_names);

            let mut out = String::new();
            let options = Default::default();
            let pipeline = Default::default();
            let directx = hlsl::Writer::new(&mut out, &options, &pipeline).write(&module, &info, None).expect(name);
            assert!(matches!(directx.entry_point_names[..], [Ok(_)]), "{name}: {:?}", directx.entry_point_names);
        }
    }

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
