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
    "depart",
    "descend",
    "distance",
    "distance_first",
    "evaluate",
    "graft",
    "halve",
    "inflate",
    "measure_capsules",
    "rasterize",
    "relax",
    "shortcut",
    "skeleton_climb",
    "skeleton_mark",
    "straighten",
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
    "descent",
    "dispatch",
    "edge",
    "graph",
    "grid",
    "kinematics",
    "model",
    "path",
    "potential",
    "random",
    "ridges",
    "slab",
    "smoothing",
    "space",
    "walker",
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

    use super::super::{grid, registers, robot};
    use super::*;
    use crate::compute::motion::{BALL, JointRecord, PRISMATIC, REVOLUTE};

    /// The prelude of kernel `name` for a chain of joints of these kinds, if it is a motion shader.
    fn chain_prelude(name: &str, kinds: &[u32], is_planar: bool) -> String {
        let rise = f32::from(u8::from(!is_planar));
        let origin = [[1.0, 0.0, 0.0, 1.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, rise]];
        let joint = |(dof, &kind)| JointRecord { origin, kind, parent: dof, dof, ..bytemuck::Zeroable::zeroed() };
        let joints = Vec::from_iter((0..).zip(kinds).map(joint));
        let dofs = kinds.len() + 3 * usize::from(kinds.ends_with(&[BALL]));
        match source(name, "").unwrap() {
            text if text.contains("fn revolute") => robot::prelude(&joints, dofs, 24, 3, true),
            text if text.contains("struct Joint") => robot::space_prelude(&joints, dofs),
            _ => String::new(),
        }
    }

    /// The preludes that kernel `name` is tried with.
    fn preludes(name: &str) -> Vec<String> {
        grid::sample_preludes(name).unwrap_or_else(|| vec![chain_prelude(name, &[REVOLUTE, PRISMATIC, BALL], false)])
    }

    #[test]
    #[ignore = "needs the AMD driver of Mesa and no other: see docs/gpu.md"]
    fn no_shader_spills_to_memory_on_a_real_gpus_compiler() {
        let mut cases = Vec::new();
        for (name, _) in KERNELS {
            let robots = [(7, false), (16, false), (20, true)]
                .map(|(joints, is_planar)| (joints, chain_prelude(name, &vec![REVOLUTE; joints], is_planar)));
            cases.extend(match *name {
                // It holds every joint's frame at once, and is for one arm.
                "classify" => vec![(format!("{name}, 7 joints"), robots[0].1.clone(), name)],
                _ if robots[0].1.is_empty() => {
                    Vec::from_iter(preludes(name).into_iter().map(|prelude| (name.to_string(), prelude, name)))
                }
                _ => robots.map(|(joints, prelude)| (format!("{name}, {joints} joints"), prelude, name)).into(),
            });
        }
        let sources = Vec::from_iter(cases.iter().map(|(_, prelude, name)| source(name, prelude).unwrap()));
        let mut spilling = Vec::new();
        for ((label, ..), figures) in cases.iter().zip(registers::figures(&sources)) {
            let [registers, scratch, waves] = ["VGPRs", "Scratch size", "Subgroups per SIMD"].map(|key| figures[key]);
            println!("{label}: {registers} registers, {scratch} bytes of scratch, {waves} subgroups a SIMD");
            spilling.extend((scratch > 0).then_some(label));
        }
        assert!(spilling.is_empty(), "{spilling:?}");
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
