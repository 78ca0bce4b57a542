//! Trajectories for routes that cars or differential drives are part of, with a continuous turn rate and steering angle.
//!
//! A plan's arcs have jumps of curvature. `course.rs` cuts the route into runs between stops, at cusps and turns on the
//! spot, and `smoothing.rs` fits clothoids to each run. `sampling.rs` times the runs in the phase plane. Where the proof
//! of that motion fails, the smoothing is tightened and the motion is timed again. A stop at a jump is the last resort.
//!
//! A planner's path from a moving start is smooth already: see `smooth_path.rs`, and `rejoin.rs` for how it is kept.
//!
//! Several robots keep the places that the plan gives them against each other. So they speed up and slow down together,
//! and all stop where one of them starts, stops or takes a corner.

mod clothoid;
mod course;
mod deformation;
mod leg;
mod limits;
mod phase_plane;
mod regulator;
mod rejoin;
mod run;
mod sampling;
mod smooth_path;
mod smoothing;
mod start;
mod steps;

use self::course::Course;
pub(crate) use self::rejoin::{Driver, Rejoining};
use self::sampling::{Sampler, Samples};
pub(crate) use self::smooth_path::SmoothPath;
pub(super) use self::start::acceleration_limits;
pub(super) use self::start::ensure_near_limits;
use super::grace::Grace;
use super::options::TrajectoryOptions;
use super::point::{TrajectoryPoint, chords};
use super::schedule::Waypoint;
use super::timer::{Timer, refuse};
use crate::base::budget::Deadline;
use crate::model::System;
use crate::verify::{Verifier, first_fault};
use crate::{Fault, Result};

/// After a fault, the rest of the motion is searched for other collisions at about this spacing, in metres.
const SCAN_SPACING: f64 = 0.01;
/// A grace lasts at least this many seconds.
const MIN_GRACE: f64 = 0.2;

/// The ways in which robots that start moving get onto their route.
#[derive(Clone, Copy)]
enum Approach {
    /// The smoothed path begins with their curvature.
    Direct,
    /// It also swings out as far as their speed needs, with this many times the usual smoothing length at the start.
    SwingOut(f64),
    /// They brake along their velocity, and go back to the start.
    BrakeAndReturn,
}

/// In the order in which they are tried. A wider swing needs less steering and more room.
const APPROACHES: [Approach; 4] =
    [Approach::Direct, Approach::SwingOut(1.0), Approach::SwingOut(3.0), Approach::BrakeAndReturn];

pub(super) struct DrivingTimer<'a> {
    /// On chords, as the verifier takes it, and on arcs.
    verifier: Verifier<'a>,
    system: &'a System<'a>,
    course: Course<'a>,
    /// The course's waypoints, moved onto the smoothed paths.
    route: Vec<Waypoint>,
    period: f64,
    grace: Grace,
}

/// Why an approach gives no motion.
enum Failure {
    TooFast,
    Fault(Fault),
}

impl<'a> DrivingTimer<'a> {
    /// A timer whose paths are as smooth as can be proven, and its proven motion along the whole `route`. In `route`, each
    /// car's waypoints are one arc apart. If it `keeps_times`, no leg is quicker than in the plan.
    pub fn new(
        systems: [&'a System<'a>; 2],
        route: &[Waypoint],
        options: &'a TrajectoryOptions,
        keeps_times: bool,
        deadline: &Deadline,
    ) -> Result<(Self, Vec<TrajectoryPoint>)> {
        let graces = Self::graces(systems[0], options, deadline)?;
        Self::by_first_approach(systems, route, options, keeps_times, (&APPROACHES, &graces), deadline)
    }

    /// The path on which a lone robot follows `route` outside the margin, without going back to its start.
    pub fn smooth_path(
        systems: [&'a System<'a>; 2],
        route: &[Waypoint],
        options: &'a TrajectoryOptions,
        deadline: &Deadline,
    ) -> Result<SmoothPath> {
        let mut graces = Self::graces(systems[0], options, deadline)?;
        graces.retain(|grace| grace.margin == systems[0].world.margin);
        let onwards = &APPROACHES[..APPROACHES.len() - 1];
        let (timer, _) = Self::by_first_approach(systems, route, options, false, (onwards, &graces), deadline)?;
        Ok(timer.course.smooth_path())
    }

    /// The proven motion of a lone robot along a `path` that is smooth already, if its limits allow one.
    pub fn along(
        [system, on_arcs]: [&'a System<'a>; 2],
        path: &SmoothPath,
        options: &'a TrajectoryOptions,
        deadline: &Deadline,
    ) -> Result<Option<Vec<TrajectoryPoint>>> {
        let course = Course::along(on_arcs, path, options, deadline.clone())?;
        let mut timer = Self::of([system, on_arcs], course, options, deadline);
        for grace in Self::graces(system, options, deadline)? {
            timer.grace = grace;
            if let Some(Samples { points, .. }) = timer.samples(0, timer.course.legs.len())?
                && timer.fault(&points)?.is_none()
            {
                return Ok(Some(points));
            }
        }
        Ok(None)
    }

    fn of(
        [system, on_arcs]: [&'a System<'a>; 2],
        course: Course<'a>,
        options: &TrajectoryOptions,
        deadline: &Deadline,
    ) -> Self {
        let verifier = Verifier::for_trajectory(system, deadline.clone());
        let grace = Grace::none(system.world);
        Self { verifier, system: on_arcs, course, route: Vec::new(), period: options.period, grace }
    }

    fn is_moving(system: &System) -> bool {
        system.robots.iter().flat_map(|robot| start::velocity(robot)).any(|rate| rate != 0.0)
    }

