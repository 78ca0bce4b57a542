//! An open device: its pipelines, and the guards that turn its failures into errors.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::timer::Timer;
use super::{Device, adapters, shaders};
use crate::base::budget::{Deadline, SetupClock, thread_time};
use crate::base::threads::lock;
use crate::compute::{Counters, Kernels};
use crate::{Error, Result};

/// A hardware device that has not finished a submission after this long is taken for hung.
const HANG_TIMEOUT: Duration = Duration::from_secs(60);

/// The backend that runs the shaders. Clones share one device.
#[derive(Clone, Debug)]
pub(crate) struct Gpu {
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) shared: Arc<Shared>,
    pub(super) usage: Arc<Usage>,
    /// The most words that a storage buffer may hold.
    pub(super) max_words: usize,
    /// The query's place among those that share dispatches. Only `sharing` knows its type.
    pub(super) lane: Option<Arc<dyn std::any::Any + Send + Sync>>,
    /// Whether it is given a desktop GPU's batches.
    pub(super) is_wide: bool,
}

#[derive(Debug)]
pub(super) struct Shared {
    pub(super) info: Device,
    /// Why the device can no longer be used.
    failure: Arc<OnceLock<String>>,
    pipelines: Mutex<FxHashMap<(&'static str, String), wgpu::ComputePipeline>>,
}

/// Words that went up, and where they are.
type SentBitmap = (Vec<u64>, wgpu::Buffer);

/// What one user of the device has done.
#[derive(Debug, Default)]
pub(super) struct Usage {
    pub(super) counters: Counters,
    pub(super) setup: SetupClock,
    /// The CPU's time that went into waiting and compiling, and that which a batch's server spent for this user.
    pub(super) idle: SetupClock,
    pub(super) served: SetupClock,
    last_bitmaps: Mutex<[Option<SentBitmap>; 2]>,
    /// None until the device's time is asked for.
    timer: Mutex<Option<Timer>>,
}

impl Gpu {
    /// Opens the preferred adapter among those whose name contains `adapter`.
    pub fn open(adapter: Option<&str>) -> Result<Self> {
        let started = Instant::now();
        let (info, adapter) = adapters::choose(adapter)?;
        // The shaders keep to the default limits, but for larger buffers where the adapter has them.
        let bytes = info.max_binding_bytes.min(info.max_buffer_bytes).min(1 << 31);
        let required_limits =
            wgpu::Limits { max_storage_buffer_binding_size: bytes, max_buffer_size: bytes, ..Default::default() };
        let memory_hints = wgpu::MemoryHints::MemoryUsage;
        let required_features = adapter.features() & wgpu::Features::TIMESTAMP_QUERY;
        let descriptor =
            wgpu::DeviceDescriptor { required_features, required_limits, memory_hints, ..Default::default() };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| Error::Device(format!("{} could not be opened: {error}", info.name)))?;

        let failure = Arc::new(OnceLock::new());
        let lost = Arc::clone(&failure);
        let uncaught = Arc::clone(&failure);
        device.set_device_lost_callback(move |_, why| drop(lost.set(format!("the device was lost. {why}"))));
        device.on_uncaptured_error(Arc::new(move |error: wgpu::Error| drop(uncaught.set(error.to_string()))));
        let usage = Arc::new(Usage::default());
        usage.setup.add(started.elapsed());
        let is_wide = info.hardware || adapters::assumes_desktop();
        let shared = Arc::new(Shared { info, failure, pipelines: Mutex::default() });
        Ok(Self { device, queue, shared, usage, max_words: (bytes / 4) as usize, lane: None, is_wide })
    }

    /// The same device and counts, for work that is not shared.
    pub(super) fn outside_lane(&self) -> Self {
        Self { lane: None, ..self.clone() }
    }

    /// The same device, as if a binding held no more than `max_words`.
    #[cfg(test)]
    pub fn with_bindings_of(&self, max_words: usize) -> Self {
        Self { max_words, ..self.clone() }
    }

    /// Loses the device, as a driver's reset does.
    #[cfg(test)]
    pub fn lose(&self) {
        self.device.destroy();
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.usage.counters
    }

    pub(super) fn is_wide(&self) -> bool {
        self.is_wide
    }

