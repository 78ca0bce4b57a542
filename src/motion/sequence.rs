//! What the robots' sequences ask of a trajectory: to stop at some waypoints, to pass others exactly, and to keep to lines,
//! arcs and the speed limits of steps.

use super::blends::Blender;
use super::point::{SAME_TIME, TrajectoryPoint};
use super::schedule::{Precision, Waypoint, least_time};
use super::spline::Filter;
use super::time_parameterization::{Accelerations, Parameterizer};
use super::timer::refuse;
use crate::Result;
use crate::base::budget::Deadline;
use crate::geometry::Vec3;
use crate::model::{PathConstraints, RobotModel, System};
use crate::verify::sequence::{miss_of_place, progress};
use crate::verify::{Timeline, Verifier};

/// The pause at a step with `stop`, in seconds. Any pause makes a trajectory come to rest.
const STOP_PAUSE: f64 = 10.0 * SAME_TIME;
/// Rounding a corner, and the filter for the jerk, may each take the tool this many metres from a via, a line or an arc.
const MAX_STRAY: f64 = 3e-4;
/// A radian that the tool turns counts as a stray of this many metres.
const METRES_PER_RADIAN: f64 = 0.2;
/// The straight run through a via is as long as a right angle needs for its blend, which is this share of the way that
/// speeding up takes twice over. It lasts at least the second number of seconds.
const RUN_PER_SQUARED_SPEED: f64 = 0.7;
const MIN_RUN_SECONDS: f64 = 0.1;
/// The run takes at most this share of the free leg that it bends, and is halved so often if it is not clear.
const MAX_RUN_SHARE: f64 = 0.3;
const RUN_HALVINGS: u32 = 4;
/// A leg gets a run only if the cosine of its angle with that run lies between these. Where the route turns back, the robot
/// must all but stop anyway.
const RUN_COSINES: [f64; 2] = [-0.3, 0.999_999];
/// The blend beside a via may always take this share of the leg between them.
const MIN_BLEND_SHARE: f64 = 0.25;
/// Where the tool's full speed changes by more than this factor, it mostly turns or the path has a sharp corner.
const MAX_SCALE_CHANGE: f64 = 2.0;
/// Two legs differ in speed if their paces do by more than this factor.
const SPEED_CHANGE: f64 = 1.1;

/// Marks the waypoints of a `route`, which follows a valid `timeline`, with what the robots' sequences ask of them.
pub(super) fn mark(system: &System, timeline: &Timeline, route: &mut [Waypoint], deadline: &Deadline) -> Result<()> {
    for (robot, track) in system.robots.iter().zip(&timeline.tracks).filter(|(robot, _)| robot.has_sequence()) {
        let Ok(progress) = progress(system.world, robot, &track.waypoints, deadline)? else { continue };
        let index_at =
            |route: &[Waypoint], time: f64| route.partition_point(|own| own.departure < time).min(route.len() - 1);
        for (segment, times) in track.times.windows(2).enumerate() {
            let is_in_blend = |step: usize| {
                let mut ends = track.waypoints[segment..=segment + 1].iter();
                progress.steps[step].blend > 0.0 && ends.all(|q| progress.is_at_corner(step, q))
            };
            let mut steps = progress.parts_of(segment).map(|(step, _)| step);
            let precision = if steps.clone().any(|step| is_in_blend(step) || step > 0 && is_in_blend(step - 1)) {
                Precision::InBlend
            } else if steps.all(|step| progress.steps[step].path.is_some()) {
                Precision::OnPath
            } else {
                continue;
            };
            let waypoints = index_at(route, times[0])..=index_at(route, times[1]);
            for waypoint in &mut route[waypoints] {
                if matches!(waypoint.precision, Precision::Loose | Precision::InBlend) {
                    waypoint.precision = precision;
                }
            }
        }
        for (step, pair) in progress.steps.windows(2).enumerate() {
            let nearest = progress.waypoint_at(step, &track.waypoints);
            let is_cut = pair[0].blend > 0.0 && pair[0].path.is_none() && pair[1].path.is_none();
            if is_cut || miss_of_place(robot, &pair[0], &track.waypoints[nearest]) > 0.0 {
                continue;
            }
            let waypoint = &mut route[index_at(route, track.times[nearest])];
            waypoint.precision = Precision::Via { is_free: [0, 1].map(|side| pair[side].path.is_none()) };
            if pair[0].stop {
                waypoint.pause = waypoint.pause.max(STOP_PAUSE);
            }
        }
    }
    Ok(())
}

