//! What every planner is handed for one query, and the only way in which it can return a path.

use std::cell::{Cell, RefCell};
use std::time::Instant;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use crate::base::budget::Deadline;
use crate::compute::Kernels;
use crate::fields::FieldCache;
use crate::model::{RobotModel, System, Track};
use crate::verify::{Route, Timeline, Verifier, Violation, duration, prove};
use crate::{Fault, Options, Path, Plan, Result, Status, Timing};

pub(crate) type Random = Xoshiro256PlusPlus;

/// More would only blacken a picture.
const MOST_MINIMA: usize = 4000;

/// Paths that have passed the verifier. Only a [`Query`] makes one.
pub(crate) struct Proven {
    paths: Vec<Path>,
    length: f64,
    clearance: Option<f64>,
    arrivals: Vec<f64>,
    /// On the sum of the arrivals.
    pub lower_bound: f64,
}

impl Proven {
    fn new(system: &System, timeline: Timeline, clearance: Option<f64>) -> Self {
        let straight = |(robot, track): (&&RobotModel, &Track)| {
            let alone = System::new(system.world, [*robot]);
            duration(robot, &robot.start, &alone.unwrapped(&robot.start, &track.waypoints[track.waypoints.len() - 1]))
        };
        let lower_bound = system.active().iter().zip(&timeline.tracks).map(straight).sum();
        Self {
            length: timeline.length(),
            arrivals: timeline.arrivals().collect(),
            paths: timeline.into_paths(),
            clearance,
            lower_bound,
        }
    }

    pub fn time_of(&self, waypoint: usize) -> f64 {
        self.paths[0].times[waypoint]
    }

    /// The waypoints of a lone robot, in the model's coordinates.
    pub fn route(&self, system: &System) -> Route {
        self.paths[0].waypoints.iter().map(|q| system.robots[0].shifted(q, &-system.world.origin)).collect()
    }

    pub fn write_to(self, plan: &mut Plan) {
        (plan.paths, plan.length, plan.clearance) = (self.paths, Some(self.length), self.clearance);
        plan.makespan = self.arrivals.iter().copied().reduce(f64::max);
        (plan.sum_of_costs, plan.lower_bound) = (Some(self.arrivals.iter().sum()), Some(self.lower_bound));
    }
}

/// Hears how a long search is going.
pub(crate) type Listener = Box<dyn Fn(&str) + Send + Sync>;

/// How a planner ends.
pub(crate) enum Outcome {
    Solved(Proven),
    Failed(Status, String),
}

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
}

impl<'a> Stopwatch<'a> {
    pub fn start(kernels: &'a dyn Kernels) -> Self {
        let since = Cell::new((Instant::now(), kernels.setup().total()));
        Self { kernels, phase: Cell::new(Phase::Search), since, timing: Cell::default() }
    }

    /// Enters `phase`, and returns the one that it ends.
    fn enter(&self, phase: Phase) -> Phase {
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
        self.phase.replace(phase)
    }

    pub fn read(&self) -> Timing {
        self.enter(self.phase.get());
        self.timing.get()
    }
}

pub(crate) struct Query<'a> {
    pub kernels: &'a dyn Kernels,
    pub system: &'a System<'a>,
    pub verifier: &'a Verifier<'a>,
    pub options: &'a Options,
    /// When this planner must give up. It may be before the query's time limit.
    pub deadline: Deadline,
    pub cache: &'a FieldCache,
    pub stopwatch: &'a Stopwatch<'a>,
    /// The plan so far, for what a planner has to tell beside its outcome.
    pub report: &'a RefCell<Plan>,
    pub listener: Option<&'a Listener>,
}

impl Query<'_> {
    pub fn timed<T>(&self, phase: Phase, work: impl FnOnce() -> T) -> T {
        let outer = self.stopwatch.enter(phase);
        let result = work();
        self.stopwatch.enter(outer);
        result
    }

    pub fn random(&self) -> Random {
        Random::seed_from_u64(self.options.seed)
    }

    /// Tells how a long search is going, if anyone listens.
    pub fn tell(&self, progress: impl FnOnce() -> String) {
        self.listener.inspect(|listener| listener(&progress()));
    }

    pub fn note(&self, note: impl Into<String>) {
        self.report.borrow_mut().notes.push(note.into());
    }

    /// Keeps a local minimum for the pictures.
    pub fn met_minimum(&self, q: impl Iterator<Item = f32>) {
        let minima = &mut self.report.borrow_mut().diagnostics.minima;
        if minima.len() < MOST_MINIMA {
            minima.push(q.collect());
        }
    }

    /// Times a route from the start to the goal and verifies it, or gives the first step that fails.
    pub fn prove(&self, route: &[Vec<f64>]) -> Result<Result<Proven, usize>> {
        self.timed(Phase::Verify, || {
            let timeline = Timeline::of_route(self.system, route);
            let time = match prove(self.verifier, &timeline)? {
                Ok(clearance) => return Ok(Ok(Proven::new(self.system, timeline, clearance))),
                Err(Violation::Collision { during, .. }) => during[0],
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
    pub fn conclude(&self, tracks: Vec<Track>) -> Result<Outcome> {
        let refused =
            |fault| Outcome::Failed(Status::GaveUp, format!("the verifier refused the motion that was found: {fault}"));
        Ok(self.prove_tracks(tracks)?.map_or_else(refused, Outcome::Solved))
    }

    /// The straight step to the first of `goals` that one leads to, on the exact geometry. A start inside the margin
    /// first takes the direct way out, if it has one.
    pub fn straight_to(&self, goals: &[Vec<f64>]) -> Result<Option<Proven>> {
        let start = self.system.start();
        let exit = if goals.contains(&start) { None } else { self.verifier.way_out_of_margin(&start)? };
        let lead = Vec::from_iter([start].into_iter().chain(exit));
        let from = &lead[lead.len() - 1];
        let is_out = self.verifier.inside_margin(from)?.is_empty();
        for goal in goals.iter().take(4).map(|goal| self.system.unwrapped(from, goal)) {
            if (!is_out || self.verifier.is_clear_after_all(from, &goal)?)
                && let Ok(proven) = self.prove(&[&lead[..], &[goal]].concat())?
            {
                return Ok(Some(proven));
            }
        }
        Ok(None)
    }

    /// The failure of a search that found nothing on a grid of this cell size.
    pub fn exhausted(&self, cell: f64, finding: &str) -> Outcome {
        let finer = cell / 2.0;
        Outcome::Failed(
            Status::NoPath,
            format!("{finding} at a resolution of {cell} m; a finer one, such as {finer}, may find a way"),
        )
    }
}
