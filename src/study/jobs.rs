//! Benchmarks typical workloads on each backend, using built-in scenes: replanning, a batch of arm queries, a sweep, the
//! risk of a plan, and a matrix of costs.

use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use serde::Serialize;

use super::Progress;
use super::bitmaps::{Case, Family, Runner, runners};
use super::report::{self, Line, Report, figure};
use super::sweep::Noise;
use crate::base::threads::lock;
use crate::geometry::Dims;
use crate::{
    Backend, Hardware, MatrixOptions, Method, Obstacle, Options, Plan, Planner, Pose, Result, RiskOptions, Scene,
    Shape, Stats, Status,
};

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

/// A risk has this many samples for each query of a batch.
const SAMPLES_PER_QUERY: usize = 400;
/// The standard deviation of the offset on each joint for a risk, in radians.
const OFFSET_NOISE: f64 = 0.01;
/// The side of a matrix's map, in cells.
pub(super) const MATRIX_MAP_SIDE: usize = 512;

/// Runs a workload with the given number of queries. Returns what each took, and the instant at which timing began.
type Job = fn(&mut Planner, &Options, usize) -> Result<(Vec<Effort>, Instant)>;

const JOBS: [(&str, Job); 5] =
    [("replanning", replanning), ("arm batch", arm_batch), ("sweep", sweep), ("risk", risk), ("matrix", matrix)];

/// What one query took. A whole risk or matrix is one query.
struct Effort {
    is_solved: bool,
    /// None if the CPU's own time was not measured.
    own_ms: Option<f64>,
    stats: Stats,
}

impl Effort {
    fn of_plans(plans: &[Plan]) -> Vec<Self> {
        let effort = |plan: &Plan| Self {
            is_solved: plan.status == Status::Solved,
            own_ms: Some(plan.diagnostics.host_ms.unwrap_or(plan.timing_ms.plan - plan.timing_ms.verify)),
            stats: plan.stats,
        };
        plans.iter().map(effort).collect()
    }
}

/// One workload on one backend. Times and counters are means per query.
#[derive(Serialize)]
struct Row {
    job: &'static str,
    backend: String,
    queries: usize,
    solved: usize,
    ms: f64,
    /// CPU time, excluding waits for the GPU and verification.
    own_ms: Option<f64>,
    readbacks: f64,
    uploaded_bytes: f64,
    downloaded_bytes: f64,
    dispatches: f64,
    evaluations: f64,
    /// The configurations that a dispatch tests, on average.
    width: f64,
}

