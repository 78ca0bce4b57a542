//! From a route to a proven spline: the way out of a moving start, the choice of filter, and stops where a corner is tight.

use super::options::TrajectoryOptions;
use super::point::{TrajectoryPoint, chords};
use super::schedule::{Waypoint, least_time, subdivided};
use super::speed_zones;
use super::spline::Filter;
use super::time_parameterization::{Parameterizer, Phase, allowed};
use super::timer::{Timer, refuse};
use crate::base::budget::Deadline;
use crate::model::{DofKind, System};
use crate::verify::{Verifier, curve_fault, first_fault};
use crate::{Fault, Result};

/// The longest period that the curve is made with, in seconds. A longer one would cut corners more.
const LONGEST_PERIOD: f64 = 0.05;
/// The most that a part of a quaternion changes in one step, so that the chord stays near the sphere.
const LONGEST_TURN: f64 = 0.02;
/// A corner that cannot be proven is taken ever more tightly, and with a stop once its blend is under so many seconds.
const NARROWEST_BLEND: f64 = 1e-3;
const TOO_FAST_TO_STOP: &str = "the robot starts too fast to stop before an obstacle or a joint's limit";

/// The limits of each degree of freedom.
#[derive(Clone)]
pub(super) struct Limits {
    accelerations: Vec<f64>,
    /// Infinite where there is no limit.
    jerks: Vec<f64>,
    period: f64,
}

impl Limits {
    pub fn new(system: &System, options: &TrajectoryOptions, period: f64) -> Self {
        let (mut accelerations, mut jerks) = (Vec::new(), Vec::new());
        for (dof, owner) in system.dofs.iter().zip(system.owners()) {
            // A quaternion's four parts each change at half the rate of the turn.
            let share = if let DofKind::Quaternion(_) = dof.kind { 0.25 } else { 1.0 };
            // An object follows the robots that hold it, and has no limit of its own.
            let fallback = options.max_jerk.filter(|_| system.robots[owner].object.is_none());
            let jerk = share * dof.max_jerk.or(fallback).unwrap_or(f64::INFINITY);
            // With little jerk, full speed is reached before full acceleration is.
            accelerations
                .push((share * dof.acceleration_limit(options.max_acceleration)).min((dof.max_speed * jerk).sqrt()));
            jerks.push(jerk);
        }
        Self { accelerations, jerks, period: period / (period / LONGEST_PERIOD).ceil() }
    }

    /// The filters to try, shortest first. The first keeps the jerk limit unless an acceleration turns straight into
    /// its opposite.
    pub fn filters(&self) -> [Filter; 3] {
        let slowest = self.accelerations.iter().zip(&self.jerks).map(|(a, jerk)| a / jerk).fold(0.0, f64::max);
        [slowest, 1.5 * slowest, 2.0 * slowest].map(|seconds| Filter {
            period: self.period,
            window: ((seconds / self.period - 1e-9).ceil() as usize).max(1),
        })
    }

    /// Whether a spline keeps the jerk limits. Its accelerations are linear between its points.
    pub fn keeps_jerk(&self, points: &[TrajectoryPoint]) -> bool {
        points.windows(2).all(|two| {
            let changes = two[0].accelerations.iter().zip(&two[1].accelerations).map(|(from, to)| (to - from).abs());
            changes.zip(&self.jerks).all(|(change, jerk)| change <= jerk * self.period * (1.0 + 1e-7))
        })
    }
}

pub(super) struct SplineTimer<'a> {
    system: &'a System<'a>,
    verifier: Verifier<'a>,
    accelerations: Vec<f64>,
    filter: Filter,
    route: Vec<Waypoint>,
    /// How far before and after each waypoint its corner is rounded, in seconds at full speed. 0 is a stop.
    blends: Vec<f64>,
    /// The robots' state at the start, and the share of full speed with which they enter the first leg.
    start: TrajectoryPoint,
    entry: f64,
}

