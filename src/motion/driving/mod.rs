//! Trajectories for routes that cars or differential drives are part of, with a continuous turn rate and steering angle.
//!
//! A plan's arcs have jumps of curvature. `course.rs` cuts the route into runs between stops, at cusps and turns on the
//! spot, and `smoothing.rs` fits clothoids to each run. `sampling.rs` times the runs in the phase plane. Where the proof
//! of that motion fails, the smoothing is tightened and the motion is timed again. A stop at a jump is the last resort.
//!
//! Several robots keep the places that the plan gives them against each other. So they speed up and slow down together,
//! and all stop where one of them starts, stops or takes a corner.

mod clothoid;
mod course;
mod leg;
mod limits;
mod phase_plane;
mod regulator;
mod run;
mod sampling;
mod smoothing;
mod start;
mod steps;

use self::course::Course;
use self::sampling::{Sampler, Samples};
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
        [system, on_arcs]: [&'a System<'a>; 2],
        route: &[Waypoint],
        options: &'a TrajectoryOptions,
        keeps_times: bool,
        deadline: &Deadline,
    ) -> Result<(Self, Vec<TrajectoryPoint>)> {
        start::ensure_within_limits(system, options)?;
        let is_moving = system.robots.iter().flat_map(|robot| start::velocity(robot)).any(|rate| rate != 0.0);
        let mut failure = Failure::TooFast;
        for approach in APPROACHES.into_iter().take(if is_moving { APPROACHES.len() } else { 1 }) {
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
            let verifier = Verifier::for_trajectory(system, deadline.clone());
            let mut timer = Self { verifier, system: on_arcs, course, route: Vec::new(), period: options.period };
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
        Sampler::new(self.system, &self.course, self.period, &self.verifier.deadline).section(first, last)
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
        first_fault(&self.verifier, &chords(self.verifier.system, points))
    }
}
