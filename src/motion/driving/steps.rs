//! Divides a run into steps of constant acceleration, each with the limits of the robots, the plan and the speed mask.

use super::course::Course;
use super::phase_plane::Step;
use super::run::Run;
use super::smooth_path::PIECE_LENGTH;
use crate::model::System;
use crate::motion::speed_zones;

/// The most that a robot drives in one step, in metres. It is below the verifier's longest step for a car.
const MAX_STEP: f64 = PIECE_LENGTH;
/// Next to a stop or the start, a step is cut at these shares of its length, so that a slow robot gains its speed without delay.
const CUTS_NEAR_A_STOP: [f64; 2] = [1.0 / 16.0, 1.0 / 4.0];
/// A step across the edge of a speed zone is halved until it is shorter than this many metres.
const ZONE_EDGE_STEP: f64 = 0.005;
/// Knots that are nearer to each other than this share of the span are one.
const SAME_KNOT: f64 = 1e-10;

/// The steps over a `span` of a run's progress. They end at rest.
pub(super) fn divide(system: &System, course: &Course, run: &Run, span: [f64; 2]) -> Vec<Step> {
    let cuts = cuts(run, span);
    let mut steps = Vec::with_capacity(cuts.len());
    for ends in cuts.windows(2) {
        push_step(system, run, [ends[0], ends[1]], &mut steps);
    }
    let mut leg = course.leg_at(span[0]);
    for step in &mut steps {
        step.limit_pace(course.legs[leg].top_speed);
        while course.marks[leg + 1] < step.span[1] {
            leg += 1;
            step.limit_pace(course.legs[leg].top_speed);
        }
    }
    steps
}

/// The progress at the ends of the steps, in order.
fn cuts(run: &Run, span @ [begin, end]: [f64; 2]) -> Vec<f64> {
    let gap = SAME_KNOT * (end - begin);
    let mut knots = Vec::from_iter(run.knots(span).filter(|&knot| begin + gap < knot && knot < end - gap));
    knots.sort_unstable_by(f64::total_cmp);
    knots.dedup_by(|next, last| *next - *last <= gap);
    let longest = MAX_STEP / run.drives().map(|drive| run.ratio(drive)).fold(1.0, f64::max);
    // A lone step would have no point at which to change from speeding up to braking.
    let least_parts = if knots.is_empty() { 2.0 } else { 1.0 };
    let mut cuts = vec![begin];
    for knot in knots.into_iter().chain([end]) {
        let from = cuts[cuts.len() - 1];
        let parts = ((knot - from) / longest).ceil().max(least_parts);
        cuts.extend((1..parts as u32).map(|part| from + (knot - from) * f64::from(part) / parts));
        cuts.push(knot);
    }
    let (second, last_but_one) = (cuts[1], cuts[cuts.len() - 2]);
    cuts.extend(CUTS_NEAR_A_STOP.map(|share| end - share * (end - last_but_one)));
    cuts.extend(CUTS_NEAR_A_STOP.map(|share| begin + share * (second - begin)));
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    cuts
}

/// Appends the step over `span`, in several parts if it crosses the edge of a speed zone.
fn push_step(system: &System, run: &Run, span: [f64; 2], steps: &mut Vec<Step>) {
    let mut step = run.step(system, span);
    if system.world.speed_mask.is_some() {
        let length = step.length();
        let [from, to] = span.map(|progress| run.positions(progress));
        for (index, (robot, own)) in system.robots.iter().zip(&system.spans).enumerate() {
            let ends = [&from[own.clone()], &to[own.clone()]];
            let chord = robot.length(ends[0], ends[1]);
            let metres = run.drive(index).map_or(chord, |drive| run.ratio(drive) * length);
            // No point of a curve is farther than this from its chord.
            let bulge = (metres * metres - chord * chord).max(0.0).sqrt() / 2.0;
            let [lowest, highest] = speed_zones::limits_along(system.world, robot, ends, bulge);
            if lowest < highest && metres > ZONE_EDGE_STEP {
                let middle = span[0].midpoint(span[1]);
                push_step(system, run, [span[0], middle], steps);
                return push_step(system, run, [middle, span[1]], steps);
            }
            step.limit_speed(lowest * length / metres);
        }
    }
    steps.push(step);
}
