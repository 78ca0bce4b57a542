//! The planner object: it owns the threads, the device and what is worth keeping between queries.

use std::cell::RefCell;
use std::time::Duration;

use super::cache::Cache;
use super::field::{self, Field, FieldOptions};
use super::query::{Listener, Outcome, Query, Stopwatch};
use super::{choice, replan};
use crate::budget::Deadline;
use crate::compute::{Cpu, Gpu, Kernels};
use crate::scene::System;
use crate::trajectory::Verifier;
use crate::{Backend, Error, Hardware, Options, Plan, Result, Scene, Status};

/// From this many cells, or this many degrees of freedom, a GPU repays its start.
const GPU_CELLS: f64 = (1 << 24) as f64;
const GPU_DOFS: usize = 12;

/// Plans motions and builds fields. Keep one for many queries: its device, compiled shaders and
/// fields are reused.
pub struct Planner {
    hardware: Hardware,
    pool: Option<rayon::ThreadPool>,
    cpu: Engine,
    /// Opened when it is first needed, unless it was asked for.
    gpu: Option<Engine>,
    /// Set once `auto` has found that there is no GPU to use.
    cpu_only: bool,
    pub(crate) listener: Option<Listener>,
}

/// A backend, and what it has built.
struct Engine {
    kernels: Box<dyn Kernels>,
    cache: Cache,
    /// The part of the backend's setup time that results have shown already.
    reported: Duration,
}

impl Engine {
    fn new(kernels: impl Kernels + 'static) -> Self {
        Self { kernels: Box::new(kernels), cache: Cache::default(), reported: Duration::ZERO }
    }

    /// Milliseconds of setup since this was last asked.
    fn setup(&mut self) -> f64 {
        let total = self.kernels.setup().total();
        (total - std::mem::replace(&mut self.reported, total)).as_secs_f64() * 1e3
    }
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
        let pool = match hardware.threads {
            None => None,
            Some(count @ 1..=4096) => Some(
                (rayon::ThreadPoolBuilder::new().num_threads(count).build())
                    .map_err(|error| Error::input(format!("{count} threads could not be started: {error}")))?,
            ),
            Some(count) => {
                return Err(Error::input(format!("the number of threads must be from 1 to 4096, not {count}")));
            }
        };
        let mut hardware = hardware.clone();
        match (hardware.backend, &hardware.adapter) {
            (Backend::Auto, Some(_)) => hardware.backend = Backend::Gpu,
            (Backend::Cpu, Some(name)) => {
                return Err(Error::input(format!("the cpu backend uses no adapter, but `{name}` was named")));
            }
            _ => {}
        }
        let gpu = (hardware.backend == Backend::Gpu).then(|| Gpu::open(hardware.adapter.as_deref())).transpose()?;
        Ok(Self {
            cpu_only: hardware.backend == Backend::Cpu,
            hardware,
            pool,
            cpu: Engine::new(Cpu::new()),
            listener: None,
            gpu: gpu.map(Engine::new),
        })
    }

    /// Plans from the scene's start to its goal. A solved plan has passed the same verifier as
    /// [`check`](crate::check); finding no path is not an error, but a plan with another [`Status`].
    ///
    /// # Errors
    /// If the chosen method cannot do the scene, the work does not fit in memory, or the device fails.
    pub fn plan(&mut self, scene: &Scene, options: &Options) -> Result<Plan> {
        self.answer(scene, None, options)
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
        self.answer(scene, Some(last), options)
    }

    fn answer(&mut self, scene: &Scene, last: Option<&Plan>, options: &Options) -> Result<Plan> {
        let dofs: usize = scene.robots.iter().map(|robot| robot.dofs.len()).sum();
        if dofs == 0 {
            return Err(Error::input("the scene has no robot that can move; a map needs a start and a goal"));
        }
        let large = dofs >= GPU_DOFS || cells(scene) >= GPU_CELLS;
        let listener = self.listener.take();
        let planned = self.on_engine(large, |engine| plan(engine, scene, last, options, listener.as_ref()));
        self.listener = listener;
        let (mut plan, note) = planned?;
        plan.notes.extend(note);
        Ok(plan)
    }

    /// Builds a field over the scene's map and obstacles.
    ///
    /// # Errors
    /// If the options do not suit the field, it does not fit in memory, time runs out, or the device fails.
    pub fn field(&mut self, scene: &Scene, options: &FieldOptions) -> Result<Field> {
        let build = |engine: &mut Engine| {
            let mut field = field::build(&*engine.kernels, scene, options)?;
            field.timing_ms.setup = engine.setup();
            Ok(field)
        };
        Ok(self.on_engine(cells(scene) >= GPU_CELLS, build)?.0)
    }

    /// Runs a job on the backend that suits it. If `auto` took a GPU that then fails, the CPU does
    /// the job, and the note says so.
    fn on_engine<T: Send>(
        &mut self,
        large: bool,
        job: impl Fn(&mut Engine) -> Result<T> + Sync,
    ) -> Result<(T, Option<String>)> {
        let insists = self.hardware.backend == Backend::Gpu;
        if large && !self.cpu_only && self.gpu.is_none() {
            self.gpu = Gpu::hardware_available().then(|| Gpu::open(None).ok().map(Engine::new)).flatten();
            self.cpu_only = self.gpu.is_none();
        }
        let run = |engine: &mut Engine| match &self.pool {
            Some(pool) => pool.install(|| job(engine)),
            None => job(engine),
        };
        let note = match self.gpu.as_mut().filter(|_| large || insists).map(run) {
            None => None,
            Some(Err(error @ (Error::Device(_) | Error::TooLarge(_)))) if !insists => {
                if let Error::Device(_) = error {
                    (self.gpu, self.cpu_only) = (None, true);
                }
                Some(format!("the CPU took over from the GPU: {error}"))
            }
            Some(result) => return Ok((result?, None)),
        };
        Ok((run(&mut self.cpu)?, note))
    }
}

