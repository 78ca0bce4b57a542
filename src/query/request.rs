//! What every method is handed for one query, and the only way in which it can return a path.

use std::cell::RefCell;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::outcome::{Outcome, Proven, Stop};
use super::stopwatch::Phase;
use super::stopwatch::Stopwatch;
use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::fields::{FieldCache, Fields, Weighting};
use crate::model::{System, Track};
use crate::verify::{Nearest, Timeline, Verifier, Violation, prove};
use crate::{Fault, Plan, Result};

/// 2⁶⁴ divided by the golden ratio. Its multiples spread consecutive numbers over all 64 bits.
const GOLDEN_RATIO_BITS: u64 = 0x9e37_79b9_7f4a_7c15;

pub(crate) type Random = Xoshiro256PlusPlus;

/// The most local minima that are kept. More would only blacken a picture.
const MAX_MINIMA: usize = 4000;

/// The straight step from the start is tried for at most this many goals.
pub(super) const STRAIGHT_GOALS: usize = 4;

/// A callback for progress messages during a long search.
pub(crate) type Listener = Box<dyn Fn(&str) + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Query<'a> {
    pub kernels: &'a dyn Kernels,
    pub system: &'a System<'a>,
    pub verifier: &'a Verifier<'a>,
    pub seed: u64,
    /// Whether to shorten the path that the search finds.
    pub smooth: bool,
    /// When this planner must give up. It may be before the query's time limit.
    pub deadline: Deadline,
    pub cache: &'a FieldCache,
    pub stopwatch: &'a Stopwatch<'a>,
    /// The plan under construction, for a planner's notes and diagnostics.
    pub report: &'a RefCell<Plan>,
    pub listener: Option<&'a Listener>,
    /// An earlier route between the same ends, whose collision-free parts a search may reuse. Usually empty.
    pub last_route: &'a [Vec<f64>],
    /// Yields to the other method of a portfolio, given the size of the next batch. It fails like a deadline if that
    /// method has won.
    pub rival: Option<&'a dyn Fn(u64) -> Result<()>>,
}

impl<'a> Query<'a> {
    /// The same query about the robots of another verifier.
    pub fn about(&self, verifier: &'a Verifier<'a>) -> Self {
        Self { system: verifier.system, verifier, ..self.clone() }
    }

    /// The same query with other random numbers for each `turn`, and a `report` of its own.
    pub fn again(&self, turn: u64, report: &'a RefCell<Plan>) -> Self {
        Self { seed: self.seed ^ turn.wrapping_mul(GOLDEN_RATIO_BITS), report, ..self.clone() }
    }

