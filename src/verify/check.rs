//! Checks a whole plan against a scene: its ends, limits and speeds, and then every step by the verifier.

use serde::Serialize;

use super::contact::{Allowance, Contact, Nearest};
use super::discs::Discs;
use super::fault::Fault;
use super::rules::{broken_rule, broken_task_or_constraint, dropped_object};
use super::steering;
use super::timeline::{Timeline, path_of};
use super::verifier::Verifier;
use crate::base::budget::{Deadline, cancellable};
use crate::base::threads;
use crate::model::{END_TOLERANCE, JointKind, System};
use crate::{CancelToken, Plan, Result, Scene};

/// How many of a crowd's steps one thread proves at a time.
const RUN: usize = 16;
/// How many runs a path in space is cut into, and the fewest steps of one. Each must find its own nearest approach,
/// so more cost more in all.
const SPATIAL_RUNS: usize = 6;
const SHORTEST_SPATIAL_RUN: usize = 2;
/// The start of a contact is found to within this share of its step.
const TIME_PRECISION: f64 = 1e-7;
/// The clearance that is reported is at least this share of the true one.
const CERTAINTY: f64 = 0.991;
/// The share for plain shapes that do not turn, whose distances cost little to bound closely.
const CLOSE_CERTAINTY: f64 = 0.9999;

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
/// wrong size, or names other joints. A lone path may have any name.
pub fn check(scene: &Scene, plan: &Plan) -> Result<Verdict> {
    check_until(scene, plan, Deadline::NEVER)
}

/// Like [`check`], but another thread can end it early.
///
/// # Errors
/// As for [`check`], and [`Error::Cancelled`](crate::Error::Cancelled) once `cancel` has been cancelled.
pub fn check_cancellable(scene: &Scene, plan: &Plan, cancel: &CancelToken) -> Result<Verdict> {
    cancellable(Some(cancel), |deadline| check_until(scene, plan, deadline))
}

pub(crate) fn check_until(scene: &Scene, plan: &Plan, deadline: Deadline) -> Result<Verdict> {
    if plan.paths.is_empty() {
        let reason = "the plan has no paths".into();
        let fault = Some(Fault { time: 0.0, bodies: Vec::new(), depth: None, reason });
        return Ok(Verdict { fault, length: 0.0, clearance: None });
    }
    for frame in plan.paths.iter().filter_map(|path| path.frame.as_deref()) {
        scene.ensure_frame("the plan", frame)?;
    }
    let system = System::with_movers(&scene.world, &scene.robots);
    let verifier = Verifier::new(&system, deadline);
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
    let mut broken = Vec::new();
    for (robot, track) in system.active().iter().zip(&timeline.tracks) {
        if let Some((time, reason)) = broken_rule(verifier, robot, track)? {
            broken.push(Fault { time, bodies: vec![robot.name.clone()], depth: None, reason });
        }
    }
    if system.objects().next().is_some() && timeline.is_playable() {
        broken.extend(dropped_object(verifier, timeline)?);
    }
    let broken = broken.into_iter().min_by(|a, b| a.time.total_cmp(&b.time));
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
    let mut nearest = Nearest::within(certainty(verifier));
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
    if let Some(fault) = broken_task_or_constraint(verifier, timeline)? {
        return Ok(Err(Violation::Rule(fault)));
    }
    if nearest.distance.is_infinite() && system.world.bounds.is_some() {
        measure_bounds(verifier, timeline, &mut nearest)?;
        if let Some(on_arcs) = system.with_arcs() {
            measure_bounds(&verifier.for_system(&on_arcs), &timeline.on_arcs(&on_arcs), &mut nearest)?;
        }
    }
    Ok(Ok(nearest.distance.is_finite().then(|| nearest.lower_bound())))
}

/// The first fault of a timeline, with its time and its reason.
pub(crate) fn first_fault(verifier: &Verifier, timeline: &Timeline) -> Result<Option<Fault>> {
    prove(verifier, timeline)?.err().map(|violation| violation.explain(verifier, timeline)).transpose()
}

fn certainty(verifier: &Verifier) -> f64 {
    let turns = verifier.system.tree.joints.iter().any(|joint| !matches!(joint.kind, JointKind::Prismatic(_)));
    if turns || verifier.has_mesh() { CERTAINTY } else { CLOSE_CERTAINTY }
}

/// Lowers `nearest` to the least distance from any body to the bounds.
fn measure_bounds(verifier: &Verifier, timeline: &Timeline, nearest: &mut Nearest) -> Result<()> {
    let mut here = timeline.at(0.0);
    verifier.measure_bounds([&here, &here], nearest)?;
    for time in timeline.times().into_iter().skip(1) {
        let next = timeline.at(time);
        verifier.measure_bounds([&here, &next], nearest)?;
        here = next;
    }
    Ok(())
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

impl Violation {
    /// Finds when the first contact of the step starts, and how deep it gets before the step ends.
    pub fn explain(self, verifier: &Verifier, timeline: &Timeline) -> Result<Fault> {
        if matches!(self, Self::Collision { on_arcs, .. } if on_arcs != verifier.system.on_arcs)
            && let Some(system) = verifier.system.with_arcs()
        {
            let fault = self.explain(&verifier.for_system(&system), &timeline.on_arcs(&system))?;
            return Ok(Fault { reason: format!("on the arc between two waypoints, {}", fault.reason), ..fault });
        }
        let (mut contact, during, mut allowances) = match self {
            Self::Rule(fault) => return Ok(fault),
            Self::Collision { contact, during, allowances, .. } => (contact, during, allowances),
        };
        let [from, to] = during.map(|time| timeline.at(time));
        let at = |t: f64| verifier.system.interpolate(&from, &to, t);
        let mut clear = 0.0;
        while from != to && contact.at - clear > TIME_PRECISION {
            let middle = f64::midpoint(clear, contact.at);
            // The allowances shrink only over what is found clear.
            match verifier.step_out(&at(clear), &at(middle), &mut allowances, &mut { Nearest::IGNORED })? {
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
