//! Times both backends on jobs of each kind and of growing size, each as a user would run it.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::Progress;
use super::bitmaps::{Case, Family};
use super::jobs::{MATRIX_MAP_SIDE, arm_scenes, matrix_problem, risk_problem, snake_scenes};
use super::statistics::SampleStatistics;
use crate::compute::assumes_desktop;
use crate::geometry::Dims;
use crate::planner::backend_choice::{Calibration, JobKind, KindTimes, Trial};
use crate::{
    Backend, CancelToken, Device, Error, FieldKind, Hardware, MatrixOptions, Options, Planner, Result, RiskOptions,
    Scene, Status,
};

/// The map sides in cells, and the numbers of queries per batch. The first job of each kind also measures the GPU's
/// start-up.
const MAP_SIDES: [usize; 4] = [256, 1024, 4096, 16_384];
const BATCH_SIZES: [usize; 3] = [1, 32, 1024];
const RISK_SAMPLES: [usize; 3] = [64, 2048, 131_072];
const MATRIX_PLACES: [usize; 3] = [1, 8, 256];
/// `auto` never selects a software adapter, so one is timed on only this many of the smallest sizes.
const SOFTWARE_ADAPTER_SIZE_COUNT: usize = 2;

/// A job is repeated until either limit is reached, and the median time is used.
const MAX_REPEATS: usize = 3;
const TIME_FOR_REPEATS: Duration = Duration::from_millis(500);
/// The CPU's time limit. The GPU is stopped once it has taken as long as the CPU, or this long if that is more.
const CPU_TIME_LIMIT: Duration = Duration::from_secs(120);
const MIN_GPU_TIME_LIMIT: Duration = Duration::from_millis(250);

const GRID_KINDS: [(JobKind, Option<FieldKind>); 4] = [
    (JobKind::Distance, Some(FieldKind::Distance)),
    (JobKind::Voronoi, Some(FieldKind::Voronoi)),
    (JobKind::Wave, Some(FieldKind::Wavefront)),
    (JobKind::GridPlan, None),
];

/// Does a job within a time limit, and gives the milliseconds of its setup. None if it did not finish.
type TimedJob<'a> = &'a dyn Fn(&mut Planner, Duration) -> Result<Option<f64>>;

/// A planner on each backend, and their times so far for one kind of job.
struct BackendComparison {
    cpu: Planner,
    gpu: Planner,
    times: KindTimes,
}

impl BackendComparison {
    fn new() -> Result<Self> {
        let planner = |backend| Planner::new(&Hardware { backend, ..Hardware::default() });
        let times = KindTimes { start_ms: 0.0, trials: Vec::new() };
        Ok(Self { cpu: planner(Backend::Cpu)?, gpu: planner(Backend::Gpu)?, times })
    }

    /// Adds a trial, unless the job is too large for this machine.
    fn add_trial(&mut self, size: usize, work: TimedJob) -> Result<()> {
        if self.times.trials.is_empty() {
            self.times.start_ms = work(&mut self.gpu, CPU_TIME_LIMIT)?.unwrap_or(f64::MAX);
        }
        if let Some(cpu_ms) = median_ms(&mut self.cpu, CPU_TIME_LIMIT, work)? {
            let limit = Duration::from_secs_f64(cpu_ms / 1e3).max(MIN_GPU_TIME_LIMIT);
            self.times.trials.push(Trial { size: size as f64, cpu_ms, gpu_ms: median_ms(&mut self.gpu, limit, work)? });
        }
        Ok(())
    }
}

/// The median time of `work` with no cached fields, excluding setup. None if it timed out or was too large.
fn median_ms(planner: &mut Planner, time_limit: Duration, work: TimedJob) -> Result<Option<f64>> {
    let began = Instant::now();
    let mut times = Vec::new();
    while times.len() < MAX_REPEATS && began.elapsed() < TIME_FOR_REPEATS {
        planner.forget_fields();
        let repeat_began = Instant::now();
        match work(planner, time_limit) {
            Ok(Some(setup_ms)) => times.push(repeat_began.elapsed().as_secs_f64() * 1e3 - setup_ms),
            Ok(None) | Err(Error::TimedOut | Error::Cancelled | Error::TooLarge(_)) => return Ok(None),
            Err(error) => return Err(error),
        }
    }
    planner.forget_fields();
    Ok(SampleStatistics::of(times.into_iter()).map(|times| times.median))
}

