//! Benchmarks three typical workloads on each backend, using built-in scenes: replanning, a batch of arm queries, and a
//! sweep.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use serde::Serialize;

use super::Progress;
use super::bitmaps::{Case, Family, Runner, runners};
use super::report::{self, Line, Report, figure};
use super::sweep::Noise;
use crate::base::threads::lock;
use crate::geometry::Dims;
use crate::{Backend, Hardware, Method, Obstacle, Options, Plan, Planner, Pose, Result, Scene, Shape, Status};

/// The side of the map that is edited, and of the boxes that land on the path, in cells.
const MAP_SIDE: usize = 2000;
const BOX_SIDE: f64 = 12.0;
const EDITS: usize = 8;
/// The number of queries in a batch or a sweep. A software adapter that the user did not select gets fewer.
const QUERIES: usize = 256;
const SOFTWARE_QUERIES: usize = 16;
/// The standard deviation of the noise on each start value in a batch, in radians or metres.
const START_NOISE: f64 = 0.02;
/// The standard deviation of the noise on obstacle positions in the sweep, in metres.
const OBSTACLE_NOISE: f64 = 0.002;

/// Runs a workload with the given number of queries. Returns the timed plans, and the instant at which timing began.
type Job = fn(&mut Planner, &Options, usize) -> Result<(Vec<Plan>, Instant)>;

const JOBS: [(&str, Job); 3] = [("replanning", replanning), ("arm batch", arm_batch), ("sweep", sweep)];

/// One workload on one backend. Times and counters are means per query.
#[derive(Serialize)]
struct Row {
    job: &'static str,
    backend: String,
    queries: usize,
    solved: usize,
    ms: f64,
    /// CPU time, excluding waits for the GPU and verification.
    own_ms: f64,
    readbacks: f64,
    uploaded_bytes: f64,
    downloaded_bytes: f64,
    dispatches: f64,
    evaluations: f64,
    /// The configurations that a dispatch tests, on average.
    width: f64,
}

/// Repeatedly drops a box onto the current path, and plans again.
fn replanning(planner: &mut Planner, options: &Options, _: usize) -> Result<(Vec<Plan>, Instant)> {
    let mut scene = Case::generated(Family::Clutter, Dims::planar(MAP_SIDE, MAP_SIDE), options.seed).scene;
    let mut plans = vec![planner.plan(&scene, options)?];
    let began = Instant::now();
    for edit in 1..=EDITS {
        let Some(path) = plans[edit - 1].paths.first() else { break };
        let step = &path.waypoints[(path.waypoints.len() - 1) * edit / (EDITS + 1)..];
        let place = Pose::xy(step[0][0].midpoint(step[1][0]), step[0][1].midpoint(step[1][1]));
        scene.insert_obstacle(Obstacle::new(format!("box {edit}"), Shape::rectangle(BOX_SIDE, BOX_SIDE).at(place)))?;
        plans.push(planner.plan(&scene, options)?);
    }
    Ok((plans.split_off(1), began))
}

/// Copies of the `shelf` scene with perturbed starts and one shared joint-space goal.
pub(super) fn arm_scenes(count: usize) -> Result<Vec<Scene>> {
    let mut scene = Scene::built_in("shelf")?;
    let mut planner = Planner::new(&Hardware { backend: Backend::Cpu, ..Hardware::default() })?;
    for path in planner.plan(&scene, &Options::default())?.paths {
        scene.set_goal(&path.name, &path.waypoints[path.waypoints.len() - 1])?;
    }
    Ok(with_noisy_starts(&scene, count))
}

/// Copies of the `snake` scene with perturbed starts.
pub(super) fn snake_scenes(count: usize) -> Result<Vec<Scene>> {
    Ok(with_noisy_starts(&Scene::built_in("snake")?, count))
}

fn with_noisy_starts(scene: &Scene, count: usize) -> Vec<Scene> {
    let noise = Noise { start: START_NOISE, ..Noise::default() };
    (0..count as u64).map(|seed| noise.perturb(scene, seed)).collect()
}

fn arm_batch(planner: &mut Planner, options: &Options, queries: usize) -> Result<(Vec<Plan>, Instant)> {
    let scenes = arm_scenes(queries)?;
    planner.plan(&scenes[0], options)?;
    let began = Instant::now();
    Ok((planner.plan_batch(&scenes, options)?, began))
}

