//! Runs long work beside the calling thread, which lets go of the GIL and watches for Ctrl-C.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use wayfield::CancelToken;

use crate::errors::OrRaise;

const SIGNAL_PERIOD: Duration = Duration::from_millis(20);
/// How long cancelled work gets to let go of its files. After that it is left to end by itself.
const GRACE: Duration = Duration::from_millis(200);
/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

thread_local! {
    /// This Python thread's workers, and the process that they belong to. Rayon's global pool would not survive a fork.
    static POOL: Cell<Option<(u32, ThreadPool)>> = const { Cell::new(None) };
}

fn take_pool() -> PyResult<ThreadPool> {
    match POOL.take() {
        Some((process, pool)) if process == std::process::id() => return Ok(pool),
        inherited => std::mem::forget(inherited),
    }
    ThreadPoolBuilder::new().stack_size(STACK_BYTES).build().map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

pub fn run<T: Send + 'static>(
    py: Python,
    work: impl FnOnce(CancelToken) -> wayfield::Result<T> + Send + 'static,
) -> PyResult<T> {
    let pool = take_pool()?;
    let cancel = CancelToken::new();
    let token = cancel.clone();
    let (sender, receiver) = mpsc::sync_channel(1);
    pool.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(token))))));
    let outcome = py.detach(move || {
        loop {
            if let Ok(outcome) = receiver.recv_timeout(SIGNAL_PERIOD) {
                return Ok(outcome);
            }
            if let Some(Err(interrupt)) = Python::try_attach(|py| py.check_signals()) {
                cancel.cancel();
                drop(receiver.recv_timeout(GRACE));
                return Err(interrupt);
            }
        }
    })?;
    POOL.set(Some((std::process::id(), pool)));
    outcome.map_err(|_| PyRuntimeError::new_err("wayfield has a bug: its message is on standard error"))?.or_raise()
}

pub fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
