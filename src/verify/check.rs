//! Checks a whole plan against a scene: its ends, limits and speeds, and then every step by the verifier.

use serde::Serialize;

use super::contact::{Allowance, Contact, Nearest};
use super::discs::Discs;
use super::steering;
use super::timeline::{Timeline, path_of};
use super::verifier::Verifier;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::model::{END_TOLERANCE, RobotModel, System};
use crate::{Plan, Result, Scene};

/// How many of a crowd's steps one thread proves at a time.
const RUN: usize = 16;
/// How many runs a path in space is cut into, and the fewest steps of one. Each must find its own nearest approach,
/// so more cost more in all.
const SPATIAL_RUNS: usize = 6;
const SHORTEST_SPATIAL_RUN: usize = 2;
/// The start of a contact is found to within this share of its step.
const TIME_PRECISION: f64 = 1e-7;

/// The first thing that is wrong with a plan.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// When it starts, in seconds.
    pub time: f64,
    /// The robots, links and obstacles involved.
    pub bodies: Vec<String>,
    /// For a collision, how deep it gets during that step, in metres. A margin adds to the depth.
    pub depth: Option<f64>,
    /// The fault in words.
    pub reason: String,
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "at {:.3} s, {}", self.time, self.reason)
    }
}

/// What [`check`] found.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The first fault. A plan with none is valid.
    pub fault: Option<Fault>,
    /// See [`Plan::length`].
    pub length: f64,
    /// See [`Plan::clearance`]. An invalid plan has none.
    pub clearance: Option<f64>,
}

/// Verifies any plan, made here or elsewhere, on the scene's true geometry and in continuous time.
///
/// # Errors
/// If the plan does not fit the scene at all: it lacks a path for one of the robots, say, or has waypoints of the
/// wrong size. A lone path may have any name.
pub fn check(scene: &Scene, plan: &Plan) -> Result<Verdict> {
    if plan.paths.is_empty() {
        let reason = "the plan has no paths".into();
        let fault = Some(Fault { time: 0.0, bodies: Vec::new(), depth: None, reason });
        return Ok(Verdict { fault, length: 0.0, clearance: None });
    }
    for frame in plan.paths.iter().filter_map(|path| path.frame.as_deref()) {
        scene.ensure_frame("the plan", frame)?;
    }
    let system = System::with_movers(&scene.world, &scene.robots);
    let verifier = Verifier::new(&system, Deadline::NEVER);
    let timeline = Timeline::of_paths(&system, &plan.paths)?;
    let proof = match prove(&verifier, &timeline)? {
        Ok(clearance) => wrong_gear(scene, plan, &timeline).map(Violation::Rule).map_or(Ok(clearance), Err),
        flawed => flawed,
    };
    Ok(match proof {
        Ok(clearance) => Verdict { fault: None, length: timeline.length(), clearance },
        Err(violation) => Verdict {
            fault: Some(violation.explain(&verifier, &timeline)?),
            length: timeline.length(),
            clearance: None,
        },
    })
}

/// The first step whose stated gear is not the way that the car moves.
fn wrong_gear(scene: &Scene, plan: &Plan, timeline: &Timeline) -> Option<Fault> {
    let mut cars =
        scene.robots.iter().zip(&timeline.tracks).enumerate().filter(|(_, (robot, _))| robot.as_car().is_some());
    cars.find_map(|(index, (robot, track))| {
        let path = path_of(&plan.paths, index, robot)?;
        let is_wrong = |(step, &gear): (&[Vec<f64>], &i8)| {
            robot.length(&step[0], &step[1]) > END_TOLERANCE && steering::gear(&step[0], &step[1]) != gear
        };
        let step = track.waypoints.windows(2).zip(&path.gears).position(is_wrong)?;
        let reason = format!("`{}` moves against the gear that step {step} states", robot.name);
        Some(Fault { time: track.times[step], bodies: vec![robot.name.clone()], depth: None, reason })
    })
}

/// Why a timeline is not valid, before the work of finding exactly when and how deep.
pub(crate) enum Violation {
    Rule(Fault),
    /// A contact between two times, and the pairs that were still inside the margin at the first.
    Collision {
        contact: Contact,
        during: [f64; 2],
        allowances: Vec<Allowance>,
        /// Whether it is on the arcs that cars drive, and not on their chords.
        on_arcs: bool,
    },
}

