//! Makes the path of a lone robot drivable from its velocity and acceleration at the start.
//!
//! The robot curves onto the path if it can. Otherwise it brakes or swerves to a stop, and a path is found from there.
//! It is refused only if no way to stop avoids a collision.

use std::cell::RefCell;

use crate::model::{Dof, END_TOLERANCE, Mover, RobotModel, System, Track, World};
use crate::motion::entry::{self, Entry};
use crate::motion::{Driver, SmoothPath, starts_moving};
use crate::query::{Outcome, Proven, Query, Stop, optional, why_invalid};
use crate::verify::{Route, Timeline, duration};
use crate::{Cause, Result, Status};

/// A corner by which the robot gets onto its path becomes a waypoint if it lengthens the way by more than this share of
/// its own distance.
const NOTABLE_DETOUR: f64 = 0.01;
/// A robot with wheels brakes rather than take a curve that keeps less than this share of its path's clearance.
const KEPT_CLEARANCE: f64 = 0.7;
/// From how many stops a path is sought, if the robot has no other way.
const MAX_SEARCHES: usize = 4;

/// Plans for a robot at rest, and keeps to the given route where that is about as good as any.
pub(super) type FromRest<'a> = dyn Fn(&Query, &[Vec<f64>]) -> Outcome + 'a;

/// The robot as the planner can judge it, if it is alone and starts moving.
///
/// A trajectory's options may give the acceleration limits that the scene lacks. So an acceleration is not held against a
/// default limit, and a URDF's default, which is far below any real arm's, is not planned for.
fn judged_robot(system: &System) -> Option<RobotModel> {
    let [robot] = system.robots[..] else { return None };
    let is_unlimited = |dof: &Dof| dof.max_acceleration.is_none();
    if !starts_moving(system) || robot.dofs.iter().any(|dof| is_unlimited(dof) && dof.limit_sources.is_from_urdf) {
        return None;
    }
    let mut robot = robot.clone();
    let mut accelerations = robot.dofs.iter().zip(&robot.start_rates.acceleration);
    if accelerations.any(|(dof, own)| is_unlimited(dof) && own.abs() > dof.acceleration_limit(None)) {
        robot.start_rates.acceleration.clear();
    }
    Some(robot)
}

fn invalid_start(reason: String) -> Stop {
    Stop::Failed(Status::InvalidStart, Cause::TooFast, reason)
}

/// The failure of a query whose robot starts clearly beyond its limits.
pub(super) fn refusal(query: &Query) -> Option<Stop> {
    let robot = judged_robot(query.system)?;
    entry::why_start_is_unusable(&System::new(query.system.world, [&robot])).map(invalid_start)
}

/// `path`, or one like it that the robot can follow from its state at the start.
pub(super) fn drivable(query: &Query, path: Proven, from_rest: &FromRest) -> Outcome {
    let Some(robot) = judged_robot(query.system) else { return Ok(path) };
    let system = &System::new(query.system.world, [&robot]);
    let verifier = &query.verifier.for_system(system);
    let margin = system.world.margin;
    let room = (path.clearance.unwrap_or(f64::INFINITY) - margin).min(system.world.clearance_for(&robot, true));
    let start = Start {
        query: &query.about(verifier),
        route: path.route(system),
        from_rest,
        least_clearance: if room > 0.0 { margin + KEPT_CLEARANCE * room } else { 0.0 },
        cramped: RefCell::new(None),
    };
    let is_among_movers = !system.world.movers.is_empty();
    if system.may_reshape_path() {
        if !path.paths()[0].clothoids.is_empty() {
            return Ok(path);
        }
        match if system.has_car() { start.smoothed(&start.route)? } else { start.by_corner(&start.route)? } {
            Way::AsItIs => return Ok(path),
            Way::New(found) => return Ok(found),
            Way::None => {}
        }
    } else if is_among_movers && start.why_undrivable(&path)?.is_none() {
        return Ok(path);
    }
    if !robot.has_path_constraints()
        && system.world.tasks.is_empty()
        && let Some(found) = start.after_a_stop()?
    {
        return Ok(found);
    }
    if let Some(found) = start.cramped.take() {
        return Ok(found);
    }
    // A trajectory may still brake into the margin and come back, which no plan may.
    match start.why_undrivable(&path)? {
        None => Ok(path),
        Some(reason) if robot.dofs.iter().any(|dof| dof.max_acceleration.is_none()) => {
            query.note(format!("with the default limit on acceleration, this plan has no trajectory: {reason}"));
            Ok(path)
        }
        Some(reason) if is_among_movers => Err(Stop::gave_up(reason)),
        Some(reason) => Err(invalid_start(reason)),
    }
}