fn cells(scene: &Scene) -> f64 {
    scene
        .world
        .bounds
        .map_or(0.0, |bounds| scene.world.grid(&bounds).dims.size.iter().map(|&count| count as f64).product())
}

fn plan(
    engine: &mut Engine,
    scene: &Scene,
    last: Option<&Plan>,
    options: &Options,
    listener: Option<&Listener>,
) -> Result<Plan> {
    let kernels = &*engine.kernels;
    let deadline = Deadline::after(options.time_limit).leaving_out(kernels.setup()).unless(options.cancel.clone());
    let (stopwatch, before, report) = (Stopwatch::start(kernels), kernels.stats(), RefCell::default());
    engine.cache.enter(&scene.world);
    let system = System::new(&scene.world, &scene.robots);
    let verifier = Verifier::new(&system, deadline.clone());
    let query = Query {
        kernels,
        system: &system,
        verifier: &verifier,
        options,
        deadline: deadline.clone(),
        cache: &engine.cache,
        stopwatch: &stopwatch,
        report: &report,
        listener,
    };
    let (name, outcome) = solve(&query, last)?;
    let mut plan = Plan {
        status: Status::Solved,
        planner: name.into(),
        backend: kernels.name().into(),
        adapter: kernels.adapter().into(),
        seed: options.seed,

        timing_ms: stopwatch.read(),
        stats: kernels.stats().since(before),
        ..report.take()
    };
    plan.timing_ms.setup = engine.setup();
    match outcome {
        Outcome::Solved(proven) => proven.write_to(&mut plan),
        Outcome::Failed(status, reason) => (plan.status, plan.reason) = (status, Some(reason)),
    }
    Ok(plan)
}

/// The name of what ran, and how it ended.
fn solve(query: &Query, last: Option<&Plan>) -> Result<(&'static str, Outcome)> {
    let methods = choice::candidates(query.options.planner, query.system, query.kernels)?;
    let cancelled = || Outcome::Failed(Status::GaveUp, "the query was cancelled".into());
    if query.deadline.is_cancelled() {
        return Ok((methods[0].name(), cancelled()));
    }
    if let Some(last) = last
        && let Some(answer) = replan::attempt(query, last, methods[0])?
    {
        return Ok(answer);
    }
    Ok(match choice::run(query, &methods)? {
        (method, Outcome::Failed(Status::GaveUp, _)) if query.deadline.is_cancelled() => (method.name(), cancelled()),
        (method, outcome) => (method.name(), outcome),
    })
}