/// The timeline's clearance if it is valid, and otherwise its first flaw.
pub(crate) fn prove(verifier: &Verifier, timeline: &Timeline) -> Result<Result<Option<f64>, Violation>> {
    let system = verifier.system;
    let broken = system.active().iter().zip(&timeline.tracks).filter_map(|(robot, track)| {
        let (time, reason) = broken_rule(robot, &track.times, &track.waypoints, system.world.rounding())?;
        Some(Fault { time, bodies: vec![robot.name.clone()], depth: None, reason })
    });
    let mut broken = broken.min_by(|a, b| a.time.total_cmp(&b.time));
    if system.objects().next().is_some() && timeline.is_playable() {
        let motion = timeline.times().into_iter().map(|time| (time, timeline.at(time)));
        let dropped = super::grasps::failure(system, motion, &verifier.deadline)?.map(|(time, name, reason)| Fault {
            time,
            bodies: vec![name],
            depth: None,
            reason,
        });
        broken = broken.into_iter().chain(dropped).min_by(|a, b| a.time.total_cmp(&b.time));
    }
    if let Some(fault) = broken.as_ref().filter(|_| !timeline.is_playable()) {
        return Ok(Err(Violation::Rule(fault.clone())));
    }

    let times = timeline.times();
    let until = broken.as_ref().map_or(f64::INFINITY, |fault| fault.time);
    let here = timeline.at(0.0);
    if let Some(contact) = verifier.at_start(&here)? {
        return Ok(Err(Violation::Collision { contact, during: [0.0; 2], allowances: Vec::new(), on_arcs: false }));
    }
    // The nearest approach is often at an end, and knowing it early settles most of the rest at once.
    let mut nearest = Nearest::within(if verifier.has_mesh() { 0.8 } else { 0.99 });
    for end in [&timeline.at(times[times.len() - 1]), &here] {
        verifier.measure(end, &mut nearest)?;
    }
    let passed = match &timeline.tracks[..] {
        [track] if system.has_car() && broken.is_none() => super::stretches::passed(verifier, track, &mut nearest)?,
        _ => Vec::new(),
    };
    let mut violation = first_collision(verifier, timeline, until, &passed, &mut nearest)?;
    if let Some(on_arcs) = system.with_arcs() {
        let until = if let Some(Violation::Collision { during, .. }) = &violation { during[0] } else { until };
        violation =
            first_collision(&verifier.for_system(&on_arcs), &timeline.on_arcs(&on_arcs), until, &passed, &mut nearest)?
                .or(violation);
    }
    if let Some(violation) = violation {
        return Ok(Err(violation));
    }
    if let Some(fault) = broken {
        return Ok(Err(Violation::Rule(fault)));
    }
    if let Some((time, reason)) = super::tasks::failure(verifier, times.iter().map(|&time| (time, timeline.at(time))))?
    {
        return Ok(Err(Violation::Rule(Fault { time, bodies: Vec::new(), depth: None, reason })));
    }
    if let Some(fault) = super::constraints::failure(verifier, timeline)? {
        let (time, name, reason) = fault;
        return Ok(Err(Violation::Rule(Fault { time, bodies: vec![name], depth: None, reason })));
    }
    if nearest.distance.is_infinite() {
        for &time in &times {
            nearest.distance = nearest.distance.min(verifier.distance_to_bounds(&timeline.at(time))?);
        }
    }
    Ok(Ok(nearest.distance.is_finite().then_some(nearest.distance.max(0.0))))
}

/// The first collision in the steps that begin before `until`. The start must be free, and the spans of time that
/// have `passed` are clear.
fn first_collision(
    verifier: &Verifier,
    timeline: &Timeline,
    until: f64,
    passed: &[[f64; 2]],
    nearest: &mut Nearest,
) -> Result<Option<Violation>> {
    let times = timeline.times();
    let allowances = verifier.inside_margin(&timeline.at(0.0))?;
    let steps = times.partition_point(|&time| time < until).min(times.len() - 1);
    // Costly steps are proven in runs on threads. Each run takes its start to be free, which the one before proves.
    let run = match () {
        () if !allowances.is_empty() => steps.max(1),
        () if verifier.is_crowded() => RUN,
        () if verifier.system.world.spatial => steps.div_ceil(SPATIAL_RUNS).max(SHORTEST_SPATIAL_RUN),
        () => steps.max(1),
    };
    let discs = Discs::of(verifier.system).filter(|_| verifier.is_crowded() && allowances.is_empty());
    let prove_run = |first: usize, mut nearest: Nearest| -> Result<(Option<Violation>, f64)> {
        let times = &times[first..=steps.min(first + run)];
        let mut allowances = allowances.clone();
        let mut here = timeline.at(times[0]);
        for (during, next) in times.windows(2).zip(times[1..].chunks(RUN).flat_map(|times| timeline.at_each(times))) {
            verifier.deadline.check()?;
            let before = allowances.clone();
            let span = passed.get(passed.partition_point(|span| span[1] < during[1]));
            let has_passed = allowances.is_empty() && span.is_some_and(|span| span[0] <= during[0]);
            if !has_passed
                && !discs.as_ref().is_some_and(|discs| discs.pass(&here, &next, &nearest))
                && let Some(contact) = verifier.step_out(&here, &next, &mut allowances, &mut nearest)?
            {
                let during = [during[0], during[1]];
                let violation =
                    Violation::Collision { contact, during, allowances: before, on_arcs: verifier.system.on_arcs };
                return Ok((Some(violation), 0.0));
            }
            here = next;
        }
        Ok((None, nearest.distance))
    };
    // The nearest approach of a crowd's first run settles most pairs of all the others.
    let lead = if verifier.is_crowded() { run.min(steps) } else { 0 };
    for firsts in [0..lead, lead..steps] {
        let runs = || threads::map(firsts.step_by(run), |first| prove_run(first, *nearest));
        for run in threads::unless_brief(steps < RUN && !verifier.has_mesh(), runs) {
            match run? {
                (None, distance) => nearest.distance = nearest.distance.min(distance),
                (violation, _) => return Ok(violation),
            }
        }
    }
    Ok(None)
}

