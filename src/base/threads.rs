//! Shares work among threads. The calling thread always works, and helpers join it if they come in time.
//!
//! An arm's plan is a chain of rounds that take microseconds each, which is less than waking a thread does. So the
//! caller never waits for a helper to arrive, and a helper stays awake for a moment after its work.

use std::cell::RefCell;
use std::convert::Infallible;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};
use std::time::{Duration, Instant};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::{Error, Result};

/// How long a thread spins for what it awaits before it gives up its core. That bridges the gap between plans in a
/// row: on a busy virtual machine, waking a helper can cost the caller as long as a whole plan takes.
const SPIN_TIME: Duration = Duration::from_millis(3);
/// A spinning thread polls this many times between readings of the clock. At each reading it also yields its core.
const POLLS_PER_CLOCK_READ: usize = 64;
/// Work items are split into about this many chunks for each thread, which balances the load.
const CHUNKS_PER_THREAD: usize = 16;

thread_local! {
    static CURRENT: RefCell<Arc<Threads>> = RefCell::default();
}

/// A caller and its helpers. By default those come from rayon's ambient pool.
#[derive(Default)]
pub(crate) struct Threads {
    /// The number of threads, the caller included, if the user chose one.
    count: Option<usize>,
    pool: Option<ThreadPool>,
    board: Mutex<Board>,
    /// How many calls are on the board, to be read without its lock.
    posted: AtomicUsize,
    busy: AtomicUsize,
}

#[derive(Default)]
struct Board {
    /// One for each helper that is wanted.
    calls: Vec<Arc<Work>>,
    helpers: usize,
}

/// A job for helper threads. They hold the read lock while they run the job, and the caller removes it before returning.
type Work = RwLock<Option<&'static (dyn Fn() + Sync)>>;

impl Threads {
    pub fn new(count: usize) -> Result<Arc<Self>> {
        if !(1..=4096).contains(&count) {
            return Err(Error::input(format!("the number of threads must be from 1 to 4096, not {count}")));
        }
        let pool = (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count - 1).build()).transpose();
        let pool = pool.map_err(|error| Error::input(format!("{count} threads could not be started: {error}")))?;
        Ok(Arc::new(Self { count: Some(count), pool, ..Self::default() }))
    }

    /// The pool that parallel work on the calling thread uses.
    pub fn current() -> Arc<Self> {
        CURRENT.with_borrow(Arc::clone)
    }

    /// A caller with no helpers.
    pub fn alone() -> Arc<Self> {
        Arc::new(Self { count: Some(1), ..Self::default() })
    }

    /// Runs `work` on the calling thread, with this pool for its parallel parts.
    pub fn enter<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(self.clone());
        let _leave = Finally(|| CURRENT.set(outer.clone()));
        work()
    }

    /// Runs `work` here, and on up to `wanted` helpers that come before it has returned.
    fn together(self: &Arc<Self>, wanted: usize, work: &(dyn Fn() + Sync)) {
        // SAFETY: helpers reach `work` only through the lock, and `_close` empties that before this function returns
        // or unwinds. So the reference is never used after it.
        let shared = unsafe { std::mem::transmute::<&(dyn Fn() + Sync), &'static (dyn Fn() + Sync)>(work) };
        let shared = Arc::new(RwLock::new(Some(shared)));
        let _close = Finally(|| {
            if self.posted.load(Relaxed) > 0 {
                self.edit(|board| board.calls.retain(|call| !Arc::ptr_eq(call, &shared)));
            }
            spin_until(|| Arc::strong_count(&shared) == 1);
            *shared.write().unwrap_or_else(PoisonError::into_inner) = None;
        });
        let missing = self.edit(|board| {
            board.calls.extend(std::iter::repeat_n(shared.clone(), wanted));
            let missing = (board.calls.len() + self.busy.load(Relaxed)).min(count() - 1).saturating_sub(board.helpers);
            board.helpers += missing;
            missing
        });
        for _ in 0..missing {
            let threads = Arc::clone(self);
            let help = move || threads.enter(|| threads.help());
            match &self.pool {
                Some(pool) => pool.spawn(help),
                None => rayon_core::spawn(help),
            }
        }
        work();
    }

    fn help(&self) {
        loop {
            let is_called = spin_until(|| self.posted.load(Relaxed) > 0);
            let call = self.edit(|board| {
                board.helpers -= usize::from(!is_called && board.calls.is_empty());
                board.calls.pop()
            });
            match call {
                Some(call) => {
                    self.busy.fetch_add(1, Relaxed);
                    // After a panic the caller misses a result, and panics in its turn.
                    let run = AssertUnwindSafe(|| call.read().ok().map(|work| work.map(|work| work())));
                    drop(catch_unwind(run));
                    self.busy.fetch_sub(1, Relaxed);
                }
                None if is_called => {}
                None => return,
            }
        }
    }

    fn edit<T>(&self, edit: impl FnOnce(&mut Board) -> T) -> T {
        let mut board = lock(&self.board);
        let result = edit(&mut board);
        self.posted.store(board.calls.len(), Relaxed);
        result
    }
}

struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Spins until `holds` is true. Gives false if that has not happened within [`SPIN_TIME`].
fn spin_until(holds: impl Fn() -> bool) -> bool {
    let mut began = None;
    while !(0..POLLS_PER_CLOCK_READ).inspect(|_| std::hint::spin_loop()).any(|_| holds()) {
        if began.get_or_insert_with(Instant::now).elapsed() > SPIN_TIME {
            return false;
        }
        std::thread::yield_now();
    }
    true
}

/// Locks data that is sound even if a thread has panicked with it.
pub(crate) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// How many threads this one's work may take, itself included.
pub(crate) fn count() -> usize {
    CURRENT.with_borrow(|threads| threads.count).unwrap_or_else(rayon_core::current_num_threads)
}

/// Runs `work`. If it `is_brief`, it wakes no helper, and is shared only with those that are awake.
pub(crate) fn unless_brief<T>(is_brief: bool, work: impl FnOnce() -> T) -> T {
    if is_brief && CURRENT.with_borrow(|threads| threads.count != Some(1) && lock(&threads.board).helpers == 0) {
        Threads::alone().enter(work)
    } else {
        work()
    }
}

/// Calls `job` with each index below `end`. Once it gives false, later indices may be left out.
fn for_indices(end: usize, job: &(dyn Fn(usize) -> bool + Sync)) {
    let threads = if end > 1 { count().min(end) } else { 1 };
    let share = end.div_ceil(CHUNKS_PER_THREAD * threads);
    let next = AtomicUsize::new(0);
    let work = || {
        while let Some(first) = Some(next.fetch_add(share, Relaxed)).filter(|&first| first < end) {
            if !(first..end.min(first + share)).all(job) {
                next.store(end, Relaxed);
            }
        }
    };
    if threads > 1 { Threads::current().together(threads - 1, &work) } else { work() }
}

/// What `job` makes of each item, in their order, or its failure on the earliest.
pub(crate) fn try_map<T: Send, R: Send, E: Send>(
    items: impl IntoIterator<Item = T>,
    job: impl Fn(T) -> Result<R, E> + Sync,
) -> Result<Vec<R>, E> {
    let slots = Vec::from_iter(items.into_iter().map(|item| Mutex::new((Some(item), None))));
    for_indices(slots.len(), &|index| {
        let (item, result) = &mut *lock(&slots[index]);
        *result = item.take().map(&job);
        matches!(result, Some(Ok(_)))
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in &slots {
        results.push(lock(slot).1.take().expect("a helping thread has panicked")?);
    }
    Ok(results)
}

/// What `job` makes of each item, in their order.
pub(crate) fn map<T: Send, R: Send>(items: impl IntoIterator<Item = T>, job: impl Fn(T) -> R + Sync) -> Vec<R> {
    let Ok(results) = try_map(items, |item| Ok::<R, Infallible>(job(item)));
    results
}

/// Runs `job` on each item, or gives its failure on the earliest.
pub(crate) fn try_each<T: Send>(
    items: impl IntoIterator<Item = T>,
    job: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    try_map(items, job).map(drop)
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn results_keep_their_order_and_the_earliest_failure_is_given() {
        for threads in [1, 2, 5] {
            Threads::new(threads).unwrap().enter(|| {
                for end in (0..300).chain([10_000]) {
                    let nested = map(0..end, |outer| map(0..outer % 4, |inner| outer * inner));
                    let plain = (0..end).map(|outer| Vec::from_iter((0..outer % 4).map(|inner| outer * inner)));
                    assert!(nested.into_iter().eq(plain));
                    let failing = try_map(0..end, |item| if item % 97 == 96 { Err(item) } else { Ok(item) });
                    assert_eq!(failing.err(), (end > 96).then_some(96));
                }
            });
        }
    }

    #[test]
    fn as_many_threads_work_as_were_asked_for_and_the_caller_is_one() {
        for threads in [1, 3] {
            let team = Threads::new(threads).unwrap();
            let all_are_here = Barrier::new(threads);
            // The helpers of the first turn have left by the third.
            for pause in [0, 0, 3] {
                std::thread::sleep(pause * SPIN_TIME);
                let meet = |_| (all_are_here.wait(), std::thread::current().id()).1;
                let ids = std::collections::HashSet::<_>::from_iter(team.enter(|| map(0..4 * threads, meet)));
                assert!(ids.len() == threads && ids.contains(&std::thread::current().id()));
            }
        }
    }

    #[test]
    fn a_helpers_panic_reaches_the_caller_and_spoils_nothing() {
        let team = Threads::new(2).unwrap();
        let caller = std::thread::current().id();
        let both = Barrier::new(2);
        let fail_on_the_helper = |_| {
            both.wait();
            assert_eq!(std::thread::current().id(), caller);
        };
        assert!(catch_unwind(AssertUnwindSafe(|| team.enter(|| map(0..2, fail_on_the_helper)))).is_err());
        assert_eq!(team.enter(|| map(0..2, |item| (both.wait(), item).1)), [0, 1]);
    }
}
