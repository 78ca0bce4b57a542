//! Plans between random free poses of a ROS map, for each kind of mobile robot.
//!
//! `cargo bench --bench mobile -- MAP.yaml [QUERIES] [KIND...] [--rows]`. The kinds are `disc`, `rigid`, `differential`
//! and `car`. With `--rows` it prints each query too. It uses one thread of the CPU, and one planner for all queries.

use std::f64::consts::PI;
use std::time::Instant;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use wayfield::{Backend, Hardware, OccupancyGrid, Options, Plan, Planner, Robot, Scene, SceneBuilder, Shape, Status};

const KINDS: [&str; 4] = ["disc", "rigid", "differential", "car"];
const DEFAULT_QUERIES: usize = 1000;
/// The disc's radius, and the outline of the other robots about their rear or only axle, in metres.
const RADIUS: f64 = 0.25;
const FOOTPRINT: [[f64; 2]; 4] = [[0.45, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.45, -0.25]];
const WHEELBASE: f64 = 0.4;
const MAX_STEER: f64 = 0.6;

fn main() -> wayfield::Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let Some(path) = arguments.first().filter(|path| !path.starts_with("--")) else {
        println!("give a ROS map");
        return Ok(());
    };
    let is_given = |word: &str| arguments.iter().any(|argument| argument == word);
    let queries = arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(DEFAULT_QUERIES);
    let map = OccupancyGrid::load(path, false)?;
    for kind in KINDS.into_iter().filter(|kind| is_given(kind) || !KINDS.into_iter().any(is_given)) {
        run(&map, kind, queries, is_given("--rows"))?;
    }
    Ok(())
}

fn run(map: &OccupancyGrid, kind: &str, queries: usize, prints_rows: bool) -> wayfield::Result<()> {
    let outline = Shape::polygon(&FOOTPRINT);
    let (robot, dofs) = match kind {
        "disc" => (Robot::translating("robot", Shape::circle(RADIUS)), 2),
        "rigid" => (Robot::rigid("robot", outline), 3),
        "differential" => (Robot::differential("robot", outline), 3),
        _ => (Robot::car("robot", outline, WHEELBASE, MAX_STEER), 3),
    };
    let origin = vec![0.0; dofs];
    let mut scene = SceneBuilder::new().map(map.clone()).robot(robot.start(&origin).goal(&origin)).build()?;
    let mut hardware = Hardware::default();
    (hardware.backend, hardware.threads) = (Backend::Cpu, Some(1));
    let mut planner = Planner::new(&hardware)?;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut results: Vec<(Plan, f64)> = Vec::new();
    // The first query builds the map's fields, and is not recorded.
    for query in 0..=queries {
        let start = free_pose(&scene, dofs, &mut random)?;
        let goal = free_pose(&scene, dofs, &mut random)?;
        scene.set_start("robot", &start)?;
        scene.set_goal("robot", &goal)?;
        let began = Instant::now();
        let plan = planner.plan(&scene, &Options::default())?;
        let milliseconds = began.elapsed().as_secs_f64() * 1e3;
        if prints_rows {
            let Plan { status, planner, length, clearance, notes, reason, .. } = &plan;
            let [length, clearance] = [length, clearance].map(|metres| metres.unwrap_or(f64::NAN));
            let notes = notes.iter().chain(reason).cloned().collect::<Vec<_>>().join("; ");
            println!(
                "{query}\t{status:?}\t{planner}\t{milliseconds:.1}\t{length:.3}\t{clearance:.4}\t{start:?}\t{goal:?}\t{notes}"
            );
        }
        results.extend((query > 0).then_some((plan, milliseconds)));
    }

    let count = |status: Status| results.iter().filter(|(plan, _)| plan.status == status).count();
    let solved = || results.iter().filter(|(plan, _)| plan.status == Status::Solved);
    let mut times = Vec::from_iter(solved().map(|(_, milliseconds)| *milliseconds));
    times.sort_by(f64::total_cmp);
    let percentile = |share: f64| times.get((share * times.len() as f64) as usize).copied().unwrap_or(f64::NAN);
    println!(
        "{kind}: {} solved, {} no path, {} gave up; solved in {:.2} ms at the median and {:.1} at the 99th percentile; \
         mean length {:.2} m",
        count(Status::Solved),
        count(Status::NoPath),
        count(Status::GaveUp),
        percentile(0.5),
        percentile(0.99),
        solved().filter_map(|(plan, _)| plan.length).sum::<f64>() / times.len() as f64,
    );
    Ok(())
}

/// A collision-free pose, to the millimetre so that it can be typed again.
fn free_pose(scene: &Scene, dofs: usize, random: &mut Xoshiro256PlusPlus) -> wayfield::Result<Vec<f64>> {
    let [low, high] = scene.bounds().expect("a map has bounds");
    loop {
        let pose =
            [low[0]..high[0], low[1]..high[1], -PI..PI].map(|range| (random.random_range(range) * 1e3).round() / 1e3);
        if scene.is_free(&pose[..dofs])? {
            return Ok(pose[..dofs].to_vec());
        }
    }
}
