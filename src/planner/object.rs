//! The planner object: it owns the threads, the device and what is worth keeping between queries.

use std::sync::Arc;
use std::time::Duration;

use pollster::block_on;

use super::backend_choice::{Job, JobKind, suits_gpu};
use super::engine::Engine;
use crate::base::budget::how_many_fit;
use crate::base::threads::{self, Threads};
use crate::compute::{Cpu, Gpu, HostLoop, Kernels};
use crate::query::Listener;
use crate::{
    Backend, CostMatrix, Error, Field, FieldOptions, Hardware, MatrixOptions, Options, Plan, Result, Risk, RiskOptions,
    Scene,
};

/// The queries that share a GPU's dispatches: so many for each thread, within these bounds. Fewer would leave the device
/// idle, and more the CPU's caches cold. A longer batch begins a query whenever one ends.
const GPU_LANES_A_THREAD: usize = 128;
const MIN_GPU_LANES: usize = 288;
pub(crate) const MAX_GPU_LANES: usize = 2048;
/// The cells of a field around arms that have no bounds.
const WORKSPACE_CELLS: f64 = (1 << 21) as f64;
/// What a lane may need for each cell, and how much of a GPU's memory, whose size wgpu does not tell, lanes may take.
const LANE_BYTES: f64 = 9.0;
const GPU_BYTES: f64 = (1u64 << 31) as f64;

/// Plans motions and builds fields. Keep one for many queries: its device, compiled shaders and
/// fields are reused.
pub struct Planner {
    hardware: Hardware,
    threads: Option<Arc<Threads>>,
    cpu: Engine,
    /// Opened when it is first needed, unless it was asked for.
    gpu: Option<Engine>,
    /// Whether `auto` keeps to the CPU, as the GPU could not be opened or has failed.
    has_given_up_gpu: bool,
    pub(crate) listener: Option<Listener>,
}

/// Planners that run side by side. A lane plans one query at a time.
pub(super) struct Lanes {
    /// The lanes of each thread.
    pub threads: Vec<Vec<Planner>>,
    /// What runs the calls that they share, on a GPU.
    pub host_loop: Option<Box<dyn HostLoop>>,
}

impl std::fmt::Debug for Planner {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Planner").field("hardware", &self.hardware).finish_non_exhaustive()
    }
}

impl Planner {
    /// Makes a planner.
    ///
    /// # Errors
    /// If a GPU or an adapter was asked for and cannot be opened.
    pub fn new(hardware: &Hardware) -> Result<Self> {
        let threads = hardware.threads.map(Threads::new).transpose()?;
        let mut hardware = hardware.clone();
        match (hardware.backend, &hardware.adapter) {
            (Backend::Auto, Some(_)) => hardware.backend = Backend::Gpu,
            (Backend::Cpu, Some(name)) => {
                return Err(Error::input(format!("the cpu backend uses no adapter, but `{name}` was named")));
            }
            _ => {}
        }
        let gpu = (hardware.backend == Backend::Gpu).then(|| open(&hardware)).transpose()?;
        Ok(Self {
            has_given_up_gpu: false,
            hardware,
            threads,
            cpu: Engine::new(Box::new(Cpu::new())),
            listener: None,
            gpu,
        })
    }

    /// Plans from the scene's start to its goal. A solved plan has passed the same verifier as
    /// [`check`](crate::check); finding no path is not an error, but a plan with another [`Status`](crate::Status).
    ///
    /// # Errors
    /// If the chosen method cannot do the scene, the work does not fit in memory, or the device fails.
    pub fn plan(&mut self, scene: &Scene, options: &Options) -> Result<Plan> {
        self.answer_alone(scene, None, options)
    }

    /// Like [`plan`](Self::plan), but starts from the paths of `last`, a plan for the scene before it was edited.
    ///
    /// [`Plan::planner`] says what was done: `reuse` if the last path, joined to the present start and goal, is
    /// still clear; `repair` if only its broken stretches were searched; or else the method of a new search.
    /// A reused path is proven like any other, but a new search may find a shorter one.
    ///
    /// `last` may be any plan. One that is unsolved or does not fit the scene is passed over, as is any when
    /// [`Options::smooth`] is off.
    ///
    /// # Errors
    /// As for [`plan`](Self::plan).
    pub fn replan(&mut self, scene: &Scene, last: &Plan, options: &Options) -> Result<Plan> {
        self.answer_alone(scene, Some(last), options)
    }

    fn answer_alone(&mut self, scene: &Scene, last: Option<&Plan>, options: &Options) -> Result<Plan> {
        let backend = self.backend_for_plans(scene, options, 1);
        self.threads().enter(|| block_on(self.answer(backend, scene, last, options)))
    }

