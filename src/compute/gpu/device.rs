//! An open device: its pipelines, and the guards that turn its failures into errors.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::motion::robot::RobotCache;
use super::pool::Pool;
use super::requests::Requests;
use super::tally::SubmissionCounter;
use super::timer::Timer;
use super::usage::{SentBitmap, Usage};
use super::{Device, adapters, panics, shaders};
use crate::base::budget::Deadline;
use crate::base::threads::lock;
use crate::compute::{Counters, Kernels};
use crate::{Error, Result};

/// About how many invocations keep a device of each kind busy.
const DESKTOP_WIDTH: usize = 65_536;
const INTEGRATED_WIDTH: usize = 16_384;
const SOFTWARE_WIDTH: usize = 4096;

/// Each robot has its own shaders, so the pipeline cache is cleared at this size to bound its memory.
const MAX_PIPELINES: usize = 512;

/// A hardware device that has not finished a submission after this long is taken for hung.
const HANG_TIMEOUT: Duration = Duration::from_secs(60);
/// The largest buffer that is requested from any adapter: 2 GiB.
const MAX_BUFFER_BYTES: u64 = 1 << 31;
/// While waiting for the device, the deadline is checked this often.
const POLL_PERIOD: Duration = Duration::from_millis(10);

/// The backend that runs the shaders. Clones share one device.
#[derive(Clone, Debug)]
pub(crate) struct Gpu {
    pub(super) device: wgpu::Device,
    pub(super) shared: Arc<Shared>,
    pub(super) usage: Arc<Usage>,
    /// The most words that a storage buffer may hold.
    pub(super) max_words: usize,
    /// In a batch, the queue to which this query posts the work that it can share with others.
    pub(super) requests: Option<Arc<Requests>>,
    /// Whether submissions are sized by their measured time.
    pub(super) is_paced: bool,
}

#[derive(Debug)]
pub(super) struct Shared {
    pub(super) info: Device,
    /// The name by which the adapter was requested, if any.
    wanted: Option<String>,
    /// It differs for every device that this process opens.
    number: u64,
    width: usize,
    /// None only while it is dropped.
    queue: Option<wgpu::Queue>,
    /// Why the device can no longer be used, and the device that was opened in its place.
    failure: Arc<OnceLock<String>>,
    successor: Mutex<Option<Gpu>>,
    pipelines: Mutex<FxHashMap<(&'static str, String), wgpu::ComputePipeline>>,
    pub(super) tally: SubmissionCounter,
    pub(super) robots: RobotCache,
    pub(super) storage_pool: Arc<Pool>,
    pub(super) staging_pool: Pool,
    /// Buffers that each hold their own index.
    pub(super) constants: Mutex<Vec<wgpu::Buffer>>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        // wgpu asserts that a queue ends empty, and that of a lost device need not.
        panics::catch(|| drop(self.queue.take())).ok();
    }
}

impl Gpu {
    /// Opens the preferred adapter among those whose name contains `wanted`.
    pub fn open(wanted: Option<&str>) -> Result<Self> {
        static OPENED: AtomicU64 = AtomicU64::new(0);
        let started = Instant::now();
        let (info, adapter) = adapters::choose(wanted)?;
        // The shaders keep to the default limits, but for larger buffers where the adapter has them.
        let bytes = info.max_binding_bytes.min(info.max_buffer_bytes).min(MAX_BUFFER_BYTES);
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
        let width = match info.kind.as_str() {
            "software" if !adapters::assumes_desktop() => SOFTWARE_WIDTH,
            "integrated" => INTEGRATED_WIDTH,
            _ => DESKTOP_WIDTH,
        };
        let is_paced = info.hardware;
        let shared = Arc::new(Shared {
            info,
            wanted: wanted.map(String::from),
            number: OPENED.fetch_add(1, Relaxed),
            width,
            queue: Some(queue),
            failure,
            successor: Mutex::default(),
            pipelines: Mutex::default(),
            tally: SubmissionCounter::new(&device)?,
            robots: RobotCache::default(),
            storage_pool: Arc::default(),
            staging_pool: Pool::default(),
            constants: Mutex::default(),
        });
        let usage = Arc::new(Usage::default());
        usage.setup.add(started.elapsed());
        Ok(Self { device, shared, usage, max_words: (bytes / 4) as usize, requests: None, is_paced })
    }