    pub(super) fn max_words(&self) -> usize {
        self.max_words
    }

    pub(super) fn timer(&self) -> MutexGuard<'_, Option<Timer>> {
        lock(&self.usage.timer)
    }

    pub(super) fn last_bitmaps(&self) -> MutexGuard<'_, [Option<SentBitmap>; 2]> {
        lock(&self.usage.last_bitmaps)
    }

    /// Runs `work`, whose time on the CPU is not a query's own.
    pub(super) fn idly<T>(&self, work: impl FnOnce() -> T) -> T {
        let began = thread_time();
        let result = work();
        self.usage.idle.add(thread_time() - began);
        result
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    /// The registered shader `name` with `prelude` before it, compiled on first use, and whether this is it.
    pub(super) fn pipeline(&self, name: &'static str, prelude: &str) -> Result<(wgpu::ComputePipeline, bool)> {
        let started = Instant::now();
        let mut pipelines = self.shared.pipelines.try_lock().unwrap_or_else(|_| {
            // Waiting while another lane compiles is setup too.
            let pipelines = lock(&self.shared.pipelines);
            self.usage.setup.add(started.elapsed());
            pipelines
        });
        let key = (name, prelude.to_owned());
        if let Some(pipeline) = pipelines.get(&key) {
            return Ok((pipeline.clone(), false));
        }
        let started = Instant::now();
        let pipeline = self.idly(|| self.compile(name, prelude))?;
        self.usage.setup.add(started.elapsed());
        pipelines.insert(key, pipeline.clone());
        Ok((pipeline, true))
    }

    fn compile(&self, name: &'static str, prelude: &str) -> Result<wgpu::ComputePipeline> {
        let text = shaders::source(name, prelude)?;
        let zero_initialize_workgroup_memory = !text.contains(shaders::NOT_ZEROED);
        let source = wgpu::ShaderSource::Wgsl(text.into());
        self.guarded(|| {
            // A counter in every loop would keep drivers from unrolling them, and arrays out of registers.
            let checks =
                wgpu::ShaderRuntimeChecks { force_loop_bounding: false, ..wgpu::ShaderRuntimeChecks::checked() };
            let descriptor = wgpu::ShaderModuleDescriptor { label: Some(name), source };
            // SAFETY: every loop of every registered shader ends. Bounds are still checked.
            let module = unsafe { self.device.create_shader_module_trusted(descriptor, checks) };
            self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(name),
                layout: None,
                module: &module,
                entry_point: None,
                compilation_options: wgpu::PipelineCompilationOptions {
                    constants: &[],
                    zero_initialize_workgroup_memory,
                },
                cache: None,
            })
        })
    }

    /// Runs calls of wgpu, and fails if any of them did or if the device has.
    pub(super) fn guarded<T>(&self, calls: impl FnOnce() -> T) -> Result<T> {
        use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
        self.alive()?;
        let scopes = [Validation, Internal, OutOfMemory].map(|filter| self.device.push_error_scope(filter));
        let value = calls();
        let errors: Vec<_> = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        self.alive()?;
        errors.first().map_or(Ok(value), |error| Err(self.failed(error)))
    }

    /// Waits for a submission to finish.
    pub(super) fn wait(&self, submission: &wgpu::SubmissionIndex, deadline: &Deadline) -> Result<()> {
        let started = Instant::now();
        loop {
            let timeout = Some(Duration::from_millis(10));
            let wait = wgpu::PollType::Wait { submission_index: Some(submission.clone()), timeout };
            match self.idly(|| self.guarded(|| self.device.poll(wait)))? {
                Ok(_) => return Ok(()),
                Err(wgpu::PollError::Timeout) if self.is_software() || started.elapsed() < HANG_TIMEOUT => {
                    deadline.check()?
                }
                Err(error) => return Err(self.failed(error)),
            }
        }
    }

    pub(super) fn failed(&self, why: impl std::fmt::Display) -> Error {
        Error::Device(format!("{} failed: {}", self.shared.info.name, why.to_string().trim()))
    }

    fn alive(&self) -> Result<()> {
        self.shared.failure.get().map_or(Ok(()), |why| Err(self.failed(why)))
    }
}