/// Plans the `snake` scene many times, each with its own seed and perturbed obstacles.
fn sweep(planner: &mut Planner, options: &Options, queries: usize) -> Result<(Vec<Plan>, Instant)> {
    let scene = Scene::built_in("snake")?;
    let options = Options { planner: Method::Brownian, ..options.clone() };
    planner.plan(&scene, &options)?;
    let noise = Noise { obstacles: OBSTACLE_NOISE, ..Noise::default() };
    let plans = Mutex::new(Vec::new());
    let began = Instant::now();
    let backend = planner.backend_for_plans(&scene, options.planner, queries);
    planner.side_by_side(backend, &scene, queries, 0..queries as u64, async |planner, seed| {
        let plan =
            planner.answer(backend, &noise.perturb(&scene, seed), None, &Options { seed, ..options.clone() }).await?;
        lock(&plans).push(plan);
        Ok(())
    })?;
    Ok((plans.into_inner().unwrap_or_else(PoisonError::into_inner), began))
}

impl Row {
    fn of(job: &'static str, backend: &str, plans: &[Plan], began: Instant) -> Self {
        let queries = plans.len();
        let mean = |of: fn(&Plan) -> f64| plans.iter().map(of).sum::<f64>() / queries.max(1) as f64;
        let dispatches = mean(|plan| plan.stats.dispatches as f64);
        let evaluations = mean(|plan| plan.stats.evaluations as f64);
        Self {
            job,
            backend: backend.into(),
            queries,
            solved: plans.iter().filter(|plan| plan.status == Status::Solved).count(),
            ms: began.elapsed().as_secs_f64() * 1e3 / queries.max(1) as f64,
            own_ms: mean(|plan| plan.diagnostics.host_ms.unwrap_or(plan.timing_ms.plan - plan.timing_ms.verify)),
            readbacks: mean(|plan| plan.stats.readbacks as f64),
            uploaded_bytes: mean(|plan| plan.stats.uploaded_bytes as f64),
            downloaded_bytes: mean(|plan| plan.stats.downloaded_bytes as f64),
            dispatches,
            evaluations,
            width: evaluations / dispatches.max(f64::MIN_POSITIVE),
        }
    }

    fn line(&self) -> Line<'static> {
        let figures = [
            ("ms", self.ms),
            ("own ms", self.own_ms),
            ("readbacks", self.readbacks),
            ("kB up", self.uploaded_bytes / 1e3),
            ("kB down", self.downloaded_bytes / 1e3),
            ("dispatches", self.dispatches),
            ("evaluations", self.evaluations),
            ("width", self.width),
        ];
        let solved = ("solved", Some(format!("{} of {}", self.solved, self.queries)));
        let cells = [solved].into_iter().chain(figures.map(|(heading, value)| (heading, Some(figure(value)))));
        (format!("{}, {}", self.job, self.backend), cells.collect())
    }
}

pub(crate) fn run(hardware: &Hardware, options: &Options, progress: Progress) -> Result<Report> {
    let mut runners = runners(hardware)?;
    let total = JOBS.len() * runners.len();
    let mut rows = Vec::new();
    for (name, job) in JOBS {
        for Runner { planner, adapter, max_cells } in &mut runners {
            progress(rows.len(), total);
            let (plans, began) =
                job(planner, options, if *max_cells < usize::MAX { SOFTWARE_QUERIES } else { QUERIES })?;
            rows.push(Row::of(name, adapter.backend.name(), &plans, began));
        }
    }
    let adapters = Vec::from_iter(runners.into_iter().map(|runner| runner.adapter));
    let passed = rows.iter().all(|row| row.queries > 0 && row.solved == row.queries);
    let legend = "Means for one query. `own` is the CPU's time without the proof and without waits for the device; \
                  `width` is the configurations that a dispatch tests.";
    let text = report::text(&adapters, legend, &Vec::from_iter(rows.iter().map(Row::line)), &[]);
    let json = serde_json::json!({ "passed": passed, "adapters": adapters, "rows": rows });
    Ok(Report { passed, text, json, plot: String::new() })
}