/// Repeatedly drops a box onto the current path, and plans again.
fn replanning(planner: &mut Planner, options: &Options, _: usize) -> Result<(Vec<Effort>, Instant)> {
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
    Ok((Effort::of_plans(&plans[1..]), began))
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

fn arm_batch(planner: &mut Planner, options: &Options, queries: usize) -> Result<(Vec<Effort>, Instant)> {
    let scenes = arm_scenes(queries)?;
    planner.plan(&scenes[0], options)?;
    let began = Instant::now();
    Ok((Effort::of_plans(&planner.plan_batch(&scenes, options)?), began))
}

/// Plans the `snake` scene many times, each with its own seed and perturbed obstacles.
fn sweep(planner: &mut Planner, options: &Options, queries: usize) -> Result<(Vec<Effort>, Instant)> {
    let scene = Scene::built_in("snake")?;
    let options = Options { planner: Method::Brownian, ..options.clone() };
    planner.plan(&scene, &options)?;
    let noise = Noise { obstacles: OBSTACLE_NOISE, ..Noise::default() };
    let plans = Mutex::new(Vec::new());
    let began = Instant::now();
    let backend = planner.backend_for_plans(&scene, &options, queries);
    planner.side_by_side(backend, &scene, queries, 0..queries as u64, async |planner, seed| {
        let plan =
            planner.answer(backend, &noise.perturb(&scene, seed), None, &Options { seed, ..options.clone() }).await?;
        lock(&plans).push(plan);
        Ok(())
    })?;
    Ok((Effort::of_plans(&plans.into_inner().unwrap_or_else(PoisonError::into_inner)), began))
}

/// The `shelf` scene, a plan for it, and noise with so many `samples`.
pub(super) fn risk_problem(samples: usize) -> Result<(Scene, Plan, RiskOptions)> {
    let scene = Scene::built_in("shelf")?;
    let plan =
        Planner::new(&Hardware { backend: Backend::Cpu, ..Hardware::default() })?.plan(&scene, &Options::default())?;
    Ok((scene, plan, RiskOptions { offset_noise: OFFSET_NOISE, samples: samples as u32, ..RiskOptions::default() }))
}

fn risk(planner: &mut Planner, _: &Options, queries: usize) -> Result<(Vec<Effort>, Instant)> {
    let (scene, plan, noise) = risk_problem(SAMPLES_PER_QUERY * queries)?;
    planner.risk(&scene, &plan, &RiskOptions { samples: 1, ..noise.clone() })?;
    let began = Instant::now();
    let stats = planner.risk(&scene, &plan, &noise)?.stats;
    Ok((vec![Effort { is_solved: true, own_ms: None, stats }], began))
}

/// A cluttered map, and `count` places on its free cells.
pub(super) fn matrix_problem(count: usize) -> Result<(Scene, Vec<Vec<f64>>)> {
    let scene = Case::generated(Family::Clutter, Dims::planar(MATRIX_MAP_SIDE, MATRIX_MAP_SIDE), 0).scene;
    let ends = Noise { random_ends: true, ..Noise::default() };
    let places = (0..count as u64)
        .map(|seed| Ok(ends.sample(&scene, std::slice::from_ref(&scene), seed)?.1.random_start))
        .collect::<Result<_>>()?;
    Ok((scene, places))
}

fn matrix(planner: &mut Planner, _: &Options, queries: usize) -> Result<(Vec<Effort>, Instant)> {
    let (scene, places) = matrix_problem(queries)?;
    planner.cost_matrix(&scene, &places[..1], &MatrixOptions::default())?;
    let began = Instant::now();
    let stats = planner.cost_matrix(&scene, &places, &MatrixOptions::default())?.stats;
    Ok((vec![Effort { is_solved: true, own_ms: None, stats }], began))
}

impl Row {
    fn of(job: &'static str, backend: &str, efforts: &[Effort], began: Instant) -> Self {
        let queries = efforts.len();
        let mean = |of: fn(&Effort) -> f64| efforts.iter().map(of).sum::<f64>() / queries.max(1) as f64;
        let dispatches = mean(|effort| effort.stats.dispatches as f64);
        let evaluations = mean(|effort| effort.stats.evaluations as f64);
        Self {
            job,
            backend: backend.into(),
            queries,
            solved: efforts.iter().filter(|effort| effort.is_solved).count(),
            ms: began.elapsed().as_secs_f64() * 1e3 / queries.max(1) as f64,
            own_ms: efforts.iter().map(|effort| Some(effort.own_ms? / queries as f64)).sum(),
            readbacks: mean(|effort| effort.stats.readbacks as f64),
            uploaded_bytes: mean(|effort| effort.stats.uploaded_bytes as f64),
            downloaded_bytes: mean(|effort| effort.stats.downloaded_bytes as f64),
            dispatches,
            evaluations,
            width: evaluations / dispatches.max(f64::MIN_POSITIVE),
        }
    }

    fn line(&self) -> Line<'static> {
        let figures = [
            ("readbacks", self.readbacks),
            ("kB up", self.uploaded_bytes / 1e3),
            ("kB down", self.downloaded_bytes / 1e3),
            ("dispatches", self.dispatches),
            ("evaluations", self.evaluations),
            ("width", self.width),
        ];
        let solved = ("solved", Some(format!("{} of {}", self.solved, self.queries)));
        let cells = [solved, ("ms", Some(figure(self.ms))), ("own ms", self.own_ms.map(figure))]
            .into_iter()
            .chain(figures.map(|(heading, value)| (heading, Some(figure(value)))));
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
            let (efforts, began) =
                job(planner, options, if *max_cells < usize::MAX { SOFTWARE_QUERIES } else { QUERIES })?;
            rows.push(Row::of(name, adapter.backend.name(), &efforts, began));
        }
    }
    let adapters = Vec::from_iter(runners.into_iter().map(|runner| runner.adapter));
    let passed = rows.iter().all(|row| row.queries > 0 && row.solved == row.queries);
    let legend = "Means for one query; a whole risk or matrix is one. `own` is the CPU's time without the proof and without waits for the device; \
                  `width` is the configurations that a dispatch tests.";
    let text = report::text(&adapters, legend, &Vec::from_iter(rows.iter().map(Row::line)), &[]);
    let json = serde_json::json!({ "passed": passed, "adapters": adapters, "rows": rows });
    Ok(Report { passed, text, json, plot: String::new() })
}
