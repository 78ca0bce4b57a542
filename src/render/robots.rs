//! Draws robots: swept poses, traces, starts, goals and targets.

use super::canvas::{Canvas, outlined, paint, pen};
use super::colour::{self, Colour, INK, MOVER, WHITE};
use super::gears;
use super::motion::{self, Motion};
use crate::geometry::Vec3;
use crate::model::{Goal, RobotKind, RobotModel};

/// A body that is smaller than this many pixels shows as its marks and its trace alone.
const SMALLEST_BODY: f64 = 5.0;

/// With more robots than this, each is drawn as one thin line, without its swept poses.
pub(super) const CROWD: usize = 24;

type Layer = fn(&mut Canvas, &Motion, &[Colour; 3]);

pub(super) fn draw(canvas: &mut Canvas, motions: &[Motion], movers: &[Motion]) {
    for motion in movers {
        canvas.group("class=\"mover\"", |canvas| mover(canvas, motion));
    }
    if motions.len() > CROWD {
        return stack(canvas, motions, &[("trace", thin_trace), ("ends", dots)]);
    }
    stack(canvas, motions, &[("sweep", sweep), ("ends", ends)]);
    annotate(canvas, motions);
}

/// Draws the robots' paths under an animation, unless the robots are a crowd.
pub(super) fn draw_paths(canvas: &mut Canvas, motions: &[Motion]) {
    if motions.len() <= CROWD {
        stack(canvas, motions, &[("ends", end_outline), ("trace", thin_trace), ("marks", marks)]);
    }
}

/// The traces and marks alone, which serve a spatial view too.
pub(super) fn annotate(canvas: &mut Canvas, motions: &[Motion]) {
    stack(canvas, motions, &[("trace", trace), ("marks", marks)]);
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

pub(super) fn is_tiny(canvas: &Canvas, robot: &RobotModel) -> bool {
    size(canvas, robot) < SMALLEST_BODY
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

fn sweep(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    let size = size(canvas, motion.robot);
    if size < SMALLEST_BODY {
        return;
    }
    let most = if motion.robot.kind == RobotKind::Arm { 24.0 } else { 160.0 };
    let spacing = (0.8 * size).clamp(10.0, 34.0);
    let count = (motion.travel() * canvas.scale / spacing).round().min(most) as usize;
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

fn traces(canvas: &Canvas, motion: &Motion) -> String {
    motion.traces().map(|trace| canvas.line(trace)).collect()
}

fn thin_trace(canvas: &mut Canvas, motion: &Motion, &[.., last]: &[Colour; 3]) {
    canvas.path(&traces(canvas, motion), &(pen(last, 1.25) + " stroke-opacity=\"0.5\""));
}

/// Marks one robot of a crowd: a ring at its start and a dot at its goal.
fn dots(canvas: &mut Canvas, motion: &Motion, &[.., last]: &[Colour; 3]) {
    let radius = (size(canvas, motion.robot) / 2.0).clamp(2.0, 8.0);
    let starts = motion::place(motion.robot, &motion.tips, &motion.robot.start).map(|start| (start, WHITE));
    for (place, fill) in starts.chain(motion.destinations.iter().map(|&goal| (goal, last))) {
        if is_finite(&place) {
            canvas.path(&canvas.circle(&place, radius), &paint(fill, last, 1.0));
        }
    }
}

fn ends(canvas: &mut Canvas, motion: &Motion, &[first, _, last]: &[Colour; 3]) {
    let robot = motion.robot;
    if is_tiny(canvas, robot) {
        return;
    }
    // Goals that were not reached stay in sight as dashed outlines.
    let goals = motion.goals();
    for goal in goals.iter().filter(|_| motion.samples.is_empty() || goals.len() > 1) {
        body(canvas, robot, goal, &(pen(last, 1.75) + " stroke-dasharray=\"5 4\""));
    }
    for (q, colour) in [(Some(&robot.start), first), (motion.samples.last(), last)] {
        let Some(q) = q else { continue };
        body(canvas, robot, q, &(outlined(colour, 1.25) + " fill-opacity=\"0.9\""));
        if robot.kind == RobotKind::Arm {
            let joints = robot.tree.poses(q).into_iter().map(|pose| pose.translation.vector).filter(is_finite);
            for (index, joint) in joints.enumerate() {
                let (radius, fill) = if index == 0 { (8.0, INK) } else { (2.5, WHITE) };
                canvas.path(&canvas.circle(&joint, radius), &format!("fill=\"{fill}\""));
            }
        }
    }
}

fn trace(canvas: &mut Canvas, motion: &Motion, colours: &[Colour; 3]) {
    const SHADES: usize = 32;
    if motion.travel() == 0.0 {
        return;
    }
    if motion.robot.as_car().is_some() {
        return gears::trace(canvas, motion, colours);
    }
    for &tip in &motion.tips {
        let tip = [tip];
        let at = |q: &Vec<f64>| motion::place(motion.robot, &tip, q);
        canvas.path(&canvas.line(motion.samples.iter().flat_map(at)), &(pen(WHITE, 5.0) + " stroke-opacity=\"0.7\""));
        for shade in 0..SHADES {
            let [from, to] = [shade, shade + 1].map(|shade| shade as f64 / SHADES as f64);
            let [first, end] =
                [from, to].map(|share| motion.travelled.partition_point(|&d| d < share * motion.travel()));
            let head = motion.at(from);
            let tail = motion.at(to);
            let part = [&head].into_iter().chain(&motion.samples[first..end]).chain([&tail]);
            canvas.path(&canvas.line(part.flat_map(at)), &pen(colour::ramp(colours, from).towards(INK, 0.15), 2.5));
        }
    }
}

/// A dot where each tip starts, and a ringed dot where it must end.
fn marks(canvas: &mut Canvas, motion: &Motion, &[first, _, last]: &[Colour; 3]) {
    let robot = motion.robot;
    let radius = if is_tiny(canvas, robot) { 7.0 } else { 4.5 };
    for start in motion::place(robot, &motion.tips, &robot.start).filter(is_finite) {
        canvas.path(&canvas.circle(&start, radius), &paint(first.towards(INK, 0.15), WHITE, 1.5));
    }
    if let Goal::Targets(targets) = &robot.goal {
        for target in targets {
            let attributes = paint(last, last, 1.0) + " fill-opacity=\"0.2\"";
            canvas.path(&canvas.circle(&target.at, target.tolerance * canvas.scale), &attributes);
        }
    }
    for goal in motion.destinations.iter().copied().filter(is_finite) {
        canvas.path(&canvas.circle(&goal, radius + 1.5), &paint(WHITE, last.towards(INK, 0.15), 2.0));
        canvas.path(&canvas.circle(&goal, radius / 2.0), &format!("fill=\"{}\"", last.towards(INK, 0.15)));
    }
}
