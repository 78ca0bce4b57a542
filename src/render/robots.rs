//! Draws robots: swept poses, traces, headings, starts, goals and targets.

use super::bodies::{self, LOCATOR, SMALLEST_BODY};
use super::canvas::{Canvas, outlined, paint, pen};
use super::colour::{self, Colour, INK, MOVER, WHITE};
use super::gears;
use super::motion::{self, Motion};
use crate::geometry::Vec3;
use crate::model::{Goal, RobotKind, RobotModel};

/// The width of a trace, and the radius of the dot at a start, in pixels.
const TRACE_WIDTH: f64 = 2.5;
const MARK_RADIUS: f64 = 4.5;
/// On a planar body whose longest side is below this many pixels, both shrink with the body so as not to hide it.
const ROOMY_BODY: f64 = 36.0;
/// A trace shrinks to no less than this fraction of its width.
const THINNEST_TRACE: f64 = 0.6;
/// The radius of the dot that stands for a point robot, alone and in a crowd, in pixels.
const POINT_RADIUS: f64 = 7.0;
const CROWDED_POINT_RADIUS: f64 = 2.0;
/// From a tiny body's ring to the second ring that marks its goal, in pixels.
const GOAL_RING_GAP: f64 = 2.0;
/// About how many pixels lie between the heading marks along a path, for a few robots and for a crowd.
const HEADING_SPACING: f64 = 60.0;
const CROWDED_HEADING_SPACING: f64 = 240.0;
/// The most poses that are drawn along the path of an arm, and of any other robot.
const MAX_ARM_POSES: f64 = 24.0;
const MAX_POSES: f64 = 160.0;

/// With more robots than this, each is drawn with a thin trace, and without its swept poses.
pub(super) const CROWD: usize = 24;

type Layer = fn(&mut Canvas, &Motion, &[Colour; 3]);

pub(super) fn draw(canvas: &mut Canvas, motions: &[Motion], movers: &[Motion]) {
    for motion in movers {
        canvas.group("class=\"mover\"", |canvas| mover(canvas, motion));
    }
    if motions.len() > CROWD {
        return stack(canvas, motions, &[("ends", crowded_ends), ("trace", thin_trace), ("headings", sparse_headings)]);
    }
    stack(canvas, motions, &[("sweep", sweep), ("ends", ends), ("trace", planar_trace), ("marks", planar_marks)]);
    stack(canvas, motions, &[("headings", headings)]);
}

/// Draws the robots' paths under an animation, unless the robots are a crowd.
pub(super) fn draw_paths(canvas: &mut Canvas, motions: &[Motion]) {
    if motions.len() <= CROWD {
        stack(canvas, motions, &[("ends", end_outlines), ("trace", thin_trace), ("marks", planar_marks)]);
        stack(canvas, motions, &[("headings", headings)]);
    }
}

/// The traces and marks of a spatial view.
pub(super) fn annotate(canvas: &mut Canvas, motions: &[Motion]) {
    stack(canvas, motions, &[("trace", spatial_trace), ("marks", spatial_marks)]);
}

/// Draws one layer of all robots at a time, so that no robot's swept poses hide another's start or goal.
fn stack(canvas: &mut Canvas, motions: &[Motion], layers: &[(&str, Layer)]) {
    for (class, layer) in layers {
        for (index, motion) in motions.iter().enumerate() {
            canvas.group(&format!("class=\"{class}\""), |canvas| {
                canvas.title(&motion.robot.name);
                layer(canvas, motion, &colour::of_robot(index, motions.len()));
            });
        }
    }
}

/// The longest side of any link's box.
pub(super) fn longest_side(robot: &RobotModel) -> f64 {
    let boxes = robot.links.iter().filter_map(|link| link.solid.as_ref()).map(|solid| solid.corners());
    boxes.map(|[low, high]| (high - low).max()).fold(0.0, f64::max)
}

/// The robot's longest side, in pixels.
fn size(canvas: &Canvas, robot: &RobotModel) -> f64 {
    longest_side(robot) * canvas.scale
}

