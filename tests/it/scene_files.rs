//! Scene files and plan files: what they mean, and what is said about bad ones.

use wayfield::{LoadOptions, Plan, Scene, Status};

use crate::support::{Scratch, assert_mentions, grid_map, scene, scene_path};

const BAR: &str = r#"version = 1
[world]
bounds = [[0, 0], [10, 10]]
[[obstacle]]
name = "post"
shape = { circle = 0.5, at = [5, 5] }
[[robot]]
name = "bar"
kind = "rigid"
shape = { box = [1, 0.2] }
start = [1, 1, 0]
goal = [9, 1, 0]
"#;

const ARM: &str = r#"[[robot]]
name = "arm"
kind = "arm"
base = [2, 1, 1.5707963267948966]
start = [0, 0]
[[robot.link]]
name = "upper"
joint = "revolute"
limits = [-2, 2]
shape = { capsule = { from = [0, 0], to = [1, 0], radius = 0.05 } }
[[robot.link]]
name = "elbow"
joint = "fixed"
origin = [1, 0, -1.5707963267948966]
[[robot.link]]
name = "slide"
joint = "prismatic"
limits = [0, 1]
[[robot.target]]
link = "slide"
point = [0.25, 0]
at = [2.75, 2]
"#;

/// Whether a slow, straight move between two configurations is a valid plan for the scene's one robot.
fn allows(scene: &Scene, from: &[f64], to: &[f64]) -> bool {
    let path = serde_json::json!({ "name": scene.robots().next(), "times": [0, 100], "waypoints": [from, to] });
    let plan = serde_json::from_value(serde_json::json!({ "paths": [path] })).unwrap();
    wayfield::check(scene, &plan).unwrap().fault.is_none()
}

#[test]
fn the_shipped_scenes_load() {
    assert_eq!(Vec::from_iter(scene("corridor").robots()), ["long", "short"]);
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/scenes")).unwrap();
    for path in files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "toml") {
        let scene = Scene::load(path).unwrap();
        assert!(scene.robots().count() > 0 && scene.warnings().is_empty());
    }
}

#[test]
fn the_manuals_scenes_load() {
    let blocks = include_str!("../../docs/scene-format.md").split("```toml").skip(1);
    let scenes: Vec<_> = blocks.map(|block| Scene::from_toml(block.split("```").next().unwrap()).unwrap()).collect();
    assert!(scenes.len() >= 2);
}

#[test]
fn goals_may_leave_values_free_or_be_alternatives() {
    for (goal, ends) in [
        ("[9, 1, 0]", [true, false, false]),
        ("[9, 1]", [true, true, false]),
        ("[9, 'free', 0]", [true, false, true]),
        ("[[9, 1, 2], [9, 2]]", [false, true, true]),
    ] {
        let scene = Scene::from_toml(&BAR.replace("[9, 1, 0]", goal)).unwrap();
        let allowed =
            [[9.0, 1.0, 0.0], [9.0, 1.0, 2.0], [9.0, 2.0, 0.0]].map(|to| allows(&scene, &[1.0, 1.0, 0.0], &to));
        assert_eq!(allowed, ends, "{goal}");
    }
}

#[test]
fn links_hang_on_their_parents_frames() {
    let scene = Scene::from_toml(ARM).unwrap();
    assert!(allows(&scene, &[0.0, 0.0], &[0.0, 0.5]));
    assert!(!allows(&scene, &[0.0, 0.0], &[0.0, 0.6]));
}

#[test]
fn a_scene_far_from_the_origin_keeps_its_precision() {
    let far = 1e9;
    for (gap, clear) in [(1e-5, true), (-1e-5, false)] {
        let [a, b, c, d, y] = [0.0, 1.0, 9.0, 10.0, 1.5 + gap].map(|value| far + value);
        let text = format!(
            "world.bounds = [[{a}, {a}], [{d}, {d}]]\nobstacle = [{{ shape.polygon = [[{b}, {a}], [{c}, {a}], [{c}, {b}]] }}]
             [[robot]]\nkind = 'translating'\nshape.circle = 0.5\nstart = [{b}, {y}]\ngoal = [{c}, {y}]"
        );
        assert_eq!(allows(&Scene::from_toml(&text).unwrap(), &[b, y], &[c, y]), clear);
    }
}

