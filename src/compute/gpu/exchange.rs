//! Where the queries of a batch leave their requests for the device, and collect the answers.
//!
//! A query that posts a request is suspended. Once all are, the host loop takes the requests, runs them as arrays, and
//! ends the turn.

use std::future::poll_fn;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::Poll;
use std::time::Duration;

use super::usage::Usage;
use crate::base::budget::{Deadline, thread_time};
use crate::base::threads::lock;

/// One query's request, of type `R`, whose answer is an `A`.
#[derive(Debug)]
pub(super) struct Posted<R, A> {
    pub request: R,
    /// The number of the device that holds its buffers.
    pub device: u64,
    pub usage: Arc<Usage>,
    /// A deadline with no time limit, which expires only if the query is cancelled.
    pub cancellation: Deadline,
    state: Mutex<State<A>>,
}

#[derive(Debug)]
enum State<A> {
    Waiting,
    /// With the query's share of the time that the shared work took.
    Answered(A, Duration),
    /// The query runs the request by itself.
    Alone,
}

impl<R, A> Posted<R, A> {
    pub fn answer(&self, answer: A, share: Duration) {
        *lock(&self.state) = State::Answered(answer, share);
    }

    pub fn hand_back_unanswered(&self) {
        *lock(&self.state) = State::Alone;
    }
}

#[derive(Debug)]
pub(super) struct Exchange<R, A> {
    posted: Mutex<Vec<Arc<Posted<R, A>>>>,
    turns: AtomicU64,
}

impl<R, A> Default for Exchange<R, A> {
    fn default() -> Self {
        Self { posted: Mutex::default(), turns: AtomicU64::new(0) }
    }
}

impl<R, A> Exchange<R, A> {
    /// Posts `request` and returns its answer, or else returns the request for the query to run alone. The latter
    /// happens if the shared work failed, perhaps because of another query, or if the query blocks its thread on the
    /// answer.
    ///
    /// The wait counts as setup time, outside the time limit, except for this query's share of the work.
    pub async fn ask(
        &self,
        request: R,
        device: u64,
        usage: &Arc<Usage>,
        deadline: &Deadline,
    ) -> Result<A, Arc<Posted<R, A>>> {
        let elapsed = usage.setup.timer_without_setup();
        let thread_time_before = thread_time();
        let state = Mutex::new(State::Waiting);
        let cancellation = deadline.without_time_limit();
        let posted = Arc::new(Posted { request, device, usage: usage.clone(), cancellation, state });
        lock(&self.posted).push(posted.clone());
        let mut last_polled = None;
        let answer = poll_fn(|context| {
            let turn = self.turns.load(SeqCst);
            let mut state = lock(&posted.state);
            // No turn can end while this thread blocks, so a second poll within one turn means that the caller is
            // blocking.
            if matches!(*state, State::Waiting) && last_polled.replace(turn) != Some(turn) {
                context.waker().wake_by_ref();
                return Poll::Pending;
            }
            Poll::Ready(std::mem::replace(&mut *state, State::Alone))
        })
        .await;
        if matches!(answer, State::Waiting) {
            // Remove the request here: it holds buffers, and there may be no later turn to drop it.
            lock(&self.posted).retain(|other| !Arc::ptr_eq(other, &posted));
        }
        usage.idle.add(thread_time() - thread_time_before);
        let share = if let State::Answered(_, share) = answer { share } else { Duration::ZERO };
        usage.setup.add(elapsed().saturating_sub(share));
        if let State::Answered(answer, _) = answer { Ok(answer) } else { Err(posted) }
    }

    /// Hands `serve` the requests that wait, and ends the turn. Those that it leaves waiting stay for the next.
    pub fn turn(&self, serve: impl FnOnce(Vec<&Posted<R, A>>)) {
        let is_waiting = |posted: &Arc<Posted<R, A>>| matches!(*lock(&posted.state), State::Waiting);
        let mut posted = lock(&self.posted);
        posted.retain(is_waiting);
        serve(posted.iter().map(|posted| &**posted).collect());
        posted.retain(is_waiting);
        self.turns.fetch_add(1, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use pollster::block_on;

    use super::*;

    #[test]
    fn a_request_whose_query_blocks_comes_back_and_is_not_kept() {
        let exchange = Exchange::<u32, u32>::default();
        let posted = block_on(exchange.ask(7, 0, &Arc::default(), &Deadline::NEVER)).unwrap_err();
        assert_eq!(posted.request, 7);
        assert_eq!(Arc::strong_count(&posted), 1);
    }
}