    /// A plan on a `backend` that this planner has chosen, or the one that it was forked from.
    pub(crate) async fn answer(
        &mut self,
        backend: Backend,
        scene: &Scene,
        last: Option<&Plan>,
        options: &Options,
    ) -> Result<Plan> {
        if scene.robots.iter().all(|robot| robot.dofs.is_empty()) {
            return Err(Error::input("the scene has no robot that can move; a map needs a start and a goal"));
        }
        let listener = self.listener.take();
        let planning =
            self.on_engine(backend, async |engine| engine.plan(scene, last, options, listener.as_ref()).await);
        // Threads that share a search would spend a budget in no fixed order. A query in a batch has one thread already.
        let planned = match options.max_evaluations {
            Some(_) if threads::count() > 1 => Threads::alone().enter(|| block_on(planning)),
            _ => planning.await,
        };
        self.listener = listener;
        let (mut plan, note) = planned?;
        plan.notes.extend(note);
        plan.notes.extend(super::ignored::notes(scene, options));
        Ok(plan)
    }

    /// Builds a field over the scene's map and obstacles.
    ///
    /// # Errors
    /// If the options do not suit the field, it does not fit in memory, time runs out, or the device fails.
    pub fn field(&mut self, scene: &Scene, options: &FieldOptions) -> Result<Field> {
        let job = || Some(Job { kind: JobKind::of_field(options.kind), cells: cells(scene), count: 1 });
        let backend = self.backend_for(job, self.gpu.is_some());
        self.run_on(backend, |engine| engine.field(scene, options))
    }

    /// The probability that `plan` collides when it is run with noise, and where it does. Each sample is a whole motion,
    /// and the count of those that collide is exact and the same on every backend. To come within the scene's margin
    /// is no collision.
    ///
    /// # Errors
    /// If the plan is not of the scene's robots, the options do not suit the scene, or the device fails.
    pub fn risk(&mut self, scene: &Scene, plan: &Plan, options: &RiskOptions) -> Result<Risk> {
        let job = || Some(Job { kind: JobKind::Risk, cells: 0.0, count: options.samples as usize });
        let backend = self.backend_for(job, self.gpu.is_some());
        self.threads().enter(|| self.risk_on(backend, scene, plan, options))
    }

    pub(crate) fn risk_on(
        &mut self,
        backend: Backend,
        scene: &Scene,
        plan: &Plan,
        options: &RiskOptions,
    ) -> Result<Risk> {
        Ok(block_on(self.on_engine(backend, async |engine| engine.risk(scene, plan, options)))?.0)
    }

    /// The cost of the cheapest grid path between each two of `points`, for the scene's robot with its margin, or for a
    /// point if it has none. A path runs between the cells that hold its ends.
    ///
    /// # Errors
    /// If a point is off the map, the robot is not round, the work does not fit in memory, or the device fails.
    pub fn cost_matrix(
        &mut self,
        scene: &Scene,
        points: &[impl AsRef<[f64]>],
        options: &MatrixOptions,
    ) -> Result<CostMatrix> {
        let points = Vec::from_iter(points.iter().map(AsRef::as_ref));
        let job = || Some(Job { kind: JobKind::Matrix, cells: cells(scene) * points.len() as f64, count: 1 });
        let backend = self.backend_for(job, self.gpu.is_some());
        self.run_on(backend, |engine| engine.cost_matrix(scene, &points, options))
    }

    /// Runs a job whose results the verifier confirms on the CPU, so that `auto` keeps all of it there.
    pub(super) fn run_job<T>(&mut self, job: impl Fn(&mut Engine) -> Result<T>) -> Result<T> {
        self.run_on(self.backend().0, job)
    }

    /// Runs a job that shares no dispatches with others, on this planner's threads.
    fn run_on<T>(&mut self, backend: Backend, job: impl Fn(&mut Engine) -> Result<T>) -> Result<T> {
        Ok(self.threads().enter(|| block_on(self.on_engine(backend, async |engine| job(engine))))?.0)
    }

