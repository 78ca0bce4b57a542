//! Plans fifty differential drives on Nav2's warehouse, and runs mixed fleets in closed loop.
//!
//! `WAYFIELD_DATA=FOLDER cargo bench --bench fleet -- [PART...] [COUNT] [--rows]`. The parts are `warehouse`, `rates`,
//! `plans` and `trajectories`, and the count is that of the seeds. With `--rows` it prints each episode too. Times are
//! the CPU time of the process, on two threads.

#[path = "../tests/it/fleet_simulator.rs"]
mod fleet_simulator;

use std::time::{Duration, Instant};

use fleet_simulator::{Follows, Kind, Loop, MIXED, cpu_seconds, hall, position_at, random_fleet};
use wayfield::{Backend, Hardware, OccupancyGrid, Options, Planner, Trajectory, TrajectoryOptions};

const PARTS: [&str; 4] = ["warehouse", "rates", "plans", "trajectories"];
const DRIVES: usize = 50;
const TIME_LIMIT: Duration = Duration::from_secs(30);
const WAREHOUSE_SEEDS: u64 = 10;
const RATE_SEEDS: u64 = 3;
const EPISODES: u64 = 100;
/// In hertz.
const RATES: [f64; 3] = [1.0, 10.0, 100.0];
const NOISY_RATE: f64 = 10.0;
/// In metres and radians.
const NOISE: f64 = 0.005;

fn main() -> wayfield::Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let is_given = |word: &str| arguments.iter().any(|argument| argument == word);
    let count = |default: u64| arguments.iter().find_map(|argument| argument.parse().ok()).unwrap_or(default);
    let episodes = |closed_loop: Loop, default: u64| run(closed_loop, count(default), is_given("--rows"));
    for part in PARTS.into_iter().filter(|part| is_given(part) || !PARTS.into_iter().any(is_given)) {
        match part {
            "warehouse" => warehouse(count(WAREHOUSE_SEEDS))?,
            "rates" => {
                let all = [Follows::Plan, Follows::TrajectoryWithVelocities, Follows::TrajectoryWithAccelerations];
                for (follows, rate) in all.into_iter().flat_map(|follows| RATES.map(|rate| (follows, rate))) {
                    episodes(Loop { tick: rate.recip(), noise: 0.0, follows }, RATE_SEEDS)?;
                }
            }
            _ => {
                let follows = if part == "plans" { Follows::Plan } else { Follows::TrajectoryWithVelocities };
                episodes(Loop { tick: NOISY_RATE.recip(), noise: NOISE, follows }, EPISODES)?;
            }
        }
    }
    Ok(())
}

fn planner() -> wayfield::Result<Planner> {
    let mut hardware = Hardware::default();
    (hardware.backend, hardware.threads) = (Backend::Cpu, Some(2));
    Planner::new(&hardware)
}

/// What `work` gives, and its CPU time and its time on the wall as text.
fn timed<T>(work: impl FnOnce() -> T) -> (T, String) {
    let (cpu, wall) = (cpu_seconds(), Instant::now());
    let result = work();
    (result, format!("{:.2} s ({:.2} s on the wall)", cpu_seconds() - cpu, wall.elapsed().as_secs_f64()))
}

fn warehouse(seeds: u64) -> wayfield::Result<()> {
    let Some(folder) = std::env::var_os("WAYFIELD_DATA") else {
        println!("the warehouse needs WAYFIELD_DATA");
        return Ok(());
    };
    let map = OccupancyGrid::load(std::path::Path::new(&folder).join("ros-maps/nav2/warehouse.yaml"), false)?;
    let mut options = Options::default();
    options.time_limit = TIME_LIMIT;
    for seed in 0..seeds {
        let mut scene = random_fleet(&map, [Kind::Drive(1.0); DRIVES], seed);
        let mut planner = planner()?;
        let (plan, planning) = timed(|| planner.plan(&scene, &options));
        let plan = plan?;
        let Some(makespan) = plan.makespan else {
            println!("seed {seed}: {:?} after {planning}: {:?}", plan.status, plan.reason);
            continue;
        };
        let (trajectory, timing) = timed(|| Trajectory::new(&scene, &plan, &TrajectoryOptions::default()));
        let duration = trajectory.map(|trajectory| trajectory.points[trajectory.points.len() - 1].time);
        for path in &plan.paths {
            scene.set_start(&path.name, &position_at(path, NOISY_RATE.recip()))?;
        }
        let (_, replanning) = timed(|| planner.replan(&scene, &plan, &Options::default()));
        println!(
            "seed {seed}: plan {planning}, trajectory {timing}, replan {replanning}; makespan {makespan:.1} s, \
             trajectory {duration:.1?} s; {}",
            plan.notes.iter().filter(|note| note.contains("weigh")).cloned().collect::<String>()
        );
    }
    Ok(())
}

fn run(closed_loop: Loop, episodes: u64, prints_rows: bool) -> wayfield::Result<()> {
    let (map, mut planner) = (hall(), planner()?);
    let (mut latencies, mut ratios, mut searches) = (Vec::new(), Vec::new(), 0);
    for seed in 0..episodes {
        // Every fourth fleet has a car too.
        let kinds = MIXED.into_iter().chain((seed % 4 == 3).then_some(Kind::Car));
        match closed_loop.run(&mut planner, random_fleet(&map, kinds, seed), seed) {
            Ok(episode) => {
                if prints_rows {
                    println!("seed {seed}: time ratio {:.3}, {} searches", episode.time_ratio, episode.searches);
                }
                latencies.extend(episode.latencies);
                ratios.push(episode.time_ratio);
                searches += episode.searches;
            }
            Err(failure) => println!("seed {seed}: {failure}"),
        }
    }
    let [latencies, ratios] = [latencies, ratios].map(|mut values| {
        values.sort_by(f64::total_cmp);
        values
    });
    let percentile = |values: &[f64], share: f64| {
        values.get((share * values.len().saturating_sub(1) as f64).round() as usize).copied().unwrap_or(f64::NAN)
    };
    println!(
        "{closed_loop:?}: {} of {episodes} arrived, in {:.3} of the first time at the median and {:.3} at most; \
         {searches} of {} ticks searched; a tick takes {:.1} ms at the median and {:.1} at the 99th percentile",
        ratios.len(),
        percentile(&ratios, 0.5),
        percentile(&ratios, 1.0),
        latencies.len(),
        1e3 * percentile(&latencies, 0.5),
        1e3 * percentile(&latencies, 0.99),
    );
    Ok(())
}