/// When and how a robot's track first breaks a rule other than collision. Its positions may be off by `rounding`.
fn broken_rule(robot: &RobotModel, times: &[f64], waypoints: &[Vec<f64>], rounding: f64) -> Option<(f64, String)> {
    let name = &robot.name;
    if times[0] != 0.0 {
        return Some((0.0, format!("the path of `{name}` starts at {} s, not at 0", times[0])));
    }
    let start: Vec<Option<f64>> = robot.start.iter().copied().map(Some).collect();
    let (off, dof) = robot.mismatch(&waypoints[0], &start);
    if off > END_TOLERANCE || off.is_nan() {
        return Some((0.0, format!("`{name}` does not begin at its start: `{dof}` is off by {off:.6}")));
    }
    for (i, waypoint) in waypoints.iter().enumerate() {
        let earlier = i.saturating_sub(1);
        let duration = times[i] - times[earlier];
        if !(duration >= 0.0 && duration.is_finite()) {
            return Some((
                times[earlier],
                format!("time runs backwards for `{name}`, to {} s at waypoint {i}", times[i]),
            ));
        }
        if let Some(reason) = robot.illegal(waypoint) {
            return Some((times[i], format!("at waypoint {i} of `{name}`, {reason}")));
        }
        if let Some(reason) =
            robot.as_car().and_then(|car| steering::why_undrivable(&car, &waypoints[earlier], waypoint, rounding))
        {
            return Some((times[earlier], format!("from waypoint {earlier} to {i}, `{name}` {reason}")));
        }
        let needed = robot.point_time(&waypoints[earlier], waypoint);
        if let Some(speed) =
            robot.point_speed.filter(|_| needed > duration * (1.0 + super::tasks::PRECISION) + END_TOLERANCE)
        {
            let link = robot.body_name(speed.link);
            let found = speed.limit * needed / duration;
            return Some((
                times[earlier],
                format!("`{link}` moves at {found:.4} m/s, over its limit of {}", speed.limit),
            ));
        }
        for (dof, distance) in robot.travel(&waypoints[earlier], waypoint) {
            // A step that takes no time is never played, so it may not move at all.
            let slack = if duration > 0.0 { END_TOLERANCE } else { 0.0 };
            if distance > dof.max_speed * duration * (1.0 + END_TOLERANCE) + slack {
                let speed = distance / duration;
                let limit = dof.max_speed;
                let part = if let crate::model::DofKind::Position(_) = dof.kind {
                    String::new()
                } else {
                    format!(" in `{}`", dof.name)
                };
                return Some((
                    times[earlier],
                    format!("`{name}` moves at speed {speed:.4}{part}, over its limit of {limit}"),
                ));
            }
        }
    }
    let miss = robot.goal_miss(&waypoints[waypoints.len() - 1])?;
    Some((times[times.len() - 1], format!("`{name}` does not end at its goal: {miss}")))
}

impl Violation {
    /// Finds when the first contact of the step starts, and how deep it gets before the step ends.
    pub fn explain(self, verifier: &Verifier, timeline: &Timeline) -> Result<Fault> {
        if matches!(self, Self::Collision { on_arcs, .. } if on_arcs != verifier.system.on_arcs)
            && let Some(system) = verifier.system.with_arcs()
        {
            let fault = self.explain(&verifier.for_system(&system), &timeline.on_arcs(&system))?;
            return Ok(Fault { reason: format!("on the arc between two waypoints, {}", fault.reason), ..fault });
        }
        let (mut contact, during, allowances) = match self {
            Self::Rule(fault) => return Ok(fault),
            Self::Collision { contact, during, allowances, .. } => (contact, during, allowances),
        };
        let [from, to] = during.map(|time| timeline.at(time));
        let at = |t: f64| verifier.system.interpolate(&from, &to, t);
        let mut clear = 0.0;
        while from != to && contact.at - clear > TIME_PRECISION {
            let middle = f64::midpoint(clear, contact.at);
            match verifier.step_out(&at(clear), &at(middle), &mut allowances.clone(), &mut { Nearest::IGNORED })? {
                Some(earlier) => contact = Contact { at: clear + earlier.at * (middle - clear), ..earlier },
                None => clear = middle,
            }
        }
        // Samples crowd towards the first contact, so that a brief one is measured too.
        for k in 1..=128 {
            let later = contact.at + (1.0 - contact.at) * (f64::from(k) / 128.0).powi(2);
            contact.gap = contact.gap.min(verifier.gap_of(&contact, &at(later))?);
        }
        Ok(Fault {
            time: during[0] + contact.at * (during[1] - during[0]),
            bodies: contact.names(verifier.system).into(),
            depth: Some((contact.required - contact.gap).max(0.0)),
            reason: contact.describe(verifier.system),
        })
    }
}
