//! Which jobs `auto` gives to a GPU: those on which it saves more time than its start costs. The times are as measured on
//! this machine, or else as estimated.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{LazyLock, OnceLock};

use serde::{Deserialize, Serialize};

use super::choice::candidates;
use crate::base::atomic;
use crate::compute::{Cpu, assumes_desktop};
use crate::model::System;
use crate::{Device, Error, FieldKind, Method, Options, Result, Scene, devices};

/// The store's format. Measurements of another release are stale, and so are passed over too.
const VERSION: u32 = 2;
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// Sizes of up to 2 to this power are looked at for a crossover.
const LARGEST_SIZE_BITS: u32 = 32;

/// The kinds of job on which a GPU can win. The size of the first four is their cells, and that of a search is the number of
/// queries in its batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum JobKind {
    Distance,
    Voronoi,
    Wave,
    /// A plan by `wavefront`.
    GridPlan,
    /// A random search for arms in space, which takes few rounds.
    ArmSearch,
    /// Any other random search.
    Search,
    /// The risk of a plan. Its size is its samples.
    Risk,
    /// The costs between places. Its size is its places times its cells.
    Matrix,
}

impl JobKind {
    pub fn of_field(kind: FieldKind) -> Self {
        match kind {
            FieldKind::Distance => Self::Distance,
            FieldKind::Voronoi | FieldKind::Skeleton => Self::Voronoi,
            FieldKind::Wavefront => Self::Wave,
        }
    }

    /// The kind by which `auto` chooses. A query with a budget has none, since the backends count their work
    /// differently and it must give the same plan on any machine.
    pub fn of_query(scene: &Scene, options: &Options) -> Option<Self> {
        options.max_evaluations.is_none().then(|| Self::of_plan(scene, options.planner))?
    }

    /// None for a plan whose time goes into work that stays on the CPU, as that of fleets, cars and poses does.
    pub fn of_plan(scene: &Scene, method: Method) -> Option<Self> {
        if scene.world.grid_agents || scene.robots.is_empty() {
            return None;
        }
        let system = System::new(&scene.world, &scene.robots);
        match candidates(method, &system, &Cpu::new()).ok()?[..] {
            [Method::Wavefront, ..] => Some(Self::GridPlan),
            [Method::Brownian] if system.are_spatial_arms() => (!system.has_targets()).then_some(Self::ArmSearch),
            [Method::Brownian] | [Method::RrtConnect, Method::Brownian] => Some(Self::Search),
            _ => None,
        }
    }

    pub fn counts_queries(self) -> bool {
        matches!(self, Self::ArmSearch | Self::Search | Self::Risk)
    }
}

/// A batch of `count` fields or queries of one kind, each over a grid of `cells`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Job {
    pub kind: JobKind,
    pub cells: f64,
    pub count: usize,
}

/// What a job of one size takes on each backend, with the device started.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub size: f64,
    pub cpu_ms: f64,
    /// None if it was stopped, having taken longer than the CPU.
    pub gpu_ms: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct KindTimes {
    /// Opening the device, and compiling this kind's shaders.
    pub start_ms: f64,
    pub trials: Vec<Trial>,
}

/// The times of one adapter. It gets no job of a kind that is missing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Calibration {
    pub kinds: BTreeMap<JobKind, KindTimes>,
    pub measured: bool,
}

/// For a desktop GPU beside eight cores, as size, CPU ms and GPU ms. The GPU's times are worked out from the counts in
/// `docs/benchmarks.md`, at 7 µs a dispatch, 0.2 ms a readback and 3.5 GB/s for downloads.
const ESTIMATES: [(JobKind, [[f64; 3]; 3]); 8] = [
    (JobKind::Distance, [[1e6, 0.4, 1.7], [1.7e7, 5.0, 22.0], [2.7e8, 140.0, 350.0]]),
    (JobKind::Voronoi, [[1e6, 2.0, 1.7], [1.7e7, 34.0, 23.0], [2.7e8, 800.0, 370.0]]),
    (JobKind::Wave, [[1e6, 3.0, 3.5], [1.7e7, 65.0, 30.0], [2.7e8, 2000.0, 480.0]]),
    (JobKind::GridPlan, [[1e6, 8.0, 9.0], [1.7e7, 200.0, 110.0], [2.7e8, 490.0, 400.0]]),
    (JobKind::ArmSearch, [[1.0, 0.2, 2.0], [32.0, 1.3, 4.0], [1024.0, 40.0, 20.0]]),
    (JobKind::Search, [[1.0, 7.0, 8.0], [32.0, 48.0, 20.0], [1024.0, 1500.0, 300.0]]),
    (JobKind::Risk, [[1e3, 3.0, 3.0], [1e5, 200.0, 60.0], [1e7, 20_000.0, 5000.0]]),
    (JobKind::Matrix, [[1e6, 1.0, 3.0], [1e8, 60.0, 40.0], [1e10, 6000.0, 2500.0]]),
];
const ESTIMATED_START_MS: f64 = 300.0;

static ESTIMATE: LazyLock<Calibration> = LazyLock::new(|| {
    let trial = |[size, cpu_ms, gpu_ms]: [f64; 3]| Trial { size, cpu_ms, gpu_ms: Some(gpu_ms) };
    let times = |rows: [[f64; 3]; 3]| KindTimes { start_ms: ESTIMATED_START_MS, trials: rows.map(trial).into() };
    Calibration { kinds: ESTIMATES.map(|(kind, rows)| (kind, times(rows))).into(), measured: false }
});

#[derive(Serialize, Deserialize)]
struct Store {
    version: u32,
    release: String,
    /// By adapter and driver.
    adapters: BTreeMap<String, Calibration>,
}

