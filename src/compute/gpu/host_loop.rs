//! Serves the queries of a batch: in each turn, all their requests of one kind run as arrays, in the same dispatches.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::device::Gpu;
use super::exchange::Posted;
use super::grid::spread_together;
use super::requests::{Answer, Call, Kernel, Requests};
use crate::Result;
use crate::base::budget::{Deadline, thread_time};
use crate::compute::{HostLoop, Kernels};

/// This many searches with few walkers each saturate a desktop GPU.
const CALLS_TO_FILL_DEVICE: usize = 256;
/// The device memory, in words, that the calls of one turn may take. The others wait.
const MAX_WORDS_PER_TURN: usize = 1 << 26;
/// A call of up to this many words never waits.
const SMALL_CALL_WORDS: usize = 1 << 16;

pub(super) struct GpuHostLoop {
    pub gpu: Gpu,
    pub requests: Arc<Requests>,
}

impl HostLoop for GpuHostLoop {
    fn member(&self) -> Box<dyn Kernels> {
        Box::new(Gpu { usage: Arc::default(), requests: Some(self.requests.clone()), ..self.gpu.clone() })
    }

    fn serve(&self) {
        // A query whose device has failed continues on the device that was opened in its place.
        let devices = Vec::from_iter(std::iter::successors(Some(self.gpu.clone()), Gpu::successor));
        self.requests.calls.turn(|waiting| {
            let chosen = within_memory(fullest_kernel(waiting));
            for device in &devices {
                answer(device, &chosen, |call| call.samples, Gpu::run_calls);
            }
        });
        self.requests.waves.turn(|waiting| {
            for device in &devices {
                answer(device, &waiting, |waves| waves.seeds.len() * waves.blocked.dims().cells(), spread_together);
            }
        });
    }
}

/// Answers the `posted` requests that belong to `device` with one call of `run`. The work counters go to the first
/// request's query, and the time is divided among all in proportion to `weight`.
fn answer<R, A>(
    device: &Gpu,
    posted: &[&Posted<R, A>],
    weight: impl Fn(&R) -> usize,
    run: impl FnOnce(&Gpu, &[&R], &Deadline) -> Result<Vec<A>>,
) {
    let posted = Vec::from_iter(posted.iter().filter(|posted| posted.device == device.number()));
    let Some(first) = posted.first() else { return };
    let gpu = Gpu { usage: first.usage.clone(), ..device.clone() };
    let elapsed = gpu.setup().timer_without_setup();
    let thread_time_before = thread_time();
    let answers = run(&gpu, &Vec::from_iter(posted.iter().map(|posted| &posted.request)), &first.cancellation);
    gpu.usage.served.add(thread_time() - thread_time_before);
    let Ok(answers) = answers else {
        for posted in posted {
            posted.hand_back_unanswered();
        }
        return;
    };
    let time = elapsed();
    let weights = Vec::from_iter(posted.iter().map(|posted| weight(&posted.request).max(1) as f64));
    let total_weight: f64 = weights.iter().sum();
    for ((posted, answer), weight) in posted.iter().zip(answers).zip(weights) {
        posted.answer(answer, time.mul_f64(weight / total_weight));
    }
}

/// In a large batch, keeps only the calls of the kernel that most queries are waiting for. The other calls are
/// deferred, so that the queries stay in step and their dispatches are full.
fn fullest_kernel(mut waiting: Vec<&Posted<Call, Answer>>) -> Vec<&Posted<Call, Answer>> {
    let mut counts = BTreeMap::<Kernel, usize>::new();
    for posted in &waiting {
        *counts.entry(posted.request.kernel).or_default() += 1;
    }
    if let Some((&fullest, _)) =
        counts.iter().max_by_key(|(_, count)| **count).filter(|_| waiting.len() >= CALLS_TO_FILL_DEVICE)
    {
        waiting.retain(|posted| posted.request.kernel == fullest);
    }
    waiting
}

/// The calls that run in this turn. The largest searches go first, so that few graphs are large at any time.
fn within_memory(mut waiting: Vec<&Posted<Call, Answer>>) -> Vec<&Posted<Call, Answer>> {
    waiting.sort_by_key(|posted| Reverse(posted.request.words()));
    let mut taken = 0;
    waiting.retain(|posted| {
        let words = posted.request.words();
        let runs = taken == 0 || taken + words <= MAX_WORDS_PER_TURN || words <= SMALL_CALL_WORDS;
        taken += if runs { words } else { 0 };
        runs
    });
    waiting
}
