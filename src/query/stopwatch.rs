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

/// Charges the time since it was started to one phase after another. Compiling shaders is left out.
pub(crate) struct Stopwatch<'a> {
    kernels: &'a dyn Kernels,
    phase: Cell<Phase>,
    /// When the phase began, and the backend's setup time then.
    since: Cell<(Instant, std::time::Duration)>,
    timing: Cell<Timing>,
    /// For a device: the host's clock at the start, plus the time that has gone into proofs. During a proof, its start is
    /// taken off.
    host_origin: Cell<Option<f64>>,
}

impl<'a> Stopwatch<'a> {
    pub fn start(kernels: &'a dyn Kernels) -> Self {
        let since = Cell::new((Instant::now(), kernels.setup().total()));
        let host_origin = Cell::new(kernels.host_time());
        Self { host_origin, kernels, phase: Cell::new(Phase::Search), since, timing: Cell::default() }
    }

    /// Enters `phase`, and returns the one that it ends.
    pub(super) fn enter(&self, phase: Phase) -> Phase {
        let now = (Instant::now(), self.kernels.setup().total());
        let then = self.since.replace(now);
        let mut timing = self.timing.get();
        let spent = (now.0 - then.0).saturating_sub(now.1 - then.1).as_secs_f64() * 1e3;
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

    /// The host's own time so far. No proof may be under way.
    pub fn host_ms(&self) -> Option<f64> {
        Some((self.kernels.host_time()? - self.host_origin.get()?) * 1e3)
    }

    pub fn read(&self) -> Timing {
        self.enter(self.phase.get());
        self.timing.get()
    }
}
