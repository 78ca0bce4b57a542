//! Runs many suspendable tasks on a few threads, in turns. A task stays on the thread that began it.

use std::pin::Pin;
use std::sync::{Condvar, Mutex, PoisonError};
use std::task::{Context, Waker};

use super::threads::lock;

pub(crate) type Task<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// The place where the threads meet. In a turn, each runs its tasks until they end or are suspended. The last thread to
/// be done then calls `between_turns`, which lets some of them go on.
pub(crate) struct Turns<'a> {
    between_turns: &'a (dyn Fn() + Sync),
    state: Mutex<State>,
    has_ended: Condvar,
}

struct State {
    turn: u64,
    /// The threads that still have tasks, and those of them that are done with this turn.
    threads: usize,
    waiting: usize,
}

impl<'a> Turns<'a> {
    /// Exactly this many `threads` must each make one [`Participant`].
    pub fn new(threads: usize, between_turns: &'a (dyn Fn() + Sync)) -> Self {
        Self { between_turns, state: Mutex::new(State { turn: 0, threads, waiting: 0 }), has_ended: Condvar::new() }
    }

    pub fn participant(&self) -> Participant<'_> {
        Participant(self)
    }

    fn end_turn(&self) {
        let mut state = lock(&self.state);
        let turn = state.turn;
        state.waiting += 1;
        let is_others_turn = |state: &mut State| state.turn == turn && state.waiting < state.threads;
        state = self.has_ended.wait_while(state, is_others_turn).unwrap_or_else(PoisonError::into_inner);
        if state.turn == turn {
            // The others wake only once the lock is free again, also after a panic.
            state.turn += 1;
            state.waiting = 0;
            self.has_ended.notify_all();
            (self.between_turns)();
        }
    }
}

/// One thread's part in the turns. The others stop waiting for it when it is dropped.
pub(crate) struct Participant<'a>(&'a Turns<'a>);

impl Participant<'_> {
    /// Runs `tasks` to their ends.
    pub fn run(self, mut tasks: Vec<Task>) {
        let mut context = Context::from_waker(Waker::noop());
        loop {
            tasks.retain_mut(|task| task.as_mut().poll(&mut context).is_pending());
            if tasks.is_empty() {
                return;
            }
            self.0.end_turn();
        }
    }
}

impl Drop for Participant<'_> {
    fn drop(&mut self) {
        lock(&self.0.state).threads -= 1;
        self.0.has_ended.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    use std::task::Poll;

    use super::*;

    #[test]
    fn every_task_that_is_left_is_suspended_between_any_two_turns() {
        // On each thread, tasks that are suspended this many times.
        let lengths: [&[usize]; 4] = [&[0], &[3, 50], &[7], &[20, 0, 49]];
        let suspended = AtomicUsize::new(0);
        let seen = Mutex::new(Vec::new());
        let count = || lock(&seen).push(suspended.swap(0, SeqCst));
        let turns = Turns::new(lengths.len(), &count);
        let task = |mut left: usize| -> Task {
            let suspended = &suspended;
            Box::pin(poll_fn(move |_| {
                let Some(fewer) = left.checked_sub(1) else { return Poll::Ready(()) };
                left = fewer;
                suspended.fetch_add(1, SeqCst);
                Poll::Pending
            }))
        };
        std::thread::scope(|scope| {
            for own in lengths {
                scope.spawn(|| turns.participant().run(own.iter().map(|&length| task(length)).collect()));
            }
        });
        let expected = (0..50).map(|turn| lengths.concat().into_iter().filter(|&length| length > turn).count());
        assert_eq!(*lock(&seen), Vec::from_iter(expected));
    }
}
