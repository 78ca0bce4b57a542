//! Trajectories for controllers.

use std::cell::Cell;

use super::driving::{DrivingTimer, SmoothPath};
use super::movers::{Movers, world_of_movers};
use super::options::TrajectoryOptions;
use super::point::TrajectoryPoint;
use super::schedule::{self, Waypoint};
use super::spline_limits::Limits;
use super::timer::{Timer, refuse};
use super::timing::SplineTimer;
use super::{fleet, sequence, waits};
use crate::base::budget::{Deadline, cancellable};
use crate::geometry::Vec3;
use crate::model::System;
use crate::verify::{Timeline, Verifier, first_fault_of_plan};
use crate::{Error, Path, Plan, Result, Scene, Status};

/// The period that is tried among moving obstacles if a longer one gives no trajectory, in seconds.
const FINE_PERIOD: f64 = 1e-3;

/// A verified motion from the robots' state at the start to rest, within the limits on speed, acceleration and jerk.
///
/// Mobile robots keep the scene's [speed mask](crate::SceneBuilder::speed_mask). The turn rate and the steering angle of a
/// differential drive or a car are continuous, so its path is smoothed, and may lie some centimetres beside the plan's.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trajectory {
    /// The joints' names. With several robots each is `robot/joint`.
    pub joints: Vec<String>,
    /// At most a period apart. The cubic through two of them, which is also their quintic, is the curve that is proven.
    pub points: Vec<TrajectoryPoint>,
    /// For each robot, the time of the point at which it passes each of its [vias](crate::Robot::via), or comes to rest there.
    pub via_times: Vec<Vec<f64>>,
    /// The scene's [frame](Scene::frame), or else that of the plan's paths.
    pub frame: Option<String>,
    /// As for a [path](crate::Path::fixed_heading).
    pub fixed_heading: bool,
}

impl Trajectory {
    /// Time-parameterizes a valid plan. Times that the caller has given it are never sped up.
    ///
    /// # Errors
    /// If the plan is not valid in the scene, an option is not between 0.00001 and 1e9, a robot starts too fast to stop in
    /// time, there would be over 10 million points, the time-parameterized motion cannot be proven, or the work is cancelled.
    pub fn new(scene: &Scene, plan: &Plan, options: &TrajectoryOptions) -> Result<Self> {
        let system = System::new(&scene.world, &scene.robots);
        options.validate(&system)?;
        let (mut points, via_times) = cancellable(options.cancel.as_ref(), |deadline| {
            if let Some(fault) = first_fault_of_plan(scene, plan, deadline.clone())? {
                return Err(Error::input(format!("the plan is not valid: {fault}")));
            }
            let timeline = robots_timeline(&system, &plan.paths)?;
            let request = Request { options, deadline, has_callers_times: has_callers_times(plan, &timeline) };
            let points = request.motion(&system, &timeline, &plan.paths)?;
            let via_times = sequence::via_times(&system, &points, &request.deadline)?;
            Ok((points, via_times))
        })?;
        for point in points.iter_mut().filter(|_| scene.world.origin != Vec3::zeros()) {
            for (robot, span) in system.robots.iter().zip(&system.spans) {
                let own = &mut point.positions[span.clone()];
                own.copy_from_slice(&robot.shifted(own, &scene.world.origin));
            }
        }
        let names = system.robots.iter().flat_map(|robot| {
            let prefix = if system.robots.len() > 1 { format!("{}/", robot.name) } else { String::new() };
            robot.dofs.iter().map(move |dof| format!("{prefix}{}", dof.name))
        });
        Ok(Self {
            joints: names.collect(),
            points,
            via_times,
            frame: scene.world.frame.clone().or_else(|| plan.paths.iter().find_map(|path| path.frame.clone())),
            fixed_heading: scene.robots.iter().any(|robot| robot.has_fixed_heading()),
        })
    }
}