impl<'a> SplineTimer<'a> {
    /// A timer whose corners are as round as can be proven, and its proven motion along the whole `route`.
    /// `may_skip` lets robots that start moving pass over the first waypoint after the start.
    pub fn new(
        system: &'a System<'a>,
        route: &[Waypoint],
        limits: &Limits,
        filter: Filter,
        may_skip: bool,
        deadline: Deadline,
    ) -> Result<(Self, Vec<TrajectoryPoint>)> {
        let turns = |from: &[f64], to: &[f64]| {
            let parts = (0..from.len()).filter(|&dof| matches!(system.dofs[dof].kind, DofKind::Quaternion(_)));
            parts.map(|dof| (to[dof] - from[dof]).abs() / LONGEST_TURN).fold(1.0, f64::max)
        };
        let start = TrajectoryPoint {
            velocities: system.robots.iter().flat_map(|robot| robot.start_velocity()).collect(),
            accelerations: system.robots.iter().flat_map(|robot| robot.start_acceleration()).collect(),
            ..TrajectoryPoint::at_rest(0.0, route[0].q.clone())
        };
        let accelerations = limits.accelerations.clone();
        if let Some(dof) = (0..accelerations.len()).find(|&dof| start.accelerations[dof].abs() > accelerations[dof]) {
            return refuse(format!(
                "at the start, `{}` accelerates faster than its limit allows",
                system.dofs[dof].name
            ));
        }
        speed_zones::ensure_start_is_slow_enough(system)?;
        let verifier = Verifier::for_trajectory(system, deadline);
        let route = subdivided(system, route, turns);
        let mut timer = Self { system, verifier, accelerations, filter, route, blends: Vec::new(), start, entry: 0.0 };
        let may_turn = timer.lead_in(may_skip)?;
        if system.world.speed_mask.is_some() {
            // A braking leg stays whole, since the corner at its end needs its length.
            let (braking, rest) = timer.route.split_at(usize::from(timer.entry > 0.0));
            timer.route = [braking, &speed_zones::slowed(system, rest, filter.span())].concat();
        }
        let points = timer.round_corners(may_turn)?;
        Ok((timer, points))
    }

    /// For a moving start, changes the route so that the robots brake along their velocity and then join it.
    /// Says whether they have room to turn without a stop.
    fn lead_in(&mut self, may_skip: bool) -> Result<bool> {
        /// A time that is short enough to measure a speed over, in seconds.
        const MOMENT: f64 = 1e-3;
        /// How many braking distances a rounded corner needs, and a stop.
        const ROOM_TO_TURN: f64 = 2.05;
        const ROOM_TO_STOP: f64 = 1.0 + 1e-9;
        let [here, velocity] = self.filter.history(&self.start).at(0.0);
        let ahead = |time: f64| Vec::from_iter(here.iter().zip(&velocity).map(|(q, v)| q + v * time));
        let speed = least_time(self.system, &here, &ahead(MOMENT)) / MOMENT;
        if speed == 0.0 {
            return Ok(true);
        } else if speed > 1.0 + 1e-9 {
            return refuse(format!(
                "at the start, the robot goes or is about to go {speed:.3} times as fast as its limits allow"
            ));
        }
        let route = &self.route;
        let braking = 0.5 / allowed(&self.accelerations, velocity.iter().copied());
        let next = route.get(1).unwrap_or(&route[0]);
        let is_onwards = (0..here.len()).map(|dof| velocity[dof] * (next.q[dof] - route[0].q[dof])).sum::<f64>() > 0.0;
        for (room, may_turn) in [(ROOM_TO_TURN, true), (ROOM_TO_STOP, false)].into_iter().skip(usize::from(!is_onwards))
        {
            let stop = ahead(room * braking);
            if self.system.split(&stop).any(|(robot, own)| robot.illegal(own).is_some())
                || !self.verifier.is_clear_from(&route[0].q, &stop, true)?
            {
                continue;
            }
            let entry = least_time(self.system, &here, &stop) / (room * braking);
            let pace =
                speed_zones::paces(self.system, [&here, &stop], self.filter.span()).into_iter().fold(1.0, f64::min);
            if may_turn && entry > pace + 1e-9 {
                continue;
            }
            let mut joins = 0;
            let farthest = if may_skip { 2 } else { 1 };
            for at in (1..route.len().min(farthest + 1)).take_while(|&at| route[at - 1].pause == 0.0) {
                if self.verifier.is_clear(&stop, &route[at].q)? {
                    joins = at;
                }
            }
            self.entry = entry;
            let pace = pace.max(entry).min(1.0);
            let braking_leg = [here, stop].map(|q| Waypoint { q, pace, arrival: 0.0, departure: 0.0, pause: 0.0 });
            let mut whole = [&braking_leg[..], &route[joins..]].concat();
            whole[2].pace = route[1..=joins].iter().map(|waypoint| waypoint.pace).fold(next.pace, f64::min);
            whole.dedup_by(|a, b| a.q == b.q);
            self.route = whole;
            return Ok(may_turn);
        }
        refuse(TOO_FAST_TO_STOP)
    }