/// A lone robot's `route` with a straight run through each via that a free leg meets at an angle. The robot then takes its
/// turns beside the via, and passes the via itself at speed. None if the route has no such via.
pub(super) fn with_runs(verifier: &Verifier, route: &[Waypoint], limits: &[f64]) -> Result<Option<Vec<Waypoint>>> {
    let system = verifier.system;
    if system.robots.len() > 1 || !route.iter().any(Waypoint::is_via) {
        return Ok(None);
    }
    let accelerations = Accelerations { limits, share: 1.0 };
    let legs = Parameterizer::new(system, route, accelerations).legs;
    let mut longer = vec![route[0].clone()];
    for (corner, legs) in (1..).zip(legs.windows(2)) {
        let via = &route[corner];
        let (Precision::Via { is_free }, 0.0) = (via.precision, via.pause) else {
            longer.push(via.clone());
            continue;
        };
        let units = [0, 1].map(|side| unit(&legs[side].velocity));
        let weights = is_free.map(|is_own_free| f64::from(!is_own_free || is_free == [true; 2]));
        let along = Vec::from_iter(units[0].iter().zip(&units[1]).map(|(a, b)| weights[0] * a + weights[1] * b));
        let ahead = Vec::from_iter(via.q.iter().zip(&along).map(|(q, by)| q + by * MAX_STRAY));
        let scale = MAX_STRAY / least_time(system, &via.q, &ahead);
        let velocity = Vec::from_iter(along.iter().map(|part| part * scale));
        let pace = via.pace.min(route[corner + 1].pace);
        let useful = RUN_PER_SQUARED_SPEED * pace * pace / accelerations.along(velocity.iter().copied());

        let end_of_run = |side: usize| {
            let cosine: f64 = units[side].iter().zip(unit(&along)).map(|(a, b)| a * b).sum();
            if !(is_free[side] && (RUN_COSINES[0]..RUN_COSINES[1]).contains(&cosine)) {
                return Ok(None);
            }
            let size = useful.max(pace * MIN_RUN_SECONDS).min(MAX_RUN_SHARE * legs[side].stretch.length);
            let (neighbour, sign) =
                if side == 0 { (&longer[longer.len() - 1], -1.0) } else { (&route[corner + 1], 1.0) };
            clear_run(verifier, [&via.q, &neighbour.q], &velocity, sign * size)
        };
        let [before, after] = [end_of_run(0)?, end_of_run(1)?];
        longer.extend(before.map(|q| Waypoint::passed(q, via.pace, via.arrival)));
        longer.push(via.clone());
        longer.extend(after.map(|q| Waypoint::passed(q, route[corner + 1].pace, via.departure)));
    }
    longer.extend(route[1..].last().cloned());
    Ok((longer.len() > route.len()).then_some(longer))
}

fn unit(vector: &[f64]) -> Vec<f64> {
    let norm = vector.iter().map(|part| part * part).sum::<f64>().sqrt();
    vector.iter().map(|part| part / norm).collect()
}

/// The far end of the longest run from a `via`, for up to `size` seconds at this `velocity`, that is clear and leaves a clear
/// leg to the `neighbour`.
fn clear_run(
    verifier: &Verifier,
    [via, neighbour]: [&[f64]; 2],
    velocity: &[f64],
    size: f64,
) -> Result<Option<Vec<f64>>> {
    let system = verifier.system;
    let (blender, constraints) = (Blender::new(verifier), PathConstraints::of(system));
    let clearance = blender.clearance_to_keep([via, neighbour])?;
    for halvings in 0..RUN_HALVINGS {
        let mut end = Vec::from_iter(via.iter().zip(velocity).map(|(q, v)| q + v * size / f64::from(1 << halvings)));
        let mut is_clear = system.robots[0].illegal(&end).is_none();
        system.legalise(&mut end);
        for from in [via, neighbour] {
            is_clear = is_clear
                && [0.25, 0.5, 0.75, 1.0]
                    .iter()
                    .all(|&share| constraints.hold_at(&system.interpolate(from, &end, share)))
                && verifier.is_clear(from, &end)?
                && blender.keeps(from, &end, clearance)?;
        }
        if is_clear {
            return Ok(Some(end));
        }
    }
    Ok(None)
}