/// The motion of the robots alone, without the moving obstacles.
pub(super) fn robots_timeline<'a>(system: &'a System<'a>, paths: &[Path]) -> Result<Timeline<'a>> {
    let mut timeline = Timeline::of_paths(system, paths)?;
    timeline.tracks.truncate(system.robots.len());
    Ok(timeline)
}

/// Whether a plan's times are the caller's: no planner made it, or they have changed since.
fn has_callers_times(plan: &Plan, timeline: &Timeline) -> bool {
    plan.status != Status::Solved || plan.makespan != timeline.arrivals().reduce(f64::max)
}

pub(super) struct Request<'a> {
    pub options: &'a TrajectoryOptions,
    pub deadline: Deadline,
    pub has_callers_times: bool,
}

impl Request<'_> {
    /// The proven motion of all robots: each at its own pace if they are a fleet, and otherwise in step.
    pub fn motion(&self, system: &System, timeline: &Timeline, paths: &[Path]) -> Result<Vec<TrajectoryPoint>> {
        let together = |system: &System, timeline: &Timeline, paths: &[Path], options: &TrajectoryOptions| {
            Request { options, deadline: self.deadline.clone(), ..*self }.points(system, timeline, paths)
        };
        let of_fleet = match self.has_callers_times {
            true => None,
            false => fleet::time(system, (timeline, paths), self.options, &together, &self.deadline)?,
        };
        of_fleet.map_or_else(|| self.points(system, timeline, paths), Ok)
    }

    /// The proven motion along a valid `timeline`, which is that of these `paths`.
    pub fn points(&self, system: &System, timeline: &Timeline, paths: &[Path]) -> Result<Vec<TrajectoryPoint>> {
        let Some(on_arcs) = system.with_arcs() else { return self.along_spline(system, timeline) };
        if let [path] = paths
            && !self.has_callers_times
            && let Some(path) = SmoothPath::of_plan(&timeline.tracks[0].waypoints, &path.clothoids)
            && let Some(points) = DrivingTimer::along([system, &on_arcs], &path, self.options, &self.deadline)?
            && (system.world.movers.is_empty() || self.with_movers(&on_arcs, |movers| movers.are_clear_of(&points))?)
        {
            return Ok(points);
        }
        self.along_arcs(system, &on_arcs, timeline)
    }

    /// The waypoints of a timeline. Robots that start moving do not go back for a planner's wait at the start.
    fn route(&self, system: &System, timeline: &Timeline) -> Result<Vec<Waypoint>> {
        let mut route = schedule::waypoints(system, timeline);
        if schedule::starts_moving(system) && !self.has_callers_times {
            (route[0].departure, route[0].pause) = (0.0, 0.0);
        }
        sequence::mark(system, timeline, &mut route, &self.deadline)?;
        Ok(route)
    }

    fn along_spline(&self, system: &System, timeline: &Timeline) -> Result<Vec<TrajectoryPoint>> {
        let route = self.route(system, timeline)?;
        if !self.has_callers_times && route.iter().any(Waypoint::is_via) {
            let limits = Limits::new(system, self.options, self.options.period).accelerations;
            let longer = sequence::with_runs(&Verifier::new(system, self.deadline.clone()), &route, &limits)?;
            match longer.map(|longer| self.spline(system, &longer)) {
                None | Some(Err(Error::Unsupported(_))) => {}
                Some(outcome) => return outcome,
            }
        }
        self.spline(system, &route)
    }

    fn spline(&self, system: &System, route: &[Waypoint]) -> Result<Vec<TrajectoryPoint>> {
        let period = self.options.period;
        match self.spline_with_period(system, route, period) {
            // A spline lags by a period, which may be more than the plan has to spare beside a moving obstacle.
            Err(Error::Unsupported(_)) if !system.world.movers.is_empty() && period > FINE_PERIOD => {
                self.spline_with_period(system, route, FINE_PERIOD)
            }
            outcome => outcome,
        }
    }

    fn spline_with_period(&self, system: &System, route: &[Waypoint], period: f64) -> Result<Vec<TrajectoryPoint>> {
        let limits = Limits::new(system, self.options, period);
        limits.ensure_start_is_near(system)?;
        let filters = limits.filters();
        let mut best = refuse("the acceleration at the start is too great for the jerk limit");
        let mut best_rank = ([f64::INFINITY; 2], 0.0);
        for (index, &filter) in filters.iter().enumerate() {
            let timing = Cell::new(([0.0; 2], 0.0));
            let time = |route: &[Waypoint]| {
                let found =
                    SplineTimer::new(system, route, &limits, filter, !self.has_callers_times, self.deadline.clone())?;
                timing.set((found.0.concessions(), found.0.loss));
                Ok(found)
            };
            let points = match self.among_movers(system, route, time) {
                Ok(points) if limits.keeps_jerk(&points) => points,
                Ok(_) => continue,
                Err(error @ Error::Unsupported(_)) if schedule::starts_moving(system) => {
                    best = best.or(Err(error));
                    continue;
                }
                Err(error) => return Err(error),
            };
            // A moving start may have come from a longer filter, and may be awkward for this one.
            let (concessions, loss) = timing.get();
            let rank = (concessions, points[points.len() - 1].time);
            if rank < best_rank {
                (best, best_rank) = (Ok(points), rank);
            }
            let further_lag = filters.get(index + 1).map_or(0.0, |next| next.span() - filter.span());
            if loss <= further_lag && (concessions[1] == 1.0 || index > 0) {
                break;
            }
        }
        best
    }

    fn along_arcs(&self, system: &System, on_arcs: &System, timeline: &Timeline) -> Result<Vec<TrajectoryPoint>> {
        let route = self.route(on_arcs, &timeline.on_arcs(on_arcs))?;
        let time = |route: &[Waypoint]| {
            DrivingTimer::new([system, on_arcs], route, self.options, self.has_callers_times, &self.deadline)
        };
        self.among_movers(on_arcs, &route, time)
    }

    /// The motion along `route`, with other stops and waits than the plan's if the moving obstacles call for that.
    /// `time` gives a route's timer, and its motion as proven among the still obstacles.
    fn among_movers<T: Timer>(
        &self,
        system: &System,
        route: &[Waypoint],
        time: impl Fn(&[Waypoint]) -> Result<(T, Vec<TrajectoryPoint>)>,
    ) -> Result<Vec<TrajectoryPoint>> {
        let (_, points) = time(route)?;
        if system.world.movers.is_empty() {
            return Ok(points);
        }
        self.with_movers(system, |movers| {
            if movers.are_clear_of(&points)? {
                return Ok(points);
            }
            // A planner's own times are only one way past the obstacles, so they are given up if need be.
            let choices: &[bool] = if self.has_callers_times { &[true] } else { &[true, false] };
            for &keeps_times in choices {
                let (timer, _) = time(&waits::with_stops(system, route, keeps_times))?;
                if let Some(points) = waits::search(system, &timer, movers)?
                    && movers.are_clear_of(&points)?
                {
                    return proven(&timer, points);
                }
            }
            refuse("within the acceleration limits, no stops and waits keep this path clear of the moving obstacles")
        })
    }

    /// Runs `work` with the proof of motions among the moving obstacles alone.
    fn with_movers<T>(&self, system: &System, work: impl FnOnce(&Movers) -> Result<T>) -> Result<T> {
        let world = world_of_movers(system);
        let mut with_movers = System::with_movers(&world, system.robots.iter().copied());
        with_movers.self_pairs.clear();
        work(&Movers::new(system, &with_movers, self.deadline.clone())?)
    }
}

fn proven(timer: &impl Timer, points: Vec<TrajectoryPoint>) -> Result<Vec<TrajectoryPoint>> {
    match timer.fault(&points)? {
        None => Ok(points),
        Some(fault) => refuse(format!("the timed motion does not pass the verifier: {fault}")),
    }
}