/// Runs `work`, which a watchdog thread cancels once `time_limit` has passed.
fn within<T>(time_limit: Duration, work: impl FnOnce(Option<CancelToken>) -> T) -> T {
    let cancel = CancelToken::new();
    let watched = cancel.clone();
    let (done_sender, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            if done.recv_timeout(time_limit) == Err(mpsc::RecvTimeoutError::Timeout) {
                watched.cancel();
            }
        });
        let result = work(Some(cancel));
        drop(done_sender);
        result
    })
}

/// Plans with the default method, which need not be the same on both backends.
fn plan(planner: &mut Planner, scenes: &[Scene], time_limit: Duration) -> Result<Option<f64>> {
    let mut plan_all = |cancel| planner.plan_batch(scenes, &Options { time_limit, cancel, ..Options::default() });
    // The option applies to each query separately, so a batch needs a watchdog.
    let plans = if scenes.len() > 1 { within(time_limit, plan_all) } else { plan_all(None) }?;
    // Only the first plan's setup is real work; the other plans' setup times are spent waiting.
    Ok(plans.iter().all(|plan| plan.status != Status::GaveUp).then_some(plans[0].timing_ms.setup))
}

/// The calibration of `device`, which is the preferred adapter.
pub(crate) fn measure(device: &Device, progress: Progress) -> Result<Calibration> {
    let sizes = if device.hardware || assumes_desktop() { usize::MAX } else { SOFTWARE_ADAPTER_SIZE_COUNT };
    let total = MAP_SIDES.len().min(sizes) * GRID_KINDS.len()
        + [BATCH_SIZES, BATCH_SIZES, RISK_SAMPLES, MATRIX_PLACES].map(|all| all.len().min(sizes)).iter().sum::<usize>();
    let mut done = 0;
    let mut calibration = Calibration { measured: true, ..Calibration::default() };

    let mut comparisons = GRID_KINDS.iter().map(|_| BackendComparison::new()).collect::<Result<Vec<_>>>()?;
    for side in MAP_SIDES.into_iter().take(sizes) {
        let case = Case::generated(Family::Clutter, Dims::planar(side, side), 0);
        for (comparison, (_, field)) in comparisons.iter_mut().zip(GRID_KINDS) {
            progress(done, total);
            done += 1;
            comparison.add_trial(side * side, &|planner, time_limit| match field {
                Some(kind) => Ok(Some(planner.field(&case.scene, &case.options(kind, time_limit))?.timing_ms().setup)),
                None => plan(planner, std::slice::from_ref(&case.scene), time_limit),
            })?;
        }
    }
    calibration
        .kinds
        .extend(GRID_KINDS.into_iter().zip(comparisons).map(|((kind, _), comparison)| (kind, comparison.times)));

    let largest_batch = BATCH_SIZES[BATCH_SIZES.len().min(sizes) - 1];
    for (kind, scenes) in
        [(JobKind::ArmSearch, arm_scenes(largest_batch)?), (JobKind::Search, snake_scenes(largest_batch)?)]
    {
        let mut comparison = BackendComparison::new()?;
        for queries in BATCH_SIZES.into_iter().take(sizes) {
            progress(done, total);
            done += 1;
            comparison.add_trial(queries, &|planner, time_limit| plan(planner, &scenes[..queries], time_limit))?;
        }
        calibration.kinds.insert(kind, comparison.times);
    }

    let mut risks = BackendComparison::new()?;
    let mut matrices = BackendComparison::new()?;
    for (samples, count) in RISK_SAMPLES.into_iter().zip(MATRIX_PLACES).take(sizes) {
        progress(done, total);
        done += 2;
        let (scene, plan, noise) = risk_problem(samples)?;
        risks.add_trial(samples, &|planner, time_limit| {
            let risk =
                within(time_limit, |cancel| planner.risk(&scene, &plan, &RiskOptions { cancel, ..noise.clone() }))?;
            Ok(Some(risk.setup_ms))
        })?;
        let (scene, places) = matrix_problem(count)?;
        matrices.add_trial(count * MATRIX_MAP_SIDE.pow(2), &|planner, time_limit| {
            let options = |cancel| MatrixOptions { cancel, ..MatrixOptions::default() };
            Ok(Some(within(time_limit, |cancel| planner.cost_matrix(&scene, &places, &options(cancel)))?.setup_ms))
        })?;
    }
    calibration.kinds.extend([(JobKind::Risk, risks.times), (JobKind::Matrix, matrices.times)]);
    Ok(calibration)
}