fn is_tiny(canvas: &Canvas, robot: &RobotModel) -> bool {
    size(canvas, robot) < SMALLEST_BODY
}

/// The factor by which traces and marks shrink on a small planar body. An arm's and a point's keep their size.
fn shrinkage(canvas: &Canvas, robot: &RobotModel) -> f64 {
    let size = size(canvas, robot);
    if robot.kind == RobotKind::Arm || size == 0.0 { 1.0 } else { (size / ROOMY_BODY).min(1.0) }
}

pub(super) fn is_finite(point: &Vec3) -> bool {
    point.iter().all(|value| value.is_finite())
}

fn body(canvas: &mut Canvas, robot: &RobotModel, q: &[f64], attributes: &str) {
    if q.iter().all(|value| value.is_finite()) {
        let solids = robot.links.iter().zip(motion::link_poses(robot, q));
        let shapes = solids.flat_map(|(link, pose)| link.solid.iter().flat_map(|s| &s.shapes).map(move |s| (s, pose)));
        let data: String = shapes.map(|(shape, pose)| canvas.outline(shape, &pose)).collect();
        canvas.path(&data, attributes);
    }
}

/// The number of equal parts into which a robot's swept poses divide its path.
fn sweep_parts(canvas: &Canvas, motion: &Motion) -> usize {
    let most = if motion.robot.kind == RobotKind::Arm { MAX_ARM_POSES } else { MAX_POSES };
    let spacing = (0.8 * size(canvas, motion.robot)).clamp(10.0, 34.0);
    (motion.travel() * canvas.scale / spacing).round().min(most) as usize
}

fn sweep(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    if is_tiny(canvas, motion.robot) {
        return;
    }
    let count = sweep_parts(canvas, motion);
    for share in (1..count).map(|index| index as f64 / count as f64) {
        let colour = colour::ramp(colours, share);
        let attributes = paint(colour, colour, 1.0) + " fill-opacity=\"0.1\" stroke-opacity=\"0.55\"";
        body(canvas, motion.robot, &motion.at(share), &attributes);
    }
}

/// A moving obstacle: solid where it begins, faint on its way and dashed where it ends.
fn mover(canvas: &mut Canvas, motion: &Motion) {
    canvas.title(&motion.robot.name);
    sweep(canvas, motion, &[MOVER; 3]);
    end_outline(canvas, motion, &[MOVER; 3]);
    canvas.path(&traces(canvas, motion), &(pen(MOVER, 1.5) + " stroke-dasharray=\"1 5\""));
    body(canvas, motion.robot, &motion.robot.start, &outlined(MOVER, 1.25));
}

/// A dashed outline where the robot ends, or else at its goals.
fn end_outline(canvas: &mut Canvas, motion: &Motion, &[.., last]: &[Colour; 3]) {
    for q in motion.samples.last().map_or_else(|| motion.goals(), |q| vec![q.clone()]) {
        body(canvas, motion.robot, &q, &(pen(last, 1.5) + " stroke-dasharray=\"5 4\""));
    }
}

/// The outlines of a robot at its end, and of a mobile body at its start.
fn end_outlines(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    if motion.robot.kind != RobotKind::Arm {
        body(canvas, motion.robot, &motion.robot.start, &pen(colours[0], 1.0));
    }
    end_outline(canvas, motion, colours);
}

fn headings(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    headings_every(canvas, motion, colours, HEADING_SPACING);
}

fn sparse_headings(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    headings_every(canvas, motion, colours, CROWDED_HEADING_SPACING);
}

