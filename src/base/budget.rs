//! Limits on time, work and memory, which every long or large piece of work consults.

use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::threads::lock;
use crate::{Error, Result};

/// A running total of the time spent on setup, which time limits leave out.
#[derive(Clone, Debug, Default)]
pub(crate) struct SetupClock(Arc<AtomicU64>);

impl SetupClock {
    pub fn add(&self, time: Duration) {
        self.0.fetch_add(time.as_nanos() as u64, Relaxed);
    }

    /// Runs `work`, and counts its time.
    pub fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        let started = Instant::now();
        let result = work();
        self.add(started.elapsed());
        result
    }

    pub fn total(&self) -> Duration {
        Duration::from_nanos(self.0.load(Relaxed))
    }

    /// Starts a timer, which gives the time from now on that this clock has not counted.
    pub fn timer_without_setup(&self) -> impl Fn() -> Duration {
        let began = Instant::now();
        let setup_before = self.total();
        move || began.elapsed().saturating_sub(self.total() - setup_before)
    }
}

/// Running totals of a backend's work. Unlike times, they are the same on every machine.
#[derive(Clone, Debug, Default)]
pub(crate) struct WorkMeter(Arc<WorkCounts>);

#[derive(Debug, Default)]
struct WorkCounts {
    evaluations: AtomicU64,
    steps: AtomicU64,
}

impl WorkMeter {
    pub fn add_evaluations(&self, count: u64) {
        self.0.evaluations.fetch_add(count, Relaxed);
    }

    /// The evaluations and the steps so far.
    pub fn read(&self) -> [u64; 2] {
        [self.0.evaluations.load(Relaxed), self.0.steps.load(Relaxed)]
    }
}

/// One query's account with a [`WorkMeter`].
#[derive(Debug)]
struct WorkAccount {
    meter: WorkMeter,
    /// What the meter shows of earlier queries and of work that is left out.
    excused: Mutex<[u64; 2]>,
    is_paused: AtomicBool,
}

impl WorkAccount {
    /// The query's own evaluations and steps.
    fn done(&self) -> [u64; 2] {
        let (shown, excused) = (self.meter.read(), *lock(&self.excused));
        [0, 1].map(|kind| shown[kind] - excused[kind])
    }

    /// The evaluations or the steps, whichever are more.
    fn spent(&self) -> u64 {
        let [evaluations, steps] = self.done();
        if self.is_paused.load(Relaxed) { 0 } else { evaluations.max(steps) }
    }
}

/// How long this thread has had the CPU. Where the system does not tell, it is the time since the first call.
pub(crate) fn thread_time() -> Duration {
    #[cfg(unix)]
    {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: it only fills in `time`.
        if unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &raw mut time) } == 0 {
            return Duration::new(time.tv_sec as u64, time.tv_nsec as u32);
        }
    }
    static FIRST: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    FIRST.elapsed()
}

/// Ends queries early from another thread. Put a clone in [`Options::cancel`](crate::Options::cancel).
///
/// Clones share their state, and equal only each other.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// A token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends every query that has this token, now or later, as if its time limit had passed.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Runs `work` with a deadline that passes only if `cancel` says so, and reports that as [`Error::Cancelled`].
pub(crate) fn cancellable<T>(cancel: Option<&CancelToken>, work: impl FnOnce(Deadline) -> Result<T>) -> Result<T> {
    match work(Deadline::NEVER.unless(cancel.cloned())) {
        Err(Error::TimedOut) => Err(Error::Cancelled),
        outcome => outcome,
    }
}

impl PartialEq for CancelToken {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// The moment at which work must stop.
#[derive(Clone, Debug, Default)]
pub(crate) struct Deadline {
    /// When counting began, and how long the work may take.
    limit: Option<(Instant, Duration)>,
    /// A clock whose time does not count, and what it showed when counting began.
    setup: Option<(SetupClock, Duration)>,
    cancel: Option<CancelToken>,
    /// Where its steps are counted.
    account: Option<Arc<WorkAccount>>,
    /// The work at which it passes.
    budget: Option<u64>,
}

impl Deadline {
    pub const NEVER: Self = Self { limit: None, setup: None, cancel: None, account: None, budget: None };

    pub fn after(limit: Duration) -> Self {
        Self { limit: Some((Instant::now(), limit)), ..Self::NEVER }
    }

    /// A copy of this deadline that counts its steps on `meter`, and also passes when any `budget` of work is spent.
    pub fn metered(self, meter: &WorkMeter, budget: Option<u64>) -> Self {
        let account = WorkAccount { meter: meter.clone(), excused: meter.read().into(), is_paused: false.into() };
        Self { account: Some(Arc::new(account)), budget, ..self }
    }

    /// Runs `work` outside the budget. It is for what a cache keeps, which a query may or may not find there.
    pub fn outside_budget<T>(&self, work: impl FnOnce() -> T) -> T {
        let Some(account) = &self.account else { return work() };
        let before = account.meter.read();
        account.is_paused.store(true, Relaxed);
        let result = work();
        let after = account.meter.read();
        let mut excused = lock(&account.excused);
        *excused = [0, 1].map(|kind| excused[kind] + after[kind] - before[kind]);
        account.is_paused.store(false, Relaxed);
        result
    }

    /// The evaluations and the steps that count towards a budget.
    pub fn work_done(&self) -> [u64; 2] {
        self.account.as_ref().map_or([0; 2], |account| account.done())
    }

    fn work_left(&self) -> Option<u64> {
        Some(self.budget?.saturating_sub(self.account.as_ref()?.spent()))
    }

