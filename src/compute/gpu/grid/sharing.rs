//! Lets queries that run side by side on one device share the dispatches of their waves.
//!
//! One wave over a small map keeps few of a GPU's lanes busy. So while one spreads, the requests for the same
//! bitmap gather, and the next query to go takes them all with it. Nobody waits for a group to fill.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use crate::Result;
use crate::base::budget::Deadline;
use crate::compute::gpu::part::Words;
use crate::compute::grid::{Seed, Steps};
use crate::geometry::Bitmap;

/// A wave over more cells than this fills a device alone.
pub(super) const MOST_CELLS: usize = 1 << 22;

/// Each wave's field, or `None` if a cost reaches the ceiling.
type Fields = Option<Vec<Words>>;
type Spread<'a> = &'a dyn Fn(&[Vec<Seed>]) -> Result<Fields>;

#[derive(Debug, Default)]
pub(in crate::compute::gpu) struct Requests {
    open: Mutex<Vec<Arc<Request>>>,
    changed: Condvar,
}

#[derive(Debug)]
struct Request {
    blocked: Bitmap,
    steps: Steps,
    waves: Vec<Vec<Seed>>,
    is_running: AtomicBool,
    fields: OnceLock<Vec<Words>>,
}

impl Request {
    fn is_like(&self, other: &Self) -> bool {
        self.steps == other.steps && self.blocked == other.blocked
    }
}

/// Withdraws a request and wakes the others, however its query ends.
struct Ticket<'a>(&'a Requests, Arc<Request>);

impl Drop for Ticket<'_> {
    fn drop(&mut self) {
        self.0.lock().retain(|request| !Arc::ptr_eq(request, &self.1));
        self.0.changed.notify_all();
    }
}

impl Requests {
    /// Gives the fields of `waves`: by `spread`, or from another query's turn. The dispatches count for the query that
    /// makes them.
    pub(super) fn spread(
        &self,
        blocked: &Bitmap,
        steps: Steps,
        waves: &[Vec<Seed>],
        spread: Spread,
        deadline: &Deadline,
    ) -> Result<Fields> {
        let own = Ticket(self, self.enter(blocked, steps, waves));
        let others = self.await_turn(&own.1, deadline)?;
        if let Some(fields) = own.1.fields.get() {
            return Ok(Some(fields.clone()));
        }
        // If this fails, each of the others tries again in its own turn.
        let all = Vec::from_iter(others.iter().flat_map(|other| &other.waves).chain(waves).cloned());
        let Some(mut fields) = spread(&all)? else {
            // The wave that overflowed may be another's.
            return if others.is_empty() { Ok(None) } else { spread(waves) };
        };
        for other in others {
            let answer = fields.drain(..other.waves.len()).collect();
            other.fields.get_or_init(|| answer);
        }
        Ok(Some(fields))
    }

    fn enter(&self, blocked: &Bitmap, steps: Steps, waves: &[Vec<Seed>]) -> Arc<Request> {
        let blocked = blocked.clone();
        let waves = waves.to_vec();
        let is_running = false.into();
        let fields = OnceLock::new();
        let request = Arc::new(Request { blocked, steps, waves, is_running, fields });
        self.lock().push(request.clone());
        request
    }

    /// Waits until `own` is answered or may run, and gives the requests that it can take with it.
    fn await_turn(&self, own: &Arc<Request>, deadline: &Deadline) -> Result<Vec<Arc<Request>>> {
        let mut open = self.lock();
        while own.fields.get().is_none() {
            if !open.iter().any(|other| other.is_running.load(Relaxed) && other.is_like(own)) {
                own.is_running.store(true, Relaxed);
                let waits = |other: &&Arc<Request>| !Arc::ptr_eq(other, own) && other.fields.get().is_none();
                // They run within this query's time limit, so they are not many more than fill the device.
                let most = 4 * MOST_CELLS / (own.blocked.dims().cells() * own.waves.len().max(1));
                return Ok(open.iter().filter(waits).filter(|other| other.is_like(own)).take(most).cloned().collect());
            }
            deadline.check()?;
            open = self.changed.wait_timeout(open, Duration::from_millis(10)).unwrap_or_else(PoisonError::into_inner).0;
        }
        Ok(Vec::new())
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Arc<Request>>> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::super::wavefront::WaveSolver;
    use super::*;
    use crate::compute::{Cpu, Gpu, GridKernels, Kernels, test_gpu};
    use crate::geometry::Dims;

    #[test]
    fn requests_for_one_bitmap_are_answered_by_the_dispatches_of_one() {
        let Some(gpu) = test_gpu().map(Gpu::lane) else { return };
        let dims = Dims::planar(70, 50);
        let steps = [2, 3, 0];
        let never = &Deadline::NEVER;
        let blocked = Bitmap::from_fn(dims, |[x, y, _]| x % 9 == 4 && y % 11 != 5);
        let waves = [0, 700, 1401, 3499].map(|cell| vec![Seed { cell, cost: 0 }]);
        let spread = |waves: &[Vec<Seed>]| WaveSolver::new(&gpu, &blocked, steps)?.spread(waves, never);
        let requests = Requests::default();
        requests.spread(&blocked, steps, &waves[..1], &spread, never).unwrap();
        let alone = gpu.stats();

        let waiting = [&waves[1..3], &waves[3..]].map(|waves| requests.enter(&blocked, steps, waves));
        let stranger = requests.enter(&Bitmap::new(dims), steps, &waves[..1]);
        let own = requests.spread(&blocked, steps, &waves[..1], &spread, never).unwrap().unwrap();
        assert_eq!(gpu.stats().since(alone).dispatches, alone.dispatches);
        assert!(stranger.fields.get().is_none());
        let found = own.into_iter().chain(waiting.iter().flat_map(|request| request.fields.get().unwrap().clone()));
        let expected = Cpu::new().spread(&blocked, steps, &waves, never).unwrap().unwrap();
        assert!(
            found
                .map(|words| gpu.field(dims, words).values().unwrap().to_vec())
                .eq(expected.iter().map(|field| field.values().unwrap()))
        );

        // Another's overflow is not this request's.
        let dear = requests.enter(&blocked, steps, &[vec![Seed { cell: 0, cost: (1 << 31) - 5 }]]);
        assert!(requests.spread(&blocked, steps, &waves[..1], &spread, never).unwrap().is_some());
        assert!(dear.fields.get().is_none());
    }
}