    /// The graces to try, unless the start is clearly beyond the limits.
    fn graces(system: &System, options: &TrajectoryOptions, deadline: &Deadline) -> Result<Vec<Grace>> {
        start::ensure_near_limits(system, options)?;
        if !Self::is_moving(system) {
            return Ok(vec![Grace::none(system.world)]);
        }
        let verifier = &Verifier::new(system, deadline.clone());
        Grace::ladder(verifier, start::overspeeds(system, options), start::stopping_time(system, options), MIN_GRACE)
    }

    /// Tries each of the `approaches` with each of the `graces`, the least grace first.
    fn by_first_approach(
        [system, on_arcs]: [&'a System<'a>; 2],
        route: &[Waypoint],
        options: &'a TrajectoryOptions,
        keeps_times: bool,
        (approaches, graces): (&[Approach], &[Grace]),
        deadline: &Deadline,
    ) -> Result<(Self, Vec<TrajectoryPoint>)> {
        let is_moving = Self::is_moving(system);
        let approaches = if is_moving { approaches } else { &approaches[..1] };
        let mut failure = Failure::TooFast;
        for (&grace, &approach) in graces.iter().flat_map(|grace| approaches.iter().map(move |own| (grace, own))) {
            let detour = match approach {
                Approach::BrakeAndReturn => start::braking_detour(system, options),
                _ => Some(Vec::new()),
            };
            let Some(detour) = detour else { continue };
            let route = [&detour, route].concat();
            let swing = if let Approach::SwingOut(width) = approach { Some(width) } else { None };
            let Some(course) = Course::new(on_arcs, route, options, keeps_times, swing, deadline.clone())? else {
                continue;
            };
            let mut timer = Self { grace, ..Self::of([system, on_arcs], course, options, deadline) };
            if swing.is_none() && !timer.restore_clearance()? {
                continue;
            }
            match timer.proven_motion()? {
                Ok(points) => return Ok((timer, points)),
                Err(cause) => failure = cause,
            }
        }
        let too_fast = "the robot starts too fast to follow this path, and cannot brake and return to its start";
        match failure {
            Failure::TooFast if system.world.speed_mask.is_some() => {
                refuse(format!("{too_fast} within the speed mask"))
            }
            Failure::TooFast => refuse(too_fast),
            Failure::Fault(fault) if is_moving => refuse(format!("{too_fast}: {}", fault.reason)),
            Failure::Fault(fault) => refuse(format!("the timed motion does not pass the verifier: {fault}")),
        }
    }

    /// Tightens the course where it loses the plan's clearance. False if it then cannot be fitted.
    fn restore_clearance(&mut self) -> Result<bool> {
        loop {
            let cramped = self.course.cramped_legs(&self.verifier)?;
            if cramped.is_empty() {
                return Ok(true);
            } else if !self.course.tighten(&cramped)? {
                return Ok(false);
            }
        }
    }

    /// Tightens the course until the motion along all of it is proven.
    fn proven_motion(&mut self) -> Result<Result<Vec<TrajectoryPoint>, Failure>> {
        let mut failure = Failure::TooFast;
        while let Some(samples) = self.samples(0, self.course.legs.len())? {
            let Some(fault) = self.fault(&samples.points)? else {
                let waypoints = self.course.route.iter().enumerate();
                let moved = waypoints.map(|(index, planned)| Waypoint { q: self.course.positions(index), ..*planned });
                self.route = moved.collect();
                return Ok(Ok(samples.points));
            };
            let can_go_on = !self.course.legs.is_empty() && {
                let faulty = self.faulty_legs(&samples, fault.time)?;
                self.course.tighten(&faulty)?
            };
            failure = Failure::Fault(fault);
            if !can_go_on {
                break;
            }
        }
        Ok(Err(failure))
    }

    /// The leg of a fault at `time`, and the later ones on which smoothed paths collide. Mending them all at once keeps
    /// the number of proofs from growing with the route's length.
    fn faulty_legs(&self, Samples { points, progress }: &Samples, time: f64) -> Result<Vec<usize>> {
        let course = &self.course;
        let next = points.partition_point(|point| point.time <= time).min(points.len() - 1);
        let mut scanned = progress[next.saturating_sub(1)].midpoint(progress[next]);
        let mut legs = vec![course.leg_at(scanned)];
        for (point, &progress) in points.iter().zip(progress).skip(next) {
            let leg = course.leg_at(progress);
            let is_smoothed = || course.runs[course.run_of(leg)].drives().any(|drive| drive.is_smoothed);
            if progress >= scanned + SCAN_SPACING && legs.last() != Some(&leg) && is_smoothed() {
                scanned = progress;
                if !self.verifier.is_clear(&point.positions, &point.positions)? {
                    legs.push(leg);
                }
            }
        }
        Ok(legs)
    }

    fn samples(&self, first: usize, last: usize) -> Result<Option<Samples>> {
        Sampler::new(self.system, &self.course, self.period, self.grace.overspeed, &self.verifier.deadline)
            .section(first, last)
    }
}

impl Timer for DrivingTimer<'_> {
    fn route(&self) -> &[Waypoint] {
        &self.route
    }

    fn period(&self) -> f64 {
        self.period
    }

    fn section(&self, first: usize, last: usize) -> Result<Option<Vec<TrajectoryPoint>>> {
        Ok(self.samples(first, last)?.map(|samples| samples.points))
    }

    fn fault(&self, points: &[TrajectoryPoint]) -> Result<Option<Fault>> {
        self.grace
            .fault(&self.verifier, points, |verifier, points| first_fault(verifier, &chords(verifier.system, points)))
    }
}
