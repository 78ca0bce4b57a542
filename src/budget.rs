//! Limits on time and memory, which every long or large piece of work consults.

use std::time::{Duration, Instant};

use crate::{Error, Result};

/// The moment at which work must stop.
#[derive(Clone, Debug, Default)]
pub(crate) struct Deadline {
    at: Option<Instant>,
}

impl Deadline {
    pub const NEVER: Self = Self { at: None };

    pub fn after(limit: Duration) -> Self {
        Self { at: Instant::now().checked_add(limit) }
    }

    /// The moment at which `share` of the time that is left will have passed.
    pub fn share(&self, share: f64) -> Self {
        let now = Instant::now();
        Self { at: self.at.map(|at| at - at.saturating_duration_since(now).mul_f64(1.0 - share)) }
    }

    pub fn passed(&self) -> bool {
        self.at.is_some_and(|at| Instant::now() >= at)
    }

    /// Fails with [`Error::TimedOut`] once the deadline has passed.
    pub fn check(&self) -> Result<()> {
        if self.passed() { Err(Error::TimedOut) } else { Ok(()) }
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

/// Free memory in bytes, within a container's limit, where the system tells.
fn free_memory() -> Option<f64> {
    let table = std::fs::read_to_string("/proc/meminfo").ok()?;
    let line = table.lines().find(|line| line.starts_with("MemAvailable:"))?;
    let free = line.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0;
    let container = std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok();
    Some(container.and_then(|text| text.trim().parse::<f64>().ok()).map_or(free, |limit| free.min(limit)))
}
