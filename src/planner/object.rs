//! The planner object: it owns the threads, the device and what is worth keeping between queries.

use std::sync::Arc;
use std::time::Duration;

use super::crossovers::{Crossovers, JobSize};
use super::engine::Engine;
use crate::base::budget::how_many_fit;
use crate::base::threads::Threads;
use crate::compute::{Cpu, Gpu, Kernels};
use crate::query::Listener;
use crate::{Backend, Error, Field, FieldOptions, Hardware, Options, Plan, Result, Scene};

/// Up to this many queries share a GPU's dispatches.
pub(crate) const GPU_LANES: usize = 256;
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
    /// Which jobs `auto` gives to the GPU. None until one is large enough to ask.
    crossovers: Option<Crossovers>,
    pub(crate) listener: Option<Listener>,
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
            crossovers: (hardware.backend == Backend::Cpu).then_some(Crossovers::NEVER),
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
        if dofs(scene) == 0 {
            return Err(Error::input("the scene has no robot that can move; a map needs a start and a goal"));
        }
        let listener = self.listener.take();
        let planned = self.on_engine(size_of_job(scene), |engine| engine.plan(scene, last, options, listener.as_ref()));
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
        Ok(self.on_engine(JobSize { dofs: 0, ..size_of_job(scene) }, |engine| engine.field(scene, options))?.0)
    }

    /// Planners that can run side by side on scenes like `scene`, each on one thread. They share this one's device,
    /// shaders and fields.
    pub(crate) fn lanes(&mut self, scene: &Scene, most: usize) -> Result<Vec<Self>> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads = self.hardware.threads.unwrap_or(cores);
        // Each builds fields of its own, and would see the same memory as free.
        let has_field = scene.world.obstacles.iter().any(|obstacle| obstacle.solid.has_mesh);
        let bytes = LANE_BYTES * cells(scene).max(if has_field { WORKSPACE_CELLS } else { 0.0 });
        let Some(gpu) = self.gpu_for(size_of_job(scene)) else {
            let count = how_many_fit(threads.min(most), bytes);
            return (0..count).map(|_| self.fork(Some(1), self.gpu.as_ref().map(|gpu| gpu.kernels.fork()))).collect();
        };
        let count = how_many_fit(GPU_LANES.min((GPU_BYTES / bytes) as usize).min(most), bytes);
        gpu.kernels.lanes(count, threads).into_iter().map(|lane| self.fork(Some(1), Some(lane))).collect()
    }

    /// A second planner on the same device, for another thread. It starts with this one's compiled shaders and
    /// fields, and from then on each keeps its own fields.
    ///
    /// # Errors
    /// If its threads cannot be started.
    pub fn share(&self) -> Result<Self> {
        self.fork(self.hardware.threads, self.gpu.as_ref().map(|gpu| gpu.kernels.fork()))
    }

    fn fork(&self, threads: Option<usize>, gpu: Option<Box<dyn Kernels>>) -> Result<Self> {
        let threads = threads.map(Threads::new).transpose()?;
        let gpu = self.gpu.as_ref().zip(gpu).map(|(engine, kernels)| engine.fork(kernels));
        Ok(Self {
            hardware: self.hardware.clone(),
            threads,
            cpu: self.cpu.fork(self.cpu.kernels.fork()),
            gpu,
            crossovers: self.crossovers,
            listener: None,
        })
    }

    /// The backend that does small jobs, and its adapter.
    pub(crate) fn backend(&self) -> (&str, &str) {
        let engine = self.gpu.as_ref().filter(|_| self.hardware.backend == Backend::Gpu).unwrap_or(&self.cpu);
        (engine.kernels.name(), engine.kernels.adapter())
    }

    /// Forgets all fields, and gives the time that the device has run shaders since the last call, if it has a clock.
    pub(crate) fn start_afresh(&mut self) -> Result<Option<Duration>> {
        self.gpu.iter_mut().chain([&mut self.cpu]).for_each(Engine::forget);
        self.gpu.as_ref().map_or(Ok(None), |engine| engine.kernels.device_time())
    }

    /// The GPU, if a job should run on it. `auto` opens it for the first large one.
    fn gpu_for(&mut self, job: JobSize) -> Option<&mut Engine> {
        if self.hardware.backend != Backend::Gpu {
            self.crossovers = self.crossovers.or_else(|| Crossovers::for_job(job));
            self.crossovers.filter(|crossovers| crossovers.covers(job))?;
            self.gpu = self.gpu.take().or_else(|| open(&self.hardware).ok());
            if self.gpu.is_none() {
                self.crossovers = Some(Crossovers::NEVER);
            }
        }
        self.gpu.as_mut()
    }

    /// Runs a job on the backend that suits it. If a GPU fails, the note says what did the job instead: the CPU, or
    /// the device opened anew if the user asked for it.
    fn on_engine<T>(&mut self, size: JobSize, job: impl Fn(&mut Engine) -> Result<T>) -> Result<(T, Option<String>)> {
        let insists = self.hardware.backend == Backend::Gpu;
        let on_gpu = self.gpu_for(size).is_some();
        let run = |engine: &mut Engine| match &self.threads {
            Some(threads) => threads.enter(|| job(engine)),
            None => job(engine),
        };
        let note = match self.gpu.as_mut().filter(|_| on_gpu).map(run) {
            None => None,
            Some(Err(error @ Error::Device(_))) if insists => {
                let Ok(engine) = open(&self.hardware) else { return Err(error) };
                return Ok((run(self.gpu.insert(engine))?, Some(format!("the device was opened again: {error}"))));
            }
            Some(Err(error @ (Error::Device(_) | Error::TooLarge(_)))) if !insists => {
                if let Error::Device(_) = error {
                    self.gpu = None;
                    self.crossovers = Some(Crossovers::NEVER);
                }
                Some(format!("the CPU took over from the GPU: {error}"))
            }
            Some(result) => return Ok((result?, None)),
        };
        Ok((run(&mut self.cpu)?, note))
    }
}

