//! Measures how far each planner runs past its time limit on the CPU. The promise is 5 ms or 5 %, whichever is more.
//!
//! `cargo bench --bench time_limit [-- WORD...]` runs the scenes whose names hold one of the words, or all.
//! `WAYFIELD_DATA` adds the 10,000-agent scenario and a MotionBenchMaker problem.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{
    Backend, Error, Hardware, LoadOptions, Method, OccupancyGrid, Options, Planner, Result, Robot, Scene, SceneBuilder,
    Shape, Status,
};

const LIMITS_MS: [u64; 6] = [1, 3, 10, 30, 100, 300];
/// A busy machine only ever adds time, so a run that seems late is repeated up to this often, and the least counts.
const REPEATS: usize = 3;
const ALLOWED_MS: f64 = 5.0;
const ALLOWED_SHARE: f64 = 0.05;

fn main() -> Result<()> {
    let words = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    let mut worst = vec![0f64; LIMITS_MS.len()];
    let mut late = 0;
    println!("Overruns in ms; ! marks one past the promise.\n{:32}{LIMITS_MS:8?}", "limit");
    for (name, scene) in scenes()? {
        if !words.is_empty() && !words.iter().any(|word| name.contains(word)) {
            continue;
        }
        for &method in Method::ALL {
            let mut row = String::new();
            for (limit, worst) in LIMITS_MS.into_iter().zip(&mut worst) {
                let allowed = ALLOWED_MS.max(ALLOWED_SHARE * limit as f64);
                let (overrun, status) = match least_overrun(&scene, method, limit, allowed) {
                    Err(Error::Unsupported(_) | Error::TooLarge(_)) => break,
                    result => result?,
                };
                *worst = worst.max(overrun);
                late += usize::from(overrun > allowed);
                write!(row, "{:9.1}{}", overrun.max(0.0), if overrun > allowed { '!' } else { ' ' }).ok();
                // A longer limit changes nothing for a search that ends well before this one.
                if status != Status::GaveUp && overrun < -0.75 * limit as f64 {
                    break;
                }
            }
            if !row.is_empty() {
                println!("{name:20}{:12}{row}", method.name());
            }
        }
    }
    println!("{:32}{worst:8.1?}\n{late} runs were past the promise", "worst");
    Ok(())
}

/// By how many milliseconds a new planner passes `limit_ms`, setup aside, and how it ends.
fn least_overrun(scene: &Scene, method: Method, limit_ms: u64, allowed: f64) -> Result<(f64, Status)> {
    let mut hardware = Hardware::default();
    hardware.backend = Backend::Cpu;
    let mut options = Options::default();
    options.planner = method;
    options.time_limit = Duration::from_millis(limit_ms);
    let mut least = (f64::INFINITY, Status::GaveUp);
    for _ in 0..REPEATS {
        let mut planner = Planner::new(&hardware)?;
        let began = Instant::now();
        let plan = planner.plan(scene, &options)?;
        let overrun = began.elapsed().as_secs_f64() * 1e3 - plan.timing_ms.setup - limit_ms as f64;
        least = (least.0.min(overrun), plan.status);
        if overrun <= allowed {
            break;
        }
    }
    Ok(least)
}

fn scenes() -> Result<Vec<(String, Scene)>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes");
    let entries = std::fs::read_dir(folder).expect("the project's scenes are there");
    let mut paths = Vec::from_iter(entries.flatten().map(|entry| entry.path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "toml"));
    paths.sort();
    let mut scenes = Vec::new();
    for path in paths {
        scenes.push((path.file_stem().unwrap_or_default().to_string_lossy().into(), Scene::load(&path)?));
    }
    let rigid = "kind = 'rigid'\nshape.box = [0.8, 0.4, 0.3]";
    let ball = "kind = 'translating'\nshape.sphere = 0.3";
    let crates = "box = [0.9, 0.9, 0.9]";
    let prisms = "prism = { polygon = [[-0.5, -0.5], [0.5, -0.5], [0, 0.5]], height = 1 }";
    scenes.push(("fleet of 8 boxes".into(), fleet(8, rigid, ", 0, 0, 0, 1", crates)?));
    scenes.push(("fleet of 24 boxes".into(), fleet(24, rigid, ", 0, 0, 0, 1", crates)?));
    scenes.push(("fleet of 8 spheres".into(), fleet(8, ball, "", crates)?));
    scenes.push(("fleet among prisms".into(), fleet(8, rigid, ", 0, 0, 0, 1", prisms)?));
    scenes.push(("large map".into(), walled(&[4096, 4096])?));
    scenes.push(("large voxel map".into(), walled(&[256, 256, 256])?));
    if let Some(data) = std::env::var_os("WAYFIELD_DATA").map(PathBuf::from) {
        let mut options = LoadOptions::default();
        options.agents = Some(10_000);
        let scenario = data.join("movingai-mapf/warehouse-20-40-10-2-2-10000agents-1.scen");
        scenes.push(("10,000 agents".into(), Scene::load_with(&scenario, &options)?));
        options.agents = Some(300);
        scenes.push(("300 agents".into(), Scene::load_with(&scenario, &options)?));
        let mut options = LoadOptions::default();
        options.world = Some(data.join("mbm/panda/cage/scene0001.yaml"));
        options.robot = Some(data.join("robots/panda/panda.urdf"));
        options.srdf = Some(data.join("robots/panda/panda.srdf"));
        scenes.push(("panda cage".into(), Scene::load_with(data.join("mbm/panda/cage/request0001.yaml"), &options)?));
    }
    Ok(scenes)
}

/// Robots that cross a room of 60 obstacles, each to the place opposite its start.
fn fleet(count: usize, robot: &str, attitude: &str, obstacle: &str) -> Result<Scene> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut text = String::from("[world]\nbounds = [[-6, -5, -5], [6, 5, 5]]\n");
    for _ in 0..60 {
        let at: [f64; 3] = [3.5, 4.5, 4.5].map(|half| random.random_range(-half..half));
        writeln!(text, "[[obstacle]]\nshape = {{ {obstacle}, at = {at:?} }}").ok();
    }
    for index in 0..count {
        let y = (index % 5) as f64 * 2.0 - 4.0;
        let z = (index / 5) as f64 * 2.0 - 4.0;
        let ends = format!("start = [-5, {y}, {z}{attitude}]\ngoal = [5, {}, {}{attitude}]", -y, -z);
        writeln!(text, "[[robot]]\n{robot}\n{ends}").ok();
    }
    Scene::from_toml(&text)
}

/// A disc or a sphere that must wind its way through walls across x, whose gaps are on alternate sides.
fn walled(shape: &[usize]) -> Result<Scene> {
    const APART: usize = 32;
    const GAP: usize = 12;
    let side = shape[0];
    let is_wall = |cell: usize| {
        let x = cell % side;
        let y = cell / side % side;
        x % APART == APART / 2 && if (x / APART).is_multiple_of(2) { y >= GAP } else { y < side - GAP }
    };
    let blocked = Vec::from_iter((0..shape.iter().product()).map(is_wall));
    let ball = if shape.len() == 3 { Shape::sphere(2.0) } else { Shape::circle(2.0) };
    let robot =
        Robot::translating("robot", ball).start(vec![5.0; shape.len()]).goal(vec![side as f64 - 5.0; shape.len()]);
    SceneBuilder::new().map(OccupancyGrid::new(shape, &blocked)?).robot(robot).build()
}
