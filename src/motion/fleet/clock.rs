//! Samples the groups of a fleet on one clock.

use super::group::Group;
use super::pacing::Pace;
use super::rates::Rates;
use crate::Result;
use crate::base::budget::Deadline;
use crate::base::threads;
use crate::model::System;
use crate::motion::point::{SAME_TIME, TrajectoryPoint};
use crate::motion::schedule::starts_moving;
use crate::motion::speed_profile::ensure_few_enough;
use crate::verify::steering::why_undrivable;

/// Two points are at least this fraction of a period apart.
const MIN_PERIOD_FRACTION: f64 = 1.0 / 64.0;
/// Between two points, a drive ends at most this far from where the mean of its two velocities would take it.
const MAX_DRIFT_METRES: f64 = 4e-6;
const MAX_DRIFT_RADIANS: f64 = 1.6e-5;
/// The smoothstep 3 t² − 2 t³ has second derivatives up to this.
const SMOOTHSTEP_CURVATURE: f64 = 6.0;

/// A group's final motion.
enum Motion<'a> {
    Paced(&'a Pace),
    /// The points of a spline, a period apart.
    Spline(Vec<TrajectoryPoint>, Rates),
}

/// The points of the whole `fleet`. They are a `period` apart, and closer where a drive changes its acceleration or its curvature quickly.
pub(super) fn merged(
    fleet: &System,
    groups: &[Group],
    paces: &[Pace],
    period: f64,
    deadline: &Deadline,
) -> Result<Vec<TrajectoryPoint>> {
    let end = paces.iter().map(Pace::end).fold(0.0, f64::max);
    ensure_few_enough(end / period, fleet.dofs.len())?;
    let motions = Vec::from_iter(groups.iter().zip(paces).map(|(group, pace)| match pace.slowed_from() {
        Some(slowed_from) if !group.system.has_car() => {
            let points = spline(group, pace, slowed_from, period);
            let rates = Rates::new(&group.system, &points, group.rates.limits.clone());
            Motion::Spline(points, rates)
        }
        _ => Motion::Paced(pace),
    }));
    let periods = |motion: &Motion| match motion {
        Motion::Paced(pace) if pace.end() == 0.0 => 0,
        Motion::Paced(pace) => ((pace.end() + SAME_TIME) / period).ceil() as usize,
        Motion::Spline(points, _) => points.len() - 1,
    };
    let at = |tick: usize, share: f64| {
        let time = (tick as f64 + share) * period;
        let mut whole = TrajectoryPoint::at_rest(time, vec![0.0; fleet.dofs.len()]);
        for ((group, pace), motion) in groups.iter().zip(paces).zip(&motions) {
            let own = match motion {
                Motion::Spline(..) if time == 0.0 => start_of(group, pace),
                _ if time == 0.0 => group.points[0].clone(),
                Motion::Paced(_) => pace.state(group, time),
                Motion::Spline(points, _) if tick + 1 >= points.len() => points[points.len() - 1].clone(),
                Motion::Spline(points, rates) => rates.state(&group.system, points, tick, [share * period, 1.0, 0.0]),
            };
            for (&robot, span) in group.members.iter().zip(&group.system.spans) {
                whole.positions[fleet.spans[robot].clone()].copy_from_slice(&own.positions[span.clone()]);
                whole.velocities[fleet.spans[robot].clone()].copy_from_slice(&own.velocities[span.clone()]);
                whole.accelerations[fleet.spans[robot].clone()].copy_from_slice(&own.accelerations[span.clone()]);
            }
        }
        whole
    };
    let ticks: Result<Vec<TrajectoryPoint>> =
        threads::try_map(0..=motions.iter().map(periods).max().unwrap_or(0), |tick| {
            deadline.check().map(|()| at(tick, 0.0))
        });
    let ticks = ticks?;
    let between = threads::try_map(0..ticks.len() - 1, |tick| -> Result<Vec<TrajectoryPoint>> {
        deadline.check()?;
        let mut inner = Vec::new();
        refine(fleet, &|share| at(tick, share), [(0.0, &ticks[tick]), (1.0, &ticks[tick + 1])], &mut inner);
        Ok(inner)
    })?;
    let inner = between.into_iter().chain([Vec::new()]);
    Ok(ticks.into_iter().zip(inner).flat_map(|(tick, inner)| [tick].into_iter().chain(inner)).collect())
}

/// Appends the points that are needed between two `ends`, each of which has its fraction of the period. `at` gives the point
/// at any fraction.
fn refine(
    fleet: &System,
    at: &dyn Fn(f64) -> TrajectoryPoint,
    ends: [(f64, &TrajectoryPoint); 2],
    inner: &mut Vec<TrajectoryPoint>,
) {
    let [(first, from), (last, to)] = ends;
    if last - first > MIN_PERIOD_FRACTION && !is_one_step(fleet, from, to) {
        let (share, middle) = (first.midpoint(last), at(first.midpoint(last)));
        refine(fleet, at, [ends[0], (share, &middle)], inner);
        inner.push(middle.clone());
        refine(fleet, at, [(share, &middle), ends[1]], inner);
    }
}

