//! The time that a query spends in each phase.

use std::cell::Cell;
use std::time::Instant;

use crate::Timing;
use crate::compute::Kernels;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    Fields,
    Search,
    Smooth,
    Verify,
}

#[derive(Clone, Copy)]
struct Reading {
    wall: Instant,
    /// The backend's total setup time.
    setup: std::time::Duration,
}

/// Charges the time since it was started to one phase after another. Compiling shaders is left out.
pub(crate) struct Stopwatch<'a> {
    kernels: &'a dyn Kernels,
    phase: Cell<Phase>,
    /// The clocks when the current phase began.
    since: Cell<Reading>,
    timing: Cell<Timing>,
    /// With a GPU: the host's CPU time at the start, plus the CPU time spent in proofs, in seconds. While a proof runs,
    /// the time at its start has been subtracted and the time at its end is yet to be added.
    host_origin: Cell<Option<f64>>,
}

impl<'a> Stopwatch<'a> {
    pub fn start(kernels: &'a dyn Kernels) -> Self {
        let since = Cell::new(Reading { wall: Instant::now(), setup: kernels.setup().total() });
        let host_origin = Cell::new(kernels.host_time());
        Self { host_origin, kernels, phase: Cell::new(Phase::Search), since, timing: Cell::default() }
    }

    /// Enters `phase`, and returns the one that it ends.
    pub(super) fn enter(&self, phase: Phase) -> Phase {
        let now = Reading { wall: Instant::now(), setup: self.kernels.setup().total() };
        let then = self.since.replace(now);
        let mut timing = self.timing.get();
        let spent = (now.wall - then.wall).saturating_sub(now.setup - then.setup).as_secs_f64() * 1e3;
        *match self.phase.get() {
            Phase::Fields => &mut timing.fields,
            Phase::Search => &mut timing.search,
            Phase::Smooth => &mut timing.smooth,
            Phase::Verify => &mut timing.verify,
        } += spent;
        timing.plan += spent;
        self.timing.set(timing);
        // The host's clock takes a system call, so it is read only as a proof begins or ends.
        let was_proving = self.phase.get() == Phase::Verify;
        if was_proving != (phase == Phase::Verify)
            && let Some((origin, now)) = self.host_origin.get().zip(self.kernels.host_time())
        {
            self.host_origin.set(Some(if was_proving { origin + now } else { origin - now }));
        }
        self.phase.replace(phase)
    }

    /// The host's CPU time so far, excluding proofs. It must not be called during a proof.
    pub fn host_ms(&self) -> Option<f64> {
        Some((self.kernels.host_time()? - self.host_origin.get()?) * 1e3)
    }

    pub fn read(&self) -> Timing {
        self.enter(self.phase.get());
        self.timing.get()
    }
}
