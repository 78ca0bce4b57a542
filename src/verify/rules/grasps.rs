//! The rules for objects: one is exactly still unless a grasp holds, and is let go only at a dock.

use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::{Transform, least_distance};
use crate::model::{Goal, Object, RobotModel, System, Touch};
use crate::verify::lapse::{PRECISION, first_lapse};

/// At one instant a grasp holds to within this share of its tolerance, so that a second can take over from one that ends.
const HELD_PRECISION: f64 = 0.1 * PRECISION;

/// Whether an object's own configuration is one in which it may rest.
fn is_docked(robot: &RobotModel, object: &Object, own: &[f64]) -> bool {
    let Some(docks) = &object.docks else { return true };
    let Goal::Configurations(goals) = &robot.goal else { return false };
    let listed = docks.iter().chain([&robot.start]).map(|dock| dock.iter().copied().map(Some).collect());
    goals.iter().cloned().chain(listed).any(|dock: Vec<Option<f64>>| robot.mismatch(own, &dock).0 <= object.tolerance)
}

/// The first share of a step at which no grasp is proven to hold an object.
fn first_release(
    system: &System,
    (index, object): (usize, &Object),
    ends: [&[f64]; 2],
    deadline: &Deadline,
) -> Result<Option<f64>> {
    let is_held = |q: &[f64]| {
        let poses = system.tree.poses(q);
        let allowed = object.tolerance * (1.0 + HELD_PRECISION);
        Ok(object.grasps.iter().any(|grasp| system.grasp_error(index, grasp, &poses) < allowed))
    };
    let stays_held = |ends: [&[f64]; 2]| {
        let poses = ends.map(|q| system.tree.poses(q));
        let holds =
            |touch: &Touch| greatest_error(system, index, touch, ends, &poses) <= object.tolerance * (1.0 + PRECISION);
        Ok(object.grasps.iter().any(|grasp| grasp.iter().all(holds)))
    };
    Ok(first_lapse(system, ends, deadline, is_held, stays_held)?.map(|(share, _)| share))
}

/// An upper bound on the error of one contact of a grasp during a straight step, whose `ends` have these joint `poses`.
/// It is the greatest error of points that move in straight lines, plus how far the true ones can stray from those.
fn greatest_error(
    system: &System,
    object: usize,
    touch: &Touch,
    ends: [&[f64]; 2],
    poses: &[Vec<Transform>; 2],
) -> f64 {
    let [sag_a, sag_b, sag_own] =
        touch.points(system, object).map(|(frame, point)| system.tree.point_rates(&frame, &point, ends).sag());
    let [[a0, b0, own0], [a1, b1, own1]] = poses.each_ref().map(|poses| touch.placed(system, object, poses));
    let off_centre = ((a0 + b0) / 2.0 - own0).norm().max(((a1 + b1) / 2.0 - own1).norm());
    let off_opening = touch.opening.map_or(0.0, |opening| {
        let widest = (a0 - b0).norm().max((a1 - b1).norm());
        let narrowest = least_distance([a0, a1], [b0, b1]);
        (widest - opening).max(opening - narrowest) + sag_a + sag_b
    });
    off_opening.max(off_centre + (sag_a + sag_b) / 2.0 + sag_own)
}

/// When a motion through these timed configurations first mishandles an object, which, and how.
pub(super) fn failure(
    system: &System,
    motion: impl Iterator<Item = (f64, Vec<f64>)>,
    deadline: &Deadline,
) -> Result<Option<(f64, String, String)>> {
    let mut before: Option<(f64, Vec<f64>)> = None;
    for (time, q) in motion.take_while(|_| system.objects().next().is_some()) {
        let Some((then, from)) = before.replace((time, q.clone())) else { continue };
        for (index, object) in system.objects() {
            let robot = system.robots[index];
            let span = system.spans[index].clone();
            let is_still = from[span.clone()] == q[span.clone()];
            if !(is_still && is_docked(robot, object, &q[span]))
                && let Some(share) = first_release(system, (index, object), [&from, &q], deadline)?
            {
                let what = if is_still { "is let go away from its docks" } else { "moves while no grasp holds it" };
                return Ok(Some((
                    then + share * (time - then),
                    robot.name.clone(),
                    format!("`{}` {what}", robot.name),
                )));
            }
        }
    }
    Ok(None)
}