/// Measures a lone robot's lines, arcs and blends by the way of its tool, so that the tool keeps its speed through their corners.
pub(super) fn scale_to_tool(system: &System, route: &mut [Waypoint]) {
    let [robot] = system.robots[..] else { return };
    if !robot.has_sequence() {
        return;
    }
    let tool = robot.default_tool();
    let full_speed = |ends: &[Waypoint]| {
        let way = robot.tool_position(&tool, &ends[1].q) - robot.tool_position(&tool, &ends[0].q);
        way.norm() / least_time(system, &ends[0].q, &ends[1].q)
    };
    for corner in 1..route.len() - 1 {
        let mut ratio = 1.0;
        if matches!(
            route[corner].precision,
            Precision::OnPath | Precision::InBlend | Precision::Via { is_free: [false, false] }
        ) {
            ratio = full_speed(&route[corner..]) / full_speed(&route[corner - 1..]);
        }
        let is_moderate = ratio.max(ratio.recip()) <= MAX_SCALE_CHANGE;
        route[corner + 1].scale = route[corner].scale * if is_moderate { ratio } else { 1.0 };
    }
}

/// A `route` on which each slow leg's pace begins `lead` seconds early and ends as late. The filter averages over that long,
/// and would otherwise carry the speed of one step into a slower one.
pub(super) fn with_slow_leads(system: &System, route: &[Waypoint], lead: f64) -> Vec<Waypoint> {
    let mut marks = vec![0.0];
    for (index, leg) in route.windows(2).enumerate() {
        marks.push(marks[index] + leg[1].scale * least_time(system, &leg[0].q, &leg[1].q));
    }
    let top_speed = |waypoint: &Waypoint| waypoint.scale * waypoint.pace;
    // The mark of each change of speed, and the slower speed. It holds for `speed * lead` to either side.
    let change = |corner: usize| {
        let [slow, fast] =
            [f64::min, f64::max].map(|pick| pick(top_speed(&route[corner]), top_speed(&route[corner + 1])));
        (fast > SPEED_CHANGE * slow && route[corner].pause == 0.0).then_some((marks[corner], slow))
    };
    let changes = Vec::from_iter((1..route.len() - 1).filter_map(change));
    let reach = changes.iter().map(|(_, speed)| speed * lead).fold(0.0, f64::max);
    let mut slowed = vec![route[0].clone()];
    for (leg, span) in route.windows(2).zip(marks.windows(2)) {
        let [first, last] =
            [span[0] - reach, span[1] + reach].map(|end| changes.partition_point(|(mark, _)| *mark < end));
        let near =
            Vec::from_iter(changes[first..last].iter().filter(|(_, speed)| SPEED_CHANGE * speed < top_speed(&leg[1])));
        let mut cuts = Vec::from_iter(near.iter().flat_map(|(mark, speed)| [mark - speed * lead, mark + speed * lead]));
        cuts.retain(|cut| span[0] + SAME_TIME < *cut && *cut < span[1] - SAME_TIME);
        cuts.sort_by(f64::total_cmp);
        cuts.dedup_by(|next, last| *next - *last < SAME_TIME);
        let pace_between = |from: f64, to: f64| {
            let holding = near.iter().filter(|(mark, speed)| (from.midpoint(to) - mark).abs() < speed * lead);
            holding.map(|(_, speed)| speed / leg[1].scale).fold(leg[1].pace, f64::min)
        };
        let mut from = span[0];
        for cut in cuts {
            let share = (cut - span[0]) / (span[1] - span[0]);
            let time = leg[0].departure + share * (leg[1].arrival - leg[0].departure);
            let q = system.interpolate(&leg[0].q, &leg[1].q, share);
            slowed.push(Waypoint { scale: leg[1].scale, ..Waypoint::passed(q, pace_between(from, cut), time) });
            from = cut;
        }
        slowed.push(Waypoint { pace: pace_between(from, span[1]), ..leg[1].clone() });
    }
    slowed
}