    /// Opens this adapter again after a failure, with new counts. All users of the failed device get the same new one.
    pub(super) fn reopen(&self) -> Result<Self> {
        let started = Instant::now();
        let mut successor = lock(&self.shared.successor);
        let opened = match &*successor {
            Some(opened) => opened,
            None => successor.insert(Self::open(self.shared.wanted.as_deref())?),
        };
        let latest =
            std::iter::successors(opened.successor(), Self::successor).last().unwrap_or_else(|| opened.clone());
        let usage = Arc::new(Usage::default());
        usage.setup.add(started.elapsed());
        Ok(Self { usage, requests: self.requests.clone(), ..latest })
    }

    /// The device that was opened in place of this one, if any was.
    pub(super) fn successor(&self) -> Option<Self> {
        lock(&self.shared.successor).clone()
    }

    /// The same device and counts, for work that is not shared.
    pub(super) fn outside_batch(&self) -> Self {
        Self { requests: None, ..self.clone() }
    }

    /// The same device, as if a binding held no more than `max_words`.
    #[cfg(test)]
    pub fn with_bindings_of(&self, max_words: usize) -> Self {
        Self { max_words, ..self.clone() }
    }

    /// The same device, with or without submissions that are sized by time.
    #[cfg(test)]
    pub fn paced(&self, is_paced: bool) -> Self {
        Self { is_paced, ..self.clone() }
    }

    /// Loses the device, as a driver's reset does.
    #[cfg(test)]
    pub fn lose(&self) {
        self.device.destroy();
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.usage.counters
    }

    pub(super) fn queue(&self) -> &wgpu::Queue {
        self.shared.queue.as_ref().expect("the device is still in use")
    }

    pub(super) fn number(&self) -> u64 {
        self.shared.number
    }

    /// About how many invocations keep the device busy.
    pub(super) fn width(&self) -> usize {
        self.shared.width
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

    /// The registered shader `name` with `prelude` before it, compiled on first use, and whether this is it.
    pub(super) fn pipeline(&self, name: &'static str, prelude: &str) -> Result<(wgpu::ComputePipeline, bool)> {
        let started = Instant::now();
        let mut pipelines = self.shared.pipelines.try_lock().unwrap_or_else(|_| {
            // Waiting while another thread compiles is setup too.
            let pipelines = lock(&self.shared.pipelines);
            self.usage.setup.add(started.elapsed());
            pipelines
        });
        let key = (name, prelude.to_owned());
        if let Some(pipeline) = pipelines.get(&key) {
            return Ok((pipeline.clone(), false));
        }
        let started = Instant::now();
        let pipeline = self.usage.counting_as_idle(|| self.compile(name, prelude))?;
        self.usage.setup.add(started.elapsed());
        if pipelines.len() == MAX_PIPELINES {
            pipelines.clear();
        }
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
        self.ensure_usable()?;
        let scopes = [Validation, Internal, OutOfMemory].map(|filter| self.device.push_error_scope(filter));
        let value = calls();
        let errors: Vec<_> = scopes.into_iter().rev().filter_map(|scope| pollster::block_on(scope.pop())).collect();
        self.ensure_usable()?;
        errors.first().map_or(Ok(value), |error| Err(self.failed(error)))
    }

    /// Waits for a submission to finish.
    pub(super) fn wait(&self, submission: &wgpu::SubmissionIndex, deadline: &Deadline) -> Result<()> {
        let started = Instant::now();
        loop {
            let timeout = Some(POLL_PERIOD);
            let wait = wgpu::PollType::Wait { submission_index: Some(submission.clone()), timeout };
            let polled = self.usage.counting_as_idle(|| self.guarded(|| panics::catch(|| self.device.poll(wait))))?;
            match polled.map_err(|why| self.fail_permanently(why))? {
                Ok(_) => return Ok(()),
                Err(wgpu::PollError::Timeout) if self.is_software() || started.elapsed() < HANG_TIMEOUT => {
                    deadline.check()?
                }
                Err(error) => return Err(self.fail_permanently(error)),
            }
        }
    }

    pub(super) fn failed(&self, why: impl std::fmt::Display) -> Error {
        Error::Device(format!("{} failed: {}", self.shared.info.name, why.to_string().trim()))
    }

    /// Like [`failed`](Self::failed), for a failure after which no result of the device can be trusted.
    pub(super) fn fail_permanently(&self, why: impl std::fmt::Display) -> Error {
        self.failed(self.shared.failure.get_or_init(|| why.to_string()))
    }

    fn ensure_usable(&self) -> Result<()> {
        self.shared.failure.get().map_or(Ok(()), |why| Err(self.failed(why)))
    }
}
