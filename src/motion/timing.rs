//! From a route to a proven spline: the way out of a moving start, the choice of filter, and stops where a corner is tight.

use std::rc::Rc;

use super::blends::Blender;
use super::grace::{self, Grace, MAX_EXCESS};
use super::lead_in::{self, LeadIn, RESERVE, RESERVE_WORTH};
use super::point::TrajectoryPoint;
use super::schedule::{Precision, Waypoint, least_time, speed_share, starts_moving, subdivided};
use super::settling::{self, Settling};
use super::spline::Filter;
use super::spline_limits::{Limits, start_state};
use super::spline_proof::{corners_at_fault, spline_fault};
use super::time_parameterization::{Accelerations, Parameterizer, Phase};
use super::timer::{Timer, refuse};
use super::{quaternions, sequence, speed_zones};
use crate::base::budget::Deadline;
use crate::model::{DofKind, System};
use crate::verify::Verifier;
use crate::{Error, Fault, Result};

/// The most that a part of a quaternion changes in one step, so that the chord stays near the sphere.
const LONGEST_TURN: f64 = 0.02;
/// A peak of the speed is cut to this share at most so many times, and never below this share of full speed.
const LEVELLING: f64 = 0.98;
const MAX_LEVELLINGS: u32 = 4;
const MIN_LEVELLED_PACE: f64 = 0.05;
/// The steps of acceleration that a moving start may be in the middle of, as shares of the limit along its acceleration.
const ACCELERATION_STEPS: [[f64; 2]; 5] = [[0.0, 1.0], [1.0, 0.0], [RESERVE, 0.0], [-1.0, 1.0], [1.0, -1.0]];
/// An acceleration within this share of the limit, or of 0, is not in the middle of a step.
const STEADY: f64 = 1e-9;
/// With no jerk limit, the point at which a spline has the acceleration that its motion begins with.
const RISEN_POINT: usize = 2;
/// How many lead-ins may fail their proof.
const MAX_FAILED_LEAD_INS: usize = 5;
/// A motion that lasts no longer than this many times the filter's span may be settled directly.
const SETTLING_SPANS: f64 = 2.0;
/// A lead-in that keeps the plan's clearance may take longer than one that does not by this many stopping times.
const CLEARANCE_WORTH: f64 = 2.0;
const TOO_FAST_TO_STOP: &str = "the robot starts too fast to stop before an obstacle or a joint's limit";

pub(super) struct SplineTimer<'a> {
    system: &'a System<'a>,
    verifier: Verifier<'a>,
    limits: Limits,
    filter: Filter,
    /// With a lead-in, it begins at that one's corner.
    route: Vec<Waypoint>,
    /// How far before and after each waypoint its corner is rounded, in seconds at full speed. 0 is a stop.
    blends: Vec<f64>,
    start: TrajectoryPoint,
    lead_in: Option<LeadIn>,
    grace: Grace,
    /// How many seconds slower the lead-in is than the quickest, which failed a test.
    pub loss: f64,
}

/// What a proof of the whole motion showed.
enum Trial {
    Proven(Vec<TrajectoryPoint>),
    /// The blends at these waypoints of the timer's route may be to blame. Each comes with the next size to try.
    TooWide(Vec<(usize, f64)>),
    Failed(String),
}

