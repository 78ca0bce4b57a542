//! Proves a cubic spline between its points. The straight steps between those points must have been proven.

use super::fault::Fault;
use super::rules::{broken_task_or_constraint, dropped_object, joint_too_fast, point_too_fast};
use super::timeline::Timeline;
use super::verifier::Verifier;
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::Bezier;
use crate::model::{DerivativeBounds, DofKind, Joint, JointKind, RobotModel, System};

/// A curve that stays within this many metres of its chord is treated as that chord.
const STRAIGHTNESS_TOLERANCE: f64 = 1e-10;
/// How often a piece of the curve is halved for its proof.
const MAX_HALVINGS: u32 = 6;
/// Constraints, tasks and grasps are proven on chords that keep this close to the curve, in metres and radians.
const CHORD_ERROR: f64 = 1e-6;
/// Each derivative of a rotation is bounded as if its angle changed this many times as fast as its quaternion.
const QUATERNION_GAIN: f64 = 4.0;

/// The state of a spline at the time that two of its pieces meet.
pub(crate) struct Knot<'a> {
    pub time: f64,
    pub q: &'a [f64],
    pub velocity: &'a [f64],
}

/// Whether the spline through `knots` certainly passes both [`curve_fault`] and the proof of its chords. It is a quick
/// test of the control points, for robots that keep no rule but their ends and their joints' limits.
pub(crate) fn is_spline_surely_valid(verifier: &Verifier, knots: &[Knot]) -> Result<bool> {
    let system = verifier.system;
    let (first, last) = (&knots[0], &knots[knots.len() - 1]);
    let has_rules =
        |robot: &&RobotModel| robot.has_path_constraints() || robot.object.is_some() || robot.point_speed.is_some();
    if system.robots.iter().any(has_rules)
        || !system.world.tasks.is_empty()
        || system.has_quaternion()
        || system.has_car()
        || first.time != 0.0
        || first.q != system.start()
        || system.split(last.q).any(|(robot, own)| robot.goal_miss(own).is_some())
        || verifier.at(first.q, system.world.margin)?.is_some()
    {
        return Ok(false);
    }
    let dofs = first.q.len();
    let mut controls = Vec::with_capacity(3 * knots.len() * dofs);
    controls.extend(first.q);
    for (from, to) in knots.iter().zip(&knots[1..]) {
        let third = (to.time - from.time) / 3.0;
        controls.extend(from.q.iter().zip(from.velocity).map(|(q, v)| q + v * third));
        controls.extend(to.q.iter().zip(to.velocity).map(|(q, v)| q - v * third));
        controls.extend(to.q);
        let piece = &controls[controls.len() - 4 * dofs..];
        for leg in 0..3 {
            let [from, to] = [leg, leg + 1].map(|point| &piece[point * dofs..][..dofs]);
            let keeps_limits = |(robot, own): (&&RobotModel, &std::ops::Range<usize>)| {
                let ends = [&from[own.clone()], &to[own.clone()]];
                robot.illegal(ends[1]).is_none() && joint_too_fast(robot, ends, third).is_none()
            };
            if !(third > 0.0 && system.robots.iter().zip(&system.spans).all(keeps_limits)) {
                return Ok(false);
            }
        }
    }
    Ok(system.split(first.q).all(|(robot, own)| robot.illegal(own).is_none())
        && verifier.accelerators.is_spline_clear(verifier, system, &controls)?)
}

/// The first fault of a spline whose piece `i` lasts from `times[i]` to `times[i + 1]`.
pub(crate) fn curve_fault(verifier: &Verifier, times: &[f64], pieces: &[Bezier]) -> Result<Option<Fault>> {
    let system = verifier.system;
    let reaches = system.reaches();
    for (piece, span) in pieces.iter().zip(times.windows(2)) {
        verifier.deadline.check()?;
        let fault = |reason| Ok(Some(Fault { time: span[0], bodies: Vec::new(), depth: None, reason }));
        for (robot, dofs) in system.robots.iter().zip(&system.spans) {
            if let Some(reason) = broken_limit(robot, &piece.of_axes(dofs.clone()), span[1] - span[0]) {
                return fault(format!("between two points, {reason}"));
            }
        }
        if piece.stray(&reaches) >= STRAIGHTNESS_TOLERANCE && !is_clear(verifier, &reaches, piece, 0)? {
            return fault("the curve comes too near something".into());
        }
    }
    broken_path_rule(verifier, times, pieces)
}