#[test]
fn ends_can_be_replaced() {
    let mut scene = Scene::from_toml(BAR).unwrap();
    scene.set_start("bar", &[2.0, 2.0, 1.0]).unwrap();
    scene.set_goal("bar", &[3.0, 2.0]).unwrap();
    assert!(allows(&scene, &[2.0, 2.0, 1.0], &[3.0, 2.0, -1.0]));
    assert_mentions(scene.set_start("bar", &[1.0, 1.0]).unwrap_err(), &["3 values (x, y, angle)", "has 2"]);
    assert_mentions(scene.set_goal("rod", &[1.0; 3]).unwrap_err(), &["`rod`", "bar"]);
    scene.set_start("bar", &[f64::NAN; 3]).unwrap();
}

#[test]
fn mistakes_get_their_line_and_cause() {
    for (text, from, to, line, cause) in [
        (BAR, "version = 1", "version = 2\nnovelty = 1", 1, "a newer wayfield"),
        (BAR, "bounds", "bonds", 3, "did you mean `bounds`"),
        (BAR, "[10, 10]", "[10, 0]", 3, "greater than the first"),
        (BAR, "[10, 10]", "[10, inf]", 3, "finite"),
        (BAR, "[0, 0], [10, 10]", "[0, 0, 0], [1, 1, 0]", 3, "every axis"),
        (BAR, "[world]", "[world]\nmargin = -1", 3, "0 or more"),
        (BAR, "[world]", "[world]\nresolution = 0", 3, "above 0"),
        (BAR, "[world]", "[world]\nmap = 'a.map'", 4, "not both"),
        (BAR, "bounds = [[0, 0], [10, 10]]", "map = 'gone.map'", 3, "gone.map"),
        (BAR, "bounds = [[0, 0], [10, 10]]", "", 7, "needs `bounds`"),
        (BAR, "[[obstacle]]", "[obstacle]", 4, "double brackets"),
        (BAR, "circle = 0.5", "circle = nan", 6, "finite"),
        (BAR, "circle = 0.5", "circle = '1'", 6, "text where a number"),
        (BAR, "circle = 0.5", "circle = 1, box = [1, 1]", 6, "exactly one"),
        (BAR, "circle = 0.5", "polygon = [[0, 0], [1, 1], [1, 0], [0, 1]]", 6, "crosses itself"),
        (BAR, "\"post\"", "\"bar\"", 8, "used twice"),
        (BAR, "\"rigid\"", "\"rigit\"", 9, "`rigid`"),
        (BAR, "\"rigid\"", "\"boat\"", 9, "unknown kind"),
        (BAR, "\"rigid\"", "rigid", 9, "not valid TOML"),
        (BAR, "[1, 0.2]", "[1, -0.2]", 10, "above 0"),
        (BAR, "start = [1, 1, 0]", "base = [0, 0]", 11, "does not apply"),
        (BAR, "[1, 1, 0]", "[1, 1]", 11, "needs 3 values"),
        (BAR, "[9, 1, 0]", "[9, 1, 'any']", 12, "`free`"),
        (BAR, "goal = [9, 1, 0]", "", 7, "needs a `goal`"),
        (ARM, "limits = [-2, 2]", "", 8, "\"continuous\""),
        (ARM, "[-2, 2]", "[2, -2]", 9, "below the high"),
        (ARM, "\"revolute\"", "\"continuous\"", 9, "does not apply"),
        (ARM, "\"elbow\"", "\"upper\"", 12, "used twice"),
        (ARM, "\"elbow\"", "\"elbow\"\nparent = \"uper\"", 13, "did you mean `upper`"),
        (ARM, "link = \"slide\"", "link = \"hand\"", 20, "unknown link `hand`"),
        (ARM, "start", "ignore = [[\"upper\", \"lower\"]]\nstart", 5, "unknown link `lower`"),
        (ARM, "start", "goal = [0, 0]\nstart", 5, "not both"),
    ] {
        assert_mentions(Scene::from_toml(&text.replace(from, to)).unwrap_err(), &[&format!("line {line}: "), cause]);
    }
}

#[test]
fn no_cut_or_swapped_piece_of_a_scene_panics() {
    let mut refused = 0;
    for text in [BAR, ARM] {
        for at in 0..text.len() {
            for piece in ["", "[]", "0", "-1e308", "{}", "\"\""] {
                refused += usize::from(Scene::from_toml(&[&text[..at], piece, &text[at + 1..]].concat()).is_err());
            }
        }
    }
    assert!(refused > 1000);
    assert!(Scene::from_toml(&format!("a = {}", "[".repeat(100_000))).is_err());
}