impl<'a> SplineTimer<'a> {
    /// A timer whose corners are as round as can be proven, and its proven motion along the whole `route`.
    /// `may_skip` lets robots that start moving pass over the waypoints that they have all but reached.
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
        let mut route = subdivided(system, route, turns);
        // A lead-in and a speed mask's zones go by the usual units.
        if route.len() > 2 && !starts_moving(system) && system.world.speed_mask.is_none() {
            sequence::scale_to_tool(system, &mut route);
        }
        if system.robots.iter().any(|robot| robot.has_step_speeds()) {
            route = sequence::with_slow_leads(system, &route, filter.span());
        }
        if system.world.speed_mask.is_some() {
            route = speed_zones::slowed(system, &route, filter.span());
        }
        let start = TrajectoryPoint { positions: route[0].q.clone(), ..start_state(system) };
        let timer_from = |start: TrajectoryPoint| Self {
            system,
            verifier: Verifier::for_trajectory(system, deadline.clone()),
            limits: limits.clone(),
            filter,
            start,
            route: route.clone(),
            blends: Vec::new(),
            lead_in: None,
            grace: Grace::none(system.world),
            loss: 0.0,
        };
        let mut timer = timer_from(start.clone());
        if !starts_moving(system) {
            let points = timer.start_at_rest()?;
            return Ok((timer, points));
        }
        let first = timer.start_moving(may_skip);
        if limits.has_jerk_limit() || system.robots.iter().any(|robot| robot.start_rates.is_acceleration_known) {
            return Ok((timer, first?));
        }

