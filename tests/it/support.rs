//! What the tests share: data sets, backends, scenes and scratch files.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use wayfield::{Backend, Hardware, Method, Obstacle, Options, Plan, Planner, Pose, Robot, Scene, Shape, Status};

/// Writes past the test harness, which hides what a passing test prints.
pub fn say(line: &str) {
    writeln!(std::io::stderr(), "{line}").ok();
}

/// A file or folder of the public data sets, or None if `WAYFIELD_DATA` does not say where they are.
pub fn data(relative: &str) -> Option<PathBuf> {
    let Some(root) = std::env::var_os("WAYFIELD_DATA").filter(|root| !root.is_empty()) else {
        say(&format!("SKIPPED the test on {relative}: WAYFIELD_DATA is not set"));
        return None;
    };
    let path = Path::new(&root).join(relative);
    assert!(path.exists(), "WAYFIELD_DATA is set, but {} is missing", path.display());
    Some(path)
}

/// A program that a test needs, or None if it is not installed. `WAYFIELD_REQUIRE_TOOLS=1` makes that a failure.
pub fn tool(name: &str) -> Option<std::process::Command> {
    let found = std::process::Command::new(name).arg("--version").output().is_ok();
    if !found {
        assert!(std::env::var_os("WAYFIELD_REQUIRE_TOOLS").is_none_or(|value| value != "1"), "{name} is missing");
        say(&format!("SKIPPED a test that needs `{name}`"));
    }
    found.then(|| std::process::Command::new(name))
}

pub fn hardware(backend: Backend) -> Hardware {
    let mut hardware = Hardware::default();
    hardware.backend = backend;
    hardware
}

/// The CPU, then the GPU if there is an adapter. `WAYFIELD_REQUIRE_GPU=1` makes it a failure that there is none.
pub fn backends() -> Vec<Hardware> {
    static HAS_ADAPTER: OnceLock<bool> = OnceLock::new();
    let has_adapter = *HAS_ADAPTER.get_or_init(|| {
        let found = !wayfield::devices().is_empty();
        if !found {
            say("SKIPPED the WGSL half of the tests: there is no GPU adapter (mesa-vulkan-drivers gives one)");
        }
        found
    });
    let required = std::env::var("WAYFIELD_REQUIRE_GPU").is_ok_and(|value| value == "1");
    assert!(has_adapter || !required, "WAYFIELD_REQUIRE_GPU=1, but there is no adapter");
    [Backend::Cpu].into_iter().chain(has_adapter.then_some(Backend::Gpu)).map(hardware).collect()
}

pub fn scene_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("scenes/{name}.toml"))
}

/// One of the scenes in `scenes/`.
pub fn scene(name: &str) -> Scene {
    Scene::load(scene_path(name)).unwrap()
}

/// An industrial arm of boxes, named `six`, whose base `l0` stands on z = 0. Its last link is `tool`.
pub fn six_joint_arm() -> Robot {
    Robot::from_urdf(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/six.urdf")).unwrap()
}

/// A row of a Moving AI `.scen` file.
pub struct Query {
    pub start: [f64; 2],
    pub goal: [f64; 2],
    /// The published length of the shortest octile path.
    pub optimum: f64,
}

/// All rows of a `.scen` file, which lists them from short to long.
pub fn queries(path: &Path) -> Vec<Query> {
    let query = |line: &str| {
        let numbers: Vec<f64> = line.split('\t').skip(4).map(|field| field.trim().parse().unwrap()).collect();
        Query { start: [numbers[0], numbers[1]], goal: [numbers[2], numbers[3]], optimum: numbers[4] }
    };
    std::fs::read_to_string(path).unwrap().lines().skip(1).filter(|line| !line.trim().is_empty()).map(query).collect()
}

/// A folder that is removed when the test ends.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }
}

/// The text of a Moving AI map with these rows.
pub fn grid_map(rows: &[&str]) -> String {
    format!("type octile\nheight {}\nwidth {}\nmap\n{}\n", rows.len(), rows[0].len(), rows.join("\n"))
}

