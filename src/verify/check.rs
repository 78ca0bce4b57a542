//! Checks a whole plan against a scene: its ends, limits and speeds, and then every step by the verifier.

use serde::Serialize;

use super::accelerators::Accelerators;
use super::contact::{Contact, Nearest};
use super::fault::Fault;
use super::rules::{broken_rule, broken_task_or_constraint, dropped_object};
use super::steering;
use super::steps::{Collision, first_collision};
use super::timeline::{Timeline, path_of};
use super::verifier::Verifier;
use crate::base::budget::{Deadline, cancellable};
use crate::model::{END_TOLERANCE, JointKind, System};
use crate::{CancelToken, Plan, Result, Scene};

/// The start of a contact is found to within this share of its step.
const TIME_PRECISION: f64 = 1e-7;
/// The clearance that is reported is at least this share of the true one.
const CLEARANCE_ACCURACY: f64 = 0.991;
/// The share for plain shapes that do not turn, whose distances cost little to bound closely.
const FINE_CLEARANCE_ACCURACY: f64 = 0.9999;
/// The depth of a collision is the worst at this many samples between its start and the end of its step.
const DEPTH_SAMPLES: i32 = 128;

/// No distance is below this one, so a proof that begins with it measures none.
const UNMEASURED: Nearest = Nearest { distance: 0.0, certainty: 1.0 };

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
    check_with(scene, plan, &CheckOptions::default())
}

/// How to run a [`check_with`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Lets another thread end the check early, with [`Error::Cancelled`](crate::Error::Cancelled).
    pub cancel: Option<CancelToken>,
    /// Runs the reference proof alone, without its accelerators. That is slower, and is meant for audits.
    pub reference_only: bool,
}

/// Like [`check`], with options.
///
/// # Errors
/// As for [`check`], and if it is cancelled.
pub fn check_with(scene: &Scene, plan: &Plan, options: &CheckOptions) -> Result<Verdict> {
    let accelerators = if options.reference_only { Accelerators::OFF } else { Accelerators::ON };
    cancellable(options.cancel.as_ref(), |deadline| verdict(scene, plan, accelerators, true, deadline))
}

/// The fault that [`check`] finds, without the work of measuring the clearance.
pub(crate) fn first_fault_of_plan(scene: &Scene, plan: &Plan, deadline: Deadline) -> Result<Option<Fault>> {
    Ok(verdict(scene, plan, Accelerators::ON, false, deadline)?.fault)
}