    /// Up to `most` planners that can run side by side on scenes like `scene`. They share this one's device, shaders and
    /// fields.
    pub(super) fn lanes(&self, backend: Backend, scene: &Scene, most: usize) -> Lanes {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.hardware.threads.unwrap_or(cores);
        // Each builds fields of its own, and would see the same memory as free.
        let has_field = scene.world.obstacles.iter().any(|obstacle| obstacle.solid.has_mesh);
        let bytes = LANE_BYTES * cells(scene).max(if has_field { WORKSPACE_CELLS } else { 0.0 });
        let host_loop = self.gpu.as_ref().filter(|_| backend == Backend::Gpu).and_then(|gpu| gpu.kernels.host_loop());
        let gpu_lanes = (GPU_LANES_A_THREAD * threads).clamp(MIN_GPU_LANES, MAX_GPU_LANES);
        let wanted = if host_loop.is_some() { gpu_lanes.min((GPU_BYTES / bytes) as usize) } else { threads };
        let count = how_many_fit(wanted.min(most), bytes);
        let lane = |_| self.fork(None, host_loop.as_ref().map(|host_loop| host_loop.member()));
        let lanes_of = |thread: usize| (thread..count).step_by(threads).map(lane).collect();
        Lanes { threads: (0..threads.min(count)).map(lanes_of).collect(), host_loop }
    }

    /// A second planner on the same device, for another thread. It starts with this one's compiled shaders and
    /// fields, and from then on each keeps its own fields.
    ///
    /// # Errors
    /// If its threads cannot be started.
    pub fn share(&self) -> Result<Self> {
        let threads = self.hardware.threads.map(Threads::new).transpose()?;
        Ok(self.fork(threads, self.gpu.as_ref().map(|gpu| gpu.kernels.fork())))
    }

    fn fork(&self, threads: Option<Arc<Threads>>, gpu: Option<Box<dyn Kernels>>) -> Self {
        Self {
            hardware: self.hardware.clone(),
            threads,
            cpu: self.cpu.fork(self.cpu.kernels.fork()),
            gpu: self.gpu.as_ref().zip(gpu).map(|(engine, kernels)| engine.fork(kernels)),
            has_given_up_gpu: self.has_given_up_gpu,
            listener: None,
        }
    }

    /// The threads that its jobs share their work among: its own, or else those of the caller.
    pub(crate) fn threads(&self) -> Arc<Threads> {
        self.threads.clone().unwrap_or_else(Threads::current)
    }

    /// The backend that does small jobs, and its adapter.
    pub(crate) fn backend(&self) -> (Backend, &str) {
        let engine = self.gpu.as_ref().filter(|_| self.hardware.backend == Backend::Gpu).unwrap_or(&self.cpu);
        (engine.kernels.backend(), engine.kernels.adapter())
    }

    pub(crate) fn forget_fields(&mut self) {
        self.gpu.iter_mut().chain([&mut self.cpu]).for_each(Engine::forget);
    }

    /// Forgets all fields, and gives the time that the device has run shaders since the last call, if it has a clock.
    pub(crate) fn start_afresh(&mut self) -> Result<Option<Duration>> {
        self.forget_fields();
        self.gpu.as_ref().map_or(Ok(None), |engine| engine.kernels.device_time())
    }

    /// The backend for a batch of `count` queries like `scene`.
    pub(crate) fn backend_for_plans(&mut self, scene: &Scene, options: &Options, count: usize) -> Backend {
        let job = || Some(Job { kind: JobKind::of_query(scene, options)?, cells: cells(scene), count });
        self.backend_for(job, self.gpu.is_some())
    }

    /// The backend for a `kind` of a sweep's runs. The device's start always counts, so that every shard and every replay
    /// of the sweep chooses alike.
    pub(crate) fn backend_for_runs(&mut self, kind: Option<JobKind>, scene: &Scene, count: usize) -> Backend {
        self.backend_for(|| Some(Job { kind: kind?, cells: cells(scene), count }), false)
    }

    /// `Cpu` or `Gpu`. `auto` opens the device for the first job that suits it.
    fn backend_for(&mut self, job: impl FnOnce() -> Option<Job>, is_open: bool) -> Backend {
        if self.hardware.backend != Backend::Auto {
            return self.hardware.backend;
        }
        if self.has_given_up_gpu || !job().is_some_and(|job| suits_gpu(job, is_open)) {
            return Backend::Cpu;
        }
        if self.gpu.is_none() {
            self.gpu = open(&self.hardware).ok();
            self.has_given_up_gpu = self.gpu.is_none();
        }
        if self.has_given_up_gpu { Backend::Cpu } else { Backend::Gpu }
    }