/// The limit on a position or a speed that a robot passes on a `piece` of its own.
fn broken_limit(robot: &RobotModel, piece: &Bezier, duration: f64) -> Option<String> {
    let [mut lowest, mut highest] = [piece.points[0].clone(), piece.points[0].clone()];
    for (axis, dof) in robot.dofs.iter().enumerate() {
        if let DofKind::Limited { .. } = dof.kind {
            [lowest[axis], highest[axis]] = piece.range(axis);
        }
    }
    // The velocity is a weighted mean of those along the three legs of the control polygon.
    let mut legs = piece.points.windows(2);
    robot
        .illegal(&lowest)
        .or_else(|| robot.illegal(&highest))
        .or_else(|| legs.find_map(|leg| joint_too_fast(robot, [&leg[0], &leg[1]], duration / 3.0)))
        .or_else(|| point_too_fast(robot, point_time(robot, piece), duration))
}

/// The least time for a `piece` in which the robot's limited point keeps to its speed.
fn point_time(robot: &RobotModel, piece: &Bezier) -> f64 {
    let Some(limited) = robot.point_speed else { return 0.0 };
    let joint_rates = |_, joint: &Joint| {
        let (axes, gain) = if joint.kind == JointKind::Ball { (4, QUATERNION_GAIN) } else { (1, joint.scale.abs()) };
        let [speed, acceleration, jerk] = piece.derivative_bounds(joint.dof..joint.dof + axes);
        DerivativeBounds { speed: gain * speed, acceleration: gain * acceleration, jerk: gain * jerk }
    };
    let hull = piece.points.each_ref().map(Vec::as_slice);
    let frame = &robot.links[limited.link].frame;
    let rates = robot.tree.frame_rates(frame, limited.point.norm(), None, &hull, joint_rates);
    robot.point_time_along(&limited, rates, |t| piece.at(t))
}

/// Whether a piece is clear: its chord must be, with as much to spare as the piece strays from it.
fn is_clear(verifier: &Verifier, reaches: &[f64], piece: &Bezier, halvings: u32) -> Result<bool> {
    let [from, .., to] = &piece.points;
    let bulge = piece.stray(reaches);
    if bulge < STRAIGHTNESS_TOLERANCE {
        return verifier.is_clear(from, to);
    } else if verifier.is_clear_by(from, to, bulge)? {
        return Ok(true);
    } else if halvings == MAX_HALVINGS {
        return Ok(false);
    }
    let [first, second] = piece.halves();
    Ok(is_clear(verifier, reaches, &first, halvings + 1)? && is_clear(verifier, reaches, &second, halvings + 1)?)
}

/// The first grasp, task or constraint that the spline breaks.
fn broken_path_rule(verifier: &Verifier, times: &[f64], pieces: &[Bezier]) -> Result<Option<Fault>> {
    let system = verifier.system;
    let has_rules = |robot: &&RobotModel| robot.has_path_constraints() || robot.object.is_some();
    if pieces.is_empty() || system.world.tasks.is_empty() && !system.robots.iter().any(has_rules) {
        return Ok(None);
    }
    let timeline = fine_chords(system, times, pieces, &verifier.deadline)?;
    match dropped_object(verifier, &timeline)? {
        None => broken_task_or_constraint(verifier, &timeline),
        fault => Ok(fault),
    }
}

/// Chords that keep within [`CHORD_ERROR`] of a spline of at least one piece.
pub(crate) fn fine_chords<'a>(
    system: &'a System<'a>,
    times: &[f64],
    pieces: &[Bezier],
    deadline: &Deadline,
) -> Result<Timeline<'a>> {
    // A weight of 1 bounds the error of each angle too.
    let weights = Vec::from_iter(system.reaches().into_iter().map(|reach| reach.max(1.0)));
    let mut instants = vec![times[0]];
    let mut route = vec![pieces[0].points[0].clone()];
    for (piece, span) in pieces.iter().zip(times.windows(2)) {
        deadline.check()?;
        let chords = if piece.stray(&weights) < CHORD_ERROR { 1 } else { piece.chords_within(&weights, CHORD_ERROR) };
        for chord in 1..=chords {
            let share = f64::from(chord) / f64::from(chords);
            instants.push(span[0] + share * (span[1] - span[0]));
            route.push(piece.at(share));
        }
    }
    Ok(Timeline::timed(system, route.iter().map(Vec::as_slice), &instants))
}
