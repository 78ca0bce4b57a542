//! How a method ends: with proven paths, or with a reason to stop.

use crate::model::{RobotModel, System, Track};
use crate::verify::{Route, Timeline, duration};
use crate::{Cause, Clothoid, Error, Path, Plan, Status};

pub(crate) type Outcome<T = Proven> = Result<T, Stop>;

/// Why a method stops without a path. `?` turns an [`Error`] into one.
pub(crate) enum Stop {
    /// An answer for the plan: its status, cause and reason.
    Failed(Status, Cause, String),
    Error(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// How a reason says that the deadline passed. A query that spent its budget instead has these words replaced.
pub(crate) const TIME_LIMIT_PASSED: &str = "the time limit passed";

impl Stop {
    pub fn gave_up(reason: impl Into<String>) -> Self {
        Self::Failed(Status::GaveUp, Cause::Other, reason.into())
    }

    pub fn deadlock(names: Vec<String>, reason: String) -> Self {
        Self::Failed(Status::GaveUp, Cause::Deadlock { names }, reason)
    }

    pub fn no_path(reason: String) -> Self {
        Self::Failed(Status::NoPath, Cause::Exhausted, reason)
    }

    /// A search found nothing on a grid of this cell size.
    pub fn exhausted(cell: f64, finding: &str) -> Self {
        Self::no_path(format!(
            "{finding} at a resolution of {cell} m; a finer one, such as {}, may find a way",
            cell / 2.0
        ))
    }

    /// Turns a time-out into a failure whose reason describes the search's `state`. Other stops are unchanged.
    pub fn at_time_limit(self, state: &str) -> Self {
        match self {
            Self::Error(Error::TimedOut) => {
                Self::Failed(Status::GaveUp, Cause::TimedOut, format!("when {TIME_LIMIT_PASSED}, {state}"))
            }
            other => other,
        }
    }
}

/// What `outcome` holds, or None if it failed or ran out of time: for an attempt that has an alternative.
pub(crate) fn optional<T>(outcome: Outcome<T>) -> crate::Result<Option<T>> {
    match outcome {
        Ok(found) => Ok(Some(found)),
        Err(Stop::Failed(..) | Stop::Error(Error::TimedOut)) => Ok(None),
        Err(Stop::Error(error)) => Err(error),
    }
}

/// Paths that have passed the verifier. Only a query makes one.
pub(crate) struct Proven {
    paths: Vec<Path>,
    length: f64,
    pub clearance: Option<f64>,
    arrivals: Vec<f64>,
    /// A lower bound on the sum of the arrival times, in seconds.
    pub lower_bound: f64,
}

impl Proven {
    pub(super) fn new(system: &System, timeline: Timeline, clearance: Option<f64>) -> Self {
        let straight = |(robot, track): (&&RobotModel, &Track)| {
            let alone = if system.robots.len() == 1 { system } else { &System::new(system.world, [*robot]) };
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

    /// What the option `optimize` lowers: the length for one robot, and the sum of the arrivals for several.
    pub fn cost(&self) -> f64 {
        if self.paths.len() == 1 { self.length } else { self.arrivals.iter().sum() }
    }

    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// A lone robot's path, with the clothoids that its waypoints lie on.
    pub fn with_clothoids(mut self, clothoids: Vec<Clothoid>) -> Self {
        self.paths[0].clothoids = clothoids;
        self
    }

    /// Sets the clothoids that the waypoints of one robot of several lie on.
    pub fn set_clothoids(&mut self, robot: usize, clothoids: Vec<Clothoid>) {
        self.paths[robot].clothoids = clothoids;
    }

    pub fn time_of(&self, waypoint: usize) -> f64 {
        self.paths[0].times[waypoint]
    }

    /// The waypoints of a lone robot, in the model's coordinates.
    pub fn route(&self, system: &System) -> Route {
        self.paths[0].waypoints.iter().map(|q| system.robots[0].shifted(q, &-system.world.origin)).collect()
    }

    pub fn write_to(self, plan: &mut Plan) {
        plan.paths = self.paths;
        plan.length = Some(self.length);
        plan.clearance = self.clearance;
        plan.makespan = self.arrivals.iter().copied().reduce(f64::max);
        plan.sum_of_costs = Some(self.arrivals.iter().sum());
        plan.lower_bound = Some(self.lower_bound);
    }
}