    /// Chooses the blends, with a stop at each corner that cannot be proven round. Gives the motion with those.
    fn round_corners(&mut self, may_turn_first: bool) -> Result<Vec<TrajectoryPoint>> {
        let route = self.route.clone();
        let parameterizer = Parameterizer::new(self.system, &route, &self.accelerations);
        // A rounded corner would cut off the moment of a grasp.
        let has_objects = self.system.objects().next().is_some();
        for (corner, waypoint) in route.iter().enumerate() {
            let must_stop = has_objects || waypoint.pause > 0.0 || corner == 1 && !may_turn_first;
            self.blends.push(if must_stop { 0.0 } else { parameterizer.blend(&self.verifier, corner)? });
        }
        loop {
            let (phases, passes) = parameterizer.phases(&self.blends, self.entry, self.filter.span());
            let points = self.points(&self.start, &phases)?;
            let Some(Fault { time, reason, .. }) = self.fault(&points)? else { return Ok(points) };
            let away = |corner: &usize| (passes[*corner] + self.filter.delay() - time).abs();
            let rounded = (0..route.len()).filter(|&corner| self.blends[corner] > 0.0);
            match rounded.min_by(|a, b| away(a).total_cmp(&away(b))) {
                Some(corner) if self.blends[corner] > NARROWEST_BLEND => self.blends[corner] /= 3.0,
                Some(corner) => self.blends[corner] = 0.0,
                None if self.entry > 0.0 && time < passes[1] + self.filter.span() => {
                    return refuse(format!("{TOO_FAST_TO_STOP}: {reason}"));
                }
                None => {
                    return refuse(format!(
                        "at the pace that the limits allow, the plan no longer passes the verifier: {reason}"
                    ));
                }
            }
        }
    }

    /// The spline that follows `phases` from the state `first`.
    fn points(&self, first: &TrajectoryPoint, phases: &[Phase]) -> Result<Vec<TrajectoryPoint>> {
        let mut points = self.filter.points(&self.filter.history(first), phases, &self.verifier.deadline)?;
        points[0].clone_from(first);
        Ok(points)
    }
}

impl Timer for SplineTimer<'_> {
    fn route(&self) -> &[Waypoint] {
        &self.route
    }

    fn period(&self) -> f64 {
        self.filter.period
    }

    fn section(&self, first: usize, last: usize) -> Result<Option<Vec<TrajectoryPoint>>> {
        let (start, entry) = match first {
            0 => (self.start.clone(), self.entry),
            _ => (TrajectoryPoint::at_rest(0.0, self.route[first].q.clone()), 0.0),
        };
        if first == last && entry > 0.0 {
            return Ok(None);
        }
        let mut blends = self.blends[first..=last].to_vec();
        (blends[0], blends[last - first]) = (0.0, 0.0);
        let parameterizer = Parameterizer::new(self.system, &self.route[first..=last], &self.accelerations);
        let (phases, _) = parameterizer.phases(&blends, entry, self.filter.span());
        self.points(&start, &phases).map(Some)
    }

    fn fault(&self, points: &[TrajectoryPoint]) -> Result<Option<Fault>> {
        if let Some(fault) = speed_zones::first_fault(self.system, points) {
            return Ok(Some(fault));
        }
        if let Some(fault) = first_fault(&self.verifier, &chords(self.system, points))? {
            return Ok(Some(fault));
        }
        let times = Vec::from_iter(points.iter().map(|point| point.time));
        let pieces = Vec::from_iter(points.windows(2).map(|two| two[0].curve_to(&two[1])));
        curve_fault(&self.verifier, &times, &pieces)
    }
}
