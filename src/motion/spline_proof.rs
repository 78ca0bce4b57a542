//! Proves a spline, and finds the corners that are to blame where it fails.

use super::point::{TrajectoryPoint, chords};
use super::speed_zones;
use crate::model::{Goal, RobotModel, System, World};
use crate::verify::{Knot, Verifier, curve_fault, first_fault, is_spline_surely_valid};
use crate::{Fault, Result};

/// The corners after a fault are tested in groups of this many, so that a long route with few faults needs few proofs.
const CORNERS_PER_GROUP: usize = 4;

pub(super) fn spline_fault(verifier: &Verifier, points: &[TrajectoryPoint]) -> Result<Option<Fault>> {
    if let Some(fault) = speed_zones::first_fault(verifier.system, points, 1.0) {
        return Ok(Some(fault));
    }
    let knots = points.iter().map(|point| Knot { time: point.time, q: &point.positions, velocity: &point.velocities });
    if is_spline_surely_valid(verifier, &Vec::from_iter(knots))? {
        return Ok(None);
    }
    if let Some(fault) = first_fault(verifier, &chords(verifier.system, points))? {
        return Ok(Some(fault));
    }
    let times = Vec::from_iter(points.iter().map(|point| point.time));
    let pieces = Vec::from_iter(points.windows(2).map(|two| two[0].curve_to(&two[1])));
    curve_fault(verifier, &times, &pieces)
}

/// Of the corners that a spline passes at these `times`, the one that is nearest to its first fault, at the time `fault`, and
/// the later ones that have a fault of their own. Mending them all at once keeps the number of proofs from growing with the
/// route's length.
pub(super) fn corners_at_fault(
    verifier: &Verifier,
    points: &[TrajectoryPoint],
    times: &[f64],
    fault: f64,
) -> Result<Vec<usize>> {
    // Each corner answers for the motion up to halfway to its neighbours.
    let borders = Vec::from_iter(times.windows(2).map(|two| two[0].midpoint(two[1])));
    let corner_at = |time: f64| borders.partition_point(|&border| border < time);
    let point_at = |corner: usize| match borders.get(corner - 1) {
        Some(&border) => points.partition_point(|point| point.time < border).min(points.len() - 1),
        None => points.len() - 1,
    };
    let mut corners = vec![corner_at(fault)];
    let mut next = corners[0] + 1;
    // Where objects are held, a part of the motion cannot be judged alone.
    while next < times.len() && verifier.system.objects().next().is_none() {
        let part = &points[point_at(next)..=point_at(next + CORNERS_PER_GROUP)];
        match fault_of_part(verifier, part)? {
            // A part that begins in a fault only inherits that of the corner before it.
            Some(time) if time == part[0].time => next += 1,
            Some(time) => {
                corners.push(corner_at(time).max(next));
                next = corners[corners.len() - 1] + 1;
            }
            None => next += CORNERS_PER_GROUP,
        }
    }
    Ok(corners)
}

/// When some `points` from the middle of a spline first break a rule that does not depend on the rest of it.
fn fault_of_part(verifier: &Verifier, points: &[TrajectoryPoint]) -> Result<Option<f64>> {
    let system = verifier.system;
    let from_here = |(robot, start): (&RobotModel, &[f64])| robot.between(start, Goal::anywhere(start.len()));
    let robots = Vec::from_iter(system.split(&points[0].positions).map(from_here));
    let without_tasks = (!system.world.tasks.is_empty()).then(|| World { tasks: Vec::new(), ..system.world.clone() });
    let part = System::new(without_tasks.as_ref().unwrap_or(system.world), &robots);
    let begin = points[0].time;
    let points =
        Vec::from_iter(points.iter().map(|point| TrajectoryPoint { time: point.time - begin, ..point.clone() }));
    Ok(spline_fault(&verifier.for_system(&part), &points)?.map(|fault| begin + fault.time))
}