    /// A copy of this deadline that is extended by all the setup time that `clock` counts from now on.
    pub fn leaving_out(&self, clock: &SetupClock) -> Self {
        Self { setup: Some((clock.clone(), clock.total())), ..self.clone() }
    }

    /// A copy of this deadline that also passes when `cancel` is cancelled.
    pub fn unless(self, cancel: Option<CancelToken>) -> Self {
        Self { cancel, ..self }
    }

    /// A deadline that passes only if this one is cancelled.
    pub fn without_time_limit(&self) -> Self {
        Self::NEVER.unless(self.cancel.clone())
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancel.as_ref().is_some_and(CancelToken::is_cancelled)
    }

    fn left(&self) -> Option<Duration> {
        let (began, limit) = self.limit?;
        let excused = self.setup.as_ref().map_or(Duration::ZERO, |(clock, before)| clock.total() - *before);
        Some(limit.saturating_add(excused).saturating_sub(began.elapsed()))
    }

    /// An earlier deadline, which passes when `share` of the remaining work has been used, or without a budget, of the time.
    pub fn share(&self, share: f64) -> Self {
        if let Some((budget, left)) = self.budget.zip(self.work_left()) {
            return Self { budget: Some(budget - (left as f64 * (1.0 - share)) as u64), ..self.clone() };
        }
        self.sooner_by(self.left().map(|left| left.mul_f64(1.0 - share)).unwrap_or_default())
    }

    /// A deadline `time` from now, or this one if it is sooner.
    pub fn at_most(&self, time: Duration) -> Self {
        match self.left() {
            Some(left) => self.sooner_by(left.saturating_sub(time)),
            None => Self::after(time).unless(self.cancel.clone()),
        }
    }

    pub fn sooner_by(&self, given_up: Duration) -> Self {
        Self { limit: self.limit.map(|(began, limit)| (began, limit.saturating_sub(given_up))), ..self.clone() }
    }

    pub fn passed(&self) -> bool {
        self.is_out_of_time() || self.work_left() == Some(0)
    }

    pub fn is_out_of_time(&self) -> bool {
        self.is_cancelled() || self.left() == Some(Duration::ZERO)
    }

    /// Fails with [`Error::TimedOut`] once the time is up. A budget of work does not end what only checks, such as a proof
    /// or the building of a field.
    pub fn check(&self) -> Result<()> {
        if self.is_out_of_time() { Err(Error::TimedOut) } else { Ok(()) }
    }

    /// Like [`check`](Self::check) at every `period`th `count`, for loops whose iterations are cheaper than reading the clock.
    pub fn check_every(&self, period: usize, count: usize) -> Result<()> {
        if count.is_multiple_of(period) { self.check() } else { Ok(()) }
    }

    /// Like [`check`](Self::check), and also fails once the budget is spent.
    pub fn check_work(&self) -> Result<()> {
        if self.passed() { Err(Error::TimedOut) } else { Ok(()) }
    }

    /// Counts one step of a search, and then [checks the work](Self::check_work). Every loop of a search takes steps or
    /// evaluates configurations, so that a budget ends it.
    pub fn step(&self) -> Result<()> {
        self.step_every(1, 0)
    }

    /// Like [`check_every`](Self::check_every), for a loop each of whose iterations is a [step](Self::step).
    pub fn step_every(&self, period: usize, count: usize) -> Result<()> {
        if !count.is_multiple_of(period) {
            return Ok(());
        }
        if let Some(account) = &self.account {
            account.meter.0.steps.fetch_add(if count == 0 { 1 } else { period as u64 }, Relaxed);
        }
        self.check_work()
    }
}

/// Refuses `what` if its `bytes` exceed the memory that is free now.
pub(crate) fn ensure_fits(what: &str, bytes: f64) -> Result<()> {
    const GIB: f64 = (1u64 << 30) as f64;
    // Asking the system costs more than small jobs do.
    if bytes < GIB / 8.0 {
        return Ok(());
    }
    let free = free_memory().unwrap_or(64.0 * GIB);
    if bytes <= free {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "{what} needs {:.1} GiB of memory, and {:.1} GiB are free; use a coarser resolution or a smaller map",
        bytes / GIB,
        free / GIB
    )))
}

/// Refuses to read a file of `size` bytes unless it fits twice, since decoding takes a second copy.
pub(crate) fn ensure_file_fits(path: &Path, size: u64) -> Result<()> {
    ensure_fits(&format!("reading {}", path.display()), 2.0 * size as f64)
}

/// How many jobs of this size, up to `wanted`, fit in the memory that is free now. It is at least one.
pub(crate) fn how_many_fit(wanted: usize, bytes: f64) -> usize {
    std::iter::successors(Some(wanted), |count| Some(count * 3 / 4))
        .find(|&count| count <= 1 || ensure_fits("", count as f64 * bytes).is_ok())
        .map_or(1, |count| count.max(1))
}

/// Free memory in bytes, within the limits of the container and the process, where the system tells.
fn free_memory() -> Option<f64> {
    let table = std::fs::read_to_string("/proc/meminfo").ok()?;
    let line = table.lines().find(|line| line.starts_with("MemAvailable:"))?;
    let free = line.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0;
    let container = std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok();
    let container = container.and_then(|text| text.trim().parse::<f64>().ok());
    Some(container.into_iter().chain(address_space_limit()).fold(free, f64::min))
}

/// The most bytes that this process may map, if `ulimit -v` or a batch system has limited that.
fn address_space_limit() -> Option<f64> {
    let table = std::fs::read_to_string("/proc/self/limits").ok()?;
    let values = table.lines().find_map(|line| line.strip_prefix("Max address space"))?;
    values.split_whitespace().next()?.parse().ok()
}
