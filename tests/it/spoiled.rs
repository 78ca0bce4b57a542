//! Files as other programs save them, and files that are damaged: the same result or a clear error, never a panic.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{Rng, SeedableRng};
use wayfield::{Error, LoadOptions, Method, Plan, Result, Scene};

use crate::support::{Scratch, assert_mentions, cpu, options, scene_path, solve};

/// A valid file of each text format, in `tests/data/small`.
const SAMPLES: [&str; 16] = [
    "room.toml",
    "room.json",
    "ros.yaml",
    "grid.map",
    "grid.scen",
    "voxels.3dmap",
    "parking.csv",
    "arm.urdf",
    "arm.srdf",
    "request.yaml",
    "world.yaml",
    "part.dae",
    "part.obj",
    "part.stl",
    "scan.pcd",
    "scan.ply",
];

/// A folder with all the samples, since some need others beside them.
pub fn samples() -> Scratch {
    let scratch = Scratch::new();
    for name in SAMPLES.into_iter().chain(["ros.pgm"]) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/small").join(name);
        scratch.write(name, std::fs::read_to_string(path).unwrap().replace("\r\n", "\n"));
    }
    scratch
}

/// The scene in which `file` stands for the sample `name`.
fn load(scratch: &Scratch, name: &str, file: &Path) -> Result<Scene> {
    let pick = |other: &str| if other == name { file.to_owned() } else { scratch.path(other) };
    let among = |shape: String| {
        let world = "[world]\nbounds = [[-4, -4, -4], [4, 4, 4]]\nresolution = 0.5";
        let robot = "[[robot]]\nkind = 'translating'\nstart = [0, 0, 0]\ngoal = [3, 0, 0]";
        scratch.write("among.toml", format!("{world}\n[[obstacle]]\nshape = {{ {shape} }}\n{robot}"))
    };
    let mut load = LoadOptions::default();
    let mut input = file.to_owned();
    match name {
        "room.json" => input = scratch.path("room.toml"),
        "ros.yaml" => (load.start, load.goal) = (Some(vec![0.0, 0.0]), Some(vec![1.5, 0.0])),
        "grid.map" => (load.start, load.goal) = (Some(vec![0.0, 2.0]), Some(vec![2.0, 2.0])),
        "voxels.3dmap" => (load.start, load.goal) = (Some(vec![0.0; 3]), Some(vec![3.0, 0.0, 0.0])),
        "grid.scen" => load.agents = Some(2),
        "floor.npy" | "columns.npy" | "floor.png" | "floor.bmp" | "floor.pgm" => {
            (load.start, load.goal) = (Some(vec![0.5, 0.5]), Some(vec![3.5, 2.5]));
        }
        "part.dae" | "part.obj" | "part.stl" | "binary.stl" => input = among(format!("mesh = '{}'", file.display())),
        "scan.pcd" | "scan.ply" | "binary.pcd" | "packed.pcd" | "binary.ply" => {
            input = among(format!("cloud = {{ path = '{}', radius = 0.1 }}", file.display()))
        }
        "arm.urdf" | "arm.srdf" | "request.yaml" | "world.yaml" => {
            [load.robot, load.srdf, load.world] = ["arm.urdf", "arm.srdf", "world.yaml"].map(|name| Some(pick(name)));
            input = pick("request.yaml");
        }
        _ => {}
    }
    Scene::load_with(input, &load)
}

/// What comes of `content` in place of the sample `name`: a valid plan's paths, and its clearance.
fn result(
    scratch: &Scratch,
    name: &str,
    saved_as: &str,
    content: impl AsRef<[u8]>,
) -> Result<(Vec<wayfield::Path>, Option<f64>)> {
    let file = scratch.write(saved_as, content);
    let scene = load(scratch, name, &file)?;
    let plan = if name == "room.json" { Plan::load(file)? } else { cpu().plan(&scene, &options(Method::Auto, 1))? };
    let verdict = wayfield::check(&scene, &plan)?;
    assert_eq!(verdict.fault, None, "{saved_as}");
    Ok((plan.paths, verdict.clearance))
}