/// How a robot can follow a route.
enum Way {
    AsItIs,
    New(Proven),
    None,
}

struct Start<'a> {
    query: &'a Query<'a>,
    /// The path that the robot would take from rest.
    route: Route,
    from_rest: &'a FromRest<'a>,
    /// The clearance that a smooth path should have, and the best so far that has less.
    least_clearance: f64,
    cramped: RefCell<Option<Proven>>,
}

/// A way to come to rest.
struct Stopping {
    route: Route,
    /// For a robot with wheels.
    smooth: Option<SmoothPath>,
}

impl Start<'_> {
    fn why_undrivable(&self, path: &Proven) -> Result<Option<String>> {
        entry::why_undrivable(self.query.system, path.paths(), &self.query.deadline)
    }

    fn proven(&self, path: &SmoothPath) -> Result<Way> {
        let (route, clothoids) = path.as_plan(self.query.system.robots[0]);
        let Ok(proven) = self.query.prove(&route)? else { return Ok(Way::None) };
        let proven = proven.with_clothoids(clothoids);
        if proven.clearance.is_none_or(|clearance| clearance >= self.least_clearance) {
            return Ok(Way::New(proven));
        }
        let earlier = self.cramped.take().filter(|earlier| earlier.clearance >= proven.clearance);
        self.cramped.replace(earlier.or(Some(proven)));
        Ok(Way::None)
    }

    /// For a robot with wheels: the curve on which it drives `route`.
    fn smoothed(&self, route: &[Vec<f64>]) -> Result<Way> {
        let system = self.query.system;
        let smoothed = entry::smoothed(system.world, system.robots[0], route, &self.query.deadline)?;
        smoothed.map_or(Ok(Way::None), |path| self.proven(&path))
    }

    /// For a robot without wheels: `route`, with the corner by which it gets onto that.
    fn by_corner(&self, route: &[Vec<f64>]) -> Result<Way> {
        let system = self.query.system;
        let Ok(Entry { corner, joins: joins @ 1.. }) = entry::entry(system, route, &self.query.deadline)? else {
            return Ok(Way::None);
        };
        if !self.is_notable(&corner, &route[joins]) {
            return Ok(Way::AsItIs);
        }
        let turning = [&[route[0].clone(), corner], &route[joins..]].concat();
        Ok(self.query.prove(&turning)?.map_or(Way::AsItIs, Way::New))
    }

    /// Whether going by a `corner` is clearly longer than going straight to `next`.
    fn is_notable(&self, corner: &[f64], next: &[f64]) -> bool {
        let robot = self.query.system.robots[0];
        let [first, second] = [robot.length(&robot.start, corner), robot.length(corner, next)];
        first + second - robot.length(&robot.start, next) > NOTABLE_DETOUR * first && first > END_TOLERANCE
    }

    /// A drivable path that begins by braking or swerving to a stop.
    fn after_a_stop(&self) -> Result<Option<Proven>> {
        let system = self.query.system;
        let on_arcs = system.with_arcs();
        let stoppings: Box<dyn Iterator<Item = Result<Option<Stopping>>>> = match &on_arcs {
            Some(on_arcs) => {
                let ways = Driver::new(on_arcs, self.query.deadline.clone()).ways_to_stop()?.into_iter();
                Box::new(ways.map(|way| self.if_clear(way.as_plan(system.robots[0]).0, Some(way))))
            }
            None => {
                let places = entry::resting_places(system, &mut self.query.random());
                Box::new(places.into_iter().map(|place| self.stopping_at(place)))
            }
        };
        let searches = if self.cramped.borrow().is_some() { 1 } else { MAX_SEARCHES };
        for stopping in stoppings.filter_map(Result::transpose).take(searches) {
            let stopping = stopping?;
            let found =
                if system.world.movers.is_empty() { self.onwards(&stopping)? } else { self.among_movers(&stopping)? };
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    fn if_clear(&self, route: Route, smooth: Option<SmoothPath>) -> Result<Option<Stopping>> {
        let verifier = self.query.verifier;
        for step in route.windows(2) {
            if !verifier.is_clear_from(&step[0], &step[1], true)? {
                return Ok(None);
            }
        }
        Ok(Some(Stopping { route, smooth }))
    }

    /// How a robot without wheels comes to rest at a `place`, if it can.
    fn stopping_at(&self, place: Vec<f64>) -> Result<Option<Stopping>> {
        let system = self.query.system;
        if why_invalid(self.query.verifier, &place, system.world.margin)?.is_some() {
            return Ok(None);
        }
        let straight = vec![system.start(), place];
        let Ok(Entry { corner, joins: 1 }) = entry::entry(system, &straight, &self.query.deadline)? else {
            return Ok(None);
        };
        if self.is_notable(&corner, &straight[1])
            && let Some(stopping) = self.if_clear(vec![system.start(), corner, straight[1].clone()], None)?
        {
            return Ok(Some(stopping));
        }
        self.if_clear(straight, None)
    }

    /// The robot at rest after a `stopping`, and its path from there in `world`.
    fn path_from_rest(&self, stopping: &Stopping, world: &World) -> Result<Option<(RobotModel, Track)>> {
        let start = stopping.route[stopping.route.len() - 1].clone();
        let robot = RobotModel { start, start_rates: Default::default(), ..self.query.system.robots[0].clone() };
        let system = System::new(world, [&robot]);
        let verifier = self.query.verifier.for_system(&system);
        let query = Query { report: &Default::default(), ..self.query.about(&verifier) };
        let Some(found) = optional((self.from_rest)(&query, &self.route))? else { return Ok(None) };
        let track = Track { times: found.paths()[0].times.clone(), waypoints: found.route(&system) };
        Ok(Some((robot.clone(), track)))
    }

    /// The path that begins with a `stopping`. Where it goes on in the same direction, the robot need not stop.
    fn onwards(&self, stopping: &Stopping) -> Result<Option<Proven>> {
        let system = self.query.system;
        let Some((resting, rest)) = self.path_from_rest(stopping, system.world)? else { return Ok(None) };
        let route = [&stopping.route[..], &rest.waypoints[1..]].concat();
        let way = match &stopping.smooth {
            None => self.by_corner(&route)?,
            Some(lead) => match self.smoothed(&route)? {
                Way::None => match entry::smoothed(system.world, &resting, &rest.waypoints, &self.query.deadline)? {
                    Ok(rest) => self.proven(&lead.clone().followed_by(&rest))?,
                    Err(_) => Way::None,
                },
                way => way,
            },
        };
        Ok(match way {
            Way::AsItIs => self.query.prove(&route)?.ok(),
            Way::New(found) => Some(found),
            Way::None => None,
        })
    }

    /// The timed path that begins with a `stopping`, which takes twice as long as it would at the present speed.
    fn among_movers(&self, stopping: &Stopping) -> Result<Option<Proven>> {
        let system = self.query.system;
        let robot = system.robots[0];
        let mut track = Timeline::of_route(system, &stopping.route).tracks.swap_remove(0);
        let soon = Vec::from_iter(robot.start.iter().zip(robot.start_velocity()).map(|(q, v)| q + v));
        let slowing = 2.0 / duration(robot, &robot.start, &soon).clamp(f64::MIN_POSITIVE.sqrt(), 1.0);
        track.times.iter_mut().for_each(|time| *time *= slowing);
        let delay = track.times[track.times.len() - 1];

        let movers = system.world.movers.iter().map(|mover| later(mover, delay)).collect();
        let Some((_, rest)) = self.path_from_rest(stopping, &World { movers, ..system.world.clone() })? else {
            return Ok(None);
        };
        track.times.extend(rest.times[1..].iter().map(|time| time + delay));
        track.waypoints.extend_from_slice(&rest.waypoints[1..]);
        let Ok(found) = self.query.prove_tracks(vec![track])? else { return Ok(None) };
        Ok(self.why_undrivable(&found)?.is_none().then_some(found))
    }
}

/// A moving obstacle on a clock that starts `delay` seconds later.
fn later(mover: &Mover, delay: f64) -> Mover {
    let mut start = Vec::new();
    mover.track.append_at(&mover.robot, delay, &mut start);
    let passed = mover.track.times.partition_point(|&time| time <= delay);
    let times = std::iter::once(0.0).chain(mover.track.times[passed..].iter().map(|time| time - delay)).collect();
    let waypoints = [std::slice::from_ref(&start), &mover.track.waypoints[passed..]].concat();
    Mover { robot: RobotModel { start, ..mover.robot.clone() }, track: Track { times, waypoints } }
}