        // The acceleration takes a filter's span to rise from 0. A loop that reports none would lose that time at every
        // tick, and brake too late. So the motion is timed again, with the acceleration that it rose to from the start.
        let accelerations = match &first {
            Ok(points) => {
                let arriving =
                    settling::arriving_accelerations(&start, &points[points.len() - 1].positions, filter.period);
                let is_arriving =
                    limits.share_of(&arriving) <= 1.0 && limits.share_of(&start.velocities) <= filter.period;
                if is_arriving { arriving } else { points[RISEN_POINT.min(points.len() - 1)].accelerations.clone() }
            }
            Err(Error::Unsupported(_)) => limits.braking(&start.velocities),
            Err(_) => return Ok((timer, first?)),
        };
        if limits.share_of(&accelerations) <= STEADY {
            return Ok((timer, first?));
        }
        let mut eager = timer_from(TrajectoryPoint { accelerations, ..start });
        let rank = |timer: &Self, points: &[TrajectoryPoint]| (timer.concessions(), points.len());
        match (eager.start_moving(may_skip), first) {
            (Ok(second), Ok(first)) if rank(&timer, &first) < rank(&eager, &second) => Ok((timer, first)),
            (Ok(second), _) => Ok((eager, second)),
            (Err(Error::Unsupported(_)), first) => Ok((timer, first?)),
            (Err(error), _) => Err(error),
        }
    }

    /// The corner by which a motion that starts moving gets onto its route, and the waypoint that it joins.
    pub fn corner_of_lead_in(&self) -> (Vec<f64>, &Waypoint) {
        (self.route[0].q.clone(), &self.route[1])
    }

    fn accelerations(&self, share: f64) -> Accelerations<'_> {
        Accelerations { limits: &self.limits.accelerations, share }
    }

    fn must_stop(&self, waypoint: &Waypoint) -> bool {
        // A rounded corner would cut off the moment of a grasp.
        waypoint.pause > 0.0 || self.system.objects().next().is_some()
    }

    /// The widest blends that are clear and of use with this `share` of the limits.
    fn widest_blends(&self, share: f64) -> Result<Vec<f64>> {
        let parameterizer = Parameterizer::new(self.system, &self.route, self.accelerations(share));
        let blender = Blender::new(&self.verifier);
        let mut blends = vec![0.0; self.route.len()];
        for (corner, legs) in (1..).zip(parameterizer.legs.windows(2)) {
            let waypoint = &self.route[corner];
            if !self.must_stop(waypoint) {
                let velocities = [&legs[0].velocity[..], &legs[1].velocity];
                blends[corner] = blender.size(
                    &waypoint.q,
                    velocities,
                    sequence::widest_blend(self.system, &parameterizer, corner, self.filter),
                )?;
            }
        }
        Ok(blends)
    }

    fn start_at_rest(&mut self) -> Result<Vec<TrajectoryPoint>> {
        let mut widest = self.widest_blends(1.0)?;
        let mut levellings = if self.limits.has_jerk_limit() { MAX_LEVELLINGS } else { 0 };
        loop {
            let parameterizer = Parameterizer::new(self.system, &self.route, self.accelerations(1.0));
            self.blends = parameterizer.attainable_blends(&widest, 0.0);
            if levellings > 0 && self.level_peaks()? {
                levellings -= 1;
                continue;
            }
            levellings = 0;
            match self.trial()? {
                Trial::Proven(points) => return Ok(points),
                Trial::TooWide(corners) => corners.into_iter().for_each(|(corner, blend)| widest[corner] = blend),
                Trial::Failed(reason) => {
                    let cause = "at the pace that the limits allow, the plan no longer passes the verifier";
                    return refuse(format!("{cause}: {reason}"));
                }
            }
        }
    }

    /// Lowers the pace on lines and arcs about each peak of the speed that breaks the jerk limit, and says whether there was
    /// one. A short plateau there costs far less time than a longer filter does.
    fn level_peaks(&mut self) -> Result<bool> {
        if self.route.iter().all(|waypoint| waypoint.precision == Precision::Loose) {
            return Ok(false);
        }
        let Some((phases, passes)) = self.phases(0, self.route.len() - 1) else { return Ok(false) };
        let points = self.points(0, &phases, f64::INFINITY)?;
        let mut has_changed = false;
        for point in self.limits.jerk_faults(&points) {
            let speed = speed_share(self.system, &point.positions, &point.velocities);
            let [first, last] = [-1.0, 1.0].map(|side| point.time - self.filter.delay() + side * self.filter.span());
            let near = passes.partition_point(|&time| time < first)..passes.partition_point(|&time| time < last);
            for waypoint in self.route[near].iter_mut().filter(|own| own.precision == Precision::OnPath) {
                let pace = (LEVELLING * speed).clamp(MIN_LEVELLED_PACE, 1.0);
                has_changed |= pace < waypoint.pace;
                waypoint.pace = waypoint.pace.min(pace);
            }
        }
        Ok(has_changed)
    }

    /// Chooses the quickest lead-in that can be proven with the least grace.
    fn start_moving(&mut self, may_skip: bool) -> Result<Vec<TrajectoryPoint>> {
        let TrajectoryPoint { velocities, accelerations, .. } = &self.start;
        let lag = self.filter.span();
        let soon = Vec::from_iter(velocities.iter().zip(accelerations).map(|(v, a)| v + a * self.filter.delay()));
        let unavoidable = grace::overspeed(self.system, &soon, 0.0)
            .max(grace::overspeed(self.system, velocities, speed_zones::POSITION_ERROR).min(MAX_EXCESS));
        let overspeeds = [grace::overspeed(self.system, velocities, 0.0), unavoidable];
        let stopping_time = self.limits.share_of(velocities);
        let route = self.route.clone();
        let parameterizer = Parameterizer::new(self.system, &route, self.accelerations(RESERVE));
        // A lead-in may join the route at any speed.
        let blends = parameterizer.attainable_blends(&self.widest_blends(RESERVE)?, 1.0);
        let mut reason = TOO_FAST_TO_STOP.to_owned();
        let may_settle = may_skip && route.iter().all(|waypoint| waypoint.pause == 0.0 && !waypoint.is_via());
        for grace in Grace::ladder(&self.verifier, overspeeds, stopping_time, lag)? {
            self.grace = grace;
            if let Some(points) = self.join(&route, blends.clone(), may_skip, &mut reason)? {
                return if may_settle { self.settled_if_near(points, &route) } else { Ok(points) };
            }
        }
        refuse(reason)
    }

    /// How far the motion's start is allowed past the limits: the margin that it gives up, and its factor on speeds.
    pub fn concessions(&self) -> [f64; 2] {
        [self.system.world.margin - self.grace.margin, self.grace.overspeed]
    }

    /// A proven motion along `route`, or one that goes directly to its end in no more time if it is about to arrive.
    fn settled_if_near(&mut self, points: Vec<TrajectoryPoint>, route: &[Waypoint]) -> Result<Vec<TrajectoryPoint>> {
        let end = &points[points.len() - 1];
        let max_speeds = &Vec::from_iter(self.system.dofs.iter().map(|dof| dof.max_speed));
        // Only a filter for a jerk limit lags so much that the final braking may be missed.
        let is_braking_near = self.limits.has_jerk_limit()
            && least_time(self.system, &self.start.positions, &end.positions) <= self.limits.share_of(max_speeds);
        if points.len() < 2 || !is_braking_near && end.time > SETTLING_SPANS * self.filter.span() {
            return Ok(points);
        }
        let (start, limits, period) = (&self.start, &self.limits, self.filter.period);
        let settling = Settling { start, goal: &end.positions, max_speeds, limits, period };
        let quickest = |(share, worth): (f64, f64)| {
            settling.quickest(points.len() - 1, share).map(|direct| (worth * direct.len() as f64, direct))
        };
        let mut candidates = Vec::from_iter([(RESERVE, 1.0), (1.0, RESERVE_WORTH)].into_iter().filter_map(quickest));
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let blender = Blender::new(&self.verifier);
        let clearance = blender.clearance_to_keep(route.iter().map(|waypoint| &waypoint.q[..]))?;
        for (_, direct) in candidates {
            let middle = &direct[direct.len() / 2].positions;
            if blender.keeps(&start.positions, middle, clearance)?
                && blender.keeps(middle, &end.positions, clearance)?
                && self.fault(&direct)?.is_none()
            {
                self.loss = 0.0;
                return Ok(direct);
            }
        }
        Ok(points)
    }

    /// The motions before time 0 that the start may continue.
    fn histories(&self) -> Vec<Rc<[Phase]>> {
        let share = self.limits.share_of(&self.start.accelerations);
        let holds = |step: &[f64; 2]| STEADY < share && share < step[0].max(step[1]) - STEADY;
        let steps = ACCELERATION_STEPS.into_iter().filter(holds).map(|step| step.map(|level| level / share));
        let stepped = steps.map(|step| self.filter.history_with_step(&self.start, step));
        std::iter::once(self.filter.history(&self.start)).chain(stepped).map(Rc::from).collect()
    }

    /// The proven motion by a lead-in onto `route`, whose corners have these `blends`. If there is none, `reason` may be
    /// given the last fault.
    fn join(
        &mut self,
        route: &[Waypoint],
        mut blends: Vec<f64>,
        may_skip: bool,
        reason: &mut String,
    ) -> Result<Option<Vec<TrajectoryPoint>>> {
        let world = self.grace.world(self.system.world);
        let mut relaxed = self.system.clone();
        relaxed.world = &world;
        let relaxed = &self.verifier.for_system(&relaxed);
        let histories = self.histories();
        let limits = &self.limits.accelerations.clone();
        let max_blend = |waypoint: &Waypoint| if self.must_stop(waypoint) { 0.0 } else { f64::INFINITY };
        let mut max_blends = Vec::from_iter(route.iter().map(max_blend));
        let mut failures = 0;
        'blends: loop {
            let (system, dwell) = (self.system, self.filter.span());
            let target =
                lead_in::Target { system, route, limits, blends: &blends, max_blends: &max_blends, may_skip, dwell };
            let mut lead_ins = target.lead_ins(&histories, &Blender::new(&self.verifier))?;
            let least_time = lead_ins.first().map_or(0.0, |lead_in| lead_in.time);
            // If none passes the quick tests, the proof of the quickest says why.
            let mut quickest = lead_ins.first().cloned().filter(|_| failures == 0);
            while let Some(lead_in) = self.take_best(&mut lead_ins, route, &blends, relaxed)?.or(quickest.take()) {
                self.follow(&lead_in, route, &blends);
                self.loss = lead_in.time - least_time;
                match self.trial()? {
                    Trial::Proven(points) => return Ok(Some(points)),
                    Trial::TooWide(corners) => {
                        for (corner, blend) in corners {
                            let waypoint = lead_in.joins + corner - 1;
                            max_blends[waypoint] = blend;
                            blends[waypoint] = blends[waypoint].min(blend);
                        }
                        continue 'blends;
                    }
                    Trial::Failed(cause) => *reason = format!("{TOO_FAST_TO_STOP}: {cause}"),
                }
                lead_ins.retain(|other| !other.is_like(&lead_in));
                failures += 1;
                if failures == MAX_FAILED_LEAD_INS {
                    break;
                }
            }
            return Ok(None);
        }
    }

    /// Removes the quickest of `lead_ins` that passes the quick tests, and all that fail them before it.
    fn take_best(
        &mut self,
        lead_ins: &mut Vec<LeadIn>,
        route: &[Waypoint],
        blends: &[f64],
        relaxed: &Verifier,
    ) -> Result<Option<LeadIn>> {
        let blender = Blender::new(relaxed);
        let is_inside_margin = !relaxed.inside_margin(&self.start.positions)?.is_empty();
        let patience = CLEARANCE_WORTH * self.limits.share_of(&self.start.velocities);
        // The quickest that is clear, but that comes nearer to an obstacle than the plan does.
        let mut grazing: Option<usize> = None;
        let mut index = 0;
        while let Some(lead_in) = lead_ins.get(index) {
            if grazing.is_some_and(|grazing| lead_in.time > lead_ins[grazing].time + patience) {
                break;
            }
            self.follow(lead_in, route, blends);
            let parabola = [&self.start.positions[..], &lead_in.corner.q, &lead_in.end];
            let joined = &route[lead_in.joins].q;
            if !self.begins_within_limits(lead_in.duration)? {
                lead_ins.remove(index);
                continue;
            }
            let is_clear = match is_inside_margin {
                true => {
                    relaxed.is_clear_from(parabola[0], parabola[1], true)?
                        && relaxed.is_clear_from(parabola[2], joined, true)?
                }
                false => blender.is_clear(parabola, 0.0)? && relaxed.is_clear(parabola[2], joined)?,
            };
            if !is_clear {
                let mut later = lead_ins.split_off(index);
                let failed = later.remove(0);
                lead_ins.extend(later.into_iter().filter(|other| !other.is_like(&failed)));
                continue;
            }
            let skipped = route[..=lead_in.joins].iter().map(|waypoint| &waypoint.q[..]);
            let clearance = if lead_in.joins > 1 { blender.clearance_to_keep(skipped)? } else { 0.0 };
            if clearance == 0.0
                || blender.is_clear(parabola, clearance)? && blender.keeps(&lead_in.end, joined, clearance)?
            {
                return Ok(Some(lead_ins.remove(index)));
            }
            grazing.get_or_insert(index);
            index += 1;
        }
        Ok(grazing.map(|index| lead_ins.remove(index)))
    }

    /// Makes the timer's route that of a lead-in onto `route`.
    fn follow(&mut self, lead_in: &LeadIn, route: &[Waypoint], blends: &[f64]) {
        self.route = [std::slice::from_ref(&lead_in.corner), &route[lead_in.joins..]].concat();
        self.route[1].pace = lead_in.pace;
        self.blends = [&[lead_in.entry * lead_in.duration / 2.0, lead_in.blend], &blends[lead_in.joins + 1..]].concat();
        self.lead_in = Some(lead_in.clone());
    }

    /// Whether the curve keeps the limits on position, speed and jerk while it passes from its history to a lead-in of
    /// this `duration`.
    fn begins_within_limits(&self, duration: f64) -> Result<bool> {
        let Some((phases, _)) = self.phases(0, self.route.len() - 1) else { return Ok(false) };
        let points = self.points(0, &phases, self.filter.span())?;
        let is_slow = |two: &[TrajectoryPoint]| {
            let curve = two[0].curve_to(&two[1]);
            let time = (two[1].time - two[0].time) / 3.0;
            let mut legs = curve.points.windows(2);
            legs.all(|leg| least_time(self.system, &leg[0], &leg[1]) <= self.grace.overspeed * time * (1.0 + 1e-7))
        };
        let is_legal = |time: f64| {
            let q = Vec::from_iter(phases[0].positions_at(time));
            self.system.has_quaternion() || self.system.split(&q).all(|(robot, own)| robot.illegal(own).is_none())
        };
        Ok(self.limits.keeps_jerk(&points)
            && points.windows(2).all(is_slow)
            && is_legal(duration / 2.0)
            && is_legal(duration))
    }

    /// Proves the motion along the timer's whole route.
    fn trial(&self) -> Result<Trial> {
        let Some((phases, passes)) = self.phases(0, self.route.len() - 1) else {
            return Ok(Trial::Failed("the route leaves no room to brake".into()));
        };
        let points = self.points(0, &phases, f64::INFINITY)?;
        let Some(Fault { time, reason, .. }) = self.fault(&points)? else { return Ok(Trial::Proven(points)) };
        let rounded = Vec::from_iter((1..self.route.len() - 1).filter(|&corner| self.blends[corner] > 0.0));
        let times = Vec::from_iter(rounded.iter().map(|&corner| passes[corner] + self.filter.delay()));
        let is_in_lead_in = self.lead_in.is_some() && time < passes[0].midpoint(passes[1]) + self.filter.delay();
        if is_in_lead_in || rounded.is_empty() {
            return Ok(Trial::Failed(reason));
        }
        let parameterizer = Parameterizer::new(self.system, &self.route, self.accelerations(1.0));
        let narrowed =
            |index: usize| (rounded[index], parameterizer.narrowed(rounded[index], self.blends[rounded[index]]));
        Ok(Trial::TooWide(corners_at_fault(&self.verifier, &points, &times, time)?.into_iter().map(narrowed).collect()))
    }

    /// The phases from waypoint `first` to rest at waypoint `last`, and when they pass each waypoint. None if the robots
    /// start too fast for that.
    fn phases(&self, first: usize, last: usize) -> Option<(Vec<Phase>, Vec<f64>)> {
        let lead_in = self.lead_in.as_ref().filter(|_| first == 0);
        let mut blends = self.blends[first..=last].to_vec();
        blends[last - first] = 0.0;
        blends[0] = if lead_in.is_some() { self.blends[0] } else { 0.0 };
        let accelerations = self.accelerations(self.lead_in.as_ref().map_or(1.0, |lead_in| lead_in.share));
        let parameterizer = Parameterizer::new(self.system, &self.route[first..=last], accelerations);
        let (begin, entry) = lead_in.map_or((0.0, 0.0), |lead_in| (lead_in.duration, lead_in.entry));
        let (mut phases, passes) = parameterizer.phases(&blends, begin, entry, self.filter.span())?;
        phases.splice(..0, lead_in.map(|lead_in| lead_in.phase.clone()));
        Some((phases, passes))
    }

    /// The spline that follows `phases` from waypoint `first`, up to the time `until`.
    fn points(&self, first: usize, phases: &[Phase], until: f64) -> Result<Vec<TrajectoryPoint>> {
        let (state, history) = match &self.lead_in {
            Some(lead_in) if first == 0 => (self.start.clone(), lead_in.history.clone()),
            _ => {
                let rest = TrajectoryPoint::at_rest(0.0, self.route[first].q.clone());
                (rest.clone(), self.filter.history(&rest).into())
            }
        };
        let mut points = self.filter.points([&history, phases], until, &self.verifier.deadline)?;
        quaternions::normalise(self.system, &mut points);
        points[0] = state;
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
        self.phases(first, last).map(|(phases, _)| self.points(first, &phases, f64::INFINITY)).transpose()
    }

    fn fault(&self, points: &[TrajectoryPoint]) -> Result<Option<Fault>> {
        self.grace.fault(&self.verifier, points, spline_fault)
    }
}