#[test]
fn every_format_reads_the_same_however_it_was_saved() {
    let scratch = samples();
    for name in SAMPLES {
        let text = scratch.read(name);
        let clean = result(&scratch, name, name, &text).unwrap();
        let marked = format!("\u{feff}{text}");
        let windows = text.replace('\n', "\r\n");
        let variants: [(&str, Vec<u8>); 7] = [
            ("mark ", marked.clone().into()),
            ("utf-16le ", marked.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect()),
            ("utf-16be ", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            ("crlf ", windows.into()),
            ("cr ", text.replace('\n', "\r").into()),
            ("blank lines ", text.replace('\n', "\n\n").into()),
            ("été à Łódź ", text.trim_end().into()),
        ];
        for (label, content) in variants {
            let saved_as = format!("{label}{}", name.to_uppercase());
            assert_eq!(result(&scratch, name, &saved_as, content).unwrap(), clean, "{saved_as}");
        }
        let unmarked = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
        assert_mentions(result(&scratch, name, &format!("unmarked {name}"), unmarked).unwrap_err(), &["UTF-16"]);
    }
}

#[test]
fn other_spellings_give_the_same_result() {
    let scratch = samples();
    let respelled = |name: &str, from: &str, to: &str| scratch.read(name).replace(from, to);
    for (name, text) in [
        ("parking.csv", respelled("parking.csv", ",", ";").replace('.', ",")),
        ("parking.csv", format!("sep=;\n{}", respelled("parking.csv", ",", ";"))),
        ("room.json", respelled("room.json", "\"version\": 1", "\"version\": 1.0")),
        ("ros.yaml", respelled("ros.yaml", "negate: 0", "negate: '0'")),
    ] {
        let clean = result(&scratch, name, name, scratch.read(name)).unwrap();
        assert_eq!(result(&scratch, name, &format!("other {name}"), text).unwrap(), clean, "{name}");
    }
}

#[test]
fn a_typographic_minus_is_a_minus() {
    let scratch = samples();
    for name in SAMPLES.into_iter().filter(|name| !name.ends_with("map") && !name.ends_with("srdf")) {
        // Each number's sign is written out, in an exponent that changes nothing.
        let text = scratch.read(name).replace(".5", ".5e-0");
        let clean = result(&scratch, name, name, &text).unwrap();
        let typeset = (0..10).fold(text, |text, digit| text.replace(&format!("-{digit}"), &format!("−{digit}")));
        let typeset = typeset.replace("utf−8", "utf-8");
        assert_eq!(result(&scratch, name, &format!("other {name}"), typeset).unwrap(), clean, "{name}");
    }
    let scene = Scene::from_toml(
        "# it's\nworld.bounds = [[−1, −1], [1, 1]]\n[[obstacle]]\nname = \"\\\"−1\"\nshape.circle = 1e−1",
    )
    .unwrap();
    assert!(scene.obstacles().eq(["\"−1"]));
}

#[test]
fn keywords_of_a_scene_file_take_any_letter_case() {
    let scene = "world = { bounds = [[0, 0], [9, 9]], unknown = 'Blocked' }\n\
                 [[robot]]\nname = 'A'\nkind = 'RIGID'\nshape.box = [1, 1]\nstart = [2, 2, 0]\ngoal = [5, 5, 'Free']";
    assert_eq!(Scene::from_toml(scene).unwrap().joints("A").unwrap(), ["x", "y", "angle"]);
}

#[test]
fn only_comments_may_be_in_a_code_page() {
    let scratch = samples();
    // The sample with `text` before `mark`, and in Windows-1252 `é` and an ellipsis for each `~`.
    let with = |name: &str, mark: &str, text: &str| {
        let text = scratch.read(name).replacen(mark, &format!("{text}{mark}"), 1);
        Vec::from_iter(text.split('~').map(str::as_bytes)).join(&b"\xe9\x85"[..])
    };
    for (name, mark, comment) in [
        ("room.toml", "", "# l'~t~\n"),
        ("room.toml", "\n[world]", "# ~"),
        ("ros.yaml", "\nresolution", " # ~"),
        ("request.yaml", "", "# ~\n"),
        ("world.yaml", "", "# \"~\n"),
        ("arm.urdf", "</robot>", "<!-- ~\n~ -->"),
        ("arm.srdf", "</robot>", "<!--~-->"),
        ("parking.csv", "", "Cas ~\n"),
        ("part.dae", "<unit", "<contributor><author>Ren~</author></contributor>"),
        ("part.obj", "", "# ~\no ~\n"),
        ("part.stl", "part", "~"),
        ("scan.pcd", "", "# ~\n"),
        ("scan.ply", "element", "comment ~\n"),
    ] {
        let clean = result(&scratch, name, name, scratch.read(name)).unwrap();
        assert_eq!(
            result(&scratch, name, &format!("other {name}"), with(name, mark, comment)).unwrap(),
            clean,
            "{name}"
        );
    }
    for (name, mark, text, cause) in [
        ("ros.yaml", ".pgm", "#~", "yaml:1: a name or a value has a byte that is not UTF-8"),
        ("arm.urdf", "</robot>", "<!-- ~ --><link name='#~'/>", "a byte that is not UTF-8"),
        ("scan.ply", "\n2.5", "~", "ply:8: byte 0xe9 is not UTF-8"),
        ("part.obj", "\n", "~", "obj:1: `0\u{fffd}"),
    ] {
        assert_mentions(
            result(&scratch, name, &format!("other {name}"), with(name, mark, text)).unwrap_err(),
            &[cause],
        );
    }
    scratch.write("ros.pgm", with("ros.pgm", "4 3", "# ~\n"));
    result(&scratch, "ros.yaml", "ros.yaml", scratch.read("ros.yaml")).unwrap();
}

#[test]
fn slips_and_limits_are_named() {
    let scratch = samples();
    let deep = |open: &str, close: &str| open.repeat(100_000) + &close.repeat(100_000);
    let groups = |count: usize| -> String {
        let group = |k: usize| format!("<group name='{k}'><group name='{0}'/><group name='{0}'/></group>", k + 1);
        (0..count).map(group).collect::<String>() + &format!("<group name='{count}'/></robot>")
    };
    for (name, from, to, cause) in [
        ("room.toml", "version = ", "version =\u{a0}", "no-break space"),
        ("ros.yaml", "image: ", "image:\u{a0}", "line 1 has a no-break space"),
        ("room.toml", "version", "```toml\nversion", "Markdown"),
        ("request.yaml", "  joint_state", "\tjoint_state", "tabs"),
        ("room.json", "20.5", "NaN", "no NaN"),
        ("parking.csv", "12.5", "", "cell 4 is empty"),
        ("room.toml", "0.25", &deep("[", "]"), "recurs"),
        ("ros.yaml", "0.5", &deep("[", "]"), "128 levels"),
        ("world.yaml", "crate", &deep("{a: ", "}"), "128 levels"),
        ("arm.urdf", "</robot>", &deep("<a b='/>'>", "</a>"), "128 levels"),
        ("arm.srdf", "</robot>", &groups(200), "128 levels"),
        ("part.dae", "1 0 3</p>", "1 0 4</p>", "dae:18: <p>: a face names vertex 4"),
        ("part.dae", "<p>0 1 2 0 2 3 2 1 3 1 0 3</p>", "", "corners for 0"),
        ("grid.scen", "\t0\t", "\tn/a\t", "`n/a` is no number"),
        ("part.dae", "#corners", "#gone", "names no <source>"),
        ("part.dae", "count=\"4\"", "count=\"4000000000\"", "more numbers than its array has"),
        ("grid.map", "height 3", "height 18446744073709551615", "cells"),
        ("voxels.3dmap", "4 3 2", "4294967296 4294967296 4294967296", "cells"),
    ] {
        let text = scratch.read(name).replace(from, to);
        assert_mentions(result(&scratch, name, &format!("other {name}"), text).unwrap_err(), &[cause]);
    }
    // There are 2¹⁰⁰ ways down through these groups.
    result(&scratch, "arm.srdf", "shared.srdf", scratch.read("arm.srdf").replace("</robot>", &groups(100))).unwrap();

    let marked = scratch.write("marked.pgm", format!("\u{feff}{}", scratch.read("ros.pgm")));
    assert_mentions(Scene::load(marked).unwrap_err(), &["byte-order mark"]);

    let large = scratch.write("large.yaml", scratch.read("ros.yaml") + &"\n".repeat(1 << 20));
    assert!(matches!(load(&scratch, "ros.yaml", &large), Err(Error::TooLarge(cause)) if cause.contains("1 MiB")));
}

const NUMBERS: [&str; 16] = [
    "0",
    "-1",
    "2",
    "0.5",
    "1e-15",
    "1e-320",
    "1e9",
    "1e15",
    "-1e15",
    "1e308",
    "nan",
    "-inf",
    "4294967295",
    "9223372036854775807",
    "18446744073709551615",
    "99999999999999999999999999999999999999999",
];

/// `text` with one fault.
pub fn spoil(text: &[u8], random: &mut Random) -> Vec<u8> {
    let mut below = |count: usize| random.next_u32() as usize % count;
    let mut bytes = text.to_vec();
    let mut lines: Vec<&[u8]> = text.split_inclusive(|&byte| byte == b'\n').collect();
    let at = below(bytes.len());
    let other = below(bytes.len());
    let line = below(lines.len());
    let other_line = below(lines.len());
    match below(14) {
        0 => bytes.truncate(at),
        1 => bytes = [&bytes[..at], &bytes[bytes.len().min(at + 1 + below(8))..]].concat(),
        2 => bytes.swap(at, other),
        3 => bytes[at] = below(256) as u8,
        4 => {
            bytes = [&bytes[..at], ["[", "{a=", "{\"a\":", "<a>", "- "][below(5)].repeat(5000).as_bytes(), &bytes[at..]]
                .concat()
        }
        kind @ 5..=7 => {
            match kind {
                5 => lines[line] = b"",
                6 => lines.swap(line, other_line),
                _ => lines.insert(line, lines[other_line]),
            }
            bytes = lines.concat();
        }
        _ => {
            let numeric = |k: &usize| matches!(bytes[*k], b'0'..=b'9' | b'.' | b'-');
            let starts: Vec<usize> =
                (0..bytes.len()).filter(|k| numeric(k) && (*k == 0 || !numeric(&(k - 1)))).collect();
            let start = starts.get(below(starts.len().max(1))).copied().unwrap_or(at);
            let end = (start..bytes.len()).find(|k| !numeric(k)).unwrap_or(bytes.len());
            bytes = [&bytes[..start], NUMBERS[below(NUMBERS.len())].as_bytes(), &bytes[end..]].concat();
        }
    }
    bytes
}

/// Loads spoiled copies of each of the files `names`, and plans or checks what loads.
pub fn survives(scratch: &Scratch, names: &[&str], rounds: usize, spoil: fn(&[u8], &mut Random) -> Vec<u8>) {
    let mut brief = options(Method::Auto, 1);
    brief.time_limit = Duration::from_millis(2);
    // `WAYFIELD_FUZZ=100` makes a long run of it.
    let rounds = rounds * std::env::var("WAYFIELD_FUZZ").map_or(1, |times| times.parse().unwrap());
    let mut panics = Vec::new();
    for (&name, seed) in names.iter().zip(0..) {
        let clean = std::fs::read(scratch.path(name)).unwrap();
        let text = String::from_utf8_lossy(&clean);
        let mut random = Random::seed_from_u64(seed);
        let mut loaded = 0;
        load(scratch, name, &scratch.path(name)).unwrap();
        for _ in 0..rounds {
            let bytes = spoil(&clean, &mut random);
            let file = scratch.write(&format!("spoiled {name}"), &bytes);
            let attempt = || -> Result<()> {
                let scene = load(scratch, name, &file)?;
                let given = (name == "room.json").then(|| Plan::load(&file)).transpose()?;
                loaded += 1;
                match given {
                    Some(plan) => wayfield::check(&scene, &plan).map(drop),
                    None => cpu().plan(&scene, &brief).map(drop),
                }
            };
            if catch_unwind(AssertUnwindSafe(attempt)).is_err() {
                let spoiled = String::from_utf8_lossy(&bytes);
                let changed = Vec::from_iter(spoiled.lines().filter(|line| !text.lines().any(|own| own == *line)));
                panics.push(format!("{name}: {:.200}", changed.join(" | ")));
            }
        }
        assert!(0 < loaded && loaded < rounds, "{loaded} of {rounds} copies of {name} loaded");
    }
    assert!(panics.is_empty(), "these lines cause a panic:\n{}", panics.join("\n"));
}

#[test]
fn damaged_files_never_cause_a_panic() {
    survives(&samples(), &SAMPLES, 300, spoil);
}

#[test]
fn damaged_scenes_with_objects_tasks_cars_and_movers_never_cause_a_panic() {
    let scratch = Scratch::new();
    let names = ["handover.toml", "carry_rod.toml", "parallel_park.toml", "gates.toml", "exchange.toml", "hole.toml"];
    for name in names {
        scratch.write(name, std::fs::read(scene_path(name.trim_end_matches(".toml"))).unwrap());
    }
    survives(&scratch, &names, 150, spoil);
}

#[test]
fn a_joint_of_vast_range_or_speed_takes_no_vast_lattice() {
    let text = include_str!("../data/scene_v1.toml");
    for (from, to) in [("[-2.5, 2.5]", "[-2.5, 1e12]"), ("max_speed = 2", "max_speed = 1e12")] {
        assert!(text.contains(from));
        solve(&mut cpu(), &Scene::from_toml(&text.replace(from, to)).unwrap(), &options(Method::Prioritized, 0));
    }
}