fn open(hardware: &Hardware) -> Result<Engine> {
    Ok(Engine::new(Box::new(Gpu::open(hardware.adapter.as_deref())?)))
}

fn size_of_job(scene: &Scene) -> JobSize {
    JobSize { cells: cells(scene), dofs: dofs(scene) }
}

fn dofs(scene: &Scene) -> usize {
    scene.robots.iter().map(|robot| robot.dofs.len()).sum()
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
    use crate::{Status, check};

    /// A planner whose device is lost after its first query, and a scene for which `auto` takes a GPU.
    fn bereft(backend: Backend) -> Option<(Planner, Scene)> {
        let gpu = test_gpu().map(|_| Gpu::open(None).unwrap())?;
        let scene = Scene::from_toml(
            "[world]\nbounds = [[0, 0], [4096, 4096]]\nresolution = 1\n\
             [[obstacle]]\nshape = { box = [2, 20], at = [50, 50] }\n\
             [[robot]]\nkind = 'translating'\nshape.circle = 1\nstart = [40, 50]\ngoal = [60, 50]",
        )
        .unwrap();
        let mut planner = Planner::new(&Hardware::default()).unwrap();
        (planner.hardware.backend, planner.gpu) = (backend, Some(Engine::new(Box::new(gpu.clone()))));
        planner.crossovers = Some(Crossovers::ESTIMATE);
        let first = planner.plan(&scene, &patient()).unwrap();
        assert_eq!((first.status, &*first.backend, first.notes.len()), (Status::Solved, "gpu", 0));
        gpu.lose();
        Some((planner, scene))
    }

    fn patient() -> Options {
        Options { time_limit: Duration::from_secs(120), ..Options::default() }
    }

    #[test]
    fn a_lost_device_is_survived() {
        for (backend, then, words) in
            [(Backend::Auto, "cpu", "the CPU took over"), (Backend::Gpu, "gpu", "opened again")]
        {
            let Some((mut planner, scene)) = bereft(backend) else { return };
            let plan = planner.plan(&scene, &patient()).unwrap();
            assert_eq!((&*plan.backend, check(&scene, &plan).unwrap().fault), (then, None));
            assert!(plan.notes[0].contains(words) && plan.notes[0].contains("failed"), "{:?}", plan.notes);
            let next = planner.plan(&scene, &patient()).unwrap();
            assert_eq!((&*next.backend, next.notes.len(), next.paths), (then, 0, plan.paths));
        }
    }
}