#[test]
fn every_usual_encoding_gives_the_same_scene() {
    let scratch = Scratch::new();
    let text = BAR.replace("\"bar\"", "\"bär\"").replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(bytes));
    let utf16 = [wide(&marked, u16::to_le_bytes), wide(&marked, u16::to_be_bytes)];
    for bytes in utf16.into_iter().chain([marked.into_bytes()]) {
        assert_eq!(Scene::load(scratch.write("é scene.TOML", bytes)).unwrap().robots().next(), Some("bär"));
    }
    assert_mentions(
        Scene::load(scratch.write("a.toml", b"# caf\xe9\nname = 'a # caf\xe9'")).unwrap_err(),
        &["a.toml:2", "UTF-8"],
    );
    assert_mentions(Scene::load(scratch.write("a.toml", b"\x7fELF\0\0")).unwrap_err(), &["a.toml", "binary"]);
    assert_mentions(Scene::load(scratch.write("a.yaml", vec![b' '; 2 << 20])).unwrap_err(), &["a.yaml", "1 MiB"]);
}

#[test]
fn an_option_that_does_not_apply_is_an_error() {
    let scratch = Scratch::new();
    let bar = scratch.write("bar.toml", BAR);
    let map = scratch.write("a.map", grid_map(&[".."]));
    let refusal = |path, set: fn(&mut LoadOptions)| {
        let mut options = LoadOptions::default();
        set(&mut options);
        Scene::load_with(path, &options).unwrap_err()
    };
    assert_mentions(refusal(&bar, |options| options.radius = Some(1.0)), &["radius", "bare map"]);
    assert_mentions(refusal(&bar, |options| options.unknown_is_free = Some(true)), &["`unknown`"]);
    assert_mentions(refusal(&map, |options| options.unknown_is_free = Some(true)), &["no unknown cells"]);
    assert_mentions(refusal(&map, |options| options.start = Some(vec![0.0; 2])), &["needs a goal"]);
    assert_mentions(refusal(&map, |options| options.margin = Some(f64::NAN)), &["`margin`", "finite"]);
    assert_mentions(refusal(&scene_path("corridor"), |options| options.goal = Some(vec![0.0; 3])), &["one robot"]);
}

#[test]
fn a_plan_file_keeps_every_bit_and_has_a_waypoint_on_each_line() {
    let scratch = Scratch::new();
    let foreign =
        r#"{"maker": "other", "paths": [{"times": [0, 1], "waypoints": [[0.1, 1e-7], [1e9, 0.30000000000000004]]}]}"#;
    let plan = Plan::load(scratch.write("foreign.json", foreign)).unwrap();
    assert_eq!((plan.status, plan.paths[0].waypoints[1][1]), (Status::Unproven, 0.1 + 0.2));
    plan.save(scratch.path("plan.json")).unwrap();
    assert_eq!(Plan::load(scratch.path("plan.json")).unwrap(), plan);
    assert_mentions(scratch.read("plan.json"), &["{\n  \"version\": 1,\n", "  [0.1, 1e-7],\n"]);
}

#[test]
fn bad_plan_files_are_refused() {
    let scratch = Scratch::new();
    for (text, expected) in [
        ("{\"version\": 2, \"paths\": 7}", "a newer wayfield"),
        ("{\n\"paths\": [{\"waypoints\": [[\"x\"]]}]}", "plan.json:2"),
        ("{\"paths\": [", "not a valid plan"),
        ("[]", "not a plan file"),
    ] {
        assert_mentions(Plan::load(scratch.write("plan.json", text)).unwrap_err(), &[expected]);
    }
}

#[cfg(unix)]
#[test]
fn saving_keeps_links_and_ordinary_permissions_and_leaves_nothing_behind() {
    let scratch = Scratch::new();
    let permissions = |name| std::fs::metadata(scratch.path(name)).unwrap().permissions();
    std::os::unix::fs::symlink(scratch.write("old.json", "old"), scratch.path("link.json")).unwrap();
    Plan::default().save(scratch.path("link.json")).unwrap();
    Plan::default().save(scratch.path("new.json")).unwrap();
    assert_eq!(scratch.read("old.json"), Plan::default().to_json());
    assert_eq!(permissions("new.json"), permissions("old.json"));
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 3);
}