/// Whether `auto` gives `job` to the preferred adapter. The drivers are slow to ask, so they are asked only once a job is
/// large enough for some adapter.
pub(super) fn suits_gpu(job: Job, is_open: bool) -> bool {
    static STORED: LazyLock<Store> = LazyLock::new(Store::read);
    static PREFERRED: OnceLock<Calibration> = OnceLock::new();
    let preferred = || devices().first().map(Calibration::of).unwrap_or_default();
    STORED.adapters.values().chain([&*ESTIMATE]).any(|known| known.gpu_wins(job, is_open))
        && PREFERRED.get_or_init(preferred).gpu_wins(job, is_open)
}

impl Calibration {
    /// Whether the GPU should be faster. The times of the calibration trial nearest in size are scaled to the job.
    fn gpu_wins(&self, job: Job, is_open: bool) -> bool {
        static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
        let Some(times) = self.kinds.get(&job.kind) else { return false };
        // The cores take one map each, and a GPU takes them in turn.
        let (size, cpu_turns, gpu_turns) = match job.kind.counts_queries() {
            true => (job.count as f64, 1, 1),
            false => (job.cells, job.count.div_ceil(*CORES), job.count),
        };
        let misfit = |trial: &&Trial| (trial.size / size).ln().abs();
        let nearest = times.trials.iter().min_by(|a, b| misfit(a).total_cmp(&misfit(b)));
        let Some(&Trial { size: trial_size, cpu_ms, gpu_ms: Some(gpu_ms) }) = nearest else { return false };
        let saved_ms = (cpu_ms * cpu_turns as f64 - gpu_ms * gpu_turns as f64) * size / trial_size;
        saved_ms > if is_open { 0.0 } else { times.start_ms }
    }

    /// The least size, of the powers of two, at which a job of this kind repays the device's start.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command shows it"))]
    pub fn crossover(&self, kind: JobKind) -> Option<u64> {
        (0..=LARGEST_SIZE_BITS).map(|bits| 1 << bits).find(|&size| {
            let count = if kind.counts_queries() { size as usize } else { 1 };
            self.gpu_wins(Job { kind, cells: size as f64, count }, false)
        })
    }

    /// What `auto` goes by if `device` is the preferred adapter.
    pub fn of(device: &Device) -> Self {
        let stored = Store::read().adapters.remove(&key(device));
        if device.hardware {
            stored.unwrap_or_else(|| ESTIMATE.clone())
        } else if assumes_desktop() {
            ESTIMATE.clone()
        } else {
            Self { kinds: BTreeMap::new(), measured: stored.is_some() }
        }
    }

    /// Stores it for `device`, beside those of other adapters, and gives the file.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "only the command calibrates"))]
    pub fn store(self, device: &Device) -> Result<PathBuf> {
        let path = Store::path().ok_or_else(|| Error::input("there is no cache folder; set XDG_CACHE_HOME"))?;
        let mut store = Store::read();
        store.adapters.insert(key(device), self);
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(|error| Error::io(&path, error))?;
        atomic::write(&path, |out| Ok(serde_json::to_writer_pretty(out, &store)?)).map(|()| path)
    }
}

fn key(device: &Device) -> String {
    format!("{}, {}, {}", device.name, device.api, device.driver)
}

impl Store {
    fn path() -> Option<PathBuf> {
        let folder = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let cache = folder("XDG_CACHE_HOME").or_else(|| folder("LOCALAPPDATA"));
        Some(cache.or_else(|| Some(folder("HOME")?.join(".cache")))?.join("wayfield/calibration.json"))
    }

    /// Empty if the file is missing, damaged or stale.
    fn read() -> Self {
        let text = Self::path().filter(|path| path.is_file()).and_then(|path| std::fs::read(path).ok());
        let stored = text.and_then(|text| serde_json::from_slice::<Self>(&text).ok());
        let empty = || Self { version: VERSION, release: RELEASE.into(), adapters: BTreeMap::new() };
        stored.filter(|store| store.version == VERSION && store.release == RELEASE).unwrap_or_else(empty)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn field(kind: JobKind, side: u32) -> Job {
        Job { kind, cells: f64::from(side).powi(2), count: 1 }
    }

    #[test]
    fn the_start_counts_unless_the_device_is_open() {
        assert!(!ESTIMATE.gpu_wins(field(JobKind::Wave, 4096), false));
        assert!(ESTIMATE.gpu_wins(field(JobKind::Wave, 4096), true));
        assert!(ESTIMATE.gpu_wins(field(JobKind::Wave, 16_384), false));
        assert!(!ESTIMATE.gpu_wins(field(JobKind::Distance, 4096), true));
    }

    #[test]
    fn a_search_goes_by_the_size_of_its_batch() {
        for kind in [JobKind::ArmSearch, JobKind::Search] {
            assert!(!ESTIMATE.gpu_wins(Job { kind, cells: 1e9, count: 1 }, true));
            assert!(ESTIMATE.gpu_wins(Job { kind, cells: 0.0, count: 100_000 }, false));
        }
    }

    #[test]
    fn a_loss_at_one_size_leaves_the_others_to_the_gpu() {
        let trial = |side: u32, gpu_ms| Trial { size: f64::from(side).powi(2), cpu_ms: 100.0, gpu_ms };
        let trials = vec![trial(1024, Some(10.0)), trial(4096, None), trial(16_384, Some(10.0))];
        let kinds = [(JobKind::Wave, KindTimes { start_ms: 20.0, trials })].into();
        let calibration = Calibration { kinds, measured: true };
        let wins =
            [256, 1024, 4096, 16_384, 30_000].map(|side| calibration.gpu_wins(field(JobKind::Wave, side), false));
        assert_eq!(wins, [false, true, false, true, true]);
        assert!(!calibration.gpu_wins(field(JobKind::Voronoi, 16_384), true));
    }
}
