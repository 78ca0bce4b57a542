//! Times the `octree` planner on the CPU: building a tree 128 cells across, and queries on it.
//!
//! `cargo bench --bench octree`

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{Backend, Hardware, Method, Options, Plan, Planner, Result, Scene, Status};

const QUERIES: usize = 200;

fn main() -> Result<()> {
    let scenes = Path::new(env!("CARGO_MANIFEST_DIR")).join("scenes");
    let read = |name: &str| std::fs::read_to_string(scenes.join(name)).expect("the project's scenes are there");
    // The arm among the pillars, with its hand locked.
    let mut urdf = read("arm6.urdf");
    for joint in ["twist", "bend", "roll"] {
        urdf = urdf.replace(&format!("\"{joint}\" type=\"revolute\""), &format!("\"{joint}\" type=\"fixed\""));
    }
    let pillars = read("pillars.toml");
    let world = pillars.split("[[robot]]").next().unwrap_or_default();
    let arm = format!("[[robot]]\nkind = 'arm'\nurdf = '''{urdf}'''\nstart = [-1, 0.9, 1]\ngoal = [0, 1, 0.7]");
    let joints = [[-3.1, 3.1], [-1.9, 1.9], [-2.5, 2.5], [-3.1, 3.1], [-1.9, 1.9], [-3.1, 3.1]];
    let turn = [-3.1, 3.1];
    measure("three joints", Scene::from_toml(&format!("{world}{arm}"))?, &joints[..3])?;
    measure("six joints", Scene::load(scenes.join("pillars.toml"))?, &joints)?;
    measure("bar", Scene::load(scenes.join("bar.toml"))?, &[[0.0, 10.0], [0.0, 10.0], turn])
}

/// Plans the scene's own query, and then others between random configurations within `ranges`.
fn measure(name: &str, mut scene: Scene, ranges: &[[f64; 2]]) -> Result<()> {
    let mut hardware = Hardware::default();
    let mut options = Options::default();
    (hardware.backend, options.planner) = (Backend::Cpu, Method::Octree);
    let mut planner = Planner::new(&hardware)?;
    let Plan { status, levels, timing_ms: first, .. } = planner.plan(&scene, &options)?;
    let nodes: u64 = levels.iter().map(|level| level.empty + level.full + level.mixed).sum();
    println!("{name}: {status:?} in {:.0} ms, of which {:.0} for {nodes} nodes", first.plan, first.fields);
    println!("  peak memory of the process so far: {}", peak_memory().as_deref().unwrap_or("unknown"));
    println!("  the same query again: {:.2} ms", planner.plan(&scene, &options)?.timing_ms.plan);

    let robot = scene.robots().next().unwrap_or_default().to_owned();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut times = Vec::new();
    let mut solved = 0;
    while times.len() < QUERIES {
        let mut draw = || Vec::from_iter(ranges.iter().map(|&[low, high]| random.random_range(low..high)));
        scene.set_start(&robot, &draw())?;
        scene.set_goal(&robot, &draw())?;
        let plan = planner.plan(&scene, &options)?;
        // A query that a straight step solves says nothing about the tree.
        let is_straight = plan.paths.first().is_some_and(|path| path.waypoints.len() <= 2);
        if !is_straight && !matches!(plan.status, Status::InvalidStart | Status::InvalidGoal) {
            times.push(plan.timing_ms.plan);
            solved += usize::from(plan.status == Status::Solved);
        }
    }
    times.sort_by(f64::total_cmp);
    let [median, high, worst] = [QUERIES / 2, QUERIES * 9 / 10, QUERIES - 1].map(|rank| times[rank]);
    println!("  {solved} of {QUERIES} random queries solved: median {median:.2} ms, 90 % {high:.2}, worst {worst:.2}");
    Ok(())
}

fn peak_memory() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().into())
}