/// The widest blend at an inner `corner` with which the filtered motion keeps to the vias, lines and arcs at and beside it.
pub(super) fn widest_blend(system: &System, parameterizer: &Parameterizer, corner: usize, filter: Filter) -> f64 {
    let route = parameterizer.route;
    let legs = &parameterizer.legs[corner - 1..=corner];
    let (turning, window) = (parameterizer.turning(corner), filter.averaging_time());
    let mut widest = parameterizer.widest_blend(corner);
    for (leg, _) in legs.iter().zip([corner - 1, corner + 1]).filter(|(_, neighbour)| route[*neighbour].is_via()) {
        let (speed, length) = ((2.0 * widest * turning).sqrt(), leg.stretch.length);
        widest = widest.min((length - speed * window / 2.0).max(MIN_BLEND_SHARE * length));
    }
    if matches!(route[corner].precision, Precision::Loose | Precision::InBlend) {
        return widest;
    }
    let change = Vec::from_iter(legs[0].velocity.iter().zip(&legs[1].velocity).map(|(before, after)| after - before));
    let kink = kink(system, &route[corner], &change);
    // A parabola cuts a corner by a quarter of its size times the kink. Averaging cuts a lone corner by an eighth of the way
    // that the window covers, and a chain of corners by as much as a circle of that curvature.
    let spacing = legs[0].stretch.length.midpoint(legs[1].stretch.length);
    let speed = (8.0 * MAX_STRAY / (kink * window)).min((24.0 * MAX_STRAY * spacing / kink).sqrt() / window);
    let braking_stray = kink * turning * window * window / 24.0;
    let must_brake = speed < parameterizer.top_speed(corner).min(turning * window / 2.0);
    if route[corner].is_via() && must_brake && braking_stray > MAX_STRAY {
        return 0.0;
    }
    widest.min(4.0 * MAX_STRAY / kink).min(speed * speed / (2.0 * turning))
}

/// How much a `change` of the velocity at a waypoint changes that of any robot's tool, in m/s.
fn kink(system: &System, waypoint: &Waypoint, change: &[f64]) -> f64 {
    let of_robot = |((robot, q), change): ((&RobotModel, &[f64]), &[f64])| {
        let (tool, poses) = (robot.default_tool(), robot.tree.poses(q));
        let frame = &robot.links[tool.link].frame;
        let [mut linear, mut angular] = [Vec3::zeros(); 2];
        robot.tree.rates(q, &poses, frame.joint, &frame.place(&poses, &tool.point), |dof, rates| {
            linear += rates[0] * change[dof];
            angular += rates[1] * change[dof];
        });
        // A via may be a configuration, which each joint must pass.
        let of_joints = change.iter().filter(|_| waypoint.is_via()).fold(0.0, |most, part| part.abs().max(most));
        linear.norm().max(METRES_PER_RADIAN * angular.norm()).max(of_joints)
    };
    let robots = system.split(&waypoint.q).zip(system.split(change).map(|(_, own)| own));
    robots.filter(|((robot, _), _)| robot.has_sequence()).map(of_robot).fold(f64::MIN_POSITIVE, f64::max)
}

/// When each robot of a proven motion passes each of its vias. It is refused if one does not rest where it must stop.
pub(super) fn via_times(system: &System, points: &[TrajectoryPoint], deadline: &Deadline) -> Result<Vec<Vec<f64>>> {
    let mut all = vec![Vec::new(); system.robots.len()];
    for ((robot, span), times) in system.robots.iter().zip(&system.spans).zip(&mut all) {
        if robot.sequence.via.is_empty() {
            continue;
        }
        let route = Vec::from_iter(points.iter().map(|point| point.positions[span.clone()].to_vec()));
        let progress = match progress(system.world, robot, &route, deadline)? {
            Ok(progress) => progress,
            Err(deviation) => return refuse(format!("in the timed motion, {}", deviation.reason)),
        };
        for (index, step) in progress.steps.iter().enumerate().filter(|(_, step)| step.name.is_via()) {
            let at_place = (progress.passings[index].ceil() as usize..route.len())
                .take_while(|&point| miss_of_place(robot, step, &route[point]) <= 0.0);
            let mut rests = at_place
                .filter(|&point| points[point].velocities[span.clone()].iter().all(|rate| rate.abs() < SAME_TIME));
            let point = match step.stop {
                false => progress.waypoint_at(index, &route),
                true => match rests.next() {
                    Some(point) => point,
                    None => {
                        return refuse(format!(
                            "the timed motion of `{}` does not come to rest at {}",
                            robot.name, step.name
                        ));
                    }
                },
            };
            times.push(points[point].time);
        }
    }
    Ok(all)
}