/// Marks a robot's heading at its start, at its end, and at swept poses that are about `spacing` pixels apart. A robot
/// with no path has it marked at those goals that give one.
fn headings_every(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3], spacing: f64) {
    let robot = motion.robot;
    let Some(solid) = robot.links[0].solid.as_ref().filter(|_| bodies::has_heading(robot)) else { return };
    let parts = sweep_parts(canvas, motion);
    let stride = (spacing * parts as f64 / (motion.travel() * canvas.scale)).round().max(1.0) as usize;
    let shares = (stride..parts.saturating_sub(stride / 2)).step_by(stride).map(|part| part as f64 / parts as f64);
    let ends: Vec<Vec<f64>> = match (motion.samples.last(), &robot.goal) {
        (Some(last), _) => vec![last.clone()],
        (None, Goal::Configurations(goals)) => goals.iter().filter_map(|goal| goal.iter().copied().collect()).collect(),
        (None, Goal::Targets(_)) => Vec::new(),
    };
    let poses = [(0.0, robot.start.clone())].into_iter().chain(shares.map(|share| (share, motion.at(share))));
    for (share, q) in poses.chain(ends.into_iter().map(|q| (1.0, q))) {
        if q.iter().all(|value| value.is_finite()) {
            bodies::heading(canvas, solid, &motion::link_poses(robot, &q)[0], colour::ramp(colours, share));
        }
    }
}

fn traces(canvas: &Canvas, motion: &Motion) -> String {
    motion.traces().map(|trace| canvas.line(trace)).collect()
}

fn thin_trace(canvas: &mut Canvas, motion: &Motion, &[.., last]: &[Colour; 3]) {
    canvas.path(&traces(canvas, motion), &(pen(last, 1.25) + " stroke-opacity=\"0.5\""));
}

/// Draws one robot of a crowd: hollow at its start, and filled at its end or else at its goals.
fn crowded_ends(canvas: &mut Canvas, motion: &Motion, &[.., last]: &[Colour; 3]) {
    let robot = motion.robot;
    let size = size(canvas, robot);
    let ends = motion.samples.last().map_or_else(|| motion.goals(), |q| vec![q.clone()]);
    for (q, fill) in [(&robot.start, WHITE)].into_iter().chain(ends.iter().map(|q| (q, last))) {
        if size > 0.0 {
            body(canvas, robot, q, &paint(fill, last, bodies::outline_width(size, 1.0)));
        }
        for place in motion::place(robot, &motion.tips, q).filter(is_finite) {
            if size == 0.0 {
                canvas.path(&canvas.circle(&place, CROWDED_POINT_RADIUS), &paint(fill, last, 1.0));
            } else if size < SMALLEST_BODY {
                bodies::locator(canvas, &place, LOCATOR, last);
            }
        }
    }
}

fn ends(canvas: &mut Canvas, motion: &Motion, &[first, _, last]: &[Colour; 3]) {
    let robot = motion.robot;
    let size = size(canvas, robot);
    if size == 0.0 {
        return;
    }
    // Goals that were not reached stay in sight as dashed outlines.
    let goals = motion.goals();
    for goal in goals.iter().filter(|_| motion.samples.is_empty() || goals.len() > 1) {
        body(canvas, robot, goal, &(pen(last, bodies::outline_width(2.0 * size, 1.75)) + " stroke-dasharray=\"5 4\""));
    }
    for (q, colour) in [(Some(&robot.start), first), (motion.samples.last(), last)] {
        let Some(q) = q else { continue };
        body(canvas, robot, q, &(outlined(colour, bodies::outline_width(size, 1.25)) + " fill-opacity=\"0.9\""));
        if robot.kind == RobotKind::Arm {
            let joints = robot.tree.poses(q).into_iter().map(|pose| pose.translation.vector).filter(is_finite);
            for (index, joint) in joints.enumerate() {
                let (radius, fill) = if index == 0 { (8.0, INK) } else { (2.5, WHITE) };
                canvas.path(&canvas.circle(&joint, radius), &format!("fill=\"{fill}\""));
            }
        }
    }
}

fn planar_trace(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    let width = TRACE_WIDTH * shrinkage(canvas, motion.robot).max(THINNEST_TRACE);
    trace(canvas, motion, colours, (10.0 * width).round() / 10.0);
}

fn spatial_trace(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    trace(canvas, motion, colours, TRACE_WIDTH);
}

