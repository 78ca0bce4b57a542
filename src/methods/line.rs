//! Moves a point of a link along a straight line, by inverse kinematics in small steps from the start.

use nalgebra::UnitQuaternion;

use crate::model::{DampedLeastSquares, DofKind, Orientation, System, Target};
use crate::query::{Outcome, Query, Stop};
use crate::verify::Nearest;
use crate::{Cause, Status};

/// The longest step of the point, in metres, and of any joint, in radians or metres.
const MAX_STEP: f64 = 0.01;
const MAX_JOINT_STEP: f64 = 0.03;
/// The position tolerance of each waypoint, in metres.
const LINE_TOLERANCE: f64 = 5e-5;
/// If a step must be shorter than this fraction of the line, the arm has met a singularity, a joint limit or the edge
/// of its workspace.
const MIN_STEP_FRACTION: f64 = 1e-5;
/// The maximum number of inverse kinematics iterations per step.
const IK_ITERATIONS: u32 = 12;
/// The last step may be this many times longer, so that rounding leaves no tiny step after it.
const FINAL_STEP_STRETCH: f64 = 1.001;
/// Halfway through a step, the point may deviate from the line by this many times `LINE_TOLERANCE`.
const MIDPOINT_TOLERANCE_FACTOR: f64 = 4.0;

pub(crate) fn why_unsupported(system: &System) -> Option<String> {
    (!matches!(system.robots[..], [robot] if robot.line_to().is_some()))
        .then(|| "it moves one robot whose target has `line`".into())
}

pub(crate) fn plan(query: &Query) -> Outcome {
    let system = query.system;
    let robot = system.robots[0];
    let (goal, from) = robot.line_to().expect("the choice of planner has made sure of a line");
    let frame = &robot.links[goal.link].frame;
    let length = (goal.at - from).norm();
    let start_rotation = UnitQuaternion::from(frame.pose(&system.tree.poses(&robot.start)).rotation);
    let on_line = |t: f64| {
        let interpolate_orientation = |orientation: Orientation| {
            let turn = (start_rotation.inverse() * UnitQuaternion::from(orientation.rotation)).scaled_axis();
            Orientation {
                rotation: (start_rotation * UnitQuaternion::from_scaled_axis(turn * t)).into(),
                ..orientation
            }
        };
        let near = Target::near(goal.link, from.lerp(&goal.at, t), LINE_TOLERANCE);
        [Target { point: goal.point, orientation: goal.orientation.map(interpolate_orientation), ..near }]
    };
    let stop = |t: f64, cause: Cause, why: String| {
        Stop::Failed(
            Status::GaveUp,
            cause,
            format!("the line can be followed for {:.4} of its {length:.4} m: then {why}", t * length),
        )
    };
    let solver = DampedLeastSquares { system, movable: None, iterations: IK_ITERATIONS, drops_saturated: true };
    let mut allowances = query.verifier.inside_margin(&robot.start)?;
    let mut route = vec![system.start()];
    let max_step_fraction = (MAX_STEP / length).min(1.0);
    let mut step = max_step_fraction;
    let mut t = 0.0;
    while t < 1.0 {
        query.deadline.check()?;
        let here = &route[route.len() - 1];
        let next = if t + FINAL_STEP_STRETCH * step >= 1.0 { 1.0 } else { t + step };
        let mut q = here.clone();
        let middle = |q: &[f64]| frame.place(&system.tree.poses(&system.interpolate(here, q, 0.5)), &goal.point);
        let follows = solver.reach(&mut q, &on_line(next))
            && q.iter().zip(here).all(|(to, from)| (to - from).abs() <= MAX_JOINT_STEP)
            && (middle(&q) - from.lerp(&goal.at, t.midpoint(next))).norm()
                <= MIDPOINT_TOLERANCE_FACTOR * LINE_TOLERANCE;
        if !follows && step > MIN_STEP_FRACTION {
            step /= 2.0;
            continue;
        } else if !follows {
            let is_at_limit = |&dof: &usize| matches!(robot.dofs[dof].kind, DofKind::Limited { low, high } if here[dof].min(q[dof]) <= low || here[dof].max(q[dof]) >= high);
            return Err(match (0..q.len()).find(is_at_limit).map(|dof| robot.dofs[dof].name.clone()) {
                Some(joint) => {
                    let why = format!("joint `{joint}` is at its limit");
                    stop(t, Cause::JointLimit { robot: robot.name.clone(), joint }, why)
                }
                None => {
                    let why = "the arm is at a singularity or at the end of its reach, and would have to jump".into();
                    stop(t, Cause::OutOfReach { body: robot.body_name(goal.link) }, why)
                }
            });
        }
        if let Some(contact) = query.verifier.step_out(here, &q, &mut allowances, &mut { Nearest::IGNORED })? {
            let bodies = contact.names(system);
            let why = format!("`{}` meets `{}`", bodies[0], bodies[1]);
            return Err(stop(t, Cause::Collision { bodies }, why));
        }
        route.push(q);
        t = next;
        step = (2.0 * step).min(max_step_fraction);
    }
    let steps = (route.len() - 1) as f64;
    query.prove(&route)?.map_err(|step| stop(step as f64 / steps, Cause::Other, "a constraint is broken".into()))
}