/// Whether every car and differential drive gets from one point to the next on an arc, at the mean of its two velocities.
fn is_one_step(fleet: &System, from: &TrajectoryPoint, to: &TrajectoryPoint) -> bool {
    fleet.robots.iter().zip(&fleet.spans).all(|(robot, span)| {
        let Some(car) = robot.as_car() else { return true };
        let [x, y, turn] = [0, 1, 2].map(|dof| span.start + dof).map(|dof| {
            let mean = from.velocities[dof].midpoint(to.velocities[dof]);
            to.positions[dof] - from.positions[dof] - mean * (to.time - from.time)
        });
        let ends = [from, to].map(|point| &point.positions[span.clone()]);
        ends[0] == ends[1]
            || x * x + y * y <= MAX_DRIFT_METRES.powi(2)
                && turn.abs() <= MAX_DRIFT_RADIANS
                && why_undrivable(&car, ends[0], ends[1], fleet.world.rounding()).is_none()
    })
}

/// The first point of a slowed group without wheels. If the group is under way and its acceleration is not given, it has
/// that of its `pace`. A loop that began each tick with the nominal one would brake too late.
fn start_of(group: &Group, pace: &Pace) -> TrajectoryPoint {
    let start = group.points[0].clone();
    let is_given = group.system.robots.iter().any(|robot| robot.start_rates.is_acceleration_known);
    if is_given || !starts_moving(&group.system) {
        return start;
    }
    TrajectoryPoint { accelerations: pace.state(group, 0.0).accelerations, ..start }
}

/// The slowed motion of a group without wheels as a uniform cubic B-spline, like its nominal one. Its control points are
/// samples of that motion, so it keeps the same limits. It is the nominal spline until the time `slowed_from`.
fn spline(group: &Group, pace: &Pace, slowed_from: f64, period: f64) -> Vec<TrajectoryPoint> {
    let (start, limits) = (&start_of(group, pace), &group.rates.limits);
    let dofs = 0..limits.len();
    let square = period * period;
    // A control point lies beside its point of the spline by a sixth of the second difference.
    let sample = |tick: usize| {
        let time = tick as f64 * period;
        let nominal = &group.points[((time.min(slowed_from) / period).round() as usize).min(group.points.len() - 1)];
        let positions = pace.state(group, time).positions.into_iter();
        Vec::from_iter(positions.zip(&nominal.accelerations).map(|(q, acceleration)| q - acceleration * square / 6.0))
    };
    let mut control = Vec::from([-1.0, 0.0, 1.0].map(|tick: f64| {
        let bend = square * (tick * tick / 2.0 - 1.0 / 6.0);
        let value =
            |dof: usize| start.positions[dof] + start.velocities[dof] * tick * period + start.accelerations[dof] * bend;
        Vec::from_iter(dofs.clone().map(value))
    }));
    // The start state fixes the first three. The rest take the samples' steps, as soon as the limits allow that.
    let mut before = sample(1);
    for tick in 2.. {
        let (next, last) = (sample(tick), &control[tick - 1..]);
        let step = |dof: usize| last[1][dof] - last[0][dof];
        let change = |dof: usize| next[dof] - before[dof] - step(dof);
        let share = dofs.clone().map(|dof| limits[dof] * square / change(dof).abs()).fold(1.0, f64::min);
        control.push(dofs.clone().map(|dof| last[1][dof] + step(dof) + share * change(dof)).collect());
        if share == 1.0 && (tick - 1) as f64 * period > pace.end() {
            break;
        }
        before = next;
    }
    // That leaves them a little beside the end, which they move to once they are at rest.
    let (rest, end) = (control[control.len() - 1].clone(), &group.points[group.points.len() - 1].positions);
    let needed = |dof: usize| (SMOOTHSTEP_CURVATURE * (end[dof] - rest[dof]).abs() / (limits[dof] * square)).sqrt();
    let ticks = dofs.clone().map(needed).fold(1.0, f64::max).ceil();
    for share in (1..ticks as u32).map(|tick| f64::from(tick) / ticks) {
        let share = share * share * (3.0 - 2.0 * share);
        control.push(dofs.clone().map(|dof| rest[dof] + share * (end[dof] - rest[dof])).collect());
    }
    control.extend(std::iter::repeat_n(end.clone(), 3));

    let point = |(tick, three): (usize, &[Vec<f64>])| {
        let mut point = TrajectoryPoint::at_rest(tick as f64 * period, three[1].clone());
        for dof in dofs.clone() {
            let [before, after] = [three[1][dof] - three[0][dof], three[2][dof] - three[1][dof]];
            point.positions[dof] += (after - before) / 6.0;
            point.velocities[dof] = (before + after) / (2.0 * period);
            point.accelerations[dof] = (after - before) / square;
        }
        point
    };
    control.windows(3).enumerate().map(point).collect()
}