fn trace(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3], width: f64) {
    const SHADES: usize = 32;
    if motion.travel() == 0.0 {
        return;
    }
    if motion.robot.as_car().is_some() {
        return gears::trace(canvas, motion, colours, width);
    }
    for &tip in &motion.tips {
        let tip = [tip];
        let at = |q: &Vec<f64>| motion::place(motion.robot, &tip, q);
        canvas.path(
            &canvas.line(motion.samples.iter().flat_map(at)),
            &(pen(WHITE, 2.0 * width) + " stroke-opacity=\"0.7\""),
        );
        for shade in 0..SHADES {
            let [from, to] = [shade, shade + 1].map(|shade| shade as f64 / SHADES as f64);
            let [first, end] =
                [from, to].map(|share| motion.travelled.partition_point(|&d| d < share * motion.travel()));
            let head = motion.at(from);
            let tail = motion.at(to);
            let part = [&head].into_iter().chain(&motion.samples[first..end]).chain([&tail]);
            canvas.path(&canvas.line(part.flat_map(at)), &pen(colour::ramp(colours, from).towards(INK, 0.15), width));
        }
    }
}

/// Marks that never stand in for a body: a tiny one has a thin ring at its start, and two at its goal.
fn planar_marks(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    let robot = motion.robot;
    if size(canvas, robot) == 0.0 {
        return dots(canvas, motion, colours, POINT_RADIUS);
    } else if !is_tiny(canvas, robot) {
        return dots(canvas, motion, colours, MARK_RADIUS * shrinkage(canvas, robot));
    }
    tolerances(canvas, robot, colours[2]);
    for start in motion::place(robot, &motion.tips, &robot.start).filter(is_finite) {
        bodies::locator(canvas, &start, LOCATOR, colours[0].towards(INK, 0.15));
    }
    for via in motion.vias.iter().copied().filter(is_finite) {
        bodies::locator(canvas, &via, LOCATOR / 2.0, colours[2].towards(INK, 0.15));
    }
    for goal in motion.destinations.iter().copied().filter(is_finite) {
        for radius in [LOCATOR, LOCATOR + GOAL_RING_GAP] {
            bodies::locator(canvas, &goal, radius, colours[2].towards(INK, 0.15));
        }
    }
}

fn spatial_marks(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    dots(canvas, motion, colours, if is_tiny(canvas, motion.robot) { POINT_RADIUS } else { MARK_RADIUS });
}

/// A dot of `radius` pixels where each tip starts, and a ringed dot where it must end.
fn dots(canvas: &mut Canvas, motion: &Motion, &[first, _, last]: &[Colour; 3], radius: f64) {
    let robot = motion.robot;
    // Lines are thinner on a dot that is smaller than usual.
    let thinned = |width: f64| (10.0 * width * (radius / MARK_RADIUS).min(1.0)).round() / 10.0;
    for start in motion::place(robot, &motion.tips, &robot.start).filter(is_finite) {
        canvas.path(&canvas.circle(&start, radius), &paint(first.towards(INK, 0.15), WHITE, thinned(1.5)));
    }
    tolerances(canvas, robot, last);
    let dark = last.towards(INK, 0.15);
    for via in motion.vias.iter().copied().filter(is_finite) {
        canvas.path(&canvas.circle(&via, radius / 2.0), &paint(WHITE, dark, thinned(1.5)));
    }
    for goal in motion.destinations.iter().copied().filter(is_finite) {
        canvas.path(&canvas.circle(&goal, radius + thinned(1.5)), &paint(WHITE, dark, thinned(2.0)));
        canvas.path(&canvas.circle(&goal, radius / 2.0), &format!("fill=\"{dark}\""));
    }
}

/// The discs within which a robot's targets count as met.
fn tolerances(canvas: &mut Canvas, robot: &RobotModel, colour: Colour) {
    if let Goal::Targets(targets) = &robot.goal {
        for target in targets {
            let attributes = paint(colour, colour, 1.0) + " fill-opacity=\"0.2\"";
            canvas.path(&canvas.circle(&target.at, target.tolerance * canvas.scale), &attributes);
        }
    }
}