#[track_caller]
pub fn assert_mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is missing from: {text}");
    }
}

pub fn options(planner: Method, seed: u64) -> Options {
    let mut options = Options::default();
    (options.planner, options.seed) = (planner, seed);
    // No test is about speed, and a software adapter on a busy machine has little.
    options.time_limit = std::time::Duration::from_secs(120);
    options
}

pub fn cpu() -> Planner {
    Planner::new(&hardware(Backend::Cpu)).unwrap()
}

pub fn planners() -> Vec<Planner> {
    backends().iter().map(|hardware| Planner::new(hardware).unwrap()).collect()
}

/// Plans, and requires a plan that passes `check` after a trip through its file format.
#[track_caller]
pub fn solve(planner: &mut Planner, scene: &Scene, options: &Options) -> Plan {
    let plan = planner.plan(scene, options).unwrap();
    assert_eq!(
        plan.status,
        Status::Solved,
        "{} on {}, seed {}: {:?}",
        plan.planner,
        plan.backend,
        plan.seed,
        plan.reason
    );
    let stored = Plan::from_json(&plan.to_json()).unwrap();
    assert_eq!(check_both_ways(scene, &stored).fault, None);
    assert!(options.planner == Method::Auto || plan.planner == options.planner.name());
    plan
}

/// A scene of 10 m by 10 m with these further lines for the world, obstacles and robots.
pub fn room(rest: &str) -> Scene {
    Scene::from_toml(&format!("version = 1\n[world]\nbounds = [[0, 0], [10, 10]]\n{rest}")).unwrap()
}

/// A plan of one path, from its waypoints alone.
pub fn plan_through(waypoints: &[&[f64]]) -> Plan {
    serde_json::from_value(serde_json::json!({ "paths": [{ "waypoints": waypoints }] })).unwrap()
}

/// A point or disc on a map.
pub fn on_map(map: &Path, start: &[f64], goal: &[f64], radius: Option<f64>) -> Scene {
    let mut load = wayfield::LoadOptions::default();
    (load.start, load.goal, load.radius) = (Some(start.into()), Some(goal.into()), radius);
    Scene::load_with(map, &load).unwrap()
}

/// Adds an obstacle that is a box in the plane, or replaces the one of this name.
pub fn put_box(scene: &mut Scene, name: &str, [width, height]: [f64; 2], [x, y]: [f64; 2]) -> wayfield::Result<()> {
    scene.insert_obstacle(Obstacle::new(name, Shape::rectangle(width, height).at(Pose::xy(x, y))))
}

/// Adds an obstacle that is a disc, or replaces the one of this name.
pub fn put_disc(scene: &mut Scene, name: &str, radius: f64, [x, y]: [f64; 2]) -> wayfield::Result<()> {
    scene.insert_obstacle(Obstacle::new(name, Shape::circle(radius).at(Pose::xy(x, y))))
}

/// The verdict of `check`, which must agree with that of the reference proof without its accelerators.
#[track_caller]
pub fn check_both_ways(scene: &Scene, plan: &Plan) -> wayfield::Verdict {
    let mut options = wayfield::CheckOptions::default();
    options.reference_only = true;
    let reference = wayfield::check_with(scene, plan, &options).unwrap();
    let verdict = wayfield::check(scene, plan).unwrap();
    let agrees = match (verdict.clearance, reference.clearance) {
        (Some(fast), Some(slow)) => (fast - slow).abs() <= 0.01 * fast.max(slow) + 3e-6,
        (None, None) => verdict.fault.is_some() == reference.fault.is_some(),
        // Bodies that are exactly as far apart as they must be may be refused by nanometres, in either proof.
        _ => [&verdict, &reference]
            .iter()
            .flat_map(|one| &one.fault)
            .any(|fault| fault.depth.is_some_and(|depth| depth < 1e-7)),
    };
    assert!(agrees, "with accelerators {verdict:?}, and without {reference:?}");
    verdict
}