    pub fn fields(&self) -> Fields<'_> {
        Fields { kernels: self.kernels, world: self.system.world, cache: self.cache, deadline: &self.deadline }
    }

    pub fn timed<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let outer = self.stopwatch.enter(phase);
        let result = work();
        self.stopwatch.enter(outer);
        result
    }

    /// [`timed`](Self::timed), for work that may be suspended.
    pub async fn timed_async<T>(&self, phase: Phase, work: impl Future<Output = T>) -> T {
        let outer = self.stopwatch.enter(phase);
        let result = work.await;
        self.stopwatch.enter(outer);
        result
    }

    /// A yield point in a search, at which a competing method may run. Fails if it is time to stop.
    pub fn pause(&self) -> Result<()> {
        self.pause_before(0)
    }

    /// [`pause`](Self::pause), before a batch of this many configurations is tested.
    pub fn pause_before(&self, batch: usize) -> Result<()> {
        self.rival.map_or(Ok(()), |rival| rival(batch as u64))?;
        self.deadline.step()
    }

    pub fn random(&self) -> Random {
        Random::seed_from_u64(self.seed)
    }

    /// Sends a progress message to the listener, if there is one.
    pub fn tell(&self, progress: impl FnOnce() -> String) {
        if let Some(listener) = self.listener {
            listener(&progress());
        }
    }

    pub fn note(&self, note: impl Into<String>) {
        self.report.borrow_mut().notes.push(note.into());
    }

    /// Keeps a local minimum for the pictures.
    pub fn met_minimum(&self, q: impl Iterator<Item = f32>) {
        let minima = &mut self.report.borrow_mut().diagnostics.minima;
        if minima.len() < MAX_MINIMA {
            minima.push(q.collect());
        }
    }

    /// Times a route from the start to the goal and verifies it, or gives the first step that fails.
    pub fn prove(&self, route: &[Vec<f64>]) -> Result<Result<Proven, usize>> {
        self.timed(Phase::Verify, || {
            let timeline = Timeline::of_route(self.system, route);
            let time = match prove(self.verifier, &timeline)? {
                Ok(clearance) => return Ok(Ok(Proven::new(self.system, timeline, clearance))),
                Err(Violation::Collision(collision)) => collision.during[0],
                Err(Violation::Rule(fault)) => fault.time,
            };
            let step = timeline.tracks[0].times.partition_point(|&reached| reached <= time);
            Ok(Err(step.min(route.len() - 1).saturating_sub(1)))
        })
    }

    /// Verifies a track for each robot, among the moving obstacles, or gives the first fault.
    pub fn prove_tracks(&self, tracks: Vec<Track>) -> Result<Result<Proven, Fault>> {
        self.timed(Phase::Verify, || {
            let system = System::with_movers(self.system.world, self.system.robots.iter().copied());
            let verifier = self.verifier.for_system(&system);
            let timeline = Timeline::of_tracks(&system, tracks);
            Ok(match prove(&verifier, &timeline)? {
                Ok(clearance) => Ok(Proven::new(&system, timeline, clearance)),
                Err(violation) => Err(violation.explain(&verifier, &timeline)?),
            })
        })
    }

    /// Ends a planner with the tracks that it found.
    pub fn conclude(&self, tracks: Vec<Track>) -> Outcome {
        let refused = |fault| Stop::gave_up(format!("the verifier refused the motion that was found: {fault}"));
        self.prove_tracks(tracks)?.map_err(refused)
    }

    /// The proven straight step of a mobile body to the nearest of `goals`, if no other path can be cheaper: it keeps the
    /// wanted clearance, and crosses no cell that has a cost.
    pub fn straight_on_open_floor(&self, goals: &[Vec<f64>]) -> Result<Option<Proven>> {
        let world = self.system.world;
        let from = self.system.start();
        let to = self.system.unwrapped(&from, &goals[0]);
        let Weighting { clearance, cost_weight } = Weighting::of(world, self.system.robots[0], true);
        let contact = || self.verifier.step(&from, &to, world.margin + clearance, &mut { Nearest::IGNORED });
        let is_cheapest = goals[0] == from
            || self.smooth
                && (cost_weight == 0.0 || world.cost_along(&from, &to) == 0.0)
                && (clearance == 0.0 || contact()?.is_none());
        if is_cheapest { self.straight_to(&goals[..1]) } else { Ok(None) }
    }

    /// The proven straight step to the first of `goals` that it reaches without collision. A start inside the safety
    /// margin first moves directly out of it, if it can, and a goal inside it is entered likewise.
    pub fn straight_to(&self, goals: &[Vec<f64>]) -> Result<Option<Proven>> {
        let start = self.system.start();
        let exit = if goals.contains(&start) { None } else { self.verifier.way_out_of_margin(&start)? };
        let lead = Vec::from_iter([start].into_iter().chain(exit));
        let from = &lead[lead.len() - 1];
        let is_out = self.verifier.inside_margin(from)?.is_empty();
        for goal in goals.iter().take(STRAIGHT_GOALS).map(|goal| self.system.unwrapped(from, goal)) {
            let is_close = goal != lead[0] && !self.verifier.goal_allowances(&goal)?.is_empty();
            let entry = if is_close { self.verifier.way_out_of_margin(&goal)? } else { None };
            let tail = Vec::from_iter(entry.into_iter().chain([goal]));
            let keeps_margin = is_out && (!is_close || tail.len() > 1);
            if (!keeps_margin || self.verifier.is_clear_with_early_samples(from, &tail[0])?)
                && let Ok(proven) = self.prove(&[&lead[..], &tail].concat())?
            {
                return Ok(Some(proven));
            }
        }
        Ok(None)
    }
}

/// A deadline that begins now, and allows a `share` of the time and of the work that `options` allow.
pub(crate) fn deadline_for(kernels: &dyn Kernels, options: &crate::Options, share: f64) -> Deadline {
    let time = if share < 1.0 { options.time_limit.mul_f64(share) } else { options.time_limit };
    let budget = options.max_evaluations.map(|budget| (budget as f64 * share) as u64);
    let timed = Deadline::after(time).leaving_out(kernels.setup()).unless(options.cancel.clone());
    timed.metered(&kernels.counters().work, budget)
}
