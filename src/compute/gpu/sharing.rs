//! Lets queries that run side by side share dispatches and readbacks.
//!
//! Each query runs on a thread of its own, its lane, and hands its calls to one server. That waits until half the lanes
//! have asked, or all that are left, and runs all that they asked at once. Meanwhile the other half has the CPU, for its graphs and proofs.
//! No more lanes run at a time than there are threads to use, and waiting for others counts towards no time limit.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::Gpu;
use super::calls::{Answer, Call};
use super::grid::WaveSolver;
use super::part::Words;
use crate::base::budget::{Deadline, thread_time};
use crate::base::threads::lock;
use crate::compute::Kernels;
use crate::compute::grid::{CostMap, Seed, Steps, Weights};
use crate::geometry::Bitmap;
use crate::{Error, Result};

/// A wave over more cells than this fills a device alone.
pub(super) const MOST_CELLS: usize = 1 << 22;
/// How often a lane that waits looks whether it is cancelled.
const CANCEL_PERIOD: Duration = Duration::from_millis(20);

pub(super) struct Waves {
    pub blocked: Bitmap,
    pub weights: Option<Arc<Weights>>,
    pub steps: Steps,
    pub seeds: Vec<Vec<Seed>>,
}

/// Where a lane waits for its answer, and for its share of the server's time. Dropping it says that the work failed.
type Reply<T> = Sender<(T, Duration)>;

enum Message {
    /// The work of a whole round is counted on the `Gpu` of the first who asked.
    Call(Gpu, Arc<Call>, Reply<Answer>),
    Waves(Gpu, Waves, Reply<Vec<Words>>),
    Left,
}

/// How many more lanes may use the CPU.
#[derive(Debug)]
struct Turns(Mutex<usize>, Condvar);

/// One lane's way to the server.
#[derive(Debug)]
pub(super) struct Lane {
    server: Sender<Message>,
    turns: Arc<Turns>,
    has_turn: AtomicBool,
}

/// Starts a server, which ends with the last of its `count` lanes. Up to `threads` of them run at a time.
pub(super) fn lanes(count: usize, threads: usize) -> impl Iterator<Item = Lane> {
    let (server, messages) = mpsc::channel();
    std::thread::spawn(move || serve(&messages, count));
    let turns = Arc::new(Turns(Mutex::new(threads), Condvar::new()));
    (0..count).map(move |_| Lane { server: server.clone(), turns: turns.clone(), has_turn: false.into() })
}

impl Lane {
    pub fn take_turn(&self) {
        if !self.has_turn.swap(true, Relaxed) {
            let free = lock(&self.turns.0);
            *self.turns.1.wait_while(free, |free| *free == 0).unwrap_or_else(PoisonError::into_inner) -= 1;
        }
    }

    fn end_turn(&self) {
        if self.has_turn.swap(false, Relaxed) {
            *lock(&self.turns.0) += 1;
            self.turns.1.notify_one();
        }
    }

    /// What `call` wrote. None if the shared work failed, which may have been another's fault.
    pub fn call(&self, gpu: &Gpu, call: &Arc<Call>, deadline: &Deadline) -> Result<Option<Answer>> {
        self.ask(gpu, deadline, |reply| Message::Call(gpu.outside_lane(), call.clone(), reply))
    }

    /// The same for the fields of some waves.
    pub fn spread(&self, gpu: &Gpu, waves: Waves, deadline: &Deadline) -> Result<Option<Vec<Words>>> {
        self.ask(gpu, deadline, |reply| Message::Waves(gpu.outside_lane(), waves, reply))
    }

    fn ask<T>(&self, gpu: &Gpu, deadline: &Deadline, message: impl FnOnce(Reply<T>) -> Message) -> Result<Option<T>> {
        deadline.check()?;
        let began = Instant::now();
        let setup = gpu.setup().total();
        let (reply, answers) = mpsc::channel();
        self.server.send(message(reply)).ok();
        self.end_turn();
        let answer = gpu.idly(|| {
            loop {
                match answers.recv_timeout(CANCEL_PERIOD) {
                    Err(RecvTimeoutError::Timeout) if deadline.is_cancelled() => break Err(Error::TimedOut),
                    Err(RecvTimeoutError::Timeout) => {}
                    answer => break Ok(answer.ok()),
                }
            }
        })?;
        self.take_turn();
        let own = answer.as_ref().map_or(Duration::ZERO, |(_, share)| *share);
        gpu.setup().add(began.elapsed().saturating_sub(own + (gpu.setup().total() - setup)));
        Ok(answer.map(|(answer, _)| answer))
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        self.end_turn();
        self.server.send(Message::Left).ok();
    }
}

fn serve(messages: &Receiver<Message>, mut lanes: usize) {
    // Half of the lanes that are left would be a readback for each halving, as the last queries end.
    let half = lanes.div_ceil(2);
    let mut calls = Vec::new();
    let mut waves = Vec::new();
    while let Ok(first) = messages.recv() {
        for message in std::iter::once(first).chain(messages.try_iter()) {
            match message {
                Message::Call(gpu, call, reply) => calls.push((gpu, call, reply)),
                Message::Waves(gpu, own, reply) => waves.push((gpu, own, reply)),
                Message::Left => lanes -= 1,
            }
        }
        if calls.len() + waves.len() < half.min(lanes) {
            continue;
        }
        answer(std::mem::take(&mut calls), |gpu, calls| {
            gpu.run_calls(&Vec::from_iter(calls.iter().map(|call| &**call)), &Deadline::NEVER).ok()
        });
        while let Some(first) = waves.pop() {
            let is_like = |other: &Waves| {
                (other.steps, &other.blocked, &other.weights) == (first.1.steps, &first.1.blocked, &first.1.weights)
            };
            let mut alike = Vec::from_iter(waves.extract_if(.., |(_, other, _)| is_like(other)));
            alike.push(first);
            answer(alike, spread);
        }
    }
}

/// Does the work of all `requests` by `run`, and gives each its answer.
fn answer<W, T>(requests: Vec<(Gpu, W, Reply<T>)>, run: impl FnOnce(&Gpu, &[W]) -> Option<Vec<T>>) {
    let Some(gpu) = requests.first().map(|(gpu, ..)| gpu.clone()) else { return };
    let (work, replies): (Vec<W>, Vec<_>) = requests.into_iter().map(|(_, work, reply)| (work, reply)).unzip();
    let began = Instant::now();
    let setup = gpu.setup().total();
    let worked = thread_time();
    let answers = run(&gpu, &work);
    gpu.usage.served.add(thread_time() - worked);
    let share = began.elapsed().saturating_sub(gpu.setup().total() - setup) / work.len() as u32;
    answers.into_iter().flatten().zip(replies).for_each(|(answer, reply)| drop(reply.send((answer, share))));
}

/// The fields of waves over one bitmap.
fn spread(gpu: &Gpu, requests: &[Waves]) -> Option<Vec<Vec<Words>>> {
    let all = Vec::from_iter(requests.iter().flat_map(|request| &request.seeds).cloned());
    let map = CostMap { blocked: &requests[0].blocked, weights: requests[0].weights.as_ref() };
    let solver = WaveSolver::new(gpu, map, requests[0].steps).ok()?;
    let mut fields = solver.spread(&all, &Deadline::NEVER).ok()??.into_iter();
    Some(requests.iter().map(|request| fields.by_ref().take(request.seeds.len()).collect()).collect())
}

impl Gpu {
    pub(super) fn lane(&self) -> Option<&Lane> {
        self.lane.as_deref()?.downcast_ref()
    }
}
