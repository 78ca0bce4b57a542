//! The time that a query spends in each phase.

use std::cell::Cell;
use std::time::Instant;

use crate::Timing;
use crate::compute::Kernels;

#[derive(Clone, Copy)]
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
    /// For a device: the host's clock when the phase began, and how far it has run outside the proof.
    host: Cell<Option<(f64, f64)>>,
}

impl<'a> Stopwatch<'a> {
    pub fn start(kernels: &'a dyn Kernels) -> Self {
        let since = Cell::new((Instant::now(), kernels.setup().total()));
        let host = Cell::new(kernels.host_time().map(|now| (now, 0.0)));
        Self { host, kernels, phase: Cell::new(Phase::Search), since, timing: Cell::default() }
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
        if let Some(((then, total), now)) = self.host.get().zip(self.kernels.host_time()) {
            self.host
                .set(Some((now, if matches!(self.phase.get(), Phase::Verify) { total } else { total + now - then })));
        }
        self.phase.replace(phase)
    }

    /// The host's own time, up to the last reading.
    pub fn host_ms(&self) -> Option<f64> {
        self.host.get().map(|(_, total)| total * 1e3)
    }

    pub fn read(&self) -> Timing {
        self.enter(self.phase.get());
        self.timing.get()
    }
}
