//! Times the `octree` planner on the CPU: building a tree 128 cells across, and queries on it.
//!
//! `cargo bench --bench octree`

use std::path::Path;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{Backend, Hardware, Method, Options, Plan, Planner, Result, Scene, Status};

const QUERIES: usize = 200;
/// The bar's room is this many metres across.
const ROOM: f64 = 10.0;
/// The points of the grid of its poses along x, y and a full turn.
const GRID: [usize; 3] = [400, 400, 360];

/// A query's start and goal, and whether it was solved.
type Answer = ([Vec<f64>; 2], bool);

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
    let bar = Scene::load(scenes.join("bar.toml"))?;
    compare_with_grid(&bar, &measure("bar", bar.clone(), &[[0.0, ROOM], [0.0, ROOM], turn])?)
}

/// Plans the scene's own query, and then others between random configurations within `ranges`.
fn measure(name: &str, mut scene: Scene, ranges: &[[f64; 2]]) -> Result<Vec<Answer>> {
    let mut hardware = Hardware::default();
    let mut options = Options::default();
    (hardware.backend, options.planner) = (Backend::Cpu, Method::Octree);
    let mut planner = Planner::new(&hardware)?;
    let Plan { status, levels, timing_ms: first, stats, .. } = planner.plan(&scene, &options)?;
    let nodes: u64 = levels.iter().map(|level| level.empty + level.full + level.mixed).sum();
    println!("{name}: {status:?} in {:.0} ms, of which {:.0} for {nodes} nodes", first.plan, first.fields);
    println!("  evaluations: {}", stats.evaluations);
    println!("  peak memory of the process so far: {}", peak_memory().as_deref().unwrap_or("unknown"));
    println!("  the same query again: {:.2} ms", planner.plan(&scene, &options)?.timing_ms.plan);

    let robot = scene.robots().next().unwrap_or_default().to_owned();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut times = Vec::new();
    let mut answers = Vec::new();
    while times.len() < QUERIES {
        let mut draw = || Vec::from_iter(ranges.iter().map(|&[low, high]| random.random_range(low..high)));
        let ends = [draw(), draw()];
        scene.set_start(&robot, &ends[0])?;
        scene.set_goal(&robot, &ends[1])?;
        let plan = planner.plan(&scene, &options)?;
        // A query that a straight step solves says nothing about the tree.
        let is_straight = plan.paths.first().is_some_and(|path| path.waypoints.len() <= 2);
        if !is_straight && !matches!(plan.status, Status::InvalidStart | Status::InvalidGoal) {
            times.push(plan.timing_ms.plan);
            answers.push((ends, plan.status == Status::Solved));
        }
    }
    let solved = answers.iter().filter(|answer| answer.1).count();
    times.sort_by(f64::total_cmp);
    let [median, high, worst] = [QUERIES / 2, QUERIES * 9 / 10, QUERIES - 1].map(|rank| times[rank]);
    println!("  {solved} of {QUERIES} random queries solved: median {median:.2} ms, 90 % {high:.2}, worst {worst:.2}");
    Ok(answers)
}

/// A random pose can be free and yet shut in. This floods a grid of poses that are free by the exact geometry from each
/// end, to tell which of the bar's queries have an answer.
fn compare_with_grid(scene: &Scene, answers: &[Answer]) -> Result<()> {
    const BLOCKED: u16 = u16::MAX;
    let steps = [ROOM / GRID[0] as f64, ROOM / GRID[1] as f64, std::f64::consts::TAU / GRID[2] as f64];
    // The bar sticks out of the room long before x or y would wrap.
    let index = |at: [i64; 3]| (0..3).fold(0, |index, k| index * GRID[k] + at[k].rem_euclid(GRID[k] as i64) as usize);
    // For each point, the number of the flood that came to it, from 1.
    let mut floods = vec![0u16; GRID.iter().product()];
    let mut count = 0;
    let mut floods_around = |q: &[f64]| -> Result<Vec<u16>> {
        let mut around = Vec::new();
        for corner in 0..8 {
            let seed = [0, 1, 2].map(|k| (q[k] / steps[k]).floor() as i64 + (corner >> k & 1));
            let mut front = vec![seed];
            count += 1;
            while !front.is_empty() {
                front.retain(|&at| floods[index(at)] == 0 && std::mem::replace(&mut floods[index(at)], BLOCKED) == 0);
                let poses = Vec::from_iter(front.iter().map(|at| [0, 1, 2].map(|k| at[k] as f64 * steps[k])));
                for (at, is_free) in std::mem::take(&mut front).into_iter().zip(scene.is_free_batch(&poses)?) {
                    if is_free {
                        floods[index(at)] = count;
                        let moves = [[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]];
                        front.extend(moves.map(|step| [0, 1, 2].map(|k| at[k] + step[k])));
                    }
                }
            }
            around.extend(Some(floods[index(seed)]).filter(|&flood| flood != BLOCKED));
        }
        Ok(around)
    };
    let mut joined = 0;
    let mut both = 0;
    for ([start, goal], is_solved) in answers {
        let from_start = floods_around(start)?;
        let is_joined = floods_around(goal)?.iter().any(|flood| from_start.contains(flood));
        joined += usize::from(is_joined);
        both += usize::from(is_joined && *is_solved);
    }
    println!("  a grid of {GRID:?} poses joins the ends of {joined}, and {both} of those were solved");
    Ok(())
}

fn peak_memory() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().into())
}
