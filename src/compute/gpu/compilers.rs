//! Every assembled shader, through the compilers that users' machines have.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::motion::codegen::Preludes;
use super::shaders::{KERNELS, source};
use super::{grid, registers};
use crate::Scene;
use crate::compute::Cpu;
use crate::compute::motion::tests::{chain, model, scenes};
use crate::model::System;

fn preludes_of(scene: &Scene) -> Preludes {
    Preludes::of(&model(&Cpu::new(), &System::new(&scene.world, &scene.robots)))
}

/// The prelude that kernel `name` gets for a robot, if it is a motion shader.
fn motion_prelude<'a>(name: &str, robot: &'a Preludes) -> Option<&'a str> {
    let text = source(name, "").unwrap();
    if text.contains("struct Pose") { Some(&robot.robot) } else { text.contains("struct Dof").then_some(&robot.space) }
}

/// Each kernel's name and text, with each kind of prelude that it takes.
fn assembled(robots: &[Preludes]) -> Vec<(&'static str, String)> {
    let mut shaders = Vec::new();
    for &(name, _) in KERNELS {
        let mut preludes = grid::sample_preludes(name).unwrap_or_default();
        preludes.extend(robots.iter().filter_map(|robot| motion_prelude(name, robot)).map(String::from));
        if preludes.is_empty() {
            preludes.push(String::new());
        }
        shaders.extend(preludes.iter().map(|prelude| (name, source(name, prelude).unwrap())));
    }
    shaders
}

fn all_assembled() -> Vec<(&'static str, String)> {
    assembled(&Vec::from_iter(scenes().iter().map(preludes_of)))
}

#[test]
#[ignore = "needs the AMD driver of Mesa and no other: see docs/gpu.md"]
fn no_shader_spills_to_memory_on_a_real_gpus_compiler() {
    let mut cases = Vec::from_iter(
        assembled(&[])
            .into_iter()
            .filter(|(_, text)| !text.contains("struct Dof"))
            .map(|(name, text)| (name.to_string(), text)),
    );
    for (joints, is_spatial) in [(7, true), (16, true), (20, false)] {
        let robot = preludes_of(&chain(joints, is_spatial));
        // `classify` holds every joint's frame at once, and is for one arm.
        for (name, _) in KERNELS.iter().filter(|(name, _)| *name != "classify" || joints == 7) {
            let text = motion_prelude(name, &robot).map(|prelude| source(name, prelude).unwrap());
            cases.extend(text.map(|text| (format!("{name}, {joints} joints"), text)));
        }
    }
    let (labels, sources): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let mut spilling = Vec::new();
    for (label, figures) in labels.iter().zip(registers::figures(&sources)) {
        let [instructions, loads, registers, scratch] =
            ["Instructions", "VMEM Clause", "VGPRs", "Scratch size"].map(|key| figures[key]);
        println!(
            "{label}: {instructions} instructions, {loads} groups of loads, {registers} registers, {scratch} bytes of scratch"
        );
        spilling.extend((scratch > 0).then_some(label));
    }
    assert!(spilling.is_empty(), "{spilling:?}");
}

#[test]
fn every_shader_translates_for_vulkan_metal_and_directx() {
    for (name, text) in all_assembled() {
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

/// Compiles `sources`, and logs one line that holds the errors of each.
const COMPILE_SCRIPT: &str = r"
const report = (found) => console.log('@@' + JSON.stringify(found) + '@@');
setTimeout(() => report('no answer came'), 180000);
(async () => {
  const device = await (await navigator.gpu.requestAdapter()).requestDevice();
  const errorsOf = async (code) => {
    device.pushErrorScope('validation');
    const { messages } = await device.createShaderModule({ code }).getCompilationInfo();
    const refusal = await device.popErrorScope();
    const quote = (message) => message.message + ' at: ' + code.split('\n')[message.lineNum - 1];
    return refusal ? [refusal.message.split('\n')[0], ...messages.map(quote)].join('\n') : '';
  };
  const errors = [];
  for (const code of sources) errors.push(await errorsOf(code));
  return errors;
})().catch(String).then(report);";

/// What Chromium's compiler has against each of `sources`. None without Chromium.
fn errors_in_chromium(sources: &[&str]) -> Option<Vec<String>> {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("compile.html");
    let script = format!("const sources = {};{COMPILE_SCRIPT}", serde_json::json!(sources));
    std::fs::write(folder.path().join("compile.js"), script).unwrap();
    std::fs::write(&page, "<meta charset=utf-8><script src=compile.js></script>").unwrap();
    let flags = "--headless --disable-background-networking --disable-component-update --disable-sync --no-first-run \
                 --enable-unsafe-webgpu --use-webgpu-adapter=swiftshader --use-angle=swiftshader --enable-logging=stderr";
    let mut chromium = Command::new("chromium");
    chromium.args(flags.split_whitespace()).arg(format!("--user-data-dir={}", folder.path().join("profile").display()));
    // SAFETY: it only reads the process's user.
    #[cfg(unix)]
    chromium.args((unsafe { libc::geteuid() } == 0).then_some("--no-sandbox"));
    // Its WebGPU runs on a Vulkan driver of its own, whichever ones are chosen for wayfield.
    chromium.env_remove("VK_DRIVER_FILES").env_remove("VK_ICD_FILENAMES").arg(page).stderr(Stdio::piped());
    let mut running = match chromium.spawn() {
        Ok(running) => running,
        Err(error) => {
            assert!(std::env::var("WAYFIELD_REQUIRE_TOOLS").as_deref() != Ok("1"), "chromium is needed: {error}");
            // The test harness would swallow `eprintln!`.
            writeln!(std::io::stderr(), "SKIPPED compiling the shaders in chromium: {error}").unwrap();
            return None;
        }
    };
    let mut lines = BufReader::new(running.stderr.take().unwrap()).lines().map_while(Result::ok);
    let answer = lines.find_map(|line| line.split("@@").nth(1).map(String::from));
    running.kill().unwrap();
    running.wait().unwrap();
    let answer = answer.expect("chromium ended with no answer");
    Some(serde_json::from_str(&answer).unwrap_or_else(|_| panic!("chromium answered {answer}")))
}

/// naga accepts barriers in control flow that is not uniform by WGSL's rules. Chromium's compiler does not, and nor may
/// a driver's.
#[test]
fn every_shader_compiles_in_chromium() {
    const NOT_UNIFORM: &str = "@compute @workgroup_size(2)
        fn main(@builtin(local_invocation_index) lane: u32) { if lane == 0u { workgroupBarrier(); } }";
    let shaders = all_assembled();
    let sources = Vec::from_iter([NOT_UNIFORM].into_iter().chain(shaders.iter().map(|(_, text)| text.as_str())));
    let Some(errors) = errors_in_chromium(&sources) else { return };
    assert!(errors.len() == sources.len() && errors[0].contains("uniform"), "{errors:?}");
    let refused = shaders.iter().zip(&errors[1..]).filter(|(_, error)| !error.is_empty());
    let complaints = String::from_iter(refused.map(|((name, _), error)| format!("{name}: {error}\n\n")));
    assert!(complaints.is_empty(), "{complaints}");
}