fn verdict(
    scene: &Scene,
    plan: &Plan,
    accelerators: Accelerators<'static>,
    measures_clearance: bool,
    deadline: Deadline,
) -> Result<Verdict> {
    if plan.paths.is_empty() {
        let reason = "the plan has no paths".into();
        let fault = Some(Fault { time: 0.0, bodies: Vec::new(), depth: None, reason });
        return Ok(Verdict { fault, length: 0.0, clearance: None });
    }
    for frame in plan.paths.iter().filter_map(|path| path.frame.as_deref()) {
        scene.ensure_frame("the plan", frame)?;
    }
    let system = System::with_movers(&scene.world, &scene.robots);
    let mut verifier = Verifier::new(&system, deadline);
    verifier.accelerators = accelerators;
    let timeline = Timeline::of_paths(&system, &plan.paths)?;
    let nearest = if measures_clearance { Nearest::within(certainty(&verifier)) } else { UNMEASURED };
    let proof = match prove_with(&verifier, &timeline, nearest)? {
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
    Collision(Collision),
}

/// The timeline's clearance if it is valid, and otherwise its first flaw.
pub(crate) fn prove(verifier: &Verifier, timeline: &Timeline) -> Result<Result<Option<f64>, Violation>> {
    prove_with(verifier, timeline, Nearest::within(certainty(verifier)))
}

/// Like [`prove`], measuring only clearances below that of `nearest`.
fn prove_with(
    verifier: &Verifier,
    timeline: &Timeline,
    mut nearest: Nearest,
) -> Result<Result<Option<f64>, Violation>> {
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
        let at_start = Collision { contact, during: [0.0; 2], allowances: Vec::new(), on_arcs: false };
        return Ok(Err(Violation::Collision(at_start)));
    }
    // The nearest approach is often at an end, and knowing it early settles most of the rest at once.
    for end in [&timeline.at(times[times.len() - 1]), &here] {
        verifier.measure(end, &mut nearest)?;
    }
    let prove_part = |part: &System, tracks, apart: &[[f64; 2]], nearest: &mut Nearest| {
        let (verifier, timeline) = (verifier.for_system(part), Timeline::of_all_tracks(part, tracks));
        let clear_spans = verifier.accelerators.clear_spans(&verifier, part, &timeline.tracks, nearest)?;
        let clear_spans = if part.robots.len() == 1 { &clear_spans } else { apart };
        Ok(collision_on_chords_or_arcs(&verifier, &timeline, f64::INFINITY, clear_spans, nearest)?.is_none())
    };
    let is_outside_margin = || Ok(verifier.inside_margin(&here)?.is_empty());
    let accelerators = verifier.accelerators;
    if broken.is_some()
        || !accelerators.clears_fleet(&prove_part, (system, &timeline.tracks), is_outside_margin, &mut nearest)?
    {
        let clear_spans = match broken {
            None => accelerators.clear_spans(verifier, system, &timeline.tracks, &mut nearest)?,
            Some(_) => Vec::new(),
        };
        if let Some(collision) = collision_on_chords_or_arcs(verifier, timeline, until, &clear_spans, &mut nearest)? {
            return Ok(Err(Violation::Collision(collision)));
        }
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

/// As [`first_collision`], with cars both on their chords and on their arcs.
fn collision_on_chords_or_arcs(
    verifier: &Verifier,
    timeline: &Timeline,
    until: f64,
    clear_spans: &[[f64; 2]],
    nearest: &mut Nearest,
) -> Result<Option<Collision>> {
    let end = timeline.tracks.iter().map(|track| track.times[track.times.len() - 1]).fold(0.0, f64::max);
    let is_all_clear = clear_spans.first().is_some_and(|span| span[0] == 0.0)
        && clear_spans.is_sorted_by(|before, after| before[1] == after[0])
        && clear_spans[clear_spans.len() - 1][1] == end
        && verifier.inside_margin(&timeline.at(0.0))?.is_empty();
    if is_all_clear {
        return Ok(None);
    }
    let on_chords = first_collision(verifier, timeline, until, clear_spans, nearest)?;
    let Some(on_arcs) = verifier.system.with_arcs() else { return Ok(on_chords) };
    let until = on_chords.as_ref().map_or(until, |collision| collision.during[0]);
    let (verifier, timeline) = (verifier.for_system(&on_arcs), timeline.on_arcs(&on_arcs));
    Ok(first_collision(&verifier, &timeline, until, clear_spans, nearest)?.or(on_chords))
}

/// The first fault of a timeline, with its time and its reason.
pub(crate) fn first_fault(verifier: &Verifier, timeline: &Timeline) -> Result<Option<Fault>> {
    prove_with(verifier, timeline, UNMEASURED)?.err().map(|violation| violation.explain(verifier, timeline)).transpose()
}

fn certainty(verifier: &Verifier) -> f64 {
    let turns = verifier.system.tree.joints.iter().any(|joint| !matches!(joint.kind, JointKind::Prismatic(_)));
    if turns || verifier.has_mesh() { CLEARANCE_ACCURACY } else { FINE_CLEARANCE_ACCURACY }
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

impl Violation {
    /// Finds when the first contact of the step starts, and how deep it gets before the step ends.
    pub fn explain(self, verifier: &Verifier, timeline: &Timeline) -> Result<Fault> {
        if matches!(self, Self::Collision(Collision { on_arcs, .. }) if on_arcs != verifier.system.on_arcs)
            && let Some(system) = verifier.system.with_arcs()
        {
            let fault = self.explain(&verifier.for_system(&system), &timeline.on_arcs(&system))?;
            return Ok(Fault { reason: format!("on the arc between two waypoints, {}", fault.reason), ..fault });
        }
        let (mut contact, during, mut allowances) = match self {
            Self::Rule(fault) => return Ok(fault),
            Self::Collision(Collision { contact, during, allowances, .. }) => (contact, during, allowances),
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
        // The samples are densest near the first contact, so that a brief one is measured too.
        for k in 1..=DEPTH_SAMPLES {
            let later = contact.at + (1.0 - contact.at) * (f64::from(k) / f64::from(DEPTH_SAMPLES)).powi(2);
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