    /// Runs a job on a `backend`. If a GPU fails, the note says what did the job instead: the CPU, or the device opened
    /// anew if the user asked for it.
    async fn on_engine<T>(
        &mut self,
        backend: Backend,
        job: impl AsyncFn(&mut Engine) -> Result<T>,
    ) -> Result<(T, Option<String>)> {
        let insists = self.hardware.backend == Backend::Gpu;
        let Some(gpu) = self.gpu.as_mut().filter(|_| backend == Backend::Gpu) else {
            return Ok((job(&mut self.cpu).await?, None));
        };
        match job(gpu).await {
            Err(error @ Error::Device(_)) if insists => {
                let Ok(kernels) = gpu.kernels.reopened() else { return Err(error) };
                *gpu = Engine::new(kernels);
                Ok((job(gpu).await?, Some(format!("the device was opened again: {error}"))))
            }
            Err(error @ (Error::Device(_) | Error::TooLarge(_))) if !insists => {
                if let Error::Device(_) = error {
                    self.gpu = None;
                    self.has_given_up_gpu = true;
                }
                Ok((job(&mut self.cpu).await?, Some(format!("the CPU took over from the GPU: {error}"))))
            }
            result => Ok((result?, None)),
        }
    }
}

fn open(hardware: &Hardware) -> Result<Engine> {
    Ok(Engine::new(Box::new(Gpu::open(hardware.adapter.as_deref())?)))
}

fn cells(scene: &Scene) -> f64 {
    scene
        .world
        .bounds
        .map_or(0.0, |bounds| scene.world.grid(&bounds).dims.size.iter().map(|&count| count as f64).product())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compute::test_gpu;
    use crate::{Method, Status, check};

    /// A planner for `backend` that has opened a device of its own.
    fn with_device(backend: Backend) -> Option<(Planner, Gpu)> {
        let gpu = test_gpu().map(|_| Gpu::open(None).unwrap())?;
        let mut planner = Planner::new(&Hardware::default()).unwrap();
        (planner.hardware.backend, planner.gpu) = (backend, Some(Engine::new(Box::new(gpu.clone()))));
        Some((planner, gpu))
    }

    fn scene() -> Scene {
        Scene::from_toml(
            "[world]\nbounds = [[0, 0], [100, 100]]\nresolution = 1\n\
             [[obstacle]]\nshape = { box = [2, 20], at = [50, 50] }\n\
             [[robot]]\nkind = 'translating'\nshape.circle = 1\nstart = [40, 50]\ngoal = [60, 50]",
        )
        .unwrap()
    }

    fn patient(planner: Method, seed: u64) -> Options {
        Options { planner, seed, time_limit: Duration::from_secs(120), ..Options::default() }
    }

    const RECOVERIES: [(Backend, &str, &str); 2] =
        [(Backend::Auto, "cpu", "the CPU took over"), (Backend::Gpu, "gpu", "opened again")];

    #[test]
    fn a_lost_device_is_survived() {
        for (backend, then, words) in RECOVERIES {
            let Some((mut planner, gpu)) = with_device(backend) else { return };
            let mut plan =
                || block_on(planner.answer(Backend::Gpu, &scene(), None, &patient(Method::Auto, 0))).unwrap();
            let first = plan();
            assert_eq!((first.status, &*first.backend, first.notes.len()), (Status::Solved, "gpu", 0));
            gpu.lose();
            let second = plan();
            assert_eq!((&*second.backend, check(&scene(), &second).unwrap().fault), (then, None));
            assert!(second.notes[0].contains(words) && second.notes[0].contains("failed"), "{:?}", second.notes);
            let third = plan();
            assert_eq!((&*third.backend, third.notes.len(), third.paths), (then, 0, second.paths));
        }
    }

    #[test]
    fn no_query_of_a_batch_is_lost_with_the_device() {
        const QUERIES: usize = 12;
        for (backend, then, words) in RECOVERIES {
            let Some((mut planner, gpu)) = with_device(backend) else { return };
            let scene = scene();
            let mut plans = vec![Plan::default(); QUERIES];
            let jobs = plans.iter_mut().enumerate();
            let batch = planner.side_by_side(Backend::Gpu, &scene, QUERIES, jobs, async |planner, (seed, plan)| {
                // By now others are suspended, with their calls posted.
                if seed == QUERIES - 1 {
                    gpu.lose();
                }
                *plan = planner.answer(Backend::Gpu, &scene, None, &patient(Method::Brownian, seed as u64)).await?;
                Ok(())
            });
            batch.unwrap();
            for (seed, plan) in plans.iter().enumerate().skip(1) {
                assert_eq!((&*plan.backend, check(&scene, plan).unwrap().fault), (then, None));
                assert!(plan.notes.iter().any(|note| note.contains(words)), "{:?}", plan.notes);
                let alone =
                    block_on(planner.answer(Backend::Gpu, &scene, None, &patient(Method::Brownian, seed as u64)));
                assert_eq!(plan.paths, alone.unwrap().paths);
            }
        }
    }
}
